"""Thresholds set by hand or by share, and the excesses over them."""

import numpy as np

from sktail._fitting.gpd import FEW_EXCEEDANCES, Excesses
from sktail._numerics.batch import Array, Notes
from sktail._tails.empirical import Empirical, whole_part


def threshold_at_share(sample: Empirical, alpha: float, notes: Notes) -> Array:
    """Return the (k+1)-th largest value, k = floor(alpha·n) but at least 1.

    Where ties leave nothing above it, the threshold drops to the next distinct value.
    """
    wanted = np.maximum(whole_part(alpha, sample.count), 1)
    threshold = sample.at(wanted)
    capped = threshold == sample.values[:, 0]
    if capped.any():
        lower = sample.at(sample.count_from(threshold))
        notes.caution(
            capped & (lower < threshold),
            "Ties at the most extreme value leave nothing beyond the threshold, so it moves to "
            "the next distinct value.",
        )
        threshold = np.where(capped, lower, threshold)
    return threshold


def excesses_over(sample: Empirical, threshold: Array) -> Excesses:
    """Return how far the values strictly above each threshold lie beyond it."""
    sample = sample.down_to(threshold)
    count = sample.count_above(threshold)
    top = sample.values[:, : max(count.max(), 1)]
    return Excesses(np.fmax(top - threshold[:, None], 0), count, threshold)


def note_weak_tails(
    sample: Empirical, count: Array, n_fitted: Array, alpha: float | None, notes: Notes
) -> None:
    """Note tails that are short or tied.

    `count` values exceed the threshold, and the fit takes `n_fitted` of them. `alpha` is the share
    that set the threshold, if one did.
    """
    notes.caution(
        (n_fitted < FEW_EXCEEDANCES) & (count > 0),
        lambda row: (
            f"The tail holds only {n_fitted[row]} of {sample.count[row]} values, too few to trust. "
            "Use more data or a larger alpha."
        ),
    )
    # Rounding to a step δ ties about δ/scale of the exceedances at the least of them, and shifts
    # the shape by about as much.
    ties = count - sample.count_above(sample.at(count - 1))
    if alpha is not None:
        ties = np.maximum(ties, np.minimum(whole_part(alpha, sample.count), sample.count) - count)
    notes.caution(
        (ties > np.maximum(1, 0.1 * count)) & (count > 0),
        lambda row: (
            f"There are {ties[row]} or more ties at the start of the tail, against {count[row]} "
            "exceedances, which biases the shape. Use unrounded data, or set the threshold "
            "halfway between two recorded values."
        ),
    )
