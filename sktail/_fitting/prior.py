"""What holds a fitted shape in: its floor of −1, and a normal prior."""

from dataclasses import dataclass

import numpy as np

from sktail._numerics.batch import Array

HELD_SHAPE = (
    "The shape is held at -1, the least that has a likelihood, so the tail ends at the largest "
    'loss. If larger losses can occur, use more data or method="bayes".'
)


@dataclass(frozen=True)
class ShapePrior:
    """A normal prior on ξ. An `sd` of infinity is flat, and one of 0 fixes the shape."""

    mean: float = 0.0
    sd: float = np.inf

    @property
    def fixed(self) -> bool:
        return self.sd == 0

    @property
    def precision(self) -> float:
        """The penalty's curvature. A fixed shape has no penalty: it is never moved."""
        return 0.0 if self.fixed else self.sd**-2

    def penalty(self, shape: Array | float) -> Array:
        """Return minus the log density, up to a constant."""
        return self.precision * np.square(shape - self.mean) / 2

    def penalize(self, shape: Array, value: Array, gradient: Array, hessian: Array) -> None:
        """Add the prior, in place, to an objective whose first coordinate is the shape.

        A fixed shape is cut off from the other coordinates, so that Newton's steps leave it be.
        """
        if self.fixed:
            gradient[:, 0] = hessian[:, 0] = hessian[:, :, 0] = 0
            hessian[:, 0, 0] = 1
        elif self.precision:
            value += self.penalty(shape)
            gradient[:, 0] += self.precision * (shape - self.mean)
            hessian[:, 0, 0] += self.precision


FLAT = ShapePrior()
PENALIZED = ShapePrior(0.1, 0.3)


def prior_of(method: str, given: ShapePrior | None = None) -> ShapePrior:
    """Return the prior that is part of a fit by `method`, where the user has `given` one or not.

    Under ``"bayes"`` the fit is only where the posterior starts, and that adds its own prior.
    """
    if method == "penalized":
        return given or PENALIZED
    return given if given and given.fixed else FLAT
