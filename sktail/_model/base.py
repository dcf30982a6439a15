"""The base class of every risk model."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sktail._fitting.likelihood import Likelihood
from sktail._fitting.posterior import Posterior
from sktail._intervals.bootstrap import Resampler
from sktail._intervals.request import Interval, Request
from sktail._measures import Query, pinball_loss
from sktail._model.limits import choose_method, tail_limits
from sktail._model.measure_methods import MeasureMethods, Result
from sktail._model.review import hold_at_zero, review_limits, review_values
from sktail._model.stored import load_state, save_state
from sktail._model.summary import summarize
from sktail._numerics.batch import Array, Notes
from sktail._tails.base import Tail, tail_index
from sktail._validation.dependence import check_dependence
from sktail._validation.labels import SeriesLabels
from sktail._validation.losses import losses_of
from sktail._validation.parameters import (
    RandomState,
    check_count,
    check_number,
    check_seed,
    check_side,
    check_weights,
    warn_of_other_tail,
)
from sktail._validation.query import check_measure, make_query
from sktail._validation.rows import by_row, take_rows
from sktail.exceptions import _warn

_ROWS_AT_ONCE = 64  # each is asked about the losses of all


class RiskModel(MeasureMethods, RegressorMixin, BaseEstimator):
    """What every risk model answers.

    A subclass must give `fit`, which sets `_series` and, last of all, `observations_per_year_`, and
    the two methods under "must give" below. It may give those under "may give". A model of one
    distribution stands on `UnconditionalRisk`, which has all these and asks for less.
    """

    level: float
    measure: str
    measure_params: dict[str, Any] | None
    observations_per_year: float | None
    observations_per_year_: float | None

    _series: SeriesLabels
    _summarized: tuple[str, ...] = ("value_at_risk", "expected_shortfall")

    __metadata_request__predict = {"measure": True, "level": True}  # noqa: RUF012
    __getstate__ = save_state
    __setstate__ = load_state

    def predict(
        self, X: Any = None, *, measure: str | None = None, level: ArrayLike | None = None
    ) -> Result:
        """Return a measure for each row of `X`, or once with no `X`.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features), optional
        measure : str, optional
            The name of a measure's method, ``"shape"`` or ``"tail_index"``. The default is the
            model's own. Its other arguments come from `measure_params`.
        level : float or array-like, optional
            The default is the model's own.

        Examples
        --------
        >>> from sktail import EmpiricalRisk
        >>> EmpiricalRisk(level=0.9).fit(range(1, 101)).predict()
        90.0
        """
        return self._answer(self._own_query(measure, {"level": level}), X)

    def confidence_interval(
        self,
        measure: str | None = None,
        *,
        confidence: float = 0.95,
        method: str = "auto",
        n_resamples: int = 1000,
        random_state: RandomState = None,
        X: Any = None,
        dependence: Any = "auto",
        **measure_params: Any,
    ) -> Interval:
        """Return a confidence interval for a measure.

        Parameters
        ----------
        measure : str, optional
            As in `predict`.
        confidence : float, default=0.95
            The coverage of the interval.
        method : {"auto", "profile", "bootstrap", "simulation", "delta", "posterior"}
            ``"auto"``, the default, is the best-covering method that the model has: for a Bayesian
            or a pooled one, the posterior's credible interval. A measure that lies below a
            threshold rests on the data and on no parameter, so it always gets the bootstrap.
        n_resamples : int, default=1000
            The number of refits of the bootstrap, or of draws of the simulation.
        random_state : int, RandomState or Generator, optional
            The default is the model's own.
        X : array-like of shape (n_rows, n_features), optional
        dependence : "auto", "none", int or time span, default="auto"
            ``"auto"`` tests the order of the rows, and widens the interval only where extremes come
            in spells. ``"none"`` takes the rows as independent. A number of rows, or a span such as
            ``"90D"``, sets the length of the blocks that are.
        **measure_params
            The measure's arguments, such as ``level=0.999`` or ``period=100``.

        Returns
        -------
        low, high : float or ndarray
            A named tuple. Each limit is shaped as the measure is.

        Examples
        --------
        >>> from sktail import GPDRisk
        >>> from sktail.datasets import load_danish_fire
        >>> low, high = GPDRisk(threshold=10).fit(load_danish_fire()).confidence_interval("shape")
        >>> round(low, 2), round(high, 2)
        (0.27, 0.82)
        """
        query = self._own_query(measure, measure_params)
        inverted = query.measure == "tail_index"  # it jumps at a shape of 0, so go by the shape
        request = Request(
            replace(query, measure="shape") if inverted else query,
            choose_method(self, method),
            method != "auto",
            check_number("confidence", confidence, 0, 1),
            check_count("n_resamples", n_resamples, 2),
            self._seed(random_state),
            *self._workers,
            check_dependence(dependence),
        )
        estimate = self._checked_values(request.query, X)
        with np.errstate(all="ignore"):
            limits = hold_at_zero(self._limits(request, X), request.query, self._series)
        review_limits(limits, estimate, request.method)
        limits = tail_index(limits[::-1]) if inverted else limits
        return Interval(*(self._result(limit, query, X) for limit in limits))

    def tail_probability(self, X: Any, y: Any = None) -> Array:
        """Return each row's chance of a loss beyond its own: the smaller, the more unusual.

        The losses are `y` where it is given, and `X` otherwise. A missing one gives NaN.

        Returns
        -------
        ndarray of shape (n_rows,) or (n_rows, n_series)

        Examples
        --------
        >>> from sktail import GPDRisk
        >>> from sktail.datasets import load_danish_fire
        >>> GPDRisk(threshold=10).fit(load_danish_fire()).tail_probability([5, 100]).round(4)
        array([0.1172, 0.0009])
        """
        check_is_fitted(self)
        if y is None and self.__sklearn_tags__().target_tags.required:
            raise ValueError(
                f"{type(self).__name__} needs the covariates as X and the losses as y."
            )
        losses = self._outcomes(X, y)
        if losses.shape[1] != len(self._series):
            raise ValueError(
                f"The model describes {len(self._series)} series, but {losses.shape[1]} were given."
            )
        known = self._sign * losses[:, self._series.has_fit]
        with np.errstate(all="ignore"):
            chances = self._tail_probability(X, np.nan_to_num(known), y is None)
        return self._series.fold(self._series.spread(np.where(np.isnan(known), np.nan, chances)))

    def score(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """Return minus the mean pinball loss of the value at risk at the model's level.

        The losses are `y` where it is given, and `X` otherwise. Higher is better.

        Examples
        --------
        >>> from sktail import EmpiricalRisk
        >>> round(EmpiricalRisk(level=0.9).fit(range(1, 101)).score(range(1, 101)), 6)
        -4.5
        """
        forecast = np.asarray(self.value_at_risk(self.level, X=X))
        losses = self._outcomes(X, y)
        n_rows = len(losses)
        forecast = forecast.reshape(n_rows, -1)
        if forecast.shape != losses.shape:
            raise ValueError(
                f"The model describes {forecast.shape[1]} series, but {losses.shape[1]} were "
                "given to score. Pass the losses as y."
            )
        if n_rows * (1 - self.level) < 1 - 1e-9:
            _warn(
                f"At level={self.level}, {n_rows} rows expect less than one exceedance, so the "
                "score favours the lowest forecast. Use more rows or a lower level."
            )
        loss = pinball_loss(self._sign * losses, self._sign * forecast, self.level)
        weights = check_weights(sample_weight, n_rows)[:, None] * ~np.isnan(loss)
        if not weights.any():
            raise ValueError("No row has both a loss and a forecast, so there is nothing to score.")
        return -float(np.nansum(weights * loss) / weights.sum())

    def summary(
        self,
        levels: ArrayLike | None = None,
        *,
        X: Any = None,
        periods: ArrayLike | None = None,
        confidence: float | None = None,
    ) -> pd.DataFrame:
        """Return a table of the value at risk and the expected shortfall, one row a level.

        With `X`, or with many series, the index also has the levels ``"row"`` or ``"series"``. A
        cube's series have its own dimensions as levels, so ``.to_xarray()`` gives a cube.

        Parameters
        ----------
        levels : array-like, optional
            The default is 0.95, 0.99 and 0.999, or for long blocks three levels farther out.
        X : array-like of shape (n_rows, n_features), optional
        periods : array-like, optional
            In years. The table then has a row a period, and the column ``return_level``.
        confidence : float, optional
            Adds the columns ``<measure>_low`` and ``<measure>_high``.

        Examples
        --------
        >>> from sktail import EmpiricalRisk
        >>> EmpiricalRisk().fit(range(1, 101)).summary([0.9, 0.95])
               value_at_risk  expected_shortfall
        level
        0.90            90.0                95.5
        0.95            95.0                98.0
        """
        return summarize(self, levels, X, periods, confidence)

    # What a model must give.

    @abstractmethod
    def _tail_at(self, X: Any) -> Tail:
        """Check `X` and return the fitted tails, of the negated data if the side is the lower."""

    @abstractmethod
    def _arrange(self, values: Array, X: Any) -> Array:
        """Turn (*arguments' axes, batch) into (rows of X, *arguments' axes, series)."""

    # What a model may give.

    def _interval_methods(self) -> Sequence[str]:
        """Return the interval methods that this fit has, best-covering first."""
        return ()

    def _likelihood(self, X: Any) -> Likelihood:
        """Return the likelihood of the batch that `_tail_at` gives."""
        raise NotImplementedError

    def _resamplers(self, request: Request, X: Any, members: Array) -> list[Resampler]:
        """Return resamplers that between them cover these members of the batch, in order."""
        raise NotImplementedError

    def _posterior(self) -> Posterior:
        """Return the posterior of that batch."""
        raise NotImplementedError

    def _widening(self, request: Request, X: Any, members: Array) -> Array | float:
        """Return how far dependence widens the likelihood's limits, as (points, members)."""
        return 1.0

    def _tail_probability(self, X: Any, losses: Array, in_X: bool) -> Array:
        """Return the chance beyond each of `losses`, (rows, series), which have the tails' sign."""
        X, chances = by_row(X), np.empty(losses.shape)
        for start in range(0, len(losses), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            query = self._query("exceedance_probability", {"loss": self._sign * losses[rows]})
            values = self._checked_values(query, take_rows(X, rows))
            chances[rows] = np.einsum("rsrs->rs", values.reshape(2 * query.axes))
        return chances

    def _check_parameters(self) -> None:
        """Refuse constructor parameters that are out of range."""
        warn_of_other_tail(check_number("level", self.level, 0, 1))
        check_measure(self.measure, {} if self.measure_params is None else self.measure_params)
        check_side(getattr(self, "side", "upper"))
        if self.observations_per_year is not None:
            check_number("observations_per_year", self.observations_per_year, 0)

    def _outcomes(self, X: Any, y: Any) -> Array:
        """Return what each row's forecast is of, as (rows, series); NaN where it is not known."""
        return losses_of(X, y).values.T

    @property
    def _outcomes_per_year(self) -> float | None:
        """How many draws of the tail make a year."""
        return self.observations_per_year_

    def _default_arguments(self) -> dict[str, Any]:
        """Return the measures' arguments that the constructor sets."""
        return {"level": self.level}

    def _values(self, query: Query, X: Any) -> Array:
        """Return the measure as (points, batch)."""
        return query(self._tail_at(X))

    def _limits(self, request: Request, X: Any) -> Array:
        """Return the limits as (2, points, batch)."""
        return tail_limits(self, request, X)

    def _window_fitter(self) -> Callable[[Array, Array], tuple[Array, Notes]] | None:
        """Return what fits all the windows of a backtest as one batch.

        It takes each window's losses and those seen since, one window a row. It gives the value at
        risk and the expected shortfall, (2, windows, 1 or one more than are seen), and the notes.
        """
        return None

    # The shared path from a call to its result.

    @property
    def _sign(self) -> int:
        return check_side(getattr(self, "side", "upper"))

    @property
    def _workers(self) -> tuple[int | None, int]:
        """`n_jobs` and `verbose`, for a model that has them."""
        return getattr(self, "n_jobs", None), getattr(self, "verbose", 0)

    def _seed(self, random_state: RandomState) -> int:
        """Return a seed from a call's `random_state`, or else from the model's own."""
        return check_seed(
            getattr(self, "random_state", None) if random_state is None else random_state
        )

    def _query(self, measure: str, arguments: dict[str, Any]) -> Query:
        check_is_fitted(self)
        defaults = self._default_arguments()
        return make_query(measure, arguments, defaults, self._sign, self._outcomes_per_year)

    def _own_query(self, measure: str | None, arguments: dict[str, Any]) -> Query:
        """As `_query`, with the model's own `measure` and `measure_params` where none is given."""
        measure = self.measure if measure is None else measure
        takes = check_measure(measure, {})
        own = {name: value for name, value in (self.measure_params or {}).items() if name in takes}
        return self._query(measure, own | {k: v for k, v in arguments.items() if v is not None})

    def _measure(self, measure: str, X: Any, **arguments: Any) -> Result:
        return self._answer(self._query(measure, arguments), X)

    def _answer(self, query: Query, X: Any) -> Result:
        return self._result(self._checked_values(query, X), query, X)

    def _checked_values(self, query: Query, X: Any) -> Array:
        with np.errstate(all="ignore"):
            values = self._values(query, X)
        return review_values(values, query, self._series)

    def _result(self, values: Array, query: Query, X: Any) -> Result:
        result = self._series.fold(self._arrange(values.reshape(*query.axes, -1), X))
        return np.array(result, order="C") if result.ndim else float(result)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "observations_per_year_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True
        return tags
