"""Block maxima."""

from dataclasses import replace
from typing import Any, ClassVar, cast

import numpy as np
import pandas as pd

from sktail._fitting.fit import Fit
from sktail._fitting.gev import METHODS
from sktail._fitting.incomplete import Incomplete
from sktail._measures import Query
from sktail._model import incomplete
from sktail._model.unconditional import UnconditionalRisk
from sktail._numerics.batch import Array, Notes
from sktail._peaks.block_fit import BlockFit, describe_gev, fit_blocks, fit_maxima
from sktail._peaks.blocks import Blocks
from sktail._peaks.incomplete_fit import fit_incomplete_maxima
from sktail._tails.empirical import Empirical
from sktail._tails.gev import GEV
from sktail._validation.calendar import calendar_blocks, check_frequency, require_dates
from sktail._validation.dates import YEAR, observations_per_year, seconds, typical_step
from sktail._validation.incomplete import refuse_incomplete, refuse_moments
from sktail._validation.parameters import (
    RandomState,
    check_count,
    check_number,
    is_number,
)
from sktail._validation.records import review_dates, warn_of_unread_dates
from sktail._validation.tables import Table
from sktail.exceptions import _warn
from sktail.risk._estimation import Estimation, check_estimation


class GEVRisk(UnconditionalRisk):
    """Block maxima: a generalised extreme value distribution for the largest loss of each block.

    P(maximum ≤ x) = exp(−(1 + shape·(x − location)/scale)^(−1/shape)). A positive shape is a heavy
    tail; SciPy's ``genextreme`` has the other sign. A return level is exceeded in one block of its
    period, on average. A `level` speaks of one row of the input, with the rows of a block taken as
    independent, so with blocks it is to be trusted only far out. With no `block`, `fit` also
    takes `sample_weight`, `censored` and `truncated_below`, as that of `EmpiricalRisk` does.

    Parameters
    ----------
    block : int or str, optional
        A number of rows, or a pandas frequency: ``"YE"`` for years, ``"YE-SEP"`` for water years,
        ``"ME"`` for months. By default the rows are maxima already, one a year unless their dates
        or `observations_per_year` say otherwise.
    min_coverage : float, default=0.8
        A block with a smaller share of its observations is left out, with a warning.
    method : {"mle", "lmoments", "penalized", "bayes"}, default="mle"
        Maximum likelihood, with the shape held at −1 or above; L-moments; the likelihood with a
        prior on the shape, a steadier estimate for short records; or the posterior predictive
        tail, whose levels are exceeded as often as they say even on short records. Under
        ``"bayes"`` the shape is at most 0.95, and the attributes are posterior moments.
    shape_prior : (mean, sd), optional
        As for `GPDRisk`. ``(0, 0)`` is the Gumbel distribution.
    pool : {"shape", "growth"}, optional
        As for `GPDRisk`. ``"growth"`` draws scale/location toward the others' too, as the
        index-flood method does. That needs a true zero, as flows have and °C do not.
    level, measure, measure_params, observations_per_year, side, n_jobs, random_state, verbose
        As for `GPDRisk`. ``side="lower"`` fits minima.

    Attributes
    ----------
    location_, scale_, shape_, tail_index_ : float
        Of a block's maximum. With many series, each has one entry a series.
    maxima_ : Series or DataFrame
        The maxima that were fitted, by block, labelled as pandas' ``resample`` does.
    covariance_ : ndarray of shape (3, 3)
        The covariance of (location, scale, shape), as for `GPDRisk`.
    log_likelihood_ : float
        Of the maxima, with no penalty.
    pooled_shape_, heterogeneity_, n_observations_, observations_per_year_
        As for `GPDRisk`.

    Examples
    --------
    >>> from sktail import GEVRisk
    >>> from sktail.datasets import load_port_pirie
    >>> round(GEVRisk().fit(load_port_pirie()).return_level(100), 2)
    4.69
    """

    _fit: BlockFit
    fit = incomplete.IncompleteFit(unless="block")
    __metadata_request__fit: ClassVar[dict[str, bool]] = incomplete.REQUESTS
    __metadata_request__score: ClassVar[dict[str, bool]] = {"sample_weight": True}

    def __init__(
        self,
        level: float = 0.99,
        *,
        block: int | str | None = None,
        min_coverage: float = 0.8,
        method: str = "mle",
        shape_prior: tuple[float, float] | None = None,
        pool: str | None = None,
        measure: str = "value_at_risk",
        measure_params: dict[str, Any] | None = None,
        observations_per_year: float | None = None,
        side: str = "upper",
        n_jobs: int | None = None,
        random_state: RandomState = None,
        verbose: int = 0,
    ) -> None:
        self.level = level
        self.block = block
        self.min_coverage = min_coverage
        self.method = method
        self.shape_prior = shape_prior
        self.pool = pool
        self.measure = measure
        self.measure_params = measure_params
        self.observations_per_year = observations_per_year
        self.side = side
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @classmethod
    def from_parameters(
        cls, *, location: float, scale: float, shape: float, **params: Any
    ) -> "GEVRisk":
        """Make a fitted model of maxima from published parameters. `params` go to the constructor.

        It has no intervals, and `block` can only be a number of rows.

        Examples
        --------
        >>> from sktail import GEVRisk
        >>> model = GEVRisk.from_parameters(location=87.2, scale=16.5, shape=-0.18)
        >>> round(model.return_level(10), 2)
        117.73
        """
        model = cls(**params)
        model._check_parameters()
        if model._needs_dates:
            require_dates("block", model.block, None)
        parameters = [
            model._sign * check_number("location", location),
            check_number("scale", scale, 0),
            check_number("shape", shape),
            model.block or 1,
        ]
        tail = GEV(*np.array(parameters, dtype=float)[:, None])
        per_year = model.observations_per_year or (None if model.block else 1.0)
        return model._adopt(describe_gev(tail, Notes.blank(1), model.method, model._sign), per_year)

    @property
    def maxima_(self) -> pd.Series | pd.DataFrame:
        fit = getattr(self, "_fit", None)
        if fit is None or fit.maxima is None:
            raise AttributeError("maxima_ exists once the model is fitted to losses.")
        maxima = self._series.spread(self._sign * fit.maxima.T)
        if self._series.single:
            return pd.Series(maxima, fit.blocks.labels, name=self._series.name).dropna()
        return pd.DataFrame(maxima, fit.blocks.labels, self._series.columns()).dropna(how="all")

    @property
    def _needs_dates(self) -> bool:
        return not (self.block is None or is_number(self.block))

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("min_coverage", self.min_coverage, 0, 1, "both")
        check_estimation(self, METHODS, ["shape", "growth"])
        if self._needs_dates:
            check_frequency("block", self.block)
        elif self.block is not None:
            check_count("block", self.block)

    def _observations_per_year(self, losses: Table) -> float | None:
        if self.observations_per_year is not None or is_number(self.block):
            return super()._observations_per_year(losses)
        if (dates := losses.dates) is None:
            warn_of_unread_dates(losses, "each row is taken for a year's maximum")
            return 1.0
        per_year = observations_per_year(dates, skip_holes=True)
        if self.block is None and (per_year is None or per_year < 1.5):
            # Annual maxima fall on any day and may skip years. Only a steady longer step counts.
            step, regular = typical_step(np.diff(seconds(dates)))
            return YEAR / step if regular and step > 1.5 * YEAR else 1.0
        review_dates(losses, skipped=True)
        if self.block is None and per_year and per_year > 60:
            _warn(
                f"With no block, each row is taken for a maximum, but there are {per_year:.0f} a "
                'year. For raw observations set block="YE".'
            )
        return per_year

    def _fit_batch(self, losses: Array, dates: pd.DatetimeIndex | None) -> Fit:
        if self._needs_dates:
            dates = require_dates("block", self.block, dates)
            blocks = calendar_blocks(dates, check_frequency("block", self.block))
            per_year = self.observations_per_year or observations_per_year(dates, True) or np.nan
            size = per_year / cast(float, blocks.per_year)
        else:
            size = int(self.block or 1)
            blocks = _blocks_of_rows(size, losses.shape[1], dates if self.block is None else None)
        coverage = None if self.block is None else self.min_coverage
        how = Estimation.of(self)
        return how.apart(
            fit_blocks(losses, blocks, size, coverage, how.plain_method, self._sign, how.prior)
        )

    def _fit_sorted(self, sample: Empirical, notes: Notes) -> Fit:
        how = Estimation.of(self)
        return how.apart(fit_maxima(sample, how.plain_method, self._sign, notes, how.prior))

    def _fit_together(self, fit: Fit, losses: Array) -> Fit:
        return Estimation.of(self).together(fit, losses, self._sign, self._workers)

    def _check_incomplete(self, rows: Incomplete) -> None:
        if self.block is not None:
            refuse_incomplete(rows, f"block={self.block!r}", "Pass the maxima themselves.")
        if not rows.are_repeats:
            refuse_moments(rows, self.method)

    def _fit_incomplete(
        self, values: Array, rows: Incomplete, dates: pd.DatetimeIndex | None
    ) -> Fit:
        blocks = _blocks_of_rows(1, values.shape[1], dates)
        how = Estimation.of(self)
        return how.apart(
            fit_incomplete_maxima(values, rows, blocks, how.plain_method, self._sign, how.prior)
        )

    def _values(self, query: Query, X: Any) -> Array:
        if "period" in query.arguments and not np.all(query.probability(self._fit.tail) < 1):
            raise ValueError(
                "period is in years, and must be longer than one block; got "
                f"{query.arguments['period'].min():g}. For shorter ones use GPDRisk."
            )
        return super()._values(query, X)


def _blocks_of_rows(size: int, n_rows: int, dates: pd.DatetimeIndex | None) -> Blocks:
    """Return blocks of `size` rows, named by their number, or for single rows by their `dates`."""
    blocks = Blocks.of_size(size, n_rows)
    return blocks if dates is None else replace(blocks, labels=dates.tz_localize(None).to_numpy())
