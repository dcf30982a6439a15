"""Dates: finding them, and counting the observations that make a year."""

import re
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd

from sktail._numerics.batch import Array
from sktail.exceptions import _warn

DAY = 86_400
YEAR = 365.2425 * DAY

_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[T ][\d:.]+ ?(Z|[+-][\d:]+)?)?")


@dataclass(frozen=True, eq=False)
class Clock:
    """Dates as a fitted model keeps them, since a pickled pandas index may not open in another."""

    instants: Array
    zone: tzinfo | None

    @classmethod
    def of(cls, dates: pd.DatetimeIndex | None) -> "Clock | None":
        return None if dates is None else cls(dates.asi8.astype(f"M8[{dates.unit}]"), dates.tz)

    def dates(self) -> pd.DatetimeIndex:
        dates = pd.DatetimeIndex(self.instants)
        return dates.tz_localize("UTC").tz_convert(self.zone) if self.zone else dates


def holds_dates(labels: pd.Series | pd.Index) -> bool:
    """Whether the type is one of dates: NumPy's, pyarrow's, Python's, or pandas' periods."""
    if labels.dtype == object:
        return pd.api.types.infer_dtype(labels) in ("date", "datetime")
    return labels.dtype.kind == "M" or isinstance(labels.dtype, pd.PeriodDtype)


def as_dates(labels: pd.Series | pd.Index) -> pd.DatetimeIndex:
    """Convert what `holds_dates`, and keep what is missing."""
    index = pd.Index(labels)
    if isinstance(index, pd.DatetimeIndex):
        return index
    if isinstance(index, pd.PeriodIndex):  # by way of seconds, which reach any year
        return pd.DatetimeIndex(index.asfreq("s", how="start").asi8.view("datetime64[s]"))
    if zone := getattr(getattr(index.dtype, "pyarrow_dtype", None), "tz", None):
        return pd.DatetimeIndex(pd.to_datetime(index.astype(object), utc=True)).tz_convert(zone)
    cells = index.to_numpy(object, copy=True)
    cells[index.isna()] = None
    if any(getattr(cell, "tzinfo", None) for cell in index.dropna()[:1]):
        return pd.DatetimeIndex(pd.to_datetime(cells, utc=True), name=index.name)
    return pd.DatetimeIndex(cells.astype("datetime64[us]"), name=index.name)


def dates_of(data: Any) -> pd.DatetimeIndex | None:
    """Return the dates in a pandas object's index, or in just one of its levels; else None."""
    if not isinstance(data, pd.Series | pd.DataFrame):
        return None
    levels = (data.index.get_level_values(at) for at in range(data.index.nlevels))
    found = [dates for level in levels if (dates := _read_dates(level)) is not None]
    if len(found) != 1:
        return None
    if found[0].hasnans:
        raise ValueError(
            f"The date of row {found[0].isna().argmax()} is missing. Drop the rows that have no "
            "date, or pass the values alone."
        )
    return found[0]


def _read_dates(index: pd.Index) -> pd.DatetimeIndex | None:
    """Take text too, as ``read_csv`` leaves it, but only in ISO's form, which has one reading."""
    if holds_dates(index):
        return as_dates(index)
    if len(index) and isinstance(index[0], str) and (match := _ISO_DATE.fullmatch(index[0])):
        try:
            return pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601", utc=bool(match[1])))
        except ValueError:
            return None
    return None


def seconds(dates: pd.DatetimeIndex) -> Array:
    """Return seconds since 1970, as floats: a pandas time span overflows after 292 years."""
    whole, part = np.divmod(dates.asi8, _TICKS[dates.unit])
    return whole + part / _TICKS[dates.unit]


def typical_step(steps: Array) -> tuple[float, bool]:
    """Return the median step between distinct dates, and whether most steps are about as long."""
    moves = steps[steps > 0]
    if not moves.size:
        return 0.0, False
    step = float(np.median(moves))
    return step, bool(np.mean(np.abs(moves / step - 1) < 0.15) > 0.7)


def wall_seconds(dates: pd.DatetimeIndex) -> Array:
    """Return the `seconds` of sorted dates on the local clock, which waits where it is set back."""
    return np.maximum.accumulate(seconds(dates.tz_localize(None)))


def observations_per_year(dates: pd.DatetimeIndex, skip_holes: bool = False) -> float | None:
    """Return rows over years spanned, for sorted dates. The last row lasts one typical step."""
    steps = np.diff(seconds(dates))
    step, _ = typical_step(steps)
    span = steps.sum() + step - (holes(steps).sum() if skip_holes else 0)
    return float(len(dates) * YEAR / span) if step else None


def holes(steps: Array) -> Array:
    """Return the time lost at each step of a regular record: 0, but in a hole.

    A hole is a gap far longer than those that come every year, such as a closed season.
    """
    step, regular = typical_step(steps)
    if not regular:
        return np.zeros(len(steps))
    moves, span = steps[steps > 0], steps.sum()
    rank = min(max(int(span / YEAR / 2), 1), len(moves) // 2)
    recurring = np.partition(moves, -1 - rank)[-1 - rank]
    return np.where(steps > max(3 * recurring, 5 * step, 0.01 * span), steps - recurring, 0)


def warn_of_holes(dates: pd.DatetimeIndex, skipped: bool = False) -> None:
    """Name the longest hole, and say how it is counted."""
    lost = holes(np.diff(seconds(dates)))
    if not lost.any():
        return
    effect = (
        "is left out as missing data. If it had no losses, fill it with zeros."
        if skipped
        else "counts as time with no losses and lengthens every return period. If the record is "
        "missing there, fill the hole with NaN (asfreq does) or set observations_per_year."
    )
    start = lost.argmax()
    _warn(f"The dates have a hole from {dates[start]} to {dates[start + 1]}, which {effect}")
