"""From the top of each ball to its tail, and from the tail to a measure."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sktail._fitting.weighted_gpd import FEWEST_FOR_SHAPE, splice_gpd
from sktail._measures import Query
from sktail._numerics.batch import Array
from sktail._numerics.mode import N_POINTS
from sktail._tails.spliced import Spliced
from sktail._tails.weighted import Weighted
from sktail._tails.weissman import Weissman, kernel_hill
from sktail.conditional._kernel.balls import Balls, Neighbours, Top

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


@dataclass(frozen=True)
class TailRule:
    """How the weighted data are extended beyond the tail probability `alpha`."""

    alpha: float
    n_quantiles: int
    extrapolation: str

    def tails(self, body: Weighted, n_effective: Array) -> Iterator[tuple[Array, Spliced]]:
        """Yield the rows that get Weissman's tail and those that get a GPD, each with its tails."""
        quantiles = body.isf(self.alpha / np.arange(1, self.n_quantiles + 1)[:, None])
        pareto = (quantiles[0] > 0) & (self.extrapolation == "weissman")
        if (rows := np.flatnonzero(pareto)).size:
            part, shape = body if pareto.all() else body[rows], kernel_hill(quantiles[:, rows])
            yield rows, Weissman.from_shape(part, quantiles[0, rows], shape, self.alpha)
        if (rows := np.flatnonzero(~pareto)).size:
            part = body[rows] if pareto.any() else body
            yield rows, splice_gpd(part, self.alpha, n_effective[rows])

    def cautions(self, tail: Spliced, n_effective: Array) -> Array:
        """Return which of `CAUTIONS` hold, as (cautions, rows)."""
        assert isinstance(tail.body, Weighted)
        atom = tail.body.share_from(tail.threshold) - tail.body.sf(tail.threshold)
        tied = (atom > self.alpha / 2) & (atom * n_effective > 4)
        if isinstance(tail, Weissman):
            return np.stack([np.zeros_like(tied), tied, (tail.shape == 0) & ~tied])
        few = (tail.rate * n_effective < FEWEST_FOR_SHAPE) | (tail.shape == -1)
        return np.stack([np.full_like(tied, self.extrapolation == "weissman"), tied, few & ~tied])


def share_read(query: Query, alpha: float) -> float:
    """Return the largest tail probability that a measure reads, unless a loss sets it."""
    arguments, share = query.arguments, 0.0
    if "level" in arguments:
        share = 1 - arguments["level"].min()
    elif "period" in arguments:
        share = 1 / (arguments["period"].min() * query.observations_per_year)
    elif "maximum" in query.measure:
        # The largest of n lies deeper than 40/n with a chance of e^−40.
        share = 40 / arguments["horizon"].min()
    return min(max(share, alpha), 1)


def scan_for(
    neighbours: Neighbours, balls: Balls, query: Query, shares: Array | float
) -> Iterator[Top]:
    """Scan as deep as `shares`, and as the query's losses, in chunks that its work fits in."""
    floor = np.min(query.sign * query.arguments.get("loss", query.sign * np.inf))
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
        for rows, tail in rule.tails(top.body, n_effective[top.members]):
            members = top.members[rows]
            values[:, members] = query(tail)
            cautions[:, members] = rule.cautions(tail, n_effective[members])
    return values, cautions
