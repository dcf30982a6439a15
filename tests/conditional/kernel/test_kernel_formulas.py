"""The kernel model against a plain loop over its formulas."""

from math import factorial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats
from sklearn import config_context
from sklearn.metrics.pairwise import haversine_distances

from sktail import EmpiricalRisk, GPDRisk, KernelConditionalRisk
from sktail.datasets import make_conditional_tail, make_station_rainfall
from tests.helpers import allow_tail_warnings

pytestmark = allow_tail_warnings

KERNELS = {
    "biquadratic": lambda u: (1 - u**2) ** 2,
    "epanechnikov": lambda u: 1 - u**2,
    "triangular": lambda u: 1 - u,
    "uniform": np.ones_like,
}
LEVELS = np.array([0.2, 0.8, 0.9, 0.95, 0.99, 0.99999])


def weigh(distances, kernel="biquadratic"):
    return np.where(distances <= 1, KERNELS[kernel](distances), 0)


def quantile(y, w, p):
    values = np.unique(y[w > 0])
    shares = (y > values[:, None]) @ w / w.sum()
    return values[shares <= p + 1e-12][0]


def moment(y, w, p, order):
    v, w = quantile(y, w, p), w / w.sum()
    return (w @ np.where(y > v, y**order, 0) + v**order * (p - w @ (y > v))) / p


def plain(y, w, alpha, levels=LEVELS):
    """Return the shape, and at each level the VaR and the moments of orders 1, 2 and 0.5."""
    y, w = y[w > 0], w[w > 0]
    if not y.size:
        return np.nan, np.full((4, len(levels)), np.nan)
    quantiles = np.array([quantile(y, w, alpha / j) for j in range(1, 10)])
    shape = np.log(quantiles / quantiles[0]).sum() / np.log(factorial(9))
    table = []
    for beta in 1 - np.asarray(levels):
        p = max(alpha, beta)
        factor = (p / beta) ** shape
        moments = [moment(y, w, p, a) * factor**a if a * shape < 1 else np.inf for a in (1, 2, 0.5)]
        table.append([quantile(y, w, p) * factor, *moments])
    return shape, np.transpose(table)


def rough_data(seed, n=1500, n_features=2, n_sites=40):
    """Ties, zeros and repeated places, with a scale that varies a hundredfold."""
    rng = np.random.default_rng(seed)
    X = rng.random((n_sites, n_features))[rng.integers(n_sites, size=n)]
    y = np.round(100 ** X[:, 0] * rng.random(n) ** -0.2, 1) * (rng.random(n) < 0.7)
    return X, y, rng.random((12, n_features))


def assert_plain(model, queries, y, weights):
    shapes, tables = zip(*(plain(y, w, model.alpha_) for w in weights), strict=True)
    var, first, second, root = np.moveaxis(tables, 1, 0)
    close = {"rtol": 1e-10, "atol": 1e-13}
    assert_allclose(model.predict(queries, measure="shape"), shapes, **close)
    assert_allclose(model.value_at_risk(LEVELS, X=queries), var, **close)
    assert_allclose(model.expected_shortfall(LEVELS, X=queries), first, **close)
    assert_allclose(model.tail_moment(LEVELS, X=queries), second, **close)
    assert_allclose(model.tail_moment(LEVELS, order=0.5, X=queries), root, **close)
    blend = model.blended_shortfall(LEVELS, weight=0.3, X=queries)
    assert_allclose(blend, 0.3 * var + 0.7 * first, **close)
    finite = np.isfinite(second)
    variance = model.tail_variance(LEVELS, X=queries)
    assert_allclose(variance[finite] + first[finite] ** 2, second[finite], **close)
    assert_array_equal(np.isinf(variance), np.isinf(second))
    # Asked alone, a far level reads only the top of each ball.
    assert_allclose(model.value_at_risk(LEVELS[-1], X=queries), var[:, -1], **close)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(("n_sites", "bandwidth"), [(40, 0.3), (5000, 0.2), (40, [0.2, 0.6])])
def test_equals_a_plain_loop(kernel, n_sites, bandwidth):
    X, y, queries = rough_data(0, n_sites=n_sites)
    model = KernelConditionalRisk(bandwidth=bandwidth, alpha=0.1, kernel=kernel, min_exceedances=0)
    weights = [weigh(np.linalg.norm((X - x) / bandwidth, axis=1), kernel) for x in queries]
    assert_plain(model.fit(X, y), queries, y, weights)


@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(3, 900), st.floats(0.01, 0.2))
def test_equals_a_plain_loop_on_any_layout(seed, n_features, n_sites, alpha):
    X, y, queries = rough_data(seed, 400, n_features, n_sites)
    y, queries = y + 1, X[:4] + 0.01
    model = KernelConditionalRisk(bandwidth=0.4, alpha=alpha, min_exceedances=0).fit(X, y)
    assert_plain(model, queries, y, [weigh(np.linalg.norm(X - x, axis=1) / 0.4) for x in queries])


