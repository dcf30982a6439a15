"""Lines through the maxima of subsamples, and the tail that they imply."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, cast

import numpy as np

from sktail._fitting.fit import Fit
from sktail._fitting.gpd import FEW_EXCEEDANCES
from sktail._index.maxima import Curve, Subsampling, maxima_curve
from sktail._numerics.batch import Array, Notes
from sktail._tails.base import Tail, tail_index
from sktail._tails.empirical import Empirical
from sktail._tails.gpd import GPD
from sktail._tails.scaling import ScalingTail


@dataclass(frozen=True, eq=False)
class MaximumFit(Fit):
    """The `curve` is that of each sample's `n_events` largest values."""

    tail: ScalingTail
    _: KW_ONLY
    curve: Curve
    n_events: Array

    has_formula = True

    def depths(self) -> Array:
        return self.n_events

    def observed(self) -> tuple[Empirical, Tail]:
        count, upper = self.n_events, cast(GPD, self.tail.upper)
        top = self.data().values[:, : count.max()]
        events = np.where(np.arange(count.max()) < count[:, None], top, np.nan)
        law = GPD(upper.threshold, upper.shape, upper.scale, np.ones(len(count)))
        return Empirical(events, count), law

    def pinned(self, member: int) -> dict[str, Any]:
        return {"alpha": 1.0}


def fit_maxima(
    sample: Empirical, n_events: Array, subsampling: Subsampling, notes: Notes
) -> MaximumFit:
    """Fit the `n_events` largest values of each sample, which are positive."""
    curve = maxima_curve(sample.values, n_events, subsampling)
    tail = scaling_tail(sample, n_events, curve)
    _note_weak_lines(sample, n_events, curve, tail, notes)
    attributes = {
        "shape_": tail.shape,
        "tail_index_": tail_index(tail.shape),
        "scale_": tail.mode_scale,
    }
    return MaximumFit(tail, notes, attributes, sample, curve=curve, n_events=n_events)


def scaling_tail(sample: Empirical, n_events: Array, curve: Curve) -> ScalingTail:
    """Fit both lines to the curve of each sample's `n_events` largest values."""
    shape, mode_scale = curve.line(np.log(curve.mode))
    mean_slope, mean_scale = curve.line(np.log(curve.mean))
    # A flat line is no Pareto tail, and leaves the data as they are.
    flat = shape < 1e-12
    shape = np.where(flat, 0, shape)
    event_rate = n_events / sample.count
    rate = np.where(flat, 0, event_rate)
    # Pareto's mode is start·((n + ξ)/(1 + ξ))^ξ.
    start = np.where(flat, sample.values[:, 0], mode_scale * (1 + shape) ** shape)
    values = np.minimum(sample.values, start[:, None])
    events = np.arange(values.shape[1]) < np.where(flat, 0, n_events)[:, None]
    np.copyto(values, start[:, None], where=events)
    body, upper = Empirical(values, sample.count), GPD(start, shape, shape * start, rate)
    lines = event_rate, mode_scale, mean_slope, mean_scale
    return ScalingTail(body, upper, start, rate, np.ones(len(rate)), *lines)


def _note_weak_lines(
    sample: Empirical, n_events: Array, curve: Curve, tail: ScalingTail, notes: Notes
) -> None:
    notes.caution(
        n_events < FEW_EXCEEDANCES,
        lambda row: (
            f"Only {n_events[row]} of {sample.count[row]} values are events, too few to trust. "
            "Use more data or a larger alpha."
        ),
    )
    middle = sample.at(n_events // 2)
    ties = sample.count_from(middle) - sample.count_above(middle)
    tied = (tail.shape == 0) | (ties > np.maximum(n_events / 4, 1))
    notes.caution(
        tied,
        "Many of the events are ties, which hold the most probable maximum in steps and bias the "
        "line. Use unrounded data, or EmpiricalRisk.",
    )
    # Misses count in shapes: one is a factor e in horizon. Chance alone moves the large sizes, and
    # lifts the curve over the line at small ones; a body lighter than the tail drags it under.
    misses = np.log(curve.mode / tail.mode_scale[:, None] / curve.size ** tail.shape[:, None])
    chance = 3 * np.sqrt(curve.size / n_events[:, None])
    shapes = misses / tail.shape[:, None]
    bad = (shapes < -0.6 - chance) | (shapes > 1.5 + chance)
    notes.caution(
        bad.any(axis=1) & ~tied,
        lambda row: (
            f"The line misses curve_ by a factor of {np.exp(abs(misses[row, bad[row]]).max()):.2f}"
            ", so these losses are not one power law and long horizons will be off. Use a smaller "
            "alpha, or GPDRisk."
        ),
    )
