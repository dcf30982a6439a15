"""Rows that are weighted, that share events, or that come in spells."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from scipy.special import ndtr
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, PredefinedSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sktail import KernelConditionalRisk, KernelConditionalRiskCV
from sktail.datasets import make_conditional_tail, make_station_rainfall
from sktail.exceptions import TailWarning
from sktail.metrics import tail_scorer
from tests.helpers import allow_tail_warnings

DATA = make_conditional_tail(1500, n_features=2, random_state=0)
X, Y, AT = DATA.X, DATA.y, DATA.X[:5]
COUNTS = np.random.default_rng(0).integers(4, size=1500)
ROWS = np.random.default_rng(1).permutation(np.arange(1500).repeat(COUNTS))


def width(model, at, **options):
    low, high = model.confidence_interval(X=at, n_resamples=300, random_state=0, **options)
    return np.log(high / low)


@allow_tail_warnings
@pytest.mark.parametrize("parameters", [{}, {"extrapolation": "gpd"}, {"min_exceedances": 0}])
@pytest.mark.parametrize("digits", [1, 9])
def test_whole_weights_are_repeated_rows(parameters, digits):
    points, y = X.round(digits), Y.round(digits)
    weighted = KernelConditionalRisk(**parameters).fit(points, y, sample_weight=COUNTS)
    repeated = KernelConditionalRisk(**parameters).fit(points[ROWS], y[ROWS])
    assert_allclose(weighted.summary(X=AT), repeated.summary(X=AT), rtol=1e-9)
    for method in ("auto", "bootstrap"):
        widths = (width(model, AT, level=0.999, method=method) for model in (weighted, repeated))
        assert_allclose(*widths, rtol=1e-6)


@allow_tail_warnings
@pytest.mark.parametrize("criterion", ["tail", "tail_index"])
def test_weights_count_in_the_search(criterion):
    model = KernelConditionalRiskCV(bandwidths=[0.4, 2], alphas=[0.05], criterion=criterion)
    folds = np.arange(1500) % 2
    weighted = clone(model).set_params(cv=PredefinedSplit(folds)).fit(X, Y, sample_weight=COUNTS)
    repeated = model.set_params(cv=PredefinedSplit(folds[ROWS])).fit(X[ROWS], Y[ROWS])
    assert_allclose(*(one.cv_results_["mean_test_score"] for one in (weighted, repeated)))


def test_fractional_weights_weigh_the_data():
    weights = np.random.default_rng(0).exponential(size=1500)
    model = KernelConditionalRisk(bandwidth=np.inf).fit(X, Y, sample_weight=weights)
    expected = np.quantile(Y, 0.8, weights=weights, method="inverted_cdf")
    assert_array_equal(model.value_at_risk(0.8, X=AT), expected)
    with pytest.warns(TailWarning, match="scale sample_weight"):
        model.fit(X, Y, sample_weight=weights / weights.sum())


@pytest.mark.parametrize("routing", [False, True])
def test_weights_and_events_reach_fit(routing):
    model, given = (
        KernelConditionalRisk(0.9),
        {"sample_weight": COUNTS, "events": np.arange(1500) // 9},
    )
    pipeline = make_pipeline(FunctionTransformer(), clone(model))
    named = given if routing else {f"kernelconditionalrisk__{k}": v for k, v in given.items()}
    with config_context(enable_metadata_routing=routing):
        # scikit-learn 1.6 routes no weights to any pipeline's own score.
        grid = {"kernelconditionalrisk__alpha": ["auto"]}
        search = GridSearchCV(pipeline, grid, scoring=tail_scorer, cv=2)
        found = search.fit(X, Y, **named).best_estimator_[-1]
    assert_array_equal(
        width(found, AT, level=0.999), width(model.fit(X, Y, **given), AT, level=0.999)
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"sample_weight": -COUNTS}, "at least 0"),
        ({"sample_weight": COUNTS[1:]}, "1500"),
        ({"sample_weight": np.column_stack([COUNTS, COUNTS + 1])}, "one a row"),
        ({"events": [1, 2]}, "1500 labels"),
    ],
)
def test_bad_weights_and_events(given, message):
    with pytest.raises(ValueError, match=message):
        KernelConditionalRisk().fit(X, np.column_stack([Y, Y]), **given)


@pytest.mark.parametrize(
    ("extrapolation", "method"),
    [("weissman", "delta"), ("weissman", "bootstrap")]
    + [("gpd", method) for method in ("profile", "delta", "simulation", "bootstrap")],
)
def test_copies_of_one_event_count_once(extrapolation, method):
    data = make_conditional_tail(4000, random_state=0)
    model = KernelConditionalRisk(
        0.99, bandwidth=0.5, alpha=0.1, extrapolation=extrapolation, min_exceedances=0
    )
    once = width(model.fit(data.X, data.y), [[0.5]], method=method)
    rows = np.tile(np.arange(4000), 9)
    shared = width(model.fit(data.X[rows], data.y[rows], rows), [[0.5]], method=method)
    assert_allclose(shared, once, rtol=0.2)  # where nine independent copies would give a third


def storms(seed, n_days=1000):
    """Return 25 stations whose days correlate at 0.9, and Pareto losses of shape 0.3."""
    rng = np.random.default_rng(seed)
    scores = 0.9**0.5 * rng.normal(size=n_days) + 0.1**0.5 * rng.normal(size=(25, n_days))
    places = np.stack(np.divmod(np.arange(25), 5), axis=1).repeat(n_days, axis=0)
    return places, ndtr(scores).ravel() ** -0.3, np.tile(np.arange(n_days), 25)


@allow_tail_warnings
def test_stations_that_share_storms_are_covered():
    levels, hits = np.array([0.99, 0.999]), []
    places, _, days = storms(0)
    losses = np.column_stack([storms(seed)[1] for seed in range(60)])
    for events in (days, None):
        model = KernelConditionalRisk(bandwidth=2.5, alpha=0.04).fit(places, losses, events)
        low, high = model.confidence_interval(level=levels, X=[[2, 2]], dependence="none")
        truth = (1 - levels[:, None]) ** -0.3
        hits.append(np.mean((low <= truth) & (truth <= high)))
    assert hits[0] >= 0.88 and hits[1] < 0.75


def test_repeated_dates_are_the_default_events():
    places, y, days = storms(0)
    model, at = KernelConditionalRisk(0.999, bandwidth=2.5), [[2, 2]]
    dated = pd.Series(y, pd.Timestamp("2000") + pd.to_timedelta(days, "D"))
    for span, rows in (("auto", "auto"), ("40D", 40)):
        expected = width(model.fit(places, y, days), at, dependence=rows)
        assert_allclose(width(model.fit(places, dated), at, dependence=span), expected)
    with pytest.raises(ValueError, match="no dates"):
        width(model.fit(places, y, days), at, dependence="50D")


@pytest.mark.parametrize("covariate", ["time", "season"])
def test_spells_widen_the_interval_as_far_as_the_estimates_vary(covariate):
    days, rng = np.arange(6000), np.random.default_rng(0)
    x = (days / 6000 if covariate == "time" else days % 300 / 300)[:, None]
    y = ndtr(lfilter([0.19**0.5], [1, -0.9], rng.normal(size=(6000, 60)), axis=0)) ** -0.25
    model = KernelConditionalRisk(0.9, bandwidth=0.5, alpha=0.1, min_exceedances=0).fit(x, y)
    simulated = 2 * 1.96 * np.log(model.predict([[0.5]])).std()
    assert_allclose(np.median(width(model, [[0.5]])), simulated, rtol=0.25)
    assert np.median(width(model, [[0.5]], dependence="none")) < simulated / 2


@pytest.mark.parametrize("order", ["station", "loss"])
def test_rows_that_are_merely_sorted_are_not_widened(order):
    rain = make_station_rainfall(10, n_years=6, random_state=0)
    rows = np.argsort(rain.groups if order == "station" else rain.y, kind="stable")
    model = KernelConditionalRisk(0.999, bandwidth=1).fit(rain.X[rows], rain.y[rows])
    assert_array_equal(width(model, rain.stations), width(model, rain.stations, dependence="none"))


def test_blocks_too_long_for_a_ball_are_refused():
    model = KernelConditionalRisk(bandwidth=0.1, alpha=0.1).fit(np.sort(X[:, :1], axis=0), Y)
    with pytest.raises(ValueError, match="rows near some of X lie in fewer than 3 blocks"):
        model.confidence_interval(X=[[0.5]], dependence=375)


def test_a_model_saved_without_its_rows_refuses_blocks():
    model = KernelConditionalRisk().fit(X, Y)
    del model._record
    with pytest.raises(ValueError, match="Fit it again"):
        model.confidence_interval(X=AT, dependence=20)
