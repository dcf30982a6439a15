"""Risk given the recent past."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils import Tags

from sktail._fitting.filter import Filter
from sktail._fitting.filter_notes import note_stale_prices
from sktail._fitting.fit import Fit
from sktail._fitting.holding import Sums, Traits, draw_paths, sums_ahead
from sktail._fitting.volatility import N_KINDS, fit_filter
from sktail._intervals.request import Request
from sktail._measures import Query
from sktail._model.unconditional import UnconditionalRisk
from sktail._numerics.batch import Array, Notes, concatenate
from sktail._numerics.parallel import chunks, run
from sktail._validation.dates import seconds
from sktail._validation.losses import check_columns, forget_fit, losses_of
from sktail._validation.notes import report_notes
from sktail._validation.parameters import RandomState, check_choice, check_seed
from sktail._validation.query import make_query
from sktail._validation.records import warn_of_lapse, warn_of_stacking
from sktail._validation.rows import date_order, warn_of_disorder
from sktail.conditional._holding import check_holding_period, sum_limits
from sktail.conditional._residual import ResidualRisk


class FilteredRisk(ResidualRisk):
    """McNeil and Frey's model: a loss is its volatility forecast times a residual with a tail.

    After a loss x, the variance h becomes constant + weight·x² + memory·h. The coefficients
    maximise the normal quasi-likelihood, and `tail` is fitted to the ratios x/√h. No mean is taken
    out, so the losses should be changes, such as `losses_from_prices` gives.

    With no `X`, every measure is the next period's. With new losses as `X`, each row gets a
    forecast from the rows before it only. They go on from the training data, or, where their first
    date is not later than its last, from the part of it that came before. After ``fit(X, y)`` no
    new loss is seen, so every row gets the next period's forecast. A `horizon` or a `period` holds
    the volatility at its forecast, and counts holding periods that are independent.

    Parameters
    ----------
    level : float, default=0.99
        As for `GPDRisk`.
    volatility : {"gjr", "garch", "ewma"}, default="gjr"
        GJR has one weight for positive losses and one for negative. GARCH has one for both. EWMA
        fits nothing: no constant, a weight of 0.06 and a memory of 0.94, which suit daily data.
    tail : model of one distribution, optional
        The default is ``GPDRisk()``. It takes this model's `level` and `side`.
    holding_period : int, default=1
        Every measure is of the sum of this many next losses. Paths are drawn from `tail_` and run
        through the filter, so the volatility reacts and drifts as it would. They repeat even with
        no seed. The residuals' mean, and their correlation with the row before, count as far as
        they pass two standard errors. Intervals come from the bootstrap. `score` and
        `tail_probability` use the sum that starts at each row, which the last rows lack.
    measure, measure_params, side, n_jobs, random_state, verbose
        As for `GPDRisk`.
    observations_per_year : float, optional
        For return levels. It is never taken from the dates.

    Attributes
    ----------
    tail_ : model of one distribution
        Fitted to the residuals.
    volatility_ : ndarray of shape (n_rows,) or (n_rows, n_series)
        The volatility forecast of each training row, oldest first.
    coefficients_ : dict
        ``"constant"``, ``"positive_weight"``, ``"negative_weight"`` and ``"memory"``.
    log_likelihood_ : float or ndarray of shape (n_series,)
        The filter's normal log likelihood.
    n_observations_ : int or ndarray of shape (n_series,)
        The number of losses that are not missing. A missing one leaves the volatility as it is.

    Examples
    --------
    >>> from sktail import FilteredRisk, losses_from_prices
    >>> from sktail.datasets import load_dow_jones
    >>> losses = losses_from_prices(load_dow_jones())
    >>> model = FilteredRisk().fit(losses[:"2020-02-21"])
    >>> round(model.predict(), 1)
    2.3
    >>> model.predict(losses["2020-02-24":"2020-02-28"]).round(1)
    array([2.3, 4.8, 5.9, 5.6, 7.5])
    >>> round(FilteredRisk(holding_period=10).fit(losses[:"2020-02-21"]).predict(), 1)
    8.2
    """

    _sums: Sums | None
    """The simulated sums of the series that have a fit, for a holding period above 1."""

    def __init__(
        self,
        level: float = 0.99,
        *,
        volatility: str = "gjr",
        tail: UnconditionalRisk | None = None,
        holding_period: int = 1,
        measure: str = "value_at_risk",
        measure_params: dict[str, Any] | None = None,
        observations_per_year: float | None = None,
        side: str = "upper",
        n_jobs: int | None = None,
        random_state: RandomState = None,
        verbose: int = 0,
    ) -> None:
        self.level = level
        self.volatility = volatility
        self.tail = tail
        self.holding_period = holding_period
        self.measure = measure
        self.measure_params = measure_params
        self.observations_per_year = observations_per_year
        self.side = side
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None) -> "FilteredRisk":
        """Fit the losses, which are `y` where it is given and `X` otherwise.

        Parameters
        ----------
        X, y : array-like
            As for `GPDRisk`. Rows with no dates must come oldest first.

        Returns
        -------
        self
        """
        forget_fit(self, "_filter", "_times", "_sums")
        self._check_parameters()
        losses = losses_of(X, y).in_date_order()
        check_columns(self, X, reset=True, series=y is None)
        if losses.dates is None:
            warn_of_disorder(X)
        warn_of_stacking(losses)
        self._sees_losses = y is None
        self._times = None if losses.dates is None else seconds(losses.dates)

        parts = chunks(*losses.values.shape)
        tasks = ((losses.values[rows], self.volatility) for rows in parts)
        fits = run(_filter_losses, tasks, len(parts), *self._workers)
        self._filter, volatility, notes = map(concatenate, zip(*fits, strict=True))
        residuals = losses.values / volatility
        self._fit_tail(replace(losses, values=residuals), losses)
        # Neither a forecast after a crash nor a sum is bound by the range of the record.
        self._series = replace(self._series, extent=None)
        self._describe(volatility, residuals)
        self._sums = self._simulate(self._filter[self._series.has_fit], self.tail_._fit)
        note_stale_prices(losses.values, notes)
        report_notes(notes, losses.name)
        return self

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("volatility", self.volatility, N_KINDS)
        check_holding_period(self.holding_period, self.tail)

    def _simulate(self, fitted: Filter, fit: Fit) -> Sums | None:
        if self.holding_period == 1:
            return None
        # Every chunk of a backtest must get the same seed, so a generator is copied.
        seed = 0 if self.random_state is None else check_seed(deepcopy(self.random_state))
        paths, residuals = draw_paths(self.holding_period, seed), (fit.of_rows or fit).tail
        parts = chunks(len(fitted.unit), len(paths.weights))
        traits = Traits.of(fitted)
        tasks = ((fitted[rows], residuals[rows], traits[rows], self._sign, paths) for rows in parts)
        return concatenate(run(Sums.simulate, tasks, len(parts), *self._workers))

    def _describe(self, volatility: Array, residuals: Array) -> None:
        def public(values: Array) -> Any:
            values = self._series.fold(self._series.spread(values[..., self._series.has_fit]))
            return values if values.ndim else float(values)

        constant, *weights, memory = self._filter.coefficients.T
        with np.errstate(over="ignore"):
            constant = constant * self._filter.unit**2
        self.coefficients_ = {
            "constant": public(constant),
            "positive_weight": public(len(weights) * weights[0]),
            "negative_weight": public(len(weights) * weights[-1]),
            "memory": public(memory),
        }
        deviance = np.log(2 * np.pi) + 2 * np.log(volatility) + residuals**2
        self.log_likelihood_ = public(-np.nansum(deviance, axis=1) / 2)
        self.volatility_ = public(volatility.T)
        self.n_observations_ = vars(self.tail_)["n_observations_"]

    @property
    def _outcomes_per_year(self) -> float | None:
        per_year = self.observations_per_year_
        return per_year / self._sums.days if per_year and self._sums else per_year

    def _outcomes(self, X: Any, y: Any) -> Array:
        if self._sums is None:
            return super()._outcomes(X, y)
        losses = losses_of(X, y)
        order = date_order(losses)
        return sums_ahead(losses.values[:, order], self._sums.days).T[np.argsort(order)]

    def _values(self, query: Query, X: Any) -> Array:
        if self._sums is None or query.measure in ("shape", "tail_index"):
            return super()._values(query, X)
        return self._sums.measure(query, self._placement(X)[1][:, self._series.has_fit])

    def _tail_probability(self, X: Any, losses: Array, in_X: bool) -> Array:
        if self._sums is None:
            return super()._tail_probability(X, losses, in_X)
        return self._sums.beyond(losses, self._placement(X)[1][:, self._series.has_fit])

    def _interval_methods(self) -> Sequence[str]:
        return super()._interval_methods() if self._sums is None else ("bootstrap",)

    def _limits(self, request: Request, X: Any) -> Array:
        if self._sums is None or request.query.measure == "shape":
            return super()._limits(request, X)
        losses, steps = self._continued(X)
        has_fit, days = self._series.has_fit, self._sums.days
        filters, losses = self._filter[has_fit], losses[has_fit]
        return sum_limits(request, filters, self.tail_, self._times, losses, steps, days)

    def _placement(self, X: Any) -> Array:
        losses, steps = self._continued(X)
        scale = self._filter.volatility(losses).T[steps]
        return np.stack([np.zeros_like(scale), scale])

    def _placement_errors(self, X: Any) -> Array:
        losses, steps = self._continued(X)
        error = self._filter.relative_error(losses).T[steps] * (self.volatility != "ewma")
        return np.stack([np.zeros_like(error), error])[:, None]

    def _continued(self, X: Any) -> tuple[Array, Array]:
        """Return all the losses that are known, in time order, and where each row of `X` falls."""
        history = self._filter.history
        known = history.shape[1]
        if X is None:
            return history, np.array([known])
        series = self._sees_losses and self._series.single
        n_rows = check_columns(self, X, reset=False, series=series)
        if not self._sees_losses:
            return history, np.full(n_rows, known)
        new = losses_of(X, None)
        if len(new.values) != len(history):
            raise ValueError(
                f"X holds {len(new.values)} series, but the model was fitted to {len(history)}. "
                "Pass the same columns as to fit."
            )
        order = date_order(new)
        if new.dates is not None and self._times is not None:
            known = int(np.searchsorted(self._times, first := seconds(new.dates).min()))
            warn_of_lapse(self._times[:known], first)
        losses = np.hstack([history[:, :known], new.values[:, order]])
        notes = Notes.blank(len(losses))
        note_stale_prices(losses, notes, since=known)
        report_notes(notes, new.name)
        return losses, known + np.argsort(order)

    def _window_fitter(self) -> Callable[[Array, Array], tuple[Array, Notes]] | None:
        batched = self._tail_model()._window_fitter() and type(self) is FilteredRisk
        return self._fit_windows if batched else None

    def _fit_windows(self, past: Array, seen: Array) -> tuple[Array, Notes]:
        """Fit each row of `past`, and renew its volatility at each loss that is `seen` after it."""
        fitted, volatility, doubts = _filter_losses(past, self.volatility)
        losses, residuals, tail = np.hstack([past, seen]), past / volatility, self._tail_model()
        ahead = fitted.volatility(losses)[:, past.shape[1] :]
        if self.holding_period == 1:
            measures, notes = tail._window_fitter()(residuals, seen)  # type: ignore[misc]
            measures = measures * ahead
        else:
            fit = tail._fit_batch(residuals, None)
            notes, good = fit.notes, ~fit.notes.failed
            measures = np.full((2, *ahead.shape), np.nan)
            if good.any() and (sums := self._simulate(fitted[good], fit[good])):
                for at, name in enumerate(("value_at_risk", "expected_shortfall")):
                    query = make_query(name, {}, self._default_arguments(), self._sign)
                    values = sums.measure(query, ahead[good].T)
                    measures[at, good] = values.reshape(-1, good.sum()).T
        note_stale_prices(losses, doubts)
        notes.caution(doubts.cautions != "", doubts.cautions.__getitem__)
        return measures, notes

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        tags.input_tags.allow_nan = tags.input_tags.sparse = tags.input_tags.string = True
        return tags


def _filter_losses(losses: Array, kind: str) -> tuple[Filter, Array, Notes]:
    """Return the filters of rows of losses, the volatility of each loss, and the notes."""
    losses = np.ascontiguousarray(losses)  # sums then round alike, however the rows were chunked
    notes = Notes.blank(len(losses))
    fitted = fit_filter(losses, kind, notes)
    return fitted, fitted.volatility(losses)[:, :-1], notes
