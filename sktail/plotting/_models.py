"""What the displays read from a fitted model."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from sktail._measures import Query
from sktail._model.final_step import final_step
from sktail._model.unconditional import UnconditionalRisk
from sktail._model.view import View
from sktail._numerics.batch import Array
from sktail._tails.base import Tail
from sktail._tails.empirical import Empirical

_EVERY_POINT, _MORE_POINTS = 500, 1000


def view_of_series(
    estimator: Any,
    X: Any = None,
    kind: Any = UnconditionalRisk,
    needed: str = "a model of one distribution",
) -> tuple[View, Any]:
    """Return the fitted model of one series that an estimator ends in, and `X` as it sees it."""
    model, X = final_step(estimator, X)
    if not isinstance(model, kind):
        hint = " Plot its tail_, or use ConditionalRiskDisplay." * hasattr(model, "tail_")
        raise TypeError(f"This display needs {needed}; got {type(model).__name__}.{hint}")
    check_is_fitted(model)
    view = View(model)
    if (count := len(view.series)) > 1:
        raise ValueError(f"A display shows one series, and the model has {count}. Fit one column.")
    return view, X


def label_of(view: View, name: str | None) -> str:
    """Return the legend's name for a model."""
    return view.kind if name is None else name


def quantity_of(view: View) -> str:
    """Return the axis' name for the model's losses."""
    return view.series.name if isinstance(view.series.name, str) else "loss"


def measure_label(query: Query) -> str:
    """Return the axis' name for a measure, such as "value at risk, level 0.99"."""
    arguments = (f"{name} {np.ravel(value)[0]:g}" for name, value in query.arguments.items())
    return ", ".join([query.measure.replace("_", " "), *arguments])


def plotting_positions(sample: Empirical) -> tuple[Array, Array]:
    """Return values of one sample from the largest down, and a tail probability for each.

    Of a long sample it keeps all of both ends, and enough between them to look the same.
    """
    values, chances = sample.positions()
    count = len(values)
    ranks = np.arange(count)
    if count > 2 * (_EVERY_POINT + _MORE_POINTS):
        top = np.r_[ranks[:_EVERY_POINT], np.geomspace(_EVERY_POINT, count - 1, _MORE_POINTS)]
        ranks = np.unique(np.r_[top, count - 1 - top].round().astype(int))
    return values[ranks], chances[ranks]


def exact_positions(view: View, sample: Empirical) -> tuple[Array, Array]:
    """As `plotting_positions` for a fit's own sample, less a value that only bounds some losses."""
    values, chances = plotting_positions(sample)
    record = view.fit.record
    if record is None or record.incomplete is None:
        return values, chances
    is_exact = np.isin(values, record.values[record.incomplete.censored == 0])
    return values[is_exact], chances[is_exact]


def quantiles(tail: Tail, chances: Array) -> Array:
    """Return the values with these tail probabilities, for a batch of one."""
    with np.errstate(all="ignore"):
        return tail.isf(chances[:, None])[:, 0]


def chances_of(tail: Tail, values: Array) -> Array:
    """Return the tail probabilities of these values, for a batch of one."""
    with np.errstate(all="ignore"):
        return tail.sf(values[:, None])[:, 0]


def extremes_by_row(view: View) -> tuple[Array, Array]:
    """Return the values that the model describes, and the chance that one row exceeds each.

    The chance comes from the value's rank among exceedances, peaks or maxima, and not from the fit.
    """
    if not view.fit.has_data:
        return np.empty(0), np.empty(0)
    sample, tail = view.fit.observed()
    values, chances = exact_positions(view, sample)
    if view.fit.has_formula:
        chances = chances_of(view.fit.tail, quantiles(tail, chances))
    return values[chances > 0], chances[chances > 0]
