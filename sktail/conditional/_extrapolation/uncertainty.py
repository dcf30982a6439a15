"""How far a cross-fit may be out: the scatter of its folds, and the blocks of its rows."""

from dataclasses import dataclass, field, replace

import numpy as np

from sktail._fitting.fit import Fit
from sktail._intervals.dependence import Dependence, TimeBlocks, widening
from sktail._intervals.request import Request
from sktail._model.resampling import time_blocks
from sktail._numerics.batch import Array
from sktail._validation.dates import Clock
from sktail._validation.dependence import Events
from sktail.conditional._extrapolation.folds import Folds
from sktail.conditional._extrapolation.learned_tail import LearnedTail


@dataclass(frozen=True, eq=False)
class Units:
    """What an interval needs of the rows and the folds. The defaults are a stored model's.

    `events` are those of the rows in time order, and `whole` says that no fold split one.
    `jackknife` is the delete-d jackknife's factor, where rows were held out more than once.
    """

    events: Events | None = None
    whole: bool = False
    jackknife: float | None = None

    @classmethod
    def of(cls, folds: Folds, order: Array) -> "Units":
        splits, events, n_rows = folds.splits, folds.events, int(np.sum(folds.weights > 0))
        tests, jackknife = np.concatenate([test for _, test in splits]), None
        if len(np.unique(tests)) < len(tests):
            trained = sum(len(train) for train, _ in splits) / len(splits)
            jackknife = float(np.sqrt(trained / max(n_rows - trained, 1) / len(splits)))
        if events is None:
            return cls(jackknife=jackknife)
        numbers = events.numbers
        whole = not any(np.isin(numbers[test], numbers[train]).any() for train, test in splits)
        return cls(replace(events, numbers=numbers[order]), whole, jackknife)

    def errors(self, folds: Array) -> Array:
        """Return parts of a standard error, from values whose second axis is the folds.

        The folds' regressors each leave one part out, so their scatter is a jackknife's.
        """
        factor = self.jackknife or np.sqrt(1 - 1 / folds.shape[1])
        return factor * (folds - folds.mean(axis=1, keepdims=True))

    def learned_errors(self, learned: LearnedTail, folds: Array, codes: Array) -> Array:
        """Return the errors of one series' placement, (steps, folds + 2, rows).

        `folds` holds each fold's quantiles. The last two errors are for what no fold could see.
        """
        places = np.stack([learned(own, codes, at)[:5] for at, own in enumerate(folds)], axis=1)
        places[1:3] = np.log(places[1:3])
        unseen = np.zeros((5, 2, len(codes)))
        unseen[1, 0], unseen[3, 1] = learned.unseen
        unseen[1, 1] = -unseen[3, 1] / (1 + learned.shape)
        return np.hstack([self.errors(places), unseen[: len(places)]])

    def blocked(self, request: Request, fit: Fit) -> Request:
        """Return the request with blocks of rows that are whole events, or runs of them.

        The series whose residuals show the longest spells sets the blocks of all.
        """
        if (events := self.events) is None or fit.record is None:
            return request
        signals = np.zeros((1, len(events)))
        residuals = fit.record.values if fit.record.originals is None else fit.record.originals
        if residuals.shape[1] == len(events.numbers):  # else they are the maxima of blocks
            signals = events.sums(residuals > 0) / events.sums(np.ones(len(events.numbers)))
        found = filter(None, request.dependence.blocks(signals, events.times))
        blocks = min(found, key=lambda own: own.count, default=TimeBlocks.of_length(len(events), 1))
        known = TimeBlocks(blocks.places[events.numbers], blocks.count)
        return replace(request, dependence=_KnownBlocks(known=known))

    def widening(self, request: Request, fit: Fit, clock: Clock | None) -> Array:
        """Return how far dependence that the folds cannot see widens each series' errors.

        The tail's own interval has what all rows share of it. The root of the factor is for the
        rest, and in simulation keeps the coverage, where the whole of it doubles the width.
        """
        factors = _count_widening(request, fit, clock)
        if self.whole:
            of_events = self.blocked(replace(request, dependence=Dependence()), fit)
            factors = np.maximum(factors / _count_widening(of_events, fit, clock), 1)
        return np.sqrt(factors)


@dataclass(frozen=True)
class _KnownBlocks(Dependence):
    """Blocks that are already made, for a tail that knows rows but not their events."""

    known: TimeBlocks | None = field(default=None, compare=False)

    def given_blocks(self, n_units: int, times: Array | None) -> TimeBlocks | None:
        return self.known


def _count_widening(request: Request, fit: Fit, clock: Clock | None) -> Array:
    """Return how far dependence widens the error of each series' count of exceedances.

    That count is what a quantile regressor learns from.
    """
    factors = np.ones(len(fit.notes.failed))
    for at, blocks in enumerate(time_blocks(fit, request.dependence, clock)):
        if blocks is not None and fit.record is not None:
            marks = (fit.record.values[at : at + 1] > 0).astype(float)
            factors[at] = widening(marks, blocks, request.confidence)[0]
    return factors
