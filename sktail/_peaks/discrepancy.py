"""The threshold with the least expected quantile discrepancy (Murphy, Tawn and Varty)."""

import numpy as np

from sktail._fitting.gpd_mle import fit_mle
from sktail._numerics.batch import Array
from sktail._numerics.sparse_draws import rank_weights, sorted_uniforms, spaced_ranks
from sktail._peaks.rule import Choice, TooFewValues
from sktail._tails.gpd import stretch

_SHARES = np.concatenate([np.linspace(1, 0.05, 20), 0.05 * 0.6 ** np.arange(1, 13)])
_FEWEST = 20
_N_RESAMPLES = 100
_PROBABILITIES = np.arange(1, 501) / 501


def least_discrepancy(descending: Array, seed: int) -> Choice:
    """Score each candidate by the mean distance between sample and fitted quantiles.

    The candidates leave 100%, 95%, … 5% of the sample above them, and then ever less. A score is
    a mean over bootstrap resamples of the excesses, so it counts variance as well as bias.
    """
    size = len(descending)
    candidates = np.unique(descending[np.minimum(np.rint(_SHARES * size).astype(int), size - 1)])
    counts = np.searchsorted(-descending, -candidates)
    candidates, counts = candidates[counts >= _FEWEST], counts[counts >= _FEWEST]
    if not candidates.size:
        raise TooFewValues(f"{_FEWEST} values above the least")
    rng = np.random.default_rng(seed)
    scores = [_score(descending[:k] - u, rng) for u, k in zip(candidates, counts, strict=True)]
    return Choice(candidates, np.array(scores), int(np.nanargmin(scores)))


def _score(excesses: Array, rng: np.random.Generator) -> float:
    size = len(excesses)
    position = 1 + (size - 1) * _PROBABILITIES
    ranks = spaced_ranks(size, np.rint(position).astype(int))
    picks = (size * sorted_uniforms(rng, _N_RESAMPLES, ranks)).astype(int)
    resamples = excesses.take(picks, mode="clip")
    weights = np.broadcast_to(rank_weights(ranks), resamples.shape)
    shape, scale = fit_mle(resamples, np.full(_N_RESAMPLES, size), weights)
    fitted = scale[:, None] * stretch(-np.log(_PROBABILITIES), shape[:, None])
    observed = [np.interp(position, ranks, resample) for resample in resamples]
    return float(np.abs(fitted - observed).mean())
