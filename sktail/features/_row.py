"""Tail features of each row."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from sktail._numerics.batch import Array
from sktail._numerics.parallel import chunks, run
from sktail._numerics.segments import Segments, in_order
from sktail._validation.cubes import is_cube
from sktail._validation.losses import check_columns, forget_fit
from sktail._validation.parameters import RandomState
from sktail._validation.tables import read_table
from sktail.features._base import FeatureTransformer
from sktail.features._describer import InfiniteValueError


class RowTailIndex(FeatureTransformer):
    """Turn each row, such as a sensor's trace or a customer's payments, into tail features.

    Rows may differ in length: pad them with NaN, or pass a list of sequences, or one column whose
    cells are sequences. A row's features depend on no other row, so `fit` learns nothing. A
    feature that a row is too short for, or that would be infinite, is NaN, with one warning a call.
    The rows of a ``DataArray`` are its first dimension, so put its dates second.

    Parameters
    ----------
    outputs : sequence of str, default=("shape",)
        The features: ``"shape"``, ``"tail_index"``, or the name of any measure.
    method, alpha, side
        As for `TailIndex`.
    extrapolation : {"auto", "weissman", "gpd"}, default="auto"
        The tail that is spliced to the data for the measures. ``"shape"`` and ``"tail_index"`` are
        always those of `method`.

        - ``"weissman"``: the method's own. That is a Pareto tail, which overstates the risk of
          data that are no power law. But ``"gpd"``, ``"dekkers"`` and ``"pickands"`` have a GPD,
          and ``"mpmr"``, ``"emr"`` and ``"log_maxima"`` have the lines of `MaximumRisk`.
        - ``"gpd"``: that of ``GPDRisk(alpha=alpha)``, which takes values of any sign. From few
          values it understates the risk.
        - ``"auto"``: in place of a Pareto tail, a blend of that and a GPD by how well each fits,
          widened by its own error so that its levels are exceeded about as often as they state.
          The other six methods keep their own.
    level : float, default=0.99
    horizon : float, default=5
        For the measures that take them.
    measure_params : dict, optional
        The measures' other arguments, such as ``{"loss": 100}``.
    observations_per_year : float, optional
        For return levels and periods.
    n_jobs : int, optional
        The number of joblib workers.
    random_state : int, RandomState or Generator, optional
        Has no effect here: every method is exact.

    Examples
    --------
    >>> import numpy as np
    >>> from sktail import RowTailIndex
    >>> rng = np.random.default_rng(0)
    >>> rows = [1 + rng.pareto(2, 3000), 1 + rng.pareto(4, 5000)]
    >>> RowTailIndex(["tail_index", "value_at_risk"]).fit_transform(rows).round(1)
    array([[ 1.8, 11. ],
           [ 4.1,  3.1]])
    """

    def __init__(
        self,
        outputs: Sequence[str] = ("shape",),
        *,
        method: str = "hill",
        alpha: float | str = 0.1,
        extrapolation: str = "auto",
        level: float = 0.99,
        horizon: float = 5,
        measure_params: dict[str, Any] | None = None,
        observations_per_year: float | None = None,
        side: str = "upper",
        n_jobs: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.outputs = outputs
        self.method = method
        self.alpha = alpha
        self.extrapolation = extrapolation
        self.level = level
        self.horizon = horizon
        self.measure_params = measure_params
        self.observations_per_year = observations_per_year
        self.side = side
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> "RowTailIndex":
        """Check the parameters and the form of the rows.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_values), or n_rows sequences
        y : ignored

        Returns
        -------
        self
        """
        self._fit(X)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Array:
        """As `fit` and then `transform`, but reading the rows once."""
        return self._describe(self._fit(X))

    def transform(self, X: Any) -> Array:
        """Return the features of each row.

        Returns
        -------
        ndarray of shape (n_rows, n_outputs)
        """
        check_is_fitted(self)
        return self._describe(self._read_rows(X, reset=False))

    def _fit(self, X: Any) -> Array | Segments:
        forget_fit(self, "_describer")
        describer = self._check_parameters()
        rows = self._read_rows(X, reset=True)
        self._describer = describer
        return rows

    def _read_rows(self, X: Any, reset: bool) -> Array | Segments:
        if is_cube(X):  # the samples lie along its first dimension, wherever its dates are
            X = np.asarray(X)
        sequences = _sequences(X)
        if sequences is not None:
            return _read_sequences(sequences)
        if reset or hasattr(self, "n_features_in_"):
            check_columns(self, X, reset=reset)
        else:  # after ragged rows, any width will do
            check_columns(clone(self), X, reset=True)
        # A pass over a large table just to look for infinity would take a quarter of the time.
        if type(X) is np.ndarray and X.dtype.kind in "fiu":
            return X
        return read_table(X, "X").values.T

    def _describe(self, rows: Array | Segments) -> Array:
        describer = self._describer
        if isinstance(rows, Segments):
            batches = rows.batches(describer.cost)
            tasks = ((rows.padded(batch),) for batch in batches)
            features = in_order(run(describer, tasks, len(batches), self.n_jobs), batches)
        else:
            parts = chunks(len(rows), describer.cost(rows.shape[1]))
            tasks = ((rows[part],) for part in parts)
            try:
                features = np.concatenate(run(describer, tasks, len(parts), self.n_jobs))
            except InfiniteValueError:
                row = np.isinf(rows).any(axis=1).argmax()
                raise ValueError(
                    f"Row {row} of X contains infinity. Remove or correct it."
                ) from None
        self._warn_of_gaps(np.isnan(features), "rows")
        return features

    def _prefixes(self, input_features: Any) -> list[str]:
        if hasattr(self, "n_features_in_"):
            super()._prefixes(input_features)  # for its check of the names
        return [""]


def _sequences(X: Any) -> Sequence[Any] | None:
    """Return the rows where each is a sequence of its own, and None for a table of numbers."""
    if not isinstance(X, list | tuple):
        shape = getattr(X, "shape", ())
        if not shape or shape[1:] not in ((), (1,)):
            return None
        X = np.asarray(X).ravel()
        if X.dtype != object:
            return None
    return X if any(is_list_like(row, allow_sets=False) for row in X) else None


def _read_sequences(rows: Sequence[Any]) -> Segments:
    arrays = [_read_sequence(row, f"Row {at} of X") for at, row in enumerate(rows)]
    return Segments.end_to_end(np.concatenate(arrays), np.array([len(row) for row in arrays]))


def _read_sequence(row: Any, what: str) -> Array:
    if not (len(row) if is_list_like(row) else pd.notna(row)):
        return np.empty(0)
    if isinstance(row, list) or type(row) is np.ndarray:  # the usual rows skip the slower reader
        with suppress(ValueError):
            array = np.asarray(row)
            if array.ndim == 1 and array.dtype.kind in "fiu" and not np.isinf(array).any():
                return array
    table = read_table(row, what)
    if not table.single:
        raise ValueError(f"{what} must be one sequence of numbers, not a table.")
    return table.values[0]
