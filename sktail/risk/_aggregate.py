"""The total of a year's claims."""

from collections.abc import Sequence
from copy import copy, deepcopy
from dataclasses import replace
from math import inf
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import check_is_fitted

from sktail._fitting.compound import Claim
from sktail._fitting.fit import Fit
from sktail._intervals.request import Request
from sktail._measures import Query
from sktail._model.incomplete import REQUESTS
from sktail._model.unconditional import UnconditionalRisk
from sktail._numerics.batch import Array, Notes
from sktail._tails.empirical import Empirical
from sktail._validation.incomplete import read_incomplete
from sktail._validation.losses import check_columns, forget_fit, losses_of
from sktail._validation.parameters import RandomState, check_choice, check_number
from sktail.risk._frequency import Arrivals, read_arrivals
from sktail.risk._gpd import GPDRisk
from sktail.risk._totals import Book, Quantiles, fit_totals


class AggregateRisk(UnconditionalRisk):
    """The collective model: a year's total is a random number of independent claims.

    It is fitted to single claims, and every measure is of the total of
    min(max(claim − retention, 0), limit) over a year. So `layer_loss` prices a stop-loss cover, and
    a `horizon` counts years. The total's distribution comes from Fourier transforms on grids that
    the model chooses, and needs no mean. Intervals come from the bootstrap, and carry the error of
    the severity and of the count.

    Parameters
    ----------
    level : float, default=0.99
        As for `GPDRisk`.
    severity : model of one distribution, optional
        That of one claim. The default is ``GPDRisk()``. One that `from_parameters` made, or a
        ``FrozenEstimator``, is taken as it is.
    frequency : {"poisson", "negative_binomial"}, default="poisson"
        The law of the number of claims. The second lets busy and quiet years differ by more than
        chance, and takes how much from the whole calendar years, of which it needs 3.
    dispersion : float, optional
        The negative binomial's variance over its mean, at least 1, where no dates are to give it.
    retention : float, default=0
    limit : float, default=inf
        The layer of each claim that counts.
    observations_per_year : float, optional
        The mean number of claims a year, from the ground up. The default takes it from the dates,
        where each claim stands for 1/P(loss > its `truncated_below`). Either way, intervals give it
        the error of a count of the claims that were fitted.
    measure, measure_params, n_jobs, random_state, verbose
        As for `GPDRisk`.

    Attributes
    ----------
    severity_ : model of one distribution
        Fitted to the claims.
    mean_ : float or ndarray of shape (n_series,)
        The mean total, or pure premium. It is infinite where one claim's is.
    observations_per_year_ : float or ndarray of shape (n_series,)
        The mean number of claims a year, whether or not they reach the `retention`.
    dispersion_ : float or ndarray of shape (n_series,)
        That number's variance over its mean: 1 for Poisson's law.

    Examples
    --------
    >>> from sktail import AggregateRisk, GPDRisk
    >>> claim = GPDRisk.from_parameters(threshold=10, shape=0.5, scale=7, exceedance_rate=1)
    >>> model = AggregateRisk(severity=claim, observations_per_year=10).fit()
    >>> round(model.mean_, 1), round(model.value_at_risk(0.995), 1)
    (240.0, 887.4)
    """

    severity_: UnconditionalRisk

    __metadata_request__fit: ClassVar[dict[str, bool]] = REQUESTS
    __metadata_request__score: ClassVar[dict[str, bool]] = {"sample_weight": True}

    def __init__(
        self,
        level: float = 0.99,
        *,
        severity: UnconditionalRisk | FrozenEstimator | None = None,
        frequency: str = "poisson",
        dispersion: float | None = None,
        retention: float = 0,
        limit: float = inf,
        measure: str = "value_at_risk",
        measure_params: dict[str, Any] | None = None,
        observations_per_year: float | None = None,
        n_jobs: int | None = None,
        random_state: RandomState = None,
        verbose: int = 0,
    ) -> None:
        self.level = level
        self.severity = severity
        self.frequency = frequency
        self.dispersion = dispersion
        self.retention = retention
        self.limit = limit
        self.measure = measure
        self.measure_params = measure_params
        self.observations_per_year = observations_per_year
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self,
        X: Any = None,
        y: Any = None,
        *,
        sample_weight: ArrayLike | None = None,
        censored: ArrayLike | None = None,
        truncated_below: ArrayLike | None = None,
    ) -> "AggregateRisk":
        """Fit the severity to the claims, and the count to their dates.

        Parameters
        ----------
        X, y : array-like, optional
            The claims, one a row, as for `GPDRisk`. NaN is a claim of unknown size, and 0 is none.
            A severity that is already fitted needs neither.
        sample_weight, censored, truncated_below : float or array-like, optional
            As for `GPDRisk`. They go to the severity, and the first and the last to the count too.

        Returns
        -------
        self
        """
        forget_fit(self, "_fit", "_books")
        self._check_parameters()
        given = {
            "sample_weight": sample_weight,
            "censored": censored,
            "truncated_below": truncated_below,
        }
        given = {name: value for name, value in given.items() if value is not None}
        self.severity_ = self._fit_severity(X, y, given)
        series = replace(self.severity_._series, extent=None)
        arrivals: Sequence[Arrivals | None] = [None] * len(series)
        self._takes_series = True
        if X is not None:
            claims = losses_of(X, y)
            check_columns(self, X, reset=True, series=y is None)
            self._takes_series = y is None and claims.single
            rows = read_incomplete(claims, 1, **given)
            arrivals = read_arrivals(claims, rows, self.observations_per_year)
        _check_series(len(arrivals), len(series))
        self.severity_.exceedance_probability(self.retention)  # it warns of what it cannot know

        losses = self._of_claims()._fit.tail
        self._books = [
            Book.of(Claim(losses[at : at + 1], self.retention, self.limit), arrivals[member], self)
            for at, member in enumerate(np.flatnonzero(series.has_fit).tolist())
        ]
        self._series, self._fit = series, fit_totals(self._books, *self._workers)
        if self.severity_._fit.has_data:
            self._fit.attributes["n_observations_"] = self.severity_._fit.data().count
        for name in ("mean_", "dispersion_", "observations_per_year_"):
            values = series.fold(series.spread(self._fit.attributes[name]))
            setattr(self, name, values if values.ndim else float(values))
        return self

    def score(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """Return the severity's own `score`, since the rows are claims and not years.

        Examples
        --------
        >>> from sktail import AggregateRisk, EmpiricalRisk
        >>> model = AggregateRisk(severity=EmpiricalRisk(level=0.9), observations_per_year=5)
        >>> round(model.fit(range(1, 101)).score(range(1, 101)), 6)
        -4.5
        """
        check_is_fitted(self)
        return self.severity_.score(X, y, sample_weight)

    def tail_probability(self, X: Any, y: Any = None) -> Array:
        """Return the chance of a year beyond each row, which here is a total and not a claim.

        Examples
        --------
        >>> from sktail import AggregateRisk, EmpiricalRisk
        >>> model = AggregateRisk(severity=EmpiricalRisk(), observations_per_year=1).fit([1, 2])
        >>> model.tail_probability([0]).round(4)  # 1 − 1/e
        array([0.6321])
        """
        check_is_fitted(self)
        totals = losses_of(X, y).values.T
        _check_series(totals.shape[1], len(self._series))
        totals = totals[:, self._series.has_fit]
        with np.errstate(all="ignore"):
            chances = self._tail_probability(X, totals, y is None)
        return self._series.fold(self._series.spread(np.where(np.isnan(totals), np.nan, chances)))

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("frequency", self.frequency, ("poisson", "negative_binomial"))
        check_number("retention", self.retention, 0, closed="left")
        if not (np.ndim(self.limit) == 0 and self.limit == inf):
            check_number("limit", self.limit, 0)
        if self.dispersion is not None:
            check_number("dispersion", self.dispersion, 1, closed="left")
            if self.frequency == "poisson":
                raise ValueError('dispersion needs frequency="negative_binomial". Set that too.')
        severity = self._severity()
        if not isinstance(severity, UnconditionalRisk) or isinstance(severity, AggregateRisk):
            raise ValueError(
                "severity must be a model of one claim's distribution, such as GPDRisk() or "
                f"EmpiricalRisk(); got {self.severity!r}."
            )
        if severity._sign < 0:
            raise ValueError('The severity has side="lower". Give the claims as positive amounts.')

    def _severity(self) -> Any:
        if isinstance(self.severity, FrozenEstimator):
            return self.severity.estimator
        return GPDRisk() if self.severity is None else self.severity

    def _is_published(self) -> bool:
        """Whether the severity came from parameters, which a clone of it would lose."""
        severity = self.severity
        fitted = isinstance(severity, UnconditionalRisk) and severity.__sklearn_is_fitted__()
        return fitted and not severity._fit.has_data  # type: ignore[union-attr]

    def _fit_severity(self, X: Any, y: Any, given: dict[str, Any]) -> UnconditionalRisk:
        severity = self._severity()
        if X is None and (y is not None or given or not severity.__sklearn_is_fitted__()):
            raise ValueError(
                "fit needs the claims as X, unless it is given nothing and the severity is already "
                "fitted, as by GPDRisk.from_parameters."
            )
        if X is None or isinstance(self.severity, FrozenEstimator) or self._is_published():
            check_is_fitted(severity)
            return deepcopy(severity)
        if given and type(severity).fit is UnconditionalRisk.fit:
            raise ValueError(
                f"severity={type(severity).__name__}() cannot use {' or '.join(given)}. Use "
                "GPDRisk or EmpiricalRisk."
            )
        severity = clone(severity)
        for name in ("n_jobs", "random_state"):
            if getattr(severity, name, False) is None:
                setattr(severity, name, getattr(self, name))
        return severity.fit(X, y, **given)

    def _of_claims(self) -> UnconditionalRisk:
        """Return the severity as a model of single claims, though it were fitted to clusters."""
        severity = copy(self.severity_)
        severity._fit = severity._fit.of_rows or severity._fit
        return severity

    def _fit_sorted(self, sample: Empirical, notes: Notes) -> Fit:
        raise TypeError("A year's total is not fitted to one sample of totals. Use its severity_.")

    @property
    def _outcomes_per_year(self) -> float:
        return 1.0

    def _outcomes(self, X: Any, y: Any) -> Array:
        raise ValueError(
            "AggregateRisk describes a year's total, which a row of one claim cannot test. Use its "
            "severity for claims, and tail_probability for totals."
        )

    def _values(self, query: Query, X: Any) -> Array:
        return query(self._fit.tail)

    def _limits(self, request: Request, X: Any) -> Array:
        asked = replace(request, query=Quantiles("value_at_risk", {}))
        claims = self._of_claims()._resamplers(asked, None, np.arange(len(self._books)))
        pairs = zip(self._books, claims, strict=True)
        return request.from_resamples([book.resampler(one, request) for book, one in pairs])

    def __sklearn_clone__(self) -> "AggregateRisk":
        model = super().__sklearn_clone__()
        if self._is_published():
            model.severity = deepcopy(self.severity)
        return model


def _check_series(given: int, described: int) -> None:
    if given != described:
        raise ValueError(
            f"The severity describes {described} series, but {given} were given. Pass the same "
            "columns, or fit each one alone."
        )
