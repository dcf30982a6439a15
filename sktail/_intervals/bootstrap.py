"""The percentile bootstrap, cut into tasks whose random numbers do not depend on who runs them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sktail._numerics.batch import Array

if TYPE_CHECKING:
    from sktail._intervals.dependence import TimeBlocks

_VALUES_PER_TASK = 1 << 18
_RESAMPLES_PER_TASK = 250


@dataclass(frozen=True)
class Resampler:
    """Resamples some members of a batch, refits them and measures them.

    ``draw(rng, n)`` gives (n, points, members), with NaN where a resample has no fit. It travels
    to the workers, so it should hold only the data that it reads. `width` is about how many values
    one resample holds. `blocks` are those that it draws, if it does not draw single rows.
    """

    draw: Callable[[np.random.Generator, int], Array]
    width: int
    blocks: "TimeBlocks | None" = None

    def run(self, seed: list[int], n_resamples: int) -> Array:
        return self.draw(np.random.default_rng(seed), n_resamples)

    def tasks(self, n_resamples: int, seed: int) -> Iterator[tuple[list[int], int]]:
        """Yield the arguments of `run` for each share of the resamples."""
        size = max(1, min(_VALUES_PER_TASK // self.width, _RESAMPLES_PER_TASK))
        for start in range(0, n_resamples, size):
            yield [seed, start], min(size, n_resamples - start)


def percentile_limits(draws: Array, confidence: float) -> Array:
    """Return the central interval of draws along the first axis, leaving NaN out.

    The limits are draws themselves, since nothing can be interpolated toward an infinite one.
    """
    ordered = np.sort(draws, axis=0)
    count = np.count_nonzero(~np.isnan(ordered), axis=0)
    skipped = np.maximum(np.floor((count + 1) * (1 - confidence) / 2 + 1e-9) - 1, 0).astype(int)
    return np.take_along_axis(ordered, np.stack([skipped, count - 1 - skipped]), axis=0)
