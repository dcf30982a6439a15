"""What the models of one distribution share: reading many series and fitting them as a batch."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sktail._fitting.fit import Fit, sort_losses
from sktail._fitting.incomplete import Incomplete
from sktail._fitting.likelihood import Likelihood
from sktail._fitting.posterior import Posterior
from sktail._intervals.bootstrap import Resampler
from sktail._intervals.request import Request
from sktail._measures import Query
from sktail._model import incomplete
from sktail._model.base import RiskModel
from sktail._model.batch_fit import exposure, fit_table
from sktail._model.resampling import resamplers, sandwich
from sktail._model.review import hold_at_zero, review_against_fit, stop_at_zero
from sktail._model.second_fits import by_fit, limits_of_fits
from sktail._numerics.batch import Array, Notes
from sktail._tails.base import Tail
from sktail._tails.empirical import Empirical
from sktail._validation.dates import Clock, observations_per_year
from sktail._validation.incomplete import read_incomplete
from sktail._validation.labels import SeriesLabels
from sktail._validation.losses import check_columns, forget_fit, losses_of
from sktail._validation.parameters import RandomState, check_count
from sktail._validation.records import review_dates, warn_of_stacking
from sktail._validation.rows import date_order
from sktail._validation.tables import Table
from sktail.exceptions import _warn

Model = TypeVar("Model", bound="UnconditionalRisk")


class UnconditionalRisk(RiskModel):
    """A risk model with one tail a series, whatever `X` holds.

    A subclass must give `_fit_sorted`. Many series, resamples and rolling windows then all go
    through that one batched fit. It may give what stands under "may give", here and in `RiskModel`,
    and a subclass of `Fit`, for a likelihood or for a formula that describes only some values.
    """

    _fit: Fit
    """The fit of the series that have one."""
    _clock: Clock | None
    """The rows' dates."""

    def fit(self: Model, X: Any, y: Any = None) -> Model:
        """Fit the losses, which are `y` where it is given and `X` otherwise.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, n_columns)
            With no `y`, the losses: one series, or one a column. NaN is skipped. Dates come from
            a pandas index, or from a table's one column of dates. With `y`, only its shape and
            its dates are read.
        y : array-like of shape (n_rows,) or (n_rows, n_series), optional
            The losses, with none missing.

        Returns
        -------
        self
        """
        return self._fit_losses(X, y)

    def sample(self, n_samples: int, *, random_state: RandomState = None) -> Array:
        """Draw independent losses from the fitted model.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_series)

        Examples
        --------
        >>> from sktail import GPDRisk
        >>> model = GPDRisk.from_parameters(threshold=0, shape=0, scale=2, exceedance_rate=1)
        >>> print(model.sample(100_000, random_state=0).mean().round(1))
        2.0
        """
        check_is_fitted(self)
        size = (check_count("n_samples", n_samples), len(self._fit.notes.failed))
        chances = np.random.default_rng(self._seed(random_state)).uniform(2**-53, 1, size)
        query = Query("value_at_risk", {"level": 1 - chances}, sign=self._sign)
        with np.errstate(all="ignore"):
            draws = hold_at_zero(self._values(query, None), query, self._series)
        return self._series.fold(self._series.spread(draws))

    # What a model must give.

    @abstractmethod
    def _fit_sorted(self, sample: Empirical, notes: Notes) -> Fit:
        """Fit sorted samples, already negated for the lower side, and return an upper tail.

        It reads only constructor parameters, and writes to `notes` rather than raise or warn. It
        must get through rows that have already failed.
        """

    # What a model may give.

    @property
    def _needs_dates(self) -> bool:
        """Whether `_fit_batch` reads its dates."""
        return False

    def _fit_batch(self, losses: Array, dates: pd.DatetimeIndex | None) -> Fit:
        """Fit rows of losses in time order. A model that needs the order overrides this."""
        sample, notes = sort_losses(losses, self._sign)
        fit = self._fit_sorted(sample, notes)
        fit.attributes["n_observations_"] = sample.count
        return fit

    def _check_incomplete(self, rows: Incomplete) -> None:
        """Refuse, by name, the keywords of `fit` that these parameters cannot use."""

    def _fit_incomplete(
        self, values: Array, rows: Incomplete, dates: pd.DatetimeIndex | None
    ) -> Fit:
        """Fit values on the upper side, and keep their `Record`. A `fit` with keywords needs it."""
        raise NotImplementedError

    def _by_series(self, losses: Table) -> dict[str, Array]:
        """Return the parameters that hold one value a series, in the order of the series."""
        return {}

    def _fit_together(self, fit: Fit, losses: Array) -> Fit:
        """Take the fit of all the series, once the chunks are joined, and let them share."""
        return fit

    def _observations_per_year(self, losses: Table) -> float | None:
        if self.observations_per_year is not None or losses.dates is None:
            if self._needs_dates:
                warn_of_stacking(losses)
            return self.observations_per_year
        review_dates(losses)
        return observations_per_year(losses.dates)

    # The shared path.

    def _fit_losses(self: Model, X: Any, y: Any, *keywords: Any) -> Model:
        forget_fit(self, "_fit")
        self._check_parameters()
        given = losses_of(X, y)
        losses = given.in_date_order()
        check_columns(self, X, reset=True, series=y is None)
        self._takes_series = y is None and losses.single
        if (rows := read_incomplete(given, self._sign, *keywords)) is not None:
            rows = rows if losses is given else rows.columns(date_order(given))
            self._check_incomplete(rows)
        per_year = self._observations_per_year(losses)

        fit = fit_table(self, losses, rows)
        if rows is not None and per_year and self.observations_per_year is None:
            per_year *= exposure(rows, fit)
        self._clock = Clock.of(losses.dates)
        weight = None if rows is None else rows.weight
        series = SeriesLabels.of(losses, fit.notes.failed, weight, heaviness=False)
        return self._adopt(fit, per_year, series)

    def _adopt(
        self: Model, fit: Fit, per_year: float | None, series: SeriesLabels | None = None
    ) -> Model:
        """Take a fit as this model's own. With no `series` it is one published by others."""
        failed = fit.notes.failed
        self._series = SeriesLabels(None, True, ~failed) if series is None else series
        self._fit = fit[~failed] if failed.any() else fit
        for name, values in fit.attributes.items():
            if isinstance(values, float):  # one for all the series
                setattr(self, name, values)
                continue
            values = values.copy()
            if values.dtype.kind == "f":
                values[failed] = np.nan
            if self._series.single:
                values = values.item() if values.ndim == 1 else values[0]
            setattr(self, name, self._series.fold(values, axis=0))
        self.observations_per_year_ = per_year
        return self

    def _tail_at(self, X: Any) -> Tail:
        return self._fit.tail

    def _values(self, query: Query, X: Any) -> Array:
        tail = self._fit.tail
        share = tail.parametric_share
        if not self._fit.has_data and np.any(query.probability(tail) > share + 1e-15):
            _warn(
                "Parameters alone say nothing of losses short of the threshold, so they are all "
                f"put on it, which overstates every level under {1 - np.max(share):.6g}. For "
                "those, fit the model to data."
            )
        return by_fit(
            self, query, lambda one: query(stop_at_zero(one._fit.tail, self._series, self._sign))
        )

    def _checked_values(self, query: Query, X: Any) -> Array:
        values = super()._checked_values(query, X)
        review_against_fit(values, query, self._series, self._fit)
        return values

    def _arrange(self, values: Array, X: Any) -> Array:
        result = self._series.spread(values)
        if X is None:
            return result
        series = not self._fit.has_data or self._takes_series
        n_rows = check_columns(self, X, reset=False, series=series)
        return np.broadcast_to(result, (n_rows, *result.shape))

    def _tail_probability(self, X: Any, losses: Array, in_X: bool) -> Array:
        self._arrange(losses[0], X)  # it checks the columns
        tail = (self._fit.of_rows or self._fit).tail
        return stop_at_zero(tail, self._series, self._sign).sf(losses)

    def _interval_methods(self) -> Sequence[str]:
        return self._fit.interval_methods() if self._fit.has_data else ()

    def _likelihood(self, X: Any) -> Likelihood:
        return self._fit.likelihood()

    def _posterior(self) -> Posterior:
        return self._fit.posterior()

    def _limits(self, request: Request, X: Any) -> Array:
        return limits_of_fits(self, request, X)

    def _widening(self, request: Request, X: Any, members: Array) -> Array:
        return sandwich(self._fit, request, self._clock, members)

    def _resamplers(self, request: Request, X: Any, members: Array) -> list[Resampler]:
        return resamplers(self._fit, request, self._clock, members, self._unfitted)

    def _unfitted(self: Model, parameters: dict[str, Any]) -> Model:
        return clone(self).set_params(**parameters)

    def _window_fitter(self) -> Callable[[Array, Array], tuple[Array, Notes]] | None:
        plain = type(self).fit in (UnconditionalRisk.fit, incomplete.fit) and not self._needs_dates
        plain = plain and getattr(self, "pool", None) is None  # windows must not be pooled
        return partial(_fit_windows, self) if plain else None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        tags.target_tags.multi_output = True
        tags.input_tags.allow_nan = tags.input_tags.sparse = tags.input_tags.string = True
        return tags


def _fit_windows(model: UnconditionalRisk, past: Array, seen: Array) -> tuple[Array, Notes]:
    """Fit the model to each row of `past`. What is `seen` after it changes nothing."""
    fit = model._fit_batch(past, None)
    if (failed := fit.notes.failed).all():
        return np.full((2, len(past), 1), np.nan), fit.notes
    fitted = clone(model)._adopt(fit, None, SeriesLabels(None, False, ~failed))
    return np.array([fitted.value_at_risk(), fitted.expected_shortfall()])[..., None], fit.notes
