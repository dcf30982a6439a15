"""The default quantile regressor: shallow boosting that takes a table as it comes."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.ensemble import HistGradientBoostingRegressor

from sktail._numerics.batch import Array
from sktail._validation.dates import as_dates, holds_dates, seconds
from sktail._validation.rows import by_row
from sktail._validation.tables import read_table

_MOST_CATEGORIES = 255  # all that histogram boosting takes


class QuantileBooster(RegressorMixin, BaseEstimator):
    """Histogram boosting of depth 3 on numbers, words, categories, dates and missing values.

    A category that is new, or not among the 255 most common, counts as missing. With ``sign=-1``
    it fits the negated losses, so that the two sides mirror each other exactly.
    """

    def __init__(
        self,
        quantile: float = 0.5,
        *,
        min_samples_leaf: int = 100,
        sign: int = 1,
        random_state: int | None = None,
    ) -> None:
        self.quantile = quantile
        self.min_samples_leaf = min_samples_leaf
        self.sign = sign
        self.random_state = random_state

    def fit(self, X: Any, y: Array) -> "QuantileBooster":
        frame = _as_frame(X)
        self.categories_ = {
            at: categories
            for at, (_, column) in enumerate(frame.items())
            if (categories := _categories(column)) is not None
        }
        numbers = self._encode(frame)
        self.empty_ = np.isnan(numbers).all(axis=0)
        numbers[:, self.empty_] = 0  # the booster cannot bin a column with no value
        unordered = [at for at in self.categories_ if not _is_ordered(frame.iloc[:, at])]
        self.booster_ = HistGradientBoostingRegressor(
            loss="quantile",
            quantile=self.quantile if self.sign > 0 else round(1 - self.quantile, 15),
            max_iter=100 if len(y) >= 2 * self.min_samples_leaf else 1,  # else no tree can split
            max_depth=3,
            min_samples_leaf=self.min_samples_leaf,
            categorical_features=unordered or None,
            early_stopping=False,
            random_state=self.random_state,
        ).fit(numbers, self.sign * y)
        return self

    def predict(self, X: Any) -> Array:
        numbers = self._encode(_as_frame(X))
        numbers[:, self.empty_] = 0
        return self.sign * self.booster_.predict(numbers)

    def _encode(self, frame: pd.DataFrame) -> Array:
        columns = {}
        for at, (_, column) in enumerate(frame.items()):
            if at in self.categories_:
                known = pd.Index(self.categories_[at], dtype=object)
                codes = known.get_indexer(column.astype(object))
                columns[at] = np.where(codes < 0, np.nan, codes)
            elif holds_dates(column):
                dates = as_dates(column)
                columns[at] = np.where(dates.isna(), np.nan, seconds(dates))
            elif column.dtype.kind == "m":
                columns[at] = column.dt.total_seconds().to_numpy()
            else:
                columns[at] = column.array
        numeric = pd.DataFrame(columns).set_axis(frame.columns, axis=1)
        return read_table(numeric, "X").values.T.copy()


def _as_frame(X: Any) -> pd.DataFrame:
    if issparse(X):
        raise TypeError("The default regressor needs a dense X, not a sparse one. Call toarray().")
    frame = pd.DataFrame(by_row(X))
    if any(dtype.kind == "c" for dtype in frame.dtypes):
        raise ValueError("Complex data not supported: X must hold real numbers.")
    return frame


def _categories(column: pd.Series) -> Array | None:
    """Return a column's categories, in their order or else commonest first; None for numbers."""
    if _is_ordered(column):
        return column.cat.categories.to_numpy(object)
    if column.dtype.kind not in "OU":
        return None
    declared = isinstance(column.dtype, pd.CategoricalDtype)
    if not (declared or any(isinstance(cell, str) for cell in column)):
        return None
    return column.astype(object).value_counts().index[:_MOST_CATEGORIES].to_numpy(object)


def _is_ordered(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered
