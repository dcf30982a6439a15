"""Each row's own tail, learned from what a regressor's held-out quantiles leave.

With m the regressor's median and u its start of the tail,

    P(Y > y | x) = rate(x)·(1 + ξ(x)·(y − u)/σ(x))^(−1/ξ(x)).

Each of logit rate, log σ and ξ is a line under a prior, plus trees on u and the covariates. Where
those say nothing, what is left is one tail for all rows.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from sktail._fitting.boosted import Boosted, Design, Loss, Rows, boost
from sktail._fitting.gpd_mle import fit_mle
from sktail._fitting.prior import ShapePrior
from sktail._fitting.ties import LEAST_SHAPE, Atoms, fit_cells
from sktail._measures import pinball_loss
from sktail._numerics.batch import Array
from sktail._numerics.ranks import counted_quantile
from sktail._numerics.trees import Bins
from sktail._tails.gpd import shrink, stretch
from sktail._tails.rounded import N_STEPS
from sktail.conditional._extrapolation.quantile_trees import Logarithm

SHAPE_PRIOR = ShapePrior(0.15, 0.15)
_WORKING_PRIOR = ShapePrior(0.15, 0.3)
_SCALE_PRIOR = np.array([[0.3, 0.9, 0.05], [10, 0.3, 0.3]])  # nearly in proportion to u − m
_RATE_SDS = (10, 0.2, 0.2)
_BEND_SDS = (0.05, 0.07)
_MOST_BEND = 0.3
_TOP = 0.75  # the quantile of the excesses above which they are the largest
_FEWEST_EXCEEDANCES = 3
_FEWEST_TO_SPREAD = 30  # with fewer, the prior holds the shape more than their places would


@dataclass(frozen=True, eq=False)
class Threshold:
    """From a regressor's median and quantile to the start of the tail, and the terms of the lines.

    Each of the two keeps only the share `trust` of its distance from the `pooled` one.
    """

    pooled: Array
    trust: Array
    atoms: Atoms
    logarithm: Logarithm
    least_spread: float = 0.0

    @classmethod
    def fit(cls, losses: Array, quantiles: Array, weights: Array, alpha: float) -> "Threshold":
        pooled, trust, trials = np.empty((2, 1)), np.empty((2, 1)), np.linspace(0, 1, 21)
        for at, share in enumerate((0.5, 1 - alpha)):
            pooled[at] = counted_quantile(losses, weights, share)
            left, gap = losses - pooled[at], quantiles[at] - pooled[at]
            found = np.array([weights @ pinball_loss(left, t * gap, share) for t in trials])
            trust[at] = trials[np.argmax(found <= found.min() * (1 + 1e-7))]
        return cls(pooled, trust, Atoms.of(losses, weights), Logarithm.of(losses, weights))

    @property
    def rounding(self) -> float:
        return 1e-6 * self.logarithm.unit

    @property
    def step(self) -> float:
        """The losses' step, where it is coarse: the tail starts within a few of the lowest."""
        reach = self.pooled[1, 0] - self.logarithm.lowest
        return self.atoms.step if reach < self.atoms.step * (N_STEPS + 1) / 2 else 0.0

    def __call__(self, quantiles: Array) -> tuple[Array, Array, Array]:
        """Return u, the spread u − m, and the logarithm of u before ties moved it."""
        median, smooth = self.pooled + self.trust * (quantiles - self.pooled)
        start = self.atoms.between(smooth, self.rounding)
        rank = self.logarithm(smooth).round(5)[:, None]
        return start, np.maximum(start - median, self.least_spread), rank


@dataclass(frozen=True, eq=False)
class Describer:
    """From quantiles and binned covariates to a `Design`.

    The terms are 1, log(u − m) and log u, less their `centre` among the exceedances, and held
    within the `ends` that the data reach.
    """

    threshold: Threshold
    bins: Bins
    centre: Array
    ends: Array

    def __call__(self, quantiles: Array, codes: Array) -> tuple[Array, Array, Design]:
        start, spread, rank = self.threshold(quantiles)
        terms = np.clip(_logs(self.threshold, start, spread), *self.ends) - self.centre
        terms = np.hstack([np.ones_like(rank), terms])
        return start, spread, Design(terms, np.hstack([codes, self.bins(rank)]))


