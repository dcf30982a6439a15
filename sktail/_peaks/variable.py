"""The variable whose excesses follow a GPD: the loss itself, or its dual under an upper bound."""

from dataclasses import dataclass, replace

import numpy as np

from sktail._fitting.gpd import Excesses
from sktail._numerics.batch import Array, Notes
from sktail._peaks.exceedances import excesses_over
from sktail._peaks.rules import apply_rule
from sktail._tails.dual import Dual, dual_excess
from sktail._tails.empirical import Empirical
from sktail._tails.gpd import GPD


@dataclass(frozen=True)
class Variable:
    """The loss itself."""

    def check(self, sample: Empirical, notes: Notes) -> None:
        """Fail the samples that have no such variable."""

    def apply_rule(
        self, sample: Empirical, rule: str, seed: int, notes: Notes
    ) -> tuple[Array, Array, Array]:
        """Return a rule's thresholds and candidates, as losses, and the candidates' scores."""
        return apply_rule(sample, rule, seed, notes)

    def excesses(self, sample: Empirical, threshold: Array) -> Excesses:
        """Return the excesses that follow a GPD."""
        return excesses_over(sample, threshold)

    def tail(self, threshold: Array, shape: Array, scale: Array, rate: Array) -> GPD:
        """Return the tail of the losses whose `excesses` have this GPD."""
        return GPD(threshold, shape, scale, rate)

    def describe(self, tail: GPD) -> dict[str, Array]:
        """Return the fitted attributes that only this variable has."""
        return {}


@dataclass(frozen=True)
class DualVariable(Variable):
    """The `dual_excess` of a loss that cannot reach `bound`."""

    bound: float

    def check(self, sample: Empirical, notes: Notes) -> None:
        largest = sample.values[:, 0]
        notes.fail(
            largest >= self.bound,
            lambda row: (
                f"The largest loss, {largest[row]:g}, is at or above upper_bound={self.bound:g}, "
                "which no loss may reach. Raise the bound."
            ),
        )

    def apply_rule(
        self, sample: Empirical, rule: str, seed: int, notes: Notes
    ) -> tuple[Array, Array, Array]:
        """Choose on the dual scale, and come back to the very loss where one was chosen."""
        sample = sample.whole()
        values = np.where(notes.failed[:, None], 0, sample.values)
        dual = replace(sample, values=dual_excess(values, np.zeros(1), self.bound))
        chosen, candidates, scores = apply_rule(dual, rule, seed, notes)
        threshold, candidates = (
            -self.bound * np.expm1(-z / self.bound) for z in (chosen, candidates)
        )
        rank = dual.count_above(chosen)
        return np.where(dual.at(rank) == chosen, sample.at(rank), threshold), candidates, scores

    def excesses(self, sample: Empirical, threshold: Array) -> Excesses:
        plain = excesses_over(sample, threshold)
        return replace(plain, values=dual_excess(plain.values, threshold[:, None], self.bound))

    def tail(self, threshold: Array, shape: Array, scale: Array, rate: Array) -> Dual:
        return Dual(threshold, shape, scale, rate, np.full(len(shape), self.bound))

    def describe(self, tail: GPD) -> dict[str, Array]:
        return {"shadow_mean_": np.where(tail.rate > 0, tail.moment(tail.rate, 1), tail.threshold)}
