"""Figures, as scikit-learn's displays. matplotlib is imported when one is drawn."""

from sktail.plotting._backtest import BacktestDisplay
from sktail.plotting._calibration import CalibrationDisplay
from sktail.plotting._conditional import ConditionalRiskDisplay
from sktail.plotting._diagnostics import DiagnosticsDisplay
from sktail.plotting._fit import PPDisplay, QQDisplay
from sktail.plotting._maximum import MaximumScalingDisplay
from sktail.plotting._return_level import ReturnLevelDisplay
from sktail.plotting._sensitivity import BoundSensitivityDisplay
from sktail.plotting._survival import SurvivalDisplay
from sktail.plotting._thresholds import HillDisplay, MeanExcessDisplay, ThresholdStabilityDisplay

__all__ = [
    "BacktestDisplay",
    "BoundSensitivityDisplay",
    "CalibrationDisplay",
    "ConditionalRiskDisplay",
    "DiagnosticsDisplay",
    "HillDisplay",
    "MaximumScalingDisplay",
    "MeanExcessDisplay",
    "PPDisplay",
    "QQDisplay",
    "ReturnLevelDisplay",
    "SurvivalDisplay",
    "ThresholdStabilityDisplay",
]
