"""The keywords of `fit` that weigh rows, or say that they are censored or truncated."""

from typing import Any

import numpy as np
import pandas as pd

from sktail._fitting.incomplete import Incomplete
from sktail._numerics.batch import Array
from sktail._validation.tables import Table, to_pandas


def read_incomplete(
    losses: Table,
    sign: int,
    sample_weight: Any = None,
    censored: Any = None,
    truncated_below: Any = None,
) -> Incomplete | None:
    """Check the keywords against the losses, row for row as given. None if they say nothing."""
    if sample_weight is None and censored is None and truncated_below is None:
        return None
    missing = np.isnan(losses.values)
    given = {
        "sample_weight": sample_weight,
        "censored": censored,
        "truncated_below": truncated_below,
    }
    for name, value in given.items():
        _check_order(name, value, losses)
    weight = _by_row("sample_weight", sample_weight, 1, missing)
    flags = _by_row("censored", censored, 0, missing)
    floor = _by_row("truncated_below", truncated_below, -np.inf, missing)
    floor[np.isnan(floor)] = -np.inf  # a blank cell is a row with no deductible

    _refuse("sample_weight", weight, ~(weight >= 0) | np.isinf(weight), "at least 0, and finite")
    if not (weight * ~missing).any():
        raise ValueError("sample_weight is zero for every row, so there is nothing to fit.")
    rule = "1 or True (at least this), -1 (at most this) or 0 (exact)"
    _refuse("censored", flags, ~np.isin(flags, (-1, 0, 1)), rule)
    counted = ~missing & (weight > 0)
    if not (counted & (flags == 0)).any():
        raise ValueError(
            "Every row is censored, so no loss is known exactly, and nothing can be fitted. "
            "censored is 0 or False for the exact ones: check that it is not the other way round."
        )
    # A claim may be known only to have reached its deductible.
    hidden = counted & np.where(flags > 0, losses.values < floor, losses.values <= floor)
    if hidden.any():
        series, row = np.argwhere(hidden)[0]
        raise ValueError(
            f"The loss in row {row}, {losses.values[series, row]:g}, is at or under its own "
            f"truncated_below={floor[series, row]:g}, so it could not have been seen. Give losses "
            "from the ground up (payment plus deductible), or lower truncated_below a little."
        )
    never = np.full(floor.shape, np.inf)
    low, high = (floor, never) if sign > 0 else (-never, -floor)
    rows = Incomplete(weight, (sign * flags).astype(np.int8), low, high)
    return rows if rows.keywords else None


def refuse_incomplete(rows: Incomplete | None, what: str, remedy: str) -> None:
    """Raise where `what` was given rows that it cannot use."""
    if rows is not None and (used := rows.keywords):
        raise ValueError(f"{what} cannot use {' or '.join(used)}. {remedy}")


def refuse_moments(rows: Incomplete, method: str) -> None:
    """Raise where the `method` of a fit has no likelihood for these rows to enter."""
    if method in ("lmoments", "hill"):
        remedy = 'It takes only whole weights. Use method="mle", "penalized" or "bayes".'
        refuse_incomplete(rows, f"method={method!r}", remedy)


def _check_order(name: str, value: Any, losses: Table) -> None:
    """Keywords go by position, so refuse one whose labels are the losses' own in another order."""
    if not isinstance(value, pd.Series | pd.DataFrame):
        return
    pairs = [(value.index, losses.labels, "rows")]
    if isinstance(value, pd.DataFrame) and losses.names is not None:
        pairs.append((value.columns, pd.Index(losses.names), "columns"))
    for own, theirs, what in pairs:
        if theirs is None or len(own) != len(theirs) or own.equals(theirs):
            continue
        if own.isin(theirs).all() and theirs.isin(own).all():
            raise ValueError(
                f"{name} has the {what} of the losses, but in another order. Reindex it as they "
                "are, or call to_numpy() on it to go by position."
            )


def _by_row(name: str, value: Any, default: float, missing: Array) -> Array:
    """Return one number, one a row or one a cell as (series, rows); the default in a gap."""
    value = to_pandas(default if value is None else value)
    try:
        if isinstance(value, pd.Series | pd.DataFrame):
            value = value.to_numpy(float, na_value=np.nan)
        numbers = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold numbers. Convert it, or leave it out.") from None
    n_series, n_rows = missing.shape
    if numbers.shape not in ((), (n_rows,), (n_rows, n_series)):
        raise ValueError(
            f"{name} must be one number, or hold {n_rows}, one a row; got shape {numbers.shape}."
        )
    return np.where(missing, default, numbers.T)


def _refuse(name: str, values: Array, wrong: Array, rule: str) -> None:
    if wrong.any():
        series, row = np.argwhere(wrong)[0]
        raise ValueError(f"{name} must be {rule}; row {row} has {values[series, row]:g}.")
