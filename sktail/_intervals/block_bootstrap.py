"""Resampling a series by blocks, and drawing only the top of each resample."""

from dataclasses import dataclass

import numpy as np

from sktail._intervals.dependence import TimeBlocks
from sktail._numerics.batch import Array
from sktail._tails.empirical import Empirical

_RESERVE = 6  # a resample of calm blocks reads this many times deeper than the data's own tail


@dataclass(frozen=True, eq=False)
class BlockSample:
    """The largest `values` of a series of `count`, largest first, and their `blocks`."""

    values: Array
    count: int
    blocks: TimeBlocks

    @classmethod
    def of(cls, series: Array, blocks: TimeBlocks, depth: int) -> "BlockSample":
        count = int(np.count_nonzero(~np.isnan(series)))
        rows = np.argsort(-series, kind="stable")[: min(_RESERVE * depth, count)]
        return cls(series[rows], count, TimeBlocks(blocks.places[rows], blocks.count))

    def resample(self, rng: np.random.Generator, n_resamples: int, depth: int) -> Empirical:
        """Draw at least the `depth` largest values of each, and all that reach the data's own."""
        repeats = self.blocks.draw(rng, n_resamples)
        whole = len(self.values) == self.count
        count = repeats.sum(axis=1) if whole else np.full(n_resamples, self.count)
        length = np.minimum(np.maximum(repeats[:, :depth].sum(axis=1), depth), count)
        ends = np.minimum(np.cumsum(repeats, axis=1), length[:, None])
        ends[:, -1] = length
        values = np.full((n_resamples, max(length.max(), 1)), np.nan)
        drawn = np.tile(self.values, n_resamples).repeat(np.diff(ends, prepend=0).ravel())
        values[np.arange(values.shape[1]) < length[:, None]] = drawn
        return Empirical(np.where(whole, values, np.fmax(values, self.values[-1])), count)
