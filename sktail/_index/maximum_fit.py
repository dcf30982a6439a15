"""Lines through the maxima of subsamples, and the tail that they imply."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, cast

import numpy as np
from scipy.special import gamma

from sktail._fitting.fit import Fit
from sktail._fitting.gpd import FEW_EXCEEDANCES
from sktail._index.maxima import Curve, Subsampling, maxima_curve
from sktail._index.weighted_line import WeightedLine, weighted_line
from sktail._numerics.batch import Array, Notes
from sktail._tails.base import Tail, tail_index
from sktail._tails.empirical import Empirical
from sktail._tails.gpd import GPD
from sktail._tails.scaling import ScalingTail

_FLAT = 1e-12


@dataclass(frozen=True, eq=False)
class MaximumFit(Fit):
    """The `curve` is that of each sample's `n_events` largest values.

    `line` is that of ``method="auto"``, and None under the paper's lines.
    """

    tail: ScalingTail
    _: KW_ONLY
    curve: Curve
    n_events: Array
    line: WeightedLine | None = None

    has_formula = True

    def depths(self) -> Array:
        return self.n_events

    def least_horizon(self) -> float:
        """Return the fewest observations whose maximum every series' line describes."""
        return np.max((1 if self.line is None else self.line.least_size) / self.tail.event_rate)

    def observed(self) -> tuple[Empirical, Tail]:
        count = self.n_events if self.line is None else self.line.n_tail
        upper = cast(GPD, self.tail.upper)
        top = self.data().values[:, : count.max()]
        events = np.where(np.arange(count.max()) < count[:, None], top, np.nan)
        law = GPD(upper.threshold, upper.shape, upper.scale, np.ones(len(count)))
        return Empirical(events, count), law

    def pinned(self, member: int) -> dict[str, Any]:
        return {"alpha": 1.0}


def fit_maxima(
    sample: Empirical, n_events: Array, method: str, subsampling: Subsampling, notes: Notes
) -> MaximumFit:
    """Fit the `n_events` largest values of each sample, which are positive."""
    curve = maxima_curve(sample.values, n_events, subsampling)
    if method == "auto":
        line = weighted_line(sample.values, n_events, curve)
        tail = _tail_of_line(sample, n_events, line)
        _note_weak_events(sample, n_events, line.n_tail, tail, notes)
    else:
        line, tail = None, scaling_tail(sample, n_events, curve)
        tied = _note_weak_events(sample, n_events, n_events, tail, notes)
        _note_misses(n_events, curve, tail, ~tied, notes)
    attributes = {
        "shape_": tail.shape,
        "tail_index_": tail_index(tail.shape),
        "scale_": tail.mode_scale,
    }
    return MaximumFit(tail, notes, attributes, sample, curve=curve, n_events=n_events, line=line)


def scaling_tail(sample: Empirical, n_events: Array, curve: Curve) -> ScalingTail:
    """Fit both lines to the curve of each sample's `n_events` largest values."""
    shape, mode_scale = curve.line(np.log(curve.mode))
    return _splice(sample, n_events, n_events, shape, mode_scale, *curve.line(np.log(curve.mean)))


def _tail_of_line(sample: Empirical, n_events: Array, line: WeightedLine) -> ScalingTail:
    """The largest of many has the mode start·(n/(1 + ξ))^ξ, and the mean start·Γ(1 − ξ)·n^ξ."""
    shape = np.where(line.shape < _FLAT, 0, line.shape)
    mode_scale = line.start / (1 + shape) ** shape
    mean_scale = np.where(shape < 1, line.start * gamma(1 - shape), np.inf)
    return _splice(sample, n_events, line.n_tail, shape, mode_scale, shape, mean_scale)


def _splice(
    sample: Empirical,
    n_events: Array,
    n_tail: Array,
    shape: Array,
    mode_scale: Array,
    mean_slope: Array,
    mean_scale: Array,
) -> ScalingTail:
    """Put the Pareto tail of the mode's line in place of the `n_tail` largest values."""
    # A flat line is no Pareto tail, and leaves the data as they are.
    flat = shape < _FLAT
    shape = np.where(flat, 0, shape)
    rate = np.where(flat, 0, n_tail / sample.count)
    # Pareto's mode is start·((n + ξ)/(1 + ξ))^ξ.
    start = mode_scale * ((1 + shape) * (n_events / n_tail)) ** shape
    start = np.where(flat, sample.values[:, 0], start)
    values = np.minimum(sample.values, start[:, None])
    replaced = np.arange(values.shape[1]) < np.where(flat, 0, n_tail)[:, None]
    np.copyto(values, start[:, None], where=replaced)
    body, upper = Empirical(values, sample.count), GPD(start, shape, shape * start, rate)
    lines = n_events / sample.count, mode_scale, mean_slope, mean_scale
    return ScalingTail(body, upper, start, rate, np.ones(len(rate)), *lines)


def _note_weak_events(
    sample: Empirical, n_events: Array, n_tail: Array, tail: ScalingTail, notes: Notes
) -> Array:
    """Note events that are few or tied, and return where they are tied."""
    notes.caution(
        n_events < FEW_EXCEEDANCES,
        lambda row: (
            f"Only {n_events[row]} of {sample.count[row]} values are events, too few to trust. "
            "Use more data or a larger alpha."
        ),
    )
    middle = sample.at(n_tail // 2)
    ties = sample.count_from(middle) - sample.count_above(middle)
    least = np.where(n_tail < n_events, FEW_EXCEEDANCES, 1)  # a short tail has some by chance
    tied = (tail.shape == 0) | (ties > np.maximum(n_tail / 4, least))
    notes.caution(
        tied,
        "Many of the events are ties, which hold the most probable maximum in steps and bias the "
        "line. Use unrounded data, or EmpiricalRisk.",
    )
    return tied


def _note_misses(
    n_events: Array, curve: Curve, tail: ScalingTail, where: Array, notes: Notes
) -> None:
    # Misses count in shapes: one is a factor e in horizon. Chance alone moves the large sizes, and
    # lifts the curve over the line at small ones; a body lighter than the tail drags it under.
    misses = np.log(curve.mode / tail.mode_scale[:, None] / curve.size ** tail.shape[:, None])
    chance = 3 * np.sqrt(curve.size / n_events[:, None])
    shapes = misses / tail.shape[:, None]
    bad = (shapes < -0.6 - chance) | (shapes > 1.5 + chance)
    notes.caution(
        bad.any(axis=1) & where,
        lambda row: (
            f"The line misses curve_ by a factor of {np.exp(abs(misses[row, bad[row]]).max()):.2f}"
            ", so these losses are not one power law and long horizons will be off. Use "
            'method="auto", a smaller alpha, or GPDRisk.'
        ),
    )
