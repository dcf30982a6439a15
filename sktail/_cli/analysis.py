"""The report's content: which models suit a series, what they say, and what to warn of."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sktail import DualRisk, EmpiricalRisk, GEVRisk, GPDRisk
from sktail._validation.dates import observations_per_year
from sktail.diagnostics import goodness_of_fit
from sktail.exceptions import TailWarning

LEVELS = (0.99, 0.995, 0.999)
PERIODS = (10.0, 100.0)
CONFIDENCE = 0.95

_FEW_YEARS = 10
_FARTHEST_REACH = 10  # times the length of the record


@dataclass(frozen=True)
class Question:
    """What the user asks of the losses. Each field is the flag of the same name."""

    side: str = "upper"
    level: Sequence[float] = LEVELS
    period: Sequence[float] | None = None
    per_year: float | None = None
    upper_bound: float | None = None
    threshold: float | str | None = None
    decluster: int | str | None = None


@dataclass(frozen=True)
class Analysis:
    """The fitted model that comes first, each model's figures, and the warnings."""

    model: Any
    per_year: float | None
    figures: dict[str, dict[str, Any]]
    warnings: list[str]


def analyse(losses: pd.Series, question: Question) -> Analysis:
    """Fit the models that suit the losses, and measure each."""
    per_year = question.per_year
    if per_year is None and isinstance(losses.index, pd.DatetimeIndex):
        per_year = observations_per_year(losses.index)
    if question.period and per_year is None:
        raise ValueError("--period needs dates, or --per-year, the number of rows in a year.")
    periods = question.period or [period for period in PERIODS if period * (per_year or 0) > 1]

    candidates = _candidates(losses, question, per_year)
    first = next(iter(candidates))
    figures: dict[str, dict[str, Any]] = {}
    found: dict[str, str] = {}
    for name, model in candidates.items():
        with _heard(found, name):
            try:
                figures[name] = _figures(model.fit(losses), question.level, periods, losses.count())
            except ValueError as error:
                if name in (first, "dual"):
                    raise
                found[f"It is left out. {error}"] = name
    if "Hill" in candidates and not _hill_agrees(figures):
        figures.pop("Hill", None)
        found = {text: name for text, name in found.items() if name != "Hill"}
    with _heard({}, first):
        own = [*_doubts(losses, candidates[first]), *_far_reach(losses, per_year, periods)]
    heard = [text if name == first else f"{name}: {text}" for text, name in found.items()]
    return Analysis(candidates[first], per_year, figures, [*_verdicts(figures), *own, *heard])


def _candidates(losses: pd.Series, question: Question, per_year: float | None) -> dict[str, Any]:
    """Return the models to try, with the one to rely on first."""
    shared: dict[str, Any] = {"observations_per_year": question.per_year, "random_state": 0}
    side, threshold, bound = question.side, question.threshold, question.upper_bound
    peaks = GPDRisk(threshold=threshold, decluster=question.decluster, side=side, **shared)
    is_annual = _is_annual(losses, per_year)
    models: dict[str, Any] = {"GEV": GEVRisk(side=side, **shared)} if is_annual else {}
    if not is_annual or threshold is not None:
        models["GPD"] = peaks
    if bound is not None:
        if bound <= losses.max():
            raise ValueError(
                f"No loss may reach --upper-bound {bound:g}, but the largest is {losses.max():g}. "
                "Raise the bound."
            )
        models["dual"] = DualRisk(upper_bound=bound, threshold=threshold, **shared)
    elif "GPD" in models:
        models["Hill"] = clone(peaks).set_params(method="hill")
    dated = isinstance(losses.index, pd.DatetimeIndex)
    if dated and not is_annual and losses.dropna().index.year.nunique() > _FEW_YEARS:
        models["GEV"] = GEVRisk(block="YE", side=side, **shared)
    return models | {"empirical": EmpiricalRisk(side=side, **shared)}


