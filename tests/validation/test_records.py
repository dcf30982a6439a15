"""Dates and labels that a user passed are read, or a warning says that they were not."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sktail import EmpiricalRisk, FilteredRisk, GEVRisk, GPDRisk, losses_from_prices
from sktail.datasets import load_rainfall
from sktail.exceptions import TailWarning
from tests.helpers import allow_tail_warnings, student

MONTHS = load_rainfall().resample("ME").max()
WHEN = MONTHS.index
TABLE = pd.DataFrame({"date": WHEN, "loss": MONTHS.to_numpy(), "other": 1.0})


def series(dates):
    return pd.Series(student(len(dates)), dates)


@pytest.mark.parametrize("form", ["%Y-%m", "%Y/%m", "%YM%m", "%Y/%m/%d"])
def test_text_with_the_year_first_is_read(form):
    months = MONTHS.set_axis(WHEN.strftime(form))
    for given in (months, months.reset_index(), months.set_axis(pd.CategoricalIndex(months.index))):
        assert_allclose(GEVRisk().fit(given).return_level(100), 83.0, atol=0.05)


def test_quarters_are_read_and_seasons_are_years():
    quarters = pd.period_range("1950Q1", periods=200, freq="Q").astype(str)
    assert GEVRisk().fit(series(quarters)).observations_per_year_ == pytest.approx(4, rel=1e-3)
    for years in (range(1950, 2020), range(2000, 2012)):
        winters = [f"{year}-{(year + 1) % 100:02}" for year in years]
        assert GEVRisk(method="penalized").fit(series(winters)).observations_per_year_ == 1


@pytest.mark.parametrize(
    "labels",
    [
        WHEN.strftime("%d/%m/%Y"),
        WHEN.strftime("%b %Y"),
        WHEN.strftime("%m/%Y"),
        WHEN.year * 100 + WHEN.month,
        WHEN.year + WHEN.month / 12,
        pd.MultiIndex.from_arrays([WHEN.year, WHEN.month]),
    ],
    ids=lambda labels: str(labels[0]),
)
def test_labels_that_look_like_dates_are_not_silently_taken_for_years(labels):
    with pytest.warns(TailWarning, match="not read as dates, so each row is taken for a year"):
        GEVRisk().fit(MONTHS.set_axis(labels))


@pytest.mark.parametrize(
    "labels",
    [
        range(1900, 1950),
        np.arange(1900, 2000, 2),
        list("ab" * 25),
        pd.MultiIndex.from_product([[1, 2, 3], range(1990, 2020)], names=["station", "year"]),
    ],
)
def test_years_and_names_are_only_labels(labels):
    assert GEVRisk().fit(series(labels)).observations_per_year_ == 1


def test_unread_dates_that_run_backward_get_a_warning():
    prices = pd.Series([99.0, 100, 101], ["02/01/2021", "31/12/2020", "30/12/2020"])
    with pytest.warns(TailWarning, match="run from 02/01/2021 to 30/12/2020"):
        losses_from_prices(prices)
    losses_from_prices(prices[::-1])


@pytest.mark.parametrize(
    "X",
    [TABLE[["date"]], TABLE[["date", "other"]], pl.from_pandas(TABLE), TABLE[["date"]].astype(str)],
    ids=["alone", "beside another", "polars", "text"],
)
def test_a_column_of_x_dates_y(X):
    assert GEVRisk().fit(X, TABLE["loss"]).return_level(100) == pytest.approx(83.0, abs=0.05)


@allow_tail_warnings
def test_a_column_out_of_order_dates_y_only_where_it_is_all_of_x():
    backward, model = TABLE[::-1], FilteredRisk(volatility="ewma")
    assert model.fit(backward[["date"]], backward["loss"]).predict() == model.fit(MONTHS).predict()
    with pytest.warns(TailWarning, match="not read as dates"):
        GEVRisk().fit(backward, backward["loss"])


@pytest.mark.parametrize(
    "model", [GEVRisk(block="ME"), GPDRisk(), GPDRisk(decluster="2D")], ids=str
)
def test_a_long_table_is_not_silently_pooled(model):
    days = pd.date_range("2001", "2002-12-31")
    long = series(pd.MultiIndex.from_product([["a", "b", "c"], days], names=["station", "date"]))
    with pytest.warns(TailWarning, match=r"unstack\('station'\)"):
        model.fit(long.swaplevel().sort_index())
    for unnamed in (long.droplevel("station")[400:], long.droplevel("station").sort_index()):
        with pytest.warns(TailWarning, match="pivot"):
            model.fit(unnamed)
    model.fit(long.unstack("station"))


def test_claims_that_share_a_day_are_one_series():
    rng = np.random.default_rng(0)
    days = pd.date_range("2001", periods=500)[np.sort(rng.integers(500, size=2000))]
    for others in ([], [np.arange(2000)], [rng.choice(["fire", "motor"], 2000)]):
        GPDRisk().fit(series(pd.MultiIndex.from_arrays([*others, days])))


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        (["MS", "D"], "every 3[01].* days until 1990-01-01 00:00:00, and then every day"),
        (["B", "W-MON"], "every day until 1989-12-29 00:00:00, and then every 7 days"),
        (["D", "MS", "D"], "every day until 1990-01-01"),
        (["D", "12h"], "until 1990-01-01 00:00:00, and then every 12 hours"),
    ],
)
def test_a_change_of_step_is_named_by_its_date(steps, message):
    parts = [
        pd.date_range(str(1987 + 3 * at), str(1990 + 3 * at), freq=step, inclusive="left")
        for at, step in enumerate(steps)
    ]
    losses = series(parts[0].append(parts[1:]))
    with pytest.warns(TailWarning, match=message):
        GPDRisk().fit(losses)
    GPDRisk().fit(losses.asfreq("12h"))


@pytest.mark.parametrize("names", [[101, 102], [1.5, "b"], [("a", 1), ("a", 2)]], ids=str)
def test_columns_are_checked_whatever_their_names(names):
    table = pd.DataFrame(student(600).reshape(-1, 2), columns=names)
    table.insert(0, "date", pd.date_range("2020", periods=300))
    for given in (table, table.iloc[:, 1:]):
        model = EmpiricalRisk().fit(given)
        assert model.predict(given).shape == (300, 2)
        with pytest.raises(ValueError, match="same order"):
            model.predict(given.iloc[:, ::-1])
    assert model.fit(given.to_numpy()).predict(given.iloc[:, ::-1]).shape == (300, 2)


def test_numpys_time_spans_are_spans():
    losses, span = series(pd.date_range("2020", periods=2400, freq="6h")), np.timedelta64(3, "D")
    by_span, by_rows = (GPDRisk(decluster=run).fit(losses) for run in (span, 12))
    assert by_span.n_clusters_ == by_rows.n_clusters_
    assert_array_equal(*(GEVRisk(block=size).fit(losses).maxima_ for size in (span, "3D")))
    assert len(GEVRisk(block=np.timedelta64(1, "Y")).fit(MONTHS).maxima_) == 48
    with pytest.raises(ValueError, match="time span"):
        GPDRisk(decluster=np.timedelta64(3)).fit(losses)


def test_a_pipeline_routes_the_measure():
    X = student(500)[:, None]
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(FunctionTransformer(), GPDRisk()).fit(X)
        found = pipeline.predict(X[:1], measure="expected_shortfall", level=0.995)
    assert_array_equal(found[0], GPDRisk().fit(X).expected_shortfall(0.995))


def test_boolean_weights_choose_rows():
    x = student(500)
    model = GPDRisk(0.9).fit(x)
    assert model.score(x, sample_weight=x > 0) == pytest.approx(model.score(x[x > 0]))
