"""The two criteria of cross-validation, for the scorers and for the kernel model's own search.

Losses are (rows, series), of the upper side, with NaN where one is missing. Scores are minus a
loss, so that higher is better. `weights` say how many times each row counts.
"""

import numpy as np

from sktail._measures import pinball_loss
from sktail._numerics.batch import Array
from sktail._tails.empirical import whole_part
from sktail.exceptions import _warn

CRITERIA = ("tail", "tail_index")
_LARGEST_PROBABILITY, _N_PROBABILITIES = 0.05, 5


def tail_levels(n_rows: float) -> Array:
    """Return levels from 0.95 to the one that `n_rows` exceed once, log-spaced in 1 − level."""
    least = min(1 / n_rows, _LARGEST_PROBABILITY)
    return 1 - np.geomspace(_LARGEST_PROBABILITY, least, _N_PROBABILITIES)


def tail_score(
    losses: Array, quantiles: Array, levels: Array, weights: Array | None = None
) -> float:
    """Return minus the mean of pinball loss / (1 − level), for quantiles (levels, rows, series).

    A series with no forecast at all is left out. Any other missing forecast makes the score NaN,
    since to skip it would reward a model for not answering.
    """
    scored = ~np.isnan(losses) & ~np.isnan(quantiles[0]).all(axis=0)
    if not scored.any():
        return np.nan
    counts = scored * (1.0 if weights is None else weights[:, None])
    if not (kept := counts > 0).all():
        losses, quantiles, counts = losses[kept], quantiles[:, kept], counts[kept]
    sums = [
        np.vdot(counts, pinball_loss(losses, forecast, level)) / (1 - level)
        for forecast, level in zip(quantiles, levels, strict=True)
    ]
    return -float(np.mean(sums) / counts.sum())


def hill_shapes(losses: Array, alphas: Array, weights: Array | None = None) -> Array:
    """Return Hill's estimates from the floor(alpha·n) largest, for `alphas` of (..., series)."""
    weights = ~np.isnan(losses) * (1.0 if weights is None else weights[:, None])
    wanted = np.maximum(whole_part(alphas, weights.sum(axis=0)), 1)
    counts = np.minimum(wanted, np.sum(weights * (losses > 0), axis=0) - 1)
    if (counts < wanted).any():
        _warn(
            "Hill's estimate takes logarithms, but a held-out tail reaches zero or has too few "
            "rows. It uses the positive losses alone, and is NaN with fewer than 2. Use a smaller "
            "alpha, check side, or use the tail criterion, which takes any sign."
        )
    shapes = np.full(counts.shape, np.nan)
    for series in np.flatnonzero(counts.reshape(-1, losses.shape[1]).min(axis=0) > 0):
        rows = np.argsort(-losses[:, series])[: np.count_nonzero(losses[:, series] > 0)]
        logs, masses = np.log(losses[rows, series]), weights[rows, series]
        ranks = np.cumsum(masses)
        at = ranks.searchsorted(counts[..., series], side="right")
        excesses = np.cumsum(masses * logs)[at] - ranks[at] * logs[at]
        shapes[..., series] = excesses / counts[..., series]
    return shapes


def tail_index_score(own: Array, shapes: Array, weights: Array | None = None) -> float:
    """Return minus (Hill's `own` estimate − the mean of `shapes` over rows)², over the series.

    A series that lacks either one is left out.
    """
    errors = (own - np.average(shapes, 0, weights)) ** 2
    return np.nan if np.isnan(errors).all() else -float(np.nanmean(errors))


def best_by_median(scores: Array) -> int:
    """Return the first row of (candidates, splits) that has the highest median.

    A split that no candidate could score is left out. Any other NaN counts as the worst score.
    """
    missing = np.isnan(scores)
    if missing.all():
        raise ValueError("Every score is NaN, so there is no best candidate. See the warnings.")
    return int(np.median(np.where(missing, -np.inf, scores)[:, ~missing.all(axis=0)], 1).argmax())
