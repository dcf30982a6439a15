"""Heavy tails under a remote upper bound."""

from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sktail._fitting.gpd import METHODS
from sktail._intervals.request import Request
from sktail._model.unconditional import UnconditionalRisk
from sktail._numerics.batch import Array, Notes
from sktail._peaks.threshold_fit import ThresholdFit, ThresholdFitter
from sktail._peaks.variable import DualVariable
from sktail._tails.empirical import Empirical
from sktail._validation.parameters import RandomState, check_choice, check_number, check_numbers
from sktail._validation.tables import Table
from sktail.risk._threshold import (
    check_threshold,
    make_fitter,
    published_fit,
    thresholds_by_series,
)


class DualRisk(UnconditionalRisk):
    """Losses that look as if their mean were infinite, but cannot pass a known bound H.

    The dual excess H·log((H − u)/(H − y)) of a loss y over the threshold u has no bound, and is
    fitted with a GPD (Cirillo and Taleb, 2016). Far below H it is the plain excess, so quantiles
    barely differ from those of `GPDRisk`; but every moment is finite, whatever the shape.

    Parameters
    ----------
    upper_bound : float
        What no loss can reach, such as the firm's whole value. It is required, and above 0.
    level, alpha, threshold, method
        As for `GPDRisk`.
    measure, measure_params, observations_per_year, n_jobs, random_state, verbose
        As for `GPDRisk`.

    Attributes
    ----------
    shadow_mean_ : float
        The mean loss above the threshold.
    shape_, scale_, tail_index_, covariance_, log_likelihood_
        As for `GPDRisk`, of the dual excesses. Its other attributes are here too.

    Examples
    --------
    >>> from sktail import DualRisk
    >>> from sktail.datasets import load_danish_fire
    >>> model = DualRisk(upper_bound=1000, threshold=10).fit(load_danish_fire())
    >>> round(model.expected_shortfall(0.999))
    173
    """

    _fit: ThresholdFit

    def __init__(
        self,
        level: float = 0.99,
        *,
        upper_bound: float | None = None,
        alpha: float = 0.1,
        threshold: ArrayLike | str | None = None,
        method: str = "mle",
        measure: str = "value_at_risk",
        measure_params: dict[str, Any] | None = None,
        observations_per_year: float | None = None,
        n_jobs: int | None = None,
        random_state: RandomState = None,
        verbose: int = 0,
    ) -> None:
        self.level = level
        self.upper_bound = upper_bound
        self.alpha = alpha
        self.threshold = threshold
        self.method = method
        self.measure = measure
        self.measure_params = measure_params
        self.observations_per_year = observations_per_year
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @classmethod
    def from_parameters(
        cls,
        *,
        upper_bound: float,
        threshold: float,
        shape: float,
        scale: float,
        exceedance_rate: float,
        **params: Any,
    ) -> "DualRisk":
        """Make a fitted model from published parameters, as `GPDRisk.from_parameters` does.

        Examples
        --------
        >>> from sktail import DualRisk
        >>> model = DualRisk.from_parameters(
        ...     upper_bound=1e8, threshold=100, shape=1.22, scale=124.79, exceedance_rate=1
        ... )
        >>> round(model.shadow_mean_, 1)
        5834.4
        """
        model = cls(upper_bound=upper_bound, threshold=threshold, **params)
        model._check_parameters()
        fit = published_fit(model._fitter(), shape, scale, exceedance_rate)
        return model._adopt(fit, model.observations_per_year)

    @property
    def _bound(self) -> float:
        return float(cast(float, self.upper_bound))

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_threshold(self)
        check_choice("method", self.method, METHODS)
        if self.upper_bound is None:
            raise ValueError(
                "DualRisk needs upper_bound, an amount that no loss can reach, such as the firm's "
                "whole value. With no such bound, use GPDRisk."
            )
        check_number("upper_bound", self.upper_bound, 0)
        if not isinstance(self.threshold, str | None):
            check_numbers("threshold", self._fitter().choice.threshold, high=self._bound)

    def _by_series(self, losses: Table) -> dict[str, Array]:
        return thresholds_by_series(self.threshold, losses)

    def _fitter(self) -> ThresholdFitter:
        return make_fitter(self, 1, DualVariable(self._bound))

    def _fit_batch(self, losses: Array, dates: pd.DatetimeIndex | None) -> ThresholdFit:
        return self._fitter().fit(losses)

    def _fit_sorted(self, sample: Empirical, notes: Notes) -> ThresholdFit:
        return self._fitter().fit_sorted(sample, notes)

    def _limits(self, request: Request, X: Any) -> Array:
        limits = super()._limits(request, X)
        # The delta method's limits are symmetric, and know nothing of the bound.
        return np.minimum(limits, self._bound) if request.query.is_loss else limits
