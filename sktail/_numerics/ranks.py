"""Quantiles of values that each count a number of times."""

import numpy as np

from sktail._numerics.batch import Array


def counted_quantile(values: Array, weights: Array, share: float, *, pad: int = 0) -> float:
    """Return NumPy's quantile of the values repeated as their weights say, whole or not.

    With ``pad=1`` it is Weibull's, which a new value exceeds with a chance of just 1 − share.
    """
    total = weights.sum()
    rank = min(max(share * (total - 1 + 2 * pad) - pad, 0), max(total - 1, 0))
    below = int(rank)
    if total == len(values) and weights.max() == 1:
        places = [below, min(below + 1, len(values) - 1)]
        low, high = np.partition(values, places)[places]
    else:
        order = values.argsort()
        found = weights[order].cumsum().searchsorted([below + 1e-9, below + 1 + 1e-9])
        low, high = values[order.take(found, mode="clip")]
    return float(low + (rank - below) * (high - low))
