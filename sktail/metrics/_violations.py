"""Tests of a value at risk, by how often and when the losses go beyond it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.special import kl_div

from sktail._numerics.batch import Array
from sktail.metrics._forecasts import Forecasts, read_forecasts


class Verdict(NamedTuple):
    """The outcome of a test: floats, or one entry a column where the input had columns."""

    statistic: float | Array
    pvalue: float | Array


def binomial_test(
    y_true: ArrayLike, value_at_risk: ArrayLike, *, level: float, side: str = "upper"
) -> Verdict:
    """Test exactly, on both sides, that a share 1 − level of the losses are violations.

    A violation is a loss strictly beyond its value at risk.

    Parameters
    ----------
    y_true : array-like of shape (n_rows,) or (n_rows, n_series)
        The losses, with none missing.
    value_at_risk : float or array-like of shape (n_rows,) or (n_rows, n_series)
        The forecast of each loss, in its sign and units. Where both have an index, the two must
        agree. Each column is tested alone, and one series of losses may meet several models.
    level : float
        The level of the forecasts.
    side : {"upper", "lower"}, default="upper"
        Which end is the risk.

    Returns
    -------
    statistic, pvalue : float or ndarray of shape (n_series,)
        A named tuple. The statistic is the share of violations.

    Examples
    --------
    >>> from sktail.metrics import binomial_test
    >>> statistic, pvalue = binomial_test(range(250), 242, level=0.99)
    >>> statistic, round(pvalue, 4)
    (0.028, 0.0137)
    """
    forecasts = read_forecasts(y_true, level, side, value_at_risk=value_at_risk)
    counts, n_rows = _count(forecasts)
    distinct, which = np.unique(counts, return_inverse=True)
    pvalues = np.array([stats.binomtest(k, n_rows, 1 - level).pvalue for k in distinct])
    return Verdict(forecasts.result(counts / n_rows), forecasts.result(pvalues[which]))


def kupiec_test(
    y_true: ArrayLike, value_at_risk: ArrayLike, *, level: float, side: str = "upper"
) -> Verdict:
    """Test the share of violations by Kupiec's likelihood ratio, against χ² with 1 degree.

    The χ² law is rough where fewer than about 10 violations are expected. `binomial_test` is exact.

    Parameters
    ----------
    y_true, value_at_risk, level, side
        As for `binomial_test`.

    Examples
    --------
    >>> from sktail.metrics import kupiec_test
    >>> [round(value, 3) for value in kupiec_test([0] * 250, 1, level=0.99)]
    [5.025, 0.025]
    """
    forecasts = read_forecasts(y_true, level, side, value_at_risk=value_at_risk)
    return _chi_squared(forecasts, _coverage_ratio(forecasts), 1)


def independence_test(
    y_true: ArrayLike, value_at_risk: ArrayLike, *, level: float, side: str = "upper"
) -> Verdict:
    """Test that a violation does not change the chance of one in the next row.

    It is Christoffersen's likelihood ratio of a Markov chain, against χ² with 1 degree. Dated rows
    are put oldest first. The ratio does not depend on `level`.

    Parameters
    ----------
    y_true, value_at_risk, level, side
        As for `binomial_test`.

    Examples
    --------
    >>> from sktail.metrics import independence_test
    >>> losses = [0] * 100 + [2, 2, 2] + [0] * 147
    >>> independence_test(losses, 1, level=0.99).pvalue < 0.001
    True
    """
    forecasts = read_forecasts(y_true, level, side, value_at_risk=value_at_risk)
    return _chi_squared(forecasts, _independence_ratio(forecasts), 1)


def christoffersen_test(
    y_true: ArrayLike, value_at_risk: ArrayLike, *, level: float, side: str = "upper"
) -> Verdict:
    """Test share and independence at once: the sum of both ratios, against χ² with 2 degrees.

    Parameters
    ----------
    y_true, value_at_risk, level, side
        As for `binomial_test`.

    Examples
    --------
    >>> from sktail.metrics import christoffersen_test
    >>> round(christoffersen_test([0] * 250, 1, level=0.99).pvalue, 3)
    0.081
    """
    forecasts = read_forecasts(y_true, level, side, value_at_risk=value_at_risk)
    return _chi_squared(forecasts, _coverage_ratio(forecasts) + _independence_ratio(forecasts), 2)


def traffic_light(
    y_true: ArrayLike, value_at_risk: ArrayLike, *, level: float, side: str = "upper"
) -> Any:
    """Return the Basel Committee's zone for the number of violations, over all the rows given.

    Yellow starts where a right model has that many or fewer with a chance of 95%, and red at
    99.99%. For 250 rows at 0.99 that is green to 4 violations, yellow to 9 and red from 10. No
    violation at all is green, however few the rows.

    Parameters
    ----------
    y_true, value_at_risk, level, side
        As for `binomial_test`.

    Returns
    -------
    {"green", "yellow", "red"}, or an array of one a column

    Examples
    --------
    >>> from sktail.metrics import traffic_light
    >>> [traffic_light(range(250), 249 - count, level=0.99) for count in (4, 5, 9, 10)]
    ['green', 'yellow', 'yellow', 'red']
    """
    forecasts = read_forecasts(y_true, level, side, value_at_risk=value_at_risk)
    counts, n_rows = _count(forecasts)
    chance = np.where(counts > 0, stats.binom.cdf(counts, n_rows, 1 - level), 0)
    zones = np.array(["green", "yellow", "red"])
    return forecasts.result(zones[np.digitize(chance, [0.95, 0.9999])])


def _count(forecasts: Forecasts) -> tuple[Array, int]:
    return forecasts.violations.sum(axis=1), forecasts.losses.shape[1]


def _coverage_ratio(forecasts: Forecasts) -> Array:
    counts, n_rows = _count(forecasts)
    expected = n_rows * (1 - forecasts.level)
    return 2 * (kl_div(counts, expected) + kl_div(n_rows - counts, n_rows - expected))


def _independence_ratio(forecasts: Forecasts) -> Array:
    """Return 2·Σ O·log(O/E) over the 2 × 2 table of (this row, the next row)."""
    violations = forecasts.violations
    before, after = violations[:, :-1], violations[:, 1:]
    table = np.array([[(a & b).sum(axis=1) for b in (~after, after)] for a in (~before, before)])
    expected = table.sum(axis=1, keepdims=True) / max(before.shape[1], 1) * table.sum(axis=0)
    return 2 * kl_div(table, expected).sum(axis=(0, 1))


def _chi_squared(forecasts: Forecasts, ratio: Array, degrees: int) -> Verdict:
    ratio = np.maximum(ratio, 0)
    return Verdict(forecasts.result(ratio), forecasts.result(stats.chi2.sf(ratio, degrees)))
