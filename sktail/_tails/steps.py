"""Samples whose values have unequal chances."""

from dataclasses import dataclass, field

import numpy as np

from sktail._numerics.batch import Array
from sktail._tails.empirical import Empirical
from sktail._tails.weighted import forgiving


@dataclass(frozen=True, eq=False)
class Steps(Empirical):
    """`count` distinct values a row, largest first, and the running probability `shares` of each.

    A value may have no chance. `variance` is that of each share, as an estimate.
    """

    shares: Array = field(kw_only=True)
    variance: Array = field(kw_only=True)

    def sf(self, x: Array) -> Array:
        return self._before(self.shares, x)

    def sf_variance(self, x: Array) -> Array:
        return self._before(self.variance, x)

    def above(self, x: Array) -> "Steps":
        """Return the distribution of the values strictly above each x."""
        count, chance = self.count_above(x), self.sf(x)[:, None]
        kept = np.arange(self.values.shape[1]) < count[:, None]
        values, shares = (np.where(kept, part, np.nan) for part in (self.values, self.shares))
        return Steps(values, count, shares=shares / chance, variance=self.variance / chance**2)

    def positions(self) -> tuple[Array, Array]:
        shares = self.shares[0, : self.count[0]]
        masses = np.diff(shares, prepend=0)
        chances = shares / (1 + masses[masses > 0].min())  # i/(n + 1), if the masses are equal
        return self.values[0, : self.count[0]][masses > 0], chances[masses > 0]

    def rank_at(self, p: Array) -> Array:
        return Empirical(-self.shares, self.count).count_from(-np.asarray(forgiving(p)))

    def _edges(self, width: int, start: Array | float) -> Array:
        edges = np.pad(np.fmin(self.shares[:, :width], 1), ((0, 0), (1, 0)))
        return np.maximum(edges, np.reshape(start, (-1, 1)))

    def _depth_of_maximum(self, n: Array) -> int:
        return self.values.shape[1]

    def _before(self, table: Array, x: Array) -> Array:
        count = self.count_above(x)
        return np.where(count > 0, table[np.arange(len(self.count)), count - 1], 0)
