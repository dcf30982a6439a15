"""The calendars of climate models, whose months are not all of the real length.

Their dates are held as real ones, in an index that is named after the calendar. Each keeps its
year and its month, so blocks and rates need nothing more. It keeps its day too, but in a February
that is longer than the real one, which is squeezed to fit.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sktail._numerics.batch import Array

DAY = 86_400

_REAL_MONTHS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_LEAP = np.arange(12) == 1
_MONTHS = {
    "360_day": np.full(48, 30),
    "noleap": np.tile(_REAL_MONTHS, 4),
    "all_leap": np.tile(_REAL_MONTHS + _LEAP, 4),
    "julian": np.concatenate([_REAL_MONTHS + _LEAP * (year == 2) for year in range(4)]),
}
"""The days of each month of the four years from 1970, after which they repeat."""


def model_dates(
    year: ArrayLike,
    month: ArrayLike,
    day: ArrayLike,
    second: ArrayLike = 0,
    *,
    calendar: str | None,
) -> pd.DatetimeIndex:
    """Return the dates of a calendar such as "360_day", or with None of the real one.

    `second` counts from midnight.
    """
    months = (np.asarray(year, dtype=np.int64) - 1970) * 12 + np.asarray(month, dtype=np.int64) - 1
    start, squeeze = _real_months(months, calendar)
    within = np.rint(((np.asarray(day) - 1.0) * DAY + second) * squeeze).astype(np.int64)
    return pd.DatetimeIndex((start + within).view("M8[s]"), name=calendar)


def is_cftime(cell: Any) -> bool:
    return type(cell).__module__.partition(".")[0] == "cftime"


def from_cftime(cells: Array) -> pd.DatetimeIndex:
    """Convert cftime's dates, and keep what is missing."""
    known = ~pd.isna(cells)
    parts = np.array(
        [(c.year, c.month, c.day, 3600 * c.hour + 60 * c.minute + c.second) for c in cells[known]]
    )
    calendar = cells[known][0].calendar
    if calendar in ("standard", "gregorian") and parts[:, 0].min() < 1583:
        calendar = "julian"  # it has every day of either
    dates = model_dates(*parts.T, calendar=calendar if calendar in _MONTHS else None)
    return dates[np.cumsum(known) - 1].where(known)


def days_per_year(dates: pd.DatetimeIndex) -> float | None:
    """Return the length of a model's year, and None for real dates."""
    return _MONTHS[dates.name].sum() / 4 if dates.name in _MONTHS else None


def model_seconds(dates: pd.DatetimeIndex) -> Array:
    """Return the seconds since 1970 that the model itself has counted."""
    instants = dates.to_numpy().astype("M8[s]")
    months = instants.astype("M8[M]").view(np.int64)
    start, squeeze = _real_months(months, dates.name)
    lengths = _MONTHS[dates.name]
    days = months // 48 * lengths.sum() + (np.cumsum(lengths) - lengths)[months % 48]
    return days * DAY + np.rint((instants.view(np.int64) - start) / squeeze)


def _real_months(months: Array, calendar: str | None) -> tuple[Array, Array]:
    """Return the second at which each real month starts, and the squeeze that fits a model's."""
    start, end = ((months + at).view("M8[M]").astype("M8[s]").view(np.int64) for at in (0, 1))
    if calendar is None:
        return start, np.ones(1)
    return start, np.minimum((end - start) / (_MONTHS[calendar][months % 48] * DAY), 1)
