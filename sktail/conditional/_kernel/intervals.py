"""Intervals at each query: from asymptotic variances, from a likelihood, or by the bootstrap."""

from dataclasses import dataclass, replace

import numpy as np

from sktail._fitting.weighted_gpd import weighted_likelihood
from sktail._intervals.bootstrap import Resampler
from sktail._intervals.request import Request
from sktail._intervals.weissman import weissman_interval
from sktail._measures import Query
from sktail._numerics.batch import Array
from sktail._tails.empirical import resampled_depth
from sktail._tails.weighted import Weighted, forgiving
from sktail._tails.weissman import Weissman
from sktail.conditional._kernel.balls import Balls, Neighbours
from sktail.conditional._kernel.local import TailRule, scan_for, share_read


def formula_limits(
    neighbours: Neighbours, balls: Balls, rule: TailRule, request: Request
) -> tuple[Array, Array, Array]:
    """Return the limits that need no resamples, which others do, and how deep those must read.

    Weissman's variances take the tail to be Pareto from the level on. That is a guess inside the
    sample, so there they serve only if the caller has chosen them.
    """
    query, n_effective = request.query, balls.n_effective
    request = replace(request, n_jobs=None, verbose=0)  # this is one worker's task already
    limits = np.full((2, query.n_points, len(n_effective)), np.nan)
    resampled = np.zeros(limits.shape[1:], dtype=bool)
    shares = np.full(len(n_effective), share_read(query, rule.alpha))
    for top in scan_for(neighbours, balls, query, shares):
        for rows, tail in rule.tails(top.body, n_effective[top.members]):
            members = top.members[rows]
            p = query.probability(tail) + np.zeros(len(members))
            shares[members] = np.maximum(shares[members], p.max(axis=0))
            if request.method == "bootstrap":
                resampled[:, members] = True
            elif isinstance(tail, Weissman):
                found = weissman_interval(
                    tail, query, n_effective[members], rule.n_quantiles, request.confidence
                )
                limits[..., members] = found
                if not request.chosen:
                    resampled[:, members] = (p > forgiving(rule.alpha)) | np.isnan(found[0])
            else:
                resampled[:, members] = in_body = p >= tail.rate - 1e-15
                if (fitted := np.flatnonzero(~in_body.all(axis=0))).size:
                    likelihood = weighted_likelihood(tail[fitted], n_effective[members[fitted]])
                    best = request if request.chosen else replace(request, method="profile")
                    limits[..., members[fitted]] = best.from_likelihood(likelihood)
    return limits, resampled, shares


def bootstrap_limits(
    neighbours: Neighbours, balls: Balls, shares: Array, rule: TailRule, request: Request
) -> Array:
    """Return percentile limits in balls that are not empty, where the measure reads to `shares`."""
    n_effective = balls.n_effective
    # The margin is doubled because the heaviest rows vary more than their number suggests.
    counts = shares * n_effective
    shares = (2 * np.array([resampled_depth(count) for count in counts]) - counts) / n_effective
    resamplers = {}
    for top in neighbours.scan(balls, shares):
        ends = top.body.shares <= forgiving(shares[top.members, None])
        for member, weights, end in zip(top.members, top.weights, ends.sum(axis=1), strict=True):
            kept = np.flatnonzero(weights[: end + 1])
            entries = top.body.values[0, kept], weights[kept], top.repeats[kept]
            ball = _Ball(*entries, balls.total[member], balls.squares[member], rule, request.query)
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
    rule: TailRule
    query: Query

    def draw(self, rng: np.random.Generator, n_resamples: int) -> Array:
        """Take each top row a Poisson number of times, and measure the refitted tails.

        The rows below count only by their total weight, drawn with its mean and variance.
        """
        weights = self.weights * rng.poisson(self.repeats, (n_resamples, len(self.repeats)))
        total = weights.sum(axis=1)
        rest = self.total - self.weights @ self.repeats
        spread = self.squares - self.weights**2 @ self.repeats
        if rest > 1e-9 * self.total and spread > 0:
            total += rng.gamma(rest**2 / spread, spread / rest, n_resamples)
        draws = np.full((n_resamples, self.query.n_points, 1), np.nan)
        if (filled := np.flatnonzero(weights.any(axis=1))).size:
            body = Weighted.from_weights(self.values, weights[filled], total[filled])
            for rows, tail in self.rule.tails(body, total[filled] * self.total / self.squares):
                draws[filled[rows], :, 0] = self.query(tail).T
        return draws
