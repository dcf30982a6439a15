"""The tail: all that a model makes, and all that a measure sees."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from sktail._numerics.batch import Array, Batch
from sktail._numerics.mode import N_POINTS, sample_mode
from sktail._numerics.quadrature import integral_between, mean_over_tail


def power(values: Array, order: float) -> Array:
    """Raise to `order`. A fractional order takes the absolute value, so both sides have one."""
    return values**order if float(order).is_integer() else np.abs(values) ** order


def any_of(p: Array, n: Array | float) -> Array:
    """Return 1 − (1 − p)ⁿ, the chance that any of n trials succeeds. ``1 / n`` inverts it."""
    return -np.expm1(n * np.log1p(-p))


class Tail(Batch, ABC):
    """A batch of distributions, seen from their upper end.

    A subclass is a frozen dataclass that gives `sf` and `isf`. The rest follows numerically from
    those two, and is overridden where a closed form is known.

    The batch is the *last* axis of every argument and result. An argument of shape (levels, 1)
    asks the same levels of every member. Parameters may have leading axes of their own, which is
    how intervals try many at once.
    """

    shape: Array
    """ξ, which decides what moments exist; NaN for a tail that has none."""

    @abstractmethod
    def sf(self, x: Array) -> Array:
        """Return P(Y > x)."""

    @abstractmethod
    def isf(self, p: Array) -> Array:
        """Return the least t with P(Y > t) ≤ p."""

    def moment(self, p: Array, order: float, about: Array | float = 0.0) -> Array:
        """Return E[(Y − about)^order | Y > isf(p)], with one `about` a member of the batch."""
        return self._mean(lambda q: power(self.isf(q) - about, order), p, order)

    def layer(self, low: Array, high: Array) -> Array:
        """Return ∫ sf from `low` to `high`: the mean of the part of Y that lies between them."""
        beyond = self._stop_loss(low)
        if np.all(np.isinf(high)):
            return beyond + np.zeros(np.shape(high))
        layer = beyond - self._stop_loss(high)
        # With no mean, or hardly any, that difference has no digits.
        wild = np.isfinite(high) & (beyond > 1e3 * np.nan_to_num(layer))
        if not wild.any():
            return layer
        start, end = np.broadcast_arrays(self.sf(low), self.sf(high), layer)[:2]
        between = integral_between(lambda q: self.isf(q) - low, end, start)
        return np.where(wild & (end > 0), between + (high - low) * end, layer)

    @property
    def origin(self) -> Array:
        """A value among the data. Moments about it keep their digits when the data lie far out."""
        return self.isf(np.array([0.5]))

    @property
    def parametric_share(self) -> Array | float:
        """The probability above the point where the formula takes over from the data."""
        return 1.0

    def mode_of_maximum(self, n: Array) -> Array:
        """Return the mode of the largest of n, smoothed by a kernel so that atoms do no harm."""
        chances = self._leading((np.arange(N_POINTS) + 0.5) / N_POINTS, n)
        return sample_mode(np.moveaxis(self.isf(any_of(chances, 1 / n)), 0, -1))

    def mean_of_maximum(self, n: Array) -> Array:
        """Return the mean of the largest of n."""
        return self.partial_maximum(np.ones(1), n)

    def partial_maximum(self, p: Array, n: Array) -> Array:
        """Return E[M; M > isf(p)] for M the largest of n."""
        chance = any_of(p, n)
        return chance * self._mean(lambda q: self.isf(any_of(q, 1 / n)), chance, 1)

    def independent_count(self, n: Array) -> Array:
        """Return how many independent observations have the same maximum as n in a row."""
        return n

    def probability_of_wait(self, n: Array) -> Array:
        """Return the tail probability of the value whose return period is n observations."""
        return 1 / n

    def wait_of_probability(self, p: Array) -> Array:
        """Invert `probability_of_wait`."""
        return 1 / p

    def _stop_loss(self, x: Array) -> Array:
        """Return E[max(Y − x, 0)]."""
        p, origin = self.sf(x), self.origin
        mean = self.moment(np.where(p > 0, p, 1e-9), 1, origin) + (origin - x)
        return np.where((p > 0) & np.isfinite(x), p * mean, 0)

    def _mean(self, function: Callable[[Array], Array], p: Array, order: float) -> Array:
        """Average a function over tail probabilities in (0, p), where it grows as isf^order."""
        p = np.broadcast_to(p, function(p).shape)
        return mean_over_tail(function, p, self._growth(order), self._bends(p))

    def _growth(self, order: float) -> Array:
        """Return the power of 1/p at which isf(p)^order grows."""
        return order * np.fmax(self.shape, 0)

    def _bends(self, p: Array) -> Array | None:
        """Return the values of log(p/q) around which isf(q) changes its form, if it does."""
        return None

    def _leading(self, nodes: Array, argument: Array) -> Array:
        """Put `nodes` on an axis before all those of the argument and the parameters."""
        return nodes.reshape(-1, *[1] * self.sf(argument).ndim)


def tail_index(shape: Array) -> Array:
    """Return the Pareto exponent 1/ξ, which is infinite where ξ ≤ 0."""
    return np.divide(1, shape, out=np.full(np.shape(shape), np.inf), where=~(shape <= 0))
