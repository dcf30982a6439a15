"""Peaks over a threshold."""

from dataclasses import replace
from datetime import timedelta
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sktail._fitting.fit import Fit
from sktail._fitting.gpd import METHODS
from sktail._fitting.incomplete import Incomplete
from sktail._model import incomplete
from sktail._model.unconditional import UnconditionalRisk
from sktail._numerics.batch import Array, Notes
from sktail._peaks.incomplete_fit import fit_incomplete_excesses
from sktail._peaks.threshold_fit import ThresholdFit, ThresholdFitter
from sktail._peaks.variable import Variable
from sktail._tails.empirical import Empirical
from sktail._validation.incomplete import refuse_incomplete, refuse_moments
from sktail._validation.parameters import RandomState
from sktail._validation.tables import Table
from sktail.risk._estimation import Estimation, check_estimation
from sktail.risk._threshold import (
    check_decluster,
    check_threshold,
    is_span,
    make_declustering,
    make_fitter,
    published_fit,
    thresholds_by_series,
)


class GPDRisk(UnconditionalRisk):
    """Peaks over threshold: the data below it, and a generalised Pareto tail above.

    Above the threshold u, P(Y > x) = rate·(1 + shape·(x − u)/scale)^(−1/shape). Exceedances lie
    strictly above u. Below it the model is the data themselves, so every level works. `fit`
    also takes `sample_weight`, `censored` and `truncated_below`, as that of `EmpiricalRisk` does.

    Parameters
    ----------
    level : float, default=0.99
        The probability of not exceeding that `predict`, `score` and the measures default to.
    alpha : float, default=0.1
        The share of the sample that is its tail: the threshold is the (k+1)-th largest value, for
        k = floor(alpha·n).
    threshold : float, one a series, or the name of a rule, optional
        Where the tail starts, in the data's units, or a rule that chooses it. It overrides `alpha`.
        ``"auto"`` takes the least expected quantile discrepancy; ``"clauset"`` the tail nearest a
        power law; ``"residual_cv"`` and ``"residual_cv_best"`` test for a constant coefficient of
        variation, and take the lowest threshold that passes or the one that passes best. The rules
        repeat even with no seed.
    method : {"mle", "lmoments", "penalized", "bayes", "hill"}, default="mle"
        Maximum likelihood, with the shape held at −1 or above; L-moments, for shapes well under 1;
        the likelihood with a prior on the shape, a steadier estimate for short records; the
        posterior predictive tail, whose levels are exceeded as often as they say even on short
        records; or Weissman's Pareto tail on Hill's shape, for heavy tails of positive losses.
        Under ``"bayes"`` the shape is at most 0.95, and the attributes are posterior moments.
    shape_prior : (mean, sd), optional
        A normal prior on the shape: by default (0.1, 0.3) for ``"penalized"`` and (0, 0.7) for
        ``"bayes"``. An sd of ``inf`` is flat. An sd of 0 fixes the shape, under any method but
        ``"hill"``, so ``(0, 0)`` is an exponential tail.
    pool : {"shape"}, optional
        Draw each series' shape toward the others', by as much as they agree. Rows must be the same
        times in every series. Estimates are then posterior means, and intervals credible ones;
        `shape_prior` is on the mean shape. It needs ``"mle"``, ``"penalized"`` or ``"bayes"``.
    decluster : int, time span or "auto", optional
        Fit only the peak of each cluster of exceedances. A cluster goes on while each exceedance
        follows the last within this many rows, or this span, such as ``"3D"``. ``"auto"`` sets the
        rows from the intervals estimate of the extremal index. Return levels and horizons then
        count clusters. A `level` speaks of one observation, and comes from all the exceedances.
    measure : str, default="value_at_risk"
        What `predict` gives: the name of a measure's method, ``"shape"`` or ``"tail_index"``.
    measure_params : dict, optional
        That measure's arguments, such as ``{"period": 100}``.
    observations_per_year : float, optional
        Turns observations into years, for return levels. The default takes it from the dates:
        rows, NaN ones too, over the years spanned.
    side : {"upper", "lower"}, default="upper"
        Which end is the risk. Results keep the data's own sign and units.
    n_jobs : int, optional
        The number of joblib workers, for many series and for intervals.
    random_state : int, RandomState or Generator, optional
        Seeds all that is random. A seed gives the same result for every `n_jobs`.
    verbose : int, default=0
        1 shows progress on long work.

    Attributes
    ----------
    threshold_, shape_, scale_ : float
        The fitted tail. With many series, each attribute has a first axis of one entry a series.
    tail_index_ : float
        1/shape, the Pareto exponent; infinite where the shape is 0 or less.
    n_observations_, n_exceedances_ : int
        How many losses are not missing, and how many exceed the threshold.
    exceedance_rate_ : float
        Their ratio.
    extremal_index_ : float
        The number of clusters per exceedance: 1 with no `decluster`, and the intervals estimate
        with ``"auto"``.
    n_clusters_ : int
        With `decluster`, the number of peaks.
    peaks_ : Series
        With `decluster`, the peaks by date or row number; with many series, by series first.
    threshold_candidates_, threshold_scores_ : ndarray of shape (n_candidates,)
        With a rule, what it tried, and their discrepancies, distances or p-values.
    covariance_ : ndarray of shape (2, 2)
        The covariance of (shape, scale), from the observed information, or for L-moments from the
        jackknife. It is NaN where the shape is held at −1 or there are fewer than 3 exceedances.
    log_likelihood_ : float
        Of the excesses, with no penalty.
    pooled_shape_ : float
        With `pool`, the mean shape of the series.
    heterogeneity_ : float
        With `pool`, how much more the series differ than chance allows, in standard deviations.
        Under 1 they are alike, and over 2 they differ, and borrow less.
    observations_per_year_ : float or None
        As given, or else from the dates.

    Examples
    --------
    >>> from sktail import GPDRisk
    >>> from sktail.datasets import load_danish_fire
    >>> model = GPDRisk(threshold=10).fit(load_danish_fire())
    >>> round(model.shape_, 3), round(model.value_at_risk(0.999), 1)
    (0.497, 94.3)
    """

    _fit: ThresholdFit
    fit = incomplete.IncompleteFit(unless="decluster")
    __metadata_request__fit: ClassVar[dict[str, bool]] = incomplete.REQUESTS
    __metadata_request__score: ClassVar[dict[str, bool]] = {"sample_weight": True}

    def __init__(
        self,
        level: float = 0.99,
        *,
        alpha: float = 0.1,
        threshold: ArrayLike | str | None = None,
        method: str = "mle",
        shape_prior: tuple[float, float] | None = None,
        pool: str | None = None,
        decluster: int | str | timedelta | None = None,
        measure: str = "value_at_risk",
        measure_params: dict[str, Any] | None = None,
        observations_per_year: float | None = None,
        side: str = "upper",
        n_jobs: int | None = None,
        random_state: RandomState = None,
        verbose: int = 0,
    ) -> None:
        self.level = level
        self.alpha = alpha
        self.threshold = threshold
        self.method = method
        self.shape_prior = shape_prior
        self.pool = pool
        self.decluster = decluster
        self.measure = measure
        self.measure_params = measure_params
        self.observations_per_year = observations_per_year
        self.side = side
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @classmethod
    def from_parameters(
        cls, *, threshold: float, shape: float, scale: float, exceedance_rate: float, **params: Any
    ) -> "GPDRisk":
        """Make a fitted model from published parameters. `params` go to the constructor.

        It has no intervals. It puts all losses short of the threshold on it, and warns of that
        where a measure reads them.

        Examples
        --------
        >>> from sktail import GPDRisk
        >>> model = GPDRisk.from_parameters(threshold=10, shape=0.5, scale=7, exceedance_rate=0.04)
        >>> round(model.value_at_risk(0.99), 6)
        24.0
        """
        model = cls(threshold=threshold, **params)
        model._check_parameters()
        fit = published_fit(model._fitter(), shape, scale, exceedance_rate)
        return model._adopt(fit, model.observations_per_year)

    @property
    def peaks_(self) -> pd.Series:
        if not hasattr(self, "n_clusters_") or (peaks := self._fit.peaks) is None:
            raise AttributeError("peaks_ exists once the model is fitted with decluster set.")
        found = ~np.isnan(peaks.values)
        index = peaks.rows[found].astype(int)
        if self._clock is not None:
            index = self._clock.dates()[index]
        if not self._series.single:
            series = self._series.index()[self._series.has_fit][found.nonzero()[0]]
            return pd.Series(
                self._sign * peaks.values[found], pd.MultiIndex.from_arrays([series, index])
            )
        return pd.Series(self._sign * peaks.values[found], index, name=self._series.name)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_threshold(self)
        check_estimation(self, METHODS, ["shape"])
        check_decluster(self.decluster)

    @property
    def _needs_dates(self) -> bool:
        return is_span(self.decluster)

    def _by_series(self, losses: Table) -> dict[str, Array]:
        return thresholds_by_series(self.threshold, losses)

    def _fitter(self) -> ThresholdFitter:
        fitter, estimation = make_fitter(self, self._sign, Variable()), Estimation.of(self)
        return replace(fitter, method=estimation.plain_method, prior=estimation.prior)

    def _fit_batch(self, losses: Array, dates: pd.DatetimeIndex | None) -> ThresholdFit:
        fit = self._fitter().fit(losses, make_declustering(self.decluster, dates))
        return Estimation.of(self).apart(fit)

    def _fit_sorted(self, sample: Empirical, notes: Notes) -> ThresholdFit:
        return Estimation.of(self).apart(self._fitter().fit_sorted(sample, notes))

    def _check_incomplete(self, rows: Incomplete) -> None:
        if self.decluster is not None:
            refuse_incomplete(rows, f"decluster={self.decluster!r}", "Pass the peaks themselves.")
        if not rows.are_repeats:
            refuse_moments(rows, self.method)
            if isinstance(self.threshold, str):
                refuse_incomplete(rows, f"threshold={self.threshold!r}", "Give a number, or alpha.")

    def _fit_incomplete(
        self, values: Array, rows: Incomplete, dates: pd.DatetimeIndex | None
    ) -> ThresholdFit:
        return Estimation.of(self).apart(fit_incomplete_excesses(self._fitter(), values, rows))

    def _fit_together(self, fit: Fit, losses: Array) -> Fit:
        return Estimation.of(self).together(fit, losses, self._sign, self._workers)
