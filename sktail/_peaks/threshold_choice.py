"""Where the tail starts: at a share of the sample, at a given loss, or where a rule says."""

from dataclasses import dataclass

import numpy as np

from sktail._fitting.fit import note_constants
from sktail._numerics.batch import Array, Notes
from sktail._peaks.exceedances import threshold_at_share
from sktail._peaks.variable import Variable
from sktail._tails.empirical import Empirical


@dataclass(frozen=True)
class ThresholdChoice:
    """A model's `alpha` and `threshold`, the `sign` of its side, and the `seed` of a rule."""

    alpha: float
    threshold: float | Array | str | None
    sign: int
    seed: int = 0

    @property
    def rule(self) -> str | None:
        return self.threshold if isinstance(self.threshold, str) else None

    def choose(
        self, sample: Empirical, variable: Variable, notes: Notes
    ) -> tuple[Array, dict[str, Array]]:
        """Return the thresholds, and the fitted attributes that say how a rule chose them."""
        largest = sample.values[:, 0]
        constant = largest == sample.at(np.array(1))
        if constant.any():
            constant = largest == sample.at(sample.count)
            note_constants(constant, self.sign * largest, notes)
        if self.threshold is None:
            return threshold_at_share(sample, self.alpha, notes), {}
        if isinstance(self.threshold, str):
            chosen, tried, scores = variable.apply_rule(sample, self.threshold, self.seed, notes)
            fallback = threshold_at_share(sample, self.alpha, Notes.blank(len(chosen)))
            choice = {"threshold_candidates_": self.sign * tried, "threshold_scores_": scores}
            return np.where(np.isnan(chosen), fallback, chosen), choice
        threshold = self.sign * self.threshold + np.zeros(len(largest))
        beyond = "above the largest" if self.sign > 0 else "below the smallest"
        notes.fail(
            (largest < threshold) | (largest == threshold) & ~constant,
            lambda row: (
                f"threshold={self.sign * threshold[row]:g} is at or {beyond} loss, "
                f"{self.sign * largest[row]:g}, so nothing exceeds it. "
                f"{'Lower' if self.sign > 0 else 'Raise'} it, or set alpha=0.1 instead."
            ),
        )
        return np.where(constant, largest, threshold), {}
