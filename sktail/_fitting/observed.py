"""Rows that may be weighted, censored or truncated, and each one's term of a GEV or GPD likelihood.

Both families are written in y = log(1 + ξz)/ξ, with z = (x − μ)/σ, and in a cumulative hazard h:
the GPD survives x with chance e^−h, h = y, and the GEV stays under x with chance e^−h, h = e^−y.
An interval whose ends have hazards h₁ < h₂ has the log chance −h₁ + log(1 − e^−(h₂ − h₁)).

A *jet* stacks a value, its derivatives in each parameter, and its second derivatives in each of
`PAIRS`, on a first axis. The parameters are (μ, log σ, ξ), or (log σ, ξ) for the GPD. A jet of
length 1 is the value alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sktail._fitting.incomplete import Incomplete
from sktail._numerics.batch import Array, Batch
from sktail._tails.gpd import off_zero

PAIRS = {size: np.triu_indices(size) for size in (2, 3)}
IMPOSSIBLE = 1e90
"""A term this large stands for infinity, which a weight of zero could not cancel."""

_ABOVE, _BELOW = 1e100, -230.0  # y past each end of the range; e^230 is 1e100 too
_WITH_SHAPE = {2: [4, 5], 3: [6, 8, 9]}  # where a jet holds the pairs (·, ξ)
_SMALL = 1e-3


@dataclass(frozen=True, eq=False)
class Observed(Batch):
    """Maxima, or excesses over a threshold, on the upper side. Each field is (series, rows).

    A row of `weight` 0 is absent, and may hold NaN. `censored` is 1 where the truth is at least
    the value, and −1 where it is at most that. A row was seen only because it lay between
    `truncated_below` and `truncated_above`, which are infinite where there is no such limit.
    `position` gives the row of the covariates that goes with each value, if not its own.
    """

    values: Array
    weight: Array
    censored: Array | None = None
    truncated_below: Array | None = None
    truncated_above: Array | None = None
    position: Array | None = None

    @classmethod
    def of(cls, values: Array, rows: Incomplete | None) -> "Observed":
        """Take values with NaN for a gap, and only those parts of `rows` that say something."""
        if rows is None:
            return cls(values, 1.0 * ~np.isnan(values))
        return cls(
            values,
            rows.weight * ~np.isnan(values),
            rows.censored if rows.censored.any() else None,
            *(limit if np.isfinite(limit).any() else None for limit in (rows.low, rows.high)),
        )

    @property
    def exact_weight(self) -> Array:
        return self.weight if self.censored is None else self.weight * (self.censored == 0)

    @property
    def complete(self) -> bool:
        """Whether no row is censored or truncated."""
        return self.censored is self.truncated_below is self.truncated_above is None

    def incomplete(self) -> Incomplete:
        """Return all that is known beside the values, with nothing left as None."""
        ones = np.ones(self.values.shape)
        return Incomplete(
            np.where(np.isnan(self.values), 1, self.weight),
            np.zeros(ones.shape, np.int8) if self.censored is None else self.censored,
            -np.inf * ones if self.truncated_below is None else self.truncated_below,
            np.inf * ones if self.truncated_above is None else self.truncated_above,
        )

    def in_units(self, centre: Array, unit: Array) -> "Observed":
        """Return the same rows, with each series measured from its `centre` in its `unit`."""
        fields = {
            name: (values - centre[:, None]) / unit[:, None]
            for name in ("values", "truncated_below", "truncated_above")
            if (values := getattr(self, name)) is not None
        }
        return replace(self, **fields)

    def columns(self, part: slice | Array) -> "Observed":
        """Return a run of rows of every series, or those that a table gives for each."""
        at = (slice(None) if isinstance(part, slice) else np.arange(len(part))[:, None]), part
        return replace(self, **{name: v[at] for name, v in vars(self).items() if v is not None})


def row_terms(
    rows: Observed, parameters: Sequence[Array], derivatives: bool = True, relative: bool = False
) -> Array:
    """Return the jet of minus each row's weighted log likelihood.

    Three `parameters` make a GEV and two a GPD. If `relative`, the first of three is μ/σ.
    """
    size, log_scale, shape = len(parameters), parameters[-2], parameters[-1]
    gev = size == 3

    def hazard(x: Array | None) -> Array | None:
        if x is None:
            return None
        return _hazard(
            _variate(x if gev else np.maximum(x, 0), parameters, derivatives, relative)[0], gev
        )

    limits = hazard(rows.truncated_below), hazard(rows.truncated_above)
    near, far = limits[::-1] if gev else limits  # the ends with the less and the more hazard
    # A row censored toward the near end starts from that end's hazard, which truncation cancels.
    weight, exact, onward = rows.weight, rows.exact_weight, rows.weight
    if rows.censored is not None:
        onward = weight * (rows.censored != (1 if gev else -1))

    # An exact row has log σ + ξy + h, and a GEV's has y more.
    y, outside = _variate(rows.values, parameters, derivatives, relative)
    if gev:
        slope, decay = exact * (1 + shape), onward * np.exp(-y[0])
        terms = _compose(y, slope * y[0] + decay, slope - decay, decay)
    else:
        terms = (exact * shape + onward) * y
    terms[0] += exact * log_scale
    if derivatives:
        weighted = exact * y[: size + 1]
        weighted[-1] *= 2
        terms[size - 1] += exact
        terms[size] += weighted[0]
        for layer, part in zip(_WITH_SHAPE[size], weighted[1:], strict=True):
            terms[layer] += part
    if outside is not None:
        terms[0][outside & (exact > 0)] = np.inf

    if near is not None:
        terms -= onward * near
        terms[0][(near[0] > IMPOSSIBLE) & (weight > 0)] = np.inf
    if rows.censored is not None:
        if (backward := weight - onward).any():
            own = _hazard(y, gev)
            terms -= _log_chance(own if near is None else own - near, backward)
        if far is not None:
            terms -= _log_chance(far - _hazard(y, gev), onward - exact)
    if far is not None:
        terms += _log_chance(far if near is None else far - near, weight)
    return terms


def _variate(
    x: Array, parameters: Sequence[Array], derivatives: bool, relative: bool
) -> tuple[Array, Array | None]:
    """Return the jet of y, and which values lie outside the range, if any do."""
    gev, shape = len(parameters) == 3, off_zero(parameters[-1], 1e-100)
    precision = np.exp(-parameters[-2])
    scaled = (x - parameters[0] if gev and not relative else x) * precision  # −∂z/∂log σ
    z = scaled - parameters[0] if relative else scaled
    product = shape * z
    outside = None
    if not (product.min() > -1 and product.max() < np.inf):
        outside = ~((product > -1) & (product < np.inf))
        beyond = np.where(z > 0, _ABOVE, _BELOW)
        z, scaled, product = (np.where(outside, 0, part) for part in (z, scaled, product))

    jet = np.empty(((10 if gev else 6) if derivatives else 1, *product.shape))
    y = np.divide(np.log1p(product), shape, out=jet[0])
    if derivatives:
        damping = 1 / (1 + product)
        damped = z * damping
        widened = scaled * damping if relative else damped
        rise = (damped - y) / shape
        bend = (damped * damped + 2 * rise) / -shape
        if np.abs(shape).min() < _SMALL:  # those two cancel, so take their series in u = ξz
            u, small = product, np.abs(product) < _SMALL
            rise = np.where(small, z * z * (-1 / 2 + u * (2 / 3 + u * (u * 4 / 5 - 3 / 4))), rise)
            bend = np.where(small, z * z * z * (2 / 3 + u * (u * 12 / 5 - 3 / 2)), bend)
        slack = 1 - shape * widened
        jet[1 + gev], jet[2 + gev] = -widened, rise
        jet[-3], jet[-2], jet[-1] = widened * slack, widened * damped, bend
        if gev:
            steep = damping if relative else damping * precision
            steep = steep if outside is None else np.where(outside, 0, steep)
            jet[1], jet[4], jet[6] = -steep, -shape * steep * steep, steep * damped
            jet[5] = steep * (slack - 1 if relative else slack)
    if outside is not None:
        np.copyto(y, beyond, where=outside)
    if gev:
        np.maximum(y, _BELOW, out=y)
    return jet, outside


def _hazard(y: Array, gev: bool) -> Array:
    if not gev:
        return y
    h = np.exp(-y[0])
    return _compose(y, h, -h, h)


def _log_chance(gap: Array, weight: Array) -> Array:
    """Return the jet of weight·log(1 − e^−gap)."""
    width = np.where(weight > 0, gap[0], 1)
    odds = 1 / np.expm1(width)
    return _compose(gap, -weight * np.log1p(odds), weight * odds, -weight * odds * (1 + odds))


def _compose(inner: Array, value: Array, slope: Array, bend: Array) -> Array:
    """Return the jet of a function of `inner` that has this value and these two derivatives."""
    if len(inner) == 1:
        return value[None]
    size = 2 if len(inner) == 6 else 3
    jet = slope * inner
    jet[0] = value
    bent = bend * inner[1 : size + 1]
    for layer, (i, j) in enumerate(zip(*PAIRS[size], strict=True), size + 1):
        jet[layer] += bent[i] * inner[1 + j]
    return jet
