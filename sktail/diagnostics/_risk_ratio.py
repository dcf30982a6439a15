"""How the risk of a loss differs between two sets of covariates."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from sktail._intervals.placed import PAST_END, Contrast, PlacedLikelihood
from sktail._intervals.request import METHODS, Request
from sktail._model.base import RiskModel
from sktail._model.final_step import final_step
from sktail._model.regression import RegressionRisk
from sktail._model.regression_intervals import regression_limits
from sktail._model.regression_view import RegressionView
from sktail._model.series_table import series_table
from sktail._model.view import View
from sktail._numerics.batch import Array
from sktail._validation.dependence import Events, check_dependence
from sktail._validation.losses import shape_of
from sktail._validation.parameters import (
    RandomState,
    check_choice,
    check_count,
    check_number,
    check_numbers,
)
from sktail._validation.rows import by_row, take_rows
from sktail.exceptions import _warn


def risk_ratio(
    model: Any,
    loss: ArrayLike,
    *,
    X: Any,
    reference: Any,
    confidence: float | None = 0.95,
    method: str = "auto",
    dependence: Any = "auto",
    n_resamples: int = 1000,
    random_state: RandomState = None,
) -> pd.DataFrame:
    """Return how many times likelier a loss is at `X` than at `reference`, and how much larger.

    The ratio is that of the two chances of exceeding `loss`. It is infinite where the tail at
    `reference` ends short of the loss, and its lower limit then says the most. The change is the
    loss less the one that is as rare at `reference`.

    A regression's intervals are those of the two quantities themselves. Another model's join its
    intervals at `X` and at `reference` as if they were independent, so they err on the wide side.

    Parameters
    ----------
    model : risk model with covariates, or a pipeline or a search that ends in one
    loss : float or array-like
        Several are one a series, or with one series one a row.
    X, reference : array-like of shape (n_rows, n_features)
        They are compared row for row. Either may have one row, which serves for all.
    confidence : float or None, default=0.95
        None leaves out the intervals.
    method, dependence, n_resamples, random_state
        As in `confidence_interval`.

    Returns
    -------
    DataFrame
        ``risk_ratio`` and ``change``, each with ``_low`` and ``_high``, by row; with many series,
        by series first.

    Examples
    --------
    >>> import numpy as np
    >>> from sktail import GEVRegressionRisk
    >>> from sktail.diagnostics import risk_ratio
    >>> warming = np.linspace(0, 1.2, 500)[:, None]
    >>> heat = np.random.default_rng(0).gumbel(35 + 2 * warming[:, 0], 1)
    >>> model = GEVRegressionRisk(shape_prior=(0, 0)).fit(warming, heat)
    >>> table = risk_ratio(model, 42, X=[[1.2]], reference=[[0]]).round(1)
    >>> table.iloc[0].tolist()  # the ratio and its limits, then the change and its limits
    [14.5, 10.1, 20.9, 2.6, 2.3, 2.9]
    """
    model, here, there = *final_step(model, X), final_step(model, reference)[1]
    if not get_tags(model).target_tags.required:
        raise TypeError(f"risk_ratio needs a model with covariates; got {type(model).__name__}.")
    check_is_fitted(model)
    series = View(model).series
    losses = _losses(loss, series.has_fit)
    sizes = shape_of(X)[0], shape_of(reference)[0], len(losses)
    if len(set(sizes) - {1}) > 1:
        raise ValueError(
            f"X, reference and loss have {sizes} rows. Each needs one, or as many as the others."
        )
    rows = np.arange(max(sizes))
    losses = losses[rows % len(losses)]
    here, there = (
        take_rows(by_row(part), rows % n) for part, n in zip((here, there), sizes, strict=False)
    )
    options = {"method": method, "dependence": dependence, "n_resamples": n_resamples}
    options |= {"confidence": confidence, "random_state": random_state}
    compare = _by_contrast if isinstance(model, RegressionRisk) else _by_two_intervals
    with np.errstate(all="ignore"):
        log_ratio, change = compare(model, losses, here, there, options)
        found = {"risk_ratio": np.exp(log_ratio), "change": change}
    _review(found["risk_ratio"])

    labelled = (X, reference, None)[np.argmax(sizes)]
    index = labelled.index.to_flat_index() if isinstance(labelled, pd.DataFrame) else pd.Index(rows)
    columns = {
        name + end: part
        for name, values in found.items()
        for end, part in zip(("", "_low", "_high"), values, strict=False)
    }
    return series_table(series, index.rename("row"), columns)


def _losses(loss: Any, has_fit: Array) -> Array:
    """Return (rows or 1, series with a fit). One with no fit, a map's masked cell, needs none."""
    values = np.ravel(loss)
    if len(has_fit) == 1:
        return check_numbers("loss", values)[:, None]
    if len(values) not in (1, len(has_fit)):
        raise ValueError(f"loss must be one number, or {len(has_fit)}, one a series.")
    return check_numbers("loss", np.broadcast_to(values, has_fit.shape)[has_fit])[None]


