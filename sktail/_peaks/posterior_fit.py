"""Fits whose tail comes from a posterior: ``method="bayes"``, and pooled series."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar, cast

import numpy as np

from sktail._fitting.belief import BAYES, HIGHEST_SHAPE, Belief
from sktail._fitting.charts import Chart, GEVChart, GPDChart
from sktail._fitting.fit import Fit
from sktail._fitting.likelihood import Likelihood
from sktail._fitting.posterior import Nodes, Posterior
from sktail._fitting.predictive import predictive_tail
from sktail._fitting.prior import ShapePrior
from sktail._numerics.batch import Array, concatenate
from sktail._peaks.block_fit import BlockFit
from sktail._peaks.threshold_fit import ThresholdFit
from sktail._tails.base import Tail, tail_index
from sktail._tails.gev import GEV
from sktail._tails.gpd import GPD

PlainFit = TypeVar("PlainFit", BlockFit, ThresholdFit)

_AT_ONCE = 128  # series, whose nodes then stay in the processor's cache
_PRESSING = 0.2  # of the posterior, within 0.15 of the highest shape


@dataclass(frozen=True, eq=False, kw_only=True)
class PosteriorFit(Fit, ABC):
    """What a posterior adds to a fit: its `belief`, and the likelihood's own maximum, `start`.

    The nodes are not kept. They are found again, from these, for an interval.
    """

    belief: Belief
    start: Any
    start_covariance: Array

    def interval_methods(self) -> tuple[str, ...]:
        return ("posterior",)

    def posterior(self) -> Posterior:
        power = np.ones(len(self.start.shape))
        return Posterior(self.likelihood(), self._chart(), self.belief, power)

    def likelihood(self) -> Likelihood:
        return self.plain().likelihood()

    def plain(self) -> Fit:
        """Return the fit by maximum likelihood that this one started from."""
        kind = BlockFit if isinstance(self, BlockFit) else ThresholdFit
        parts = {field.name: getattr(self, field.name) for field in fields(kind)}
        attributes = self.attributes | {"covariance_": self.start_covariance}
        return kind(**parts | {"tail": self._whole(self.start), "attributes": attributes})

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
    start: GEV

    def _chart(self) -> Chart:
        maxima = self.observed()[0]
        return GEVChart(maxima.at(maxima.count), maxima.values[:, 0])

    def _whole(self, formula: Tail) -> Tail:
        return formula

    def _describe(self, mean: Array, covariance: Array) -> dict[str, Array]:
        signs = np.array([self.sign, 1, 1])
        named = dict(zip(("location_", "scale_", "shape_"), (signs * mean).T, strict=True))
        return named | {"covariance_": covariance * np.outer(signs, signs)}


@dataclass(frozen=True, eq=False, kw_only=True)
class PosteriorThresholdFit(PosteriorFit, ThresholdFit):  # type: ignore[misc]
    start: GPD

    def _chart(self) -> Chart:
        return GPDChart(self.tail.threshold, self.observed()[0].values[:, 0])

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
    parts = vars(fit) | {"belief": belief, "start_covariance": fit.attributes["covariance_"]}
    if isinstance(fit, BlockFit):
        return PosteriorBlockFit(**parts, start=fit.tail)
    return PosteriorThresholdFit(**parts, start=fit.upper)


def fit_bayes(fit: PlainFit, prior: ShapePrior | None) -> PlainFit:
    """Return the posterior predictive fit, from the one by maximum likelihood."""
    return cast(PlainFit, settle(with_belief(fit, Belief.of(prior or BAYES, len(fit.tail.shape)))))


def settle(fit: PosteriorFit, predictive: bool = True) -> PosteriorFit:
    """Give the fit its posterior's attributes, and its predictive tail or its best single one."""
    posterior, count = fit.posterior(), len(fit.start.shape)
    parts = [slice(at, at + _AT_ONCE) for at in range(0, count, _AT_ONCE)]
    summaries = [_summarize(posterior[rows].nodes(), fit.start[rows], predictive) for rows in parts]
    formula, mean, covariance, found, pressure = map(concatenate, zip(*summaries, strict=True))
    fit.notes.caution(
        ~found & (fit.start.scale > 0),
        "The posterior cannot be found, as happens with many ties, so this is the fit by maximum "
        "likelihood, which allows for no error in its parameters. It needs more distinct values.",
    )
    fit.notes.caution(
        found & (pressure > _PRESSING) & (predictive and not fit.belief.fixed),
        f'The data press on the highest shape that method="bayes" allows, {HIGHEST_SHAPE}, so it '
        "may understate the risk, and the shortfall rests on that limit. Compare "
        'method="penalized", or use DualRisk if the losses have a bound.',
    )
    described = fit._describe(mean, covariance) | {"tail_index_": tail_index(mean[:, 2])}
    kept = fit.start_covariance
    described["covariance_"] = np.where(found[:, None, None], described["covariance_"], kept)
    return replace(fit, tail=fit._whole(formula), attributes=fit.attributes | described)


def _summarize(
    nodes: Nodes, start: GPD | GEV, predictive: bool
) -> tuple[Tail, Array, Array, Array, Array]:
    location, log_scale, shape = nodes.parameters
    mean, covariance = nodes.moments(np.stack([location, np.exp(log_scale), shape], axis=-1))
    pressure = np.sum(nodes.weights, axis=0, where=shape > HIGHEST_SHAPE - 0.15)
    return predictive_tail(nodes, start), mean, covariance, nodes.found, pressure
