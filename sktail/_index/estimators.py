"""Estimators of the shape ξ at a given k, for descending rows x₁ ≥ x₂ ≥ … of one length.

The rows hold what the method reads: the k largest values, those and the threshold, or all the
positive ones. The estimators that take any sign of ξ also give the scale of the excesses. Where
`weights` are given, they are those of the values before the threshold, and sum to k.
"""

import numpy as np

from sktail._fitting.gpd_mle import fit_mle
from sktail._index.averaged import log_spacings
from sktail._index.maxima import maximum_weights
from sktail._numerics.batch import Array
from sktail._tails.gpd import stretch

LOG_2, LOG_3, LOG_4 = np.log([2, 3, 4])


def hill(x: Array, k: int, weights: Array | None = None) -> Array:
    """Hill (1975): the mean of log(xᵢ/threshold)."""
    return _weighted(_logs_over_last(x), weights).sum(axis=1) / k


def pareto_mle(x: Array, k: int) -> Array:
    """Pareto's likelihood with its least value estimated too, which is Hill's sum without x_k+1."""
    return hill(x, k)


def least_squares(x: Array, k: int) -> Array:
    """Minus the inverse slope of log(rank/k) on log x."""
    logs = _logs_over_last(x)
    logs -= logs.mean(axis=1, keepdims=True)
    return -np.vecdot(logs, logs) / np.vecdot(logs, _log_ranks(k))


def weighted_least_squares(x: Array, k: int) -> Array:
    """Σ log(xᵢ/x_k) over −Σ log(rank/k)."""
    return _logs_over_last(x).sum(axis=1) / -_log_ranks(k).sum()


def percentiles(x: Array, k: int) -> Array:
    """log(P75/P25)/log 3."""
    return np.log(_quantile(x, 0.75) / _quantile(x, 0.25)) / LOG_3


def modified_percentiles(x: Array, k: int) -> Array:
    """log(P75/P50)/log 2."""
    return np.log(_quantile(x, 0.75) / _quantile(x, 0.5)) / LOG_2


def geometric_percentiles(x: Array, k: int) -> Array:
    """The mean of log(xᵢ/P75), over 1 − log 4."""
    return np.log(x / _quantile(x, 0.75)[:, None]).mean(axis=1) / (1 - LOG_4)


def pareto_moments(x: Array, k: int) -> Array:
    """1 − x_k/mean, which cannot reach 1."""
    return 1 - 1 / (x / x[:, -1:]).mean(axis=1)


def random_block_maxima(x: Array, k: int) -> Array:
    """Wager (2014): s·(M(s) − M(s − 1)), M(s) the mean log maximum of subsamples of s = 2n/k."""
    weights = block_weights(x.shape[1], k)
    return np.vecdot(log_spacings(x[:, : len(weights) + 1]), weights)


def block_weights(count: int, k: int) -> Array:
    """Return the weights that make Wager's estimator a mean of the scaled spacings."""
    return maximum_weights(count, min(max(round(2 * count / k), 2), count))


def corrected_hill(x: Array, k: int) -> Array:
    """Caeiro, Gomes and Pestana (2005): Hill·(1 − β·(n/k)^ρ/(1 − ρ))."""
    rho, beta = second_order(x)
    return hill(x[:, : k + 1], k) * (1 - beta * (x.shape[1] / k) ** rho / (1 - rho))


def second_order(x: Array) -> tuple[Array, Array]:
    """Return ρ (Fraga Alves, Gomes and de Haan, τ = 0) and β (Gomes and Martins), at n^0.995."""
    count = x.shape[1]
    k = min(int(count**0.995), count - 1)
    logs = _logs_over_last(x[:, : k + 1])
    first, second, third = (
        np.log(np.vecdot(logs, logs**power) / (k * factorial)) / (power + 1)
        for power, factorial in enumerate((1, 2, 6))
    )
    ratio = (first - second) / (second - third)
    # As ρ nears 0 the bias cannot be told from the shape, and β has no bound.
    rho = np.clip(np.nan_to_num(-np.abs(3 * (ratio - 1) / (ratio - 3)), nan=-1), -10, -0.25)
    spacings = log_spacings(x[:, : k + 1])
    drift = (np.arange(1, k + 1) / k) ** -rho[:, None]
    centred = drift.mean(axis=1, keepdims=True) - drift
    beta = (k / count) ** rho * np.vecdot(centred, spacings) / np.vecdot(centred * drift, spacings)
    return rho, beta


def dekkers(x: Array, k: int, weights: Array | None = None) -> tuple[Array, Array]:
    """Dekkers, Einmahl and de Haan (1989), from the first two moments of log(xᵢ/threshold)."""
    logs = _logs_over_last(x)
    terms = _weighted(logs, weights)
    first, second = terms.sum(axis=1) / k, np.vecdot(terms, logs) / k
    negative_part = 1 - 0.5 / (1 - first**2 / second)
    return first + negative_part, x[:, -1] * first * (1 - negative_part)


def pickands(x: Array, k: int) -> tuple[Array, Array]:
    """Pickands (1975): log₂ of (x_m − x_2m)/(x_2m − x_4m), for m = floor(k/4)."""
    m = k // 4
    outer, inner = x[:, m - 1] - x[:, 2 * m - 1], x[:, 2 * m - 1] - x[:, 4 * m - 1]
    shape = np.log2(outer / inner)
    return shape, (x[:, m - 1] - x[:, -1]) / stretch(np.log([(k + 1) / m]), shape)


def gpd(x: Array, k: int, weights: Array | None = None) -> tuple[Array, Array]:
    """Maximum likelihood on the excesses strictly above the threshold."""
    excesses = x[:, :-1] - x[:, -1:]
    if weights is None:
        count, shares = np.count_nonzero(excesses, axis=1), None
    else:
        count = (excesses > 0) @ weights
        shares = (excesses > 0) * weights / count[:, None]
    shape, scale = fit_mle(excesses, count, shares)
    return np.where(count < 3, np.nan, shape), scale


def dekkers_variance(shape: Array) -> Array:
    """Return k times the asymptotic variance."""
    g = np.minimum(shape, 0)
    bounded = (1 - g) ** 2 * (1 - 2 * g) * (1 - g + 6 * g**2) / ((1 - 3 * g) * (1 - 4 * g))
    return np.where(shape < 0, bounded, 1 + shape**2)


def pickands_variance(shape: Array) -> Array:
    """Return k times the asymptotic variance."""
    return (2 ** (2 * shape + 1) + 1) / (stretch(np.full(1, LOG_2), shape) * LOG_2) ** 2


def gpd_variance(shape: Array) -> Array:
    """Return k times the asymptotic variance, which holds only above −1/2."""
    return np.where(shape > -0.5, (1 + shape) ** 2, np.nan)


def moments_variance(shape: Array) -> Array:
    """Return k times the asymptotic variance, which is approached too slowly near 1/2."""
    return np.where(shape < 0.4, (shape * (1 - shape)) ** 2 / (1 - 2 * shape), np.nan)


def _logs_over_last(x: Array) -> Array:
    ratios = x / x[:, -1:]
    return np.log(ratios, out=ratios)


def _weighted(logs: Array, weights: Array | None) -> Array:
    return logs if weights is None else logs * np.append(weights, 0)


def _log_ranks(k: int) -> Array:
    return np.log(np.arange(1, k + 1) / k)


def _quantile(x: Array, level: float) -> Array:
    """As `numpy.quantile`, but without sorting again."""
    rank, part = divmod((1 - level) * (x.shape[1] - 1), 1)
    return x[:, int(rank)] + part * (x[:, int(rank) + 1] - x[:, int(rank)])
