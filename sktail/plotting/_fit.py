"""A model's formula against the values that it was fitted to."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from sktail._model.regression import RegressionRisk
from sktail._model.regression_view import described
from sktail._model.unconditional import UnconditionalRisk
from sktail._model.view import View
from sktail._numerics.batch import Array
from sktail._tails.base import Tail
from sktail._validation.parameters import check_number
from sktail.plotting._canvas import Display, draw_band, draw_line, draw_points, is_wide, log_scale
from sktail.plotting._models import (
    chances_of,
    label_of,
    plotting_positions,
    quantiles,
    quantity_of,
    view_of_series,
)

_RESIDUAL = "standardised residual"


@dataclass(eq=False)
class QQDisplay(Display):
    """The exceedances, peaks or maxima against the model's quantiles. It shows the far tail best.

    The band is where each point falls if the model is true. It takes the parameters as known, so
    it is wide; `diagnostics.goodness_of_fit` gives a test. Heavy tails get logarithmic axes.

    A regression's values are standardised residuals, larger at the risky end: unit Gumbel for
    maxima, and unit exponential for excesses. Weighted, censored or truncated rows are refused.

    Attributes
    ----------
    points : DataFrame
        ``model`` and ``data``, and the band's ``low`` and ``high``.
    ax_, figure_
        Where it was drawn.

    Examples
    --------
    >>> from sktail import GPDRisk
    >>> from sktail.datasets import load_danish_fire
    >>> from sktail.plotting import QQDisplay
    >>> len(QQDisplay.from_estimator(GPDRisk(threshold=10).fit(load_danish_fire())).points)
    109
    """

    points: pd.DataFrame = field(repr=False)
    name: str | None = None
    quantity: str = "loss"

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        confidence: float | None = 0.95,
        name: str | None = None,
        ax: Any = None,
        **style: Any,
    ) -> "QQDisplay":
        """Draw a fitted model. The parameters are as in `SurvivalDisplay.from_estimator`."""
        view, tail, values, chances = order_statistics(estimator, confidence)
        columns = {key: quantiles(tail, found) for key, found in chances.items()}
        residuals = isinstance(view.model, RegressionRisk)
        sign, quantity = (1, _RESIDUAL) if residuals else (view.sign, quantity_of(view))
        points = _ordered(sign * pd.DataFrame({**columns, "data": values}))
        return cls(points, label_of(view, name), quantity).plot(ax, **style)

    def _draw(self, ax: Any, style: dict[str, Any]) -> None:
        wide = self.quantity != _RESIDUAL and is_wide(self.points["data"])
        if wide and (self.points > 0).all(axis=None):
            log_scale(ax, "x")
            log_scale(ax, "y")
        _draw_diagonal(ax, self.points, "model", "data", self.name, style)
        ax.set(xlabel=f"{self.quantity}, by the model", ylabel=f"{self.quantity}, observed")


@dataclass(eq=False)
class PPDisplay(Display):
    """The model's probability of each exceedance, peak or maximum, against its rank.

    It shows the start of the tail best. The band is as in `QQDisplay`.

    Attributes
    ----------
    points : DataFrame
        The chance of a milder value by the ``data`` and by the ``model``; ``low`` and ``high``.
    ax_, figure_
        Where it was drawn.

    Examples
    --------
    >>> from sktail import GEVRisk
    >>> from sktail.datasets import load_port_pirie
    >>> from sktail.plotting import PPDisplay
    >>> points = PPDisplay.from_estimator(GEVRisk().fit(load_port_pirie())).points
    >>> print((points["model"] - points["data"]).abs().max().round(2))
    0.05
    """

    points: pd.DataFrame = field(repr=False)
    name: str | None = None

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        confidence: float | None = 0.95,
        name: str | None = None,
        ax: Any = None,
        **style: Any,
    ) -> "PPDisplay":
        """Draw a fitted model. The parameters are as in `SurvivalDisplay.from_estimator`."""
        view, tail, values, chances = order_statistics(estimator, confidence)
        columns = chances | {"data": chances["model"], "model": chances_of(tail, values)}
        return cls(_ordered(1 - pd.DataFrame(columns)), label_of(view, name)).plot(ax, **style)

    def _draw(self, ax: Any, style: dict[str, Any]) -> None:
        _draw_diagonal(ax, self.points, "data", "model", self.name, style)
        ax.set(xlabel="probability, observed", ylabel="probability, by the model")


def order_statistics(
    estimator: Any, confidence: float | None
) -> tuple[View, Tail, Array, dict[str, Array]]:
    """Return the model, its formula, its values, and each one's tail probability with limits."""
    kinds = UnconditionalRisk | RegressionRisk
    view, _ = view_of_series(estimator, None, kinds, "a model of one distribution, or a regression")
    sample, tail = described(view, "A PP or QQ plot", "Use SurvivalDisplay.")
    if not sample.count[0]:
        raise ValueError("The values are all ties, so the model has no tail to draw.")
    values, positions = plotting_positions(sample)
    chances = {"model": positions}
    if confidence is not None:
        outside = (1 - check_number("confidence", confidence, 0, 1)) / 2
        # The tail probability of the value of rank r among n follows Beta(r, n + 1 − r).
        above, below = (sample.count[0] + 1) * np.array([positions, 1 - positions])
        chances["low"], chances["high"] = betaincinv(above, below, [[1 - outside], [outside]])
    return view, tail, values, chances


def _ordered(points: pd.DataFrame) -> pd.DataFrame:
    if "low" in points:
        points[["low", "high"]] = np.sort(points[["low", "high"]], axis=1)
    return points[[name for name in ("model", "data", "low", "high") if name in points]]


def _draw_diagonal(
    ax: Any, points: pd.DataFrame, x: str, y: str, name: str | None, style: dict[str, Any]
) -> None:
    draw_points(ax, points[x], points[y])
    line = draw_line(ax, points[x], points[x], name, style)
    if "low" in points:
        draw_band(ax, line, points["low"], points["high"])
