"""The training rows, arranged so that a query reads only what is near it and large.

A *site* is a distinct row of covariates, and a *cell* is a box of neighbouring sites. The
arrangement depends on the rows and not on their order, and so neither does any result.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np
import pandas as pd

from sktail._numerics.batch import Array

_SAMPLE = 1 << 14
_MOST_CELLS = 1 << 13


def distinct_rows(points: Array) -> tuple[Array, Array]:
    """Return the distinct rows in dictionary order, and each row's number among them."""
    if len(points) > _SAMPLE and np.mean(points[1:1001] == points[:1000]) > 0.9:
        # Rows that run station by station need only the first of each run numbered.
        changed = reduce(np.logical_or, (column[1:] != column[:-1] for column in points.T))
        firsts = np.append(0, np.flatnonzero(changed) + 1)
        if 2 * len(firsts) < len(points):
            distinct, numbers = distinct_rows(points[firsts])
            return distinct, numbers.repeat(np.diff(firsts, append=len(points)))
    numbers, count = _number(points[:, 0])
    for column in points.T[1:]:
        if count == len(points):
            break
        within, size = _number(column)
        numbers *= size
        numbers += within
        del within
        if count * size > len(points):
            numbers, count = _number(numbers)
        else:
            ranks = np.cumsum(np.bincount(numbers) > 0)
            numbers, count = (ranks - 1)[numbers], int(ranks[-1])
    example = np.empty(count, dtype=np.intp)
    example[numbers] = np.arange(len(points))
    return points.take(example, axis=0), numbers


