"""The ways to fit a GEV to a batch of maxima."""

import numpy as np
from scipy.special import gamma

from sktail._fitting.gev_likelihood import gev_objective
from sktail._fitting.prior import HELD_SHAPE, shape_penalty
from sktail._numerics.batch import Array, Notes
from sktail._numerics.lmoments import jackknife_covariance, lmoments
from sktail._numerics.newton import invert_information, minimize
from sktail._tails.empirical import Empirical
from sktail._tails.gev import mean_shift
from sktail._tails.gpd import stretch

METHODS = ("mle", "lmoments", "penalized")


def fit_gev(maxima: Empirical, method: str, notes: Notes) -> tuple[Array, Array]:
    """Return (location, scale, shape) as (3, samples), and their covariance, (samples, 3, 3)."""
    count, present = maxima.count, ~np.isnan(maxima.values)
    # Quartiles set the units, since one huge maximum would swamp a mean or a deviation.
    high, centre, low = maxima.isf(np.array([[0.25], [0.5], [0.75]]))
    extent = maxima.values[:, 0] - maxima.at(count)
    unit = np.where(high > low, high - low, extent)
    x = np.where(present, (maxima.values - centre[:, None]) / unit[:, None], 0)

    point = _reach_data(_from_lmoments(lmoments(x, count, 3)), x, method, notes)
    if method == "lmoments":
        covariance = jackknife_covariance(_from_lmoments, x, count, 3)
    else:
        point, covariance = _maximise(point, x, present, method == "penalized", notes)
    shape, location, scale = point[0], centre + unit * point[1], unit * np.exp(point[2])
    notes.caution(shape == -1, HELD_SHAPE)

    units = np.stack([np.ones(len(x)), unit, scale], axis=1)
    covariance = np.roll(covariance * units[:, :, None] * units[:, None, :], -1, axis=(1, 2))
    constant = extent == 0
    covariance[constant] = 0
    return np.where(constant, [centre, extent, extent], [location, scale, shape]), covariance


def _from_lmoments(moments: Array) -> Array:
    """Return (ξ, μ, log σ), solving τ₃ = 2(3^ξ − 1)/(2^ξ − 1) − 3 from Hosking's approximation.

    Where all values but one are equal, or there are only two, τ₃ says nothing, and ξ is 0.
    """
    mean, spread, skew = moments
    ratio = (3 + skew / spread) / 2
    log2, log3 = np.log(2), np.log(3)
    c = 1 / ratio - log2 / log3
    shape = -7.859 * c - 2.9554 * c**2
    for _ in range(4):
        now, later = (stretch(log3, xi) / stretch(log2, xi) for xi in (shape, shape + 1e-6))
        shape = shape - 1e-6 * (now - ratio) / (later - now)
    shape = np.where(np.abs(ratio - 1.5) < 0.499, np.maximum(shape, -1), 0)
    scale = spread / (gamma(1 - shape) * stretch(log2, shape))
    return np.stack([shape, mean - scale * stretch(mean_shift(shape), shape), np.log(scale)])


def _reach_data(point: Array, x: Array, method: str, notes: Notes) -> Array:
    """Move the shape toward zero where the fitted range leaves a maximum out."""
    shape, location, log_scale = point
    farthest = np.where(shape > 0, x.min(axis=1), x.max(axis=1))
    reach = -shape * (farthest - location) * np.exp(-log_scale)  # 1 at the end point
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
    start: Array, x: Array, present: Array, penalized: bool, notes: Notes
) -> tuple[Array, Array]:
    """Return the likelihood's maximum with ξ ≥ −1, and the inverse of its information."""

    def descend(start: Array, rows: Array) -> tuple[Array, Array, Array]:
        data, mask = x[rows], present[rows]
        return minimize(lambda at, i: gev_objective(at, data[i], mask[i], penalized), start, 80)

    point, value, converged = descend(start.T, np.arange(len(x)))
    # A descent that slid to ξ = −1, or off to where there is no maximum, may have passed one.
    if (again := np.flatnonzero(~converged)).size:
        wide = np.log(np.maximum(-x[again].min(axis=1), 1))
        gumbel = np.stack([np.zeros(len(again)), np.zeros(len(again)), wide], axis=1)
        second, second_value, found = descend(gumbel, again)
        rows = again[found]
        point[rows], value[rows], converged[rows] = second[found], second_value[found], True

    # At ξ = −1 the maxima are exponential below an end point, which is the largest of them.
    count = present.sum(axis=1)
    scale = x[:, 0] - x.sum(axis=1) / count
    edge_value = count * (np.log(scale) + 1) + penalized * shape_penalty(np.array(-1.0))
    on_edge = np.where(converged, edge_value < value, point[:, 0] < -0.5) & (count > 2)
    lost = ~on_edge & (~converged | (count < 3))
    notes.caution(
        lost & (scale > 0),
        "The likelihood has no maximum, as happens with ties or very few maxima, so this is a "
        "rough fit by L-moments. It needs more data.",
    )
    covariance = invert_information(gev_objective(point, x, present, penalized)[2])
    covariance[on_edge | lost] = np.nan
    edge = np.stack([-np.ones(len(x)), x[:, 0] - scale, np.log(scale)])
    return np.where(on_edge, edge, np.where(lost, start, point.T)), covariance
