"""Profile-likelihood intervals, for any measure, with no change of parameters.

The interval is the range of the measure over the region where the root r of the deviance is at most
z. At each end, r = z and the gradients of r and of the measure are parallel. Newton's method solves
that, in coordinates that make the region nearly a ball. Where it cannot, because the measure turns
infinite or flat or the region meets the edge of the domain, `profile_search` takes over.
"""

from dataclasses import dataclass

import numpy as np

from sktail._fitting.likelihood import Likelihood
from sktail._intervals.normal import square_root
from sktail._intervals.profile_search import search_limits
from sktail._measures import Query
from sktail._numerics.batch import Array
from sktail._numerics.differences import derivatives, stencil

_STEP = 1e-3  # in standard errors, of the measure's differences
_CLOSE = 3e-4  # a limit's error is about the square of the last step
_FEW = 3  # coordinates, up to which the search is exact, and is soon turned to
_TOWARD = np.array([-1.0, 1.0])[:, None, None]


def profile_interval(likelihood: Likelihood, query: Query, z: Array) -> Array:
    """Return the least and the greatest value of the measure, for a `z` of (points, samples)."""
    size, n_samples = likelihood.estimate.shape
    problem = _Problem.of(likelihood, query, z)
    start = np.zeros((2, query.n_points, n_samples, size))
    best, slope, _ = problem.measure(start)
    trial = z[..., None] * _unit(slope)[0]
    best, solved = _solve(problem, start, trial, best, 20 if size <= _FEW else 100)
    if (rows := np.flatnonzero(~solved.all(axis=(0, 1)))).size:
        found = _TOWARD * search_limits(likelihood[rows].reduced(), query, z[:, rows])
        best[..., rows] = np.where(
            solved[..., rows], best[..., rows], np.fmax(best[..., rows], found)
        )
    return _TOWARD * best


@dataclass(frozen=True)
class _Problem:
    """Both ends of each point of each sample. A position is (2, points, samples, d)."""

    likelihood: Likelihood
    query: Query
    z: Array
    centre: Array
    axes: Array
    peak: Array

    @classmethod
    def of(cls, likelihood: Likelihood, query: Query, z: Array) -> "_Problem":
        centre, axes = likelihood.estimate, square_root(likelihood.covariance)
        return cls(likelihood, query, z, centre, axes, likelihood.log_likelihood(centre))

    def only(self, rows: Array) -> "_Problem":
        parts = self.z[:, rows], self.centre[:, rows], self.axes[rows], self.peak[rows]
        return _Problem(self.likelihood[rows], self.query, *parts)

    def measure(self, position: Array) -> tuple[Array, Array, Array]:
        """Return the measure, negated at the lower end, with its gradient and its Hessian."""
        size = len(self.centre)
        around = (self.axes @ (_STEP * stencil(size))).transpose(1, 2, 0)[:, :, None, None]
        values = self.query(self.likelihood.tail_at(self._point(position)[:, None] + around))
        return derivatives(_TOWARD * values, size, _STEP)

    def deviance(self, position: Array) -> tuple[Array, Array, Array]:
        """Return r, and the gradient and the Hessian of r²/2."""
        value, gradient, hessian = self.likelihood.derivatives(self._point(position))
        root = np.sqrt(2 * np.maximum(self.peak - value, 0))
        return root, -_times(self.axes.mT, gradient), -(self.axes.mT @ hessian @ self.axes)

    def _point(self, position: Array) -> Array:
        return self.centre[:, None, None] + np.moveaxis(_times(self.axes, position), -1, 0)


def _solve(
    problem: _Problem, last: Array, trial: Array, best: Array, n_steps: int
) -> tuple[Array, Array]:
    """Step from `trial`, or back toward the `last` sound position where it is not sound.

    Return each end's value, and whether it is solved. If not, the value is the `best` one seen.
    """
    solved = np.zeros(best.shape, dtype=bool)
    for taken in range(1, n_steps + 1):
        root, *of_deviance = problem.deviance(trial)
        value, *of_measure = problem.measure(trial)
        step, gain = _newton_step(problem.z, root, *of_deviance, *of_measure)
        length = np.sqrt(np.vecdot(step, step))
        sound = np.isfinite(length) & (root < 2 * problem.z + 1)

        best = np.where(~solved & (root <= problem.z), np.fmax(best, value), best)
        arrived = ~solved & sound & (length < _CLOSE)
        best = np.where(arrived, value + gain, best)
        solved |= arrived | (best == np.inf)
        going = (~solved & np.isfinite(trial[..., 0])).any(axis=(0, 1))
        if not going.any():
            break
        moved = np.where(sound[..., None], trial + step, (last + trial) / 2)
        last, trial = np.where(sound[..., None], trial, last), moved
        if 3 * going.sum() < going.size and taken < n_steps:
            rows = np.flatnonzero(going)
            parts = last[:, :, rows], trial[:, :, rows], best[..., rows]
            found, done = _solve(problem.only(rows), *parts, n_steps - taken)
            best[..., rows] = np.where(solved[..., rows], best[..., rows], found)
            solved[..., rows] |= done
            break
    return best, solved


def _newton_step(
    z: Array, root: Array, pull: Array, information: Array, slope: Array, bend: Array
) -> tuple[Array, Array]:
    """Return a step out to r = z and along that surface, and how much the measure gains by it."""
    (normal, force), (uphill, rise) = _unit(pull), _unit(slope)
    outward = np.minimum((z - root)[..., None] * root[..., None] / force, z[..., None]) * normal
    # Only the bend of the measure's contours counts: any rising function of it has the same ends.
    tangent, level = _projection(normal), _projection(uphill)
    curvature = information / force[..., None] - level @ bend @ level / rise[..., None]
    drift = _times(tangent, uphill - _times(curvature, outward))
    system = tangent @ curvature @ tangent + (np.eye(normal.shape[-1]) * (1 + 1e-9) - tangent)
    broken = ~np.isfinite(system.sum(axis=(-2, -1), keepdims=True))
    along = np.linalg.solve(np.where(broken, np.eye(normal.shape[-1]), system), drift[..., None])
    along = along[..., 0]
    along = np.where(np.vecdot(along, drift)[..., None] >= 0, along, z[..., None] * drift)
    along /= np.maximum(_unit(along)[1] / (z[..., None] / 2), 1)
    step = np.where(np.vecdot(normal, uphill)[..., None] > 0, outward + along, np.nan)
    return step, np.vecdot(slope, outward + along / 2)


def _unit(vectors: Array) -> tuple[Array, Array]:
    length = np.sqrt(np.vecdot(vectors, vectors))[..., None]
    return vectors / length, length


def _projection(unit: Array) -> Array:
    return np.eye(unit.shape[-1]) - unit[..., None] * unit[..., None, :]


def _times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("...ij,...j->...i", matrices, vectors)
