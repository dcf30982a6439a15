"""The mode of a batch of samples, by a Gaussian kernel density."""

import numpy as np

from sktail._numerics.batch import Array

N_POINTS = 600
"""The sample size that sets the bandwidth where a distribution is known exactly."""

_N_STARTS = 40
_BLOCK = 256


def sample_mode(samples: Array) -> Array:
    """Return the highest point of each sample's kernel density. Samples lie along the last axis.

    The bandwidth is Silverman's, 0.9·min(sd, IQR/1.34)·M^(−1/5). Where it is zero, half the sample
    is one value, and that value is the mode.
    """
    rows = samples.reshape(-1, samples.shape[-1])
    modes = [_mode(np.sort(rows[at : at + _BLOCK])) for at in range(0, len(rows), _BLOCK)]
    return np.concatenate(modes).reshape(samples.shape[:-1])


def _mode(ordered: Array) -> Array:
    size = ordered.shape[1]
    low, median, high = np.quantile(ordered, [0.25, 0.5, 0.75], axis=1, keepdims=True)
    spread = np.fmin(ordered.std(axis=1, keepdims=True), (high - low) / 1.34)
    bandwidth = 0.9 * spread * size**-0.2
    points = np.clip((ordered - median) / bandwidth, -1e100, 1e100)

    starts = points[:, ((np.arange(_N_STARTS) + 0.5) * size / _N_STARTS).astype(int)]
    heights = [np.exp(-0.5 * (points - start[:, None]) ** 2).sum(axis=1) for start in starts.T]
    mode = _climb(points, starts[np.arange(len(starts)), np.argmax(heights, axis=0)])
    return np.where(bandwidth > 0, median + bandwidth * mode[:, None], median)[:, 0]


def _climb(points: Array, mode: Array) -> Array:
    """Run the mean shift at unit bandwidth, lengthened to Newton's step where that is safe."""
    active = np.arange(len(mode))
    for _ in range(200):
        offsets = points[active] - mode[active, None]
        weights = np.exp(-0.5 * offsets**2)
        total = weights.sum(axis=1)
        shift = np.vecdot(weights, offsets) / total
        curvature = 1 - np.vecdot(weights * offsets, offsets) / total + shift**2
        step = np.clip(shift / np.maximum(curvature, 0.02), -0.5, 0.5)
        mode[active] += step
        active = active[np.abs(step) > 1e-10]
        if not active.size:
            break
    return mode
