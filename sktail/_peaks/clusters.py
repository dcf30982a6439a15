"""Clusters of exceedances, and the peak of each."""

from dataclasses import dataclass

import numpy as np

from sktail._numerics.batch import Array, Batch


@dataclass(frozen=True, eq=False)
class Peaks(Batch):
    """The `rows` and the `values` of the clusters' peaks, one series a row, then NaN."""

    rows: Array
    values: Array


@dataclass(frozen=True)
class Exceedances:
    """The exceedances of a batch of series, laid end to end in time order."""

    n_series: int
    series: Array
    position: Array
    value: Array

    @classmethod
    def above(cls, losses: Array, threshold: Array) -> "Exceedances":
        series, position = np.nonzero(losses > threshold[:, None])
        return cls(len(losses), series, position, losses[series, position])

    def gaps(self, times: Array | None = None) -> Array:
        """Return the rows, or the time, since the exceedance before; infinite for the first."""
        gaps = np.diff(self.position if times is None else times[self.position], prepend=-np.inf)
        return np.where(np.diff(self.series, prepend=-1) > 0, np.inf, gaps)

    def peaks(self, starts: Array) -> Peaks:
        """Return the peak of each cluster.

        `starts` marks each cluster's first exceedance. Of two equal peaks the earlier is taken.
        """
        order = np.lexsort((-self.value, np.cumsum(starts)))
        peak = order[starts]
        return Peaks(self._rows(peak, self.position), self._rows(peak, self.value))

    def intervals_estimate(self) -> tuple[Array, Array]:
        """Return the extremal index of Ferro and Segers (2003), and the run length it implies.

        The longest floor(θ·count) gaps lie between clusters, unless they tie with a shorter one.
        """
        gaps = self.gaps()
        table = self._rows(np.flatnonzero(np.isfinite(gaps)), gaps)
        n_gaps = np.count_nonzero(table > 0, axis=1)
        plain = np.nansum(table, axis=1) ** 2 / np.nansum(table**2, axis=1)
        shifted = np.nansum(table - 1, axis=1) ** 2 / np.nansum((table - 1) * (table - 2), axis=1)
        index = np.fmin(2 * np.where((table > 2).any(axis=1), shifted, plain) / n_gaps, 1)
        longest_first = np.pad(-np.sort(-np.nan_to_num(table)), ((0, 0), (0, 2)))
        return index, longest_first[np.arange(self.n_series), (index * (n_gaps + 1)).astype(int)]

    def _rows(self, chosen: Array, values: Array) -> Array:
        series = self.series[chosen]
        column = np.arange(len(series)) - np.searchsorted(series, series)
        table = np.full((self.n_series, column.max(initial=0) + 1), np.nan)
        table[series, column] = values[chosen]
        return table


@dataclass(frozen=True, eq=False)
class Declustering:
    """A cluster ends at a gap longer than `gap`: in rows, or in the units of the rows' `times`.

    With no `gap`, the intervals estimate of the extremal index sets one for each series.
    """

    gap: float | None
    times: Array | None = None

    def peaks(self, exceedances: Exceedances) -> tuple[Peaks, Array | None]:
        """Return the peaks, and the extremal index where that set the gap."""
        gaps = exceedances.gaps(self.times)
        if self.gap is not None:
            return exceedances.peaks(gaps > self.gap), None
        index, run = exceedances.intervals_estimate()
        return exceedances.peaks(gaps > run[exceedances.series]), index
