import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn import clone, config_context
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, QuantileRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sktail import (
    DistributionRisk,
    DualRisk,
    EmpiricalBound,
    EmpiricalRisk,
    ExtrapolatedRisk,
    FilteredRisk,
    GEVRisk,
    GPDRisk,
    KernelConditionalRisk,
    MaximumRisk,
    metrics,
)
from sktail.exceptions import TailWarning
from sktail.model_selection import backtest
from sktail.plotting import BacktestDisplay
from tests.helpers import allow_tail_warnings, student

LOSSES = pd.Series(student(330), pd.date_range("2000", periods=330))
MEASURES = ["value_at_risk", "expected_shortfall"]


def loop(model, X, y, step, expanding):
    rows = []
    for at in range(300, len(X), step):
        past, future = slice(0 if expanding else at - 300, at), X[at : at + step]
        fitted = clone(model).fit(X[past], None if y is None else y[past])
        rows.append([fitted.predict(future, measure=measure) for measure in MEASURES])
    return np.hstack(rows).T


@allow_tail_warnings
@pytest.mark.parametrize(("step", "expanding"), [(7, False), (11, True)])
@pytest.mark.parametrize(
    "model",
    [
        GPDRisk(),
        GPDRisk(0.8, method="lmoments", side="lower"),
        GPDRisk(decluster=2),
        GPDRisk(decluster="auto"),
        GPDRisk(decluster="3D"),
        GPDRisk(threshold="clauset"),
        EmpiricalRisk(),
        EmpiricalBound(),
        DistributionRisk(),
        DistributionRisk(distribution="kde"),
        MaximumRisk(alpha=0.1),
        DualRisk(upper_bound=100),
        GEVRisk(block=12),
        GEVRisk(block="W"),
        FilteredRisk(),
        FilteredRisk(volatility="ewma", tail=EmpiricalRisk(), side="lower"),
        FilteredRisk(volatility="garch", tail=GEVRisk(block="W")),
    ],
    ids=repr,
)
def test_it_equals_a_plain_loop(model, step, expanding):
    losses = LOSSES.mask(np.arange(330) % 41 == 20)
    found = backtest(model, losses, window=300, refit_every=step, expanding=expanding).forecasts
    assert_allclose(found[MEASURES], loop(model, losses, None, step, expanding), rtol=1e-6)
    assert found["loss"].equals(losses[300:])


@allow_tail_warnings
@pytest.mark.parametrize(
    "model",
    [
        GPDRisk(),
        FilteredRisk(),
        KernelConditionalRisk(),
        make_pipeline(StandardScaler(), ExtrapolatedRisk(estimator=QuantileRegressor(), cv=2)),
    ],
)
def test_with_covariates_it_equals_a_plain_loop(model):
    X = student((330, 2), 1)
    found = backtest(model, X, LOSSES, window=300, refit_every=16).forecasts
    assert_allclose(found[MEASURES], loop(model, X, LOSSES, 16, False), rtol=1e-6)
    assert found.index.equals(LOSSES.index[300:])


@allow_tail_warnings
@pytest.mark.parametrize(
    "model", [GPDRisk(), FilteredRisk(), make_pipeline(FilteredRisk(volatility="ewma"))]
)
@pytest.mark.parametrize("step", [1, 7])
def test_no_forecast_sees_its_own_day(model, step):
    changed = LOSSES.copy()
    changed.iloc[313] = 30
    before, after = (
        backtest(model, losses, window=300, refit_every=step).forecasts["value_at_risk"]
        for losses in (LOSSES, changed)
    )
    assert_allclose(before[:14], after[:14], rtol=1e-12)
    assert before.iloc[14] != after.iloc[14]


@pytest.mark.parametrize("model", [EmpiricalRisk(0.9), make_pipeline(EmpiricalRisk(0.9))])
def test_rows_of_one_date_do_not_see_each_other(model):
    losses = pd.Series(np.arange(60.0), pd.date_range("2000", periods=20).repeat(3))
    forecasts = backtest(model, losses, window=30).forecasts["value_at_risk"]
    assert_array_equal(forecasts, np.arange(26, 56, 3).repeat(3))


def test_searches_and_steps_that_change_the_losses():
    plain = backtest(GPDRisk(0.9), LOSSES, window=300, refit_every=10).forecasts
    search = GridSearchCV(GPDRisk(0.9, observations_per_year=365), {"alpha": [0.1]}, cv=2)
    assert_frame_equal(backtest(search, LOSSES, window=300, refit_every=10).forecasts, plain)
    portfolio = make_pipeline(FunctionTransformer(lambda x: x.sum(axis=1)), GPDRisk(0.9))
    both = pd.DataFrame({"a": 3 * LOSSES, "b": -LOSSES})
    found = backtest(portfolio, both, window=300, refit_every=10).forecasts
    assert_allclose(found.iloc[:, :3], 2 * plain.iloc[:, :3])


def test_every_container_and_order_gives_the_same_forecasts():
    def forecasts(losses):
        return backtest(EmpiricalRisk(0.9), losses, window=300).forecasts

    expected = forecasts(LOSSES)
    for losses in (LOSSES[::-1], LOSSES.sample(frac=1, random_state=0), LOSSES.to_frame()):
        assert_frame_equal(forecasts(losses), expected, check_freq=False)
    table = pl.DataFrame({"day": LOSSES.index.to_numpy("datetime64[us]"), "loss": LOSSES.values})
    assert list(forecasts(table).index) == list(expected.index)
    assert forecasts(LOSSES.to_period()).index.equals(expected.index.to_period())
    assert_frame_equal(forecasts(list(LOSSES)), expected.set_axis(range(300, 330)))


