"""Which rows are data. Each of the others is accounted for in a note."""

import re
from collections.abc import Iterator
from itertools import pairwise
from statistics import mode

import numpy as np
import pandas as pd

from sktail._numerics.batch import Array
from sktail.io._cells import COMMENT, VALUES, Kind, kind_of, kinds_of, quote
from sktail.io._dates import in_order
from sktail.io._layout import Column, Layout
from sktail.io._table import SPACES

_SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|totale?|totaal|sum|summe|suma|somme|gesamt|mean|average|avg|median"
    r"|max|maximum|min|minimum|count|合计|合計)\b",
    re.IGNORECASE,
)
_DATE_PART = re.compile(r"(?<!\d)\d{4}|\d\d?|[^\W\d]+")
_MOST_FOOTER_ROWS, _MOST_TITLE_ROWS, _MOST_GAPS = 50, 3, 100


def listed(cells: pd.Series) -> str:
    """Name the first few rows, each with its cell."""
    rows = ", ".join(f"row {row} ({quote(cell)})" for row, cell in cells.head(3).items())
    return rows + (f" and {len(cells) - 3:,} more" if len(cells) > 3 else "")


def kept(cells: pd.DataFrame, keep: Array) -> pd.DataFrame:
    """Return these rows, with no copy where that is all of them."""
    return cells if keep.all() else cells[keep]


def above_table(layout: Layout, first: int, column: Column) -> Iterator[str]:
    """Say what stands over the data, from row `first`. A short title is part of the header."""
    rows = {at: row for at, row in layout.above.items() if at >= first}
    if under := {at: rows.pop(at) for at in list(rows) if 0 < layout.header < at}:
        shown = {
            at: max([*row[column.position :][:1], *row], key=bool) for at, row in under.items()
        }
        yield f"Left out as units or notes under the header: {listed(pd.Series(shown))}."
    if layout.separator == SPACES:
        rows = {at: [" ".join(row)] for at, row in rows.items()}
    is_title = {at: _is_title(row) for at, row in rows.items()}
    if len(rows) <= _MOST_TITLE_ROWS and all(is_title.values()):
        return
    heads = [rows[at] for at, then in pairwise(rows) if is_title[at] and not is_title[then]]
    heads = [row for row in heads if row[0].startswith("[")]
    texts = [
        quote(" ".join(filter(None, row)))
        for row in heads[:8] or [max(rows.values(), key=_has_words)]
    ]
    span = f"rows {min(rows)} to {max(rows)}" if len(rows) > 1 else f"row {min(rows)}"
    what = "with the sections" if heads else "from"
    yield f"Not read, above the table: {span}, {what} {', '.join(texts)}."


def _has_words(row: list[str]) -> bool:
    return any(map(str.isalnum, "".join(row)))


def _is_title(row: list[str]) -> bool:
    filled = list(filter(None, row))
    return all(kind_of(cell) is not Kind.NUMBER for cell in filled) and len(filled) == 1


def without_comments(cells: pd.DataFrame, used: list[Column], notes: list[str]) -> pd.DataFrame:
    """Drop the comments. A marked row that has its values, as claim #1041 does, is none."""
    whole = "\0".join(cells[0].to_numpy())
    if not any(mark in whole for mark in ("#", "//", "%", "```")):
        return cells
    marked = np.array([bool(COMMENT.match(cell)) for cell in cells[0].to_numpy()], dtype=bool)
    is_data = np.zeros(len(cells), dtype=bool)
    if all(column.position for column in used):
        dated = [column for column in used if column.kind is Kind.DATE]
        for column in dated or used:
            found = cells[column.position].to_numpy()[marked]
            kinds = kinds_of(found)
            is_data[marked] |= (kinds == column.kind) | ((kinds == Kind.EMPTY) & (found != ""))
    if (marked & ~is_data).any():
        notes.append(f"Left out as comments: {listed(cells.loc[marked & ~is_data, 0])}.")
    if is_data.any() and not marked.all():
        notes.append(f"Read as data, despite a comment mark: {listed(cells.loc[is_data, 0])}.")
    return kept(cells, is_data | ~marked)


def check_quotes(
    rows: pd.Index, strays: dict[int, int], values: list[Column], notes: list[str]
) -> None:
    """Say which quotes were taken for text. One that opens a value may be cut short."""
    strays = {row: at for row, at in strays.items() if row in rows}
    for row, at in strays.items():
        if any(column.position == at for column in values):
            raise ValueError(f"Row {row} opens a quote that is never closed. Close or remove it.")
    if strays:
        more = f" and {len(strays) - 1:,} more" * (len(strays) > 1)
        notes.append(f"A stray quote is taken for text, in row {min(strays)}{more}.")


