"""A tail for forecasts: Pareto's or the GPD's as the data choose, widened by its own error.

For a given θ = ξ/β, log(1 + θx)/θ of the excesses x is exponential, so the best shape is
ξ(θ) = mean log(1 + θx). The Pareto tail is the one with θ = 1/threshold. Far quantiles of a plain
fit to k excesses are exceeded too often, three times so for a GPD at k = 25, since errors that
lower them count for more than those that raise them. So the tail is matched to the predictive law
at a rarity L beyond the threshold: that of one excess in 4k, or in 100 at most.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, exprel

from sktail._index.fit import Estimate
from sktail._numerics.batch import Array
from sktail._tails.empirical import Empirical

_GROWTH = 13  # at most this times √k values are fitted, so that the bias falls as the error does
_EVEN_ODDS = 150  # excesses, from which a Pareto tail that fits as well is preferred
_HEAVIER = 50  # excesses, under which a GPD heavier than the Pareto tail is mostly chance
_NEAR_ZERO = 1e-3  # the derivatives cancel at θ = 0
_LOWEST, _HIGHEST = -30.0, 300.0


@dataclass(frozen=True)
class Prior:
    """A normal prior on log(1 + ξ), with a precision that is `worth` so many excesses."""

    mean: float = 0.1
    worth: float = 5.0

    def toward(self, shape: float, worth: float) -> "Prior":
        """Return this prior after so many more excesses of that shape, unless it is NaN."""
        if not shape > -1:
            return self
        total = self.worth + worth
        return Prior((self.worth * self.mean + worth * np.log1p(shape)) / total, total)


VAGUE = Prior()


def predictive_tail(sample: Empirical, estimate: Estimate, prior: Prior = VAGUE) -> Estimate:
    """Give each sample that has a shape the predictive tail of its values above the threshold."""
    rank = np.minimum(estimate.k, _GROWTH * np.sqrt(estimate.k)).astype(np.intp)
    rank = np.where(sample.at(rank // 2) > sample.at(rank), rank, estimate.k)
    top = sample.values[:, : max(rank.max(), 1)]
    below = np.maximum(sample.at(rank), estimate.threshold)
    count = np.count_nonzero(top > below[:, None], axis=1)
    # Rounded values stand for cells, so the tail starts halfway to the first value above.
    threshold = below / 2 + sample.at(count - 1) / 2
    largest = top[:, 0] - threshold
    x = top - threshold[:, None]
    x /= largest[:, None]
    np.fmax(x, 0, out=x)

    # A group is mixed with the tail that gave its prior, which hedges it too, so it needs less.
    rarity = np.log(np.minimum(4 * count, 100)) * np.sqrt(VAGUE.worth / prior.worth)
    # To first order, the error of log(1 + ξ) costs as much as raising it by (L²/4 − L/2)·variance.
    mean = prior.mean + np.maximum(rarity**2 / 4 - rarity / 2, 0) / prior.worth
    shape, theta = _mode(x, count, mean, prior.worth, ~np.isnan(estimate.shape) & (count > 0))
    misfit = count * (np.log(shape / theta) + shape)
    misfit += prior.worth * (np.log1p(shape) - mean) ** 2 / 2

    pareto_theta = largest / threshold
    x *= pareto_theta[:, None]
    x += 1
    hill = np.einsum("ij->i", np.log(x, out=x)) / count
    gain = misfit - count * (np.log(hill / pareto_theta) + hill)
    weight = expit(gain + np.log(count / _EVEN_ODDS))
    weight = np.where(shape > hill, np.maximum(weight, _HEAVIER / (count + _HEAVIER)), weight)

    # Given θ, the predictive rarity is k·(e^(L/k) − 1). The 1 makes up for the halved first gap.
    widening = exprel((rarity + 1) / count)
    scale = widening * largest * (weight * hill / pareto_theta + (1 - weight) * shape / theta)
    shape = widening * (weight * hill + (1 - weight) * shape)
    return replace(estimate, shape=shape, scale=scale, threshold=threshold, curve=None)


def _mode(x: Array, count: Array, mean: Array, worth: float, wanted: Array) -> tuple[Array, Array]:
    """Return ξ and θ where log(ξ/θ) + ξ, with the prior, is least. The largest excess is 1.

    Newton's method runs in s = log(1 + θ), and halves its bracket where a step would leave it.
    """
    found, rows = np.full((2, len(x)), np.nan), np.flatnonzero(wanted)
    if not wanted.all():
        x, count, mean = x[rows], count[rows], mean[rows]
    s, pull = _start(x, count, mean, worth), worth / count
    low, high = np.full(len(s), _LOWEST), np.full(len(s), _HIGHEST)
    for _ in range(60):
        s = np.where(np.abs(s) < _NEAR_ZERO, _NEAR_ZERO, s)
        theta = np.expm1(s)
        terms = theta[:, None] * x
        terms += 1
        ratios = x / terms
        shape = np.einsum("ij->i", np.log(terms, out=terms)) / count
        rise = np.einsum("ij->i", ratios) / count  # dξ/dθ
        bend = np.einsum("ij,ij->i", ratios, ratios) / count  # −d²ξ/dθ²
        offset = np.log1p(shape) - mean
        by_shape = 1 / shape + 1 + pull * offset / (1 + shape)
        slope = by_shape * rise - 1 / theta
        curvature = (pull * (1 - offset) / (1 + shape) ** 2 - 1 / shape**2) * rise**2
        curvature = (curvature - by_shape * bend + 1 / theta**2) * (1 + theta) + slope

        left = ~(slope >= 0)  # as it is wherever ξ is under −1
        low, high = np.where(left, s, low), np.where(left, high, s)
        step = np.clip(-slope / np.abs(curvature), -2, 2)
        inside = (s + step >= low) & (s + step <= high)
        step = np.where(inside, step, np.clip((low + high) / 2 - s, -2, 2))
        s = s + step
        # A step leaves an error of about its own square, far under that of the estimate.
        going = np.abs(step) > np.where(inside, 0.5 / count**0.25, 2 * _NEAR_ZERO)
        change = np.expm1(s) - theta
        scale = shape / theta
        by_theta = (rise - scale) / theta
        scale += change * (by_theta - change * (bend + 2 * by_theta) / theta / 2)
        found[:, rows] = scale * (theta + change), theta + change
        if not going.any():
            break
        if not going.all():
            rows, x, count, mean, pull = (part[going] for part in (rows, x, count, mean, pull))
            low, s, high = low[going], s[going], high[going]
    return found[0], found[1]


def _start(x: Array, count: Array, mean: Array, worth: float) -> Array:
    """Return s at Hosking and Wallis's fit by weighted moments, drawn toward the prior."""
    first = np.einsum("ij->i", x) / count
    second = np.einsum("ij,j->i", x, np.arange(x.shape[1]) + 0.35) / count**2
    shape = np.fmax(2 - first / np.maximum(first - 2 * second, 1e-9), -0.9)
    scale = first * (1 - np.minimum(shape, 0.99))
    drawn = np.expm1((count * np.log1p(shape) + worth * mean) / (count + worth))
    return np.log1p(np.fmax(drawn * (1 + drawn) / (scale * (1 + shape)), -0.95))
