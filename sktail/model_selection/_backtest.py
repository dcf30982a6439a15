"""Walking a model through history."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from sktail._fitting.holding import sums_ahead
from sktail._model.base import RiskModel
from sktail._model.view import View
from sktail._numerics.batch import Notes, concatenate
from sktail._numerics.parallel import chunks, run
from sktail._validation.dates import dates_of
from sktail._validation.losses import losses_of
from sktail._validation.parameters import check_count
from sktail._validation.records import warn_of_stacking
from sktail._validation.rows import by_row, date_order, take_rows, warn_of_disorder
from sktail._validation.tables import Table
from sktail.conditional._filtered import FilteredRisk
from sktail.exceptions import TailWarning, _warn
from sktail.model_selection._result import BacktestResult
from sktail.model_selection._windows import (
    Outcome,
    Target,
    Windows,
    forecast_batch,
    forecast_one,
    ignore_small_level,
    one_series,
)
from sktail.risk._aggregate import AggregateRisk


def backtest(
    estimator: Any,
    X: Any,
    y: Any = None,
    *,
    window: int = 1000,
    refit_every: int = 1,
    expanding: bool = False,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> BacktestResult:
    """Forecast each loss from the ones before it, and test the forecasts.

    A clone of the estimator is fitted to each window, and gives the value at risk and the expected
    shortfall at its own `level` for the rows that follow. A model of one distribution, or a
    `FilteredRisk`, fits all its windows as one batch. A window that cannot be fitted leaves NaN,
    and one warning counts such windows.

    Where the model has a `holding_period`, the rows after the first window are cut into periods
    that do not overlap. Each period's sum meets the forecast made before its first row.

    Parameters
    ----------
    estimator : risk model, or a pipeline or a search that ends in one
    X : array-like of shape (n_rows,) or (n_rows, n_features)
        With no `y`, one series of losses, in which NaN is skipped. With `y`, the covariates, which
        must be known before their row's loss. Dated rows are put oldest first, and no window holds
        a row of the date that it forecasts. Other rows must come oldest first.
    y : array-like of shape (n_rows,), optional
        The losses.
    window : int, default=1000
        The number of rows that each fit sees. The first forecast is for the row after them.
    refit_every : int, default=1
        The number of rows that each fit forecasts. With no `y`, a `FilteredRisk` still renews its
        volatility at every row.
    expanding : bool, default=False
        Whether every window goes back to the first row.
    n_jobs : int, optional
        The number of joblib workers.
    verbose : int, default=0
        1 shows progress.

    Returns
    -------
    BacktestResult
        Its `forecasts`, `tests` and `zone`. It prints as a table.

    Examples
    --------
    >>> from sktail import GPDRisk, losses_from_prices
    >>> from sktail.datasets import load_dow_jones
    >>> from sktail.model_selection import backtest
    >>> result = backtest(GPDRisk(), losses_from_prices(load_dow_jones()))
    >>> int(result.forecasts["violation"].sum()), result.zone
    (84, 'yellow')
    """
    window, refit_every = check_count("window", window, 2), check_count("refit_every", refit_every)
    if not isinstance(expanding, bool | np.bool_):
        raise ValueError(f"expanding must be True or False; got {expanding!r}.")
    estimator = clone(estimator)
    model = _last_step(estimator)
    if isinstance(estimator, RiskModel):
        with warnings.catch_warnings():
            ignore_small_level()
            View(estimator).check_parameters()
    days = check_count("holding_period", getattr(model, "holding_period", 1))
    X, y, losses, index = _in_time_order(X, y)
    if window + days > len(index):
        what = f"no holding period of {days}" if days > 1 else "nothing"
        raise ValueError(
            f"window={window} leaves {what} to forecast in {len(index)} rows. Use a shorter one."
        )
    if y is not None or isinstance(estimator, RiskModel):  # else a step may yet make one series
        one_series(losses)
    if y is None:
        warn_of_stacking(losses)
    windows = Windows.plan(losses, window, refit_every, expanding)
    if days > 1:
        known = ~np.isnan(losses.values[:, window:]).all(axis=0)
        windows = windows.holding(window + np.flatnonzero(known)[::days])

    # Threads share the filters that each task changes, so they are put back here.
    with warnings.catch_warnings():
        outcomes = _forecast(estimator, X, y, losses, windows, n_jobs, verbose)
    notes = concatenate([outcome.notes for outcome in outcomes])
    _report(notes, index[windows.first], outcomes)
    target = _common_target(outcomes)

    loss, quantile, shortfall = np.hstack([outcome.columns for outcome in outcomes])
    given, known = losses.values[0, window:], ~np.isnan(loss)
    if len(losses.values) == 1 and np.array_equal(loss[known], given[known]):
        loss = given  # no step changed their units, so they stand where a window failed too
    columns = {"loss": loss, "value_at_risk": quantile, "expected_shortfall": shortfall}
    forecasts = _by_period(pd.DataFrame(columns, index[window:]), target.holding_period)
    name = type(model).__name__
    return BacktestResult._of(forecasts, target, int(notes.failed.sum()), name)


def _last_step(estimator: Any, frozen: bool = False) -> Any:
    """Return what an unfitted estimator ends in, unless that is a model with no backtest."""
    if isinstance(estimator, Pipeline):
        return _last_step(estimator.steps[-1][1], frozen)
    if isinstance(estimator, FrozenEstimator):
        return _last_step(estimator.estimator, True)
    if hasattr(estimator, "refit"):
        return _last_step(getattr(estimator, "best_estimator_", estimator.estimator), frozen)
    if frozen and isinstance(estimator, FilteredRisk):
        raise ValueError(
            "A frozen FilteredRisk would not see the losses between its fit and each forecast. "
            "Pass its predict(new_losses) to the tests of sktail.metrics, or raise refit_every."
        )
    if isinstance(estimator, AggregateRisk):
        raise ValueError(
            "AggregateRisk forecasts a year's total, which the next claim cannot test. Backtest "
            "its severity instead."
        )
    return estimator


def _by_period(forecasts: pd.DataFrame, days: int) -> pd.DataFrame:
    """Keep the first row of each whole holding period, with the period's sum as its loss."""
    if days == 1:
        return forecasts
    sums = sums_ahead(forecasts["loss"].to_numpy()[None], days)[0]
    return forecasts.assign(loss=sums).iloc[np.flatnonzero(~np.isnan(sums))[::days]]


