"""What one fitted model says: its parameters and measures, with their intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sktail import EmpiricalRisk, GEVRisk
from sktail._model.view import View
from sktail.diagnostics import goodness_of_fit

CONFIDENCE = 0.95
MOST_TESTED = 25_000  # extremes
LONG = 10 * MOST_TESTED  # rows


def figures_of(
    model: Any, levels: Sequence[float], periods: Sequence[float], losses: pd.Series
) -> dict[str, Any]:
    """Return the figures of a model that was fitted to these losses."""
    figures: dict[str, Any] = {}
    count = losses.count()
    if isinstance(model, EmpiricalRisk):  # it knows nothing beyond the data
        levels = [level for level in levels if count * (1 - level) >= 1]
        years = count / (model.observations_per_year_ or np.inf)
        periods = [period for period in periods if period <= years]
    else:
        figures["method"] = model.method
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
        figures["fit_pvalue"] = _fit_pvalue(model, size, losses)
    more = {"n_resamples": 200} if count > LONG and isinstance(model, EmpiricalRisk) else {}
    return figures | {
        "widened": bool(View(model).is_dependent()[0]),
        "value_at_risk": estimates(model, "value_at_risk", "level", levels, **more),
        "expected_shortfall": estimates(model, "expected_shortfall", "level", levels, **more),
        "return_level": estimates(model, "return_level", "period", periods, **more),
    }


def estimates(
    model: Any, measure: str, argument: str, points: Sequence[float], X: Any = None, **more: Any
) -> list[dict[str, float]]:
    """Return a measure and its interval at each level or period, for at most one row of `X`."""
    if not points:
        return []
    values = getattr(model, measure)(points, X=X)
    more[argument] = points
    limits = model.confidence_interval(measure, confidence=CONFIDENCE, X=X, **more)
    rows = np.reshape([np.ravel(one) for one in (points, values, *limits)], (4, -1)).T.tolist()
    return [dict(zip((argument, "estimate", "low", "high"), row, strict=True)) for row in rows]


def _fit_pvalue(model: Any, size: int, losses: pd.Series) -> float | None:
    """Test the fit. A long record gets fewer resamples, and a very long one is sampled."""
    try:
        if size > MOST_TESTED and not isinstance(model, GEVRisk):
            values = getattr(model, "peaks_", losses).sample(
                frac=MOST_TESTED / size, random_state=0
            )
            plain = {"decluster": None} if hasattr(model, "decluster") else {}
            model = (
                clone(model).set_params(threshold=model.threshold_, **plain).fit(values.to_numpy())
            )
        fewest = 39  # that can still reject at 5%
        tests = goodness_of_fit(model, n_resamples=int(np.clip(10**6 // max(size, 1), fewest, 499)))
    except ValueError:  # too few extremes, of which the fit has warned
        return None
    return float(tests.loc["anderson_darling", "pvalue"])
