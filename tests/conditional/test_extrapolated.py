import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn import config_context
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import GradientBoostingRegressor, HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression, QuantileRegressor
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    TimeSeriesSplit,
    cross_val_predict,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from sktail import AggregateRisk, EmpiricalRisk, ExtrapolatedRisk, GPDRisk, MaximumRisk
from sktail.datasets import load_medical_expenses
from sktail.exceptions import TailWarning
from sktail.metrics import binomial_test
from tests.helpers import allow_tail_warnings, student

X = np.random.default_rng(1).random((600, 2))
Y = 5 * X[:, 1] + (1 + 2 * X[:, 0]) * student(600)
LINEAR = QuantileRegressor(alpha=0)
FLAT = DummyRegressor(strategy="quantile")


@allow_tail_warnings
@parametrize_with_checks([ExtrapolatedRisk(cv=2)])
def test_sklearn_checks(estimator, check):
    check(estimator)


def test_it_follows_its_recipe():
    folds = KFold(3)
    model = ExtrapolatedRisk(0.999, estimator=LINEAR, alpha=0.1, cv=folds).fit(X, Y)
    regressors = [QuantileRegressor(alpha=0, quantile=share) for share in (0.5, 0.9)]
    median, start = (cross_val_predict(regressor, X, Y, cv=folds) for regressor in regressors)
    tail = GPDRisk(0.999).fit((Y - start) / np.maximum(start - median, model._floors))
    median, start = (
        np.mean([regressor.fit(X[rows], Y[rows]).predict(X) for rows, _ in folds.split(X)], axis=0)
        for regressor in regressors
    )
    expected = start + np.maximum(start - median, model._floors) * tail.predict()
    assert_allclose(model.predict(X), expected)


def test_it_finds_a_step_in_scale_far_beyond_the_data():
    x = np.random.default_rng(0).uniform(-1, 1, (6000, 5))
    scale = 1 + (x[:, 0] > 0)
    model = ExtrapolatedRisk(0.9995).fit(x[:5000], (scale * student(6000))[:5000])
    errors = np.log(model.predict(x[5000:]) / (scale[5000:] * stats.t(4).ppf(0.9995)))
    assert np.sqrt(np.mean(errors**2)) < 0.25
    assert (np.diff(model.value_at_risk(np.linspace(0.01, 0.9999, 200), X=3 * x[:99])) >= 0).all()


def test_held_out_medical_expenses_exceed_as_often_as_they_should():
    features, expenses = load_medical_expenses()
    folds = KFold(2, shuffle=True, random_state=0)
    forecasts = cross_val_predict(ExtrapolatedRisk(cv=3), features, expenses, cv=folds)
    assert binomial_test(expenses, forecasts, level=0.99).pvalue > 0.05


@allow_tail_warnings
@pytest.mark.parametrize("wet", [0.3, 0.05])
def test_mostly_zeros(wet):
    rng = np.random.default_rng(0)
    x = rng.random((24_000, 1))
    rain = rng.exponential(size=len(x)) * (rng.random(len(x)) < 2 * wet * x[:, 0])
    model = ExtrapolatedRisk(0.995, cv=3).fit(x[:4000], rain[:4000])
    assert 0.002 < np.mean(rain[4000:] > model.predict(x[4000:])) < 0.009
    assert model.tail_.shape_ < 0.5


def test_the_default_takes_a_raw_table():
    rng = np.random.default_rng(0)
    kind = rng.choice(["calm", "wild", None], 900)
    table = pd.DataFrame(
        {
            "kind": kind,
            "grade": pd.Categorical(rng.choice(list("abc"), 900), list("cba"), ordered=True),
            "policy": [f"P{number}" for number in range(900)],
            "count": pd.array(rng.choice([1, 2, None], 900), dtype="Int64"),
            "flag": rng.choice([True, False, None], 900),
            "day": pd.date_range("2000", periods=900, tz="UTC").where(kind != "calm"),
            "born": [datetime.date(1990, 1, 1 + at % 20) for at in range(900)],
            "wait": pd.to_timedelta(rng.random(900), "D"),
            "empty": np.nan,
        }
    )
    before = table.copy()
    model = ExtrapolatedRisk(cv=2).fit(table, np.where(kind == "wild", 9, 1) * student(900))
    forecasts = model.predict(table)
    assert forecasts[kind == "wild"].mean() > 3 * forecasts[kind == "calm"].mean()
    assert_array_equal(model.predict(table.astype({"kind": "category"})[-1:]), forecasts[-1:])
    assert_array_equal(model.predict(pl.from_pandas(table)), forecasts)
    unknown = (model.predict(table.assign(kind=value)) for value in ("new", None))
    assert_array_equal(*unknown)
    assert table.equals(before)
    with pytest.raises(ValueError, match="'empty' of X contains the text 'x'"):
        model.predict(table.assign(empty="x"))


