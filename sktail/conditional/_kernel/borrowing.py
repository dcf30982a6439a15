"""How a ball's tail borrows strength from the rows around it.

A ball has some thirty tail points, which fix a shape badly, and say nothing of how the tail bends
further out. So its tail is read on the scale of the pooled rarity. There the tails of all balls are
exponential with a *steepness* of 1 if covariates change only how often the extremes come (the
proportional tails of Einmahl, de Haan and Zhou), and otherwise with some other steepness. The
kernel Hill estimate on that scale is drawn toward 1, unless it is far from it. The ball's tail is
then laid through the losses that this steepness reaches.
"""

from dataclasses import dataclass, replace
from math import lgamma

import numpy as np

from sktail._fitting.weighted_gpd import gpd_threshold
from sktail._numerics.batch import Array, Batch
from sktail._tails.gpd import GPD, stretch
from sktail._tails.spliced import Spliced
from sktail._tails.weighted import Weighted
from sktail._tails.weissman import kernel_hill, kernel_hill_variance
from sktail.conditional._kernel.pooled import Pooled

MOST_MISFIT = 0.35
"""A power law is bent if, halfway out, it would be exceeded e^0.35 times as often as it says."""

_FAR = np.log(50)  # the tail is pinned where it is this much rarer than at its start, and halfway
# The log steepness has a prior of this spread, which one ball's evidence moves as one part in four.
_SPREAD, _EVIDENCE = 0.07, 0.25
_MOST_ERRORS = 2
_LONG, _AGREEMENT = 70, 0.3  # a count of exceedances, and the logarithm of a ratio


