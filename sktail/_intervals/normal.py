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


def _measure_at(likelihood: Likelihood, query: Query, offsets: Array) -> Array:
    """Return the measure, (m, points, samples), at m offsets counted in standard errors."""
    shifts = np.einsum("bij,mj->imb", square_root(likelihood.covariance), offsets)
    points = (likelihood.estimate[:, None] + shifts)[:, :, None]
    return np.where(np.isnan(points).any(axis=0), np.nan, query(likelihood.tail_at(points)))


def delta_interval(likelihood: Likelihood, query: Query, confidence: float) -> Array:
    """Return the estimate ± z standard errors, on the log scale for a measure that is positive."""
    size, step = len(likelihood.estimate), 1e-4
    offsets = step * np.concatenate([np.zeros((1, size)), np.eye(size), -np.eye(size)])
    values = _measure_at(likelihood, query, offsets)
    if query.measure in POSITIVE:
        values = np.log(values)
    slopes = (values[1 : size + 1] - values[size + 1 :]) / (2 * step)
    margin = critical_value(confidence) * np.sqrt(np.sum(slopes**2, axis=0))
    limits = np.stack([values[0] - margin, values[0] + margin])
    if query.measure in POSITIVE:
        limits = np.exp(limits)
    return np.minimum(limits, 1) if query.measure == "exceedance_probability" else limits


def simulation_interval(
    likelihood: Likelihood, query: Query, confidence: float, n_draws: int, seed: int
) -> Array:
    """Return percentiles of the measure over parameters drawn from their normal law."""
    offsets = np.random.default_rng(seed).standard_normal((n_draws, len(likelihood.estimate)))
    return percentile_limits(_measure_at(likelihood, query, offsets), confidence)
