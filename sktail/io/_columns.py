"""Which column holds the values, and which hold the dates."""

import re
import shlex
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sktail._numerics.batch import Array
from sktail.io._cells import Kind, tidy, words
from sktail.io._dates import dates_from_parts, in_order, read_dates, split_years
from sktail.io._layout import Column
from sktail.io._options import ORDERS, Options

_DATE_WORDS = {"date", "datetime", "timestamp", "datum", "fecha", "dato", "yyyymmdd", "yearmonth"}
_DATE_WORDS |= {"日期", "日付", "年月日"}
_TIME_WORDS = {"time", "day", "month", "period", "data", "zeit", "epoch", "unix", "ts", "dt"}
_PARTS = {
    "year": {"year", "yr", "yyyy", "yy", "jahr", "ano", "annee", "anno", "jaar", "wateryear", "年"},
    "month": {"month", "mon", "mo", "mm", "monat", "mes", "mois", "mese", "maand", "月"},
    "day": {"day", "dy", "dd", "da", "tag", "dia", "jour", "giorno", "dag", "日"},
    "day of year": {"doy", "yday", "dayofyear"},
    "hour": {"hour", "hr", "hh", "stunde"},
    "minute": {"minute", "mn", "mm"},
}
_VALUE_WORDS = {"loss", "amount", "close", "price", "value"}
_LIKE_A_DATE = re.compile(  # in a language or a code page that is not known
    r"\d{4}[^\d -~]{1,3}(\d\d?\D{1,3})*|(\d\d?[^\d.,]+|\d\d?\. \D+)(1[89]|20)\d\d\D{0,4}"
    r"|\D{0,4}\d{2,4}\D{1,4}(0?\d|1[0-2])\D{1,4}[0-3]?\d(\D{1,4}[\d:]*)?"
)
_MOST_LISTED = 25


@dataclass(frozen=True)
class Roles:
    """What each column that is read is for."""

    values: list[Column]
    dating: dict[str, Column]
    by: list[Column]
    where: list[tuple[Column, str]]

    @property
    def labels(self) -> list[Column]:
        return [*self.by, *(column for column, _ in self.where)]

    @property
    def data(self) -> list[Column]:
        return [*self.values, *self.dating.values()]


def choose_columns(columns: list[Column], options: Options) -> Roles:
    """Give the columns the roles that the flags name, and find the others."""
    by = list(dict.fromkeys(find_column(columns, name, "--by") for name in options.by))
    where = [(find_column(columns, name, "--where"), label) for name, label in options.where]
    values = list(dict.fromkeys(find_column(columns, name, "--column") for name in options.column))
    if both := [column for column in values if column in by]:
        raise ValueError(f"Column {both[0].name!r} cannot be both --column and --by.")
    free = [column for column in columns if column not in values]
    dating = date_columns(free, options) if values or len(columns) > 1 else {}
    if not values:
        # With --date none the dates are not read, but they are still not the values.
        found = dating or (date_columns(columns, Options()) if len(columns) > 1 else {})
        taken = [*found.values(), *calendar_columns(columns), *Roles([], {}, by, where).labels]
        values = [value_column(columns, taken)]
    return Roles(values, dating, by, where)


def find_column(columns: list[Column], wanted: str, flag: str) -> Column:
    """Return the column with this name, or else with this number, counted from 1."""
    text, plain = " ".join(tidy(wanted).split()), words(wanted)
    named = [column for column in columns if column.names]
    matches = (
        [column for column in named if column.name == text]
        or [column for column in named if column.name.casefold() == text.casefold()]
        or [column for column in named if plain and words(column.name) == plain]
        or [column for column in columns if text == str(column.position + 1)]
        or [column for column in named if plain and plain in map(words, column.names)]
    )
    if len(matches) > 1:
        numbers = ", ".join(str(column.position + 1) for column in matches)
        raise ValueError(
            f"Columns {numbers} are all named {wanted!r}. Give the number, as {flag} "
            f"{matches[0].position + 1}."
        )
    if not matches:
        garbled = not all(column.name.isascii() for column in columns)
        raise ValueError(
            f"No column is named {wanted!r}; there are {_listed(columns)}. Give {flag} one of "
            f"these or its number{', or set --encoding if they are garbled' if garbled else ''}."
        )
    return matches[0]


def value_column(columns: list[Column], dates: list[Column]) -> Column:
    """Return the only column of numbers, not counting dates, row numbers and constant codes."""
    numeric = [column for column in columns if column.kind is Kind.NUMBER and column not in dates]
    varying = [column for column in numeric if not _is_label(column)] or numeric
    if not varying:
        raise ValueError(
            f"None of the columns {_listed(columns)} holds values. Name one with --column, or set "
            "--separator."
        )
    if len(varying) > 1:
        likely = [column.name for column in varying if _VALUE_WORDS & set(words(column.name))]
        # Prices that are not adjusted show each split and dividend as a loss.
        likely.sort(key=lambda name: "adj" not in name.casefold())
        split = len(columns) == 2 and all(map(str.isdigit, columns[1].sample))
        raise ValueError(
            f"There are {len(varying)} columns of numbers: {_listed(varying)}. Choose one with "
            f"--column {shlex.quote(likely[0]) if likely else 'NAME'}"
            f"{', or set --separator none if each row is one number' if split else ''}."
        )
    return varying[0]


