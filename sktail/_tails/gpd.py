"""The generalised Pareto tail."""

from dataclasses import dataclass
from math import comb

import numpy as np
from scipy.special import exprel

from sktail._numerics.batch import Array
from sktail._tails.base import Tail


def stretch(t: Array | float, shape: Array) -> Array:
    """Return (e^(ξt) − 1)/ξ, which takes a unit exponential to a unit GPD. It is t at ξ = 0."""
    finite = t * exprel(shape * t)
    return np.where(np.isinf(t), np.where(shape * t < 0, -1 / shape, t), finite)


def shrink(z: Array, shape: Array) -> Array:
    """Return log(1 + ξz)/ξ, the inverse of `stretch`. It is infinite past an end point."""
    return np.where(np.abs(shape) < 1e-100, z, np.log1p(np.maximum(shape * z, -1)) / shape)


def off_zero(shape: Array, least: float) -> Array:
    """Move a shape of nearly zero to `least`, for formulas that divide by it."""
    return np.where(np.abs(shape) < least, least, shape)


@dataclass(frozen=True, eq=False)
class GPD(Tail):
    """P(Y > x) = rate·(1 + ξ(x − threshold)/scale)^(−1/ξ).

    The formula goes on below the threshold, until the probability reaches 1. With
    scale = ξ·threshold it is the Pareto tail rate·(x/threshold)^(−1/ξ).
    """

    threshold: Array
    shape: Array
    scale: Array
    rate: Array

    @property
    def origin(self) -> Array:
        return self.threshold

    def sf(self, x: Array) -> Array:
        rarity = shrink((x - self.threshold) / self.scale, self.shape)
        return np.minimum(self.rate * np.exp(-rarity), 1)

    def isf(self, p: Array) -> Array:
        return self.threshold + self.scale * stretch(np.log(self.rate / p), self.shape)

    def moment(self, p: Array, order: float, about: Array | float = 0.0) -> Array:
        """Expand (v + W)^order, where the excess W over v = isf(p) is again a GPD.

        Its moments are E[W^j] = j!·β^j / Π(1 − iξ), i = 1…j, with β = scale·(rate/p)^ξ.
        """
        if not float(order).is_integer():
            return super().moment(p, order, about)
        start = self.isf(p) - about
        scale = self._scale_at(p)
        total, excess_moment = start**order, np.ones(1)
        for j in range(1, int(order) + 1):
            excess_moment = excess_moment * j * scale / (1 - j * self.shape)
            total = total + comb(int(order), j) * start ** (order - j) * excess_moment
        return np.where(order * self.shape >= 1, np.inf, total)

    def layer(self, low: Array, high: Array) -> Array:
        """The excess over `low` is a GPD of scale β, whose mean up to a rarity t is
        β·(1 − e^((ξ − 1)t))/(1 − ξ).
        """
        start = np.clip(self.isf(np.ones(1)), low, high)  # sf is 1 short of it
        p = self.sf(start)
        scale = self._scale_at(p)
        rarity = shrink((high - start) / scale, self.shape)
        rarity = np.where(np.isinf(high), np.inf, rarity)
        return start - low + np.where(p > 0, p * scale * stretch(rarity, self.shape - 1), 0)

    def mode_of_maximum(self, n: Array) -> Array:
        """The density of the maximum is ∝ (1 − p)^(n−1)·p^(1+ξ), highest at (1 + ξ)/(n + ξ)."""
        return self.isf(np.where(self.shape <= -1, 0, (1 + self.shape) / (n + self.shape)))

    def _scale_at(self, p: Array) -> Array:
        """Return the scale of the excesses over isf(p)."""
        return self.scale * (self.rate / p) ** self.shape
