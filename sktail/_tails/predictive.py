"""The posterior predictive tail: a mixture of GPDs or GEVs, held as a table of its quantiles."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from sktail._numerics.batch import Array
from sktail._numerics.rising_curves import RisingSpline
from sktail._tails.base import Tail
from sktail._tails.gev import GEV
from sktail._tails.gpd import GPD


@dataclass(frozen=True, eq=False)
class Predictive(Tail):
    """The distribution of location + scale·sinh(curve(Z)), for Z a unit exponential or Gumbel.

    On this scale a power law is a straight line, so the curve's last slope decides what moments
    exist, and not `shape`, which is the posterior mean of ξ. A scale of zero is a point mass.
    """

    curve: RisingSpline
    location: Array
    scale: Array
    shape: Array

    @property
    @abstractmethod
    def standard(self) -> Tail:
        """The tail of Z."""

    @property
    def origin(self) -> Array:
        return self.location

    def sf(self, x: Array) -> Array:
        rarity = self.curve.inverse(np.arcsinh((x - self.location) / self.scale))
        return np.where(self.scale > 0, self.standard.sf(rarity), x < self.location)

    def isf(self, p: Array) -> Array:
        spread = self.scale * np.sinh(self.curve(self.standard.isf(p)))
        return self.location + np.where(self.scale > 0, spread, 0)

    def probability_of_wait(self, n: Array) -> Array:
        return self.standard.probability_of_wait(n)

    def wait_of_probability(self, p: Array) -> Array:
        return self.standard.wait_of_probability(p)

    def _growth(self, order: float) -> Array:
        return order * np.where(self.scale > 0, self.curve.slope[:, -1], 0)


@dataclass(frozen=True, eq=False)
class PredictiveGPD(Predictive):
    """Of losses that exceed the threshold, `location`, at this `rate`."""

    rate: Array

    @property
    def standard(self) -> GPD:
        return GPD(np.zeros(1), np.zeros(1), np.ones(1), self.rate)


@dataclass(frozen=True, eq=False)
class PredictiveGEV(Predictive):
    """Of one row, where the mixture is that of the largest of `block_size` rows."""

    block_size: Array

    @property
    def standard(self) -> GEV:
        return GEV(np.zeros(1), np.ones(1), np.zeros(1), self.block_size)
