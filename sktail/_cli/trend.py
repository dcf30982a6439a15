"""Is the risk changing? A GEV of the annual maxima, whose location is a line in time."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import kendalltau

from sktail._cli.figures import CONFIDENCE, estimates
from sktail.conditional import GEVRegressionRisk
from sktail.diagnostics import likelihood_ratio_test, risk_ratio

FEWEST_YEARS = 10
_PRIOR = (0.1, 0.3)  # that of method="penalized"

# Unasked, a trend is named only where the likelihood and the ranks both leave little doubt.
# Under 20 years the likelihood's test rejects too often, so the ranks' exact one must carry it.
_CLEAR, _CLEAR_BY_RANKS, _CLEAR_BY_FEW_RANKS, _FEW = 0.0005, 0.01, 0.0001, 20


def trend_of(
    maxima: pd.Series, share: float, side: str, method: str, periods: Sequence[float]
) -> dict[str, Any]:
    """Return the change a decade, its test, and the levels of the first and the last year.

    The maxima are indexed by year, and this `share` of the years has one: the rest had no loss.
    A `method` for short records brings a prior on the shape.
    """
    if len(maxima) < FEWEST_YEARS:
        raise ValueError(
            f"--trend needs the maxima of at least {FEWEST_YEARS} full years, and there are "
            f"{len(maxima)}. Leave it out."
        )
    has_prior = method in ("penalized", "bayes")
    model, pvalue = _fit(
        maxima, side, shape_prior=_PRIOR if has_prior else None, observations_per_year=share
    )
    first, last = maxima.index[[0, -1]].tolist()
    now, before = _years([last]), _years([last - 10])
    middle = np.ravel(model.value_at_risk(0.5, X=now))[0]
    change = risk_ratio(model, middle, X=now, reference=before, confidence=CONFIDENCE).iloc[0]
    periods = [period for period in periods if period * share > 1]

    def levels(year: int) -> dict[str, Any]:
        found = estimates(model, "return_level", "period", periods, X=_years([year]))
        return {"year": year, "return_level": found}

    limits = {"estimate": "change", "low": "change_low", "high": "change_high"}
    return {
        "method": "penalized" if has_prior else "mle",
        "n_maxima": len(maxima),
        "change_per_decade": {key: float(change[name]) for key, name in limits.items()},
        "pvalue": pvalue,
        "first_year": levels(first),
        "last_year": levels(last),
    }


def warn_of_trend(maxima: pd.Series, side: str) -> Iterator[str]:
    """Warn where the maxima have a clear trend."""
    limit = _CLEAR_BY_RANKS if len(maxima) >= _FEW else _CLEAR_BY_FEW_RANKS
    if len(maxima) < FEWEST_YEARS or not kendalltau(maxima.index, maxima).pvalue < limit:
        return
    model, pvalue = _fit(maxima, side)
    if pvalue < _CLEAR:
        change = 10 * model.coefficients_.loc[("location", "year"), "estimate"]
        yield (
            f"The annual {'maxima' if side == 'upper' else 'minima'} "
            f"{'rise' if change > 0 else 'fall'} by {abs(change):.3g} a decade (p = {pvalue:.1g}), "
            "so these levels suit neither the start of the record nor today. See --trend."
        )


def _years(years: Any) -> pd.DataFrame:
    return pd.DataFrame({"year": np.asarray(years, dtype=float)})


def _fit(maxima: pd.Series, side: str, **params: Any) -> tuple[GEVRegressionRisk, float]:
    steady, moving = (
        GEVRegressionRisk(location=terms, side=side, random_state=0, **params).fit(
            _years(maxima.index), maxima.to_numpy()
        )
        for terms in (None, "all")
    )
    return moving, float(likelihood_ratio_test(steady, moving).pvalue)
