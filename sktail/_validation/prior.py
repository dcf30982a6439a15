"""Reading `shape_prior`."""

from typing import Any

import numpy as np

from sktail._fitting.prior import ShapePrior
from sktail._validation.parameters import check_number

_NARROWEST = 1e-6  # no data tell a prior this narrow from a fixed shape


def check_shape_prior(value: Any, method: str = "penalized") -> ShapePrior | None:
    """Return the prior that ``(mean, sd)`` gives, if `method` can use it."""
    if value is None:
        return None
    if not isinstance(value, tuple | list | np.ndarray) or np.shape(np.array(value, "O")) != (2,):
        raise ValueError(
            f"shape_prior must be (mean, sd), such as (0.1, 0.3), or (0, 0) to fix the shape at 0; "
            f"got {value!r}."
        )
    mean = check_number("The mean of shape_prior", value[0], -1)
    sd = np.inf
    if value[1] != np.inf:
        sd = check_number("The sd of shape_prior", value[1], 0, closed="left")
    prior = ShapePrior(mean, sd if sd >= _NARROWEST else 0.0)
    if method == "hill" and sd < np.inf:
        raise ValueError(
            'method="hill" estimates nothing but the shape, so it takes no shape_prior. Use '
            'method="penalized" or "bayes".'
        )
    if prior.precision and method not in ("penalized", "bayes"):
        raise ValueError(
            f"method={method!r} has no prior, so shape_prior can only fix its shape, with an sd of "
            '0. Use method="penalized" or "bayes".'
        )
    if method == "lmoments" and prior.fixed and mean >= 1:
        raise ValueError(
            f'shape_prior fixes the shape at {mean:g}, where no L-moment exists. Use method="mle".'
        )
    return prior
