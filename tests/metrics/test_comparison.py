import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats
from sklearn.metrics import mean_pinball_loss

from sktail.metrics import diebold_mariano_test


def rivals(n_rows, n_series, level, memory=0.0):
    """Return normal losses, and two forecasts with errors of one law, which last by `memory`."""
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(2, n_rows + 100, n_series))
    errors = signal.lfilter([(1 - memory**2) ** 0.5], [1, -memory], noise, axis=1)[:, 100:]
    return rng.normal(size=(n_rows, n_series)), *(stats.norm.ppf(level) + 0.7 * errors)


def test_statistic_against_a_plain_sum():
    y, first, second = (part[:, 0] for part in rivals(400, 1, 0.9, 0.95))
    losses = [np.where(y > f, 0.9 * (y - f), 0.1 * (f - y)) for f in (first, second)]
    assert losses[0].mean() == pytest.approx(mean_pinball_loss(y, first, alpha=0.9))
    gaps, times = losses[0] - losses[1], (np.arange(400) + 0.5) / 400
    waves = [(2 / 400) ** 0.5 * gaps @ np.cos(np.pi * j * times) for j in range(1, 13)]
    statistic = gaps.mean() / np.sqrt(np.mean(np.square(waves)) / 400)
    expected = statistic, 2 * stats.t(12).sf(abs(statistic))
    assert diebold_mariano_test(y, first, second, level=0.9) == pytest.approx(expected)


@pytest.mark.parametrize(("level", "memory"), [(0.9, 0), (0.9, 0.9), (0.99, 0), (0.99, 0.9)])
def test_equal_rivals_are_told_apart_as_seldom_as_stated(level, memory):
    pvalues = diebold_mariano_test(*rivals(1000, 600, level, memory), level=level).pvalue
    assert 0.02 < np.mean(pvalues < 0.05) < 0.075


def test_the_truth_is_preferred():
    y, _, noisy = rivals(1000, 100, 0.95)
    statistics, pvalues = diebold_mariano_test(y, stats.norm.ppf(0.95), noisy, level=0.95)
    assert np.mean((statistics < 0) & (pvalues < 0.05)) > 0.9


def test_a_short_calm_record_does_not_prove_the_lower_forecast():
    assert diebold_mariano_test(np.zeros(100), 1, 2, level=0.99).pvalue > 0.2
    assert diebold_mariano_test(np.zeros(2000), 1, 2, level=0.99).pvalue < 0.001
    assert diebold_mariano_test(np.arange(100), 50, 50, level=0.99) == (0, 1)


def test_order_of_rivals_sides_units_and_dates():
    y, first, second = (part[:, 0] for part in rivals(500, 1, 0.9, 0.9))
    statistic, pvalue = diebold_mariano_test(y, first, second, level=0.9)
    assert_allclose(diebold_mariano_test(y, second, first, level=0.9), [-statistic, pvalue])
    turned = (-1e200 * part for part in (y, first, second))
    assert_allclose(diebold_mariano_test(*turned, level=0.9, side="lower"), [statistic, pvalue])
    table = pd.DataFrame(np.c_[y, first, second], pd.date_range("2020", periods=500))
    table = table.sample(frac=1, random_state=0)
    found = diebold_mariano_test(table[0].to_numpy(), table[1].to_numpy(), table[2], level=0.9)
    assert_allclose(found, [statistic, pvalue])
    with pytest.raises(ValueError, match="dates of other and value_at_risk disagree"):
        diebold_mariano_test(y, table[1].sort_index(), table[2], level=0.9)
    with pytest.raises(ValueError, match="at least 2 rows"):
        diebold_mariano_test([1], 1, 2, level=0.9)
