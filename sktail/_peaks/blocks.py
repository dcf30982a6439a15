"""The maximum of each block of a series."""

from dataclasses import dataclass

import numpy as np

from sktail._numerics.batch import Array


@dataclass(frozen=True)
class Blocks:
    """Runs of consecutive rows, none empty.

    `starts` is each block's first row, `labels` its name, and `fullness` the share of a whole block
    that its rows would cover if none were NaN. Calendar blocks also know how many come
    `per_year`, and `n_quiet`, the number that a record of events leaves with no row.
    """

    starts: Array
    labels: Array
    fullness: Array
    per_year: float | None = None
    n_quiet: int = 0

    @classmethod
    def of_size(cls, size: int, n_rows: int) -> "Blocks":
        starts = np.arange(0, n_rows, size)
        return cls(starts, np.arange(len(starts)), np.diff(starts, append=n_rows) / size)

    def maxima(self, losses: Array, min_coverage: float) -> Array:
        """Return the maxima, (series, blocks), with NaN where too little of a block was seen."""
        seen = np.add.reduceat(~np.isnan(losses), self.starts, axis=1, dtype=np.intp)
        coverage = self.fullness * seen / np.diff(self.starts, append=losses.shape[1])
        maxima = np.fmax.reduceat(losses, self.starts, axis=1)
        return np.where(coverage >= min_coverage - 1e-12, maxima, np.nan)
