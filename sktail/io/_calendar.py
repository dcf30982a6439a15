"""From years, months and days to instants: centuries, unknown days and models' calendars."""

import datetime
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sktail._numerics.batch import Array
from sktail._validation.dates import DAY
from sktail._validation.model_calendars import model_dates, model_seconds

_CALENDARS = {"360_day": "30 days in every month", "all_leap": "29 days in every February"}


@dataclass(frozen=True)
class Dates:
    """Seconds since 1970, NaN for a row with no date, and what was assumed.

    A model's `calendar` squeezes a long February into the real one, to days of `stretch` days.
    """

    seconds: Array
    notes: tuple[str, ...] = ()
    calendar: str | None = None
    stretch: Array | float = 1.0

    def at(self, rows: Array) -> "Dates":
        stretch = self.stretch[rows] if isinstance(self.stretch, np.ndarray) else self.stretch
        return replace(self, seconds=self.seconds[rows], stretch=stretch)

    def later(self, seconds: Array | float) -> "Dates":
        return replace(self, seconds=self.seconds + seconds * self.stretch)

    def index(self) -> pd.DatetimeIndex:
        """Return the dates, in milliseconds, which reach any year."""
        instants = np.round(1000 * self.seconds).astype(np.int64).view("M8[ms]")
        return pd.DatetimeIndex(instants, name=self.calendar)


def from_calendar(year: Array, month: Array, day: Array) -> Dates:
    """Return the dates of rows, in their order. A year of two digits comes less 100."""
    notes = []
    if (short := year < 0).any():
        year, latest = year.copy(), datetime.date.today().year + 1
        year[short] = _centuries(year[short] + 100, (32 * month + day)[short], latest)
        if year[short].min() <= latest - 100:
            first, last = year[short].min(), year[short].max()
            notes.append(f"By the order of the rows, the years run from {first:.0f} to {last:.0f}.")
    unknown = (day == 0) & (year > 0) & ((year != 1900) | (month != 1))  # a spreadsheet's blank
    if 0 < unknown.sum() <= len(day) / 2:
        month, day = np.where(unknown & (month == 0), 1, month), np.where(unknown, 1, day)
        notes.append(
            f"A day or month of 00 is taken for the first, in {unknown.sum():,} of the dates."
        )
    valid = (year >= 1) & (year < 10_000) & (month >= 1) & (month <= 12) & (day >= 1)
    year, month = np.where(valid, year, 1970), np.where(valid, month, 1)
    start, end = (model_dates(year, month + n, 1, calendar=None).asi8 for n in (0, 1))
    length = (end - start) / DAY
    calendar = _model_calendar((12 * year + month - 1)[valid], day[valid], length[valid])
    stretch: Array | float = 1.0
    if calendar:
        notes.append(f"The dates are read as a climate model's, with {_CALENDARS[calendar]}.")
        length = np.where(month == 2, 30 if calendar == "360_day" else 29, length)
        stretch = (model_dates(year, month, 2, calendar=calendar).asi8 - start) / DAY
    seconds = np.where(valid & (day <= length), start + DAY * (day - 1) * stretch, np.nan)
    return Dates(seconds, tuple(notes), calendar, stretch)


def spell(date: pd.Timestamp, calendar: str | None = None) -> str:
    """Write a date as the file has it, with no more of its time of day than it has."""
    month = date.to_datetime64().astype("M8[M]")
    both = np.array([month, date.to_datetime64()], dtype="M8[s]")
    start, end = (
        model_seconds(pd.DatetimeIndex(both, name=calendar)) if calendar else both.view(int)
    )
    day, time = divmod(int(60 * round((end - start) / 60) if calendar else end - start), DAY)
    clock = f" {time // 3600:02}:{time // 60 % 60:02}:{time % 60:02}".removesuffix(":00")
    return f"{month}-{day + 1:02}{clock if time else ''}"


def _centuries(year: Array, within: Array, latest: int) -> Array:
    """Return the latest years, up to `latest`, that keep each run of ordered rows in order."""
    running = np.unwrap(year, period=100)
    steps = np.diff(running)
    steps = steps * (1 if (steps > 0).sum() >= (steps < 0).sum() else -1)
    breaks = steps < 0
    if pd.Index(512 * year + within).duplicated().mean() > 0.45:  # one series after another
        breaks |= steps > 10
    if breaks.sum() <= 0.1 * np.count_nonzero(steps):
        ends = pd.Series(running).groupby(np.cumsum(np.r_[False, breaks])).transform("max")
        return running + 100 * ((latest - ends.to_numpy()) // 100)
    return latest - (latest - year) % 100


def _model_calendar(months: Array, day: Array, length: Array) -> str | None:
    """Name the calendar, if days that no real month has come so steadily that they are no slip."""
    if not (day > length).any():
        return None
    february = months % 12 == 1
    if day.max() == 30 and (february & (day == 30)).any() and len(set(months[day == 30])) > 2:
        return "360_day"
    leaping, ending = (set(months[february & (day == last)]) for last in (29, 28))
    always = day[february].max(initial=0) == 29 and len(leaping) > 2 and len(ending - leaping) < 2
    return "all_leap" if always and ending else None