def _logs(threshold: Threshold, start: Array, spread: Array) -> Array:
    return np.column_stack([np.log(spread / threshold.logarithm.unit), threshold.logarithm(start)])


@dataclass(frozen=True, eq=False)
class LearnedTail:
    """The three parts, of which `rate` and `bend` may be left out.

    σ is `unit` times the exponential of `scale`, whose mean among the exceedances is `typical`.
    `bend` is ξ less the pooled `shape`. `n_exceedances` make up the `share` of the rows.
    """

    describer: Describer
    unit: float
    typical: float
    shape: float
    share: float
    n_exceedances: float
    scale: Boosted
    rate: Boosted | None
    bend: Boosted | None

    def __call__(self, quantiles: Array, codes: Array, fold: int | None = None) -> Array:
        """Return the fields of a `Placement`, (fields, rows): the folds' mean, or one's own."""

        def read(part: Boosted, design: Design) -> Array:
            return part(design) if fold is None else part.of_fold(fold, design)

        start, spread, design = self.describer(quantiles, codes)
        threshold, logs = self.describer.threshold, read(self.scale, design)
        # Past the range of the data, where only a user's regressor goes, σ follows the spread.
        widest = threshold.logarithm.unit * np.exp(self.describer.ends[1, 0])
        scale = self.unit * np.exp(logs) * np.maximum(spread / widest, 1)
        if self.rate is None:
            return np.stack([start, scale])
        ratio = np.minimum(expit(read(self.rate, design)), max(0.5, self.share)) / self.share
        bend = np.zeros_like(start)
        if self.bend is not None:
            terms = _bend_terms(logs - self.typical, design.terms)
            bend = _held(read(self.bend, design._replace(terms=terms)), self.shape)
        scale = scale * (1 + self.shape) / (1 + self.shape + bend)
        inside = start > threshold.logarithm.lowest
        lowest = np.where(inside, threshold.logarithm.lowest, -np.inf)
        highest = np.full(len(start), threshold.atoms.limit)
        return np.stack(
            [start, scale, ratio, bend, spread, lowest, highest, inside * threshold.step]
        )

    @property
    def unseen(self) -> Array:
        """The standard errors of log σ and ξ in half the rows. No fit sees a smaller difference."""
        errors = np.array([np.sqrt(1 + 2 * self.shape), 1 + self.shape])
        return errors / np.sqrt(self.n_exceedances / 2)


def learn_tail(
    losses: Array, quantiles: Array, rows: Rows, alpha: float, rate: bool, shape: bool
) -> tuple[LearnedTail, Array] | None:
    """Return the fit and the held-out residuals, whose tail starts at 0; None if too few exceed.

    `rate` and `shape` say whether those may vary. Without `rate` the residuals have one scale on
    both sides of 0.
    """
    weights = rows.weights
    threshold = Threshold.fit(losses, quantiles, weights, alpha)
    start, spread, rank = threshold(quantiles)
    beyond = losses > start + threshold.rounding
    counts = weights[beyond]
    if counts.sum() < _FEWEST_EXCEEDANCES or beyond.all():
        return None
    unit = counted_quantile((losses - start)[beyond], counts, 0.5)
    least = max(counted_quantile(spread[beyond], counts, 0.05), 0.01 * unit)
    threshold = replace(threshold, least_spread=least)
    logs = _logs(threshold, start, np.maximum(spread, least))
    describer = Describer(
        threshold,
        Bins.of(rank, weights, np.zeros(1, dtype=bool)),
        np.average(logs[beyond], axis=0, weights=counts),
        np.array([logs.min(axis=0), logs.max(axis=0)]),
    )
    start, spread, (terms, codes) = describer(quantiles, rows.codes)
    rows = replace(rows, codes=codes, unordered=np.append(rows.unordered, False))
    top, share = rows.only(beyond), counts.sum() / weights.sum()

    cells = np.stack([losses[beyond]] * 2)
    if counts.sum() >= _FEWEST_TO_SPREAD:
        cells = threshold.atoms.cells(losses[beyond])
    cells = np.maximum(cells - start[beyond], 0) / unit
    guess = np.exp(terms[beyond] @ _SCALE_PRIOR[0])
    pooled, _, ratios = fit_cells(cells / guess, counts, _WORKING_PRIOR)
    loss = _scale_loss(ratios * guess, pooled)
    scale, logs = boost(loss, top, terms[beyond], _SCALE_PRIOR, 2, 20 / (1 + 2 * pooled))
    pooled, size, ratios = fit_cells(cells / np.exp(logs), counts, _WORKING_PRIOR)
    ratios, typical = ratios / size, float(np.average(logs, weights=counts))
    fit = LearnedTail(
        describer, unit * size, typical, pooled, share, counts.sum(), scale, None, None
    )

    if shape:
        own = _bend_terms(logs - typical, terms[beyond])
        # A very heavy tail is mostly that of rows with a small scale, whose losses surprise.
        prior = np.array([[-0.3 * max(pooled - 0.3, 0), 0], _BEND_SDS])
        bend, bends = boost(_bend_loss(ratios, pooled), top, own, prior, 1, 25)
        shapes, fit = pooled + _held(bends, pooled), replace(fit, bend=bend)
        ratios = stretch(shrink(ratios * (1 + shapes) / (1 + pooled), shapes), np.array(pooled))
    if rate:
        prior = np.array([[logit(share), 0, 0], _RATE_SDS])
        fit = replace(fit, rate=boost(_rate_loss(beyond), rows, terms, prior, 3, 1)[0])
    else:
        spread = fit(quantiles, codes[:, :-1])[1]
    residuals = np.minimum(losses - start, 0) / spread
    residuals[beyond] = ratios
    return fit, residuals


