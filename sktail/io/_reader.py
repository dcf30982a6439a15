"""Series from a file as people save it. Where the file leaves a doubt, an error asks."""

import csv
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TextIO

import numpy as np
import pandas as pd

from sktail._numerics.batch import Array
from sktail.io import _groups as groups
from sktail.io import _rows as rows
from sktail.io._calendar import Dates, spell
from sktail.io._cells import Kind, quote
from sktail.io._columns import Roles, choose_columns, looks_like_dates
from sktail.io._dates import dates_of_rows
from sktail.io._gaps import check_codes
from sktail.io._layout import Column, Layout, find_layout
from sktail.io._numbers import read_numbers
from sktail.io._options import Options
from sktail.io._plain import read_plain
from sktail.io._source import SIZE_LIMIT, open_text
from sktail.io._table import read_cells


@dataclass(frozen=True)
class Series:
    """One column's values for one label of --by, oldest first, with NaN for the gaps."""

    values: pd.Series
    column: str
    labels: tuple[str, ...] = ()
    unit: str = ""


@dataclass(frozen=True)
class Reading:
    """The series, indexed by date or else by row, and what the user should know of them."""

    series: list[Series]
    date_columns: list[str] = field(default_factory=list)
    calendar: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_file(path: str, options: Options) -> Reading:
    """Read a file, or standard input for "-"."""
    notes: list[str] = []
    with _long_cells(), open_text(path, options, notes) as (text, options):
        layout = find_layout(text, options)
        roles = choose_columns(layout.columns, options)
        notes += rows.above_table(layout, options.rows[0] if options.rows else 1, roles.values[0])
        cells, dates, numbers = _read_values(text, layout, roles, options, notes)
        if dates:
            notes += dates.notes
        elif not options.date:
            notes += [
                f"Column {other.name!r} is not used: {quote(max(other.sample, key=bool))} is not "
                "read as a date. See --date and --encoding."
                for other in layout.columns
                if other not in roles.values + roles.labels and looks_like_dates(other)
            ]
        cells = cells[[column.position for column in roles.by]]  # the rest is the most of memory
        has_value = np.any([~np.isnan(values) for values, _ in numbers], axis=0)
        if not has_value.any():
            names = ", ".join(repr(column.name) for column in roles.values)
            raise ValueError(f"Column {names} has no values. Choose another with --column.")
        seconds = dates.at(has_value).seconds if dates else None
        warnings = _check_pooling(text, layout, roles, cells[has_value], seconds, options, notes)

    index = dates.index() if dates else cells.index
    series = []
    for labels, part in groups.groups(cells, roles.by).items():
        for column, (values, unit) in zip(roles.values, numbers, strict=True):
            found = pd.Series(values[part], index[part], name=column.name)
            if dates:
                found = _oldest_first(found)
            elif rows.ends_in_total(found):
                notes.append(
                    f"Row {found.index[-1]} is left out: it is the sum of the rows above it."
                )
                found = found.iloc[:-1]
            series.append(Series(found, column.name, labels, unit))
    dating = [column.name for column in roles.dating.values()]
    return Reading(series, dating, dates.calendar if dates else None, notes, warnings)


@contextmanager
def _long_cells() -> Iterator[None]:
    """Lift the csv module's limit on a cell, which a long comment can pass."""
    limit = csv.field_size_limit(max(SIZE_LIMIT, csv.field_size_limit()))
    try:
        yield
    finally:
        csv.field_size_limit(limit)


def _read(
    text: TextIO, layout: Layout, columns: Sequence[Column], spare: Sequence[int] = ()
) -> tuple[pd.DataFrame, dict[int, int]]:
    positions = sorted({*(column.position for column in columns), *spare})
    return read_cells(text, layout.separator, layout.skip, layout.rows, positions)


def _read_values(
    text: TextIO, layout: Layout, roles: Roles, options: Options, notes: list[str]
) -> tuple[pd.DataFrame, Dates | None, list[tuple[Array, str]]]:
    """Return the rows that are data, their dates, and each column's values with their unit."""
    if (plain := read_plain(text, layout, roles, options)) is None:
        cells, dates = _data_rows(text, layout, roles, options, notes)
        numbers = [
            read_numbers(cells[one.position], one, layout, options, notes) for one in roles.values
        ]
        return cells, dates, numbers
    cells, dates = plain
    if roles.where:
        chosen = groups.selected(cells, roles.where)
        cells, dates = cells[chosen], dates.at(chosen)
    numbers = [(cells[column.position].to_numpy() + 0.0, "") for column in roles.values]
    for column, (values, _) in zip(roles.values, numbers, strict=True):
        check_codes(values, cells.index, column.name, notes)
    return cells, dates, numbers


