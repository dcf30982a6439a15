"""One line through the maxima of subsamples, at sizes that are chosen and weighted.

The largest of n values of a Pareto law has the mean logarithm log(start) + ξ·H(n), for H the
harmonic number. That holds at every size and needs no mean. It is also steadier than the mode or
the mean of the maximum, and both of those follow from it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma

from sktail._index.averaged import log_spacings
from sktail._index.choice import choose_k
from sktail._index.maxima import Curve
from sktail._numerics.batch import Array, Batch, groups

_LEAST_SPAN = 5  # from the least size on the line to the largest
_CLOSE = 0.1  # in the logarithm


@dataclass(frozen=True, eq=False)
class WeightedLine(Batch):
    """The Pareto law from `start` that fits the `n_tail` largest events.

    `weights` are those of the curve's sizes. Under `least_size` the line misses the curve.
    """

    shape: Array
    start: Array
    n_tail: Array
    weights: Array
    least_size: Array


def weighted_line(values: Array, n_events: Array, curve: Curve) -> WeightedLine:
    """Fit the curve of each descending row's first `n_events` values.

    Subsamples of n among N read about the N/n largest values. So the sizes start at N/k, for the k
    that balances the bias and the variance of Hill's estimator. Some maxima there still fall in the
    body, so they go on until the curve's slope is within 1.5 errors of Hill's.
    """
    harmonic = np.nan_to_num(digamma(curve.size + 1) + np.euler_gamma)
    rises = np.nan_to_num(curve.mean_log - curve.mean_log[:, :1])
    k, hill = _hill(values, n_events)
    misses = np.abs(np.diff(rises) / np.diff(harmonic) / hill[:, None] - 1)
    sizes = curve.size[:, :-1]
    sound = (sizes >= (n_events / k)[:, None]) & (misses < 1.5 / np.sqrt(k)[:, None])
    first = np.where(sound, sizes, np.inf).min(axis=1)
    first = np.minimum(first, np.fmax.reduce(curve.size, axis=1) / _LEAST_SPAN)
    # A point's variance grows as its size, and it shares most of that with the points beyond.
    weights = np.where(curve.size >= first[:, None], curve.size**-2, 0)
    weights /= weights.sum(axis=1, keepdims=True)

    offsets = harmonic - np.vecdot(weights, harmonic)[:, None]
    shape = np.vecdot(weights, offsets * rises) / np.vecdot(weights, offsets**2)
    intercepts = rises - shape[:, None] * harmonic
    intercept = np.vecdot(weights, intercepts)

    missed = (np.abs(intercepts - intercept[:, None]) > _CLOSE) & (curve.size < first[:, None])
    least_size = np.where(missed, curve.size + 1, 1).max(axis=1)
    start = np.exp(curve.mean_log[:, 0] + intercept)
    n_tail = np.fmin(np.fmax(np.round(n_events / first), k), n_events).astype(int)
    return WeightedLine(shape, start, n_tail, weights, least_size)


def _hill(values: Array, n_events: Array) -> tuple[Array, Array]:
    """Return the best k for Hill's estimator, and its shape there."""
    k, shape = np.ones(len(values), dtype=int), np.full(len(values), np.nan)
    for rows in groups(n_events, n_events > 1):
        events = values[rows, : n_events[rows[0]]]
        k[rows] = choose_k(events, "hill")
        sums = np.cumsum(log_spacings(events[:, : k[rows].max() + 1]), axis=1)
        shape[rows] = sums[np.arange(len(rows)), k[rows] - 1] / k[rows]
    return k, shape
