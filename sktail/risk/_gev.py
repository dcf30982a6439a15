"""Block maxima."""

from dataclasses import replace
from numbers import Integral, Real
from typing import Any, cast

import numpy as np
import pandas as pd

from sktail._fitting.fit import Fit
from sktail._fitting.gev import METHODS
from sktail._measures import Query
from sktail._model.unconditional import UnconditionalRisk
from sktail._numerics.batch import Array, Notes
from sktail._peaks.block_fit import BlockFit, describe_gev, fit_blocks, fit_maxima
from sktail._peaks.blocks import Blocks
from sktail._tails.empirical import Empirical
from sktail._tails.gev import GEV
from sktail._validation.calendar import calendar_blocks, check_frequency, require_dates
from sktail._validation.dates import (
    YEAR,
    observations_per_year,
    seconds,
    typical_step,
    warn_of_holes,
)
from sktail._validation.parameters import RandomState, check_choice, check_count, check_number
from sktail._validation.tables import Table
from sktail.exceptions import _warn


class GEVRisk(UnconditionalRisk):
    """Block maxima: a generalised extreme value distribution for the largest loss of each block.

    P(maximum ≤ x) = exp(−(1 + shape·(x − location)/scale)^(−1/shape)). A positive shape is a heavy
    tail; SciPy's ``genextreme`` has the other sign. A return level is exceeded in one block of its
    period, on average. A `level` speaks of one row of the input, with the rows of a block taken as
    independent, so with blocks it is to be trusted only far out.

    Parameters
    ----------
    block : int or str, optional
        A number of rows, or a pandas frequency: ``"YE"`` for years, ``"YE-SEP"`` for water years,
        ``"ME"`` for months. By default the rows are maxima already, one a year unless their dates
        or `observations_per_year` say otherwise.
    min_coverage : float, default=0.8
        A block with a smaller share of its observations is left out, with a warning.
    method : {"mle", "lmoments", "penalized"}, default="mle"
        Maximum likelihood, with the shape held at −1 or above; L-moments; or the likelihood with a
        normal prior on the shape (mean 0.1, sd 0.3), for short records.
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
    n_observations_, observations_per_year_
        As for `GPDRisk`.

    Examples
    --------
    >>> from sktail import GEVRisk
    >>> from sktail.datasets import load_port_pirie
    >>> round(GEVRisk().fit(load_port_pirie()).return_level(100), 2)
    4.69
    """

    _fit: BlockFit

    def __init__(
        self,
        level: float = 0.99,
        *,
        block: int | str | None = None,
        min_coverage: float = 0.8,
        method: str = "mle",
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
        return pd.DataFrame(maxima, fit.blocks.labels, self._series.names).dropna(how="all")

    @property
    def _needs_dates(self) -> bool:
        return not isinstance(self.block, Real | None)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("min_coverage", self.min_coverage, 0, 1, "both")
        check_choice("method", self.method, METHODS)
        if self._needs_dates:
            check_frequency("block", self.block)
        elif self.block is not None:
            check_count("block", self.block)

    def _observations_per_year(self, losses: Table) -> float | None:
        if self.observations_per_year is not None or isinstance(self.block, Integral):
            return super()._observations_per_year(losses)
        if (dates := losses.dates) is None:
            return 1.0
        per_year = observations_per_year(dates, skip_holes=True)
        if self.block is None and (per_year is None or per_year < 1.5):
            # Annual maxima fall on any day and may skip years. Only a steady longer step counts.
            step, regular = typical_step(np.diff(seconds(dates)))
            return YEAR / step if regular and step > 1.5 * YEAR else 1.0
        warn_of_holes(dates, skipped=True)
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
            size = int(self.block) if isinstance(self.block, Integral) else 1
            blocks = Blocks.of_size(size, losses.shape[1])
            if self.block is None and dates is not None:
                blocks = replace(blocks, labels=dates.tz_localize(None).to_numpy())
        coverage = None if self.block is None else self.min_coverage
        return fit_blocks(losses, blocks, size, coverage, self.method, self._sign)

    def _fit_sorted(self, sample: Empirical, notes: Notes) -> Fit:
        return fit_maxima(sample, self.method, self._sign, notes)

    def _values(self, query: Query, X: Any) -> Array:
        if "period" in query.arguments and not np.all(query.probability(self._fit.tail) < 1):
            raise ValueError(
                "period is in years, and must be longer than one block; got "
                f"{query.arguments['period'].min():g}. For shorter ones use GPDRisk."
            )
        return query(self._fit.tail)
