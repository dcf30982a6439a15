"""Series that are fitted together, each drawn toward the others."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from sktail._fitting.belief import HIGHEST_SHAPE, Belief
from sktail._fitting.pooling import Moments, pool_traits, storm_correlation, trait_moments
from sktail._fitting.prior import FLAT, ShapePrior
from sktail._numerics.batch import Array, concatenate
from sktail._numerics.parallel import run
from sktail._peaks.block_fit import BlockFit
from sktail._peaks.posterior_fit import PosteriorFit, portions, settle, with_belief
from sktail._peaks.threshold_fit import ThresholdFit

POOLS = {"shape": 1, "growth": 2}
"""How many traits each kind of pooling shares."""
_HEAVIEST = 5.0


def fit_pooled(
    fit: BlockFit | ThresholdFit,
    losses: Array,
    pool: str,
    prior: ShapePrior,
    predictive: bool,
    workers: tuple[int | None, int],
) -> PosteriorFit:
    """Pool a whole batch's fits by maximum likelihood. Its `losses` are on the upper side."""
    started = with_belief(fit, Belief.of(FLAT, len(losses)))
    posterior, parts = started.posterior(), portions(len(losses))

    def moments(belief: Belief) -> Moments:
        tasks = ((replace(posterior, belief=belief)[rows],) for rows in parts)
        found = run(trait_moments, tasks, len(parts), *workers)
        mean, covariance, has_posterior = map(concatenate, zip(*found, strict=True))
        return mean, covariance, has_posterior & ~fit.notes.failed

    def correlation(sites: Array) -> float:
        return storm_correlation(_extremes(fit, losses)[sites], isinstance(fit, BlockFit))

    region = pool_traits(moments, _highest_shapes(fit), POOLS[pool], prior, correlation)
    if region is None:
        fit.notes.fail(
            np.ones(len(losses), dtype=bool),
            f"pool={pool!r} draws series toward each other, so it needs at least 2 that can be "
            "fitted, one a column. For one series, give what others say as shape_prior.",
        )
        return started
    belief = region.belief
    if predictive:
        belief = replace(belief, highest=np.full(len(losses), HIGHEST_SHAPE))
    pooled = settle(replace(started, belief=belief), predictive, workers[0])
    of_all: dict[str, Any] = {"pooled_shape_": region.shape, "heterogeneity_": region.heterogeneity}
    pooled.attributes.update(of_all)
    if isinstance(fit.of_rows, ThresholdFit):
        return replace(
            pooled, of_rows=fit_pooled(fit.of_rows, losses, pool, prior, predictive, workers)
        )
    return pooled


def _extremes(fit: BlockFit | ThresholdFit, losses: Array) -> Array:
    """Return the exact maxima or exceedances in time order, with NaN in place of all else."""
    if isinstance(fit, BlockFit):
        extremes = cast(Array, fit.maxima)
    else:
        extremes = np.where(losses > fit.tail.threshold[:, None], losses, np.nan)
    if fit.record is not None and (rows := fit.record.incomplete) is not None:
        return np.where((rows.censored == 0) & (rows.weight > 0), extremes, np.nan)
    return extremes


def _highest_shapes(fit: BlockFit | ThresholdFit) -> Array:
    """With k of n maxima tied at the least, the likelihood has no bound past ξ = (n − k)/k."""
    if isinstance(fit, ThresholdFit):
        return np.full(len(fit.tail.shape), _HEAVIEST)
    assert fit.maxima is not None
    least = np.fmin.reduce(fit.maxima, axis=1, keepdims=True)
    ratio = np.sum(fit.maxima > least, axis=1) / np.sum(fit.maxima == least, axis=1)
    return np.fmin(np.fmax(ratio / 3, HIGHEST_SHAPE), _HEAVIEST)
