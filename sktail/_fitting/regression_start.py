"""Units for a regression's data, and points from which to climb its likelihood."""

import numpy as np

from sktail._fitting.observed import Observed
from sktail._fitting.regression import Regression, cross, predictor
from sktail._numerics.batch import Array

# The GPD's scan, as values of log(1 + ξ·largest/σ) / log(2·rows), which is close to ξ.
_SCAN = np.array([-0.9, -0.6, -0.38, -0.2, -0.07, 0.06, 0.2, 0.36, 0.55, 0.8, 1.15, 1.7, 2.6, 4])
_NUDGES = np.array([-1e-3, 0, 1e-3])
_DIFFERENCES = np.array([[-500, 1e6], [0, -2e6], [500, 1e6]])  # from those to two derivatives


def natural_units(regression: Regression) -> tuple[Array, Array]:
    """Return a centre and a unit for each series, in which its coefficients are of order 1."""
    rows = regression.rows
    if not regression.design.gev:  # only the log of its scale has units
        return np.zeros(len(rows.values)), np.ones(len(rows.values))
    centre, unit = _middle(rows.values, _telling(rows))
    return centre * (not regression.design.proportional), unit


def start_point(regression: Regression, shape: Array | float | None = None) -> Array:
    """Return a point inside the domain, with this shape unless the shape is fixed."""
    design, rows = regression.design, regression.rows
    blocks = design.blocks
    point = np.zeros((len(rows.values), blocks[-1].stop))
    if design.gev:
        point[:, blocks[0]], scale, x = _gumbel(regression)
        guess = np.zeros(len(x))
    else:
        x = np.where(rows.weight > 0, rows.values, 0)
        guess, scale = _scan(rows, x, 3 if design.constant else 0)
    guess = np.where(regression.fixed, regression.shape_mean, guess if shape is None else shape)
    reach = (-guess[:, None] * x).max(axis=1)  # the scale at which a value is an end point
    point[:, blocks[-2].start] = np.log(
        np.maximum(scale, 1.02 * reach if shape is None else 1.3 * reach)
    )
    point[:, blocks[-1].start] = guess
    return point


def _telling(rows: Observed) -> Array:
    """Return weights that leave censored rows out, where enough others show the spread."""
    exact = rows.exact_weight
    return np.where(np.count_nonzero(exact, axis=1)[:, None] > 4, exact, rows.weight)


def _middle(x: Array, weight: Array) -> tuple[Array, Array]:
    """Return medians and interquartile ranges, since one huge value would swamp a deviation."""
    ordered = np.sort(np.where(weight > 0, x, np.nan), axis=1)
    last = np.count_nonzero(weight, axis=1)[:, None] - 1
    ranks = np.rint(last * np.array([0, 0.25, 0.5, 0.75, 1])).astype(np.intp)
    least, low, median, high, most = np.take_along_axis(ordered, ranks, axis=1).T
    return median, np.where(high > low, high - low, np.where(most > least, most - least, 1))


def central_line(regression: Regression) -> tuple[Array, Array]:
    """Return the location's coefficients through the middle of the maxima, and the residuals.

    They are those of least squares, with the far values drawn in.
    """
    rows, design = regression.rows, regression.design
    x, weight = np.where(rows.weight > 0, rows.values, 0), _telling(rows)
    block, matrix = design.blocks[0], design.matrices[0]
    coefficients, residuals = np.zeros((len(x), block.stop)), x
    if matrix is not None:
        matrix = matrix if rows.position is None else matrix[:, rows.position].swapaxes(0, 1)
        gram = cross(weight, matrix, matrix)
        ridge = 1e-13 * gram[:, 0, :1] + 1e-300 + np.zeros(coefficients.shape)
        if regression.roughness is not None:
            ridge += 0.02 * gram[:, 0, :1] * (regression.roughness[:, block] > 0)
        np.einsum("sii->si", gram)[...] += ridge
        unused = np.zeros(ridge.shape, bool) if regression.unused is None else regression.unused
        used = ~unused[:, block, None] & ~unused[:, None, block]
        inverse = used * np.linalg.inv(np.where(used, gram, np.eye(block.stop)))
        for _ in range(2):
            centre, spread = (part[:, None] for part in _middle(residuals, weight))
            drawn = np.clip(residuals - centre, -2 * spread, 2 * spread)
            coefficients += np.vecdot(
                inverse, np.vecdot(matrix, (weight * drawn)[:, None])[:, None]
            )
            residuals = x - predictor(coefficients, matrix)
    centre = _middle(residuals, weight)[0]
    coefficients[:, 0] += centre
    return coefficients, np.where(rows.weight > 0, residuals - centre[:, None], 0)


def _gumbel(regression: Regression) -> tuple[Array, Array, Array]:
    """Return the location's coefficients, a scale, and how far each value is from its location."""
    coefficients, residuals = central_line(regression)
    scale = _middle(residuals, _telling(regression.rows))[1] / 1.57
    coefficients[:, 0] -= 0.37 * scale
    residuals = (residuals + 0.37 * scale[:, None]) * (regression.rows.weight > 0)
    # A value far under the location costs e^−z, from which Newton's method climbs out slowly.
    return coefficients, np.maximum(scale, -residuals.min(axis=1) / 3), residuals


def _scan(rows: Observed, x: Array, n_steps: int) -> tuple[Array, Array]:
    """Return a GPD's shape and scale from a scan of its profile in θ = ξ/σ, and Newton's steps.

    With rows censored above and truncated below, the best shape for a θ is the total of
    log(1 + θx) − log(1 + θ·limit) over the weight of the exact rows. The rest is left to the climb.
    """
    largest, weight, exact = x.max(axis=1, keepdims=True), rows.weight, rows.exact_weight
    grid = np.log(2.0 * (weight > 0).sum(axis=1, keepdims=True)) * _SCAN
    if rows.truncated_below is not None:
        x = np.hstack([x, np.where(weight > 0, np.clip(rows.truncated_below, 0, x), 0)])
        weight, exact = np.hstack([weight, -weight]), np.hstack([exact, 0 * exact])
    shares = np.array([weight, exact]).transpose(1, 2, 0) / exact.sum(axis=1)[:, None, None]
    x = (x / largest)[:, None]

    def profile(s: Array) -> tuple[Array, Array, Array]:
        theta = np.expm1(s)
        logs = theta[:, :, None] * x
        totals = np.log1p(logs, out=logs) @ shares
        scale = totals[..., 0] / theta
        return np.log(scale) + totals[..., 1], totals[..., 0], scale

    value, shape, _ = profile(grid)
    best = np.where(shape > -1, value, np.inf).argmin(axis=1)
    s = grid[np.arange(len(x)), best, None]
    for _ in range(n_steps):
        slope, bend = (profile(s + _NUDGES)[0] @ _DIFFERENCES).T
        s = s - (slope / np.maximum(bend, np.abs(slope)))[:, None]
    _, shape, scale = profile(s)
    return np.maximum(shape[:, 0], -0.9), (scale * largest)[:, 0]
