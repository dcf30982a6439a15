"""From any quantile regressor to the far tail."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import KFold, check_cv
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, get_tags

from sktail._fitting.spread import least_spread
from sktail._model.unconditional import UnconditionalRisk
from sktail._numerics.batch import Array
from sktail._numerics.parallel import run
from sktail._validation.losses import check_columns, forget_fit, read_losses
from sktail._validation.parameters import RandomState, check_count, check_number, check_seed
from sktail._validation.rows import by_row, take_rows
from sktail.conditional._booster import QuantileBooster
from sktail.conditional._residual import ResidualRisk
from sktail.exceptions import _warn
from sktail.risk._gpd import GPDRisk
from sktail.risk._maximum import MaximumRisk

_EXCEEDANCES_PER_LEAF = 10


class ExtrapolatedRisk(ResidualRisk):
    """A quantile regressor for where the tail starts, and one fitted tail for all beyond.

    The regressor learns the median m(x) and the 1 − alpha quantile u(x), where data are plenty.
    `tail` is fitted to the out-of-fold residuals (y − u)/(u − m). A measure at x is then
    u + (u − m)·(that of the residuals), with u and m averaged over the folds, so levels never
    cross. The spread u − m has a floor, chosen by likelihood, against ties and noise. The tail's
    shape is the same for every x; `KernelConditionalRisk` lets it vary.

    Parameters
    ----------
    level : float, default=0.99
        As for `GPDRisk`.
    estimator : quantile regressor, or a pipeline that ends in one, optional
        It must be set to a quantile loss. The default is shallow histogram boosting, and takes
        tables with words, categories, dates and missing values.
    quantile_param : str, default="quantile"
        The name of the regressor's parameter that sets its quantile, such as ``"alpha"`` for
        ``GradientBoostingRegressor``. It is found inside pipelines and other wrappers.
    alpha : float, default=0.1
        The share of the rows that is the tail, under 0.5.
    tail : model of one distribution, optional
        The default is a `GPDRisk` with the same `alpha`. It takes this model's `level` and `side`.
    cv : int, splitter or list of splits, default=5
        A number gives shuffled folds.
    measure, measure_params, side, n_jobs, verbose
        As for `GPDRisk`.
    observations_per_year : float, optional
        For return levels. It is never taken from the dates.
    random_state : int, RandomState or Generator, optional
        Seeds the folds, a regressor that has no seed, and the intervals. With None the fit is
        that of seed 0, so it can always be repeated.

    Attributes
    ----------
    tail_ : model of one distribution
        Fitted to the residuals.
    estimators_ : list of pairs
        Each fold's regressors of m and of u. With many series, one such list a series.

    Examples
    --------
    >>> from sktail import ExtrapolatedRisk
    >>> from sktail.datasets import load_medical_expenses
    >>> X, y = load_medical_expenses()
    >>> model = ExtrapolatedRisk(level=0.999).fit(X, y)
    >>> model.value_at_risk([0.99, 0.999], X=X[:3]).shape
    (3, 2)
    >>> int((y > model.predict(X)).sum()) < 12  # of 5,574
    True
    """

    def __init__(
        self,
        level: float = 0.99,
        *,
        estimator: Any = None,
        quantile_param: str = "quantile",
        alpha: float = 0.1,
        tail: UnconditionalRisk | None = None,
        cv: Any = 5,
        measure: str = "value_at_risk",
        measure_params: dict[str, Any] | None = None,
        observations_per_year: float | None = None,
        side: str = "upper",
        n_jobs: int | None = None,
        random_state: RandomState = None,
        verbose: int = 0,
    ) -> None:
        self.level = level
        self.estimator = estimator
        self.quantile_param = quantile_param
        self.alpha = alpha
        self.tail = tail
        self.cv = cv
        self.measure = measure
        self.measure_params = measure_params
        self.observations_per_year = observations_per_year
        self.side = side
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> "ExtrapolatedRisk":
        """Cross-fit the two quantiles, and fit the tail to what they leave.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Whatever the regressor takes.
        y : array-like of shape (n_rows,) or (n_rows, n_series)
            The losses, with none missing.
        groups : array-like of shape (n_rows,), optional
            For a `cv` that splits by group.

        Returns
        -------
        self
        """
        forget_fit(self, "_pairs", "_floors")
        self._check_parameters()
        if y is None:
            raise ValueError(
                "ExtrapolatedRisk requires y to be passed, but the target y is None. For losses "
                "with no covariates, use GPDRisk."
            )
        losses = read_losses(X, y)
        n_rows = check_columns(self, X, reset=True)
        seed = 0 if self.random_state is None else check_seed(self.random_state) % 2**32
        regressors = self._regressors(n_rows, seed)
        X = by_row(X)
        splits = self._splits(X, losses.values[0], groups, seed)

        tasks = (
            (regressors, take_rows(X, train), series[train], take_rows(X, test))
            for series in losses.values
            for train, test in splits
        )
        fits = iter(run(_fit_fold, tasks, len(losses.values) * len(splits), *self._workers))
        residuals, pairs, floors = np.full(losses.values.shape, np.nan), [], []
        for series, out in zip(losses.values, residuals, strict=True):
            quantiles, fitted = np.full((2, n_rows), np.nan), []
            for _, test in splits:
                pair, quantiles[:, test] = next(fits)
                fitted.append(pair)
            held_out = ~np.isnan(quantiles[0])
            out[held_out], floor = self._residuals(series[held_out], *quantiles[:, held_out])
            pairs.append(fitted)
            floors.append(floor)
        self._pairs, self._floors = pairs, np.array(floors)
        self.estimators_ = pairs[0] if losses.single else pairs
        self._fit_tail(replace(losses, values=residuals))
        return self

    def _check_parameters(self) -> None:
        check_number("alpha", self.alpha, 0, 0.5)
        if isinstance(self.cv, Integral):
            check_count("cv", self.cv, 2)
        super()._check_parameters()
        if isinstance(self.tail, MaximumRisk) or getattr(self.tail, "method", None) == "hill":
            raise ValueError(
                f"tail={self.tail!r} takes logarithms, but the residuals' tail starts at 0. Use "
                'GPDRisk with method="mle".'
            )

    def _default_tail(self) -> UnconditionalRisk:
        return GPDRisk(alpha=self.alpha)

    def _regressors(self, n_rows: int, seed: int) -> list[Any]:
        """Return unfitted regressors of the median and of the tail's start."""
        if self.estimator is None:
            leaf = min(round(_EXCEEDANCES_PER_LEAF / self.alpha), max(n_rows // 5, 20))
            regressor, name = QuantileBooster(min_samples_leaf=leaf, sign=self._sign), "quantile"
        else:
            regressor = clone(self.estimator)
            name = _find_parameter(regressor, self.quantile_param)
        # One seed for both, so that they differ by their quantile alone.
        seeds = {
            key: seed
            for key, value in regressor.get_params().items()
            if key.rpartition("__")[2] == "random_state" and value is None
        }
        start = 1 - self.alpha if self._sign > 0 else self.alpha
        return [clone(regressor).set_params(**seeds, **{name: share}) for share in (0.5, start)]

    def _splits(self, X: Any, y: Array, groups: Any, seed: int) -> list[tuple[Array, Array]]:
        if len(y) < 2:
            raise ValueError(f"A fit needs at least 2 rows, and got {len(y)} sample(s).")
        if not isinstance(self.cv, Integral):
            return list(check_cv(self.cv).split(X, y, groups))
        if groups is not None:
            raise ValueError("groups needs a cv that splits by them, such as cv=GroupKFold(5).")
        return list(KFold(min(int(self.cv), len(y)), shuffle=True, random_state=seed).split(y))

    def _residuals(self, losses: Array, median: Array, start: Array) -> tuple[Array, float]:
        """Return the residuals of one series, and the floor of its spread."""
        excesses, spread = self._sign * (losses - start), self._sign * (start - median)
        if self.estimator is not None:
            self._review(excesses, spread, rounding=1e-12 * np.abs(losses).max())
        with np.errstate(all="ignore"):
            floor = least_spread(excesses, spread)
        return (losses - start) / np.maximum(spread, floor), floor

    def _review(self, excesses: Array, spread: Array, rounding: float) -> None:
        """Catch a regressor that does not learn the quantile it is given."""
        # Quantiles rightly coincide where a large share of the losses sit on them.
        tied = np.mean(np.abs(excesses) <= rounding) >= 0.8 * (0.5 - self.alpha)
        beyond = np.mean(excesses > rounding)
        if np.all(np.abs(spread) <= rounding) and not tied:
            raise ValueError(
                f"The regressor predicts the same whatever its {self.quantile_param} is. Give it a "
                'quantile loss, such as loss="quantile", or check quantile_param.'
            )
        if beyond > 2 * self.alpha + 4 * np.sqrt(self.alpha / len(excesses)):
            _warn(
                f"{beyond:.0%} of held-out losses lie beyond the regressor's quantile, where "
                f"{self.alpha:.0%} should, so it says little of the tail. Check that its loss is "
                "a quantile's, and regularise it."
            )

    def _quantiles(self, X: Any) -> Array:
        """Return each fold's start of the tail and spread, (2, folds, rows, series)."""
        if X is None:
            raise ValueError("ExtrapolatedRisk depends on covariates. Pass them as X=....")
        check_columns(self, X, reset=False)
        X = by_row(X)
        predictions = [[_predict(pair, X) for pair in pairs] for pairs in self._pairs]
        median, start = np.transpose(predictions, (2, 1, 3, 0))
        return np.stack([start, self._sign * (start - median)])

    def _placement(self, X: Any) -> Array:
        start, spread = self._quantiles(X).mean(axis=1)
        return np.stack([start, np.maximum(spread, self._floors)])

    def _placement_errors(self, X: Any) -> Array:
        """The folds' regressors each leave one part out, so their scatter is a jackknife's."""
        folds = self._quantiles(X)
        folds[1] = np.log(np.maximum(folds[1], self._floors))
        return (folds - folds.mean(axis=1, keepdims=True)) * np.sqrt(1 - 1 / folds.shape[1])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if self.estimator is None:
            tags.input_tags.allow_nan = True
        elif hasattr(self.estimator, "__sklearn_tags__"):
            own = get_tags(self.estimator).input_tags
            tags.input_tags.allow_nan, tags.input_tags.sparse = own.allow_nan, own.sparse
        return tags


def _find_parameter(regressor: Any, name: str) -> str:
    """Return the full name of a parameter: the regressor's own, its last step's, or a part's."""
    parameters = regressor.get_params()
    if isinstance(name, str) and name in parameters and not isinstance(regressor, Pipeline):
        return name
    if isinstance(regressor, Pipeline) and "__" not in str(name):
        step, last = regressor.steps[-1]
        return f"{step}__{_find_parameter(last, name)}"
    found = [key for key in parameters if f"__{key}".endswith(f"__{name}")]
    if len(found) != 1:
        raise ValueError(
            f"quantile_param={name!r} must name one parameter of {type(regressor).__name__}: the "
            f"one that sets its quantile. It has {', '.join(found or parameters)}."
        )
    return found[0]


def _fit_fold(regressors: list[Any], X: Any, y: Array, held_out: Any) -> tuple[Any, Array]:
    pair = tuple(clone(regressor).fit(X, y) for regressor in regressors)
    return pair, _predict(pair, held_out)


def _predict(pair: Any, X: Any) -> Array:
    quantiles = np.array([np.ravel(regressor.predict(X)) for regressor in pair], dtype=float)
    if not np.isfinite(quantiles).all():
        row = np.isfinite(quantiles).all(axis=0).argmin()
        raise ValueError(f"The regressor gave no finite quantile for row {row}. Check that row.")
    return quantiles
