"""The test of a model against a richer one that holds it."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag, null_space
from scipy.special import chdtrc, logit
from sklearn.utils.validation import check_is_fitted

from sktail._fitting.covariate_fit import CovariateFit
from sktail._fitting.prior import FLAT, ShapePrior
from sktail._model.final_step import final_step
from sktail._model.regression import RegressionRisk
from sktail._model.regression_intervals import time_blocks, widening_of
from sktail._model.regression_view import RegressionView
from sktail._model.view import View
from sktail._numerics.batch import Array
from sktail._validation.dependence import check_dependence
from sktail._validation.prior import check_shape_prior
from sktail.metrics._violations import Verdict
from sktail.risk import GEVRisk, GPDRisk

_NOT_NESTED = (
    "simple must be a special case of rich, fitted to the same losses with the same side and "
    "threshold. Check that the simpler model comes first; compare other pairs by aic_."
)


def likelihood_ratio_test(simple: Any, rich: Any, *, dependence: Any = "auto") -> Verdict:
    """Test whether the terms that `rich` adds to `simple` are needed. A small p-value says so.

    Twice the gain in log likelihood is referred to a χ² with as many degrees of freedom as there
    are more coefficients. A spline counts by its effective number, so its test is approximate.

    Parameters
    ----------
    simple, rich : GEVRegressionRisk, GPDRegressionRisk, GEVRisk or GPDRisk
        Fitted to the same losses by maximum likelihood. `simple` has fewer columns, lines for
        splines, or a fixed shape. Either may end a pipeline or a search.
    dependence : "auto", "none", int or time span, default="auto"
        As in `confidence_interval`, where `rich` is a regression. The statistic is divided by how
        much events and dependence raise the variance of the added terms (Rao and Scott, 1981).

    Returns
    -------
    statistic, pvalue : float or ndarray
        A named tuple, with one entry a series where there are many.

    Examples
    --------
    >>> from sktail import GEVRegressionRisk, GEVRisk
    >>> from sktail.datasets import load_port_pirie
    >>> from sktail.diagnostics import likelihood_ratio_test
    >>> sea = load_port_pirie()
    >>> trend = GEVRegressionRisk().fit([[year] for year in range(1923, 1988)], sea)
    >>> round(likelihood_ratio_test(GEVRisk().fit(sea), trend).pvalue, 2)
    0.79
    """
    simple, rich = _by_likelihood(simple), _by_likelihood(rich)
    given, series = check_dependence(dependence), View(rich).series
    priors = _prior(simple), _prior(rich)
    if priors[0] != priors[1] and not (priors[0].fixed and not priors[1].fixed):
        raise ValueError("The two models must have one shape_prior, unless simple fixes the shape.")
    if len(View(simple).series) != len(series) or _family(simple) != _family(rich):
        raise ValueError(_NOT_NESTED)
    freed = priors[0] != priors[1]
    with np.errstate(all="ignore"):
        if isinstance(rich, RegressionRisk):
            statistic, freedom = _against_regression(simple, RegressionView(rich), freed, given)
        elif given.is_given:
            raise ValueError(f"dependence={dependence!r} needs rich to be a regression.")
        else:
            statistic, freedom = _against_plain(simple, rich, freed), np.ones(1)
    statistic = np.maximum(statistic, 0)
    results = (series.fold(series.spread(v)) for v in (statistic, chdtrc(freedom, statistic)))
    return Verdict(*(values if values.ndim else float(values) for values in results))


def _by_likelihood(estimator: Any) -> Any:
    model = final_step(estimator, None)[0]
    if not isinstance(model, RegressionRisk | GEVRisk | GPDRisk):
        raise TypeError(f"This needs GEV or GPD models; got {type(model).__name__}.")
    check_is_fitted(model)
    for name, plain in (("method", "mle"), ("decluster", None), ("pool", None)):
        if (value := getattr(model, name, plain)) != plain:
            raise ValueError(
                f"The test compares maximum likelihoods, which {name}={value!r} has not."
            )
    if not hasattr(model, "log_likelihood_"):
        raise ValueError("A model made from parameters has no likelihood. Fit it to losses.")
    return model


def _prior(model: Any) -> ShapePrior:
    prior = check_shape_prior(getattr(model, "shape_prior", None))
    return prior if prior and prior.sd < np.inf else FLAT


def _family(model: Any) -> tuple[bool, int]:
    return hasattr(model, "threshold_"), View(model).sign


def _against_plain(simple: Any, rich: Any, freed: bool) -> Array:
    if not freed or isinstance(simple, RegressionRisk):
        raise ValueError(_NOT_NESTED)
    first, second = (View(model).fit.observed()[0].values for model in (simple, rich))
    if not np.array_equal(first, second, equal_nan=True):
        raise ValueError(_NOT_NESTED)
    return 2 * np.ravel(rich.log_likelihood_ - simple.log_likelihood_)[View(rich).series.has_fit]


def _against_regression(
    simple: Any, view: RegressionView, freed: bool, dependence: Any
) -> tuple[Array, Array]:
    """Return the statistics and their degrees of freedom."""
    fit, has_fit = view.covariate_fit, view.series.has_fit
    point, freedom, embedding = _describe(simple, fit)
    point, at = point[has_fit] @ embedding, fit.extremes.shape_index
    added = null_space(embedding, rcond=1e-9).T
    added = np.vstack([added, np.eye(point.shape[1])[at]]) if freed else added

    # The simple fit must have the same likelihood when it is written as a rich one.
    own = fit.extremes.log_likelihood(point[:, : fit.extremes.design.blocks[-1].stop])
    stated = np.ravel(simple.log_likelihood_)[has_fit]
    inside = ~fit.certain & (point[:, at] > -1 + 1e-9)  # on the edge, rounding decides
    if not len(added) or not np.allclose(own[inside], stated[inside], rtol=1e-7, atol=1e-6):
        raise ValueError(_NOT_NESTED)
    lower = stated + fit.rate_log_likelihood(point)
    prior = _prior(view.model).penalty
    statistic = 2 * (
        fit.log_likelihoods()[1] - prior(fit.point[:, at]) - lower + prior(point[:, at])
    )
    statistic[fit.certain] = np.nan

    for member, blocks in enumerate(time_blocks(fit, view.events, dependence)):
        if (blocks or view.events.shared) and fit.covariance[member, at, at] >= 0:
            directions = added @ fit.covariance[member]
            variances, axes = np.linalg.eigh(directions @ added.T)
            directions = axes.T[variances > 1e-12 * variances.max()] @ directions
            factors = widening_of(fit[member : member + 1], view.events, blocks, 0.95, directions)
            statistic[member] /= np.mean(factors**2)
    return statistic, np.maximum(_freedom(fit) - freedom[has_fit], 1)


def _describe(simple: Any, rich: CovariateFit) -> tuple[Array, Array, Array]:
    """Return each series' point and freedom, and the matrix that takes it to a point of `rich`."""
    matrices: Any = (None,) * 3
    if isinstance(simple, RegressionRisk):
        view = RegressionView(simple)
        fit = view.covariate_fit
        point, freedom = (
            np.full((len(view.series), fit.point.shape[1]), np.nan),
            np.zeros(len(view.series)),
        )
        point[view.series.has_fit], freedom[view.series.has_fit] = fit.point, _freedom(fit)
        matrices = fit.design.matrices
        if fit.rows.values.shape[1] != rich.rows.values.shape[1]:
            raise ValueError(_NOT_NESTED)
    else:
        parts = [np.log(simple.scale_), simple.shape_]
        if isinstance(simple, GEVRisk):
            parts.insert(0, View(simple).sign * simple.location_)
        else:
            parts.append(np.clip(logit(simple.exceedance_rate_), -700, 700))
        point = np.stack([np.ravel(part) for part in parts], axis=1)
        freedom = np.full(len(point), 3 - _prior(simple).fixed)

    ones, blocks = np.ones((1, rich.rows.values.shape[1])), []
    for small, large in zip(matrices, rich.design.matrices, strict=True):
        small, large = (ones if matrix is None else matrix for matrix in (small, large))
        blocks.append(np.linalg.lstsq(large.T, small.T)[0].T)
        if not np.allclose(blocks[-1] @ large, small, atol=1e-6):
            raise ValueError(_NOT_NESTED)
    return point, freedom, block_diag(*blocks)


def _freedom(fit: CovariateFit) -> Array:
    """Return tr(2F − F²) for the influence F, and up to 1 more for choosing the smoothness."""
    influence = fit.influence()
    freedom = np.diagonal(2 * influence - influence @ influence, axis1=1, axis2=2)
    return freedom.sum(axis=1) + np.minimum(freedom @ (fit.terms.stiffness > 0), 1)
