"""The training rows as they came, and how far their dependence widens each ball's interval.

The factor is the sandwich of `_intervals.dependence`, on the rows in the ball. A row's influence
is its weight times I + t·S: I marks an exceedance, S is its score for the shape, and t is how far
the measure is extrapolated, in log probability.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sktail._intervals.dependence import FEWEST_BLOCKS, TimeBlocks, widening
from sktail._intervals.request import Request
from sktail._measures import Query
from sktail._numerics.batch import Array, groups
from sktail._tails.weighted import Weighted
from sktail._validation.dependence import Events
from sktail.conditional._kernel.balls import Balls, Neighbours
from sktail.conditional._kernel.cells import Sites, spans

_FARTHEST = 1e-3  # of alpha: by here the shape's error is nearly all that counts


@dataclass(frozen=True, eq=False)
class Record:
    """Each row's site number, `losses` (series, rows) with the tails' sign, weight and event."""

    numbers: Array
    losses: Array
    weights: Array | None
    events: Events

    def sandwich(self, series: int, sites: Sites, request: Request) -> "Sandwich | None":
        """Return what widens the intervals of one series, or None if its rows are independent."""
        events, dependence = self.events, request.dependence
        if dependence.test:
            examples = np.empty(len(events), dtype=np.intp)  # one row speaks for each event
            examples[events.numbers] = np.arange(len(events.numbers))
            # Losses also run in spells if the rows are sorted by place. Their ranks there do not.
            (blocks,) = dependence.blocks(self.losses[series, examples][None])
            if blocks is not None:
                (blocks,) = dependence.blocks(self._ranks(series, sites)[examples][None])
        else:
            blocks = dependence.given_blocks(len(events), events.times)
        if blocks is None and not events.shared:
            return None
        return Sandwich(self, self.losses[series], blocks, request)

    def _ranks(self, series: int, sites: Sites) -> Array:
        """Return each loss's rank in its cell, from 0 to 1, with ties in no order."""
        cells = sites.starts.searchsorted(self.numbers, side="right")
        cells, ranks = cells.astype(np.min_scalar_type(len(sites.starts))), np.empty(len(cells))
        rng = np.random.default_rng(0)
        for rows in map(rng.permutation, groups(cells, cells > 0)):
            ranks[rows[self.losses[series, rows].argsort()]] = np.sort(rng.random(len(rows)))
        return ranks


@dataclass(frozen=True, eq=False)
class Sandwich:
    """One series of a record, whose events are shared or come in `blocks`."""

    record: Record
    losses: Array
    blocks: TimeBlocks | None
    request: Request

    def of_balls(self, neighbours: Neighbours, balls: Balls, alpha: float) -> Array:
        """Return the factors, (points, balls)."""
        order = np.argsort(self.record.numbers, kind="stable")
        sizes = np.bincount(self.record.numbers)
        starts = np.cumsum(sizes) - sizes
        factors = np.ones((self.request.query.n_points, len(balls.radii)))
        for ball in np.flatnonzero(balls.total > 0).tolist():
            sites, weights = neighbours.inside(balls, ball)
            rows, weights = order[spans(starts[sites], sizes[sites])], weights.repeat(sizes[sites])
            masses = weights * self._counts(rows)
            scores = _scores(self.losses[rows], masses, alpha, self.request.query)
            factors[:, ball] = self._factors(scores, rows, weights)
        return factors

    def of_all(self, threshold: Array) -> float:
        """Return the factor for the share of all the rows that exceed `threshold`."""
        rows = np.arange(len(self.losses))
        return self._factors((self.losses > threshold)[None], rows, np.ones(len(rows))).item()

    def _counts(self, rows: Array) -> Array:
        return np.ones(len(rows)) if self.record.weights is None else self.record.weights[rows]

    def _factors(self, scores: Array, rows: Array, weights: Array) -> Array:
        events, counts = self.record.events, self._counts(rows)
        influences = weights * (scores - np.average(scores, 1, weights * counts, keepdims=True))
        numbers, units = pd.factorize(events.numbers[rows], sort=True)
        sums = np.array([np.bincount(numbers, one * counts) for one in influences])
        variance = influences**2 @ counts if events.shared else None
        return widening(sums, self._blocks_of(units), self.request.confidence, variance=variance)

    def _blocks_of(self, units: Array) -> TimeBlocks | None:
        """Return the blocks that hold any of these units, closed up."""
        if self.blocks is None:
            return None
        block, within = np.divmod(self.blocks.places[units] * self.blocks.count, 1)
        block = np.cumsum(np.diff(block, prepend=block[0]) > 0)
        count = int(block[-1]) + 1
        if self.request.dependence.test and count < FEWEST_BLOCKS:
            return TimeBlocks.of_length(len(units), max(len(units) / FEWEST_BLOCKS, 1))
        if count < 3:
            raise ValueError(
                "dependence is so long that the rows near some of X lie in fewer than 3 blocks, "
                'which can tell no variance. Use a shorter one, or dependence="auto".'
            )
        return TimeBlocks((block + within) / count, count)


def _scores(losses: Array, masses: Array, alpha: float, query: Query) -> Array:
    """Return I + t·S, (points, rows). Ties that straddle a quantile each exceed it in part."""
    values, ranks = np.unique(-losses, return_inverse=True)
    atoms = np.bincount(ranks, masses) / masses.sum()
    body = Weighted.from_weights(-values, atoms[None], np.ones(1))
    above = body.shares - atoms
    p = np.maximum(query.probability(body), _FARTHEST * alpha) + np.zeros((query.n_points, 1))
    reach = np.log(np.maximum(alpha / p, 1)) + min(query.order, 1)
    start = np.maximum(p, alpha)
    excess = np.maximum(np.log(start / (above + atoms / 2)), 0)
    return (np.clip((start - above) / atoms, 0, 1) * (1 + reach * (excess - 1)))[:, ranks]
