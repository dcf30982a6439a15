"""The automatic estimator: Hill's spacings, followed to the end of the tail by many models at once.

Far out, the scaled spacings Z_j = j·log(x_j/x_{j+1}) are independent exponentials of mean ξ.
Further in, their mean drifts with t = j/n, and that drift is the bias of Hill's estimator. Here
the spacings are pooled in bins, whose log means are close to normal about log ξ + g(t), with
g(0) = 0. Each model takes g to be a Gaussian process,

    g(t) = amplitude·Σ c_m·t^(m·rate)/√m,  c_m standard normal, m = 1, 2, …

where `rate` is minus the second-order parameter ρ, and an amplitude of zero is exact Pareto. It may
also set free the bins past a `cut`, for a body of another law. Each model gives log ξ by
generalised least squares, and they are averaged by their posterior probabilities.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import digamma, polygamma, softmax

from sktail._numerics.batch import Array, Batch, concatenate

_DEEPEST = 0.97  # the share of a sample that is read
_LEAST_BIN = 4
_BLOCK = 128

# The prior. Each table maps a value to its weight.
_RATES = {0.25: 0.7, 0.5: 2, 0.75: 2, 1.0: 3, 1.5: 1, 2.0: 1}
_AMPLITUDES = (0.5, 1.0)
_CUTS = {0.7**step: 1 for step in range(1, 9)} | {0.03: 0.5, 0.015: 0.5, 0.005: 0.3}
_UNCUT = 6
_PARETO, _CUT_PARETO = 4, 0.8  # against 1 for all the drifts together
_BROKEN = 0.01  # against 1 for a body that only wanders


@dataclass(frozen=True, eq=False)
class Average(Batch):
    """The posterior of each row: ξ, its sd, and the bias of Hill's estimator at each of `k`."""

    shape: Array
    error: Array
    k: Array
    bias: Array


@dataclass(frozen=True, eq=False)
class _Models:
    """All that depends only on the size of the sample. The first axis is the model."""

    edges: Array
    noise: Array
    precision: Array  # of the bins, with log ξ integrated out
    weights: Array  # that give log ξ from the bins
    variance: Array
    log_prior: Array  # with the constant of the likelihood


def log_spacings(values: Array) -> Array:
    """Return Z_j = j·log(x_j/x_{j+1}) for descending positive rows. Hill's shape is their mean."""
    return -np.diff(np.log(values / values[:, -1:]), axis=1) * np.arange(1, values.shape[1])


def average_models(values: Array) -> Average:
    """Estimate the shape of whole samples: descending positive rows of one length."""
    models = _models(values.shape[1])
    blocks = (values[at : at + _BLOCK] for at in range(0, len(values), _BLOCK))
    return concatenate([_average(block, models) for block in blocks])


def _average(values: Array, models: _Models) -> Average:
    edges, sizes = models.edges, np.diff(models.edges)
    spacings = log_spacings(spread_ties(values)[:, : edges[-1] + 1])
    means = np.add.reduceat(spacings, edges[:-1], axis=1) / sizes
    typical = spacings.mean(axis=1, keepdims=True)
    # An empty bin, at a cap or an atom, would count for everything on the log scale.
    logs = np.log(np.maximum(means / typical, 1e-3)) - digamma(sizes) + np.log(sizes)

    pulls = logs @ models.precision
    chances = softmax(models.log_prior[:, None] - 0.5 * np.vecdot(pulls, logs), axis=0)
    estimates = models.weights @ logs.T
    # Errors count relative to what each model allows, or vague models would blur exact Pareto.
    votes = chances / np.sqrt(models.variance)[:, None]
    middle = np.sum(votes * estimates, axis=0) / votes.sum(axis=0)
    variance = np.sum(chances * (models.variance[:, None] + (estimates - middle) ** 2), axis=0)
    shape = typical[:, 0] * np.exp(middle)
    smooth = typical * np.exp(logs - models.noise * np.einsum("mr,mrb->rb", chances, pulls))
    bias = np.cumsum(smooth * sizes, axis=1) / edges[1:] - shape[:, None]
    return Average(shape, shape * np.sqrt(variance), np.broadcast_to(edges[1:], bias.shape), bias)


def spread_ties(values: Array) -> Array:
    """Undo rounding: spread each run of ties evenly, in logarithms, over the cell around it.

    The cell is as wide as the gap to the nearer neighbour, so an atom among unrounded values stays.
    """
    new = np.ones(values.shape, dtype=bool)
    new[:, 1:] = values[:, 1:] != values[:, :-1]
    if new.all():
        return values
    firsts = np.flatnonzero(new)
    lengths = np.diff(firsts, append=values.size)
    gaps = np.diff(-np.log(values.ravel()[firsts]), prepend=np.nan, append=np.nan)
    gaps[:-1][firsts % values.shape[1] == 0] = np.nan
    steps = np.nan_to_num(np.fmin(gaps[:-1], gaps[1:])) / lengths
    places = np.repeat(firsts + (lengths - 1) / 2, lengths) - np.arange(values.size)
    return values * np.exp(places * np.repeat(steps, lengths)).reshape(values.shape)


@lru_cache(maxsize=8)
def _models(count: int) -> _Models:
    deepest = min(int(_DEEPEST * count), count - 1)
    ladder = np.concatenate([0.7 ** np.arange(60, 1, -1), [0.62, 0.75, 0.88, 1]])
    edges = [deepest]
    for edge in np.round(deepest * ladder[::-1]).astype(int).tolist():
        if min(edge, edges[-1] - edge) >= _LEAST_BIN:
            edges.append(edge)
    bounds = np.array([0, *edges[::-1]])
    noise = polygamma(1, np.diff(bounds))
    t = (bounds[:-1] + bounds[1:] + 1) / 2 / count

    covariances, priors = zip(*_prior(t), strict=True)
    covariance = np.array(covariances) + np.diag(noise)
    inverse = np.linalg.inv(covariance)
    sums = inverse.sum(axis=2)
    variance = 1 / sums.sum(axis=1)
    weights = sums * variance[:, None]
    precision = inverse - sums[:, :, None] * weights[:, None, :]
    log_prior = np.log(priors) + (np.log(variance) - np.linalg.slogdet(covariance)[1]) / 2
    return _Models(bounds, noise, precision, weights, variance, log_prior)


def _prior(t: Array) -> Iterator[tuple[Array, float]]:
    """Yield the covariance of g at these points, and the prior weight, of each model."""
    total = sum(_RATES.values()) * len(_AMPLITUDES)
    drifts = [
        (-(amplitude**2) * np.log1p(-np.outer(t**rate, t**rate)), weight / total)
        for rate, weight in _RATES.items()
        for amplitude in _AMPLITUDES
    ]
    flat = np.zeros((len(t), len(t)))
    for drift, weight in [(flat, _PARETO), *drifts]:
        yield drift, weight * _UNCUT
    for cut, often in _CUTS.items():
        past = np.maximum(np.log(t / cut), 0)
        wandering = 0.1 * (np.outer(past > 0, past > 0) + np.minimum.outer(past, past))
        broken = 9 * np.diag(past > 0)  # by an atom or a gap
        for drift, weight in [(flat, _CUT_PARETO), *drifts]:
            yield drift + wandering, weight * often
            yield drift + broken, weight * often * _BROKEN
