"""What the models of location + scale·residual share: one tail, put in a new place for each row."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import Tags

from sktail._intervals.normal import critical_value
from sktail._intervals.request import Request
from sktail._measures import POSITIVE, Query
from sktail._model.base import RiskModel
from sktail._model.unconditional import UnconditionalRisk
from sktail._numerics.batch import Array
from sktail._numerics.parallel import chunks
from sktail._tails.base import Tail
from sktail._tails.placed import Placement
from sktail._tails.rounded import to_steps
from sktail._validation.dates import Clock
from sktail._validation.labels import SeriesLabels
from sktail._validation.tables import Table
from sktail.risk._gpd import GPDRisk

_READ_IN_PLACE = frozenset({"exceedance_probability", "return_period", "tail_moment", "layer_loss"})
"""The measures that do not follow from the same measure of the residuals."""

_QUANTILES = frozenset(
    {"value_at_risk", "median_shortfall", "return_level", "most_probable_maximum"}
)
"""The measures whose limits are those of a smooth tail, capped and rounded as the losses are."""

_TRIALS = 16  # about how many parameter values an interval tries at once
_RATIO_STEP, _BEND_STEP = 0.2, 0.04  # rows this alike share the margins of an interval


class ResidualRisk(RiskModel):
    """A model whose losses are location + scale·residual, with one tail of residuals a series.

    A subclass gives `_placement`, `_placement_errors`, and a `fit` that ends in `_fit_tail`. The
    location, like the residuals, has the data's own sign.
    """

    tail: UnconditionalRisk | None
    side: str
    tail_: UnconditionalRisk

    @abstractmethod
    def _placement(self, X: Any) -> Array:
        """Check `X` and return the fields of a `Placement`, (fields, rows, series)."""

    @abstractmethod
    def _placement_errors(self, X: Any) -> Array:
        """Return independent standard errors of what `Placement.moved` takes.

        They are (steps, any, rows, series).
        """

    def _default_tail(self) -> UnconditionalRisk:
        return GPDRisk()

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if not isinstance(self.tail, UnconditionalRisk | None):
            raise ValueError(
                "tail must be a model of one distribution, such as GPDRisk() or EmpiricalRisk(); "
                f"got {self.tail!r}."
            )
        if self.tail is not None and self.tail._sign < self._sign:
            raise ValueError(f'The tail has side="lower". Set that on {type(self).__name__}.')
        self._tail_model()._check_parameters()

    def _tail_model(self) -> UnconditionalRisk:
        """Return an unfitted tail, with this model's level and side, and its defaults elsewhere."""
        model = self._default_tail() if self.tail is None else clone(self.tail)
        if self.side == "lower" and not hasattr(model, "side"):
            raise ValueError(f"{type(model).__name__} has no lower side. Use another tail.")
        model.level = self.level
        for name in ("side", "observations_per_year", "n_jobs", "random_state"):
            if name in vars(model) and (name == "side" or getattr(model, name) is None):
                setattr(model, name, getattr(self, name))
        return model

    def _fit_tail(
        self,
        residuals: Table,
        losses: Table,
        model: UnconditionalRisk | None = None,
        weights: Array | None = None,
    ) -> None:
        """Fit the tail to the residuals of losses that are in time order."""
        model = self._tail_model() if model is None else model
        dates = losses.dates if model._needs_dates else None
        frame = pd.DataFrame(residuals.values.T, dates, losses.names)
        name = losses.names and losses.names[0]
        data = frame.iloc[:, 0].rename(name) if losses.single else frame
        self.tail_ = model.fit(data) if weights is None else model._fit_losses(data, None, weights)
        # Its rate of rows is never taken from the dates, but the blocks of an interval may be.
        self.tail_._clock = Clock.of(losses.dates)
        self._series = SeriesLabels.of(losses, ~self.tail_._series.has_fit, weights)
        self.observations_per_year_ = self.observations_per_year

    def _place(self, X: Any) -> Placement:
        """Return the placement on the tails' side. Each field is (rows, 1, series)."""
        location, *others = self._placement(X)[:, :, None, self._series.has_fit]
        return Placement(self._sign * location, *others)

    def _tail_at(self, X: Any) -> Tail:
        """Return tails whose batch is the series, with the rows on a leading axis."""
        return self._place(X)(self.tail_._fit.tail)

    def _values(self, query: Query, X: Any) -> Array:
        return _rows_into_batch(self._measure_in(query, self._place(X)))

    def _measure_in(self, query: Query, place: Placement) -> Array:
        """Ask the residuals' own model, so that its warnings and its special answers hold."""
        if query.measure in _READ_IN_PLACE or place.ratio is not None:
            return self.tail_._values(_PlacedQuery.of(query, place), None)
        return _carry(self.tail_._values(query, None), query, place)

    def _tail_probability(self, X: Any, losses: Array, in_X: bool) -> Array:
        fit = self.tail_._fit
        return self._place(X)((fit.of_rows or fit).tail).sf(losses[:, None])[:, 0]

    def _interval_methods(self) -> Sequence[str]:
        return self.tail_._interval_methods()

    def _limits(self, request: Request, X: Any) -> Array:
        """Take the residuals' limits to each row, and widen them by the placement's own error."""
        query, whole = request.query, self._place(X)
        place = whole.smooth() if query.measure in _QUANTILES else whole
        if place.ratio is None and query.measure not in _READ_IN_PLACE:
            limits = _carry(self.tail_._limits(request, None)[:, None], query, place)
        elif query.measure in _READ_IN_PLACE:
            limits = self._limits_in_place(request, place)
        else:
            limits = self._limits_of_like_rows(request, place)
        if query.measure != "shape" or place.ratio is not None:
            errors = self._placement_errors(X)[..., None, self._series.has_fit]
            steps = critical_value(request.confidence) * self._error_widening(request) * errors
            steps[0] *= self._sign
            moved = place.moved(np.concatenate([steps, -steps], axis=1))
            estimate, others = (self._measure_in(query, at) for at in (place, moved))
            limits = _widen(limits, estimate, others, *_even_scale(query, place))
            limits = _held_in_range(limits, query, whole, self.tail_._fit.tail)
        return _rows_into_batch(limits)

    def _error_widening(self, request: Request) -> Array | float:
        """Return how far dependence widens `_placement_errors`, for each series that has a fit."""
        return 1.0

    def _limits_of_like_rows(self, request: Request, place: Placement) -> Array:
        """Take each row's margins from a standard place, one of a few whatever the rows."""
        zeros, query = np.zeros_like(place.scale), request.query
        ratio, spread = (
            np.exp(np.round(np.log(part) / _RATIO_STEP) * _RATIO_STEP)
            for part in (place.ratio, place.spread / place.scale)
        )
        tail = self.tail_._fit.tail
        in_tail = query.probability(tail) < tail.parametric_share * ratio / 2
        spread = np.where(in_tail.all(axis=-2, keepdims=True), 1, spread)
        bend = np.floor(place.bend / _BEND_STEP + 0.5) * _BEND_STEP
        like = Placement(
            zeros, zeros + 1, ratio, bend, spread, zeros - np.inf, zeros + np.inf, zeros
        )
        limits, centre = self._limits_in_place(request, like), self._measure_in(query, like)
        estimate = self._measure_in(query, place)
        if query.measure == "tail_variance":
            carried = estimate * limits / centre
        else:
            carried = estimate + (limits - centre) * (place.scale if query.is_loss else 1)
        return np.where(np.isfinite(estimate + centre), carried, _carry(limits, query, place))

    def _limits_in_place(self, request: Request, place: Placement) -> Array:
        """Return (2, rows, points, series)."""
        fields = np.array([part[:, 0] for part in place if part is not None])
        found = [self._series_limits(request, own, at) for at, own in enumerate(fields.T)]
        return np.stack(found, axis=-1)

    def _series_limits(self, request: Request, places: Array, member: int) -> Array:
        """Return (2, rows, points) for one series. Each distinct row counts as further points."""
        model = copy(self.tail_)
        model._fit = model._fit[member : member + 1]
        query = request.query
        places, rows = np.unique(places, axis=0, return_inverse=True)
        limits = []
        for part in chunks(
            len(places), _TRIALS * int(model._fit.depths().max() + 1) * query.n_points
        ):
            count = part.stop - part.start
            arguments = {
                name: np.tile(value, (count, 1)) if np.ndim(value) else value
                for name, value in query.arguments.items()
            }
            tiled = replace(query, arguments=arguments, axes=(count, query.n_points))
            place = Placement(*np.repeat(places[part], query.n_points, axis=0).T[..., None])
            placed = replace(request, query=_PlacedQuery.of(tiled, place))
            limits.append(model._limits(placed, None).reshape(2, count, -1))
        return np.concatenate(limits, axis=1)[:, rows.ravel()]

    def _arrange(self, values: Array, X: Any) -> Array:
        n_series = np.count_nonzero(self._series.has_fit)
        by_row = np.moveaxis(values.reshape(*values.shape[:-1], -1, n_series), -2, 0)
        return self._series.spread(by_row[0] if X is None else by_row)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