@pytest.mark.parametrize("corner", [(44, 3), (-10, 179), (88, 0)])
def test_haversine_is_the_great_circle_in_km(corner):
    X, y, queries = rough_data(1)
    X, queries = corner + 2 * X, corner + 2 * queries
    X[:, 1] = (X[:, 1] + 180) % 360 - 180
    model = KernelConditionalRisk(bandwidth=70, alpha=0.1, metric="haversine", min_exceedances=0)
    distances = 6371.0088 * haversine_distances(np.radians(queries), np.radians(X))
    assert_plain(model.fit(X, y), queries, y, weigh(distances / 70))


def test_the_uniform_ball_is_closed():
    X, y = np.arange(10.0).repeat(20)[:, None], np.arange(1.0, 201)
    for bandwidth in (3, [3]):
        model = KernelConditionalRisk(0.999, bandwidth=bandwidth, alpha=0.001, kernel="uniform")
        assert model.set_params(min_exceedances=0).fit(X, y).predict([[2]]) == 120


def test_a_short_ball_is_widened_until_it_has_just_enough():
    X, y, queries = rough_data(2, n_sites=5000)
    y = y + np.random.default_rng(0).random(len(y))
    queries[0] = 4, -0.7
    model = KernelConditionalRisk(bandwidth=0.02, alpha=0.1).fit(X, y)
    for x, found in zip(queries, model.exceedance_probability(12, X=queries), strict=True):
        distances = np.linalg.norm(X - x, axis=1)
        weights = weigh(distances / (distances.min() + np.geomspace(0.05, 2, 700))[:, None])
        counts = 0.1 * weights.sum(axis=1) ** 2 / np.sum(weights**2, axis=1)
        enough = weights[(counts > 9.9) & (counts < 10.4)]
        shares = enough @ (y > 12) / enough.sum(axis=1)
        if shares.min() > 0.1:  # else the loss lies in the fitted tail
            assert shares.min() - 1e-12 <= found <= shares.max() + 1e-12


def test_probabilities_and_maxima_match_the_weighted_data():
    data = make_conditional_tail(3000, random_state=0)
    model = KernelConditionalRisk(bandwidth=0.2, alpha=0.05).fit(data.X, data.y)
    x, w = [[0.7]], weigh(np.abs(data.X[:, 0] - 0.7) / 0.2)
    assert_allclose(model.exceedance_probability(1.2, X=x), w @ (data.y > 1.2) / w.sum())
    assert_allclose(model.exceedance_probability(-5, X=x), 1)
    far = model.value_at_risk(0.9999, X=x)[0]
    assert_allclose(model.exceedance_probability(far, X=x), 1e-4)
    chances = (np.arange(200_000) + 0.5) / 200_000
    for horizon in (3, 400):
        maxima = model.value_at_risk(chances ** (1 / horizon), X=x)
        assert_allclose(model.expected_maximum(horizon, X=x), maxima.mean(), rtol=2e-4)


@pytest.mark.parametrize("extrapolation", ["weissman", "gpd"])
@pytest.mark.parametrize("n_sites", [60, 50_000])
def test_order_company_and_memory_change_nothing(extrapolation, n_sites):
    X, y, _ = rough_data(3, 20_000, n_sites=n_sites)
    queries = np.random.default_rng(0).random((400, 2))
    model = KernelConditionalRisk(0.9995, extrapolation=extrapolation, measure="expected_shortfall")
    whole = model.fit(X, y).predict(queries)
    order = np.random.default_rng(1).permutation(len(y))
    assert_array_equal(model.fit(X[order], y[order]).predict(queries), whole)
    alone = [model.predict([x])[0] for x in queries[:15]]
    assert_allclose(alone, whole[:15], rtol=1e-10)
    with config_context(working_memory=0.5):
        assert_allclose(model.predict(queries[::-3]), whole[::-3], rtol=1e-10)


