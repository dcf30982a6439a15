"""Dates: finding them, and counting the observations that make a year."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd

from sktail._numerics.batch import Array
from sktail._validation.cubes import cube_rows, is_cube
from sktail._validation.date_types import read_dates
from sktail._validation.model_calendars import DAY

YEAR = 365.2425 * DAY

_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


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


def labels_of(data: Any) -> pd.Index | None:
    """Return the labels of the rows of a pandas or an xarray object."""
    if isinstance(data, pd.Series | pd.DataFrame):
        return data.index
    return cube_rows(data)[1] if is_cube(data) else None


def dates_of(data: Any) -> pd.DatetimeIndex | None:
    """Return the dates that label the rows, alone or as just one of the levels; else None."""
    if (labels := labels_of(data)) is None:
        return None
    levels = (labels.get_level_values(at) for at in range(labels.nlevels))
    found = [dates for level in levels if (dates := read_dates(level)) is not None]
    if len(found) != 1:
        return None
    if found[0].hasnans:
        raise ValueError(
            f"The date of row {found[0].isna().argmax()} is missing. Drop the rows that have no "
            "date, or pass the values alone."
        )
    return found[0]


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
