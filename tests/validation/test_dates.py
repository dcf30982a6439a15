"""Dates are found however pandas holds them, so that no series is read backward."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.frozen import FrozenEstimator

from sktail import ExtrapolatedRisk, FilteredRisk, GPDRisk, RollingTailIndex, losses_from_prices
from sktail.exceptions import TailWarning
from sktail.model_selection import backtest
from tests.helpers import allow_tail_warnings, student

DAYS = pd.date_range("2020-01-01", periods=400, name="date")
LOSSES = pd.Series(student(400), DAYS, name="loss")
FORMS = {
    "python": lambda days: pd.Index(days.date),
    "periods": lambda days: days.to_period("D"),
    "arrow": lambda days: days.astype("timestamp[s][pyarrow]"),
    "arrow days": lambda days: pd.Index(days.date, dtype="date32[pyarrow]"),
    "arrow zone": lambda days: days.tz_localize("UTC").astype("timestamp[s, tz=UTC][pyarrow]"),
    "text": lambda days: days.strftime("%Y-%m-%d"),
    "text with an offset": lambda days: days.strftime("%Y-%m-%dT%H:%M+01:00"),
    "level": lambda days: pd.MultiIndex.from_product([["DJ"], days]),
}
TYPED = list(FORMS)[:5]


@allow_tail_warnings
@pytest.mark.parametrize("form", FORMS)
def test_an_index_that_runs_newest_first_is_put_in_order(form):
    backward = LOSSES.set_axis(FORMS[form](DAYS))[::-1]
    assert GPDRisk().fit(backward).observations_per_year_ == pytest.approx(365.2425)
    assert FilteredRisk().fit(backward).predict() == FilteredRisk().fit(LOSSES).predict()
    found, expected = (backtest(GPDRisk(), x, window=300).forecasts for x in (backward, LOSSES))
    assert_array_equal(found, expected)
    prices = pd.Series([100, 90, 45], FORMS[form](DAYS[:3]))[::-1]
    assert_allclose(losses_from_prices(prices, kind="simple"), [10, 50])


@pytest.mark.parametrize("form", TYPED)
def test_a_column_of_dates_stands_for_the_index(form):
    prices = pd.DataFrame({"date": FORMS[form](DAYS[:3]), "price": [100, 90, 45]})[::-1]
    assert_allclose(losses_from_prices(prices, kind="simple")["price"], [10, 50])


@allow_tail_warnings
@pytest.mark.parametrize("form", TYPED)
def test_dates_with_gaps_are_a_covariate(form):
    def forecasts(days):
        X = pd.DataFrame({"day": pd.Series(days).mask(np.arange(400) % 7 == 0)})
        return ExtrapolatedRisk(cv=2).fit(X, LOSSES.to_numpy()).predict(X)

    assert_array_equal(forecasts(FORMS[form](DAYS)), forecasts(DAYS))


def test_text_that_has_two_readings_is_only_a_label():
    assert GPDRisk().fit(LOSSES.set_axis(DAYS.strftime("%d/%m/%Y"))).observations_per_year_ is None


def test_the_index_outranks_a_column_of_dates():
    table = LOSSES.to_frame().assign(as_of=pd.Timestamp("2030"))
    model = RollingTailIndex("200D", min_periods=150)
    assert_array_equal(model.fit_transform(table), model.fit_transform(LOSSES))
    assert GPDRisk().fit(table).observations_per_year_ == pytest.approx(365.2425)
    with pytest.raises(ValueError, match="out of order"):
        model.fit(table[::-1])


def test_covariates_whose_dates_run_backward_get_a_warning():
    X, y = pd.DataFrame({"date": DAYS[::-1], "size": 1.0}), LOSSES.to_numpy()
    with pytest.warns(TailWarning, match=r"dates in \['date'\] do not"):
        backtest(GPDRisk(), X, y, window=300)
    with pytest.warns(TailWarning, match=r"dates in \['date'\] do not"):
        FilteredRisk().fit(pl.from_pandas(X), y)


def test_a_change_of_clocks_splits_no_cluster(rain):
    model = GPDRisk(threshold=1.05, decluster="1D")
    assert model.fit(rain.tz_localize("Europe/London")).n_clusters_ == model.fit(rain).n_clusters_


def test_what_cannot_be_put_in_order_is_refused():
    stacked = pd.Series(100.0, pd.MultiIndex.from_product([["a", "b"], DAYS]))
    with pytest.raises(ValueError, match="unstack"):
        losses_from_prices(stacked)
    with pytest.raises(ValueError, match="frozen FilteredRisk"):
        backtest(FrozenEstimator(FilteredRisk().fit(LOSSES[:300])), LOSSES, window=300)
    with pytest.raises(TypeError, match="collect"):
        GPDRisk().fit(pl.LazyFrame({"loss": [1.0, 2.0]}))
    with pytest.raises(ValueError, match="must name one column"):
        RollingTailIndex(groups=["a", "b"]).fit(LOSSES.to_frame())
