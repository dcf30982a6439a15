"""Plots for choosing where the tail starts."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from sktail._validation.parameters import check_choice
from sktail.diagnostics import mean_excess, tail_index_path, threshold_stability
from sktail.features._tail_index import TailIndex
from sktail.plotting._canvas import Display, draw_band, draw_line, draw_mark, log_scale
from sktail.plotting._models import view_of_series
from sktail.risk import DualRisk, GPDRisk

_FIRST_K = 5  # before it, the band is so wide that the rest of the path looks flat
_MOST_POINTS = 2000


@dataclass(eq=False)
class _ThresholdDisplay(Display):
    """A table by threshold, and the threshold that a model took."""

    table: pd.DataFrame = field(repr=False)
    threshold: float | None = None

    def _draw_column(self, ax: Any, column: str, low: str, high: str, style: dict) -> None:
        line = draw_line(ax, self.table.index, self.table[column], None, style)
        draw_band(ax, line, self.table[low], self.table[high])
        draw_mark(ax, self.threshold, "threshold")
        ax.set(xlabel="threshold", ylabel=column.replace("_", " "))


class MeanExcessDisplay(_ThresholdDisplay):
    """The mean excess over each threshold. It is a straight line from where a GPD holds.

    Attributes
    ----------
    table : DataFrame
        From `diagnostics.mean_excess`.
    ax_, figure_
        Where it was drawn.

    Examples
    --------
    >>> from sktail.datasets import load_rainfall
    >>> from sktail.plotting import MeanExcessDisplay
    >>> MeanExcessDisplay.from_losses(load_rainfall()).ax_.get_ylabel()
    'mean excess'
    """

    @classmethod
    def from_losses(
        cls,
        losses: Any,
        thresholds: ArrayLike | None = None,
        *,
        confidence: float = 0.95,
        side: str = "upper",
        ax: Any = None,
        **style: Any,
    ) -> "MeanExcessDisplay":
        """Draw `diagnostics.mean_excess`, whose parameters it takes."""
        table = mean_excess(losses, thresholds, confidence=confidence, side=side)
        return cls(table).plot(ax, **style)

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, confidence: float = 0.95, ax: Any = None, **style: Any
    ) -> "MeanExcessDisplay":
        """Draw the losses of a fitted `GPDRisk` or `DualRisk`, and mark its threshold."""
        losses, side, threshold = _of_threshold_model(estimator)
        table = mean_excess(losses, confidence=confidence, side=side)
        return cls(table, threshold).plot(ax, **style)

    def _draw(self, ax: Any, style: dict[str, Any]) -> None:
        self._draw_column(ax, "mean_excess", "low", "high", style)


@dataclass(eq=False)
class ThresholdStabilityDisplay(_ThresholdDisplay):
    """The GPD's shape or modified scale at each threshold. It is level from where a GPD holds.

    Attributes
    ----------
    table : DataFrame
        From `diagnostics.threshold_stability`.
    ax_, figure_
        Where it was drawn.

    Examples
    --------
    >>> from sktail import GPDRisk
    >>> from sktail.datasets import load_rainfall
    >>> from sktail.plotting import ThresholdStabilityDisplay
    >>> model = GPDRisk(threshold=30).fit(load_rainfall())
    >>> ThresholdStabilityDisplay.from_estimator(model).threshold
    30.0
    """

    parameter: str = "shape"

    def __post_init__(self) -> None:
        check_choice("parameter", self.parameter, ("shape", "modified_scale"))

    @classmethod
    def from_losses(
        cls,
        losses: Any,
        thresholds: ArrayLike | None = None,
        *,
        parameter: str = "shape",
        confidence: float = 0.95,
        side: str = "upper",
        ax: Any = None,
        **style: Any,
    ) -> "ThresholdStabilityDisplay":
        """Draw the ``"shape"`` or the ``"modified_scale"`` of `diagnostics.threshold_stability`."""
        table = threshold_stability(losses, thresholds, confidence=confidence, side=side)
        return cls(table, None, parameter).plot(ax, **style)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        parameter: str = "shape",
        confidence: float = 0.95,
        ax: Any = None,
        **style: Any,
    ) -> "ThresholdStabilityDisplay":
        """Draw the losses of a fitted `GPDRisk` or `DualRisk`, and mark its threshold."""
        losses, side, threshold = _of_threshold_model(estimator)
        table = threshold_stability(losses, confidence=confidence, side=side)
        return cls(table, threshold, parameter).plot(ax, **style)

    def _draw(self, ax: Any, style: dict[str, Any]) -> None:
        prefix = "" if self.parameter == "shape" else f"{self.parameter}_"
        self._draw_column(ax, self.parameter, f"{prefix}low", f"{prefix}high", style)


@dataclass(eq=False)
class HillDisplay(Display):
    """The shape against k, the number of values in the tail. Look for a level stretch.

    Attributes
    ----------
    table : DataFrame
        From `diagnostics.tail_index_path`.
    ax_, figure_
        Where it was drawn.

    Examples
    --------
    >>> from sktail.datasets import load_danish_fire
    >>> from sktail.plotting import HillDisplay
    >>> print(HillDisplay.from_losses(load_danish_fire()).table.loc[109, "shape"].round(2))
    0.63
    """

    table: pd.DataFrame = field(repr=False)
    name: str | None = None
    k: int | None = None

    @classmethod
    def from_losses(
        cls,
        losses: Any,
        *,
        method: str = "hill",
        confidence: float = 0.95,
        side: str = "upper",
        k: ArrayLike | None = None,
        name: str | None = None,
        ax: Any = None,
        **style: Any,
    ) -> "HillDisplay":
        """Draw `diagnostics.tail_index_path`. By default k runs over the top half of the values."""
        table = tail_index_path(losses, method=method, confidence=confidence, side=side, k=k)
        return cls(table if k is not None else _readable(table), name or method).plot(ax, **style)

    @classmethod
    def from_estimator(
        cls,
        estimator: TailIndex,
        X: Any,
        *,
        confidence: float = 0.95,
        name: str | None = None,
        ax: Any = None,
        **style: Any,
    ) -> "HillDisplay":
        """Draw the path of a `TailIndex` that was fitted to the one series `X`, and mark its k."""
        if not isinstance(estimator, TailIndex):
            raise TypeError(f"This display needs TailIndex; got {type(estimator).__name__}.")
        check_is_fitted(estimator)
        if (count := len(estimator.k_)) > 1:
            raise ValueError(f"A display shows one series, and the model has {count}. Fit one.")
        method = "hill" if estimator.method == "auto" else estimator.method
        table = tail_index_path(X, method=method, confidence=confidence, side=estimator.side)
        return cls(_readable(table), name or method, int(estimator.k_[0])).plot(ax, **style)

    def _draw(self, ax: Any, style: dict[str, Any]) -> None:
        table = self.table
        if len(table) > _MOST_POINTS:
            table = table.iloc[np.unique(np.geomspace(1, len(table), _MOST_POINTS).astype(int)) - 1]
        log_scale(ax, "x")
        line = draw_line(ax, table.index, table["shape"], self.name, style)
        draw_band(ax, line, table["low"], table["high"])
        draw_mark(ax, self.k, "k =")
        ax.set(xlabel="k, the number of values in the tail", ylabel="shape")


def _readable(path: pd.DataFrame) -> pd.DataFrame:
    """Leave out both ends of a path, where it swings so far that they hide the rest."""
    middle = path.loc[_FIRST_K : path.index[-1] // 2]
    return middle if len(middle) >= 10 else path


def _of_threshold_model(estimator: Any) -> tuple[Any, str, float]:
    """Return a threshold model's losses, its side and its threshold."""
    view, _ = view_of_series(estimator, kind=GPDRisk | DualRisk, needed="GPDRisk or DualRisk")
    if not view.fit.has_data:
        raise ValueError("This model was made from parameters and has no losses. Use from_losses.")
    view.require_complete("A display of thresholds")
    losses = view.sign * view.fit.data().whole().values[0]
    return losses, view.side, float(np.ravel(view.model.threshold_)[0])
