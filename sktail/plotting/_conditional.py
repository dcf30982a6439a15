"""Risk as a function of one covariate or two."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from sktail._model.final_step import final_step
from sktail._model.view import View
from sktail._numerics.batch import Array
from sktail._validation.dates import YEAR
from sktail._validation.parameters import check_count
from sktail._validation.tables import read_series, to_pandas
from sktail.plotting._canvas import Display, draw_band, draw_line, draw_points, pyplot
from sktail.plotting._models import label_of, measure_label

_MOST_PLACES = 1000
_POINTS_A_CYCLE = 12
_MOST_POINTS, _FEW_POINTS = 5000, 500
_MAP_SIDE, _MAP_MARGINS = 6.0, (2.0, 0.8)  # inches


@dataclass(eq=False)
class ConditionalRiskDisplay(Display):
    """A measure against one feature, as a curve, or against two, as a map.

    The other features are held at their median, or their commonest value if they are not numbers.

    Attributes
    ----------
    grid : DataFrame
        The ``estimate``, indexed by the feature or features. A curve may have ``low`` and ``high``.
    points : DataFrame
        For a curve, the feature and the losses; for a map, the places, if they are few.
    ax_, figure_
        Where it was drawn.

    Examples
    --------
    >>> from sktail import KernelConditionalRisk
    >>> from sktail.datasets import make_conditional_tail
    >>> from sktail.plotting import ConditionalRiskDisplay
    >>> data = make_conditional_tail(random_state=0)
    >>> model = KernelConditionalRisk().fit(data.X, data.y)
    >>> ConditionalRiskDisplay.from_estimator(model, data.X, level=0.999).ax_.get_ylabel()
    'value at risk, level 0.999'
    """

    grid: pd.DataFrame = field(repr=False)
    points: pd.DataFrame = field(repr=False)
    name: str | None = None
    quantity: str = "risk"
    geographic: bool = False

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any = None,
        *,
        features: Sequence[Any] | str | int | None = None,
        measure: str | None = None,
        confidence: float | None = None,
        grid_resolution: int = 60,
        name: str | None = None,
        ax: Any = None,
        **measure_params: Any,
    ) -> "ConditionalRiskDisplay":
        """Draw a fitted model over the range of `X`.

        Parameters
        ----------
        estimator : risk model, or a pipeline or a search that ends in one
        X : array-like of shape (n_rows, n_features)
        y : array-like of shape (n_rows,), optional
            Losses to show under a curve.
        features : name or position, or a list of one or two, optional
            Needed where `X` has more than two. With ``metric="haversine"``, north is up.
        measure : str, optional
            As in `predict`.
        confidence : float, optional
            The coverage of a band round a curve.
        grid_resolution : int, default=60
            The number of points along each feature. A curve through many `cycles` gets more.
        name, ax
            As in `SurvivalDisplay.from_estimator`.
        **measure_params
            The measure's arguments, one value each, such as ``level=0.999`` or ``period=100``.
        """
        X = to_pandas(X)
        if np.ndim(X) != 2:
            raise ValueError("X must have one row an observation and one column a feature.")
        frame = pd.DataFrame(X)
        positions = _positions(frame, features)
        model = final_step(estimator, None)[0]
        geographic = getattr(model, "metric", None) == "haversine"
        chosen = frame.iloc[:, positions]
        if geographic and len(positions) == 2:
            chosen = _as_places(chosen, final_step(estimator, X)[1])
        if chosen.shape[1] == 2 and confidence is not None:
            raise ValueError("A map has no room for a band. Leave out confidence, or a feature.")
        size = check_count("grid_resolution", grid_resolution, 2)
        if chosen.shape[1] == 1:
            size = max(size, _points_for_cycles(model, chosen.iloc[:, 0]))
        index = pd.MultiIndex.from_product([_span(chosen[one], size, geographic) for one in chosen])
        rows = _typical_rows(frame, len(index))
        for level, one in enumerate(chosen):
            rows[one] = index.get_level_values(level)
        model, seen = final_step(
            estimator, rows if isinstance(X, pd.DataFrame) else rows.to_numpy()
        )

        view = View(model)
        query = view.query(measure, measure_params)
        estimate = np.ravel(view.answer(query, seen))
        if len(estimate) != len(index):
            raise ValueError("A display shows one series, at one value of each argument.")
        plain = ["latitude", "longitude"] if geographic and frame.shape[1] == 2 else []
        if plain and len(positions) == 2 and chosen.columns[0] != frame.columns[0]:
            plain.reverse()
        index.names = [_feature_name(one, plain) for one in chosen]
        grid = pd.DataFrame({"estimate": estimate}, index)
        if confidence is not None:
            limits = model.confidence_interval(
                measure, confidence=confidence, X=seen, **measure_params
            )
            grid["low"], grid["high"] = map(np.ravel, limits)
        points = _points(chosen, y)
        return cls(grid, points, label_of(view, name), measure_label(query), geographic).plot(ax)

    def plot(self, ax: Any = None, **style: Any) -> "ConditionalRiskDisplay":
        """Draw on `ax`, or on a new figure, and set `ax_` and `figure_`.

        `style` goes to matplotlib's ``plot`` for a curve, and to ``pcolormesh`` for a map. A new
        figure takes the shape of a region that is mapped.
        """
        if ax is None and self.geographic and self.grid.index.nlevels == 2:
            north, east = self.grid.index.levels
            sides = np.array([np.ptp(east) * np.cos(np.radians(np.mean(north))), np.ptp(north)])
            size = np.maximum(_MAP_SIDE * sides / sides.max(), 1.5) + _MAP_MARGINS
            ax = pyplot().subplots(figsize=size, layout="compressed")[1]
        return super().plot(ax, **style)

    def _draw(self, ax: Any, style: dict[str, Any]) -> None:
        if self.grid.index.nlevels == 2:
            self._draw_map(ax, style)
            return
        if len(self.points):
            faint: dict[str, Any] = {"markersize": 2.5, "alpha": 0.3, "rasterized": True}
            look = faint if len(self.points) > _FEW_POINTS else {}
            draw_points(ax, self.points["feature"], self.points["loss"], **look)
        along = self.grid.index.get_level_values(0)
        line = draw_line(ax, along, self.grid["estimate"], self.name, style)
        if "low" in self.grid:
            draw_band(ax, line, self.grid["low"], self.grid["high"])
        ax.set(xlabel=along.name, ylabel=self.quantity)

    def _draw_map(self, ax: Any, style: dict[str, Any]) -> None:
        table, places = self.grid["estimate"].unstack(), [one for _, one in self.points.items()]
        if self.geographic:  # latitude comes first, but goes up
            ax.set_aspect(1 / np.cos(np.radians(np.mean(table.index))))
            places = places[::-1]
        else:
            table = table.T
        values = np.ma.masked_invalid(table.to_numpy())
        shading = "gouraud" if self.geographic and not values.mask.any() else "nearest"
        look = {"cmap": "viridis", "shading": shading, "rasterized": True, "gid": "map"} | style
        mesh = ax.pcolormesh(table.columns, table.index, values, **look)
        ax.figure.colorbar(mesh, ax=ax, label=self.quantity)
        if len(self.points):
            dots = {"facecolor": "white", "edgecolor": "black", "linewidth": 0.5, "clip_on": False}
            ax.scatter(*places, s=12, zorder=mesh.get_zorder() + 2, **dots)
        ax.set(xlabel=table.columns.name, ylabel=table.index.name)
        if self.geographic:
            _mark_degrees(ax)


def _mark_degrees(ax: Any) -> None:
    """Label a map's axes by hemisphere, with as many longitudes as its width has room for."""
    ax.apply_aspect()
    room = max(ax.xaxis.get_tick_space() * 2 / 3, 1)  # these labels are longer than most
    ax.locator_params(axis="x", nbins=int(room), steps=[1, 2, 5])
    west, east = sorted(ax.get_xlim())
    ticks = ax.get_xticks()
    if (every := int(np.ceil((east - west) / room / (ticks[1] - ticks[0])))) > 1:
        ax.set_xticks(ticks[(ticks >= west) & (ticks <= east)][::every])
    ax.xaxis.set_major_formatter(partial(_degrees, "WE"))
    ax.yaxis.set_major_formatter(partial(_degrees, "SN"))


