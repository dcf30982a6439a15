"""Losses that tie: zeros, whole numbers, round amounts and a limit."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from sktail._fitting.prior import ShapePrior
from sktail._numerics.batch import Array
from sktail._numerics.ranks import counted_quantile
from sktail._tails.gpd import shrink, stretch

LEAST_SHAPE = 0.02  # of a working likelihood, under which no excess may be impossible
_FEWEST_TIES, _LEAST_SHARE = 8, 0.002
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Atoms:
    """The `values` that many losses share, with the next distinct value `below` and `above` each.

    `limit` is the largest loss where the losses pile up on it, and else infinite. `step` is
    the gap between losses that all lie on one grid, and else 0.
    """

    values: Array
    below: Array
    above: Array
    limit: float
    step: float

    @classmethod
    def of(cls, losses: Array, weights: Array) -> "Atoms":
        values, places, n_rows = np.unique(losses, return_inverse=True, return_counts=True)
        counts = np.bincount(places, weights)
        shared = (counts >= _FEWEST_TIES) & (n_rows > 1)
        piled = len(values) > 1 and shared[-1] and counts[-1] > counts[-2]
        shared &= counts >= _LEAST_SHARE * counts.sum()
        shared[-1] |= piled
        around = np.pad(values, 1, mode="edge")
        limit = float(values[-1]) if piled else np.inf
        step = float(np.diff(values).min()) if shared.any() and len(values) > 1 else 0.0
        if step and np.abs((steps := (values - values[0]) / step) - steps.round()).max() > 1e-3:
            step = 0.0
        return cls(values[shared], around[:-2][shared], around[2:][shared], limit, step)

    def between(self, thresholds: Array, rounding: float) -> Array:
        """Move each threshold that follows an atom to halfway to the next value.

        The same losses exceed it, but none by almost nothing, which would fake a huge shape.
        """
        if not len(self.values):
            return thresholds
        if self.below[0] == self.values[0]:  # the least loss, which is never in the tail
            thresholds = np.maximum(thresholds, self.values[0])
        if self.above[-1] == self.values[-1]:  # the largest loss, which is left to exceed
            thresholds = np.minimum(thresholds, (self.below[-1] + self.values[-1]) / 2)
        at = self.values.searchsorted(thresholds + rounding, side="right") - 1
        follows = (at >= 0) & (thresholds + rounding < self.above[at])
        return np.where(follows, (self.values[at] + self.above[at]) / 2, thresholds)

    def cells(self, losses: Array) -> Array:
        """Return the ends, (2, rows), of the range that each loss stands for."""
        if not len(self.values):
            return np.stack([losses, losses])
        at = np.minimum(self.values.searchsorted(losses), len(self.values) - 1)
        above = np.where(self.above > self.values, self.above, 2 * self.values - self.below)
        above = np.where(self.values == self.limit, np.inf, above)
        ends = (np.stack([self.below, above]) + self.values) / 2
        return np.where(self.values[at] == losses, ends[:, at], losses)


def fit_cells(cells: Array, weights: Array, prior: ShapePrior) -> tuple[float, float, Array]:
    """Fit a GPD to excesses that each lie between two ends, (2, rows), which may be equal.

    Return its shape, its scale, and the excesses spread through their cells as it says. The middle
    of a cell would not do: where most excesses are in the first, it makes the tail look light.
    """
    low, high = cells
    wide, unit = high > low, counted_quantile(np.minimum(high, low + 1), weights, 0.5)

    def rarities(point: Array) -> tuple[Array, Array]:
        start, end = (shrink(x / (unit * np.exp(point[1])), point[0]) for x in (low, high[wide]))
        return start, np.expm1(start[wide] - end)

    def objective(point: Array) -> float:
        start, inside = rarities(point)
        terms = point[1] + (1 + point[0]) * start
        terms[wide] = start[wide] - np.log(-inside)
        return float(weights @ terms + prior.penalty(point[0]))

    options = {
        "initial_simplex": [[0.2, 0.2], [0.4, 0.2], [0.2, 0.5]],
        "xatol": 1e-3,
        "fatol": 1e-2,
    }
    bounds = [(LEAST_SHAPE, 3), (-20, 20)]
    point = minimize(objective, [0.2, 0.2], method="Nelder-Mead", bounds=bounds, options=options).x
    start, inside = rarities(point)
    # Multiples of the golden ratio fill any run of like cells evenly, and need no seed.
    places = np.empty(len(inside))
    places[np.argsort(low[wide].round(6), kind="stable")] = np.arange(len(inside)) * _GOLDEN + 0.5
    scale, excesses = unit * np.exp(point[1]), low.copy()
    excesses[wide] = scale * stretch(start[wide] - np.log1p(places % 1 * inside), point[0])
    return float(point[0]), float(scale), excesses
