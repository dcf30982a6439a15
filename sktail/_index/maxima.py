"""The maximum of a subsample as its size grows (Chen and Cheng, "Measuring Tail Risks").

Drawn without replacement, n of N values all miss the j largest with the chance C(N − j, n)/C(N, n).
So the maximum is the data themselves under known weights, and needs no random draws.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sktail._numerics.batch import Array, Batch
from sktail._numerics.mode import N_POINTS
from sktail._numerics.weighted_mode import weighted_mode

N_SIZES = 30

Runner = Callable[[Callable[..., Array], Iterable[tuple[Any, ...]], int], list[Array]]


@dataclass(frozen=True)
class Subsampling:
    """How maxima are found: by exact weights, or from `n_subsamples` random subsamples.

    `run` takes a function, its tasks and their number, and may spread the sizes over workers.
    """

    n_subsamples: int | None = None
    seed: int = 0
    max_size: int | None = None
    run: Runner | None = None


EXACT = Subsampling()


@dataclass(frozen=True, eq=False)
class Curve(Batch):
    """The mode, mean, sd and mean logarithm of the maximum: a column a size, padded with NaN."""

    size: Array
    mode: Array
    mean: Array
    spread: Array
    mean_log: Array

    def line(self, logs: Array) -> tuple[Array, Array]:
        """Return the slope of `logs` on log size by least squares, and e to the intercept."""
        sizes, rises = np.log(self.size), logs - logs[:, :1]
        count = np.count_nonzero(sizes == sizes, axis=1)
        middle, level = (np.nansum(part, axis=1) / count for part in (sizes, rises))
        sizes -= middle[:, None]
        slope = np.nansum(sizes * rises, axis=1) / np.nansum(sizes**2, axis=1)
        return slope, np.exp(logs[:, 0] + level - slope * middle)


def subsample_sizes(count: int, max_size: int | None = None) -> Array:
    """Return sizes log-spaced from 1 to count·(1 − 1/e), past which the maximum hardly varies."""
    largest = max(2, min(int(count * (1 - 1 / np.e)), max_size or count))
    return np.unique(np.round(np.geomspace(1, largest, N_SIZES))).astype(int)


def reach(count: int, size: int) -> int:
    """Return how many of the largest values can be the maximum: the rest have e^−40 together."""
    return min(count - size + 1, int(40 * count / size) + 1)


def maximum_weights(count: int, size: int) -> Array:
    """Return the chance that each of the largest values is the maximum of a subsample."""
    weights = np.arange(count, count - reach(count, size), -1, dtype=float)
    np.divide(1 - size, weights, out=weights)
    weights += 1
    weights[0] = size / count
    return np.cumprod(weights, out=weights)


def maxima_curve(
    values: Array, count: Array, subsampling: Subsampling = EXACT, modes: bool = True
) -> Curve:
    """Return the curve of each row's first `count` values, which are positive and descending.

    The modes are most of the work, and are NaN unless `modes` asks for them.
    """
    table = np.full((5, len(values), N_SIZES), np.nan)
    for n_values in np.unique(count[count > 1]).tolist():
        rows = np.flatnonzero(count == n_values)
        largest = values[rows, :1]
        top = values[rows, :n_values] / largest  # squares of the data's own units may overflow
        logs = np.log(top)
        sizes = subsample_sizes(n_values, subsampling.max_size).tolist()
        options = subsampling.n_subsamples, subsampling.seed, modes
        depths = [reach(n_values, size) for size in sizes]
        tasks = [
            (top[:, :depth], logs[:, :depth], n_values, size, *options)
            for size, depth in zip(sizes, depths, strict=True)
        ]
        if subsampling.run is None:
            found = [_describe_maximum(*task) for task in tasks]
        else:
            found = subsampling.run(_describe_maximum, tasks, len(tasks))
        mode, mean, spread, mean_log = np.stack(found, axis=-1)
        table[0, rows, : len(sizes)] = sizes
        table[1:4, rows, : len(sizes)] = largest * np.stack([mode, mean, spread])
        table[4, rows, : len(sizes)] = mean_log + np.log(largest)
    return Curve(*table)


def _describe_maximum(
    values: Array,
    logs: Array,
    count: int,
    size: int,
    n_subsamples: int | None,
    seed: int,
    modes: bool,
) -> Array:
    weights = maximum_weights(count, size)
    if n_subsamples:
        # Only a subsample's maximum matters, so its rank is drawn and its other values are not.
        rng = np.random.default_rng([seed, count, size])
        weights = rng.multinomial(n_subsamples, weights / weights.sum()) / n_subsamples
        drawn = weights > 0
        values, logs, weights = values[:, drawn], logs[:, drawn], weights[drawn]
    mean = np.vecdot(values, weights)
    offsets = values - mean[:, None]
    spread = np.sqrt(np.vecdot(np.square(offsets, out=offsets), weights))
    # The bandwidth stops shrinking at the paper's 600 draws, so that more tend to the exact mode.
    n_points = min(n_subsamples or N_POINTS, N_POINTS)
    mode = weighted_mode(values, weights, spread, n_points) if modes else mean * np.nan
    return np.stack([mode, mean, spread, np.vecdot(logs, weights)])
