"""From cells to dates, in any spelling and from one column or several."""

import datetime
import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from sktail._numerics.batch import Array
from sktail._validation.dates import DAY
from sktail.io._cells import CLOCK, MISSING_WORDS, MONTHS, quote, words

ORDERS = ("dmy", "mdy", "ymd")

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30).toordinal() - _EPOCH
_COMPACT = re.compile(r"((?:1[5-9]|20)\d\d)(\d\d)?(\d\d)?(?:[T ]?(\d\d):?(\d\d)?:?(\d\d)?Z?)?")
_GROUPED = re.compile(r"[12][,. ']\d{3}|\d{1,3}(?:[, ']\d{3})+|\d{1,3}(?:\.\d{3}){2,}")
_TIME_OF_DAY = re.compile(r"[T ,_:]+(?=\d\d?:\d\d)", re.IGNORECASE)
_FILLERS = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|of|de|at"
)


def read_dates(cells: pd.Series, order: str | None) -> Array:
    """Return seconds since 1970, and NaN for a cell that is no date.

    Times with an offset become UTC, unless all are midnights, which stand for their own days.
    """
    codes, distinct = pd.factorize(cells.to_numpy())
    distinct = np.array([_ungrouped(cell) for cell in distinct], dtype=object)
    numbers = pd.to_numeric(pd.Series(distinct).str.replace(",", "."), errors="coerce").to_numpy()
    is_number = np.isfinite(numbers)
    seconds = np.full(len(distinct), np.nan)
    seconds[is_number] = _from_numbers(numbers[is_number])

    pairs = [_day_and_time(cell) for cell in distinct[~is_number]]
    days, times = np.array(pairs, dtype=object).reshape(-1, 2).T
    day_codes, days = pd.factorize(days)
    clock, offset = _each(times, _clock).reshape(-1, 2).T
    if np.any(clock > 0):
        clock = clock - offset
    seconds[~is_number] = DAY * _days(days, order)[day_codes] + clock
    return seconds[codes]


def read_times(cells: pd.Series) -> Array:
    """Return seconds since midnight, and 0 for a cell that is no time of day."""
    clock, offset = _each(cells.to_numpy(), _clock).reshape(-1, 2).T
    return np.nan_to_num(clock - offset)


