"""Coordinates of a GPD or a GEV in which, at any shape, every point has the data in its range.

The rarity of a value is y = log(1 + ξ(x − location)/scale)/ξ. Given ξ, the rarities of the least
and the largest value fix the other parameters. An end point that nears the data sends one of them
to infinity, so a posterior has no edge in these coordinates, and is close to normal.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from sktail._numerics.batch import Array, Batch
from sktail._tails.gpd import shrink, stretch


class Parameters(NamedTuple):
    """The location of a GPD is its threshold."""

    location: Array
    log_scale: Array
    shape: Array


@dataclass(frozen=True, eq=False)
class Chart(Batch, ABC):
    """A chart for samples that run from `low` to `high`. Its points are (size, ..., samples)."""

    low: Array
    high: Array

    size: ClassVar[int]
    shape_axis: ClassVar[int]
    """Which coordinate of the family's `Likelihood` is the shape."""

    @abstractmethod
    def parameters(self, shape: Array, point: Array) -> tuple[Parameters, Array]:
        """Return the parameters, and the log density here of a prior that is flat in them."""

    @abstractmethod
    def near(self, parameters: Parameters) -> Array:
        """Return the point of these parameters, or a likelier one if they leave a value out."""

    @abstractmethod
    def unpack(self, coordinates: Array) -> Parameters:
        """Return the parameters at a point of the `Likelihood`."""

    @abstractmethod
    def pack(self, parameters: Parameters, estimate: Array) -> Array:
        """Return the point of the `Likelihood`, with any other coordinate at its `estimate`."""

    def _rarity(self, x: Array, parameters: Parameters) -> Array:
        location, log_scale, shape = parameters
        return shrink((x - location) * np.exp(-log_scale), shape)

    def _highest_rarity(self, parameters: Parameters) -> Array:
        """Toward ξ = −1 the end point lies about 1/count of the scale past the largest value."""
        return np.fmin(self._rarity(self.high, parameters), 2 + 2 / np.abs(parameters.shape))


@dataclass(frozen=True, eq=False)
class GPDChart(Chart):
    """The log of the largest value's rarity. `low` is the threshold."""

    size, shape_axis = 1, 0

    def parameters(self, shape: Array, point: Array) -> tuple[Parameters, Array]:
        rarity = np.exp(point[0])
        log_span = np.log(stretch(rarity, shape))
        log_scale = np.log(self.high - self.low) - log_span
        return Parameters(self.low, log_scale, shape), point[0] + shape * rarity - log_span

    def near(self, parameters: Parameters) -> Array:
        return np.log(self._highest_rarity(parameters))[None]

    def unpack(self, coordinates: Array) -> Parameters:
        return Parameters(self.low, coordinates[1], coordinates[0])

    def pack(self, parameters: Parameters, estimate: Array) -> Array:
        return np.stack(np.broadcast_arrays(parameters.shape, parameters.log_scale, estimate[2]))


@dataclass(frozen=True, eq=False)
class GEVChart(Chart):
    """The least value's rarity, and the log of how much rarer the largest is."""

    size, shape_axis = 2, 2

    def parameters(self, shape: Array, point: Array) -> tuple[Parameters, Array]:
        least, gap = point[0], np.exp(point[1])
        log_span = np.log(stretch(gap, shape))
        log_scale = np.log(self.high - self.low) - log_span - shape * least
        location = self.low - np.exp(log_scale) * stretch(least, shape)
        return Parameters(location, log_scale, shape), point[1] + shape * gap - 2 * log_span

    def near(self, parameters: Parameters) -> Array:
        least = np.fmax(self._rarity(self.low, parameters), -2)
        gap = np.fmax(self._highest_rarity(parameters) - least, 0.5)
        return np.stack([least, np.log(gap)])

    def unpack(self, coordinates: Array) -> Parameters:
        return Parameters(*coordinates)

    def pack(self, parameters: Parameters, estimate: Array) -> Array:
        return np.stack(np.broadcast_arrays(*parameters))