def _data_rows(
    text: TextIO, layout: Layout, roles: Roles, options: Options, notes: list[str]
) -> tuple[pd.DataFrame, Dates | None]:
    """Return the cells of the rows that are data, and their dates."""
    columns, column, width = layout.columns, roles.values[0], len(layout.columns)
    label = [other for other in columns if other.kind is Kind.TEXT][:1]
    # pandas drops the surplus cells of a row unseen, so spare columns are there to catch them.
    spare = [0, width - 1, width, width + 1]
    cells, strays = _read(text, layout, [*label, *roles.data, *roles.labels], spare)
    cells = rows.kept(cells, np.any([cells[at].to_numpy().astype(bool) for at in cells], axis=0))
    cells = rows.without_comments(cells, roles.data, notes)
    rows.check_quotes(cells.index, strays, roles.values, notes)
    dates = dates_of_rows(cells, roles.dating, options.date_order) if roles.dating else None
    if dates and not options.rows:
        first = next(iter(roles.dating.values()))
        end = rows.table_end(cells, dates.seconds, column, first, ask=not roles.labels)
        if end < len(cells):
            span, head = cells.index[[end, -1]], quote(max(cells.iloc[end], key=bool))
            notes.append(
                f"Not read, under the table: rows {span[0]} to {span[1]}, from {head}. To read a "
                "table there, set --rows FIRST LAST."
            )
            cells, dates = cells.iloc[:end], dates.at(np.arange(end))
    rows.check_widths(cells, layout, notes)

    is_data = ~rows.repeats_header(cells, layout)
    if not is_data.all():
        notes.append(
            f"Left out as the header again: {rows.listed(cells[column.position][~is_data])}."
        )
    if roles.where:
        is_data &= groups.selected(cells, roles.where)
    cells, dates = rows.kept(cells, is_data), dates and dates.at(is_data)
    if dates:
        is_data = np.isfinite(dates.seconds)
        dating = [other for role, other in roles.dating.items() if role != "time"]
        for other in roles.values:
            rows.check_undated(cells, is_data, other, dating)
        dates = dates.at(is_data)
    else:
        is_data = np.arange(len(cells)) < rows.footer_start(cells, column)
    if not is_data.all():
        others = cells[~is_data]
        shown = [
            row[column.position] or max(row.values(), key=bool) for row in others.to_dict("records")
        ]
        notes.append(f"Left out as totals or notes: {rows.listed(pd.Series(shown, others.index))}.")
    return rows.kept(cells, is_data), dates


def _check_pooling(
    text: TextIO,
    layout: Layout,
    roles: Roles,
    cells: pd.DataFrame,
    seconds: Array | None,
    options: Options,
    notes: list[str],
) -> list[str]:
    """Say where several series seem to be pooled in one, and refuse that of prices."""
    keys = [cells[at].to_numpy() for at in cells]
    n_repeats = 0
    if seconds is not None and not (np.diff(seconds) > 0).all():
        n_repeats = groups.repeats(keys := [seconds, *keys])
    many = n_repeats if n_repeats > max(len(cells) / 10, 3) else 0
    free = [column for column in layout.columns if column not in roles.data + roles.labels]
    remedy = None
    if (many or not roles.by) and (columns := groups.candidates(free, bool(many))):
        labels = _read(text, layout, columns)[0].loc[cells.index]
        found = {column: labels[column.position].to_numpy() for column in columns}
        remedy = groups.stacked(found, keys, many)
    if options.prices and seconds is None:
        notes.append("With no dates, the prices are taken to run oldest first.")
    elif options.prices and seconds is not None and n_repeats > len(cells) / 100:
        # Fewer come of a change of clocks.
        date = Dates(seconds[pd.Index(seconds).duplicated()]).index()[0]
        raise ValueError(
            f"{n_repeats:,} prices share their date with another, as on {spell(date)}. "
            + (
                remedy
                or "Keep one series, with --where or --by, or set --date none to take the rows in "
                "their own order."
            )
        )
    elif n_repeats:
        notes.append(f"{n_repeats:,} rows repeat an earlier date. All count as one series.")
    return [f"{remedy} As it is, they are pooled."] if remedy else []


def _oldest_first(values: pd.Series) -> pd.Series:
    """Sort by date. Rows that share one keep their order in time, whichever way the file runs."""
    steps = np.diff(values.index.asi8)
    if (steps < 0).sum() > (steps > 0).sum():
        values = values.iloc[::-1]
    return values.sort_index(kind="stable")
