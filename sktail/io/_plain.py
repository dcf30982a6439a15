"""The fast way, where every row has a date and plain numbers: pandas converts them as it splits.

It gives up at anything else, and the table is then read as text, to the same result.
"""

import re
from typing import Any, TextIO

import numpy as np
import pandas as pd

from sktail._numerics.batch import Array
from sktail.io._calendar import Dates
from sktail.io._cells import COMMENT, MISSING_WORDS, tidied
from sktail.io._columns import Roles
from sktail.io._dates import ISO, dates_of_rows
from sktail.io._layout import Layout
from sktail.io._numbers import needed_marks
from sktail.io._options import Options
from sktail.io._table import SPACES, parse

_MISSING = ["NaN", *(form(word) for word in MISSING_WORDS for form in (str, str.upper, str.title))]
# Before 3.1, pandas' last digit is right only on request.
_IS_EXACT = [int(part) for part in re.findall(r"\d+", pd.__version__)[:2]] >= [3, 1]
_EXACT = {} if _IS_EXACT else {"float_precision": "round_trip"}


def read_plain(
    text: TextIO, layout: Layout, roles: Roles, options: Options
) -> tuple[pd.DataFrame, Dates] | None:
    """Return the values as floats and the labels as text, by position and row; and the dates."""
    words = [column.position for column in (*roles.dating.values(), *roles.labels)]
    numbers = [column.position for column in roles.values]
    # Where no cell shows the decimal mark, none may come, so it is one that no file has.
    marks = {options.decimal or needed_marks(column.sample) or "\x01" for column in roles.values}
    mark, width = marks.pop(), len(layout.columns)
    if marks or len(mark) > 1 or (mark != "." and options.missing) or options.read_as:
        return None
    if not roles.dating or len({*words, *numbers}) < len(words + numbers):
        return None
    types: dict[int, Any] = dict.fromkeys(range(width + 1), "S1")
    types |= dict.fromkeys(words, object) | dict.fromkeys(numbers, float)
    date = roles.dating.get("date")
    if is_iso := bool(date and len(roles.dating) == 1 and ISO.fullmatch(date.sample[0])):
        types[words[0]] = f"S{len(layout.columns[words[0]].sample[0]) + 1}"
    missing = {str(at): [*_MISSING, *options.missing] for at in numbers}
    table = parse(
        text,
        layout.separator,
        layout.skip,
        layout.rows,
        types,
        decimal=mark,
        na_values=missing,
        **_EXACT,
    )
    if table is None or np.isinf(table[numbers].to_numpy()).any():
        return None
    cells = {at: np.asarray(table[at].to_numpy(), kind) for at, kind in types.items()}
    if not _are_whole_rows(cells[0], cells[width - 1], cells[width], layout.separator):
        return None
    cells |= {at: tidied(cells[at]) for at in words if types[at] is object}
    dates = (
        _iso_dates(cells[words[0]])
        if is_iso
        else dates_of_rows(cells, roles.dating, options.date_order)
    )
    if dates is None or np.isnan(dates.seconds).any():
        return None
    kept = {at: cells[at] for at in (*numbers, *words[len(roles.dating) :])}
    return pd.DataFrame(
        {at: pd.Series(one, table.index, one.dtype) for at, one in kept.items()}
    ), dates


def _are_whole_rows(first: Array, last: Array, spare: Array, separator: str) -> bool:
    """Whether no row is a comment, has a cell too many, or between spaces may lack one."""
    if (spare != b"").any() or (separator == SPACES and not _is_filled(last)):
        return False
    if first.dtype.kind == "S":
        return not np.isin(first.astype("S1"), [b"#", b"/", b"%", b"`"]).any()
    return first.dtype == float or not COMMENT.search("".join(first))


def _is_filled(cells: Array) -> bool:
    return not np.isnan(cells).any() if cells.dtype == float else all(cells.tolist())


def _iso_dates(cells: Array) -> Dates | None:
    """Convert bytes that all have their digits where the first has."""
    letters = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)
    marks = (letters[0] < ord("0")) | (letters[0] > ord("9"))
    if (
        not ISO.fullmatch(cells[0].decode("latin-1"))
        or (letters[:, marks] != letters[0, marks]).any()
    ):
        return None
    try:  # by way of a list, since NumPy's own cast can crash on a day that does not exist
        return Dates(np.array(cells.tolist(), "M8[us]").view(np.int64) / 1e6)
    except ValueError:
        return None
