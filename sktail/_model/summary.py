"""A model's measures as one labelled table."""

from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from sktail._model.review import block_size
from sktail._validation.dates import labels_of

if TYPE_CHECKING:
    from sktail._model.base import RiskModel

_LEVELS = (0.95, *(round(1 - 0.1**nines, nines) for nines in range(2, 14)))


def summarize(
    model: "RiskModel",
    levels: ArrayLike | None,
    X: Any,
    periods: ArrayLike | None,
    confidence: float | None,
) -> pd.DataFrame:
    """Return a row for each level or period, under each row of `X` and each series."""
    if periods is not None and levels is not None:
        raise ValueError("A summary is by levels or by periods. Leave one of them out.")
    check_is_fitted(model)
    if periods is None:
        measures, argument = model._summarized, "level"
        points = np.ravel(_default_levels(model) if levels is None else levels)
    else:
        measures, argument, points = ("return_level",), "period", np.ravel(periods)
    given: dict[str, Any] = {argument: points}
    columns = {}
    for name in measures:
        columns[name] = np.asarray(model._measure(name, X, **given))
        if confidence is not None:
            limits = model.confidence_interval(name, confidence=confidence, X=X, **given)
            columns[f"{name}_low"], columns[f"{name}_high"] = np.asarray(limits)

    shape, series = columns[measures[0]].shape, model._series
    inner = [pd.Index(points, name=argument)]
    if X is not None:
        rows = pd.RangeIndex(shape[0]) if (labels := labels_of(X)) is None else labels
        inner.insert(0, rows.to_flat_index().rename("row"))
    n_points, many = prod(shape[: len(inner)]), len(shape) > len(inner)
    if many and series.grid is None:
        inner.insert(0, series.index())
    index = pd.MultiIndex.from_product(inner) if len(inner) > 1 else inner[0]
    table = pd.DataFrame(
        {name: values.reshape(n_points, -1).T.ravel() for name, values in columns.items()},
        index=index if series.grid is None else series.product(index),
    )
    return table.rename_axis(columns=[series.name]) if series.names and not many else table


def _default_levels(model: "RiskModel") -> list[float]:
    """Return three round levels, the first that a good share of the blocks' maxima stay under."""
    size = block_size(getattr(getattr(model, "tail_", model), "_fit", None))
    return [level for level in _LEVELS if level**size > 0.2][:3]