def _in_time_order(X: Any, y: Any) -> tuple[Any, Any, Table, pd.Index]:
    """Return `X` and `y` ready to be cut by row, the losses, and the rows' labels."""
    X, y = by_row(X), by_row(y)
    losses = losses_of(X, y)
    n_rows = losses.values.shape[1]
    labelled = [data.index for data in (y, X) if isinstance(data, pd.Series | pd.DataFrame)]
    found = [(data.index, dates) for data in (y, X) if (dates := dates_of(data)) is not None]
    dated = [dates for _, dates in found]
    if len(dated) == 2 and not (same := dated[0] == dated[1]).all():
        row = same.argmin()
        raise ValueError(
            f"The dates of X and y disagree: row {row} is {dated[1][row]} in one and "
            f"{dated[0][row]} in the other. Label the covariates as the loss that they are for."
        )
    index = [*(own for own, _ in found), losses.dates, *labelled, pd.RangeIndex(n_rows)]
    labels = next(one for one in index if one is not None)
    if losses.dates is None:
        warn_of_disorder(X)
    if losses.dates is None or losses.dates.is_monotonic_increasing:
        return X, y, losses, labels
    order = date_order(losses)
    return take_rows(X, order), take_rows(y, order), losses.in_date_order(), labels[order]


def _forecast(
    estimator: Any,
    X: Any,
    y: Any,
    losses: Table,
    windows: Windows,
    n_jobs: int | None,
    verbose: int,
) -> list[Outcome]:
    """Run the windows in tasks that carry only the rows that they read."""
    n_windows = len(windows.start)
    if isinstance(estimator, RiskModel) and View(estimator).window_fitter:
        parts = chunks(n_windows, int(np.max(windows.stop - windows.start)))
        pieces = (windows[part].from_own_start() for part in parts)
        batches = ((estimator, losses.values[0, rows], own, y is None) for rows, own in pieces)
        return run(forecast_batch, batches, len(parts), n_jobs, verbose)
    pieces = (windows[at : at + 1].from_own_start() for at in range(n_windows))
    tasks = ((estimator, take_rows(X, rows), take_rows(y, rows), own) for rows, own in pieces)
    return run(forecast_one, tasks, n_windows, n_jobs, verbose)


def _report(notes: Notes, labels: pd.Index, outcomes: list[Outcome]) -> None:
    """Raise if no window has a fit. Otherwise give our warnings as one, and each other's once."""
    failed, total = notes.failed, len(labels)
    if failed.all():
        raise ValueError(f"None of the {total} windows could be fitted. {notes.failures[-1]}")
    names = labels.to_flat_index().astype(str)
    lines = [
        f"{len(rows)} of {total} windows {heading}. The first is the one before {names[rows[0]]}: "
        f"{messages[rows[0]]}"
        for heading, messages in (
            ("could not be fitted, and their rows are left out of the tests", notes.failures),
            ("need care", np.where(failed, "", notes.cautions)),
        )
        if len(rows := messages.nonzero()[0])
    ]
    for category, message in dict.fromkeys(w for outcome in outcomes for w in outcome.warned):
        if issubclass(category, TailWarning):
            lines.append(f"In some windows: {message}")
        else:
            warnings.warn(message, category, stacklevel=3)
    if lines:
        _warn("\n".join(lines))


def _common_target(outcomes: list[Outcome]) -> Target:
    targets = set().union(*(outcome.targets for outcome in outcomes))
    if len(targets) > 1:
        raise ValueError(
            "The windows chose different levels, sides or holding periods, "
            f"{sorted(map(tuple, targets))}, so their forecasts cannot be tested together. Leave "
            "level, side and holding_period out of the search."
        )
    return targets.pop()
