"""An upper bound on risk that needs no model."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sktail._fitting.fit import Fit
from sktail._fitting.gpd import fit_gpd
from sktail._intervals.bootstrap import Resampler
from sktail._intervals.request import Request
from sktail._model.unconditional import UnconditionalRisk
from sktail._numerics.batch import Array, Notes
from sktail._peaks.exceedances import excesses_over
from sktail._tails.base import any_of
from sktail._tails.bound import Bound
from sktail._tails.empirical import Empirical
from sktail._validation.parameters import RandomState, check_number
from sktail.exceptions import _warn


class EmpiricalBound(UnconditionalRisk):
    """An upper bound on the tail that assumes only a finite mean (del Castillo and Puig).

    From the largest of n losses up, P(Y > x) ≤ factor·maximum/(n·x). Inside the sample it is the
    improved Markov bound: the sum of the losses above x, the largest counted `factor` times, over
    n·x. Gains count in n. Levels and probabilities are therefore upper bounds, and return periods
    lower ones. The bound's own mean is infinite, and so are the measures that need one.

    Parameters
    ----------
    factor : float, default=1.0
        The safety factor. The bound holds at the maximum in 63% of samples with 1, in 95% with 3.
    confidence : float, optional
        How often the bound should hold at the maximum. It overrides `factor`.
    level, measure, measure_params, observations_per_year, side, n_jobs, random_state, verbose
        As for `GPDRisk`. ``side="lower"`` needs negative values, such as returns.

    Attributes
    ----------
    maximum_ : float
        The most extreme loss. With many series, each attribute has one entry a series.
    factor_, confidence_ : float
        confidence = 1 − (1 − factor/n)ⁿ.
    n_observations_, observations_per_year_
        As for `GPDRisk`.

    Examples
    --------
    >>> from sktail import EmpiricalBound, losses_from_prices
    >>> from sktail.datasets import load_dow_jones
    >>> losses = losses_from_prices(load_dow_jones()["2015":])
    >>> round(EmpiricalBound(observations_per_year=250).fit(losses).return_period(20), 2)
    11.63
    """

    _summarized = ("value_at_risk",)

    def __init__(
        self,
        level: float = 0.99,
        *,
        factor: float = 1.0,
        confidence: float | None = None,
        measure: str = "value_at_risk",
        measure_params: dict[str, Any] | None = None,
        observations_per_year: float | None = None,
        side: str = "upper",
        n_jobs: int | None = None,
        random_state: RandomState = None,
        verbose: int = 0,
    ) -> None:
        self.level = level
        self.factor = factor
        self.confidence = confidence
        self.measure = measure
        self.measure_params = measure_params
        self.observations_per_year = observations_per_year
        self.side = side
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def summary(
        self,
        levels: ArrayLike | None = None,
        *,
        X: Any = None,
        periods: ArrayLike | None = None,
        confidence: float | None = None,
    ) -> pd.DataFrame:
        """Return the bound on the value at risk, and how often such a bound holds at the maximum.

        Examples
        --------
        >>> from sktail import EmpiricalBound
        >>> EmpiricalBound().fit(range(1, 101)).summary([0.999]).round(2)
               value_at_risk  confidence
        level
        0.999         1000.0        0.63
        """
        table = super().summary(levels, X=X, periods=periods, confidence=confidence)
        holds = np.ravel(vars(self)["confidence_"])
        return table.assign(confidence=np.repeat(holds, len(table) // len(holds)))

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("factor", self.factor, 0)
        if self.confidence is not None:
            check_number("confidence", self.confidence, 0, 1)

    def _fit_sorted(self, sample: Empirical, notes: Notes) -> Fit:
        count, maximum = sample.count, sample.values[:, 0]
        notes.fail(
            maximum <= 0,
            f"The bound needs a value {'above' if self._sign > 0 else 'below'} 0, and there is "
            "none. Check side, or use GPDRisk, which takes any sign.",
        )
        shape = _rough_shape(sample)
        notes.caution(
            shape >= 1,
            lambda row: (
                f"The tail's shape is about {shape[row]:.2f}, which suggests an infinite mean, "
                "and that voids the bound. Use DualRisk."
            ),
        )
        if self.confidence is None:
            factor = np.full(len(count), float(self.factor))
        else:
            factor = count * any_of(np.array(self.confidence), 1 / count)
        attributes = {
            "maximum_": self._sign * maximum,
            "factor_": factor,
            "confidence_": any_of(np.minimum(factor / count, 1), count),
        }
        return Fit(Bound(sample, factor), notes, attributes)

    def _resamplers(self, request: Request, X: Any, members: Array) -> list[Resampler]:
        _warn(
            "No resample has a larger maximum than the data, so the bootstrap understates the far "
            "limit. To allow for that, set the model's confidence, such as confidence=0.95."
        )
        return super()._resamplers(request, X, members)


def _rough_shape(sample: Empirical) -> Array:
    """Return Hill's shape on the top tenth of the positive values; 0 where that is under 5."""
    positive = sample.count_above(np.zeros(1))
    excesses = excesses_over(sample, sample.at(positive // 10))
    shape = fit_gpd(excesses, "hill", Notes.blank(len(positive)))[0]
    return np.where(excesses.count >= 5, shape, 0)