@dataclass(frozen=True, eq=False)
class _PlacedQuery(Query):
    """A query that first puts in place whatever tail it is given, a refitted one too."""

    place: Placement = field(kw_only=True)

    @classmethod
    def of(cls, query: Query, place: Placement) -> "_PlacedQuery":
        return cls(**vars(query), place=place)

    def __call__(self, tail: Tail) -> Array:
        return self._plain(self.place(tail))

    def probability(self, tail: Tail) -> Array:
        """Return the probability at which the given tail is read."""
        own = self._plain.probability(self.place(tail))
        return own if self.place.ratio is None else np.minimum(own / self.place.ratio, 1)

    @property
    def _plain(self) -> Query:
        return Query(**{name: value for name, value in vars(self).items() if name != "place"})


def _carry(values: Array, query: Query, place: Placement) -> Array:
    """Turn a measure of the residuals into the same measure of each row."""
    if query.measure in ("shape", "tail_index"):
        return values * np.ones_like(place.scale)
    if query.measure == "tail_variance":
        return values * place.scale**2
    return query.sign * place.location + place.scale * values + 0.0


def _even_scale(query: Query, place: Placement) -> tuple[Callable, Callable]:
    """Return the way to a scale on which a measure's errors add up, and the way back."""
    if query.measure in POSITIVE:
        return np.log, np.exp
    if place.ratio is None or not query.is_loss:
        return np.positive, np.positive
    # Far out a learned tail errs by factors, and near the median by amounts.
    median, unit = query.sign * (place.location - place.spread), place.spread
    return lambda x: np.arcsinh((x - median) / unit), lambda t: median + unit * np.sinh(t)


