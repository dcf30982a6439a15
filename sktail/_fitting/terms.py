"""How a covariate enters a regression: as a line, as indicators or as a spline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from sktail._numerics.batch import Array, few
from sktail._numerics.splines import Spline

_CURVE = ", curve "


@dataclass(frozen=True, eq=False)
class Basis:
    """The terms of the covariate in `column`, each less its `centre` and over its `unit`.

    Categories come as codes into `levels`, and the first has no term. A spline's terms are a line,
    unless it is periodic, and then its curves. `extent` is the least and the greatest value seen.
    """

    name: str
    column: int
    levels: tuple[str, ...] | None
    spline: Spline | None
    extent: tuple[float, float]
    centre: Array
    unit: Array

    @classmethod
    def of(
        cls,
        name: str,
        column: int,
        x: Array,
        weight: Array,
        levels: tuple[str, ...] | None = None,
        smooth: bool = False,
        period: float | None = None,
    ) -> "Basis":
        seen, weight = x[weight > 0], weight[weight > 0] / weight.sum()
        spline = None
        if period is not None or (smooth and len(np.unique(seen)) > 2):
            spline = Spline.through(np.unique(seen), period)
        extent = float(seen.min()), float(seen.max())
        plain = cls(name, column, levels, spline, extent, np.zeros(1), np.ones(1))
        terms = plain(seen)
        centre = terms @ weight
        unit = np.sqrt((terms - centre[:, None]) ** 2 @ weight)
        # A term that varies only by rounding is constant, and an infinite unit makes it zero.
        unit = np.where(unit > 1e-13 * np.abs(centre), unit, np.inf)
        return replace(plain, centre=centre, unit=unit)

    def __call__(self, x: Array) -> Array:
        """Return the terms, (terms, rows)."""
        if self.levels is not None:
            terms = x == np.arange(len(self.levels) > 1, len(self.levels))[:, None]
        elif self.spline is None:
            terms = x[None]
        else:
            terms = self.spline(x) if self.spline.periodic else np.vstack([x, self.spline(x)])
        return (terms - self.centre[:, None]) / self.unit[:, None]

    @property
    def labels(self) -> list[str]:
        if self.levels is not None:
            return [f"{self.name}={level}" for level in self.levels[-len(self.unit) :]]
        curves = range(1, np.count_nonzero(self.stiffness) + 1)
        line = [self.name] * (len(self.unit) - len(curves))
        return line + [f"{self.name}{_CURVE}{number}" for number in curves]

    @property
    def stiffness(self) -> Array:
        """How rough each term is, against the smoothest curve; 0 for one that is no curve."""
        stiffness = np.zeros(len(self.unit))
        if self.spline is not None:
            curves = slice(-len(self.spline.stiffness), None)
            unit = np.nan_to_num(self.unit[curves], posinf=1)
            stiffness[curves] = self.spline.stiffness * (unit[0] / unit) ** 2
        return stiffness


@dataclass(frozen=True, eq=False)
class Terms:
    """The covariates of each of a model's `parameters`. Each parameter has a constant first."""

    parameters: tuple[str, ...]
    bases: tuple[tuple[Basis, ...], ...]

    def matrices(self, columns: dict[int, Array]) -> tuple[Array | None, ...]:
        """Return each parameter's terms, (terms, rows), or None for a constant alone."""
        terms = {basis: basis(columns[basis.column]) for basis in self.distinct}
        return tuple(_with_ones([terms[basis] for basis in bases]) for bases in self.bases)

    @property
    def distinct(self) -> list[Basis]:
        return list(dict.fromkeys(basis for bases in self.bases for basis in bases))

    @property
    def spans(self) -> list[tuple[int, Basis | None, slice]]:
        """Each run of a point: its parameter's number, its basis or None, and where it lies."""
        spans, start = [], 0
        for number, bases in enumerate(self.bases):
            for basis in (None, *bases):
                size = 1 if basis is None else len(basis.unit)
                spans.append((number, basis, slice(start, start + size)))
                start += size
        return spans

    @property
    def labels(self) -> list[tuple[str, str]]:
        """Each coefficient's parameter and term."""
        return [
            (self.parameters[number], label)
            for number, basis, _ in self.spans
            for label in (["intercept"] if basis is None else basis.labels)
        ]

    @property
    def stiffness(self) -> Array:
        return np.concatenate([[0] if b is None else b.stiffness for _, b, _ in self.spans])

    @property
    def of_covariates(self) -> Array:
        """Which coefficients are not a parameter's constant."""
        return ~self.of(None)

    def of(self, basis: Basis | None) -> Array:
        """Mark the coefficients of one covariate, or with None the constants."""
        return np.concatenate([np.full(at.stop - at.start, b is basis) for _, b, at in self.spans])

    def part(self, which: slice) -> "Terms":
        """Return the terms of some of the parameters."""
        return Terms(self.parameters[which], self.bases[which])

    @property
    def to_own_units(self) -> Array:
        """The matrix that takes a point to coefficients of the covariates as they came."""
        matrix = np.eye(len(self.labels))
        for _, basis, span in self.spans:
            if basis is None:
                constant = span.start
            else:
                lines = np.flatnonzero(basis.stiffness == 0)
                at = span.start + lines
                matrix[at, at] = 1 / basis.unit[lines]
                matrix[constant, at] = -basis.centre[lines] / basis.unit[lines]
        return matrix

    def name(self, marked: Array) -> str:
        """Name the marked terms for a message: a spline's as one, and only a few of many."""
        labels = compress(self.labels, marked)
        names = list({f"{term.partition(_CURVE)[0]!r} in the {of}": 0 for of, term in labels})
        return few(names)


def _with_ones(terms: Sequence[Array]) -> Array | None:
    return np.vstack([np.ones(terms[0].shape[1]), *terms]) if terms else None


def redundant(gram: Array) -> Array:
    """Mark the terms that earlier ones already span, from their products (series, terms, terms)."""
    rest, marked = gram.copy(), np.zeros(gram.shape[:2], dtype=bool)
    for at in range(gram.shape[1]):
        marked[:, at] = rest[:, at, at] <= 1e-11 * np.maximum(gram[:, at, at], gram[:, 0, 0])
        pivot = np.where(marked[:, at], np.inf, rest[:, at, at])[:, None]
        later = slice(at + 1, None)
        rest[:, later, later] -= rest[:, later, at, None] * (rest[:, at, later] / pivot)[:, None]
    return marked
