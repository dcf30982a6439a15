"""The table's cells, as text, from pandas' parser."""

import io
import re
from collections.abc import Collection
from typing import TextIO

import pandas as pd

from sktail.io._cells import Kind, kind_of, quote, tidy
from sktail.io._layout import COMMENT, SPACES, Layout

_TOP_LINES = 1000
_TOP_CHARACTERS = 2**22
_SPARE_COLUMNS = 2
_NOISE = re.compile(r"[\x00\x1a\ufeff]|\x1b\[[0-9;]*m")  # padding, marks and a terminal's colours


def top_lines(text: TextIO) -> list[str]:
    """Return the first lines, from which the layout is judged."""
    top = text.read(_TOP_CHARACTERS)
    lines = io.StringIO(_NOISE.sub("", top)).readlines()
    return (lines[:-1] or lines if len(top) == _TOP_CHARACTERS else lines)[:_TOP_LINES]


def read_cells(text: TextIO, layout: Layout, positions: Collection[int]) -> pd.DataFrame:
    """Return these columns as tidy text, labelled by position and by row of the file, from 1."""
    text.seek(0)
    for _ in range(layout.start_line):
        text.readline()
    width = len(layout.columns)
    # pandas drops the surplus cells of a row unseen, so spare columns are there to catch them.
    spare = list(range(width, width + _SPARE_COLUMNS))
    spaced = layout.separator == SPACES
    wanted = sorted({*positions, *spare, 0, width - 1 if spaced else 0})
    names = layout.separator.join(map(str, range(width + _SPARE_COLUMNS)))
    try:
        table = pd.read_csv(
            _Body(text, names, layout.has_comments),
            sep=r"\s+" if spaced else layout.separator,
            usecols=wanted,
            index_col=False,
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
        )
    except pd.errors.ParserError as error:
        if opened := re.search(r"inside string starting at row (\d+)", str(error)):
            raise ValueError(
                f"Row {layout.start + int(opened[1])} opens a quote that is never closed. Close "
                "or remove it."
            ) from None
        raise ValueError(f"The table cannot be parsed: {error} Set --separator.") from None
    rows = pd.RangeIndex(layout.start + 1, layout.start + 1 + len(table))
    cells = pd.DataFrame(
        {at: list(map(tidy, table.pop(str(at)).tolist())) for at in wanted}, rows, dtype=object
    )
    _check_widths(cells, spare, layout)
    return cells.drop(columns=spare)


class _Body(io.TextIOBase):
    """The rest of a text, under a line of names, with its comments made blank."""

    def __init__(self, text: TextIO, names: str, has_comments: bool) -> None:
        self._text, self._pending, self._has_comments = text, names + "\n", has_comments

    def read(self, size: int | None = -1, /) -> str:
        block = _NOISE.sub("", self._text.read(size or -1) + self._text.readline())
        if self._has_comments and any(mark in block for mark in ("#", "//", "%", "```")):
            block = COMMENT.sub("", block)
        block, self._pending = self._pending + block, ""
        return block


def _check_widths(cells: pd.DataFrame, spare: list[int], layout: Layout) -> None:
    """Refuse a row of values whose cells may have slid into other columns."""

    def first_with_values(rows: pd.Series) -> int | None:
        for row, *found in cells[rows].itertuples():
            kinds = [kind_of(cell) for cell in found]
            is_prose = kinds[0] is Kind.TEXT and layout.columns[0].kind is Kind.DATE
            if not is_prose and not {Kind.TEXT, Kind.EMPTY}.issuperset(kinds):
                return row
        return None

    if row := first_with_values((cells[spare] != "").any(axis=1)):
        surplus = next(cell for cell in cells.loc[row, spare] if cell)
        raise ValueError(
            f"Row {row} has more cells than the table's {spare[0]}, such as {quote(surplus)}. Put "
            "quotes round cells that hold the separator, or set --separator."
        )
    if layout.separator == SPACES and (row := first_with_values(cells[spare[0] - 1] == "")):
        raise ValueError(
            f"Row {row} has fewer cells than the table's {spare[0]}, and spaces do not show which "
            "is absent. Write NA in its place, or set --separator."
        )
