"""One sample under many weightings."""

from dataclasses import dataclass

import numpy as np

from sktail._numerics.batch import Array
from sktail._tails.base import Tail, any_of, power

_FEW_ROWS = 48  # up to here, one search a row is faster than a bisection of all at once


def forgiving(share: Array | float) -> Array | float:
    """Raise a share by the rounding in 1 − level and in a sum of weights, so that ties count."""
    return share * (1 + 1e-11) + 4e-16


@dataclass(frozen=True, eq=False)
class Weighted(Tail):
    """The same `values` in every row, largest first; `shares` is each row's running probability.

    A value may have no weight in a row. The table may stop short of a probability of 1, if nothing
    deeper will be asked of it; `last` is each row's last value that has weight.
    """

    values: Array
    shares: Array
    last: Array

    @classmethod
    def from_weights(cls, values: Array, weights: Array, total: Array) -> "Weighted":
        """Weigh sorted values by each row of `weights`, out of the whole sample's `total`."""
        shares = np.cumsum(weights, axis=1)
        shares /= total[:, None]
        last = _count_up_to(shares, np.nextafter(shares[:, -1], -1))
        return cls(np.broadcast_to(values, shares.shape), shares, last)

    @property
    def shape(self) -> Array:  # type: ignore[override]
        return np.full(len(self.last), np.nan)

    @property
    def parametric_share(self) -> float:
        return 0.0

    def sf(self, x: Array) -> Array:
        return self.sf_of(np.arange(len(self.last)), x)

    def isf(self, p: Array) -> Array:
        return self.values[0, self._rank(p)]

    def sf_of(self, rows: Array, x: Array) -> Array:
        """Return P(Y > x) for pairs of a row and a loss."""
        rank = np.searchsorted(-self.values[0], -x)
        return np.where(rank > 0, np.minimum(self.shares[rows, rank - 1], 1), 0)

    def share_from(self, x: Array) -> Array:
        """Return P(Y ≥ x)."""
        return self.sf(np.nextafter(x, -np.inf))

    def moment(self, p: Array, order: float, about: Array | float = 0.0) -> Array:
        return self.integral(p, order, about) / p

    def integral(
        self, p: Array, order: float, about: Array | float = 0.0, start: Array | float = 0.0
    ) -> Array:
        """Return ∫ (isf(q) − about)^order dq from `start` to p; an atom counts by its share."""
        rank, rows = self._rank(p), np.arange(len(self.last))
        edges = self._edges(start, rank.max() + 1)
        terms = power(self.values[:1, : rank.max() + 1] - np.reshape(about, (-1, 1)), order)
        sums = np.zeros(edges.shape)
        np.cumsum(terms * np.diff(edges), axis=1, out=sums[:, 1:])
        return sums[rows, rank] + power(self.values[0, rank] - about, order) * (
            p - edges[rows, rank]
        )

    def layer(self, low: Array, high: Array) -> Array:
        values, rows = self.values[0], np.arange(len(self.last))
        areas = np.zeros(self.shares.shape)  # under sf, from each value upward
        np.cumsum(self.shares[:, :-1] * -np.diff(values), axis=1, out=areas[:, 1:])

        def beyond(x: Array) -> Array:
            rank = np.searchsorted(-values, -x) - 1
            area = areas[rows, rank] + self.shares[rows, rank] * (values[rank] - x)
            return np.where(rank >= 0, area, 0)

        return beyond(low) - beyond(high)

    def mean_of_maximum(self, n: Array) -> Array:
        return self.maximum_integral(n)

    def maximum_integral(self, n: Array, start: Array | float = 0.0) -> Array:
        """Return E[M; M ≤ isf(start)] for M the largest of n draws."""
        edges = np.minimum(self._edges(start, self.shares.shape[1]), 1)
        n = np.broadcast_to(n, np.broadcast_shapes(n.shape, self.last.shape))
        means = [
            np.diff(any_of(edges, sizes[:, None])) @ self.values[0]
            for sizes in n.reshape(-1, len(self.last))
        ]
        return np.reshape(means, n.shape)

    def _rank(self, p: Array) -> Array:
        return np.minimum(_count_up_to(self.shares, forgiving(p)), self.last)

    def _edges(self, start: Array | float, width: int) -> Array:
        """Return where each of the first `width` atoms starts and ends, cut off at `start`."""
        edges = np.zeros((len(self.last), width + 1))
        edges[:, 1:] = self.shares[:, :width]
        return np.maximum(edges, np.reshape(start, (-1, 1)), out=edges)


def _count_up_to(table: Array, limits: Array | float) -> Array:
    """Count the entries of each rising row that are at most its limits, of shape (..., rows)."""
    n_rows, width = table.shape
    limits = limits + np.zeros(n_rows)
    counts = np.zeros(limits.shape, dtype=np.intp)
    if n_rows <= _FEW_ROWS:
        for row in range(n_rows):
            counts[..., row] = table[row].searchsorted(limits[..., row], side="right")
        return counts
    flat, before = table.ravel(), np.arange(n_rows) * width - 1
    for bit in reversed(range(width.bit_length())):
        trial = np.minimum(counts + (1 << bit), width)
        np.copyto(counts, trial, where=flat.take(before + trial) <= limits)
    return counts
