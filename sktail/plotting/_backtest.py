"""Forecasts, losses and violations through time."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sktail._validation.dates import dates_of
from sktail.model_selection._backtest import backtest
from sktail.model_selection._result import BacktestResult
from sktail.plotting._canvas import Display, draw_line


@dataclass(eq=False)
class BacktestDisplay(Display):
    """Each loss against its forecast value at risk. Violations should be rare and come singly.

    Attributes
    ----------
    result : BacktestResult
    name : str or None
        For the legend. The default is the model's class.
    ax_, figure_
        Where it was drawn.

    Examples
    --------
    >>> from sktail import GPDRisk, losses_from_prices
    >>> from sktail.datasets import load_dow_jones
    >>> from sktail.plotting import BacktestDisplay
    >>> display = BacktestDisplay.from_estimator(GPDRisk(), losses_from_prices(load_dow_jones()))
    >>> display.ax_.get_legend_handles_labels()[1][-1]
    '84 violations, 58 expected'
    """

    result: BacktestResult = field(repr=False)
    name: str | None = None

    @classmethod
    def from_result(
        cls, result: BacktestResult, *, name: str | None = None, ax: Any = None, **style: Any
    ) -> "BacktestDisplay":
        """Draw what `model_selection.backtest` gave."""
        if not isinstance(result, BacktestResult):
            raise TypeError(f"This needs the result of backtest; got {type(result).__name__}.")
        return cls(result, name).plot(ax, **style)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any = None,
        *,
        name: str | None = None,
        ax: Any = None,
        **backtest_params: Any,
    ) -> "BacktestDisplay":
        """Run `model_selection.backtest`, with parameters such as `window`, and draw it."""
        return cls(backtest(estimator, X, y, **backtest_params), name).plot(ax)

    def _draw(self, ax: Any, style: dict[str, Any]) -> None:
        forecasts, level = self.result.forecasts, self.result.level
        days = self.result.holding_period
        quantity = f"sum of {days} losses" if days > 1 else "loss"
        earlier = [line for line in ax.lines if line.get_gid() == "data"]
        when: Any = dates_of(forecasts)
        ax.set(xlabel="row" if when is None else "date", ylabel="loss" if earlier else quantity)
        if when is None:
            counts = pd.api.types.is_numeric_dtype(forecasts.index)
            in_order = counts and forecasts.index.is_monotonic_increasing
            when = forecasts.index if in_order else np.arange(len(forecasts))
        losses = forecasts["loss"].to_numpy()
        # A later start on the same losses adds nothing to draw.
        if not any(np.isin(losses[~np.isnan(losses)], old.get_ydata()).all() for old in earlier):
            named = quantity in (line.get_label() for line in earlier)
            look = {"color": "0.7" if days == 1 else "0.55", "linewidth": 0.5, "gid": "data"}
            ax.plot(when, losses, label=None if named else quantity, **look)
        turn = sum(other.get_gid() == "model" for other in ax.lines)
        name = self.result.name if self.name is None else self.name
        if any(str(other.get_label()).startswith(f"{name}: ") for other in ax.lines):
            name = f"{name} ({turn + 1})"
        prefix = f"{name}: " if name else ""
        label = f"{prefix}value at risk at {level:g}"
        line = draw_line(ax, when, forecasts["value_at_risk"], label, style)
        if not {"linewidth", "lw"} & set(style):
            line.set_linewidth(1)
        violations = forecasts["violation"].to_numpy()
        expected = len(forecasts.dropna()) * (1 - level)
        # The first model's violations stand out; those of later ones take their line's colour.
        is_first = turn == 0
        ax.plot(
            when[violations],
            losses[violations],
            "x" if is_first else "+",
            color="black" if is_first else line.get_color(),
            markersize=4 if is_first else 7,
            zorder=4,
            label=f"{'' if is_first else prefix}{violations.sum():,} violations, "
            f"{expected:,.0f} expected",
        )
