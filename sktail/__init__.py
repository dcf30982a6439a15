"""scikit-learn estimators for tail risk."""

from sktail._model import stored as _stored
from sktail.conditional import (
    ExtrapolatedRisk,
    FilteredRisk,
    GEVRegressionRisk,
    GPDRegressionRisk,
    KernelConditionalRisk,
    KernelConditionalRiskCV,
)
from sktail.features import GroupTailIndex, RollingTailIndex, RowTailIndex, TailIndex
from sktail.io._prices import losses_from_prices
from sktail.risk import (
    AggregateRisk,
    DistributionRisk,
    DualRisk,
    EmpiricalBound,
    EmpiricalRisk,
    GEVRisk,
    GPDRisk,
    MaximumRisk,
)

_stored.keep_old_paths()

__version__ = "0.1.0"

__all__ = [
    "AggregateRisk",
    "DistributionRisk",
    "DualRisk",
    "EmpiricalBound",
    "EmpiricalRisk",
    "ExtrapolatedRisk",
    "FilteredRisk",
    "GEVRegressionRisk",
    "GEVRisk",
    "GPDRegressionRisk",
    "GPDRisk",
    "GroupTailIndex",
    "KernelConditionalRisk",
    "KernelConditionalRiskCV",
    "MaximumRisk",
    "RollingTailIndex",
    "RowTailIndex",
    "TailIndex",
    "__version__",
    "losses_from_prices",
]
