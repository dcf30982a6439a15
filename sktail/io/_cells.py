"""What one cell looks like, and how names are compared."""

import re
import unicodedata
from enum import Enum

MISSING_WORDS = frozenset(
    {"", "-", "--", "---", "----", ".", "..", "...", "?", "\\n", "<na>", "#n/a", "#na", "#nv"}
    | {"na", "n/a", "n.a.", "n.a", "nan", "-nan", "nat", "null", "(null)", "none", "missing"}
    | {"nd", "n/d", "n.d.", "k.a.", "no data", "nodata", "not available", "unknown", "(blank)"}
)
CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪]|(?:USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|DKK|NOK|SEK|INR|kr\.?))"
NUMBER = re.compile(
    rf"(?P<before>[-+(]?) ?(?P<currency>{CURRENCY})? ?(?P<sign>[-+(]?) ?"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,]|[ '](?=[0-9]{3}(?![0-9])))*)(?P<power>[eEdD][-+]?[0-9]+)?"
    r"(?P<after>[-)]?) ?(?P<unit>(?:[^\W\d_]|[%‰°$€£¥₹₩₽₺₪])(?:[^\s()]{0,7}))?(?P<close>\)?)"
)
CLOCK = re.compile(
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))? ?"
    r"(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>[a-z]{1,4})? ?"
    r"(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?(?: [a-z]{3,4})?",
    re.IGNORECASE,
)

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


class Kind(Enum):
    """What a cell holds, by its looks."""

    EMPTY = "empty"
    TEXT = "text"
    NUMBER = "number"
    DATE = "date"
    CLOCK = "clock"


def tidy(cell: str) -> str:
    """Return a cell with no padding, and with plain digits, spaces and signs."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_PLAIN)
    cell = cell.strip()
    if cell.startswith(("'", '"', '="')):  # quotes that the parser left, or Excel's marks of text
        cell = cell.lstrip("=").strip("'\" ")
    return cell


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


def quote(cell: str) -> str:
    """Return a cell as a message shows it."""
    return repr(cell if len(cell) <= 40 else cell[:37] + "...")
