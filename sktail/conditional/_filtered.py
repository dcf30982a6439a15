"""Risk given the recent past."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils import Tags

from sktail._fitting.filter import Filter
from sktail._fitting.volatility import N_KINDS, fit_filter
from sktail._model.unconditional import UnconditionalRisk
from sktail._numerics.batch import Array, Notes, concatenate
from sktail._numerics.parallel import chunks, run
from sktail._validation.dates import seconds
from sktail._validation.losses import check_columns, forget_fit, read_losses
from sktail._validation.notes import report_notes
from sktail._validation.parameters import RandomState, check_choice
from sktail._validation.rows import date_order, warn_of_disorder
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
    the volatility at its forecast.

    Parameters
    ----------
    level : float, default=0.99
        As for `GPDRisk`.
    volatility : {"gjr", "garch", "ewma"}, default="gjr"
        GJR has one weight for positive losses and one for negative. GARCH has one for both. EWMA
        fits nothing: no constant, a weight of 0.06 and a memory of 0.94, which suit daily data.
    tail : model of one distribution, optional
        The default is ``GPDRisk()``. It takes this model's `level` and `side`.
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
    """

    def __init__(
        self,
        level: float = 0.99,
        *,
        volatility: str = "gjr",
        tail: UnconditionalRisk | None = None,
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
        forget_fit(self, "_filter", "_times")
        self._check_parameters()
        losses = read_losses(X, y).in_date_order()
        check_columns(self, X, reset=True, series=y is None)
        if losses.dates is None:
            warn_of_disorder(X)
        self._sees_losses = y is None
        self._times = None if losses.dates is None else seconds(losses.dates)

        parts = chunks(*losses.values.shape)
        tasks = ((losses.values[rows], self.volatility) for rows in parts)
        fits = run(_filter_losses, tasks, len(parts), *self._workers)
        self._filter, volatility, notes = map(concatenate, zip(*fits, strict=True))
        residuals = losses.values / volatility
        self._fit_tail(replace(losses, values=residuals))
        self._describe(volatility, residuals)
        report_notes(notes, losses.name)
        return self

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("volatility", self.volatility, N_KINDS)

    def _describe(self, volatility: Array, residuals: Array) -> None:
        def public(values: Array) -> Any:
            values = self._series.spread(values[..., self._series.has_fit])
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
        new = read_losses(X, None)
        if len(new.values) != len(history):
            raise ValueError(
                f"X holds {len(new.values)} series, but the model was fitted to {len(history)}. "
                "Pass the same columns as to fit."
            )
        order = date_order(new)
        if new.dates is not None and self._times is not None:
            known = int(np.searchsorted(self._times, seconds(new.dates).min()))
        return np.hstack([history[:, :known], new.values[:, order]]), known + np.argsort(order)

    def _window_fitter(self) -> Callable[[Array, Array], tuple[Array, Notes]] | None:
        fit_tails = self._tail_model()._window_fitter()
        if fit_tails is None or type(self) is not FilteredRisk:
            return None
        return partial(_fit_windows, self.volatility, fit_tails)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        tags.input_tags.allow_nan = tags.input_tags.sparse = tags.input_tags.string = True
        return tags


def _filter_losses(losses: Array, kind: str) -> tuple[Filter, Array, Notes]:
    """Return the filters of rows of losses, the volatility of each loss, and the notes."""
    notes = Notes.blank(len(losses))
    fitted = fit_filter(losses, kind, notes)
    return fitted, fitted.volatility(losses)[:, :-1], notes


def _fit_windows(
    kind: str, fit_tails: Callable[[Array, Array], tuple[Array, Notes]], past: Array, seen: Array
) -> tuple[Array, Notes]:
    """Fit each row of `past`, and renew its volatility at each loss that is `seen` after it."""
    fitted, volatility, doubts = _filter_losses(past, kind)
    measures, notes = fit_tails(past / volatility, seen)
    notes.caution(doubts.cautions != "", doubts.cautions.__getitem__)
    return measures * fitted.volatility(np.hstack([past, seen]))[:, past.shape[1] :], notes
