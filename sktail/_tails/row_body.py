"""The data under a threshold, where each row has its own chance of lying above it."""

from dataclasses import dataclass

import numpy as np

from sktail._numerics.batch import Array, Batch
from sktail._tails.base import Tail, any_of, power
from sktail._tails.weighted import forgiving


@dataclass(frozen=True, eq=False)
class Bodies(Batch):
    """Each series' `values`, largest first, and the `edges` between their shares, from 0 to 1."""

    values: Array
    edges: Array

    @classmethod
    def from_masses(cls, values: Array, masses: Array) -> "Bodies":
        """Take unsorted values. One of no mass is never a quantile, unless none has any."""
        least = np.where(masses > 0, values, values.max(axis=1, keepdims=True)).min(axis=1)
        values = np.where(masses > 0, values, least[:, None])
        order = np.argsort(-values, axis=1)
        totals = np.cumsum(np.take_along_axis(masses, order, axis=1), axis=1)
        shares = np.where(totals[:, -1:] > 0, totals / totals[:, -1:], 1)
        return cls(np.take_along_axis(values, order, axis=1), np.pad(shares, ((0, 0), (1, 0))))

    def alone(self) -> "RowBody":
        """Return them as tails, with nothing above them."""
        return RowBody((self,), np.arange(len(self.values)), np.zeros(1))


@dataclass(frozen=True, eq=False)
class RowBody(Tail):
    """With chance 1 − `rate`, a draw from one `series` of the bodies; else something above them.

    `shared` holds the bodies in a tuple, since they do not have a row for each member.
    """

    shared: tuple[Bodies]
    series: Array
    rate: Array

    @property
    def shape(self) -> Array:  # type: ignore[override]
        return np.full(len(self.series), np.nan)

    def sf(self, x: Array) -> Array:
        return self.rate + (1 - self.rate) * self.shared[0].edges[self.series, self._above(x)]

    def isf(self, p: Array) -> Array:
        return self.shared[0].values[self.series, self._rank(p)]

    def integral(self, p: Array, order: float, about: Array | float, start: Array) -> Array:
        """Return ∫ (isf(q) − about)^order dq from `start`, which is the rate, to p."""
        bodies, rank = self.shared[0], self._rank(p)
        origin = np.zeros(len(bodies.values))
        origin[self.series] = about
        terms = power(bodies.values[:, : rank.max() + 1] - origin[:, None], order)
        at, rest = (self.series, rank), 1 - self.rate
        return rest * self._sums(terms)[at] + terms[at] * (p - self.rate - rest * bodies.edges[at])

    def layer(self, low: Array, high: Array) -> Array:
        bodies = self.shared[0]
        top = bodies.values[:, :1]
        sums = self._sums(bodies.values - top)

        def beyond(x: Array) -> Array:
            at = self.series, self._above(x)
            return sums[at] + np.maximum(top[self.series, 0] - x, 0) * bodies.edges[at]

        whole = np.where(self.rate > 0, self.rate * (high - low), 0)
        return whole + (1 - self.rate) * (beyond(low) - beyond(high))

    def maximum_integral(self, n: Array, start: Array) -> Array:
        """Return E[M; M is under the threshold], for M the largest of n."""
        bodies = self.shared[0]
        sizes, which = np.unique(n, return_inverse=True)
        means = np.array(
            [np.vecdot(bodies.values, np.diff(any_of(bodies.edges, m))) for m in sizes]
        )
        return (1 - self.rate) ** n * means[which.reshape(n.shape), self.series]

    def _sums(self, terms: Array) -> Array:
        masses = np.diff(self.shared[0].edges[:, : terms.shape[1] + 1])
        return np.pad(np.cumsum(terms * masses, axis=1), ((0, 0), (1, 0)))

    def _above(self, x: Array) -> Array:
        return self._count(-self.shared[0].values, np.nextafter(-x, -np.inf))

    def _rank(self, p: Array) -> Array:
        share = (forgiving(p) - self.rate) / (1 - self.rate)
        return self._count(self.shared[0].edges[:, 1:-1], np.fmax(share, 0))

    def _count(self, table: Array, limits: Array) -> Array:
        """Count the entries of each member's rising row that are at most its limits."""
        limits = limits + np.zeros(len(self.series))
        if len(table) == 1:
            return table[0].searchsorted(limits, side="right")
        counts, width = np.zeros(limits.shape, dtype=np.intp), table.shape[1]
        for bit in reversed(range(width.bit_length())):
            trial = np.minimum(counts + (1 << bit), width)
            counts = np.where(table[self.series, trial - 1] <= limits, trial, counts)
        return counts
