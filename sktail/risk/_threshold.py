"""From the parameters that the peaks-over-threshold models share to the parts that fit them."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any, Protocol

import numpy as np
import pandas as pd

from sktail._numerics.batch import Array
from sktail._peaks.clusters import Declustering
from sktail._peaks.rules import RULES
from sktail._peaks.threshold_choice import ThresholdChoice
from sktail._peaks.threshold_fit import ThresholdFit, ThresholdFitter
from sktail._peaks.variable import Variable
from sktail._validation.calendar import check_span, require_dates, span_clock
from sktail._validation.cubes import is_cube
from sktail._validation.parameters import (
    RandomState,
    check_choice,
    check_count,
    check_number,
    check_numbers,
    check_seed,
    is_number,
)
from sktail._validation.tables import Table


class ThresholdParameters(Protocol):
    alpha: float
    threshold: Any
    method: str
    random_state: RandomState


def check_threshold(model: ThresholdParameters) -> None:
    check_number("alpha", model.alpha, 0, 1, "right")
    if isinstance(model.threshold, str):
        check_choice("threshold", model.threshold, RULES)
    elif model.threshold is not None:
        values = np.asarray(_values_of(model.threshold))
        if values.ndim and values.dtype.kind == "f":  # a series with no data may have NaN
            values = np.where(np.isnan(values), 0, values)
        check_numbers("threshold", values if values.ndim else model.threshold)


def thresholds_by_series(threshold: Any, losses: Table) -> dict[str, Array]:
    """Return a `threshold` of one number a series, matched by name where both have names."""
    if isinstance(threshold, str | None) or not np.ndim(_values_of(threshold)):
        return {}
    if losses.grid is not None and is_cube(threshold):
        threshold = losses.grid.align(threshold, "threshold")
    elif is_cube(threshold) and threshold.ndim == 1 and threshold.dims[0] in threshold.coords:
        threshold = threshold.to_series()
    if isinstance(threshold, pd.Series) and losses.grid is not None:
        levels = threshold.index.names
        if len(levels) > 1 and set(levels) == set(losses.grid.dims):
            threshold = threshold.reorder_levels(list(losses.grid.dims))
    if isinstance(threshold, Mapping | pd.Series) and losses.names is not None:
        if missing := [name for name in losses.names if name not in threshold]:
            raise ValueError(
                f"threshold has no entry for the series {missing[0]!r}. Label it as the columns "
                "are, or pass a list in their order."
            )
        threshold = [threshold[name] for name in losses.names]
    values = np.ravel(_values_of(threshold)).astype(float)
    if len(values) != len(losses.values):
        raise ValueError(
            f"threshold must be one number, or one for each of the {len(losses.values)} series; "
            f"got {len(values)}."
        )
    for series in np.flatnonzero(np.isnan(values)).tolist():
        if not np.isnan(losses.values[series]).all():
            raise ValueError(
                f"threshold is NaN for the series {losses.name(series)!r}, which has losses. Give "
                "it a number, or leave the series out."
            )
    return {"threshold": np.nan_to_num(values)}


def _values_of(threshold: Any) -> Any:
    return list(threshold.values()) if isinstance(threshold, Mapping) else threshold


def make_fitter(model: ThresholdParameters, sign: int, variable: Variable) -> ThresholdFitter:
    seed = 0
    if isinstance(model.threshold, str) and model.random_state is not None:
        # Every chunk must get the same seed, so a generator is copied rather than advanced.
        seed = check_seed(deepcopy(model.random_state))
    threshold = model.threshold
    if not (isinstance(threshold, str | None) or is_number(threshold)):
        threshold = np.asarray(_values_of(threshold), dtype=float)
    choice = ThresholdChoice(model.alpha, threshold, sign, seed)
    return ThresholdFitter(choice, variable, model.method)


def published_fit(fitter: ThresholdFitter, shape: Any, scale: Any, rate: Any) -> ThresholdFit:
    """Check parameters that others have fitted, and take them as a fit."""
    return fitter.publish(
        check_number("threshold", fitter.choice.threshold),
        check_number("shape", shape),
        check_number("scale", scale, 0),
        check_number("exceedance_rate", rate, 0, 1, "right"),
    )


def is_span(decluster: Any) -> bool:
    """Whether clusters are told apart by time, and not by rows."""
    return not (decluster is None or is_number(decluster) or str(decluster) == "auto")


def check_decluster(decluster: Any) -> None:
    if is_span(decluster):
        check_span("decluster", decluster)
    elif is_number(decluster):
        check_count("decluster", decluster)


def make_declustering(decluster: Any, dates: pd.DatetimeIndex | None) -> Declustering | None:
    if decluster is None:
        return None
    if not is_span(decluster):
        return Declustering(None if decluster == "auto" else decluster)
    dates, span = require_dates("decluster", decluster, dates), check_span("decluster", decluster)
    return Declustering(span + 1e-6, span_clock(dates, span))
