"""Distances, and the weights that a kernel gives them."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from sktail._numerics.batch import Array

KERNELS = ("biquadratic", "epanechnikov", "triangular", "uniform")
METRICS = ("euclidean", "haversine")
EARTH_RADIUS = 6371.0088  # the mean, in km

_CACHE = 1 << 16  # weights that stay in the processor's cache
_WIDEST_FOR_PRODUCT = 100  # squared radii; a weight's rounding error is 1e-16 times as much


def on_globe(degrees: Array) -> Array:
    """Return latitudes and longitudes as points in space, in km from the Earth's centre."""
    latitude, longitude = np.radians(degrees.T)
    ring = np.cos(latitude)
    axes = ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)
    return EARTH_RADIUS * np.stack(axes, axis=1)


@dataclass(frozen=True, eq=False)
class Kernel:
    """A kernel and its distance.

    `units` is the length that counts as 1 along each feature, if they differ. With `globe`, points
    are those of `on_globe`, and the distance is along the surface.
    """

    name: str
    units: Array | None = None
    globe: bool = False

    def squared_distances(self, queries: Array, points: Array) -> Array:
        """Return the table (queries, points)."""
        if self.units is not None:
            return cdist(queries, points, "sqeuclidean", w=self.units**-2.0)
        if not self.globe:
            return cdist(queries, points, "sqeuclidean")
        half_chords = np.minimum(cdist(queries, points) / (2 * EARTH_RADIUS), 1)
        return np.square(2 * EARTH_RADIUS * np.arcsin(half_chords))

    def gaps(self, low: Array, high: Array, lows: Array, highs: Array) -> Array:
        """Return a lower bound on the distance from one box to each of many, by their corners."""
        sides = np.maximum(np.maximum(lows - high, low - highs), 0)
        if self.units is not None:
            sides /= self.units
        return np.sqrt(np.einsum("ij,ij->i", sides, sides)) * (1 - 1e-9)

    def weights(self, queries: Array, radii: Array, points: Array) -> Array:
        """Return K(distance / radius) as (queries, points). An infinite radius weighs all alike."""
        squares, reach = self.squared_distances(queries, points), np.square(radii)
        squares /= reach[:, None]
        squares[np.isinf(reach)] = 0
        return self.profile(squares)

    def sums(
        self, queries: Array, radii: Array, points: Array, counts: Array, exact: bool
    ) -> Array:
        """Return Σw and Σw² over `counts` rows at each point, and Σw over the points alone.

        Unless it must be `exact`, a weight may be off by about 1e-14.
        """
        factors = None if exact else self._factor(queries, radii, points)
        sums, size = np.empty((3, len(radii))), _CACHE // len(counts) + 1
        ones = None if (counts == 1).all() else np.ones(len(counts))
        for start in range(0, len(radii), size):
            rows = slice(start, start + size)
            if factors:
                weights = self._from_depths(factors[0][rows] @ factors[1])
            else:
                weights = self.weights(queries[rows], radii[rows], points)
            sums[0, rows] = weights @ counts
            sums[2, rows] = sums[0, rows] if ones is None else weights @ ones
            sums[1, rows] = np.square(weights, out=weights) @ counts
        return sums

    def _factor(self, queries: Array, radii: Array, points: Array) -> tuple[Array, Array] | None:
        """Return two matrices whose product is 1 − u², if that is faster and keeps its digits."""
        if self.globe or self.name not in ("biquadratic", "epanechnikov") or len(radii) < 8:
            return None
        centre, units = points[len(points) // 2], 1 if self.units is None else self.units
        offsets, inverse = (queries - centre) / units, radii**-2.0
        spans = np.einsum("ij,ij->i", offsets, offsets) * inverse
        if not spans.max() < _WIDEST_FOR_PRODUCT:
            return None
        columns = np.subtract(points, centre, order="F") / units
        left = np.column_stack([1 - spans, -inverse, 2 * offsets * inverse[:, None]])
        norms = np.einsum("ij,ij->i", columns, columns)
        return left, np.vstack([np.ones(len(points)), norms, columns.T])

    def profile(self, squares: Array) -> Array:
        """Return K(u), given u², which it overwrites. K(0) is 1, and the ball is closed."""
        if self.name == "uniform":
            return (squares <= 1 + 1e-14).astype(float)
        if self.name == "triangular":
            np.sqrt(squares, out=squares)
        return self._from_depths(np.subtract(1, squares, out=squares))

    def _from_depths(self, depths: Array) -> Array:
        depths.clip(0, 1, out=depths)
        return np.square(depths, out=depths) if self.name == "biquadratic" else depths

    def efficiency(self, n_features: int) -> float:
        """Return (Σw)²/Σw² as a share of the rows in a ball, where they are evenly spread."""
        weights = self.profile(((np.arange(1000) + 0.5) / 1000) ** (2 / n_features))
        return float(weights.mean() ** 2 / np.mean(weights**2))
