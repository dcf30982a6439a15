"""Fixed-node quadrature for a whole batch of tails."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from sktail._numerics.batch import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_DEPTH, _DEEPEST = 72.0, 600.0  # e^−t underflows soon after the second
# Panels shrink toward 0, where a distribution with no lower end is singular.
_EDGES = np.concatenate([[0], 4.0 ** np.arange(-20, 0), [1, 2.5, 5, 9, 15, 24, 36, 52, _DEPTH]])


def panels(edges: Array, ndim: int) -> Iterator[tuple[Array, Array]]:
    """Yield the Gauss-Legendre nodes and weights of each panel, on a new axis before `ndim`."""
    nodes, weights = (part.reshape(-1, *[1] * ndim) for part in (_NODES, _WEIGHTS))
    for start, end in pairwise(edges):
        half = (end - start) / 2
        yield start + half * (1 + nodes), half * weights


def mean_over_tail(
    function: Callable[[Array], Array], p: Array, growth: Array, bends: Array | None = None
) -> Array:
    """Return (1/p)·∫ function(q) dq over (0, p), for a function that grows as q^−growth.

    With q = p·e^−t this is ∫ e^−t·function(q) dt. Past the last panel the function is a power
    law, whose integral is known; it is infinite where growth ≥ 1. `bends`, of shape
    (m, *p.shape), are more values of t at which panels must end.
    """
    edges = _EDGES
    if bends is not None:
        fixed = np.multiply.outer(_EDGES, np.ones(p.shape))
        edges = np.sort(np.concatenate([fixed, np.minimum(bends, _DEEPEST)]), axis=0)
    total = np.exp(-edges[-1]) * function(p * np.exp(-edges[-1])) / (1 - growth)
    for t, weights in panels(edges, p.ndim):
        total = total + np.sum(weights * np.exp(-t) * function(p * np.exp(-t)), axis=0)
    return np.where(growth >= 1, np.inf, total)


def integral_between(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Return ∫ function(q) dq between two probabilities above 0, on panels in log q."""
    span, total = np.log(high / low), np.zeros(1)
    edges = np.concatenate([[0], 4.0 ** np.arange(-16, -2), np.linspace(1 / 16, 1, 16)])
    for t, weights in panels(edges, span.ndim):
        q = high * np.exp(-t * span)
        total = total + np.sum(weights * q * function(q), axis=0)
    return span * total