@dataclass(frozen=True, eq=False)
class Course(Batch):
    """How some balls' tails run on above a `threshold`, which `count` effective rows exceed.

    Attributes
    ----------
    at_alpha, largest
        VaR(alpha), which is the threshold unless it is also the ball's largest loss; and that.
    start, deepest
        The threshold's pooled rarity, and what that would be if no other ball had a row beyond it.
    hill, variance
        The ball's own kernel Hill shape, and the variance of its logarithm.
    steepness, trust, kept
        The borrowed steepness, the weight in it of the ball's own, and its share of that variance.
    step
        The least excess, where half of them are tied at it, as counts are; else 0.
    error
        A factor on how far out both losses are read, which the bootstrap draws.
    """

    pooled: Pooled
    alpha: Array | float
    at_alpha: Array
    largest: Array
    threshold: Array
    rate: Array
    count: Array
    start: Array
    deepest: Array
    hill: Array
    variance: Array
    steepness: Array
    trust: Array
    kept: Array
    step: Array
    error: Array | float = 1.0

    @classmethod
    def of(
        cls,
        body: Weighted,
        pooled: Pooled,
        alpha: Array | float,
        n_quantiles: int,
        n_effective: Array,
        total: Array,
    ) -> "Course":
        """Read balls of `n_effective` rows and a `total` weight."""
        at_alpha, threshold = gpd_threshold(body, alpha)
        rate, start = body.sf(threshold), pooled.rarity(threshold)
        deepest = np.maximum(-np.log(rate * total / pooled.n_rows), start)
        divisors = np.r_[1 + 1e-6, 2 : n_quantiles + 1, np.inf]
        quantiles, (largest,) = np.split(body.isf(rate / divisors[:, None]), [-1])
        step = np.where(quantiles[0] == quantiles[1], quantiles[0] - threshold, 0)
        quantiles[0], count = threshold, rate * n_effective
        hill, variance = kernel_hill(quantiles), kernel_hill_variance(n_quantiles) / count

        rises = pooled.rarity(quantiles[1:], amid=True) - start
        own = np.log(np.maximum(rises.sum(axis=0) / lgamma(n_quantiles + 1), 1e-12))
        spread = (1 - _EVIDENCE) * _SPREAD**2 + _EVIDENCE * own**2
        trust = spread / (spread + variance)
        # Tweedie's formula: the posterior's share of the variance is the slope of its mean.
        kept = trust + 2 * _EVIDENCE * own**2 * (1 - trust) / (spread + variance)
        top = at_alpha, largest, threshold, rate, count, start, deepest, hill, variance
        return cls(pooled, alpha, *top, np.exp(trust * own), trust, kept, step)

    def power_law(self) -> tuple[Array, Array, GPD]:
        """Return the shape of the power law from VaR(alpha) to the far loss, and its misfit.

        That is how much too often it is exceeded halfway, as a logarithm. Also return the law bent
        until that is `MOST_MISFIT`.
        """
        shape = self.hill * np.exp(self._leeway * np.sqrt(self.variance))
        shape[self.threshold <= 0] = np.nan
        bound = GPD(self.threshold, shape, shape * self.threshold, np.full(len(shape), self.alpha))
        near, far = self._excesses(bound, MOST_MISFIT)
        lead = np.log(self.alpha / self.rate)  # ties leave less than alpha above the threshold
        shape = np.fmax(np.log((self.threshold + far) / self.at_alpha) / (lead + _FAR), 0)
        shape = self._toward_own(shape[None], self.hill[None])[0]
        far = np.where(
            shape > 0, self.at_alpha * np.exp(shape * (lead + _FAR)) - self.threshold, far
        )
        shape[self.at_alpha == self.pooled.largest] = 0  # the losses are capped
        reached = np.log((self.threshold + near) / self.at_alpha) / shape - lead
        known = (self.threshold == self.at_alpha) & (shape > 0)
        return shape, np.where(known, reached - _FAR / 2 + MOST_MISFIT, 0), self._through(near, far)

    def amend(self, tail: Spliced) -> Spliced:
        """Replace each ball's own GPD by the one through both losses."""
        own, margin = tail.upper, self._leeway / np.sqrt(self.count)
        assert isinstance(own, GPD)
        shape = own.shape + np.maximum(1 + own.shape, 1) * margin
        bound = replace(own, shape=shape, scale=own.scale * np.exp(margin / 2))
        alone = own.scale * stretch(np.array([[_FAR / 2], [_FAR]]), own.shape)
        found = self._through(*self._toward_own(np.array(self._excesses(bound)), alone))
        shape, scale = np.where(self.rate > 0, [found.shape, found.scale], [own.shape, own.scale])
        return replace(tail, upper=replace(own, shape=shape, scale=scale))

    def error_variance(self, inflation: Array, pooled_inflation: float, power_law: bool) -> Array:
        """Return the variance of the log steepness, which dependence inflates by these factors.

        It is what borrowing keeps of the ball's own, and the error of the pooled tail, which is
        that of a count of the events beyond the far loss. A power law adds its misfit.
        """
        rows_beyond = self.pooled.n_rows * np.exp(-self._rarity(_FAR))
        events_beyond = rows_beyond / np.maximum(pooled_inflation, inflation)
        pooled = 1 / np.maximum(events_beyond, 1) / _FAR**2
        misfit = self.power_law()[1].clip(0, MOST_MISFIT) if power_law else 0
        return np.nan_to_num(
            inflation * self.kept * self.variance + pooled + (2 * misfit / _FAR) ** 2
        )

    def resampled(
        self, whole: "Course", variance: float, inflation: float, normals: Array
    ) -> "Course":
        """Return these resamples of one ball, with errors of the `variance` that the `whole` has.

        What is kept of the ball's own error follows the resample. The rest is drawn from `normals`.
        """
        own = np.log(self.steepness) / self.trust - np.log(whole.steepness) / whole.trust
        spread = np.sqrt(inflation * whole.variance)
        errors = np.sqrt(whole.kept) * own.clip(-4 * spread, 4 * spread)
        errors += np.sqrt(np.maximum(variance - whole.kept * spread**2, 0)) * normals
        steepness = np.full(len(errors), whole.steepness)
        return replace(self, steepness=steepness, error=np.exp(np.nan_to_num(errors)))

    @property
    def _leeway(self) -> Array:
        """How many of its errors a ball's own shape may be raised: none, if it is like no other."""
        return _MOST_ERRORS * (1 - self.trust)

    def _rarity(self, depth: Array | float) -> Array:
        return np.minimum(self.start + self.steepness * depth, self.deepest + depth)

    def _excesses(self, bound: GPD, slack: float = 0.0) -> tuple[Array, Array]:
        """Return how far the near and the far loss lie above the threshold.

        The pooled tail can leap, where a ball's losses end and larger ones begin elsewhere. So
        neither may pass the `bound` that the ball's own rows set, though ties are no sign of an
        end. And the near one is raised where the GPD through both would go on to pass the most
        that the pooled tail allows.
        """
        depths = np.array([[_FAR / 2 - slack], [_FAR]])
        # A resample's bound has erred already, and need only make room for the error.
        own = bound.isf(self.rate * np.exp(-depths * np.maximum(self.error, 1))) - self.threshold
        if self.step.any():
            own = np.fmax(own, self.step * stretch(depths, _MOST_ERRORS / np.sqrt(self.count)))
        near, far = np.fmin(
            self.pooled.loss(self._rarity(depths * self.error)) - self.threshold, own
        )
        most = self.pooled.most(self.deepest + 2 * _FAR * self.error) - self.threshold
        return np.fmax(near, far / (1 + np.sqrt(most / far - 1))), far

    def _toward_own(self, borrowed: Array, own: Array) -> Array:
        """Move estimates, (any, balls), to a ball's own if its tail is long and the last agree.

        A long tail needs no help with its noise, but only where it would overshoot.
        """
        gaps = np.log(own / borrowed)
        share = np.exp(-((np.maximum(gaps[-1], 0) / _AGREEMENT) ** 2))
        moves = gaps * share / (1 + (_LONG / self.count) ** 4)
        return borrowed * np.exp(np.where(np.isfinite(moves) & (self.step == 0), moves, 0))

    def _through(self, near: Array, far: Array) -> GPD:
        """Return the GPD that has these two excesses, by Pickands' formula.

        The near one gives way where the GPD would end short of a loss that the ball has seen.
        """
        least = np.log1p(-far / (self.largest - self.threshold) / (1 + 1e-9)) / _FAR
        shape = np.fmax(np.log(far / near - 1) / (_FAR / 2), np.fmax(least, -1))
        return GPD(self.threshold, shape, far / stretch(_FAR, shape), self.rate)