def _widen(limits: Array, estimate: Array, moved: Array, there: Callable, back: Callable) -> Array:
    """Add to each side's margin, in squares, how far each step of the placement moves the measure.

    This is Zou's recovery of variance estimates. It keeps the limits' skew, whatever made them.
    `moved` holds the measure after each step, and then after each step back.
    """
    moved = moved.reshape(2, -1, *moved.shape[1:])
    low, high = moved.min(axis=0), moved.max(axis=0)
    centre = there(estimate)
    toward = np.array([-1, 1])[:, None, None, None]
    gaps = there(np.stack([np.minimum(low, estimate), np.maximum(high, estimate)])) - centre
    margin = np.sqrt((there(limits) - centre) ** 2 + np.sum(gaps**2, axis=1))
    # A measure of 0 or infinity has no margins, so there the farthest value stands.
    farthest = [np.minimum(limits[0], low.min(axis=0)), np.maximum(limits[1], high.max(axis=0))]
    return np.where(np.isfinite(centre), back(centre + toward * margin), farthest)


def _held_in_range(limits: Array, query: Query, place: Placement, tail: Tail) -> Array:
    """Margins that add in squares can pass the values that a measure may take."""
    if query.measure == "return_period":
        shortest = tail.wait_of_probability(np.ones(1)) / (query.observations_per_year or 1)
        return np.maximum(limits, shortest)
    if query.measure == "exceedance_probability":
        return np.minimum(limits, 1)
    if query.measure == "tail_moment" and (query.arguments["order"] % 2 != 1):
        return np.maximum(limits, 0)
    if query.measure == "layer_loss":
        return np.clip(limits, 0, query.arguments["limit"])
    if query.is_loss and place.ratio is not None:
        upward = np.clip(query.sign * limits, place.lowest, place.highest)
        if query.measure in _QUANTILES:
            upward = to_steps(upward, place.lowest, place.step)
        return query.sign * upward + 0.0
    return limits


def _rows_into_batch(values: Array) -> Array:
    """Turn (…, rows, points, series) into (…, points, rows·series)."""
    values = values.swapaxes(-3, -2)
    return values.reshape(*values.shape[:-2], -1)
