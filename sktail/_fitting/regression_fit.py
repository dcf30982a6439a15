"""Maximising the one likelihood for a batch of series, with the shape held at −1 or above."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sktail._fitting.regression import PLAIN_GPD, Regression
from sktail._fitting.regression_start import natural_units, start_point
from sktail._numerics.batch import Array, Batch
from sktail._numerics.newton import descend, invert_information

_OTHER_SHAPE = 0.4  # where to start again, on the other side of 0
_EDGE_GAPS = (0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
_MOST_STEPS = 100
_SIGNS = np.array([[1, -1], [-1, 1]])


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

    @property
    def settled(self) -> Array:
        return self.converged | self.held

    def put(self, series: Array, other: "Solution") -> None:
        """Take `other`, in place, as the solution of these series."""
        for name, values in vars(other).items():
            getattr(self, name)[series] = values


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
    first = start_point(regression) if start is None else start
    scanned = start is None and regression.design is PLAIN_GPD and regression.still is None
    best = (scanned and _confirm(regression, first)) or _climb_inside(regression, first)
    # A climb that slid to ξ = −1, or off to where there is no maximum, may have passed one.
    at = regression.shape_index
    for side in (0.0, _OTHER_SHAPE)[start is None and regression.design.gev :]:
        if best.converged.all():
            break
        again = np.flatnonzero(~best.converged)
        guess = np.where(best.point[again, at] > 0, -side, side)
        other = _climb_inside(regression[again], start_point(regression[again], guess))
        better = other.converged | ~(best.value[again] < np.inf)
        best.put(again[better], other[better])

    shape, error = best.point[:, at], np.sqrt(best.covariance[:, at, at])
    near = np.where(best.converged, shape - 4 * error < -1, shape < -0.5)
    if not near.any():
        return best
    near &= ~regression.fixed | np.equal(regression.shape_mean, -1)
    if regression.design.matrices[-1] is not None:  # only a constant shape is held
        near &= regression.unused is not None and regression.unused[:, at + 1 :].all(axis=1)
    if (close := np.flatnonzero(near)).size:
        bar = np.where(best.converged, best.value, np.inf)[close]
        edge = _on_edge(regression[close], bar)
        best.put(close[edge.value < bar], edge[edge.value < bar])
    return best


def climb(likelihood: Any, start: Array, lost: Callable[..., Array] | None = None) -> Solution:
    """Go to the nearest maximum of any batch that has an `objective` and a `still`.

    A climb ends where ``lost(likelihood, point)`` is true.
    """

    def objective(point: Array, series: Array) -> tuple[Array, Array, Array]:
        own = likelihood if len(series) == len(start) else likelihood[series]
        value, gradient, hessian = own.objective(point)
        if lost is not None:
            hessian[lost(own, point)] = np.nan
        return value, gradient, hessian

    point, value, converged, hessian = descend(objective, start, _MOST_STEPS)
    covariance = invert_information(hessian)
    converged &= np.isfinite(covariance[:, 0, 0])
    if (still := likelihood.still) is not None:
        point[still] = start[still]  # to the last digit
        covariance[still] = covariance.mT[still] = 0
    covariance[~converged] = np.nan
    return Solution(point, value, covariance, converged, np.zeros(len(point), dtype=bool))


def _confirm(regression: Regression, point: Array) -> Solution | None:
    """Take a GPD's two coordinates as the maximum if they are it, as its scan mostly finds."""
    value, gradient, hessian = regression.objective(point)
    adjugate = hessian[:, ::-1, ::-1] * _SIGNS
    covariance = adjugate / np.vecdot(adjugate[:, 0], hessian[:, 0])[:, None, None]
    step = np.vecdot(covariance, gradient[:, None])
    done = (np.abs(step).max(axis=1) < 1e-6) & (covariance[:, 0, 0] > 0) & (hessian[:, 1, 1] > 0)
    done &= (covariance[:, 1, 1] > 0) & (value < np.inf)
    return Solution(point - step, value, covariance, done, ~done) if done.all() else None


def _climb_inside(regression: Regression, start: Array) -> Solution:
    """Stop next to ξ = −1, where steps would only creep on."""

    def lost(own: Regression, point: Array) -> Array:
        return (point[:, own.shape_index] < -0.995) & ~own.fixed

    return climb(regression, start, lost)


def _on_edge(regression: Regression, bar: Array) -> Solution:
    """Return the best fits of shape −1. One that cannot get under `bar` is given up.

    There the end point may touch the data, so the maximum is a corner. Just above −1 the density
    falls to zero at the end point, which acts as a barrier, so the corner is approached that way.
    """
    at, scale = regression.shape_index, regression.design.blocks[-2].start
    point = start_point(replace(regression, shape_mean=_EDGE_GAPS[0] - 1, shape_sd=0.0), 0.0)
    going, lowest = np.arange(len(point)), np.full(len(point), np.inf)
    passed, last = point.copy(), np.full(point.shape, np.nan)
    for gap, following in zip(_EDGE_GAPS, (*_EDGE_GAPS[1:], 0), strict=True):
        own = regression[going]
        found = climb(replace(own, shape_mean=gap - 1, shape_sd=0.0), point[going])
        # One way on leaves the end point where it is. The other follows the path, nearly a line.
        safe, way = found.point.copy(), found.point - last[going]
        safe[:, scale] += np.log((1 - following) / (1 - gap))
        bold = found.point + way * (following - gap) / way[:, at, None]
        safe[:, at] = bold[:, at] = following - 1
        trials = own.log_likelihood(np.stack([safe, bold]))
        point[going] = np.where((trials[1] > trials[0])[:, None] & (following > 0), bold, safe)
        last[going] = found.point

        value = own.penalty(found.point) - own.log_likelihood(found.point)
        if (better := (value < lowest[going]) & (gap > 0.005)).any():
            passed[going[better]], lowest[going[better]] = found.point[better], value[better]
        going = going[value < bar[going] + 3 * np.sqrt(gap) * point.shape[1]]
        if not going.size:
            break
    value = np.full(len(point), np.inf)
    value[going] = (regression.penalty(point) - regression.log_likelihood(point))[going]
    covariance = np.full((*point.shape, point.shape[1]), np.nan)
    edge = Solution(point, value, covariance, np.zeros(len(point), bool), np.ones(len(point), bool))
    if (inner := np.flatnonzero((lowest < np.minimum(value, bar)) & ~regression.fixed)).size:
        found = climb(regression[inner], passed[inner])  # a maximum lay on the way
        edge.put(inner[found.converged], found[found.converged])
    return edge
