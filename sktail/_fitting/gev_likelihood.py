"""The likelihood of a GEV, with its derivatives."""

from dataclasses import dataclass, replace

import numpy as np

from sktail._fitting.likelihood import Likelihood
from sktail._fitting.prior import FLAT, ShapePrior, prior_of
from sktail._numerics.batch import Array
from sktail._tails.empirical import Empirical
from sktail._tails.gev import GEV
from sktail._tails.gpd import off_zero


def gev_log_likelihood(maxima: Empirical, location: Array, scale: Array, shape: Array) -> Array:
    """Return the log likelihood at parameters of shape (..., samples)."""
    xi = off_zero(shape, 1e-100)[..., None]
    terms = (maxima.values - location[..., None]) * (xi / scale[..., None])
    # At ξ = −1 the largest value may sit on the end point, and must not round past it.
    if (xi == -1).any():
        terms = np.where((xi == -1) & (terms > -1 - 1e-9), np.maximum(terms, -1 + 1e-16), terms)
    absent = np.isnan(maxima.values)
    if absent.any():
        np.copyto(terms, 0, where=absent)
    # The plain logarithm is twice as fast, and loses digits only where the shape is nearly 0.
    slight = np.broadcast_to(np.abs(shape) < 1e-2, terms.shape[:-1])
    exact = np.log1p(terms[slight])
    terms += 1
    np.log(terms, out=terms)
    terms[slight] = exact
    terms *= -1 / xi  # minus each maximum's rarity
    total = -(1 + shape) * np.einsum("...k->...", terms)
    total += np.vecdot(np.exp(terms, out=terms), 1.0 - absent)
    value = -maxima.count * np.log(scale) - total
    return np.where((shape >= -1) & np.isfinite(value), value, -np.inf)


def gev_objective(
    point: Array, x: Array, present: Array, prior: ShapePrior
) -> tuple[Array, Array, Array]:
    """Return minus the log likelihood, its gradient and its Hessian in (ξ, μ, log σ).

    It is count·log σ + Σ((1 + ξ)·y + e^−y), with y = log(1 + ξz)/ξ and z = (x − μ)/σ.
    """
    shape, log_scale = off_zero(point[:, :1], 1e-5), point[:, 2]
    precision = np.exp(-point[:, 2:])
    z = (x - point[:, 1:2]) * precision * present
    y = np.log1p(shape * z) / shape
    damping = present / (1 + shape * z)
    decay = np.exp(-y) * present
    pull = 1 + shape - decay

    damped, steep = z * damping, precision * damping
    slopes = np.stack([(damped - y) / shape, -steep, -damped], axis=1)  # of y
    bends = {
        (0, 0): -(damped**2 + 2 * slopes[:, 0]) / shape,
        (0, 1): damped * steep,
        (0, 2): damped**2,
        (1, 1): -shape * steep**2,
        (1, 2): damping * steep,
        (2, 2): damping * damped,
    }
    hessian = (slopes * decay[:, None]) @ slopes.mT
    for (i, j), bend in bends.items():
        hessian[:, i, j] = hessian[:, j, i] = hessian[:, i, j] + np.vecdot(pull, bend)
    totals = slopes.sum(axis=2)
    hessian[:, 0] += totals
    hessian[:, :, 0] += totals

    count, y_total = present.sum(axis=1), y.sum(axis=1)
    gradient = np.vecdot(slopes, pull[:, None])
    gradient[:, 0] += y_total
    gradient[:, 2] += count
    value = count * log_scale + (1 + shape[:, 0]) * y_total + decay.sum(axis=1)
    value[shape[:, 0] <= -1] = np.inf
    prior.penalize(shape[:, 0], value, gradient, hessian)
    return value, gradient, hessian


@dataclass(frozen=True, eq=False)
class GEVLikelihood(Likelihood):
    """Coordinates (location, log scale, ξ). `gev_covariance` has the scale itself."""

    tail: GEV
    maxima: Empirical
    gev_covariance: Array
    method: str
    prior: ShapePrior | None = None

    @property
    def width(self) -> int:
        return self.maxima.values.shape[1]

    @property
    def estimate(self) -> Array:
        return np.stack([self.tail.location, np.log(self.tail.scale), self.tail.shape])

    @property
    def covariance(self) -> Array:
        units = np.where([False, True, False], self.tail.scale[:, None], 1)
        return self.gev_covariance / units[:, :, None] / units[:, None, :]

    @property
    def rough_errors(self) -> Array:
        units = np.where([True, False, False], self.tail.scale[:, None], 1)
        units[:, 2] = not prior_of(self.method, self.prior).fixed
        return units / np.sqrt(self.maxima.count)[:, None]

    def log_likelihood(self, point: Array) -> Array:
        value = gev_log_likelihood(self.maxima, point[0], np.exp(point[1]), point[2])
        return value - prior_of(self.method, self.prior).penalty(point[2])

    def derivatives(self, point: Array) -> tuple[Array, Array, Array]:
        axes = point.shape[1:]
        values = np.broadcast_to(self.maxima.values, (*axes, self.width)).reshape(-1, self.width)
        at, order = np.roll(point, 1, axis=0).reshape(3, -1).T, [1, 2, 0]
        prior = prior_of(self.method, self.prior)
        value, gradient, hessian = gev_objective(at, np.nan_to_num(values), values == values, prior)
        return (
            -np.where(np.isnan(value), np.inf, value).reshape(axes),
            -gradient[:, order].reshape(*axes, 3),
            -hessian[:, order][:, :, order].reshape(*axes, 3, 3),
        )

    def scores(self, values: Array) -> Array:
        column = values[:, None]
        at = np.tile(np.roll(self.estimate[:, 0], 1), (len(values), 1))
        gradient = gev_objective(at, np.nan_to_num(column), column == column, FLAT)[1]
        return -np.nan_to_num(gradient.T[[1, 2, 0]], posinf=0, neginf=0)

    def tail_at(self, point: Array) -> GEV:
        return replace(self.tail, location=point[0], scale=np.exp(point[1]), shape=point[2])
