"""From cells to dates, in any spelling and from one column or several."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sktail._numerics.batch import Array
from sktail._validation.dates import DAY, YEAR, seconds
from sktail.io._calendar import Dates, from_calendar
from sktail.io._cells import CLOCK, MONTHS, patterns, quote, words
from sktail.io._layout import Column
from sktail.io._options import ORDERS

_SPREADSHEET_EPOCH = -25_569  # days from 1970 back to 30 December 1899
ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?")
_NUMBER = re.compile(r"-?\d+([.,]\d*)?([eE][-+]?\d+)?")
_TWO_YEARS = re.compile(r"\d{4}[-/](\d\d){1,2}")
_GROUPED = re.compile(r"[12][,. ']\d{3}|\d{1,3}(?:[, ']\d{3})+|\d{1,3}(?:\.\d{3}){2,}")
_TIME_OF_DAY = re.compile(
    r"([T ,_:]+|(?<=日))(?=\d\d?:\d\d)|(?<=^\d{8})[T ]|(?<=^.{10})[T ](?=\d\d$)", re.I
)
_FILLERS = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|of|de|at|m"
)


def dates_of_rows(cells: Any, dating: dict[str, Column], order: str | None) -> Dates:
    """Return the dates from the columns that give them, whose `cells` are held by position."""
    parts = {role: np.asarray(cells[column.position]) for role, column in dating.items()}
    time = _times(parts.pop("time")) if "time" in parts else 0
    if "date" not in parts:
        return dates_from_parts(parts).later(time)
    if "hour" in parts:
        time = _times(parts["hour"] + ":00")
    return read_dates(parts["date"], order).later(time)


def read_dates(cells: Array, order: str | None) -> Dates:
    """Return the dates of one column.

    Times with an offset become UTC, unless all are midnights, which stand for their own days.
    """
    if (split := split_years(cells)) is not None:
        return split
    codes, examples = patterns(cells)
    is_iso = np.array([bool(ISO.fullmatch(cell)) for cell in examples], dtype=bool)
    if len(cells) and not any(re.search(r"\d", cell) for cell in examples[~is_iso]):
        with suppress(ValueError):  # such as a 30 February, or a year out of pandas' range
            found = pd.to_datetime(np.where(is_iso[codes], cells, ""), format="ISO8601")
            return Dates(np.where(found.isna(), np.nan, seconds(found)))
    is_number = _each(examples, lambda cell: bool(_NUMBER.fullmatch(_ungrouped(cell))))[codes] > 0
    if is_number.all():
        dates = _from_numbers(cells)
        if np.isnan(dates.seconds).all() and all(re.fullmatch(r"\d{6}", one) for one in examples):
            parted = [f"{cell[:2]}/{cell[2:4]}/{cell[4:]}" for cell in cells]  # as in 800102
            return _days(np.array(parted, dtype=object), order) if parted else dates
        return dates
    cuts = [(m.span() if (m := _TIME_OF_DAY.search(cell)) else (99, 99)) for cell in examples]
    days, times = np.array([(slice(end), slice(start, None)) for end, start in cuts]).T
    clock, offset = _each(_sliced(cells, times[codes]), _clock).T
    dates = _days(_sliced(cells, days[codes]), order).later(clock - offset * np.any(clock > 0))
    if not is_number.any():
        return dates
    numbers = _from_numbers(cells[is_number])
    dates.seconds[is_number] = numbers.seconds
    return dates if is_number.mean() < 0.5 else replace(numbers, seconds=dates.seconds, stretch=1.0)


def split_years(cells: Array) -> Dates | None:
    """Read water years and seasons, as 1909/10, if every such cell names two years in a row."""
    if 2 * sum(bool(_TWO_YEARS.fullmatch(cell)) for cell in cells[:20]) <= len(cells[:20]):
        return None
    is_split = _each(cells, lambda cell: bool(_TWO_YEARS.fullmatch(cell))) > 0
    first, second = _each(cells[is_split], lambda cell: (cell[:4], cell[-2:])).T
    if np.any((first + 1) % 100 != second) or not np.ptp(first):
        return None
    year = np.full(len(cells), np.nan)
    year[is_split] = first + 1
    dates = from_calendar(year, np.ones(len(year)), np.ones(len(year)))
    note = f"A year such as {quote(cells[is_split][0])} is dated by the one that it ends in."
    return replace(dates, notes=(note,))


def _times(cells: Array) -> Array:
    """Return seconds since midnight, and 0 for a cell that is no time of day."""
    clock, offset = _each(cells, _clock).reshape(-1, 2).T
    return np.nan_to_num(clock - offset)


def dates_from_parts(parts: dict[str, Array]) -> Dates:
    """Return the dates from a year and any of month, day, day of year, hour and minute."""
    found = {name: _each(cells, _part) for name, cells in parts.items()}
    year = np.where(found["year"] < 100, found["year"] - 100, found["year"])
    month, day, count = (
        found.get(name, np.ones(len(year))) for name in ("month", "day", "day of year")
    )
    since = DAY * (count - 1) + 3600 * found.get("hour", 0) + 60 * found.get("minute", 0)
    return from_calendar(year, month, day).later(since)


def in_order(values: Array) -> bool:
    """Whether values run one way, oldest first or newest first, and do move."""
    steps = np.diff(values[~np.isnan(values)])
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))


def _each(cells: Array, convert: Callable[[str], object]) -> Array:
    codes, distinct = pd.factorize(cells)
    return np.array([convert(cell) for cell in distinct], dtype=float)[codes]


def _sliced(cells: Array, slices: Array) -> Array:
    shared: dict[str, str] = {}  # one copy of each, since they repeat
    parts = map(str.__getitem__, cells, slices)
    return np.array([shared.setdefault(part, part) for part in parts], dtype=object)


def _ungrouped(cell: str) -> str:
    """Undo the thousands marks that a spreadsheet puts in 1938 and in 19480101."""
    return re.sub(r"\D", "", cell) if _GROUPED.fullmatch(cell) else cell


def _part(cell: str) -> float:
    if re.fullmatch(r"\d+(\.0*)?", cell := _ungrouped(cell)):
        return float(cell)
    return MONTHS.get("".join(words(cell)), np.nan)


def _from_numbers(cells: Array) -> Dates:
    """Read years, 19480101 and its kin, spreadsheets' day counts or Unix time, by their size."""
    if all(map(str.isdecimal, cells)):
        numbers = cells.astype(float)
    else:
        numbers = _each(
            cells, lambda cell: np.clip(float(_ungrouped(cell).replace(",", ".")), -1e30, 1e30)
        )
    size = np.floor(np.log10(np.maximum(numbers, 1))) + 1
    padded = np.where((size % 2 == 0) & (size <= 14) & (numbers % 1 == 0), numbers, np.nan)
    padded = padded * 10 ** (14 - size) + 1e8 * (size < 6) + 1e6 * (size < 8)
    year, (month, day, hour, minute, second) = padded // 1e10, padded // 100 ** np.c_[4:-1:-1] % 100
    fits = (
        (size > 2) & (year >= 1500) & (year < 2500) & (hour <= 24) & (np.fmax(minute, second) <= 60)
    )
    compact = from_calendar(np.where(fits, year, np.nan), month, day)
    if not len(numbers) or np.isfinite(compact.seconds).mean() > 0.9:
        return compact.later(3600 * hour + 60 * minute + second)
    typical = np.median(np.abs(numbers))
    if numbers.min() >= 1500 and numbers.max() < 2100:  # years with a fraction
        return Dates((numbers - 1970) * YEAR)
    if 2100 <= typical < 80_000:
        return Dates(
            np.where(numbers < 80_000, np.round((numbers + _SPREADSHEET_EPOCH) * DAY), np.nan)
        )
    ticks = next((ticks for ticks in (1, 1e3, 1e6, 1e9) if 1e8 <= typical / ticks < 4e9), np.nan)
    return Dates(np.where(np.abs(numbers) / ticks < 1e10, numbers / ticks, np.nan))


