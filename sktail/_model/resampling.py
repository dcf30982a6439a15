"""What the intervals of a model of one distribution need of its rows: blocks, and resamples."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sktail._fitting.fit import Fit, Record
from sktail._fitting.incomplete import Incomplete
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

if TYPE_CHECKING:
    from sktail._model.unconditional import UnconditionalRisk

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
    if dependence.test and record.originals is None:
        return dependence.blocks(record.values)
    if record.originals is not None and dependence.test:
        blocks = dependence.blocks(record.originals)
    else:
        times = None if clock is None else seconds(clock.dates())
        blocks = [dependence.given_blocks(record.n_rows, times)] * len(record.values)
    if record.rows is None:
        return blocks
    return [
        one and TimeBlocks(one.places[np.nan_to_num(rows).astype(np.intp)], one.count)
        for one, rows in zip(blocks, record.rows, strict=True)
    ]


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
    unfitted: Callable[[dict[str, Any]], "UnconditionalRisk"],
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
        model = unfitted(plan.parameters)
        if fit.record is not None and fit.record.incomplete is not None:
            draw = partial(
                _reweigh, model._fit_incomplete, fit.record[member : member + 1], own, query
            )
            found.append(Resampler(draw, 4 * fit.record.n_rows, own))
            continue
        source: Empirical | BlockSample = plan.sample
        if own is not None and fit.record is not None:
            source = BlockSample.of(fit.record.values[member], own, depth)
        draw = partial(_measure, model._fit_sorted, source, plan.held, query, depth)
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


def _reweigh(
    refit: Callable[[Array, Incomplete, None], Fit],
    record: Record,
    blocks: TimeBlocks | None,
    query: Query,
    rng: np.random.Generator,
    n: int,
) -> Array:
    """As `_measure`, for rows that are more than their values: a resample changes their weights.

    A row that counts w times gets a gamma weight of mean and variance w (Rubin), so none drops out.
    """
    assert record.incomplete is not None
    size = (n, record.n_rows)
    rows = Incomplete(*(np.broadcast_to(part, size) for part in vars(record.incomplete).values()))
    weight = (
        rng.standard_gamma(rows.weight) if blocks is None else rows.weight * blocks.draw(rng, n)
    )
    fit = refit(np.broadcast_to(record.values, size), replace(rows, weight=weight), None)
    return np.where(fit.notes.failed, np.nan, query(fit.tail)).T[:, :, None]
