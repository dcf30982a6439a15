"""A model's measures as one labelled table."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from sktail._model.base import RiskModel

LEVELS = (0.95, 0.99, 0.999)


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
    measures = model._summarized if periods is None else ("return_level",)
    given = (
        {"level": LEVELS if levels is None else levels} if periods is None else {"period": periods}
    )
    labels: dict[str, Any] = {name: np.ravel(values) for name, values in given.items()}
    columns = {}
    for name in measures:
        columns[name] = np.asarray(model._measure(name, X, **labels))
        if confidence is not None:
            limits = model.confidence_interval(name, confidence=confidence, X=X, **labels)
            columns[f"{name}_low"], columns[f"{name}_high"] = np.asarray(limits)
    shape = columns[measures[0]].shape
    if X is not None:
        labelled = isinstance(X, pd.Series | pd.DataFrame)
        labels = {"row": X.index.to_flat_index() if labelled else range(shape[0]), **labels}
    names = model._series.names
    if len(shape) > len(labels):
        labels = {"series": pd.Index(names or range(shape[-1]), tupleize_cols=False), **labels}
        columns = {name: np.moveaxis(values, -1, 0) for name, values in columns.items()}
    index = pd.MultiIndex.from_product(labels.values(), names=labels)
    table = pd.DataFrame(
        {name: values.ravel() for name, values in columns.items()},
        index=index if index.nlevels > 1 else index.get_level_values(0),
    )
    return table.rename_axis(columns=[names[0]]) if names and "series" not in labels else table
