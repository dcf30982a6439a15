"""A rule for choosing among a search's candidates."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from sktail.conditional._kernel.criteria import best_by_median


def best_median(cv_results: Mapping[str, Any]) -> int:
    """Choose the candidate with the highest median score over the splits.

    Pass it as ``GridSearchCV(..., refit=best_median)``. Unlike the mean, the median is not decided
    by the few splits that hold an enormous loss. A split that no candidate could score is left
    out, any other NaN counts as the worst score, and the first of equals wins.

    ``RandomizedSearchCV`` takes it too. ``HalvingGridSearchCV`` and ``HalvingRandomSearchCV`` never
    call it: they choose by the mean, whatever `refit` is.

    Parameters
    ----------
    cv_results : dict
        The `cv_results_` of a search with one scorer.

    Returns
    -------
    int
        The candidate's position.

    Examples
    --------
    >>> from sktail.model_selection import best_median
    >>> scores = [[-1, -2], [-1, -2], [-90, -2]]
    >>> best_median({f"split{split}_test_score": row for split, row in enumerate(scores)})
    0
    """
    names = [name for name in cv_results if re.fullmatch(r"split\d+_test_score", name)]
    if not names:
        raise ValueError(
            "best_median reads split0_test_score and so on, which these results lack. Give the "
            'search one scorer, or name the one that decides "score".'
        )
    return best_by_median(np.array([cv_results[name] for name in names], dtype=float).T)
