"""One series from a file as people save it. Where the file leaves a doubt, an error asks."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sktail._numerics.batch import Array
from sktail.io._cells import Kind, kind_of, quote
from sktail.io._columns import (
    calendar_columns,
    date_columns,
    find_column,
    named_as_dates,
    value_column,
)
from sktail.io._dates import dates_from_parts, read_dates, read_times, to_index
from sktail.io._layout import Column, Layout, find_layout
from sktail.io._numbers import read_numbers
from sktail.io._options import Options
from sktail.io._source import open_text
from sktail.io._table import read_cells, top_lines

_SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|totale?|totaal|sum|summe|suma|somme|gesamt|mean|average|avg|median"
    r"|max|maximum|min|minimum|count|合计|合計)\b",
    re.IGNORECASE,
)
_MOST_FOOTER_ROWS = 50


@dataclass(frozen=True)
class Reading:
    """A series, oldest first, with NaN for its gaps, and what the user should know of it."""

    values: pd.Series
    column: str
    date_columns: list[str] = field(default_factory=list)
    unit: str = ""
    notes: list[str] = field(default_factory=list)


def read_series(path: str, options: Options) -> Reading:
    """Read a file, or standard input for "-". It is indexed by date, or else by row."""
    with open_text(path, options.encoding) as text:
        layout = find_layout(top_lines(text), options)
        column, dating = _choose_columns(layout.columns, options)
        labels = [other for other in layout.columns if other.kind is Kind.TEXT][:1]
        used = [layout.columns[0], *labels, column, *dating.values()]
        cells = read_cells(text, layout, {other.position for other in used})

    cells = cells[~_repeats_header(cells, layout)]
    cells = cells[(cells != "").any(axis=1)]
    seconds = _seconds(cells, dating, options) if dating else None
    if seconds is None:
        is_data = np.arange(len(cells)) < _footer_start(cells, column)
    else:
        is_data = _dated_rows(cells, seconds, column, dating)
        seconds = seconds[is_data]
    notes = _skipped(layout, cells[~is_data], column)
    if not dating and not options.date:
        notes += [
            f"Column {other.name!r} is not used: {quote(other.sample[0])} is not read as a date."
            for other in layout.columns
            if named_as_dates(other) and other is not column
        ]

    numbers = read_numbers(cells.loc[is_data, column.position], column, layout, options)
    values = pd.Series(numbers.values, cells.index[is_data], name=column.name)
    if values.isna().all():
        raise ValueError(f"Column {column.name!r} has no values. Choose another with --column.")
    if seconds is not None:
        values = _oldest_first(values.set_axis(to_index(seconds)))
    elif _ends_in_total(values):
        notes.append(f"Row {values.index[-1]} is left out: it is the sum of the rows above it.")
        values = values.iloc[:-1]
    names = [other.name for other in dating.values()]
    return Reading(values, column.name, names, numbers.unit, notes)


def _choose_columns(columns: list[Column], options: Options) -> tuple[Column, dict[str, Column]]:
    if options.column is not None:
        column = find_column(columns, options.column, "--column")
        return column, date_columns([other for other in columns if other is not column], options)
    dating = date_columns(columns, options) if len(columns) > 1 else {}
    # With --date none the dates are not read, but they are still not the values.
    found = dating or (date_columns(columns, Options()) if len(columns) > 1 else {})
    return value_column(columns, [*found.values(), *calendar_columns(columns)]), dating


def _repeats_header(cells: pd.DataFrame, layout: Layout) -> Array:
    """Find the header again among the rows, as files that were joined have it."""
    named = [layout.columns[at] for at in cells if layout.columns[at].names]
    same = [cells[column.position].isin(column.names).to_numpy() for column in named]
    has_words = any(kind_of(column.name) is Kind.TEXT for column in named)
    return np.all(same, axis=0) if has_words else np.zeros(len(cells), dtype=bool)


def _seconds(cells: pd.DataFrame, dating: dict[str, Column], options: Options) -> Array:
    parts = {role: cells[column.position] for role, column in dating.items()}
    time = read_times(parts.pop("time")) if "time" in parts else 0
    if "date" not in parts:
        return dates_from_parts(parts) + time
    if "hour" in parts:
        time = read_times(parts["hour"] + ":00")
    return read_dates(parts["date"], options.date_order) + time


def _dated_rows(
    cells: pd.DataFrame, seconds: Array, column: Column, dating: dict[str, Column]
) -> Array:
    """Return which rows have a date. The others must be totals, notes or empty."""
    dated = np.isfinite(seconds)
    positions = [other.position for role, other in dating.items() if role != "time"]
    last = cells.index[dated][-1] if dated.any() else np.inf
    for row, *found in cells[~dated].itertuples():
        by_position = dict(zip(cells.columns, found, strict=True))
        value = by_position.pop(column.position)
        if kind_of(value) is not Kind.NUMBER or any(map(_SUMMARY.match, by_position.values())):
            continue
        date = " ".join(by_position[at] for at in positions).strip()
        if row > last and not re.search(r"\d", date) and (date or _is_total(cells, column, row)):
            continue
        problem = f"{quote(date)} is not a date" if date else "it has no date"
        raise ValueError(
            f"Row {row} has a value, but {problem}. Mend it, set --date-order, choose another "
            "column with --date, or set --date none to do without dates."
        )
    return dated


def _is_total(cells: pd.DataFrame, column: Column, row: int) -> bool:
    return _ends_in_total(pd.to_numeric(cells.loc[:row, column.position], errors="coerce"))


def _ends_in_total(values: pd.Series) -> bool:
    above, last = values.iloc[:-1], values.iloc[-1]
    return bool((above.dropna() != 0).sum() >= 10 and abs(above.sum() - last) < 1e-6 * abs(last))


def _footer_start(cells: pd.DataFrame, column: Column) -> int:
    """Return where the totals and notes under a table with no dates begin."""
    end = len(cells)
    while end > max(len(cells) - _MOST_FOOTER_ROWS, 1):
        row = cells.iloc[end - 1]
        value, labels = row[column.position], row.drop(column.position)
        # A label that the table uses throughout, such as "total" loss, is a category.
        is_summary = any(
            _SUMMARY.match(label) and (cells[at] == label).sum() == 1 and len(label.split()) < 3
            for at, label in labels.items()
        )
        is_prose = kind_of(value) is not Kind.NUMBER and any(
            len(cell.split()) > 3 or ": " in cell for cell in row
        )
        if not is_summary and not (is_prose and (row != "").sum() == 1):
            break
        end -= 1
    return end


def _skipped(layout: Layout, others: pd.DataFrame, column: Column) -> list[str]:
    """Say which rows with something in the column were not taken for data."""
    at = column.position
    found = {row + 1: cells[at] for row, cells in layout.under_header.items() if at < len(cells)}
    found = {row: cell for row, cell in (found | others[at].to_dict()).items() if cell}
    if not found:
        return []
    listed = ", ".join(f"row {row} ({quote(cell)})" for row, cell in list(found.items())[:3])
    more = f" and {len(found) - 3:,} more" if len(found) > 3 else ""
    return [f"Left out as units, totals or notes: {listed}{more}."]


def _oldest_first(values: pd.Series) -> pd.Series:
    """Sort by date. Rows that share one keep their order in time, whichever way the file runs."""
    steps = np.diff(values.index.asi8)
    if (steps < 0).sum() > (steps > 0).sum():
        values = values.iloc[::-1]
    return values.sort_index(kind="stable")
