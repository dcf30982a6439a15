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

FAR = np.log(50)
"""The tail is pinned where it is 50 times rarer than at its start, and halfway there."""
# The log steepness has a prior of this spread, which one ball's evidence moves as one part in four.
_SPREAD, _EVIDENCE = 0.07, 0.25
_MOST_ERRORS = 2  # by which a shape may pass the ball's own estimate
_MOST_MISFIT = 0.35  # of a power law halfway, in the logarithm of how often it is exceeded


@dataclass(frozen=True, eq=False)
class Course(Batch):
    """How some balls' tails run on above a `threshold`, which `count` effective rows exceed.

    It is VaR(alpha), `at_alpha`, unless the top of the ball is all ties. `start` is its pooled rarity. `deepest` is the rarest that it could be, were the
    ball to hold all the rows beyond it. `hill` is the ball's own kernel Hill shape, and `variance`
    that of its logarithm. The log `steepness` has `kept` of that variance left. `step` is the least
    excess where half of them are tied at it, as counts are, and else 0.
    """

    pooled: Pooled
    at_alpha: Array
    threshold: Array
    rate: Array
    count: Array
    start: Array
    deepest: Array
    hill: Array
    variance: Array
    steepness: Array
    kept: Array
    step: Array

    @classmethod
    def of(
        cls,
        body: Weighted,
        pooled: Pooled,
        alpha: float,
        n_quantiles: int,
        n_effective: Array,
        total: Array,
    ) -> "Course":
        """Read balls of `n_effective` rows and a `total` weight."""
        at_alpha, threshold = gpd_threshold(body, alpha)
        rate, start = body.sf(threshold), pooled.rarity(threshold)
        quantiles = body.isf(rate / np.append(1 + 1e-6, np.arange(2, n_quantiles + 1))[:, None])
        step = np.where(quantiles[0] == quantiles[1], quantiles[0] - threshold, 0)
        quantiles = quantiles[1:]
        rises = pooled.rarity(quantiles, amid=True) - start
        own = np.log(np.maximum(rises.sum(axis=0) / lgamma(n_quantiles + 1), 1e-12))
        count = rate * n_effective
        variance = kernel_hill_variance(n_quantiles) / count

        spread = (1 - _EVIDENCE) * _SPREAD**2 + _EVIDENCE * own**2
        trust = spread / (spread + variance)
        # Tweedie's formula: the posterior's share of the variance is the slope of its mean.
        kept = trust + 2 * _EVIDENCE * own**2 * (1 - trust) / (spread + variance)
        deepest = np.maximum(-np.log(rate * total / pooled.n_rows), start)
        hill = kernel_hill(np.vstack([threshold, quantiles]))
        estimates = hill, variance, np.exp(trust * own), kept, step
        return cls(pooled, at_alpha, threshold, rate, count, start, deepest, *estimates)

    def noise(self, pooled_inflation: Array | float) -> Array:
        """Return the variance of the log steepness over that of the ball's own estimate.

        It has two parts: what borrowing keeps, and the error of the pooled tail, which is that of
        a count of the rows beyond the far loss. Dependence may inflate the second more.
        """
        rows_beyond = np.maximum(self.pooled.n_rows * np.exp(-self._rarity(FAR)), 1)
        noise = self.kept + pooled_inflation / (rows_beyond * FAR**2 * self.variance)
        return np.where(self.rate > 0, noise, 1)

    def power_law(self, alpha: float) -> tuple[Array, Array, GPD]:
        """Return the shape of the power law from VaR(alpha) to the far loss, and where it fits.

        For the others, also return that law bent as little as will make it fit.
        """
        shape = self.hill * np.exp(_MOST_ERRORS * np.sqrt(self.variance))
        shape[self.threshold <= 0] = np.nan
        bound = GPD(self.threshold, shape, shape * self.threshold, np.full(len(shape), alpha))
        near, far = self._excesses(bound, _MOST_MISFIT)
        lead = np.log(alpha / self.rate)  # ties leave less than alpha above the threshold
        shape = np.fmax(np.log((self.threshold + far) / self.at_alpha) / (lead + FAR), 0)
        halfway = self.at_alpha * np.exp(shape * (lead + FAR / 2))
        bent = (self.threshold + near > halfway * (1 + 1e-12)) & (self.threshold == self.at_alpha)
        shape[self.at_alpha == self.pooled.largest] = 0  # the losses are capped
        return shape, ~bent, self._through(near, far)

    def amend(self, tail: Spliced) -> Spliced:
        """Replace each ball's own GPD by the one through both losses."""
        own, error = tail.upper, 1 / np.sqrt(self.count)
        assert isinstance(own, GPD)
        shape = own.shape + _MOST_ERRORS * np.maximum(1 + own.shape, 1) * error
        bound = replace(own, shape=shape, scale=own.scale * np.exp(error))
        found = self._through(*self._excesses(bound))
        shape, scale = np.where(self.rate > 0, [found.shape, found.scale], [own.shape, own.scale])
        return replace(tail, upper=replace(own, shape=shape, scale=scale))

    def _rarity(self, depth: float) -> Array:
        return np.minimum(self.start + self.steepness * depth, self.deepest + depth)

    def _excesses(self, bound: GPD, slack: float = 0.0) -> tuple[Array, Array]:
        """Return how far the near and the far loss lie above the threshold.

        The pooled tail can leap, where a ball's losses end and larger ones begin elsewhere. So
        neither may pass the `bound` that the ball's own rows set, though ties are no sign of an
        end. And the near one is raised where the GPD through both would go on to pass the most
        that the pooled tail allows.
        """
        depths = np.array([[FAR / 2 - slack], [FAR]])
        own = bound.isf(self.rate * np.exp(-depths)) - self.threshold
        own = np.fmax(own, self.step * stretch(depths, _MOST_ERRORS / np.sqrt(self.count)))
        near, far = np.minimum(self.pooled.loss(self._rarity(depths)) - self.threshold, own)
        most = self.pooled.most(self.deepest + 2 * FAR) - self.threshold
        return np.fmax(near, far / (1 + np.sqrt(most / far - 1))), far

    def _through(self, near: Array, far: Array) -> GPD:
        """Return the GPD that has these two excesses, by Pickands' formula."""
        shape = np.fmax(np.log(far / near - 1) / (FAR / 2), -1)
        return GPD(self.threshold, shape, far / stretch(FAR, shape), self.rate)
