"""Thresholds that the data choose."""

from collections.abc import Callable

import numpy as np

from sktail._numerics.batch import Array, Notes, concatenate
from sktail._peaks.clauset import nearest_power_law
from sktail._peaks.discrepancy import least_discrepancy
from sktail._peaks.residual_cv import lowest_constant_cv, most_constant_cv
from sktail._peaks.rule import Choice, TooFewValues
from sktail._tails.empirical import Empirical

RULES: dict[str, Callable[[Array, int], Choice]] = {
    "auto": least_discrepancy,
    "clauset": nearest_power_law,
    "residual_cv": lowest_constant_cv,
    "residual_cv_best": most_constant_cv,
}


def apply_rule(sample: Empirical, rule: str, seed: int, notes: Notes) -> tuple[Array, Array, Array]:
    """Return each sample's threshold, and its candidates and their scores, padded with NaN.

    The threshold is NaN where the rule has too little to go on. Each sample gets the same seed, so
    its choice does not depend on its company. Within a sample, the work is one batch a candidate.
    """
    choices, sample = [], sample.whole()
    for values, count in zip(sample.values, sample.count, strict=True):
        try:
            choices.append(RULES[rule](values[: max(count, 1)], seed))
        except TooFewValues as lack:
            nothing = np.array([np.nan])
            choices.append(Choice(nothing, nothing, 0, f"needs {lack}, so alpha stands in for it"))
    notes.caution(
        np.array([bool(choice.doubt) for choice in choices]),
        lambda row: (
            f"threshold={rule!r} {choices[row].doubt}. Check it with "
            "diagnostics.threshold_stability, or choose another way."
        ),
    )
    return (
        np.array([choice.candidates[choice.best] for choice in choices]),
        concatenate([choice.candidates[None] for choice in choices]),
        concatenate([choice.scores[None] for choice in choices]),
    )
