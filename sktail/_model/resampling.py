"""What the intervals of a model of one distribution need of its rows: blocks, and resamples."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sktail._fitting.fit import Fit
from sktail._intervals.block_bootstrap import BlockSample
from sktail._intervals.bootstrap import Resampler
from sktail._intervals.dependence import Dependence, TimeBlocks, widening
from sktail._intervals.normal import influence_directions
from sktail._intervals.request import Request
from sktail._measures import Query
from sktail._numerics.batch import Array, Notes
from sktail._tails.empirical import Empirical, resampled_depth
from sktail._validation.dates import Clock, seconds
from sktail.exceptions import _warn

Refit = Callable[[Empirical, Notes], Fit]


def time_blocks(fit: Fit, dependence: Dependence, clock: Clock | None) -> list[TimeBlocks | None]:
    """Return the blocks of each series' `record`, or None where it is taken as independent."""
    if (record := fit.record) is None:
        if dependence.is_given:
            raise ValueError(
                "This model was saved by a release that kept no order of its rows, so it cannot "
                "use dependence. Fit it again."
            )
        return [None] * len(fit.notes.failed)
    if dependence.test:
        return dependence.blocks(record.values)
    times = None if clock is None else seconds(clock.dates())
    blocks = dependence.given_blocks(record.n_rows, times)
    if blocks is None or record.rows is None:
        return [blocks] * len(record.values)
    places = blocks.places[np.nan_to_num(record.rows).astype(np.intp)]
    return [TimeBlocks(own, blocks.count) for own in places]


def sandwich(fit: Fit, request: Request, clock: Clock | None, members: Array) -> Array:
    """Return how far dependence widens the likelihood's limits, as (points, members)."""
    factors = np.ones((request.query.n_points, len(members)))
    blocks = time_blocks(fit, request.dependence, clock)
    if (found := np.flatnonzero([blocks[member] is not None for member in members])).size:
        assert fit.record is not None
        likelihood = fit.likelihood()[members[found]]
        for at, directions in enumerate(influence_directions(likelihood, request.query)):
            member = members[found[at]]
            scores = likelihood[at : at + 1].scores(fit.record.values[member])
            factors[:, found[at]] = widening(
                scores, blocks[member], request.confidence, directions=directions, steady=scores[-1]
            )
    return factors


def resamplers(
    fit: Fit,
    request: Request,
    clock: Clock | None,
    members: Array,
    refitter: Callable[[dict[str, Any]], Refit],
) -> list[Resampler]:
    """Resample each series, but draw only the values that the fit and the measure read."""
    query, sample = request.query, fit.data()
    # A maximum reads about 40 times as deep as the point where it typically falls.
    factor = 40 if "maximum" in query.measure else 1
    reach = np.minimum(factor * query.probability(fit.tail).max(axis=0), 1)
    depths = np.maximum(fit.depths(), reach * sample.count)
    blocks, found = time_blocks(fit, request.dependence, clock), []
    for member in members:
        plan = fit.resampling(member, sample[member : member + 1])
        depth, own = resampled_depth(depths[member]), blocks[member]
        source: Empirical | BlockSample = plan.sample
        if own is not None and fit.record is not None:
            source = BlockSample.of(fit.record.values[member], own, depth)
        draw = partial(_measure, refitter(plan.parameters), source, plan.held, query, depth)
        found.append(Resampler(draw, depth if own is None else 3 * depth, own))
    if plan.caution:
        _warn(plan.caution)
    return found


def _measure(
    refit: Refit,
    source: Empirical | BlockSample,
    held: dict[str, Array],
    query: Query,
    depth: int,
    rng: np.random.Generator,
    n: int,
) -> Array:
    """Return the measure of n resamples, as (n, points, 1)."""
    fit = refit(source.resample(rng, n, depth), Notes.blank(n))
    tail = replace(fit.tail, **held)  # type: ignore[type-var]
    return np.where(fit.notes.failed, np.nan, query(tail)).T[:, :, None]
