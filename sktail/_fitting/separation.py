"""A rate of exceedance that runs off to 0 or 1 in some rows, and the prior that holds it in."""

from dataclasses import replace
from itertools import compress

import numpy as np

from sktail._fitting.rate import Rate
from sktail._fitting.regression_fit import Solution, climb
from sktail._fitting.terms import Terms
from sktail._numerics.batch import Array, Notes, few

_SEPARATED_SD = 2.5  # of a category or a standardised term, as in Gelman and others (2008)
_SURE = 12.0  # a logit past this has run off


def hold_in(
    rate: Rate, solution: Solution, first: Array, total: Array, terms: Terms, notes: Notes
) -> Rate:
    """Return the rate with a prior where `total` trials leave a term loose, and update `solution`.

    Such series are fitted again from the `first` point.
    """
    errors = np.sqrt(np.diagonal(solution.covariance, axis1=1, axis2=2) * total[:, None])
    loose = ~(errors < 1e4) & terms.of_covariates & ~rate.still
    rate = replace(rate, prior=_weak_prior(terms, loose))
    if (separated := loose.any(axis=1)).any():
        extreme = np.abs(rate.design.predictors(solution.point)[0]) > _SURE
        notes.caution(
            separated,
            lambda row: (
                f"At {_separated_places(rate, terms, loose[row], extreme[row])} in the rate, no "
                "row exceeds the threshold, or all do, so a weak prior holds it in. Merge "
                "categories, or use a larger alpha."
            ),
        )
        solution.put(separated, climb(rate[separated], first[separated]))
    return rate


def _weak_prior(terms: Terms, loose: Array) -> Array:
    """Return a prior's precision, on the covariates that have a `loose` term.

    Categories are drawn to their mean, so that it does not matter which of them comes first.
    """
    prior = np.zeros((*loose.shape, loose.shape[1]))
    for _, basis, span in terms.spans:
        if basis is not None:
            own = np.diag(1.0 * (basis.stiffness == 0))
            if basis.levels is not None:
                own = (own - 1 / len(basis.levels)) / np.outer(basis.unit, basis.unit)
            prior[loose[:, span].any(axis=1), span, span] = own / _SEPARATED_SD**2
    return prior


def _separated_places(rate: Rate, terms: Terms, loose: Array, extreme: Array) -> str:
    """Name the categories whose rows all have an `extreme` logit, or else the `loose` columns."""
    names, bases = [], [b for _, b, span in terms.spans if b is not None and loose[span].any()]
    for basis in bases:
        if basis.levels is not None:
            members = rate.matrix[terms.of(basis)] > 0
            members = np.vstack([~members.any(axis=0), members])
            sure = ~np.any(members & ~extreme, axis=1)
            names += [f"{basis.name}={level}" for level in compress(basis.levels, sure)]
    where = "" if names else "some values of "
    return where + few(names or [basis.name for basis in bases], repr)
