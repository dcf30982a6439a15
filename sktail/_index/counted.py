"""A sample whose values each count so many times, read as if they were repeated."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from sktail._numerics.batch import Array
from sktail._tails.empirical import Empirical


@dataclass(frozen=True, eq=False)
class Counted(Empirical):
    """One descending sample. `reached` is the weight of each value with all those before it.

    Ranks and counts are in weight. It serves the estimators of the index, and has no moments.
    """

    _: KW_ONLY
    reached: Array

    @classmethod
    def of(cls, values: Array, weights: Array) -> "Counted":
        """Sort one series, leaving out what is missing or has no weight."""
        kept = np.flatnonzero(~np.isnan(values) & (weights > 0))
        if not kept.size:
            return cls(np.full((1, 1), np.nan), np.zeros(1, dtype=int), reached=np.zeros((1, 1)))
        kept = kept[np.argsort(-values[kept])]
        reached = np.cumsum(weights[kept])
        # Thirty weights of 0.1 must reach 3, and not pass it.
        whole = np.round(reached)
        reached = np.where(np.abs(reached - whole) < 1e-10 * reached, whole, reached)
        return cls(values[None, kept], reached[-1:].astype(int), reached=reached[None])

    @property
    def weights(self) -> Array:
        return np.diff(self.reached[0], prepend=0)

    def at(self, rank: Array) -> Array:
        found = self.reached[0].searchsorted(rank, side="right")
        return self.values[0].take(found, mode="clip")

    def count_above(self, x: Array) -> Array:
        n_above = (-self.values[0]).searchsorted(-x)
        return np.append(0, self.reached[0])[n_above]

    def repeated(self) -> Empirical:
        """Return the plain sample that whole weights stand for."""
        if not self.count[0]:
            return Empirical(self.values, self.count)
        return Empirical(np.repeat(self.values, self.weights.astype(int), axis=1), self.count)


def top_values(sample: Empirical, rows: Array, k: float) -> tuple[Array, Array | None]:
    """Return the k largest values of these rows and the next, and the weights of the k, if any."""
    if not isinstance(sample, Counted):
        return sample.values[rows, : int(k) + 1], None
    reached = sample.reached[0]
    n_top = reached.searchsorted(k) + 1
    top = np.append(sample.values[0, :n_top], sample.at(np.array([k])))
    return top[None], np.diff(np.minimum(reached[:n_top], k), prepend=0)
