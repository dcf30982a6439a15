"""xarray's arrays: which dimension holds the rows, and how the others lay the series out."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from sktail._numerics.batch import Array
from sktail._validation.date_types import holds_dates, names_time, read_dates
from sktail.exceptions import _warn


@dataclass(frozen=True, eq=False)
class Grid:
    """The dimensions of a cube's series, and the labels along each. The last varies fastest."""

    dims: tuple[str, ...]
    labels: tuple[Array, ...]

    @classmethod
    def of(cls, cube: Any) -> "Grid | None":
        """Return the dimensions that are not the rows', if there are any."""
        rows, _ = cube_rows(cube)
        dims = [dim for dim in cube.dims if dim != rows]
        labels = tuple(np.array(cube[dim].values) for dim in dims)
        return cls(tuple(map(str, dims)), labels) if dims else None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.labels))

    def levels(self) -> list[pd.Index]:
        pairs = zip(self.labels, self.dims, strict=True)
        return [pd.Index(labels, name=dim, tupleize_cols=False) for labels, dim in pairs]

    def index(self) -> pd.Index:
        levels = self.levels()
        return levels[0] if len(levels) == 1 else pd.MultiIndex.from_product(levels)

    def names(self) -> list[Any]:
        """Return each series' label, a tuple if there are several dimensions, in plain types."""
        plain = [
            labels.astype(str) if labels.dtype.kind in "mM" else labels for labels in self.labels
        ]
        lists = [labels.tolist() for labels in plain]
        return lists[0] if len(lists) == 1 else list(product(*lists))

    def align(self, cube: Any, what: str) -> Array:
        """Return a cube's value for each series, by the names of its dimensions and its labels."""
        own = dict(zip(self.dims, self.levels(), strict=True))
        for dim in cube.dims:
            wanted = own.get(str(dim))
            if wanted is not None and dim in cube.coords and not wanted.equals(cube.get_index(dim)):
                with suppress(KeyError, pd.errors.InvalidIndexError):
                    cube = cube.sel({dim: wanted.to_numpy()})
                wanted = wanted if wanted.equals(cube.get_index(dim)) else None
            if wanted is None or len(wanted) != cube.sizes[dim]:
                raise ValueError(
                    f"{what} and the losses differ along {dim!r}. Give it the labels that the "
                    f"series have along {list(self.dims)}, as reindex_like does."
                )
        absent = {dim: len(labels) for dim, labels in own.items() if dim not in cube.dims}
        return cube.drop_vars(list(cube.coords)).expand_dims(absent).transpose(*own).values.ravel()


def is_cube(data: Any) -> bool:
    """Whether it is a ``DataArray``. xarray is never imported."""
    if type(data).__module__.partition(".")[0] != "xarray":
        return False
    if hasattr(data, "data_vars"):
        raise TypeError(
            f"A {type(data).__name__} may hold many variables. Pass one of "
            f"{list(data.data_vars)}, as data[name]."
        )
    return hasattr(data, "coords") and data.ndim > 0


def cube_rows(cube: Any) -> tuple[Any, pd.Index]:
    """Return the dimension that has dates, or else the first, and its labels. It loads no data."""
    along = [name for name, coordinate in cube.coords.items() if coordinate.ndim == 1]
    # A dimension's own labels outrank others along it, and a dimension of one date comes last.
    along.sort(key=lambda name: (cube[name].size == 1, name not in cube.dims))
    for name in along:
        labels = _labels(cube, name)
        if _dated(labels):
            return cube[name].dims[0], labels
    return cube.dims[0], _labels(cube, cube.dims[0])


def _dated(labels: pd.Index) -> bool:
    return holds_dates(labels) or read_dates(labels) is not None  # the first converts nothing


def _labels(cube: Any, name: Any) -> pd.Index:
    return cube.get_index(name) if name in cube.dims else pd.Index(cube[name].values, name=name)


def cube_shape(cube: Any) -> tuple[int, ...]:
    """Return the shape of the table that the cube is read as."""
    rows, _ = cube_rows(cube)
    others = [size for dim, size in cube.sizes.items() if dim != rows]
    return (cube.sizes[rows], prod(others)) if others else (cube.sizes[rows],)


def cube_to_pandas(cube: Any) -> pd.Series | pd.DataFrame:
    """Return a cube as a table with one series a column. A lazy one is computed."""
    (rows, index), grid = cube_rows(cube), Grid.of(cube)
    _warn_of_other_times(cube, rows, _dated(index))
    values = cube.transpose(rows, ...).to_numpy().reshape(cube_shape(cube))
    if grid is None:
        return pd.Series(values, index, name=cube.name, copy=False)
    return pd.DataFrame(values, index, grid.index(), copy=False)


def _warn_of_other_times(cube: Any, rows: Any, dated: bool) -> None:
    if dated or names_time(rows):
        return
    for dim in cube.dims:
        if names_time(dim) or " since " in str(cube[dim].attrs.get("units")):
            if dim != rows:
                _warn(
                    f"No dimension has dates, so the rows are the first, {rows!r}, and each "
                    f"{dim!r} is a series. To fit along {dim!r}, pass data.transpose({dim!r}, ...)."
                )
            return
