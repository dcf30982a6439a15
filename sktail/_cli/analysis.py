"""The report's content: which models suit a series, what they say, and what to warn of."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sktail import DualRisk, EmpiricalRisk, GEVRisk, GPDRisk, losses_from_prices
from sktail._cli import doubts
from sktail._cli.figures import MOST_TESTED, figures_of
from sktail._cli.trend import trend_of, warn_of_trend
from sktail._validation.calendar import calendar_blocks
from sktail._validation.dates import observations_per_year
from sktail.exceptions import TailWarning

LEVELS = (0.99, 0.995, 0.999)
PERIODS = (10.0, 100.0)
METHODS = ("mle", "lmoments", "penalized", "hill", "bayes")

_FEW_YEARS = 10


@dataclass(frozen=True)
class Question:
    """What the user asks of one series. Each field is the flag of the same name."""

    prices: bool = False
    side: str = "upper"
    level: Sequence[float] = LEVELS
    period: Sequence[float] | None = None
    per_year: float | None = None
    upper_bound: float | None = None
    threshold: float | str | None = None
    decluster: int | str | None = None
    method: str = "mle"
    trend: bool = False


@dataclass(frozen=True)
class Analysis:
    """The losses, the fitted model that comes first, each model's figures, and what to say."""

    losses: pd.Series
    model: Any
    per_year: float | None
    figures: dict[str, dict[str, Any]]
    trend: dict[str, Any] | None
    notes: list[str]
    warnings: list[str]


def analyse(values: pd.Series, question: Question, side_by_side: bool = True) -> Analysis:
    """Fit the models that suit the losses, and measure each; or only those that were asked for."""
    found: dict[str, str] = {}
    with _heard(found, ""):
        losses = losses_from_prices(values) if question.prices else values
    if losses.count() < 2:
        raise ValueError(f"A report needs at least 2 losses, and there are {losses.count()}.")
    per_year = question.per_year
    if per_year is None and isinstance(losses.index, pd.DatetimeIndex):
        per_year = observations_per_year(losses.index)
    notes, is_annual = [], _is_annual(losses, per_year, question.per_year)
    if is_annual:
        per_year = question.per_year or 1.0
        question = replace(question, per_year=per_year)
        notes.append("With one row a year, the rows are taken for annual maxima.")
    if question.period and per_year is None:
        raise ValueError("--period needs dates, or --per-year, the number of rows in a year.")
    periods = question.period or [period for period in PERIODS if period * (per_year or 0) > 1]

    models = _asked_models(losses, question, is_annual)
    first, asked = next(iter(models)), list(models)
    if side_by_side:
        models |= _checking_models(losses, question, per_year, models)
    figures: dict[str, dict[str, Any]] = {}
    for name, model in models.items():
        with _heard(found, "" if name == first else f"{name}: "):
            try:
                if name != "Hill" or _hill_agrees(model, models["GPD"], losses):
                    figures[name] = figures_of(model.fit(losses), question.level, periods, losses)
            except ValueError as error:
                if name in (first, "dual") or (name in asked and not side_by_side):
                    raise
                found[f"It is left out. {error}"] = f"{name}: "
    if widened := [name for name, one in figures.items() if one["widened"]]:
        which = "" if len(widened) == len(figures) else f" of {' and '.join(widened)}"
        notes.append(f"The rows are not independent, so the intervals{which} are widened.")
    if question.decluster is not None and periods and "empirical" in figures:
        notes.append("The empirical return levels count rows, and not clusters.")
    if figures[first].get("n_exceedances", 0) > MOST_TESTED:
        notes.append(f"The fit is tested on a sample of about {MOST_TESTED:,} exceedances.")
    own, trend, gev = list(doubts.of_fits(figures)), None, models.get("GEV")
    if question.trend:
        with _heard({}, ""):
            maxima = _annual_maxima(losses, question, is_annual, gev)
        with _heard(found, "Trend: "):
            share = question.per_year if is_annual else _share_with_losses(losses)
            trend = trend_of(maxima, share or 1.0, question.side, question.method, periods)
    elif is_annual or _n_years(losses) > _FEW_YEARS:
        with _heard({}, ""), suppress(ValueError):
            own += warn_of_trend(_annual_maxima(losses, question, is_annual, gev), question.side)
    with _heard({}, ""):
        own += [
            *doubts.of_order(losses, models[first]),
            *doubts.of_reach(losses, per_year, periods),
        ]
    heard = [source + text for text, source in found.items()]
    return Analysis(losses, models[first], per_year, figures, trend, notes, own + heard)


def _shared(question: Question, **more: Any) -> dict[str, Any]:
    return {"observations_per_year": question.per_year, "random_state": 0} | more


