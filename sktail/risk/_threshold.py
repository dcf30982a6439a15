"""From the parameters that the peaks-over-threshold models share to the parts that fit them."""

from copy import deepcopy
from numbers import Real
from typing import Any, Protocol

import pandas as pd

from sktail._fitting.gpd import METHODS
from sktail._peaks.clusters import Declustering
from sktail._peaks.rules import RULES
from sktail._peaks.threshold_choice import ThresholdChoice
from sktail._peaks.threshold_fit import ThresholdFit, ThresholdFitter
from sktail._peaks.variable import Variable
from sktail._validation.calendar import check_span, require_dates
from sktail._validation.dates import DAY, seconds, wall_seconds
from sktail._validation.parameters import (
    RandomState,
    check_choice,
    check_count,
    check_number,
    check_seed,
)


class ThresholdParameters(Protocol):
    alpha: float
    threshold: float | str | None
    method: str
    random_state: RandomState


def check_threshold(model: ThresholdParameters) -> None:
    check_number("alpha", model.alpha, 0, 1, "right")
    check_choice("method", model.method, METHODS)
    if isinstance(model.threshold, str):
        check_choice("threshold", model.threshold, RULES)
    elif model.threshold is not None:
        check_number("threshold", model.threshold)


def make_fitter(model: ThresholdParameters, sign: int, variable: Variable) -> ThresholdFitter:
    seed = 0
    if isinstance(model.threshold, str) and model.random_state is not None:
        # Every chunk must get the same seed, so a generator is copied rather than advanced.
        seed = check_seed(deepcopy(model.random_state))
    choice = ThresholdChoice(model.alpha, model.threshold, sign, seed)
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
    return not isinstance(decluster, Real | None) and decluster != "auto"


def check_decluster(decluster: Any) -> None:
    if is_span(decluster):
        check_span("decluster", decluster)
    elif isinstance(decluster, Real):
        check_count("decluster", decluster)


def make_declustering(decluster: Any, dates: pd.DatetimeIndex | None) -> Declustering | None:
    if decluster is None:
        return None
    if not is_span(decluster):
        return Declustering(None if decluster == "auto" else decluster)
    dates, span = require_dates("decluster", decluster, dates), check_span("decluster", decluster)
    times = seconds(dates) if span % DAY else wall_seconds(dates)  # a day may last 25 hours
    return Declustering(span + 1e-6, times)
