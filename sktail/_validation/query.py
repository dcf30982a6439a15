"""From a measure's name and the caller's arguments to a checked `Query`."""

from typing import Any

import numpy as np

from sktail._measures import MEASURES, Query
from sktail._validation.parameters import check_choice, check_number, check_numbers

_RANGES: dict[str, tuple[float, float, str]] = {
    "level": (0, 1, "neither"),
    "weight": (0, 1, "both"),
    "loss": (-np.inf, np.inf, "neither"),
    "retention": (-np.inf, np.inf, "neither"),
    "limit": (0, np.inf, "right"),
    "period": (0, np.inf, "neither"),
    "horizon": (1, np.inf, "left"),
}


def check_measure(measure: Any, given: Any) -> dict[str, Any]:
    """Return the measure's parameters and their defaults, having checked that it takes `given`."""
    parameters = MEASURES[check_choice("measure", measure, MEASURES)]
    if not isinstance(given, dict):
        raise ValueError(f"measure_params must be a dict, as {{'period': 100}}; got {given!r}.")
    for name in given:
        if name not in parameters:
            takes = " and ".join(parameters) or "none"
            raise ValueError(f"{measure} has no parameter {name!r}; it takes {takes}.")
    return parameters


def make_query(
    measure: Any,
    given: dict[str, Any],
    defaults: dict[str, Any],
    sign: int = 1,
    observations_per_year: float | None = None,
) -> Query:
    """Bind a measure to the `given` arguments, and to a model's `defaults` for the rest."""
    given = {name: value for name, value in given.items() if value is not None}
    arrays, order = {}, {}
    for name, default in check_measure(measure, given).items():
        value = given.get(name, defaults.get(name, default))
        if value is None:
            raise ValueError(
                f"{measure} needs a {name}. Pass {name}=..., or for predict set "
                f"measure_params={{{name!r}: ...}}."
            )
        if name == "order":
            order[name] = check_number(name, value, 0)
        else:
            arrays[name] = check_numbers(name, value, *_RANGES[name])
    if measure in ("return_level", "return_period"):
        _check_years(measure, arrays.get("period"), observations_per_year)
    try:
        axes = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        raise ValueError(
            f"{' and '.join(arrays)} must have the same shape, or one of them be a single number."
        ) from None
    columns = {name: np.broadcast_to(array, axes).reshape(-1, 1) for name, array in arrays.items()}
    return Query(measure, columns | order, axes, sign, observations_per_year)


def _check_years(measure: str, period: Any, observations_per_year: float | None) -> None:
    if observations_per_year is None:
        raise ValueError(
            f"{measure} counts in years, so it needs to know how many observations make one. "
            "Set observations_per_year, such as 365.25 for daily data, or 252 for trading days."
        )
    if period is not None and period.min() * observations_per_year <= 1:
        raise ValueError(
            f"period is in years, and must be longer than the {1 / observations_per_year:.4g} "
            f"between two observations; got {period.min():g}."
        )
