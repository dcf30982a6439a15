"""The one likelihood with no covariate, as the plain models' intervals read it."""

from dataclasses import dataclass, field

import numpy as np

from sktail._fitting.gev_likelihood import GEVLikelihood
from sktail._fitting.regression import Regression
from sktail._fitting.threshold_likelihood import ThresholdLikelihood
from sktail._numerics.batch import Array


@dataclass(frozen=True, eq=False)
class IncompleteGEVLikelihood(GEVLikelihood):
    regression: Regression = field(kw_only=True)

    @property
    def width(self) -> int:
        return self.regression.rows.values.shape[1]

    def log_likelihood(self, point: Array) -> Array:
        return _penalized(self.regression, point)

    def derivatives(self, point: Array) -> tuple[Array, Array, Array]:
        return _derivatives(self.regression, point)

    def scores(self, values: Array) -> Array:
        return np.nan_to_num(self.regression.scores(self.estimate.T)[0].T, posinf=0, neginf=0)


@dataclass(frozen=True, eq=False)
class IncompleteThresholdLikelihood(ThresholdLikelihood):
    """The `regression` holds the excesses, which stand at these `rows` of the data.

    The rate is taken for a binomial share with the product-limit estimate's variance, and
    ``excesses.count`` is that share's count. `surprise` is each row's pull on the rate.
    """

    regression: Regression = field(kw_only=True)
    rows: Array = field(kw_only=True)
    surprise: Array = field(kw_only=True)

    @property
    def rough_errors(self) -> Array:
        errors = super().rough_errors
        exact = np.maximum(self.regression.rows.exact_weight.sum(axis=1), 1)
        errors[:, :2] *= np.sqrt(self.excesses.count / exact)[:, None]
        return errors

    def scores(self, values: Array) -> Array:
        scores, rows = np.zeros((3, len(values))), self.rows[0]
        of_excesses = self.regression.scores(self.estimate[1::-1].T)[0, : len(rows)]
        scores[:2, rows[rows >= 0]] = np.nan_to_num(of_excesses[rows >= 0].T[::-1])
        scores[2] = self.surprise[0]
        return scores

    def _of_excesses(self, shape: Array, scale: Array) -> Array:
        return _penalized(self.regression, np.stack(np.broadcast_arrays(np.log(scale), shape)))

    def _excess_derivatives(self, point: Array) -> tuple[Array, Array, Array]:
        value, gradient, hessian = _derivatives(self.regression, point[::-1])
        return value, gradient[..., ::-1], hessian[..., ::-1, ::-1]


def _penalized(regression: Regression, point: Array) -> Array:
    at = np.moveaxis(point, 0, -1)
    return regression.log_likelihood(at) - regression.penalty(at)


def _derivatives(regression: Regression, point: Array) -> tuple[Array, Array, Array]:
    size, *axes = point.shape
    members = np.broadcast_to(np.arange(axes[-1]), axes).ravel()
    value, gradient, hessian = regression[members].objective(point.reshape(size, -1).T)
    return -value.reshape(axes), -gradient.reshape(*axes, size), -hessian.reshape(*axes, size, size)
