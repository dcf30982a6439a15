"""The threshold above which the data are nearest a power law (Clauset, Shalizi and Newman)."""

import numpy as np

from sktail._numerics.batch import Array
from sktail._peaks.rule import Choice, TooFewValues

_MOST_CANDIDATES = 20_000
_CACHE = 1 << 16


def nearest_power_law(descending: Array, seed: int) -> Choice:
    """Score each positive value by the Kolmogorov-Smirnov distance of the values from it up.

    A distance at a few points is a lower bound on the whole, so most candidates are ruled out
    cheaply. The winner is that of a full scan; the score of a candidate that was ruled out is the
    bound that did it. Above 20,000 distinct values, that many are tried, evenly in log rank.
    """
    values, repeats = np.unique(descending[descending > 0], return_counts=True)
    if len(values) < 4:
        raise TooFewValues("4 distinct positive values")
    logs, counts = np.log(values / values[-1]), np.cumsum(repeats[::-1])[::-1]
    exponents = 1 / (np.cumsum((repeats * logs)[::-1])[::-1] / counts - logs)
    starts = np.arange(len(values) - 2)
    if len(starts) > _MOST_CANDIDATES:
        starts = np.unique(len(values) - np.geomspace(3, len(values), _MOST_CANDIDATES).astype(int))

    def distance(start: Array, points: Array) -> Array:
        fitted = np.exp(exponents[start] * (logs[start] - logs[points]))
        return np.abs(fitted - counts[points] / counts[start]).max(axis=-1)

    scores, best, least = np.zeros(len(starts)), 0, np.inf
    left, n_points = np.arange(len(starts)), 16
    while left.size:
        steps = np.linspace(0, 1, min(n_points, len(values)))
        for part in np.array_split(left, min(left.size, 1 + left.size * len(steps) // _CACHE)):
            start = starts[part, None]
            points = start + np.rint(steps * (len(values) - 1 - start)).astype(int)
            scores[part] = np.maximum(scores[part], distance(start, points))
        leader = left[scores[left].argmin()]
        scores[leader] = distance(starts[leader], np.arange(starts[leader], len(values)))
        if scores[leader] < least:
            best, least = leader, scores[leader]
        left = left[scores[left] < least]
        n_points *= 4
    return Choice(values[starts], scores, int(best))
