"""Rows that count more than once, or that tell only where a loss lay."""

from dataclasses import dataclass

import numpy as np

from sktail._numerics.batch import Array, Batch

_MOST_REPEATED = 20_000_000  # values; beyond, weights go through the likelihood


@dataclass(frozen=True, eq=False)
class Incomplete(Batch):
    """What is known of each loss beside its value. All are (series, rows), on the upper side.

    `censored` is 1 where the loss is at least its value, −1 where it is at most that, and else 0. A
    row would have been seen only strictly between `low` and `high`; the second is finite only for
    the lower side, whose negated losses are truncated from above.
    """

    weight: Array
    censored: Array
    low: Array
    high: Array

    @property
    def keywords(self) -> list[str]:
        """The keywords of `fit` that say something of these rows."""
        used = {
            "sample_weight": np.any(self.weight != 1),
            "censored": self.censored.any(),
            "truncated_below": np.isfinite(self.low).any() or np.isfinite(self.high).any(),
        }
        return [name for name, is_used in used.items() if is_used]

    def columns(self, rows: Array | slice) -> "Incomplete":
        """Return the same of these rows of the data."""
        return Incomplete(*(part[:, rows] for part in vars(self).values()))

    def count(self, values: Array) -> Array:
        """Return how many of each series' values count at all."""
        return np.count_nonzero(~np.isnan(values) & (self.weight > 0), axis=1)

    @property
    def are_repeats(self) -> bool:
        """Whether they say no more than that some rows are repeated, or left out."""
        whole = self.keywords == ["sample_weight"] and not np.any(self.weight % 1)
        return whole and len(self.weight) * self.weight.max(axis=0).sum() <= _MOST_REPEATED

    def repeated(self, values: Array) -> tuple[Array, Array]:
        """Return the values as often as their weights say, and the row that each comes from."""
        counts = self.weight.max(axis=0).astype(np.intp)
        rows = np.repeat(np.arange(len(counts)), counts)
        copy = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
        return np.where(copy < self.weight[:, rows], values[:, rows], np.nan), rows
