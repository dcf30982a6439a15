"""Widening the balls that hold too little.

A ball climbs a ladder of radii, each about √2 times the volume of the last, to the first that holds
enough. Done *smoothly*, it then steps back to the radius that holds just enough, which is
continuous in the query. It also needs a cover of nearly one whole site. One station at the very
edge of a ball has rows enough, but would make a map a tiling by the nearest station.
"""

from dataclasses import replace

import numpy as np

from sktail._numerics.batch import Array
from sktail._tails.weighted import forgiving
from sktail.conditional._kernel.balls import Balls, Neighbours

_FAR = 3  # bandwidths
_LEAST_COVER = 0.9
_TOLERANCE, _MOST_STEPS = 0.02, 10  # in what a ball holds beyond enough


def widen(
    data: Neighbours, balls: Balls, needs: Array, n_features: int, smoothly: bool
) -> tuple[list[Balls], Array]:
    """Return the balls for each effective number of rows in `needs`, and which lie far out.

    Where all the rows together are too few, a ball holds them all alike.
    """
    smoothly &= data.kernel.name != "uniform"  # which takes each site whole or not at all
    last = _fullness(balls, needs[:, None], smoothly)
    short, far = last < 1, np.zeros(len(balls.radii), dtype=bool)
    if not short.any():
        return [balls] * len(needs), far
    data, n_rows = replace(data, verbose=0), data.sites.sizes.sum()
    found = np.tile(balls.sums, (len(needs), 1, 1))
    if (empty := np.flatnonzero(balls.total == 0)).size:
        far[empty] = data.weigh(balls.points[empty], _FAR * balls.radii[empty]).total == 0
    for need in np.flatnonzero(forgiving(needs) >= n_rows):
        everything = [[np.inf], [n_rows], [n_rows], [len(data.sites.counts)]]
        found[need][:, short[need]], short[need] = everything, False

    step = 2 ** (1 / max(4, 2 * n_features))
    rungs, (which, widened) = np.zeros(len(balls.radii)), np.nonzero(short)
    rungs[far] = _rungs_outside(data, balls[far], step)
    while (rows := np.flatnonzero(short.any(axis=0))).size:
        rungs[rows] += 1
        wider = data.weigh(balls.points[rows], balls.radii[rows] * step ** rungs[rows])
        found[..., rows] = np.where(short[:, None, rows], wider.sums, found[..., rows])
        fullness = _fullness(wider, needs[:, None], smoothly)
        short[:, rows] &= fullness < 1
        last[:, rows] = np.where(short[:, rows], fullness, last[:, rows])
    if smoothly and widened.size:
        wider = Balls(balls.points[widened], *found[which, :, widened].T)
        below = np.stack([wider.radii / step, last[which, widened]])
        found[which, :, widened] = _step_back(data, wider, needs[which], below).T
    return [Balls(balls.points, *sums) for sums in found], far


def _fullness(balls: Balls, needs: Array, smoothly: bool) -> Array:
    """Return what each ball holds, over what it needs."""
    by_rows = forgiving(balls.n_effective) / needs
    return np.minimum(by_rows, balls.cover / _LEAST_COVER) if smoothly else by_rows


def _step_back(data: Neighbours, balls: Balls, needs: Array, below: Array) -> Array:
    """Return the sums of balls that hold just enough, given a radius and a fullness `below` that.

    The steps are by false position on the root of the fullness, which is nearly linear.
    """
    sums, above = balls.sums, np.stack([balls.radii, _fullness(balls, needs, True)])
    for _ in range(_MOST_STEPS):
        rows = np.flatnonzero((above[1] > 1 + _TOLERANCE) & np.isfinite(above[0]))
        if not rows.size:
            break
        low, high = np.sqrt([below[1, rows], above[1, rows]])
        part = np.clip((1 + _TOLERANCE / 4 - low) / (high - low), 0.02, 0.98)
        part = np.where(low > 0, part, 0.5)
        radii = below[0, rows] + part * (above[0, rows] - below[0, rows])
        trial = data.weigh(balls.points[rows], radii)
        ends = np.stack([radii, _fullness(trial, needs[rows], True)])
        full = ends[1] >= 1
        sums[:, rows[full]], above[:, rows[full]] = trial.sums[:, full], ends[:, full]
        below[:, rows[~full]] = ends[:, ~full]
    return sums


def _rungs_outside(data: Neighbours, balls: Balls, step: float) -> Array:
    """Return how many rungs each ball can climb before it meets the box around all sites."""
    box = data.sites.low.min(axis=0), data.sites.high.max(axis=0)
    gaps = data.kernel.gaps(*box, balls.points, balls.points)
    return np.floor(np.log(np.maximum(gaps / balls.radii, 1)) / np.log(step))