def _asked_models(losses: pd.Series, question: Question, is_annual: bool) -> dict[str, Any]:
    """Return the models that the data and the flags call for, with the one to rely on first."""
    side, threshold, bound = question.side, question.threshold, question.upper_bound
    shared = _shared(question, method=question.method)
    models: dict[str, Any] = {}
    if is_annual and question.method != "hill":
        models["GEV"] = GEVRisk(side=side, **shared)
    elif is_annual and threshold is None:
        raise ValueError("--method hill needs a --threshold, as these rows are annual maxima.")
    if not is_annual or threshold is not None:
        models["GPD"] = GPDRisk(
            threshold=threshold, decluster=question.decluster, side=side, **shared
        )
    if bound is not None:
        if bound <= losses.max():
            raise ValueError(
                f"No loss may reach --upper-bound {bound:g}, but the largest is {losses.max():g}. "
                "Raise the bound."
            )
        models["dual"] = DualRisk(upper_bound=bound, threshold=threshold, **shared)
    return models


def _checking_models(
    losses: pd.Series, question: Question, per_year: float | None, asked: dict[str, Any]
) -> dict[str, Any]:
    """Return the models that stand beside those."""
    models, shared = {}, _shared(question, side=question.side)
    if "GPD" in asked and "dual" not in asked and question.method != "hill":
        models["Hill"] = clone(asked["GPD"]).set_params(
            method="hill", observations_per_year=per_year
        )
    if "GEV" not in asked and _n_years(losses) > _FEW_YEARS:
        method = "mle" if question.method == "hill" else question.method
        models["GEV"] = GEVRisk(block="YE", method=method, **shared)
    shared["observations_per_year"] = per_year
    return models | {"empirical": EmpiricalRisk(**shared)}


def _annual_maxima(losses: pd.Series, question: Question, is_annual: bool, gev: Any) -> pd.Series:
    """Return the maxima by year, which counts from 1 where there are no dates."""
    dated = isinstance(losses.index, pd.DatetimeIndex)
    if not dated and question.per_year is None:
        raise ValueError("--trend needs dates, or --per-year, the number of rows in a year.")
    if is_annual:
        maxima = losses.reset_index(drop=True) if not dated else losses
    elif hasattr(gev, "maxima_"):
        maxima = gev.maxima_
    else:
        block = "YE" if dated else max(round(question.per_year or 1), 1)
        try:
            maxima = GEVRisk(block=block, method="lmoments", side=question.side).fit(losses).maxima_
        except ValueError:  # too few years
            maxima = losses[:0]
    return maxima.set_axis(maxima.index.year if dated else maxima.index + 1).dropna()


def _share_with_losses(losses: pd.Series) -> float | None:
    """Return the share of the years that have a row, which in a record of events may be under 1."""
    if not isinstance(losses.index, pd.DatetimeIndex):
        return None
    return calendar_blocks(losses.index, pd.offsets.YearEnd()).per_year


def _n_years(losses: pd.Series) -> int:
    if not isinstance(losses.index, pd.DatetimeIndex):
        return 0
    dates = losses.index[losses.notna()]
    starts = pd.date_range(f"{dates[0].year:04}-01-01", dates[-1], freq="YS", unit=dates.unit)
    return len(np.unique(dates.searchsorted(starts)))


def _is_annual(losses: pd.Series, per_year: float | None, given: float | None) -> bool:
    """Whether there is one value a year, in years that start in any month, whatever their gaps."""
    if per_year is None or per_year >= 1.1 or (given is not None and given <= 0.5):
        return False
    if not isinstance(losses.index, pd.DatetimeIndex):
        return per_year == 1
    dates = losses.dropna().index
    months = (12 * dates.year + dates.month - 1).to_numpy()
    steps = np.diff((months + np.arange(12)[:, None]) // 12)
    if per_year > 0.5 and (steps[::3] > 0).all(axis=1).any():
        return True
    # Events that come at random would share a year, or skip one, far more often.
    return bool(np.any(((steps == 0).mean(axis=1) <= 0.02) & ((steps == 1).mean(axis=1) >= 0.7)))


def _hill_agrees(hill: GPDRisk, gpd: GPDRisk, losses: pd.Series) -> bool:
    """Whether the tail is heavy, and near enough a power law for Hill's estimate to be sound."""
    with _heard({}, ""), suppress(ValueError):  # also where the GPD has no fit
        low, high = gpd.confidence_interval("shape", dependence="none")
        return bool(0 < low <= hill.fit(losses).shape_ <= high)
    return False


@contextmanager
def _heard(found: dict[str, str], source: str) -> Iterator[None]:
    """Keep each of the library's warnings once, with the first model that gave it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TailWarning)
        warnings.filterwarnings("ignore", "expected_shortfall is infinite")  # `doubts` says it
        yield
    for warning in caught:
        found.setdefault(str(warning.message), source)
