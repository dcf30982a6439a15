"""Cutting a table by row, whatever its cells hold, for estimators that read it themselves."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from sktail._numerics.batch import Array
from sktail._validation.date_types import may_run_backward
from sktail._validation.tables import Table, date_columns, to_pandas
from sktail.exceptions import _warn


def by_row(data: Any) -> Any:
    """Return the data in a form that `take_rows` can cut: pandas, an array or a CSR matrix."""
    if issparse(data):
        return data.tocsr()
    data = to_pandas(data)
    if data is None or isinstance(data, pd.Series | pd.DataFrame | np.ndarray):
        return data
    array = np.asarray(data)
    return np.asarray(data, dtype=object) if array.dtype.kind == "U" else array


def take_rows(data: Any, rows: slice | Array) -> Any:
    if isinstance(data, pd.Series | pd.DataFrame):
        return data.iloc[rows]
    return None if data is None else data[rows]


def date_order(table: Table) -> Array:
    """Return the positions of a table's rows, oldest first."""
    positions = np.arange(table.values.shape[1])
    return replace(table, values=positions[None]).in_date_order().values[0]


def warn_of_disorder(X: Any) -> None:
    """Warn where rows are taken as they come, but no column of dates says that they are in order.

    They are not sorted by such a column, since it may be a covariate, as a date of birth is.
    """
    data = to_pandas(X)
    if isinstance(data, pd.Series | pd.DataFrame) and may_run_backward(data.index):
        _warn(
            f"The rows are taken to run oldest first, but their labels, which were not read as "
            f"dates, run from {data.index[0]} to {data.index[-1]}. If they date the losses, make "
            "them a DatetimeIndex (pd.to_datetime does)."
        )
    dated = date_columns(data) if isinstance(data, pd.DataFrame) else {}
    if dated and not any(dates.dropna().is_monotonic_increasing for dates in dated.values()):
        _warn(
            "The rows are taken to run oldest first, but the dates in "
            f"{data.columns[list(dated)].tolist()} do not. If they date the losses, sort by them, "
            "or forecasts will rest on the future."
        )
