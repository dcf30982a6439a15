"""A fitted regression, which gives a tail wherever its covariates are known; and that of maxima."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace

import numpy as np

from sktail._fitting.observed import Observed
from sktail._fitting.prior import ShapePrior
from sktail._fitting.rate import PeaksRegression
from sktail._fitting.regression import Design, Regression
from sktail._fitting.smoothing import fit_extremes
from sktail._fitting.terms import Terms
from sktail._numerics.batch import Array, Batch, Notes
from sktail._tails.base import Tail
from sktail._tails.empirical import Empirical
from sktail._tails.gev import GEV
from sktail._tails.gpd import GPD, shrink, stretch


@dataclass(frozen=True, eq=False)
class Places(Batch):
    """Where tails are wanted: each one's `series`, and its `terms`, laid out as a point is."""

    series: Array
    terms: Array

    @classmethod
    def of(cls, matrices: tuple[Array | None, ...], n_rows: int, n_series: int) -> "Places":
        """Take every series in every row, a row at a time."""
        terms = np.vstack([np.ones(n_rows) if matrix is None else matrix for matrix in matrices])
        return cls(np.tile(np.arange(n_series), n_rows), np.repeat(terms.T, n_series, axis=0))


@dataclass(frozen=True, eq=False)
class CovariateFit(Batch, ABC):
    """The fit of each series of `rows`: the `point` where its `likelihood` is greatest.

    The `covariance` is NaN where the shape is held at −1, and 0 for a coefficient that is not free.
    `score_noise` is the variance that the score gains from what the likelihood takes as known.
    """

    terms: Terms
    rows: Observed
    likelihood: Regression | PeaksRegression
    point: Array
    covariance: Array
    notes: Notes
    score_noise: Array | None = field(default=None, kw_only=True)

    @property
    @abstractmethod
    def extremes(self) -> Regression:
        """The likelihood of the maxima, or of the excesses."""

    @property
    @abstractmethod
    def design(self) -> Design:
        """What each of the three parameters is linear in."""

    @abstractmethod
    def tail_of(self, predictors: list[Array], point: Array, series: Array) -> Tail:
        """Return the tails with these linear predictors."""

    @abstractmethod
    def parameters(self, tail: Tail, sign: int) -> dict[str, Array]:
        """Return a tail's parameters by name, with the data's own sign."""

    @abstractmethod
    def refit(self, rows: Observed) -> "CovariateFit":
        """Fit samples such as this fit's one series, from its point and with its smoothness."""

    def tail(self, places: Places, point: Array | None = None) -> Tail:
        """Return the fitted tails, or those of other points, (..., places, d)."""
        point = self.point[places.series] if point is None else point
        predictors = [np.vecdot(point[..., at], places.terms[:, at]) for at in self.design.blocks]
        return self.tail_of(predictors, point, places.series)

    def own_tail(self) -> Tail:
        """Return the tails of the rows that were fitted, with parameters (rows, series)."""
        shape = self.rows.values.shape
        predictors = [np.broadcast_to(p, shape).T for p in self.design.predictors(self.point)]
        return self.tail_of(predictors, self.point, np.arange(shape[0]))

    @property
    def certain(self) -> Array:
        """Which series have no spread in their tail, and so no likelihood."""
        return np.count_nonzero(self.covariance, axis=(1, 2)) == 0

    def rate_log_likelihood(self, point: Array) -> Array:
        """Return that of which rows are extremes. All maxima are."""
        return np.zeros(len(point))

    def log_likelihoods(self) -> tuple[Array, Array]:
        """Return that of the maxima or the excesses, and that of the whole model."""
        own = np.where(self.certain, 0, self.extremes.log_likelihood(self.own_point))
        return own, own + self.rate_log_likelihood(self.point)

    @property
    def own_point(self) -> Array:
        """The coefficients of the `extremes`."""
        return self.point[:, : self.extremes.design.blocks[-1].stop]

    def standardised(self) -> tuple[Empirical, Tail]:
        """Return the residuals of the extremes, and their law if the model holds."""
        return standardise(self.extremes, self.own_point)

    def simulate(self, rng: np.random.Generator, n: int) -> tuple[Empirical, Tail]:
        """Draw n sets of extremes from this fit of one series, refit them, and standardise them."""
        copies, notes = np.zeros(n, dtype=np.intp), Notes.blank(n)
        like, start = self.extremes[copies], self.own_point[copies]
        location, scale, shape = like.parameters(start)
        draws = (rng.gumbel if like.design.gev else rng.exponential)(size=like.rows.values.shape)
        rows = replace(like.rows, values=location + scale * stretch(draws, shape))
        terms = self.terms.part(slice(len(like.design.matrices)))
        regression, solution = fit_extremes(replace(like, rows=rows), terms, notes, start)
        return standardise(regression, np.where(notes.failed[:, None], np.nan, solution.point))

    def influence(self) -> Array:
        """Return how each coefficient's estimate follows the truth of each, (series, d, d).

        Its trace is the degrees of freedom, in which a penalised coefficient counts in part.
        """
        still, roughness = self.likelihood.still, self.likelihood.roughness
        assert still is not None
        free = ~still[:, None] * np.eye(still.shape[1])
        return (
            free
            if roughness is None
            else free - np.nan_to_num(self.covariance) * roughness[:, None]
        )


