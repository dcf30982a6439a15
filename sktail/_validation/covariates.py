"""The covariates of a regression: which columns a parameter names, and their values as numbers."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from sktail._fitting.terms import Basis, Terms
from sktail._numerics.batch import Array
from sktail._validation.date_types import read_dates
from sktail._validation.dates import YEAR, seconds
from sktail._validation.parameters import check_number
from sktail._validation.rows import by_row
from sktail._validation.tables import read_table
from sktail.exceptions import _warn

_FAR, _FAR_FOR_A_SPLINE = 1.0, 0.25  # past the values seen, in widths of their range


def read_terms(
    X: Any, choices: dict[str, Any], splines: Any, cycles: Any, weight: Array
) -> tuple[Terms, dict[int, Array]]:
    """Return the terms of the columns that each parameter chooses, and those columns' values."""
    frame = _frame(X)
    names = list(frame.columns)
    chosen = {
        parameter: _positions(parameter, wanted, names) for parameter, wanted in choices.items()
    }
    used = sorted({at for positions in chosen.values() for at in positions})
    if not isinstance(cycles, Mapping | None):
        raise ValueError(
            f"cycles must map columns to periods, as {{'day': 365.25}}; got {cycles!r}."
        )
    periods = {
        _positions("cycles", [key], names)[0]: check_number(f"cycles[{key!r}]", period, 0)
        for key, period in (cycles or {}).items()
    }
    everything = isinstance(splines, str) and splines == "all"
    smooth = [] if everything else _positions("splines", splines, names)
    for option, positions in (("splines", smooth), ("cycles", periods)):
        for at in positions:
            if at not in used or _holds_categories(frame.iloc[:, at]):
                raise ValueError(
                    f"{option} names the column {names[at]!r}, which must hold numbers or dates, "
                    f"and be among the columns of {' or '.join(choices)}."
                )

    bases, columns = {}, {}
    for at in used:
        column, levels = frame.iloc[:, at], None
        name = f"x{at}" if not isinstance(X, pd.DataFrame) and names[at] == at else str(names[at])
        if _holds_categories(column):
            labels = pd.factorize(column[weight > 0], sort=True)[1]
            levels = tuple(dict.fromkeys(map(_text, labels)))
        columns[at] = _values(column, name, levels, weight > 0)
        curved = levels is None and (everything or at in smooth)
        bases[at] = Basis.of(name, at, columns[at], weight, levels, curved, periods.get(at))
    per_parameter = tuple(tuple(bases[at] for at in positions) for positions in chosen.values())
    return Terms(tuple(choices), per_parameter), columns


def read_covariates(X: Any, terms: Terms, warn: bool = True) -> dict[int, Array]:
    """Return the values of the columns that a fit uses, and warn of any far from those it saw."""
    frame, columns = _frame(X), {}
    for basis in terms.distinct:
        x = columns[basis.column] = _values(frame.iloc[:, basis.column], basis.name, basis.levels)
        low, high = basis.extent
        beyond = np.maximum(low - x, x - high)
        reach = (high - low) * (_FAR if basis.spline is None else _FAR_FOR_A_SPLINE)
        if warn and beyond.max() > reach > 0 and not (basis.spline and basis.spline.periodic):
            _warn(
                f"Column {basis.name!r} of X reaches {x[beyond.argmax()]:g}, far outside the range "
                f"of {low:g} to {high:g} that the model was fitted on. The answer there only "
                "extrapolates a line, which the data cannot check."
            )
    return columns


def _frame(X: Any) -> pd.DataFrame:
    if issparse(X):
        raise TypeError("X must be dense, not sparse. Call toarray() on it.")
    return pd.DataFrame(by_row(X), copy=False)


def _positions(parameter: str, wanted: Any, names: list[Any]) -> list[int]:
    """Return where these columns stand. A whole number is a position unless it is a name."""
    if wanted is None or (isinstance(wanted, str) and wanted == "all"):
        return [] if wanted is None else list(range(len(names)))
    positions = []
    for one in wanted if pd.api.types.is_list_like(wanted) else [wanted]:
        whole = isinstance(one, Integral) and -len(names) <= int(one) < len(names)
        if isinstance(one, bool | np.bool_) or not (whole or one in names):
            raise ValueError(
                f'{parameter} must list columns of X by name or position, or be "all" or None. X '
                f"has no column {one!r}; it has {names[:20]}."
            )
        positions.append(names.index(one) if one in names else int(one) % len(names))
    return list(dict.fromkeys(positions))


def _holds_categories(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    is_text = column.dtype.kind in "OU" and pd.api.types.infer_dtype(column) == "string"
    return is_text and read_dates(column) is None


def _text(label: Any) -> str:
    """Spell a category, with 3 and 3.0 alike."""
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def _values(
    column: pd.Series, name: str, levels: tuple[str, ...] | None, needed: Array | bool = True
) -> Array:
    """Return numbers, dates as years, or categories as codes into `levels`."""
    if (missing := column.isna().to_numpy() & needed).any():
        raise ValueError(
            f"Column {name!r} of X contains NaN in row {missing.argmax()}. Drop the rows whose "
            "covariates are missing, or fill them in, as SimpleImputer does."
        )
    if levels is not None:
        codes, labels = pd.factorize(column)
        values = np.append(pd.Index(levels).get_indexer([_text(one) for one in labels]), -1)[codes]
        if (unseen := (values < 0) & needed).any():
            raise ValueError(
                f"Column {name!r} of X has the category {_text(column.iloc[unseen.argmax()])!r}, "
                f"which the fit never saw; it knows {list(levels[:20])}. Merge it with one of them."
            )
    elif (dates := read_dates(column)) is not None:
        values = 1970 + seconds(dates) / YEAR
    else:
        values = read_table(column.rename(name).reset_index(drop=True), "X").values[0]
    return np.where(needed, values, 0.0)