def _clock(cell: str) -> tuple[float, float]:
    """Return the seconds since midnight, and the offset from UTC."""
    if compact := re.fullmatch(r"(\d\d)?(\d\d)?(\d\d)?Z?", cell):
        cell = ":".join(compact.groups("00"))
    match = CLOCK.fullmatch(cell)
    if not match or int(match["hour"]) > 24 or int(match["minute"]) > 59:
        return np.nan, 0
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    second = float((match["second"] or "0").replace(",", "."))
    offset = 3600 * int(match["hours"] or 0) + 60 * int(match["minutes"] or 0)
    return 3600 * hour + 60 * int(match["minute"]) + second, offset * int(f"{match['sign'] or ''}1")


def _days(cells: Array, order: str | None) -> Dates:
    """Read days in the one order of day, month and year that fits them."""
    is_new = np.r_[True, cells[1:] != cells[:-1]]
    codes, distinct = pd.factorize(cells := cells[is_new])
    fields = [_fields(cell) for cell in distinct]
    in_doubt = any(len(parts) == 3 and len(parts[0]) < 3 for parts in fields)
    readings = {
        order: from_calendar(*np.array([_day(parts, order) for parts in fields])[codes].T)
        for order in ([order] if order else ORDERS if in_doubt else ["ymd"])
    }
    failures = {order: np.isnan(dates.seconds).sum() for order, dates in readings.items()}
    fitting = [order for order in readings if failures[order] == min(failures.values())]
    # 21/03/19 could start with its year, but that is rare, so only the order of the rows says so.
    if "ymd" in fitting and len(fitting) > 1:
        plain = [order for order in fitting if not readings[order].notes]
        only = [order for order in plain if in_order(readings[order].seconds)] == ["ymd"]
        fitting = ["ymd"] if only else fitting[:-1]
    if len(fitting) > 1:
        one, other = (readings[order].seconds for order in fitting)
        differ = ~np.isclose(one, other, rtol=0, equal_nan=True)
        if not all("." in cell for cell in cells[differ]):  # those who write dots put the day first
            raise ValueError(
                f"The dates, such as {quote(cells[differ][0])}, do not show whether the day or the "
                "month comes first. Set --date-order dmy or --date-order mdy."
            )
    return readings[fitting[0]].at(np.cumsum(is_new) - 1)


