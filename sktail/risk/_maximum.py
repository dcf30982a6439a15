"""Risk by horizon: the most probable and the expected maximum."""

from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sktail._fitting.fit import Fit
from sktail._index.maxima import Subsampling
from sktail._index.maximum_fit import MaximumFit, fit_maxima
from sktail._measures import Query
from sktail._model.unconditional import UnconditionalRisk
from sktail._numerics.batch import Array, Notes
from sktail._numerics.parallel import run
from sktail._tails.empirical import Empirical, whole_part
from sktail._tails.scaling import ScalingTail
from sktail._validation.parameters import (
    RandomState,
    check_choice,
    check_count,
    check_number,
    check_seed,
)
from sktail.exceptions import _warn


class MaximumRisk(UnconditionalRisk):
    """The most probable maximum (MPMR) and the expected maximum (EMR) of any horizon.

    After Chen and Cheng, "Measuring Tail Risks". The mode and the mean of the largest of n losses
    are found for subsamples of many sizes, and each is extrapolated by its own line of log
    maximum on log n. The value at risk and the other measures come from the Pareto tail that the
    MPMR line implies. Intervals come from the bootstrap.

    Only positive losses are events, and a horizon of T rows holds T × (their share of the rows).
    Where just the far tail is a power law, the paper's line is too steep, and `fit` warns. Its two
    lines also cross, and an expected maximum below the most probable one comes with a warning.
    ``method="auto"`` has neither fault.

    Parameters
    ----------
    horizon : float, default=250
        The number of observations that the maxima default to.
    method : {"mpmr", "auto"}, default="mpmr"
        - ``"mpmr"``: the paper's two lines, through all sizes alike.
        - ``"auto"``: the more accurate. It leaves out the small sizes that bend away from the
          power law, and weights the others by their precision. One slope, that of the mean log
          maximum, serves both lines. The expected maximum is infinite where that is 1 or more.
    alpha : float, default=1.0
        The share of the sample that may be events: the floor(alpha·n) largest, if positive.
    n_subsamples : int, optional
        The number of random subsamples of each size; the paper takes 600. The default weighs each
        loss by its exact chance of being the maximum, which is their limit.
    max_size : int, optional
        The largest subsample, if less than 1 − 1/e of the events. Keep it low for dependent data.
    measure : str, default="most_probable_maximum"
        What `predict` gives.
    level, measure_params, observations_per_year, side, n_jobs, random_state, verbose
        As for `GPDRisk`.

    Attributes
    ----------
    shape_, scale_ : float
        The MPMR of n events is scale·n^shape, negated for the lower side. With many series, each
        attribute has one entry a series.
    tail_index_ : float
        1/shape, the Pareto exponent.
    n_observations_ : int
        The number of losses that are not missing.
    observations_per_year_ : float or None
        As given, or else from the dates.

    Examples
    --------
    >>> from sktail import MaximumRisk
    >>> from sktail.datasets import load_danish_fire
    >>> model = MaximumRisk(horizon=200).fit(load_danish_fire())
    >>> round(model.shape_, 2), round(model.predict(), 1), round(model.expected_maximum(), 1)
    (0.73, 45.9, 77.5)
    >>> model = MaximumRisk(horizon=200, method="auto").fit(load_danish_fire())
    >>> round(model.shape_, 2), round(model.predict(), 1), round(model.expected_maximum(), 1)
    (0.7, 31.6, 140.0)
    """

    _fit: MaximumFit

    def __init__(
        self,
        level: float = 0.99,
        *,
        horizon: float = 250,
        method: str = "mpmr",
        alpha: float = 1.0,
        n_subsamples: int | None = None,
        max_size: int | None = None,
        measure: str = "most_probable_maximum",
        measure_params: dict[str, Any] | None = None,
        observations_per_year: float | None = None,
        side: str = "upper",
        n_jobs: int | None = None,
        random_state: RandomState = None,
        verbose: int = 0,
    ) -> None:
        self.level = level
        self.horizon = horizon
        self.method = method
        self.alpha = alpha
        self.n_subsamples = n_subsamples
        self.max_size = max_size
        self.measure = measure
        self.measure_params = measure_params
        self.observations_per_year = observations_per_year
        self.side = side
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @property
    def curve_(self) -> pd.DataFrame:
        """The points behind the lines: one row a subsample ``size``, counted in events.

        ``mpmr``, ``emr`` and ``spread`` are the mode, the mean and the standard deviation of its
        maximum. ``method="auto"`` adds each size's ``weight``. With many series, the index names
        the series of each row.

        Examples
        --------
        >>> from sktail import MaximumRisk
        >>> from sktail.datasets import load_danish_fire
        >>> MaximumRisk().fit(load_danish_fire()).curve_.head(2).round(2)
           size  mpmr   emr  spread
        0     1  1.39  3.39    8.51
        1     2  1.86  5.10   11.73
        """
        check_is_fitted(self)
        curve = self._fit.curve
        known = ~np.isnan(curve.size)
        columns = {
            "size": curve.size[known].astype(int),
            "mpmr": self._sign * curve.mode[known],
            "emr": self._sign * curve.mean[known],
            "spread": curve.spread[known],
        }
        if self._fit.line is not None:
            columns["weight"] = self._fit.line.weights[known]
        if self._series.single:
            return pd.DataFrame(columns)
        index = self._series.index()[self._series.has_fit].repeat(known.sum(axis=1))
        return pd.DataFrame(columns, index=index)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("horizon", self.horizon, 1, closed="left")
        check_choice("method", self.method, ("mpmr", "auto"))
        check_number("alpha", self.alpha, 0, 1, "right")
        for name in ("n_subsamples", "max_size"):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name), 2)

    def _default_arguments(self) -> dict[str, Any]:
        return super()._default_arguments() | {"horizon": self.horizon}

    def _query(self, measure: str, arguments: dict[str, Any]) -> Query:
        # Its horizon is one observation, as in every model, and not that of the maxima.
        if measure == "exceedance_probability" and arguments.get("horizon") is None:
            arguments = arguments | {"horizon": 1}
        return super()._query(measure, arguments)

    def _subsampling(self) -> Subsampling:
        if self.n_subsamples is None:
            return Subsampling(max_size=self.max_size)
        # A copy of a generator gives every chunk of series the same seed, wherever it runs.
        seed = check_seed(deepcopy(self.random_state))
        spread = partial(run, n_jobs=self.n_jobs, verbose=self.verbose)
        return Subsampling(self.n_subsamples, seed, self.max_size, spread)

    def _fit_sorted(self, sample: Empirical, notes: Notes) -> Fit:
        n_positive = sample.count_above(np.zeros(1))
        n_events = np.minimum(np.maximum(whole_part(self.alpha, sample.count), 2), n_positive)
        notes.fail(
            n_events < 2,
            lambda row: (
                f"MaximumRisk takes logarithms, so it needs at least 2 values "
                f"{'above' if self._sign > 0 else 'below'} zero, and got {n_positive[row]}. Check "
                "side, or use GPDRisk, which takes any sign."
            ),
        )
        return fit_maxima(sample, n_events, self.method, self._subsampling(), notes)

    def _values(self, query: Query, X: Any) -> Array:
        tail = self._fit.tail
        if "maximum" in query.measure:
            horizon, least = query.arguments["horizon"].min(), self._fit.least_horizon()
            if horizon < least - 1e-9:
                few = "less than one event" if horizon * tail.event_rate.min() < 1 else "few events"
                _warn(
                    f"horizon={horizon:g} holds {few}, which is below the fitted line's range. "
                    f"Use a horizon of {np.ceil(least):g} or more, or EmpiricalRisk."
                )
            elif query.measure == "expected_maximum":
                _warn_of_crossing(tail, query.arguments["horizon"])
        return query(tail)


def _warn_of_crossing(tail: ScalingTail, horizons: Array) -> None:
    crossed = tail.mean_of_maximum(horizons) < (1 - 1e-9) * tail.mode_of_maximum(horizons)
    if crossed.any():
        horizon = np.broadcast_to(horizons, crossed.shape)[crossed].min()
        count, total = crossed.any(axis=0).sum(), crossed.shape[1]
        _warn(
            f"At horizon={horizon:g} the expected maximum is below the most probable one"
            f"{f', in {count} of {total} series' if total > 1 else ''}, which no power law allows. "
            'The paper\'s two lines have crossed. Use method="auto", which gives them one slope.'
        )
