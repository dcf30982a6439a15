"""The data below a threshold and a fitted tail above it, as one distribution."""

from dataclasses import dataclass

import numpy as np

from sktail._numerics.batch import Array
from sktail._tails.base import Tail
from sktail._tails.empirical import Empirical


@dataclass(frozen=True, eq=False)
class Spliced(Tail):
    """`upper` for tail probabilities under `rate`, that is above `threshold`, and `body` below.

    `extremal_index` is the number of clusters per exceedance: 1 where extremes come singly.
    A rate of zero leaves the body alone, and `upper` may then hold NaN.
    """

    body: Empirical
    upper: Tail
    threshold: Array
    rate: Array
    extremal_index: Array

    @property
    def shape(self) -> Array:  # type: ignore[override]
        return self.upper.shape

    @property
    def origin(self) -> Array:
        return self.threshold

    @property
    def parametric_share(self) -> Array:
        return self.rate

    def sf(self, x: Array) -> Array:
        above = (x >= self.threshold) & (self.rate > 0)
        return np.where(above, self.upper.sf(x), self.body.sf(x))

    def isf(self, p: Array) -> Array:
        below = np.minimum(self.body.isf(p), self.threshold)
        return np.where(p < self.rate, self.upper.isf(p), below)

    def moment(self, p: Array, order: float, about: Array | float = 0.0) -> Array:
        share = np.minimum(p, self.rate)
        upper = np.where(share > 0, self.upper.moment(share, order, about), 0)
        if np.all(p <= self.rate):
            return upper
        body = self.body.integral(p, order, about, start=self.rate)
        return np.where(p <= self.rate, upper, (share * upper + body) / p)

    def layer(self, low: Array, high: Array) -> Array:
        join = np.where(self.rate > 0, self.threshold, np.inf)
        upper = self.upper.layer(np.maximum(low, join), np.maximum(high, join))
        upper = np.where((high > join) & (self.rate > 0), upper, 0)
        if np.all(low >= join):
            return upper
        return upper + self.body.layer(np.minimum(low, join), np.minimum(high, join))

    def mode_of_maximum(self, n: Array) -> Array:
        mode = np.where(self.rate > 0, self.upper.mode_of_maximum(n), -np.inf)
        in_body = mode < self.threshold
        if not in_body.any():
            return mode
        return np.where(in_body, np.minimum(super().mode_of_maximum(n), self.threshold), mode)

    def mean_of_maximum(self, n: Array) -> Array:
        upper = np.where(self.rate > 0, self.upper.partial_maximum(self.rate, n), 0)
        return upper + self.body.maximum_integral(n, start=self.rate)

    def independent_count(self, n: Array) -> Array:
        return 1 + (n - 1) * self.extremal_index

    def probability_of_wait(self, n: Array) -> Array:
        return 1 / (n * self.extremal_index)

    def wait_of_probability(self, p: Array) -> Array:
        return 1 / (p * self.extremal_index)
