"""A user's own quantile regressor: setting its quantile, fitting it, and catching its misuse."""

from inspect import Parameter, signature
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from sktail._numerics.batch import Array
from sktail._validation.rows import take_rows
from sktail.exceptions import _warn

_NAMES = (
    'It is "alpha" for GradientBoostingRegressor(loss="quantile") and for '
    'LGBMRegressor(objective="quantile"), and "quantile_alpha" for '
    'XGBRegressor(objective="reg:quantileerror").'
)
_ROWS_CHECKED = 2000


def at_quantiles(regressor: Any, name: str, shares: tuple[float, float], seed: int) -> list[Any]:
    """Return unfitted copies of a regressor, whose parameter `name` is each of the shares."""
    regressor = clone(regressor)
    # One seed for both, so that they differ by their quantile alone.
    seeds = {
        key: seed
        for key, value in regressor.get_params().items()
        if key.rpartition("__")[2] == "random_state" and value is None
    }
    name = _find_parameter(regressor, name)
    return [clone(regressor).set_params(**seeds, **{name: share}) for share in shares]


def _find_parameter(regressor: Any, name: str) -> str:
    """Return the full name of a parameter: the regressor's own, its last step's, or a part's."""
    parameters = regressor.get_params()
    if isinstance(name, str) and name in parameters and not isinstance(regressor, Pipeline):
        return name
    if isinstance(regressor, Pipeline) and "__" not in str(name):
        step, last = regressor.steps[-1]
        return f"{step}__{_find_parameter(last, name)}"
    found = [key for key in parameters if f"__{key}".endswith(f"__{name}")]
    if not found and isinstance(name, str):
        # LightGBM and XGBoost take their quantile among keywords that they do not list.
        path, _, last = name.rpartition("__")
        parts = {"": regressor, **parameters}
        found = [
            f"{key}__{last}" if key else last
            for key, part in parts.items()
            if path in ("", key) and hasattr(part, "get_params") and _is_open(type(part))
        ]
    if len(found) != 1:
        raise ValueError(
            f"quantile_param={name!r} must name one parameter of {type(regressor).__name__}: the "
            f"one that sets its quantile. It has {', '.join(found or parameters)}."
        )
    return found[0]


def _is_open(function: Any) -> bool:
    return any(p.kind is Parameter.VAR_KEYWORD for p in signature(function).parameters.values())


def weight_keyword(regressor: Any) -> str:
    """Return the keyword of `fit` that takes weights to the regressor, or to its last step."""
    if isinstance(regressor, Pipeline):
        step, last = regressor.steps[-1]
        return f"{step}__{weight_keyword(last)}"
    if has_fit_parameter(regressor, "sample_weight"):
        return "sample_weight"
    if _is_open(regressor.fit):  # a wrapper, which passes it on
        parts = regressor.get_params(deep=False)
        inner = parts.get("regressor", parts.get("estimator"))
        return "sample_weight" if inner is None else weight_keyword(inner)
    raise ValueError(
        f"{type(regressor).__name__} cannot use sample_weight. Use a regressor whose fit takes it."
    )


def fit_pair(regressors: list[Any], X: Any, y: Array, weights: Array | None) -> tuple[Any, ...]:
    if weights is None:
        return tuple(clone(regressor).fit(X, y) for regressor in regressors)
    keywords = {weight_keyword(regressors[0]): weights}
    with config_context(enable_metadata_routing=False):  # so that no step need request them
        return tuple(clone(regressor).fit(X, y, **keywords) for regressor in regressors)


def predict_pair(pair: Any, X: Any) -> Array:
    quantiles = np.array([np.ravel(regressor.predict(X)) for regressor in pair], dtype=float)
    if not np.isfinite(quantiles).all():
        row = np.isfinite(quantiles).all(axis=0).argmin()
        raise ValueError(f"The regressor gave no finite quantile for row {row}. Check that row.")
    return quantiles


def review_held_out(
    losses: Array, quantiles: Array, weights: Array, alpha: float, name: str
) -> None:
    """Catch a regressor that does not learn the quantile it is given. All face upward."""
    kept = ~np.isnan(quantiles[0])
    losses, quantiles, weights = losses[kept], quantiles[:, kept], weights[kept]
    excesses, rounding = losses - quantiles[1], 1e-12 * np.abs(losses).max()
    # Quantiles rightly coincide where a large share of the losses sit on them.
    tied = np.average(np.abs(excesses) <= rounding, weights=weights) >= 0.8 * (0.5 - alpha)
    beyond = np.average(excesses > rounding, weights=weights)
    if np.all(np.abs(quantiles[1] - quantiles[0]) <= rounding) and not tied:
        raise ValueError(
            f"The regressor predicts the same whatever its {name} is. Give it a quantile loss, "
            f'such as loss="quantile", or check quantile_param. {_NAMES}'
        )
    if beyond > 2 * alpha + 4 * np.sqrt(alpha / len(excesses)):
        _warn(
            f"{beyond:.0%} of held-out losses lie beyond the regressor's quantile, where "
            f"{alpha:.0%} should, so it says little of the tail. Check that its loss is "
            "a quantile's, and regularise it."
        )


def review_trained(
    pair: Any, X: Any, losses: Array, train: Array, error: float, alpha: float, name: str
) -> None:
    """Catch two fits of one quantile, and fits that ignore `X`, on their own training rows.

    `error` is the median's mean held-out error. Ties, or a regressor that repeats its training
    losses, leave nothing between two quantiles for reasons of their own.
    """
    rows = train[:: len(train) // _ROWS_CHECKED + 1]
    if len(rows) < 50:
        return
    quantiles, losses = predict_pair(pair, take_rows(X, rows)), losses[rows]
    above = np.mean(losses > quantiles, axis=1)
    tied = np.unique(losses, return_counts=True)[1].max() > 0.2 * len(rows)
    repeats = np.mean(np.abs(losses - quantiles[0])) < 0.5 * error
    if abs(above[0] - above[1]) < 0.1 * (0.5 - alpha) and not (tied or repeats):
        raise ValueError(
            f"The regressor learns the same whatever its {name} is: {above[0]:.0%} and "
            f"{above[1]:.0%} of its training losses lie above the two fits. Give it a quantile "
            f"loss, and let quantile_param name its quantile. {_NAMES}"
        )
    last = pair[1]
    while isinstance(last, Pipeline):
        last = last.steps[-1][1]
    flat = np.ptp(quantiles, axis=1).max() <= 1e-9 * np.ptp(losses)
    if flat and not tied and not isinstance(last, DummyRegressor):
        _warn(
            "The regressor predicts the same for every row, so all get one forecast. Unless X "
            "says nothing, lower its penalty: QuantileRegressor() needs alpha=0, or one near it."
        )
