"""The ways to fit a GEV to a batch of maxima."""

from functools import partial

import numpy as np
from scipy.special import gamma

from sktail._fitting.gev_likelihood import gev_objective
from sktail._fitting.prior import HELD_SHAPE, ShapePrior, prior_of
from sktail._numerics.batch import Array, Notes
from sktail._numerics.lmoments import jackknife_covariance, lmoments
from sktail._numerics.newton import invert_information, minimize
from sktail._tails.empirical import Empirical
from sktail._tails.gev import mean_shift
from sktail._tails.gpd import stretch

METHODS = ("mle", "lmoments", "penalized")


def fit_gev(
    maxima: Empirical, method: str, notes: Notes, prior: ShapePrior | None = None
) -> tuple[Array, Array]:
    """Return (location, scale, shape) as (3, samples), and their covariance, (samples, 3, 3)."""
    prior = prior_of(method, prior)
    if method == "bayes":  # the maximum is only a start, so its faults are not the answer's
        notes = Notes.blank(len(maxima.count))
    count, present = maxima.count, ~np.isnan(maxima.values)
    # Quartiles set the units, since one huge maximum would swamp a mean or a deviation.
    high, centre, low = maxima.isf(np.array([[0.25], [0.5], [0.75]]))
    extent = maxima.values[:, 0] - maxima.at(count)
    unit = np.where(high > low, high - low, extent)
    x = np.where(present, (maxima.values - centre[:, None]) / unit[:, None], 0)

    estimate = partial(_from_lmoments, prior=prior)
    reach = _widen_to_data if prior.fixed else _reach_data
    point = reach(estimate(lmoments(x, count, 3)), x, method, notes)
    if method == "lmoments":
        covariance = jackknife_covariance(estimate, x, count, 3)
    else:
        point, covariance = _maximise(point, x, present, prior, notes)
    if prior.fixed:
        point[0], covariance[:, 0], covariance[:, :, 0] = prior.mean, 0, 0
    shape, location, scale = point[0], centre + unit * point[1], unit * np.exp(point[2])
    notes.caution(shape == -1, HELD_SHAPE)

    units = np.stack([np.ones(len(x)), unit, scale], axis=1)
    covariance = np.roll(covariance * units[:, :, None] * units[:, None, :], -1, axis=(1, 2))
    constant = extent == 0
    covariance[constant] = 0
    return np.where(constant, [centre, extent, extent], [location, scale, shape]), covariance


def _from_lmoments(moments: Array, prior: ShapePrior) -> Array:
    """Return (ξ, μ, log σ). A shape fixed at 1 or above has no L-moments, and gets a start."""
    mean, spread, skew = moments
    shape = np.full_like(mean, prior.mean) if prior.fixed else _shape_of_skew(skew / spread)
    xi = np.where(shape < 1, shape, 0.5)
    scale = spread / (gamma(1 - xi) * stretch(np.log(2), xi))
    return np.stack([shape, mean - scale * stretch(mean_shift(xi), xi), np.log(scale)])


def _shape_of_skew(skewness: Array) -> Array:
    """Solve τ₃ = 2(3^ξ − 1)/(2^ξ − 1) − 3 from Hosking's approximation.

    Where all values but one are equal, or there are only two, τ₃ says nothing, and ξ is 0.
    """
    ratio = (3 + skewness) / 2
    log2, log3 = np.log(2), np.log(3)
    c = 1 / ratio - log2 / log3
    shape = -7.859 * c - 2.9554 * c**2
    for _ in range(4):
        now, later = (stretch(log3, xi) / stretch(log2, xi) for xi in (shape, shape + 1e-6))
        shape = shape - 1e-6 * (now - ratio) / (later - now)
    return np.where(np.abs(ratio - 1.5) < 0.499, np.maximum(shape, -1), 0)


def _reach(point: Array, x: Array) -> Array:
    """Return how far the data go toward the fit's end point: 1 where they touch it."""
    shape, location, log_scale = point
    farthest = np.where(shape > 0, x.min(axis=1), x.max(axis=1))
    return -shape * (farthest - location) * np.exp(-log_scale)


def _widen_to_data(point: Array, x: Array, method: str, notes: Notes) -> Array:
    """Raise the scale where the range of a fit with a fixed shape leaves a maximum out."""
    reach = _reach(point, x)
    if method == "lmoments":
        notes.caution(
            reach > 1,
            "The range of the L-moment fit leaves a maximum out, so its scale is raised to reach "
            'it. method="mle" needs no such repair.',
        )
        factor = np.where(reach > 1, reach / 0.999, 1)
    else:  # near ξ = 0 the range has no end, but a low outlier's term grows exponentially
        depth = (point[1] - x.min(axis=1)) * np.exp(-point[2])
        factor = np.maximum(np.maximum(reach / 0.8, depth / 5), 1)
    return np.stack([point[0], point[1], point[2] + np.log(factor)])


def _reach_data(point: Array, x: Array, method: str, notes: Notes) -> Array:
    """Move the shape toward zero where the fitted range leaves a maximum out."""
    (shape, location, log_scale), reach = point, _reach(point, x)
    if method == "lmoments":
        notes.caution(
            reach > 1,
            "The range of the L-moment fit leaves a maximum out, so its shape is moved toward 0 "
            'to reach it. method="mle" needs no such repair.',
        )
        return np.stack([np.where(reach > 1, 0.999 * shape / reach, shape), location, log_scale])
    shape = np.maximum(shape * np.minimum(0.8 / np.abs(reach), 1), -0.9)
    return np.stack([shape, location, log_scale])


def _maximise(
    start: Array, x: Array, present: Array, prior: ShapePrior, notes: Notes
) -> tuple[Array, Array]:
    """Return the likelihood's maximum with ξ ≥ −1, and the inverse of its information."""

    def descend(start: Array, rows: Array) -> tuple[Array, Array, Array]:
        data, mask = x[rows], present[rows]
        return minimize(lambda at, i: gev_objective(at, data[i], mask[i], prior), start, 80)

    point, value, converged = descend(start.T, np.arange(len(x)))
    # A descent that slid to ξ = −1, or off to where there is no maximum, may have passed one.
    if (again := np.flatnonzero(~converged)).size and not prior.fixed:
        wide = np.log(np.maximum(-x[again].min(axis=1), 1))
        gumbel = np.stack([np.zeros(len(again)), np.zeros(len(again)), wide], axis=1)
        second, second_value, found = descend(gumbel, again)
        rows = again[found]
        point[rows], value[rows], converged[rows] = second[found], second_value[found], True

    # At ξ = −1 the maxima are exponential below an end point, which is the largest of them.
    count = present.sum(axis=1)
    scale = x[:, 0] - x.sum(axis=1) / count
    edge_value = count * (np.log(scale) + 1) + prior.penalty(-1.0)
    on_edge = np.where(converged, edge_value < value, point[:, 0] < -0.5) & (count > 2)
    on_edge &= not prior.fixed
    lost = ~on_edge & (~converged | (count < 3 - prior.fixed))
    notes.caution(
        lost & (scale > 0),
        "The likelihood has no maximum, as happens with ties or very few maxima, so this is a "
        "rough fit by L-moments. It needs more data.",
    )
    covariance = invert_information(gev_objective(point, x, present, prior)[2])
    covariance[on_edge | lost] = np.nan
    edge = np.stack([-np.ones(len(x)), x[:, 0] - scale, np.log(scale)])
    return np.where(on_edge, edge, np.where(lost, start, point.T)), covariance
