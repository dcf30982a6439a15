"""The risk measures as methods: their public signatures and their documentation."""

from abc import ABC, abstractmethod
from math import inf
from typing import Any

from numpy.typing import ArrayLike

from sktail._numerics.batch import Array

Result = float | Array


class MeasureMethods(ABC):
    """One method a measure. The formulas are in `_measures`."""

    @abstractmethod
    def _measure(self, measure: str, X: Any, **arguments: Any) -> Result:
        """Return the named measure, with the axes (rows of X, arguments, series)."""

    def value_at_risk(self, level: ArrayLike | None = None, *, X: Any = None) -> Result:
        """Return the least loss that is exceeded with a probability of at most 1 − level.

        Parameters
        ----------
        level : float or array-like, optional
            The probability of not exceeding, in (0, 1). The default is the model's own.
        X : array-like of shape (n_rows, n_features), optional
            Where to measure. Conditional models need it; the others repeat their answer.

        Returns
        -------
        float or ndarray
            Its axes are (rows of `X`, levels, series), each there only if its input had it. Every
            other measure is shaped the same way.

        Examples
        --------
        >>> from sktail import EmpiricalRisk
        >>> EmpiricalRisk().fit(range(1, 101)).value_at_risk([0.9, 0.95])
        array([90., 95.])
        """
        return self._measure("value_at_risk", X, level=level)

    def expected_shortfall(self, level: ArrayLike | None = None, *, X: Any = None) -> Result:
        """Return the mean loss beyond the value at risk. It is infinite for a shape of 1 or more.

        Losses tied at the value at risk count by the share that fills the tail to 1 − level.

        Examples
        --------
        >>> from sktail import EmpiricalRisk
        >>> round(EmpiricalRisk().fit(range(1, 101)).expected_shortfall(0.95), 6)
        98.0
        """
        return self._measure("expected_shortfall", X, level=level)

    def blended_shortfall(
        self, level: ArrayLike | None = None, *, weight: ArrayLike = 0.5, X: Any = None
    ) -> Result:
        """Return weight·(value at risk) + (1 − weight)·(expected shortfall).

        Examples
        --------
        >>> from sktail import EmpiricalRisk
        >>> round(EmpiricalRisk().fit(range(1, 101)).blended_shortfall(0.95, weight=0.5), 6)
        96.5
        """
        return self._measure("blended_shortfall", X, level=level, weight=weight)

    def tail_moment(
        self, level: ArrayLike | None = None, *, order: float = 2, X: Any = None
    ) -> Result:
        """Return the mean of loss^order beyond the value at risk; infinite if order·shape ≥ 1.

        A fractional order needs a tail with no negative values.

        Examples
        --------
        >>> from sktail import EmpiricalRisk
        >>> round(EmpiricalRisk().fit(range(1, 101)).tail_moment(0.98, order=2), 6)
        9900.5
        """
        return self._measure("tail_moment", X, level=level, order=order)

    def tail_variance(self, level: ArrayLike | None = None, *, X: Any = None) -> Result:
        """Return the variance of the loss beyond the value at risk; infinite if shape ≥ 1/2.

        Examples
        --------
        >>> from sktail import EmpiricalRisk
        >>> round(EmpiricalRisk().fit(range(1, 101)).tail_variance(0.95), 6)
        2.0
        """
        return self._measure("tail_variance", X, level=level)

    def median_shortfall(self, level: ArrayLike | None = None, *, X: Any = None) -> Result:
        """Return the median loss beyond the value at risk. It is finite for any shape.

        Examples
        --------
        >>> from sktail import EmpiricalRisk
        >>> EmpiricalRisk().fit(range(1, 101)).median_shortfall(0.9)
        95.0
        """
        return self._measure("median_shortfall", X, level=level)

    def exceedance_probability(
        self, loss: ArrayLike, *, horizon: ArrayLike = 1, X: Any = None
    ) -> Result:
        """Return the chance that any of `horizon` observations lies strictly beyond `loss`.

        Examples
        --------
        >>> from sktail import EmpiricalRisk
        >>> EmpiricalRisk().fit(range(1, 101)).exceedance_probability(90, horizon=[1, 2])
        array([0.1 , 0.19])
        """
        return self._measure("exceedance_probability", X, loss=loss, horizon=horizon)

    def return_level(self, period: ArrayLike, *, X: Any = None) -> Result:
        """Return the loss that comes once in `period` years, by `observations_per_year_`.

        Examples
        --------
        >>> from sktail import EmpiricalRisk
        >>> EmpiricalRisk(observations_per_year=4).fit(range(1, 101)).return_level(5)
        95.0
        """
        return self._measure("return_level", X, period=period)

    def return_period(self, loss: ArrayLike, *, X: Any = None) -> Result:
        """Return the mean number of years between losses beyond `loss`.

        Examples
        --------
        >>> from sktail import EmpiricalRisk
        >>> EmpiricalRisk(observations_per_year=4).fit(range(1, 101)).return_period(95)
        5.0
        """
        return self._measure("return_period", X, loss=loss)

    def most_probable_maximum(self, horizon: ArrayLike | None = None, *, X: Any = None) -> Result:
        """Return the mode of the largest of `horizon` observations. It is finite for any shape.

        Where it lies among the data rather than in a fitted tail, it is the mode of a kernel
        density. `horizon` may be left out where the model has its own.

        Examples
        --------
        >>> from sktail import GPDRisk
        >>> model = GPDRisk.from_parameters(threshold=0, shape=0, scale=1, exceedance_rate=1)
        >>> round(model.most_probable_maximum(100), 4)  # log 100
        4.6052
        """
        return self._measure("most_probable_maximum", X, horizon=horizon)

    def expected_maximum(self, horizon: ArrayLike | None = None, *, X: Any = None) -> Result:
        """Return the mean of the largest of `horizon` observations; infinite if shape ≥ 1.

        Examples
        --------
        >>> from sktail import GPDRisk
        >>> model = GPDRisk.from_parameters(threshold=0, shape=0, scale=1, exceedance_rate=1)
        >>> round(model.expected_maximum(100), 4)  # 1 + 1/2 + ... + 1/100
        5.1874
        """
        return self._measure("expected_maximum", X, horizon=horizon)

    def layer_loss(self, retention: ArrayLike, *, limit: ArrayLike = inf, X: Any = None) -> Result:
        """Return what a cover of `limit` over `retention` pays for one observation, on average.

        It is the mean of min(max(loss − retention, 0), limit), and with a limit is finite for any
        shape. For the lower side it is the mean amount by which a value falls short of `retention`.

        Examples
        --------
        >>> from sktail import EmpiricalRisk
        >>> round(EmpiricalRisk().fit(range(1, 101)).layer_loss(90, limit=5), 6)
        0.4
        """
        return self._measure("layer_loss", X, retention=retention, limit=limit)
