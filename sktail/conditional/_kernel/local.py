"""From the top of each ball to its tail, and from the tail to a measure."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sktail._fitting.weighted_gpd import FEWEST_FOR_SHAPE, splice, splice_gpd
from sktail._measures import Query
from sktail._numerics.batch import Array, groups
from sktail._numerics.mode import N_POINTS
from sktail._tails.spliced import Spliced
from sktail._tails.weighted import Weighted
from sktail._tails.weissman import Weissman, kernel_hill
from sktail.conditional._kernel.balls import Balls, Neighbours, Top, effective
from sktail.conditional._kernel.borrowing import MOST_MISFIT, Course
from sktail.conditional._kernel.cells import spans
from sktail.conditional._kernel.pooled import Pooled

EXTRAPOLATIONS = ("weissman", "gpd")
CAUTIONS = (
    "have an intermediate quantile that is not positive, where Weissman's factor is undefined, so "
    'they get a GPD tail. Use a smaller alpha, check side, or set extrapolation="gpd".',
    "have many ties at the start of their tail, which biases the shape. Use unrounded data, or "
    "another alpha.",
    "have too few exceedances to tell the shape, which comes out as 0 or is held at -1. Use a "
    "larger alpha, bandwidth or min_exceedances.",
)
"""What can be weak about a query's tail. Each follows "So many of the rows of X"."""
_FEW_PAIRS = 1 << 17  # of a ball and a loss


@dataclass(frozen=True, eq=False)
class TailRule:
    """How the weighted data are extended beyond the tail probability `alpha`.

    That is one number, or one a ball. With a `pooled` tail, each ball borrows from it. With none,
    these are the published estimators.
    """

    alpha: Array | float
    n_quantiles: int
    extrapolation: str
    pooled: Pooled | None = None

    def course(self, body: Weighted, n_effective: Array, total: Array) -> Course | None:
        if self.pooled is None:
            return None
        return Course.of(body, self.pooled, self.alpha, self.n_quantiles, n_effective, total)

    def tails_of(self, top: Top, balls: Balls) -> Iterator[tuple[Array, Spliced]]:
        """Yield the numbers of some of the `balls` whose `top` this is, each with its tails."""
        n_effective = effective(total := balls.total[top.members], balls.squares[top.members])
        course = self.course(top.body, n_effective, total)
        for rows, tail in self.tails(top.body, n_effective, course):
            yield top.members[rows], tail

    def tails(
        self, body: Weighted, n_effective: Array, course: Course | None
    ) -> Iterator[tuple[Array, Spliced]]:
        """Yield the rows that get Weissman's tail and those that get a GPD, each with its tails."""

        def part(rows: Array) -> Weighted:
            return body if len(rows) == len(n_effective) else body[rows]

        positive, alpha = (
            np.zeros(len(n_effective), dtype=bool),
            np.full(len(n_effective), self.alpha),
        )
        if self.extrapolation == "weissman":
            if course is None:
                quantiles = body.isf(alpha / np.arange(1, self.n_quantiles + 1)[:, None])
                start, shape, fits = quantiles[0], kernel_hill(quantiles), ~positive
            else:
                start, (shape, misfit, bent) = course.at_alpha, course.power_law()
                fits = ~(misfit > MOST_MISFIT)
            positive = start > 0
            if (rows := np.flatnonzero(positive & fits)).size:
                yield rows, Weissman.from_shape(part(rows), start[rows], shape[rows], alpha[rows])
            if (rows := np.flatnonzero(positive & ~fits)).size:
                yield rows, splice(part(rows), bent[rows])
        if (rows := np.flatnonzero(~positive)).size:
            tail = splice_gpd(part(rows), alpha[rows], n_effective[rows])
            yield rows, tail if course is None else course[rows].amend(tail)

    def cautions(self, tail: Spliced, n_effective: Array) -> Array:
        """Return which of `CAUTIONS` hold, as (cautions, rows)."""
        assert isinstance(tail.body, Weighted)
        atom = tail.body.share_from(tail.threshold) - tail.body.sf(tail.threshold)
        tied = (atom > self.alpha / (1 if self.pooled else 2)) & (atom * n_effective > 4)
        if isinstance(tail, Weissman):
            return np.stack([np.zeros_like(tied), tied, (tail.shape == 0) & ~tied])
        few = tail.rate * n_effective < FEWEST_FOR_SHAPE
        few |= (tail.shape == -1) & (self.pooled is None)
        unsigned = (tail.threshold <= 0) & (self.extrapolation == "weissman")
        return np.stack([unsigned, tied, few & ~tied])


