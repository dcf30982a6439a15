"""Asymptotic intervals for Weissman's tail on kernel weights, on the log scale.

A measure at the tail probability β is its value inside the sample, at p = max(α, β), times
(p/β)^(a·ξ). So the variance of its logarithm has three terms: that of the value inside the sample,
that of the shape, and their covariance. The second alone is the limit for β far below α.
"""

from math import lgamma

import numpy as np
from scipy.special import digamma

from sktail._measures import Query
from sktail._numerics.batch import Array
from sktail._tails.base import any_of
from sktail._tails.weissman import Weissman, kernel_hill_variance


def weissman_interval(
    tail: Weissman, query: Query, n_effective: Array, n_quantiles: int, z: Array, noise: Array
) -> Array:
    """Return the limits. They are NaN where `log_variance` is, or the data are not positive."""
    error = np.sqrt(log_variance(tail, query, n_effective, n_quantiles, noise))
    factors = np.exp(np.array([-z * error, z * error]))
    if query.measure == "exceedance_probability":
        chances = np.minimum(query.probability(tail) * factors, 1)
        return any_of(chances, query.arguments["horizon"])
    limits = np.sort(query(tail) * factors, axis=0)
    if query.loss is not None:
        return np.minimum(limits, query.arguments.get("limit", np.inf))
    return np.where(tail.isf(query.probability(tail)) > 0, limits, np.nan)


def log_variance(
    tail: Weissman, query: Query, n_effective: Array, n_quantiles: int, noise: Array
) -> Array:
    """Return the variance of the measure's logarithm, (points, batch).

    The shape has `noise` times the variance of the kernel Hill estimate. The result is NaN where
    the shape is 0, and where the tail lacks a moment of twice the measure's order.
    """
    shape, alpha = np.where(tail.shape > 0, tail.shape, np.nan), tail.rate
    of_shape = noise * kernel_hill_variance(n_quantiles) / (alpha * n_effective)
    if query.measure == "shape":
        return np.where(np.isnan(shape), np.nan, of_shape)[None]
    p = query.probability(tail) / (2 if query.measure == "median_shortfall" else 1)
    reach = np.log(np.maximum(alpha / p, 1))
    if query.measure == "layer_loss":  # it is a sum of probabilities, each with its own reach
        steeper = Weissman.from_shape(tail.body, tail.threshold, shape * np.exp(1e-6), alpha)
        reach = np.log(query(steeper) / query(tail)) / 1e-6
    if "maximum" in query.measure:  # it is a quantile times a function of the shape
        n = query.arguments["horizon"]
        if query.measure == "expected_maximum":
            own = digamma(n + 1 - shape) - digamma(1 - shape)
        else:
            own = np.log((n + shape) / (1 + shape)) + shape / (n + shape) - shape / (1 + shape)
        reach = np.maximum(np.log(alpha) + own, 0)
    power, inside, shared = _inside_sample(query, shape, n_quantiles)
    variance = (
        inside / (np.maximum(p, alpha) * n_effective)
        + (power * reach * shape) ** 2 * of_shape
        + 2 * power * reach * shared * np.minimum(noise, 1) / (alpha * n_effective)
    )
    return variance if query.loss is None else variance / shape**2


def _inside_sample(
    query: Query, shape: Array, n_quantiles: int
) -> tuple[float, Array, Array | float]:
    """Return the measure's power a, and its logarithm's variance and covariance with the shape.

    Both are for one effective tail point.
    """

    def with_shape(order: float) -> Array:
        steps = np.arange(1, n_quantiles + 1)[:, None] ** (order * shape) - 1
        return shape * steps.sum(axis=0) / lgamma(n_quantiles + 1)

    def room(order: float) -> Array:
        return np.where(order * shape < 1, 1 - order * shape, np.nan)

    if query.measure in ("expected_shortfall", "tail_moment"):
        a = query.order
        return a, 2 * (a * shape) ** 2 * room(a) / room(2 * a), with_shape(a)
    if query.measure == "blended_shortfall":
        weight = query.arguments["weight"]
        part = (1 - weight) / (1 - weight * shape)  # the shortfall's part of the blend
        excess = np.where(weight < 1, part**2 / room(2), 0)
        return 1, shape**2 * (1 + excess), part * with_shape(1)
    if query.measure == "tail_variance":
        inside = 8 * room(1) * room(2) * (1 + 2 * shape + 3 * shape**2) / (room(3) * room(4))
        shared = (room(1) ** 2 * with_shape(2) - 2 * room(2) * with_shape(1)) / shape**2
        return 2, inside, shared
    return 1, shape**2, 0.0
