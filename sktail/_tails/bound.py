"""The empirical upper bound on a tail (del Castillo and Puig), as a distribution of its own."""

from dataclasses import dataclass

import numpy as np

from sktail._numerics.batch import Array
from sktail._tails.base import Tail
from sktail._tails.empirical import Empirical


@dataclass(frozen=True, eq=False)
class Bound(Tail):
    """P(Y > x) = (the sum of the values above x) / (n·x), capped at 1, for x > 0.

    The largest value is always in the sum, and counts `factor` times.
    """

    sample: Empirical
    factor: Array

    @property
    def shape(self) -> Array:  # type: ignore[override]
        return np.ones(len(self.factor))

    def sf(self, x: Array) -> Array:
        last = np.maximum(self.sample.count_above(np.maximum(x, 0)) - 1, 0)
        partial_mean = self._partial_means()[np.arange(len(self.factor)), last]
        return np.where(x > 0, np.minimum(partial_mean / x, 1), 1)

    def isf(self, p: Array) -> Array:
        means, tops, ends = self._pieces()
        piece = Empirical(-ends, np.full(len(ends), ends.shape[1])).count_above(-p)
        rows = np.arange(len(ends))
        return np.minimum(means[rows, piece] / p, tops[rows, piece])

    def moment(self, p: Array, order: float, about: Array | float = 0.0) -> Array:
        """The bound falls as 1/x, so only orders under 1 exist. Those need no `about`."""
        if order >= 1:
            return np.full(np.broadcast_shapes(p.shape, self.factor.shape), np.inf)
        means, tops, ends = self._pieces()
        starts = np.pad(ends[:, :-1], ((0, 0), (1, 0)))
        start, turn, end = (np.minimum(q, p[..., None]) for q in (starts, means / tops, ends))
        atoms = np.where(turn > start, tops**order * (turn - start), 0)
        curves = means**order * (end ** (1 - order) - turn ** (1 - order)) / (1 - order)
        return np.where(start < p[..., None], atoms + curves, 0).sum(axis=-1) / p

    def layer(self, low: Array, high: Array) -> Array:
        """Between two values the bound is min(meansⱼ/x, 1)."""
        means, tops, _ = self._pieces()
        bottoms = np.pad(tops[:, 1:], ((0, 0), (0, 1)))
        start, end = (np.clip(x[..., None], bottoms, tops) for x in (low, high))
        turn = np.clip(means, start, end)
        pieces = turn - start + np.where(end > turn, means * np.log(end / turn), 0)
        return pieces.sum(axis=-1) + np.minimum(high, 0) - np.minimum(low, 0)

    def mean_of_maximum(self, n: Array) -> Array:
        return self.moment(n, 1)

    def mode_of_maximum(self, n: Array) -> Array:
        """Above the second largest value the bound is a Pareto tail, whose mode is known."""
        p, first_end = 2 / (n + 1), self._pieces()[2][:, 0]
        if np.all(p < first_end):
            return self.isf(p)
        inside = np.minimum(super().mode_of_maximum(n), self.isf(np.minimum(first_end, 1)))
        return np.where(p < first_end, self.isf(p), inside)

    def _partial_means(self) -> Array:
        values = self.sample.values
        extra = (self.factor[:, None] - 1) * values[:, :1]
        return (np.cumsum(np.fmax(values, 0), axis=1) + extra) / self.sample.count[:, None]

    def _pieces(self) -> tuple[Array, Array, Array]:
        """Return the pieces of `isf`: on piece j it is min(meansⱼ/p, topsⱼ), up to p = endsⱼ."""
        means, tops = self._partial_means(), np.fmax(self.sample.values, 0)
        ends = means / np.pad(tops[:, 1:], ((0, 0), (0, 1)))
        tops[:, 0] = np.inf
        return means, tops, ends
