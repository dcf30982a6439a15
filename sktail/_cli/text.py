"""The report as text."""

import math
import re
import textwrap
from collections.abc import Iterator
from typing import Any

_WIDTH = 100
_MOST_NAMES = 10
_TABLES = {
    "value_at_risk": ("value at risk (VaR)", "level", "{:.10g}"),
    "expected_shortfall": ("expected shortfall (ES)", "level", "{:.10g}"),
    "return_level": ("return level", "period", "{:g} years"),
}
_HEADS = {
    "value_at_risk": ("level", "VaR {:.10g}"),
    "expected_shortfall": ("level", "ES {:.10g}"),
    "return_level": ("period", "{:g} years"),
}


def as_text(report: dict[str, Any]) -> str:
    """Return what was read, the models side by side or one row a series, and the warnings."""
    entries, notes, warnings = report.get("series"), report["notes"], report["warnings"]
    if entries:
        summary, tables = _overview(entries), [_series_rows(entries)]
        notes, warnings = notes + _shared(entries, "notes"), warnings + _shared(entries, "warnings")
    else:
        entries, summary, tables = [report], _summary(report["data"]), [_rows(report["models"])]
        tables += [_trend_rows(report["trend"])] if "trend" in report else []
    undated = all(entry["data"]["observations_per_year"] is None for entry in entries)
    models = [model for entry in entries for model in entry["models"].values()]
    is_bayes = any(model.get("method") == "bayes" for model in models)
    parts = [
        "\n".join([report["source"], *(f"  {line}" for line in summary)]),
        _paragraphs("Note", notes),
        *(_aligned(list(rows)) for rows in tables),
        f"Brackets hold {report['confidence']:.0%} confidence intervals"
        + ", which are credible ones under bayes" * is_bayes
        + "."
        + " For return levels, set --per-year." * undated,
        _paragraphs("Warning", warnings),
    ]
    return "\n\n".join(filter(None, parts))


def _overview(entries: list[dict[str, Any]]) -> Iterator[str]:
    data = [entry["data"] for entry in entries]
    columns = dict.fromkeys(one["column"] + f" ({one['unit']})" * bool(one["unit"]) for one in data)
    n_rows, n_missing = (sum(one[key] for one in data) for key in ("n_rows", "n_missing"))
    yield f"column   {', '.join(columns)}" + "; as percent log losses" * data[0]["prices"]
    yield f"series   {len(data):,}, with {n_rows:,} rows, of which {n_missing:,} missing"
    if origin := ", ".join(data[0]["date_columns"]):
        first, last = min(one["first_date"] for one in data), max(one["last_date"] for one in data)
        yield f"dates    {first} to {last}, from {origin}"
    else:
        yield "dates    none"


def _series_rows(entries: list[dict[str, Any]]) -> Iterator[list[str]]:
    """Yield the heads, and then a row for each series, from the last of its models."""
    rows = []
    for entry in entries:
        row, data = {"series": entry["name"]}, entry["data"]
        for name, found in list(entry["models"].items())[-1:]:
            row |= {"losses": f"{data['n_losses']:,}", "model": name}
            if found["method"] not in ("mle", name.lower()):
                row["method"] = found["method"]
            row["largest" if data["side"] == "upper" else "smallest"] = _number(data["extreme"], 6)
            if "threshold" in found:
                row["threshold"] = _number(found["threshold"])
            row["shape"] = _interval(found["shape"], 3)
            for key, (argument, head) in _HEADS.items():
                row |= {head.format(point[argument]): _interval(point) for point in found[key]}
        if trend := entry.get("trend"):
            row["change a decade"] = _interval(trend["change_per_decade"], 3)
            row["trend p"] = f"{trend['pvalue']:.2g}"
        rows.append(row)
    heads = list(dict.fromkeys(head for row in sorted(rows, key=len, reverse=True) for head in row))
    yield heads
    yield from ([row.get(head, "-") for head in heads] for row in rows)


def _shared(entries: list[dict[str, Any]], key: str) -> list[str]:
    """Give each message once, after the names of its series. Those of a kind go with the first."""
    kinds: dict[str, dict[str, str]] = {}
    for entry in entries:
        for message in entry[key]:
            kinds.setdefault(re.sub(r"[-\d.,:e]*\d", "", message), {})[entry["name"]] = message
    messages = []
    for found in kinds.values():
        (first, message), *others = found.items()
        names = [name for name, _ in others[:_MOST_NAMES]]
        more = f" and {len(others) - len(names):,} more" * (len(others) > len(names))
        if len(found) == len(entries) and len(set(found.values())) == 1:
            messages.append(message)
        else:
            messages.append(
                f"{first}: {message}" + f" Likewise {', '.join(names)}{more}." * bool(names)
            )
    return messages


def _trend_rows(trend: dict[str, Any]) -> Iterator[list[str]]:
    ends = [trend["first_year"], trend["last_year"]]
    yield [f"trend in the GEV's location, over {trend['n_maxima']:,} years, by {trend['method']}"]
    yield [
        "  change a decade",
        _interval(trend["change_per_decade"], 3),
        f"p = {trend['pvalue']:.2g}",
    ]
    if ends[0]["return_level"]:
        yield ["  return level", *(f"in year {end['year']}" for end in ends)]
    for points in zip(*(end["return_level"] for end in ends), strict=True):
        yield [f"    {points[0]['period']:g} years", *map(_interval, points)]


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
    has_method = any(
        found.get("method", "mle") != "mle" for name, found in models.items() if name != "Hill"
    )
    yield ["", *models]
    for label, key, write in (
        ("method", "method", lambda method: method * has_method),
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
