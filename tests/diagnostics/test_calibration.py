import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats
from sklearn.pipeline import make_pipeline

from sktail import FilteredRisk, GPDRisk
from sktail.diagnostics import calibration
from sktail.plotting import CalibrationDisplay


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    columns = {
        "loss": rng.exponential(size=1000),
        "forecast": rng.uniform(1, 4, 1000),
        "line": rng.choice(["fire", "motor", None], 1000),
    }
    return pd.DataFrame(columns, pd.date_range("2020", periods=1000)).iloc[rng.permutation(1000)]


@pytest.mark.parametrize("by", [None, "line"])
def test_counts_are_those_of_pandas(table, by):
    found = calibration(table["loss"], table["forecast"], level=0.9, by=table.get(by))
    keys = table[by] if by else pd.qcut(table["forecast"], 5, labels=False) + 1
    for (label, rows), (_, ours) in zip(
        table.groupby(keys, dropna=False), found.iterrows(), strict=True
    ):
        count, size = int((rows["loss"] > rows["forecast"]).sum()), len(rows)
        pvalue = stats.binomtest(count, size, 0.1).pvalue
        expected = [size, rows["forecast"].mean(), count, size / 10, 10 * count / size, pvalue]
        assert_allclose(ours, expected)
        assert str(ours.name) == str(label)


def test_equal_forecasts_stay_together():
    assert calibration(range(100), 90, level=0.9)["n_observations"].tolist() == [100]
    forecasts = np.repeat([1, 2, 3], [70, 20, 10])
    assert calibration(range(100), forecasts, level=0.9)["n_observations"].tolist() == [70, 20, 10]


def test_sides_and_forms_of_labels(table):
    loss, forecast, line = (table[name] for name in table)
    expected = calibration(loss, forecast, level=0.9, by=line)
    lower = calibration(-loss, -forecast, level=0.9, by=line, side="lower")
    assert_frame_equal(lower, expected.assign(value_at_risk=-expected["value_at_risk"]))
    labels = [None if pd.isna(label) else label for label in line]
    for by in (
        labels,
        line.to_numpy(),
        line.astype("category"),
        line.to_frame(),
        pl.Series(labels),
    ):
        assert_allclose(calibration(loss, forecast, level=0.9, by=by), expected)


def test_errors(table):
    loss, forecast, line = (table[name] for name in table)
    wrong = {
        "one label for each": {"by": "line"},
        "dates of by and y_true disagree": {"by": line.sort_index()},
        "n_bins": {"n_bins": 0},
    }
    for message, options in wrong.items():
        with pytest.raises(ValueError, match=message):
            calibration(loss, forecast, level=0.9, **options)
    with pytest.raises(ValueError, match="one series"):
        calibration(loss, np.c_[forecast, forecast], level=0.9)


def test_display_sets_forecasts_side_by_side_at_their_labels(table):
    loss, forecast, line = (table.dropna()[name] for name in table)
    first = CalibrationDisplay.from_predictions(loss, forecast, level=0.9, by=line, name="own")
    model, motor = make_pipeline(GPDRisk(0.9)).fit(loss), line == "motor"
    second = CalibrationDisplay.from_estimator(model, loss[motor], by=line[motor], ax=first.ax_)
    expected = calibration(loss[motor], model[-1].predict(), level=0.9, by=line[motor])
    assert_frame_equal(second.table, expected)
    points = [one.get_data() for one in first.ax_.lines if one.get_gid() == "model"]
    assert_array_equal(points[0], [[0, 1], first.table["ratio"]])
    assert_allclose(points[1], [[1.16], expected["ratio"]])
    assert [text.get_text() for text in first.ax_.get_xticklabels()] == ["fire", "motor"]
    plt.close(first.figure_)


def test_the_display_refuses_sums_that_overlap():
    losses = np.random.default_rng(0).standard_t(5, 1000)
    with pytest.raises(ValueError, match=r"holding_period=5.*backtest"):
        CalibrationDisplay.from_estimator(FilteredRisk(holding_period=5).fit(losses), losses)
