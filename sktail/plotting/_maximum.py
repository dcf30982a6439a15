"""How the maximum grows with the size of the sample."""

from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
import pandas as pd

from sktail._index.maximum_fit import MaximumFit
from sktail.plotting._canvas import Display, draw_line, draw_mark, draw_points, log_scale
from sktail.plotting._models import quantity_of, view_of_series
from sktail.risk._maximum import MaximumRisk

_REACH = 10  # times the largest subsample
_SERIES = {"mpmr": ("most probable maximum", "o"), "emr": ("expected maximum", "^")}


@dataclass(eq=False)
class MaximumScalingDisplay(Display):
    """The mode and the mean of the largest of n events, and the lines that extrapolate them.

    Points that bend away from their line show that the losses are not one power law. The modes
    are smoothed, which lifts those of a very heavy tail above the line of ``method="auto"``.

    Attributes
    ----------
    points, lines : DataFrame
        ``mpmr`` and ``emr`` by ``size``: of the subsamples, and at the two ends of the lines.
    first_size : int or None
        The least size that ``method="auto"`` fitted.
    ax_, figure_
        Where it was drawn.

    Examples
    --------
    >>> from sktail import MaximumRisk
    >>> from sktail.datasets import load_danish_fire
    >>> from sktail.plotting import MaximumScalingDisplay
    >>> display = MaximumScalingDisplay.from_estimator(MaximumRisk().fit(load_danish_fire()))
    >>> display.ax_.get_legend_handles_labels()[1][0]
    'most probable maximum, slope 0.73'
    """

    points: pd.DataFrame = field(repr=False)
    lines: pd.DataFrame = field(repr=False)
    quantity: str = "loss"
    first_size: int | None = None

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, ax: Any = None, **style: Any
    ) -> "MaximumScalingDisplay":
        """Draw a fitted `MaximumRisk`. For the lower side the losses are negated."""
        view, _ = view_of_series(estimator, kind=MaximumRisk, needed="MaximumRisk")
        curve = cast(MaximumRisk, view.model).curve_
        points = curve.set_index("size")[list(_SERIES)]
        sizes = pd.Index([1, _REACH * points.index.max()], name="size")
        tail = cast(MaximumFit, view.fit).tail
        horizons = sizes.to_numpy() / tail.event_rate[0]
        ends = (tail.mode_of_maximum(horizons), tail.mean_of_maximum(horizons))
        lines = pd.DataFrame(view.sign * np.column_stack(ends), sizes, list(_SERIES))
        first = curve["size"][curve["weight"] > 0].min() if "weight" in curve else None
        return cls(points, lines, quantity_of(view), first).plot(ax, **style)

    def _draw(self, ax: Any, style: dict[str, Any]) -> None:
        log_scale(ax, "x")
        log_scale(ax, "y")
        lines, points = self.lines.abs(), self.points.abs()
        for column, (label, marker) in _SERIES.items():
            ends, slope = np.log(lines[column]), "infinite"
            if np.isfinite(ends).all():
                slope = f"slope {np.diff(ends)[0] / np.diff(np.log(lines.index))[0]:.2f}"
            line = draw_line(ax, lines.index, lines[column], f"{label}, {slope}", style)
            look = {"color": line.get_color(), "marker": marker, "markersize": 5}
            draw_points(ax, points.index, points[column], "_points", **look)
        draw_mark(ax, self.first_size, "fitted from size")
        negated = bool(self.lines["mpmr"].iloc[0] < 0)
        ax.set(xlabel="number of events", ylabel=f"largest {'−' * negated}{self.quantity}")
