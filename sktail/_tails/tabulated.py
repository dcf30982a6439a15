"""A distribution known by a table of its quantiles, as that of a sum is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sktail._numerics.batch import Array
from sktail._tails.base import Tail, power
from sktail._tails.gpd import GPD, shrink, stretch
from sktail._tails.weighted import _count_up_to

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


@dataclass(frozen=True, eq=False)
class Tabulated(Tail):
    """Knots at which −log P(Y > value) = rarity, one row a member. Both rise, the rarities from 0.

    Between two knots it is a piece of a GPD with this `shape`, which is at least 0, and the last
    piece goes on for ever. Two knots with one value are an atom, and two with one rarity a gap.
    """

    values: Array
    rarities: Array
    shape: Array

    @classmethod
    def stack(cls, tails: Sequence["Tabulated"]) -> "Tabulated":
        """Join batches. Those with fewer knots repeat their first."""
        width = max(tail.values.shape[1] for tail in tails)

        def padded(table: Array) -> Array:
            return table[:, np.maximum(np.arange(table.shape[1] - width, table.shape[1]), 0)]

        return cls(
            np.vstack([padded(tail.values) for tail in tails]),
            np.vstack([padded(tail.rarities) for tail in tails]),
            np.concatenate([tail.shape for tail in tails]),
        )

    def sf(self, x: Array) -> Array:
        low, high, start, end = self._piece(_count_up_to(self.values, x))
        share = np.where(high > low, (x - low) / (high - low), np.inf)
        rarity = start + shrink(share * stretch(end - start, self.shape), self.shape)
        return np.where(x < self.values[:, 0], 1.0, np.exp(-rarity))

    def isf(self, p: Array) -> Array:
        rarity = -np.log(np.minimum(p, 1))
        return self._along(rarity, *self._piece(self._knots_under(rarity)))

    def moment(self, p: Array, order: float, about: Array | float = 0.0) -> Array:
        """Integrate what is left of the piece that holds p, the later ones, and what is beyond."""
        last = self.rarities[:, -1]
        rarity = -np.log(p) + np.zeros_like(last)
        edge = np.exp(-np.maximum(rarity, last))
        beyond = edge * self._last_piece().moment(edge, order, about)
        values, rarities = self.values.T, self.rarities.T
        pieces = values[:-1], values[1:], rarities[:-1], rarities[1:]
        whole = self._integral(rarities[:-1], pieces, order, about)
        later = np.cumsum(np.pad(whole, ((0, 1), (0, 0)))[::-1], axis=0)[::-1]
        count = np.clip(self._knots_under(rarity), 1, len(whole))
        own = self._integral(np.minimum(rarity, last), self._piece(count), order, about)
        return (own + later[count, np.arange(len(last))] + beyond) / p

    def _last_piece(self) -> GPD:
        low, high, start, end = self._piece(np.array(self.values.shape[1]))
        return GPD(low, self.shape, (high - low) / stretch(end - start, self.shape), np.exp(-start))

    def _integral(
        self, rarity: Array, piece: tuple[Array, ...], order: float, about: Array | float
    ) -> Array:
        """Return ∫ (isf(q) − about)^order dq over a piece, from `rarity` to its end."""
        half = -np.expm1(rarity - piece[-1]) / 2  # the nodes are even in q, so an atom is exact
        nodes = rarity - np.log1p(-np.multiply.outer(1 + _NODES, half))
        terms = power(self._along(nodes, *piece) - about, order)
        return np.exp(-rarity) * half * np.tensordot(_WEIGHTS, terms, 1)

    def _knots_under(self, rarity: Array) -> Array:
        return _count_up_to(self.rarities, np.nextafter(rarity, -1))

    def _piece(self, count: Array) -> tuple[Array, Array, Array, Array]:
        """Return the values and the rarities at the ends of the piece after `count` knots."""
        rows, end = np.arange(len(self.shape)), np.clip(count, 1, self.values.shape[1] - 1)
        values, rarities = self.values, self.rarities
        return (
            values[rows, end - 1],
            values[rows, end],
            rarities[rows, end - 1],
            rarities[rows, end],
        )

    def _along(self, rarity: Array, low: Array, high: Array, start: Array, end: Array) -> Array:
        share = stretch(rarity - start, self.shape) / stretch(end - start, self.shape)
        return np.where((high > low) & (end > start), low + (high - low) * share, low)
