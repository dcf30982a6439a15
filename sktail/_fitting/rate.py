"""The likelihood of peaks with covariates: a logistic rate of exceedance, beside their GPD.

A row of complete data is a trial that exceeds with the chance p = 1/(1 + e^−t). A row seen only
within a range that spans the threshold is one too, with log(g/b) added to t, where g and b are the
chances of that range above the threshold and below it. A row that is only known to lie in such a
range adds the log of its chance, which is a trial of negative weight.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from sktail._fitting.regression import Design, Regression, cross, restrain
from sktail._numerics.batch import Array, Batch

_MANY_ROWS = 1000


@dataclass(frozen=True, eq=False)
class Rate(Batch):
    """Σ trials·log(1 + e^t) − hits·t, with t = the one predictor of `design` + `offset`.

    The fields are (series, 1 or 2, rows): each row as it was seen, and then as it is known.
    `prior`, (series, d, d), is the precision of a normal prior on the point, about 0.
    """

    design: Design
    trials: Array
    hits: Array
    offset: Array | float = 0.0
    roughness: Array | None = None
    unused: Array | None = None
    prior: Array | None = None

    @property
    def still(self) -> Array:
        assert self.unused is not None
        return self.unused

    @property
    def matrix(self) -> Array:
        matrix = self.design.matrices[0]
        return np.ones((1, self.trials.shape[-1])) if matrix is None else matrix

    def pooled(self) -> "Rate":
        """Return the same likelihood with the rows that share their covariates as one."""
        if isinstance(self.offset, np.ndarray) or self.trials.shape[-1] < _MANY_ROWS:
            return self
        first, group = self.design.distinct_rows
        if 2 * len(first) > self.trials.shape[-1]:
            return self
        group = np.broadcast_to(group, self.trials.shape[-1])
        trials, hits = (
            np.array([np.bincount(group, row[0]) for row in part])[:, None]
            for part in (self.trials, self.hits)
        )
        return replace(self, design=self.design.at(first), trials=trials, hits=hits)

    def logits(self, point: Array) -> Array:
        return self.design.predictors(point)[0][..., None, :] + self.offset

    def log_likelihood(self, point: Array) -> Array:
        t = self.logits(point)
        softplus = np.maximum(t, 0) + np.log1p(np.exp(-np.abs(t)))
        return np.sum(self.hits * t - self.trials * softplus, axis=(-2, -1))

    def derivatives(self, point: Array) -> tuple[Array, Array]:
        """Return the slope and the curvature in t of minus each trial's log likelihood."""
        chance = expit(self.logits(point))
        expected = self.trials * chance
        return expected - self.hits, expected * (1 - chance)

    def objective(self, point: Array) -> tuple[Array, Array, Array]:
        slope, bend = (part.sum(axis=1) for part in self.derivatives(point))
        gradient, hessian = slope @ self.matrix.T, cross(bend, self.matrix, self.matrix)
        value = -self.log_likelihood(point)
        if self.prior is not None:
            pull = np.vecdot(self.prior, point[:, None])
            value += np.vecdot(point, pull) / 2
            gradient, hessian = gradient + pull, hessian + self.prior
        return restrain(point, value, gradient, hessian, self.roughness, self.still)

    def penalty(self, point: Array) -> Array | float:
        """Return what the prior and the roughness take from the log likelihood."""
        value = 0 if self.roughness is None else np.vecdot(point**2, self.roughness)
        if self.prior is not None:
            value = value + np.vecdot(point, np.vecdot(self.prior, point[..., None, :]))
        return value / 2


@dataclass(frozen=True, eq=False)
class PeaksRegression(Batch):
    """The `excesses` and their `rate`. A point holds the coefficients of one and then the other.

    They share no coefficient unless a trial's range has an upper end. Then its g is that of a row
    of `ranges`, which has one for each trial, of weight 0 where g is 1. The `rate` may be
    pooled, and `by_row` is the same with a trial for each row.
    """

    excesses: Regression
    rate: Rate
    ranges: Regression | None
    by_row: Rate

    @property
    def split(self) -> int:
        """Where a point's coefficients of the rate begin."""
        return self.excesses.design.blocks[-1].stop

    @property
    def still(self) -> Array:
        assert self.excesses.still is not None
        return np.hstack([self.excesses.still, self.rate.still])

    @property
    def roughness(self) -> Array:
        own = self.excesses.roughness
        own = np.zeros((len(self.rate.trials), self.split)) if own is None else own
        assert self.rate.roughness is not None
        return np.hstack([own, self.rate.roughness])

    def rate_at(self, point: Array) -> Rate:
        """Return the rate's likelihood, given the GPD of this point."""
        if self.ranges is None:
            return self.rate
        logs = self.ranges.terms(point[..., : self.split])
        offset = logs.reshape(*logs.shape[:-1], *self.rate.trials.shape[1:])
        return replace(self.rate, offset=self.rate.offset + offset)

    def log_likelihood(self, point: Array) -> Array:
        own, rest = np.split(point, [self.split], axis=-1)
        value = self.excesses.log_likelihood(own) + self.rate_at(point).log_likelihood(rest)
        return np.where(np.isnan(value), -np.inf, value)

    def penalty(self, point: Array) -> Array:
        own, rest = np.split(point, [self.split], axis=-1)
        return self.excesses.penalty(own) + self.rate.penalty(rest)

    def objective(self, point: Array) -> tuple[Array, Array, Array]:
        own, rest = slice(self.split), slice(self.split, None)
        rate = self.rate_at(point)
        gradient, hessian = np.empty(point.shape), np.zeros((*point.shape, point.shape[1]))
        value, gradient[:, own], hessian[:, own, own] = self.excesses.objective(point[:, own])
        more, gradient[:, rest], hessian[:, rest, rest] = rate.objective(point[:, rest])
        if self.ranges is not None:
            slope, bend = (
                part.reshape(len(point), -1) for part in rate.derivatives(point[:, rest])
            )
            rises = self.ranges.scores(point[:, own]).mT  # of each t
            gradient[:, own] += np.vecdot(rises, slope[:, None])
            hessian[:, own, own] += cross(bend, rises, rises)
            hessian[:, own, rest] = cross(bend, rises, np.tile(rate.matrix, rate.trials.shape[1]))
            hessian[:, rest, own] = hessian[:, own, rest].mT
            for sign in (1, -1):  # a row's weight cannot be negative
                weight = self.ranges.rows.weight * np.maximum(sign * slope, 0)
                weighted = replace(self.ranges, rows=replace(self.ranges.rows, weight=weight))
                hessian[:, own, own] -= sign * weighted.objective(point[:, own])[2]
        return restrain(point, value + more, gradient, hessian, None, self.still)

    def scores(self, point: Array) -> Array:
        """Return each row's weight times its log likelihood's gradient, (series, rows, d)."""
        own, rest = np.split(point, [self.split], axis=-1)
        pooled = self.rate.trials.shape != self.by_row.trials.shape
        slope = (self.by_row if pooled else self.rate_at(point)).derivatives(rest)[0]
        scores = np.zeros((len(point), slope.shape[-1], point.shape[1]))
        scores[..., self.split :] = -slope.sum(axis=1)[..., None] * self.by_row.matrix.T
        at = np.arange(len(point))[:, None], self.excesses.rows.position, slice(self.split)
        scores[at] = self.excesses.scores(own)
        if self.ranges is not None:
            rises = self.ranges.scores(own).reshape(*slope.shape, -1)
            scores[..., : self.split] -= np.sum(slope[..., None] * rises, axis=1)
        return scores