def _by_contrast(model: Any, losses: Array, X: Any, reference: Any, options: dict) -> list[Array]:
    """Return the log ratio and the change, each as (estimate and limits, rows, series)."""
    view = RegressionView(model)
    here, there = view.places(X), view.places(reference)
    terms = np.stack([here.terms, there.terms], axis=1)
    placed = PlacedLikelihood((view.covariate_fit,), here.series, terms, view.sign * losses.ravel())
    method, found = check_choice("method", options["method"], ("auto", *METHODS)), []
    for name in ("log_ratio", "change"):
        query = Contrast(name, {}, sign=view.sign)
        values = query(placed.tail_at(placed.estimate))[None]
        if options["confidence"] is not None:
            request = Request(
                query,
                METHODS[0] if method == "auto" else method,
                method != "auto",
                check_number("confidence", options["confidence"], 0, 1),
                check_count("n_resamples", options["n_resamples"], 2),
                view.seed(options["random_state"]),
                *view.workers,
                check_dependence(options["dependence"]),
            )
            values = np.concatenate([values, _limits(request, placed, view.events)])
        found.append(values.reshape(len(values), *losses.shape))
    return found


def _limits(request: Request, placed: PlacedLikelihood, events: Events) -> Array:
    """A search that met only infinite ratios had no slope to follow, so it is given one."""
    limits = regression_limits(request, placed, events)
    stuck = np.flatnonzero(np.isinf(limits[0, 0]) & (limits[0, 0] == limits[1, 0]))
    if stuck.size and (request.method, request.query.measure) == ("profile", "log_ratio"):
        guided = replace(request, query=replace(request.query, arguments={"guided": True}))
        found = regression_limits(guided, placed[stuck], events)
        limits[..., stuck] = np.where(np.abs(found) < PAST_END, found, limits[..., stuck])
    return limits


def _by_two_intervals(
    model: RiskModel, losses: Array, X: Any, reference: Any, options: dict
) -> list[Array]:
    """As `_by_contrast`, through any model's public methods."""
    has_fit = View(model).series.has_fit

    def measure(name: str, place: Any, **arguments: Any) -> Array:
        values = [getattr(model, name)(**arguments, X=place)]
        if options["confidence"] is not None:
            values += model.confidence_interval(name, X=place, **arguments, **options)
        return np.einsum(
            "kss->ks", np.reshape(values, (len(values), -1, len(has_fit)))[..., has_fit]
        )

    ratios, changes = [], []
    for row, loss in enumerate(losses):
        places = [take_rows(part, slice(row, row + 1)) for part in (X, reference)]
        chances = [measure("exceedance_probability", place, loss=loss) for place in places]
        ratios.append(_difference(*np.log(chances)))
        inside = (chances[0][0] > 1e-15) & (chances[0][0] < 1)
        level = np.where(inside, 1 - chances[0][0], 0.99)
        levels = [measure("value_at_risk", place, level=level) for place in places]
        changes.append(np.where(inside, _difference(*levels), np.nan))
    return [np.stack(ratios, axis=1), np.stack(changes, axis=1)]


def _difference(first: Array, second: Array) -> Array:
    """Subtract estimates, and add the distances to their limits in squares (Zou and Donner)."""
    estimate = first[:1] - second[:1]
    if len(first) == 1:
        return estimate
    margins = np.hypot(first[1:] - first[0], second[:0:-1] - second[0]) * [[-1], [1]]
    limits = np.where(np.isfinite(estimate), estimate + margins, first[1:] - second[:0:-1])
    return np.concatenate([estimate, limits])


def _review(ratios: Array) -> None:
    if np.isnan(ratios[0]).any():
        _warn(
            "risk_ratio is NaN where the loss lies past the end of both fitted tails. Ask about a "
            "smaller loss, or put the loss itself among the data."
        )
    elif np.isinf(ratios[0]).any():
        _warn(
            "risk_ratio is infinite where the loss lies past the end of the tail at reference. "
            "That end is an estimate, so quote risk_ratio_low."
        )
    elif np.isnan(ratios).any():
        _warn('This method gives NaN where the fit has no standard errors. Use method="profile".')
