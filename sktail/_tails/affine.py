"""A tail, shifted and scaled."""

from dataclasses import dataclass
from math import comb

import numpy as np

from sktail._numerics.batch import Array
from sktail._tails.base import Tail

_ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class Affine(Tail):
    """The distribution of location + scale·Z, where Z has the tail `base` and the scale is above 0.

    The batch is the base's. Leading axes of `location` and `scale` put one base in many places.
    """

    base: Tail
    location: Array
    scale: Array

    @property
    def shape(self) -> Array:  # type: ignore[override]
        return self.base.shape

    @property
    def origin(self) -> Array:
        return self._place(self.base.origin)

    def sf(self, x: Array) -> Array:
        # Rounding must not take a quantile back to just under its own atom.
        slack = _ROUNDING * (np.abs(x) + np.abs(self.location))
        return self.base.sf((x - self.location + slack) / self.scale)

    def isf(self, p: Array) -> Array:
        return self._place(self.base.isf(p))

    def moment(self, p: Array, order: float, about: Array | float = 0.0) -> Array:
        """Expand (offset + scale·(Z − origin))^order in the base's own moments."""
        if not float(order).is_integer():
            if np.all(self.location == about):
                return self.scale**order * self.base.moment(p, order)
            return super().moment(p, order, about)
        offset = self.origin - about
        total = term = offset**order
        for j in range(1, int(order) + 1):
            term = self.scale**j * self.base.moment(p, j, self.base.origin)
            total = total + comb(int(order), j) * offset ** (order - j) * term
        return np.where(np.isinf(term), np.inf, total)

    def layer(self, low: Array, high: Array) -> Array:
        return self.scale * self.base.layer(
            *((x - self.location) / self.scale for x in (low, high))
        )

    def mode_of_maximum(self, n: Array) -> Array:
        return self._place(self.base.mode_of_maximum(n))

    def mean_of_maximum(self, n: Array) -> Array:
        return self._place(self.base.mean_of_maximum(n))

    def independent_count(self, n: Array) -> Array:
        return self.base.independent_count(n)

    def probability_of_wait(self, n: Array) -> Array:
        return self.base.probability_of_wait(n)

    def wait_of_probability(self, p: Array) -> Array:
        return self.base.wait_of_probability(p)

    def _growth(self, order: float) -> Array:
        return self.base._growth(order)

    def _bends(self, p: Array) -> Array | None:
        return self.base._bends(p)

    def _place(self, z: Array) -> Array:
        return self.location + self.scale * z
