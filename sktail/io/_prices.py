"""From prices to losses."""

from typing import Any

import numpy as np
import pandas as pd

from sktail._validation.parameters import check_choice
from sktail._validation.rows import date_order
from sktail._validation.tables import read_table, to_pandas


def losses_from_prices(prices: Any, *, kind: str = "log", percent: bool = True) -> Any:
    """Turn prices into losses: a fall is positive, and a rise negative.

    Dated prices are put oldest first. A missing price is skipped, so the next loss runs from the
    last known price. A row with no loss in any column is left out.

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
    Series, DataFrame or ndarray
        pandas for pandas or polars, each loss labelled as its later price; else an array.

    Examples
    --------
    >>> from sktail import losses_from_prices
    >>> losses_from_prices([100, 90, None, 99], kind="simple")
    array([ 10., -10.])
    """
    check_choice("kind", kind, ("log", "simple"))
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
    frame = pd.DataFrame(table.values.T, index=index, columns=table.names)
    ratio = frame / frame.ffill().shift()
    losses = (100 if percent else 1) * (0.0 - np.log(ratio) if kind == "log" else 1 - ratio)
    losses = losses.dropna(how="all")
    if table.single:
        losses = losses.iloc[:, 0].rename(table.names and table.names[0])
    return losses if labelled else losses.to_numpy(copy=True)