def dates_from_parts(parts: dict[str, pd.Series]) -> Array:
    """Return seconds since 1970 from a year and any of month, day, day of year, hour, minute."""
    found = {name: _each(cells.to_numpy(), _part) for name, cells in parts.items()}
    year = found["year"]
    year = np.where(year < 100, _with_century(year), year)
    month, day = (found.get(name, np.ones(len(year))) for name in ("month", "day"))
    codes, keys = pd.factorize(year * 10_000 + month * 100 + day, use_na_sentinel=False)
    days = np.array([_day_number(key // 10_000, key // 100 % 100, key % 100) for key in keys])
    days = np.where((month <= 12) & (day <= 31), days[codes], np.nan)
    days += found.get("day of year", 1) - 1
    return DAY * days + 3600 * found.get("hour", 0) + 60 * found.get("minute", 0)


def to_index(seconds: Array) -> pd.DatetimeIndex:
    """Return the dates, in milliseconds, which reach any year."""
    return pd.DatetimeIndex(np.round(1000 * seconds).astype(np.int64).view("datetime64[ms]"))


def in_order(values: Array) -> bool:
    """Whether values run one way, oldest first or newest first, and do move."""
    steps = np.diff(values[~np.isnan(values)])
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))


def _each(cells: Array, convert: Callable[[str], object]) -> Array:
    codes, distinct = pd.factorize(cells)
    return np.array([convert(cell) for cell in distinct], dtype=float)[codes]


def _ungrouped(cell: str) -> str:
    """Undo the thousands marks that a spreadsheet puts in 1938 and in 19480101."""
    return re.sub(r"\D", "", cell) if _GROUPED.fullmatch(cell) else cell


def _part(cell: str) -> float:
    cell = _ungrouped(cell)
    if re.fullmatch(r"\d+(\.0*)?", cell):
        return float(cell)
    return MONTHS.get("".join(words(cell)), np.nan)


def _from_numbers(numbers: Array) -> Array:
    """Read years, 19480101 and its kin, spreadsheets' day counts or Unix time, by their size."""
    if not numbers.size:
        return numbers
    compact = np.array([_compact(f"{n:.0f}") if n % 1 == 0 else np.nan for n in numbers.tolist()])
    if np.isfinite(compact).mean() > 0.9:
        return compact
    typical = np.median(np.abs(numbers))
    if numbers.min() >= 1500 and numbers.max() < 2100:  # years with a fraction
        return (numbers - 1970) * 365.2425 * DAY
    if 2100 <= typical < 80_000:
        return np.where(numbers < 80_000, np.round((numbers + _SPREADSHEET_EPOCH) * DAY), np.nan)
    for ticks in (1, 1e3, 1e6, 1e9):
        if 1e8 <= typical / ticks < 4e9:
            return np.where(np.abs(numbers) / ticks < 1e10, numbers / ticks, np.nan)
    return np.full(len(numbers), np.nan)


def _compact(cell: str) -> float:
    match = _COMPACT.fullmatch(cell)
    if not match:
        return np.nan
    year, month, day = (int(part or 1) for part in match.groups()[:3])
    hour, minute, second = (int(part or 0) for part in match.groups()[3:])
    if hour > 24 or max(minute, second) > 60:
        return np.nan
    return DAY * _day_number(year, month, day) + 3600 * hour + 60 * minute + second


def _day_and_time(cell: str) -> tuple[str, str]:
    if cell[:8].isdigit() and (match := _COMPACT.fullmatch(cell)):
        return cell[:8], ":".join(part or "00" for part in match.groups()[3:])
    day, *time = _TIME_OF_DAY.split(cell, maxsplit=1)
    if not time and (match := re.fullmatch(r"(.{10})[T ](\d\d)", cell)):
        return match[1], f"{match[2]}:00"
    return day, time[0] if time else ""


def _clock(cell: str) -> tuple[float, float]:
    """Return the seconds since midnight, and the offset from UTC."""
    if not cell:
        return 0, 0
    match = CLOCK.fullmatch(cell)
    if not match or int(match["hour"]) > 24 or int(match["minute"]) > 59:
        return np.nan, 0
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    second = float((match["second"] or "0").replace(",", "."))
    offset = 3600 * int(match["hours"] or 0) + 60 * int(match["minutes"] or 0)
    return 3600 * hour + 60 * int(match["minute"]) + second, offset * int(f"{match['sign'] or ''}1")


def _days(cells: Array, order: str | None) -> Array:
    """Return days since 1970, in the one order of day, month and year that fits the cells."""
    fields = [_fields(cell) for cell in cells]

    def read(order: str) -> Array:
        return np.array([_day(parts, order) for parts in fields], dtype=float)

    if order:
        return read(order)
    if not any(len(parts) == 3 and len(parts[0]) < 3 for parts in fields):
        return read("ymd")
    readings = {order: read(order) for order in ORDERS}
    failures = {order: np.isnan(days).sum() for order, days in readings.items()}
    fitting = [order for order in ORDERS if failures[order] == min(failures.values())]
    # 21/03/19 could start with its year, but that is rare, so only the order of the rows says so.
    if "ymd" in fitting and len(fitting) > 1:
        only = [order for order in fitting if in_order(readings[order])] == ["ymd"]
        fitting = ["ymd"] if only else fitting[:-1]
    if len(fitting) == 1:
        return readings[fitting[0]]
    differ = np.nan_to_num(readings["dmy"], nan=0.5) != np.nan_to_num(readings["mdy"], nan=0.5)
    if all("." in cell for cell in cells[differ]):  # those who write dots put the day first
        return readings["dmy"]
    raise ValueError(
        f"The dates, such as {quote(cells[differ][0])}, do not show whether the day or the month "
        "comes first. Set --date-order dmy or --date-order mdy."
    )


def _fields(cell: str) -> list[str]:
    """Return the numbers and the month's name that a date is made of."""
    if len(cell) == 10 and cell[4] == cell[7] == "-":
        return cell.split("-")
    if len(cell) == 8 and cell.isdigit():
        return [cell[:4], cell[4:6], cell[6:]]
    if cell.casefold() in MISSING_WORDS:
        return []
    found = words(re.sub("[年月日년월일]", " ", cell))
    if len(found) == 3 and "q" in found[:2] and found[found.index("q") + 1] in ("1", "2", "3", "4"):
        quarter = int(found.pop(found.index("q") + 1))
        return [max(found, key=len), str(3 * quarter - 2)]
    return [part for part in found if part != "m" and not _FILLERS.fullmatch(part)]


def _day(parts: list[str], order: str) -> float:
    named = [MONTHS[part] for part in parts if part in MONTHS]
    numbers = [part for part in parts if part.isdecimal()]
    if len(named) > 1 or len(named) + len(numbers) != len(parts) or len(parts) not in (2, 3):
        return np.nan
    if len(numbers[0]) < 3 and (order != "ymd" or len(numbers[-1]) > 2):
        numbers = [numbers[-1], *(numbers[:-1] if order == "mdy" else numbers[-2::-1])]
    if len(numbers[0]) != 4 and (len(numbers[0]) != 2 or (len(parts) == 2 and not named)):
        return np.nan
    year = int(numbers[0]) if len(numbers[0]) == 4 else _with_century(np.array(int(numbers[0])))
    month, day, *_ = (*named, *map(int, numbers[1:]), 1)
    return _day_number(float(year), month, day)


def _with_century(year: Array) -> Array:
    """Return the latest year with these last two digits that is not past next year."""
    latest = datetime.date.today().year + 1
    return latest - (latest - year) % 100


def _day_number(year: float, month: float, day: float) -> float:
    try:
        return datetime.date(int(year), int(month), int(day)).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return np.nan
