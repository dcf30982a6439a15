"""Which of two forecasts is the better."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, stats

from sktail._measures import pinball_loss
from sktail._numerics.batch import Array
from sktail._validation.parameters import check_number, check_side, warn_of_other_tail
from sktail.metrics._forecasts import read_aligned
from sktail.metrics._violations import Verdict


def diebold_mariano_test(
    y_true: ArrayLike,
    value_at_risk: ArrayLike,
    other: ArrayLike,
    *,
    level: float,
    side: str = "upper",
) -> Verdict:
    """Test, on both sides, that two forecasts of a value at risk have the same pinball loss.

    The statistic is the mean difference in loss over its standard error. Differences come in
    spells, so the error is taken from the slowest 0.6·√n cosine waves of their n rows, and the
    p-value from Student's t with that many degrees. Dated rows are put oldest first; others must
    be in time order already, if they have one.

    A record with few violations hides the cost of the lower forecast. So the error is at least
    that which the expected number of violations would bring.

    Parameters
    ----------
    y_true, value_at_risk, level, side
        As for `binomial_test`.
    other : float or array-like
        The rival forecast at the same level, laid out as `value_at_risk` is.

    Returns
    -------
    statistic, pvalue : float or ndarray of shape (n_series,)
        A named tuple. The statistic is negative where `value_at_risk` has the lower loss, and so
        is the better. For equal forecasts it is 0.

    Examples
    --------
    >>> import numpy as np
    >>> from sktail.metrics import diebold_mariano_test
    >>> rng = np.random.default_rng(0)
    >>> scale = rng.choice([1, 3], 2000)
    >>> losses = scale * rng.normal(size=2000)
    >>> statistic, pvalue = diebold_mariano_test(losses, 2.33 * scale, 6.16, level=0.99)
    >>> statistic < 0, pvalue < 0.001
    (True, True)
    """
    level, sign = check_number("level", level, 0, 1), check_side(side)
    (losses, first, second), _, single = read_aligned(
        y_true, sign, value_at_risk=value_at_risk, other=other
    )
    warn_of_other_tail(level)
    n_rows = losses.shape[1]
    if n_rows < 2:
        raise ValueError("The test needs at least 2 rows to find an error, and got 1.")
    # Past either forecast both losses move alike, so clipping only saves the difference's digits.
    losses = np.clip(losses, np.minimum(first, second), np.maximum(first, second))
    gaps = np.abs(first - second)
    unit = np.maximum(gaps.max(axis=1, keepdims=True), np.finfo(float).tiny)
    differences = (pinball_loss(losses, first, level) - pinball_loss(losses, second, level)) / unit

    n_waves = max(round(0.6 * n_rows**0.5), 1)
    waves = fft.dct(differences, norm="ortho")[:, 1 : n_waves + 1]
    passed = (losses - np.minimum(first, second)) / unit
    variance = np.maximum(np.mean(waves**2, axis=1), _least_variance(passed, gaps / unit, level))
    statistic = differences.mean(axis=1) / np.sqrt(np.where(variance > 0, variance, 1) / n_rows)
    pvalue = 2 * stats.t.sf(np.abs(statistic), n_waves)
    return Verdict(statistic.item(), pvalue.item()) if single else Verdict(statistic, pvalue)


def _least_variance(passed: Array, gaps: Array, level: float) -> Array:
    """Return the variance of one difference if both forecasts are as good, and rows independent.

    Each loss has `passed` so much of the gap between the forecasts, and the two are as good where
    that is (1 − level)·gap on average. The data say only how much of a gap a violation passes.
    """
    seen = np.vecdot(passed, gaps)
    share = np.divide(np.vecdot(passed, passed), seen, out=np.ones(len(seen)), where=seen > 0)
    return (1 - level) * np.maximum(share - (1 - level), 0) * np.mean(gaps**2, axis=1)
