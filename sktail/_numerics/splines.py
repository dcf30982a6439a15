"""Cubic splines whose roughness, ∫f″², is a weighted sum of the squares of their coefficients."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from sktail._numerics.batch import Array

N_KNOTS = 12


@dataclass(frozen=True, eq=False)
class Spline:
    """Curves with these `heights`, (knots, curves), at the `knots`; the smoothest first.

    With a constant, and a line unless they are `periodic`, they span all natural cubic splines on
    the knots. `stiffness` is each one's roughness over that of the first.
    """

    knots: Array
    heights: Array
    stiffness: Array
    periodic: bool

    @classmethod
    def through(cls, distinct: Array, period: float | None = None) -> "Spline":
        """Put knots at quantiles of 3 or more `distinct` values, or evenly round a `period`."""
        if period is None:
            knots = np.quantile(distinct, np.linspace(0, 1, min(N_KNOTS, len(distinct))))
            units = np.eye(len(knots))
        else:
            knots = np.linspace(0, period, N_KNOTS + 1)
            units = np.eye(N_KNOTS)[np.arange(N_KNOTS + 1) % N_KNOTS]
        places = (knots - knots[0]) / np.ptp(knots)
        bends = CubicSpline(places, units, bc_type="periodic" if period else "natural")(places, 2)
        # f″ is linear between knots, so ∫f″² is Σ width·(a² + b² + (a + b)²)/6 of its two ends.
        ends = bends[:-1], bends[1:], bends[:-1] + bends[1:]
        factor = np.concatenate([np.sqrt(np.diff(places))[:, None] * end for end in ends])
        _, roots, axes = np.linalg.svd(factor, full_matrices=False)
        rough = slice(-2 if period else -3, None, -1)  # a constant and a line have no roughness
        heights = units @ axes[rough].T
        heights *= np.sign(np.cos(np.arange(len(knots))) @ heights)  # the same on any machine
        return cls(knots, heights, (roots[rough] / roots[rough][0]) ** 2, period is not None)

    def __call__(self, x: Array) -> Array:
        """Return the curves, (curves, rows). Past the last knots they go on as lines."""
        knots, x = ((part - self.knots[0]) / np.ptp(self.knots) for part in (self.knots, x))
        if self.periodic:
            return CubicSpline(knots, self.heights, bc_type="periodic")(x % 1).T
        curves, inside = CubicSpline(knots, self.heights, bc_type="natural"), np.clip(x, 0, 1)
        return curves(inside).T + (x - inside) * curves(inside, 1).T
