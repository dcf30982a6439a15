"""The least spread that may serve as a scale."""

import numpy as np

from sktail._fitting.gpd_mle import fit_mle
from sktail._numerics.batch import Array
from sktail._numerics.ranks import counted_quantile

_CANDIDATES = (0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
_FEWEST_EXCESSES = 10


def least_spread(excesses: Array, spread: Array, weights: Array) -> float:
    """Return the floor under which a row's estimated spread says nothing more of its tail.

    Ties make a spread zero, and noise makes it small or negative. Dividing by such a one would
    fake a heavy tail. So the floor is that quantile of the spreads which makes the positive
    excesses likeliest, as a GPD whose scale is proportional to max(spread, floor).
    """
    above = excesses > 0
    noise = 1e-9 * np.average(np.abs(excesses), weights=weights)  # tied quantiles can round apart
    positive, counts = spread > noise, weights[above]
    if not positive.any():
        return float(np.average(excesses[above], weights=counts)) if above.any() else 1.0
    count = counts.sum()
    shares = _CANDIDATES if count >= _FEWEST_EXCESSES else (0.5,)
    floors = np.array([counted_quantile(spread[positive], weights[positive], q) for q in shares])
    if len(floors) == 1:
        return float(floors[0])
    scales = np.maximum(spread[above], floors[:, None])
    order = np.argsort(-excesses[above] / scales)
    ratios = np.take_along_axis(excesses[above] / scales, order, axis=1)
    shape, scale = fit_mle(ratios, np.full(len(floors), count), counts[order] / count)
    deviance = 2 * (count * (np.log(scale) + shape) + np.log(scales) @ counts)
    # Of floors that the data cannot tell apart, the highest is the safest for new rows.
    return float(floors[deviance <= deviance.min() + 1e-3].max())
