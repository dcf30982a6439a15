"""How the maximum grows with the size of the sample."""

from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
import pandas as pd

from sktail._index.maximum_fit import MaximumFit
from sktail.plotting._canvas import Display, draw_line, draw_points, log_scale
from sktail.plotting._models import quantity_of, view_of_series
from sktail.risk._maximum import MaximumRisk

_REACH = 10  # times the largest subsample
_SERIES = {"mpmr": ("most probable maximum", "o"), "emr": ("expected maximum", "^")}


@dataclass(eq=False)
class MaximumScalingDisplay(Display):
    """The mode and the mean of the largest of n events, and the lines that extrapolate them.

    Points that bend away from their line show that the losses are not one power law.

    Attributes
    ----------
    points, lines : DataFrame
        ``mpmr`` and ``emr`` by ``size``: of the subsamples, and at the two ends of the lines.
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

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, ax: Any = None, **style: Any
    ) -> "MaximumScalingDisplay":
        """Draw a fitted `MaximumRisk`. For the lower side the losses are negated."""
        view, _ = view_of_series(estimator, kind=MaximumRisk, needed="MaximumRisk")
        model = cast(MaximumRisk, view.model)
        points = model.curve_.set_index("size")[list(_SERIES)]
        sizes = pd.Index([1, _REACH * points.index.max()], name="size")
        horizons = sizes.to_numpy() / cast(MaximumFit, view.fit).tail.event_rate[0]
        ends = (model.most_probable_maximum(horizons), model.expected_maximum(horizons))
        lines = pd.DataFrame(np.column_stack(ends), sizes, list(_SERIES))
        return cls(points, lines, quantity_of(view)).plot(ax, **style)

    def _draw(self, ax: Any, style: dict[str, Any]) -> None:
        log_scale(ax, "x")
        log_scale(ax, "y")
        lines, points = self.lines.abs(), self.points.abs()
        for column, (label, marker) in _SERIES.items():
            slope = np.diff(np.log(lines[column]))[0] / np.diff(np.log(lines.index))[0]
            line = draw_line(ax, lines.index, lines[column], f"{label}, slope {slope:.2f}", style)
            look = {"color": line.get_color(), "marker": marker, "markersize": 5}
            draw_points(ax, points.index, points[column], "_points", **look)
        negated = bool(self.lines["mpmr"].iloc[0] < 0)
        ax.set(xlabel="number of events", ylabel=f"largest {'−' * negated}{self.quantity}")
