"""Answers that need a second fit: of all exceedances beside the peaks, or of a higher threshold."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sktail._intervals.request import Request
from sktail._measures import Query
from sktail._model.limits import tail_limits
from sktail._numerics.batch import Array

if TYPE_CHECKING:
    from sktail._model.unconditional import UnconditionalRisk


def by_fit(
    model: "UnconditionalRisk", query: Query, answer: Callable[["UnconditionalRisk"], Array]
) -> Array:
    """Answer for one observation from the fit `of_rows`, where there is one."""
    of_one_row = query.of_one_row
    reads_rows = of_one_row.any() or query.measure == "exceedance_probability"
    if model._fit.of_rows is None or not reads_rows:
        return answer(model)
    other = copy(model)
    other._fit = model._fit.of_rows
    of_rows = answer(other)
    if of_one_row.all():
        return of_rows
    # No horizon is safer than its first observation.
    return np.where(of_one_row, of_rows, np.maximum(of_rows, answer(model)))


def limits_of_fits(model: "UnconditionalRisk", request: Request, X: Any) -> Array:
    """Return limits that span those of the model and of its rival, if it has one."""
    request = replace(request, searched=model._fit.record is None)
    limits = by_fit(model, request.query, lambda one: tail_limits(one, request, X))
    if (rival := _rival(model)) is None:
        return limits
    above = replace(request, tail_only=True)
    others = by_fit(rival, request.query, lambda one: tail_limits(one, above, X))
    return np.stack([np.fmin(limits[0], others[0]), np.fmax(limits[1], others[1])])


def _rival(model: "UnconditionalRisk") -> "UnconditionalRisk | None":
    """Return the model refitted under a choice that the data could have made as well."""
    record = (model._fit.of_rows or model._fit).record
    if record is None or not (parameters := model._fit.rival_parameters()):
        return None
    rival, losses = model._unfitted(parameters), model._sign * record.values
    dates = model._clock.dates() if model._clock and model._needs_dates else None
    fit = rival._fit_together(rival._fit_batch(losses, dates), losses).recorded(record.values)
    rival._fit = fit if record.originals is None else replace(fit, record=record)
    rival._clock = model._clock
    return rival
