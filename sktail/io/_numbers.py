"""From a column of text to numbers: decimal and thousands marks, signs, units and gaps."""

import re
import shlex
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sktail._numerics.batch import Array
from sktail.io._cells import MISSING_WORDS, NUMBER, quote, tidy
from sktail.io._layout import Column, Layout
from sktail.io._options import Options

_DIGITS = {  # by decimal mark. Groups of two are India's.
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:(?:,\d\d)*,\d{3}|([, '])\d{3}(?:\1\d{3})*))(?:\.\d*)?"),
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}([. '])\d{3}(?:\1\d{3})*)(?:,\d*)?"),
}
_TO_FLOAT = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_PATTERN = str.maketrans("23456789", "1" * 8)
_SIGNS = {"": 1.0, "+": 1.0, "-": -1.0, "()": -1.0}
_CODE = re.compile(r"9{2,}(\.9+)?|9\.9{2,}|8{4,}|7{4,}|3276[78]|1e\+(20|3\d)|9\.9692\d*e\+36")


@dataclass(frozen=True)
class Numbers:
    """A column's values, NaN where missing, and how they were written."""

    values: Array
    decimal: str
    unit: str


@dataclass(frozen=True)
class _Parts:
    sign: float
    digits: str
    power: str
    unit: str
    is_currency: bool


def read_numbers(cells: pd.Series, column: Column, layout: Layout, options: Options) -> Numbers:
    """Convert the cells, which are labelled by row. Any doubt is an error that names its flag."""
    codes, distinct = pd.factorize(cells.to_numpy())
    given = _given_values(options)
    known = dict.fromkeys(MISSING_WORDS, np.nan) | given
    is_known = np.array([cell.casefold() in known for cell in distinct], dtype=bool)
    values = np.full(len(distinct), np.nan)
    values[is_known] = [known[cell.casefold()] for cell in distinct[is_known]]

    texts = distinct[~is_known]
    # A million numbers have few patterns of digits, and the patterns settle the notation.
    examples = {text.translate(_PATTERN).replace("10", "11"): text for text in texts[::-1]}
    found = {text: parts for text in examples.values() if (parts := _split(text))}
    decimal = options.decimal or _decimal_mark(found, cells, column, layout)
    unit = _unit(found, texts)
    values[~is_known] = _convert(texts, decimal, unit, plain=all(map(_is_plain, found)))

    is_text = ~is_known & ~np.isfinite(values)
    if is_text.any() and not options.drop_text:
        raise ValueError(_not_numbers(cells[is_text[codes]], column, decimal))
    values[is_text] = np.nan
    for cell, value in given.items():  # so that -999 stands for -999.0 too
        if parts := _split(cell):
            mark = decimal if _DIGITS[decimal].fullmatch(parts.digits) else "."
            same = ~is_known & (values == _value(parts, mark))
            values[same], is_known[same] = value, True
    _refuse_codes(np.where(is_known, np.nan, values)[codes], cells, column)
    return Numbers(values[codes], decimal, unit)


def _given_values(options: Options) -> dict[str, float]:
    given = {tidy(cell).casefold(): np.nan for cell in options.missing}
    for cell, number in options.read_as:
        parts = _split(tidy(number))
        value = _value(parts, ".") if parts and not parts.unit else np.nan
        if not np.isfinite(value):
            raise ValueError(f"--read-as takes a cell and then a number, as 0.5; got {number!r}.")
        given[tidy(cell).casefold()] = value
    return given


def _split(text: str) -> _Parts | None:
    match = NUMBER.fullmatch(text)
    if not match:
        return None
    sign = _SIGNS.get("".join(match.group("before", "sign", "after", "close")))
    if sign is None:
        return None
    power = f"e{match['power'][1:]}" if match["power"] else ""
    unit = (match["currency"] or "") + (match["unit"] or "")
    is_currency = unit in ("$", "€", "£", "¥") or (bool(unit) and not match["unit"])
    return _Parts(sign, match["digits"], power, unit, is_currency)


def _value(parts: _Parts, decimal: str) -> float:
    if not _DIGITS[decimal].fullmatch(parts.digits):
        return np.nan
    return parts.sign * float(parts.digits.translate(_TO_FLOAT[decimal]) + parts.power) + 0.0


def _is_plain(text: str) -> bool:
    return re.fullmatch(r"[-+]?\d*\.?\d*(?:[eE][-+]?\d+)?", text) is not None


def _convert(texts: Array, decimal: str, unit: str, plain: bool) -> Array | list[float]:
    if plain and decimal == "." and not any("_" in text for text in texts):
        try:
            return texts.astype(float) + 0.0
        except ValueError:  # some are words
            pass

    def convert(text: str) -> float:
        parts = _split(text)
        if parts is None:
            return np.nan
        value = _value(parts, decimal)
        # 500 among 1.2M and 3.4M is on another scale, but 500 among $12 and $34 is not.
        fits = parts.unit == unit or (not parts.unit and (value == 0 or is_currency))
        return value if fits else np.nan

    is_currency = bool((example := _split(f"{unit}1")) and example.is_currency)
    return [convert(text) for text in texts]


def _unit(found: dict[str, _Parts], texts: Array) -> str:
    """Return the unit or the currency that most of the numbers carry."""
    if not any(parts.unit for parts in found.values()):
        return ""
    every = [parts for parts in map(_split, texts) if parts]
    units = Counter(parts.unit for parts in every if parts.is_currency)
    return (units or Counter(parts.unit for parts in every)).most_common(1)[0][0]


def _votes(numbers: Iterable[_Parts]) -> Counter[str]:
    """Count, for each decimal mark, the numbers that only it can explain."""
    fitting = ([mark for mark in ".," if _DIGITS[mark].fullmatch(n.digits)] for n in numbers)
    return Counter(marks[0] for marks in fitting if len(marks) == 1)


def _decimal_mark(
    found: dict[str, _Parts], cells: pd.Series, column: Column, layout: Layout
) -> str:
    votes = _votes(found.values())
    if len(votes) > 1:  # the majority wins, and the others are then named as not numbers
        votes = _votes(filter(None, map(_split, cells)))
    if votes:
        return votes.most_common(1)[0][0]
    marked = {text: parts for text, parts in found.items() if re.search("[.,]", parts.digits)}
    if not marked:
        return "."
    # Each has one mark and then three digits, as 1,234 has.
    others = (
        cell for other in layout.columns if other is not column for cell in other.sample[:200]
    )
    elsewhere = _votes(parts for parts in map(_split, others) if parts)
    if len(elsewhere) == 1:
        return next(iter(elsewhere))
    points = all("." in parts.digits for parts in found.values())
    if points and (layout.separator != ";" or all(parts.power for parts in found.values())):
        return "."
    row = cells.isin(marked).idxmax()
    comma, point = (_value(marked[cells[row]], mark) for mark in ",.")
    raise ValueError(
        f"Column {column.name!r} has {quote(cells[row])} in row {row}, and no cell shows whether "
        f"that is {point:g} or {comma:g}. Set --decimal . for the first, or --decimal , for the "
        "second."
    )


def _not_numbers(cells: pd.Series, column: Column, decimal: str) -> str:
    counts = cells.value_counts(sort=False)
    first, row = cells.iloc[0], cells.index[0]
    listed = ", ".join(f"{quote(cell)} ({count:,})" for cell, count in counts.head(4).items())
    what = (
        f"{quote(first)} in row {row}, which is not a number"
        if len(cells) == 1
        else f"{len(cells):,} cells that are not numbers, from row {row}: {listed}"
        + (" and others" if len(counts) > 4 else "")
    )
    if (parts := _split(first)) and not _DIGITS[decimal].fullmatch(parts.digits):
        what += f" where the decimal mark is {decimal!r} (see --decimal)"
    word = shlex.quote(first) if first.isprintable() and len(first) <= 40 else "CELL"
    return (
        f"Column {column.name!r} has {what}. Set --missing {word} to skip it, --read-as {word} 0 "
        "to give it a value, or --drop-text to skip all such cells."
    )


def _refuse_codes(values: Array, cells: pd.Series, column: Column) -> None:
    """Ask about a number such as −999 that stands apart or repeats, as codes for a gap do."""
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    size = np.abs(levels)
    maybe = (size >= 1e19) | ((size >= 9.99) & (size == size.round(2)))
    maybe[maybe] = [bool(_CODE.fullmatch(f"{level:.10g}")) for level in size[maybe].tolist()]
    rest = levels[~maybe]
    if not rest.size:
        return
    commonest = counts[~maybe & (levels != 0)].max(initial=0)
    reach = np.abs(rest).max()
    outside = (levels < rest[0]) | (levels > rest[-1])
    apart = outside & ((size > 2 * reach) | ((levels < 0) & (rest[0] >= 0)))
    repeated = (counts >= 3) & (outside | ((levels <= -999) & (counts >= commonest)))
    suspect = maybe & (apart | repeated)
    # A lone negative value that repeats among amounts, as −1 and −9 do, is a code as well.
    if len(levels) > 50 and levels[0] in (-1, -9) and levels[1] >= 0 and counts[0] >= 3:
        suspect[0] = True
    if suspect.any():
        code, count = levels[suspect][0], counts[suspect][0]
        raise ValueError(
            f"Column {column.name!r} has {code:.10g} in {count:,} of its rows, from row "
            f"{cells.index[np.argmax(values == code)]}, and that looks like a code for a gap. Set "
            f"--missing {code:.10g} if it is, or --read-as {code:.10g} {code:.10g} if it is real."
        )
