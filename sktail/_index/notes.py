"""What to tell the user of an estimate."""

import numpy as np

from sktail._index.fit import Estimate, Fault, Recipe
from sktail._index.methods import METHODS
from sktail._numerics.batch import Notes
from sktail._tails.empirical import Empirical

_FEW = 10


def note_estimate(
    recipe: Recipe, sample: Empirical, estimate: Estimate, sign: int, unit: float = 1
) -> Notes:
    """Put the faults and the weak spots in words. `unit` is the usual weight of one tail row."""
    notes, k, name = Notes.blank(len(sample.count)), estimate.k, f"method={recipe.method!r}"
    beyond = "above" if sign > 0 else "below"
    remedy = 'Check side, or use method="gpd", which takes any sign.'
    notes.fail(
        estimate.fault == Fault.SMALL,
        lambda row: (
            f"{sample.count[row]} values leave too few in the tail for {name}. Use more data, or "
            "a larger alpha or k."
        ),
    )
    notes.fail(
        estimate.fault == Fault.SIGN,
        f"{name} takes logarithms, and too few values are {beyond} zero. {remedy}",
    )
    notes.fail(
        estimate.fault == Fault.TIES,
        "The tail is mostly ties, as in a binary, constant or capped column, so it has no index.",
    )

    short = k < estimate.wanted
    signed = short & (sample.at(estimate.wanted) <= 0) & METHODS[recipe.method].logs
    if recipe.k is not None or recipe.alpha != 1:  # alpha=1 asks for all that can be used
        notes.caution(
            signed,
            lambda row: (
                f"{name} takes logarithms, so k is cut from {estimate.wanted[row]} to {k[row]} to "
                f"stay {beyond} zero. {remedy}"
            ),
        )
        notes.caution(
            short & ~signed,
            lambda row: f"k is cut to {k[row]}, since there are {sample.count[row]} values.",
        )
    notes.caution(
        k < _FEW,
        lambda row: (
            f"The tail holds only {k[row]} of {sample.count[row]} values, too few to trust. Use "
            "more data or a larger alpha."
        ),
    )
    ends = np.stack([estimate.threshold, sample.values[:, 0]])
    ties = sample.count_from(ends) - sample.count_above(ends)
    # One weighty row is no tie.
    ties = np.round(ties / unit).astype(int) - 1
    notes.caution(
        (ties[0] > np.maximum(1, 0.1 * k / unit)) & (recipe.method != "auto"),
        lambda row: (
            f"There are {ties[0, row]} ties at the threshold, against k={k[row]}, which biases the "
            'shape. Use unrounded data, or method="auto", which allows for rounding.'
        ),
    )
    notes.caution(
        ties[1] > 2,
        lambda row: (
            f"There are {ties[1, row]} ties at the most extreme value. If that is a cap, the tail "
            "is heavier than it seems: GPDRisk can take those values as censored."
        ),
    )
    notes.caution(
        (estimate.shape > 0.7) & (recipe.method == "pareto_moments"),
        f'{name} cannot give a shape above 1 and falls short near it. Use method="hill".',
    )
    return notes
