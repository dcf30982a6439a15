"""What a caller says of how rows hang together: `dependence`, and `events`."""

from dataclasses import dataclass
from datetime import timedelta
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from sktail._intervals.dependence import Dependence
from sktail._numerics.batch import Array
from sktail._validation.calendar import check_span
from sktail._validation.date_types import as_dates, holds_dates
from sktail._validation.dates import seconds
from sktail._validation.parameters import check_count
from sktail._validation.tables import to_pandas


def check_dependence(value: Any) -> Dependence:
    if isinstance(value, str) and value in ("auto", "none"):
        return Dependence(test=value == "auto")
    if isinstance(value, Integral) and not isinstance(value, np.timedelta64):
        return Dependence(rows=check_count("dependence", value))
    try:
        if isinstance(value, str | timedelta | np.timedelta64):
            return Dependence(seconds=check_span("dependence", value))
    except ValueError:
        pass
    raise ValueError(
        'dependence must be "auto", "none", a whole number of rows or a time span such as "30D"; '
        f"got {value!r}."
    )


@dataclass(frozen=True, eq=False)
class Events:
    """Each row's `number` among the units of an interval, in time order, and the units' `times`.

    A unit is an event, or a row where no rows are `shared`.
    """

    numbers: Array
    times: Array | None
    shared: bool

    def __len__(self) -> int:
        return int(self.numbers.max()) + 1

    def sums(self, values: Array, rows: Array | slice = slice(None)) -> Array:
        """Sum the last axis, which holds these `rows`, within each unit."""
        numbers, size = self.numbers[rows], len(self)
        sums = [np.bincount(numbers, row, size) for row in values.reshape(-1, len(numbers))]
        return np.reshape(sums, (*values.shape[:-1], size))


def read_events(events: Any, dates: pd.DatetimeIndex | None, n_rows: int) -> Events:
    """Number the labels of rows that happen together. The default is the rows' dates.

    Events run in the order of their dates, or else of their labels if those are numbers, or else of
    their first rows.
    """
    if events is None and dates is None:
        return Events(np.arange(n_rows, dtype=np.min_scalar_type(n_rows)), None, False)
    labels = dates if events is None else _as_labels(events, n_rows)
    assert labels is not None
    if holds_dates(labels):
        dates = as_dates(labels)
    numbers, distinct = pd.factorize(labels, sort=labels.dtype.kind in "iufM")
    if numbers.min() < 0:
        raise ValueError(
            f"The event of row {numbers.argmin()} is missing. Give a row that shares none a label "
            "of its own."
        )
    times = None
    if dates is not None:
        times = np.full(len(distinct), np.inf)
        np.minimum.at(times, numbers, seconds(dates))
        order = np.argsort(times, kind="stable")
        numbers, times = np.argsort(order)[numbers], times[order]
    return Events(numbers.astype(np.min_scalar_type(len(distinct))), times, len(distinct) < n_rows)


def _as_labels(events: Any, n_rows: int) -> pd.Index:
    events = to_pandas(events)
    if np.ndim(events) != 1 or len(events) != n_rows:
        raise ValueError(
            f"events must hold {n_rows} labels, one a row; got shape {np.shape(events)}."
        )
    return pd.Index(events)
