"""Where the table is in the text: its separator, its header and its first row of data.

The top of the file decides. Its later rows show what a row of data looks like, the first row that
looks so starts the table, and the header is above that.
"""

import re
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice, zip_longest
from statistics import mode
from typing import TextIO

from sktail.io._cells import COMMENT, VALUES, Kind, kind_of, quote, tidy, words
from sktail.io._options import Options
from sktail.io._table import SPACES, lines_of, split_rows

_NONE = "\x1f"
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": SPACES, "none": _NONE}
_FORMAT = re.compile(r"\d+[sdn]")  # the row of widths and types under the header of an RDB file
_TOP_ROWS, _TOP_CELLS, _TYPICAL_ROWS = 1000, 2**19, 200

Cells = list[str]


@dataclass(frozen=True, eq=False)
class Column:
    """A column as the top of the file shows it. `names` has one from each row of the header."""

    position: int
    names: list[str]
    kind: Kind
    sample: list[str]

    @property
    def name(self) -> str:
        return self.names[0] if self.names else str(self.position + 1)


@dataclass(frozen=True)
class Layout:
    """How to parse the table. Rows count from 1, and `skip` lines come before its `rows`."""

    separator: str
    columns: list[Column]
    header: int
    rows: range
    skip: int
    above: dict[int, Cells]