def _fields(cell: str) -> list[str]:
    """Return the numbers and the month's name that a date is made of."""
    if plain := re.fullmatch(r"(\d{4})-?(\d\d)-?(\d\d)", cell):
        return list(plain.groups())
    found = words(re.sub("[年月日년월일]", " ", cell))
    if len(found) == 3 and "q" in found[:2] and found[found.index("q") + 1] in ("1", "2", "3", "4"):
        quarter = int(found.pop(found.index("q") + 1))
        return [max(found, key=len), str(3 * quarter - 2)]
    return [part for part in found if not _FILLERS.fullmatch(part)]


def _day(parts: list[str], order: str) -> tuple[float, float, float]:
    """Return the year, less 100 if it has two digits, the month and the day."""
    named = [MONTHS[part] for part in parts if part in MONTHS]
    numbers = [part for part in parts if part.isdecimal()]
    if len(named) > 1 or len(named) + len(numbers) != len(parts) or len(parts) not in (2, 3):
        return np.nan, np.nan, np.nan
    if len(numbers[0]) < 3 and (order != "ymd" or len(numbers[-1]) > 2):
        numbers = [numbers[-1], *(numbers[:-1] if order == "mdy" else numbers[-2::-1])]
    is_short = len(numbers[0]) == 2 and (len(parts) == 3 or bool(named))
    year = float(numbers[0]) - 100 * is_short if is_short or len(numbers[0]) == 4 else np.nan
    month, day = [*named, *map(float, numbers[1:]), 1][:2]
    return year, month, day
