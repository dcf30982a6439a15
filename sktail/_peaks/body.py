"""The losses under a regression's threshold, from rows that may be censored or truncated."""

from dataclasses import replace

import numpy as np

from sktail._fitting.incomplete import Incomplete
from sktail._fitting.product_limit import fit_steps
from sktail._fitting.rate import Rate
from sktail._numerics.batch import Array, Notes
from sktail._peaks.sides import Sides, atoms, distribution
from sktail._tails.row_body import Bodies
from sktail._tails.steps import Steps

_LEAST_CHANCE = 1e-12  # of a range in which the body has no value
_N_BINS = 64


def first_bodies(sides: Sides) -> Bodies:
    """Return the data's own distribution under the threshold, whatever the covariates."""
    values, masses = distribution(sides.rows, sides.notes)
    return _under(sides, values, masses * (values <= sides.threshold[:, None]))


def likeliest_bodies(sides: Sides, under: Array) -> tuple[Bodies, Steps]:
    """Return the bodies of greatest likelihood, given each trial's chance of lying `under`.

    By that chance, a row that may lie on either side counts as a censored one, and every row, on
    whichever side it fell, enters the risk set. With a constant rate this is the first estimate.
    """
    rows, top = sides.rows, sides.threshold[:, None]
    values, known = rows.values, rows.incomplete()
    share = np.where(sides.below, 1, under[:, -1] * (~sides.above & (known.censored > 0)))
    high = np.where(known.high > top, np.inf, known.high)
    body = replace(known, weight=rows.weight * share, high=high)
    if rows.truncated_below is not None:
        # Rows that enter and never leave make up the difference. Their weights sum to 0.
        trials, hits = sides.trials()
        entering = np.sum(hits - trials * (1 - under), axis=1)
        extra = replace(body, weight=entering, censored=np.ones_like(body.censored))
        body = Incomplete(*(np.hstack([part, vars(extra)[k]]) for k, part in vars(body).items()))
        values = np.hstack([values, np.broadcast_to(top, values.shape)])
    steps = fit_steps(values, body, Notes.blank(len(top)))
    return _under(sides, *atoms(steps, rows.values.shape[1] + 1)), steps


def offsets(sides: Sides, bodies: Bodies) -> Array:
    """Return minus the log of the body's chance of each trial's range."""
    return -np.log(np.maximum(bodies.alone().sf(sides.ends()[0].T).T, _LEAST_CHANCE))


def lost_information(sides: Sides, steps: Steps, rate: Rate, point: Array) -> Array:
    """Return the information on the rate's coefficients that goes to estimating the offsets.

    The errors of a log survival curve add up independently along it (Greenwood), so two offsets
    have the lesser of their variances as their covariance Σ. With C and K the information's blocks
    for (coefficients, offsets) and (offsets, offsets), the loss is C·(Σ⁻¹ + K)⁻¹·Cᵀ.
    """
    ends = sides.ends()[0].reshape(len(point), -1).T
    variances = np.nan_to_num(steps.sf_variance(ends) / steps.sf(ends) ** 2, posinf=0).T
    bends = rate.derivatives(point)[1].reshape(len(point), -1)
    matrix, lost = np.tile(rate.matrix, rate.trials.shape[1]), []
    for variance, bend in zip(variances, bends, strict=True):
        distinct = np.unique(variance)
        levels = distinct[np.unique(np.linspace(0, len(distinct) - 1, _N_BINS).astype(int))]
        bins = np.searchsorted((levels[1:] + levels[:-1]) / 2, variance)
        both = np.array([np.bincount(bins, bend * term, len(levels)) for term in matrix])
        covariance = np.minimum.outer(levels, levels)
        system = np.eye(len(levels)) + both[0, :, None] * covariance
        lost.append(both @ covariance @ np.linalg.solve(system, both.T))
    return np.array(lost)


def _under(sides: Sides, values: Array, masses: Array) -> Bodies:
    """A series with no loss under its threshold has the threshold for its body."""
    top = sides.threshold[:, None]
    return Bodies.from_masses(np.where(masses > 0, np.minimum(values, top), top), masses)
