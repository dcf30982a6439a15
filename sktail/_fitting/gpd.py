"""The ways to fit a GPD to a batch of excesses: sorted rows, padded with zeros."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sktail._fitting.gpd_mle import fit_mle
from sktail._fitting.prior import FLAT, HELD_SHAPE, ShapePrior, prior_of
from sktail._numerics.batch import Array, Batch, Notes
from sktail._numerics.lmoments import jackknife_covariance, lmoments
from sktail._numerics.newton import invert_information, minimize
from sktail._tails.gpd import off_zero

METHODS = ("mle", "lmoments", "penalized", "hill")
FEW_EXCEEDANCES = 10  # under this many, a tail is too short to trust
_FEWEST_FOR_SHAPE = 3


@dataclass(frozen=True, eq=False)
class Excesses(Batch):
    """How far the `count` values above `threshold` lie beyond it, largest first, then zeros."""

    values: Array
    count: Array
    threshold: Array

    def log_likelihood(self, shape: Array, scale: Array) -> Array:
        """Return the GPD's log likelihood at parameters of shape (..., samples)."""
        shape = off_zero(shape, 1e-100)
        terms = (shape / scale)[..., None] * self.values
        total = np.log1p(terms, out=terms).sum(axis=-1)
        uniform = (shape == -1) & (self.values[:, 0] <= scale)
        value = -self.count * np.log(scale) - np.where(uniform, 0, (1 + 1 / shape) * total)
        return np.where(uniform | (shape > -1) & np.isfinite(total), value, -np.inf)


def fit_gpd(
    excesses: Excesses, method: str, notes: Notes, prior: ShapePrior | None = None
) -> tuple[Array, Array]:
    """Return the shapes and scales."""
    if method == "hill":
        return _fit_hill(excesses, notes)
    count, prior = excesses.count, prior_of(method, prior)
    if prior.fixed:
        return np.full(len(count), prior.mean), _fit_scale(excesses, method, prior, notes)
    if method == "bayes":  # the maximum is only a start, so its faults are not the answer's
        notes = Notes.blank(len(count))
    if method == "lmoments":
        shape, scale = _fit_lmoments(excesses, notes)
    else:
        shape, scale = fit_mle(excesses.values, count)
    if prior.precision:
        shape, scale = _fit_penalized(excesses, shape, scale, prior)

    too_few = count < _FEWEST_FOR_SHAPE
    if too_few.any():
        notes.caution(too_few & (count > 0), "So few say nothing of the shape, which is set to 0.")
        shape = np.where(too_few, 0, shape)
        scale = np.where(too_few, excesses.values.sum(axis=1) / np.maximum(count, 1), scale)
    notes.caution(shape == -1, HELD_SHAPE)
    return shape, scale


def fitted_log_likelihood(
    excesses: Excesses, shape: Array, scale: Array, method: str, prior: ShapePrior | None = None
) -> Array:
    """Return the log likelihood of a fit. At the maximum it needs no pass over the data."""
    if method == "mle" and not prior_of(method, prior).fixed:
        return -excesses.count * (np.log(scale) + 1 + shape)
    return excesses.log_likelihood(shape, scale)


def gpd_covariance(
    excesses: Excesses, shape: Array, scale: Array, method: str, prior: ShapePrior | None = None
) -> Array:
    """Return the covariance of (shape, scale), or NaN where the fit is not a regular one."""
    prior = prior_of(method, prior)
    if method == "lmoments":
        estimate = partial(_from_lmoments, prior=prior)
        covariance = jackknife_covariance(estimate, excesses.values, excesses.count, 2)
    else:
        units = np.stack([np.ones_like(scale), scale], axis=1)
        if method == "hill":  # the scale is ξ·threshold, so both move with log ξ
            units[:, 0] = shape
            relative = 1 / excesses.count[:, None, None]
        else:
            point = np.stack([shape, np.log(scale)], axis=1)
            hessian = _objective(point, excesses.values, excesses.count, prior)[2]
            relative = invert_information(hessian)
        covariance = relative * units[:, :, None] * units[:, None, :]
    if prior.fixed:
        covariance[:, 0] = covariance[:, :, 0] = 0
    elif method != "hill":
        covariance[(shape == -1) | (excesses.count < _FEWEST_FOR_SHAPE)] = np.nan
    return covariance


