import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktail import losses_from_prices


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
