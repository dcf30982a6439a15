"""A fitted tail as a function of its parameters: all that parametric intervals need."""

from abc import ABC, abstractmethod

import numpy as np

from sktail._numerics.batch import Array, Batch
from sktail._numerics.differences import derivatives, stencil
from sktail._tails.base import Tail

_STEP = 1e-3  # in rough errors


class Likelihood(Batch, ABC):
    """The likelihood of a batch of fits, in coordinates where it is close to normal.

    A subclass is a frozen dataclass. Its methods take points of shape (d, ..., samples).
    """

    @property
    @abstractmethod
    def estimate(self) -> Array:
        """The fitted point, (d, samples)."""

    @property
    @abstractmethod
    def covariance(self) -> Array:
        """The estimate's covariance, (samples, d, d); NaN where the fit is not a regular one."""

    @property
    @abstractmethod
    def rough_errors(self) -> Array:
        """The estimate's errors to an order of magnitude, (samples, d), known for every fit."""

    @property
    @abstractmethod
    def width(self) -> int:
        """How many values the likelihood of one sample reads."""

    @abstractmethod
    def log_likelihood(self, point: Array) -> Array:
        """Return the log likelihood, −inf outside its domain."""

    @abstractmethod
    def tail_at(self, point: Array) -> Tail:
        """Return the tails that these points describe."""

    def derivatives(self, point: Array) -> tuple[Array, Array, Array]:
        """Return the log likelihood, its gradient (..., samples, d) and its Hessian.

        These are by differences. Exact ones make profile intervals several times faster.
        """
        size, errors = len(point), self.rough_errors
        offsets = _STEP * stencil(size)[:, :, None] * errors.T[:, None]
        offsets = np.expand_dims(offsets, tuple(range(2, point.ndim)))
        values = self.log_likelihood(point[:, None] + offsets)
        value, gradient, hessian = derivatives(values, size, _STEP)
        # A coordinate that is held on an edge of the domain has none, and needs none.
        free = np.diagonal(self.covariance, axis1=1, axis2=2) != 0
        hessian = np.where(free[:, :, None] & free[:, None], hessian / errors[:, :, None], 0)
        return value, np.where(free, gradient / errors, 0), hessian / errors[:, None]

    def scores(self, values: Array) -> Array:
        """Return the gradient of the log likelihood of each of one sample's values, (d, values).

        They are in time order, with NaN for a gap. Intervals on dependent rows need this.
        """
        raise NotImplementedError

    def reduced(self) -> "Likelihood":
        """Return the part of it that moves the tail, in few enough coordinates to be searched."""
        return self
