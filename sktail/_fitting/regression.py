"""The one likelihood: a GEV or GPD with covariates, incomplete rows, penalties and a prior."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from sktail._fitting.observed import IMPOSSIBLE, PAIRS, Observed, row_terms
from sktail._numerics.batch import Array, Batch

_CACHE = 1 << 13  # values at a time: a jet is ten times as large
_SQUARE = {2: np.array([[3, 4], [4, 5]]), 3: np.array([[4, 5, 6], [5, 7, 8], [6, 8, 9]])}


@dataclass(frozen=True, eq=False)
class Design:
    """What (location, log scale, shape) are linear in, or a GPD's (log scale, shape).

    Each of `matrices` is (terms, rows), with ones first and its other terms centred and of order
    1, or None for a constant. A point holds the coefficients of each in turn. If `proportional`,
    the constant location is multiplied by all that multiplies the scale.
    """

    matrices: tuple[Array | None, ...]
    proportional: bool = False

    def __getstate__(self) -> dict[str, object]:
        """Store nothing that is only cached."""
        return {"matrices": self.matrices, "proportional": self.proportional}

    @property
    def gev(self) -> bool:
        return len(self.matrices) == 3

    @property
    def constant(self) -> bool:
        return all(matrix is None for matrix in self.matrices)

    @cached_property
    def blocks(self) -> list[slice]:
        """Where each parameter's coefficients lie in a point."""
        sizes = (1 if matrix is None else matrix.shape[-2] for matrix in self.matrices)
        return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]

    @cached_property
    def distinct_rows(self) -> tuple[Array, Array]:
        """The first of each set of rows that have the same terms, and which set each row is in."""
        key = np.zeros(1)
        terms = (term for matrix in self.matrices if matrix is not None for term in matrix)
        for number, term in enumerate(terms, 1):
            key = key + np.cos(number) * term  # no two mixes of these factors agree
        _, first, group = np.unique(key, return_index=True, return_inverse=True)
        return first, group.astype(np.min_scalar_type(len(first)))

    def at(self, rows: Array | slice) -> "Design":
        """Return the design of these rows. A table of them gives (series, terms, rows)."""
        matrices = (None if m is None else np.moveaxis(m[:, rows], 0, -2) for m in self.matrices)
        return Design(tuple(matrices), self.proportional)

    def predictors(self, point: Array) -> list[Array]:
        """Return each linear predictor, (..., series, rows or 1), at points (..., series, d)."""
        return [
            predictor(point[..., block], matrix)
            for block, matrix in zip(self.blocks, self.matrices, strict=True)
        ]


PLAIN_GEV, PLAIN_GPD = Design((None,) * 3), Design((None,) * 2)


def predictor(coefficients: Array, matrix: Array | None) -> Array:
    """Return the sum of the terms in each row, for coefficients (..., series, terms)."""
    if matrix is None:
        return coefficients
    if matrix.ndim == 2:
        return coefficients @ matrix
    return (coefficients[..., None, :] @ matrix)[..., 0, :]


