"""Intervals at each query: from asymptotic variances, from a likelihood, or by the bootstrap."""

from dataclasses import dataclass, replace

import numpy as np

from sktail._fitting.weighted_gpd import weighted_likelihood
from sktail._intervals.bootstrap import Resampler
from sktail._intervals.normal import critical_value
from sktail._intervals.request import Request
from sktail._intervals.weissman import weissman_interval
from sktail._measures import Query
from sktail._numerics.batch import Array
from sktail._tails.empirical import resampled_depth
from sktail._tails.weighted import Weighted, forgiving
from sktail._tails.weissman import Weissman
from sktail.conditional._kernel.balls import Balls, Neighbours
from sktail.conditional._kernel.borrowing import Course
from sktail.conditional._kernel.local import TailRule, scan_for, share_read

_BOOTSTRAPS_AT_ONCE = 256  # bounds the copies of top rows that are held
_GPD_WORTH = 1.5  # excesses with which a GPD fixes the far loss as well as one does a steepness


@dataclass(frozen=True, eq=False)
class DependentBalls(Balls):
    """Balls, and how far dependence widens their limits, (balls, points), and the pooled ones."""

    widening: Array
    pooled_widening: float

    @property
    def inflation(self) -> Array:
        """One factor a ball on its variances."""
        return self.widening.max(axis=1) ** 2

    def error_variance(self, course: Course, rule: TailRule) -> Array:
        """Return the variance of the log steepness that these balls have borrowed."""
        power_law = rule.extrapolation == "weissman"
        return course.error_variance(self.inflation, self.pooled_widening**2, power_law)


def ball_limits(data: Neighbours, balls: DependentBalls, rule: TailRule, request: Request) -> Array:
    """Return the limits, (2, points, balls)."""
    share = share_read(request.query, rule.alpha)
    limits = np.empty((2, request.query.n_points, len(balls.radii)))
    resampled, shares = np.empty(limits.shape[1:], dtype=bool), np.empty(len(balls.radii))
    for rows, found in data.spread(_formula_limits, balls, rule, request, share=share):
        limits[..., rows], resampled[:, rows], shares[rows] = found
    members = np.flatnonzero(resampled.any(axis=0))
    if members.size:
        request.warn_of_fallback()
    for start in range(0, len(members), _BOOTSTRAPS_AT_ONCE):
        rows = members[start : start + _BOOTSTRAPS_AT_ONCE]
        drawn = _bootstrap_limits(data, balls[rows], shares[rows], rule, request)
        limits[..., rows] = np.where(resampled[:, rows], drawn, limits[..., rows])
    return limits


def _formula_limits(
    neighbours: Neighbours, balls: DependentBalls, rule: TailRule, request: Request
) -> tuple[Array, Array, Array]:
    """Return the limits that need no resamples, which others do, and how deep those must read.

    Weissman's variances take the tail to be Pareto from the level on. That is a guess inside the
    sample, so there they serve only if the caller has chosen them, and never for a layer.
    """
    query, z = request.query, critical_value(request.confidence)
    request = replace(request, n_jobs=None, verbose=0)  # this is one worker's task already
    limits = np.full((2, query.n_points, len(balls.radii)), np.nan)
    resampled = np.zeros(limits.shape[1:], dtype=bool)
    shares = np.full(len(balls.radii), share_read(query, rule.alpha))
    for top in scan_for(neighbours, balls, query, shares):
        near = balls[top.members]
        course = rule.course(top.body, near.n_effective, near.total)
        noises = np.ones(len(top.members))
        if course is not None:
            noises = near.error_variance(course, rule) / course.variance / near.inflation
        for rows, tail in rule.tails(top.body, near.n_effective, course):
            members, noise = top.members[rows], noises[rows]
            n_effective, widening = near.n_effective[rows], near.widening[rows].T
            p = query.probability(tail) + np.zeros(len(members))
            shares[members] = np.maximum(shares[members], p.max(axis=0))
            if request.method == "bootstrap":
                resampled[:, members] = True
            elif isinstance(tail, Weissman):
                limits[..., members] = found = weissman_interval(
                    tail, query, n_effective, rule.n_quantiles, z * widening, noise
                )
                if not request.chosen or query.measure == "layer_loss":
                    resampled[:, members] = p > forgiving(rule.alpha)
                    resampled[:, members] |= np.isnan(found[0]) & (not request.chosen)
            else:
                resampled[:, members] = in_body = p >= tail.rate - 1e-15
                if (fitted := np.flatnonzero(~in_body.all(axis=0))).size:
                    worth = None if course is None else _GPD_WORTH / noise[fitted]
                    likelihood = weighted_likelihood(tail[fitted], n_effective[fitted], worth)
                    best = request if request.chosen else replace(request, method="profile")
                    found = best.from_likelihood(likelihood, widening[:, fitted])
                    limits[..., members[fitted]] = found
    return limits, resampled, shares