def check_widths(cells: pd.DataFrame, layout: Layout, notes: list[str]) -> None:
    """Refuse a row of values whose cells may have slid into other columns."""
    width = len(layout.columns)
    spare = [at for at in cells if at >= width]

    def with_values(rows: Array) -> pd.DataFrame:
        found = cells[rows]
        kinds = pd.DataFrame({at: kinds_of(found[at].to_numpy()) for at in found}, found.index)
        is_prose = (kinds[0] == Kind.TEXT) & (layout.columns[0].kind in (Kind.DATE, Kind.NUMBER))
        is_prose &= layout.columns[0].kind is Kind.DATE or layout.separator == SPACES
        return kinds[kinds.isin(VALUES).any(axis=1) & ~is_prose]

    long = with_values(np.any([cells[at].to_numpy().astype(bool) for at in spare], axis=0))
    # Had the cells slid, the last column's number would have slid out with them.
    is_remark = long[spare[0]].eq(Kind.TEXT) & long[width - 1].ne(Kind.TEXT)
    is_remark &= layout.columns[-1].kind in VALUES
    if not is_remark.all():
        row = is_remark.idxmin()
        raise ValueError(
            f"Row {row} has more cells than the table's {width}, such as "
            f"{quote(max(cells.loc[row, spare], key=bool))}. Put quotes round cells that hold the "
            "separator, or set --separator, or --rows FIRST LAST if another table starts there."
        )
    if len(long):
        notes.append(
            f"Remarks after the last column are not read: {listed(cells.loc[long.index, width])}."
        )
    if layout.separator == SPACES and len(short := with_values(cells[width - 1].to_numpy() == "")):
        raise ValueError(
            f"Row {short.index[0]} has fewer cells than the table's {width}, and spaces do not "
            "show which is absent. Write NA in its place, or set --separator or --rows FIRST LAST."
        )


def repeats_header(cells: pd.DataFrame, layout: Layout) -> Array:
    """Find the header again among the rows, as files that were joined have it."""
    named = [column for column in layout.columns if column.position in cells and column.names]
    same = np.full(len(cells), any(kind_of(column.name) is Kind.TEXT for column in named))
    for column in named:
        found = cells[column.position].to_numpy()[same]
        same[same] = np.any([found == name for name in column.names], axis=0)
    return same


def table_end(cells: pd.DataFrame, seconds: Array, column: Column, date: Column, ask: bool) -> int:
    """Return how many rows come before another table: one with other names or kinds of dates.

    Under a title, a table of the same kind that goes over the same time again is a question.
    """
    rows, values, dates = (
        cells.index,
        cells[column.position].to_numpy(),
        cells[date.position].to_numpy(),
    )
    is_words = np.isnan(seconds)
    is_words[is_words] = kinds_of(values[is_words]) != Kind.NUMBER
    edges = np.flatnonzero(np.diff(is_words, prepend=True))[1:].tolist()
    gaps = np.flatnonzero((np.diff(rows) > 1) & ~is_words[1:] & ~is_words[:-1]) + 1
    edges = sorted([*edges, *2 * gaps[:_MOST_GAPS].tolist(), len(rows)])
    low, high = np.fmin.accumulate(seconds), np.fmax.accumulate(seconds)

    def form(part: Array) -> int:
        """Count the parts of the dates: a year, a month and a day."""
        return min(mode(len(_DATE_PART.findall(cell)) for cell in part[:20]), 3)

    for end, start, stop in zip(edges[::2], edges[1::2], edges[2::2], strict=False):
        words = [cell for cell in values[end:start] if kind_of(cell) is Kind.TEXT]
        has_title = (values[end:start] == "").any()
        apart = has_title or rows[start] - rows[end - 1] > start - end + 1
        renamed = apart and bool(words) and set(words).isdisjoint(column.names)
        part = seconds[start:stop]
        goes_on = np.mean((part < low[end]) | (part > high[end])) > 0.5
        # Where the dates go on, words are a remark unless they stand over both columns.
        renamed &= not goes_on or bool(dates[start - 1] and values[start - 1])
        if renamed or form(dates[start:stop]) != form(dates[:end][::-1]):
            return end
        if ask and has_title and not goes_on and in_order(seconds[:end]):
            raise ValueError(
                f"Under row {rows[end]} the same dates start again, as in another table. Set "
                f"--rows {rows[0]} {rows[end - 1]} for the first, --rows {rows[start]} "
                f"{rows[stop - 1]} for the second, or --rows {rows[0]} {rows[-1]} to pool all."
            )
    return len(rows)


def check_undated(cells: pd.DataFrame, dated: Array, column: Column, dating: list[Column]) -> None:
    """Refuse a row that has a value and no date, unless it is a total."""
    last = cells.index[dated][-1] if dated.any() else np.inf
    for row, *found in cells[~dated].itertuples():
        by_position = dict(zip(cells.columns, found, strict=True))
        value = by_position.pop(column.position)
        if kind_of(value) is not Kind.NUMBER or any(map(_SUMMARY.match, by_position.values())):
            continue
        date = " ".join(by_position[other.position] for other in dating).strip()
        above = cells.loc[:row, column.position]
        if row > last and not re.search(r"\d", date) and (date or ends_in_total(above)):
            continue
        problem = f"{quote(date)} is not a date" if date else "it has no date"
        raise ValueError(
            f"Row {row} has a value, but {problem}. Mend it, set --date-order, choose another "
            "column with --date, or set --date none to do without dates."
            + f" If the table ends above it, set --rows {cells.index[0]} {last}."
            * bool(row > last)
        )


def ends_in_total(values: pd.Series) -> bool:
    """Whether the last value is the sum of those above it."""
    values = pd.to_numeric(values, errors="coerce")
    above, last = values.iloc[:-1], values.iloc[-1]
    return bool((above.dropna() != 0).sum() >= 10 and abs(above.sum() - last) < 1e-6 * abs(last))


def footer_start(cells: pd.DataFrame, column: Column) -> int:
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
