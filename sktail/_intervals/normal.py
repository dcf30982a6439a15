"""Intervals that take the parameters to be jointly normal: the delta method and simulation."""

import numpy as np
from scipy.special import ndtri

from sktail._fitting.likelihood import Likelihood
from sktail._intervals.bootstrap import percentile_limits
from sktail._measures import POSITIVE, Query
from sktail._numerics.batch import Array


def critical_value(confidence: float) -> float:
    """Return the z such that a standard normal lies in ±z with this chance."""
    return float(ndtri(0.5 + confidence / 2))


def square_root(covariance: Array) -> Array:
    """Return A with A·Aᵀ = covariance, for a batch whose units may differ widely.

    A coordinate of zero variance stays fixed, and a matrix that holds NaN gives NaN.
    """
    errors = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    correlation = np.nan_to_num(covariance / errors[:, :, None] / errors[:, None, :])
    variance, axes = np.linalg.eigh(correlation)
    return errors[:, :, None] * ((axes * np.sqrt(np.maximum(variance, 0))[:, None, :]) @ axes.mT)


def _measure_at(
    likelihood: Likelihood, query: Query, offsets: Array, stretch: Array | float = 1.0
) -> Array:
    """Return the measure, (m, points, samples), at m offsets counted in standard errors."""
    shifts = np.einsum("bij,mj->imb", square_root(likelihood.covariance), offsets)
    points = likelihood.estimate[:, None, None] + shifts[:, :, None] * stretch
    return np.where(np.isnan(points).any(axis=0), np.nan, query(likelihood.tail_at(points)))


def _slopes(likelihood: Likelihood, query: Query) -> tuple[Array, Array]:
    """Return the measure, or its logarithm if it is positive, and its slopes by standard error."""
    size, step = len(likelihood.estimate), 1e-4
    offsets = step * np.concatenate([np.zeros((1, size)), np.eye(size), -np.eye(size)])
    values = _measure_at(likelihood, query, offsets)
    if query.measure in POSITIVE:
        values = np.log(values)
    return values[0], (values[1 : size + 1] - values[size + 1 :]) / (2 * step)


def influence_directions(likelihood: Likelihood, query: Query) -> Array:
    """Return what turns a row's scores into its influence on the measure, (samples, points, d).

    It is the covariance times the gradient. Where that does not exist, all coordinates count alike.
    """
    slopes = _slopes(likelihood, query)[1] + np.zeros((query.n_points, 1))
    directions = np.einsum("bij,jpb->bpi", square_root(likelihood.covariance), slopes)
    known = np.isfinite(directions).all(axis=-1, keepdims=True) & directions.any(-1, keepdims=True)
    return np.where(known, directions, likelihood.rough_errors[:, None])


def delta_interval(likelihood: Likelihood, query: Query, z: Array) -> Array:
    """Return the estimate ± z standard errors, on the log scale for a measure that is positive."""
    estimate, slopes = _slopes(likelihood, query)
    margin = z * np.sqrt(np.sum(slopes**2, axis=0))
    limits = np.stack([estimate - margin, estimate + margin])
    if query.measure in POSITIVE:
        limits = np.exp(limits)
    return np.minimum(limits, 1) if query.measure == "exceedance_probability" else limits


def simulation_interval(
    likelihood: Likelihood, query: Query, z: Array, confidence: float, n_draws: int, seed: int
) -> Array:
    """Return percentiles of the measure over parameters drawn from their normal law."""
    offsets = np.random.default_rng(seed).standard_normal((n_draws, len(likelihood.estimate)))
    stretch = z / critical_value(confidence)
    return percentile_limits(_measure_at(likelihood, query, offsets, stretch), confidence)
