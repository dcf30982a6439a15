"""Peaks over threshold and block maxima, from rows that are weighted, censored or truncated."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from sktail._fitting.fit import Record
from sktail._fitting.gpd import FEW_EXCEEDANCES, Excesses
from sktail._fitting.incomplete import Incomplete
from sktail._fitting.incomplete_likelihood import (
    IncompleteGEVLikelihood,
    IncompleteThresholdLikelihood,
)
from sktail._fitting.observed import Observed
from sktail._fitting.prior import HELD_SHAPE, ShapePrior, prior_of
from sktail._fitting.product_limit import fit_steps
from sktail._fitting.regression import PLAIN_GEV, PLAIN_GPD, Design, Regression
from sktail._fitting.regression_fit import Solution, fit_regression
from sktail._numerics.batch import Array, Notes
from sktail._peaks.block_fit import BlockFit, describe_gev
from sktail._peaks.blocks import Blocks
from sktail._peaks.threshold_fit import ThresholdFit, ThresholdFitter
from sktail._tails.base import Tail
from sktail._tails.empirical import Empirical
from sktail._tails.gev import GEV
from sktail._tails.spliced import Spliced
from sktail._tails.steps import Steps


@dataclass(frozen=True, eq=False)
class IncompleteThresholdFit(ThresholdFit):
    def observed(self) -> tuple[Empirical, Tail]:
        law = replace(self.upper, rate=np.ones_like(self.tail.rate))
        return cast(Steps, self.tail.body).above(self.tail.threshold), law

    def likelihood(self) -> IncompleteThresholdLikelihood:
        record, body = cast(Record, self.record), cast(Steps, self.tail.body)
        rows, threshold, rate = (
            cast(Incomplete, record.incomplete),
            self.tail.threshold,
            self.tail.rate,
        )
        observed, positions = _excesses(record.values, rows, body, threshold)
        count = rate**2 * (1 - rate) / body.sf_variance(threshold)
        count = np.where((count > 0) & np.isfinite(count), count, observed.weight.sum(axis=1))
        above = record.values > threshold[:, None]
        told = (rows.censored == 0) | (above == (rows.censored > 0))
        expected = np.minimum(rate[:, None] / body.sf(rows.low.T).T, 1)
        return IncompleteThresholdLikelihood(
            self.tail,
            Excesses(observed.values, count, threshold),
            self.attributes["covariance_"],
            self.fitter.method,
            self.fitter.prior,
            regression=_regression(observed, PLAIN_GPD, self.fitter.method, self.fitter.prior),
            rows=positions,
            surprise=np.nan_to_num(rows.weight * told * (above - expected) + 0 * record.values),
        )


@dataclass(frozen=True, eq=False)
class IncompleteBlockFit(BlockFit):
    def data(self) -> Empirical:
        return cast(Empirical, self.sample)

    def likelihood(self) -> IncompleteGEVLikelihood:
        record = cast(Record, self.record)
        observed = Observed.of(record.values, cast(Incomplete, record.incomplete))
        regression = _regression(observed, PLAIN_GEV, self.method, self.prior)
        return IncompleteGEVLikelihood(**vars(super().likelihood()), regression=regression)


def fit_incomplete_excesses(
    fitter: ThresholdFitter, values: Array, rows: Incomplete
) -> IncompleteThresholdFit:
    """Splice the GPD of greatest likelihood to the product-limit estimate under the threshold."""
    notes = Notes.blank(len(values))
    body = fit_steps(values, rows, notes)
    if fitter.choice.threshold is None:  # the largest value, at least, lies above it
        top = body.sf(np.nextafter(body.isf(np.zeros(1)), -np.inf))
        threshold = body.isf(np.maximum(fitter.choice.alpha, top))
    else:
        threshold = fitter.choice.choose(body, fitter.variable, notes)[0]
    observed, _ = _excesses(values, rows, body, threshold)
    exact = observed.exact_weight.sum(axis=1)
    notes.fail(
        ~(exact > 0),
        lambda row: (
            f"No loss beyond the threshold, {fitter.choice.sign * threshold[row]:g}, is known "
            "exactly. Use a larger alpha, or a threshold short of where the losses are censored."
        ),
    )
    found, log_likelihood = _maximise(observed, PLAIN_GPD, fitter.method, fitter.prior, notes)
    scale, shape, rate = np.exp(found.point[:, 0]), found.point[:, 1], body.sf(threshold)
    upper = fitter.variable.tail(threshold, shape, scale, rate)
    fit = fitter.describe(Spliced(body, upper, threshold, rate, np.ones(len(rate))), notes)
    units = np.stack([np.ones(len(scale)), scale], axis=1)
    fit.attributes.update(
        n_observations_=rows.count(values),
        n_exceedances_=np.count_nonzero(observed.weight, axis=1),
        covariance_=found.covariance[:, ::-1, ::-1] * units[:, :, None] * units[:, None],
        log_likelihood_=log_likelihood,
    )
    return IncompleteThresholdFit(**vars(replace(fit, record=Record.of(values, rows))))


def fit_incomplete_maxima(
    values: Array,
    rows: Incomplete,
    blocks: Blocks,
    method: str,
    sign: int,
    prior: ShapePrior | None,
) -> IncompleteBlockFit:
    """Fit maxima, each of which is one of the `blocks`."""
    notes = Notes.blank(len(values))
    found, log_likelihood = _maximise(Observed.of(values, rows), PLAIN_GEV, method, prior, notes)
    location, log_scale, shape = found.point.T
    tail = GEV(location, np.exp(log_scale), shape, np.ones(len(shape)))
    fit = describe_gev(tail, notes, method, sign, prior)
    units = np.stack(np.broadcast_arrays(sign, tail.scale, 1), axis=1)
    fit.attributes.update(
        n_observations_=rows.count(values),
        covariance_=found.covariance * units[:, :, None] * units[:, None],
        log_likelihood_=log_likelihood,
    )
    sample = fit_steps(values, rows, Notes.blank(len(values)))
    fit = replace(fit, sample=sample, record=Record.of(values, rows), maxima=values, blocks=blocks)
    return IncompleteBlockFit(**vars(fit))


def _excesses(
    values: Array, rows: Incomplete, body: Steps, threshold: Array
) -> tuple[Observed, Array]:
    """Return the rows beyond each threshold, packed, and their positions, then −1."""
    start = threshold[:, None]
    above = (values > start) & (rows.weight > 0)
    count = above.sum(axis=1)
    positions = np.argsort(~above, axis=1, kind="stable")[:, : max(count.max(), 1)]
    packed = np.arange(len(values))[:, None], positions
    kept, values = above[packed], values[packed]
    weight, censored, low, high = (part[packed] for part in vars(rows).values())
    if (under := censored < 0).any():  # it counts by its chance of having passed the threshold
        first, last = (body.sf(x.T).T for x in (np.maximum(low, start), values))
        chance = np.nan_to_num((first - last) / (body.sf(low.T).T - last))
        weight = np.where(under, weight * chance, weight)
    low = np.where(kept & (low > start), low - start, -np.inf)
    excesses = Incomplete(weight * kept, censored * kept, low, np.where(kept, high - start, np.inf))
    return Observed.of(np.where(kept, values - start, 0), excesses), np.where(kept, positions, -1)


def _regression(
    observed: Observed, design: Design, method: str, given: ShapePrior | None
) -> Regression:
    prior = prior_of(method, given)
    return Regression(observed, design, prior.mean, prior.sd)


def _maximise(
    observed: Observed, design: Design, method: str, given: ShapePrior | None, notes: Notes
) -> tuple[Solution, Array]:
    """Return the fits, and their log likelihoods with no penalty."""
    exact = observed.exact_weight.sum(axis=1)
    notes.caution(
        exact < FEW_EXCEEDANCES,
        lambda row: (
            f"The exact losses that the fit rests on count as only {exact[row]:.3g} rows, too few "
            "to trust. A weight is how many times its row counts, so do not scale them to sum to 1."
            if np.any(observed.weight[row] % 1)
            else f"Only {exact[row]:g} of the losses that the fit rests on are exact, too few to "
            "trust. Use more data."
        ),
    )
    regression = _regression(observed, design, method, given)
    found = fit_regression(regression)
    lost = ~(found.converged | found.held)
    if method == "bayes":  # the maximum is only where the posterior starts
        lost &= ~np.isfinite(found.value)
    else:
        notes.caution(found.held, HELD_SHAPE)
    notes.fail(
        lost,
        "The likelihood of these incomplete rows has no maximum, as happens with ties, few exact "
        'losses or deep truncation. Use more data, or method="penalized".',
    )
    return found, regression.penalty(found.point) - found.value
