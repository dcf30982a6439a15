"""From text to cells. pandas splits them, unless a quote runs on past the end of a line."""

import csv
import io
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple, TextIO

import pandas as pd

from sktail.io._cells import COMMENT, VALUES, kind_of, tidied, tidy

SPACES = " "

_NOISE = re.compile(r"[\x00\x1a\ufeff]|\x1b\[[0-9;]*m")  # padding, marks and a terminal's colours
_PROSE = re.compile(r'^([ \t]*(?:#|//|%) [^,"\n]*), ', re.MULTILINE)  # this comma parts no cells
_LONGEST_CELL, _BLOCK = 10_000, 4096  # lines


class Row(NamedTuple):
    """A row's cells as written, the lines that it takes, and which cell has a stray quote."""

    cells: list[str]
    lines: int = 1
    stray_quote: int | None = None


def lines_of(text: TextIO) -> Iterator[str]:
    """Yield the lines from the top."""
    text.seek(0)
    return (_NOISE.sub("", line) for line in text)


def split_rows(lines: Iterator[str], separator: str) -> Iterator[Row]:
    """Yield the rows. A quote that is never closed, or that would swallow rows, is just text."""
    waiting: deque[str] = deque()
    quotes_well = False  # whether the file has shown that it puts quotes round cells

    def take() -> str | None:
        return waiting.popleft() if waiting else next(lines, None)

    def split(lines: Iterable[str], strict: bool = False) -> list[str]:
        if separator == SPACES:
            lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
        return next(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict))

    def further(taken: list[str]) -> Iterator[str]:
        while len(taken) < _LONGEST_CELL and (line := take()) is not None:
            taken.append(line)
            yield line
        raise csv.Error

    for line in iter(take, None):
        if '"' not in line:
            yield Row(line.split(None if separator == SPACES else separator))
            continue
        alone, taken = split([line.removesuffix("\n") + "\n"]), [line]
        quotes_well |= line.count('"') > "".join(alone).count('"') + 1
        if not alone[-1].endswith("\n"):
            yield Row(alone)
            continue
        try:
            cells = split(chain([line], further(taken)), strict=bool(COMMENT.match(line.lstrip())))
        except csv.Error:
            cells = []
        if cells and not _are_rows(taken, separator, 0 if quotes_well else len(cells)):
            quotes_well = True
            yield Row(cells, len(taken))
        else:
            waiting.extendleft(reversed(taken[1:]))
            rest = f'"{alone.pop()}'.split(None if separator == SPACES else separator)
            yield Row(alone + rest, stray_quote=len(alone))


def _are_rows(lines: list[str], separator: str, width: int) -> bool:
    """Whether most of the lines have values in the same places. Few must also be `width` wide."""
    rows = (line.split(None if separator == SPACES else separator) for line in lines[:50])
    forms = Counter(tuple(kind_of(tidy(cell)) in VALUES for cell in row) for row in rows)
    if len(lines) <= (3 if width else 8):
        return len(forms) == 1 and any(form := next(iter(forms))) and len(form) == width > 1
    widths = Counter(len(form) for form in forms.elements() if any(form) and len(form) > 1)
    return 2 * max(widths.values(), default=0) > forms.total()


def read_cells(
    text: TextIO, separator: str, skip: int, rows: range, positions: Sequence[int]
) -> tuple[pd.DataFrame, dict[int, int]]:
    """Return columns as tidy text, by position and row, and the places of stray quotes, by row."""
    types, strays = dict.fromkeys(positions, object), {}
    table = parse(text, separator, skip, rows, types, na_filter=False)
    if table is None:
        lines = (_PROSE.sub(r"\1 ", line) for line in islice(lines_of(text), skip, None))
        found = []
        for number, row in zip(rows, split_rows(lines, separator), strict=False):
            found.append(tuple(row.cells[at] if at < len(row.cells) else "" for at in positions))
            if row.stray_quote is not None:
                strays[number] = row.stray_quote
        table = pd.DataFrame(found, rows[: len(found)], positions, dtype=object)
    columns = {at: tidied(table[at].to_numpy()) for at in positions}
    return pd.DataFrame(columns, table.index, dtype=object, copy=False), strays


def parse(
    text: TextIO, separator: str, skip: int, rows: range, types: dict[int, Any], **settings: Any
) -> pd.DataFrame | None:
    """Return the `rows`, which start after `skip` lines; or None unless each is just one line."""
    text.seek(0)
    body = _Body(
        islice(text, skip, skip + len(rows)), separator.join(map(str, range(max(types) + 1)))
    )
    try:
        table = pd.read_csv(
            body,
            sep=r"\s+" if separator == SPACES else separator,
            usecols=list(types),
            dtype={str(at): kind for at, kind in types.items()},
            index_col=False,
            keep_default_na=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            **settings,
        )
    except ValueError:
        return None
    table.columns, table.index = sorted(types), rows[: len(table)]
    return table if len(table) == body.lines else None


class _Body(io.TextIOBase):
    """Lines as one stream, under a line of names. It counts them, but for empty ones at the end."""

    def __init__(self, lines: Iterator[str], names: str) -> None:
        self._lines, self._pending, self.lines = lines, names + "\n", 0

    def read(self, size: int | None = -1, /) -> str:
        lines = list(islice(self._lines, _BLOCK))
        while 0 < len(lines) < _BLOCK and not lines[-1].strip():
            lines.pop()
        block, self._pending = self._pending + "".join(lines), ""
        self.lines += len(lines)
        if any(mark in block for mark in "\x00\x1a\x1b\ufeff"):
            block = _NOISE.sub("", block)
        return (
            _PROSE.sub(r"\1 ", block) if any(mark in block for mark in ("#", "//", "%")) else block
        )
