import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktail import losses_from_prices
from sktail.datasets import load_dow_jones
from sktail.exceptions import TailWarning


def test_dated_prices_go_oldest_first_and_skip_gaps():
    days = pd.date_range("2020", periods=4)
    losses = losses_from_prices(pd.Series([100, np.nan, 80, 88], days, name="x")[::-1])
    assert (losses.name, list(losses.index)) == ("x", list(days[2:]))
    assert_allclose(losses, -100 * np.log([0.8, 1.1]))


def test_each_column_skips_its_own_gaps():
    prices = pd.DataFrame({"a": [100, np.nan, 80], "b": [10, 5, 5]})
    losses = losses_from_prices(prices, kind="simple", percent=False)
    assert_allclose(losses, [[np.nan, 0.5], [0.2, 0]])


def test_a_price_of_zero_is_refused():
    with pytest.raises(ValueError, match="in row 1 is 0"):
        losses_from_prices([1, 0, 2])


PRICES = load_dow_jones()


@pytest.mark.parametrize("weeks", [3, 150])
def test_a_long_gap_and_the_move_across_it_stay_as_nan(weeks):
    whole, gap = losses_from_prices(PRICES), PRICES.index[2000 : 2000 + 5 * weeks]
    expected = whole.mask(whole.index.isin(PRICES.index[2000 : 2001 + 5 * weeks]))
    holed = PRICES.mask(PRICES.index.isin(gap))
    with pytest.warns(TailWarning, match=f"long gap, from {PRICES.index[1999].date()} to"):
        assert losses_from_prices(holed).equals(expected)
    with pytest.warns(TailWarning, match="long gap"):
        assert losses_from_prices(holed.dropna()).equals(expected.drop(gap))
    with pytest.warns(TailWarning, match="from row 1999 to"):
        assert_allclose(losses_from_prices(holed.to_numpy()), expected)


def test_a_holiday_a_late_start_and_a_monthly_series_have_no_gap():
    table = PRICES.to_frame("daily").assign(late=PRICES[500:], monthly=PRICES[::21])
    table.iloc[100:107, 0] = np.nan
    assert losses_from_prices(table).count().tolist() == (table.count() - 1).tolist()


@pytest.mark.parametrize(
    ("rows", "factor", "named"),
    [
        (slice(3000, 3002), 100, [3000, 3002]),
        (slice(3000, None), 1 / 2, [3000]),
        (slice(1000, None), 10, [1000]),
        (slice(4000, 4001), 0.62, [4000, 4001]),
    ],
)
def test_a_split_or_a_wrong_price_is_named_by_its_date(rows, factor, named):
    prices = PRICES.copy()
    prices.iloc[rows] *= factor
    dates = ".*".join(str(day.date()) for day in PRICES.index[named])
    with pytest.warns(TailWarning, match=f"split or a wrong entry, at {dates}"):
        losses_from_prices(prices)


def test_a_crash_is_no_split():
    prices = PRICES.copy()
    prices.iloc[4000:] *= 0.6
    assert losses_from_prices(prices).max() > 45
