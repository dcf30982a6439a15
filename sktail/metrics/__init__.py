"""Tests and scores of risk forecasts."""

from sktail.metrics._comparison import diebold_mariano_test
from sktail.metrics._scorers import tail_index_scorer, tail_scorer
from sktail.metrics._shortfall import fissler_ziegel_loss, shortfall_scorer, shortfall_test
from sktail.metrics._violations import (
    binomial_test,
    christoffersen_test,
    independence_test,
    kupiec_test,
    traffic_light,
)

__all__ = [
    "binomial_test",
    "christoffersen_test",
    "diebold_mariano_test",
    "fissler_ziegel_loss",
    "independence_test",
    "kupiec_test",
    "shortfall_scorer",
    "shortfall_test",
    "tail_index_scorer",
    "tail_scorer",
    "traffic_light",
]
