"""The tail of a bounded loss whose dual variable is a GPD (Cirillo and Taleb, 2016)."""

from dataclasses import dataclass

import numpy as np

from sktail._numerics.batch import Array
from sktail._tails.base import Tail
from sktail._tails.gpd import GPD, shrink, stretch

# Dual excesses, as shares of the bound, between which the loss bends from a power law to the bound.
_BENDS = 4.0 ** np.arange(-32, 4)


def dual_excess(excess: Array, threshold: Array, bound: Array | float) -> Array:
    """Return H·log((H − u)/(H − y)), which stretches the excess y − u over (0, ∞)."""
    return -bound * np.log1p(-np.minimum(excess / (bound - threshold), 1))


@dataclass(frozen=True, eq=False)
class Dual(GPD):
    """A loss under `bound`, whose `dual_excess` has the GPD of the other fields."""

    bound: Array

    def sf(self, x: Array) -> Array:
        excess = dual_excess(x - self.threshold, self.threshold, self.bound)
        return np.minimum(self.rate * np.exp(-shrink(excess / self.scale, self.shape)), 1)

    def isf(self, p: Array) -> Array:
        excess = self.scale * stretch(np.log(self.rate / p), self.shape)
        loss = self.threshold - (self.bound - self.threshold) * np.expm1(-excess / self.bound)
        return np.minimum(loss, self.bound)

    def moment(self, p: Array, order: float, about: Array | float = 0.0) -> Array:
        """Integrate. The mean's closed form needs Γ(1 − 1/ξ, c), which SciPy lacks for ξ ≤ 1."""
        moment = Tail.moment(self, p, order, about)
        return np.minimum(moment, self.bound - about) if order == 1 else moment

    def layer(self, low: Array, high: Array) -> Array:
        return Tail.layer(self, low, high)

    def mode_of_maximum(self, n: Array) -> Array:
        """Solve (n − 1)·p/(1 − p) = 1 + ξ − β(p)/H, or return the bound where no p does.

        The density also has a spike at the bound itself, which is passed over.
        """
        p = (1 + self.shape) / (n + self.shape)
        for _ in range(100):
            pull = 1 + self.shape - self._scale_at(p) / self.bound
            p = np.where(pull > 0, pull / (n - 1 + pull), 0)
        return self.isf(p)

    def _growth(self, order: float) -> Array:
        return np.zeros(1)

    def _bends(self, p: Array) -> Array:
        return shrink(self._leading(_BENDS, p) * self.bound / self._scale_at(p), self.shape)
