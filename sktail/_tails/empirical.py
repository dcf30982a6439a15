"""The distribution of the data themselves."""

from dataclasses import dataclass

import numpy as np

from sktail._numerics.batch import Array
from sktail._tails.base import Tail, any_of, power


def whole_part(share: Array | float, count: Array) -> Array:
    """Return floor(share·count), forgiving the rounding in a share such as 1 − 0.9."""
    return np.floor(np.nan_to_num((share + 4e-16) * count)).astype(np.intp)


@dataclass(frozen=True, eq=False)
class Empirical(Tail):
    """Samples sorted from the largest value down, one a row, padded with NaN.

    `count` is the size of each sample. A row may hold only its sample's largest values, if
    nothing deeper will be asked of it, or if `rest` holds the others. Those are unsorted, and are
    sorted by each call that reads them: on a long series, sorting costs more than fitting.
    """

    values: Array
    count: Array
    rest: Array | None = None

    @classmethod
    def from_samples(cls, samples: Array, depth: int | None = None) -> "Empirical":
        """Sort the rows of an array, or their `depth` largest values. NaN marks what is missing."""
        values = np.negative(samples, order="C")
        if depth:
            values.partition(depth, axis=1)
        values[:, :depth].sort(axis=1)
        np.negative(values, out=values)
        count = np.full(len(values), values.shape[1])
        if np.isnan(values[:, depth or -1 :].min()):
            count -= np.isnan(values).sum(axis=1)
        return cls(values[:, :depth], count, values[:, depth:] if depth else None)

    def whole(self) -> "Empirical":
        """Return the same samples with no unsorted rest."""
        return self if self.rest is None else self.from_samples(np.hstack([self.values, self.rest]))

    def down_to(self, x: Array) -> "Empirical":
        """Return the same samples, sorted at least as far down as x."""
        return self.whole() if self.rest is not None and np.any(x < self.values[:, -1]) else self

    @property
    def shape(self) -> Array:  # type: ignore[override]
        return np.full(len(self.count), np.nan)

    @property
    def parametric_share(self) -> float:
        return 0.0

    def at(self, rank: Array) -> Array:
        """Return the value with `rank` others above it, or the least where there is none."""
        ordered = self._through(rank)
        return ordered.values[np.arange(len(self.count)), ordered._clip(rank)]

    def count_above(self, x: Array) -> Array:
        """Count the values strictly above x."""
        values = self.down_to(x).values
        if len(self.count) == 1:
            ascending = values[0, : self.count[0]][::-1]
            if np.size(x) > ascending.size // 200_000:  # else the search's own copy costs more
                return ascending.size - ascending.searchsorted(np.atleast_1d(x), side="right")
        rows, width = np.arange(len(self.count)), values.shape[1]
        above = np.zeros(np.broadcast_shapes(np.shape(x), rows.shape), dtype=np.intp)
        for bit in reversed(range(width.bit_length())):
            trial = np.minimum(above + (1 << bit), width)
            above = np.where(values[rows, trial - 1] > x, trial, above)
        return above

    def count_from(self, x: Array) -> Array:
        """Count the values at or above x."""
        return self.count_above(np.nextafter(x, -np.inf))

    def sf(self, x: Array) -> Array:
        return self.count_above(x) / self.count

    def isf(self, p: Array) -> Array:
        return self.at(self.rank_at(p))

    def rank_at(self, p: Array) -> Array:
        """Return how many values lie above the one whose tail probability is p."""
        return whole_part(p, self.count)

    def positions(self) -> tuple[Array, Array]:
        """Return the first sample's values, and the tail probability to plot each at."""
        count = int(self.count[0])
        return self.whole().values[0, :count], np.arange(1, count + 1) / (count + 1)

    def moment(self, p: Array, order: float, about: Array | float = 0.0) -> Array:
        return self.integral(p, order, about) / p

    def layer(self, low: Array, high: Array) -> Array:
        return self._stop_loss(low) - self._stop_loss(high)

    def integral(
        self, p: Array, order: float, about: Array | float = 0.0, start: Array | float = 0.0
    ) -> Array:
        """Return ∫ (isf(q) − about)^order dq from `start` to p.

        The atom at isf(p) counts by its share. Without it a shortfall could lie below its VaR.
        """
        rank = self.rank_at(p)
        ordered = self._through(rank)
        rank = ordered._clip(rank)
        terms = power(ordered.values[:, : rank.max() + 1] - np.reshape(about, (-1, 1)), order)
        edges = self._edges(terms.shape[1], start)
        masses = np.diff(edges)
        sums = np.cumsum(np.pad(np.where(masses > 0, terms * masses, 0), ((0, 0), (1, 0))), axis=1)
        rows = np.arange(len(self.count))
        return sums[rows, rank] + terms[rows, rank] * (p - edges[rows, rank])

    def mean_of_maximum(self, n: Array) -> Array:
        return self.maximum_integral(n)

    def maximum_integral(self, n: Array, start: Array | float = 0.0) -> Array:
        """Return E[M; M ≤ isf(start)] for M the largest of n draws with replacement."""
        depth = self._depth_of_maximum(n)
        values = np.nan_to_num(self._through(depth).values[:, : depth + 1])
        edges = self._edges(values.shape[1], start)
        n = np.broadcast_to(n, np.broadcast_shapes(n.shape, self.count.shape))
        means = [
            np.vecdot(values, np.diff(any_of(edges, sizes[:, None])))
            for sizes in n.reshape(-1, len(self.count))
        ]
        return np.reshape(means, n.shape)

    def resample(self, rng: np.random.Generator, n_resamples: int, depth: int) -> "Empirical":
        """Draw the `depth` largest values of resamples of this batch's one sample.

        Sorted uniforms are partial sums of exponentials over their total (Rényi), so the top of a
        resample comes sorted, and the rest is never drawn.
        """
        count = int(self.count[0])
        depth = min(depth, count)
        sums = np.cumsum(rng.standard_exponential((n_resamples, depth)), axis=1)
        total = sums[:, -1:] + rng.standard_gamma(count + 1 - depth, (n_resamples, 1))
        sums *= count / total
        values = self.whole().values[0, :count].take(sums.astype(np.intp), mode="clip")
        return Empirical(values, np.full(n_resamples, count))

    def _depth_of_maximum(self, n: Array) -> int:
        """The largest of n lies deeper than 40/n of the sample with a chance of e^−40."""
        return int(40 * self.count.max() / np.min(n))

    def _through(self, rank: Array | int) -> "Empirical":
        deeper = self.rest is not None and np.any(rank >= self.values.shape[1])
        return self.whole() if deeper else self

    def _clip(self, rank: Array) -> Array:
        return np.maximum(np.minimum(rank, np.minimum(self.count, self.values.shape[1]) - 1), 0)

    def _edges(self, width: int, start: Array | float) -> Array:
        """Return the tail probabilities between the top values, with none under `start`."""
        return np.clip(np.arange(width + 1) / self.count[:, None], np.reshape(start, (-1, 1)), 1)


def resampled_depth(depth: float) -> int:
    """Return how many top values of a resample are sure to cover the sample's top `depth`."""
    return int(depth + 7 * np.sqrt(depth) + 12)
