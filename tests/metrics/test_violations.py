import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from sktail.exceptions import TailWarning
from sktail.metrics import (
    binomial_test,
    christoffersen_test,
    independence_test,
    kupiec_test,
    traffic_light,
)
from tests.helpers import student

TESTS = [binomial_test, kupiec_test, independence_test, christoffersen_test]


def hits(count, n_rows):
    return (np.arange(n_rows) < count) * 1.0


@given(st.integers(1, 400), st.floats(0, 1), st.floats(0.5, 0.999))
def test_the_binomial_test_is_scipys(n_rows, share, level):
    count = int(share * n_rows)
    expected = stats.binomtest(count, n_rows, 1 - level)
    found = binomial_test(hits(count, n_rows), 0.5, level=level)
    assert_allclose(found, (expected.statistic, expected.pvalue))


def test_the_worked_example_of_matlabs_manual():
    """Its 1,043 days at 0.95 have 57 violations, 4 of them straight after another."""
    losses = np.zeros(1043)
    losses[10:540:10] = losses[11:51:10] = 1
    assert_allclose(kupiec_test(losses, 0.5, level=0.95), (0.46147, 0.49694), atol=5e-6)
    assert_allclose(independence_test(losses, 0.5, level=0.95), (0.25866, 0.61104), atol=5e-6)
    statistic, pvalue = christoffersen_test(losses, 0.5, level=0.95)
    assert_allclose([statistic, pvalue], [0.72013, np.exp(-0.72013 / 2)], atol=1e-5)


def test_independence_is_the_g_test_of_the_transitions():
    violated = np.convolve(student(800), np.ones(3), "same") > 3
    table = pd.crosstab(violated[:-1], violated[1:])
    expected = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood")
    assert_allclose(independence_test(violated, 0.5, level=0.9), expected[:2])


def test_basels_zones():
    zones = [traffic_light(hits(count, 250), 0.5, level=0.99) for count in range(12)]
    assert zones == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 2
    assert traffic_light([0, 0], 1, level=0.99) == "green"


@pytest.mark.parametrize("test", TESTS)
def test_the_size_is_held(test):
    losses = np.random.default_rng(0).random((2000, 2000))
    assert 0.03 <= np.mean(test(losses, 0.95, level=0.95).pvalue < 0.05) <= 0.07


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize(("count", "n_rows"), [(0, 250), (250, 250), (0, 1), (10**4, 10**6)])
def test_no_count_gives_nan(test, count, n_rows):
    statistic, pvalue = test(hits(count, n_rows), 0.5, level=0.99)
    assert np.isfinite(statistic)
    assert 0 <= pvalue <= 1


@pytest.mark.parametrize("test", TESTS)
def test_sides_containers_columns_and_order(test):
    losses = np.sort(student(300).reshape(-1, 30)).ravel()
    forecasts = 1 + student(300, 1) / 10
    expected = test(losses, forecasts, level=0.9)
    assert test(-losses, -forecasts, level=0.9, side="lower") == expected
    assert test(pl.Series(losses), list(forecasts), level=0.9) == expected
    dated = pd.Series(losses, pd.date_range("2000", periods=300))
    mixed = np.random.default_rng(0).permutation(300)
    assert test(dated.iloc[mixed], forecasts[mixed], level=0.9) == expected
    both = test(losses, np.column_stack([forecasts, 2 * forecasts]), level=0.9)
    assert_allclose(np.transpose(both), [expected, test(losses, 2 * forecasts, level=0.9)])


def test_a_loss_equal_to_its_forecast_is_no_violation():
    assert binomial_test([1, 1, 2, 0], 1, level=0.9).statistic == 0.25


DAYS = pd.Series([1.0, 2, 3], pd.date_range("2000", periods=3))


@pytest.mark.parametrize(
    ("losses", "forecasts", "message"),
    [
        ([1, 2, 3], [1, 2], "3 rows but value_at_risk has 2"),
        ([1, 2, 3], [1], "3 rows but value_at_risk has 1"),
        (DAYS, DAYS.shift(1, "D"), "dates of value_at_risk and y_true disagree: row 0"),
        (DAYS, DAYS[::-1], "dates"),
        (DAYS.set_axis([1990, 1991, 1992]), DAYS.set_axis([1991, 1992, 1993]), "labels"),
        (DAYS, DAYS.shift(), "NaN in row 0"),
        ([1, np.inf], 1, "infinity"),
        (pd.DataFrame({"a": [1], "b": [1]}), pd.DataFrame({"b": [1], "a": [1]}), "columns"),
        ([], [], "shape"),
    ],
)
def test_series_that_disagree_are_refused(losses, forecasts, message):
    with pytest.raises(ValueError, match=message):
        kupiec_test(losses, forecasts, level=0.99)


def test_a_percentage_is_refused():
    with pytest.raises(ValueError, match=r"level=0\.99"):
        traffic_light([1], 1, level=99)


@pytest.mark.parametrize("test", [binomial_test, independence_test, traffic_light])
@pytest.mark.parametrize("side", ["upper", "lower"])
def test_a_tail_probability_given_as_the_level_is_named(test, side):
    with pytest.warns(TailWarning, match="0.99"):
        test(np.arange(250), 2, level=0.01, side=side)
