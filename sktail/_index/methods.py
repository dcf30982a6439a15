"""The table of methods: what each reads, and its variance."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from sktail._index import estimators as at_k
from sktail._index.estimators import LOG_2, LOG_3, LOG_4
from sktail._numerics.batch import Array


@dataclass(frozen=True)
class Method:
    """One estimator of the shape.

    `reads` is ``"top"`` for the k largest values, ``"threshold"`` for one more, and ``"all"`` for
    every positive value. `variance` gives k times the asymptotic variance from the shape, or NaN
    where none is known. A `general` method allows any sign of the shape and gives a scale too.
    `logs` says that it needs positive values.
    """

    estimate: Callable[..., Any] | None
    variance: Callable[[Array], Array]
    reads: Literal["top", "threshold", "all"] = "top"
    least_k: int = 2
    general: bool = False
    logs: bool = True


def _times_square(factor: float) -> Callable[[Array], Array]:
    return lambda shape: factor * shape**2


_AS_HILL, _UNKNOWN = _times_square(1), _times_square(np.nan)

LINES = ("mpmr", "emr", "log_maxima")
"""The methods that are slopes through the curve of subsample maxima."""

WEIGHTED = ("hill", "dekkers", "gpd")
"""The methods that take weights. The others need each value repeated."""

# The percentile methods' variances follow from those of exponential quantiles.
METHODS = {
    "auto": Method(None, _UNKNOWN, "all", 4),
    "hill": Method(at_k.hill, _AS_HILL, "threshold", 1),
    "corrected_hill": Method(at_k.corrected_hill, _AS_HILL, "all"),
    "rbm": Method(at_k.random_block_maxima, _AS_HILL, "all"),
    **dict.fromkeys(LINES, Method(None, _UNKNOWN)),
    "pareto_mle": Method(at_k.pareto_mle, _AS_HILL),
    "least_squares": Method(at_k.least_squares, _times_square(2)),
    "weighted_least_squares": Method(at_k.weighted_least_squares, _AS_HILL),
    "percentiles": Method(at_k.percentiles, _times_square(8 / 3 / LOG_3**2)),
    "modified_percentiles": Method(at_k.modified_percentiles, _times_square(2 / LOG_2**2)),
    "geometric_percentiles": Method(
        at_k.geometric_percentiles, _times_square((4 - 2 * LOG_4) / (LOG_4 - 1) ** 2)
    ),
    "pareto_moments": Method(at_k.pareto_moments, at_k.moments_variance),
    "dekkers": Method(at_k.dekkers, at_k.dekkers_variance, "threshold", 3, True),
    "pickands": Method(at_k.pickands, at_k.pickands_variance, "threshold", 4, True, False),
    "gpd": Method(at_k.gpd, at_k.gpd_variance, "threshold", 3, True, False),
}
