"""Reading losses beside their forecasts, which may come from any source."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sktail._numerics.batch import Array
from sktail._validation.dates import dates_of, seconds
from sktail._validation.parameters import check_number, check_side, warn_of_other_tail
from sktail._validation.rows import date_order
from sktail._validation.tables import Table, read_table, to_pandas


@dataclass(frozen=True)
class Forecasts:
    """Losses and forecasts as (series, rows), oldest first, and negated for the lower side."""

    level: float
    single: bool
    losses: Array
    value_at_risk: Array
    expected_shortfall: Array

    @property
    def violations(self) -> Array:
        return self.losses > self.value_at_risk

    def result(self, values: Array) -> Any:
        """Return one value a series, or the value itself where no input had columns."""
        return values.item() if self.single else values


def read_forecasts(y_true: Any, level: Any, side: Any, **forecasts: Any) -> Forecasts:
    """Read the losses, their value at risk and, if it is named, their shortfall."""
    level = check_number("level", level, 0, 1)
    values, _, single = read_aligned(y_true, check_side(side), **forecasts)
    if (values[-1] < values[1] - 1e-12 * np.abs(values[1])).any():
        raise ValueError(
            f"expected_shortfall lies short of value_at_risk, which side={side!r} cannot give. "
            "Check the order of the arguments, their sign, and side."
        )
    warn_of_other_tail(level)
    return Forecasts(level, single, values[0], values[1], np.maximum(values[-1], values[1]))


def read_aligned(y_true: Any, sign: int, **forecasts: Any) -> tuple[Sequence[Array], Array, bool]:
    """Check that the losses and the named forecasts describe the same rows.

    Return each as (series, rows), oldest first and times `sign`; the caller's position of each of
    those rows; and whether no input had columns.
    """
    losses = read_table(y_true, "y_true", complete=True)
    n_rows = losses.values.shape[1]
    inputs, tables = {"y_true": y_true}, {"y_true": losses}
    for name, forecast in forecasts.items():
        table = _read_forecast(forecast, name, n_rows)
        for other in tables:
            _check_series(table, name, tables[other], other)
            check_labels(forecast, name, inputs[other], other)
        inputs[name], tables[name] = forecast, table

    dates = next((table.dates for table in tables.values() if table.dates is not None), None)
    order = date_order(replace(losses, dates=dates))
    values = np.broadcast_arrays(*(sign * table.values[:, order] for table in tables.values()))
    return values, order, all(table.single for table in tables.values())


def _read_forecast(forecast: Any, name: str, n_rows: int) -> Table:
    """Read a number, which stands for every row, or a series. A shortfall may be infinite."""
    forecast = to_pandas(forecast)
    if np.isscalar(forecast) or getattr(forecast, "ndim", None) == 0:
        forecast = np.full(n_rows, forecast)
    numbers = np.zeros(0)
    if name == "expected_shortfall" and not np.ma.is_masked(forecast):
        with suppress(TypeError, ValueError):  # the plain reading below names the fault
            numbers = np.asarray(forecast, dtype=float)
    if np.isinf(numbers).any():
        table = read_table(np.sign(numbers), name, complete=True)
        table = replace(table, values=np.atleast_2d(numbers.T), dates=dates_of(forecast))
    else:
        table = read_table(forecast, name, complete=True)
    if table.values.shape[1] != n_rows:
        raise ValueError(
            f"y_true has {n_rows} rows but {name} has {table.values.shape[1]}. Give one forecast "
            "a loss, or one number for all."
        )
    return table


def _check_series(table: Table, name: str, other: Table, other_name: str) -> None:
    counts = len(table.values), len(other.values)
    if min(counts) == 1:
        return
    if counts[0] != counts[1] or (table.names and other.names and table.names != other.names):
        raise ValueError(
            f"The columns of {name} ({table.names or counts[0]}) are not those of {other_name} "
            f"({other.names or counts[1]}). Give both the same columns, in the same order."
        )


def check_labels(data: Any, name: str, other: Any, other_name: str) -> None:
    if not (_has_labels(data) and _has_labels(other)) or data.index.equals(other.index):
        return
    dates, other_dates = dates_of(data), dates_of(other)
    if dates is not None and other_dates is not None:
        what, differ = "dates", seconds(dates) != seconds(other_dates)
    else:
        what, differ = "labels", data.index.to_numpy(object) != other.index.to_numpy(object)
    if differ.any():
        row = differ.argmax()
        raise ValueError(
            f"The {what} of {name} and {other_name} disagree: row {row} is {data.index[row]} in "
            f"one and {other.index[row]} in the other. Label each forecast as the loss that it "
            "is for, or pass arrays."
        )


def _has_labels(data: Any) -> bool:
    """Say whether there is an index other than the 0, 1, 2… that pandas makes up."""
    labelled = isinstance(data, pd.Series | pd.DataFrame)
    return labelled and not data.index.equals(pd.RangeIndex(len(data)))
