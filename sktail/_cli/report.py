"""The report as plain data, and that data as text or as JSON."""

import json
import math
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sktail import GEVRisk
from sktail._cli.analysis import CONFIDENCE, Analysis
from sktail.io._reader import Reading

_WIDTH = 100
_TABLES = {
    "value_at_risk": ("value at risk (VaR)", "level", "{:.10g}"),
    "expected_shortfall": ("expected shortfall (ES)", "level", "{:.10g}"),
    "return_level": ("return level", "period", "{:g} years"),
}
# The library's remedies name its parameters. These are the ones that the command has flags for.
_FLAGS = {
    r"\b(threshold|decluster|level|period|side)='?([^\s,']+?)'?(?=[.,]?(?:\s|$))": r"--\1 \2",
    r"\bupper_bound\b=?": "--upper-bound ",
    r"\bobservations_per_year\b=?": "--per-year ",
    r"set alpha=0\.1 instead": "leave it out",
    r"(?:a larger|[Rr]aise) alpha": "a milder --threshold",
    r"Give them a DatetimeIndex": "Name their column with --date",
    r"Set it to NaN": "Skip it with --missing",
    r"fill the hole with NaN \(asfreq does\)": "add rows with no value",
    r"fit them with --side": "drop --prices and set --side",
    r" (?=[.,](?:\s|$))| (?= )": "",
}


def in_flags(message: str) -> str:
    """Return a message of the library on one line, in the command's terms."""
    message = " ".join(message.split())
    if " --" in message:  # the command's own, which may quote the user's cells
        return message
    for pattern, flag in _FLAGS.items():
        message = re.sub(pattern, flag, message)
    return message


def make_report(
    source: str, reading: Reading, losses: pd.Series, analysis: Analysis, prices: bool
) -> dict[str, Any]:
    """Gather what was read and what was found."""
    values, side = reading.values, analysis.model.side
    dated = isinstance(values.index, pd.DatetimeIndex)
    where = losses.idxmax() if side == "upper" else losses.idxmin()
    first, last, when = _dates([values.index[0], values.index[-1], where]) if dated else [None] * 3
    notes = ["With one row a year, the rows are taken for annual maxima."]
    return {
        "source": source,
        "data": {
            "column": reading.column,
            "unit": reading.unit or None,
            "n_rows": len(values),
            "n_missing": int(values.isna().sum()),
            "date_columns": reading.date_columns,
            "first_date": first,
            "last_date": last,
            "prices": prices,
            "n_losses": int(losses.count()),
            "observations_per_year": analysis.per_year,
            "side": side,
            "extreme": float(losses.max() if side == "upper" else losses.min()),
            "extreme_date": when,
        },
        "notes": reading.notes + notes * isinstance(analysis.model, GEVRisk),
        "confidence": CONFIDENCE,
        "models": analysis.figures,
        "warnings": [in_flags(message) for message in analysis.warnings],
    }


def as_json(report: dict[str, Any]) -> str:
    """Return strict JSON, which has no infinity: that is the string "inf", and NaN is null."""

    def strict(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: strict(value) for key, value in item.items()}
        if isinstance(item, list):
            return [strict(value) for value in item]
        if isinstance(item, float) and not math.isfinite(item):
            return None if math.isnan(item) else str(item)
        return item

    return json.dumps(strict(report), indent=2, allow_nan=False)


def as_text(report: dict[str, Any]) -> str:
    """Return what was read, the models side by side, and the warnings."""
    parts = [
        "\n".join([report["source"], *(f"  {line}" for line in _summary(report["data"]))]),
        _paragraphs("Note", report["notes"]),
        _aligned(list(_rows(report["models"]))),
        f"Brackets hold {report['confidence']:.0%} confidence intervals."
        + " For return levels, set --per-year." * (report["data"]["observations_per_year"] is None),
        _paragraphs("Warning", report["warnings"]),
    ]
    return "\n\n".join(filter(None, parts))


def _dates(dates: list[pd.Timestamp]) -> list[str]:
    """Write the dates, each with no more of its time of day than it has."""
    texts = (str(np.datetime_as_string(date.to_datetime64(), "s")) for date in dates)
    return [text.removesuffix(":00").removesuffix("T00:00").replace("T", " ") for text in texts]


def _summary(data: dict[str, Any]) -> Iterator[str]:
    unit = f" ({data['unit']})" if data["unit"] else ""
    yield f"column   {data['column']}{unit}"
    yield f"rows     {data['n_rows']:,}, of which {data['n_missing']:,} missing"
    per_year = data["observations_per_year"]
    rate = f"; {_number(per_year)} a year" if per_year else ""
    if data["first_date"]:
        origin = ", ".join(data["date_columns"])
        yield f"dates    {data['first_date']} to {data['last_date']}, from {origin}{rate}"
    else:
        yield f"dates    none{rate}"
    kind = "percent log losses" if data["prices"] else "values"
    extreme = "largest" if data["side"] == "upper" else "smallest"
    when = f" on {data['extreme_date']}" if data["extreme_date"] else ""
    yield f"losses   {data['n_losses']:,} {kind}; {extreme} {_number(data['extreme'], 6)}{when}"


def _rows(models: dict[str, dict[str, Any]]) -> Iterator[list[str]]:
    figures = list(models.values())
    yield ["", *models]
    for label, key, write in (
        ("threshold", "threshold", _number),
        ("exceedances", "n_exceedances", "{:,}".format),
        ("maxima", "n_maxima", "{:,}".format),
        ("shape", "shape", lambda found: _interval(found, 3)),
        ("tail index", "tail_index", lambda found: _interval(found, 3)),
        ("fit p-value", "fit_pvalue", "{:.2g}".format),
    ):
        cells = [write(found[key]) if found.get(key) is not None else "" for found in figures]
        if any(cells):
            yield [label, *cells]
    for key, (title, argument, label) in _TABLES.items():
        columns = [{row[argument]: _interval(row) for row in found[key]} for found in figures]
        if points := sorted(set().union(*columns)):
            yield [f"\n{title}"]
        for point in points:
            yield [f"  {label.format(point)}", *(column.get(point, "-") for column in columns)]


def _aligned(rows: list[list[str]]) -> str:
    full = [row for row in rows if len(row) > 1]
    widths = [max(map(len, cells)) + 3 for cells in zip(*full, strict=True)]
    return "\n".join("".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _interval(found: dict[str, float], digits: int = 4) -> str:
    estimate, low, high = (found[key] for key in ("estimate", "low", "high"))
    # A narrow interval far from zero, such as a lake's level, needs more digits to show at all.
    if 0 < high - low < abs(estimate) < math.inf:
        digits = max(digits, min(int(math.log10(abs(estimate) / (high - low))) + 3, 12))
    return f"{_number(estimate, digits)} [{_number(low, digits)}, {_number(high, digits)}]"


def _number(value: float, digits: int = 4) -> str:
    """Round to this many digits, and keep to plain notation for any sum of money."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:.0f}" if 10**digits <= abs(rounded) < 1e13 else f"{rounded:.{digits}g}"


def _paragraphs(label: str, messages: list[str]) -> str:
    wrapper = textwrap.TextWrapper(_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    return "\n".join(wrapper.fill(f"{label}: {message}") for message in messages)
