"""Samples of unequal length, held as stretches of one long series."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sktail._numerics.batch import Array, concatenate, groups
from sktail._numerics.parallel import chunks


@dataclass(frozen=True, eq=False)
class Segments:
    """Sample i is ``values[start[i] : start[i] + length[i]]``. Samples may overlap."""

    values: Array
    start: Array
    length: Array

    @classmethod
    def of(cls, values: Array, start: Array, length: Array) -> "Segments":
        """Leave room after the values, so that any sample can be read as wide as the longest."""
        return cls(np.append(values, np.full(length.max(initial=1), np.nan)), start, length)

    @classmethod
    def end_to_end(cls, values: Array, length: Array) -> "Segments":
        return cls.of(values, np.cumsum(length) - length, length)

    def batches(self, cost: Callable[[int], int]) -> list[Array]:
        """Cut the samples into chunks of like length, so that one long sample pads no others."""
        octaves = np.frexp(self.length)[1]
        return [
            rows[part]
            for rows in groups(octaves, np.ones(len(octaves), dtype=bool))
            for part in chunks(len(rows), cost(self.length[rows].max()))
        ]

    def padded(self, rows: Array) -> Array:
        """Return these samples as rows, padded with NaN."""
        length = self.length[rows]
        width = length.max(initial=1)
        samples = sliding_window_view(self.values, width)[self.start[rows]]
        if length.min() < width:
            samples[np.arange(width) >= length[:, None]] = np.nan
        return samples


def in_order(results: list[Any], batches: list[Array]) -> Any:
    """Join the results of `Segments.batches`, arrays or batches, in the order of the samples."""
    return concatenate(results)[np.argsort(np.concatenate(batches))]
