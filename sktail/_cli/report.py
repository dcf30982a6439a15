"""The report as plain data, and that data as JSON."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from sktail._cli.analysis import Analysis
from sktail._cli.figures import CONFIDENCE
from sktail.io._calendar import spell
from sktail.io._options import Options
from sktail.io._reader import Reading, Series

# The library's remedies name its parameters. These are the ones that the command has flags for.
_FLAGS = {
    r"\b(threshold|decluster|level|period|side|method)="
    r"""['"]?([^\s,'"]+?)['"]?(?=[.,]?(?:\s|$))""": r"--\1 \2",
    r"(?:, fewer columns)? or (?:a )?shape_prior(?:=\(.*?\))?": " or --method penalized",
    r"\bupper_bound\b=?": "--upper-bound ",
    r"\bobservations_per_year\b=?": "--per-year ",
    r"set alpha=0\.1 instead": "leave it out",
    r"(?:a larger|[Rr]aise) alpha": "a milder --threshold",
    r"a smaller alpha, check side": "a stricter --threshold, check --side",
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
    source: str,
    options: Options,
    reading: Reading,
    analyses: Sequence[Analysis | ValueError],
    many: bool,
) -> dict[str, Any]:
    """Gather what was read and what was found. Of `many` series, each has its own entry."""
    notes = [*_choices(options), *reading.notes]
    entries = [
        _entry(series, reading, analysis, options.prices)
        for series, analysis in zip(reading.series, analyses, strict=True)
    ]
    if not many:
        [entry] = entries
        notes, warnings = notes + entry["notes"], reading.warnings + entry["warnings"]
        return {"source": source} | entry | {"notes": notes, "warnings": warnings}
    by_column = len(options.column) > 1
    names = [" / ".join([*one.labels, *[one.column] * by_column]) for one in reading.series]
    return {
        "source": source,
        "notes": notes,
        "confidence": CONFIDENCE,
        "series": [{"name": name} | entry for name, entry in zip(names, entries, strict=True)],
        "warnings": reading.warnings,
    }


def _choices(options: Options) -> Iterator[str]:
    """Account for the rows that the user's own flags leave out."""
    if options.rows:
        yield f"Only rows {options.rows[0]} to {options.rows[1]} are read."
    if options.where:
        labels = ", ".join(f"{name} {label!r}" for name, label in options.where)
        yield f"Only the rows with {labels} are read."


def _entry(
    series: Series, reading: Reading, analysis: Analysis | ValueError, prices: bool
) -> dict[str, Any]:
    values = series.values

    def when(label: Any) -> str | None:
        return spell(label, reading.calendar) if isinstance(label, pd.Timestamp) else None

    data: dict[str, Any] = {
        "column": series.column,
        "unit": series.unit or None,
        "n_rows": len(values),
        "n_missing": int(values.isna().sum()),
        "date_columns": reading.date_columns,
        "first_date": when(values.index[0]),
        "last_date": when(values.index[-1]),
        "prices": prices,
    }
    entry = {"data": data, "notes": [], "confidence": CONFIDENCE, "models": {}}
    if isinstance(analysis, ValueError):
        data |= dict.fromkeys(
            ("n_losses", "observations_per_year", "side", "extreme", "extreme_date")
        )
        return entry | {"warnings": [f"It has no fit. {in_flags(str(analysis))}"]}
    losses, side = analysis.losses, analysis.model.side
    at = losses.argmax() if side == "upper" else losses.argmin()
    data |= {
        "n_losses": int(losses.count()),
        "observations_per_year": analysis.per_year,
        "side": side,
        "extreme": float(losses.iloc[at]),
        "extreme_date": when(losses.index[at]),
    }
    entry |= {"notes": analysis.notes, "models": analysis.figures}
    if analysis.trend:
        entry["trend"] = analysis.trend
    return entry | {"warnings": [in_flags(message) for message in analysis.warnings]}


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
