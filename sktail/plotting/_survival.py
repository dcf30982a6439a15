"""The chance of exceeding each loss, on logarithmic axes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sktail._tails.empirical import Empirical
from sktail._validation.tables import read_series
from sktail.plotting._canvas import Display, draw_band, draw_line, draw_points, log_scale
from sktail.plotting._models import (
    exact_positions,
    extremes_by_row,
    label_of,
    plotting_positions,
    quantity_of,
    view_of_series,
)
from sktail.risk._gev import GEVRisk

_N_POINTS = 80
_REACH = 10  # times the size of the sample
_FEW_POSITIVE = 0.1  # with a smaller share above 0, the tail starts at negative losses


@dataclass(eq=False)
class SurvivalDisplay(Display):
    """The chance of exceeding each loss, by the data and by a model. A power law is a line.

    Pass the same `ax` to overlay models. For the lower side the losses are negated; where that
    leaves few positive, the axis of losses is linear and keeps their sign.

    Attributes
    ----------
    curve, points : DataFrame
        The model's and the data's ``loss``, by ``probability``. The curve may have ``low`` and
        ``high``.
    ax_, figure_
        Where it was drawn.

    Examples
    --------
    >>> from sktail import EmpiricalBound, GPDRisk
    >>> from sktail.datasets import load_danish_fire
    >>> from sktail.plotting import SurvivalDisplay
    >>> losses = load_danish_fire()
    >>> display = SurvivalDisplay.from_estimator(GPDRisk().fit(losses))
    >>> _ = SurvivalDisplay.from_estimator(EmpiricalBound().fit(losses), ax=display.ax_)
    >>> display.ax_.get_legend_handles_labels()[1]
    ['data', 'GPDRisk', 'EmpiricalBound']
    """

    curve: pd.DataFrame = field(repr=False)
    points: pd.DataFrame = field(repr=False)
    name: str | None = None
    quantity: str = "loss"
    side: str = "upper"

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        *,
        confidence: float | None = None,
        name: str | None = None,
        ax: Any = None,
        **style: Any,
    ) -> "SurvivalDisplay":
        """Draw a model, from where its formula starts to ten times as far as the data go.

        Parameters
        ----------
        estimator : model of one distribution, or a pipeline or a search that ends in one
            Fitted to one series.
        X : array-like of shape (n_rows,), optional
            The losses to show, such as held-out ones. The default is those of the fit.
        confidence : float, optional
            The coverage of a band round each quantile. By default there is none.
        name : str, optional
            For the legend. The default is the model's class.
        ax : matplotlib Axes, optional
            The default is a new figure.
        **style
            For matplotlib's ``plot``, such as ``color``.
        """
        view, X = view_of_series(estimator, X)
        model, sign = view.model, view.sign
        if X is not None:
            values, chances = plotting_positions(
                Empirical.from_samples(sign * read_series(X).values)
            )
        elif isinstance(model, GEVRisk) or not view.fit.has_data:
            values, chances = extremes_by_row(view)
        else:
            values, chances = exact_positions(view, view.fit.data())
        # A logarithmic axis would give most of its room to the values next to zero.
        positive = chances[values > 0]
        if np.any(values < 0) and positive.max(initial=0) < _FEW_POSITIVE * chances.max():
            positive = positive[:0]
        mildest = (positive.max() if positive.size else 1.0) * (0.5 if np.any(values <= 0) else 1)
        mildest = min(mildest, chances.max()) if chances.size else 0.5
        shown = chances <= mildest
        points = pd.DataFrame({"loss": sign * values[shown]}, _index(chances[shown]))

        start = float(np.max(view.fit.tail.parametric_share))
        rarest = chances.min() if chances.size else start / 1000
        if start:
            grid = np.geomspace(min(mildest, start * (1 - 1e-9)), rarest / _REACH, _N_POINTS)
        else:  # the data alone, which end at their largest value
            grid = np.geomspace(mildest, 1 / np.max(model.n_observations_), _N_POINTS)
        curve = pd.DataFrame({"loss": view.curve("value_at_risk", level=1 - grid)}, _index(grid))
        if confidence is not None:
            limits = model.confidence_interval(
                "value_at_risk", level=1 - grid, confidence=confidence
            )
            curve["low"], curve["high"] = map(np.ravel, limits)
        return cls(curve, points, label_of(view, name), quantity_of(view), view.side).plot(
            ax, **style
        )

    def _draw(self, ax: Any, style: dict[str, Any]) -> None:
        sign = 1 if self.side == "upper" else -1
        losses = self.points["loss"] if len(self.points) else self.curve["loss"]
        logarithmic = bool((sign * losses > 0).all())
        negated = logarithmic and sign < 0
        curve, points = (-table if negated else table for table in (self.curve, self.points))
        log_scale(ax, "y")
        if logarithmic:
            log_scale(ax, "x")
            curve = curve[curve["loss"] > 0]
        if len(points):
            draw_points(ax, points["loss"], points.index)
        line = draw_line(ax, curve["loss"], curve.index, self.name, style)
        if "low" in curve:
            draw_band(ax, line, curve["low"], curve["high"], across=True)
        beyond = "falling below" if sign < 0 and not negated else "exceeding"
        ax.set(xlabel="−" * negated + self.quantity, ylabel=f"probability of {beyond}")


def _index(chances: Any) -> pd.Index:
    return pd.Index(chances, name="probability")
