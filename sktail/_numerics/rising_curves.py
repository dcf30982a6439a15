"""A batch of rising curves through given points, whose inverses are exact."""

from dataclasses import dataclass

import numpy as np

from sktail._numerics.batch import Array, Batch


@dataclass(frozen=True, eq=False)
class RisingSpline(Batch):
    """Rational quadratics (Gregory and Delbourgo, 1982), and straight lines past the end knots.

    Each field is (curves, knots). `x` and `y` rise strictly, and each `slope` is above 0.
    Arguments and results have the curves on their last axis.
    """

    x: Array
    y: Array
    slope: Array

    @classmethod
    def through(cls, x: Array, y: Array, slope: Array) -> "RisingSpline":
        """Join the knots, but go straight on in place of any that rounding has spoilt."""
        x, y, slope = (part.T.copy() for part in (x, y, slope))
        sound = np.isfinite(x + y + slope) & (slope > 0)
        first, curves = sound.argmax(axis=0), np.arange(x.shape[1])
        for part, default in ((x, 0), (y, 0), (slope, 1)):
            part[0] = np.where(sound.any(axis=0), part[first, curves], default)
        for j in range(1, len(x)):
            spoilt = ~(sound[j] & (x[j] > x[j - 1] + 1e-7) & (y[j] > y[j - 1] + 1e-13))
            if spoilt.any():
                slope[j, spoilt] = np.maximum(slope[j - 1, spoilt], 1e-9)
                x[j, spoilt] = x[j - 1, spoilt] + 1e-4
                y[j, spoilt] = y[j - 1, spoilt] + 1e-4 * slope[j, spoilt]
        return cls(x.T.copy(), y.T.copy(), slope.T.copy())

    def __call__(self, x: Array) -> Array:
        left, share, beyond = _locate(self.x, x)
        y, rise, first, last = self._piece(left)
        mixed = share * (1 - share)
        inside = y + rise * (share**2 + first * mixed) / (1 + (first + last - 2) * mixed)
        return inside + beyond * np.where(beyond < 0, self.slope[:, 0], self.slope[:, -1])

    def inverse(self, y: Array) -> Array:
        left, part, beyond = _locate(self.y, y)
        first, last = self._piece(left)[2:]
        middle = first * (1 - part) - last * part
        root = np.sqrt(middle**2 + 4 * part * (1 - part))
        # Each is the same root of a quadratic, in the form that keeps its digits.
        share = np.where(
            middle > 0,
            2 * part / (2 * part + middle + root),
            (root - middle) / (root - middle + 2 * (1 - part)),
        )
        x = self.x.take(left)
        inside = x + share * (self.x.take(left + 1) - x)
        return inside + beyond / np.where(beyond < 0, self.slope[:, 0], self.slope[:, -1])

    def _piece(self, left: Array) -> tuple[Array, Array, Array, Array]:
        """Return each piece's start and rise, and its two end slopes over its mean slope."""
        y = self.y.take(left)
        rise = self.y.take(left + 1) - y
        mean = rise / (self.x.take(left + 1) - self.x.take(left))
        return y, rise, self.slope.take(left) / mean, self.slope.take(left + 1) / mean


def _locate(knots: Array, at: Array) -> tuple[Array, Array, Array]:
    """Return the flat index of each point's piece, how far along it is, and how far past an end."""
    n_curves, n_knots = knots.shape
    inside = np.clip(at, knots[:, 0], knots[:, -1])
    if n_curves == 1:
        left = knots[0, 1:-1].searchsorted(inside)
    else:
        start = n_knots * np.arange(n_curves)
        left = np.broadcast_to(start, inside.shape)
        for bit in reversed(range((n_knots - 2).bit_length())):
            trial = np.minimum(left + (1 << bit), start + n_knots - 2)
            left = np.where(knots.take(trial) < inside, trial, left)
    low = knots.take(left)
    return left, (inside - low) / (knots.take(left + 1) - low), at - inside
