"""Fitting one of SciPy's continuous families to all the values of each sample."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from scipy.optimize import fminbound

from sktail._fitting.fit import Fit
from sktail._numerics.batch import Array, Notes
from sktail._numerics.quiet import silenced
from sktail._tails.empirical import Empirical
from sktail._tails.family import Scaled, is_normal


@dataclass(frozen=True, eq=False)
class FamilyFit(Fit):
    """`parameters` are SciPy's, one row a sample: the shapes, the location and the scale."""

    tail: Scaled
    _: KW_ONLY
    parameters: Array

    has_formula = True


def fit_family(family: Any, sample: Empirical, sign: int, notes: Notes) -> Array:
    """Return the parameters of greatest likelihood for the data in their own sign."""
    middle = sample.at(sample.count // 2)
    offsets = np.nan_to_num(sample.values - middle[:, None], copy=False)
    if is_normal(family):
        mean = offsets.sum(axis=1) / sample.count
        variance = np.vecdot(offsets, offsets) / sample.count - mean**2
        return np.stack([sign * (middle + mean), np.sqrt(variance)], axis=1)

    # SciPy's search starts and stops at fixed sizes, so it gets data of unit spread.
    spread = sample.at(sample.count // 4) - sample.at(3 * sample.count // 4)
    spread = np.where(spread > 0, spread, np.abs(offsets).max(axis=1))
    parameters = np.ones((len(middle), family.numargs + 2))
    parameters[:, -2:] = 0
    for row in np.flatnonzero((spread > 0) & ~notes.failed):
        parameters[row] = _fit_one(family, sign * offsets[row, : sample.count[row]] / spread[row])
    lost = np.isnan(parameters.sum(axis=1))
    notes.fail(
        lost,
        f"SciPy's search found no {family.name} distribution under which all the losses are "
        "possible. Choose another family, or use GPDRisk.",
    )
    notes.caution(
        (spread > 0) & (parameters[:, -1] < 1e-6),
        f"The {family.name} distribution has collapsed on to one value, as ties or a poor choice "
        "of family can make it. Use GPDRisk, which fits only the tail.",
    )
    parameters[lost] = 1
    parameters[:, -2:] *= spread[:, None]
    parameters[:, -2] += sign * middle
    return parameters


def _fit_one(family: Any, values: Array) -> Array | float:
    """Return the likeliest of SciPy's searches, or NaN if none makes all the values possible.

    From its own start SciPy often stops far short where the support has an end, since it cannot
    cross the data with it. So that end is also held just outside the data, and then set free.
    One whose shapes are its ends, as the log-uniform's are, can start only from data above 0.
    """
    found = [_search(family, values)]
    margin = 1 / len(values)
    if family.a == 0 and family.numargs:
        found.append(_search(family, values, floc=values.min() - margin))
    elif family.b == 0 and family.numargs:
        found.append(_search(family, values, floc=values.max() + margin))
    if all(height == -np.inf for height, _ in found):
        found.append(_search_above_zero(family, values))
    for height, (*forms, location, scale) in list(found):
        if height > -np.inf and np.isfinite(family.support(*forms)).any():
            found.append(_search(family, values, *forms, loc=location, scale=scale))
    height, parameters = max(found, key=lambda search: search[0])
    return parameters if height > -np.inf else np.nan


def _search_above_zero(family: Any, values: Array) -> tuple[float, Array]:
    """As `_search`, with the location held at the likeliest distance under the least value."""

    def at(log_margin: float) -> tuple[float, Array]:
        location = values.min() - np.exp(log_margin)
        height, parameters = _search(family, values - location, floc=0)
        parameters[-2] += location
        return height, parameters

    best = fminbound(lambda log_margin: min(-at(log_margin)[0], 1e100), -25, 7, xtol=0.05)
    return at(best)


def _search(family: Any, values: Array, *forms: float, **start: float) -> tuple[float, Array]:
    """Return the log likelihood and the parameters that one of SciPy's searches ends at."""
    with silenced():  # the search tries parameters far outside their range
        try:
            parameters = np.array(family.fit(values, *forms, **start), dtype=float)
        except (RuntimeError, ValueError, OverflowError):
            return -np.inf, np.full(family.numargs + 2, np.nan)
        low, high = family.support(*parameters)
        slack = 1e-9 * np.ptp(values)  # an end that is fitted to a value can round past it
        if not (low - slack <= values.min() and values.max() <= high + slack):
            return -np.inf, parameters
        logs = family.logpdf(np.clip(values, low + slack, high - slack), *parameters)
    return float(np.sum(np.fmax(logs, -1e300 / len(values)))), parameters
