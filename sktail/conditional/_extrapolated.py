"""From any quantile regressor to the far tail."""

from dataclasses import replace
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import get_routing_for_object

from sktail._fitting.boosted import Rows
from sktail._fitting.spread import least_spread
from sktail._intervals.request import Request
from sktail._model.unconditional import UnconditionalRisk
from sktail._numerics.batch import Array
from sktail._numerics.parallel import run
from sktail._validation.extent import warn_of_caps
from sktail._validation.losses import check_columns, forget_fit, losses_of
from sktail._validation.parameters import (
    RandomState,
    check_choice,
    check_count,
    check_number,
    check_seed,
)
from sktail._validation.rows import by_row, date_order, take_rows
from sktail._validation.tables import is_polars
from sktail.conditional._booster import Coder, QuantileTrees
from sktail.conditional._extrapolation.crossfit import Covariates, CrossFit
from sktail.conditional._extrapolation.folds import Folds
from sktail.conditional._extrapolation.learned_tail import LearnedTail, learn_tail, shape_prior
from sktail.conditional._extrapolation.uncertainty import Units
from sktail.conditional._residual import ResidualRisk
from sktail.risk import AggregateRisk, GPDRisk, MaximumRisk

_EXCEEDANCES = 1000  # that alpha="auto" aims at


