"""Return levels against their periods."""

from copy import copy
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sktail._model.view import View
from sktail._validation.parameters import check_numbers
from sktail.plotting._canvas import Display, draw_band, draw_line, draw_points, is_wide, log_scale
from sktail.plotting._models import extremes_by_row, label_of, quantity_of, view_of_series

_N_POINTS = 40
_REACH = 10  # times the length of the record


@dataclass(eq=False)
class ReturnLevelDisplay(Display):
    """The loss that comes once in each period, with a band, and the record's own extremes.

    Periods are in years, or in observations where the model has no `observations_per_year_`.

    Attributes
    ----------
    curve, points : DataFrame
        The model's and the data's ``return_level``, by ``period``. The curve may have ``low`` and
        ``high``.
    ax_, figure_
        Where it was drawn.

    Examples
    --------
    >>> from sktail import GEVRisk
    >>> from sktail.datasets import load_port_pirie
    >>> from sktail.plotting import ReturnLevelDisplay
    >>> model = GEVRisk().fit(load_port_pirie())
    >>> ReturnLevelDisplay.from_estimator(model, periods=[10, 100]).curve.round(2)
            return_level   low  high
    period
    10.0            4.30  4.20  4.45
    100.0           4.69  4.49  5.26
    """

    curve: pd.DataFrame = field(repr=False)
    points: pd.DataFrame = field(repr=False)
    name: str | None = None
    quantity: str = "loss"
    unit: str = "years"

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        periods: ArrayLike | None = None,
        confidence: float | None = 0.95,
        name: str | None = None,
        ax: Any = None,
        **style: Any,
    ) -> "ReturnLevelDisplay":
        """Draw a fitted model. One made from parameters has no band and no points.

        Parameters
        ----------
        periods : array-like, optional
            The default runs from the mildest extreme to ten times the length of the record.
        estimator, confidence, name, ax, **style
            As in `SurvivalDisplay.from_estimator`.
        """
        view, _ = view_of_series(estimator)
        model, unit = view.model, "years"
        if model.observations_per_year_ is None:
            model, unit = copy(model), "observations"
            model.observations_per_year_ = 1.0
        tail, per_year = view.fit.tail, View(model).outcomes_per_year or 1.0

        def period_of(chances: ArrayLike) -> Any:
            return tail.wait_of_probability(np.reshape(chances, (-1, 1)))[:, 0] / per_year

        values, chances = extremes_by_row(view)
        points = pd.DataFrame({"return_level": view.sign * values}, _index(period_of(chances)))
        if periods is not None:
            grid = np.sort(check_numbers("periods", periods, 0), axis=None)
        elif len(points):
            reach = _REACH if np.max(tail.parametric_share) else 0.5
            grid = np.geomspace(points.index.min(), reach * points.index.max(), _N_POINTS)
        else:
            shortest = period_of(0.9 * (np.max(tail.parametric_share) or 1))[0]
            grid = np.geomspace(shortest, 1000 * shortest, _N_POINTS)
        curve = pd.DataFrame(
            {"return_level": View(model).curve("return_level", period=grid)}, _index(grid)
        )
        if confidence is not None and view.fit.has_data:
            limits = model.confidence_interval("return_level", period=grid, confidence=confidence)
            curve["low"], curve["high"] = map(np.ravel, limits)
        return cls(curve, points, label_of(view, name), quantity_of(view), unit).plot(ax, **style)

    def _draw(self, ax: Any, style: dict[str, Any]) -> None:
        curve, points = self.curve, self.points
        log_scale(ax, "x")
        if is_wide(curve["return_level"]) and not (points["return_level"] <= 0).any():
            log_scale(ax, "y")
        if len(points):
            draw_points(ax, points.index, points["return_level"])
        line = draw_line(ax, curve.index, curve["return_level"], self.name, style)
        if "low" in curve:
            draw_band(ax, line, curve["low"], curve["high"])
        ax.set(xlabel=f"return period ({self.unit})", ylabel=f"return level of {self.quantity}")


def _index(periods: Any) -> pd.Index:
    return pd.Index(periods, name="period")
