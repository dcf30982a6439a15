"""The kernel model's defaults, warnings, errors and inputs."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy.special import ndtri

from sktail import KernelConditionalRisk
from sktail.conditional._kernel import balls, cells
from sktail.datasets import make_conditional_tail, make_station_rainfall
from sktail.exceptions import TailWarning
from tests.helpers import allow_tail_warnings

DATA = make_conditional_tail(4000, n_features=2, random_state=0)
X, Y, QUERIES = DATA.X, DATA.y, DATA.X[:6]


@pytest.mark.parametrize(("n_rows", "n_features"), [(200, 1), (200, 10), (30_000, 1), (30_000, 4)])
def test_defaults_ignore_units_and_follow_the_truth(n_rows, n_features):
    data = make_conditional_tail(n_rows, n_features=n_features, random_state=0)
    queries, units = data.X[:150], np.geomspace(1e-8, 1e8, n_features)
    found = KernelConditionalRisk().fit(data.X, data.y).predict(queries)
    raw = KernelConditionalRisk().fit((data.X + 50) * units, data.y)
    assert_allclose(raw.predict((queries + 50) * units), found, rtol=1e-9)
    errors = np.log(found / data.quantile(queries, 0.99))
    assert np.abs(errors).max() < 1.2
    if n_rows > 1000:
        assert errors.std() < 0.7 * np.log(data.quantile(queries, 0.99)).std()


def test_the_automatic_ball_holds_what_the_rule_says():
    for alpha, size, expected in (("auto", 4000**0.8, 30 / 4000**0.8), (0.03, 1000, 0.03)):
        model = KernelConditionalRisk(alpha=alpha).fit(X[:, :1], Y)
        w = np.maximum(1 - ((X[:, 0] - 0.5) / model.bandwidth_) ** 2, 0) ** 2
        assert_allclose([w.sum() ** 2 / (w @ w), model.alpha_], [size, expected], rtol=0.1)


def test_constant_and_binary_features():
    flag = (X[:, 1] > 0.5).astype(float)
    found = KernelConditionalRisk().fit(flag[:, None], Y * 10**flag).predict([[0], [1]])
    assert_allclose(found, [np.quantile(Y, 0.99), 10 * np.quantile(Y, 0.99)], rtol=0.2)
    padded = np.column_stack([X[:, 0], np.full(len(Y), 0.1)])
    alone = KernelConditionalRisk().fit(X[:, :1], Y).predict(QUERIES[:, :1])
    assert_allclose(KernelConditionalRisk().fit(padded, Y).predict(QUERIES), alone)
    one_place = KernelConditionalRisk(0.5).fit(np.ones((1001, 2)), Y[:1001])
    assert one_place.predict([[1, 1]]) == np.median(Y[:1001])


@pytest.mark.parametrize("factor", [1e-8, 1e8])
@pytest.mark.parametrize("extrapolation", ["weissman", "gpd"])
def test_measures_scale_and_mirror(factor, extrapolation):
    model = KernelConditionalRisk(0.999, extrapolation=extrapolation, measure="expected_shortfall")
    plain, chances = (
        model.fit(X, Y).predict(QUERIES),
        model.exceedance_probability([1.3, 9], X=QUERIES),
    )
    model.set_params(side="lower").fit(X, -factor * Y)
    assert_allclose(model.predict(QUERIES), -factor * plain, rtol=1e-8)
    losses = -factor * np.array([1.3, 9])
    assert_allclose(model.exceedance_probability(losses, X=QUERIES), chances, rtol=1e-7)


def test_many_series_are_each_fitted_alone():
    frame = pd.DataFrame({"wind": Y, "hail": Y[::-1] * 3})
    model = KernelConditionalRisk(random_state=0).fit(X, frame)
    levels = [0.8, 0.99, 0.999]
    options = {"level": levels, "X": QUERIES, "n_resamples": 50}
    for column, name in enumerate(frame):
        alone = KernelConditionalRisk(random_state=0).fit(X, frame[name])
        found = model.value_at_risk(levels, X=QUERIES)[..., column]
        assert_array_equal(found, alone.value_at_risk(levels, X=QUERIES))
        limits = np.array(model.confidence_interval(**options))[..., column]
        assert_array_equal(limits, alone.confidence_interval(**options))
        assert_array_equal(model.summary(X=QUERIES).loc[name], alone.summary(X=QUERIES))


def test_years_are_given_and_never_inferred():
    dated = pd.Series(Y, pd.date_range("2000", periods=len(Y)))
    with pytest.raises(ValueError, match="observations_per_year"):
        KernelConditionalRisk().fit(X, dated).return_level(10, X=QUERIES)
    model = KernelConditionalRisk(observations_per_year=100).fit(X, Y)
    levels = model.return_level([0.05, 100], X=QUERIES)
    assert_allclose(levels, model.value_at_risk([0.8, 0.9999], X=QUERIES))
    assert_allclose(model.return_period(levels[0, 1], X=QUERIES[:1]), 100)


def test_one_warning_counts_the_widened_rows():
    model = KernelConditionalRisk(bandwidth=0.15, alpha=0.1).fit(X, Y)
    with pytest.warns(TailWarning, match="^2 of 3 rows of X expect fewer") as caught:
        model.predict([[0.5, 0.5], [0, 0], [0, 0]])
    assert len(caught) == 1


@pytest.mark.parametrize("bandwidth", ["auto", 0.3])
@pytest.mark.parametrize("distance", [9, 1e9, 1e200])
def test_a_far_query_is_widened_with_a_warning(bandwidth, distance):
    model = KernelConditionalRisk(bandwidth=bandwidth).fit(X, Y)
    with pytest.warns(TailWarning, match="1 of 2 rows of X lie far"):
        found = model.predict([[0.5, 0.5], [distance, 0.5]])
    assert 2 < found[1] < 7


def test_an_empty_ball_is_nan_with_a_warning():
    model = KernelConditionalRisk(bandwidth=0.3, min_exceedances=0).fit(X, Y)
    for call in (
        model.predict,
        lambda at: model.tail_moment(order=0.5, X=at),
        lambda at: model.confidence_interval(X=at, method="bootstrap", n_resamples=20).low,
    ):
        with pytest.warns(TailWarning, match="get NaN"):
            assert_array_equal(np.isnan(call([[0.5, 0.5], [9, 9]])), [False, True])


def test_a_tail_that_is_not_positive_gets_a_gpd():
    losses, queries = np.where(X[:, 0] < 0.5, Y - 100, Y), [[0.1, 0.5], [0.9, 0.5]]
    model = KernelConditionalRisk(0.999, bandwidth=0.3, alpha=0.1, min_exceedances=0)
    weissman = model.fit(X, Y).predict(queries)
    with pytest.warns(TailWarning, match="1 of 2 rows of X have an intermediate quantile"):
        mixed = model.fit(X, losses).predict(queries)
    gpd = model.set_params(extrapolation="gpd").fit(X, losses).predict(queries)
    assert_allclose(mixed, [gpd[0], weissman[1]])


@pytest.mark.parametrize("extrapolation", ["weissman", "gpd"])
@pytest.mark.parametrize(
    "losses", [[3.0] * 29 + [8], [3.0] * 30, [0.0] * 30, [0.0] * 29 + [8], [1.0] * 10 + [2] * 20]
)
def test_ties_fit_with_a_warning(extrapolation, losses):
    model = KernelConditionalRisk(extrapolation=extrapolation, observations_per_year=1)
    with pytest.warns(TailWarning, match="ignores X"):
        model.fit(X[:30], losses)
    for name in ("value_at_risk", "expected_shortfall", "tail_variance"):
        with pytest.warns(TailWarning, match="ties"):
            assert np.all(np.isfinite(getattr(model, name)([0.5, 0.999], X=QUERIES)))
    with pytest.warns(TailWarning, match="ties"):
        assert np.all(model.value_at_risk(0.9999, X=QUERIES) >= max(losses) * (1 - 1e-3))
    with pytest.warns(TailWarning, match="ties"):
        assert np.all(model.exceedance_probability(7.5, X=QUERIES) > 0) == (max(losses) == 8)


def test_a_missing_moment_is_infinite_with_a_warning():
    model = KernelConditionalRisk(bandwidth=5).fit(X, Y**5)
    with pytest.warns(TailWarning, match="median_shortfall"):
        assert np.all(np.isinf(model.expected_shortfall([0.5, 0.9999], X=QUERIES)))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"level": 99}, "level=0.99"),
        ({"alpha": 0}, r"\(0, 1\)"),
        ({"alpha": "best"}, '"auto" or a number'),
        ({"bandwidth": 0}, "above 0"),
        ({"bandwidth": np.nan}, "above 0"),
        ({"bandwidth": None}, "bandwidth"),
        ({"bandwidth": [1, 2, 3]}, "each of the 2 features"),
        ({"bandwidth": [1, 2], "metric": "haversine"}, "one number, in km"),
        ({"kernel": "gaussian"}, "biquadratic"),
        ({"metric": "cosine"}, "haversine"),
        ({"extrapolation": "hill"}, "weissman"),
        ({"n_quantiles": 1}, "at least 2"),
        ({"min_exceedances": -1}, "at least 0"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(ValueError, match=message):
        KernelConditionalRisk(**parameters).fit(X, Y)


def test_bad_data():
    model = KernelConditionalRisk()
    with pytest.raises(ValueError, match="losses as y"):
        model.fit(Y)
    with pytest.raises(ValueError, match="Column 'b' of X contains NaN in row 1"):
        model.fit(pd.DataFrame({"a": [1, 2], "b": [1, None]}), [1, 2])
    with pytest.raises(ValueError, match="Column 'b' of X contains the text"):
        model.fit(pd.DataFrame({"a": [1, 2], "b": ["x", "y"]}), [1, 2])
    with pytest.raises(ValueError, match="1 sample"):
        model.fit([[1]], [1])
    with pytest.raises(ValueError, match="Pass them as X"):
        model.fit(X, Y).value_at_risk()
    with pytest.raises(ValueError, match="latitude"):
        KernelConditionalRisk(metric="haversine").fit(X + np.array([-105, 39]), Y)


@allow_tail_warnings
def test_containers_and_types_give_the_same_numbers():
    whole, losses = np.round(100 * X), np.round(100 * Y)
    whole.flags.writeable = losses.flags.writeable = False
    expected = KernelConditionalRisk().fit(whole, losses).predict(whole[:5])
    for table, y in [
        (whole.astype(int), losses.astype(np.float32)),
        (
            pd.DataFrame(whole, columns=["a", "b"], dtype="Float64"),
            pd.Series(losses, dtype="Int64"),
        ),
        (pl.DataFrame(whole, schema=["a", "b"]), pl.Series(losses)),
        (np.ma.masked_array(whole), losses.tolist()),
    ]:
        model = pickle.loads(pickle.dumps(KernelConditionalRisk().fit(table, y)))
        assert_array_equal(model.predict(table[:5]), expected)


def test_the_fit_shares_nothing_with_its_input():
    table, losses, bandwidth = X.copy(), Y.copy(), np.array([0.3, 0.4])
    model = KernelConditionalRisk(bandwidth=bandwidth).fit(table, losses)
    before = model.predict(QUERIES)
    table[:], losses[:], bandwidth[:] = 0, 0, 9
    assert_array_equal(model.predict(QUERIES), before)


@allow_tail_warnings
def test_workers_change_nothing(monkeypatch):
    monkeypatch.setattr(balls, "_REGION", (20, 0))  # so that small data make many regions
    rain = make_station_rainfall(150, n_years=1, random_state=0)
    queries = np.vstack([rain.stations + 0.01, [[50, 9]]])
    results = []
    for n_jobs in (None, 2):
        model = KernelConditionalRisk(
            metric="haversine", bandwidth=20, n_jobs=n_jobs, random_state=0
        )
        with parallel_config(backend="threading"):
            model.fit(rain.X, rain.y)
            limits = model.confidence_interval(level=[0.9, 0.999], X=queries, n_resamples=10)
            results.append([model.value_at_risk([0.9, 0.999], X=queries), *limits])
    assert_array_equal(*results)


def test_no_table_of_rows_by_queries_is_held():
    data = make_conditional_tail(40_000, random_state=0)
    model = KernelConditionalRisk(0.5, bandwidth=10).fit(data.X, data.y)
    tracemalloc.start()
    model.predict(data.X[:600])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 40_000 * 600 / 5


@allow_tail_warnings
@pytest.mark.parametrize("kind", ["outlier", "skewed", "binary"])
def test_the_automatic_bandwidth_loses_no_feature(kind):
    rng = np.random.default_rng(0)
    places, ends = rng.random((5000, 2)), np.array([[0.1, 0.5], [0.9, 0.5]])
    if kind == "binary":
        places, ends = places[:, :1].round(), np.array([[0], [1]])
    losses = (1 + 9 * places[:, 0]) * rng.random(5000) ** -0.3
    if kind == "outlier":
        places[0, 0] = 9999
    if kind == "skewed":
        places[:, 0], ends[:, 0] = np.exp(3 * ndtri(places[:, 0])), np.exp(3 * ndtri(ends[:, 0]))
    model = KernelConditionalRisk(kernel="uniform" if kind == "binary" else "biquadratic")
    low, high = model.fit(places, losses).predict(ends)
    assert high > 1.5 * low  # the truth is 4.8 times or more; a lost feature gives 1


@pytest.mark.parametrize("n_values", [5, 400])
@pytest.mark.parametrize("run", [1, 50])
def test_distinct_rows_are_numpys(n_values, run):
    points = np.random.default_rng(0).integers(n_values, size=(20_000 // run, 3)) / 7
    points = points.repeat(run, axis=0)
    expected, numbers = np.unique(points, axis=0, return_inverse=True)
    assert_equal(cells.distinct_rows(points), (expected, numbers.ravel()))
