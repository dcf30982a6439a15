"""The likelihood of a regression, seen from the places where its measures are asked."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from sktail._fitting.covariate_fit import CovariateFit, Places
from sktail._fitting.likelihood import Likelihood
from sktail._intervals.normal import square_root
from sktail._measures import Query
from sktail._numerics.batch import Array
from sktail._tails.base import Tail
from sktail._tails.spliced import Spliced

PAST_END = 1000.0


@dataclass(frozen=True, eq=False)
class Pair:
    """The tails at some covariates and at those of `reference`, to compare at one `loss` each."""

    tail: Tail
    reference: Tail
    loss: Array
    parametric_share = 1.0


class Contrast(Query):
    """How a `Pair` differs: by the ``"log_ratio"`` of its chances of the loss, or by the
    ``"change"`` from the loss that is as rare at the reference. A ``guided`` log ratio is beyond
    ±`PAST_END` where the true one is infinite, and there it slopes toward the finite ones.
    """

    def __call__(self, pair: Any) -> Array:
        if self.arguments.get("guided"):
            here, there = _guided(pair.tail, pair.loss), _guided(pair.reference, pair.loss)
            past = here < -PAST_END, there < -PAST_END
            return np.select([past[0] & past[1], *past], [np.nan, here, -there], here - there)
        chance = pair.tail.sf(pair.loss)
        if self.measure == "log_ratio":
            return np.log(chance) - np.log(pair.reference.sf(pair.loss))
        return self.sign * (pair.tail.isf(chance) - pair.reference.isf(chance)) + 0.0

    def probability(self, pair: Any) -> Array:
        """Return at least 1 where either tail is read below its threshold."""
        chance = pair.tail.sf(pair.loss)
        other = pair.reference.sf(pair.loss) if self.measure == "log_ratio" else chance
        return np.fmax(chance / pair.tail.parametric_share, other / pair.reference.parametric_share)


def _guided(tail: Tail, loss: Array) -> Array:
    chance, end = tail.sf(loss), tail.isf(np.zeros(1))
    return np.where(chance > 0, np.log(chance), -2 * PAST_END - (loss - end) / (end - tail.origin))


@dataclass(frozen=True, eq=False)
class PlacedLikelihood(Likelihood):
    """The likelihood of each member's `series`, and its tail at `terms`, (members, 1 or 2, d).

    Two rows of terms and a `loss` give a `Pair`. The fit is `shared` in a tuple, since it does not
    have a row for each member. `formula_only` carries a GPD on below its threshold.
    """

    shared: tuple[CovariateFit]
    series: Array
    terms: Array
    loss: Array | None = None
    formula_only: bool = False

    @property
    def estimate(self) -> Array:
        return self.shared[0].point[self.series].T

    @property
    def covariance(self) -> Array:
        return self.shared[0].covariance[self.series]

    @property
    def rough_errors(self) -> Array:
        fit = self.shared[0]
        design, still = fit.extremes.design, fit.likelihood.still
        assert still is not None
        errors = ~still / np.sqrt(fit.extremes.rows.weight.sum(axis=1, keepdims=True))
        if design.gev:
            errors[:, design.blocks[0]] *= np.exp(fit.point[:, design.blocks[1].start, None])
        return errors[self.series]

    @property
    def width(self) -> int:
        return self.shared[0].rows.values.shape[1]

    def log_likelihood(self, point: Array) -> Array:
        likelihood, point = self.shared[0].likelihood[self.series], np.moveaxis(point, 0, -1)
        return likelihood.log_likelihood(point) - likelihood.penalty(point)

    def derivatives(self, point: Array) -> tuple[Array, Array, Array]:
        likelihood, point = self.shared[0].likelihood[self.series], np.moveaxis(point, 0, -1)
        parts = zip(*map(likelihood.objective, point.reshape(-1, *point.shape[-2:])), strict=True)
        value, gradient, hessian = (-np.stack(part) for part in parts)
        shape = point.shape
        return value.reshape(shape[:-1]), gradient.reshape(shape), hessian.reshape(*shape, -1)

    def tail_at(self, point: Array) -> Any:
        point = np.moveaxis(point, 0, -1)
        places = (Places(self.series, terms) for terms in self.terms.swapaxes(0, 1))
        tails = tuple(self.shared[0].tail(one, point) for one in places)
        if self.formula_only:
            return cast(Spliced, tails[0]).upper
        return tails[0] if self.loss is None else Pair(tails[0], tails[1], self.loss[None])

    def reduced(self) -> Likelihood:
        """Keep the directions that move a member's own parameters at the least cost."""
        design, irregular = self.shared[0].design, np.isnan(self.covariance[:, :1, :1])
        size = self.terms.shape[-1]
        roots = np.where(
            irregular, self.rough_errors[:, None] * np.eye(size), square_root(self.covariance)
        )
        slopes = [self.terms * np.isin(range(size), range(size)[at]) for at in design.blocks]
        if design.proportional:
            slopes.append(np.broadcast_to(np.eye(size)[1], self.terms.shape))
        moves = np.concatenate(slopes, axis=1) @ roots
        moves = np.nan_to_num(moves / np.linalg.norm(moves, axis=-1, keepdims=True))
        _, lengths, axes = np.linalg.svd(moves, full_matrices=False)
        rank = max(np.count_nonzero(lengths > 1e-9, axis=1).max(), 2)
        return _Subspace(self, roots @ axes[:, :rank].mT)


@dataclass(frozen=True, eq=False)
class _Subspace(Likelihood):
    """The `whole` likelihood along some `axes` from its estimate, (members, d, fewer)."""

    whole: PlacedLikelihood
    axes: Array

    @property
    def estimate(self) -> Array:
        return np.zeros(self.rough_errors.T.shape)

    @property
    def covariance(self) -> Array:
        return np.eye(self.axes.shape[-1]) + 0 * self.whole.covariance[:, :1, :1]

    @property
    def rough_errors(self) -> Array:
        return np.ones(self.axes.shape[::2])

    @property
    def width(self) -> int:
        return self.whole.width

    def log_likelihood(self, point: Array) -> Array:
        return self.whole.log_likelihood(self._point(point))

    def tail_at(self, point: Array) -> Tail:
        return self.whole.tail_at(self._point(point))

    def _point(self, point: Array) -> Array:
        shifts = np.einsum("bij,j...b->...bi", self.axes, point)
        return np.moveaxis(self.whole.estimate.T + shifts, -1, 0)
