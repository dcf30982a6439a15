"""The mode of a kernel density, for sorted rows that share one set of weights."""

import numpy as np

from sktail._numerics.batch import Array

_N_STARTS = 32
_N_SCANNED = 96
_N_CLIMBED = 2048


def weighted_mode(values: Array, weights: Array, deviation: Array, n_points: int) -> Array:
    """Return the highest point of each row's density, at Silverman's bandwidth for `n_points`.

    Where that bandwidth is zero, one value has half the weight, and it is the mode.
    """
    totals = np.cumsum(weights)
    high, median, low = values[:, totals.searchsorted(np.array([0.25, 0.5, 0.75]) + 1e-12)].T
    bandwidth = 0.9 * np.minimum(deviation, (high - low) / 1.34) * n_points**-0.2
    unit = np.where(bandwidth > 0, bandwidth, 1)[:, None]
    values, weights = _pool(values, weights, totals, _N_CLIMBED)
    points = np.clip((values - median[:, None]) / unit, -1e100, 1e100)

    starts = _best_starts(points, weights)
    peaks, heights = np.stack([_climb(points, weights, start) for start in starts], axis=1)
    return median + bandwidth * np.where(heights[1] > heights[0] + 1e-9, peaks[1], peaks[0])


def _pool(values: Array, weights: Array, totals: Array, most: int) -> tuple[Array, Array]:
    """Merge neighbours into about `most` points of equal weight, each at its members' mean."""
    if len(weights) <= most:
        return values, weights
    firsts = totals.searchsorted(np.arange(most) / most + 1e-12)
    heavy = firsts[weights[firsts] > 1 / most]
    firsts = np.unique(np.concatenate([[0], firsts, np.minimum(heavy + 1, len(weights) - 1)]))
    pooled = np.add.reduceat(weights, firsts)
    return np.add.reduceat(values * weights, firsts, axis=1) / pooled, pooled


def _best_starts(points: Array, weights: Array) -> Array:
    """Return the two highest peaks among some quantiles, or the one twice."""
    totals = np.cumsum(weights)
    starts = points[:, np.unique(totals.searchsorted((np.arange(_N_STARTS) + 0.4) / _N_STARTS))].T
    points, weights = _pool(points, weights, totals, _N_SCANNED)
    heights = np.array([np.vecdot(_kernel(points - at[:, None]), weights) for at in starts])
    around = np.pad(heights, ((1, 1), (0, 0)))
    heights[(heights <= around[:-2]) | (heights < around[2:])] = 0
    rows, best = np.arange(len(points)), heights.argmax(axis=0)
    rival = 0.8 * heights[best, rows]
    heights[best, rows] = rival
    return starts[[best, heights.argmax(axis=0)], rows]


def _climb(points: Array, weights: Array, start: Array) -> Array:
    """Return where the mean shift ends, and the density there. Newton's step speeds it up."""
    mode, height, active = start.copy(), np.zeros(len(start)), np.arange(len(start))
    for _ in range(200):
        offsets = points[active] - mode[active, None]
        pulls = _kernel(offsets) * weights
        height[active] = total = pulls.sum(axis=1)
        pulls *= offsets
        shift = pulls.sum(axis=1) / total
        curvature = 1 - np.vecdot(pulls, offsets) / total + shift**2
        step = np.clip(shift / np.maximum(curvature, 0.02), -0.5, 0.5)
        mode[active] += step
        active = active[np.abs(step) > 1e-7]
        if not active.size:
            break
    return np.stack([mode, height])


def _kernel(offsets: Array) -> Array:
    # The floor spares exp its slow path for results that underflow.
    return np.exp(np.maximum(-0.5 * offsets**2, -700))
