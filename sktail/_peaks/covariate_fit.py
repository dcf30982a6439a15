"""Peaks over a threshold with covariates: their GPD, their rate, and the data beneath them."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from scipy.special import expit

from sktail._fitting.covariate_fit import CovariateFit, start_notes
from sktail._fitting.observed import Observed
from sktail._fitting.prior import ShapePrior
from sktail._fitting.rate import PeaksRegression, Rate
from sktail._fitting.regression import Design, Regression
from sktail._fitting.regression_fit import climb
from sktail._fitting.smoothing import fit_extremes, fit_rate
from sktail._fitting.terms import Terms
from sktail._numerics.batch import Array
from sktail._peaks.body import first_bodies, likeliest_bodies, lost_information, offsets
from sktail._peaks.sides import Sides
from sktail._tails.base import Tail
from sktail._tails.gpd import GPD
from sktail._tails.row_body import Bodies, RowBody
from sktail._tails.spliced import Spliced

_MOST_ROUNDS = 100


@dataclass(frozen=True, eq=False)
class PeaksFit(CovariateFit):
    """In each row, a GPD above the `threshold` at that row's rate, and the `bodies` below."""

    likelihood: PeaksRegression
    threshold: Array
    bodies: Bodies

    @classmethod
    def of(cls, sides: Sides, terms: Terms, design: Design, prior: ShapePrior) -> "PeaksFit":
        """Fit a design of (log scale, shape, logit of the rate)."""
        excesses = Regression(sides.excesses(), Design(design.matrices[:2]), prior.mean, prior.sd)
        return cls._of(sides, terms, excesses, Rate(Design(design.matrices[2:]), *sides.trials()))

    @classmethod
    def _of(
        cls,
        sides: Sides,
        terms: Terms,
        excesses: Regression,
        rate: Rate,
        start: Array | None = None,
    ) -> "PeaksFit":
        notes = sides.notes
        size = excesses.design.blocks[-1].stop
        own, rest = (None, None) if start is None else np.split(start, [size], axis=1)
        excesses, upper = fit_extremes(excesses, terms.part(slice(2)), notes, own)

        bodies, ranges = first_bodies(sides), sides.ranges(excesses.design)
        entangled = sides.doubtful or sides.rows.truncated_below is not None
        rate = replace(rate, offset=offsets(sides, bodies) if entangled else 0.0)
        joint = PeaksRegression(excesses, rate, ranges, rate)
        notes.fail(
            np.all([sides.above.any(1), ~rate.hits.any((1, 2)), rate.trials.any((1, 2))], axis=0),
            "No row that could have been seen under the threshold lies above it, so the rate of "
            "exceedance is unknown. Leave out the rows that have the lowest truncated_below.",
        )
        given = joint.rate_at(upper.point)
        rate, lower = fit_rate(given, terms.part(slice(2, 3)), notes, rest)
        joint = replace(joint, rate=replace(rate, offset=joint.rate.offset))
        point = np.hstack([upper.point, lower.point])
        covariance = np.zeros((*point.shape, point.shape[1]))
        covariance[:, :size, :size], covariance[:, size:, size:] = (
            upper.covariance,
            lower.covariance,
        )
        covariance[np.isnan(upper.covariance[:, 0, 0])] = np.nan

        fit = cls(terms, sides.rows, joint, point, covariance, notes, sides.threshold, bodies)
        if entangled:
            return fit._reconciled(sides, 1e-8 if start is None else 1e-3)
        return fit

    def _reconciled(self, sides: Sides, tolerance: float) -> "PeaksFit":
        """Fit the body and the rate in turn, since with incomplete rows each rests on the other.

        That can swing wider and wider, so each round goes only part of the way, by Aitken's rule.
        """
        joint, point, covariance = self.likelihood, self.point.copy(), self.covariance.copy()
        chances, own = np.exp(-joint.rate.offset), slice(joint.split, None)
        pace, last = np.full((len(point), 1, 1), 0.5), np.zeros(chances.shape)
        for taken in range(_MOST_ROUNDS):
            bodies, steps = likeliest_bodies(
                sides, expit(-joint.rate_at(point).logits(point[:, own]))
            )
            move = (np.exp(-offsets(sides, bodies)) - chances) * (joint.rate.trials != 0)
            if taken:
                sums = (
                    np.sum((last - move) * v, (1, 2), keepdims=True) for v in (last, last - move)
                )
                pace = np.clip(np.nan_to_num(pace * np.divide(*sums), nan=1), 0.01, 1)
            chances, last = chances + pace * move, move
            joint = replace(joint, rate=replace(joint.rate, offset=-np.log(chances)))
            # With a shape on its edge there is no joint maximum, and only the rate moves.
            together = joint.ranges is not None and np.isfinite(covariance).all()
            part = slice(None) if together else own
            found = climb(joint if together else joint.rate_at(point), point[:, part])
            change = np.abs(found.point - point[:, part]).max(axis=1) / pace[:, 0, 0]
            done, going = found.converged, found.converged & (change > tolerance)
            point[done, part] = found.point[done]
            regular = done & np.isfinite(covariance[:, 0, 0])
            covariance[regular, part, part] = found.covariance[regular]
            if not going.any():
                break
        self.notes.caution(
            going,
            "The rate of exceedance did not settle: too few rows have a low truncated_below to "
            "tell how many losses lie under the others'. Leave those few out.",
        )
        noise = np.zeros(covariance.shape)
        noise[:, own, own] = lost_information(sides, steps, joint.rate_at(point), point[:, own])
        noise = noise @ np.linalg.inv(np.eye(point.shape[1]) - np.nan_to_num(covariance) @ noise)
        fields: dict[str, Any] = {"point": point, "covariance": covariance, "score_noise": noise}
        return replace(self, likelihood=joint, bodies=bodies, **fields)

    @property
    def extremes(self) -> Regression:
        return self.likelihood.excesses

    @property
    def design(self) -> Design:
        return Design(self.extremes.design.matrices + self.likelihood.by_row.design.matrices)

    def rate_log_likelihood(self, point: Array) -> Array:
        return self.likelihood.rate_at(point).log_likelihood(point[:, self.likelihood.split :])

    def tail_of(self, predictors: list[Array], point: Array, series: Array) -> Spliced:
        log_scale, shape, logit = predictors
        threshold, rate = self.threshold[series], expit(logit)
        upper = GPD(threshold, shape, np.exp(log_scale), rate)
        body = RowBody((self.bodies,), series, rate)
        return Spliced(body, upper, threshold, rate, np.ones(len(series)))  # type: ignore[arg-type]

    def parameters(self, tail: Tail, sign: int) -> dict[str, Array]:
        upper = cast(GPD, cast(Spliced, tail).upper)
        threshold = sign * upper.threshold + 0.0
        return {
            "threshold": threshold,
            "scale": upper.scale,
            "shape": upper.shape,
            "rate": upper.rate,
        }

    def exposure(self) -> float:
        """Return how many observations from the ground up a typical row stands for."""
        rows = self.rows.incomplete()
        if self.rows.complete:
            return float(rows.weight.mean())
        with np.errstate(all="ignore"):
            tail = self.own_tail()
            return float(np.mean(rows.weight.T / (tail.sf(rows.low.T) - tail.sf(rows.high.T))))

    def refit(self, rows: Observed) -> "PeaksFit":
        copies = np.zeros(len(rows.values), dtype=np.intp)
        sides, like = Sides.of(rows, self.threshold[copies], start_notes(rows)), self.likelihood
        excesses = replace(like.excesses[copies], rows=sides.excesses())
        trials, hits = sides.trials()
        rate = replace(like.rate[copies], design=like.by_row.design, trials=trials, hits=hits)
        return self._of(sides, self.terms, excesses, rate, self.point[copies])
