"""The tails of SciPy's continuous distributions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import expit, ndtr, ndtri

from sktail._numerics.batch import Array
from sktail._numerics.quiet import silenced
from sktail._tails.base import Tail, any_of
from sktail._tails.density import SmoothTail, normal_integral
from sktail._tails.gpd import GPD, stretch

_PROBES = 10.0 ** -np.array([3, 5, 8, 12, 20, 40, 80])
_CHANCES = expit(np.linspace(20, -20, 81))  # that the maximum exceeds each point of the scan


@dataclass(frozen=True, eq=False)
class Standard(SmoothTail):
    """A SciPy family at location 0 and scale 1, negated if `sign` is −1.

    `forms` holds its shape parameters, one row a member. Many families lose their quantiles far
    out, so `far` takes over from the last probability at which they are sound.
    """

    family: Any
    forms: Array
    sign: int
    shape: Array
    far: GPD

    @classmethod
    def of(cls, family: Any, forms: Array, sign: int) -> "Standard":
        """Find the shape ξ from the quantiles: a decade further out, their gaps grow by 10^ξ."""
        # With no inverse of its own, a family goes through 1 − p.
        inverse = "_isf" if sign > 0 else "_ppf"
        own = getattr(type(family), inverse) is not getattr(stats.rv_continuous, inverse)
        probes = _PROBES if own else _PROBES[:3]
        p = np.multiply.outer([100, 10, 1], probes)[..., None] * np.ones(len(forms))
        x = sign * _call(family, "isf" if sign > 0 else "ppf", p, forms)
        back = _call(family, "sf" if sign > 0 else "cdf", sign * x[2], forms)
        inner, outer = np.diff(x, axis=0)
        shapes = np.log10(outer / inner)
        sound = np.isfinite(shapes) & (np.abs(back / p[2] - 1) < 1e-5)
        sound &= outer > 1e-8 * np.abs(x[2])
        last = np.maximum(np.cumprod(sound, axis=0).sum(axis=0) - 1, 0)
        members = np.arange(len(forms))
        local, earlier = (np.nan_to_num(shapes[at, members]) for at in (last, last - (last > 0)))
        scale = outer[last, members] / _fall(local)
        far = GPD(x[2, last, members], local, scale, np.where(sound[0], probes[last], 0))

        # A shape that is still falling toward zero, as the normal's and the lognormal's, is zero.
        shape = np.where(np.abs(local) < 0.9 * np.abs(earlier), 0, local)
        bounded = np.isfinite(family.support(*forms.T)[sign > 0])
        shape = np.where(bounded, np.minimum(shape, 0), np.maximum(shape, 0))
        # Rounding must not decide whether Cauchy's mean or the variance of t₂ exists.
        simple = np.round(12 * shape) / 12
        doubt = np.clip(2 * np.abs(local - earlier), 1e-6, 1e-3)
        return cls(family, forms, sign, np.where(abs(shape - simple) < doubt, simple, shape), far)

    def sf(self, x: Array) -> Array:
        near = _call(self.family, "sf" if self.sign > 0 else "cdf", self.sign * x, self.forms)
        return np.where((x > self.far.threshold) & (self.far.rate > 0), self.far.sf(x), near)

    def isf(self, p: Array) -> Array:
        name = "isf" if self.sign > 0 else "ppf"
        near = self.sign * _call(self.family, name, np.maximum(p, self.far.rate), self.forms)
        lower, upper = self._ends()
        x = np.where(p < self.far.rate, self.far.isf(p), near)
        return np.where(p == 0, upper, np.clip(x, lower, upper))

    def log_density(self, x: Array) -> Array:
        return _call(self.family, "logpdf", self.sign * x, self.forms)

    def mode_of_maximum(self, n: Array) -> Array:
        """Scan the quantiles of the maximum for its highest density, and solve around that."""
        grid = self.isf(any_of(self._leading(_CHANCES, n), 1 / n))
        best = self._height(grid, n).argmax(axis=0)
        inner = np.clip(best, 1, len(grid) - 2)[None]
        low, middle, high = (np.take_along_axis(grid, inner + i, axis=0)[0] for i in (-1, 0, 1))
        mode = self._solve_for_mode(low, high, n, 2e-3 * np.minimum(middle - low, high - middle))
        lower, upper = self._ends()
        mode = np.where((best == 0) & np.isfinite(lower), lower, mode)
        return np.where((best == len(grid) - 1) & np.isfinite(upper), upper, mode)

    def _ends(self) -> list[Array]:
        return [self.sign * end for end in self.family.support(*self.forms.T)[:: self.sign]]


@dataclass(frozen=True, eq=False)
class StandardNormal(Tail):
    """The standard normal. It has no parameter, so one serves a whole batch."""

    @property
    def shape(self) -> Array:  # type: ignore[override]
        return np.zeros(1)

    def sf(self, x: Array) -> Array:
        return ndtr(-x)

    def isf(self, p: Array) -> Array:
        return -ndtri(p)

    def mode_of_maximum(self, n: Array) -> Array:
        return Standard.of(stats.norm, np.empty((1, 0)), 1).mode_of_maximum(n)


@dataclass(frozen=True, eq=False)
class Scaled(Tail):
    """location + scale·Z, for a `standard` Z. A scale of zero is a point mass."""

    standard: Tail
    location: Array
    scale: Array

    @property
    def shape(self) -> Array:  # type: ignore[override]
        return np.where(self.scale > 0, self.standard.shape, 0)

    def sf(self, x: Array) -> Array:
        spread = self.standard.sf((x - self.location) / self.scale)
        return np.where(self.scale > 0, spread, x < self.location)

    def isf(self, p: Array) -> Array:
        return self._place(self.standard.isf(p))

    def moment(self, p: Array, order: float, about: Array | float = 0.0) -> Array:
        if isinstance(self.standard, StandardNormal) and float(order).is_integer():
            return normal_integral(-ndtri(p), self.location - about, self.scale, int(order), p) / p
        return super().moment(p, order, about)

    def mode_of_maximum(self, n: Array) -> Array:
        return self._place(self.standard.mode_of_maximum(n))

    def mean_of_maximum(self, n: Array) -> Array:
        return self._place(self.standard.mean_of_maximum(n))

    def _place(self, z: Array) -> Array:
        return self.location + np.where(self.scale > 0, self.scale * z, 0)


def family_tail(family: Any, parameters: Array, sign: int) -> Scaled:
    """Return the tails for rows of SciPy's parameters: the shapes, the location and the scale."""
    standard = (
        StandardNormal() if is_normal(family) else Standard.of(family, parameters[:, :-2], sign)
    )
    return Scaled(standard, sign * parameters[:, -2], parameters[:, -1])


def is_normal(family: Any) -> bool:
    return type(family) is type(stats.norm)


def _call(family: Any, name: str, x: Array, forms: Array) -> Array:
    """Call one of the family's functions. Far out some warn, and some raise, which gives NaN."""
    with silenced():
        try:
            return getattr(family, name)(x, *forms.T)
        except (OverflowError, ValueError):
            if np.size(x) == len(forms) == 1:
                return np.full(np.shape(x), np.nan)
    x = np.broadcast_to(x, np.broadcast_shapes(np.shape(x), (len(forms),)))
    cells = [_call(family, name, x[at][None], forms[at[-1], None]) for at in np.ndindex(x.shape)]
    return np.reshape(cells, x.shape)


def _fall(shape: Array) -> Array:
    """Return how far a unit GPD's quantile falls when its probability grows tenfold."""
    return -stretch(np.full(1, -np.log(10)), shape)
