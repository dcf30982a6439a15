"""The cross-fit: each fold's regressors, and their quantiles of the rows that they did not see."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from sktail._numerics.batch import Array
from sktail._numerics.parallel import run
from sktail._validation.rows import take_rows
from sktail.conditional._booster import Coder, QuantileTrees
from sktail.conditional._extrapolation.folds import Folds
from sktail.conditional._extrapolation.regressors import (
    at_quantiles,
    fit_pair,
    predict_pair,
    review_held_out,
    review_trained,
)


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


@dataclass(frozen=True)
class CrossFit:
    """How the regressors are made and run. `name` is the parameter that sets their quantile."""

    estimator: Any
    name: str
    alpha: float
    sign: int
    seed: int
    workers: tuple[int | None, int]

    def __call__(self, X: Covariates, losses: Array, folds: Folds) -> tuple[list[list[Any]], Array]:
        """Return each series' pairs, and the held-out quantiles, (series, 2, rows), upward."""
        regressors, splits = self._regressors(X.coder is None), folds.splits
        weights = folds.given if X.coder is None else folds.weights
        tasks = (
            (regressors, X[train], series[train], take_rows(weights, train), X[test])
            for series in losses
            for train, test in splits
        )
        fits = iter(run(_fit_fold, tasks, len(losses) * len(splits), *self.workers))
        quantiles, fitted = np.full((len(losses), 2, losses.shape[1]), np.nan), []
        for series, own in zip(losses, quantiles, strict=True):
            pairs, found = zip(*(next(fits) for _ in splits), strict=True)
            for (_, test), part in zip(splits, found, strict=True):
                own[:, test] = self.sign * part
            fitted.append(list(pairs))
            if X.coder is None:
                review_held_out(self.sign * series, own, folds.weights, self.alpha, self.name)
                error = np.nanmean(np.abs(self.sign * series - own[0]))
                review_trained(pairs[-1], X.X, series, splits[-1][0], error, self.alpha, self.name)
        return fitted, quantiles

    def _regressors(self, own: bool) -> list[Any]:
        shares = 0.5, 1 - self.alpha if self.sign > 0 else self.alpha
        if own:
            return at_quantiles(self.estimator, self.name, shares, self.seed)
        default = clone(self.estimator or QuantileTrees()).set_params(sign=self.sign)
        return at_quantiles(default, "quantile", shares, self.seed)


def _fit_fold(
    regressors: list[Any], train: Covariates, y: Array, weights: Any, test: Covariates
) -> tuple[Any, Array]:
    """Return the fitted pair, and its quantiles of the held-out rows."""
    if train.coder is None:
        pair = fit_pair(regressors, train.X, y, weights)
    else:
        start = clone(regressors[1]).fit_coded(train.coder, train.codes, y, weights)
        pair = start.of_median(), start
    return pair, test.quantiles(pair)
