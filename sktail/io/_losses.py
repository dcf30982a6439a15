"""The command's reader, for Python."""

import os
import re
import shlex
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sktail.exceptions import _warn
from sktail.io._options import Options
from sktail.io._prices import losses_from_prices
from sktail.io._reader import Series, read_file

_WORD = r"""(?:'[^']*'|"'")+|[^\s,]*[^\s,.]|[.,](?= )"""
_PROSE = "to|or|and|if|for|with|takes|one|another|keeps|points|is|at|cannot"
_FLAG = re.compile(
    rf"(?<![^\s(])--([a-z][-a-z]+)((?: (?!(?:{_PROSE})\b|--[a-z])(?:{_WORD})){{0,2}})"
)


def read_losses(
    path: str | os.PathLike[str],
    *,
    column: Any = None,
    by: Any = None,
    where: Any = None,
    prices: bool = False,
    rows: tuple[int, int] | None = None,
    sheet: str | int | None = None,
    date: Any = None,
    date_order: str | None = None,
    decimal: str | None = None,
    missing: Any = None,
    read_as: Mapping[Any, float] | None = None,
    drop_text: bool = False,
    separator: str | None = None,
    header: int | None = None,
    encoding: str | None = None,
) -> pd.Series | pd.DataFrame:
    r"""Read losses from a table as people save it, just as the ``sktail`` command does.

    What is left out or assumed comes as a `TailWarning`. Where the file can be read in two ways,
    a ValueError names the keyword that settles it. Columns, rows and sheets count from 1.

    Parameters
    ----------
    path : str or path
        Text, plain or compressed; or, with the ``files`` extra, an Excel workbook or Parquet.
    column : str, int or list, optional
        The values, by name or number. By default, the only column of numbers.
    by : str, int or list, optional
        The column whose labels part the rows into series, such as stations or tickers.
    where : dict, optional
        Keeps the rows with this label, or any of a list of labels, in each of these columns.
    prices : bool, default=False
        Whether to return the percent log losses of the values.
    rows : (int, int), optional
        The first and the last row to read. The header may stand above them.
    sheet : str or int, optional
        A workbook's sheet. By default, the only one with a table of numbers.
    date : str, int or list, optional
        The column of dates; those of date and time, or of year, month and day; or ``"none"``.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year.
    decimal : {".", ","}, optional
        The decimal mark.
    missing : str, number or list, optional
        Cells that mark a gap, such as -999.
    read_as : dict, optional
        A value for each of these cells, such as ``{"trace": 0}``.
    drop_text : bool, default=False
        Whether every cell that is not a number is a gap.
    separator : str, optional
        One character, or ``"tab"``, ``"space"`` or ``"none"``.
    header : int, optional
        The row that names the columns, or 0 for none.
    encoding : str, optional
        The code page, such as ``"cp1251"``.

    Returns
    -------
    Series or DataFrame
        Oldest first, with NaN for gaps, and indexed by date or else by the file's row. With `by`
        or a list of columns, a DataFrame with one column a series. Under a climate model's
        calendar, which names the index, a long February is squeezed into the real one.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from sktail.io import read_losses
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "rain.csv")
    >>> _ = path.write_text("Ort;Datum;mm\nA;31.01.2024;1,5\nB;31.01.2024;0\nA;01.02.2024;12")
    >>> read_losses(path, by="Ort")
                   A    B
    date
    2024-01-31   1.5  0.0
    2024-02-01  12.0  NaN
    >>> folder.cleanup()
    """
    try:
        options = Options(
            column=_texts(column),
            by=_texts(by),
            where=[(name, text) for name, cell in _pairs("where", where) for text in _texts(cell)],
            rows=None if rows is None else _whole("rows", rows),
            sheet=None if sheet is None else str(sheet),
            prices=prices,
            date=_texts(date),
            date_order=date_order,
            decimal=decimal,
            missing=_texts(missing),
            read_as=[(cell, str(value)) for cell, value in _pairs("read_as", read_as)],
            drop_text=drop_text,
            separator=separator,
            header=None if header is None else _whole("header", [header])[0],
            encoding=encoding,
        )
        reading = read_file(os.fspath(path), options)
    except ValueError as error:
        raise ValueError(_in_keywords(str(error))) from None
    for message in (*reading.notes, *reading.warnings):
        _warn(_in_keywords(message))
    found = [losses_from_prices(one.values) if prices else one.values for one in reading.series]
    index_name = reading.calendar or ("date" if reading.date_columns else "row")
    found = [one.rename_axis(index_name) for one in found]
    if not options.by and not pd.api.types.is_list_like(column):
        return found[0]
    return _side_by_side(found, reading.series, options)


