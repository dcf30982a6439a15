"""Where the table is in the text: its separator, its header and its first row of data.

The top of the file decides. Its later rows show what a row of data looks like, the first row that
looks so starts the table, and the header is above that.
"""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from functools import cache
from itertools import zip_longest

from sktail.io._cells import Kind, kind_of, quote, tidy, words
from sktail.io._options import Options

SPACES, NO_SEPARATOR = " ", "\x1f"
SEPARATORS = {"tab": "\t", "\\t": "\t", "space": SPACES, "none": NO_SEPARATOR}

# Spreadsheets' errors and overflows start with # too, and they are cells.
COMMENT = re.compile(
    r'^[ \t]*(?:"?#(?!(?:N/A|NA|NV|[A-Z/0]+[!?]|#{2,12})"?(?:[,;\t|]|$))|//|%|```).*', re.MULTILINE
)

_VALUES = (Kind.NUMBER, Kind.DATE, Kind.CLOCK)
_FORMAT = re.compile(r"\d+[sdn]")  # the row of widths and types under the header of an RDB file
_TYPICAL_ROWS = 200

Row = list[str]


@dataclass(frozen=True)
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
    """How to parse the table. Rows count from 0 at the top of the file."""

    separator: str
    columns: list[Column]
    header: int | None
    start: int
    start_line: int
    under_header: dict[int, Row]
    has_comments: bool


