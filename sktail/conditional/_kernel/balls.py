"""The rows around each query: how much they weigh, and which of them are the largest.

Queries are taken in *tiles* of neighbours, which share the cells that they read and the sort of
those cells' largest losses. No table is larger than a chunk, or than one query's own tail.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from joblib import effective_n_jobs
from sklearn import get_config

from sktail._numerics.batch import Array, Batch
from sktail._numerics.parallel import run
from sktail._tails.weighted import Weighted, forgiving
from sktail.conditional._kernel.cells import Losses, Sites
from sktail.conditional._kernel.weights import Kernel

Result = TypeVar("Result")

# The fewest queries that repay the gathering of their cells, and the most pairs of a query and a
# loss: in a tile, and in a worker's region.
_TILE, _REGION = (24, 1 << 18), (512, 1 << 23)
_LEAST_BLOCK = 512  # sites
_SITE_WORK = 1 / 64  # of a loss: it is cheaper, and only the queries that reach it weigh it
_BYTES_PER_PAIR = 64  # in all the tables that a measure holds at once


def effective(total: Array, squares: Array) -> Array:
    """Return (Σw)²/Σw²: how many rows of equal weight would tell as much."""
    return np.fmax(total**2 / squares, 0)


@dataclass(frozen=True, eq=False)
class Balls(Batch):
    """Queries, the `radii` around them, and Σw and Σw² over the rows inside.

    `cover` is Σw over the sites, each counted once. It is at least 1 at a site.
    """

    points: Array
    radii: Array
    total: Array
    squares: Array
    cover: Array

    @property
    def n_effective(self) -> Array:
        return effective(self.total, self.squares)

    @property
    def sums(self) -> Array:
        """All but the points, as one table."""
        return np.stack([self.radii, self.total, self.squares, self.cover])


@dataclass(frozen=True, eq=False)
class Top:
    """The largest losses in some balls: their distributions, and the rows that make them up."""

    members: Array
    body: Weighted
    weights: Array
    repeats: Array

    def only(self, rows: Array) -> "Top":
        return Top(self.members[rows], self.body[rows], self.weights[rows], self.repeats)


@dataclass(frozen=True, eq=False)
class Neighbours:
    """The training data under a kernel. `losses` is the series to scan, if any."""

    sites: Sites
    kernel: Kernel
    losses: Losses | None = None
    n_jobs: int | None = None
    verbose: int = 0

    def weigh(self, points: Array, radii: Array) -> Balls:
        """Return the balls of these radii."""
        balls = Balls(points, radii, *np.zeros((3, len(radii))))
        for rows, sums in replace(self, losses=None).spread(Neighbours._sums, balls):
            balls.total[rows], balls.squares[rows], balls.cover[rows] = sums
        return balls

    def inside(self, balls: Balls, ball: int) -> tuple[Array, Array]:
        """Return the numbers and the weights of the sites in one ball."""
        rows = np.array([ball])
        sites = self.sites.within(self._near(balls, rows, np.arange(len(self.sites.sizes))))
        (weights,) = self.kernel.weights(
            balls.points[rows], balls.radii[rows], self.sites.points[sites]
        )
        return sites[weights > 0], weights[weights > 0]

    def scan(
        self, balls: Balls, shares: Array, floor: float = np.inf, width: int = 1
    ) -> Iterator[Top]:
        """Yield the top of every ball that is not empty, in chunks of `width` values a ball.

        Each goes past its tail probability in `shares`, down to the loss `floor`, and past the ties
        at its largest loss.
        """
        assert self.losses is not None
        filled = np.flatnonzero(balls.total > 0)
        # A first guess, with room for the error of a count; a ball that it fails is read again.
        guesses = 1.1 * shares + 3 * np.sqrt(shares / balls.n_effective) + 3 / balls.n_effective
        for rows, cells in self._tiles(balls, filled, guesses, *_TILE):
            depth = guesses[rows].max()
            while rows.size:
                cutoff = min(self.losses.cutoff(self.sites, cells, depth), floor)
                unread = []
                for top in self._tops(balls, rows, cells, cutoff, width):
                    body = top.body
                    read = body.shares[:, -1] > forgiving(shares[top.members])
                    read &= body.isf(np.zeros(1)) > body.values[0, body.last]
                    if depth >= 1 or read.all():
                        yield top
                        continue
                    if read.any():
                        yield top.only(read)
                    unread.append(top.members[~read])
                rows = np.concatenate(unread) if unread else rows[:0]
                if rows.size:
                    cells = self._near(balls, rows, cells)
                    depth = 3 * max(depth, 1 / self.sites.sizes[cells].mean())

    def spread(
        self,
        function: Callable[..., Result],
        balls: Balls,
        *arguments: Any,
        share: float | None = None,
    ) -> Iterator[tuple[Array, Result]]:
        """Run ``function(neighbours, some balls, *arguments)`` by regions; yield rows and results.

        A worker is sent only the cells of its region. A scan gives the `share` that it will read.
        """
        everyone = np.arange(len(balls.radii))
        if 0 < len(everyone) <= _REGION[0]:
            with np.errstate(all="ignore"):
                return iter([(everyone, function(self, balls, *arguments))])
        shares = None if share is None else np.full(len(everyone), share)
        regions = list(self._tiles(balls, everyone, shares, *_REGION))
        sent = len(regions) > 1 and effective_n_jobs(self.n_jobs) > 1
        tasks = (
            (self._only(cells) if sent else self, balls[rows], *arguments)
            for rows, cells in regions
        )
        results = run(function, tasks, len(regions), self.n_jobs, self.verbose)
        return zip((rows for rows, _ in regions), results, strict=True)

    def _only(self, cells: Array) -> "Neighbours":
        if len(cells) == len(self.sites.sizes):
            return self
        losses = None if self.losses is None else self.losses.only(cells)
        return Neighbours(self.sites.only(cells), self.kernel, losses)

    def _sums(self, balls: Balls, exact: bool = False) -> Array:
        """Return the kernel's sums, weighing each block of sites from the queries that reach it."""
        sites, sums = self.sites, np.zeros((3, len(balls.radii)))
        cells = self._near(balls, np.arange(len(balls.radii)), np.arange(len(sites.sizes)))
        if len(balls.radii) == 1 and cells.size:  # there is no other query to spare
            numbers = sites.within(cells)
            near = sites.points.take(numbers, axis=0), sites.counts.take(numbers)
            return self.kernel.sums(balls.points, balls.radii, *near, True)
        blocks = np.cumsum(sites.starts[cells + 1] - sites.starts[cells]) // _LEAST_BLOCK
        columns = np.asfortranarray(balls.points)  # NumPy is slow along a short last axis
        for block in np.split(cells, np.flatnonzero(np.diff(blocks)) + 1) if cells.size else ():
            box = sites.low[block].min(axis=0), sites.high[block].max(axis=0)
            rows = np.flatnonzero(self.kernel.gaps(*box, columns, columns) <= balls.radii)
            if rows.size:
                numbers = sites.within(block)
                near = sites.points.take(numbers, axis=0), sites.counts.take(numbers)
                sums[:, rows] += self.kernel.sums(
                    balls.points[rows], balls.radii[rows], *near, exact
                )
        # Rounding would show in a ball whose rows all lie near its edge.
        faint = (sums[0] > 0) & (sums[1] < 0.01 * sums[0])
        if faint.any() and not exact:
            sums[:, faint] = self._sums(balls[faint], exact=True)
        return sums

    def _tops(
        self, balls: Balls, rows: Array, cells: Array, cutoff: float, width: int
    ) -> Iterator[Top]:
        """Weigh the cells' losses down to `cutoff` from these balls, a chunk at a time."""
        assert self.losses is not None
        values, repeats, numbers = self.losses.top(self.sites, cells, cutoff)
        columns, starts = None, self.sites.starts
        if 2 * np.sum(starts[cells + 1] - starts[cells]) < len(numbers):  # weigh each site once
            sites = self.sites.within(cells)
            numbers, columns = sites, sites.searchsorted(numbers)
        points = self.sites.points.take(numbers, axis=0)
        budget = min(get_config()["working_memory"] * 2**20 / _BYTES_PER_PAIR, 2 * _TILE[1])
        size = max(1, int(budget / max(len(values), width)))
        for start in range(0, len(rows), size):
            members = rows[start : start + size]
            weights = self.kernel.weights(balls.points[members], balls.radii[members], points)
            weights = weights if columns is None else weights.take(columns, axis=1)
            body = Weighted.from_weights(values, weights * repeats, balls.total[members])
            yield Top(members, body, weights, repeats)

    def _near(self, balls: Balls, rows: Array, cells: Array) -> Array:
        """Return those of the cells that one of these balls may reach."""
        low, high = self.sites.low.take(cells, axis=0), self.sites.high.take(cells, axis=0)
        points = balls.points[rows]
        gaps = self.kernel.gaps(points.min(axis=0), points.max(axis=0), low, high)
        return cells[gaps <= balls.radii[rows].max()]

    def _tiles(
        self, balls: Balls, rows: Array, shares: Array | None, least: int, most_work: int
    ) -> Iterator[tuple[Array, Array]]:
        """Halve the queries until each part is little work; yield it with the cells near it.

        The work is to read `shares` of the losses in those cells, or with None to weigh each site.
        """
        starts, units = self.sites.starts, 1 if self.kernel.units is None else self.kernel.units
        pending = [(rows, np.arange(len(self.sites.sizes)))] if rows.size else []
        while pending:
            rows, cells = pending.pop()
            cells = self._near(balls, rows, cells)
            if shares is None:
                width = _SITE_WORK * np.sum(starts[cells + 1] - starts[cells])
            else:
                width = min(shares[rows].max(), 1) * self.sites.sizes[cells].sum() + len(cells)
            if len(rows) <= least or len(rows) * width <= most_work:
                yield rows, cells
                continue
            points, half = balls.points[rows], len(rows) // 2
            widest = (np.ptp(points, axis=0) / units).argmax()
            rows = rows[points[:, widest].argpartition(half)]
            pending += [(rows[half:], cells), (rows[:half], cells)]