def _is_annual(losses: pd.Series, per_year: float | None) -> bool:
    """Whether there is one row a year, in years that start in any quarter."""
    if per_year is None or not 0.5 < per_year < 1.1:
        return False
    if not isinstance(losses.index, pd.DatetimeIndex):
        return per_year == 1
    months = 12 * losses.index.year + losses.index.month - 1
    return any(((months + shift) // 12).is_unique for shift in (0, 3, 6, 9))


def _hill_agrees(figures: dict[str, dict[str, Any]]) -> bool:
    """Whether the tail is heavy, and near enough a power law for Hill's estimate to be sound."""
    shape = figures["GPD"]["shape"] if "Hill" in figures else None
    return bool(shape and 0 < shape["low"] <= figures["Hill"]["shape"]["estimate"] <= shape["high"])


@contextmanager
def _heard(found: dict[str, str], name: str) -> Iterator[None]:
    """Keep each of the library's warnings once, with the first model that gave it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TailWarning)
        warnings.filterwarnings("ignore", "expected_shortfall is infinite")  # `_verdicts` says it
        yield
    for warning in caught:
        found.setdefault(str(warning.message), name)


def _figures(
    model: Any, levels: Sequence[float], periods: Sequence[float], count: int
) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    if isinstance(model, EmpiricalRisk):  # it knows nothing beyond the data
        levels = [level for level in levels if count * (1 - level) >= 1]
        years = count / (model.observations_per_year_ or np.inf)
        periods = [period for period in periods if period <= years]
    else:
        if isinstance(model, GEVRisk):
            figures["n_maxima"] = size = len(model.maxima_)
            if model.block:  # annual maxima say little of a level of single rows
                levels, periods = [], [period for period in periods if period > 1]
        else:
            figures["threshold"] = model.threshold_
            figures["n_exceedances"] = size = model.n_exceedances_
        for measure in ("shape", "tail_index"):
            low, high = model.confidence_interval(measure, confidence=CONFIDENCE)
            figures[measure] = {"estimate": getattr(model, f"{measure}_"), "low": low, "high": high}
        figures["fit_pvalue"] = _fit_pvalue(model, size)
    return figures | {
        "value_at_risk": _estimates(model, "value_at_risk", "level", levels),
        "expected_shortfall": _estimates(model, "expected_shortfall", "level", levels),
        "return_level": _estimates(model, "return_level", "period", periods),
    }


def _estimates(
    model: Any, measure: str, argument: str, points: Sequence[float]
) -> list[dict[str, float]]:
    if not points:
        return []
    estimates = getattr(model, measure)(points)
    limits = model.confidence_interval(measure, confidence=CONFIDENCE, **{argument: points})
    rows = np.column_stack([points, estimates, *limits]).tolist()
    return [dict(zip((argument, "estimate", "low", "high"), row, strict=True)) for row in rows]


def _fit_pvalue(model: Any, size: int) -> float | None:
    # A long record gets fewer resamples, down to the fewest that can still reject at 5%.
    n_resamples = int(np.clip(10**6 // max(size, 1), 39, 499))
    try:
        tests = goodness_of_fit(model, n_resamples=n_resamples)
    except ValueError:  # too few extremes, of which the fit has warned
        return None
    return float(tests.loc["anderson_darling", "pvalue"])


def _verdicts(figures: dict[str, dict[str, Any]]) -> Iterator[str]:
    for name, found in figures.items():
        if found.get("fit_pvalue") is not None and found["fit_pvalue"] < 0.05:
            remedy = "" if name in ("GEV", "Hill") else ", and try --threshold auto"
            yield (
                f"The {name} fit is poor (p = {found['fit_pvalue']:.2g}), so doubt its figures. "
                f"Look at --plot{remedy}. Coarse rounding alone can cause this."
            )
    unbounded = {name: f["shape"] for name, f in figures.items() if "shape" in f and name != "dual"}
    remedy = "the dual model" if "dual" in figures else "--upper-bound if the losses have one"
    if infinite := [name for name, shape in unbounded.items() if shape["estimate"] >= 1]:
        yield (
            f"The mean is infinite under the {' and the '.join(infinite)} fit, whose shape is 1 or "
            f"more, and so is the expected shortfall. Go by the value at risk, or use {remedy}."
        )
    elif any(shape["high"] >= 1 for shape in unbounded.values()):
        yield (
            "The shape's interval reaches 1, where the mean is infinite, so the expected "
            f"shortfall has no far limit. Go by the value at risk, or use {remedy}."
        )


def _doubts(losses: pd.Series, model: Any) -> Iterator[str]:
    """Warn where the rows are not the independent draws that the intervals assume."""
    values = losses.dropna().to_numpy()
    steps = np.diff(values)
    is_sorted = (steps >= 0).all() or (steps <= 0).all()
    if len(values) < 50 or is_sorted:
        return
    if values.min() > 0 and np.std(steps) < 0.15 * np.std(values):
        yield "Each value is close to the one before. If these are prices, set --prices."
    if isinstance(model, GPDRisk) and model.decluster is None and model.n_exceedances_ >= 20:
        clustered = clone(model).set_params(threshold=model.threshold_, decluster="auto")
        try:
            size = 1 / clustered.fit(values).extremal_index_
        except ValueError:  # they are all one cluster
            size = model.n_exceedances_
        if size > 2:
            yield (
                f"Extremes come in clusters of about {size:.0f} rows, so the intervals are too "
                "narrow, and a return level counts rows, not events. See --decluster."
            )


def _far_reach(
    losses: pd.Series, per_year: float | None, periods: Sequence[float]
) -> Iterator[str]:
    if per_year and periods and max(periods) > _FARTHEST_REACH * losses.count() / per_year:
        yield (
            f"The record holds {losses.count() / per_year:.2g} years, so a {max(periods):g}-year "
            "level is a long extrapolation."
        )