def test_units_shifts_and_sides():
    expected = ExtrapolatedRisk(cv=2).fit(X, Y).expected_shortfall(X=X)
    for factor, shift in [(1e8, 0), (1e-8, 0), (1, 1e6), (-1, 0)]:
        model = ExtrapolatedRisk(cv=2, side="upper" if factor > 0 else "lower")
        found = model.fit(X, factor * Y + shift).expected_shortfall(X=X)
        assert_allclose((found - shift) / factor, expected, rtol=1e-5)
    upper = ExtrapolatedRisk(estimator=LINEAR, cv=2).fit(X, Y)
    lower = ExtrapolatedRisk(estimator=LINEAR, cv=2, side="lower").fit(X, -Y)
    assert_allclose(lower.predict(X), -upper.predict(X), rtol=1e-5)


def test_the_quantile_is_found_inside_wrappers():
    expected = ExtrapolatedRisk(estimator=LINEAR, cv=2).fit(X, Y).predict(X)
    pipeline = make_pipeline(StandardScaler(), LINEAR)
    for regressor, name in [
        (pipeline, "quantile"),
        (pipeline, "quantileregressor__quantile"),
        (TransformedTargetRegressor(pipeline, transformer=StandardScaler()), "quantile"),
    ]:
        model = ExtrapolatedRisk(estimator=regressor, quantile_param=name, cv=2)
        assert_allclose(model.fit(X, Y).predict(X), expected, rtol=1e-5)


def test_many_series_and_workers_change_nothing():
    booster = GradientBoostingRegressor(loss="quantile", n_estimators=5, subsample=0.5)
    model = ExtrapolatedRisk(estimator=booster, quantile_param="alpha", cv=2, random_state=3)
    alone = [model.fit(X, losses).predict(X) for losses in (Y, -Y)]
    both = model.set_params(n_jobs=2).fit(X, np.column_stack([Y, -Y])).predict(X)
    assert_allclose(both.T, alone)


def test_other_splitters():
    model = ExtrapolatedRisk(estimator=FLAT, cv=TimeSeriesSplit(3)).fit(X, Y)
    assert model.tail_.n_observations_ == 450
    model.set_params(cv=GroupKFold(4)).fit(X, Y, groups=np.arange(600) % 8)
    assert len(model.estimators_) == 4
    with pytest.raises(ValueError, match="GroupKFold"):
        model.set_params(cv=5).fit(X, Y, groups=np.arange(600) % 8)


@pytest.mark.parametrize("regressor", [None, FLAT])
def test_ties_are_not_taken_for_a_wrong_loss(regressor):
    with pytest.warns(TailWarning, match="ties"):
        model = ExtrapolatedRisk(estimator=regressor, cv=2).fit(X[:30], [3.0] * 30)
    assert_array_equal(model.expected_shortfall(X=X[:2]), [3, 3])


def test_a_regressor_that_misses_its_quantile_is_named():
    booster = GradientBoostingRegressor(loss="quantile", n_estimators=30, max_depth=None)
    booster.set_params(learning_rate=1)
    model = ExtrapolatedRisk(estimator=booster, quantile_param="alpha", cv=2, tail=EmpiricalRisk())
    with pytest.warns(TailWarning, match="held-out losses lie beyond"):
        model.set_params(alpha=0.02).fit(X, Y)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"estimator": HistGradientBoostingRegressor(max_iter=5, max_features=0.5)}, "same what"),
        ({"estimator": LinearRegression()}, "must name one parameter of LinearRegression"),
        ({"alpha": 0.5}, r"\(0, 0.5\)"),
        ({"alpha": "best"}, "auto"),
        ({"tail_scale": "wide"}, "learned"),
        ({"tail": AggregateRisk()}, "severity"),
        ({"cv": 1}, "at least 2"),
    ],
)
def test_bad_parameters_are_refused(params, message):
    with pytest.raises(ValueError, match=message):
        ExtrapolatedRisk(**params).fit(X, Y)


def test_it_needs_covariates():
    with pytest.raises(ValueError, match="use GPDRisk"):
        ExtrapolatedRisk().fit(Y)
    with pytest.raises(ValueError, match="X="):
        ExtrapolatedRisk(estimator=FLAT).fit(X, Y).value_at_risk()


@pytest.mark.parametrize("tail", [GPDRisk(method="hill"), MaximumRisk()])
def test_a_tail_that_takes_logarithms_is_refused(tail):
    with pytest.raises(ValueError, match="starts at 0"):
        ExtrapolatedRisk(tail=tail).fit(student((100, 1)), student(100))


