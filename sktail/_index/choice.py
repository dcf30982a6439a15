"""The automatic choice of k. Each rule tries a fixed list, so it is repeatable and ends."""

import numpy as np

from sktail._index.averaged import average_models, log_spacings
from sktail._index.estimators import block_weights, second_order
from sktail._index.methods import METHODS
from sktail._numerics.batch import Array

_SHORT = 20  # values, too few to show a bias


def choose_k(x: Array, method: str) -> Array:
    """Return a k for each descending row, which holds all the values that the method can use."""
    if x.shape[1] < _SHORT:
        return np.full(len(x), x.shape[1] // 2)
    if METHODS[method].general:
        return _stable_k(x, method)
    if method == "rbm":
        return _smoothest_k(x)
    return _plug_in_k(x) if method == "corrected_hill" else _least_error_k(x, method)


def _least_error_k(x: Array, method: str) -> Array:
    """Minimise variance + bias², with the bias that the averaged models find in Hill's shape."""
    average = average_models(x)
    shape = average.shape[:, None]
    variance = np.fmax(METHODS[method].variance(shape), shape**2) / average.k
    # A bias that changes sign passes through zero, at a k that is good only by luck.
    errors = variance + np.maximum.accumulate(average.bias**2, axis=1)
    return average.k[0, errors.argmin(axis=1)]


def _plug_in_k(x: Array) -> Array:
    """Hall's k of least error for Hill, ((1 − ρ)²·n^(−2ρ)/(−2ρβ²))^(1/(1 − 2ρ))."""
    count, (rho, beta) = x.shape[1], second_order(x)
    share = ((1 - rho) ** 2 / (-2 * rho * beta**2 * count)) ** (1 / (1 - 2 * rho))
    return np.fmax(count * np.fmin(share, 1), _SHORT // 2).astype(int)


def _smoothest_k(x: Array) -> Array:
    """Wager's rule: minimise (dξ/dlog k)² + ξ²/(2k)."""
    count = x.shape[1]
    sizes = np.unique(np.round(np.geomspace(2, count / 4, 60)))[::-1]
    k = np.unique(np.round(2 * count / sizes).astype(int))
    spacings = log_spacings(x)
    weights = (block_weights(count, one) for one in k.tolist())
    path = np.stack([np.vecdot(spacings[:, : len(w)], w) for w in weights], axis=1)
    risk = np.gradient(path, np.log(k), axis=1) ** 2 + path**2 / (2 * k)
    return k[np.where(path > 0, risk, np.inf).argmin(axis=1)]


def _stable_k(x: Array, name: str) -> Array:
    """Lepski's rule: go on while the band of two standard errors meets those at every smaller k.

    It stops only once the bias is plain, so k is then halved. A bias can hide in the large errors
    of these methods, so k also stays under 2·n^(2/3), the best order where ρ = −1.
    """
    method, count = METHODS[name], x.shape[1]
    largest = int(min(2 * count ** (2 / 3), count / 2))
    assert method.estimate is not None
    k = np.unique(np.round(np.geomspace(min(2 * count**0.5, largest), largest, 8)).astype(int))
    low, high = np.full(len(x), -np.inf), np.full(len(x), np.inf)
    chosen, rows = np.full(len(x), largest), np.arange(len(x))
    for one in k.tolist():
        shape = method.estimate(x[rows, : one + 1], one)[0]
        margin = 2 * np.sqrt(method.variance(np.maximum(shape, -0.2)) / one)
        left = (shape + margin < low[rows]) | (shape - margin > high[rows])
        chosen[rows[left]] = max(one // 2, k[0])
        usable = np.isfinite(shape) & (x[rows, one] < x[rows, one // 2])
        low[rows] = np.fmax(low[rows], np.where(usable, shape - margin, np.nan))
        high[rows] = np.fmin(high[rows], np.where(usable, shape + margin, np.nan))
        rows = rows[~left]
        if not rows.size:
            break
    return chosen
