"""The level to build to, for a life over which the risk changes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from sktail._model.base import RiskModel
from sktail._model.final_step import final_step
from sktail._model.regression import RegressionRisk
from sktail._model.regression_view import RegressionView
from sktail._model.view import View
from sktail._numerics.batch import Array
from sktail._validation.losses import shape_of
from sktail._validation.parameters import check_number, warn_of_other_tail

_VALUES_AT_ONCE = 1 << 16


def design_life_level(model: Any, X: Any, *, level: float = 0.95) -> float | Array:
    """Return the least loss that none of the rows of `X` exceeds, with the chance `level`.

    It solves Π P(Y ≤ z | row) = level (Rootzén and Katz, 2013), and so takes the rows as
    independent. Where a trend makes "the 100-year level" a different one each year, this is one
    number for a structure's whole life.

    Parameters
    ----------
    model : risk model, or a pipeline or a search that ends in one
    X : array-like of shape (n_rows, n_features)
        One row for each observation of that life: each year, for a model of annual maxima.
    level : float, default=0.95

    Returns
    -------
    float, or ndarray with one entry a series

    Examples
    --------
    >>> import numpy as np
    >>> from sktail import GEVRegressionRisk
    >>> from sktail.diagnostics import design_life_level
    >>> years = np.arange(1921, 2071)[:, None]
    >>> floods = np.random.default_rng(0).gumbel(500 + 2 * np.arange(100), 100)
    >>> model = GEVRegressionRisk().fit(years[:100], floods)
    >>> round(design_life_level(model, years[100:], level=0.9))
    1433
    """
    model, X = final_step(model, X)
    check_is_fitted(model)
    warn_of_other_tail(check_number("level", level, 0, 1))
    view, n_rows = View(model), shape_of(X)[0]
    ask = _from_tails if isinstance(model, RegressionRisk) else _from_methods
    with np.errstate(all="ignore"):
        # If every row had the same chance, this would be it: the answer lies among its quantiles.
        quantiles, chances = ask(model, X, -np.expm1(np.log(level) / n_rows))
        low, high = quantiles.min(axis=0), quantiles.max(axis=0)
        low, close = np.nextafter(low, -np.inf), 1e-11 * (high - low)
        n_trials = int(np.clip(_VALUES_AT_ONCE // quantiles.size, 1, 255))
        shares, members = np.linspace(0, 1, n_trials + 2)[:, None], np.arange(len(low))
        while np.any(high - low > np.maximum(close, 2 * np.spacing(np.abs(high)))):
            trials = np.where(shares < 1, low + shares * (high - low), high)
            short = np.sum(np.log1p(-chances(trials[1:-1])).sum(axis=1) < np.log(level), axis=0)
            low, high = trials[short, members], trials[short + 1, members]
    result = view.series.fold(view.series.spread(view.sign * high + 0.0))
    return result if result.ndim else float(result)


Answers = tuple[Array, Callable[[Array], Array]]
"""Quantiles, (rows, series), and what takes losses (k, series) to chances (k, rows, series)."""


def _from_tails(model: Any, X: Any, chance: float) -> Answers:
    view = RegressionView(model)
    places = view.places(X)
    tail, n_series = view.covariate_fit.tail(places), len(view.covariate_fit.point)

    def chances(losses: Array) -> Array:
        return tail.sf(losses[:, places.series]).reshape(len(losses), -1, n_series)

    return tail.isf(np.array([chance])).reshape(-1, n_series), chances


def _from_methods(model: RiskModel, X: Any, chance: float) -> Answers:
    view = View(model)
    has_fit, sign = view.series.has_fit, view.sign

    def chances(losses: Array) -> Array:
        found = np.reshape(
            model.exceedance_probability(sign * losses, X=X), (-1, *losses.shape, len(has_fit))
        )
        return np.einsum("rkss->krs", found[..., has_fit])

    quantiles = np.reshape(model.value_at_risk(1 - chance, X=X), (-1, len(has_fit)))
    return sign * quantiles[:, has_fit], chances
