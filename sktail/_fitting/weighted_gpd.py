"""A GPD fitted to weighted data above a threshold, and its likelihood."""

from dataclasses import dataclass

import numpy as np

from sktail._fitting.gpd import Excesses
from sktail._fitting.gpd_mle import fit_mle
from sktail._fitting.threshold_likelihood import ThresholdLikelihood
from sktail._numerics.batch import Array
from sktail._tails.gpd import GPD, off_zero, stretch
from sktail._tails.spliced import Spliced
from sktail._tails.weighted import Weighted

FEWEST_FOR_SHAPE = 2.5  # three exceedances, where the count is not a whole number
_N_BINS = 32


@dataclass(frozen=True, eq=False)
class WeightedExcesses(Excesses):
    """Excesses whose `weights` sum to 1 in each row. `count` is their effective number.

    The likelihood is that of `worth` times as many.
    """

    weights: Array
    worth: Array | float = 1.0

    @classmethod
    def over(cls, body: Weighted, threshold: Array, n_effective: Array) -> "WeightedExcesses":
        """Pack the values that have weight and lie strictly above each threshold."""
        width = np.count_nonzero(body.values[0] > threshold.min())
        masses = np.diff(body.shares[:, :width], prepend=0)
        excesses = body.values[:, :width] - threshold[:, None]
        kept = (masses > 0) & (excesses > 0)
        lengths = kept.sum(axis=1)
        filled = np.arange(max(lengths.max(), 1)) < lengths[:, None]
        values, weights = np.zeros((2, *filled.shape))
        values[filled], weights[filled] = excesses[kept], masses[kept]
        rate = body.sf(threshold)
        return cls(values, rate * n_effective, threshold, np.nan_to_num(weights / rate[:, None]))

    @classmethod
    def ideal(cls, tail: GPD, count: Array, worth: Array) -> "WeightedExcesses":
        """Return the excesses that a GPD expects: the middle of each of some bins of its rarity."""
        edges = np.linspace(np.log(np.maximum(count * worth, _N_BINS)), 0, _N_BINS)
        beyond = np.exp(-edges)
        weights = np.diff(beyond, axis=0, prepend=0)
        rarities = np.diff((1 + edges) * beyond, axis=0, prepend=0) / weights
        values = tail.scale * stretch(rarities, tail.shape)
        return cls(values.T.copy(), count, tail.threshold, weights.T.copy(), worth)

    def log_likelihood(self, shape: Array, scale: Array) -> Array:
        shape = off_zero(shape, 1e-100)
        mean = np.vecdot(np.log1p((shape / scale)[..., None] * self.values), self.weights)
        uniform = (shape == -1) & (self.values[:, 0] <= scale)
        value = np.log(scale) + np.where(uniform, 0, (1 + 1 / shape) * mean)
        value *= -self.count * self.worth
        return np.where(uniform | (shape > -1) & np.isfinite(mean), value, -np.inf)


def gpd_threshold(body: Weighted, alpha: Array | float) -> tuple[Array, Array]:
    """Return each row's VaR(α) and its threshold: the next value, if ties leave nothing above."""
    largest, start = body.isf(np.array([[0], [1]]) * alpha)
    if np.all(start < largest):
        return start, start
    return start, body.isf(np.maximum(alpha, body.share_from(largest)))


def splice(body: Weighted, upper: GPD) -> Spliced:
    return Spliced(body, upper, upper.threshold, upper.rate, np.ones(len(upper.rate)))  # type: ignore[arg-type]


def splice_gpd(body: Weighted, alpha: Array | float, n_effective: Array) -> Spliced:
    """Fit a GPD above each row's `gpd_threshold`, by weighted maximum likelihood."""
    _, threshold = gpd_threshold(body, alpha)
    excesses = WeightedExcesses.over(body, threshold, n_effective)
    shape, scale = np.zeros(len(threshold)), np.vecdot(excesses.values, excesses.weights)
    if (enough := excesses.count >= FEWEST_FOR_SHAPE).any():
        part = excesses[enough]
        shape[enough], scale[enough] = fit_mle(part.values, part.count, part.weights)
    return splice(body, GPD(threshold, shape, scale, body.sf(threshold)))


def weighted_likelihood(
    tail: Spliced, n_effective: Array, worth: Array | None = None
) -> ThresholdLikelihood:
    """Return the likelihood of `splice_gpd`'s fit, as if of the effective number of excesses.

    A tail that was not fitted to its own excesses alone gives their `worth`, and has the likelihood
    that it expects. The covariance is from the expected information, which exists for shapes above
    −1/2.
    """
    assert isinstance(tail.body, Weighted) and isinstance(tail.upper, GPD)
    if worth is None:
        excesses = WeightedExcesses.over(tail.body, tail.threshold, n_effective)
    else:
        excesses = WeightedExcesses.ideal(tail.upper, tail.rate * n_effective, worth)
    shape, scale = tail.upper.shape, tail.upper.scale
    information = np.where(shape > -0.5, excesses.count * excesses.worth / (1 + shape), np.nan)
    covariance = np.array([[1 + shape, -scale], [-scale, 2 * scale**2]]) / information
    return ThresholdLikelihood(tail, excesses, np.moveaxis(covariance, -1, 0), "mle")
