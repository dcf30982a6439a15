"""Tables that help to choose and to check a model."""

from sktail.diagnostics._bound_check import bound_check
from sktail.diagnostics._calibration import calibration
from sktail.diagnostics._design_life import design_life_level
from sktail.diagnostics._goodness_of_fit import goodness_of_fit
from sktail.diagnostics._likelihood_ratio import likelihood_ratio_test
from sktail.diagnostics._risk_ratio import risk_ratio
from sktail.diagnostics._sensitivity import bound_sensitivity, fragility
from sktail.diagnostics._tail_index_path import tail_index_path
from sktail.diagnostics._thresholds import mean_excess, threshold_stability

__all__ = [
    "bound_check",
    "bound_sensitivity",
    "calibration",
    "design_life_level",
    "fragility",
    "goodness_of_fit",
    "likelihood_ratio_test",
    "mean_excess",
    "risk_ratio",
    "tail_index_path",
    "threshold_stability",
]
