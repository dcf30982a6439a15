import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.compose import make_column_transformer
from sklearn.model_selection import TimeSeriesSplit
from sklearn.pipeline import make_union
from sklearn.utils.estimator_checks import parametrize_with_checks

from sktail import RollingTailIndex, RowTailIndex
from sktail.exceptions import TailWarning
from tests.helpers import allow_tail_warnings, student


def dated(n=600, seed=0):
    dates = pd.bdate_range("2020-01-01", periods=n, name="date")
    return pd.DataFrame({"loss": student(n, seed, df=3)}, index=dates)


def panel():
    parts = [
        dated(n, seed=n).assign(firm=firm) for firm, n in zip("bac", (400, 300, 20), strict=True)
    ]
    return pd.concat(parts).sort_index(kind="stable")


@allow_tail_warnings
@given(
    st.sampled_from([40, 97, "90D"]),
    st.sampled_from([None, 30]),
    st.integers(0, 3),
    st.sampled_from(["hill", "gpd", "percentiles", "rbm", "emr"]),
    st.sampled_from(["upper", "lower"]),
    st.sampled_from([1, 9]),
)
def test_features_are_those_of_the_windows_of_pandas(window, least, lag, method, side, digits):
    losses = dated(400).round(digits)
    losses.iloc[[5, 200, 201]] = np.nan
    options = {"outputs": ["shape", "value_at_risk"], "method": method, "side": side, "level": 0.85}
    rolling = losses["loss"].rolling(window, min_periods=least)
    expected = RowTailIndex(**options).fit_transform([one.to_numpy() for one in rolling])
    expected[rolling.sum().isna()] = np.nan
    with config_context(working_memory=0.1):
        found = RollingTailIndex(window, min_periods=least, lag=lag, **options).fit_transform(
            losses
        )
    assert_allclose(found, pd.DataFrame(expected).shift(lag), rtol=1e-7)
    assert np.isfinite(found).any()


def test_hill_against_a_plain_loop():
    def hill(values):
        top = np.sort(values)[-26:]
        return np.log(top[1:] / top[0]).mean()

    losses = pd.DataFrame(student((3000, 2)), columns=["a", "b"])
    expected = losses.rolling(250).apply(hill, raw=True).shift().add_suffix("_shape")
    with parallel_config("threading"):
        found = RollingTailIndex(n_jobs=2).set_output(transform="pandas").fit_transform(losses)
    pd.testing.assert_frame_equal(found, expected)


@allow_tail_warnings
@pytest.mark.parametrize("window", [100, "120D"])
@pytest.mark.parametrize("alpha", [0.1, "auto"])
def test_no_feature_sees_its_own_row_or_a_later_one(window, alpha):
    losses = dated(300)
    changed = losses.copy()
    changed.iloc[200:] = 50 + np.abs(student((100, 1), seed=1))
    model = RollingTailIndex(window, alpha=alpha, outputs=["shape", "expected_maximum"])
    before, after = model.fit_transform(losses), model.fit_transform(changed)
    assert_allclose(before[:201], after[:201], rtol=1e-12)
    assert before[201, 0] != after[201, 0]


@pytest.mark.parametrize("window", [100, "150D"])
@pytest.mark.parametrize("lag", [0, 1, 7])
def test_test_folds_reach_back_into_training(window, lag):
    losses, model = dated(), RollingTailIndex(window, lag=lag)
    whole = model.fit_transform(losses)
    for train, test in TimeSeriesSplit(3).split(losses):
        fitted = pickle.loads(pickle.dumps(model.fit(losses.iloc[train])))
        assert_allclose(fitted.transform(losses.iloc[test]), whole[test], equal_nan=False)


def test_nothing_but_dates_allows_reaching_back():
    losses = dated()
    early, late = losses.iloc[:300], losses.iloc[300:]
    plain = losses.reset_index(drop=True)
    pairs = [(late, early), (early, early), (early, losses.iloc[299:])]
    pairs += [(plain[:300], plain[300:]), (early, plain[300:]), (early, late.tz_localize("UTC"))]
    for train, test in pairs:
        features = RollingTailIndex(100).fit(train).transform(test)
        assert np.isnan(features[:, 0]).tolist() == [True] * 100 + [False] * (len(test) - 100)


