"""One table for a model of one series or of many."""

from types import UnionType
from typing import Any

import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sktail._model.base import RiskModel
from sktail._model.series_table import series_table as by_series
from sktail._model.view import View
from sktail._numerics.batch import Array


def view_of(model: Any, kind: type | UnionType, what: str) -> View:
    """Refuse all but a fitted model of this kind, which `what` names."""
    if not (isinstance(model, RiskModel) and isinstance(model, kind)):
        raise TypeError(f"This needs a fitted {what}; got {type(model).__name__}.")
    check_is_fitted(model)
    return View(model)


def series_table(view: View, index: pd.Index, columns: dict[str, Array]) -> pd.DataFrame:
    """Tabulate columns of shape (index, series with a fit). Many series get an outer level."""
    return by_series(view.series, index, columns)
