"""A high quantile by boosted trees, as centre + factor·spread + correction.

Few rows say where a high quantile lies, but all of them say where the centre is and how wide the
spread. So those two are learned first, and the quantile's own trees only correct what is left.
All three work on log(1 + (y − lowest)/unit), where effects that multiply add up. A quantile comes
back from there unchanged.
"""

from dataclasses import dataclass

import numpy as np

from sktail._measures import pinball_loss
from sktail._numerics.batch import Array
from sktail._numerics.ranks import counted_quantile
from sktail._numerics.trees import Grower, Tree, Trees

_POWERS = (0, 0.5, 0.75, 1, 1.25, 1.5)  # of the spread; 0 leaves it out
_FEWEST_BEYOND = 3  # rows that a leaf expects beyond its quantile
_TIE = 1e-7


@dataclass(frozen=True)
class Logarithm:
    """log(1 + (y − lowest)/unit): nearly log y for data that start at 0, else nearly a line."""

    lowest: float
    unit: float

    @classmethod
    def of(cls, losses: Array, weights: Array) -> "Logarithm":
        lowest = float(losses.min())
        above = losses > lowest
        unit = counted_quantile(losses[above] - lowest, weights[above], 0.1) if above.any() else 1
        return cls(lowest, unit)

    def __call__(self, losses: Array) -> Array:
        return np.log1p(np.maximum(losses - self.lowest, 0) / self.unit)

    def undo(self, values: Array) -> Array:
        return self.lowest + self.unit * np.expm1(values)


@dataclass(frozen=True)
class Boosting:
    """The most rounds of each part, their step and depth, and a leaf's fewest rows."""

    rounds: int
    step: float
    depth: int
    leaf: float


@dataclass(frozen=True, eq=False)
class QuantileSurface:
    """The three parts, on a `logarithm` whose largest value in the data is `highest`."""

    logarithm: Logarithm
    highest: float
    centre: Trees
    log_spread: Trees
    power: float
    factor: float
    correction: Trees

    @classmethod
    def fit(
        cls,
        codes: Array,
        unordered: Array,
        losses: Array,
        weights: Array,
        share: float,
        plan: Boosting,
    ) -> "QuantileSurface":
        logarithm = Logarithm.of(losses, weights)
        values, grower = logarithm(losses), Grower(codes, unordered, weights, plan.depth)
        centre, left = _boost_quantile(grower, values, 0.5, plan)
        log_spread, logs = _boost_spread(grower, np.abs(left), plan)

        def trial(power: float) -> tuple[float, float, float]:
            spread = np.exp(power * logs)
            ratios = left / spread
            order = ratios.argsort()
            sums = np.cumsum((weights * spread)[order])
            factor = ratios[order[sums.searchsorted((share - 1e-9) * sums[-1])]]
            loss = np.average(pinball_loss(left, factor * spread, share), weights=weights)
            return round(float(loss), 8), power, float(factor)

        _, power, factor = min(map(trial, _POWERS))
        correction, _ = _boost_quantile(grower, left - factor * np.exp(power * logs), share, plan)
        return cls(logarithm, float(values.max()), centre, log_spread, power, factor, correction)

    def __call__(self, codes: Array) -> Array:
        """Return the median and the quantile, (2, rows)."""
        centre = self.centre(codes)
        rise = self.factor * np.exp(self.power * self.log_spread(codes)) + self.correction(codes)
        return self.logarithm.undo(np.clip([centre, centre + rise], 0, self.highest))


def _boost_quantile(
    grower: Grower, values: Array, share: float, plan: Boosting
) -> tuple[Trees, Array]:
    """Return trees of the pinball loss, and what they leave of the values."""
    weights, information, trees = grower.weights, share * (1 - share), []
    start = counted_quantile(values, weights, share)
    left, least = values - start, information * max(plan.leaf, _FEWEST_BEYOND / (1 - share))
    grower.forget()
    for _ in range(plan.rounds):
        score = np.where(np.abs(left) < _TIE, 0, (left > 0) - (1 - share))
        if (grown := grower.grow(score, information, least)) is None:
            break
        columns, right, leaves = grown
        steps = np.zeros(len(columns) + 1)
        for leaf in np.flatnonzero(np.bincount(leaves)):
            rows = np.flatnonzero(leaves == leaf)
            steps[leaf] = plan.step * counted_quantile(left[rows], weights[rows], share, pad=1)
        if np.ptp(steps) < _TIE:  # ties hold every leaf still, so the next tree would be this one
            break
        left = left - steps[leaves]
        trees.append(Tree(columns, right, steps))
    return Trees.of(trees, start), left


def _boost_spread(grower: Grower, sizes: Array, plan: Boosting) -> tuple[Trees, Array]:
    """Return trees of the log of the mean size, up to a constant, and their value in each row."""
    weights, logs, trees = grower.weights, np.zeros(len(sizes)), []
    shares = weights / weights.sum()
    grower.forget()
    for _ in range(plan.rounds if sizes.max() > _TIE else 0):
        ratios = sizes / np.exp(logs)
        # The largest are held in, so that a heavy tail does not lead the trees.
        ratios = np.minimum(ratios, 2 * (shares @ ratios**2) / (shares @ ratios))
        errors = ratios / (shares @ ratios) - 1
        variance = max(shares @ errors**2, _TIE)
        grown = grower.grow(errors / variance, 1 / variance, 2 * plan.leaf / variance)
        if grown is None:
            break
        columns, right, leaves = grown
        sums, counts = (
            np.bincount(leaves, w, len(columns) + 1) for w in (weights * errors, weights)
        )
        steps = plan.step * np.log1p(sums / (counts + 2 * variance))
        logs = logs + steps[leaves]
        trees.append(Tree(columns, right, steps))
    return Trees.of(trees), logs
