import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from sktail import DualRisk, EmpiricalRisk, FilteredRisk, GPDRisk
from sktail.exceptions import TailWarning
from tests.helpers import allow_tail_warnings, student

TRUTH = (0.05, 0.15, 0.03, 0.86)


def simulate(n_rows, n_series, seed=0):
    """Return GJR losses with t₆ residuals, and the next period's volatility."""
    losses, variance = student((n_rows, n_series), seed, df=6) / np.sqrt(1.5), np.ones(n_series)
    for row in losses:
        row *= np.sqrt(variance)
        variance = TRUTH[0] + np.where(row > 0, *TRUTH[1:3]) * row**2 + TRUTH[3] * variance
    return losses, np.sqrt(variance)


def recursion(losses, constant, positive, negative, memory):
    start = np.average(losses[:75] ** 2, weights=0.94 ** np.arange(75))
    variances = [constant + ((positive + negative) / 2 + memory) * start]
    for loss in losses.tolist():
        weight = positive if loss > 0 else negative
        variances.append(constant + weight * loss**2 + memory * variances[-1])
    return np.sqrt(variances)


@allow_tail_warnings
@parametrize_with_checks(
    [FilteredRisk(), FilteredRisk(volatility="ewma", side="lower", holding_period=2)]
)
def test_sklearn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("kind", ["gjr", "garch", "ewma"])
def test_it_is_a_plain_recursion_under_a_plain_tail(dow, kind):
    losses = dow.to_numpy()[:1100]
    model = FilteredRisk(volatility=kind).fit(losses[:1000])
    volatility = recursion(losses, *model.coefficients_.values())
    assert_allclose(model.volatility_, volatility[:1000])
    assert_allclose(
        model.log_likelihood_, stats.norm.logpdf(losses, 0, volatility[:-1])[:1000].sum()
    )
    tail = GPDRisk().fit(losses[:1000] / volatility[:1000])
    assert_allclose(model.predict(), volatility[1000] * tail.predict())
    assert_allclose(
        model.expected_shortfall(X=losses[1000:]), volatility[1000:-1] * tail.expected_shortfall()
    )


@pytest.mark.parametrize("start", [0, 1500, 5800])
def test_no_search_finds_a_better_likelihood(dow, start):
    losses = dow.to_numpy()[start : start + 500]
    best = optimize.minimize(
        lambda at: -stats.norm.logpdf(losses, 0, recursion(losses, *at)[:-1]).sum(),
        TRUTH,
        bounds=[(1e-8, 5), (0, 2), (0, 2), (0, 1)],
        constraints=optimize.LinearConstraint([0, 0.5, 0.5, 1], ub=1),
        tol=1e-9,
    )
    assert_allclose(FilteredRisk().fit(losses).log_likelihood_, -best.fun, atol=1e-4)


def test_the_truth_is_recovered_and_covered():
    losses, volatility = simulate(2000, 200)
    model = FilteredRisk().fit(losses)
    assert_allclose(np.median(list(model.coefficients_.values()), axis=1), TRUTH, atol=0.01)
    truth = volatility * stats.t(6).ppf(0.99) / np.sqrt(1.5)
    low, high = model.confidence_interval()
    assert 0.9 <= np.mean((low <= truth) & (truth <= high)) <= 0.99


@given(st.integers(0, 48), st.floats(-50, 50))
def test_a_loss_changes_no_forecast_until_the_next_row(day, loss):
    model, new = FilteredRisk(volatility="ewma").fit(student(400)), student(50, 1)
    changed = np.where(np.arange(50) == day, loss, new)
    assert_array_equal(model.predict(changed)[: day + 1], model.predict(new)[: day + 1])


def test_dates_say_where_new_rows_go_on_from(dow):
    model = FilteredRisk().fit(dow[:1000])
    whole = model.predict(dow[:1100])
    assert_allclose(whole[:1000], model.volatility_ * model.tail_.predict())
    assert_allclose(whole[1000], model.predict())
    for start in (500, 999, 1000):
        assert_allclose(model.predict(dow[start:1100]), whole[start:])
    assert_allclose(model.predict(dow[1000:1100][::-1]), whole[:999:-1])
    assert_allclose(model.predict(dow[:5].to_numpy())[0], model.predict())
    assert_allclose(FilteredRisk().fit(dow[:1000][::-1]).predict(), model.predict())


def test_after_a_fit_with_y_every_row_gets_the_next_forecast(dow):
    X = student((1000, 3))
    found = FilteredRisk().fit(X, dow[:1000]).predict(X[:4])
    assert_allclose(found, [FilteredRisk().fit(dow[:1000]).predict()] * 4)


def test_many_series_with_gaps_are_each_fitted_alone():
    frame = pd.DataFrame(simulate(520, 3)[0], columns=list("abc"))
    frame.loc[::9, "a"] = frame.loc[:, "b"] = frame.loc[:99, "c"] = np.nan
    with pytest.warns(TailWarning, match="'b'") as caught:
        model = FilteredRisk().fit(frame[:500])
    assert len(caught) == 1
    found = model.value_at_risk([0.9, 0.99], X=frame[500:])
    limits = np.array(model.confidence_interval("exceedance_probability", loss=[4, 5]))
    assert np.isnan(found[..., 1]).all()
    for at in (0, 2):
        column = frame.iloc[:, at]
        alone = FilteredRisk().fit(column[:500].dropna())
        expected = alone.value_at_risk([0.9, 0.99], X=column[500:].dropna())
        assert_allclose(found[column[500:].notna(), :, at], expected, rtol=1e-6)
        interval = alone.confidence_interval("exceedance_probability", loss=[4, 5])
        assert_allclose(limits[..., at], interval, rtol=1e-3)
    assert model.summary().index.names == ["series", "level"]


