"""Estimating the shape of a batch of sorted samples, by any method."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from sktail._index.averaged import average_models
from sktail._index.choice import choose_k
from sktail._index.counted import Counted, top_values
from sktail._index.maxima import EXACT, Curve, Subsampling, maxima_curve
from sktail._index.methods import LINES, METHODS, WEIGHTED
from sktail._numerics.batch import Array, Batch, groups
from sktail._tails.empirical import Empirical, whole_part


class Fault(IntEnum):
    """Why a sample has no shape."""

    NONE = 0
    SMALL = 1
    SIGN = 2
    TIES = 3


@dataclass(frozen=True, eq=False)
class Estimate(Batch):
    """The shapes, NaN where there is a `fault`, and the scales of the excesses over `threshold`.

    `error` is the standard error, NaN where it has no formula. `wanted` is the k that was asked
    for, which is more than `k` where the usable values ran out. The slopes of the maxima also keep
    their `curve`.
    """

    shape: Array
    scale: Array
    error: Array
    threshold: Array
    k: Array
    wanted: Array
    fault: Array
    curve: Curve | None


@dataclass(frozen=True)
class Recipe:
    """A method with its rule for k: `k` itself, a share `alpha`, or automatic if both are None.

    `modes` asks for the modes of the maxima even where the method does not need them.
    """

    method: str
    alpha: float | None
    k: int | None = None
    subsampling: Subsampling = EXACT
    modes: bool = False

    @property
    def takes_weights(self) -> bool:
        """Whether `estimate` can read a `Counted` sample."""
        return self.method in WEIGHTED and not (self.alpha is None and self.k is None)

    def depth(self, count: Array) -> Array:
        """Return how many of the largest values `estimate` reads, in samples of this size."""
        wanted = self._wanted(count)
        if wanted is None or METHODS[self.method].reads == "all":
            return count
        return np.minimum(np.maximum(wanted + 1, 3), count)

    def estimate(self, sample: Empirical) -> Estimate:
        """Estimate each sample's shape. Its row must be sorted as deep as `depth`."""
        method, values = METHODS[self.method], sample.values
        usable = count_positive(sample) if method.logs else sample.count
        wanted = self._wanted(sample.count)
        if wanted is None:
            wanted = self._choose(values, usable)
        k = np.maximum(np.minimum(wanted, usable - (method.reads != "top")), 0)

        fault = np.where(_two_valued(sample, np.maximum(k, 2)), Fault.TIES, Fault.NONE)
        fault[k < method.least_k] = Fault.SIGN
        fault[np.minimum(wanted, sample.count - 1) < method.least_k] = Fault.SMALL
        fault[sample.count < 3] = Fault.SMALL
        shape, scale, error = np.full((3, len(k)), np.nan)
        widths = usable if method.reads == "all" else k + (method.reads == "threshold")
        curve = None
        if self.method in LINES:
            shape, curve = self._slopes(values, np.where(fault == Fault.NONE, k, 0))
        else:
            for rows in groups(k * (widths.max() + 1) + widths, fault == Fault.NONE):
                x, weights = top_values(sample, rows, widths[rows[0]] - 1)
                shape[rows], scale[rows], error[rows] = self.at_k(x, int(k[rows[0]]), weights)
        lost = ~np.isfinite(shape) | (shape == 0) & (not method.general)
        fault[lost & (fault == Fault.NONE)] = Fault.TIES
        shape[lost] = error[lost] = np.nan
        if self.method == "auto":  # the k at which Hill's estimator is as precise
            k = np.fmin(np.fmax((shape / error) ** 2, method.least_k), k).astype(int)
            wanted = k
            capped = (fault == Fault.NONE) & (sample.at(k) == values[:, 0])
            fault[capped], shape[capped], error[capped] = Fault.TIES, np.nan, np.nan
        threshold = sample.at(np.minimum(k, usable - 1))
        scale = scale if method.general else shape * threshold
        return Estimate(shape, scale, error, threshold, k, wanted, fault, curve)

    def at_k(
        self, x: Array, k: int, weights: Array | None = None
    ) -> tuple[Array, Array | float, Array]:
        """Return the shape, scale and error of rows that hold just what the method reads."""
        method = METHODS[self.method]
        if self.method == "auto":
            average = average_models(x)
            return average.shape, np.nan, average.error
        if self.method in LINES:
            found = self._slopes(x, np.full(len(x), k))[0]
        else:
            assert method.estimate is not None
            found = method.estimate(x, k) if weights is None else method.estimate(x, k, weights)
        shape, scale = found if method.general else (found, np.nan)
        return shape, scale, np.sqrt(method.variance(shape) / k)

    def _slopes(self, values: Array, k: Array) -> tuple[Array, Curve]:
        curve = maxima_curve(values, k, self.subsampling, self.modes or self.method == "mpmr")
        logs = {"mpmr": np.log(curve.mode), "emr": np.log(curve.mean), "log_maxima": curve.mean_log}
        return curve.line(logs[self.method])[0], curve

    def _wanted(self, count: Array) -> Array | None:
        if self.method == "auto":
            return count
        if self.k is not None:
            return np.full(np.shape(count), self.k)
        return None if self.alpha is None else whole_part(self.alpha, count)

    def _choose(self, values: Array, usable: Array) -> Array:
        least = METHODS[self.method].least_k
        k = np.full(len(usable), least)
        for rows in groups(usable, usable > least):
            k[rows] = np.maximum(choose_k(values[rows, : usable[rows[0]]], self.method), least)
        return np.minimum(k, np.maximum(usable - 1, least))


def count_positive(sample: Empirical) -> Array:
    """Count the positive values among those that the rows hold."""
    if isinstance(sample, Counted):
        return sample.count_above(np.zeros(1)).astype(int)
    values = sample.values
    if (values[:, -1] > 0).all():
        return np.full(len(values), values.shape[1])
    return np.count_nonzero(values > 0, axis=1)


def _two_valued(sample: Empirical, rank: Array) -> Array:
    """Say where the values down to this rank are no more than two distinct ones."""
    largest, middle, least = sample.values[:, 0], sample.at(rank // 2), sample.at(rank)
    doubtful = ~((largest > middle) & (middle > least))
    top = sample.values[doubtful]
    between = (top < largest[doubtful, None]) & (top > least[doubtful, None])
    doubtful[doubtful] = ~between.any(axis=1)
    return doubtful
