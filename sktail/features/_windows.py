"""The features of many overlapping windows of one series."""

from collections.abc import Iterator

import numpy as np

from sktail._numerics.batch import Array
from sktail._numerics.parallel import chunks
from sktail._numerics.segments import Segments, in_order
from sktail.features._describer import Describer


def window_parts(describer: Describer, start: Array, stop: Array) -> list[slice]:
    """Cut the windows into tasks, which are longer where most windows will be skipped."""
    width = int((stop - start).max(initial=1))
    return chunks(len(start), width // 16 if _is_shallow(describer, width) else width)


def window_tasks(
    describer: Describer, series: Array, start: Array, stop: Array, parts: list[slice]
) -> Iterator[tuple[Describer, Array, Array, Array]]:
    """Yield the arguments of `describe_windows`, each with only the values that it reads."""
    for part in parts:
        first, last = start[part.start], stop[part.stop - 1]
        yield describer, series[first:last], start[part] - first, stop[part] - first


def describe_windows(describer: Describer, values: Array, start: Array, stop: Array) -> Array:
    """Return the features of ``values[start:stop]``, for bounds that never go back."""
    fresh = _may_differ(describer, values, start, stop)
    windows = Segments.of(values, start[fresh], (stop - start)[fresh])
    batches = windows.batches(describer.cost)
    features = in_order([describer(windows.padded(batch)) for batch in batches], batches)
    return features[np.cumsum(fresh) - 1]


def _is_shallow(describer: Describer, width: int) -> bool:
    return width >= 32 and 3 * describer.depth(width) < width


def _may_differ(describer: Describer, values: Array, start: Array, stop: Array) -> Array:
    """Mark the windows whose largest values may not be those of the window before.

    Neighbouring windows share a core. A step that swaps two values, neither above the core's
    `depth`-th largest, changes nothing that the features read, and most steps are such.
    """
    width = int((stop - start).max())
    fresh = np.ones(len(start), dtype=bool)
    if len(start) < 2 or not _is_shallow(describer, width):
        return fresh
    depth, block = describer.depth(width), width // 10
    firsts = np.arange(0, len(start) - 1, block)
    core_start = start[np.minimum(firsts + block, len(start) - 1)]
    signed = np.append(describer.sign * values, np.nan)
    cores = Segments.of(-signed, core_start, np.maximum(stop[firsts] - core_start, 0))
    table = cores.padded(np.arange(len(firsts)))
    if table.shape[1] < depth:
        return fresh
    table.partition(depth - 1, axis=1)
    floor = np.repeat(-table[:, depth - 1], block)[: len(start) - 1]
    swap = (np.diff(start) == 1) & (np.diff(stop) == 1)
    fresh[1:] = ~(swap & (signed[start[:-1]] <= floor) & (signed[stop[:-1]] <= floor))
    return fresh