@pytest.mark.parametrize("bandwidth", [1e9, np.inf])
def test_a_huge_bandwidth_is_the_unconditional_estimate(bandwidth):
    data = make_conditional_tail(2000, random_state=1)
    model = KernelConditionalRisk(bandwidth=bandwidth, alpha=0.1, min_exceedances=0)
    model, pooled, x = model.fit(data.X, data.y), EmpiricalRisk().fit(data.y), [[0.3]]
    for name in ("value_at_risk", "expected_shortfall", "tail_variance"):
        assert_allclose(getattr(model, name)([0.5, 0.9], X=x)[0], getattr(pooled, name)([0.5, 0.9]))
    assert_plain(model, x, data.y, [np.ones(2000)])

    model.set_params(extrapolation="gpd").fit(data.X, data.y)
    pooled = GPDRisk(alpha=0.1).fit(data.y)
    for name, argument in [
        ("value_at_risk", LEVELS),
        ("expected_shortfall", LEVELS),
        ("tail_variance", LEVELS),
        ("exceedance_probability", [1.1, 30]),
        ("most_probable_maximum", [2, 1000]),
        ("expected_maximum", [2, 1000]),
    ]:
        found = getattr(model, name)(argument, X=x)[0]
        assert_allclose(found, getattr(pooled, name)(argument), rtol=1e-7)
    limits = model.confidence_interval(level=0.999, X=x)
    assert_allclose(np.ravel(limits), pooled.confidence_interval(level=0.999), rtol=1e-4)


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.4])
def test_the_gpd_maximises_the_weighted_likelihood(shape):
    rng = np.random.default_rng(4)
    X, y = rng.random((3000, 1)), stats.genpareto.rvs(shape, size=3000, random_state=rng) - 9
    queries = np.linspace(0.1, 0.9, 4)[:, None]
    model = KernelConditionalRisk(bandwidth=0.25, alpha=0.1, extrapolation="gpd", min_exceedances=0)
    model.fit(X, y)
    for x in queries:
        w = weigh(np.abs(X - x)[:, 0] / 0.25)
        u = quantile(y, w, 0.1)
        top = (y > u) & (w > 0)

        def misfit(point, w=w[top], excesses=y[top] - u):
            return -w @ stats.genpareto.logpdf(excesses, point[0], scale=np.exp(point[1]))

        best = optimize.minimize(misfit, [0.1, 0], method="Nelder-Mead", tol=1e-7).x
        law = stats.genpareto(best[0], u, np.exp(best[1]))
        assert_allclose(model.predict([x], measure="shape"), best[0], atol=1e-5)
        expected = law.isf(0.001 * w.sum() / w[top].sum())
        assert_allclose(model.value_at_risk(0.999, X=[x]), expected, atol=1e-4)


@pytest.mark.parametrize("extrapolation", ["weissman", "gpd"])
def test_measures_rise_continuously_through_alpha(extrapolation):
    rain = make_station_rainfall(20, n_years=5, random_state=0)
    model = KernelConditionalRisk(bandwidth=0.8, alpha=0.02, extrapolation=extrapolation)
    model.fit(rain.X, rain.y)
    levels = np.sort([*(1 - np.geomspace(0.9, 1e-6, 40)), 0.98 - 1e-9, 0.98, 0.98 + 1e-9])
    var = model.value_at_risk(levels, X=rain.stations)
    shortfall = model.expected_shortfall(levels, X=rain.stations)
    variance = model.tail_variance(levels, X=rain.stations)
    assert np.all(shortfall >= var)
    assert np.all(variance >= 0)
    at = np.searchsorted(levels, 0.98)
    for measure in (var, shortfall):
        assert np.all(np.diff(measure) >= 0)
    for measure in (var, shortfall, variance):
        assert_allclose(measure[:, at - 1], measure[:, at + 1], rtol=1e-5)


@pytest.mark.parametrize("min_exceedances", [0, 10])
@pytest.mark.parametrize("extrapolation", ["weissman", "gpd"])
@pytest.mark.parametrize("shape", [-0.5, 0.3, 2])
def test_a_layer_is_the_area_under_the_exceedance_probability(
    shape, extrapolation, min_exceedances
):
    rng = np.random.default_rng(0)
    X, y = rng.random((800, 1)), 1 + stats.genpareto.rvs(shape, size=800, random_state=rng)
    model = KernelConditionalRisk(extrapolation=extrapolation, min_exceedances=min_exceedances)
    model, at = model.fit(X, y), [[0.2], [0.9]]
    edges = np.array([0, *np.quantile(y, [0.3, 0.8, 0.99]), 3 * y.max()])
    # The curve steps at the data, so no piece of the quadrature straddles one of them.
    cuts = np.unique([*edges, *y, *np.geomspace(edges[2], edges[-1], 1500)])
    chances = model.exceedance_probability((cuts[1:] + cuts[:-1]) / 2, X=at)
    areas = np.cumsum(np.pad(chances * np.diff(cuts), ((0, 0), (1, 0))), axis=1)
    expected = np.diff(areas[:, cuts.searchsorted(edges)])
    assert_allclose(model.layer_loss(edges[:-1], limit=np.diff(edges), X=at), expected, rtol=1e-4)
    whole = model.layer_loss(edges[3], X=at[:1]).item()
    if shape > 1:
        assert whole == np.inf
    else:
        far = edges[3] + np.append(0, np.geomspace(1e-6, 1e6, 4000))
        chances = model.exceedance_probability(far, X=at[:1])[0]
        assert_allclose(whole, integrate.trapezoid(chances, far), rtol=1e-3)


@pytest.mark.parametrize("parameters", [{}, {"extrapolation": "gpd"}, {"min_exceedances": 0}])
def test_a_tail_probability_is_the_exceedance_probability_of_its_own_row(parameters):
    X, y, queries = rough_data(5)
    y = -np.column_stack([y, np.minimum(y, 20)])
    model = KernelConditionalRisk(bandwidth=0.2, alpha=0.1, side="lower", **parameters).fit(X, y)
    at, losses = np.vstack([X[:60], queries, [[7, 7]]]), y[:73] * np.linspace(1, 4, 73)[:, None]
    table = model.exceedance_probability(losses, X=at)
    assert_allclose(model.tail_probability(at, losses), np.einsum("rrss->rs", table), atol=1e-14)
