"""The likelihood of a threshold model: the GPD of the excesses and the rate of exceedance."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy.special import xlog1py

from sktail._fitting.gpd import Excesses
from sktail._fitting.likelihood import Likelihood
from sktail._fitting.prior import shape_penalty
from sktail._numerics.batch import Array
from sktail._tails.gpd import GPD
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
        return np.ones(len(self.estimate)) / np.sqrt(self.excesses.count)[:, None]

    def log_likelihood(self, point: Array) -> Array:
        shape, scale, rate = self._parameters(point)
        count = self.excesses.count
        below = count / self.tail.rate - count
        value = self.excesses.log_likelihood(shape, scale)
        value = value + count * np.log(rate) + xlog1py(below, -rate)
        if self.method == "penalized":
            value = value - shape_penalty(shape)
        return np.where(rate <= 1, value, -np.inf)

    def tail_at(self, point: Array) -> Spliced:
        shape, scale, rate = self._parameters(point)
        return replace(self.tail, upper=replace(self._upper, shape=shape, scale=scale, rate=rate))

    def _parameters(self, point: Array) -> tuple[Array, Array, Array]:
        if self.method == "hill":
            shape, rate = np.exp(point)
            return shape, shape * self.excesses.threshold, rate
        return point[0], np.exp(point[1]), np.exp(point[2])
