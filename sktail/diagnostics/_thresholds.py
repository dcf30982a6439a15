"""Tables for choosing a threshold by eye."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sktail._fitting.gpd import FEW_EXCEEDANCES, Excesses, fit_gpd, gpd_covariance
from sktail._intervals.normal import critical_value
from sktail._numerics.batch import Array, Notes, concatenate
from sktail._numerics.parallel import chunks, run
from sktail._peaks.exceedances import excesses_over
from sktail._tails.empirical import Empirical
from sktail._validation.parameters import check_number, check_numbers, check_side
from sktail._validation.tables import read_series

_N_THRESHOLDS = 60


def mean_excess(
    losses: Any,
    thresholds: ArrayLike | None = None,
    *,
    confidence: float = 0.95,
    side: str = "upper",
) -> pd.DataFrame:
    """Return the mean excess over each threshold, with a normal band.

    Where a GPD holds, it is a straight line of slope shape/(1 − shape). The band needs a finite
    variance, and is too narrow for shapes near 1/2 or above.

    Parameters
    ----------
    losses : array-like of shape (n_rows,)
        One series. NaN is skipped.
    thresholds : array-like, optional
        The default is up to 60 of the losses, from the median out to the last ten.
    confidence : float, default=0.95
    side : {"upper", "lower"}, default="upper"
        An excess is a distance, and so positive on either side.

    Returns
    -------
    DataFrame
        By threshold: ``n_exceedances``, ``mean_excess``, ``low`` and ``high``.

    Examples
    --------
    >>> from sktail.datasets import load_danish_fire
    >>> from sktail.diagnostics import mean_excess
    >>> mean_excess(load_danish_fire(), [10, 20]).round(1)
               n_exceedances  mean_excess  low  high
    threshold
    10.0                 109         14.1  8.3  19.9
    20.0                  36         24.6  9.1  40.2
    """
    z = critical_value(check_number("confidence", confidence, 0, 1))
    table = _by_threshold(_mean_excess, losses, thresholds, check_side(side))
    margin = z * table.pop("error")
    return table.assign(low=table["mean_excess"] - margin, high=table["mean_excess"] + margin)


def threshold_stability(
    losses: Any,
    thresholds: ArrayLike | None = None,
    *,
    confidence: float = 0.95,
    side: str = "upper",
) -> pd.DataFrame:
    """Return the GPD fitted above each threshold, with normal bands.

    Where a GPD holds, the shape and the modified scale, scale − shape·threshold, stay level. The
    parameters are those of `mean_excess`.

    Returns
    -------
    DataFrame
        By threshold: ``n_exceedances``; ``shape``, ``low`` and ``high``; ``modified_scale``,
        ``modified_scale_low`` and ``modified_scale_high``. A band is NaN where the shape is held
        at −1. For the lower side the modified scale is that of the negated losses.

    Examples
    --------
    >>> from sktail.datasets import load_danish_fire
    >>> from sktail.diagnostics import threshold_stability
    >>> threshold_stability(load_danish_fire(), [5, 10])[["shape", "low", "high"]].round(2)
               shape   low  high
    threshold
    5.0         0.63  0.41  0.85
    10.0        0.50  0.23  0.76
    """
    z = critical_value(check_number("confidence", confidence, 0, 1))
    table = _by_threshold(_stability, losses, thresholds, check_side(side))
    shape_margin, scale_margin = z * table.pop("shape_error"), z * table.pop("scale_error")
    scale = table.pop("modified_scale")
    return table.assign(
        low=table["shape"] - shape_margin,
        high=table["shape"] + shape_margin,
        modified_scale=scale,
        modified_scale_low=scale - scale_margin,
        modified_scale_high=scale + scale_margin,
    )


def _mean_excess(excesses: Excesses) -> dict[str, Array]:
    count, values = excesses.count, excesses.values
    mean = values.sum(axis=1) / count
    squares = np.sum((values - mean[:, None]) ** 2, axis=1, where=values > 0)
    return {"mean_excess": mean, "error": np.sqrt(squares / (count - 1) / count)}


def _stability(excesses: Excesses) -> dict[str, Array]:
    shape, scale = fit_gpd(excesses, "mle", Notes.blank(len(excesses.count)))
    covariance = gpd_covariance(excesses, shape, scale, "mle")
    slopes = np.stack([-excesses.threshold, np.ones(len(shape))], axis=1)
    return {
        "shape": shape,
        "shape_error": np.sqrt(covariance[:, 0, 0]),
        "modified_scale": scale - shape * excesses.threshold,
        "scale_error": np.sqrt(np.einsum("bi,bij,bj->b", slopes, covariance, slopes)),
    }


def _by_threshold(
    describe: Callable[[Excesses], dict[str, Array]], losses: Any, thresholds: Any, sign: int
) -> pd.DataFrame:
    """Describe the excesses of one series over many thresholds, as a batch."""
    sample = Empirical.from_samples(sign * read_series(losses).values)
    if thresholds is None:
        ranks = np.geomspace(
            max(sample.count[0] / 2, FEW_EXCEEDANCES), FEW_EXCEEDANCES, _N_THRESHOLDS
        )
        starts = np.unique(sample.at(np.rint(ranks).astype(int)))
        starts = starts[sample.count_above(starts) >= 3]
    else:
        starts = sign * check_numbers("thresholds", thresholds).ravel()
    counts = sample.count_above(starts)
    if not starts.size or counts.min() < 3:
        raise ValueError(
            f"Every threshold needs at least 3 of the {sample.count[0]} losses beyond it, and they "
            f"reach only {sign * sample.values[0, 0]:g}. Use more data or milder thresholds."
        )
    parts = chunks(len(starts), counts.max())
    tasks = ((excesses_over(sample, starts[rows]),) for rows in parts)
    columns = concatenate(run(describe, tasks, len(parts), n_jobs=1))
    index = pd.Index(sign * starts + 0.0, name="threshold")
    return pd.DataFrame({"n_exceedances": counts, **columns}, index)
