"""What one cell looks like, and how names are compared."""

import re
import unicodedata
from collections import defaultdict
from enum import Enum
from itertools import chain, count

import numpy as np

from sktail._numerics.batch import Array

MISSING_WORDS = frozenset(
    {"", "-", "--", "---", "----", ".", "..", "...", "?", "\\n", "<na>", "#n/a", "#na", "#nv"}
    | {"na", "n/a", "n.a.", "n.a", "nan", "-nan", "nat", "null", "(null)", "none", "missing"}
    | {"nd", "n/d", "n.d.", "k.a.", "no data", "nodata", "not available", "unknown", "(blank)"}
)
CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪]|(?:USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|DKK|NOK|SEK|INR|kr\.?))"
NUMBER = re.compile(
    rf"(?P<before>[-+(]?) ?(?P<currency>{CURRENCY})? ?(?P<sign>[-+(]?) ?"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,]|[ '](?=[0-9]{3}(?![0-9])))*)(?P<power>[eEdD][-+]?[0-9]+)?"
    r"(?P<after>[-)]?) ?(?P<unit>(?:[^\W\d_]|[%‰°$€£¥₹₩₽₺₪])(?:[^\s()\d*#]|(?<=[!-~])\d){0,7})?"
    r"(?P<close>\)?) ?(?P<mark>[*#†‡]{0,2})"
)
CLOCK = re.compile(
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))? ?"
    r"(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>[a-z]{1,4})? ?"
    r"(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?(?: [a-z]{3,4})?",
    re.IGNORECASE,
)
# Spreadsheets' errors and overflows start with # too, and they are cells.
COMMENT = re.compile(r"#(?!(?:N/A|NA|NV|[A-Z/0]+[!?]|#{2,12})$)|//|%|```")

_MONTH_NAMES = (  # English, German, French, Spanish, Italian, Portuguese and Dutch
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}

_DATE = re.compile(
    r"(?:[a-z]{2,9},? )?(?:\d{1,4}([-/.]) ?\d{1,2}\1 ?\d{1,4}(?![\d,.])|\d{4} ?[年년] ?\d)"
    r"|(?:\d{4}[-/m]\d\d|\d\d?[-/]\d{4}|\d{4}[- ]?q[1-4]|q[1-4][- ]?\d{4})$|\d{8}[t ]\d\d",
    re.IGNORECASE,
)
_GROUPED = re.compile(r"\d{1,3}(\.\d{3})+")
_PLAIN = str.maketrans("−–—‐’", "----'", "\u200b\u200e\u200f\ufeff")
_RAISED = re.compile(r"(?<![a-zA-Z])[¹²³¼½¾⁰-₉]")  # as in a footnote or a garbled word: no digit
_PATTERN = str.maketrans("23456789", "1" * 8)
_BLOCK = 2**16


class Kind(Enum):
    """What a cell holds, by its looks."""

    EMPTY = "empty"
    TEXT = "text"
    NUMBER = "number"
    DATE = "date"
    CLOCK = "clock"


VALUES = (Kind.NUMBER, Kind.DATE, Kind.CLOCK)


def tidy(cell: str) -> str:
    """Return a cell with no padding, and with plain digits, spaces and signs."""
    if not cell.isascii() and not _RAISED.search(cell):
        cell = unicodedata.normalize("NFKC", cell).translate(_PLAIN)
    cell = cell.strip()
    if cell.startswith(("'", '"', '="')):  # quotes that the parser left, or Excel's marks of text
        cell = cell.lstrip("=").strip("'\" ")
    return cell


def tidied(cells: Array) -> Array:
    """Tidy many cells."""
    whole = "".join(cells)
    is_simple = whole.isascii() and '"' not in whole and "'" not in whole
    return (
        np.array(list(map(str.strip if is_simple else tidy, cells)), dtype=object)
        if whole
        else cells
    )


def words(text: str) -> list[str]:
    """Return the runs of letters and of digits, in lower case and with no accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return re.findall(r"\d+|[^\W\d_]+", "".join(c for c in letters if not unicodedata.combining(c)))


def kind_of(cell: str) -> Kind:
    """Judge a tidy cell."""
    if cell.casefold() in MISSING_WORDS:
        return Kind.EMPTY
    if len(cell) > 60 or not any(map(str.isdigit, cell)):
        return Kind.TEXT
    if _DATE.match(cell) and not _GROUPED.fullmatch(cell):
        return Kind.DATE
    if CLOCK.fullmatch(cell):
        return Kind.CLOCK
    parts = words(cell)
    if any(part in MONTHS for part in parts) and sum(map(str.isalpha, parts)) <= 4:
        return Kind.DATE
    return Kind.NUMBER if NUMBER.fullmatch(cell) else Kind.TEXT


def patterns(cells: Array) -> tuple[Array, Array]:
    """Group cells that differ only in their digits 1 to 9. Return codes, and one cell a code.

    A million numbers or dates have few such patterns, so each pattern is parsed only once.
    """
    blocks = ("\0".join(cells[at : at + _BLOCK]) for at in range(0, len(cells), _BLOCK))
    found = chain.from_iterable(block.translate(_PATTERN).split("\0") for block in blocks)
    known: dict[str, int] = defaultdict(count().__next__)
    codes = np.fromiter(map(known.__getitem__, found), np.intp, len(cells))
    firsts = np.maximum.accumulate(codes).searchsorted(np.arange(len(known)))
    return codes, cells[firsts]


def kinds_of(cells: Array) -> Array:
    """Judge many tidy cells."""
    codes, examples = patterns(cells)
    return np.array([kind_of(cell) for cell in examples], dtype=object)[codes]


def quote(cell: str) -> str:
    """Return a cell as a message shows it."""
    return repr(cell if len(cell) <= 40 else cell[:37] + "...")