@pytest.mark.parametrize(
    ("package", "kind", "params", "name"),
    [
        ("lightgbm", "LGBMRegressor", {"objective": "quantile", "verbose": -1}, "alpha"),
        ("xgboost", "XGBRegressor", {"objective": "reg:quantileerror"}, "quantile_alpha"),
    ],
)
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")  # LightGBM's own
def test_boosters_whose_quantile_is_not_listed(package, kind, params, name):
    make = getattr(pytest.importorskip(package), kind)
    booster = make(**params, n_estimators=20, max_depth=2, n_jobs=1)
    model = ExtrapolatedRisk(estimator=booster, quantile_param=name, cv=2).fit(X, Y)
    shares = [np.mean(regressor.predict(X) > Y) for regressor in model.estimators_[0]]
    assert_allclose(shares, [0.5, 0.9], atol=0.06)
    booster.set_params(**{name: 0.8})
    with pytest.raises(ValueError, match="the same whatever its reg_alpha is"):
        model.set_params(quantile_param="reg_alpha").fit(X, Y)


def test_a_regressor_that_ignores_its_covariates_is_named():
    with pytest.warns(TailWarning, match="same for every row"):
        ExtrapolatedRisk(estimator=QuantileRegressor(), cv=2).fit(X, Y)


def test_polars_reaches_a_regressor_as_it_came():
    def codes(table):
        assert table.schema["kind"] == pl.Categorical
        return table.with_columns(pl.col("kind") == "high").to_numpy().astype(float)

    kinds = pl.Series(np.where(X[:, 0] > 0.5, "high", "low")).cast(pl.Categorical)
    table = pl.DataFrame({"kind": kinds, "x": X[:, 1]})
    model = ExtrapolatedRisk(estimator=make_pipeline(FunctionTransformer(codes), LINEAR), cv=2)
    expected = ExtrapolatedRisk(estimator=LINEAR, cv=2).fit(codes(table), Y).predict(codes(table))
    assert_allclose(model.fit(table, Y).predict(table), expected)


def test_a_column_that_the_regressor_drops_stays_out():
    regressor = make_pipeline(make_column_transformer(("passthrough", [0, 1])), LINEAR)
    model = ExtrapolatedRisk(estimator=regressor, cv=2).fit(np.column_stack([X, Y]), Y)
    assert_array_equal(*(model.predict(np.column_stack([X, leak])) for leak in (Y, -Y)))


def test_the_default_regressor_can_be_searched():
    grid = {"estimator__max_depth": [1, 2], "estimator__max_iter": [5]}
    search = GridSearchCV(ExtrapolatedRisk(0.95, cv=2), grid, cv=2).fit(X, Y)
    assert np.ptp(search.cv_results_["mean_test_score"]) > 0
    median, start = search.best_estimator_.estimators_[0]
    assert start.max_depth == search.best_params_["estimator__max_depth"]
    assert np.mean(median.predict(X) < start.predict(X)) > 0.99
    with pytest.raises(ValueError, match="estimator__max_depth"):
        ExtrapolatedRisk().set_params(estimator__max_depth=0).fit(X, Y)


@pytest.mark.parametrize("routing", [False, True])
def test_weights_reach_fit_through_pipelines_and_searches(routing):
    weights = np.where(Y > 4, 3.0, 0.5)
    model = ExtrapolatedRisk(0.9, estimator=make_pipeline(StandardScaler(), FLAT), cv=2)
    expected = model.fit(X, Y, sample_weight=weights).predict(X)
    assert np.all(expected > model.fit(X, Y).predict(X))
    pipeline = make_pipeline(FunctionTransformer(), model)
    name = "sample_weight" if routing else "extrapolatedrisk__sample_weight"
    with config_context(enable_metadata_routing=routing):
        assert_allclose(pipeline.fit(X, Y, **{name: weights}).predict(X), expected)
        search = GridSearchCV(model, {"alpha": ["auto"]}, cv=2).fit(X, Y, sample_weight=weights)
    assert_allclose(search.predict(X), expected)


@pytest.mark.parametrize("cv", [2, GroupKFold(2)])
def test_groups_are_routed_to_a_cv_that_uses_them(cv):
    model, groups = ExtrapolatedRisk(estimator=FLAT, cv=cv), np.arange(600) % 8
    with config_context(enable_metadata_routing=True):
        scores = cross_val_score(model, X, Y, cv=GroupKFold(2), params={"groups": groups})
    assert np.all(scores < 0)


def test_dates_as_text_are_dates():
    dates = pd.Timestamp("2020") + pd.to_timedelta((1000 * X[:, 1]).round(), "D")
    parsed, text = (pd.DataFrame({"day": day}) for day in (dates, dates.strftime("%Y-%m-%d")))
    assert_array_equal(*(ExtrapolatedRisk().fit(X, Y).predict(X) for X in (parsed, text)))


@pytest.mark.parametrize(("column", "kind"), [("code", str), ("size", lambda _: np.nan)])
def test_a_column_that_turns_unknown_is_named(column, kind):
    table = pd.DataFrame({"code": pd.Categorical((5 * X[:, 0]).astype(int)), "size": X[:, 1]})
    model = ExtrapolatedRisk().fit(table, Y)
    with pytest.warns(TailWarning, match=f"'{column}' of X is missing.* 100% .* against 0%"):
        model.predict(table.assign(**{column: table[column].map(kind)}))
