"""Fitting a regression's terms: which of them the data can tell, and how smooth splines are."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from sktail._fitting.prior import PENALIZED, ShapePrior
from sktail._fitting.rate import Rate
from sktail._fitting.regression import Design, Regression, cross
from sktail._fitting.regression_fit import Solution, climb, fit_regression
from sktail._fitting.regression_start import central_line, natural_units
from sktail._fitting.separation import hold_in
from sktail._fitting.terms import Terms, redundant
from sktail._numerics.batch import Array, Notes

CERTAIN = 750.0
"""A logit or a log scale this far out stands for an infinite one: e^−750 rounds to 0."""

Part = TypeVar("Part", Regression, Rate)

_HELD = (
    "The shape is held at -1, the least that has a likelihood, so the tail ends at the most "
    "extreme loss. If worse can occur, use more data or shape_prior=(0.1, 0.3)."
)
_FIRST_ROUGHNESS = 0.02  # of the smoothest curve, for each row


def fit_extremes(
    regression: Regression, terms: Terms, notes: Notes, start: Array | None = None
) -> tuple[Regression, Solution]:
    """Fit a GEV or a GPD. Return its likelihood as it was settled, and the solution.

    A `start` says that the smoothness is settled already, as it is for a resample.
    """
    rows, design = regression.rows, regression.design
    count = _count(rows.weight)
    seen = design if rows.position is None else design.at(rows.position)
    regression = _prune(regression, seen, rows.weight, count, terms, notes)
    if start is None and terms.stiffness.any():
        roughness = _FIRST_ROUGHNESS * count[:, None] * terms.stiffness
        roughness[:, design.blocks[0]] /= natural_units(regression)[1][:, None] ** 2
        regression = replace(regression, roughness=roughness)

    few = (count < 3) & ~regression.fixed & (not design.gev)
    notes.caution(few & (count > 0), "So few say nothing of the shape, which is set to 0.")
    regression = _with_shape(regression, few, ShapePrior(0, 0))
    exact, solution = _exact_fits(regression)
    if (wanted := ~exact & ~notes.failed).any():
        own = regression[wanted]
        first = None if start is None else own.pinned(start[wanted])
        solution.put(wanted, fit_regression(own, first))
    if start is None:
        regression = _smooth(regression, solution, terms, fit_regression)

    regression = _restrain_shape(regression, solution, wanted, terms, notes)
    notes.caution(solution.held & ~regression.fixed, _HELD)
    notes.fail(
        wanted & ~solution.settled,
        "The likelihood has no maximum: some rows can be fitted exactly, or are all censored. "
        f"Merge rare categories, or leave out some of {terms.name(terms.of_covariates)}."
        if terms.distinct
        else "The likelihood has no maximum. It needs more losses that are known exactly.",
    )
    notes.caution(
        exact & (count > 0),
        "The values are all ties, or lie exactly on the fitted line, so the model has no spread.",
    )
    return regression, solution


def fit_rate(
    rate: Rate, terms: Terms, notes: Notes, start: Array | None = None
) -> tuple[Rate, Solution]:
    """Fit the rate of exceedance, as `fit_extremes` fits their size. It comes back pooled."""
    hits, total = rate.hits.sum(axis=(1, 2)), rate.trials.sum(axis=(1, 2))
    misses = rate.trials.sum(axis=1) - rate.hits[:, 0]
    certain = ~rate.hits.any(axis=(1, 2)) | ~misses.any(axis=1)
    count = np.minimum(_count(rate.hits[:, 0]), _count(misses))
    rate = rate.pooled()
    rate = _prune(rate, rate.design, rate.trials[:, 0], count, terms, notes)
    rate = replace(rate, unused=rate.still | certain[:, None])
    first = np.zeros(rate.still.shape)
    first[:, 0] = np.where(
        certain, np.where(hits < total, -CERTAIN, CERTAIN), np.log(hits / (total - hits))
    )
    if start is not None:
        return rate, climb(rate, np.where(rate.still, first, start))

    rate = replace(rate, roughness=_FIRST_ROUGHNESS * count[:, None] * terms.stiffness)
    solution = climb(rate, first)
    rate = hold_in(rate, solution, first, total, terms, notes)
    notes.fail(~solution.converged, "The rate of exceedance has no fit. Use fewer columns in rate.")
    return _smooth(rate, solution, terms, climb), solution


def _count(weight: Array) -> Array:
    """Return how many rows there are, whether the weights count rows or share them out."""
    return np.maximum(weight.sum(axis=1), np.count_nonzero(weight, axis=1))


def _prune(
    part: Part, design: Design, weight: Array, count: Array, terms: Terms, notes: Notes
) -> Part:
    """Leave out terms that others span, and all of them where they are too many for the rows."""
    lines = terms.stiffness == 0
    spare = np.zeros((len(weight), len(lines)), dtype=bool)
    grams = {}
    for block, matrix in zip(design.blocks, design.matrices, strict=True):
        if matrix is not None:
            own, at = matrix[..., lines[block], :], np.arange(block.start, block.stop)[lines[block]]
            grams[tuple(at)] = cross(1.0 * (weight > 0), own, own)

    def spanned() -> Array:
        found = spare.copy()
        for at, gram in grams.items():
            found[:, at] = redundant(gram * ~spare[:, at, None])
        return found & terms.of_covariates

    # One column of very many categories may be all that is wrong.
    widest = max(terms.distinct, key=lambda basis: len(basis.levels or ()), default=None)
    tiers: list[Array] = [terms.of(widest)] if widest and widest.levels else []
    unused = spanned()
    for marked in (*tiers, terms.of_covariates):
        if (many := 2 * np.count_nonzero(lines & ~unused, axis=1) > count).any():
            spare[many] = marked
            unused = spanned()
    crowded = spare.any(axis=1)
    notes.caution(
        crowded & (count > 0),
        lambda row: (
            f"{count[row]:.0f} extreme values are too few for {lines.sum()} coefficients, so the "
            f"fit leaves out {terms.name(spare[row])}. Use fewer columns, or more data."
        ),
    )
    repeated = unused & ~spare
    notes.caution(
        np.count_nonzero(repeated, axis=1),
        lambda row: (
            f"The fit leaves out {terms.name(repeated[row])}: in the rows that bear on it, it is "
            "constant, or the columns before it already say the same. Drop it, or merge categories."
        ),
    )
    return replace(part, unused=unused if part.unused is None else unused | part.unused)


def _restrain_shape(
    regression: Regression, solution: Solution, wanted: Array, terms: Terms, notes: Notes
) -> Regression:
    """Where there is no maximum, give the shape less and less freedom, and update `solution`."""
    ways = [
        (None, "is a constant"),
        (PENALIZED, f"has the prior ({PENALIZED.mean}, {PENALIZED.sd})"),
        (ShapePrior(0, 0), "is set to 0"),
    ]
    for prior, outcome in ways[not terms.bases[-1] :]:
        lost = wanted & ~solution.settled & (prior is None or regression.shape_sd > prior.sd)
        if lost.any():
            regression = _with_shape(regression, lost, prior)
            solution.put(lost, fit_regression(regression[lost]))
            notes.caution(
                lost & solution.settled,
                "The likelihood has no maximum, as happens with ties, very few extremes or too "
                f"many terms, so the shape {outcome}. Use more data or fewer columns.",
            )
    return regression


def _with_shape(regression: Regression, where: Array, prior: ShapePrior | None) -> Regression:
    """Give these series a constant shape, and this prior if there is one."""
    assert regression.unused is not None
    later = np.arange(regression.unused.shape[1]) > regression.shape_index
    regression = replace(regression, unused=regression.unused | where[:, None] & later)
    if prior is None:
        return regression
    mean = np.where(where, prior.mean, regression.shape_mean)
    return replace(
        regression, shape_mean=mean, shape_sd=np.where(where, prior.sd, regression.shape_sd)
    )


def _exact_fits(regression: Regression) -> tuple[Array, Solution]:
    """Mark the series that have no excess, or maxima on their central line. Give each that fit."""
    rows, design = regression.rows, regression.design
    point = np.zeros((len(rows.values), design.blocks[-1].stop))
    exact = np.count_nonzero(rows.weight, axis=1) == 0
    point[:, design.blocks[-2].start] = -CERTAIN
    if design.gev:
        point[:, design.blocks[0]], residuals = central_line(regression)
        x = np.where(rows.weight > 0, rows.values, np.nan)
        extent = np.fmax.reduce(x, axis=1) - np.fmin.reduce(x, axis=1)
        exact |= np.abs(residuals).max(axis=1) <= 1e-10 * extent
    covariance = np.zeros((*point.shape, point.shape[1]))
    return exact, Solution(point, np.zeros(len(point)), covariance, exact & False, exact & False)


def _smooth(
    part: Part, solution: Solution, terms: Terms, refit: Callable[[Part, Array], Solution]
) -> Part:
    """Give each spline the roughness of greatest marginal likelihood, and update the `solution`.

    Each is multiplied by its degrees of freedom over its penalty until those agree (Wood and
    Fasiolo, 2017). Steps that keep their direction are lengthened, as that rule alone can crawl.
    """
    splines = [span for _, basis, span in terms.spans if basis and basis.stiffness.any()]
    if not splines:
        return part
    assert part.roughness is not None
    members = np.zeros((len(splines), len(terms.stiffness)))
    for row, span in zip(members, splines, strict=True):
        row[span] = terms.stiffness[span] > 0
    roughness, going = part.roughness.copy(), np.flatnonzero(solution.converged)
    pace, last = np.ones((len(roughness), len(splines))), np.zeros((len(roughness), len(splines)))
    for _ in range(60):
        variance = np.diagonal(solution.covariance[going], axis1=1, axis2=2)
        freedom = np.where(variance > 0, 1 - roughness[going] * variance, 0) @ members.T
        step = np.log(freedom / ((roughness[going] * solution.point[going] ** 2) @ members.T))
        straight = (freedom < 1e-3) & (step > 0)
        free = (freedom > members.sum(axis=1) - 1e-2) & (step < 0)
        step = np.where((freedom > 0) & ~straight & ~free & (np.abs(step) > 2e-3), step, 0)
        pace[going] = np.where(
            step * last[going] > 0, 2 * pace[going], np.maximum(pace[going] / 4, 1)
        )
        last[going], moving = step, step.any(axis=1)
        going, step = going[moving], step[moving]
        if not going.size:
            break
        trial = roughness[going] * np.exp(np.clip(pace[going] * step, -3, 3) @ members)
        found = refit(replace(part[going], roughness=trial), solution.point[going])
        going = going[found.converged]
        roughness[going] = trial[found.converged]
        solution.put(going, found[found.converged])
    return replace(part, roughness=roughness)
