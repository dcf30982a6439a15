"""A smooth tail, rounded to whole steps: counts, and amounts that are recorded coarsely."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sktail._numerics.batch import Array
from sktail._tails.base import Tail, any_of, power

N_STEPS = 32  # beyond so many, rounding changes a loss by under 2%, and is left out


def to_steps(x: Array, lowest: Array, step: Array) -> Array:
    """Round to the nearest of lowest, lowest + step, and so on. A step of 0 changes nothing."""
    count = np.ceil((x - lowest) / step - 0.5)
    return np.where((step > 0) & (count < N_STEPS), lowest + step * np.maximum(count, 0), x)


@dataclass(frozen=True, eq=False)
class Rounded(Tail):
    """The distribution of `to_steps` of a loss that has the tail `base`."""

    base: Tail
    lowest: Array
    step: Array

    @property
    def shape(self) -> Array:  # type: ignore[override]
        return self.base.shape

    @property
    def _end(self) -> Array:
        return self.lowest + self.step * (N_STEPS - 0.5)

    def sf(self, x: Array) -> Array:
        count = np.floor((x - self.lowest) / self.step + 1e-9)
        edge = np.where(x < self._end, self.lowest + self.step * (count + 0.5), x)
        return self.base.sf(np.where(self.step > 0, edge, x))

    def isf(self, p: Array) -> Array:
        return to_steps(self.base.isf(p), self.lowest, self.step)

    def moment(self, p: Array, order: float, about: Array | float = 0.0) -> Array:
        far = np.minimum(np.where(self.step > 0, self.base.sf(self._end), 1), p)
        beyond = self.base.moment(np.where(far > 0, far, p), order, about)
        steps = self._masses(lambda q: np.minimum(q, p))
        near = sum(mass * power(value - about, order) for value, mass in steps)
        return (np.where(far > 0, far * beyond, 0) + np.where(self.step > 0, near, 0)) / p

    def layer(self, low: Array, high: Array) -> Array:
        def paid(x: Array) -> Array:
            return np.clip(x, low, high) - low

        end = np.where(self.step > 0, self._end, -np.inf)
        near = sum(mass * paid(value) for value, mass in self._masses(lambda q: q))
        near = np.where(self.step > 0, near + self.base.sf(end) * paid(end), 0)
        return near + self.base.layer(np.maximum(low, end), np.maximum(high, end))

    def mode_of_maximum(self, n: Array) -> Array:
        return to_steps(self.base.mode_of_maximum(n), self.lowest, self.step)

    def mean_of_maximum(self, n: Array) -> Array:
        far = self.base.sf(self._end)
        beyond = np.where(far > 0, self.base.partial_maximum(far, n), 0)
        near = sum(mass * value for value, mass in self._masses(lambda q: any_of(q, n)))
        return np.where(self.step > 0, near + beyond, self.base.mean_of_maximum(n))

    def independent_count(self, n: Array) -> Array:
        return self.base.independent_count(n)

    def probability_of_wait(self, n: Array) -> Array:
        return self.base.probability_of_wait(n)

    def wait_of_probability(self, p: Array) -> Array:
        return self.base.wait_of_probability(p)

    def _masses(self, weigh: Callable[[Array], Array]) -> Iterator[tuple[Array, Array]]:
        """Yield each step's value, and how far a function of P(Y > x) falls across it."""
        above = weigh(np.ones(1))
        for count in range(N_STEPS):
            value = self.lowest + self.step * count
            before, above = above, weigh(self.base.sf(value + self.step / 2))
            yield value, before - above
