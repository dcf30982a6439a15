"""Rows in time order, perhaps of many groups, and the window of each."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sktail._numerics.batch import Array
from sktail._validation.model_calendars import days_per_year, model_seconds
from sktail._validation.records import warn_of_lapse
from sktail._validation.tables import read_table, split_off_dates, to_pandas


@dataclass(frozen=True, eq=False)
class Window:
    """`size` rows, or microseconds if `timed`, that end `lag` rows before the row they serve."""

    size: int
    timed: bool
    lag: int
    min_periods: int


@dataclass(frozen=True, eq=False)
class Panel:
    """`values` has one series a row. Its columns are sorted by group, and then by time.

    `codes` point into `labels`, `times` are microseconds, and `source` is each column's row in the
    caller's table, or −1 for one from the training data. `year` is the days in a model calendar's
    year, and the times are then that model's own.
    """

    values: Array
    labels: Array
    codes: Array
    times: Array | None
    zoned: bool
    source: Array
    year: float | None = None

    def take(self, at: Array) -> "Panel":
        times = None if self.times is None else self.times[at]
        parts = {"values": self.values[:, at], "codes": self.codes[at], "source": self.source[at]}
        return replace(self, times=times, **parts)  # type: ignore[arg-type]

    def edges(self) -> tuple[Array, Array]:
        """Return where each group starts and stops."""
        sizes = np.bincount(self.codes, minlength=len(self.labels))
        return np.cumsum(sizes) - sizes, np.cumsum(sizes)

    def bounds(self, window: Window) -> tuple[Array, Array]:
        """Return where each row's window starts and stops. Neither ever goes back."""
        first = self.edges()[0][self.codes]
        stop = np.maximum(np.arange(1, len(first) + 1) - window.lag, first)
        if not window.timed:
            return np.maximum(stop - window.size, first), stop
        assert self.times is not None
        distinct, ranks = np.unique(self.times, return_inverse=True)
        oldest = distinct.searchsorted(self.times[stop - 1] - window.size, side="right")
        offsets = self.codes * (len(distinct) + 1)
        start = (offsets + ranks).searchsorted(offsets + oldest)
        return np.where(stop > first, start, stop), stop

    def latest(self, window: Window) -> "Panel":
        """Return the rows that the windows of later rows can reach."""
        last = self.edges()[1] - 1
        recent = self.take(np.arange(len(self.codes)) >= self.bounds(window)[0][last][self.codes])
        return replace(recent, source=np.full(len(recent.codes), -1))

    def after(self, past: "Panel | None") -> "Panel":
        """Put the past before each group whose dates prove that it comes later."""
        if past is None or past.times is None or self.times is None:
            return self
        if (past.zoned, past.year) != (self.zoned, self.year):
            return self
        own = pd.Index(self.labels).get_indexer(pd.Index(past.labels))
        follows = (own >= 0) & (self.times[self.edges()[0]][own] > past.times[past.edges()[1] - 1])
        if follows.any():
            warn_of_lapse(np.unique(past.times) / 1e6, self.times.min() / 1e6)
        kept = follows[past.codes]
        joined = replace(
            self,
            values=np.hstack([past.values[:, kept], self.values]),
            codes=np.append(own[past.codes[kept]], self.codes),
            times=np.append(past.times[kept], self.times),
            source=np.append(past.source[kept], self.source),
        )
        return joined.take(np.argsort(joined.codes, kind="stable"))


def read_panel(X: Any, groups: Any, timed: bool) -> tuple[Panel, list[int]]:
    """Return the panel, and the positions of the columns of `X` that are its series."""
    X = to_pandas(X)
    keys = None
    if groups is not None or isinstance(X, pd.DataFrame):
        frame = X if isinstance(X, pd.DataFrame) else pd.DataFrame(X).infer_objects()
        keys = None if groups is None else _group_keys(frame, groups)
        columns = [at for at, name in enumerate(frame.columns) if groups is None or name != groups]
        if frame.index.nlevels > 1 and groups is not None and groups in frame.index.names:
            frame = frame.droplevel(groups)  # its labels may be dates too
        X, kept = split_off_dates(frame.iloc[:, columns])
        columns = [columns[at] for at in kept]
    table = read_table(X, "X")
    if not isinstance(X, pd.DataFrame):
        columns = list(range(len(table.values)))
    dates = table.dates
    if timed and dates is None:
        raise ValueError(
            "window is a time span, so X needs dates: a DatetimeIndex, or one column of them. Or "
            "give window as a number of rows."
        )
    n_rows = table.values.shape[1]
    codes, labels = (np.zeros(n_rows, np.intp), [0]) if keys is None else pd.factorize(keys)
    if codes.min() < 0:
        raise ValueError(f"The group of row {codes.argmin()} is missing. Fill it or drop the row.")
    times = year = None
    if dates is not None:
        year = days_per_year(dates)
        times = model_seconds(dates).astype(np.int64) * 10**6 if year else dates.as_unit("us").asi8
    zoned = dates is not None and dates.tz is not None
    panel = Panel(table.values, np.asarray(labels), codes, times, zoned, np.arange(n_rows), year)
    if keys is not None:
        panel = panel.take(np.argsort(codes, kind="stable"))
    if dates is not None:
        _check_order(panel, dates)
    return panel, columns


def _group_keys(frame: pd.DataFrame, groups: Any) -> Any:
    if isinstance(groups, Hashable) and groups in frame.columns:
        return frame[groups]
    if isinstance(groups, Hashable) and groups in frame.index.names:
        return frame.index.get_level_values(groups)
    raise ValueError(
        "groups must name one column or index level of X, whose columns are "
        f"{list(frame.columns[:10])}; got {groups!r:.60}."
    )


def _check_order(panel: Panel, dates: pd.DatetimeIndex) -> None:
    backward = (np.diff(dates.asi8[panel.source]) < 0) & (np.diff(panel.codes) == 0)
    if backward.any():
        before, row = panel.source[backward.argmax() :][:2]
        raise ValueError(
            f"The dates are out of order: row {row}, {dates[row]}, comes after {dates[before]}, so "
            "a window would hold the future. Sort the rows oldest first; for a panel, set groups."
        )
