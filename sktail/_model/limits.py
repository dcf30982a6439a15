"""Which kind of interval a model gives, and where in its tail each kind serves."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sktail._intervals.posterior import posterior_limits
from sktail._intervals.request import METHODS, Request
from sktail._numerics.batch import Array
from sktail._validation.parameters import check_choice

if TYPE_CHECKING:
    from sktail._model.base import RiskModel


def choose_method(model: "RiskModel", method: str) -> str:
    check_choice("method", method, ("auto", *METHODS, "posterior"))
    methods = model._interval_methods()
    if not methods:
        raise ValueError(
            f"This {type(model).__name__} has no data, and so no interval. Fit it to losses."
        )
    if method != "auto" and method not in methods:
        lack = "posterior" if method == "posterior" else "likelihood"
        lack = "fit" if "posterior" in methods else lack
        raise ValueError(
            f"This {type(model).__name__} has no {lack} that method={method!r} could use. "
            f"Use {' or '.join(map(repr, methods))}."
        )
    return methods[0] if method == "auto" else method


def tail_limits(model: "RiskModel", request: Request, X: Any) -> Array:
    """Return (2, points, batch). Below a threshold the model is the data, and is resampled."""
    query, tail = request.query, model._tail_at(X)
    in_body = query.probability(tail) >= tail.parametric_share - 1e-15
    in_body = np.broadcast_to(in_body, (query.n_points, len(tail.shape)))
    resampled = in_body | (request.method == "bootstrap")
    limits = np.empty((2, *resampled.shape))
    if (members := np.flatnonzero(~resampled.all(axis=0))).size:
        widening = model._widening(request, X, members)
        if request.method == "posterior":
            found = posterior_limits(request, model._posterior()[members], widening)
        else:
            likelihood, whole = model._likelihood(X), len(members) == resampled.shape[1]
            found = request.from_likelihood(likelihood if whole else likelihood[members], widening)
        limits[..., members] = found
    left_out = in_body & request.tail_only
    if (members := np.flatnonzero((resampled & ~left_out).any(axis=0))).size:
        request.warn_of_fallback()
        found = request.from_resamples(model._resamplers(request, X, members))
        limits[..., members] = np.where(resampled[:, members], found, limits[..., members])
    return np.where(left_out, np.nan, limits)
