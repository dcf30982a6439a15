"""The tail of all the rows together, which is the ruler that a ball's own tail is read on.

The *rarity* of a loss y is −log P(Y > y) over all the rows.
"""

from dataclasses import dataclass, replace

import numpy as np

from sktail._fitting.weighted_gpd import splice_gpd
from sktail._numerics.batch import Array
from sktail._tails.gpd import GPD, stretch
from sktail._tails.weighted import Weighted
from sktail.conditional._kernel.cells import Losses

_N_KNOTS = 100  # from each end of the data
_LEAST_TOP, _TOP_PER_ROOT = 40, 0.7  # rows in the top, and that number over the root of all
_USUAL_SHAPE, _USUAL_SPREAD = 0.1, 0.3
_PIVOT = 2.0  # the rarity within the top at which a loss's error is nearly free of the shape's


@dataclass(frozen=True, eq=False)
class Pooled:
    """Rising `values` of the data, and a GPD for the `top` of them.

    `beyond` is each value's rarity. `amid` is that of the middle of its ties, and so is what a row
    with this loss counts as. The top starts halfway from the last value to the next, as it must
    for whole numbers.
    """

    values: Array
    beyond: Array
    amid: Array
    top: GPD
    n_rows: float
    largest: float

    @classmethod
    def from_losses(cls, losses: Losses) -> "Pooled":
        order = np.argsort(losses.values)[::-1]
        values = losses.values[order]
        last = np.flatnonzero(np.append(values[1:] != values[:-1], True))
        values, counts = values[last], np.cumsum(losses.repeats[order], dtype=float)[last]
        del order, last
        n_rows = counts[-1]
        top = _fit_top(values, counts)

        ranks = np.geomspace(counts[0], max(n_rows / 2, counts[0]), _N_KNOTS)
        ranks = np.append(ranks, n_rows - np.geomspace(min(1, n_rows / 2), n_rows / 2, _N_KNOTS))
        # A value with many ties is a step, which its two neighbours fence in.
        knots = counts.searchsorted(ranks * (1 - 1e-9))[:, None] + [-1, 0, 1]
        first = np.count_nonzero(values > top.threshold)
        knots = np.unique(np.clip(np.append(knots, first), first, len(values) - 1))[::-1]
        above = np.where(knots > 0, counts[knots - 1], 0)
        beyond, amid = -np.log(np.array([above, (above + counts[knots]) / 2]) / n_rows)
        return cls(values[knots], beyond, amid, top, float(n_rows), float(values[0]))

    def rarity(self, losses: Array, amid: bool = False) -> Array:
        inside = np.interp(losses, self.values, self.amid if amid else self.beyond)
        half_step = 0 if amid else self.top.threshold - self.values[-1]
        outside = -np.log(self.top.sf(losses + half_step))
        return np.where(losses > self.values[-1], outside, inside)

    def loss(self, rarity: Array) -> Array:
        """Invert `rarity`, by a line that runs through the middle of each step."""
        values = np.append(self.values, self.top.threshold)
        inside = np.interp(rarity, np.append(self.amid, self.beyond[-1]), values)
        return np.where(rarity > self.beyond[-1], self.top.isf(np.exp(-rarity)), inside)

    def most(self, rarity: Array) -> Array:
        """Return as large a loss as may have this rarity, if the top's shape is far too low."""
        shape = self.top.shape + 2 * _shape_error(self.top, self.n_rows)
        beyond = replace(self.top, shape=shape).isf(np.exp(-rarity))
        return np.where(rarity > self.beyond[-1], beyond, self.loss(rarity))


def _shape_error(top: GPD, n_rows: float) -> Array:
    return (1 + top.shape.clip(0, 1)) / np.sqrt(top.rate * n_rows)


def _fit_top(values: Array, counts: Array) -> GPD:
    """Fit distinct falling values, whose running `counts` of rows are given.

    The shape is drawn toward a usual one, since a short top can give any shape at all. It
    moves by at most its error, so that a tail with no mean is still seen to have none.
    """
    n_rows = counts[-1:]
    count = min(max(_LEAST_TOP, _TOP_PER_ROOT * n_rows[0] ** 0.5), n_rows[0] / 2)
    width = max(counts.searchsorted(count * (1 + 1e-9), side="right"), 1) + 1
    values = values[:width].copy()
    values[-1] = values[-2:].mean()
    body = Weighted.from_weights(values, np.diff(counts[None, :width], prepend=0), n_rows)
    own = splice_gpd(body, count / n_rows[0], n_rows).upper
    assert isinstance(own, GPD)
    error = _shape_error(own, n_rows[0])
    pull = (_USUAL_SHAPE - own.shape) / (1 + (_USUAL_SPREAD / error) ** 2)
    shape = own.shape + pull.clip(-error, error)
    scale = own.scale * stretch(_PIVOT, own.shape) / stretch(_PIVOT, shape)
    return GPD(own.threshold, shape, scale, own.rate)
