"""From prices to losses."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from sktail._numerics.batch import Array, few
from sktail._validation.cubes import cube_rows, is_cube
from sktail._validation.dates import seconds
from sktail._validation.jumps import LEAST_JUMP, doubtful_jumps, long_gaps, longest_holiday
from sktail._validation.parameters import check_choice
from sktail._validation.rows import date_order, warn_of_disorder
from sktail._validation.tables import Table, read_table, to_pandas
from sktail.exceptions import _warn


def losses_from_prices(prices: Any, *, kind: str = "log", percent: bool = True) -> Any:
    """Turn prices into losses: a fall is positive, and a rise negative.

    Dated prices are put oldest first. A missing price is skipped, so the next loss runs from the
    last known price. A row with no loss in any column is left out.

    A long gap is no holiday: over 15 days, or 10 rows with no dates, and five times the series'
    usual wait. Its rows and the move across it stay as NaN, with a warning. A move that looks like
    an unadjusted split or a wrong price is kept, and a warning names its date.

    Parameters
    ----------
    prices : array-like of shape (n_rows,) or (n_rows, n_series)
        Positive prices.
    kind : {"log", "simple"}, default="log"
        −log(now/before), or 1 − now/before.
    percent : bool, default=True
        Whether to multiply by 100.

    Returns
    -------
    Series, DataFrame, DataArray or ndarray
        pandas for pandas or polars, and xarray for xarray, each loss labelled as its later price;
        else an array.

    Examples
    --------
    >>> from sktail import losses_from_prices
    >>> losses_from_prices([100, 90, None, 99], kind="simple")
    array([ 10., -10.])
    """
    check_choice("kind", kind, ("log", "simple"))
    cube = prices if is_cube(prices) else None
    prices = to_pandas(prices)
    given = read_table(prices, "prices", date_column=True)
    table = given.in_date_order()
    if (table.values <= 0).any():
        series, row = np.argwhere(table.values <= 0)[0]
        column = "" if table.single else f" of column {table.name(series)!r}"
        when = f"in row {row}" if table.dates is None else f"on {table.dates[row]}"
        raise ValueError(
            f"Prices must be above 0, but the one{column} {when} is {table.values[series, row]:g}. "
            "Set it to NaN if it marks a gap; if these are returns, fit them with side='lower'."
        )
    labelled = isinstance(prices, pd.Series | pd.DataFrame)
    index = table.dates
    if labelled and (index is None or prices.index.nlevels > 1):
        if index is not None and index.has_duplicates:
            raise ValueError("The index has several prices a date. Call unstack() to part them.")
        index = prices.index[date_order(given)]
    if table.dates is None:
        warn_of_disorder(prices)
    frame = pd.DataFrame(table.values.T, index=index, columns=table.names)
    ratio = (frame / frame.ffill().shift()).to_numpy(copy=True)
    in_gap = _blank_gaps(ratio, table, frame.index)
    _warn_of_jumps(ratio, table, frame.index)
    kept = in_gap | ~np.isnan(ratio).all(axis=1)
    values = (100 if percent else 1) * (0.0 - np.log(ratio) if kind == "log" else 1 - ratio)[kept]
    if cube is not None:
        return _like_cube(cube, values, date_order(given)[kept])
    if not labelled:
        return values[:, 0] if table.single else values
    losses = pd.DataFrame(values, frame.index[kept], frame.columns)
    return losses.iloc[:, 0].rename(table.names and table.names[0]) if table.single else losses


def _blank_gaps(ratio: Array, table: Table, labels: pd.Index) -> Array:
    """Set the moves across long gaps to NaN, with a warning, and mark the rows in those gaps."""
    dated, known = table.dates is not None, ~np.isnan(table.values)
    times = np.arange(len(ratio)) if table.dates is None else seconds(table.dates)
    sparse = np.any(np.diff(times) > longest_holiday(dated))
    in_gap, found = np.zeros(len(ratio), dtype=bool), []
    for series in np.flatnonzero((sparse | ~known.all(axis=1)) & (known.sum(axis=1) > 1)).tolist():
        rows = np.flatnonzero(known[series])
        for at in np.flatnonzero(long_gaps(np.diff(times[rows]), dated)):
            start, end = rows[at : at + 2]
            ratio[end, series], in_gap[start + 1 : end + 1] = np.nan, True
            found.append(f"{_place(table, labels, series, start)} to {_label(labels[end])}")
    if found:
        _warn(
            f"The prices have a long gap, from {few(found)}. The move across it is no single loss, "
            "so it is NaN, as are any rows in the gap. Keep them: they hold the rate of rows."
        )
    return in_gap


def _warn_of_jumps(ratio: Array, table: Table, labels: pd.Index) -> None:
    found = []
    large = (ratio > np.exp(LEAST_JUMP)) | (ratio < np.exp(-LEAST_JUMP))
    for series in np.flatnonzero(large.any(axis=0)).tolist():
        rows = np.flatnonzero(~np.isnan(ratio[:, series]))
        for row in rows[doubtful_jumps(np.log(ratio[rows, series]))]:
            found.append(f"{_place(table, labels, series, row)} (times {ratio[row, series]:.3g})")
    if found:
        _warn(
            f"The price jumps as at an unadjusted split or a wrong entry, at {few(found)}. Such a "
            "move would rule the tail. Unless it is real, use adjusted prices, or correct them."
        )


def _place(table: Table, labels: pd.Index, series: int, row: int) -> str:
    column = f"{table.name(series)}: " if len(table.values) > 1 else ""
    return column + _label(labels[row])


def _label(label: Any) -> str:
    return f"row {label}" if isinstance(label, Integral) else str(label).removesuffix(" 00:00:00")


def _like_cube(cube: Any, losses: Array, rows: Array) -> Any:
    """Return the losses of these rows with the cube's own dimensions and labels."""
    along = cube_rows(cube)[0]
    frame = cube.isel({along: rows}).transpose(along, ...)
    result = frame.copy(data=losses.reshape(frame.shape)).transpose(*cube.dims)
    result.attrs, result.encoding = {}, {}  # they describe prices
    return result
