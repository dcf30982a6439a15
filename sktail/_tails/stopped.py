"""A tail that stops at 0, as a river's low flows do."""

from dataclasses import dataclass

import numpy as np

from sktail._numerics.batch import Array
from sktail._numerics.quadrature import integral_between
from sktail._tails.base import Tail, any_of, power


@dataclass(frozen=True, eq=False)
class Stopped(Tail):
    """min(Y, 0) for Y from the tail `free`, in the members that `stops` marks.

    At least `share` of the probability lies on 0 itself.
    """

    free: Tail
    stops: Array
    share: Array

    @property
    def shape(self) -> Array:  # type: ignore[override]
        return self.free.shape

    @property
    def origin(self) -> Array:
        return self.free.origin

    @property
    def parametric_share(self) -> Array | float:
        return self.free.parametric_share

    @property
    def _atom(self) -> Array:
        """The probability of 0."""
        return np.maximum(self.free.sf(np.zeros(1)), self.share)

    def sf(self, x: Array) -> Array:
        free = self.free.sf(x)
        return np.where(self.stops, np.where(x < 0, np.maximum(free, self.share), 0), free)

    def isf(self, p: Array) -> Array:
        free = self.free.isf(p)
        return np.where(self.stops & ((free > 0) | (p < self.share)), 0, free)

    def moment(self, p: Array, order: float, about: Array | float = 0.0) -> Array:
        free = self.free.moment(p, order, about)
        atom = np.minimum(self._atom, p)
        lost = self.free.moment(np.where(atom > 0, atom, p), order, about)
        between = p * free - atom * lost
        if (wild := self.stops & ~np.isfinite(between)).any():
            ends = np.broadcast_arrays(atom, p)
            summed = integral_between(lambda q: power(self.free.isf(q) - about, order), *ends)
            between = np.where(wild, summed, between)
        stopped = np.where(atom < p, between, 0) + atom * power(0 - np.asarray(about), order)
        return np.where(self.stops, stopped / p, free)

    def layer(self, low: Array, high: Array) -> Array:
        atom = self._atom
        edge = np.minimum(self.free.isf(atom), 0)  # from here to 0 the survival is flat
        under = self.free.layer(np.minimum(low, edge), np.minimum(high, edge))
        flat = atom * (np.clip(high, edge, 0) - np.clip(low, edge, 0))
        return np.where(self.stops, under + flat, self.free.layer(low, high))

    def mode_of_maximum(self, n: Array) -> Array:
        free = self.free.mode_of_maximum(n)
        return np.where(self.stops & ((free > 0) | (any_of(self._atom, n) > 0.5)), 0, free)

    def mean_of_maximum(self, n: Array) -> Array:
        free, chance = self.free.mean_of_maximum(n), any_of(self._atom, n)
        ends = np.broadcast_arrays(chance, 1.0)
        short = integral_between(lambda q: self.free.isf(any_of(np.minimum(q, 1), 1 / n)), *ends)
        return np.where(self.stops & (chance > 0), np.where(chance < 1, short, 0), free)

    def independent_count(self, n: Array) -> Array:
        return self.free.independent_count(n)

    def probability_of_wait(self, n: Array) -> Array:
        return self.free.probability_of_wait(n)

    def wait_of_probability(self, p: Array) -> Array:
        return self.free.wait_of_probability(p)