def _degrees(hemispheres: str, angle: float, _: Any = None) -> str:
    angle = round((angle + 180) % 360 - 180, 9)
    return f"{abs(angle):.8g}°" + (hemispheres[int(angle > 0)] if angle % 180 else "")


def _positions(frame: pd.DataFrame, features: Any) -> list[int]:
    names = list(frame.columns)
    wanted = names if features is None else [features] if np.isscalar(features) else list(features)
    positions: list[Any] = []
    for one in wanted:
        if one not in names and not (isinstance(one, Integral) and 0 <= int(one) < len(names)):
            raise ValueError(f"X has no feature {one!r}; it has {names}.")
        positions.append(names.index(one) if one in names else one)
    if len(set(positions)) != len(positions) or len(positions) not in (1, 2):
        raise ValueError(f"Set features to one of {names} for a curve, or two for a map.")
    return positions


def _feature_name(label: Any, plain: list[str]) -> str:
    return label if isinstance(label, str) else plain[label] if plain else f"feature {label}"


def _as_places(pair: pd.DataFrame, seen: Any) -> pd.DataFrame:
    """Put first the latitude, which the model has `seen` first, and join up across 180°."""
    if np.array_equal(pair.iloc[:, 1], np.asarray(seen)[:, 0]):
        pair = pair.iloc[:, ::-1]
    longitude = pair.iloc[:, 1].to_numpy(float)
    if np.ptp(longitude % 360) < np.ptp(longitude) - 180:
        pair = pair.copy()
        pair[pair.columns[1]] = longitude % 360
    return pair


