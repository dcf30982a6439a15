"""Models with covariates or history, and their own parts."""

from sktail.conditional._extrapolated import ExtrapolatedRisk
from sktail.conditional._filtered import FilteredRisk
from sktail.conditional._gev_regression import GEVRegressionRisk
from sktail.conditional._gpd_regression import GPDRegressionRisk
from sktail.conditional._kernel.risk import KernelConditionalRisk
from sktail.conditional._kernel.search import KernelConditionalRiskCV

__all__ = [
    "ExtrapolatedRisk",
    "FilteredRisk",
    "GEVRegressionRisk",
    "GPDRegressionRisk",
    "KernelConditionalRisk",
    "KernelConditionalRiskCV",
]