def date_columns(columns: list[Column], options: Options) -> dict[str, Column]:
    """Return the columns that date the rows, by role: "date" and "time", or "year" and the rest."""
    if [name.casefold() for name in options.date] == ["none"]:
        return {}
    if options.date:
        return _given([find_column(columns, name, "--date") for name in options.date])
    parts = _parts(columns)
    if "day" in parts and not any(column.kind is Kind.DATE for column in columns):
        return parts | _time_beside(parts["day"], columns, only_next=True)
    sampled = [(column, _sample_dates(column)) for column in columns if _may_be_dates(column)]
    dated = [(column, dates) for column, dates in sampled if np.isfinite(dates).mean() > 0.5]
    if not dated:
        return parts
    # Of several, the one that the file is sorted by; a day of export or of birth is not that.
    column, _ = max(dated, key=lambda pair: (pair[0] not in parts.values(), in_order(pair[1])))
    if column in parts.values():
        return parts
    return {"date": column} | _time_beside(column, columns, only_next=False)


def calendar_columns(columns: list[Column]) -> list[Column]:
    """Return the year, month and day that some files give beside the whole date."""
    return list(_parts(columns).values())


def looks_like_dates(column: Column) -> bool:
    """Whether the name or most of the cells suggest dates, even if they cannot be read."""
    alike = sum(bool(_LIKE_A_DATE.fullmatch(cell)) for cell in column.sample)
    is_time = not _TIME_WORDS.isdisjoint(words(column.name)) and in_order(_sample_dates(column))
    return (
        is_time or _are_years(column) or _named_as_dates(column) or 2 * alike > len(column.sample)
    )


def _named_as_dates(column: Column) -> bool:
    return not _DATE_WORDS.isdisjoint({*words(column.name), "".join(words(column.name))})


def _given(columns: list[Column]) -> dict[str, Column]:
    if len(columns) == 1:
        return {"date": columns[0]}
    if len(columns) == 2 and columns[1].kind is Kind.CLOCK:
        return {"date": columns[0], "time": columns[1]}
    roles = [role for role in _PARTS if role != "day of year"]
    if len(columns) > len(roles):
        raise ValueError("--date takes a date, a date and a time, or a year down to a minute.")
    return dict(zip(roles, columns, strict=False))


def _parts(columns: list[Column]) -> dict[str, Column]:
    """Find a year, and then each finer part for as long as there is one."""
    parts: dict[str, Column] = {}
    for role, names in _PARTS.items():
        free = (column for column in columns if column not in parts.values())
        column = next((column for column in free if "".join(words(column.name)) in names), None)
        needs = {"month": "year", "day": "month", "hour": "day", "minute": "hour"}.get(role, "year")
        if column is None or not (role == "year" or needs in parts):
            continue
        if role == "day of year" and "month" in parts:
            continue
        trial = {name: _cells(part) for name, part in (parts | {role: column}).items()}
        counts_years = role == "year" and np.median([len(cell) for cell in column.sample]) < 4
        if counts_years and "yy" not in words(column.name):  # 1, 2, 3 of a simulation
            continue
        if np.isfinite(dates_from_parts(trial).seconds).mean() > 0.8:
            parts[role] = column
    return parts


def _may_be_dates(column: Column) -> bool:
    if column.kind is not Kind.NUMBER:
        return column.kind is Kind.DATE or split_years(_cells(column)) is not None
    if _named_as_dates(column):
        return True
    # A count of days or a duration is in the range of spreadsheets' dates, so ask for more digits.
    digits = np.median([len(cell.split(".")[0]) for cell in column.sample])
    dates = _sample_dates(column)
    if _TIME_WORDS & set(words(column.name)):
        return bool(digits >= 6 and in_order(dates))
    compact = digits in (6, 8, 10, 12, 14) and column.sample[0].startswith(("18", "19", "20"))
    compact = compact or (not column.names and not column.position and _are_years(column))
    return bool(compact and np.isfinite(dates).mean() > 0.99 and in_order(dates))


def _are_years(column: Column) -> bool:
    years = [int(cell) for cell in column.sample if re.fullmatch(r"(1[6-9]|20)\d\d", cell)]
    return len(years) > max(0.9 * len(column.sample), 5) and np.median(np.abs(np.diff(years))) == 1


def _sample_dates(column: Column) -> Array:
    """Read the top of a column, in whichever order of day and month fits more of it."""
    readings = [read_dates(_cells(column), order).seconds for order in ORDERS]
    return max(readings, key=lambda dates: (np.isfinite(dates).sum(), in_order(dates)))


def _time_beside(day: Column, columns: list[Column], only_next: bool) -> dict[str, Column]:
    clocks = [column for column in columns if column.kind is Kind.CLOCK]
    if only_next or len(clocks) > 1:  # the others are the times of the day's extremes, or the like
        clocks = [column for column in clocks if column.position == day.position + 1]
    if clocks:
        return {"time": clocks[0]}
    hours = [column for column in columns if "".join(words(column.name)) in _PARTS["hour"]]
    return {"hour": hours[0]} if hours and all(map(str.isdigit, hours[0].sample)) else {}


def _is_label(column: Column) -> bool:
    """Whether a column counts the rows, or gives every row the same code."""
    filled = [cell for cell in column.sample if cell]
    numbers = pd.to_numeric(pd.Series(filled), errors="coerce").dropna().to_numpy()
    if len(numbers) < max(0.9 * len(filled), 3):
        return False
    steps = np.diff(numbers)
    return bool((steps == 1).all() or (numbers[0] > 0 and not steps.any()))


def _cells(column: Column) -> Array:
    return np.array(column.sample, dtype=object)


def _listed(columns: list[Column]) -> str:
    names = ", ".join(repr(column.name) for column in columns[:_MOST_LISTED])
    return names + (
        f" and {len(columns) - _MOST_LISTED} more" if len(columns) > _MOST_LISTED else ""
    )
