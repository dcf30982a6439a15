"""The series of a fit, and the way from a batch's results back to the caller's columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sktail._numerics.batch import Array
from sktail._validation.cubes import Grid
from sktail._validation.extent import Extent
from sktail._validation.tables import Table


@dataclass(frozen=True, eq=False)
class SeriesLabels:
    """The series' `names`, if any, and which of them have a fit. The batch holds only those.

    `single` says that the input had one dimension, and so that results have no axis of series.
    A cube's series lie on a `grid`. `extent` describes the data of the batch, and is None for a
    published model, one stored by an older release, or one whose measures are of sums.
    """

    names: list[Any] | None
    single: bool
    has_fit: Array
    grid: Grid | None = None
    extent: Extent | None = None

    @classmethod
    def of(
        cls,
        losses: Table,
        failed: Array | None = None,
        weight: Array | None = None,
        heaviness: bool = True,
    ) -> "SeriesLabels":
        """Label a table's series. `weight` and `heaviness` are as for `Extent.of`."""
        has_fit = np.ones(len(losses.values), dtype=bool) if failed is None else ~failed
        extent = Extent.of(losses, weight, heaviness)
        extent = extent if has_fit.all() else extent[has_fit]
        return cls(losses.names, losses.single, has_fit, losses.grid, extent)

    def __len__(self) -> int:
        return len(self.has_fit)

    @property
    def name(self) -> Any:
        """The name of the first series, or None."""
        return self.names[0] if self.names else None

    def index(self) -> pd.Index:
        return pd.Index(self.names or range(len(self)), name="series", tupleize_cols=False)

    def columns(self) -> Any:
        """Return the labels of a table with one series a column."""
        return self.names if self.grid is None else self.grid.index()

    def product(self, index: pd.Index | None = None) -> pd.Index:
        """Return the labels of a long table: the series outermost, then the rows of `index`.

        A cube's series have a level a dimension, in the cube's own order, so that ``to_xarray``
        gives its axes back. One that is named as a level of `index` gains an underscore.
        """
        if self.grid is None:
            outer = [self.index()]
        else:
            taken = [] if index is None else index.names
            outer = [
                one.rename(f"{one.name}_") if one.name in taken else one
                for one in self.grid.levels()
            ]
        parts = outer if index is None else [*outer, index]
        if len(parts) == 1:
            return parts[0]
        levels, codes = [], []
        for part, rows in zip(parts, np.indices([len(part) for part in parts]), strict=True):
            for level in map(part.get_level_values, range(part.nlevels)):
                numbers, distinct = level.factorize()
                levels.append(distinct.rename(level.name))
                codes.append(numbers[rows.ravel()])
        return pd.MultiIndex(levels, codes, names=[level.name for level in levels])

    def fold(self, values: Array, axis: int = -1) -> Array:
        """Give an axis of the caller's series the dimensions that they had in a cube."""
        if self.grid is None:
            return values
        axis %= values.ndim
        return values.reshape(*values.shape[:axis], *self.grid.shape, *values.shape[axis + 1 :])

    def spread(self, values: Array) -> Array:
        """Turn a last axis of the batch into the caller's series, with NaN where one has no fit."""
        result = np.full((*values.shape[:-1], len(self)), np.nan)
        result[..., self.has_fit] = values
        return result[..., 0] if self.single else result
