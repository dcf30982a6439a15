"""All that the metrics, backtests, diagnostics, plots and the command know of a model."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sktail._fitting.fit import Fit
from sktail._intervals.dependence import Dependence
from sktail._measures import Query
from sktail._model.base import RiskModel
from sktail._model.measure_methods import Result
from sktail._model.resampling import time_blocks
from sktail._model.unconditional import UnconditionalRisk
from sktail._numerics.batch import Array, Notes
from sktail._tails.empirical import Empirical
from sktail._validation.incomplete import refuse_incomplete
from sktail._validation.labels import SeriesLabels
from sktail._validation.parameters import RandomState


@dataclass(frozen=True)
class View:
    """A risk model, as the packages around the estimators may use it beyond its public methods."""

    model: RiskModel

    # Of any model.

    @property
    def kind(self) -> str:
        """The name of its class."""
        return type(self.model).__name__

    @property
    def sign(self) -> int:
        """1 for the upper side, and −1 for the lower, whose tails are of the negated data."""
        return self.model._sign

    @property
    def side(self) -> str:
        return "upper" if self.sign > 0 else "lower"

    @property
    def workers(self) -> tuple[int | None, int]:
        """`n_jobs` and `verbose`."""
        return self.model._workers

    def seed(self, random_state: RandomState) -> int:
        """Return a seed from a call's `random_state`, or else from the model's own."""
        return self.model._seed(random_state)

    def check_parameters(self) -> None:
        self.model._check_parameters()

    @property
    def window_fitter(self) -> Callable[[Array, Array], tuple[Array, Notes]] | None:
        """What fits all the windows of a backtest as one batch, if the model has it."""
        return self.model._window_fitter()

    # Of a fitted model.

    @property
    def series(self) -> SeriesLabels:
        return self.model._series

    @property
    def outcomes_per_year(self) -> float | None:
        """How many draws of its tail make a year."""
        return self.model._outcomes_per_year

    def outcomes(self, X: Any, y: Any) -> Array:
        """Return what each row's forecast is of, as (rows, series); NaN where it is not known."""
        return self.model._outcomes(X, y)

    def query(self, measure: str | None, arguments: dict[str, Any]) -> Query:
        """Check a measure and its arguments. The defaults are the model's own."""
        return self.model._own_query(measure, arguments)

    def answer(self, query: Query, X: Any = None) -> Result:
        return self.model._answer(query, X)

    # Of a fitted model of one distribution.

    @property
    def fit(self) -> Fit:
        """The tails of the series that have one, and the values that they were fitted to."""
        return self._unconditional._fit

    def refitter(self, member: int) -> Callable[[Empirical, Notes], Fit]:
        """Return what fits sorted samples, such as `fit.observed` gives, as this series was."""
        return self._unconditional._unfitted(self.fit.pinned(member))._fit_sorted

    def curve(self, measure: str, **arguments: Array) -> Array:
        """Return a measure along a display's grid, whose mild end is nobody's forecast."""
        with np.errstate(all="ignore"):
            return self.model._values(self.model._query(measure, arguments), None).ravel()

    def require_complete(self, what: str) -> None:
        """Refuse, in the name of `what`, a fit to rows that are more than their values."""
        rows = None if self.fit.record is None else self.fit.record.incomplete
        refuse_incomplete(rows, what, "SurvivalDisplay and ReturnLevelDisplay allow for them.")

    def is_dependent(self) -> Array:
        """Return, for each series with a fit, whether ``dependence="auto"`` finds spells in it."""
        fit, clock = self.fit.of_rows or self.fit, self._unconditional._clock
        with np.errstate(all="ignore"):
            return np.array([one is not None for one in time_blocks(fit, Dependence(True), clock)])

    def renamed(self, name: str) -> RiskModel:
        """Return a copy of a model of one series, under another name."""
        model = copy(self._unconditional)
        model._series = replace(self.series, names=[name])
        return model

    @property
    def _unconditional(self) -> UnconditionalRisk:
        assert isinstance(self.model, UnconditionalRisk)
        return self.model
