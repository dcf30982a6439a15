"""Forecasting from each window of a backtest: as one batch where the model allows, else in turn."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from sktail._model.base import RiskModel
from sktail._model.final_step import final_step
from sktail._model.view import View
from sktail._numerics.batch import Array, Batch, Notes
from sktail._numerics.segments import Segments
from sktail._validation.losses import losses_of
from sktail._validation.rows import take_rows
from sktail._validation.tables import Table
from sktail.exceptions import TailWarning

_MEASURES = ("value_at_risk", "expected_shortfall")


@dataclass(frozen=True, eq=False)
class Windows(Batch):
    """Each model is fitted to the rows [start, end), and forecasts the rows [first, stop)."""

    start: Array
    end: Array
    first: Array
    stop: Array

    @classmethod
    def plan(cls, losses: Table, window: int, refit_every: int, expanding: bool) -> "Windows":
        n_rows = losses.values.shape[1]
        first = end = np.arange(window, n_rows, refit_every)
        if losses.dates is not None:  # rows of the forecast's own date are not yet known
            end = np.searchsorted(losses.dates.asi8, losses.dates.asi8[first])
        start = np.zeros_like(end) if expanding else np.maximum(end - window, 0)
        return cls(start, end, first, np.minimum(first + refit_every, n_rows))

    def holding(self, rows: Array) -> "Windows":
        """Leave out the windows that forecast none of these rows; the one before stands in."""
        kept = self[np.unique(np.r_[0, np.searchsorted(self.first, rows, side="right") - 1])]
        return replace(kept, stop=np.append(kept.first[1:], self.stop[-1]))

    def from_own_start(self) -> tuple[slice, "Windows"]:
        """Return the rows that these windows read, and the windows counted from the first."""
        offset = self.start[0]
        moved = Windows(*(bounds - offset for bounds in vars(self).values()))
        return slice(offset, self.stop[-1]), moved


class Target(NamedTuple):
    """What a model's forecasts claim."""

    level: float
    side: str
    holding_period: int

    @classmethod
    def of(cls, model: RiskModel) -> "Target":
        return cls(float(model.level), View(model).side, getattr(model, "holding_period", 1))


@dataclass(frozen=True)
class Outcome:
    """What some windows gave.

    `columns` is (loss, value at risk, shortfall) for each forecast row, NaN where there is no fit.
    `notes` has one entry a window. `targets` holds that of each model that was fitted.
    """

    columns: Array
    notes: Notes
    targets: set[Target]
    warned: list[tuple[type[Warning], str]]


def forecast_batch(model: RiskModel, losses: Array, windows: Windows, sees_losses: bool) -> Outcome:
    """Fit every window at once, as one row each."""
    past = _cut(losses, windows.start, windows.end)
    future = _cut(losses, windows.first, windows.stop)
    fit_windows = View(model).window_fitter
    assert fit_windows is not None
    with _recorded() as warned:
        measures, notes = fit_windows(past, future[:, :-1] if sees_losses else future[:, :0])
    wanted = np.arange(future.shape[1]) < (windows.stop - windows.first)[:, None]
    columns = np.array(np.broadcast_arrays(future, *measures))[:, wanted]
    return Outcome(columns, notes, {Target.of(model)}, warned)


def forecast_one(estimator: Any, X: Any, y: Any, window: Windows) -> Outcome:
    """Fit a clone of any estimator to one window."""
    past, future = slice(window.start[0], window.end[0]), slice(window.first[0], window.stop[0])
    columns = np.full((3, future.stop - future.start), np.nan)
    notes, targets, this = Notes.blank(1), set(), np.ones(1, dtype=bool)
    with _recorded() as warned:
        try:
            fitted = clone(estimator).fit(take_rows(X, past), take_rows(y, past))
            model, seen = final_step(fitted, take_rows(X, future))
            losses = one_series(losses_of(seen, take_rows(y, future))).values[0]
            columns[:] = losses, *(np.ravel(getattr(model, name)(X=seen)) for name in _MEASURES)
            targets.add(Target.of(model))
        except ValueError as error:
            notes.fail(this, str(error) or repr(error))
    for category, message in dict.fromkeys(warned):
        notes.caution(this & issubclass(category, TailWarning), message)
    notes.fail(this & np.isnan(columns[1]).all(), "The model forecast NaN.")
    others = [warning for warning in warned if not issubclass(warning[0], TailWarning)]
    return Outcome(columns, notes, targets, others)


def one_series(losses: Table) -> Table:
    if len(losses.values) > 1:
        raise ValueError(
            f"A backtest takes one series of losses, and got {len(losses.values)}. Backtest each "
            "column in turn, or, if the columns are covariates, pass the losses as y."
        )
    return losses


def _cut(losses: Array, start: Array, end: Array) -> Array:
    """Return each stretch of the losses as a row, with NaN after the shorter ones."""
    return Segments.of(losses, start, end - start).padded(np.arange(len(start)))


def ignore_small_level() -> None:
    """Leave the warning on a level such as 0.01 to the tests, which give it once."""
    warnings.filterwarnings("ignore", r"level=\S+ is the probability", TailWarning)


@contextmanager
def _recorded() -> Iterator[list[tuple[type[Warning], str]]]:
    """Hold warnings back, so that a thousand windows give one, even from another process."""
    warned: list[tuple[type[Warning], str]] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ignore_small_level()
        yield warned
    warned.extend((warning.category, str(warning.message)) for warning in caught)