@pytest.mark.parametrize("factor", [1e-8, 1e8, -1])
def test_units_and_sides(dow, factor):
    side = "upper" if factor > 0 else "lower"
    model = FilteredRisk().fit(dow[:1000])
    other = pickle.loads(pickle.dumps(FilteredRisk(side=side).fit(factor * dow[:1000])))
    new = dow[1000:1009]
    assert_allclose(other.predict(factor * new), factor * model.predict(new), rtol=1e-6)
    expected = np.sort(factor * np.array(model.confidence_interval()))
    assert_allclose(other.confidence_interval(), expected, rtol=1e-4)


@pytest.mark.parametrize("value", [0.0, 3.0])
@pytest.mark.parametrize("kind", ["gjr", "ewma"])
def test_a_constant_series_is_a_point_mass(value, kind):
    with pytest.warns(TailWarning, match="ties"):
        model = FilteredRisk(volatility=kind).fit([value] * 200)
    assert_allclose(model.predict(), value)


def test_weak_ground_is_named():
    with pytest.warns(TailWarning, match="60 losses are too few"):
        FilteredRisk(0.9, tail=EmpiricalRisk()).fit(student(60))
    with pytest.warns(TailWarning, match="exactly 0"):
        FilteredRisk().fit(student() * (student(seed=1) > 0.3))
    with pytest.warns(TailWarning, match="understates"):
        FilteredRisk(0.9999, tail=EmpiricalRisk()).fit(student()).predict()


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"volatility": "egarch"}, "'gjr', 'garch', 'ewma'"),
        ({"tail": "gpd"}, "such as GPDRisk"),
        ({"tail": GPDRisk(side="lower")}, "Set that on FilteredRisk"),
        ({"tail": DualRisk(upper_bound=9), "side": "lower"}, "no lower side"),
        ({"tail": GPDRisk(alpha=0)}, "alpha"),
    ],
)
def test_bad_parameters_are_refused(params, message):
    with pytest.raises(ValueError, match=message):
        FilteredRisk(**params).fit(student())


def test_repeated_prices_are_named_wherever_they_come(dow):
    stale = dow[:1200].mask(np.arange(1200) >= 1080, 0)
    with pytest.warns(TailWarning, match="120 losses in a row are exactly 0.*NaN"):
        FilteredRisk().fit(stale)
    model = FilteredRisk().fit(stale[:1085])
    with pytest.warns(TailWarning, match="12 losses in a row"):
        model.predict(stale[1085:1092])
    mended = FilteredRisk().fit(stale.mask(np.arange(1200) >= 1080))
    assert_allclose(mended.predict(), FilteredRisk().fit(dow[:1080]).predict())


@pytest.mark.parametrize("days", [2, 10])
def test_overlapping_sums_point_to_the_holding_period(dow, days):
    with pytest.warns(TailWarning, match="holding_period"):
        FilteredRisk().fit(dow[:1000].rolling(days).sum())


def test_thin_trading_and_short_series_draw_no_warning():
    losses = simulate(250, 200)[0] * (student((250, 200), 1) > -0.6)
    FilteredRisk(volatility="ewma", tail=EmpiricalRisk()).fit(losses).predict(losses, level=0.9)


def test_each_row_has_its_own_chance_and_layer(dow):
    model, new = FilteredRisk().fit(dow[:1000]), dow[1000:1020]
    scale = model.predict(new) / model.tail_.predict()
    assert_allclose(model.tail_probability(new), model.tail_.exceedance_probability(new / scale))
    layers = scale * model.tail_.layer_loss(2 / scale, limit=1 / scale)
    assert_allclose(model.layer_loss(2, limit=1, X=new), layers)


def test_whole_number_names_are_checked_and_may_stand_beside_dates(dow):
    frame = pd.DataFrame({101: dow[:500], 102: 2 * dow[:500]})
    model = FilteredRisk().fit(frame)
    with pytest.raises(ValueError, match="feature names"):
        model.predict(frame[[102, 101]])
    dated = frame[::-1].reset_index()
    assert_allclose(FilteredRisk().fit(dated).predict(dated[:5]), model.predict(frame)[:-6:-1])


def test_a_pipeline_keeps_the_order_of_dates_with_pandas_output(dow):
    steps = make_pipeline(SimpleImputer(), FilteredRisk()).set_output(transform="pandas")
    found = steps.fit(dow[:500][::-1].to_frame())[-1].predict()
    assert_allclose(found, FilteredRisk().fit(dow[:500]).predict())


def test_new_losses_that_skip_the_days_since_the_fit_are_warned_of():
    losses = pd.Series(simulate(700, 1)[0][:, 0], pd.bdate_range("2020-01-01", periods=700))
    model = FilteredRisk().fit(losses[:600])
    assert model.predict(losses[602:])[0] == model.predict()  # as after a holiday
    with pytest.warns(TailWarning, match="X starts 98 days after the training rows"):
        model.predict(losses[669:])
