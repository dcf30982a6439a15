"""One series' cross-fit: each fold's regressors, and what their held-out quantiles teach."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from sktail._numerics.batch import Array
from sktail._validation.rows import take_rows
from sktail.conditional._booster import Coder
from sktail.conditional._extrapolation.learned_tail import LearnedTail
from sktail.conditional._extrapolation.regressors import fit_pair, predict_pair


@dataclass(frozen=True, eq=False)
class Covariates:
    """`X` as the regressors read it. With a `coder` it is the bins of the default regressor.

    The tail's trees read `codes`, which have no columns under a user's regressor: what that one
    leaves out of `X` must stay out.
    """

    X: Any
    codes: Array
    coder: Coder | None

    @classmethod
    def of(cls, X: Any, coder: Coder | None) -> "Covariates":
        if coder is None:
            return cls(X, np.zeros((X.shape[0], 0), dtype=np.uint8), None)
        return cls(None, coder(X), coder)

    @property
    def unordered(self) -> Array:
        return np.zeros(0, dtype=bool) if self.coder is None else self.coder.bins.unordered

    def __getitem__(self, rows: Array) -> "Covariates":
        return Covariates(take_rows(self.X, rows), self.codes[rows], self.coder)

    def quantiles(self, pair: Any) -> Array:
        """Return a fold's median and start of the tail, (2, rows), with the data's sign."""
        return predict_pair(pair, self.X) if self.coder is None else pair[1].both(self.codes)


def fit_fold(
    regressors: list[Any], train: Covariates, y: Array, weights: Array | None, test: Covariates
) -> tuple[Any, Array]:
    """Return the fitted pair, and its quantiles of the held-out rows."""
    if train.coder is None:
        pair = fit_pair(regressors, train.X, y, weights)
    else:
        weights = np.ones(len(y)) if weights is None else weights
        start = clone(regressors[1]).fit_coded(train.coder, train.codes, y, weights)
        pair = start.of_median(), start
    return pair, test.quantiles(pair)


def learned_errors(learned: LearnedTail, folds: Array, codes: Array, jackknife: float) -> Array:
    """Return independent errors of one series' placement, (steps, folds + 2, rows).

    `folds` holds each fold's quantiles. The last two errors are for what no fold could see.
    """
    places = np.stack([learned(own, codes, fold)[:5] for fold, own in enumerate(folds)], axis=1)
    places[1:3] = np.log(places[1:3])
    unseen = np.zeros((5, 2, 1))
    unseen[1, 0], unseen[3, 1] = learned.unseen
    unseen[1, 1] = -unseen[3, 1] / (1 + learned.shape)
    unseen = np.broadcast_to(unseen[: len(places)], (len(places), 2, len(codes)))
    return np.hstack([jackknife * (places - places.mean(axis=1, keepdims=True)), unseen])