def _points_for_cycles(model: Any, values: pd.Series) -> int:
    """Return enough points to show each of a feature's cycles. Too few would draw a false one."""
    period = (getattr(model, "cycles", None) or {}).get(values.name)
    if period is None or values.dtype.kind not in "iufM":
        return 0
    length = values.max() - values.min()
    length = length.total_seconds() / YEAR if values.dtype.kind == "M" else length
    return int(_POINTS_A_CYCLE * length / period)


def _span(values: pd.Series, size: int, continuous: bool) -> Array | pd.Index:
    """Return even steps, or a feature's few whole values: between codes a model knows nothing."""
    if values.dtype.kind not in "iufM" or not values.min() < values.max():
        raise ValueError(
            f"Feature {values.name!r} must hold numbers that vary, or dates. Choose another."
        )
    if values.dtype.kind == "M":
        return pd.date_range(values.min(), values.max(), periods=size)
    distinct = np.sort(values.dropna().unique())
    if not continuous and len(distinct) < size and not np.any(distinct % 1):
        return distinct
    return np.linspace(values.min(), values.max(), size)


def _typical_rows(frame: pd.DataFrame, count: int) -> pd.DataFrame:
    """Return rows of typical values. Each is one that occurs, so its column keeps its type."""

    def typical(values: pd.Series) -> pd.Series:
        known = values.dropna() if values.notna().any() else values
        if known.dtype.kind in "iufmM":
            return known.sort_values().iloc[[len(known) // 2] * count]
        return known.mode(dropna=False).iloc[[0] * count]

    return pd.DataFrame({one: typical(frame[one]).reset_index(drop=True) for one in frame})


def _plottable(values: pd.Series) -> pd.Series:
    return values if values.dtype.kind == "M" else values.astype(float)


def _points(chosen: pd.DataFrame, y: Any) -> pd.DataFrame:
    if chosen.shape[1] == 2:
        places = chosen.drop_duplicates().apply(_plottable)
        return places if len(places) <= _MOST_PLACES else places[:0]
    if y is None:
        return pd.DataFrame()
    losses = read_series(y).values[0]
    if len(losses) != len(chosen):
        raise ValueError(f"X has {len(chosen)} rows but y has {len(losses)}. They must match.")
    points = pd.DataFrame({"feature": _plottable(chosen.iloc[:, 0]).array, "loss": losses}).dropna()
    if len(points) <= 3 * _MOST_POINTS:
        return points
    # Both ends in full, since they are the subject, and an even share of the rest.
    ranked = points.sort_values("loss")
    body = ranked[_MOST_POINTS:-_MOST_POINTS]
    return pd.concat(
        [ranked[:_MOST_POINTS], body[:: len(body) // _MOST_POINTS], ranked[-_MOST_POINTS:]]
    )
