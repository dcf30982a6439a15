"""Sorted random samples, drawn only at a few hundred ranks whatever their size."""

import numpy as np

from sktail._numerics.batch import Array

_GROWTH = 1.05


def spaced_ranks(size: int, needed: Array) -> Array:
    """Return the `needed` ranks, and enough more from 1 to `size` that none is 5% past the last."""
    steps = _GROWTH ** np.arange(np.log(size) / np.log(_GROWTH))
    return np.unique(np.concatenate([steps.astype(int), needed, [size]]))


def sorted_uniforms(rng: np.random.Generator, n_draws: int, ranks: Array) -> Array:
    """Draw the order statistics at `ranks` of a uniform sample whose size is the last rank.

    They are partial sums of exponentials over their total (Rényi), and a sum of exponentials
    between two ranks is one gamma variable.
    """
    gaps = np.append(np.diff(ranks, prepend=0), 1)
    sums = np.cumsum(rng.standard_gamma(gaps, (n_draws, len(gaps))), axis=1)
    return sums[:, :-1] / sums[:, -1:]


def rank_weights(ranks: Array) -> Array:
    """Return the share of the sample that each rank stands for, by the trapezoid rule."""
    gaps = np.diff(ranks, prepend=0, append=ranks[-1] + 1)
    return (gaps[:-1] + gaps[1:]) / (2 * ranks[-1])