def _number(column: Array) -> tuple[Array, int]:
    """Number the distinct values in rising order: by hashing if they repeat, else by sorting."""
    sample = column[:: len(column) // _SAMPLE + 1]
    if len(column) > _SAMPLE and 2 * len(np.unique(sample)) < len(sample):
        numbers, distinct = pd.factorize(column, sort=True)
    else:
        distinct, numbers = np.unique(column, return_inverse=True)
    return numbers, len(distinct)


def spans(starts: Array, lengths: Array) -> Array:
    """Return the ranges from each start, end to end."""
    ends = np.cumsum(lengths)
    return np.repeat(starts - ends + lengths, lengths) + np.arange(lengths.sum())


def _starts(lengths: Array) -> Array:
    return np.concatenate([[0], np.cumsum(lengths)])


@dataclass(frozen=True, eq=False)
class Sites:
    """The sites, cell after cell, and the `counts` of rows at each.

    A cell has the sites from its entry of `starts` to the next, `sizes` rows, and a box from `low`
    to `high`.
    """

    points: Array
    counts: Array
    starts: Array
    sizes: Array
    low: Array
    high: Array

    @classmethod
    def from_rows(
        cls, points: Array, embed: Callable[[Array], Array] | None, weights: Array | None
    ) -> tuple["Sites", Array]:
        """Return the sites, placed by `embed` if it is given, and the number of each row's."""
        distinct, numbers = distinct_rows(points)
        distinct = embed(distinct) if embed else distinct
        # About √n cells balance the cost of testing boxes against that of reading useless rows.
        n_rows = len(points) if weights is None else weights.sum()
        most_sites = max(32, n_rows**0.5) * len(distinct) / n_rows
        order, starts = _split(distinct, max(1, int(most_sites), len(distinct) // _MOST_CELLS))
        counts = np.bincount(numbers, weights)[order].astype(float)
        place = np.empty(len(order), dtype=np.min_scalar_type(len(order)))
        place[order] = np.arange(len(order))
        sizes = np.add.reduceat(counts, starts[:-1])
        low, high = (
            np.stack([end.reduceat(column, starts[:-1]) for column in distinct.T], axis=1)
            for end in (np.minimum, np.maximum)
        )
        return cls(distinct, counts, starts, sizes, low, high), place[numbers]

    def within(self, cells: Array) -> Array:
        """Return the numbers of these cells' sites."""
        return spans(self.starts[cells], self.starts[cells + 1] - self.starts[cells])

    def only(self, cells: Array) -> "Sites":
        """Return these cells alone, to send to a worker."""
        sites, starts = self.within(cells), _starts(np.diff(self.starts)[cells])
        boxes = self.sizes[cells], self.low[cells], self.high[cells]
        return Sites(self.points[sites], self.counts[sites], starts, *boxes)


def _split(points: Array, most: int) -> tuple[Array, Array]:
    """Halve the points in place along their widest side, and so on. Return the order and cuts."""
    order = np.arange(len(points))
    units = points[:: len(points) // _SAMPLE + 1].std(axis=0)
    units[units == 0] = 1
    starts, pending = [], [(0, len(order))]
    while pending:
        start, end = pending.pop()
        if end - start <= most:
            starts.append(start)
            continue
        part, half = points[start:end], (end - start) // 2
        widest = (np.ptp(part[:: half // 128 + 1], axis=0) / units).argmax()
        halves = part[:, widest].argpartition(half)
        part[:], order[start:end] = part.take(halves, axis=0), order[start:end].take(halves)
        pending += [(start + half, end), (start, start + half)]
    return order, np.array([*starts, len(order)])


@dataclass(frozen=True, eq=False)
class Losses:
    """One series, cell after cell, and largest first in each.

    Equal losses at one site are one entry, with its number of `repeats`. `offsets` count an entry's
    site from its cell's first. A cell has the entries from its entry of `starts` to the next. A row
    counts as often as its weight, whose mean is `unit`.
    """

    values: Array
    repeats: Array
    offsets: Array
    starts: Array
    unit: float = 1.0

    @classmethod
    def from_rows(
        cls, losses: Array, numbers: Array, sites: Sites, sign: int, weights: Array | None
    ) -> "Losses":
        """Arrange the losses, times `sign`, of rows whose sites have these numbers."""
        n_sites = np.diff(sites.starts)
        cell_of_site = np.arange(len(n_sites), dtype=np.min_scalar_type(len(n_sites)))
        order = np.argsort(cell_of_site.repeat(n_sites)[numbers], kind="stable")
        values, numbers = losses[order], numbers[order]
        values *= -sign  # so that a rising sort puts the largest first
        sizes = sites.sizes.astype(np.intp)
        if weights is not None:
            weights, sizes = (
                weights[order],
                np.add.reduceat(np.bincount(numbers), sites.starts[:-1]),
            )
        del order
        edges = _starts(sizes)
        offsets = np.zeros(len(values), dtype=np.min_scalar_type(n_sites.max()))
        for cell, (start, end) in enumerate(pairwise(edges.tolist())):
            part = values[start:end]
            if n_sites[cell] == 1 and weights is None:
                part.sort()
            else:
                offset = (numbers[start:end] - sites.starts[cell]).astype(offsets.dtype)
                ranks = part.argsort()
                if not np.diff(part[ranks]).all():  # ties go by site, whatever the rows' order
                    ranks = np.lexsort((offset, part))
                part[:], offsets[start:end] = part[ranks], offset[ranks]
                if weights is not None:
                    weights[start:end] = weights[start:end][ranks]
        first = np.ones(len(values) + 1, dtype=bool)
        first[1:-1] = (values[1:] != values[:-1]) | (offsets[1:] != offsets[:-1])
        first[edges] = True
        entries = np.flatnonzero(first)
        if weights is None:
            repeats, unit = np.diff(entries), 1.0
            repeats = repeats.astype(np.min_scalar_type(repeats.max()))
        else:
            repeats, unit = np.add.reduceat(weights, entries[:-1]), float(weights.mean())
        values = values[first[:-1]]
        np.negative(values, out=values)
        return cls(values, repeats, offsets[first[:-1]], entries.searchsorted(edges), unit)

    def only(self, cells: Array) -> "Losses":
        """Return these cells alone, to send to a worker."""
        lengths = np.diff(self.starts)[cells]
        kept = spans(self.starts[cells], lengths)
        entries = self.values[kept], self.repeats[kept], self.offsets[kept]
        return Losses(*entries, _starts(lengths), self.unit)

    def cutoff(self, sites: Sites, cells: Array, share: float) -> float:
        """Return a loss that about `share` of the rows reach in a typical one of these cells."""
        if share >= 1:
            return -np.inf
        ranks = self.starts[cells] + (share * sites.sizes[cells] / self.unit).astype(np.intp)
        typical = self.values[np.minimum(ranks, self.starts[cells + 1] - 1)]
        return np.partition(typical, len(cells) // 3)[len(cells) // 3]

    def top(self, sites: Sites, cells: Array, cutoff: float) -> tuple[Array, Array, Array]:
        """Return these cells' values from the largest down to `cutoff`, their repeats and sites."""
        starts = self.starts[cells]
        lengths, counts = self.starts[cells + 1] - starts, np.zeros(len(cells), dtype=np.intp)
        for bit in reversed(range(int(lengths.max()).bit_length())):
            trial = np.minimum(counts + (1 << bit), lengths)
            np.copyto(counts, trial, where=self.values[starts + trial - 1] >= cutoff)
        entries = spans(starts, counts)
        order = np.argsort(-self.values[entries], kind="stable")
        entries = entries[order]
        numbers = sites.starts[cells].repeat(counts)[order] + self.offsets[entries]
        return self.values[entries], self.repeats[entries], numbers
