"""Fits whose tail comes from a posterior: ``method="bayes"``, and pooled series."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar, cast

import numpy as np

from sktail._fitting.belief import HIGHEST_SHAPE, Belief
from sktail._fitting.charts import Chart, GEVChart, GPDChart, Parameters
from sktail._fitting.fit import Fit, Resampling
from sktail._fitting.likelihood import Likelihood
from sktail._fitting.posterior import Posterior
from sktail._fitting.predictive import predictive_tail
from sktail._fitting.prior import ShapePrior
from sktail._numerics.batch import Array, Batch, concatenate
from sktail._numerics.parallel import run
from sktail._peaks.block_fit import BlockFit
from sktail._peaks.threshold_fit import ThresholdFit
from sktail._tails.base import Tail, tail_index
from sktail._tails.empirical import Empirical
from sktail._tails.gev import GEV
from sktail._tails.gpd import GPD
from sktail._tails.spliced import Spliced

PlainFit = TypeVar("PlainFit", BlockFit, ThresholdFit)

_AT_ONCE = 128
_FEWEST_WHOLE = 5
_PRESSING = 0.2  # of the posterior, within 0.15 of the highest shape


@dataclass(frozen=True, eq=False, kw_only=True)
class PosteriorFit(Fit, ABC):
    """What a posterior adds to a fit: its `belief`, and the likelihood's own maximum, `start`.

    That was a fit of this `kind`, which still answers for the data. The nodes are not kept, but
    found again for an interval.
    """

    belief: Belief
    kind: type[Fit]
    start: Any
    start_covariance: Array
    is_predictive: bool = False

    def interval_methods(self) -> tuple[str, ...]:
        refits = "bootstrap" in self.plain().interval_methods() and not self.belief.borrowed
        return ("posterior", "bootstrap") if refits else ("posterior",)

    def data(self) -> Empirical:
        return self.plain().data()

    def observed(self) -> tuple[Empirical, Tail]:
        return self.plain().observed()[0], self._of_one()

    def pinned(self, member: int) -> dict[str, Any]:
        """A pooled series is fitted again alone, with what the others lent it as its prior."""
        if not self.belief.borrowed:
            return super().pinned(member)
        if self.belief.mean.shape[1] > 1:
            raise ValueError(
                'This needs to refit each series alone, which pool="growth" cannot. Use '
                'pool="shape", or see heterogeneity_.'
            )
        prior = max(self.belief.mean[member, 0], -0.99), self.belief.precision[member, 0, 0] ** -0.5
        method = "bayes" if self.is_predictive else "penalized"
        return super().pinned(member) | {"pool": None, "method": method, "shape_prior": prior}

    def resampling(self, member: int, sample: Empirical) -> Resampling:
        plan = self.plain().resampling(member, sample)
        if not self.belief.borrowed:
            return plan
        alone = {key: value for key, value in self.pinned(member).items() if key != "threshold"}
        return replace(plan, parameters=plan.parameters | alone)

    def posterior(self) -> Posterior:
        power = np.ones(len(self.start.shape))
        return Posterior(self.likelihood(), self._chart(), self.belief, power)

    def likelihood(self) -> Likelihood:
        return self.plain().likelihood()

    def plain(self) -> Fit:
        """Return the fit by maximum likelihood that this one started from."""
        parts: dict[str, Any] = {
            field.name: getattr(self, field.name) for field in fields(self.kind)
        }
        parts["attributes"] = self.attributes | {"covariance_": self.start_covariance}
        parts["tail"] = self._whole(self.start)
        return self.kind(**parts)

    def _span(self) -> tuple[Array, Array]:
        """Return the least and the largest value that the formula's range must hold."""
        if self.record is None or (rows := self.record.incomplete) is None:
            sample = self.observed()[0]
            return sample.at(sample.count), sample.values[:, 0]
        values = np.where(rows.weight > 0, self.record.values, np.nan)
        low = np.fmin.reduce(np.where(rows.censored > 0, np.nan, values), axis=1)
        return low, np.fmax.reduce(np.where(rows.censored < 0, np.nan, values), axis=1)

    @abstractmethod
    def _of_one(self) -> Tail:
        """Return the distribution of one maximum, or of one exceedance."""

    @abstractmethod
    def _chart(self) -> Chart:
        """Return the chart of the values that the formula describes."""

    @abstractmethod
    def _whole(self, formula: Tail) -> Tail:
        """Return the fit's tail, with another formula."""

    @abstractmethod
    def _describe(self, mean: Array, covariance: Array) -> dict[str, Array]:
        """Return the attributes, from the moments of (location, scale, shape)."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PosteriorBlockFit(PosteriorFit, BlockFit):  # type: ignore[misc]
    tail: GEV
    start: GEV

    def _of_one(self) -> Tail:
        return replace(self.tail, block_size=np.ones_like(self.tail.block_size))

    def _chart(self) -> Chart:
        return GEVChart(*self._span())

    def _whole(self, formula: Tail) -> Tail:
        return formula

    def _describe(self, mean: Array, covariance: Array) -> dict[str, Array]:
        signs = np.array([self.sign, 1, 1])
        named = dict(zip(("location_", "scale_", "shape_"), (signs * mean).T, strict=True))
        return named | {"covariance_": covariance * np.outer(signs, signs)}


@dataclass(frozen=True, eq=False, kw_only=True)
class PosteriorThresholdFit(PosteriorFit, ThresholdFit):  # type: ignore[misc]
    tail: Spliced
    start: GPD

    def _of_one(self) -> Tail:
        return replace(self.upper, rate=np.ones_like(self.tail.rate))

    def _chart(self) -> Chart:
        return GPDChart(self.tail.threshold, self._span()[1])

    def _whole(self, formula: Tail) -> Tail:
        return replace(self.tail, upper=formula)

    def _describe(self, mean: Array, covariance: Array) -> dict[str, Array]:
        return {
            "shape_": mean[:, 2],
            "scale_": mean[:, 1],
            "covariance_": covariance[:, :0:-1, :0:-1],
        }


def with_belief(fit: BlockFit | ThresholdFit, belief: Belief) -> PosteriorFit:
    """Return a fit by maximum likelihood as the start of a posterior. Its tail is still its own."""
    parts: dict[str, Any] = vars(fit) | {"belief": belief, "kind": type(fit)}
    parts["start_covariance"] = fit.attributes["covariance_"]
    if isinstance(fit, BlockFit):
        _note_truncation(fit)
        return PosteriorBlockFit(**parts, start=fit.tail)
    return PosteriorThresholdFit(**parts, start=fit.upper)


def _note_truncation(fit: BlockFit) -> None:
    """The likelihood of truncated maxima levels off as the share that is seen goes to 0."""
    if fit.record is None or (rows := fit.record.incomplete) is None:
        return
    counted = (rows.weight > 0) & ~np.isnan(fit.record.values)
    truncated = counted & (np.isfinite(rows.low) | np.isfinite(rows.high))
    whole = np.sum(counted & ~truncated & (rows.censored == 0), axis=1)
    fit.notes.fail(
        truncated.any(axis=1) & (whole < _FEWEST_WHOLE),
        'method="bayes" and pool need a posterior, and maxima that nearly all have truncated_below '
        "leave none, since any number may have gone unseen. Add the unseen years as censored=-1, "
        "or use GPDRisk with the limit as its threshold.",
    )


def fit_bayes(fit: PlainFit, prior: ShapePrior) -> PlainFit:
    """Return the posterior predictive fit, from the one by maximum likelihood."""
    if isinstance(fit.of_rows, ThresholdFit):
        fit = replace(fit, of_rows=fit_bayes(fit.of_rows, prior))
    return cast(PlainFit, settle(with_belief(fit, Belief.of(prior, len(fit.tail.shape))), True))


def portions(n_series: int) -> list[slice]:
    """Cut series into as many at once as keeps their nodes in the processor's cache."""
    return [slice(at, at + _AT_ONCE) for at in range(0, n_series, _AT_ONCE)]


