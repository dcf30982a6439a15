"""Newton's method on many small problems at once."""

from collections.abc import Callable

import numpy as np

from sktail._numerics.batch import Array

Objective = Callable[[Array, Array], tuple[Array, Array, Array]]
"""Takes points (m, d) and the rows they belong to; gives values, gradients and Hessians."""


def minimize(
    objective: Objective, start: Array, max_steps: int = 200
) -> tuple[Array, Array, Array]:
    """Descend from each row of `start` to a local minimum: return it, its value and if it is one.

    The coordinates should be of order 1. Negative curvature is flipped, so that every step points
    downhill, and a step that does not lower the value, or leaves its domain, is shortened.
    """
    return descend(objective, start, max_steps)[:3]


def descend(
    objective: Objective, start: Array, max_steps: int = 200
) -> tuple[Array, Array, Array, Array]:
    """As `minimize`, and return too the Hessian from before the last, negligible step."""
    points = start.copy()
    value, gradient, hessian = objective(points, np.arange(len(points)))
    length = np.ones(len(points))
    converged = np.zeros(len(points), dtype=bool)
    active = np.flatnonzero(np.isfinite(value))
    for _ in range(max_steps):
        if not np.isfinite(hessian).all():
            active = active[np.isfinite(hessian[active]).all(axis=(1, 2))]
        step, gain = _newton_step(gradient[active], hessian[active])
        # This close, the gain is lost in rounding, but the step is still good.
        # Objectives are also flat in a sliver around ξ = 0, where steps fail a little sooner.
        tolerance = np.where(length[active] < 0.01, 1e-8, 1e-12)
        done = gain < tolerance * (1 + np.abs(value[active]))
        finished = active[done]
        points[finished] += step[done]
        converged[finished] = True
        if len(finished) == len(active):
            break
        going = ~done & (length[active] > 1e-9)
        active, step = active[going], step[going]
        if not active.size:
            break
        trial = points[active] + length[active, None] * step
        new_value, new_gradient, new_hessian = objective(trial, active)
        better = new_value < value[active]
        moved = active[better]
        points[moved], value[moved] = trial[better], new_value[better]
        gradient[moved], hessian[moved] = new_gradient[better], new_hessian[better]
        length[active] = np.minimum(length[active] * np.where(better, 4, 0.3), 1)
    return points, value, converged, hessian


def _newton_step(gradient: Array, hessian: Array) -> tuple[Array, Array]:
    """Return the step, at most 1 long, and twice the fall in value that it promises in full."""
    curvature, axes = np.linalg.eigh(hessian)
    slope = np.vecdot(axes.mT, gradient[:, None, :])
    distance = slope / np.maximum(np.abs(curvature), 1e-12)
    step = -np.vecdot(axes, distance[:, None, :])
    step /= np.maximum(np.sqrt(np.vecdot(step, step)), 1)[:, None]
    return step, np.vecdot(slope, distance)


def invert_information(hessian: Array) -> Array:
    """Return each matrix's inverse, or NaN where it is not positive definite."""
    finite = np.isfinite(hessian).all(axis=(1, 2), keepdims=True)
    curvature, axes = np.linalg.eigh(np.where(finite, hessian, 0))
    curvature[curvature[:, 0] <= 0] = np.nan
    return (axes / curvature[:, None, :]) @ axes.mT
