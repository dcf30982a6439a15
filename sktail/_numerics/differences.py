"""The gradient and the Hessian of a batched function, from its values around a point."""

from functools import cache

import numpy as np

from sktail._numerics.batch import Array


@cache
def stencil(size: int) -> Array:
    """Return the offsets, (size, m): the centre, each axis both ways, and each pair of axes."""
    axes, (first, second) = np.eye(size), np.triu_indices(size, 1)
    return np.hstack([np.zeros((size, 1)), axes, -axes, axes[:, first] + axes[:, second]])


def derivatives(values: Array, size: int, step: float) -> tuple[Array, Array, Array]:
    """From values at `step` times the `stencil`, (m, ...), return the centre's, and (..., size) and
    (..., size, size).
    """
    values = np.moveaxis(values, 0, -1)
    centre = values[..., :1]
    up, down = values[..., 1 : size + 1] - centre, values[..., size + 1 : 2 * size + 1] - centre
    first, second = _pairs(size)
    hessian = np.empty((*up.shape, size))
    hessian[..., range(size), range(size)] = up + down
    mixed = values[..., 2 * size + 1 :] - centre - up[..., first] - up[..., second]
    hessian[..., first, second] = hessian[..., second, first] = mixed
    return centre[..., 0], (up - down) / (2 * step), hessian / step**2


@cache
def _pairs(size: int) -> tuple[Array, ...]:
    return np.triu_indices(size, 1)
