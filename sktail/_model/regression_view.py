"""What the diagnostics and the plots know of a regression, beyond the `View` of any model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sktail._fitting.covariate_fit import CovariateFit, Places
from sktail._model.regression import RegressionRisk
from sktail._model.view import View
from sktail._tails.base import Tail
from sktail._tails.empirical import Empirical
from sktail._validation.dependence import Events
from sktail._validation.incomplete import refuse_incomplete


@dataclass(frozen=True)
class RegressionView(View):
    """A fitted regression."""

    model: RegressionRisk

    @property
    def covariate_fit(self) -> CovariateFit:
        """The fit of the series that have one."""
        return self.model._fit

    @property
    def events(self) -> Events:
        return self.model._events

    def places(self, X: Any) -> Places:
        """Check `X`, and return each series in each of its rows."""
        return self.model._places(X)


def described(view: View, what: str, otherwise: str) -> tuple[Empirical, Tail]:
    """Return the values that a model's formula describes, and their distribution under it.

    A regression's are its standardised residuals. `what` needs them exact and unweighted.
    """
    remedy = "To check the form of the tail, fit the rows that are complete."
    if isinstance(view.model, RegressionRisk):
        fit = RegressionView(view.model).covariate_fit
        refuse_incomplete(fit.rows.incomplete(), what, remedy)
        with np.errstate(all="ignore"):
            return fit.standardised()
    if not (view.fit.has_data and view.fit.has_formula):
        raise ValueError(
            f"This {view.kind} has no formula fitted to data, so there is nothing to test or to "
            f"compare. {otherwise}"
        )
    view.require_complete(what)
    return view.fit.observed()
