"""One tail of residuals, put in a place of its own for each row."""

from dataclasses import dataclass, replace
from math import comb
from typing import Any, NamedTuple

import numpy as np

from sktail._numerics.batch import Array
from sktail._numerics.quadrature import integral_between
from sktail._tails.affine import Affine
from sktail._tails.base import Tail, any_of, power
from sktail._tails.empirical import Empirical
from sktail._tails.rounded import Rounded
from sktail._tails.spliced import Spliced

_MIDPOINTS = (np.arange(128) + 0.5) / 128


class Placement(NamedTuple):
    """With two fields, location + scale·Z.

    The others need a Z that is spliced at 0. Above it, the rate is multiplied by `ratio` and `bend`
    is added to the shape. Below it, `spread` is the scale. No loss lies outside the two ends,
    and where `step` is above 0 losses are whole steps from the lowest.
    """

    location: Array
    scale: Array
    ratio: Any = None
    bend: Any = None
    spread: Any = None
    lowest: Any = None
    highest: Any = None
    step: Any = None

    def __call__(self, base: Any) -> Tail:
        if self.ratio is None:
            return Affine(base, self.location, self.scale)
        rate = np.minimum(base.rate * self.ratio, 0.999)
        own = replace(base.upper, rate=rate, shape=base.upper.shape + self.bend)
        upper: Tail = Affine(own, self.location, self.scale)
        if np.isfinite(self.highest).any():
            upper = Capped(upper, self.highest)
        body: Any = Body(base.body, base.rate, rate, self.location, self.spread, self.lowest)
        tail = Spliced(body, upper, self.location, rate, base.extremal_index)
        return Rounded(tail, self.lowest, self.step) if self.step.any() else tail

    def smooth(self) -> "Placement":
        """Return the same with no highest loss and no steps."""
        if self.ratio is None:
            return self
        return self._replace(highest=self.highest + np.inf, step=0 * self.step)

    def moved(self, steps: Array) -> "Placement":
        """Step along the location and the log scale, and then log ratio, bend and spread."""
        moved = self._replace(
            location=self.location + steps[0], scale=self.scale * np.exp(steps[1])
        )
        if self.ratio is None:
            return moved
        ratio, bend = self.ratio * np.exp(steps[2]), self.bend + steps[3]
        spread = np.maximum(self.spread + steps[4], self.spread / 100)
        return moved._replace(ratio=ratio, bend=bend, spread=spread)


@dataclass(frozen=True, eq=False)
class Body:
    """What `Spliced` asks of a body, for max(location + spread·Z, lowest).

    Z is the part of `sample` under its top `share`, thinned or thickened to leave `rate` above.
    """

    sample: Empirical
    share: Array
    rate: Array
    location: Array
    spread: Array
    lowest: Array

    @property
    def _weight(self) -> Array:
        return (1 - self.rate) / (1 - self.share)

    def _in_sample(self, p: Array) -> Array:
        return self.share + np.maximum(p - self.rate, 0) / self._weight

    def sf(self, x: Array) -> Array:
        own = Affine(self.sample, self.location, self.spread).sf(x)
        below = np.maximum(own - self.share, 0) * self._weight
        return np.where(x < self.lowest, 1, np.minimum(self.rate + below, 1))

    def isf(self, p: Array) -> Array:
        values = np.minimum(self.sample.isf(self._in_sample(p)), 0)
        return np.maximum(self.location + self.spread * values, self.lowest)

    def integral(self, p: Array, order: float, about: Array | float, start: Array) -> Array:
        """Return ∫ (isf(q) − about)^order dq from `start`, which is the rate, to p."""
        p = np.maximum(p, start)
        if not float(order).is_integer():
            terms = (power(self.isf(start + t * (p - start)) - about, order) for t in _MIDPOINTS)
            return (p - start) * sum(terms) / len(_MIDPOINTS)
        end = np.where(np.isinf(self.lowest), p, np.minimum(p, self.sf(self.lowest)))
        offset = self.location - about
        total = np.where(p > end, (p - end) * (self.lowest - about) ** order, 0)
        for j in range(int(order) + 1):
            part = self._weight * self.sample.integral(self._in_sample(end), j, start=self.share)
            total = total + comb(int(order), j) * offset ** (order - j) * self.spread**j * part
        return total

    def layer(self, low: Array, high: Array) -> Array:
        certain = np.minimum(high, self.lowest) - np.minimum(low, self.lowest)
        low, high = np.maximum(low, self.lowest), np.maximum(high, self.lowest)
        own = Affine(self.sample, self.location, self.spread).layer(low, high)
        flat = (self.rate - self.share * self._weight) * (high - low)
        return np.where(np.isfinite(self.lowest), certain, 0) + flat + self._weight * own

    def maximum_integral(self, n: Array, start: Array) -> Array:
        """Return E[M; M ≤ isf(start)] for M the largest of n."""
        above = any_of(start, n)
        terms = (self.isf(any_of(above + t * (1 - above), 1 / n)) for t in _MIDPOINTS)
        return (1 - above) * sum(terms) / len(_MIDPOINTS)


@dataclass(frozen=True, eq=False)
class Capped(Tail):
    """The distribution of min(Y, limit), for a smooth tail of Y. A limit may be infinite."""

    base: Tail
    limit: Array

    @property
    def shape(self) -> Array:  # type: ignore[override]
        return self.base.shape

    def sf(self, x: Array) -> Array:
        return np.where(x < self.limit, self.base.sf(x), 0)

    def isf(self, p: Array) -> Array:
        return np.minimum(self.base.isf(p), self.limit)

    def moment(self, p: Array, order: float, about: Array | float = 0.0) -> Array:
        on_it, p = np.broadcast_arrays(np.minimum(self.base.sf(self.limit), p), p)
        under = integral_between(lambda q: power(self.isf(q) - about, order), on_it, p)
        capped = (under + on_it * power(self.limit - about, order)) / p
        return np.where(on_it > 0, capped, self.base.moment(p, order, about))

    def layer(self, low: Array, high: Array) -> Array:
        return self.base.layer(np.minimum(low, self.limit), np.minimum(high, self.limit))

    def mode_of_maximum(self, n: Array) -> Array:
        return np.minimum(self.base.mode_of_maximum(n), self.limit)

    def _growth(self, order: float) -> Array:
        return np.where(np.isinf(self.limit), self.base._growth(order), 0)
