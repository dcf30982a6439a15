"""The folds of a cross-fit, and the weights and events that shape them."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import KFold, check_cv

from sktail._fitting.boosted import Splits
from sktail._numerics.batch import Array
from sktail._validation.dependence import Events, read_events
from sktail._validation.incomplete import read_incomplete
from sktail._validation.rows import by_row
from sktail._validation.tables import Table

_EVENTS_PER_FOLD, _FEWEST_EVENTS = 4, 3
_MOST_EVIDENCE = 5


@dataclass(frozen=True, eq=False)
class Folds:
    """`splits` of the rows that have weight, and the `events` where rows share them.

    `given` are the caller's weights, or None where all are 1. `weights` are those by which trees
    judge a split: small counts, or else with a mean of 1. Others are seldom numbers of independent
    rows, and would let every row prove a split.
    """

    splits: Splits
    events: Events | None
    given: Array | None
    weights: Array

    @classmethod
    def read(
        cls,
        cv: Any,
        X: Any,
        losses: Table,
        *,
        groups: Any,
        events: Any,
        sample_weight: Any,
        by_date: bool,
        seed: int,
    ) -> "Folds":
        """A number of folds keeps each event whole; one that is only a date, if `by_date`."""
        y = losses.values[0]
        rows = read_incomplete(replace(losses, values=y[None]), 1, sample_weight)
        given = None if rows is None else rows.weight[0]
        weights = np.ones(len(y)) if given is None else given
        if (mean := weights[weights > 0].mean()) > _MOST_EVIDENCE or np.any(weights % 1):
            weights = weights / mean
        if (count := np.count_nonzero(weights)) < 2:
            raise ValueError(f"A fit needs at least 2 rows, and got {count} sample(s).")
        shared = _shared_events(events, losses)
        if not isinstance(cv, Integral):
            splits = _counted(check_cv(cv).split(by_row(X), y, groups), weights > 0)
        elif groups is None:
            whole = shared if by_date or events is not None else None
            splits = _shuffled(int(cv), np.flatnonzero(weights), whole, seed)
        else:
            raise ValueError("groups needs a cv that splits by them, such as cv=GroupKFold(5).")
        return cls(splits, shared, given, weights)

    def among(self, held_out: Array) -> Splits:
        """Return splits of the rows that some fold held out, each against the others of them."""
        places, found = np.cumsum(held_out) - 1, []
        for _, test in self.splits:
            others = np.delete(np.arange(places[-1] + 1), places[test])
            found.append((others if len(others) else places[test], places[test]))
        return found


def _shared_events(events: Any, losses: Table) -> Events | None:
    found = read_events(events, losses.dates, losses.values.shape[1])
    if found.shared and len(found) < _FEWEST_EVENTS and events is not None:
        raise ValueError(
            f"events has only {len(found)} distinct label(s), which can tell no variance. Label "
            "each occasion, such as a day or a storm, or leave events out."
        )
    return found if found.shared and len(found) >= _FEWEST_EVENTS else None


def _counted(splits: Any, counted: Array) -> Splits:
    places = np.arange(len(counted))
    kept = [(places[train][counted[train]], places[test][counted[test]]) for train, test in splits]
    if not (kept := [(train, test) for train, test in kept if len(train) and len(test)]):
        raise ValueError("No split of cv has rows of some weight on both its sides.")
    return kept


def _shuffled(n_folds: int, rows: Array, events: Events | None, seed: int) -> Splits:
    units = np.arange(len(rows))
    if events is not None:
        distinct, numbers = np.unique(events.numbers[rows], return_inverse=True)
        units = numbers if len(distinct) >= _EVENTS_PER_FOLD * n_folds else units
    n_units = int(units.max()) + 1
    folds = KFold(min(n_folds, n_units), shuffle=True, random_state=seed).split(np.arange(n_units))
    held_out = (np.isin(units, test) for _, test in folds)
    return [(rows[~test], rows[test]) for test in held_out]
