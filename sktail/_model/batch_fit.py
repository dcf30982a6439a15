"""Fitting a model of one distribution to every series of a table."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sktail._fitting.fit import Fit, Record
from sktail._fitting.incomplete import Incomplete
from sktail._model.review_fit import review_fit
from sktail._numerics.batch import Array, concatenate
from sktail._numerics.parallel import chunks, run
from sktail._peaks.block_fit import BlockFit
from sktail._validation.notes import report_notes
from sktail._validation.tables import Table

if TYPE_CHECKING:
    from sktail._model.unconditional import UnconditionalRisk


def fit_table(model: "UnconditionalRisk", losses: Table, rows: Incomplete | None = None) -> Fit:
    """Fit in chunks, and say what went wrong. What travels to a worker holds only its chunk."""
    if rows is not None and rows.are_repeats:
        return _fit_repeats(model, losses, rows)
    parts, own = chunks(*losses.values.shape), model._by_series(losses)
    shared = clone(model) if len(parts) > 1 else model

    def task(part: slice) -> tuple[Any, ...]:
        fitter = model._unfitted({name: own[name][part] for name in own}) if own else shared
        return fitter, losses.values[part], rows and rows[part], losses.dates

    fit = concatenate(run(fit_chunk, map(task, parts), len(parts), *model._workers))
    fit = model._fit_together(fit, losses.values)
    review_fit(fit, losses, model._sign, censored=rows is not None and rows.censored.any())
    report_notes(fit.notes, losses.name)
    return fit if rows else fit.recorded(model._sign * losses.values)


def fit_chunk(
    model: "UnconditionalRisk",
    losses: Array,
    rows: Incomplete | None,
    dates: pd.DatetimeIndex | None,
) -> Fit:
    if rows is None:
        return model._fit_batch(losses, dates)
    return model._fit_incomplete(model._sign * losses, rows, dates)


def exposure(rows: Incomplete, fit: Fit) -> float:
    """Return how many observations from the ground up a typical row stands for."""
    if isinstance(fit, BlockFit):  # a maximum is of one block, however much it counts
        return 1.0
    low, high = rows.low.T, rows.high.T
    with np.errstate(all="ignore"):
        seen = np.where(np.isinf(low), 1, fit.tail.sf(low))
        seen -= np.where(np.isinf(high), 0, fit.tail.sf(high))
        return float(np.mean((rows.weight.T / seen)[:, ~fit.notes.failed]))


def _fit_repeats(model: "UnconditionalRisk", losses: Table, rows: Incomplete) -> Fit:
    """Whole weights are repeated rows, which every method and every diagnostic can use."""
    values, origins = rows.repeated(losses.values)
    dates = None if losses.dates is None else losses.dates[origins]
    fit = fit_table(model, replace(losses, values=values, dates=dates))
    assert fit.record is not None
    originals = np.where(rows.weight > 0, model._sign * losses.values, np.nan)
    origins = np.broadcast_to(origins, values.shape)
    return replace(fit, record=Record(fit.record.values, originals.shape[1], origins, originals))
