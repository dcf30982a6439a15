"""Peaks over a threshold, whose size and rate move with covariates."""

from typing import Any, cast

import numpy as np

from sktail._fitting.observed import Observed
from sktail._measures import Query
from sktail._model.regression import RegressionRisk
from sktail._model.review import review_body
from sktail._numerics.batch import Array
from sktail._peaks.covariate_fit import PeaksFit
from sktail._peaks.sides import Sides
from sktail._tails.spliced import Spliced
from sktail._validation.dates import observations_per_year
from sktail._validation.parameters import RandomState
from sktail._validation.records import review_dates
from sktail._validation.tables import Table
from sktail.risk._threshold import check_threshold, thresholds_by_series


class GPDRegressionRisk(RegressionRisk):
    """Peaks over one threshold, with a scale, a shape and a rate that depend on covariates.

    Above the threshold u, P(Y > y | x) = rate(x)·(1 + shape(x)·(y − u)/scale(x))^(−1/shape(x)). The
    log of the scale, the shape and the logit of the rate are each a constant plus terms in the
    columns that they name. Below u the model is the data there, with the chance 1 − rate(x).

    Parameters
    ----------
    level : float, default=0.99
        As for `GPDRisk`.
    alpha : float, default=0.1
        The share of all the rows that lies above the threshold.
    threshold : float, or one a series, optional
        Where the tail starts, in the data's units. It overrides `alpha`.
    scale, shape, rate : list of names or positions, "all" or None
        The columns of `X` that each depends on. By default the shape is constant, and the others
        take all.
    splines, cycles, shape_prior
        As for `GEVRegressionRisk`.
    observations_per_year : float, optional
        For return levels, which are those of a year in which every row has the same covariates. The
        default takes it from the dates, unless they repeat, and counts rows from the ground up.
    measure, measure_params, side, n_jobs, random_state, verbose
        As for `GPDRisk`.

    Attributes
    ----------
    threshold_ : float
    coefficients_, covariance_
        As for `GEVRegressionRisk`. The rate's are of its logit.
    log_likelihood_ : float
        Of the excesses, as in `GPDRisk`.
    rate_log_likelihood_ : float
        Of which rows exceed the threshold.
    aic_ : float
        Of the two together, so it compares models that share a threshold.
    observations_per_year_ : float or None

    Examples
    --------
    >>> from sktail import GPDRegressionRisk
    >>> from sktail.datasets import load_rainfall
    >>> rain = load_rainfall()
    >>> X = rain.index.day_of_year.to_frame(name="day").set_axis(rain.index)
    >>> model = GPDRegressionRisk(threshold=20, cycles={"day": 365.25}).fit(X, rain)
    >>> model.value_at_risk(0.99, X=X.loc[["1950-05-01", "1950-11-01"]]).round()
    array([22., 34.])
    """

    _fit: PeaksFit
    _fitter: Any = staticmethod(PeaksFit.of)

    def __init__(
        self,
        level: float = 0.99,
        *,
        alpha: float = 0.1,
        threshold: Any = None,
        scale: Any = "all",
        shape: Any = None,
        rate: Any = "all",
        splines: Any = None,
        cycles: dict[Any, float] | None = None,
        shape_prior: tuple[float, float] | None = None,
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
        self.scale = scale
        self.shape = shape
        self.rate = rate
        self.splines = splines
        self.cycles = cycles
        self.shape_prior = shape_prior
        self.measure = measure
        self.measure_params = measure_params
        self.observations_per_year = observations_per_year
        self.side = side
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if isinstance(self.threshold, str):
            raise ValueError(
                f"threshold must be a number here; got {self.threshold!r}. For a rule's choice, "
                f"pass GPDRisk(threshold={self.threshold!r}).fit(y).threshold_."
            )
        check_threshold(self)

    def _choices(self) -> dict[str, Any]:
        return {"scale": self.scale, "shape": self.shape, "rate": self.rate}

    def _prepare(self, rows: Observed, losses: Table) -> Sides:
        given = thresholds_by_series(self.threshold, losses).get("threshold", self.threshold)
        given = None if given is None else np.full(len(rows.values), given, dtype=float)
        return Sides.chosen(rows, self.alpha, given, self._sign)

    def _describe(self) -> None:
        super()._describe()
        own, whole = self._fit.log_likelihoods()
        self.threshold_ = self._by_series(self._sign * self._fit.threshold + 0.0)
        self.rate_log_likelihood_ = self._by_series(whole - own)

    def _checked_values(self, query: Query, X: Any) -> Array:
        values = super()._checked_values(query, X)
        by_series = self._sign * values.reshape(-1, len(self._fit.threshold))
        if query.is_loss and np.any(by_series <= self._fit.threshold):
            with np.errstate(all="ignore"):
                tail = cast(Spliced, self._fit.tail(self._places(X, warn=False)))
                review_body(query.probability(tail), tail, self._fit)
        return values

    def _observations_per_year(self, losses: Table) -> float | None:
        if self.observations_per_year is not None or losses.dates is None:
            return self.observations_per_year
        if not losses.dates.is_unique:  # one place's losses and many places' count differently
            return None
        review_dates(losses.in_date_order())
        rows_per_year = observations_per_year(losses.dates.sort_values())
        return rows_per_year and rows_per_year * self._fit.exposure()
