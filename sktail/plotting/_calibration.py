"""Violations against those expected, by bin of the forecast or by group."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from sktail._model.final_step import final_step
from sktail._model.view import View
from sktail._validation.losses import losses_of
from sktail.diagnostics._calibration import calibration
from sktail.plotting._canvas import DATA_COLOUR, Display, draw_line

_MOST_LABELS = 30
_MARKERS = "osD^vP"


@dataclass(eq=False)
class CalibrationDisplay(Display):
    """How many times as often as stated a value at risk is exceeded, in each bin or group.

    A right forecast lies within a grey bar at least 95% of the time, if the losses are independent.
    Above its bar a forecast is too mild, and below it too cautious.

    Attributes
    ----------
    table : DataFrame
        As `diagnostics.calibration` gives it.
    ax_, figure_
        Where it was drawn.

    Examples
    --------
    >>> from sktail import GPDRisk, losses_from_prices
    >>> from sktail.datasets import load_dow_jones
    >>> from sktail.plotting import CalibrationDisplay
    >>> losses = losses_from_prices(load_dow_jones())
    >>> at_risk = GPDRisk().fit(losses).value_at_risk(0.99)
    >>> display = CalibrationDisplay.from_predictions(
    ...     losses, at_risk, level=0.99, by=losses.index.year
    ... )
    >>> int(display.table["ratio"].idxmax())
    2008
    """

    table: pd.DataFrame = field(repr=False)
    name: str | None = None

    @classmethod
    def from_predictions(
        cls,
        y_true: ArrayLike,
        value_at_risk: ArrayLike,
        *,
        level: float,
        by: Any = None,
        n_bins: int = 5,
        side: str = "upper",
        name: str | None = None,
        ax: Any = None,
        **style: Any,
    ) -> "CalibrationDisplay":
        """Draw `diagnostics.calibration` of forecasts from any source."""
        table = calibration(y_true, value_at_risk, level=level, by=by, n_bins=n_bins, side=side)
        return cls(table, name).plot(ax, **style)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any = None,
        *,
        by: Any = None,
        n_bins: int = 5,
        name: str | None = None,
        ax: Any = None,
        **style: Any,
    ) -> "CalibrationDisplay":
        """Draw a fitted model, or a pipeline that ends in one, at its level on held-out rows."""
        model, X = final_step(estimator, X)
        if getattr(model, "holding_period", 1) > 1:
            raise ValueError(
                f"With holding_period={model.holding_period} the rows' sums overlap, which these "
                "counts do not allow for. Use model_selection.backtest and BacktestDisplay."
            )
        losses = losses_of(X, None).values.T if y is None else y
        options = {"level": model.level, "by": by, "n_bins": n_bins, "side": View(model).side}
        table = calibration(losses, model.value_at_risk(model.level, X=X), **options)
        return cls(table, name).plot(ax, **style)

    def _draw(self, ax: Any, style: dict[str, Any]) -> None:
        table, turn = self.table, sum(line.get_gid() == "model" for line in ax.lines)
        # Later forecasts on the same axes stand beside the first, at the places of their labels.
        known: dict[str, int] = next((one.places for one in ax.lines if hasattr(one, "places")), {})
        places = [known.setdefault(str(label), len(known)) for label in table.index]
        at = np.array(places) + 0.16 * ((turn + 1) // 2) * (-1) ** (turn + 1)
        sizes, expected = table["n_observations"], table["expected"].to_numpy()
        low, high = stats.binom.interval(0.95, sizes, expected / sizes) / expected
        width = float(np.clip(150 / len(known), 0.5, 7))
        label = None if turn else "95% range of a right forecast"
        ax.vlines(at, low, high, color="0.85", linewidth=width, label=label)
        ax.axhline(1, color=DATA_COLOUR, linewidth=0.8)
        counts = f"{table['violations'].sum():,} violations, {expected.sum():,.0f} expected"
        label = f"{self.name}: {counts}" if self.name else counts
        look = {"linestyle": "none", "marker": _MARKERS[turn % len(_MARKERS)], "clip_on": False}
        draw_line(ax, at, table["ratio"], label, look | style).places = known
        _name_places(ax, list(known))
        across = "bin of the forecast, lowest first" if table.index.name == "bin" else None
        ax.set(xlabel=across or table.index.name, ylabel="violations over those expected")
        ax.set_ylim(0, 1.25 * ax.dataLim.y1)  # with room for the legend


def _name_places(ax: Any, labels: list[str]) -> None:
    shown = range(0, len(labels), -(-len(labels) // _MOST_LABELS))
    texts = [labels[at] for at in shown]
    crowded = len(texts) * (max(map(len, texts)) + 1) > 60
    ax.set_xticks(shown, texts, rotation=90 if crowded else 0, parse_math=False)
    ax.set_xlim(-0.6, len(labels) - 0.4)