@dataclass(frozen=True, eq=False)
class MaximaFit(CovariateFit):
    """A GEV in each row."""

    likelihood: Regression

    @classmethod
    def of(cls, rows: Observed, terms: Terms, design: Design, prior: ShapePrior) -> "MaximaFit":
        return cls._of(Regression(rows, design, prior.mean, prior.sd), terms, None)

    @classmethod
    def _of(cls, regression: Regression, terms: Terms, start: Array | None) -> "MaximaFit":
        notes = start_notes(regression.rows)
        regression, solution = fit_extremes(regression, terms, notes, start)
        return cls(terms, regression.rows, regression, solution.point, solution.covariance, notes)

    @property
    def extremes(self) -> Regression:
        return self.likelihood

    @property
    def design(self) -> Design:
        return self.likelihood.design

    def tail_of(self, predictors: list[Array], point: Array, series: Array) -> GEV:
        location, log_scale, shape = predictors
        if self.design.proportional:
            location = location * np.exp(log_scale - point[..., 1])
        return GEV(location, np.exp(log_scale), shape, np.ones(len(series)))

    def parameters(self, tail: Tail, sign: int) -> dict[str, Array]:
        assert isinstance(tail, GEV)
        return {"location": sign * tail.location + 0.0, "scale": tail.scale, "shape": tail.shape}

    def refit(self, rows: Observed) -> "MaximaFit":
        copies = np.zeros(len(rows.values), dtype=np.intp)
        regression = replace(self.likelihood[copies], rows=rows)
        return self._of(regression, self.terms, self.point[copies])


def standardise(regression: Regression, point: Array) -> tuple[Empirical, Tail]:
    """Carry maxima to a unit Gumbel, or excesses to a unit exponential, and return both."""
    rows, zero = regression.rows, np.zeros(len(point))
    location, scale, shape = regression.parameters(point)
    residuals = shrink((rows.values - location) / scale, shape)
    residuals = np.where((rows.weight > 0) & (scale > 0), residuals, np.nan)
    # A shape held at −1 puts a value on the end point.
    sample = Empirical.from_samples(np.minimum(residuals, 30))
    if regression.design.gev:
        return sample, GEV(zero, zero + 1, zero, zero + 1)
    return sample, GPD(zero, zero, zero + 1, zero + 1)


def start_notes(rows: Observed) -> Notes:
    """Start the notes of a fit, with the series that are too short for one."""
    notes, count = Notes.blank(len(rows.values)), np.count_nonzero(rows.weight, axis=1)
    notes.fail(
        np.maximum(count, rows.weight.sum(axis=1)) < 2,
        lambda row: f"A fit needs at least 2 values, and got {count[row]} sample(s).",
    )
    return notes
