"""The default quantile regressor: shallow boosting that takes a table as it comes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse
from sklearn.base import BaseEstimator, RegressorMixin, clone

from sktail._numerics.batch import Array
from sktail._numerics.trees import MISSING, Bins
from sktail._validation.date_types import read_dates
from sktail._validation.dates import seconds
from sktail._validation.parameters import check_count, check_number, check_weights
from sktail._validation.rows import by_row
from sktail._validation.tables import read_table
from sktail.conditional._extrapolation.quantile_trees import Boosting, QuantileSurface
from sktail.exceptions import _warn

_FEW_GAPS, _MANY_GAPS = 0.1, 0.3  # shares of rows: too few to learn from, and enough to warn of
_SOME_ROWS = 10


@dataclass(frozen=True, eq=False)
class Coder:
    """From a table of numbers, words, categories, dates and missing values to the bins of trees.

    A category that is new, or not among the 127 most common, counts as missing. `gaps` is the
    share of the training rows in which each column was missing.
    """

    categories: dict[int, Array]
    bins: Bins
    gaps: Array

    @classmethod
    def of(cls, X: Any, weights: Array) -> "Coder":
        frame = _as_frame(X)
        categories = {
            at: found
            for at, (_, column) in enumerate(frame.items())
            if (found := _categories(column, weights)) is not None
        }
        unordered = [
            at in categories and not _is_ordered(kind) for at, kind in enumerate(frame.dtypes)
        ]
        numbers = _encode(frame, categories)
        bins = Bins.of(numbers, weights, np.array(unordered))
        return cls(categories, bins, np.isnan(numbers).mean(axis=0))

    def __call__(self, X: Any) -> Array:
        numbers = _encode(frame := _as_frame(X), self.categories)
        counts = np.count_nonzero(np.isnan(numbers), axis=0)
        strange = (self.gaps < _FEW_GAPS) & (counts >= max(_SOME_ROWS, _MANY_GAPS * len(numbers)))
        for at in np.flatnonzero(strange)[:1]:
            _warn(
                f"Column {frame.columns[at]!r} of X is missing, or a new category, in "
                f"{counts[at] / len(numbers):.0%} of the rows, against {self.gaps[at]:.0%} in "
                "training. Such rows are taken for typical ones, which understates their risk. "
                "Give it the type that it had, or fit without it."
            )
        return self.bins(numbers)


class QuantileTrees(RegressorMixin, BaseEstimator):
    """Boosted trees of a centre, a spread and a quantile, which split only on evidence.

    `max_iter` is the most trees of each of the three. With ``sign=-1`` it fits the negated losses,
    so that the two sides mirror each other exactly.
    """

    def __init__(
        self,
        quantile: float = 0.5,
        *,
        max_iter: int = 50,
        learning_rate: float = 0.25,
        max_depth: int = 3,
        min_samples_leaf: int = 10,
        sign: int = 1,
    ) -> None:
        self.quantile = quantile
        self.max_iter = max_iter
        self.learning_rate = learning_rate
        self.max_depth = max_depth
        self.min_samples_leaf = min_samples_leaf
        self.sign = sign

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "QuantileTrees":
        weights = check_weights(sample_weight, len(y))
        coder = Coder.of(X, weights)
        return self.fit_coded(coder, coder(X), np.asarray(y, dtype=float), weights)

    def fit_coded(self, coder: Coder, codes: Array, y: Array, weights: Array) -> "QuantileTrees":
        plan = Boosting(
            check_count("estimator__max_iter", self.max_iter),
            check_number("estimator__learning_rate", self.learning_rate, 0, 1, closed="right"),
            check_count("estimator__max_depth", self.max_depth),
            check_count("estimator__min_samples_leaf", self.min_samples_leaf),
        )
        if plan.depth > 8:
            raise ValueError(f"estimator__max_depth must be at most 8; got {plan.depth}.")
        share = self.quantile if self.sign > 0 else round(1 - self.quantile, 15)
        self.coder_ = coder
        self.surface_ = QuantileSurface.fit(
            codes, coder.bins.unordered, self.sign * y, weights, share, plan
        )
        return self

    def predict(self, X: Any) -> Array:
        return self.both(self.coder_(X))[int(self.quantile != 0.5)]

    def both(self, codes: Array) -> Array:
        """Return the median, which is learned on the way, and the quantile."""
        return self.sign * self.surface_(codes)

    def of_median(self) -> "QuantileTrees":
        median = clone(self).set_params(quantile=0.5)
        median.coder_, median.surface_ = self.coder_, self.surface_
        return median


class QuantileBooster(RegressorMixin, BaseEstimator):
    """The default regressor of stored models, on scikit-learn's booster. It only predicts."""

    sign: int
    categories_: dict[int, Array]
    empty_: Array
    booster_: Any

    def predict(self, X: Any) -> Array:
        numbers = _encode(X, self.categories_)
        numbers[:, self.empty_] = 0
        return self.sign * self.booster_.predict(numbers)


def _encode(X: Any, categories: dict[int, Array]) -> Array:
    """Return the table as floats: a category as its number, and a date or a span as seconds."""
    frame = _as_frame(X)
    numbers = np.empty(frame.shape)
    for at, (name, column) in enumerate(frame.items()):
        if at in categories:
            codes = pd.Index(categories[at], dtype=object).get_indexer(column.to_numpy(object))
            numbers[:, at] = np.where(codes < 0, np.nan, codes)
        elif (dates := read_dates(column)) is not None:
            numbers[:, at] = np.where(dates.isna(), np.nan, seconds(dates))
        elif column.dtype.kind == "m":
            numbers[:, at] = column.dt.total_seconds().to_numpy()
        elif column.dtype in (float, int) and not np.isinf(values := column.to_numpy()).any():
            numbers[:, at] = values
        else:
            numbers[:, at] = read_table(pd.DataFrame({name: column.array}), "X").values[0]
    return numbers


def _as_frame(X: Any) -> pd.DataFrame:
    if issparse(X):
        raise TypeError("The default regressor needs a dense X, not a sparse one. Call toarray().")
    frame = X if isinstance(X, pd.DataFrame) else pd.DataFrame(by_row(X))
    if any(dtype.kind == "c" for dtype in frame.dtypes):
        raise ValueError("Complex data not supported: X must hold real numbers.")
    return frame


def _categories(column: pd.Series, weights: Array) -> Array | None:
    """Return a column's categories, in their order or else commonest first; None for numbers."""
    if _is_ordered(column.dtype):
        return column.cat.categories.to_numpy(object)
    if column.dtype.kind not in "OU":
        return None
    declared = isinstance(column.dtype, pd.CategoricalDtype)
    is_text = not declared and any(isinstance(cell, str) for cell in column)
    if not (declared or (is_text and read_dates(column) is None)):
        return None
    codes, found = pd.factorize(column.to_numpy(object))
    counts = np.bincount(codes[codes >= 0], weights[codes >= 0], len(found))
    return found[np.lexsort((found.astype(str), -counts))[:MISSING]]


def _is_ordered(kind: Any) -> bool:
    return isinstance(kind, pd.CategoricalDtype) and kind.ordered
