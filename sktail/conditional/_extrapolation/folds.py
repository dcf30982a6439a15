"""The folds of a model with covariates, and the blocks that its events and dates make."""

from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import KFold, check_cv

from sktail._fitting.boosted import Splits
from sktail._fitting.fit import Fit
from sktail._intervals.dependence import Dependence, TimeBlocks, widening
from sktail._intervals.request import Request
from sktail._model.resampling import time_blocks
from sktail._numerics.batch import Array
from sktail._validation.dates import Clock
from sktail._validation.dependence import Events, read_events
from sktail._validation.incomplete import read_incomplete
from sktail._validation.tables import Table

_EVENTS_PER_FOLD, _FEWEST_EVENTS = 4, 3
_MOST_EVIDENCE = 5


def read_weights(losses: Table, sample_weight: Any) -> Array | None:
    """Return one weight a row, or None where all are 1."""
    rows = read_incomplete(replace(losses, values=losses.values[:1]), 1, sample_weight)
    return None if rows is None else rows.weight[0]


def evidence(weights: Array | None, n_rows: int) -> Array:
    """Return the weights by which trees judge a split: small counts, or else with a mean of 1.

    Others are seldom numbers of independent rows, and would let every row prove a split.
    """
    if weights is None:
        return np.ones(n_rows)
    mean = weights[weights > 0].mean()
    return weights if mean <= _MOST_EVIDENCE and not np.any(weights % 1) else weights / mean


def shared_events(events: Any, dates: pd.DatetimeIndex | None, n_rows: int) -> Events | None:
    """Return the events, where rows share them."""
    found = read_events(events, dates, n_rows)
    if found.shared and len(found) < _FEWEST_EVENTS and events is not None:
        raise ValueError(
            f"events has only {len(found)} distinct label(s), which can tell no variance. Label "
            "each occasion, such as a day or a storm, or leave events out."
        )
    return found if found.shared and len(found) >= _FEWEST_EVENTS else None


def make_splits(
    cv: Any, X: Any, y: Array, groups: Any, events: Events | None, counted: Array, seed: int
) -> Splits:
    """Split the `counted` rows. A number of folds keeps the rows of each event together."""
    if counted.sum() < 2:
        raise ValueError(f"A fit needs at least 2 rows, and got {counted.sum()} sample(s).")
    rows = np.flatnonzero(counted)
    if not isinstance(cv, Integral):
        places = np.arange(len(y))
        given = ((places[a], places[b]) for a, b in check_cv(cv).split(X, y, groups))
        splits = [(train[counted[train]], test[counted[test]]) for train, test in given]
        if not (splits := [(train, test) for train, test in splits if len(train) and len(test)]):
            raise ValueError("No split of cv has rows of some weight on both its sides.")
        return splits
    if groups is not None:
        raise ValueError("groups needs a cv that splits by them, such as cv=GroupKFold(5).")
    units = np.arange(len(rows))
    if events is not None:
        distinct, numbers = np.unique(events.numbers[rows], return_inverse=True)
        units = numbers if len(distinct) >= _EVENTS_PER_FOLD * int(cv) else units
    n_units = units.max() + 1
    folds = KFold(min(int(cv), n_units), shuffle=True, random_state=seed).split(np.arange(n_units))
    held_out = (np.isin(units, test) for _, test in folds)
    return [(rows[~test], rows[test]) for test in held_out]


def among_held_out(splits: Splits, held_out: Array) -> Splits:
    """Return splits of the rows that some fold held out, each against all the others of them."""
    places, found = np.cumsum(held_out) - 1, []
    for _, test in splits:
        others = np.setdiff1d(np.arange(places[-1] + 1), places[test])
        found.append((others if len(others) else places[test], places[test]))
    return found


def jackknife_factor(splits: Splits, n_rows: int) -> float:
    """Return what turns the folds' distances from their mean into parts of a standard error.

    Where rows are held out more than once, it is the delete-d jackknife's.
    """
    tests = np.concatenate([test for _, test in splits])
    if len(np.unique(tests)) == len(tests):
        return float(np.sqrt(1 - 1 / len(splits)))
    trained = np.mean([len(train) for train, _ in splits])
    return float(np.sqrt(trained / max(n_rows - trained, 1) / len(splits)))


@dataclass(frozen=True)
class KnownBlocks(Dependence):
    """Blocks that are already made, for a tail that knows rows but not their events."""

    known: TimeBlocks | None = field(default=None, compare=False)

    def given_blocks(self, n_units: int, times: Array | None) -> TimeBlocks | None:
        return self.known


def with_events(request: Request, events: Events | None, fit: Fit) -> Request:
    """Return the request with blocks of rows that are whole events, or runs of them.

    The series whose residuals show the longest spells sets the blocks of all.
    """
    dependence = request.dependence
    if events is None or fit.record is None:
        return request
    signals = np.zeros((1, len(events)))
    residuals = fit.record.values if fit.record.originals is None else fit.record.originals
    if residuals.shape[1] == len(events.numbers):  # else they are the maxima of blocks
        signals = events.sums(residuals > 0) / events.sums(np.ones(len(events.numbers)))
    found = [blocks for blocks in dependence.blocks(signals, events.times) if blocks is not None]
    blocks = min(found, key=lambda own: own.count, default=TimeBlocks.of_length(len(events), 1))
    known = TimeBlocks(blocks.places[events.numbers], blocks.count)
    return replace(request, dependence=KnownBlocks(known=known))


def count_widening(request: Request, fit: Fit, clock: Clock | None) -> Array:
    """Return how far dependence widens the error of each series' count of exceedances.

    That count is what a quantile regressor learns from.
    """
    factors = np.ones(len(fit.notes.failed))
    for at, blocks in enumerate(time_blocks(fit, request.dependence, clock)):
        if blocks is not None and fit.record is not None:
            marks = (fit.record.values[at : at + 1] > 0).astype(float)
            factors[at] = widening(marks, blocks, request.confidence)[0]
    return factors
