"""Every risk measure, written once against the tail.

A tail is always an upper tail. For ``side="lower"`` it describes the negated data, and `Query`
turns arguments and results back to the data's own sign.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sktail._numerics.batch import Array
from sktail._tails.base import Tail, any_of, tail_index

MEASURES: dict[str, dict[str, Any]] = {
    "value_at_risk": {"level": None},
    "expected_shortfall": {"level": None},
    "blended_shortfall": {"level": None, "weight": 0.5},
    "tail_moment": {"level": None, "order": 2},
    "tail_variance": {"level": None},
    "median_shortfall": {"level": None},
    "exceedance_probability": {"loss": None, "horizon": 1},
    "return_level": {"period": None},
    "return_period": {"loss": None},
    "most_probable_maximum": {"horizon": None},
    "expected_maximum": {"horizon": None},
    "layer_loss": {"retention": None, "limit": np.inf},
    "shape": {},
    "tail_index": {},
}
"""Each measure's parameters, with their defaults; None where the caller must give one."""

POSITIVE = frozenset({"tail_variance", "exceedance_probability", "return_period", "layer_loss"})
"""The measures that are never below zero."""

_UNSIGNED = POSITIVE | {"tail_moment", "shape", "tail_index"}


@dataclass(frozen=True, eq=False)
class Query:
    """A measure with its arguments. Calling it on a tail gives (..., points, batch).

    Array arguments are broadcast together and flattened to columns, (points, 1); `axes` is the
    shape that they had.
    """

    measure: str
    arguments: dict[str, Any]
    axes: tuple[int, ...] = ()
    sign: int = 1
    observations_per_year: float | None = None

    @property
    def n_points(self) -> int:
        return int(np.prod(self.axes))

    @property
    def order(self) -> float:
        """The order of the moment that the measure needs: 0 for one that always exists."""
        if self.measure in (
            "expected_shortfall",
            "blended_shortfall",
            "expected_maximum",
            "layer_loss",
        ):
            return 1
        return 2 if self.measure == "tail_variance" else self.arguments.get("order", 0)

    @property
    def is_loss(self) -> bool:
        """Whether the measure is a loss itself, in the data's own units and sign."""
        return self.measure not in _UNSIGNED

    @property
    def loss(self) -> Array | None:
        """The loss from which the measure reads the tail, if the caller gave one."""
        return self.arguments.get("loss", self.arguments.get("retention"))

    @property
    def of_one_row(self) -> Array:
        """Which points speak of one observation, and not of a wait, a maximum or the shape."""
        if self.measure == "exceedance_probability":
            return self.arguments["horizon"] == 1
        return np.full((1, 1), "level" in self.arguments or self.measure == "layer_loss")

    def __call__(self, tail: Tail) -> Array:
        values = getattr(self, f"_{self.measure}")(tail, **self.arguments)
        # Adding zero turns −0 into 0.
        return self.sign * values + 0.0 if self.is_loss else values

    def probability(self, tail: Tail) -> Array:
        """Return the tail probability around which the measure reads the tail."""
        arguments = self.arguments
        if "level" in arguments:
            return 1 - arguments["level"]
        if self.loss is not None:
            return tail.sf(self.sign * self.loss)
        if "period" in arguments:
            return tail.probability_of_wait(arguments["period"] * self.observations_per_year)
        if "horizon" in arguments:
            return 1 / tail.independent_count(arguments["horizon"])
        return np.zeros((1, 1))

    def _value_at_risk(self, tail: Tail, level: Array) -> Array:
        return tail.isf(1 - level)

    def _expected_shortfall(self, tail: Tail, level: Array) -> Array:
        # The maximum only undoes rounding, where the tail is one atom.
        return np.maximum(tail.moment(1 - level, 1), tail.isf(1 - level))

    def _blended_shortfall(self, tail: Tail, level: Array, weight: Array) -> Array:
        shortfall = np.where(weight < 1, self._expected_shortfall(tail, level), 0)
        return weight * tail.isf(1 - level) + (1 - weight) * shortfall

    def _tail_moment(self, tail: Tail, level: Array, order: float) -> Array:
        if float(order).is_integer():
            return self.sign**order * tail.moment(1 - level, order)
        least = tail.isf(1 - level) if self.sign > 0 else -tail.isf(np.zeros(1))
        return np.where(least >= 0, tail.moment(1 - level, order), np.nan)

    def _tail_variance(self, tail: Tail, level: Array) -> Array:
        first, second = (tail.moment(1 - level, order, tail.origin) for order in (1, 2))
        return np.where(np.isinf(second), np.inf, np.maximum(second - first**2, 0))

    def _median_shortfall(self, tail: Tail, level: Array) -> Array:
        return tail.isf((1 - level) / 2)

    def _exceedance_probability(self, tail: Tail, loss: Array, horizon: Array) -> Array:
        return any_of(self.probability(tail), tail.independent_count(horizon))

    def _return_level(self, tail: Tail, period: Array) -> Array:
        return tail.isf(self.probability(tail))

    def _return_period(self, tail: Tail, loss: Array) -> Array:
        assert self.observations_per_year is not None
        return tail.wait_of_probability(self.probability(tail)) / self.observations_per_year

    def _most_probable_maximum(self, tail: Tail, horizon: Array) -> Array:
        return tail.mode_of_maximum(tail.independent_count(horizon))

    def _expected_maximum(self, tail: Tail, horizon: Array) -> Array:
        return tail.mean_of_maximum(tail.independent_count(horizon))

    def _layer_loss(self, tail: Tail, retention: Array, limit: Array) -> Array:
        start = self.sign * retention
        return np.clip(tail.layer(start, start + limit), 0, limit)

    def _shape(self, tail: Tail) -> Array:
        return np.atleast_2d(tail.shape)

    def _tail_index(self, tail: Tail) -> Array:
        return tail_index(self._shape(tail))


def pinball_loss(losses: Array, quantile: Array, level: Array | float) -> Array:
    """Return the loss that the true upper quantile at `level` makes least on average."""
    excess = losses - quantile
    return np.maximum(level * excess, (level - 1) * excess)
