"""Maximising the one likelihood for a batch of series, with the shape held at −1 or above."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sktail._fitting.regression import Regression
from sktail._fitting.regression_start import natural_units, start_point
from sktail._numerics.batch import Array, Batch
from sktail._numerics.newton import descend, invert_information

_OTHER_SHAPES = (0.0, 0.4, -0.4)  # where to start again
_EDGE_GAPS = (0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
_MOST_STEPS = 100


@dataclass(frozen=True, eq=False)
class Solution(Batch):
    """The best `point` of each series, the objective's `value` there, and the `covariance`.

    `held` marks a shape held at −1. A series neither `converged` nor held has no maximum, and its
    point is only where the climb stopped. Only a converged one has a covariance, in which a fixed
    shape has zeros.
    """

    point: Array
    value: Array
    covariance: Array
    converged: Array
    held: Array


def fit_regression(regression: Regression, start: Array | None = None) -> Solution:
    """Fit each series, from `start` if one is known. Call it with NumPy's warnings off."""
    design = regression.design
    if not design.gev:
        return _fit(regression, start)
    centre, unit = natural_units(regression)
    stretch = np.ones((len(unit), design.blocks[-1].stop))
    stretch[:, design.blocks[0]] = unit[:, None]
    shift = np.zeros_like(stretch)
    shift[:, 0], shift[:, design.blocks[1].start] = centre, np.log(unit)
    roughness = None if regression.roughness is None else regression.roughness * stretch**2
    standard = replace(regression, rows=regression.rows.in_units(centre, unit), roughness=roughness)
    found = _fit(standard, None if start is None else (start - shift) / stretch)
    return replace(
        found,
        point=shift + stretch * found.point,
        value=found.value + regression.rows.exact_weight.sum(axis=1) * np.log(unit),
        covariance=found.covariance * stretch[:, :, None] * stretch[:, None, :],
    )


def _fit(regression: Regression, start: Array | None) -> Solution:
    best = climb(regression, start_point(regression) if start is None else start)
    # A climb that slid to ξ = −1, or off to where there is no maximum, may have passed one.
    for shape in _OTHER_SHAPES:
        if best.converged.all():
            break
        again = np.flatnonzero(~best.converged)
        other = climb(regression[again], start_point(regression[again], shape))
        _keep(best, again, other, other.converged | ~(best.value[again] < np.inf))

    at = regression.shape_index
    if regression.design.matrices[-1] is None:
        shape, error = best.point[:, at], np.sqrt(best.covariance[:, at, at])
        near = np.where(best.converged, shape - 4 * error < -1, shape < -0.5)
        if not near.any():
            return best
        near &= ~regression.fixed | np.equal(regression.shape_mean, -1)
        if (close := np.flatnonzero(near)).size:
            bar = np.where(best.converged, best.value, np.inf)[close]
            edge = _on_edge(regression[close], bar)
            _keep(best, close, edge, edge.value < bar)
    return best


def climb(likelihood: Any, start: Array) -> Solution:
    """Go to the nearest maximum of any batch that has an `objective` and a `still`."""

    def objective(point: Array, series: Array) -> tuple[Array, Array, Array]:
        return (likelihood if len(series) == len(start) else likelihood[series]).objective(point)

    point, value, converged, hessian = descend(objective, start, _MOST_STEPS)
    covariance = invert_information(hessian)
    converged &= np.isfinite(covariance[:, 0, 0])
    if (still := likelihood.still) is not None:
        point[still] = start[still]  # to the last digit
        covariance[still] = covariance.mT[still] = 0
    covariance[~converged] = np.nan
    return Solution(point, value, covariance, converged, np.zeros(len(point), dtype=bool))


def _keep(best: Solution, series: Array, other: Solution, better: Array) -> None:
    """Put the `better` members of `other`, a fit of these `series`, into `best`."""
    for name, values in vars(other).items():
        getattr(best, name)[series[better]] = values[better]


def _on_edge(regression: Regression, bar: Array) -> Solution:
    """Return the best fits of shape −1. One that cannot get under `bar` is given up.

    There the end point may touch the data, so the maximum is a corner. Just above −1 the density
    falls to zero at the end point, which acts as a barrier, so the corner is approached that way.
    """
    at, scale = regression.shape_index, regression.design.blocks[-2].start
    point = start_point(replace(regression, shape_mean=_EDGE_GAPS[0] - 1, shape_sd=0.0), 0.0)
    going = np.arange(len(point))
    for gap, following in zip(_EDGE_GAPS, (*_EDGE_GAPS[1:], 0), strict=True):
        held = replace(regression[going], shape_mean=gap - 1, shape_sd=0.0)
        found = climb(held, point[going])
        point[going] = found.point
        point[:, at] = following - 1
        point[:, scale] += np.log((1 - following) / (1 - gap))  # the end point stays where it is
        going = going[found.value < bar[going] + 3 * np.sqrt(gap) * point.shape[1]]
        if not going.size:
            break
    point[:, at] = -1
    value = np.full(len(point), np.inf)
    value[going] = (regression.penalty(point) - regression.log_likelihood(point))[going]
    covariance = np.full((*point.shape, point.shape[1]), np.nan)
    held_there = np.ones(len(point), dtype=bool)
    return Solution(point, value, covariance, ~held_there, held_there)
