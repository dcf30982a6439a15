"""Warnings on a result: why it does not exist, or why it should not be trusted."""

import numpy as np

from sktail._intervals.request import METHODS
from sktail._measures import Query
from sktail._numerics.batch import Array
from sktail._validation.labels import SeriesLabels
from sktail.exceptions import _warn


def review_values(values: Array, query: Query, series: SeriesLabels | None) -> None:
    """Say why a measure does not exist."""
    order = query.order
    if order % 1 and np.isnan(values).any():
        raise ValueError(
            f"order={order:g} is a fraction, but the tail holds negative values, which have no "
            "such power. Use a whole order, or a higher level."
        )
    if order and np.isinf(values).any():
        instead = "most_probable_maximum" if "maximum" in query.measure else "median_shortfall"
        instead = "a limit" if query.measure == "layer_loss" else instead
        _warn(
            f"{query.measure} is infinite: a tail whose shape is {1 / order:.3g} or more has no "
            f"moment of order {order:g}. Use {instead}, or DualRisk if the losses have a bound."
        )
    if query.measure == "return_period" and np.isinf(values).any():
        _warn(
            "return_period is infinite: the loss lies past the end of the fitted tail. That end "
            "is an estimate, so see confidence_interval before ruling the loss out."
        )


def review_limits(limits: Array, estimate: Array, method: str) -> None:
    if (np.isnan(limits) & ~np.isnan(estimate)).any():
        others = " or ".join(f'"{name}"' for name in METHODS[:2] if name != method)
        _warn(
            f"method={method!r} gives NaN where the measure is infinite or the fit has no "
            f"standard errors. Use method={others}."
        )