def settle(fit: PosteriorFit, predictive: bool, n_jobs: int | None = None) -> PosteriorFit:
    """Give the fit its posterior's attributes, and its predictive tail or its best single one."""
    posterior, parts = fit.posterior(), portions(len(fit.start.shape))
    tasks = ((posterior[rows], fit.start[rows], predictive) for rows in parts)
    summary: _Summary = concatenate(run(_summarize, tasks, len(parts), n_jobs))
    fit.notes.caution(
        ~summary.found & (fit.start.scale > 0),
        "The posterior cannot be found, as happens with many ties, so this is a plain fit to the "
        "one series, which allows for no error in its parameters. It needs more distinct values.",
    )
    pressed = summary.found & (summary.pressure > _PRESSING) & (not fit.belief.fixed)
    fit.notes.caution(
        pressed & predictive,
        f'The data press on the highest shape that method="bayes" allows, {HIGHEST_SHAPE}, so it '
        "may understate the risk, and its shortfall rests on that limit. Compare "
        'method="penalized", or use DualRisk if the losses have a bound.',
    )
    fit.notes.caution(
        pressed & (not predictive),
        "The shape rests on the highest that its data allow, as happens where many maxima tie at "
        "the least, and it pulls on the other series. Leave this one out, or use GPDRisk.",
    )
    described = fit._describe(summary.mean, summary.covariance)
    described["tail_index_"] = tail_index(summary.mean[:, 2])
    described["log_likelihood_"] = fit.attributes["log_likelihood_"] - summary.fall
    described["covariance_"][~summary.found] = fit.start_covariance[~summary.found]
    tail, attributes = fit._whole(summary.formula), fit.attributes | described
    return replace(fit, tail=tail, attributes=attributes, is_predictive=predictive)


@dataclass(frozen=True, eq=False)
class _Summary(Batch):
    """The `mean` is of (location, scale, shape), and the log likelihood's `fall` is down to it."""

    formula: Tail
    mean: Array
    covariance: Array
    fall: Array
    pressure: Array
    found: Array


def _summarize(posterior: Posterior, start: GPD | GEV, predictive: bool) -> _Summary:
    nodes = posterior.nodes()
    location, log_scale, shape = nodes.parameters
    mean, covariance = nodes.moments(np.stack([location, np.exp(log_scale), shape], axis=-1))
    formula: Tail
    if predictive:
        formula = predictive_tail(nodes, start)
    else:
        best = posterior.best(nodes)
        mean = np.column_stack([best.location, np.exp(best.log_scale), best.shape])
        formula = replace(start, scale=mean[:, 1], shape=mean[:, 2])
        formula = replace(formula, location=mean[:, 0]) if isinstance(formula, GEV) else formula
    fall = posterior.fall_to(Parameters(mean[:, 0], np.log(mean[:, 1]), mean[:, 2]))
    pressure = np.sum(nodes.weights, axis=0, where=shape > posterior.belief.highest - 0.15)
    return _Summary(
        formula, mean, covariance, np.where(nodes.found, fall, 0), pressure, nodes.found
    )
