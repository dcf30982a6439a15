"""The generalised extreme value tail."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from sktail._numerics.batch import Array
from sktail._tails.base import Tail, any_of
from sktail._tails.gpd import shrink, stretch


def mean_shift(shape: Array) -> Array:
    """Return log Γ(1 − ξ)/ξ, Euler's constant at ξ = 0. `stretch` takes it to a unit GEV's mean."""
    series = np.euler_gamma + shape * np.pi**2 / 12
    return np.where(np.abs(shape) < 1e-5, series, gammaln(1 - shape) / shape)


@dataclass(frozen=True, eq=False)
class GEV(Tail):
    """The tail of one row, where the largest of `block_size` rows has the distribution function

    G(x) = exp(−(1 + ξ(x − location)/scale)^(−1/ξ)). A scale of zero is a point mass.
    """

    location: Array
    scale: Array
    shape: Array
    block_size: Array

    @property
    def origin(self) -> Array:
        return self.location

    def sf(self, x: Array) -> Array:
        rarity = shrink((x - self.location) / self.scale, self.shape)
        chance = -np.expm1(-np.exp(-rarity) / self.block_size)
        return np.where(self.scale > 0, chance, x < self.location)

    def isf(self, p: Array) -> Array:
        return self._at(-np.log(-self.block_size * np.log1p(-p)))

    def mode_of_maximum(self, n: Array) -> Array:
        return self._at(np.log(n / self.block_size / np.maximum(1 + self.shape, 0)))

    def mean_of_maximum(self, n: Array) -> Array:
        mean = self._at(np.log(n / self.block_size) + mean_shift(self.shape))
        return np.where(self.shape >= 1, np.inf, mean)

    def probability_of_wait(self, n: Array) -> Array:
        """A return level is exceeded in one block of the period, however often within it."""
        return any_of(self.block_size / n, 1 / self.block_size)

    def wait_of_probability(self, p: Array) -> Array:
        return self.block_size / any_of(p, self.block_size)

    def _at(self, gumbel: Array) -> Array:
        return self.location + np.where(self.scale > 0, self.scale * stretch(gumbel, self.shape), 0)
