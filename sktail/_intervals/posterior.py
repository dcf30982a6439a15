"""Credible intervals: quantiles of a measure over the posterior of the parameters."""

from dataclasses import replace

import numpy as np

from sktail._fitting.posterior import Posterior
from sktail._intervals.normal import critical_value
from sktail._intervals.profile import profile_interval
from sktail._intervals.request import Request
from sktail._measures import Query
from sktail._numerics.batch import Array
from sktail._numerics.parallel import chunks, run

_FEWEST_DRAWS = 4096  # they are evenly spread, and so worth many more random ones


def posterior_limits(request: Request, posterior: Posterior, widening: Array | float) -> Array:
    """Return credible limits, (2, points, batch), under a `widening` of (points, batch)."""
    query, n_draws = request.query, max(request.n_resamples, _FEWEST_DRAWS)
    factors = widening * np.ones((query.n_points, len(posterior.power)))
    parts = chunks(len(posterior.power), n_draws * (4 + query.n_points))
    tasks = (
        (posterior[rows], query, request.confidence, factors[:, rows], n_draws) for rows in parts
    )
    return np.concatenate(run(_limits, tasks, len(parts), request.n_jobs, request.verbose), axis=-1)


def _limits(
    posterior: Posterior, query: Query, confidence: float, widening: Array, n_draws: int
) -> Array:
    """Return the central credible interval, or the profile's where there is no posterior.

    Rows that widen an interval w times are worth 1/w² as many, so that is the likelihood's power.
    """
    powers = widening[:1] ** -2 if np.all(widening == widening[0]) else widening**-2
    points, weights = replace(posterior, power=powers.min(axis=0)).draws(n_draws, powers)
    values = query(posterior.likelihood.tail_at(points[:, :, None]))
    limits = _weighted_limits(values, weights, confidence)
    if (lost := np.flatnonzero(np.isnan(weights[0, 0]))).size:
        z = critical_value(confidence) * widening[:, lost]
        limits[..., lost] = profile_interval(posterior.likelihood[lost], query, z)
    return limits


def _weighted_limits(values: Array, weights: Array, confidence: float) -> Array:
    """The limits are values themselves, since nothing can be interpolated toward infinity."""
    order = np.argsort(values, axis=0)
    shares = np.take_along_axis(np.where(np.isnan(values), 0, weights), order, axis=0).cumsum(0)
    ends = [np.argmax(shares >= (1 + side * confidence) / 2 * shares[-1], 0) for side in (-1, 1)]
    return np.take_along_axis(values, np.take_along_axis(order, np.stack(ends), axis=0), axis=0)
