"""Scorers that judge a model's whole tail, for scikit-learn's searches."""

from typing import Any

import numpy as np

from sktail._model.base import RiskModel
from sktail._model.final_step import final_step
from sktail._model.view import View
from sktail._numerics.batch import Array
from sktail._validation.parameters import check_weights
from sktail.conditional._kernel import criteria


def tail_scorer(estimator: Any, X: Any, y: Any = None, sample_weight: Any = None) -> float:
    """Score the value at risk over the whole tail that the held-out rows can test.

    It is minus the mean of (pinball loss at the level 1 − p) / p, over five tail probabilities p,
    log-spaced from 0.05 to 1/(rows). One level alone cannot judge `alpha`: at a moderate one
    nothing is extrapolated, and at a far one nothing is exceeded.

    Pass it as ``scoring=tail_scorer``.

    Parameters
    ----------
    estimator : fitted risk model, or a pipeline or a search that ends in one
    X : array-like of shape (n_rows,) or (n_rows, n_features)
    y : array-like of shape (n_rows,) or (n_rows, n_series), optional
        The losses. With no `y` they are `X`, after a pipeline's earlier steps, and NaN is skipped.
    sample_weight : array-like of shape (n_rows,), optional

    Returns
    -------
    float
        In the units of the losses; higher is better. Many series are pooled, leaving out any that
        has no fit. It is NaN if some other loss has no forecast.

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV
    >>> from sktail import GPDRisk
    >>> from sktail.datasets import load_danish_fire
    >>> from sktail.metrics import tail_scorer
    >>> search = GridSearchCV(GPDRisk(), {"alpha": [0.02, 0.1, 0.5]}, scoring=tail_scorer)
    >>> search.fit(load_danish_fire()).best_params_
    {'alpha': 0.02}
    """
    model, X = final_step(estimator, X)
    losses = _held_out(model, X, y)
    weights = check_weights(sample_weight, len(losses))
    levels = criteria.tail_levels(float(weights @ ~np.isnan(losses).all(axis=1)) or 1)
    quantiles = np.reshape(model.value_at_risk(levels, X=X), (len(losses), len(levels), -1))
    _check_series(quantiles, losses)
    return criteria.tail_score(losses, View(model).sign * quantiles.swapaxes(0, 1), levels, weights)


def tail_index_scorer(estimator: Any, X: Any, y: Any = None, sample_weight: Any = None) -> float:
    """Score the model's shape against Hill's estimate from the held-out losses.

    It is −(Hill's estimate − the model's mean shape over the held-out rows)². With
    ``cv=LeaveOneGroupOut()`` over stations and ``refit=best_median``, a search is the procedure of
    El Methni, Gardes and Girard. It rewards a bias that both estimates share, and so drifts to a
    large `alpha`: keep that grid low, or use `tail_scorer`.

    Hill's estimate uses the share of the held-out losses that the model used of its own: its
    `alpha`, its `exceedance_rate_` where a threshold is set, or else 0.1.

    Parameters
    ----------
    estimator, X, y, sample_weight
        As for `tail_scorer`.

    Returns
    -------
    float
        Higher is better. With many series it is the mean over those that have both estimates.

    Examples
    --------
    >>> from sktail import GPDRisk
    >>> from sktail.datasets import load_danish_fire
    >>> from sktail.metrics import tail_index_scorer
    >>> claims = load_danish_fire()
    >>> round(tail_index_scorer(GPDRisk(method="hill").fit(claims[::2]), claims[1::2]), 4)
    -0.0078
    """
    model, X = final_step(estimator, X)
    losses = _held_out(model, X, y)
    weights = check_weights(sample_weight, len(losses))
    shapes = np.reshape(model.predict(X, measure="shape"), (len(losses), -1))
    _check_series(shapes, losses)
    if np.isnan(shapes).all() and not hasattr(model, "alpha_"):
        raise ValueError(f"{type(model).__name__} has no shape to score. Use tail_scorer.")
    own = criteria.hill_shapes(losses, _tail_share(model), weights)
    return criteria.tail_index_score(own, shapes, weights)


def _held_out(model: RiskModel, X: Any, y: Any) -> Array:
    """Return the losses as (rows, series), turned so that the risk is their upper end."""
    view = View(model)
    return view.sign * view.outcomes(X, y)


def _check_series(forecasts: Array, losses: Array) -> None:
    if forecasts.shape[-1] != losses.shape[1]:
        raise ValueError(
            f"The model describes {forecasts.shape[-1]} series, but {losses.shape[1]} were given "
            "to score. Pass the losses as y."
        )


def _tail_share(model: RiskModel) -> Array:
    """Return the share of its data that the model took as the tail: one, or one a series."""
    names = ("alpha_", "alpha") if getattr(model, "threshold", None) is None else ()
    for name in (*names, "exceedance_rate_"):
        share = getattr(model, name, None)
        if share is not None and not isinstance(share, str):
            return np.atleast_1d(share)
    return np.array([0.1])
