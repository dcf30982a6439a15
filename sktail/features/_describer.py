"""From a batch of samples to their tail features."""

from dataclasses import dataclass, replace

import numpy as np

from sktail._index.fit import Estimate, Recipe
from sktail._index.maximum_fit import scaling_tail
from sktail._index.predictive import VAGUE, Prior, predictive_tail
from sktail._measures import Query
from sktail._numerics.batch import Array
from sktail._numerics.mode import N_POINTS
from sktail._tails.base import Tail
from sktail._tails.empirical import Empirical, whole_part
from sktail._tails.gpd import GPD
from sktail._tails.spliced import Spliced

OF_SHAPE = ("shape", "tail_index")


class InfiniteValueError(ValueError):
    """A sample holds infinity. The caller, who knows the table, says where."""


@dataclass(frozen=True, eq=False)
class Describer:
    """A way to estimate the tail, and what to ask of it. Samples are rows, padded with NaN.

    The measures come from the recipe's own tail if `extrapolation` is ``"weissman"``, from a plain
    GPD if it is ``"gpd"``, and from the predictive tail if it is ``"auto"``.
    """

    recipe: Recipe
    queries: tuple[Query, ...]
    sign: int
    extrapolation: str = "weissman"

    @property
    def names(self) -> list[str]:
        return [query.measure for query in self.queries]

    @property
    def measures(self) -> list[int]:
        """The columns that are measures, and not the shape."""
        return [at for at, name in enumerate(self.names) if name not in OF_SHAPE]

    def by_gpd(self) -> "Describer":
        """Return the describer whose own tail is the plain GPD."""
        return Describer(replace(self.recipe, method="gpd"), self.queries, self.sign)

    def __call__(self, samples: Array) -> Array:
        """Return the features, (samples, queries): NaN where there is none, and never infinite."""
        sample = self.sort(samples)
        return self.measure(sample, self.recipe.estimate(sample))

    def depth(self, count: int) -> int:
        """Return how many of a sample's largest values decide its features."""
        size = np.array(count)
        depth = self.recipe.depth(size)
        for query in self.queries:
            if "level" in query.arguments:
                depth = np.maximum(depth, whole_part(1 - query.arguments["level"], size) + 1)
            elif query.measure not in OF_SHAPE:
                return count
        return min(depth.item(), count)

    def cost(self, width: int) -> int:
        """Return about how many values the work on one sample holds."""
        return width + N_POINTS * ("most_probable_maximum" in self.names) + 16

    def sort(self, samples: Array) -> Empirical:
        """Sort as deep as the features read, and drop the rest."""
        values = np.multiply(samples, -self.sign, order="C", dtype=float)
        count = np.full(len(values), values.shape[1])
        if not np.isfinite(np.vdot(values, values)):  # the cheapest pass that finds NaN too
            if np.isinf(values).any():
                raise InfiniteValueError
            missing = np.isnan(values)
            count -= missing.sum(axis=1)
            values[missing] = np.inf  # NaN would cost the sort its fast path
        depth = max(self.depth(count.max()), 1)
        if 2 * depth < values.shape[1]:
            values.partition(depth, axis=1)
            values = values[:, :depth].copy()
        values.sort(axis=1)
        values = -values[:, :depth]
        if count.min() < depth:
            values[np.isinf(values)] = np.nan
        return Empirical(values, count)

    def measure(self, sample: Empirical, estimate: Estimate, prior: Prior = VAGUE) -> Array:
        """Return the features of samples whose shapes have been estimated."""
        features = np.full((len(sample.count), len(self.queries)), np.nan)
        for column, name in enumerate(self.names):
            if name in OF_SHAPE:
                features[:, column] = of_shape(name, estimate.shape)
        if self.extrapolation == "gpd":
            estimate = self.by_gpd().recipe.estimate(sample)
        elif self.extrapolation == "auto":
            estimate = predictive_tail(sample, estimate, prior)
        rows = ~np.isnan(estimate.shape)
        if self.measures and rows.any():
            tail = _tail(sample, estimate) if rows.all() else _tail(sample[rows], estimate[rows])
            for column in self.measures:
                features[rows, column] = self.queries[column](tail)[0]
        features[np.isinf(features)] = np.nan
        return features


def of_shape(name: str, shape: Array) -> Array:
    """Return the shape, or the tail index with NaN for infinity."""
    return shape if name == "shape" else 1 / np.where(shape > 0, shape, np.nan)


def _tail(sample: Empirical, estimate: Estimate) -> Tail:
    if estimate.curve is not None:
        return scaling_tail(sample, estimate.k, estimate.curve)
    threshold = estimate.threshold
    rate = sample.count_above(threshold) / sample.count
    # A method for Pareto tails that finds a negative shape has described no tail.
    upper = GPD(
        threshold, estimate.shape, np.where(estimate.scale > 0, estimate.scale, np.nan), rate
    )
    return Spliced(sample, upper, threshold, rate, np.ones(len(rate)))
