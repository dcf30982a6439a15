"""What the report warns of, beyond the library's own warnings."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sktail import GPDRisk
from sktail._cli.figures import LONG

_FARTHEST_REACH = 10  # times the length of the record


def of_fits(figures: dict[str, dict[str, Any]]) -> Iterator[str]:
    """Warn of a poor fit, and of a mean that is or may be infinite."""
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


def of_order(losses: pd.Series, model: Any) -> Iterator[str]:
    """Warn where the rows look like prices, or their extremes like a few long events."""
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
            size = 1 / clustered.fit(values[-LONG:]).extremal_index_
        except ValueError:  # they are all one cluster, or none is in this part
            size = model.n_exceedances_ * (len(values) <= LONG)
        if size > 2:
            yield (
                f"Extremes come in clusters of about {size:.0f} rows, so a return level "
                "counts rows, not events. See --decluster."
            )


def of_reach(losses: pd.Series, per_year: float | None, periods: Sequence[float]) -> Iterator[str]:
    """Warn of a period far longer than the record."""
    if per_year and periods and max(periods) > _FARTHEST_REACH * losses.count() / per_year:
        yield (
            f"The record holds {losses.count() / per_year:.2g} years, so a {max(periods):g}-year "
            "level is a long extrapolation."
        )
