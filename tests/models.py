"""The one list of risk models that the shared tests run over, and one way to use any of them."""

import numpy as np
import pytest
from sklearn.base import clone

import sktail
from tests.helpers import student

UNCONDITIONAL = [
    sktail.EmpiricalRisk(),
    sktail.DistributionRisk(),
    sktail.DistributionRisk(distribution="kde"),
    sktail.GPDRisk(),
    sktail.GPDRisk(method="lmoments"),
    sktail.GPDRisk(method="penalized", decluster=2),
    sktail.GPDRisk(method="hill", decluster="auto"),
    sktail.GPDRisk(threshold="clauset"),
    sktail.GEVRisk(),
    sktail.GEVRisk(block=5, method="lmoments"),
    sktail.DualRisk(upper_bound=1e6),
    sktail.EmpiricalBound(),
    sktail.MaximumRisk(),
    sktail.MaximumRisk(method="auto"),
    sktail.GEVRisk(block=20, method="bayes"),
    sktail.GPDRisk(method="bayes"),
    sktail.GPDRisk(shape_prior=(0.2, 0)),
    sktail.AggregateRisk(),
]
CONDITIONAL = [
    sktail.KernelConditionalRisk(),
    sktail.KernelConditionalRisk(extrapolation="gpd"),
    sktail.KernelConditionalRiskCV(bandwidths=[0.5, 1], alphas=[0.1], cv=2),
    sktail.ExtrapolatedRisk(cv=2, random_state=0),
    sktail.FilteredRisk(),
    sktail.FilteredRisk(holding_period=3),
    sktail.GEVRegressionRisk(),
    sktail.GPDRegressionRisk(),
]
MODELS = UNCONDITIONAL + CONDITIONAL

N_ROWS = 600
COVARIATES = np.random.default_rng(0).random((N_ROWS, 2))
QUERIES = COVARIATES[:3]
ARGUMENTS = {"level": 0.998, "loss": 4, "period": 20, "horizon": 500, "retention": 3}


def each(models=MODELS, having=None):
    chosen = [model for model in models if having is None or having in model.get_params()]
    return pytest.mark.parametrize("model", chosen, ids=lambda model: " ".join(repr(model).split()))


def losses(seed=0):
    return student(N_ROWS, seed, df=6)


def fitted(model, y, **params):
    return clone(model).set_params(observations_per_year=50, **params).fit(COVARIATES, y)
