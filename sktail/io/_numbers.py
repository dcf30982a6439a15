"""From a column of text to numbers: decimal and thousands marks, signs, units and gaps."""

import re
import shlex
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sktail._numerics.batch import Array
from sktail.io._cells import MISSING_WORDS, NUMBER, patterns, quote, tidy
from sktail.io._gaps import check_codes
from sktail.io._layout import Column, Layout
from sktail.io._options import Options

_DIGITS = {  # by decimal mark. Groups of two are India's.
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:(?:,\d\d)*,\d{3}|([, '])\d{3}(?:\1\d{3})*))(?:\.\d*)?"),
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}([. '])\d{3}(?:\1\d{3})*)(?:,\d*)?"),
}
_TO_FLOAT = {".": str.maketrans("dD", "ee", ", '"), ",": str.maketrans(",dD", ".ee", ". '")}
_SIGNS = {"": 1.0, "+": 1.0, "-": -1.0, "()": -1.0}
_PLAIN = re.compile(r"[-+]?\d*\.?\d*(?:[eE][-+]?\d+)?")


@dataclass(frozen=True)
class _Form:
    """How a number is written: the `span` of its digits, and the decimal `marks` that fit."""

    sign: float
    span: slice
    marks: str
    unit: str
    is_currency: bool
    flag: str


def read_numbers(
    cells: pd.Series, column: Column, layout: Layout, options: Options, notes: list[str]
) -> tuple[Array, str]:
    """Return the values of cells labelled by row, and their unit. A doubt is an error."""
    texts, given = cells.to_numpy(), dict.fromkeys(map(tidy, options.missing), np.nan)
    for cell, number in options.read_as:
        given[tidy(cell)] = value_of(tidy(number), ".")
        if not np.isfinite(given[tidy(cell)]) or not number.strip()[-1].isdigit():
            raise ValueError(f"--read-as takes a cell and then a number, as 0.5; got {number!r}.")
    codes, examples = patterns(texts)
    values = np.full(len(texts), np.nan)
    known = np.array([cell.casefold() in MISSING_WORDS for cell in examples], dtype=bool)[codes]
    for cell, value in given.items():
        same = np.array([text.casefold() for text in texts], dtype=object) == cell.casefold()
        values[same], known[same] = value, True

    forms, counts = list(map(_form, examples)), np.bincount(codes[~known], minlength=len(examples))
    found = {at: (form, counts[at]) for at, form in enumerate(forms) if form and counts[at]}
    decimal = options.decimal or _decimal_mark(found, codes, cells, column, layout)
    units = _tally((form.unit, count) for form, count in found.values() if form.is_currency)
    is_currency = bool(units)
    unit = _most(units or _tally((form.unit, count) for form, count in found.values()))
    fit = [at for at, (form, _) in found.items() if decimal in form.marks]
    rows = np.isin(codes, fit) & ~known
    if decimal == "." and all(_PLAIN.fullmatch(examples[at]) for at in fit):
        values[rows] = texts[rows].astype(float) + 0.0
    else:
        spans = np.array([form and form.span for form in forms])[codes[rows]]
        digits = "\0".join(map(str.__getitem__, texts[rows], spans)).translate(_TO_FLOAT[decimal])
        signs = np.array([form.sign if form else 0 for form in forms])[codes[rows]]
        values[rows] = signs * np.array(digits.split("\0")[: len(signs)], dtype=float) + 0.0
        # 500 among 1.2M and 3.4M is on another scale, but 500 among $12 and $34 is not.
        written = np.array([form.unit if form else "" for form in forms], dtype=object)[codes]
        values[rows & (written != unit) & ~((written == "") & ((values == 0) | is_currency))] = (
            np.nan
        )

    is_text = ~known & ~np.isfinite(values)
    if is_text.any() and not options.drop_text:
        raise ValueError(_not_numbers(cells, is_text, column, decimal))
    values[is_text] = np.nan
    for cell, value in given.items():  # so that -999 stands for -999.0 too
        same = ~known & np.isin(values, np.fmax(value_of(cell, decimal), value_of(cell, ".")))
        values[same], known[same] = value, True
    if flags := _tally((form.flag, count) for form, count in found.values() if form.flag):
        listed = ", ".join(f"{flag} ({count:,})" for flag, count in flags.items())
        notes.append(f"Marks after numbers in column {column.name!r} are passed over: {listed}.")
    check_codes(np.where(known, np.nan, values), cells.index, column.name, notes)
    return values, unit


def needed_marks(cells: Iterable[str]) -> str:
    """Return the decimal marks that some of these cells cannot do without."""
    return "".join({form.marks for form in map(_form, set(cells)) if form and len(form.marks) == 1})


def value_of(text: str, decimal: str) -> float:
    """Return one number, or NaN."""
    if (form := _form(text)) and decimal in form.marks:
        return form.sign * float(text[form.span].translate(_TO_FLOAT[decimal]))
    return np.nan


def _form(text: str) -> _Form | None:
    match = NUMBER.fullmatch(text)
    if not match or not (
        sign := _SIGNS.get("".join(match.group("before", "sign", "after", "close")))
    ):
        return None
    marks = "".join(mark for mark in ".," if _DIGITS[mark].fullmatch(match["digits"]))
    unit = (match["currency"] or "") + (match["unit"] or "")
    is_currency = unit in ("$", "€", "£", "¥") or (bool(unit) and not match["unit"])
    span = slice(match.start("digits"), match.start("after"))
    return _Form(sign, span, marks, unit, is_currency, match["mark"])


def _tally(pairs: Iterable[tuple[str, int]]) -> Counter[str]:
    counts: Counter[str] = Counter()
    for key, count in pairs:
        counts[key] += count
    return counts


def _most(counts: Counter[str]) -> str:
    return max(counts, key=counts.__getitem__, default="")


def _decimal_mark(
    found: dict[int, tuple[_Form, int]],
    codes: Array,
    cells: pd.Series,
    column: Column,
    layout: Layout,
) -> str:
    """Return the mark that most numbers need. The others are then named as not numbers."""
    if votes := _tally((form.marks, n) for form, n in found.values() if len(form.marks) == 1):
        return _most(votes)
    firsts = {at: int(np.argmax(codes == at)) for at in found}
    digits = {row: cells.iloc[row][found[at][0].span] for at, row in firsts.items()}
    marked = [row for row, text in digits.items() if re.search("[.,]", text)]
    if not marked:
        return "."
    # Each has one mark and then three digits, as 1,234 has.
    others = (
        cell for other in layout.columns if other is not column for cell in other.sample[:200]
    )
    if len(elsewhere := needed_marks(others)) == 1:
        return elsewhere
    points = all("." in text for text in digits.values())
    if points and (layout.separator != ";" or all("e" in text.lower() for text in digits.values())):
        return "."
    cell, row = cells.iloc[marked[0]], cells.index[marked[0]]
    raise ValueError(
        f"Column {column.name!r} has {quote(cell)} in row {row}, and no cell shows whether that is "
        f"{value_of(cell, '.'):g} or {value_of(cell, ','):g}. Set --decimal . for the first, or "
        "--decimal , for the second."
    )


def _not_numbers(cells: pd.Series, is_text: Array, column: Column, decimal: str) -> str:
    counts, at = cells[is_text].value_counts(sort=False), int(is_text.argmax())
    first, row = cells.iloc[at], cells.index[at]
    listed = ", ".join(f"{quote(cell)} ({count:,})" for cell, count in counts.head(4).items())
    what = (
        f"{quote(first)} in row {row}, which is not a number"
        if counts.sum() == 1
        else f"{counts.sum():,} cells that are not numbers, from row {row}: {listed}"
        + (" and others" if len(counts) > 4 else "")
    )
    if (form := _form(first)) and decimal not in form.marks:
        what += f" where the decimal mark is {decimal!r} (see --decimal)"
    word = shlex.quote(first) if first.isprintable() and len(first) <= 40 else "CELL"
    above = cells.iloc[:at][cells.iloc[:at] != ""].index
    ends = len(above) and above[-1] < row - 1
    return (
        f"Column {column.name!r} has {what}. Set --missing {word} to skip it, --read-as {word} 0 "
        "to give it a value, or --drop-text to skip all such cells."
        + (f" If another table starts there, set --rows {above[0]} {above[-1]}." if ends else "")
    )
