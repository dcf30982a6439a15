"""What the models of location + scale·residual share: one tail, put in a new place for each row."""

from abc import abstractmethod
from collections.abc import Sequence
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
from sktail._tails.affine import Affine
from sktail._tails.base import Tail
from sktail._validation.tables import Table
from sktail.risk._gpd import GPDRisk

_READ_IN_PLACE = frozenset({"exceedance_probability", "return_period", "tail_moment", "layer_loss"})
"""The measures that do not follow from the same measure of the residuals."""

_TRIALS = 16  # about how many parameter values an interval tries at once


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
        """Check `X` and return the location and the scale, (2, rows, series)."""

    @abstractmethod
    def _placement_errors(self, X: Any) -> Array:
        """Return independent standard errors of (location, log scale), (2, any, rows, series)."""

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

    def _fit_tail(self, residuals: Table) -> None:
        model = self._tail_model()
        dates = residuals.dates if model._needs_dates else None
        frame = pd.DataFrame(residuals.values.T, dates, residuals.names)
        name = residuals.names and residuals.names[0]
        self.tail_ = model.fit(frame.iloc[:, 0].rename(name) if residuals.single else frame)
        self._series = self.tail_._series
        self.observations_per_year_ = self.observations_per_year

    def _tail_at(self, X: Any) -> Affine:
        """Return tails whose batch is the series, with the rows on a leading axis."""
        location, scale = self._placement(X)[:, :, None, self._series.has_fit]
        return Affine(self.tail_._fit.tail, self._sign * location, scale)

    def _values(self, query: Query, X: Any) -> Array:
        """Ask the residuals' own model, so that its warnings and its special answers hold."""
        tail = self._tail_at(X)
        if query.measure in _READ_IN_PLACE:
            values = self.tail_._values(_PlacedQuery.of(query, tail.location, tail.scale), None)
        else:
            values = _carry(self.tail_._values(query, None), query, tail)
        return _rows_into_batch(values)

    def _tail_probability(self, X: Any, losses: Array, in_X: bool) -> Array:
        fit = self.tail_._fit
        return replace(self._tail_at(X), base=(fit.of_rows or fit).tail).sf(losses[:, None])[:, 0]

    def _interval_methods(self) -> Sequence[str]:
        return self.tail_._interval_methods()

    def _limits(self, request: Request, X: Any) -> Array:
        """Take the residuals' limits to each row, and widen them by the placement's own error."""
        query, tail = request.query, self._tail_at(X)
        if query.measure in _READ_IN_PLACE:
            members = range(tail.scale.shape[-1])
            found = [self._limits_in_place(request, tail, member) for member in members]
            limits = np.stack(found, axis=-1)
        else:
            limits = _carry(self.tail_._limits(request, None)[:, None], query, tail)
        if query.measure != "shape":
            errors = self._placement_errors(X)[..., None, self._series.has_fit]
            limits = _widen(limits, query, tail, critical_value(request.confidence) * errors)
        return _rows_into_batch(limits)

    def _limits_in_place(self, request: Request, tail: Affine, member: int) -> Array:
        """Return (2, rows, points) for one series. Each row counts as further points."""
        model = copy(self.tail_)
        model._fit = model._fit[member : member + 1]
        query = request.query
        places = np.column_stack([tail.location[:, 0, member], tail.scale[:, 0, member]])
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
            location, scale = np.repeat(places[part], query.n_points, axis=0).T[..., None]
            placed = replace(request, query=_PlacedQuery.of(tiled, location, scale))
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
    """A query that shifts and scales whatever tail it is given, a refitted one too."""

    placement: tuple[Array, ...] = field(default=())

    @classmethod
    def of(cls, query: Query, location: Array, scale: Array) -> "_PlacedQuery":
        return cls(**vars(query), placement=(location, scale))

    def __call__(self, tail: Tail) -> Array:
        return self._plain(Affine(tail, *self.placement))

    def probability(self, tail: Tail) -> Array:
        return self._plain.probability(Affine(tail, *self.placement))

    @property
    def _plain(self) -> Query:
        return Query(self.measure, self.arguments, self.axes, self.sign, self.observations_per_year)


def _carry(values: Array, query: Query, tail: Affine) -> Array:
    """Turn a measure of the residuals into the same measure of each row."""
    if query.measure in ("shape", "tail_index"):
        return values * np.ones_like(tail.scale)
    if query.measure == "tail_variance":
        return values * tail.scale**2
    return query.sign * tail.location + tail.scale * values + 0.0


def _widen(limits: Array, query: Query, tail: Affine, steps: Array) -> Array:
    """Add to each side's margin, in squares, how far each step of the placement moves the measure.

    This is Zou's recovery of variance estimates. It keeps the limits' skew, whatever made them.
    """
    shifts, stretches = np.stack([steps, -steps], axis=1)
    location = tail.location + query.sign * shifts
    moved = query(replace(tail, location=location, scale=tail.scale * np.exp(stretches)))
    estimate = query(tail)
    low, high = moved.min(axis=0), moved.max(axis=0)
    there, back = (np.log, np.exp) if query.measure in POSITIVE else (np.positive, np.positive)
    centre = there(estimate)
    toward = np.array([-1, 1])[:, None, None, None]
    gaps = there(np.stack([np.minimum(low, estimate), np.maximum(high, estimate)])) - centre
    margin = np.sqrt((there(limits) - centre) ** 2 + np.sum(gaps**2, axis=1))
    # A measure of 0 or infinity has no margins, so there the farthest value stands.
    farthest = [np.minimum(limits[0], low.min(axis=0)), np.maximum(limits[1], high.max(axis=0))]
    limits = np.where(np.isfinite(centre), back(centre + toward * margin), farthest)
    if query.measure == "return_period":
        shortest = tail.wait_of_probability(np.ones(1)) / (query.observations_per_year or 1)
        return np.maximum(limits, shortest)
    return np.minimum(limits, 1) if query.measure == "exceedance_probability" else limits


def _rows_into_batch(values: Array) -> Array:
    """Turn (…, rows, points, series) into (…, points, rows·series)."""
    values = values.swapaxes(-3, -2)
    return values.reshape(*values.shape[:-2], -1)