def _texts(given: Any) -> list[str]:
    if given is None:
        return []
    return list(map(str, given)) if pd.api.types.is_list_like(given) else [str(given)]


def _pairs(name: str, given: Any) -> list[tuple[str, Any]]:
    """Take a dict, one pair as the flag has it, or a list of pairs."""
    pairs = list(given.items()) if isinstance(given, Mapping) else [] if given is None else given
    if isinstance(pairs, list | tuple) and pairs and not isinstance(pairs[0], list | tuple):
        pairs = [pairs]
    if not isinstance(pairs, list | tuple) or any(len(pair) != 2 for pair in pairs):
        raise ValueError(f"{name} must be a dict, or a pair; got {given!r}.")
    return [(str(key), value) for key, value in pairs]


def _whole(name: str, numbers: Any) -> list[int]:
    if not isinstance(numbers, Iterable) or not all(hasattr(n, "__index__") for n in numbers):
        raise ValueError(f"{name} takes whole numbers of rows, counted from 1.")
    return list(map(int, numbers))


def _side_by_side(found: list[pd.Series], series: list[Series], options: Options) -> pd.DataFrame:
    """Align the series on their dates, or with none on their order."""
    by_column = len(options.column) > 1 or not options.by
    names = [(*one.labels, one.column) if by_column else one.labels for one in series]
    index = found[0].index
    dated = isinstance(index, pd.DatetimeIndex)
    if all(one.index.equals(index) for one in found):
        table = pd.DataFrame(np.column_stack(found), index)
    elif dated:  # a date's second row in one series goes beside its second in another
        turns = [one.groupby(level=0).cumcount() for one in found]
        parts = [one.set_axis([one.index, turn]) for one, turn in zip(found, turns, strict=True)]
        table = pd.concat(parts, axis=1, ignore_index=True, sort=False).sort_index().droplevel(1)
        _warn_of_padding(found, table.index)
    else:
        parts = [one.reset_index(drop=True) for one in found] if options.by else found
        table = pd.concat(parts, axis=1, ignore_index=True, sort=True)
    labels = pd.MultiIndex.from_tuples(names) if len(names[0]) > 1 else [name for (name,) in names]
    return table.set_axis(labels, axis=1)


def _warn_of_padding(found: list[pd.Series], dates: pd.DatetimeIndex) -> None:
    """A model counts the table's rows in a year, which overstates a series that has few."""
    shares = [
        len(one) / len(dates[dates.slice_indexer(*one.index[[0, -1]])]) for one in found if len(one)
    ]
    if np.median(shares) < 0.8:
        _warn(
            "The series have different dates, so the table has more rows a year than each of them, "
            "and its return levels would be too high. Set the model's observations_per_year, or "
            "read each series with where."
        )


def _in_keywords(message: str) -> str:
    """Return a message with its flags as keywords: "--date-order dmy" as "date_order='dmy'"."""

    def keyword(match: re.Match[str]) -> str:
        name = match[1].replace("-", "_")
        cells = [_literal(word) for word in re.findall(_WORD, match[2] + " ")]
        if name == "drop_text":
            return "drop_text=True"
        if len(cells) == 2:
            pair = "({}, {})" if name == "rows" else "{{{}: {}}}"
            return f"{name}={pair.format(*cells)}"
        return "=".join([name, *cells])

    return _FLAG.sub(keyword, message)


def _literal(word: str) -> str:
    is_bare = re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?|NAME|ROW|CELL|FIRST|LAST", word)
    return word if is_bare else repr(shlex.split(word)[0] if word[0] == "'" else word)
