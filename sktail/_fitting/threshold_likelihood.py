"""The likelihood of a threshold model: the GPD of the excesses and the rate of exceedance."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy.special import xlog1py

from sktail._fitting.gpd import Excesses
from sktail._fitting.gpd import _objective as gpd_objective
from sktail._fitting.likelihood import Likelihood
from sktail._fitting.prior import ShapePrior, prior_of
from sktail._numerics.batch import Array
from sktail._tails.gpd import GPD, off_zero
from sktail._tails.spliced import Spliced


@dataclass(frozen=True, eq=False)
class ThresholdLikelihood(Likelihood):
    """Coordinates (ξ, log scale, log rate), or (log ξ, log rate) for Hill's one parameter.

    The rate's error is that of a binomial count of the excesses, which are cluster peaks where the
    series is declustered. `gpd_covariance` is that of (shape, scale).
    """

    tail: Spliced
    excesses: Excesses
    gpd_covariance: Array
    method: str
    prior: ShapePrior | None = None

    @property
    def _prior(self) -> ShapePrior:
        return prior_of(self.method, self.prior)

    @property
    def _upper(self) -> GPD:
        return cast(GPD, self.tail.upper)

    @property
    def width(self) -> int:
        return self.excesses.values.shape[1]

    @property
    def estimate(self) -> Array:
        upper = self._upper
        if self.method == "hill":
            return np.log([upper.shape, upper.rate])
        return np.stack([upper.shape, np.log(upper.scale), np.log(upper.rate)])

    @property
    def covariance(self) -> Array:
        covariance = self.rough_errors[:, :, None] ** 2 * np.eye(len(self.estimate))
        covariance[:, -1, -1] *= 1 - self.tail.rate
        if self.method != "hill":
            units = np.stack([np.ones_like(self._upper.scale), self._upper.scale], axis=1)
            covariance[:, :2, :2] = self.gpd_covariance / units[:, :, None] / units[:, None, :]
        return covariance

    @property
    def rough_errors(self) -> Array:
        free = np.ones(len(self.estimate))
        free[0] = not self._prior.fixed
        return free / np.sqrt(self.excesses.count)[:, None]

    def log_likelihood(self, point: Array) -> Array:
        shape, scale, rate = self._parameters(point)
        count = self.excesses.count
        below = count / self.tail.rate - count
        value = self._of_excesses(shape, scale) + count * np.log(rate) + xlog1py(below, -rate)
        return np.where(rate <= 1, value, -np.inf)

    def derivatives(self, point: Array) -> tuple[Array, Array, Array]:
        if self.method == "hill" or type(self.excesses) is not Excesses:
            return super().derivatives(point)
        count, axes = self.excesses.count, point.shape[1:]
        gradient, hessian = np.zeros((*axes, 3)), np.zeros((*axes, 3, 3))
        value, gradient[..., :2], hessian[..., :2, :2] = self._excess_derivatives(point[:2])
        rate, below = np.exp(point[2]), count / self.tail.rate - count
        odds = np.where(below > 0, rate / (1 - rate), 0)
        gradient[..., 2], hessian[..., 2, 2] = count - below * odds, -below * odds * (1 + odds)
        value = value + count * point[2] + xlog1py(below, -rate)
        return np.where(np.isnan(value), -np.inf, value), gradient, hessian

    def scores(self, values: Array) -> Array:
        upper, above = self._upper, values > self.tail.threshold
        rarity = np.log(upper.rate / upper.sf(values[above])).clip(max=30)
        # With this unit exponential t, the score of log scale is (1 + ξ)·(1 − e^−ξt)/ξ − 1.
        shape = off_zero(upper.shape, 1e-5)
        damped = -np.expm1(-shape * rarity) / shape
        of_excess = [(rarity - damped) / shape - damped, (1 + shape) * damped - 1]
        scores = np.zeros((len(self.estimate), len(values)))
        scores[:-1, above] = [rarity - 1] if self.method == "hill" else of_excess
        if upper.rate < 1:
            scores[-1] = np.where(np.isnan(values), 0, above - upper.rate) / (1 - upper.rate)
        return scores

    def tail_at(self, point: Array) -> Spliced:
        shape, scale, rate = self._parameters(point)
        return replace(self.tail, upper=replace(self._upper, shape=shape, scale=scale, rate=rate))

    def _of_excesses(self, shape: Array, scale: Array) -> Array:
        return self.excesses.log_likelihood(shape, scale) - self._prior.penalty(shape)

    def _excess_derivatives(self, point: Array) -> tuple[Array, Array, Array]:
        axes = point.shape[1:]
        x = np.broadcast_to(self.excesses.values, (*axes, self.width)).reshape(-1, self.width)
        count = np.broadcast_to(self.excesses.count, axes).ravel()
        value, gradient, hessian = gpd_objective(point.reshape(2, -1).T, x, count, self._prior)
        return -value.reshape(axes), -gradient.reshape(*axes, 2), -hessian.reshape(*axes, 2, 2)

    def _parameters(self, point: Array) -> tuple[Array, Array, Array]:
        if self.method == "hill":
            shape, rate = np.exp(point)
            return shape, shape * self.excesses.threshold, rate
        return point[0], np.exp(point[1]), np.exp(point[2])
