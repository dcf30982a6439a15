"""Judging an expected shortfall, which can only be done beside its value at risk."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from sktail._model.final_step import final_step
from sktail._model.view import View
from sktail._numerics.batch import Array
from sktail.metrics._forecasts import read_forecasts
from sktail.metrics._violations import Verdict

_FEWEST_FOR_SKEW = 3


def shortfall_test(
    y_true: ArrayLike,
    value_at_risk: ArrayLike,
    expected_shortfall: ArrayLike,
    *,
    level: float,
    side: str = "upper",
) -> Verdict:
    """Test that violations are, on average, no worse than their expected shortfall.

    Under a right model the residuals (loss − ES)/(ES − VaR) of the violations have mean 0, as in
    McNeil and Frey's test. It is one-sided: a small p-value says that the shortfall is too mild.
    The residuals are skewed, so their t statistic gets Hall's correction. With fewer than 3, or
    all alike, the p-value is Markov's bound, 1/(1 + mean). How many violations there are is left
    to `binomial_test`, and an infinite shortfall, which no loss can refute, is left out.

    Parameters
    ----------
    y_true, value_at_risk, level, side
        As for `binomial_test`.
    expected_shortfall : float or array-like
        Laid out as `value_at_risk` is.

    Returns
    -------
    statistic, pvalue : float or ndarray of shape (n_series,)
        A named tuple. The statistic is the mean residual: 0.5 says that violations went 50%
        further past the value at risk than forecast. With no violation it is 0.

    Examples
    --------
    >>> from sktail.metrics import shortfall_test
    >>> statistic, pvalue = shortfall_test(range(1, 101), 90, 92, level=0.9)
    >>> statistic, round(pvalue, 4)
    (1.75, 0.0026)
    """
    forecasts = read_forecasts(
        y_true, level, side, value_at_risk=value_at_risk, expected_shortfall=expected_shortfall
    )
    shortfall = forecasts.expected_shortfall
    used = forecasts.violations & np.isfinite(shortfall)
    count = used.sum(axis=1)
    with np.errstate(all="ignore"):
        residuals = (forecasts.losses - shortfall) / (shortfall - forecasts.value_at_risk)
        mean = residuals.sum(axis=1, where=used) / np.maximum(count, 1)
        centred = np.where(used, residuals - mean[:, None], 0)
        spread = np.sqrt(np.sum(centred**2, axis=1) / (count - 1))
        skew = np.sum((centred / spread[:, None]) ** 3, axis=1) / count
        pvalue = stats.t.sf(_unskewed(mean / spread, skew, count), count - 1)
        regular = (count >= _FEWEST_FOR_SKEW) & (spread > 1e-9 * (1 + mean))
        pvalue = np.where(regular, pvalue, 1 / np.maximum(1 + mean, 1))
    return Verdict(forecasts.result(mean), forecasts.result(pvalue))


def _unskewed(ratio: Array, skew: Array, count: Array) -> Array:
    """Return Hall's (1992) monotone cubic of mean/sd, which takes the skew out of a t statistic."""
    skew = np.maximum(skew, 0)  # excesses lean right; a sample that leans left does so by chance
    bend = skew * ratio / 3
    return np.sqrt(count) * (ratio * (1 + bend + bend**2 / 3) + skew / (6 * count))


def fissler_ziegel_loss(
    y_true: ArrayLike,
    value_at_risk: ArrayLike,
    expected_shortfall: ArrayLike,
    *,
    level: float,
    side: str = "upper",
) -> float | Array:
    """Return the mean of a loss that the true value at risk and shortfall together make least.

    It is (VaR + max(loss − VaR, 0)/(1 − level))/ES + log ES − 1, the member of Fissler and Ziegel's
    family that Patton, Ziegel and Chen call FZ0. Differences between models do not depend on the
    units. Lower is better. The shortfall must be above 0, or below 0 for the lower side.

    Parameters
    ----------
    y_true, value_at_risk, expected_shortfall, level, side
        As for `shortfall_test`.

    Returns
    -------
    float or ndarray of shape (n_series,)

    Examples
    --------
    >>> from sktail.metrics import fissler_ziegel_loss
    >>> [round(fissler_ziegel_loss(range(1, 101), 90, es, level=0.9), 4) for es in (91, 95.5, 99)]
    [4.5603, 4.5591, 4.5598]
    """
    forecasts = read_forecasts(
        y_true, level, side, value_at_risk=value_at_risk, expected_shortfall=expected_shortfall
    )
    quantile, shortfall = forecasts.value_at_risk, forecasts.expected_shortfall
    if (shortfall <= 0).any():
        raise ValueError(
            f"This loss takes the logarithm of the shortfall, which for side={side!r} must lie "
            f"{'above' if side == 'upper' else 'below'} 0. Subtract a typical value, such as the "
            "median, from the losses and the forecasts."
        )
    realised = quantile + np.maximum(forecasts.losses - quantile, 0) / (1 - level)
    return forecasts.result(np.mean(realised / shortfall + np.log(shortfall) - 1, axis=1))


def shortfall_scorer(estimator: Any, X: Any, y: Any = None) -> float:
    """Return minus the `fissler_ziegel_loss` of a fitted model at its level, for ``scoring=``.

    Parameters
    ----------
    estimator : risk model, or a pipeline or a search that ends in one
    X : array-like
        With no `y`, the losses. Missing ones are skipped, and many series are pooled.
    y : array-like, optional
        The losses.

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV
    >>> from sktail import GPDRisk
    >>> from sktail.datasets import load_danish_fire
    >>> from sktail.metrics import shortfall_scorer
    >>> search = GridSearchCV(GPDRisk(), {"alpha": [0.05, 0.5]}, scoring=shortfall_scorer)
    >>> search.fit(load_danish_fire()).best_params_
    {'alpha': 0.05}
    """
    model, X = final_step(estimator, X)
    losses = View(model).outcomes(X, y)
    quantile, shortfall = (
        np.reshape(measure(model.level, X=X), (len(losses), -1))
        for measure in (model.value_at_risk, model.expected_shortfall)
    )
    if quantile.shape != losses.shape:
        raise ValueError(
            f"The model describes {quantile.shape[1]} series, but {losses.shape[1]} were given "
            "to score. Pass the losses as y."
        )
    known = ~np.isnan(losses + quantile)
    if not known.any():
        raise ValueError("No row has both a loss and a forecast, so there is nothing to score.")
    columns = losses[known], quantile[known], shortfall[known]
    side = View(model).side
    return -float(fissler_ziegel_loss(*columns, level=model.level, side=side))
