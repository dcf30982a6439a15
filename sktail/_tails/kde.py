"""A Gaussian kernel density as a tail."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from sktail._numerics.batch import Array
from sktail._tails.base import any_of
from sktail._tails.density import SmoothTail, normal_integral
from sktail._tails.empirical import Empirical

_REACH = 9  # bandwidths, beyond which a kernel is lost in rounding
_NODES = 4  # in a bandwidth, of the grid for the maximum
_CACHE = 1 << 16


@dataclass(frozen=True, eq=False)
class KernelDensity(SmoothTail):
    """The data, each spread into a normal of sd `bandwidth`. Zero leaves a constant as it is."""

    sample: Empirical
    bandwidth: Array

    @classmethod
    def of(cls, sample: Empirical) -> "KernelDensity":
        """Take Silverman's bandwidth, 0.9·min(sd, IQR/1.34)·n^(−1/5), or the sd's if IQR is 0."""
        offsets = sample.values - sample.values[:, :1]
        offsets -= (np.nansum(offsets, axis=1) / sample.count)[:, None]
        deviation = np.sqrt(np.nansum(offsets**2, axis=1) / (sample.count - 1))
        quartiles = sample.isf(np.array([[0.25], [0.75]]))
        middle = (quartiles[0] - quartiles[1]) / 1.34
        spread = np.where(middle > 0, np.minimum(deviation, middle), deviation)
        return cls(sample, 0.9 * spread * sample.count**-0.2)

    @property
    def shape(self) -> Array:  # type: ignore[override]
        return np.zeros(len(self.bandwidth))

    def sf(self, x: Array) -> Array:
        smooth = self._average(lambda z, _: ndtr(-z), x, above=1)
        return np.where(self.bandwidth > 0, smooth, self.sample.sf(x))

    def log_density(self, x: Array) -> Array:
        heights = self._average(lambda z, _: np.exp(-0.5 * z**2), x, above=0)
        return np.log(heights / (self.bandwidth * np.sqrt(2 * np.pi)))

    def isf(self, p: Array) -> Array:
        """Take Newton steps on log sf, and halve the bracket where one would leave it."""
        x = self.sample.isf(p)
        low = x - _REACH * self.bandwidth
        high = self.sample.isf(p / 2) - ndtri(np.maximum(p, 1e-300) / 2) * self.bandwidth
        for _ in range(100):
            sf = self.sf(x)
            low, high = np.where(sf > p, x, low), np.where(sf > p, high, x)
            new = x + np.log(sf / p) * sf / np.exp(self.log_density(x))
            new = np.where((new >= low) & (new <= high), new, (low + high) / 2)
            moved, x = np.abs(new - x), new
            if not np.any(moved > 1e-11 * self.bandwidth + 4e-16 * np.abs(x)):
                break
        return np.where((p == 0) & (self.bandwidth > 0), np.inf, x)

    def moment(self, p: Array, order: float, about: Array | float = 0.0) -> Array:
        if not float(order).is_integer():
            return super().moment(p, order, about)

        def integral(z: Array, values: Array) -> Array:
            start = values - np.asarray(about)[..., None]
            return normal_integral(z, start, self.bandwidth[:, None], int(order), ndtr(-z))

        start = self.isf(p)
        smooth = self._average(integral, start) / self.sf(start)
        return np.where(self.bandwidth > 0, smooth, (start - about) ** order)

    def mode_of_maximum(self, n: Array) -> Array:
        def scan(member: KernelDensity, grid: Array, size: float) -> float:
            heights = [member._height(block, np.array(size)) for block in _blocks(grid)]
            return grid[np.concatenate(heights).argmax()]

        best, step = self._on_grids(scan, n), self.bandwidth / _NODES
        mode = self._solve_for_mode(best - step, best + step, n, 4e-3 * step)
        return np.where(self.bandwidth > 0, mode, best)

    def mean_of_maximum(self, n: Array) -> Array:
        def integrate(member: KernelDensity, grid: Array, size: float) -> float:
            sf = np.concatenate([member.sf(block) for block in _blocks(grid)])[:, 0]
            return grid[0] + np.trapezoid(any_of(np.minimum(sf, 1), size), grid)

        return self._on_grids(integrate, n)

    def _on_grids(
        self, function: Callable[["KernelDensity", Array, float], float], n: Array
    ) -> Array:
        """Apply a function to each member and n, with a grid over where that maximum can fall.

        The grid skips the gaps between distant values, in which sf is flat.
        """
        n = np.broadcast_to(n, np.broadcast_shapes(n.shape, self.bandwidth.shape))
        results = np.empty(n.shape)
        around = np.arange(-_REACH * _NODES, (_REACH + 3) * _NODES)
        for at in np.ndindex(n.shape):
            member = self[at[-1] : at[-1] + 1]
            count, step = member.sample.count[0], member.bandwidth[0] / _NODES
            top = member.sample.values[0, : min(count, int(40 * count / n[at]) + 1)]
            results[at] = top[0]
            if step > 0:
                cells = np.unique(np.round((top - top[-1]) / step))
                grid = top[-1] + step * np.unique(np.add.outer(cells, around))
                results[at] = function(member, grid, float(n[at]))
        return results

    def _average(
        self, kernel: Callable[[Array, Array], Array], x: Array, above: float | None = None
    ) -> Array:
        """Average kernel((x − value)/bandwidth, value) over the values.

        The kernel is zero for values far below x, and `above`, if given, for those far above it.
        """
        sample, reach = self.sample, _REACH * self.bandwidth
        x = np.broadcast_to(x, np.broadcast_shapes(np.shape(x), reach.shape))
        stop = sample.count_above(np.fmin(x, sample.values[:, 0]) - reach).max()
        start = 0 if above is None else sample.count_above(x + reach).min()
        total = np.full(x.shape, start * (above or 0), dtype=float)
        stride = max(1, _CACHE // x.size)
        for at in range(start, stop, stride):
            values = sample.values[:, at : min(at + stride, stop)]
            terms = kernel((x[..., None] - values) / self.bandwidth[:, None], values)
            total += np.nansum(terms, axis=-1)
        return total / sample.count


def _blocks(grid: Array) -> list[Array]:
    """Cut a grid into columns of near neighbours, which read only the values around them."""
    return np.array_split(grid[:, None], len(grid) // 64 + 1)
