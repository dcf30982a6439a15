from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktail import GPDRisk
from sktail.exceptions import TailWarning
from tests.helpers import student

X = np.round(student() * 10_000)
GAPPY = [None, *X]


@pytest.mark.parametrize(
    "losses",
    [
        X.astype(int),
        X.astype(np.float32),
        np.broadcast_to(X, X.shape),
        GAPPY,
        [pd.NA, *map(Decimal, X)],
        np.ma.masked_equal([-999_999, *X.astype(int)], -999_999),
        pd.Series(GAPPY, dtype="Float64"),
        pd.DataFrame({"loss": pd.array(GAPPY, dtype="Int64")}),
        pl.Series(GAPPY),
        pl.DataFrame({"loss": GAPPY}),
    ],
    ids=lambda losses: type(losses).__name__,
)
def test_every_container_reads_as_float64(losses):
    model = GPDRisk().fit(losses)
    assert_array_equal(model.n_observations_, 2000)
    assert_array_equal(model.predict(), GPDRisk().fit(X).predict())


def test_the_callers_data_is_neither_changed_nor_kept():
    x = X.copy()
    model = GPDRisk(side="lower").fit(x)
    assert_array_equal(x, X)
    x[:] = 0
    assert model.value_at_risk(0.6) == GPDRisk(side="lower").fit(X).value_at_risk(0.6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((pd.DataFrame({"a": [1, 2], "b": [1, np.inf]}),), "Column 'b'.*infinity in row 1"),
        ((pd.DataFrame({"a": [1, 2], "b": ["1", "x"]}),), "Column 'b'.*text '1'"),
        ((pl.DataFrame({"a": [1, 2], "b": ["x", "y"]}),), "Column 'b'.*text"),
        (([1, 2, "n/a"],), "text 'n/a' in row 2"),
        ((np.array(["2020-01-01"] * 3, dtype="datetime64[ns]"),), "no number"),
        (([[1], [2]], [1, np.nan]), "y contains NaN"),
        (([[1], [2]], [1, 2, 3]), "2 rows but y has 3"),
        (([1, 2], [1, 2]), "X has one dimension. Reshape your data"),
        (([[1, 2], [3]],), "Pad them"),
        (([],), "shape"),
        ((pd.Series([1, 2], pd.DatetimeIndex(["2020", None])),), "date of row 1"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, message):
    with pytest.raises(ValueError, match=message):
        GPDRisk().fit(*arguments)


def test_with_y_the_values_of_x_are_ignored():
    words = pd.DataFrame({"kind": ["a", None] * 1000})
    assert GPDRisk().fit(words, X).predict(words)[0] == GPDRisk().fit(X).predict()


def rate(index):
    return GPDRisk().fit(pd.Series(student(len(index)), index)).observations_per_year_


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pd.date_range("2000", periods=3000), 365.2425),
        (pd.date_range("2000", periods=3000)[::-1], 365.2425),
        (pd.date_range("2000", periods=3000).date, 365.2425),
        (pd.bdate_range("2000", periods=3000), 260.9),
        (pd.date_range("2020", periods=20_000, freq="h", tz="Europe/Paris"), 8765.82),
        (pd.date_range("2020", periods=20_000, freq="h", tz="CET").tz_localize(None), 8765.82),
        (pd.date_range("1000-01-01", periods=365_000, unit="s"), 365.2425),
        (pd.date_range("1700", "2200", unit="ns"), 365.2425),
        (pd.period_range("1000-01", periods=6000, freq="M"), 12),
    ],
)
def test_the_rate_comes_from_the_dates(index, expected):
    assert_allclose(rate(index), expected, rtol=1e-3)


def test_a_polars_date_column_gives_the_rate():
    days = pl.date_range(date(2000, 1, 1), date(2009, 1, 1), eager=True)[:2000]
    assert_allclose(
        GPDRisk().fit(pl.DataFrame({"day": days, "x": X})).observations_per_year_, 365.2425
    )


def test_nan_is_a_missing_observation_and_an_absent_date_is_none(rain):
    missing = rain.mask(rain.index.year == 1930)
    assert GPDRisk().fit(missing).observations_per_year_ == pytest.approx(365.2425)
    with pytest.warns(TailWarning, match="hole from 1929-12-31"):
        GPDRisk().fit(missing.dropna())
    summers = rain.index[rain.index.month.isin([6, 7, 8])]
    assert_allclose(rate(summers), 92, rtol=0.02)
