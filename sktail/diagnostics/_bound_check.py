"""A model's opinion on whether the empirical bound holds."""

import numpy as np
import pandas as pd

from sktail._model.unconditional import UnconditionalRisk
from sktail.diagnostics._models import view_of
from sktail.risk._bound import EmpiricalBound


def bound_check(bound: EmpiricalBound, model: UnconditionalRisk) -> pd.DataFrame:
    """Check the bound against another model of the same losses.

    With a factor of 1, the bound holds at the maximum of n losses exactly when that maximum reaches
    the true 1 − 1/n quantile (del Castillo and Puig, Proposition 4); with a factor a, the 1 − a/n
    quantile. `model` stands in for the truth.

    Returns
    -------
    DataFrame
        One row a series: its ``maximum``, the model's ``quantile``, and if the bound ``holds``.

    Examples
    --------
    >>> from sktail import EmpiricalBound, GPDRisk, losses_from_prices
    >>> from sktail.datasets import load_dow_jones
    >>> from sktail.diagnostics import bound_check
    >>> losses = losses_from_prices(load_dow_jones()["2015":])
    >>> bound_check(EmpiricalBound().fit(losses), GPDRisk(threshold=1.75).fit(losses)).round(2)
            maximum  quantile  holds
    series
    close     13.84     10.52   True
    """
    ours = view_of(bound, EmpiricalBound, "EmpiricalBound as its first argument")
    theirs = view_of(model, UnconditionalRisk, "model such as GPDRisk as its second argument")
    series, names = ours.series.index(), (ours.series.names, theirs.series.names)
    renamed = len(series) > 1 and all(names) and names[0] != names[1]
    if renamed or len(theirs.series) != len(series) or theirs.sign != ours.sign:
        raise ValueError(
            "The bound and the model must be fitted to the same series, in one order, and side."
        )
    maximum, factor, count = (
        np.ravel(getattr(bound, name)) for name in ("maximum_", "factor_", "n_observations_")
    )
    # A series with no bound gets any level, and then NaN.
    shares = np.clip(np.nan_to_num(factor / np.maximum(count, 1), nan=0.5), 0, 1 - 1e-12)
    levels, which = np.unique(1 - shares, return_inverse=True)
    quantiles = np.reshape(model.value_at_risk(levels), (len(levels), -1))
    quantile = np.where(np.isnan(maximum), np.nan, quantiles[which, np.arange(len(series))])
    holds = ours.sign * (maximum - quantile) >= 0
    return pd.DataFrame({"maximum": maximum, "quantile": quantile, "holds": holds}, series)