def share_read(query: Query, alpha: Array | float) -> float:
    """Return the largest tail probability that a measure reads, unless a loss sets it."""
    arguments, share = query.arguments, 0.0
    if "level" in arguments:
        share = 1 - arguments["level"].min()
    elif "period" in arguments:
        share = 1 / (arguments["period"].min() * query.observations_per_year)
    elif "maximum" in query.measure:
        # The largest of n lies deeper than 40/n with a chance of e^−40.
        share = 40 / arguments["horizon"].min()
    return min(max(share, np.max(alpha)), 1)


def scan_for(
    neighbours: Neighbours, balls: Balls, query: Query, shares: Array | float
) -> Iterator[Top]:
    """Scan as deep as `shares`, and as the query's losses, in chunks that its work fits in."""
    floor = np.inf if query.loss is None else np.min(query.sign * query.loss)
    width = query.n_points * (N_POINTS if query.measure == "most_probable_maximum" else 12)
    return neighbours.scan(balls, shares + np.zeros(len(balls.radii)), floor, width)


def measure_balls(
    neighbours: Neighbours, balls: Balls, rule: TailRule, query: Query
) -> tuple[Array, Array]:
    """Return the measure, (points, balls), which is NaN in an empty ball, and the cautions."""
    n_effective = balls.n_effective
    values = np.full((query.n_points, len(n_effective)), np.nan)
    cautions = np.zeros((len(CAUTIONS), len(n_effective)), dtype=bool)
    for top in scan_for(neighbours, balls, query, share_read(query, rule.alpha)):
        for members, tail in rule.tails_of(top, balls):
            values[:, members] = query(tail)
            cautions[:, members] = rule.cautions(tail, n_effective[members])
    return values, cautions


def measure_at_alphas(
    top: Top, balls: Balls, used: Array, rule: TailRule, query: Query
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield numbers of the rule's alphas, of the balls that are `used` at each, and their measures.

    A few balls are copied, to take all the alphas at once. Many take one at a time.
    """
    which, rows = np.nonzero(used[:, top.members])
    few = len(rows) * top.body.shares.shape[1] <= _FEW_PAIRS
    for part in groups(which * (not few), which >= 0):
        body = top.body if not few and len(part) == len(top.members) else top.body[rows[part]]
        own, members = (
            replace(rule, alpha=np.take(rule.alpha, which[part])),
            top.members[rows[part]],
        )
        n_effective = effective(total := balls.total[members], balls.squares[members])
        for some, tail in own.tails(body, n_effective, own.course(body, n_effective, total)):
            yield which[part[some]], members[some], query(tail)


def own_chances(
    neighbours: Neighbours, balls: Balls, rule: TailRule, owners: Array, losses: Array
) -> tuple[Array, Array]:
    """Return P(Y > loss) in the ball that owns each loss, NaN in an empty one, and the cautions."""
    order, sizes = np.argsort(owners), np.bincount(owners)
    starts, n_effective = np.cumsum(sizes) - sizes, balls.n_effective
    chances = np.full(len(losses), np.nan)
    cautions = np.zeros((len(CAUTIONS), len(sizes)), dtype=bool)
    for top in neighbours.scan(balls, np.ones(len(sizes))):
        for members, tail in rule.tails_of(top, balls):
            assert isinstance(tail.body, Weighted)
            rows = order[spans(starts[members], sizes[members])]
            which = np.arange(len(members)).repeat(sizes[members])
            above = (losses[rows] >= tail.threshold[which]) & (tail.rate[which] > 0)
            chances[rows] = tail.body.sf_of(which, losses[rows])
            chances[rows[above]] = tail.upper[which[above]].sf(losses[rows[above]])
            if isinstance(tail, Weissman):
                chances[rows[above & (tail.shape[which] == 0)]] = 0
            cautions[:, members] = rule.cautions(tail, n_effective[members])
    return chances, cautions