def find_layout(text: TextIO, options: Options) -> Layout:
    """Return the layout of the file, or of the part that --rows and --header point to."""
    opening = next(filter(None, map(str.strip, lines_of(text))), "")
    if not opening:
        raise ValueError("The file is empty.")
    if re.match(r'<[!?a-zA-Z].*>|\{\s*("|$)|\[\s*([{\[]|$)', opening):
        raise ValueError("This is HTML, XML or JSON, not a table. Save the table as CSV.")
    first, last = options.rows or (1, sys.maxsize)
    rows = range(max(first, (options.header or 0) + 1), min(last, sys.maxsize // 2) + 1)
    kind = cache(kind_of)
    tops = [_Top(text, separator, rows, kind) for separator in _separators(opening, options)]
    if not (tops := [top for top in tops if top.start]):
        place = f" from row {rows.start}, where --rows or --header points" * (rows.start > 1)
        raise ValueError(
            f"The file has no rows of numbers{place}; it starts {quote(opening)}. If it is a "
            "table, set --separator or --encoding."
        )
    return max(tops, key=lambda top: top.merit).layout(options.header)


def _separators(first_line: str, options: Options) -> list[str]:
    """Return the separators to try, with the one least likely to be there by chance first."""
    if options.separator is not None:
        separator = _SEPARATORS.get(options.separator, options.separator)
        if len(separator) != 1 or separator in '"\r\n' or not separator.isascii():
            raise ValueError("--separator takes one character, or tab, space or none.")
        return [separator]
    if declared := re.fullmatch(r'"?sep=([,;|])"?', first_line, re.IGNORECASE):
        return [declared[1]]
    return list("\t;|" + (f"{_NONE} ," if options.decimal == "," else f", {_NONE}"))


class _Top:
    """The rows that have anything in them, from the top of the `wanted`, split by one separator."""

    def __init__(
        self, text: TextIO, separator: str, wanted: range, kind: Callable[[str], Kind]
    ) -> None:
        self.text, self.separator, self.wanted, self.kind = text, separator, wanted, kind
        self.rows: dict[int, Cells] = {}
        self.skips, size = {1: 0}, 0
        stop = min(wanted.stop - 1, wanted.start + _TOP_ROWS - 1)
        for at, row in enumerate(islice(split_rows(lines_of(text), separator), stop), 1):
            self.skips[at + 1] = self.skips[at] + row.lines
            if at <= _TOP_ROWS or at > wanted.start - _TOP_ROWS:
                self.rows[at] = list(map(tidy, row.cells))
            if at >= wanted.start and (size := size + len(row.cells)) > _TOP_CELLS:
                break
        self.rows = {at: row for at, row in self.rows.items() if any(row)}
        self.comments = {at for at, row in self.rows.items() if COMMENT.match(row[0])}
        filled = [at for at in self.rows if at in wanted]
        if len(self.comments.intersection(late := filled[len(filled) // 2 :])) > 0.7 * len(late):
            self.comments -= set(filled[len(filled) // 3 :])  # the mark starts a cell, as in #1041
        self.plain = [at for at in self.rows if at not in self.comments]
        body = [self.rows[at] for at in self.plain if at in wanted]
        later = body[len(body) // 3 :: len(body) * 2 // 3 // _TYPICAL_ROWS + 1]
        self.typical = [row for row in later if any(self.kind(cell) in VALUES for cell in row)]
        self.share = len(self.typical) / max(len(later), 1)
        self.kinds = list(map(self._column_kind, zip_longest(*self.typical, fillvalue="")))
        self.values = [at for at, kind in enumerate(self.kinds) if kind in VALUES]
        self.width = mode([len(_trimmed(row)) for row in self.typical] or [0])
        self.start = self._find_start() if self.values else 0

    def _column_kind(self, cells: Sequence[str]) -> Kind:
        counts = Counter(map(self.kind, cells))
        kind = max(VALUES, key=counts.__getitem__)
        if 3 * counts[kind] > counts[Kind.TEXT]:
            return kind
        return Kind.TEXT if counts[Kind.TEXT] else Kind.EMPTY

    def _bare(self, at: int) -> Cells:
        """Return a row with no comment mark."""
        row = self.rows[at]
        if at not in self.comments:
            return row
        first = tidy(row[0].lstrip("#%/"))
        return [first, *row[1:]] if first or self.separator != SPACES else row[1:]

    def _at_values(self, row: Cells) -> list[Kind]:
        return [self.kind(row[at]) if at < len(row) else Kind.EMPTY for at in self.values]

    def _is_data(self, at: int) -> bool:
        """Whether the row has a date just where the others do, and no text among its numbers."""
        row = self.rows[at]
        found, usual = self._at_values(row), [self.kinds[at] for at in self.values]
        if len(_trimmed(row)) > len(self.kinds) + 1 or any(map(_FORMAT.fullmatch, row)):
            return False
        if Kind.DATE in usual:
            is_span = len(row) < self.width and found.count(Kind.DATE) > usual.count(Kind.DATE)
            return found[usual.index(Kind.DATE)] is Kind.DATE and not is_span
        counted = [str(number) for number in range(len(row))]
        if len(row) > 1 and row in (counted, ["", *counted[:-1]]):  # pandas' default names
            return False
        return Kind.NUMBER in found and found.count(Kind.TEXT) < max(len(found) / 4, 1)

    def _is_header(self, at: int) -> bool:
        """Whether the row has words over the columns of values, and is about as wide."""
        found = self._at_values(row := self._bare(at))
        wide = len(row) >= self.width and sum(map(bool, row)) >= min(len(row) - 1, 2)
        fits = at not in self.comments or len(row) <= len(self.kinds)
        return wide and fits and found.count(Kind.TEXT) > sum(kind in VALUES for kind in found)

    def _is_partly_data(self, at: int) -> bool:
        found = self._at_values(self.rows[at])
        if any(map(_FORMAT.fullmatch, self.rows[at])) or self._is_header(at):
            return False
        return Kind.TEXT not in found or any(kind in VALUES for kind in found)

    def _find_start(self) -> int:
        """Return the first row of data, or 0. It may lie above the wanted rows."""

        def data_from(row: int) -> int:
            return next((at for at in self.plain if at >= row and self._is_data(at)), 0)

        start = data_from(self.wanted.start)
        if start and self.wanted.start > 1:
            header = max(filter(self._is_header, (at for at in self.rows if at < start)), default=0)
            start = data_from(header + 1) if header < self.wanted.start else start
        above = [at for at in self.plain if at < start]
        if start and len(self.kinds) > 1 and not (above and self._is_header(above[-1])):
            # Details such as "Station,433" can look like data, but the header comes after them.
            for at in self.plain[len(above) + 1 : min(len(above) + 30, len(self.plain) // 2)]:
                if self._is_header(at) and all(_trimmed(self.rows[at])[1:]):
                    return data_from(at + 1) or start
        # Rows that are only partly data belong to the table if a header stands over them.
        first = start
        while above and self._is_partly_data(above[-1]):
            first = above.pop()
        return first if above and self._is_header(above[-1]) else start

    def _header_rows(self) -> list[int]:
        """Return the block of rows over the data, led by the one that best names the columns."""
        block: list[int] = []
        for at in (at for at in reversed(self.rows) if at < self.start):
            row = self.rows[at]
            is_section = len(row) < self.width and re.fullmatch(r"\[.*\]", " ".join(row))
            if is_section or (block and at < block[0] - 1):
                break
            if self._is_header(at) if at in self.comments else any(map(str.isalnum, "".join(row))):
                block.insert(0, at)
        block = [at for at in block if len(self.rows[at]) > 1 or self.width == 1]
        if self.separator == SPACES:
            block = [at for at in block if len(self._bare(at)) <= len(self.kinds)] or block
        return sorted(block, key=self._naming, reverse=True)

    def _naming(self, at: int) -> tuple[int, ...]:
        row, is_plain = self._bare(at), at not in self.comments
        if self.width == 1:  # only brackets tell a row of units from a title
            return is_plain, not row[0].startswith(("(", "[")), at
        names = {cell for cell in row[: len(self.kinds)] if self.kind(cell) is Kind.TEXT}
        has_date = not {"date", "time", "year"}.isdisjoint(words(" ".join(row)))
        return is_plain and len(row) == len(self.kinds), len(names), has_date

    @property
    def merit(self) -> tuple[bool, bool, bool]:
        """Whether the separator finds values in most rows, splits them, and fits a header."""
        splits = 2 * sum(len(row) > 1 for row in self.typical) > len(self.typical)
        named = any(map(self._is_header, self._header_rows()))
        return (
            splits or (self.separator == _NONE and Kind.NUMBER in self.kinds),
            self.share > 0.25,
            named,
        )

    def layout(self, header_row: int | None) -> Layout:
        """Name the columns. A `header_row` of 0 says that there is no header."""
        block = self._header_rows()
        if header_row and header_row not in self.rows:
            raise ValueError(f"Row {header_row} is empty. Give --header another, or 0 for none.")
        if header_row is not None:
            block = [header_row] if header_row else []
        start = self.start
        while block and start - 1 > max(block) and start - 1 not in self.plain:
            start -= 1  # comments under the header are judged with the rows
        start = max(start, self.wanted.start)
        headers = list(map(self._bare, block))
        width = len(self._aligned(headers[0])) if headers else mode(map(len, self.typical))
        body = [self.rows[at] for at in self.plain if at >= start]
        columns = []
        for at, (_, *sample) in enumerate(zip_longest([""] * width, *body, fillvalue="")):
            names = [" ".join(row[at].split()) for row in headers if at < len(row) and row[at]]
            kind = self.kinds[at] if at in self.values else self._column_kind(sample)
            columns.append(Column(at, names, kind, sample))
        above = {at: row for at, row in self.rows.items() if at < start and at not in block[:1]}
        rows, header = range(start, self.wanted.stop), block[0] if block else 0
        return Layout(self.separator, columns[:width], header, rows, self.skips[start], above)

    def _aligned(self, header: Cells) -> Cells:
        """Put a name over each column, or refuse a header that does not fit."""
        quoted = next(islice(lines_of(self.text), self.skips[self.start], None)).startswith('"')
        if len(header) == self.width - 1 and self.separator in (SPACES, "\t") and quoted:
            header.insert(0, "")  # R gives its column of row names no name
        if len(header) < self.width or (self.separator == SPACES and len(header) > len(self.kinds)):
            raise ValueError(
                f"The header has {len(header)} names, but the rows have {self.width} cells. Put "
                "quotes round cells that hold the separator, or set --separator, or --header ROW, "
                "which is 0 to go by the columns' numbers."
            )
        return header


def _trimmed(row: Cells) -> Cells:
    return row[: max((at + 1 for at, cell in enumerate(row) if cell), default=0)]
