"""The estimate of the shape as the tail takes in more values."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sktail._index.averaged import log_spacings
from sktail._index.fit import Recipe, count_positive
from sktail._index.inference import standard_errors
from sktail._index.methods import LINES, METHODS
from sktail._intervals.normal import critical_value
from sktail._numerics.batch import Array
from sktail._numerics.parallel import run
from sktail._tails.empirical import Empirical
from sktail._validation.parameters import (
    RandomState,
    check_choice,
    check_number,
    check_numbers,
    check_seed,
    check_side,
)
from sktail._validation.tables import read_table

_LONG, _N_LONG, _N_LINES = 5000, 200, 25


def tail_index_path(
    losses: Any,
    *,
    method: str = "hill",
    confidence: float = 0.95,
    side: str = "upper",
    k: ArrayLike | None = None,
    n_jobs: int | None = None,
    random_state: RandomState = None,
) -> pd.DataFrame:
    """Return the shape and its band against k, the number of values in the tail: Hill's plot.

    Look for a stretch where the shape is level. Before it the estimate is noisy, and after it the
    body of the data biases it, which the band does not show.

    Parameters
    ----------
    losses : array-like of shape (n_rows,)
        One series. NaN is skipped.
    method : str, default="hill"
        As for `TailIndex`, but not ``"auto"``, which has no k to vary.
    confidence : float, default=0.95
        The coverage of the band at each k, which is the shape ± z standard errors.
    side : {"upper", "lower"}, default="upper"
    k : array-like of int, optional
        The default is every k that the data allow. Hill's path takes one pass, but the other
        methods fit each k anew, so past 5,000 values they take 200 log-spaced k, and the slopes of
        the maxima, whose errors are resampled, always take 25.
    n_jobs, random_state
        As for `TailIndex`.

    Returns
    -------
    DataFrame
        Indexed by ``k``, with the columns ``threshold``, ``shape``, ``low`` and ``high``. The
        shape is NaN where ties leave none.

    Examples
    --------
    >>> from sktail.datasets import load_danish_fire
    >>> from sktail.diagnostics import tail_index_path
    >>> tail_index_path(load_danish_fire()).loc[[50, 109]].round(2)
         threshold  shape   low  high
    k
    50       17.07   0.54  0.39  0.68
    109       9.88   0.63  0.51  0.75
    """
    check_choice("method", method, [name for name in METHODS if name != "auto"])
    z, sign = critical_value(check_number("confidence", confidence, 0, 1)), check_side(side)
    seed = check_seed(random_state or 0)
    values = read_table(losses, "losses", date_column=True).values
    if len(values) > 1:
        raise ValueError(f"losses must be one series; got {len(values)} columns. Pass one of them.")
    sample = Empirical.from_samples(sign * values)
    counts = _counts(sample, method, k)
    if method == "hill":
        top = sample.values[:, : counts.max() + 1]
        shape = np.cumsum(log_spacings(top))[counts - 1] / counts
        shape[shape == 0] = np.nan
        error = shape / np.sqrt(counts)
    else:
        parts = np.array_split(counts, min(len(counts), 16))
        tasks = ((sample, method, part, seed) for part in parts)
        shape, error = np.hstack(run(_fit_each, tasks, len(parts), n_jobs))
    columns = {
        "threshold": sign * sample.values[0, counts] + 0.0,
        "shape": shape,
        "low": shape - z * error,
        "high": shape + z * error,
    }
    return pd.DataFrame(columns, index=pd.Index(counts, name="k"))


def _counts(sample: Empirical, name: str, given: ArrayLike | None) -> Array:
    """Return the values of k."""
    method = METHODS[name]
    usable = int((count_positive(sample) if method.logs else sample.count)[0])
    least, most = method.least_k, usable - 1
    if most < least:
        signed = usable < sample.count[0]
        remedy = ' of the tail\'s sign. Check side, or use method="gpd"' if signed else ""
        raise ValueError(f"method={name!r} needs {least + 1} values, and got {usable}{remedy}.")
    if given is not None:
        counts = check_numbers("k", given, least, most, "both").ravel()
        if np.any(counts % 1):
            raise ValueError(f"k must hold whole numbers; got {given!r}.")
        return counts.astype(int)
    if name in LINES or (name != "hill" and usable > _LONG):
        ladder = np.geomspace(min(5, most), most, _N_LINES if name in LINES else _N_LONG)
        return np.unique(np.round(ladder)).astype(int)
    return np.arange(least, most + 1)


def _fit_each(sample: Empirical, method: str, counts: Array, seed: int) -> Array:
    """Return the shapes and their errors, as two rows."""
    found = []
    for k in counts.tolist():
        recipe = Recipe(method, None, k)
        estimate = recipe.estimate(sample)
        found.append([estimate.shape[0], standard_errors(recipe, estimate, seed)[0]])
    return np.transpose(found)
