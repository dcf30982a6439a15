"""The losses of a call: `y` where it is given, and `X` otherwise."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from sktail._validation.cubes import Grid, cube_shape, is_cube
from sktail._validation.date_types import looks_dated
from sktail._validation.dates import dates_of, labels_of
from sktail._validation.tables import Table, date_columns, is_polars, read_table, to_pandas


def losses_of(X: Any, y: Any, gaps: bool = False) -> Table:
    """Read the losses in the caller's order.

    Those passed as `X` may have missing values, and with `gaps` so may a `y` of many series.
    """
    if y is None:
        return read_table(X, "X", date_column=True)
    losses = read_table(y, "y", complete=not gaps)
    if gaps and len(losses.values) == 1:
        losses = read_table(y, "y", complete=True)
    n_rows, n_losses = shape_of(X)[0], losses.values.shape[1]
    if n_rows != n_losses:
        raise ValueError(f"X has {n_rows} rows but y has {n_losses}. They must match.")
    return losses if losses.dates is not None else _dated_by(X, losses)


def _dated_by(X: Any, losses: Table) -> Table:
    """Give the losses the dates of `X`: those of its index, or else of its one column of dates.

    Beside other columns that one may be a covariate, as a date of birth is, so it must be in order.
    """
    if (dates := dates_of(X)) is not None:
        return replace(losses, dates=dates, labels=labels_of(X))
    frame = X
    if is_polars(X) and hasattr(X, "schema"):
        frame = to_pandas(X[[name for name, kind in X.schema.items() if not kind.is_numeric()]])
    if not isinstance(frame, pd.DataFrame):
        return losses
    alone, dated = X.shape[1] == 1, list(date_columns(frame).values())
    if len(dated) == 1 and not dated[0].hasnans and (alone or dated[0].is_monotonic_increasing):
        return replace(losses, dates=dated[0], labels=dated[0])
    unread = [*dated, frame.index]
    if alone and frame.size:  # a year that repeats may be a covariate, so each label counts once
        unread.append(pd.Index(frame.iloc[:1000, 0].unique()))
    return replace(losses, labels=next(filter(looks_dated, unread), losses.labels))


def shape_of(X: Any) -> tuple[int, ...]:
    """Return the shape of a table or a series, whatever its cells hold."""
    if is_cube(X):
        return cube_shape(X)
    shape = X.shape if hasattr(X, "shape") else np.asarray(X, dtype=object).shape
    if not shape:
        raise ValueError(f"X must have one row an observation; got {X!r}.")
    return shape


def check_columns(estimator: BaseEstimator, X: Any, *, reset: bool, series: bool = False) -> int:
    """Record or check the columns of `X`, but not its values, and return the number of rows.

    `series` allows an `X` of one dimension, which counts as one column.
    """
    shape, labels = shape_of(X), _other_labels(X)
    if reset:
        vars(estimator).pop("_column_labels", None)
    if len(shape) == 1 and series:
        if reset:
            estimator.n_features_in_ = 1
        return shape[0]
    if len(shape) == 1:
        raise ValueError(
            "Expected 2D array, with one column a covariate, but X has one dimension. Reshape your "
            "data: pass table[['year']] for table['year'], or X.reshape(-1, 1)."
        )
    if len(shape) != 2 or 0 in shape:  # scikit-learn's own words for these
        check_array(np.empty(shape), ensure_all_finite=False, estimator=estimator)
    known = getattr(estimator, "_column_labels", None)
    if labels is not None:
        X = np.broadcast_to(0.0, shape)  # scikit-learn skips such labels, or refuses them
    validate_data(estimator, X, reset=reset, skip_check_array=True)
    if reset and labels is not None:
        estimator._column_labels = labels
    elif known and labels and labels != known:
        at = next(at for at, label in enumerate(labels) if label != known[at])
        raise ValueError(
            f"The feature names should match those that were passed during fit, in the same "
            f"order: column {at} was {known[at]}, and is now {labels[at]}."
        )
    return shape[0]


def _other_labels(X: Any) -> list[str] | None:
    """Return the columns' labels as text, where scikit-learn does not check them itself."""
    if is_cube(X):
        return None if (grid := Grid.of(X)) is None else list(map(str, grid.names()))
    if isinstance(X, pd.DataFrame) and not all(type(name) is str for name in X.columns.tolist()):
        return list(map(str, X.columns.tolist()))
    return None


def forget_fit(estimator: BaseEstimator, *private: str) -> None:
    """Remove the fitted attributes and the `private` ones, so that a refit starts clean."""
    for name in list(vars(estimator)):
        if name in private or (name.endswith("_") and not name.startswith("_")):
            delattr(estimator, name)
