"""Which side of a threshold each row lies on, as far as its censoring and truncation tell."""

from dataclasses import dataclass, replace

import numpy as np

from sktail._fitting.covariate_fit import start_notes
from sktail._fitting.fit import note_constants
from sktail._fitting.observed import Observed
from sktail._fitting.product_limit import fit_steps
from sktail._fitting.regression import Design, Regression
from sktail._numerics.batch import Array, Batch, Notes
from sktail._peaks.exceedances import note_weak_tails
from sktail._tails.empirical import Empirical
from sktail._tails.row_body import Bodies
from sktail._tails.steps import Steps


@dataclass(frozen=True, eq=False)
class Sides(Batch):
    """The `rows` known to lie `above` and `below` their series' `threshold`; others may do either.

    `width` is the most that any series has above. `doubtful` says that some row may lie on either
    side, and `capped` that some range that spans the threshold has an upper end. These three are
    shared, so that the fits of a batch's chunks have one form.
    """

    rows: Observed
    threshold: Array
    above: Array
    below: Array
    notes: Notes
    width: int
    doubtful: bool
    capped: bool

    @classmethod
    def of(cls, rows: Observed, threshold: Array, notes: Notes) -> "Sides":
        u, x, present = threshold[:, None], rows.values, rows.weight > 0
        censored = np.zeros((1, 1)) if rows.censored is None else rows.censored
        low, high = _window(rows)
        above = present & ((censored >= 0) & (x > u) | (censored > 0) & (x == u) | (low >= u))
        below = present & ((censored <= 0) & (x <= u) | (high <= u))
        unsure = present & ~above & ~below
        capped = np.any(unsure & (censored < 0)) or np.any(present & (u < high) & (high < np.inf))
        width = max(int(np.count_nonzero(above, axis=1).max()), 1)
        doubtful = bool(unsure.any() or capped)
        return cls(rows, threshold, above, below, notes, width, doubtful, bool(capped))

    @classmethod
    def chosen(cls, rows: Observed, alpha: float, given: Array | None, sign: int) -> "Sides":
        """Part the rows at the `given` thresholds, or else under the share `alpha` of them."""
        notes = start_notes(rows)
        sample = Empirical.from_samples(np.where(rows.weight > 0, rows.values, np.nan))
        largest = sample.values[:, 0]
        constant = largest == sample.at(sample.count)
        note_constants(constant, sign * largest, notes)
        if given is None:
            data = Bodies.from_masses(*distribution(rows, Notes.blank(len(largest))))
            under_top = sample.at(sample.count_from(largest))
            threshold = np.minimum(data.alone().isf(np.array([alpha])), under_top)
        else:
            threshold = np.where(constant, largest, sign * given)
            notes.fail(
                (largest < sign * given) | (largest == sign * given) & ~constant,
                lambda row: (
                    f"threshold={given[row]:g} is at or beyond the most extreme loss, "
                    f"{sign * largest[row]:g}, so nothing exceeds it. Move it, or set alpha=0.1."
                ),
            )
        sides = cls.of(rows, threshold, notes)
        count, total = sample.count_above(threshold), np.sum(rows.weight * sides.above, axis=1)
        note_weak_tails(sample, count, np.maximum(count, total.astype(int)), None, notes)
        return sides

    def excesses(self) -> Observed:
        """Return how far the rows above lie beyond the threshold, and which rows they are."""
        position = np.argsort(~self.above, axis=1, kind="stable")[:, : self.width]
        rows = replace(self.rows, weight=self.rows.weight * self.above).columns(position)
        return replace(rows.in_units(self.threshold, np.ones(len(position))), position=position)

    def trials(self) -> tuple[Array, Array]:
        """Return the `trials` and the `hits` of a `Rate`."""
        low, high = _window(self.rows)
        seen = self.rows.weight * (low < self.threshold[:, None]) * (high > self.threshold[:, None])
        if not self.doubtful:
            return seen[:, None], (seen * self.above)[:, None]
        unsure = seen * ~(self.above | self.below)
        return np.stack([seen, -unsure], axis=1), np.stack([seen * self.above, 0 * seen], axis=1)

    def ranges(self, design: Design) -> Regression | None:
        """Return the trials' ranges that end above the threshold, as rows censored at that end."""
        if not self.capped:
            return None
        ends = self.ends()[1] - self.threshold[:, None, None]
        weight = 1.0 * ((self.trials()[0] != 0) & (ends < np.inf))
        position = np.broadcast_to(np.arange(ends.shape[-1]), ends.shape)
        values, weight, position = (
            part.reshape(len(ends), -1) for part in (ends, weight, position)
        )
        censored = np.full(values.shape, -1, dtype=np.int8)
        return Regression(Observed(values, weight, censored, None, None, position), design)

    def ends(self) -> tuple[Array, Array]:
        """Return the ends of each row's range as it was seen, and then as it is known."""
        rows = self.rows
        low, high = (np.broadcast_to(end, rows.values.shape) for end in _window(rows))
        if not self.doubtful:
            return low[:, None], high[:, None]
        censored = 0 if rows.censored is None else rows.censored
        least = np.where(censored > 0, rows.values, low)
        most = np.where(censored < 0, rows.values, high)
        return np.stack([low, least], axis=1), np.stack([high, most], axis=1)


def distribution(rows: Observed, notes: Notes) -> tuple[Array, Array]:
    """Return values and their masses, whatever the covariates, with a column for each row."""
    if rows.complete:
        return np.nan_to_num(rows.values), rows.weight
    return atoms(fit_steps(rows.values, rows.incomplete(), notes), rows.values.shape[1])


def atoms(steps: Steps, width: int) -> tuple[Array, Array]:
    """Return the values and the masses of an estimate, padded to `width` with no mass."""
    masses = np.diff(np.nan_to_num(steps.shares, nan=1), prepend=0)
    missing = ((0, 0), (0, width - masses.shape[1]))
    return np.pad(np.nan_to_num(steps.values), missing), np.pad(masses, missing)


def _window(rows: Observed) -> tuple[Array, Array]:
    never = np.full((1, 1), np.inf)
    low, high = rows.truncated_below, rows.truncated_above
    return -never if low is None else low, never if high is None else high
