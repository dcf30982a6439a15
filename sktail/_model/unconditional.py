"""What the models of one distribution share: reading many series and fitting them as a batch."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sktail._fitting.fit import Fit, sort_losses
from sktail._fitting.likelihood import Likelihood
from sktail._intervals.bootstrap import Resampler
from sktail._intervals.request import Request
from sktail._measures import Query
from sktail._model.base import RiskModel
from sktail._model.resampling import Refit, resamplers, sandwich
from sktail._numerics.batch import Array, Notes, concatenate
from sktail._numerics.parallel import chunks, run
from sktail._tails.base import Tail
from sktail._tails.empirical import Empirical
from sktail._validation.dates import Clock, observations_per_year, warn_of_holes
from sktail._validation.labels import SeriesLabels
from sktail._validation.losses import check_columns, forget_fit, read_losses
from sktail._validation.notes import report_notes
from sktail._validation.parameters import RandomState, check_count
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
        forget_fit(self, "_fit")
        self._check_parameters()
        losses = read_losses(X, y).in_date_order()
        check_columns(self, X, reset=True, series=y is None)
        self._takes_series = y is None and losses.single
        per_year = self._observations_per_year(losses)

        parts = chunks(*losses.values.shape)
        fitter = clone(self) if len(parts) > 1 else self  # what travels holds no data
        tasks = ((losses.values[rows], losses.dates) for rows in parts)
        fit = concatenate(run(fitter._fit_batch, tasks, len(parts), *self._workers))
        report_notes(fit.notes, losses.name)
        fit = fit.recorded(self._sign * losses.values)
        self._clock = Clock.of(losses.dates)
        return self._adopt(fit, per_year, SeriesLabels.of(losses, fit.notes.failed))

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
            return self._series.spread(self._values(query, None))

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

    def _observations_per_year(self, losses: Table) -> float | None:
        if self.observations_per_year is not None or losses.dates is None:
            return self.observations_per_year
        warn_of_holes(losses.dates)
        return observations_per_year(losses.dates)

    # The shared path.

    def _adopt(
        self: Model, fit: Fit, per_year: float | None, series: SeriesLabels | None = None
    ) -> Model:
        """Take a fit as this model's own. With no `series` it is one published by others."""
        failed = fit.notes.failed
        self._series = SeriesLabels(None, True, ~failed) if series is None else series
        self._fit = fit[~failed] if failed.any() else fit
        for name, values in fit.attributes.items():
            values = values.copy()
            if values.dtype.kind == "f":
                values[failed] = np.nan
            if self._series.single:
                values = values.item() if values.ndim == 1 else values[0]
            setattr(self, name, values)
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
        return self._by_fit(query, lambda model: query(model._fit.tail))

    def _arrange(self, values: Array, X: Any) -> Array:
        result = self._series.spread(values)
        if X is None:
            return result
        series = not self._fit.has_data or self._takes_series
        n_rows = check_columns(self, X, reset=False, series=series)
        return np.broadcast_to(result, (n_rows, *result.shape))

    def _tail_probability(self, X: Any, losses: Array, in_X: bool) -> Array:
        self._arrange(losses[0], X)  # it checks the columns
        return (self._fit.of_rows or self._fit).tail.sf(losses)

    def _interval_methods(self) -> Sequence[str]:
        return self._fit.interval_methods() if self._fit.has_data else ()

    def _likelihood(self, X: Any) -> Likelihood:
        return self._fit.likelihood()

    def _limits(self, request: Request, X: Any) -> Array:
        request = replace(request, searched=self._fit.record is None)
        return self._by_fit(request.query, lambda model: RiskModel._limits(model, request, X))

    def _widening(self, request: Request, X: Any, members: Array) -> Array:
        return sandwich(self._fit, request, self._clock, members)

    def _resamplers(self, request: Request, X: Any, members: Array) -> list[Resampler]:
        return resamplers(self._fit, request, self._clock, members, self._refitter)

    def _refitter(self, parameters: dict[str, Any]) -> Refit:
        """Return the `_fit_sorted` of an unfitted copy with these parameters."""
        return clone(self).set_params(**parameters)._fit_sorted

    def _by_fit(self, query: Query, answer: Callable[["UnconditionalRisk"], Array]) -> Array:
        """Answer for one observation from the fit `of_rows`, where there is one."""
        of_one_row = query.of_one_row
        if self._fit.of_rows is None or not (
            of_one_row.any() or query.measure == "exceedance_probability"
        ):
            return answer(self)
        model = copy(self)
        model._fit = self._fit.of_rows
        of_rows = answer(model)
        if of_one_row.all():
            return of_rows
        # No horizon is safer than its first observation.
        return np.where(of_one_row, of_rows, np.maximum(of_rows, answer(self)))

    def _window_fitter(self) -> Callable[[Array, Array], tuple[Array, Notes]] | None:
        plain = type(self).fit is UnconditionalRisk.fit and not self._needs_dates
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
