"""Maxima whose distribution moves with covariates."""

from typing import Any

import numpy as np

from sktail._fitting.covariate_fit import MaximaFit
from sktail._model.regression import RegressionRisk
from sktail._validation.dates import YEAR, seconds, typical_step
from sktail._validation.parameters import RandomState
from sktail._validation.tables import Table
from sktail.exceptions import _warn


class GEVRegressionRisk(RegressionRisk):
    """A generalised extreme value distribution for maxima, with trends and other covariates.

    The location, the log of the scale and the shape are each a constant plus terms in the columns
    that they name. The fit is by maximum likelihood, and needs no start and no scaling. A term that
    the data cannot tell from others is left out, with a warning that names it.

    Parameters
    ----------
    level : float, default=0.99
        As for `GPDRisk`, of one maximum.
    location, scale, shape : list of names or positions, "all" or None
        The columns of `X` that each depends on. By default the location takes all, and the others
        are constant. A column of categories becomes an indicator for each but the first.
    splines : list of names or positions, or "all", optional
        Columns that enter as cubic splines on 12 knots, and not as lines. Each one's smoothness is
        that of greatest marginal likelihood, so it is a line where the data ask no more.
    cycles : dict, optional
        Maps a column to its period, such as ``{"day": 365.25}``, or 1 for dates. It enters as a
        periodic spline.
    proportional : bool, default=False
        Multiply the location and the scale by one exp(β·x), on the columns of `location`, as is
        usual for rain. `coefficients_` then has β under the location, after its intercept.
    shape_prior : (mean, sd), optional
        A normal prior on the shape, or on its mean over the rows. An sd of 0 fixes it.
    observations_per_year : float, optional
        How many maxima make a year. The default is 1.
    measure, measure_params, side, n_jobs, random_state, verbose
        As for `GPDRisk`. With ``side="lower"`` the rows are minima.

    Attributes
    ----------
    coefficients_ : DataFrame
        The ``estimate``, ``standard_error`` and ``pvalue`` by (parameter, term), in the units of
        `X` and `y`; with many series, by series first. The scale's are of its logarithm. The errors
        take the rows as independent.
    covariance_ : ndarray of shape (n_coefficients, n_coefficients)
        In the same order; NaN where the shape is held at −1. With many series, this and the next
        two have the series as their first axes.
    log_likelihood_ : float
        With no penalty.
    aic_ : float
        Akaike's criterion, in which a spline counts by its effective degrees of freedom.
    observations_per_year_ : float

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from sktail import GEVRegressionRisk
    >>> X = pd.DataFrame({"year": range(1921, 2021)})
    >>> floods = np.random.default_rng(0).gumbel(500 + 2 * (X["year"] - 1921), 100)
    >>> model = GEVRegressionRisk().fit(X, floods)
    >>> model.coefficients_.loc["location", "year"].round(2).tolist()
    [1.46, 0.31, 0.0]
    >>> model.return_level(100, X=X.iloc[[0, -1]]).round()
    array([1033., 1177.])
    """

    _fitter: Any = staticmethod(MaximaFit.of)

    def __init__(
        self,
        level: float = 0.99,
        *,
        location: Any = "all",
        scale: Any = None,
        shape: Any = None,
        splines: Any = None,
        cycles: dict[Any, float] | None = None,
        proportional: bool = False,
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
        self.location = location
        self.scale = scale
        self.shape = shape
        self.splines = splines
        self.cycles = cycles
        self.proportional = proportional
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
        if not isinstance(self.proportional, bool | np.bool_):
            raise ValueError(f"proportional must be True or False; got {self.proportional!r}.")
        if self.proportional and self.scale is not None and np.size(self.scale):
            raise ValueError(
                "proportional=True moves the scale with the columns of location, so scale must be "
                f"None; got {self.scale!r}."
            )

    def _choices(self) -> dict[str, Any]:
        return {"location": self.location, "scale": self.scale, "shape": self.shape}

    def _observations_per_year(self, losses: Table) -> float:
        if self.observations_per_year is not None:
            return self.observations_per_year
        if losses.dates is not None:
            step, regular = typical_step(np.diff(np.sort(seconds(losses.dates))))
            if regular and step < 0.6 * YEAR:
                _warn(
                    f"The dates show about {YEAR / step:.0f} rows a year, but each is taken as one "
                    "year's maximum. Pass annual maxima, or set observations_per_year."
                )
        return 1.0
