"""A regression's coefficients in the units and the sign of the caller's data."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from sktail._fitting.covariate_fit import CovariateFit
from sktail._fitting.smoothing import CERTAIN
from sktail._model.series_table import series_table
from sktail._numerics.batch import Array
from sktail._validation.labels import SeriesLabels


def in_own_units(fit: CovariateFit, sign: int) -> tuple[Array, Array]:
    """Return the coefficients, (series, d), and their covariance, in the order of `labels`."""
    design = fit.design
    jacobian = np.tile(fit.terms.to_own_units, (len(fit.point), 1, 1))
    if fit.extremes.design.gev:
        jacobian[:, design.blocks[0]] *= sign
    estimate = np.vecdot(jacobian, fit.point[:, None]) + 0.0
    if design.proportional:  # the location where every covariate is 0 has the scale's factor
        growth = np.exp(estimate[:, 1] - fit.point[:, 1])
        estimate[:, 0] *= growth
        jacobian[:, 0] *= growth[:, None]
        jacobian[:, 0, 2:] = estimate[:, :1] * jacobian[:, 1, 2:]
    estimate = np.where(np.abs(fit.point) == CERTAIN, fit.point * np.inf, estimate)
    order = _order(fit)
    covariance = fit.covariance
    if fit.score_noise is not None:
        covariance = covariance + covariance @ fit.score_noise @ covariance
    return estimate[:, order], jacobian[:, order] @ covariance @ jacobian[:, order].mT


def coefficient_table(fit: CovariateFit, sign: int, series: SeriesLabels) -> pd.DataFrame:
    """Tabulate them. One that is fixed or left out has no standard error."""
    with np.errstate(all="ignore"):
        estimate, covariance = in_own_units(fit, sign)
        error = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
        error = np.where(error > 0, error, np.nan)
        columns = {
            "estimate": estimate,
            "standard_error": error,
            "pvalue": 2 * ndtr(-np.abs(estimate / error)),
        }
    labels = fit.terms.labels
    if fit.design.proportional:
        labels[2:-1] = [
            ("location", term) if at < fit.design.blocks[1].stop else (of, term)
            for at, (of, term) in enumerate(labels[2:-1], 2)
        ]
    index = pd.MultiIndex.from_tuples(
        [labels[at] for at in _order(fit)], names=["parameter", "term"]
    )
    return series_table(series, index, {name: values.T for name, values in columns.items()})


def _order(fit: CovariateFit) -> list[int]:
    """The proportional model's factor is held with the scale, and shown with the location."""
    order = list(range(fit.point.shape[1]))
    if fit.design.proportional:
        order.insert(fit.design.blocks[1].stop - 1, order.pop(1))
    return order
