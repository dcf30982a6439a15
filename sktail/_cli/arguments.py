"""The command's flags."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from sktail import __version__
from sktail._cli.analysis import METHODS
from sktail._validation.parameters import check_number
from sktail.io._options import ORDERS
from sktail.io._source import SIZE_LIMIT


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}. See --help.")


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    """Return the flags, checked. A bad one raises ValueError."""
    flags = _parser().parse_args(argv)
    flags.level = _numbers(flags, "level", high=1)
    flags.period = _numbers(flags, "period")
    flags.column, flags.threshold = _words(flags)
    if flags.per_year is not None:
        check_number("--per-year", flags.per_year, 0)
    if flags.upper_bound is not None and flags.side == "lower":
        raise ValueError("--upper-bound limits the upper side, so it cannot go with --side lower.")
    if flags.upper_bound is not None and flags.decluster is not None:
        raise ValueError("The model for --upper-bound has no clusters. Leave out --decluster.")
    if flags.upper_bound is not None and flags.method == "bayes":
        raise ValueError("The model for --upper-bound has no --method bayes. Try penalized.")
    if flags.plot is not None and (flags.by or len(flags.column) > 1):
        raise ValueError(
            "--plot draws one series, so it cannot go with --by or several names after --column. "
            "Pick one with --where."
        )
    if flags.plot is not None and not flags.plot.lower().endswith((".png", ".svg", ".pdf", ".jpg")):
        raise ValueError(
            f"--plot takes a name that ends in .png, .svg or .pdf; got {flags.plot!r}."
        )
    return flags


def _numbers(flags: argparse.Namespace, name: str, high: float = float("inf")) -> list[float]:
    """Read a flag's list, which argparse lets swallow a FILE that follows it."""
    numbers = set()
    for place, text in enumerate(getattr(flags, name) or ()):
        try:
            found = [float(part) for part in text.split(",")]
        except ValueError:
            if flags.file is not None or not place:
                raise ValueError(f"--{name} takes numbers; got {text!r}.") from None
            flags.file = text
        else:
            numbers |= {check_number(name, number, 0, high) for number in found}
    return sorted(numbers)


def _words(flags: argparse.Namespace) -> tuple[list[str], list[float | str]]:
    """Read --column and --threshold, either of which may have swallowed FILE."""
    columns, thresholds = flags.column or [[]], flags.threshold or [[]]
    lists = [*columns, *(found for found in thresholds if found and _is_word(found[-1]))]
    if flags.file is None and (longer := [found for found in lists if len(found) > 1]):
        flags.file = max(longer, key=lambda found: Path(found[-1]).exists()).pop()
    parts = (part for text in thresholds[-1] for part in text.split(","))
    return [name for found in columns for name in found], list(map(_number_or_word, parts))


def _is_word(text: str) -> bool:
    return isinstance(_number_or_word(text.split(",")[0]), str)


def _number_or_word(text: str) -> float | str:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        return text


def _parser() -> _Parser:
    parser = _Parser(
        prog="sktail",
        usage="%(prog)s [FILE] [flags]",
        description="Report on the tail of a series: its shape, and the value at risk, expected "
        "shortfall and return levels with intervals, from several models side by side.",
    )
    add = parser.add_argument
    add(
        "file",
        nargs="?",
        metavar="FILE",
        help="a table as text, plain or compressed, as an Excel workbook or as Parquet, of up to "
        f"{SIZE_LIMIT / 1e9:g} GB unpacked, or - for standard input (default: the bundled Danish "
        "fire losses)",
    )
    add("--version", action="version", version=f"%(prog)s {__version__}")

    add = parser.add_argument_group("what to report").add_argument
    several: dict = {"nargs": "+", "action": "extend"}
    repeated: dict = {"action": "append", "default": []}
    add("--column", **repeated, nargs="+", metavar="NAME", help="the values, by name or number")
    add("--by", **repeated, metavar="COLUMN", help="one series for each label of this column")
    add("--where", **repeated, nargs=2, metavar=("COLUMN", "VALUE"), help="only these rows")
    add("--prices", action="store_true", help="take percent log losses of the values")
    add("--side", choices=("upper", "lower"), default="upper", help="which end is the risk")
    add("--level", **several, help="levels of VaR and ES (default: 0.99 0.995 0.999)")
    add("--period", **several, metavar="YEARS", help="return periods (default: 10 100)")
    add("--per-year", type=float, metavar="N", help="rows in a year (default: from the dates)")
    add("--upper-bound", type=float, metavar="SUM", help="a sum that no loss can reach")
    add(
        "--threshold",
        **repeated,
        nargs="+",
        help="where the tail starts, for all series or for each, or auto (default: the most "
        "extreme tenth of the values)",
    )
    add(
        "--decluster",
        type=_number_or_word,
        metavar="GAP",
        help="fit only the peaks of clusters, which end after so many rows, a span as 3D, or auto",
    )
    add("--method", choices=METHODS, default="mle", help="how to fit (default: mle)")
    add("--trend", action="store_true", help="estimate and test a trend in the annual maxima")
    add("--json", action="store_true", help="print the report as JSON")
    add("--plot", metavar="FILE", help="save four diagnostic plots, as PNG, SVG or PDF")

    add = parser.add_argument_group("where the file leaves a doubt").add_argument
    add("--missing", **repeated, metavar="CELL", help="a cell that marks a gap, such as -999")
    add("--read-as", **repeated, nargs=2, metavar=("CELL", "NUMBER"), help="a value for a cell")
    add("--drop-text", action="store_true", help="take every cell that is not a number for a gap")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add(
        "--date",
        **repeated,
        metavar="NAME",
        help="the column of dates, or none; repeat it for date and time, or year, month and day",
    )
    add("--date-order", choices=ORDERS, help="the order of day, month and year")
    add("--separator", metavar="MARK", help="one character, or tab, space or none")
    add("--header", type=int, metavar="ROW", help="the row that names the columns, or 0 for none")
    add("--rows", type=int, nargs=2, metavar=("FIRST", "LAST"), help="the rows of the table")
    add("--sheet", metavar="NAME", help="a workbook's sheet, by name or by number from 1")
    add("--encoding", metavar="NAME", help="the code page, such as cp1251, if names are garbled")
    return parser
