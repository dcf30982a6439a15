"""Checks of parameters and arguments. Each error gives the rule, then the remedy."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from sktail._numerics.batch import Array
from sktail.exceptions import _warn

RandomState = int | np.random.RandomState | np.random.Generator | None

_SHARES = ("level", "confidence", "alpha", "min_coverage", "exceedance_rate")
_SMALL_LEVEL = 0.1


def check_numbers(
    name: str, value: Any, low: float = -np.inf, high: float = np.inf, closed: str = "neither"
) -> Array:
    """Return `value` as floats, all between the bounds. `closed` names those that are allowed."""
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "iuf" or not numbers.size:
        raise ValueError(f"{name} must be {_rule(low, high, closed)}; got {value!r}.")
    numbers = numbers.astype(float)
    above = numbers >= low if closed in ("left", "both") else numbers > low
    below = numbers <= high if closed in ("right", "both") else numbers < high
    valid = above & below
    if not valid.all():
        wrong = numbers[~valid][0]
        percent = name in _SHARES and 1 < wrong < 100
        hint = f" For {wrong:g}%, write {name}={wrong / 100:.10g}." if percent else ""
        raise ValueError(f"{name} must be {_rule(low, high, closed)}; got {wrong:g}.{hint}")
    return numbers


def check_number(
    name: str, value: Any, low: float = -np.inf, high: float = np.inf, closed: str = "neither"
) -> float:
    """As `check_numbers`, for exactly one."""
    if isinstance(value, float) and low < value < high:
        return value
    if not isinstance(value, Real) and np.ndim(value):
        raise ValueError(f"{name} must be {_rule(low, high, closed)}, not several; got {value!r}.")
    return float(check_numbers(name, value, low, high, closed))


def _rule(low: float, high: float, closed: str) -> str:
    if np.isfinite(high):
        left = "[" if closed in ("left", "both") else "("
        right = "]" if closed in ("right", "both") else ")"
        return f"a number in {left}{low:g}, {high:g}{right}"
    if np.isfinite(low):
        return f"a number {'of at least' if closed == 'left' else 'above'} {low:g}"
    return "a finite number"


def is_number(value: Any) -> bool:
    """Whether it is a real number, and no time span: NumPy counts its own among the integers."""
    return isinstance(value, Real) and not isinstance(value, np.timedelta64)


def check_count(name: str, value: Any, least: int = 1) -> int:
    """Return a whole number of at least `least`."""
    whole = isinstance(value, Integral) and not isinstance(value, bool | np.timedelta64)
    if not whole or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}; got {value!r}.")
    return int(value)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def check_side(side: Any) -> int:
    """Return the sign that turns this side into the upper one."""
    return 1 if check_choice("side", side, ("upper", "lower")) == "upper" else -1


def warn_of_other_tail(level: Any) -> None:
    """Warn where every level is as small as a tail's own probability, which others call a level."""
    largest = level if isinstance(level, float) else np.max(level)
    if largest <= _SMALL_LEVEL:
        _warn(
            f"level={largest:g} is the probability of not exceeding, on either side, so it "
            f"describes the harmless end of the data. For the worst {100 * largest:g}%, write "
            f"level={1 - largest:.10g}."
        )


def check_seed(random_state: RandomState) -> int:
    """Return one seed, from which every task derives its own generator."""
    if random_state is None:
        return int(np.random.default_rng().integers(2**63))
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**63))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**63, dtype=np.int64))
    if not isinstance(random_state, Integral) or random_state < 0:
        raise ValueError(
            "random_state must be None, a whole number of at least 0, a RandomState or a "
            f"Generator; got {random_state!r}."
        )
    return int(random_state)


def check_weights(sample_weight: Any, n_rows: int) -> Array:
    """Return one weight a row, all ones for None."""
    if sample_weight is None:
        return np.ones(n_rows)
    weights = np.asarray(sample_weight)
    if weights.dtype.kind == "b":
        weights = weights.astype(float)
    weights = check_numbers("sample_weight", weights, 0, closed="left")
    if weights.shape != (n_rows,) or not weights.any():
        raise ValueError(f"sample_weight must hold {n_rows} weights, one a row, and not all zero.")
    return weights