@allow_tail_warnings
@pytest.mark.parametrize("window", [100, "150D"])
def test_each_group_of_a_panel_has_its_own_windows(window):
    table, model = panel(), RollingTailIndex(window, groups="firm")
    features = model.fit_transform(table)
    assert model.get_feature_names_out().tolist() == ["loss_shape"]
    for firm in "abc":
        rows = (table["firm"] == firm).to_numpy()
        assert_allclose(
            features[rows], RollingTailIndex(window).fit_transform(table[["loss"]][rows])
        )

    columns = table.reset_index()
    polars = pl.DataFrame({name: columns[name].tolist() for name in columns})
    forms = [columns, columns.set_index(["firm", "date"]), polars, polars.cast({"date": pl.Date})]
    for X in forms:
        assert_allclose(model.fit(X[:450]).transform(X[450:]), features[450:])
    by_firm = np.argsort(table["firm"].to_numpy(), kind="stable")
    assert_allclose(model.fit_transform(table.iloc[by_firm]), features[by_firm])
    strangers = table[450:].assign(firm=lambda t: t["firm"] + "2")
    assert np.isnan(model.fit(table[:450]).transform(strangers)[:10]).all()


def test_groups_in_an_array():
    table = panel()
    array = table.assign(firm=table["firm"].map(ord)).to_numpy()
    expected = RollingTailIndex(100, groups="firm").fit_transform(table)
    assert_array_equal(RollingTailIndex(100, groups=1).fit_transform(array), expected)


def test_composition_and_output():
    losses = dated().assign(other=1.0)
    union = make_union(RollingTailIndex(100), RollingTailIndex("200D", side="lower"))
    step = make_column_transformer((union, ["loss"])).set_output(transform="pandas")
    features = step.fit(losses[:400]).transform(losses[400:])
    assert features.index.equals(losses.index[400:])
    assert features.notna().all(axis=None)
    model = RollingTailIndex(100).set_output(transform="polars")
    assert model.fit_transform(losses["loss"]).columns == ["loss_shape"]


def test_time_zones_and_long_records():
    x = student(400)
    expected = RollingTailIndex(100).fit_transform(x)[100:]
    clocks = pd.date_range("2021-10-25", periods=400, freq="h", tz="Europe/Paris")
    ages = pd.date_range("1200-01-01", periods=400, freq="1000D", unit="s")
    for dates, window in [(clocks, "100h"), (ages, pd.Timedelta(100_000, "D"))]:
        assert_allclose(RollingTailIndex(window).fit_transform(pd.Series(x, dates))[100:], expected)


def test_one_warning_for_windows_with_no_tail():
    losses = dated().assign(flat=1.0)
    for model, X in [(RollingTailIndex(), losses), (RollingTailIndex(1000), losses[["loss"]])]:
        with pytest.warns(TailWarning, match="windows get NaN") as caught:
            model.fit_transform(X)
        assert len(caught) == 1


@pytest.mark.parametrize(
    ("options", "X", "message"),
    [
        ({}, dated()[::-1], "out of order: row 1"),
        ({"groups": "firm"}, panel()[::-1], "out of order"),
        ({"groups": "who"}, panel(), "must name one column"),
        ({"groups": "firm"}, panel().replace({"firm": {"c": None}}), "group of row 2 is missing"),
        ({}, panel(), "'firm'"),
        ({"window": "30D"}, student((50, 1)), "needs dates"),
        ({"window": "250"}, dated(), "window must"),
        ({"window": "a year"}, dated(), "window must"),
        ({"window": 0}, dated(), "window must"),
        ({"lag": -1}, dated(), "lag"),
        ({"min_periods": 251}, dated(), "min_periods"),
    ],
)
def test_errors(options, X, message):
    with pytest.raises(ValueError, match=message):
        RollingTailIndex(**options).fit(X)


@allow_tail_warnings
@parametrize_with_checks(
    [RollingTailIndex(8, alpha=0.5)],
    expected_failed_checks=lambda _: {
        "check_methods_sample_order_invariance": "a window is the rows before",
        "check_methods_subset_invariance": "a window is the rows before",
    },
)
def test_sklearn_checks(estimator, check):
    check(estimator)


def test_stale_windows_and_windows_with_gaps_name_their_cause():
    losses = dated()
    with pytest.warns(TailWarning, match="X starts 98 days after the training rows"):
        RollingTailIndex("365D").fit(losses[:400]).transform(losses[469:])
    losses.iloc[::50] = np.nan
    with pytest.warns(TailWarning, match="X has gaps, and a window needs min_periods=250"):
        RollingTailIndex().fit_transform(losses)
