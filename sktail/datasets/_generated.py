"""Generated data whose true shapes and quantiles are known everywhere."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Bunch

from sktail._numerics.batch import Array
from sktail._validation.parameters import (
    RandomState,
    check_count,
    check_number,
    check_numbers,
    check_seed,
)
from sktail._validation.tables import read_table

_SOUTH_WEST, _EXTENT = np.array([43.5, 3.0]), np.array([1.8, 2.0])  # degrees
_WET_SHARE, _DAYS_PER_YEAR = 0.3, 365.25


def make_conditional_tail(
    n_samples: int = 10_000, *, n_features: int = 1, random_state: RandomState = None
) -> Bunch:
    """Generate Pareto losses whose shape is a smooth function of the first feature.

    The features are uniform on [0, 1], and P(Y > y | x) = y^(−1/ξ(x)) for y ≥ 1, with
    ξ(x) = 0.3 + 0.1·sin(2π·x₁). The other features are noise.

    Parameters
    ----------
    n_samples : int, default=10000
    n_features : int, default=1
    random_state : int, RandomState or Generator, optional

    Returns
    -------
    Bunch
        `X`, of shape (n_samples, n_features), and `y`; and the truth at any rows, as the functions
        ``shape(X)`` and ``quantile(X, level)``.

    Examples
    --------
    >>> from sktail.datasets import make_conditional_tail
    >>> data = make_conditional_tail(1000, random_state=0)
    >>> data.X.shape, data.shape([[0.25], [0.75]]), data.quantile([[0.75]], 0.99999).round(6)
    ((1000, 1), array([0.4, 0.2]), array([10.]))
    """
    rng = np.random.default_rng(check_seed(random_state))
    X = rng.random((check_count("n_samples", n_samples), check_count("n_features", n_features)))
    y = np.exp(_pareto_shape(X) * rng.standard_exponential(n_samples))
    return Bunch(X=X, y=y, shape=_pareto_shape, quantile=_pareto_quantile)


def make_station_rainfall(
    n_stations: int = 100, *, n_years: float = 20, random_state: RandomState = None
) -> Bunch:
    """Generate daily rainfall, in mm, at stations scattered around a mountain ridge.

    The region runs from 43.5° to 45.3° north and from 3° to 5° east. Seven days in ten are dry, and
    a wet day follows a GPD. Its scale rises from 6 to 12 mm on the ridge, and its shape from 0.15
    to 0.35 toward the south-east. Days and stations are independent, as real ones are not.

    Parameters
    ----------
    n_stations : int, default=100
    n_years : float, default=20
        Of 365.25 days.
    random_state : int, RandomState or Generator, optional

    Returns
    -------
    Bunch
        One row a station and day in `X` (latitude and longitude), `y` and `groups` (the station's
        number); `stations`, of shape (n_stations, 2); `observations_per_year`; and the truth at any
        places, as the functions ``shape(X)`` and ``quantile(X, level)``.

    Examples
    --------
    >>> from sktail.datasets import make_station_rainfall
    >>> rain = make_station_rainfall(10, n_years=4, random_state=0)
    >>> rain.X.shape, rain.quantile([[44.4, 4.0]], [0.5, 0.999]).round(1)
    ((14610, 2), array([[  0. , 151.8]]))
    """
    rng = np.random.default_rng(check_seed(random_state))
    stations = _SOUTH_WEST + _EXTENT * rng.random((check_count("n_stations", n_stations), 2))
    n_days = max(1, round(check_number("n_years", n_years, 0) * _DAYS_PER_YEAR))
    rain = _rain_at(stations, 1 - rng.random((n_stations, n_days)))
    return Bunch(
        X=stations.repeat(n_days, axis=0),
        y=rain.ravel(),
        groups=np.arange(n_stations).repeat(n_days),
        stations=stations,
        observations_per_year=_DAYS_PER_YEAR,
        shape=_rain_shape,
        quantile=_rain_quantile,
    )


def _rows(X: Any) -> Array:
    table = read_table(X, "X", complete=True)
    if table.single:
        raise ValueError("X must have one row a point and one column a feature, as [[0.5]] has.")
    return table.values.T


def _pareto_shape(X: Any) -> Array:
    return 0.3 + 0.1 * np.sin(2 * np.pi * _rows(X)[:, 0])


def _pareto_quantile(X: Any, level: ArrayLike) -> Array:
    return np.exp(
        np.multiply.outer(_pareto_shape(X), -np.log1p(-check_numbers("level", level, 0, 1)))
    )


def _across_ridge(X: Any) -> Array:
    """Return 0 on the ridge, 1 at the south-east corner and −1 at the north-west one."""
    places = _rows(X)
    if places.shape[1] != 2:
        raise ValueError(f"X must have 2 columns, latitude and longitude; got {places.shape[1]}.")
    north, east = ((places - _SOUTH_WEST) / _EXTENT).T
    return east - north


def _rain_shape(X: Any) -> Array:
    return 0.25 + 0.1 * np.tanh(3 * _across_ridge(X))


def _rain_at(X: Any, p: Array) -> Array:
    """Return the rain that is exceeded with the probabilities p, as (places, probabilities)."""
    shape = _rain_shape(X)[:, None]
    scale = 6 + 6 * np.exp(-((_across_ridge(X)[:, None] / 0.35) ** 2))
    return scale * np.expm1(shape * np.log(np.maximum(_WET_SHARE / p, 1))) / shape


def _rain_quantile(X: Any, level: ArrayLike) -> Array:
    levels = check_numbers("level", level, 0, 1)
    return _rain_at(X, 1 - levels.ravel()).reshape(-1, *levels.shape)