def _bootstrap_limits(
    neighbours: Neighbours, balls: DependentBalls, shares: Array, rule: TailRule, request: Request
) -> Array:
    """Return percentile limits in balls that are not empty, where the measure reads to `shares`."""
    n_independent = balls.n_effective / balls.inflation
    # The margin is doubled because the heaviest rows vary more than their number suggests.
    counts = shares * n_independent
    shares = (2 * np.array([resampled_depth(count) for count in counts]) - counts) / n_independent
    resamplers = {}
    for top in neighbours.scan(balls, shares):
        near = balls[top.members]
        ends = np.sum(top.body.shares <= forgiving(shares[top.members, None]), axis=1)
        course = rule.course(top.body, near.n_effective, near.total)
        variances = np.zeros(len(ends)) if course is None else near.error_variance(course, rule)
        for row, member in enumerate(top.members):
            kept = np.flatnonzero(top.weights[row, : ends[row] + 1])
            entries = top.body.values[0, kept], top.weights[row, kept], top.repeats[kept]
            sums = near.total[row], near.squares[row], near.inflation[row]
            borrowed = None if course is None else course[row : row + 1], variances[row]
            ball = _Ball(*entries, *sums, *borrowed, rule, request.query)
            resamplers[member] = Resampler(ball.draw, len(kept))
    return request.from_resamples([resamplers[member] for member in range(len(shares))])


@dataclass(frozen=True, eq=False)
class _Ball:
    """One query's top rows. They alone decide its resamples, whatever else is asked with it."""

    values: Array
    weights: Array
    repeats: Array
    total: float
    squares: float
    inflation: float
    course: Course | None
    variance: float
    rule: TailRule
    query: Query

    def draw(self, rng: np.random.Generator, n_resamples: int) -> Array:
        """Take each top row a Poisson number of times, and measure the refitted tails.

        Dependent rows are taken `inflation` times less often and that much heavier, as they would
        be in their blocks. The rows below count only by their total weight, drawn with its mean
        and variance.
        """
        size = n_resamples, len(self.repeats)
        weights = self.inflation * self.weights * rng.poisson(self.repeats / self.inflation, size)
        total = weights.sum(axis=1)
        rest = self.total - self.weights @ self.repeats
        spread = self.inflation * (self.squares - self.weights**2 @ self.repeats)
        if rest > 1e-9 * self.total and spread > 0:
            total += rng.gamma(rest**2 / spread, spread / rest, n_resamples)
        draws = np.full((n_resamples, self.query.n_points, 1), np.nan)
        if (filled := np.flatnonzero(weights.any(axis=1))).size:
            body = Weighted.from_weights(self.values, weights[filled], total[filled])
            n_effective = total[filled] * self.total / self.squares / self.inflation
            course = self.rule.course(body, n_effective, total[filled])
            if course is not None and self.course is not None:
                normals = rng.standard_normal(len(filled))
                course = course.resampled(self.course, self.variance, self.inflation, normals)
            for rows, tail in self.rule.tails(body, n_effective, course):
                draws[filled[rows], :, 0] = self.query(tail).T
        return draws
