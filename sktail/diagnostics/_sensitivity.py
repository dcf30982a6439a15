"""How a measure moves when the bound or a parameter does."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sktail._fitting.gpd import fit_gpd
from sktail._measures import Query
from sktail._model.series_table import series_table
from sktail._model.view import View
from sktail._numerics.batch import Array, Notes
from sktail._peaks.threshold_fit import ThresholdFit
from sktail._peaks.variable import DualVariable
from sktail._tails.predictive import Predictive
from sktail._validation.parameters import check_number, check_numbers
from sktail.diagnostics._models import view_of
from sktail.exceptions import _warn
from sktail.risk._dual import DualRisk
from sktail.risk._gpd import GPDRisk


def bound_sensitivity(
    model: DualRisk,
    upper_bounds: ArrayLike | None = None,
    *,
    measure: str = "expected_shortfall",
    **measure_params: Any,
) -> pd.DataFrame:
    """Return a measure under each of a range of upper bounds.

    A model with data is refitted under each bound, at its own threshold. One made from parameters
    keeps them.

    Parameters
    ----------
    model : DualRisk
        Fitted.
    upper_bounds : array-like, optional
        The default runs from a tenth of the model's own bound to ten times it, but stays above the
        losses.
    measure : str, default="expected_shortfall"
    **measure_params
        The measure's arguments, one value each, such as ``level=0.999``.

    Returns
    -------
    DataFrame
        By ``upper_bound``, one column named as the measure.

    Examples
    --------
    >>> from sktail import DualRisk
    >>> from sktail.diagnostics import bound_sensitivity
    >>> model = DualRisk.from_parameters(
    ...     upper_bound=1e8, threshold=400.28, shape=1.19, scale=774, exceedance_rate=42 / 423
    ... )
    >>> bound_sensitivity(model, [5e7, 1e8]).round(2)
                 expected_shortfall
    upper_bound
    50000000.0            173861.54
    100000000.0           200388.81
    """
    view = view_of(model, DualRisk, "DualRisk")
    query, fit = _one_point(view, measure, measure_params), cast(ThresholdFit, view.fit)
    largest = max(fit.tail.body.values[:, 0].max(), 0)
    if upper_bounds is None:
        upper_bounds = cast(float, model.upper_bound) * np.logspace(-1, 1, 41)
        upper_bounds = upper_bounds[upper_bounds > largest]
    bounds = check_numbers("upper_bounds", upper_bounds, largest).ravel()
    with np.errstate(all="ignore"):
        values = np.concatenate([_under_bound(fit, bound, query) for bound in bounds])
    return series_table(view.series, pd.Index(bounds, name="upper_bound"), {measure: values})


def fragility(
    model: DualRisk | GPDRisk,
    *,
    change: float = 0.05,
    measure: str = "expected_shortfall",
    **measure_params: Any,
) -> pd.DataFrame:
    """Return the second difference of a measure as each parameter moves by a relative `change`.

    Where it is positive the measure is convex in that parameter: an error one way costs more than
    the same error the other way saves, so uncertainty alone raises the risk (Taleb and Douady).

    Parameters
    ----------
    model : DualRisk or GPDRisk
        Fitted.
    change : float, default=0.05
        Each parameter in turn is multiplied by 1 − change and by 1 + change.
    measure, **measure_params
        As in `bound_sensitivity`.

    Returns
    -------
    DataFrame
        By ``parameter``: the measure ``lowered``, as ``fitted`` and ``raised``, and its
        ``fragility``, lowered + raised − 2·fitted.

    Examples
    --------
    >>> from sktail import GPDRisk
    >>> from sktail.datasets import load_danish_fire
    >>> from sktail.diagnostics import fragility
    >>> table = fragility(GPDRisk(threshold=10).fit(load_danish_fire()))
    >>> table.loc[["shape", "exceedance_rate"]].round(2)
                     lowered  fitted  raised  fragility
    parameter
    shape              55.24   58.24   61.58       0.34
    exceedance_rate    56.67   58.24   59.77      -0.04
    """
    view = view_of(model, DualRisk | GPDRisk, "DualRisk or GPDRisk")
    query, fit = _one_point(view, measure, measure_params), cast(ThresholdFit, view.fit)
    if query.of_one_row.all():
        fit = cast(ThresholdFit, fit.of_rows or fit)
    if isinstance(fit.tail.upper, Predictive):
        raise ValueError(
            'The tail of method="bayes" is a mean over all parameters, so it has none to move. '
            'Use method="penalized".'
        )
    factors = 1 + check_number("change", change, 0, 1) * np.array([-1, 0, 1])[:, None, None]
    fields = {"shape": "shape", "scale": "scale", "exceedance_rate": "rate"}
    if isinstance(model, DualRisk):
        fields["upper_bound"] = "bound"
    with np.errstate(all="ignore"):
        moved = [
            _measure_with(fit, query, **{field: factors * getattr(fit.upper, field)})
            for field in fields.values()
        ]
        lowered, fitted, raised = np.concatenate([m + 0 * factors for m in moved], axis=1)
        columns = {"lowered": lowered, "fitted": fitted, "raised": raised}
        columns["fragility"] = lowered + raised - 2 * fitted
    if np.isinf(raised).any():
        _warn(f"{measure} is infinite at some of these parameters. DualRisk keeps it finite.")
    return series_table(view.series, pd.Index(fields, name="parameter"), columns)


def _one_point(view: View, measure: str, arguments: dict[str, Any]) -> Query:
    query = view.query(measure, arguments)
    if query.axes:
        raise ValueError(f"This table takes one value for each argument of {measure}, not several.")
    return query


def _measure_with(fit: ThresholdFit, query: Query, **parameters: Array) -> Array:
    return query(replace(fit.tail, upper=replace(fit.upper, **parameters)))


def _under_bound(fit: ThresholdFit, bound: float, query: Query) -> Array:
    parameters = {}
    if fit.has_data:
        excesses = DualVariable(bound).excesses(fit.tail.body, fit.tail.threshold)
        shape, scale = fit_gpd(excesses, fit.fitter.method, Notes.blank(len(fit.tail.rate)))
        parameters = {"shape": shape, "scale": scale}
    return _measure_with(fit, query, bound=np.array([bound]), **parameters)
