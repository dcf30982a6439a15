"""From `method`, `shape_prior` and `pool` to the parts that estimate a GPD or a GEV."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from sktail._fitting.belief import BAYES
from sktail._fitting.fit import Fit
from sktail._fitting.prior import ShapePrior, prior_of
from sktail._numerics.batch import Array
from sktail._peaks.block_fit import BlockFit
from sktail._peaks.pooled_fit import fit_pooled
from sktail._peaks.posterior_fit import PlainFit, fit_bayes
from sktail._peaks.threshold_fit import ThresholdFit
from sktail._validation.parameters import check_choice
from sktail._validation.prior import check_shape_prior


class EstimationParameters(Protocol):
    method: str
    shape_prior: Any
    pool: str | None


def check_estimation(
    model: EstimationParameters, methods: Collection[str], pools: Collection[str]
) -> None:
    """Refuse what is not among the family's plain `methods` and its `pools`, or does not mix."""
    check_choice("method", model.method, (*methods, "bayes"))
    prior = check_shape_prior(model.shape_prior, model.method)
    if model.pool is None:
        return
    if isinstance(model.pool, str) and model.pool == "growth" and model.pool not in pools:
        raise ValueError(
            'pool="growth" shares the ratio of scale to location, which only maxima have. Use '
            'pool="shape", or GEVRisk.'
        )
    check_choice("pool", model.pool, pools)
    if model.method in ("lmoments", "hill"):
        raise ValueError(
            f"pool weighs the series by their likelihoods, which method={model.method!r} does not "
            'give. Use method="mle", "penalized" or "bayes".'
        )
    if model.pool == "shape" and prior and prior.fixed:
        raise ValueError(
            'shape_prior fixes the shape, so pool="shape" has nothing to share. Leave one out.'
        )


@dataclass(frozen=True)
class Estimation:
    """A fit in up to three steps: a plain one of each series, a posterior, and pooling."""

    method: str
    prior: ShapePrior | None
    pool: str | None

    @classmethod
    def of(cls, model: EstimationParameters) -> "Estimation":
        return cls(model.method, check_shape_prior(model.shape_prior, model.method), model.pool)

    @property
    def plain_method(self) -> str:
        """The first step's. Under ``"bayes"`` that finds the likelihood's maximum, as a start."""
        return "bayes" if self.pool else self.method

    def apart(self, fit: PlainFit) -> PlainFit:
        """Do what is left that each series does alone."""
        alone = self.method == "bayes" and not self.pool
        return fit_bayes(fit, self.prior or BAYES) if alone else fit

    def together(self, fit: Fit, losses: Array, sign: int, workers: tuple[int | None, int]) -> Fit:
        """Pool the fit of all the series, if that is asked for."""
        if not self.pool:
            return fit
        assert isinstance(fit, BlockFit | ThresholdFit)
        predictive = self.method == "bayes"
        prior = self.prior or (BAYES if predictive else prior_of(self.method))
        with np.errstate(all="ignore"):
            return fit_pooled(fit, sign * losses, self.pool, prior, predictive, workers)