@pytest.mark.parametrize("wrap", [clone, make_pipeline])
def test_windows_with_no_fit_are_counted_and_left_out(wrap):
    losses = student(60).clip(max=3)
    losses[[5, 45]] = 9
    with pytest.warns(TailWarning, match=r"20 of 40 windows could not be.*before 26") as caught:
        result = backtest(wrap(GPDRisk(threshold=4)), losses, window=20)
    assert len(caught) == 1
    assert result.n_failed == result.forecasts["value_at_risk"].isna().sum() == 20
    assert_array_equal(result.forecasts["loss"], losses[20:])
    assert "Windows with no fit: 20" in str(result)
    with pytest.raises(ValueError, match=r"None of the 40 windows.*threshold=99"):
        backtest(wrap(GPDRisk(threshold=99)), losses, window=20)


def test_other_warnings_come_through_once():
    def noisy(x):
        warnings.warn("mind the step", RuntimeWarning, stacklevel=1)
        return x

    with pytest.warns(RuntimeWarning, match="mind the step") as caught:
        backtest(make_pipeline(FunctionTransformer(noisy), EmpiricalRisk()), LOSSES, window=320)
    assert len(caught) == 1


def test_chunks_workers_and_progress_change_nothing(capsys):
    expected = backtest(GPDRisk(), LOSSES, window=300, expanding=True)
    with config_context(working_memory=0.1):
        found = backtest(GPDRisk(), LOSSES, window=300, expanding=True, n_jobs=2, verbose=1)
    assert_frame_equal(pickle.loads(pickle.dumps(found)).forecasts, expected.forecasts)
    assert "sktail" in capsys.readouterr().err


def test_the_filter_passes_on_the_dow_where_the_normal_and_the_gpd_fail(dow):
    filtered = backtest(FilteredRisk(), dow, refit_every=20)
    loss, quantile, shortfall, violation = map(filtered.forecasts.get, filtered.forecasts)
    assert (violation.sum(), filtered.zone) == (61, "green")
    assert_allclose(filtered.tests["pvalue"][["kupiec", "independence"]], [0.69, 0.68], atol=0.005)
    for name, found in filtered.tests.iterrows():
        forecasts = (quantile, shortfall) if name == "shortfall" else (quantile,)
        assert tuple(found) == getattr(metrics, f"{name}_test")(loss, *forecasts, level=0.99)
    for model, count in ((DistributionRisk(), 140), (GPDRisk(), 84)):
        result = backtest(model, dow)
        assert result.forecasts["violation"].sum() == count
        assert (result.tests["pvalue"] < 0.05).all()


@pytest.mark.parametrize(
    ("model", "data", "options", "message"),
    [
        (GPDRisk(), [LOSSES], {}, "window=1000 leaves nothing"),
        (GPDRisk(), [LOSSES], {"window": 0.5}, "whole number"),
        (GPDRisk(), [LOSSES], {"refit_every": 0}, "whole number"),
        (GPDRisk(), [LOSSES], {"expanding": "no"}, "True or False"),
        (GPDRisk(99), [LOSSES], {}, "level=0.99"),
        (GPDRisk(), [student((330, 2))], {"window": 300}, "one series"),
        (GPDRisk(), [LOSSES.shift(1, "D").to_frame(), LOSSES], {}, "dates of X and y"),
    ],
)
def test_bad_calls_are_refused(model, data, options, message):
    with pytest.raises(ValueError, match=message):
        backtest(model, *data, **options)


def test_a_model_with_no_tail_is_refused():
    with pytest.raises(TypeError, match="risk model"):
        backtest(LinearRegression(), LOSSES.to_frame(), LOSSES, window=300)


@pytest.mark.parametrize(
    "wrap",
    [
        FrozenEstimator,
        lambda model: make_pipeline(FrozenEstimator(model)),
        lambda model: FrozenEstimator(make_pipeline(model)),
        lambda model: GridSearchCV(make_pipeline(FrozenEstimator(model)), {}),
    ],
)
def test_a_frozen_filter_is_refused_in_any_wrapper(wrap):
    with pytest.raises(ValueError, match="frozen FilteredRisk"):
        backtest(wrap(FilteredRisk().fit(LOSSES)), LOSSES, window=300)


@pytest.mark.parametrize(
    ("model", "losses", "message"),
    [
        (GPDRisk(0.01, side="lower"), LOSSES, "level=0.99"),
        (make_pipeline(EmpiricalRisk(0.01)), LOSSES, "level=0.99"),
        (FilteredRisk(volatility="ewma"), LOSSES.rolling(10).mean(), "holding_period"),
        (FilteredRisk(volatility="ewma"), LOSSES.mask(np.arange(330) > 305, 0), "exactly 0"),
    ],
)
def test_what_would_flatter_a_model_draws_one_warning(model, losses, message):
    with pytest.warns(TailWarning, match=message) as caught:
        backtest(model, losses, window=300, refit_every=30)
    assert len(caught) == 1


def test_backtests_on_one_axes_are_told_apart():
    ax = Figure().subplots()
    for model in (GPDRisk(0.9), GPDRisk(0.9, alpha=0.2), FilteredRisk(0.9, holding_period=3)):
        BacktestDisplay.from_estimator(model, LOSSES, window=300, refit_every=30, ax=ax)
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert len(set(labels)) == len(labels) == 8
    assert {"loss", "sum of 3 losses", "GPDRisk (2): value at risk at 0.9"} < set(labels)
