"""Sample L-moments (Hosking), and the jackknife covariance of estimates made from them."""

from collections.abc import Callable

import numpy as np

from sktail._numerics.batch import Array

# λ₁, λ₂, λ₃ from the expected maxima of 1, 2 and 3 draws.
_FROM_MAXIMA = np.array([[1, 0, 0], [-1, 1, 0], [1, -3, 2]])


def _maximum_weights(rank: Array, count: Array, n_moments: int) -> Array:
    """The chance that the value at `rank` from the top is the largest of 1, 2 or 3 drawn."""
    weights = [np.ones(rank.shape) / count]
    for size in range(2, n_moments + 1):
        ratio = (count - rank - size + 1) / np.maximum(count - size + 1, 1)
        weights.append(weights[-1] * ratio * size / (size - 1))
    return np.stack(weights)


def lmoments(descending: Array, count: Array, n_moments: int) -> Array:
    """Return the first L-moments, (n_moments, samples), of sorted rows padded with zeros."""
    weights = _maximum_weights(np.arange(descending.shape[1]), count[:, None], n_moments)
    return _FROM_MAXIMA[:n_moments, :n_moments] @ np.vecdot(weights, descending)


def jackknife_covariance(
    estimate: Callable[[Array], Array], descending: Array, count: Array, n_moments: int
) -> Array:
    """Return the covariance, (samples, d, d), of d parameters that are a function of L-moments.

    Leaving a value out moves those below it up one rank, so two running sums give every
    leave-one-out estimate.
    """
    rank, size = np.arange(descending.shape[1]), count[:, None]
    kept = _maximum_weights(rank, size - 1, n_moments) * descending
    moved = _maximum_weights(rank - 1, size - 1, n_moments) * descending
    maxima = kept.cumsum(axis=2) - kept + moved.sum(axis=2, keepdims=True) - moved.cumsum(axis=2)
    moments = np.tensordot(_FROM_MAXIMA[:n_moments, :n_moments], maxima, axes=1)
    estimates = np.where(rank < size, estimate(moments), 0)
    spread = np.where(rank < size, estimates - estimates.sum(axis=2, keepdims=True) / size, 0)
    return np.einsum("ibk,jbk->bij", spread, spread) * ((size - 1) / size)[:, :, None]