class ExtrapolatedRisk(ResidualRisk):
    """A quantile regressor for where the tail starts, and a fitted tail for all beyond.

    The regressor learns the median m(x) and the 1 − alpha quantile u(x), where data are plenty.
    The tail is fitted to the excesses y − u of rows that it did not see:

        P(Y > y | x) = rate(x)·(1 + ξ(x)·(y − u(x))/σ(x))^(−1/ξ(x)).

    The scale σ, the rate and the shape ξ vary by row only as far as the held-out rows bear it out.
    The folds' fits are averaged, and levels never cross.

    Parameters
    ----------
    level : float, default=0.99
        As for `GPDRisk`.
    estimator : quantile regressor, or a pipeline that ends in one, optional
        It must be set to a quantile loss. The default is shallow boosting, and takes tables with
        words, categories, dates and missing values. `set_params`, and so a search, can change its
        ``estimator__max_depth`` (3), ``estimator__min_samples_leaf`` (10),
        ``estimator__learning_rate`` (0.25) and ``estimator__max_iter`` (50).
    quantile_param : str, default="quantile"
        The name of the regressor's parameter that sets its quantile, such as ``"alpha"`` for
        ``GradientBoostingRegressor``. It is found inside pipelines and other wrappers.
    alpha : float or "auto", default="auto"
        The share of the rows that is the tail, under 0.5. ``"auto"`` is the `tail`'s own, or else
        1,000 rows' worth, held between 0.01 and 0.1.
    tail : model of one distribution, optional
        It is fitted to the residuals, with this model's `level` and `side`. The default is a
        `GPDRisk` with the prior N(0.15, 0.15) on its shape, wider where the data clearly disagree.
        Only the default lets the shape vary, and only a `GPDRisk` of the same `alpha` the rate.
    tail_scale : {"auto", "learned", "spread"}, default="auto"
        ``"spread"`` learns nothing from the excesses: σ is in proportion to u − m, which has a
        floor against ties and noise, and the default tail has no prior. ``"auto"`` is that where
        you give your own `estimator` with a `tail` or a number for `alpha`. It also stands in
        where fewer than 3 losses exceed.
    cv : int, splitter or list of splits, default=5
        A number gives shuffled folds, which keep each event whole.
    measure, measure_params, side, n_jobs, verbose
        As for `GPDRisk`.
    observations_per_year : float, optional
        For return levels. It is never taken from the dates.
    random_state : int, RandomState or Generator, optional
        Seeds the folds, a regressor that has no seed, and the intervals. With None the fit is
        that of seed 0, so it can always be repeated.

    Attributes
    ----------
    alpha_ : float
        The share that was used.
    tail_ : model of one distribution
        Fitted to the residuals. ``predict(X, measure="shape")`` gives each row's own shape.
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

    __metadata_request__fit: ClassVar[dict[str, bool]] = {"events": True, "sample_weight": True}
    __metadata_request__score: ClassVar[dict[str, bool]] = {"sample_weight": True}

    # What a stored model that lacks these fields meant.
    _coder: Coder | None = None
    _learned: list[LearnedTail] | None = None
    _units = Units()
    _keeps_polars = False

    def __init__(
        self,
        level: float = 0.99,
        *,
        estimator: Any = None,
        quantile_param: str = "quantile",
        alpha: float | str = "auto",
        tail: UnconditionalRisk | None = None,
        tail_scale: str = "auto",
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
        self.tail_scale = tail_scale
        self.cv = cv
        self.measure = measure
        self.measure_params = measure_params
        self.observations_per_year = observations_per_year
        self.side = side
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self,
        X: Any,
        y: Any = None,
        groups: Any = None,
        events: Any = None,
        *,
        sample_weight: Any = None,
    ) -> "ExtrapolatedRisk":
        """Cross-fit the two quantiles, and fit the tail to what they leave.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Whatever the regressor takes.
        y : array-like of shape (n_rows,) or (n_rows, n_series)
            The losses, with none missing.
        groups : array-like of shape (n_rows,), optional
            For a `cv` that splits by group.
        events : array-like of shape (n_rows,), optional
            Labels of rows that happen together, which intervals count once. The default is the
            rows' dates, where they repeat.
        sample_weight : float or array-like of shape (n_rows,), optional
            How many times the row counts. Its copies stay in one fold. Where trees judge a split,
            only whole weights that average 5 or less add evidence, and others are scaled to 1.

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
        losses = losses_of(X, y)
        check_columns(self, X, reset=True)
        seed = 0 if self.random_state is None else check_seed(self.random_state) % 2**32
        keywords = {"groups": groups, "events": events, "sample_weight": sample_weight}
        folds = Folds.read(self.cv, X, losses, **keywords, by_date=self._learns, seed=seed)
        warn_of_caps(losses, self._sign)

        self.alpha_ = alpha = self._alpha(folds.weights.sum())
        self._keeps_polars = is_polars(X)
        self._coder = Coder.of(X, folds.weights) if self._is_default else None
        covariates = self._covariates(X)
        plan = CrossFit(self.estimator, self.quantile_param, alpha, self._sign, seed, self._workers)
        self._pairs, quantiles = plan(covariates, losses.values, folds)
        self.estimators_ = self._pairs[0] if losses.single else self._pairs

        seen = ~np.isnan(quantiles[0, 0])
        rows = Rows(
            covariates.codes[seen], covariates.unordered, folds.weights[seen], folds.among(seen)
        )
        upward, residuals = (
            self._sign * losses.values[:, seen],
            np.full(losses.values.shape, np.nan),
        )
        residuals[:, seen], tail = self._fit_scales(upward, quantiles[..., seen], rows)

        order, losses = date_order(losses), losses.in_date_order()
        self._units = Units.of(folds, order)
        table = replace(losses, values=self._sign * residuals[:, order])
        self._fit_tail(table, losses, tail, take_rows(folds.given, order))
        return self

    def set_params(self, **params: Any) -> "ExtrapolatedRisk":
        """Set parameters. With no `estimator`, those of ``estimator__`` are the default one's."""
        nested = any(name.startswith("estimator__") for name in params)
        if nested and params.get("estimator", self.estimator) is None:
            params["estimator"] = QuantileTrees()
        return super().set_params(**params)

    def get_metadata_routing(self) -> Any:
        """Return the requests. Unless one is set, `groups` is requested just where `cv` uses it."""
        request = super().get_metadata_routing()
        if request.fit.requests["groups"] is None:
            used = get_routing_for_object(self.cv).consumes("split", ["groups"])
            request.fit.add_request(param="groups", alias=bool(used))
        return request

    def _check_parameters(self) -> None:
        if isinstance(self.alpha, str):
            check_choice("alpha", self.alpha, ("auto",))
        else:
            check_number("alpha", self.alpha, 0, 0.5)
        check_choice("tail_scale", self.tail_scale, ("auto", "learned", "spread"))
        if isinstance(self.cv, Integral):
            check_count("cv", self.cv, 2)
        super()._check_parameters()
        if isinstance(self.tail, AggregateRisk):
            raise ValueError("tail=AggregateRisk() describes a year's total. Use its severity.")
        if isinstance(self.tail, MaximumRisk) or getattr(self.tail, "method", None) == "hill":
            raise ValueError(
                f"tail={self.tail!r} takes logarithms, but the residuals' tail starts at 0. Use "
                'GPDRisk with method="mle".'
            )

    @property
    def _is_default(self) -> bool:
        return isinstance(self.estimator, QuantileTrees | None)

    @property
    def _learns(self) -> bool:
        if self.tail_scale == "auto":
            return self._is_default or (self.alpha == "auto" and self.tail is None)
        return self.tail_scale == "learned"

    def _alpha(self, n_rows: float) -> float:
        if self.alpha != "auto":
            return float(self.alpha)
        own = getattr(self.tail, "alpha", 1)
        return float(own if own < 0.5 else np.clip(_EXCEEDANCES / n_rows, 0.01, 0.1))

    def _covariates(self, X: Any) -> Covariates:
        return Covariates.of(X if self._keeps_polars and is_polars(X) else by_row(X), self._coder)

    def _fit_scales(
        self, losses: Array, quantiles: Array, rows: Rows
    ) -> tuple[Array, UnconditionalRisk]:
        """Return the residuals, upward, and the unfitted model of their tail."""
        tail, self._learned = self._tail_model(), None
        if self.tail is None:
            tail.set_params(alpha=self.alpha_)
        spliced = isinstance(tail, GPDRisk) and tail.threshold is None and tail.alpha == self.alpha_
        options = rows, self.alpha_, spliced, self.tail is None
        tasks = [(*own, *options) for own in zip(losses, quantiles, strict=True) if self._learns]
        fits = [fit for fit in run(learn_tail, tasks, len(tasks), *self._workers) if fit]
        if len(fits) < len(losses):
            excesses, spreads = losses - quantiles[:, 1], quantiles[:, 1] - quantiles[:, 0]
            with np.errstate(all="ignore"):
                floors = [
                    least_spread(*own, rows.weights) for own in zip(excesses, spreads, strict=True)
                ]
            self._floors = np.array(floors)
            return excesses / np.maximum(spreads, self._floors[:, None]), tail
        self._learned, residuals = [fit for fit, _ in fits], np.array([own for _, own in fits])
        if spliced:
            tail.set_params(threshold=0)
        if self.tail is None:
            prior = shape_prior(residuals, rows.weights)
            tail.set_params(method="penalized", shape_prior=(prior.mean, prior.sd))
        return residuals, tail

    def _quantiles(self, X: Any) -> tuple[Array, Array]:
        """Return each fold's quantiles, (series, folds, 2, rows), upward, and the rows' bins."""
        if X is None:
            raise ValueError("ExtrapolatedRisk depends on covariates. Pass them as X=....")
        check_columns(self, X, reset=False)
        covariates = self._covariates(X)
        quantiles = [[covariates.quantiles(pair) for pair in pairs] for pairs in self._pairs]
        return self._sign * np.array(quantiles), covariates.codes

    def _placement(self, X: Any) -> Array:
        folds, codes = self._quantiles(X)
        means = folds.mean(axis=1)
        if self._learned is None:
            median, start = means.transpose(1, 2, 0)
            places = np.stack([start, np.maximum(start - median, self._floors)])
        else:
            series = zip(self._learned, means, strict=True)
            places = np.stack([learned(own, codes) for learned, own in series], axis=-1)
        places[0] *= self._sign
        return places

    def _placement_errors(self, X: Any) -> Array:
        folds, codes = self._quantiles(X)
        if self._learned is None:
            median, start = folds.transpose(2, 1, 3, 0)
            logs = np.log(np.maximum(start - median, self._floors))
            errors = self._units.errors(np.stack([start, logs]))
        else:
            series = zip(self._learned, folds, strict=True)
            errors = np.stack([self._units.learned_errors(*own, codes) for own in series], axis=-1)
        errors[0] *= self._sign
        return errors

    def _limits(self, request: Request, X: Any) -> Array:
        return super()._limits(self._units.blocked(request, self.tail_._fit), X)

    def _error_widening(self, request: Request) -> Array:
        return self._units.widening(request, self.tail_._fit, self.tail_._clock)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if self._is_default:
            tags.input_tags.allow_nan = True
        elif hasattr(self.estimator, "__sklearn_tags__"):
            own = get_tags(self.estimator).input_tags
            tags.input_tags.allow_nan, tags.input_tags.sparse = own.allow_nan, own.sparse
        return tags
