"""What the defaults gain by borrowing, against known truths and the published estimator."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from sktail import KernelConditionalRisk
from sktail.datasets import make_station_rainfall
from tests.helpers import allow_tail_warnings

pytestmark = allow_tail_warnings
both = pytest.mark.parametrize("extrapolation", ["weissman", "gpd"])

LAWS = {
    "Pareto": stats.pareto(2).isf,
    "lognormal": stats.lognorm(1.5).isf,
    "bounded": lambda p: 1 - p,
    "mostly zeros": lambda p: np.maximum(np.log(0.07 / p), 0),
    "counts": stats.nbinom(0.1, 0.2).isf,
}


def sample(law, n_rows=8000, n_features=2):
    rng = np.random.default_rng(0)
    X = rng.random((n_rows, n_features))
    return X, law(X, 1 - rng.random(n_rows)), rng.random((200, n_features))


@both
@pytest.mark.parametrize("name", LAWS)
def test_useless_covariates_cost_little(name, extrapolation):
    """The pinball losses are exact: means over a fine grid of the true quantiles."""
    X, y, queries = sample(lambda _, p: LAWS[name](p))
    model = KernelConditionalRisk(extrapolation=extrapolation).fit(X, y)
    edges = np.geomspace(1e-9, 1, 2000)
    outcomes = LAWS[name](np.sqrt(edges[1:] * edges[:-1]))

    def loss(forecasts, level):
        excess = outcomes - np.reshape(forecasts, (-1, 1))
        return np.mean(np.maximum(level * excess, (level - 1) * excess) @ np.diff(edges))

    for level in (0.99, 0.999):
        forecasts = model.value_at_risk(level, X=queries)
        assert loss(forecasts, level) < 1.15 * loss(np.quantile(y, level), level)


@both
def test_a_ball_of_small_losses_and_a_few_huge_ones_stays_in_proportion(extrapolation):
    def law(X, p):
        return np.minimum(np.exp(12 * np.sqrt(X[:, 0]) * p**-0.15 - 6), 1e5 * (2 - p))

    X, y, queries = sample(law)
    model = KernelConditionalRisk(0.999, extrapolation=extrapolation)
    assert model.fit(X, y).predict(queries).max() < 1.5 * y.max()
    assert model.set_params(min_exceedances=0).fit(X, y).predict(queries).max() > 10 * y.max()


@both
def test_groups_that_differ_keep_their_own_tails(extrapolation):
    shapes, scales = np.array([0.1, 0.6, 0.2]), np.array([1, 1, 1000])
    rng = np.random.default_rng(0)
    group = np.arange(30_000) % 3
    y = scales[group] * rng.random(len(group)) ** -shapes[group]
    model = KernelConditionalRisk(0.999, bandwidth=0.5, alpha=0.03, extrapolation=extrapolation)
    found = model.fit(group[:, None], y).predict([[0], [1], [2]])
    # Within three of the errors that each group's own 300 exceedances leave.
    assert np.all(np.abs(np.log(found / (scales * 1000**shapes))) < 3 * 0.23 * shapes)


def test_borrowing_lowers_the_error_where_the_scale_varies():
    def law(X, p):
        return (1 + 9 * X[:, 0]) * p**-0.3

    X, y, queries = sample(law)
    borrowed, alone = (
        np.log(KernelConditionalRisk(0.999, min_exceedances=least).fit(X, y).predict(queries))
        - np.log(law(queries, 0.001))
        for least in (10, 0)
    )
    assert np.mean(borrowed**2) < 0.7 * np.mean(alone**2)


def test_a_power_law_keeps_weissmans_form():
    X, y, queries = sample(lambda _, p: p**-0.4)
    model = KernelConditionalRisk(alpha=0.05).fit(X, y)
    factors = 500 ** model.predict(queries, measure="shape")
    for measure in (model.value_at_risk, model.expected_shortfall):
        assert_allclose(measure(0.9999, X=queries), factors * measure(0.95, X=queries))


@both
def test_a_map_has_no_tiles(extrapolation):
    """Along a line across sparse stations, no step is a large part of the whole range."""
    rain = make_station_rainfall(12, n_years=10, random_state=0)
    line = np.linspace([43.6, 4.9], [45.2, 3.1], 600)
    model = KernelConditionalRisk(0.9999, bandwidth=10, alpha=0.01, metric="haversine")
    levels = model.set_params(extrapolation=extrapolation).fit(rain.X, rain.y).predict(line)
    assert np.abs(np.diff(levels)).max() < 0.1 * np.ptp(levels)


@both
@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), step=st.sampled_from([0.01, 1, 4]), cap=st.floats(2, 200))
def test_any_ties_give_finite_rising_levels(extrapolation, seed, step, cap):
    rng = np.random.default_rng(seed)
    X = np.round(rng.lognormal(size=(1500, 2)))
    y = np.minimum(np.round(X[:, 0] * rng.standard_t(2, 1500) / step) * step, cap)
    model = KernelConditionalRisk(extrapolation=extrapolation).fit(X, np.maximum(y, 0))
    levels = model.value_at_risk(1 - np.geomspace(0.5, 1e-6, 30), X=X[:40] + 0.3)
    assert np.isfinite(levels).all() and np.all(np.diff(levels) >= 0)


@both
def test_a_bounded_tail_does_not_end_short_of_its_own_rows(extrapolation):
    X, y, _ = sample(lambda X, p: (1 + X[:, 0]) * (2 - p), 3000)
    y[:3] += 2
    model = KernelConditionalRisk(extrapolation=extrapolation).fit(X, y)
    assert np.all(model.tail_probability(X[:3], 0.999 * y[:3]) > 0)