def _fit_hill(excesses: Excesses, notes: Notes) -> tuple[Array, Array]:
    """Weissman's Pareto tail: Hill's shape, and β = ξ·threshold."""
    threshold, count = excesses.threshold, excesses.count
    notes.fail(
        (threshold <= 0) & (count > 0),
        'method="hill" takes logarithms, so its tail cannot reach zero or change sign. Use a '
        'smaller alpha, check side, or use method="mle", which takes any sign.',
    )
    shape = np.log1p(excesses.values / threshold[:, None]).sum(axis=1) / np.maximum(count, 1)
    shape[count == 0] = 0
    expected = count * (1 + excesses.values[:, 0] / threshold) ** (-1 / shape)
    notes.caution(
        (expected > 10) & (count > 0),  # a true fit does so with a chance of e^−10
        lambda row: (
            f"Hill's fit expects {expected[row]:.0f} losses beyond the most extreme one, so these "
            'are no power law, and it overstates the risk. Use a shorter tail, or method="mle".'
        ),
    )
    return shape, shape * threshold


def _from_lmoments(moments: Array, prior: ShapePrior = FLAT) -> Array:
    mean, spread = moments
    shape = 2 - mean / np.maximum(spread, 1e-9 * mean)
    if prior.fixed:
        shape = np.full_like(mean, prior.mean)
    return np.stack([shape, (1 - shape) * mean])


def _fit_lmoments(excesses: Excesses, notes: Notes) -> tuple[Array, Array]:
    shape, scale = _from_lmoments(lmoments(excesses.values, excesses.count, 2))
    largest = excesses.values[:, 0]
    uniform = shape <= -1
    short = ~uniform & (scale < -shape * largest)
    notes.caution(
        short,
        "The L-moment fit ends below the largest loss, so its shape is raised to reach it. "
        'method="mle" needs no such repair.',
    )
    notes.caution(
        (shape > 0.7) & (excesses.count >= _FEWEST_FOR_SHAPE),
        'L-moments cannot give a shape above 1 and fall short near it. Use method="mle".',
    )
    shape = np.where(short, -scale / largest * (1 - 1e-9), shape)
    return np.maximum(shape, -1), np.where(uniform, largest, scale)


def _fit_scale(excesses: Excesses, method: str, prior: ShapePrior, notes: Notes) -> Array:
    """Return the scales where the shape is fixed."""
    shape, largest, count = prior.mean, excesses.values[:, 0], excesses.count
    x = excesses.values / largest[:, None]
    mean = x.sum(axis=1) / count
    if method == "lmoments":
        notes.caution(
            (1 - shape) * mean < -shape,
            "The L-moment fit ends below the largest loss, so its scale is raised to reach it. "
            'method="mle" needs no such repair.',
        )
        scale = np.maximum((1 - shape) * mean, -shape * (1 + 1e-9))
    elif shape == 0:
        scale = mean
    else:  # minus the log likelihood is convex in log β
        start = np.stack([np.full(len(x), shape), np.log(mean + max(-shape, 0))], axis=1)
        point = minimize(lambda at, rows: _objective(at, x[rows], count[rows], prior), start)[0]
        scale = np.exp(point[:, 1])
    return np.where(count > 0, largest * scale, 0)


def _fit_penalized(
    excesses: Excesses, shape: Array, scale: Array, prior: ShapePrior
) -> tuple[Array, Array]:
    """Descend from the maximum of the plain likelihood."""
    largest = excesses.values[:, 0]
    x, count = excesses.values / largest[:, None], excesses.count
    start = np.stack([np.where(shape == -1, -0.5, shape), np.log(scale / largest)], axis=1)
    point, value, _ = minimize(lambda at, rows: _objective(at, x[rows], count[rows], prior), start)
    uniform = prior.penalty(-1.0) < value
    return np.where(uniform, -1, point[:, 0]), largest * np.where(uniform, 1, np.exp(point[:, 1]))


def _objective(
    point: Array, x: Array, count: Array, prior: ShapePrior
) -> tuple[Array, Array, Array]:
    """Return minus the log likelihood, its gradient and its Hessian in (ξ, log β).

    It is count·log β + (1 + ξ)·Σy, with y = log(1 + ξz)/ξ and z = x/β.
    """
    shape, log_scale = off_zero(point[:, 0], 1e-5), point[:, 1]
    z = x * np.exp(-log_scale)[:, None]
    terms = shape[:, None] * z
    z /= 1 + terms
    y = np.log1p(terms, out=terms).sum(axis=1) / shape
    first, second = z.sum(axis=1), np.vecdot(z, z)
    y_rise = (first - y) / shape
    y_bend = -(second + 2 * y_rise) / shape

    value = np.where(shape > -1, count * log_scale + (1 + shape) * y, np.inf)
    gradient, hessian = np.empty((len(x), 2)), np.empty((len(x), 2, 2))
    gradient[:, 0] = y + (1 + shape) * y_rise
    gradient[:, 1] = count - (1 + shape) * first
    hessian[:, 0, 0] = 2 * y_rise + (1 + shape) * y_bend
    hessian[:, 0, 1] = hessian[:, 1, 0] = (1 + shape) * second - first
    hessian[:, 1, 1] = (1 + shape) * (first - shape * second)
    prior.penalize(shape, value, gradient, hessian)
    return value, gradient, hessian