@dataclass(frozen=True, eq=False)
class Regression(Batch):
    """The likelihood of a batch of series. Points are (series, d), in the data's units.

    The shape, or its mean over the rows, has a normal prior of `shape_mean` and `shape_sd`, each
    one number or one a series. An sd of inf is flat, and one of 0 fixes the shape. `roughness`,
    (series, d), takes Σ roughness·point²/2 from the log likelihood. The coefficients that
    `unused` marks, (series, d), stay at zero.
    """

    rows: Observed
    design: Design
    shape_mean: Array | float = 0.0
    shape_sd: Array | float = np.inf
    roughness: Array | None = None
    unused: Array | None = None

    @property
    def shape_index(self) -> int:
        """Where a point holds the shape's constant."""
        return self.design.blocks[-1].start

    def log_likelihood(self, point: Array) -> Array:
        """Return that of the data alone, at points (..., series, d); −inf outside its domain."""
        linear, total = self._linear(point), np.zeros(point.shape[:-1])
        for rows, design in self._parts(point[..., 0].size // 8):
            parameters = design.predictors(linear)
            terms = row_terms(rows, parameters, False, design.proportional)[0]
            total = total + _in_domain(terms.sum(axis=-1), parameters[-1], rows)
        return -total

    def penalty(self, point: Array) -> Array:
        """Return what the prior and the roughness take from the log likelihood."""
        value = self._precision * (point[..., self.shape_index] - self.shape_mean) ** 2 / 2
        return value if self.roughness is None else value + np.vecdot(point**2, self.roughness) / 2

    def objective(self, point: Array) -> tuple[Array, Array, Array]:
        """Return minus the penalised log likelihood, its gradient and its Hessian.

        A fixed shape has no slope and a curvature of 1, so Newton's method leaves it alone.
        """
        value, gradient, hessian = self._summed(self._linear(point))
        if self.design.proportional:
            gradient, hessian = _through_ratio(point, gradient, hessian)
        if isinstance(self.shape_sd, np.ndarray) or self.shape_sd < np.inf:
            at, precision = self.shape_index, self._precision
            miss = point[:, at] - self.shape_mean
            value = value + precision * miss**2 / 2
            gradient[:, at] += precision * miss
            hessian[:, at, at] += precision
        return restrain(point, value, gradient, hessian, self.roughness, self.still)

    def parameters(self, point: Array) -> tuple[Array, Array, Array]:
        """Return each row's location, scale and shape. A GPD's location is 0."""
        design = self.design if self.rows.position is None else self.design.at(self.rows.position)
        *location, log_scale, shape = design.predictors(point)
        growth = np.exp(log_scale - point[:, 1:2]) if design.proportional else 1
        return location[0] * growth if location else np.zeros(1), np.exp(log_scale), shape

    def terms(self, point: Array) -> Array:
        """Return each row's weighted log likelihood, (..., series, rows)."""
        linear = self._linear(point)
        parts = [
            row_terms(rows, design.predictors(linear), False, design.proportional)[0]
            for rows, design in self._parts(point[..., 0].size // 8)
        ]
        return -np.concatenate(parts, axis=-1)

    def scores(self, point: Array) -> Array:
        """Return each row's weight times its log likelihood's gradient, (series, rows, d)."""
        linear, parts = self._linear(point), []
        for rows, design in self._parts(len(point)):
            terms = row_terms(rows, design.predictors(linear), True, design.proportional)
            blocks = [
                slope[:, None] if matrix is None else slope[:, None] * matrix
                for slope, matrix in zip(terms[1:], design.matrices, strict=False)
            ]
            parts.append(-np.concatenate(blocks, axis=1).mT)
        scores = np.concatenate(parts, axis=1)
        return scores @ _ratio_jacobian(point) if self.design.proportional else scores

    @property
    def fixed(self) -> Array:
        """Which series have a fixed shape."""
        return np.zeros(len(self.rows.values)) == self.shape_sd

    @property
    def still(self) -> Array | None:
        """Which coefficients, (series, d), are not free: the unused ones, and a fixed shape."""
        if not isinstance(self.shape_sd, np.ndarray) and self.shape_sd:
            return self.unused
        shape = np.arange(self.design.blocks[-1].stop) == self.shape_index
        return self.fixed[:, None] & shape | (False if self.unused is None else self.unused)

    def pinned(self, point: Array) -> Array:
        """Return the point with each coefficient that is not free at its own value."""
        point = point.copy() if self.unused is None else np.where(self.unused, 0, point)
        shape = point[:, self.shape_index]
        np.copyto(shape, self.shape_mean, where=self.fixed)
        return point

    @property
    def _precision(self) -> Array:
        return np.where(np.equal(self.shape_sd, 0), np.inf, self.shape_sd) ** -2.0

    def _linear(self, point: Array) -> Array:
        """The proportional model is linear once its location is counted in scales."""
        if not self.design.proportional:
            return point
        return np.concatenate([point[..., :1] * np.exp(-point[..., 1:2]), point[..., 1:]], axis=-1)

    def _summed(self, point: Array) -> Iterable[Array]:
        """Return the `_totals`, taking no more series or rows at a time than the cache holds."""
        size = max(_CACHE // self.rows.values.shape[1], 1)
        if len(point) > 2 * size:
            runs = (slice(start, start + size) for start in range(0, len(point), size))
            parts = [Regression(self.rows[at], self.design)._summed(point[at]) for at in runs]
            return map(np.concatenate, zip(*parts, strict=True))
        parts = [_totals(rows, design, point) for rows, design in self._parts(len(point))]
        return parts[0] if len(parts) == 1 else map(np.add.reduce, zip(*parts, strict=True))

    def _parts(self, n_points: int) -> Iterator[tuple[Observed, Design]]:
        """Yield runs of rows short enough for the processor's cache, each with its design."""
        n_rows, size = self.rows.values.shape[1], max(_CACHE // max(n_points, 1), 512)
        if n_rows <= size and self.rows.position is None:
            yield self.rows, self.design
            return
        for start in range(0, n_rows, size):
            part = slice(start, start + size)
            rows = self.rows.columns(part)
            yield rows, self.design.at(part if rows.position is None else rows.position)


def restrain(
    point: Array,
    value: Array,
    gradient: Array,
    hessian: Array,
    roughness: Array | None,
    still: Array | None,
) -> tuple[Array, Array, Array]:
    """Add the roughness to an objective, and take the slope from coefficients that stay `still`."""
    if roughness is not None:
        value = value + np.vecdot(point**2, roughness) / 2
        gradient += roughness * point
        np.einsum("sii->si", hessian)[...] += roughness
    if still is not None and still.any():
        gradient[still] = hessian[still] = hessian.mT[still] = 0
        np.einsum("sii->si", hessian)[still] = 1
    return value, gradient, hessian


def _in_domain(value: Array, shape: Array, rows: Observed) -> Array:
    """Below a shape of −1 the likelihood has no bound, so that is outside its domain."""
    least = shape[..., 0] if shape.shape[-1] == 1 else np.where(rows.weight > 0, shape, 0).min(-1)
    return np.where((least >= -1) & (np.abs(value) < IMPOSSIBLE), value, np.inf)


def _totals(rows: Observed, design: Design, point: Array) -> tuple[Array, Array, Array]:
    """Sum the rows' terms, and carry their derivatives from parameters to coefficients."""
    parameters = design.predictors(point)
    size, terms = len(parameters), row_terms(rows, parameters, True, design.proportional)
    if design.constant:
        totals = terms.sum(axis=-1).T
        value = _in_domain(totals[:, 0], parameters[-1], rows)
        return value, totals[:, 1 : size + 1], totals[:, _SQUARE[size]]

    blocks, ones = design.blocks, np.ones((1, terms.shape[-1]))
    matrices = [ones if matrix is None else matrix for matrix in design.matrices]
    gradient = [cross(terms[1 + i], ones, matrix)[:, 0] for i, matrix in enumerate(matrices)]
    hessian = np.empty((*point.shape, point.shape[1]))
    for bend, i, j in zip(terms[size + 1 :], *PAIRS[size], strict=True):
        hessian[:, blocks[i], blocks[j]] = part = cross(bend, matrices[i], matrices[j])
        hessian[:, blocks[j], blocks[i]] = part.mT
    value = _in_domain(terms[0].sum(axis=-1), parameters[-1], rows)
    return value, np.concatenate(gradient, axis=1), hessian


def cross(weights: Array, left: Array, right: Array) -> Array:
    """Return Σ weight·left·rightᵀ over the rows, for each series' `weights`."""
    if weights.shape[1] > _CACHE:
        parts = (slice(start, start + _CACHE) for start in range(0, weights.shape[1], _CACHE))
        return np.sum(
            [cross(weights[:, at], left[..., at], right[..., at]) for at in parts], axis=0
        )
    if left.ndim == right.ndim == 2 and len(weights) > max(len(left), len(right)):
        products = (left[:, None] * right).reshape(-1, left.shape[1])
        return (weights @ products.T).reshape(-1, len(left), len(right))
    if left.shape[-2] > right.shape[-2]:
        return left @ (weights[:, None] * right).mT
    return (weights[:, None] * left) @ right.mT


def _ratio_jacobian(point: Array) -> Array:
    """Return the derivatives of (μ/σ, log σ, …) in (μ, log σ, …)."""
    jacobian = np.tile(np.eye(point.shape[1]), (len(point), 1, 1))
    jacobian[:, 0, 0] = np.exp(-point[:, 1])
    jacobian[:, 0, 1] = -point[:, 0] * jacobian[:, 0, 0]
    return jacobian


def _through_ratio(point: Array, gradient: Array, hessian: Array) -> tuple[Array, Array]:
    jacobian = _ratio_jacobian(point)
    hessian = jacobian.mT @ hessian @ jacobian
    bends = -gradient[:, :1] * jacobian[:, 0, :2]
    hessian[:, 1, :2] += bends
    hessian[:, 0, 1] += bends[:, 0]
    return np.vecdot(jacobian.mT, gradient[:, None]), hessian