def shape_prior(residuals: Array, weights: Array) -> ShapePrior:
    """Return `SHAPE_PRIOR`, made as much wider as a series' own shape lies clearly outside it.

    The largest excesses must say so too: a scale that is missed makes only the others look heavy.
    """
    variance = SHAPE_PRIOR.sd**2
    for series in residuals:
        start = counted_quantile(series[series > 0], weights[series > 0], _TOP)
        gaps = _squared_gap(series, weights, 2), _squared_gap(series - start, weights, 1.5)
        variance = max(variance, min(gaps))
    return ShapePrior(SHAPE_PRIOR.mean, round(float(np.sqrt(variance)), 2))


def _squared_gap(excesses: Array, weights: Array, n_errors: float) -> float:
    """Return the squared distance of the shape from the prior's, less that of its errors."""
    rows = np.flatnonzero(excesses > 0)
    rows, count = rows[np.argsort(-excesses[rows])], weights[rows].sum()
    if count < _FEWEST_EXCEEDANCES:
        return 0.0
    with np.errstate(all="ignore"):
        shape = fit_mle(excesses[None, rows], np.array([count]), weights[None, rows] / count)[0][0]
    return (shape - SHAPE_PRIOR.mean) ** 2 - (n_errors * (1 + max(shape, 0))) ** 2 / count


def _bend_terms(log_scale: Array, terms: Array) -> Array:
    return np.column_stack([log_scale, terms[:, 1]])


def _held(bend: Array, shape: float) -> Array:
    return np.clip(bend, max(LEAST_SHAPE - shape, -_MOST_BEND), _MOST_BEND)


def _rate_loss(beyond: Array) -> Loss:
    def loss(logits: Array, rows: Array) -> tuple[Array, Array, Array]:
        rate = expit(logits)
        return np.logaddexp(0, logits) - beyond[rows] * logits, beyond[rows] - rate, rate - rate**2

    return loss


def _scale_loss(excesses: Array, shape: float) -> Loss:
    def loss(logs: Array, rows: Array) -> tuple[Array, Array, Array]:
        z = excesses[rows] / np.exp(logs)
        value = logs + (1 + 1 / shape) * np.log1p(shape * z)
        return value, (z - 1) / (1 + shape * z), np.full(len(z), 1 / (1 + 2 * shape))

    return loss


def _bend_loss(ratios: Array, pooled: float) -> Loss:
    """The shape moves with σ·(1 + ξ) held, which is orthogonal to it."""

    def loss(bends: Array, rows: Array) -> tuple[Array, Array, Array]:
        shape = np.maximum(pooled + bends, LEAST_SHAPE)
        narrowing = (1 + shape) / (1 + pooled)
        z = ratios[rows] * narrowing
        rarity = np.log1p(shape * z) / shape
        score = (
            rarity - ((1 + shape) * z + shape * (z - 1) / (1 + shape)) / (1 + shape * z)
        ) / shape
        return (1 + shape) * rarity - np.log(narrowing), score, (1 + shape) ** -2

    return loss
