"""Credible intervals: quantiles of a measure over the posterior of the parameters."""

import numpy as np

from sktail._fitting.posterior import Posterior
from sktail._intervals.profile import profile_interval
from sktail._measures import Query
from sktail._numerics.batch import Array

N_DRAWS = 4096
"""The fewest that are taken. They are evenly spread, and so worth many more random ones."""


def posterior_interval(
    posterior: Posterior, query: Query, confidence: float, n_draws: int = N_DRAWS
) -> Array:
    """Return the central credible interval, or the profile's where there is no posterior."""
    points, weights = posterior.draws(n_draws)
    values = query(posterior.likelihood.tail_at(points[:, :, None]))
    limits = _weighted_limits(values, weights[:, None], confidence)
    if (lost := np.flatnonzero(np.isnan(weights[0]))).size:
        limits[..., lost] = profile_interval(posterior.likelihood[lost], query, confidence)
    return limits


def _weighted_limits(values: Array, weights: Array, confidence: float) -> Array:
    """The limits are values themselves, since nothing can be interpolated toward infinity."""
    order = np.argsort(values, axis=0)
    shares = np.take_along_axis(np.where(np.isnan(values), 0, weights), order, axis=0).cumsum(0)
    ends = [np.argmax(shares >= (1 + side * confidence) / 2 * shares[-1], 0) for side in (-1, 1)]
    return np.take_along_axis(values, np.take_along_axis(order, np.stack(ends), axis=0), axis=0)
