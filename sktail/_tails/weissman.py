"""Weighted data, carried past their end by Weissman's factor and the kernel Hill shape."""

from dataclasses import dataclass
from math import comb, lgamma

import numpy as np

from sktail._numerics.batch import Array
from sktail._tails.base import Tail
from sktail._tails.gpd import GPD
from sktail._tails.spliced import Spliced


def kernel_hill(quantiles: Array) -> Array:
    """Return Σⱼ log(VaR(α/j) / VaR(α)) / log(J!), from those J quantiles along the first axis."""
    return np.log(quantiles / quantiles[0]).sum(axis=0) / lgamma(len(quantiles) + 1)


def kernel_hill_variance(n_quantiles: int) -> float:
    """Return the variance of log `kernel_hill`, times the effective number of tail points."""
    j = n_quantiles
    return j * (j - 1) * (2 * j - 1) / (6 * lgamma(j + 1) ** 2)


@dataclass(frozen=True, eq=False)
class Weissman(Spliced):
    """The data up to the tail probability α, its `rate`; at β < α, their tail times (α/β)^ξ.

    So a moment is that of the data beyond VaR(α), stretched, and not that of the Pareto tail which
    gives the quantiles. Each measure is continuous at α.
    """

    @classmethod
    def from_shape(
        cls, body: Tail, threshold: Array, shape: Array, alpha: Array | float
    ) -> "Weissman":
        rate = np.full(len(shape), alpha)
        scale = np.maximum(shape * threshold, np.finfo(float).tiny)  # ties can make the shape 0
        upper = GPD(threshold, shape, scale, rate)
        return cls(body, upper, threshold, rate, np.ones(len(rate)))  # type: ignore[arg-type]

    def sf(self, x: Array) -> Array:
        return np.where((self.shape == 0) & (x >= self.threshold), 0, super().sf(x))

    def isf(self, p: Array) -> Array:
        return self.upper.isf(p) if np.all(p < self.rate) else super().isf(p)

    def moment(self, p: Array, order: float, about: Array | float = 0.0) -> Array:
        inside = np.maximum(p, self.rate)
        factor = (inside / p) ** self.shape
        if not np.any(about):
            moment = factor**order * self.body.moment(inside, order)
        else:  # f·Y − about = f·(Y − u) + (f·u − about), for the whole orders that have an `about`
            shift = factor * self.threshold - about
            moment = shift**order
            for j in range(1, int(order) + 1):
                excess = factor**j * self.body.moment(inside, j, self.threshold)
                moment = moment + comb(int(order), j) * excess * shift ** (order - j)
        return np.where(order * self.shape >= 1, np.inf, moment)
