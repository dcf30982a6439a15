"""A fitted tail as a function of its parameters: all that parametric intervals need."""

from abc import ABC, abstractmethod

from sktail._numerics.batch import Array, Batch
from sktail._tails.base import Tail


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
