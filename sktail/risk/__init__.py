"""Models of one distribution a series, and their own parts."""

from sktail.risk._aggregate import AggregateRisk
from sktail.risk._bound import EmpiricalBound
from sktail.risk._distribution import DistributionRisk
from sktail.risk._dual import DualRisk
from sktail.risk._empirical import EmpiricalRisk
from sktail.risk._gev import GEVRisk
from sktail.risk._gpd import GPDRisk
from sktail.risk._maximum import MaximumRisk

__all__ = [
    "AggregateRisk",
    "DistributionRisk",
    "DualRisk",
    "EmpiricalBound",
    "EmpiricalRisk",
    "GEVRisk",
    "GPDRisk",
    "MaximumRisk",
]
