"""The map from a value to its rarity, −log P(X > x), and back."""

from dataclasses import dataclass

import numpy as np

from sktail._numerics.batch import Array

_LEAST_SHAPE = 0.01  # a lighter tail would send large values to infinity, or past an end point


@dataclass(frozen=True, eq=False)
class RarityMap:
    """Straight between the rising `knots`, and a GPD past the last, unless `shape` is NaN."""

    knots: Array
    rarities: Array
    shape: float
    scale: float

    @classmethod
    def of(
        cls,
        values: Array,
        threshold: float,
        shape: float,
        scale: float,
        weights: Array | None = None,
    ) -> "RarityMap":
        """Make the map of one sample, in any order. Tied values share their middle rank."""
        if not len(values):
            return cls(np.zeros(1), np.full(1, np.nan), np.nan, np.nan)
        knots, ties = np.unique(values, return_counts=True)
        if weights is not None:
            ties = np.bincount(knots.searchsorted(values), weights)
        total, least = ties.sum(), min(ties[-1], 1) / 2
        above = np.append(np.cumsum(ties[:0:-1])[::-1], 0)
        ranks = np.maximum(above + np.maximum(ties - 1, 0) / 2, least)
        if np.isnan(shape):
            return cls(knots, np.log(total / ranks), np.nan, np.nan)
        last = knots.searchsorted(threshold)
        ranks[last] = max(above[last], least)
        if shape < _LEAST_SHAPE:
            excesses = knots[last + 1 :] - threshold
            shape, scale = _LEAST_SHAPE, float(excesses @ ties[last + 1 :] / above[last])
        return cls(knots[: last + 1], np.log(total / ranks[: last + 1]), shape, scale)

    def rarity(self, x: Array) -> Array:
        rarity = _interpolate(x, self.knots, self.rarities)
        if not np.isnan(self.shape):
            beyond = x > self.knots[-1]
            # log(1 + ξ·excess/scale)/ξ, by way of logarithms, which cannot overflow.
            logs = np.log(x[beyond] / 2 - self.knots[-1] / 2) - self._log_half_unit
            rarity[beyond] += np.logaddexp(0, logs) / self.shape
        return np.where(np.isnan(x), np.nan, rarity)

    def value(self, rarity: Array) -> Array:
        x = _interpolate(rarity, self.rarities, self.knots)
        if not np.isnan(self.shape):
            beyond = rarity > self.rarities[-1]
            rise = self.shape * (rarity[beyond] - self.rarities[-1])
            x[beyond] += 2 * np.exp(rise + self._log_half_unit) * -np.expm1(-rise)
        return np.where(np.isnan(rarity + self.rarities[0]), np.nan, x)

    @property
    def _log_half_unit(self) -> float:
        return np.log(self.scale) - np.log(2 * self.shape)


def _interpolate(x: Array, knots: Array, heights: Array) -> Array:
    """As ``np.interp``, but in rising order: on many knots, its jumps cost more than a sort."""
    order, found = x.argsort(), np.empty(len(x))
    found[order] = np.interp(x[order], knots, heights)
    return found
