"""How sure an estimate is: standard errors that have no formula, and the test for a heavy tail."""

from dataclasses import replace

import numpy as np

from sktail._index.counted import top_values
from sktail._index.estimators import gpd
from sktail._index.fit import Estimate, Recipe
from sktail._index.methods import METHODS
from sktail._numerics.batch import Array, groups
from sktail._tails.empirical import Empirical
from sktail._tails.gpd import stretch

_N_RESAMPLES = 100
_VALUES_AT_ONCE = 1 << 19
_CRITICAL = 2.326  # the normal's 0.99 quantile
_LEAST_HEAVY = 0.05


def standard_errors(recipe: Recipe, estimate: Estimate, seed: int) -> Array:
    """Return the errors, those with no formula from resamples of the fitted tail.

    Resamples of the data would not do: they never exceed its maximum, on which these methods lean.
    """
    errors = estimate.error.copy()
    recipe = replace(recipe, subsampling=replace(recipe.subsampling, run=None))
    for same_k in groups(estimate.k, np.isnan(errors) & ~np.isnan(estimate.shape)):
        k = int(estimate.k[same_k[0]])
        stride = max(1, _VALUES_AT_ONCE // (_N_RESAMPLES * k))
        for rows in np.split(same_k, range(stride, len(same_k), stride)):
            errors[rows] = _resampled(recipe, estimate.shape[rows], k, seed).std(axis=1, ddof=1)
    return errors


def _resampled(recipe: Recipe, shapes: Array, k: int, seed: int) -> Array:
    """Return a row of estimates for each true shape. All rows share their random draws."""
    general, shape = METHODS[recipe.method].general, shapes[:, None, None]
    rng, width, found = np.random.default_rng(seed), k + general, []
    stride = max(1, _VALUES_AT_ONCE // width)
    for start in range(0, _N_RESAMPLES, stride):
        draws = rng.standard_exponential((min(stride, _N_RESAMPLES - start), width))
        rarity = np.cumsum(draws / np.arange(width, 0, -1), axis=1)[:, ::-1]  # sorted (Rényi)
        x = stretch(rarity, shape) if general else np.exp(np.minimum(shape * rarity, 300))
        found.append(recipe.at_k(x.reshape(-1, width), k)[0].reshape(len(shapes), -1))
    return np.hstack(found)


def is_heavy_tailed(sample: Empirical) -> Array:
    """Test ξ > 0 by the likelihood ratio of a GPD to an exponential, one-sided at 1%.

    It reads the top 6√n values, at most a quarter. That share shrinks, and the shape must also pass
    0.05, since light tails such as the gamma's reach their limit from above.
    """
    k = _n_tested(sample.count)
    # Values above a large atom, such as the zeros of claims, are a sample of their own.
    threshold = sample.at(k)
    above = sample.count_above(threshold)
    atom = sample.count_from(threshold) - above > k
    k = sample.count_above(sample.at(np.where(atom, _n_tested(above), k)))
    heavy = np.zeros(len(k), dtype=bool)
    for rows in groups(k, k >= 5):
        size = k[rows[0]]
        top, weights = top_values(sample, rows, size)
        shape, scale = gpd(top, size, weights)
        mean = np.average(top[:, :-1] - top[:, -1:], axis=1, weights=weights)
        # At its maximum a GPD's log likelihood is −size·(log scale + 1 + shape).
        gain = size * (np.log(mean / scale) - shape)
        heavy[rows] = (2 * gain > _CRITICAL**2) & (shape > _LEAST_HEAVY)
    return heavy


def _n_tested(count: Array) -> Array:
    return np.minimum(6 * np.sqrt(count), count // 4).astype(int)
