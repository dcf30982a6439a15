"""The intervals of a regression, with events and blocks of time as their units."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtri

from sktail._fitting.covariate_fit import CovariateFit
from sktail._intervals.bootstrap import Resampler
from sktail._intervals.dependence import Dependence, TimeBlocks, widening
from sktail._intervals.normal import influence_directions
from sktail._intervals.placed import PlacedLikelihood
from sktail._intervals.request import Request
from sktail._measures import Query
from sktail._numerics.batch import Array, groups
from sktail._tails.spliced import Spliced
from sktail._validation.dependence import Events


def regression_limits(request: Request, placed: PlacedLikelihood, events: Events) -> Array:
    """Return the limits, (2, points, members). Under a threshold they are the bootstrap's."""
    query, (fit,), series = request.query, placed.shared, placed.series
    tail = placed.tail_at(placed.estimate)
    limits = np.zeros((2, query.n_points, len(series))) + query(tail)
    resampled = np.full(limits.shape[1:], request.method == "bootstrap")
    resampled |= query.probability(tail) >= tail.parametric_share - 1e-15
    blocks = time_blocks(fit, events, request.dependence)

    if (members := np.flatnonzero(~resampled.all(axis=0) & ~fit.certain[series])).size:
        own, factors = placed[members], np.ones((query.n_points, len(members)))
        dependent = np.array([one is not None for one in blocks]) | events.shared
        for group in groups(own.series, dependent[own.series]):
            at, directions = own.series[group[0]], influence_directions(own[group], query)
            flat = directions.reshape(-1, directions.shape[-1])
            found = widening_of(fit[at : at + 1], events, blocks[at], request.confidence, flat)
            factors[:, group] = found.reshape(len(group), -1).T
        if fit.score_noise is not None:
            factors = np.sqrt(factors**2 + _share_of_noise(own, query))
        limits[..., members] = _from_likelihood(request, own, factors)

    if parts := list(groups(series, np.count_nonzero(resampled, axis=0))):
        request.warn_of_fallback()
        resamplers = []
        for group in parts:
            at = series[group[0]]
            own = replace(placed[group], shared=(fit[at : at + 1],))
            drawn = blocks[at] or (TimeBlocks.of_length(len(events), 1) if events.shared else None)
            draw = partial(_resample, own, events.numbers, drawn, query)
            resamplers.append(Resampler(draw, len(events.numbers) + own.terms.size, drawn))
        members, found = np.concatenate(parts), request.from_resamples(resamplers)
        limits[..., members] = np.where(resampled[:, members], found, limits[..., members])
    return limits


def _from_likelihood(request: Request, placed: PlacedLikelihood, factors: Array) -> Array:
    """Find a quantile's profile on the GPD's formula, since the data's steps have no slope.

    A limit under the threshold then says how low the rate may be, and the data give its quantile.
    """
    query, tail = request.query, placed.tail_at(placed.estimate)
    quantile = query.measure in ("value_at_risk", "return_level")
    if not (quantile and request.method == "profile" and isinstance(tail, Spliced)):
        return request.from_likelihood(placed, factors)
    limits = query.sign * request.from_likelihood(replace(placed, formula_only=True), factors)
    chance = query.probability(tail)
    rate = chance * np.minimum(tail.rate / tail.upper.sf(limits), 1)
    body = replace(tail.body, rate=rate).isf(chance)  # type: ignore[call-arg]
    return query.sign * np.where(limits < tail.threshold, body, limits) + 0.0


def time_blocks(
    fit: CovariateFit, events: Events, dependence: Dependence
) -> list[TimeBlocks | None]:
    """Return each series' blocks, from a test of its residuals or as the caller set them."""
    if not dependence.test:
        return [dependence.given_blocks(len(events), events.times)] * len(fit.point)
    present = fit.rows.weight > 0
    scores = np.where(present, -ndtri(np.clip(uniform_residuals(fit), 1e-15, 1 - 1e-15)), 0)
    return dependence.blocks(events.sums(scores) / np.sqrt(events.sums(present)), events.times)


def uniform_residuals(fit: CovariateFit) -> Array:
    """Return each row's chance of a larger loss, which is uniform where the model holds.

    A value that has a chance of its own, or stands for a range, takes a place in it at random.
    """
    rows, tail = fit.rows, fit.own_tail()
    x = np.nan_to_num(rows.values.T)
    least = 0 if rows.truncated_above is None else tail.sf(rows.truncated_above.T)
    most = 1 if rows.truncated_below is None else tail.sf(rows.truncated_below.T)
    low, high = tail.sf(x), tail.sf(np.nextafter(x, -np.inf))
    if rows.censored is not None:
        low, high = (
            np.where(rows.censored.T > 0, least, low),
            np.where(rows.censored.T < 0, most, high),
        )
    share = np.random.default_rng(0).random((len(x), 1))
    return ((low + share * (high - low) - least) / (most - least)).T


def widening_of(
    fit: CovariateFit,
    events: Events,
    blocks: TimeBlocks | None,
    confidence: float,
    directions: Array,
) -> Array:
    """Return how far events and blocks widen what has these `directions`, for one series."""
    scores = np.nan_to_num(fit.likelihood.scores(fit.point)[0].T)
    variance = np.vecdot(directions @ (scores @ scores.T), directions)
    sums = events.sums(scores)
    steady = None if fit.extremes.design.gev else sums[fit.design.blocks[2].start]  # the rate's
    return widening(
        sums, blocks, confidence, directions=directions, variance=variance, steady=steady
    )


def _share_of_noise(placed: PlacedLikelihood, query: Query) -> Array:
    """Return the variance that the fit's `score_noise` adds to a measure, over that without it."""
    (fit,), directions = placed.shared, influence_directions(placed, query)
    assert fit.score_noise is not None
    information = np.linalg.pinv(np.nan_to_num(fit.covariance), hermitian=True)
    added, own = (
        np.vecdot(directions @ m[placed.series], directions) for m in (fit.score_noise, information)
    )
    return np.where(own > 0, added / own, 0).T


def _resample(
    placed: PlacedLikelihood,
    numbers: Array,
    blocks: TimeBlocks | None,
    query: Query,
    rng: np.random.Generator,
    n: int,
) -> Array:
    """Return the measure of n resamples of one series, as (n, points, members)."""
    (fit,), size = placed.shared, len(placed.series)
    rows = fit.rows[np.zeros(n, dtype=np.intp)]
    if blocks is None:
        total = rows.weight[0].sum()
        count = max(round(total), np.count_nonzero(rows.weight[0]))
        weight = rng.multinomial(count, rows.weight[0] / total, n) * (total / count)
    else:
        weight = rows.weight * blocks.draw(rng, n, numbers)
    refit, series = fit.refit(replace(rows, weight=weight)), np.repeat(np.arange(n), size)
    placed = replace(placed[np.tile(np.arange(size), n)], shared=(refit,), series=series)
    values = np.where(refit.notes.failed[series], np.nan, query(placed.tail_at(placed.estimate)))
    return values.reshape(-1, n, size).swapaxes(0, 1)
