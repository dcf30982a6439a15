"""Peaks over a threshold with covariates: their GPD, their rate, and the data beneath them."""

from dataclasses import dataclass, replace
from typing import cast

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
from sktail._peaks.sides import Sides
from sktail._tails.base import Tail
from sktail._tails.gpd import GPD
from sktail._tails.row_body import Bodies, RowBody
from sktail._tails.spliced import Spliced

_MOST_ROUNDS = 30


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

        bodies, ranges = sides.bodies(), sides.ranges(excesses.design)
        joint = PeaksRegression(excesses, replace(rate, offset=sides.offsets(bodies)), ranges)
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

        # A row that may lie on either side counts in the body by its chance of lying there.
        for _ in range(_MOST_ROUNDS if sides.doubtful else 0):
            logits = joint.rate_at(point).logits(point[:, size:])
            bodies = sides.bodies(expit(-logits[:, -1]))
            joint = replace(joint, rate=replace(joint.rate, offset=sides.offsets(bodies)))
            found = climb(joint, point)
            change = np.abs(found.point - point)[found.converged].max(initial=0)
            point[found.converged] = found.point[found.converged]
            covariance[found.converged] = found.covariance[found.converged]
            if change < 1e-9:
                break
        return cls(terms, sides.rows, joint, point, covariance, notes, sides.threshold, bodies)

    @property
    def extremes(self) -> Regression:
        return self.likelihood.excesses

    @property
    def design(self) -> Design:
        return Design(self.extremes.design.matrices + self.likelihood.rate.design.matrices)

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

    def refit(self, rows: Observed) -> "PeaksFit":
        copies = np.zeros(len(rows.values), dtype=np.intp)
        sides, like = Sides.of(rows, self.threshold[copies], start_notes(rows)), self.likelihood
        excesses = replace(like.excesses[copies], rows=sides.excesses())
        trials, hits = sides.trials()
        rate = replace(like.rate[copies], trials=trials, hits=hits)
        return self._of(sides, self.terms, excesses, rate, self.point[copies])
