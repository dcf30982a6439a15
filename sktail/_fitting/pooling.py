"""Pooling: a prior for each series that holds what all the others say of its traits.

Each series' likelihood is replaced by the normal one that acts like it under its present prior.
A model of random effects on those gives new priors, and a few rounds settle both. This is
expectation propagation (Minka, 2001). The location and the scale are integrated out and not
maximised, so the bias of a short record's own shape does not pass into the region's.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from sktail._fitting.belief import BAYES, Belief, traits
from sktail._fitting.posterior import Posterior
from sktail._fitting.prior import ShapePrior
from sktail._fitting.random_effects import Estimates
from sktail._numerics.batch import Array

Moments = tuple[Array, Array, Array]
"""The mean and the covariance of each series' traits, and whether it has a posterior."""

_N_ROUNDS = 3
_FARTHEST = 3.0  # that a prior is centred from its series' estimate, in that series' own errors
_N_SPELLS = 100  # in which long records are compared, so that a storm may reach sites days apart


@dataclass(frozen=True)
class Region:
    """Each series' `belief`, the mean `shape`, and the `heterogeneity` of the series."""

    belief: Belief
    shape: float
    heterogeneity: float


def trait_moments(posterior: Posterior) -> Moments:
    nodes = posterior.nodes()
    mean, covariance = nodes.moments(traits(nodes.parameters, posterior.belief.mean.shape[1]))
    # Where a few nodes have all the weight, the rule has missed the posterior.
    free = slice(int(posterior.belief.fixed), None)
    variances = np.linalg.eigvalsh(np.nan_to_num(covariance[:, free, free]))
    return mean, covariance, nodes.found & (variances[:, 0] > 1e-8 * variances[:, -1] + 1e-20)


def pool_traits(
    moments: Callable[[Belief], Moments],
    highest: Array,
    size: int,
    prior: ShapePrior,
    correlation: Callable[[Array], float],
) -> Region | None:
    """Pool the first `size` traits, or return None if fewer than two series say anything.

    `prior` is on the mean shape, and `correlation` is that of the errors of the series it is given.
    """
    start = prior if prior.fixed else BAYES
    mean, precision = np.zeros((len(highest), size)), np.zeros((len(highest), size, size))
    mean[:, 0], precision[:, 0, 0] = start.mean, start.precision
    belief = Belief(mean, precision, highest, prior.fixed, borrowed=True)
    free = slice(int(prior.fixed), size)
    of_mean = np.array([[prior.mean, 0], [prior.precision, 0]])[:, free]

    centre, spread, found = moments(belief)
    if len(sites := np.flatnonzero(found)) < 2:
        return None
    centre, spread = centre[sites, free], spread[sites, free, free]
    alone, shared = np.linalg.inv(spread), correlation(sites)
    heterogeneity = Estimates(centre, spread, shared).heterogeneity()
    for turn in range(_N_ROUNDS):
        if turn:
            new_centre, new_spread, found = (part[sites] for part in moments(belief))
            centre[found], spread[found] = new_centre[found, free], new_spread[found, free, free]
        given = mean[sites, free], precision[sites, free, free]
        values, own = _divide(centre, spread, *given, 0.3 * alone)
        drawn, regional = Estimates(values, np.linalg.inv(own), shared).shrink(*of_mean)
        # A wide prior that pulls from afar would carry a skewed likelihood all the way there.
        move = drawn.values - values
        least = np.maximum(np.sqrt(np.einsum("si,sij,sj->s", move, own, move)) / _FARTHEST, 0.02)
        lent = _divide(drawn.values, drawn.covariance, values, own, least[:, None, None] * own)
        mean[sites, free], precision[sites, free, free] = lent
    return Region(belief, prior.mean if prior.fixed else float(regional[0]), heterogeneity)


def _divide(
    mean: Array, covariance: Array, known: Array, precision: Array, least: Array
) -> tuple[Array, Array]:
    """Return the centre and the precision of the normal factor that takes a known one to these
    moments. Where that precision would be under `least` it is raised, and the mean is still met.
    """
    root = np.linalg.cholesky(least)
    inverse = np.linalg.inv(root)
    ratios, axes = np.linalg.eigh(inverse @ (np.linalg.inv(covariance) - precision) @ inverse.mT)
    axes = root @ axes
    factor = (axes * np.maximum(ratios, 1)[:, None]) @ axes.mT
    return mean + np.linalg.solve(factor, precision @ (mean - known)[..., None])[..., 0], factor


def storm_correlation(extremes: Array, maxima: bool) -> float:
    """Return the mean correlation of two series' errors in their traits.

    `extremes` is (series, times), with NaN where a series has none. It is the correlation of their
    ranks' squared normal scores, for maxima, or of their exponential ones. That is near the truth
    where extremes stay dependent however far out, and up to 0.15 too high where they do not.
    Records that do not overlap share no error.
    """
    ranks = rankdata(extremes, axis=1, nan_policy="omit")
    seen = ~np.isnan(ranks)
    count = seen.sum(axis=1, keepdims=True)
    shares = (ranks - 0.5) / count
    scores = ndtri(shares) ** 2 if maxima else -np.log1p(-shares)
    scores = np.where(seen, scores - np.nansum(scores, axis=1, keepdims=True) / count, 0)
    starts = np.unique(np.arange(_N_SPELLS) * scores.shape[1] // _N_SPELLS)
    scores = np.add.reduceat(scores, starts, axis=1)
    scores = np.nan_to_num(scores / np.linalg.norm(scores, axis=1, keepdims=True))
    pairs = np.sum(scores.sum(axis=0) ** 2) - np.sum(scores**2)
    return float(np.clip(pairs / (len(scores) * (len(scores) - 1)), 0, 0.98))
