"""The ends of a profile interval, by a search that needs no derivative.

They lie on the surface of the region where the deviance is at most z². A direction from its centre
picks one point of that surface, so each end is a search over directions. It is slow, but holds
where the measure turns infinite or the region meets the edge of the likelihood's domain.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from sktail._fitting.likelihood import Likelihood
from sktail._intervals.normal import square_root
from sktail._measures import Query
from sktail._numerics.batch import Array

_FIRST_STEP, _LAST_STEP = 0.3, 1e-3  # in radians; a limit's error is about the last one squared
_N_SCATTERED = 300
_FARTHEST = 200.0  # standard errors


def search_limits(likelihood: Likelihood, query: Query, z: Array) -> Array:
    """Return the least and the greatest value of the measure that the likelihood allows."""
    z = z[:1] if np.all(z == z[:1]) else z  # then the first trials serve every point
    region = _Region.around(likelihood, z)
    size = len(likelihood.estimate)
    toward = np.array([-1, 1])[:, None, None]

    def heights(directions: Array, radii: Array) -> Array:
        values = toward * query(likelihood.tail_at(region.point(directions, radii)))
        return np.where(np.isnan(values), -np.inf, values)

    # Directions have the axes (d, trials, low or high, points, samples).
    trials = _neighbours(size)[:, :, None, None, None]
    trials = trials / np.linalg.norm(trials, axis=0)
    radii = region.radius(trials, region.z)
    direction, radius, best = _best(trials, radii, heights(trials, radii))

    step = np.full(best.shape, _FIRST_STEP)
    for _ in range(100):
        searching = step > _LAST_STEP
        if not searching.any():
            break
        trials = _turn(direction, step)
        radii = region.radius(trials, np.where(radius > 0, radius, region.z))
        new_direction, new_radius, height = _best(trials, radii, heights(trials, radii))
        better = searching & (height > best)
        direction = np.where(better, new_direction, direction)
        radius, best = np.where(better, new_radius, radius), np.where(better, height, best)
        step = np.where(better, step, step / 3)
    return toward * np.maximum(best, toward * query(likelihood.tail_at(likelihood.estimate)))


@dataclass(frozen=True)
class _Region:
    """The points whose deviance is at most z², in coordinates that make it nearly a ball."""

    likelihood: Likelihood
    z: Array
    centre: Array
    axes: Array
    peak: Array

    @classmethod
    def around(cls, likelihood: Likelihood, z: Array) -> "_Region":
        centre, axes = likelihood.estimate, square_root(likelihood.covariance)
        # A fit on the edge of the domain can round to just outside it.
        nudges = 1e-11 * np.eye(len(centre))[:, :, None] * likelihood.rough_errors.T
        peak = likelihood.log_likelihood(centre[:, None] + nudges).max(axis=0)
        if (rows := np.flatnonzero(np.isnan(axes).any(axis=(1, 2)))).size:
            centre[:, rows], axes[rows] = _survey(
                likelihood[rows], peak[rows] - z[0, rows] ** 2 / 2
            )
        return cls(likelihood, z, centre, axes, peak)

    def point(self, directions: Array, radii: Array) -> Array:
        shifts = sum(
            self.axes[:, :, j].T[:, None, None, None] * part for j, part in enumerate(directions)
        )
        return self.centre[:, None, None, None] + radii * shifts

    def radius(self, directions: Array, guess: Array) -> Array:
        """Find the surface along each direction, by secant steps on the root of the deviance."""
        radius = guess + np.zeros(np.broadcast_shapes(directions.shape[1:], self.z.shape))
        inside, outside = np.zeros_like(radius), np.full_like(radius, np.inf)
        last, last_miss = inside, inside - self.z
        for _ in range(60):
            fall = self.peak - self.likelihood.log_likelihood(self.point(directions, radius))
            miss = np.sqrt(2 * np.maximum(fall, 0)) - self.z
            inside = np.where(miss < 1e-8, radius, inside)
            outside = np.where(miss < 1e-8, outside, radius)
            done = (np.abs(miss) < 1e-8) | (outside - inside < 1e-7) | (inside >= _FARTHEST)
            if done.all():
                break
            new = radius - miss * (radius - last) / (miss - last_miss)
            safe = (new > inside) & (new < np.minimum(outside, 4 * radius))
            new = np.where(safe, new, np.minimum((inside + outside) / 2, 2 * radius))
            last, last_miss = radius, miss
            radius = np.where(done, radius, new)
        return inside


def _survey(likelihood: Likelihood, floor: Array) -> tuple[Array, Array]:
    """Return a centre and axes for fits that have no covariance.

    Such a fit lies in a corner of its region, from which the rest cannot all be seen. So points are
    scattered, and those that fall inside give the place and the spread of the next scatter.
    """
    centre, size = likelihood.estimate, len(likelihood.estimate)
    axes = likelihood.rough_errors[:, :, None] * np.eye(size)
    offsets = 1.5 * np.random.default_rng(0).standard_normal((_N_SCATTERED, size))
    for _ in range(6):
        points = centre[:, None] + np.einsum("bij,mj->imb", axes, offsets)
        inside = likelihood.log_likelihood(points) >= floor
        enough = inside.sum(axis=0) > 2 * size
        weights = inside / inside.sum(axis=0)
        spread = offsets[:, :, None] - offsets.T @ weights
        covariance = np.einsum("mb,mib,mjb->bij", weights, spread, spread)
        # The mean of a curved region can lie outside it, so take the nearest point inside.
        nearest = np.where(inside, np.sum(spread**2, axis=1), np.inf).argmin(axis=0)
        centre = np.where(enough, points[:, nearest, np.arange(len(floor))], centre)
        axes = np.where(enough[:, None, None], axes @ square_root(covariance), axes / 3)
    return centre, axes


def _neighbours(size: int) -> Array:
    """Return the steps, (size, 3^size − 1), from the centre of a grid to the points around it."""
    return np.array([step for step in product((-1.0, 0.0, 1.0), repeat=size) if any(step)]).T


def _turn(direction: Array, step: Array) -> Array:
    """Return the unit vectors one `step` from each direction, all around it."""
    # The reflection that takes the last axis to ±direction takes the others to its tangents.
    mirror = direction.copy()
    mirror[-1] += np.where(direction[-1] < 0, -1, 1)
    mirror = (mirror / np.linalg.norm(mirror, axis=0))[:, None]
    offsets = np.pad(_neighbours(len(direction) - 1), ((0, 1), (0, 0)))[:, :, None, None, None]
    tangents = offsets - 2 * mirror * np.sum(mirror * offsets, axis=0)
    turned = direction[:, None] + step * tangents
    return turned / np.linalg.norm(turned, axis=0)


def _best(trials: Array, radii: Array, heights: Array) -> tuple[Array, Array, Array]:
    """Return the direction, radius and height of the highest trial."""
    winner = heights.argmax(axis=0)[None]
    direction = np.take_along_axis(trials, winner[None], axis=1)[:, 0]
    return direction, np.take_along_axis(radii, winner, axis=0)[0], heights.max(axis=0)
