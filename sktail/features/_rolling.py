"""Tail features of the recent past."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sktail._numerics.batch import Array
from sktail._numerics.parallel import run
from sktail._validation.cubes import is_cube
from sktail._validation.losses import check_columns, forget_fit, shape_of
from sktail._validation.parameters import RandomState, check_count
from sktail.features._base import FeatureTransformer
from sktail.features._panel import Panel, Window, read_panel
from sktail.features._windows import describe_windows, window_parts, window_tasks


class RollingTailIndex(FeatureTransformer):
    """For each row and column, the tail features of a window of earlier rows.

    The windows are those of pandas, ``rolling(window)`` and then ``shift(lag)``, so by default a
    row's features hold nothing of that row or a later one. Rows must come oldest first, and of
    those that share a date the first count as the earlier. Dates come from the index, or else from
    one column of dates, which gets no features.

    Where the dates given to `transform` all come after those of `fit`, the first windows reach
    back into the training rows, so a test fold does not start with NaN. That takes dates.

    Parameters
    ----------
    window : int, str or timedelta, default=250
        A number of rows, or a time span such as ``"365D"``. A climate model's calendar counts its
        own days.
    min_periods : int, optional
        A window with fewer values that are not missing gives NaN. As in pandas, the default is
        the whole of a window of rows, and 1 for a time span.
    lag : int, default=1
        How many rows earlier the window ends. 0 takes in the row itself.
    groups : str, optional
        For a panel, the column or index level that says whose row this is. Each group has its own
        windows, and its own order of dates.
    outputs, method, alpha, extrapolation, level, horizon, measure_params, observations_per_year, \
side, n_jobs, random_state
        As for `RowTailIndex`.

    Examples
    --------
    >>> from sktail import RollingTailIndex, losses_from_prices
    >>> from sktail.datasets import load_dow_jones
    >>> losses = losses_from_prices(load_dow_jones()).to_frame("loss")
    >>> model = RollingTailIndex(outputs=["shape", "value_at_risk"]).set_output(transform="pandas")
    >>> model.fit(losses[:"2019"]).transform(losses["2020":]).iloc[[0, 60]].round(2)
                loss_shape  loss_value_at_risk
    date
    2020-01-02        0.58                2.63
    2020-03-30        0.95                9.06
    """

    def __init__(
        self,
        window: int | str | timedelta = 250,
        *,
        min_periods: int | None = None,
        lag: int = 1,
        groups: Any = None,
        outputs: Sequence[str] = ("shape",),
        method: str = "hill",
        alpha: float | str = 0.1,
        extrapolation: str = "auto",
        level: float = 0.99,
        horizon: float = 5,
        measure_params: dict[str, Any] | None = None,
        observations_per_year: float | None = None,
        side: str = "upper",
        n_jobs: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.outputs = outputs
        self.method = method
        self.alpha = alpha
        self.extrapolation = extrapolation
        self.level = level
        self.horizon = horizon
        self.measure_params = measure_params
        self.observations_per_year = observations_per_year
        self.side = side
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.window = window
        self.min_periods = min_periods
        self.lag = lag
        self.groups = groups

    def fit(self, X: Any, y: Any = None) -> "RollingTailIndex":
        """Check the rows, and keep the last of them if they have dates.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features), or (n_rows,) with no `y`
        y : ignored

        Returns
        -------
        self
        """
        forget_fit(self, "_describer")
        describer, self._window = self._check_parameters(), self._check_window()
        series = y is None or isinstance(X, pd.Series) or is_cube(X)
        check_columns(self, X, reset=True, series=series)
        panel, self._columns = read_panel(X, self.groups, self._window.timed)
        self._takes_series = len(shape_of(X)) == 1
        self._series_name = getattr(X, "name", None) if self._takes_series else None
        self._past = None if panel.times is None else panel.latest(self._window)
        self._describer = describer
        return self

    def transform(self, X: Any) -> Array:
        """Return the features of each row's window, column by column.

        Returns
        -------
        ndarray of shape (n_rows, n_series * n_outputs)
        """
        check_is_fitted(self)
        n_rows = check_columns(self, X, reset=False, series=self._takes_series)
        panel, columns = read_panel(X, self.groups, self._window.timed)
        if columns != self._columns:
            raise ValueError(
                f"fit found series in the columns at {self._columns}, but X has them at {columns}. "
                "Give the column of dates the type that it had."
            )
        features = np.full((n_rows, len(columns), len(self._describer.names)), np.nan)
        gaps = self._fill(features, panel.after(self._past))
        # The first windows are short by nature, which is news only if no window is long enough.
        gaps = np.isnan(features[:, 0]) if np.isnan(features).all() else gaps
        is_strict = self._window.min_periods > 1 and np.isnan(panel.values).any()
        hint = f" X has gaps, and a window needs min_periods={self._window.min_periods} values."
        self._warn_of_gaps(gaps, "windows", hint if is_strict else "")
        return features.reshape(n_rows, -1)

    def _fill(self, features: Array, panel: Panel) -> Array:
        """Write the features, and return which are NaN among the windows that had time to fill."""
        describer, window = self._describer, self._window
        start, stop = panel.bounds(window)
        filled = (start > panel.edges()[0][panel.codes]) | (stop - start == window.size)
        jobs = []
        for series in panel.values:
            present = np.append(0, np.cumsum(~np.isnan(series)))
            ready = (present[stop] - present[start] >= window.min_periods) & (panel.source >= 0)
            jobs.append((series, ready, window_parts(describer, start[ready], stop[ready])))
        tasks = (
            task
            for series, ready, parts in jobs
            for task in window_tasks(describer, series, start[ready], stop[ready], parts)
        )
        n_tasks = sum(len(parts) for *_, parts in jobs)
        results = iter(run(describe_windows, tasks, n_tasks, self.n_jobs))
        for column, (_, ready, parts) in enumerate(jobs):
            rows = panel.source[ready]
            for part in parts:
                features[rows[part], column] = next(results)
        rows = panel.source[filled & (panel.source >= 0)]
        return np.isnan(features)[rows].reshape(-1, features.shape[2])

    def _check_window(self) -> Window:
        timed = isinstance(self.window, str | timedelta | np.timedelta64)
        size = _microseconds(self.window) if timed else check_count("window", self.window)
        least = 1 if timed else size
        if self.min_periods is not None:
            least = check_count("min_periods", self.min_periods)
        if least > size and not timed:
            raise ValueError(f"min_periods={least} is more than a window of {size} rows can hold.")
        return Window(size, timed, check_count("lag", self.lag, 0), least)

    def _prefixes(self, input_features: Any) -> list[str]:
        if input_features is None and self._series_name:
            input_features = [self._series_name]
        prefixes = super()._prefixes(input_features)
        return [prefixes[at] for at in self._columns]


def _microseconds(window: Any) -> int:
    try:
        size = pd.Timedelta(window) // pd.Timedelta(1, "us")
    except ValueError:
        size = 0
    if not size > 0:
        raise ValueError(
            'window must be a number of rows, or a time span of fixed length such as "365D"; got '
            f"{window!r}."
        )
    return int(size)
