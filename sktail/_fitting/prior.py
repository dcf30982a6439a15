"""What holds a fitted shape in: its floor of −1, and the prior of ``method="penalized"``."""

from sktail._numerics.batch import Array

PRIOR_MEAN = 0.1
PRIOR_PRECISION = 1 / 0.3**2

HELD_SHAPE = (
    "The shape is held at -1, the least that has a likelihood, so the tail ends at the largest "
    'loss. If larger losses can occur, use more data or method="penalized".'
)


def shape_penalty(shape: Array) -> Array:
    """Return minus the log of a normal prior on ξ, up to a constant."""
    return PRIOR_PRECISION * (shape - PRIOR_MEAN) ** 2 / 2


def penalize(shape: Array, value: Array, gradient: Array, hessian: Array) -> None:
    """Add the penalty, in place, to an objective whose first coordinate is the shape."""
    value += shape_penalty(shape)
    gradient[:, 0] += PRIOR_PRECISION * (shape - PRIOR_MEAN)
    hessian[:, 0, 0] += PRIOR_PRECISION
