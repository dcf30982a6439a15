"""How much a measure owes to the upper bound."""

from dataclasses import dataclass, field
from typing import Any, cast

import pandas as pd
from numpy.typing import ArrayLike

from sktail.diagnostics import bound_sensitivity
from sktail.plotting._canvas import Display, draw_line, draw_mark, log_scale
from sktail.plotting._models import measure_label, view_of_series
from sktail.risk._dual import DualRisk


@dataclass(eq=False)
class BoundSensitivityDisplay(Display):
    """A measure of `DualRisk` against the upper bound. The flatter, the less the bound matters.

    Attributes
    ----------
    table : DataFrame
        From `diagnostics.bound_sensitivity`.
    ax_, figure_
        Where it was drawn.

    Examples
    --------
    >>> from sktail import DualRisk
    >>> from sktail.datasets import load_danish_fire
    >>> from sktail.plotting import BoundSensitivityDisplay
    >>> model = DualRisk(upper_bound=5000).fit(load_danish_fire())
    >>> BoundSensitivityDisplay.from_estimator(model, level=0.999).ax_.get_ylabel()
    'expected shortfall, level 0.999'
    """

    table: pd.DataFrame = field(repr=False)
    upper_bound: float | None = None
    name: str | None = None
    quantity: str | None = None

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        upper_bounds: ArrayLike | None = None,
        *,
        measure: str = "expected_shortfall",
        name: str | None = None,
        ax: Any = None,
        **measure_params: Any,
    ) -> "BoundSensitivityDisplay":
        """Draw `diagnostics.bound_sensitivity`, and mark the model's own bound."""
        view, _ = view_of_series(estimator, kind=DualRisk, needed="DualRisk")
        model = cast(DualRisk, view.model)
        table = bound_sensitivity(model, upper_bounds, measure=measure, **measure_params)
        quantity = measure_label(view.query(measure, measure_params))
        return cls(table, model.upper_bound, name, quantity).plot(ax)

    def _draw(self, ax: Any, style: dict[str, Any]) -> None:
        values = self.table.iloc[:, 0].sort_index()
        bounds = values.index.get_level_values("upper_bound")
        log_scale(ax, "x")
        draw_line(ax, bounds, values, self.name, style)
        draw_mark(ax, self.upper_bound, "the model's bound,")
        if values.min() >= 0:  # from zero, so that a small change looks small
            ax.update_datalim([(bounds[0], 0)])
            ax.autoscale_view()
        ax.set(xlabel="upper bound", ylabel=self.quantity or str(values.name).replace("_", " "))