def find_layout(lines: list[str], options: Options) -> Layout:
    """Return the layout of the file that starts with these lines."""
    filled = [line.strip() for line in lines if line.strip()]
    if not filled:
        raise ValueError("The file is empty.")
    if re.match(r'<[!?a-zA-Z].*>|\{\s*("|$)|\[\s*([{\[]|$)', filled[0]):
        raise ValueError("This is HTML, XML or JSON, not a table. Save the table as CSV.")
    # Where the last rows are all marked, the mark starts a cell, as in #1041.
    has_comments = not all(COMMENT.match(line) for line in filled[len(filled) // 8 :])
    tops = [_Top(lines, separator, has_comments) for separator in _separators(filled[0], options)]
    tops = [top for top in tops if top.start is not None]
    if not tops:
        raise ValueError(
            f"The file has no rows of numbers; it starts {quote(filled[0])}. If it is a table, "
            "set --separator or --encoding."
        )
    best = max(tops, key=lambda top: top.merit)
    return best.layout(options.header)


def _separators(first_line: str, options: Options) -> list[str]:
    """Return the separators to try, with the one least likely to be there by chance first."""
    if options.separator is not None:
        separator = SEPARATORS.get(options.separator, options.separator)
        if len(separator) != 1 or separator in '"\r\n' or not separator.isascii():
            raise ValueError("--separator takes one character, or tab, space or none.")
        return [separator]
    if declared := re.fullmatch(r'"?sep=([,;|])"?', first_line, re.IGNORECASE):
        return [declared[1]]
    if options.decimal == ",":
        return ["\t", ";", "|", NO_SEPARATOR, SPACES, ","]
    return ["\t", ";", "|", ",", SPACES, NO_SEPARATOR]


class _Top:
    """The top of the file, split by one separator."""

    def __init__(self, lines: list[str], separator: str, has_comments: bool) -> None:
        self.separator, self.has_comments, self.lines = separator, has_comments, lines
        self.kind = cache(kind_of)
        self.rows: list[Row] = []
        self.first_lines = [0]
        reader = csv.reader(map(self._bare, lines), delimiter=separator, skipinitialspace=True)
        try:
            for row in reader:
                self.rows.append([tidy(cell) for cell in row])
                self.first_lines.append(reader.line_num)
        except csv.Error:  # a quote that this separator never closes; judge by the rows before it
            pass
        filled = [row for row in self.rows if any(row)]
        later = filled[len(filled) // 3 :]
        later = later[:: len(later) // _TYPICAL_ROWS + 1]
        self.typical = [row for row in later if any(self.kind(cell) in _VALUES for cell in row)]
        self.share = len(self.typical) / max(len(later), 1)
        self.kinds = [self._column_kind(cells) for cells in self._transpose(self.typical)]
        self.values = [at for at, kind in enumerate(self.kinds) if kind in _VALUES]
        self.start = self._find_start() if self.values else None

    def _bare(self, line: str) -> str:
        if self.has_comments and COMMENT.match(line):
            return ""
        return line.replace("\t", " ").strip() if self.separator == SPACES else line

    @staticmethod
    def _transpose(rows: list[Row]) -> list[tuple[str, ...]]:
        return list(zip_longest(*rows, fillvalue=""))

    def _column_kind(self, cells: tuple[str, ...] | Row) -> Kind:
        counts = Counter(map(self.kind, cells))
        kind = max(_VALUES, key=counts.__getitem__)
        if 3 * counts[kind] > counts[Kind.TEXT]:
            return kind
        return Kind.TEXT if counts[Kind.TEXT] else Kind.EMPTY

    def _at_values(self, row: Row) -> list[Kind]:
        return [self.kind(row[at]) if at < len(row) else Kind.EMPTY for at in self.values]

    def _is_data(self, row: Row) -> bool:
        """Whether the row has a date where the others do, and no text among its numbers."""
        found, usual = self._at_values(row), [self.kinds[at] for at in self.values]
        if len(_trimmed(row)) > len(self.kinds) + 1 or any(map(_FORMAT.fullmatch, row)):
            return False
        if Kind.DATE in usual:
            return found[usual.index(Kind.DATE)] is Kind.DATE
        counted = [str(number) for number in range(len(row))]
        if len(row) > 1 and row in (counted, ["", *counted[:-1]]):  # pandas' default names
            return False
        return Kind.NUMBER in found and found.count(Kind.TEXT) < max(len(found) / 4, 1)

    def _is_header(self, row: Row) -> bool:
        """Whether the row has words over the columns of values, and is about as wide."""
        found = self._at_values(row)
        wide = len(row) >= self._usual_width() and sum(map(bool, row)) >= min(len(row) - 1, 2)
        return wide and Kind.TEXT in found and found.count(Kind.TEXT) > _count_values(found)

    def _usual_width(self) -> int:
        return Counter(len(_trimmed(row)) for row in self.typical).most_common(1)[0][0]

    def _find_start(self) -> int | None:
        data = (at for at, row in enumerate(self.rows) if self._is_data(row))
        start = next(data, None)
        if start is None:
            return None
        above = [at for at in range(start) if any(self.rows[at])]
        if len(self.kinds) > 1 and not (above and self._is_header(self.rows[above[-1]])):
            # Details such as "Station,433" can look like data, but the header comes after them.
            for at in range(start + 1, min(start + 30, len(self.rows) // 2)):
                if self._is_header(self.rows[at]) and all(_trimmed(self.rows[at])[1:]):
                    return next((later for later in data if later > at), start)
        # Rows that are only partly data belong to the table if a header stands over them.
        first = start
        while above and self._is_partly_data(self.rows[above[-1]]):
            first = above.pop()
        return first if above and self._is_header(self.rows[above[-1]]) else start

    def _is_partly_data(self, row: Row) -> bool:
        found = self._at_values(row)
        if any(map(_FORMAT.fullmatch, row)) or self._is_header(row):
            return False
        return _count_values(found) > 0 or Kind.TEXT not in found

    def _header_rows(self) -> list[int]:
        """Return the block of rows over the data, led by the one that best names the columns."""
        block: list[int] = []
        for at in reversed(range(self.start or 0)):
            if any(any(map(str.isalnum, cell)) for cell in self.rows[at]):
                block.insert(0, at)
            elif block:
                break
        block = [at for at in block if len(self.rows[at]) > 1 or self._usual_width() == 1]
        if self.separator == SPACES:
            block = [at for at in block if len(self.rows[at]) <= len(self.kinds)] or block
        if self._usual_width() == 1:  # only brackets tell a row of units from a title
            return sorted(block, key=lambda at: (self.rows[at][0].startswith(("(", "[")), -at))
        return sorted(block, key=lambda at: self._naming(self.rows[at]), reverse=True)

    def _naming(self, row: Row) -> tuple[int, bool]:
        names = {cell for cell in row[: len(self.kinds)] if self.kind(cell) is Kind.TEXT}
        return len(names), not {"date", "time", "year"}.isdisjoint(words(" ".join(row)))

    @property
    def merit(self) -> tuple[bool, bool, bool]:
        """Whether the separator finds values in most rows, splits them, and fits a header."""
        splits = self.separator == NO_SEPARATOR or (
            2 * sum(len(row) > 1 for row in self.typical) > len(self.typical)
        )
        named = any(self._is_header(self.rows[at]) for at in self._header_rows())
        return splits, self.share > 0.25, named

    def layout(self, header_row: int | None) -> Layout:
        """Name the columns. `header_row` counts from 1, and 0 says that there is no header."""
        start, block = self.start or 0, self._header_rows()
        if header_row is not None:
            if not 0 <= header_row < len(self.rows):
                raise ValueError(f"--header must be a row from 0 to {len(self.rows) - 1}.")
            block = [header_row - 1] if header_row else []
            start = max(start, header_row)
        headers = [self.rows[at] for at in block]
        if header_row is None and not block:
            headers = self._commented_header(start)
        body = [row for row in self.rows[start:] if any(row)]
        width = Counter(map(len, self.typical)).most_common(1)[0][0]
        if headers:
            headers[0] = self._aligned(headers[0], start)
            width = len(headers[0])
        samples = self._transpose([[""] * width, *body])
        columns = []
        for at in range(width):
            names = [" ".join(row[at].split()) for row in headers if at < len(row) and row[at]]
            sample = list(samples[at][1:])
            kind = self.kinds[at] if at in self.values else self._column_kind(sample)
            columns.append(Column(at, names, kind, sample))
        header = block[0] if block else None
        under = range(start if header is None else header + 1, start)
        skipped = {at: self.rows[at] for at in under if any(self.rows[at])}
        start_line = self.first_lines[start]
        return Layout(
            self.separator, columns, header, start, start_line, skipped, self.has_comments
        )

    def _commented_header(self, start: int) -> list[Row]:
        """Return the last comments that have a word for each column, as NumPy writes its header."""
        headers: list[Row] = []
        for line in reversed(self.lines[: self.first_lines[start]]):
            text = self._bare(line.lstrip("#%/ \t"))
            row = next(csv.reader([text], delimiter=self.separator, skipinitialspace=True), [])
            if len(row) == len(self.kinds) and self._is_header(row):
                headers.insert(0, [tidy(cell) for cell in row])
            elif row or headers:
                break
        return headers[-1:] if len(self.kinds) == 1 else headers

    def _aligned(self, header: Row, start: int) -> Row:
        """Return the header with a name over each column, or refuse one that does not fit."""
        width = self._usual_width()
        quoted = self.lines[self.first_lines[start]].startswith('"')
        if len(header) == width - 1 and quoted and self.separator in (SPACES, "\t"):
            return ["", *header]  # R gives its column of row names no name
        if len(header) < width or (self.separator == SPACES and len(header) > len(self.kinds)):
            raise ValueError(
                f"The header has {len(header)} names, but the rows have {width} cells. Put quotes "
                "round cells that hold the separator, or set --separator, or --header 0 to go by "
                "the columns' numbers."
            )
        return header


def _trimmed(row: Row) -> Row:
    return row[: max((at + 1 for at, cell in enumerate(row) if cell), default=0)]


def _count_values(kinds: list[Kind]) -> int:
    return sum(kind in _VALUES for kind in kinds)
