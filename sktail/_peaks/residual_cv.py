"""Thresholds above which the excesses' coefficient of variation is constant, as a GPD's is.

The test is that of del Castillo, Serra, Padilla and Moriña (2019).
"""

import numpy as np

from sktail._fitting.gpd_mle import fit_mle
from sktail._numerics.batch import Array
from sktail._numerics.sparse_draws import rank_weights, sorted_uniforms, spaced_ranks
from sktail._peaks.rule import Choice, TooFewValues
from sktail._tails.gpd import stretch

_N_STEPS = 20
_TOP = 16  # about how many values lie above the highest threshold
_FEWEST = 2 * _TOP
_ENOUGH_POSITIVE = 100
_N_SIMULATIONS = 2000
_SIGNIFICANCE = 0.1
_HEAVIEST = 1 / 3  # 1/4, with room for the error of a fitted shape


def lowest_constant_cv(descending: Array, seed: int) -> Choice:
    """Take the lowest threshold whose p-value is above 0.1."""
    return _choose(descending, seed, lowest=True)


def most_constant_cv(descending: Array, seed: int) -> Choice:
    """Take the threshold with the largest p-value."""
    return _choose(descending, seed, lowest=False)


def _choose(descending: Array, seed: int, lowest: bool) -> Choice:
    if descending[min(_ENOUGH_POSITIVE, len(descending)) - 1] > 0:
        descending = descending[descending > 0]  # gains are no part of the tail
    candidates, pvalues = _test(descending, np.random.default_rng(seed))
    accepted = pvalues > _SIGNIFICANCE
    best = int(accepted.argmax() if lowest and accepted.any() else pvalues.argmax())
    excesses = descending[descending > candidates[best]] - candidates[best]
    shape = fit_mle(excesses[None], np.array([len(excesses)]))[0][0]
    doubt = ""
    if shape > _HEAVIEST:
        doubt = f"needs a shape under about 1/4, and this tail's is {shape:.2f}"
    elif not accepted.any():
        doubt = "rejects a GPD above every candidate, so it takes the least bad"
    return Choice(candidates, pvalues, best, doubt)


def _test(descending: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the candidates, and the p-value of a constant cv from each one up."""
    size = len(descending)
    if size < _FEWEST:
        raise TooFewValues(f"{_FEWEST} values")
    shares = round((_TOP / size) ** (1 / _N_STEPS), 2) ** np.arange(_N_STEPS + 1)
    thresholds, first = np.unique(np.quantile(descending, 1 - shares), return_index=True)
    counts = np.searchsorted(-descending, -thresholds)
    usable = counts >= 4
    thresholds, counts, weights = thresholds[usable], counts[usable], shares[first][usable]
    if len(thresholds) < 2:
        raise TooFewValues("more distinct values")
    excesses = (descending[:k] - u for u, k in zip(thresholds, counts, strict=True))
    observed = np.array([x.std(ddof=1) / x.mean() for x in excesses])

    # The cv of a GPD's excesses depends on its shape alone, so one set of draws serves every step.
    ranks = spaced_ranks(counts[0] + 1, np.concatenate([counts, counts + 1]))
    rarities = -np.log(sorted_uniforms(rng, _N_SIMULATIONS, ranks))
    pvalues = []
    for step in range(len(thresholds) - 1):
        cv = max(np.average(observed[step:], weights=weights[step:]), 0.2)
        draws = stretch(rarities[:, ranks <= counts[step] + 1], np.array((1 - cv**-2) / 2))
        simulated = _spread(_cvs(draws, ranks, counts[step:]), weights[step:])
        pvalues.append(np.mean(simulated >= _spread(observed[step:], weights[step:])))
    return thresholds[:-1], np.array(pvalues)


def _cvs(draws: Array, ranks: Array, counts: Array) -> Array:
    """Return sd/mean of the excesses of each sample's top `counts` values over the next."""
    places = np.searchsorted(ranks, counts + 1)
    weights = np.zeros((draws.shape[1], len(counts)))
    for column, place in enumerate(places):
        weights[:place, column] = rank_weights(ranks[:place])
    mean = draws @ weights
    variance = (draws**2 @ weights - mean**2) * counts / (counts - 1)
    return np.sqrt(variance) / (mean - draws[:, places])


def _spread(cvs: Array, weights: Array) -> Array:
    """Return the test's statistic, less its constant factor n."""
    return (cvs - np.average(cvs, axis=-1, weights=weights, keepdims=True)) ** 2 @ weights
