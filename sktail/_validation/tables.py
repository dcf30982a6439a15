"""From lists, arrays, pandas, polars and xarray to float64."""

from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from sktail._numerics.batch import Array
from sktail._validation.cubes import Grid, cube_to_pandas, is_cube
from sktail._validation.date_types import read_dates
from sktail._validation.dates import dates_of, labels_of


@dataclass(frozen=True)
class Table:
    """Numbers with one series a *row*, as fitters take them; NaN marks what is missing.

    `values` may share memory with the caller's data, so it is read-only. `single` says that the
    input had one dimension, and `names` is None where it had none. `labels` are the rows' own, in
    the caller's order, whether or not they were read as `dates`. A cube's series lie on a `grid`.
    """

    values: Array
    names: list[Any] | None
    single: bool
    dates: pd.DatetimeIndex | None
    labels: pd.Index | None = None
    grid: Grid | None = None

    @cached_property
    def ends(self) -> tuple[Array, Array]:
        """The least and the largest value of each series; NaN for one with a missing value."""
        return by_series(np.minimum, self.values), by_series(np.maximum, self.values)

    def name(self, series: int) -> Any:
        return self.names[series] if self.names else series

    def in_date_order(self) -> "Table":
        """Return the table oldest first. Rows that share a date keep their order in time."""
        if self.dates is None or self.dates.is_monotonic_increasing:
            return self
        order = np.argsort(self.dates.asi8, kind="stable")
        if self.dates.is_monotonic_decreasing:
            order = np.arange(len(order))[::-1]
        return replace(self, values=self.values[:, order], dates=self.dates[order])


def by_series(ufunc: np.ufunc, values: Array) -> Array:
    """Reduce each series. NumPy is slow across a long table of a few columns, taken whole."""
    if 1 < len(values) < 32 and values.shape[1] > 1000:
        return np.array([ufunc.reduce(series) for series in values])
    return ufunc.reduce(values, axis=1)


def is_polars(data: Any) -> bool:
    return type(data).__module__.partition(".")[0] == "polars"


def to_pandas(data: Any) -> Any:
    """Return polars and xarray data as pandas, with no need of pyarrow, and else the same data."""
    if is_cube(data):
        return cube_to_pandas(data)
    if not is_polars(data):
        return data
    if hasattr(data, "collect"):
        raise TypeError("A polars LazyFrame holds no data yet. Call collect() on it.")
    if hasattr(data, "columns"):
        return pd.DataFrame({column.name: to_pandas(column) for column in data.get_columns()})
    series = pd.Series(data.to_numpy(), name=data.name or None)
    zone = getattr(data.dtype, "time_zone", None)
    return series.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else series


def read_table(data: Any, what: str, *, complete: bool = False, date_column: bool = False) -> Table:
    """Read one series, or many as columns. `what` names the input in errors.

    `complete` refuses missing values. `date_column` lets a table's one column of dates stand for
    the index that polars does not have.
    """
    grid = Grid.of(data) if is_cube(data) else None
    data = to_pandas(data)
    names = None
    if grid is not None:
        names = grid.names()
    elif isinstance(data, pd.DataFrame):
        data = split_off_dates(data)[0] if date_column else data
        names = list(data.columns)
    elif isinstance(data, pd.Series) and data.name is not None:
        names = [data.name]
    array = _to_array(data, what)
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(
            f"{what} must be one series of numbers, or a table with one series a column; got "
            f"shape {array.shape}."
        )
    values = np.atleast_2d(array.T).view()
    table = Table(values, names, array.ndim == 1, dates_of(data), labels_of(data), grid)
    if array.dtype.kind not in "biuf":
        table = replace(table, values=_objects_to_floats(table, what))
    elif array.dtype != np.float64:
        table = replace(table, values=table.values.astype(np.float64))
    table.values.flags.writeable = False
    if not np.isfinite(table.ends).all():
        _refuse(table, what, np.isinf(table.values), "infinity", "Remove or correct it.")
        if complete:
            _refuse(table, what, np.isnan(table.values), "NaN", "Drop the incomplete rows.")
    return table


def read_series(losses: Any) -> Table:
    """Read exactly one series, which may come as a table of one column."""
    table = read_table(losses, "losses", date_column=True)
    if len(table.values) > 1:
        raise ValueError(f"losses must be one series; got {len(table.values)}. Pass one column.")
    return table


def split_off_dates(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[int]]:
    """Return the table without its one column of dates, and the positions of those that remain.

    The column becomes the index, unless that has dates of its own.
    """
    kept = list(range(frame.shape[1]))
    dated = date_columns(frame)
    if len(dated) != 1 or len(kept) == 1:
        return frame, kept
    ((at, dates),) = dated.items()
    kept.remove(at)
    if dates_of(frame) is None:
        frame = frame.set_axis(dates)
    return frame.iloc[:, kept], kept


def date_columns(frame: pd.DataFrame) -> dict[int, pd.DatetimeIndex]:
    """Return the columns that hold dates, by position."""
    doubtful = [at for at, dtype in enumerate(frame.dtypes) if dtype.kind not in "biuf"]
    return {at: dates for at in doubtful if (dates := read_dates(frame.iloc[:, at])) is not None}


def _to_array(data: Any, what: str) -> Array:
    if issparse(data):
        raise TypeError(f"{what} must be dense, not sparse. Call toarray() on it.")
    if isinstance(data, pd.Series | pd.DataFrame):
        dtypes = set(data.dtypes) if data.ndim == 2 else {data.dtype}
        if all(dtype.kind in "biuf" for dtype in dtypes):
            return data.to_numpy(np.float64, na_value=np.nan)
        return data.to_numpy(object)
    if np.ma.isMaskedArray(data):
        return np.where(np.ma.getmaskarray(data), np.nan, np.ma.getdata(data))
    try:
        array = np.asarray(data)
    except ValueError:
        raise ValueError(f"The rows of {what} differ in length. Pad them with NaN.") from None
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {what} must hold real numbers.")
    # One word turns all the numbers of a list into text, which would hide the culprit.
    return np.asarray(data, dtype=object) if array.dtype.kind == "U" else array


def _objects_to_floats(table: Table, what: str) -> Array:
    missing = pd.isna(table.values)
    numeric = np.frompyfunc(lambda cell: isinstance(cell, Real | Decimal | np.bool_), 1, 1)
    wrong = ~missing & (table.values.dtype != object or ~numeric(table.values).astype(bool))
    if wrong.any():
        cell = table.values[wrong][0]
        if isinstance(cell, dict | list | set | tuple):
            raise TypeError(
                f"The {what} argument must be a table with no string or container in it, only "
                f"numbers; found {cell!r}."
            )
        found = f"the text {cell!r}" if isinstance(cell, str) else f"{cell}, which is no number,"
        _refuse(table, what, wrong, found, "Convert the column to numbers, or leave it out.")
    return np.where(missing, np.nan, table.values).astype(np.float64)


def _refuse(table: Table, what: str, wrong: Array, found: str, remedy: str) -> None:
    if wrong.any():
        series, row = np.unravel_index(wrong.argmax(), wrong.shape)
        unnamed = table.single and not table.names
        where = what if unnamed else f"Column {table.name(int(series))!r} of {what}"
        raise ValueError(f"{where} contains {found} in row {row}. {remedy}")
