"""Workbooks and Parquet, read by pandas and written out as text, so that all files read alike."""

import datetime
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TextIO

import pandas as pd

from sktail.io._cells import Kind, kind_of, quote, tidy
from sktail.io._options import Options

_LIKE_THOUSANDS = re.compile(r"-?\d{1,3}\.\d{3}")
_TOP_ROWS = 1000


def workbook_as_text(stream: Any, options: Options, notes: list[str]) -> tuple[TextIO, Options]:
    """Return the sheet that is named, or else the only one with a table of numbers."""
    with _reading("workbook", options):
        book = pd.ExcelFile(stream)
    with book:
        names = list(map(str, book.sheet_names))

        def sheet(name: str, rows: int | None = None) -> pd.DataFrame:
            with _reading("workbook", options):
                cells = pd.read_excel(
                    book, name, header=None, dtype=object, na_filter=False, nrows=rows
                )
            return cells.map(_as_typed, decimal=options.decimal or ".")

        if options.sheet is not None:
            name = _named_sheet(names, options.sheet)
        else:
            tables = [
                name for name in names if len(names) == 1 or _is_table(sheet(name, _TOP_ROWS))
            ]
            if len(tables) > 1:
                raise ValueError(
                    f"The sheets {', '.join(map(quote, tables))} all hold numbers. Choose one with "
                    "--sheet NAME."
                )
            name = (tables or names)[0]
            if others := ", ".join(quote(other) for other in names if other != name):
                notes.append(f"Sheet {quote(name)} is read, and not {others}. See --sheet.")
        return _as_text(sheet(name), options, header=False)


def parquet_as_text(stream: Any, options: Options) -> tuple[TextIO, Options]:
    """Return the table, with its names as row 1 and a stored index as its first columns."""
    with _reading("Parquet file", options):
        table = pd.read_parquet(stream)
    if table.index.name is not None or not pd.api.types.is_integer_dtype(table.index):
        table = table.reset_index(allow_duplicates=True)
    if options.header is None:
        options = replace(options, header=table.columns.nlevels)
    return _as_text(table, options, header=True)


@contextmanager
def _reading(kind: str, options: Options) -> Iterator[None]:
    for flag in ("separator", "encoding"):
        if getattr(options, flag) is not None:
            raise ValueError(f"--{flag} is for text, and this is a {kind}. Leave it out.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # of styles and extensions, never of cells
            yield
    except ImportError:
        raise ImportError(f'To read a {kind}, run: pip install "sktail[files]"') from None
    except MemoryError:
        raise
    except Exception as error:  # each engine has errors of its own
        raise ValueError(
            f"This looks like a {kind}, but cannot be read ({error}). Save it again, or as CSV."
        ) from error


def _named_sheet(names: list[str], wanted: str) -> str:
    numbered = {str(number): name for number, name in enumerate(names, 1)}
    known = numbered | {name.strip().casefold(): name for name in names}
    if name := known.get(wanted.strip().casefold()):
        return name
    raise ValueError(
        f"No sheet is named {wanted!r}; there are {', '.join(map(quote, names))}. Give --sheet one "
        "of these or its number."
    )


def _is_table(cells: pd.DataFrame) -> bool:
    numbers = cells.map(lambda cell: kind_of(tidy(cell)) is Kind.NUMBER)
    return bool(numbers.any(axis=1).sum() > 2)


def _as_typed(cell: Any, decimal: str) -> str:
    """Write a cell so that a real number or date leaves no doubt of its marks."""
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    if not isinstance(cell, float):
        return str(cell)
    text = f"{cell}0" if _LIKE_THOUSANDS.fullmatch(str(cell)) else str(cell)
    return text.replace(".", decimal)


def _as_text(table: pd.DataFrame, options: Options, header: bool) -> tuple[TextIO, Options]:
    data = io.BytesIO()
    table.to_csv(data, sep="\t", index=False, header=header, lineterminator="\r\n")
    data.seek(0)
    return io.TextIOWrapper(data, "utf-8"), replace(options, separator="tab")
