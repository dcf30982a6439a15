"""Laplace's method with no derivatives: the peak and the spread of many small densities at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sktail._numerics.batch import Array

_STEP = 0.5  # of a difference, in standard deviations
_STENCILS = {
    1: np.array([[0], [1], [-1]]),
    2: np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1], [1, 1], [-1, -1]]),
}
_NEGLIGIBLE = 30.0  # a log density this far under its sample's highest
_MOST_STEPS = 40


@dataclass(frozen=True, eq=False)
class Bells:
    """Normal approximations, several a sample: each field is (samples, bells, ...).

    The covariance is axes·axesᵀ, with `axes` upper triangular, and `height` is the log density
    at the `centre`.
    """

    centre: Array
    axes: Array
    height: Array
    found: Array

    @property
    def log_volume(self) -> Array:
        """The log determinant of the axes, (bells, samples)."""
        return np.log(np.diagonal(self.axes, axis1=2, axis2=3)).sum(axis=2).T

    def at(self, offsets: Array) -> Array:
        """Return the points, (d, offsets, bells, samples), that lie so many deviations out."""
        return _offset(self.centre, self.axes, offsets)

    def between(self, places: Array, wanted: Array) -> "Bells":
        """Interpolate from bells at rising `places` to others."""
        left = places[1:-1].searchsorted(wanted)
        share = ((wanted - places[left]) / np.diff(places)[left])[:, None]
        centre = self.centre[:, left] * (1 - share) + self.centre[:, left + 1] * share
        share = np.clip(share, 0, 1)[:, None]
        axes = self.axes[:, left] * (1 - share) + self.axes[:, left + 1] * share
        return Bells(centre, axes, self.height[:, left], self.found[:, left])

    def put(self, rows: Array, other: "Bells") -> None:
        """Overwrite these samples."""
        for name, part in vars(self).items():
            part[rows] = getattr(other, name)


def find_bells(log_density: Callable[[Array, Array], Array], start: Array, spread: Array) -> Bells:
    """Climb from `start`, (samples, bells, d), in one or two coordinates of order 1.

    ``log_density(points, rows)`` takes points as `Bells.at` gives them, for those samples.
    `spread` is a guess at each sample's deviations. The peaks are found to a small part of a
    deviation, which is all that a quadrature rule needs. The lower a bell is beside its sample's
    highest, the less it is waited for.
    """
    size = start.shape[2]
    axes = np.broadcast_to(spread[:, None, None, None] * np.eye(size), (*start.shape, size))
    height = np.full(start.shape[:2], -np.inf)
    bells = Bells(start.copy(), axes.copy(), height, np.zeros(height.shape, dtype=bool))
    last, rows = start.copy(), np.arange(len(start))
    for turn in range(_MOST_STEPS):
        centre, axes, height = bells.centre[rows], bells.axes[rows], bells.height[rows]
        values = log_density(_offset(centre, axes, _STEP * _STENCILS[size]), rows).T
        step, new_axes, gain, steady = _newton(values, axes)
        # Differences place the peak a little off, so a slight fall is no overshoot.
        rose = np.isfinite(values).all(axis=2) & (values[..., 0] > height - 0.1)
        last[rows] = np.where(rose[..., None], centre, last[rows])
        bells.centre[rows] = np.where(rose[..., None], centre + step, (centre + 2 * last[rows]) / 3)
        bells.axes[rows] = np.where(rose[..., None, None], new_axes, 0.7 * axes)
        bells.height[rows] = height = np.where(rose, values[..., 0], height)

        depth = height.max(axis=1, keepdims=True) - height - np.where(rose, 3 * gain, 0)
        settled = rose & steady & (gain < 0.3 + np.maximum(depth, 0) / 10)
        bells.found[rows] = found = settled | (depth > _NEGLIGIBLE)
        hopeless = np.isinf(height).all(axis=1) & (turn > 2)
        rows = rows[~found.all(axis=1) & ~hopeless]
        if not rows.size:
            break
    return bells


def _offset(centre: Array, axes: Array, offsets: Array) -> Array:
    return centre.T[:, None] + np.tensordot(offsets, axes.T, 1).swapaxes(0, 1)


def _newton(values: Array, axes: Array) -> tuple[Array, Array, Array, Array]:
    """Return the step, the new axes, the rise that is promised, and whether the axes are steady.

    In the coordinates of the old axes, minus the Hessian is RᵀR, with R upper triangular. Where
    it is not well above 0, it is raised, and the axes grow by no more than three times.
    """
    size = axes.shape[-1]
    rises = (values[..., 1:] - values[..., :1]) / _STEP**2
    ahead, behind = rises[..., :size], rises[..., size : 2 * size]
    slope, bend = (ahead - behind) * _STEP / 2, -(ahead + behind)
    inverse = np.zeros(axes.shape)  # of R
    inverse[..., 0, 0] = np.maximum(np.abs(bend[..., 0]), 0.1) ** -0.5
    if size == 2:
        cross = -(rises[..., 4] + rises[..., 5] + bend.sum(axis=-1)) / 2 * inverse[..., 0, 0]
        inverse[..., 1, 1] = np.maximum(np.abs(bend[..., 1] - cross**2), 0.1) ** -0.5
        inverse[..., 0, 1] = -cross * inverse[..., 0, 0] * inverse[..., 1, 1]
    distance = np.einsum("...i,...ij->...j", slope, inverse)
    axes = axes @ inverse
    step = np.einsum("...ij,...j->...i", axes, distance)
    step /= np.maximum(np.linalg.norm(step, axis=-1, keepdims=True), 1)
    gain = np.sum(distance**2, axis=-1) / 2
    steady = np.abs(np.log(np.diagonal(inverse, axis1=-2, axis2=-1))).max(axis=-1) < 1
    return step, axes, gain, steady & (np.abs(axes).max(axis=(-2, -1)) < 5)
