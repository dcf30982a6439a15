"""Where a value at risk is exceeded too often, or too seldom."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from sktail._numerics.batch import Array
from sktail._validation.parameters import check_count, check_number, check_side, warn_of_other_tail
from sktail._validation.tables import to_pandas
from sktail.metrics._forecasts import check_labels, read_aligned


def calibration(
    y_true: ArrayLike,
    value_at_risk: ArrayLike,
    *,
    level: float,
    by: Any = None,
    n_bins: int = 5,
    side: str = "upper",
) -> pd.DataFrame:
    """Count the violations beside those expected, by bin of the forecast or by group.

    A forecast can be exceeded as often as it states overall, yet too often where it is low and
    never where it is high. Each row of the table is tested alone, and takes its losses to be
    independent: among many groups, some p-values are small by chance.

    Parameters
    ----------
    y_true, value_at_risk : array-like of shape (n_rows,)
        One series of losses and their forecasts, as for `metrics.binomial_test`.
    level : float
        The level of the forecasts.
    by : array-like of shape (n_rows,), optional
        Each row's label. Every distinct one is a group, and so are the missing ones. To bin a
        number, pass ``pandas.qcut(number, 5)``.
    n_bins : int, default=5
        With no `by`, the number of bins, from the lowest forecasts to the highest. They hold equal
        shares of the rows, but equal forecasts stay together, which can leave fewer.
    side : {"upper", "lower"}, default="upper"
        Which end is the risk.

    Returns
    -------
    DataFrame
        One row a bin or a group: ``n_observations``, the mean ``value_at_risk``, the
        ``violations``, the number ``expected``, their ``ratio``, and the ``pvalue`` of the exact
        binomial test on both sides.

    Examples
    --------
    >>> import numpy as np
    >>> from sktail.diagnostics import calibration
    >>> season = np.tile(["summer", "winter"], 2000)
    >>> losses = np.tile([1, 2], 2000) * np.random.default_rng(0).exponential(size=4000)
    >>> table = calibration(losses, 8, level=0.99, by=season)
    >>> table[["violations", "expected", "pvalue"]].round(5)
            violations  expected   pvalue
    group
    summer           2      20.0  0.00000
    winter          39      20.0  0.00012
    """
    level, sign = check_number("level", level, 0, 1), check_side(side)
    n_bins = check_count("n_bins", n_bins)
    (losses, forecasts), order, _ = read_aligned(y_true, sign, value_at_risk=value_at_risk)
    if len(losses) > 1:
        raise ValueError(
            f"calibration takes one series of losses and one of forecasts; got {len(losses)}. "
            "Call it on each column, or stack them and pass their names as by."
        )
    warn_of_other_tail(level)
    own = sign * forecasts[0] + 0.0
    if by is None:
        codes, index = _bins(own, n_bins)
    else:
        codes, index = _groups(by, len(own), y_true=y_true, value_at_risk=value_at_risk)
        codes = codes[order]
    sizes = np.bincount(codes)
    counts = np.bincount(codes[losses[0] > forecasts[0]], minlength=len(sizes))
    pairs, which = np.unique(np.c_[counts, sizes], axis=0, return_inverse=True)
    pvalues = np.array([stats.binomtest(*pair, 1 - level).pvalue for pair in pairs.tolist()])
    columns = {
        "n_observations": sizes,
        "value_at_risk": np.bincount(codes, own) / sizes,
        "violations": counts,
        "expected": sizes * (1 - level),
        "ratio": counts / (sizes * (1 - level)),
        "pvalue": pvalues[which.ravel()],
    }
    return pd.DataFrame(columns, index)


def _bins(forecasts: Array, n_bins: int) -> tuple[Array, pd.Index]:
    """Put each forecast in the bin of its middle rank, and number the bins that hold any."""
    used, codes, ties = np.unique(forecasts, return_inverse=True, return_counts=True)
    if len(used) > n_bins:
        shares = (np.cumsum(ties) - ties / 2) / len(forecasts)
        used, bins = np.unique(np.floor(shares * n_bins), return_inverse=True)
        codes = bins[codes]
    return codes, pd.RangeIndex(1, len(used) + 1, name="bin")


def _groups(by: Any, n_rows: int, **others: Any) -> tuple[Array, pd.Index]:
    """Return each row's code, in the caller's order, and the sorted labels."""
    by = to_pandas(by)
    if isinstance(by, pd.DataFrame) and by.shape[1] == 1:
        by = by.iloc[:, 0]
    shape = by.shape if hasattr(by, "shape") else np.asarray(by, dtype=object).shape
    if shape != (n_rows,):
        raise ValueError(
            f"by must hold one label for each of the {n_rows} rows; got shape {shape}. Pass the "
            "column itself, and join several columns into one."
        )
    for name, other in others.items():
        check_labels(by, "by", to_pandas(other), name)
    labels = pd.Series(by)
    codes, distinct = pd.factorize(labels, sort=True, use_na_sentinel=False)
    return codes, distinct.set_names("group" if labels.name is None else [labels.name])
