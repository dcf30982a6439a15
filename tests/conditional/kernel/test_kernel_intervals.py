"""The kernel model's intervals, against simulations with a known truth."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone

from sktail import KernelConditionalRisk
from sktail.datasets import make_conditional_tail
from sktail.exceptions import TailWarning

Z = stats.norm.isf(0.025)
SHAPE, ALPHA, N_ROWS = 0.1, 0.04, 20_000


@pytest.fixture(scope="module")
def replicates():
    """Return one model of 300 Pareto samples, as its series, one of 60, and the tail points."""
    X = np.linspace(-1, 1, 20).repeat(N_ROWS // 20)[:, None]
    y = np.random.default_rng(0).random((N_ROWS, 300)) ** -SHAPE
    w = (1 - X[:, 0] ** 2) ** 2
    model = KernelConditionalRisk(
        bandwidth=1, alpha=ALPHA, observations_per_year=1, min_exceedances=0
    )
    return model.fit(X, y), clone(model).fit(X, y[:, :60]), ALPHA * w.sum() ** 2 / (w @ w)


def variances(model, stating, measure, **arguments):
    """Return the variance of the measure's logarithm over the samples, and by the interval."""
    low, high = stating.confidence_interval(
        measure, method="delta", X=[[0]], dependence="none", **arguments
    )
    values = (
        getattr(model, measure)(X=[[0]], **arguments)
        if arguments
        else model.predict([[0]], measure=measure)
    )
    return np.log(values).var(axis=-1), np.mean((np.log(high / low) / (2 * Z)) ** 2, axis=-1)


# A variance from 300 samples has a standard error of 8%.
@pytest.mark.parametrize(
    ("measure", "published"),
    [
        ("value_at_risk", SHAPE**2),
        ("expected_shortfall", 2 * (1 - SHAPE) * SHAPE**2 / (1 - 2 * SHAPE)),
        ("tail_moment", 4 * SHAPE**2 * (2 - 4 * SHAPE) / (1 - 4 * SHAPE)),
        ("tail_variance", 8 * 0.9 * 0.8 * 1.23 / (0.7 * 0.6)),
        ("shape", 1.245),
    ],
)
def test_variances_at_alpha_are_the_published_ones(replicates, measure, published):
    model, _, count = replicates
    arguments = {} if measure == "shape" else {"level": 1 - ALPHA}
    simulated, stated = variances(model, model, measure, **arguments)
    assert_allclose(count * stated, published, rtol=0.02)
    assert_allclose(count * simulated, published, rtol=0.25)


@pytest.mark.parametrize(
    ("measure", "arguments"),
    [
        *(
            (measure, {"level": [0.92, 0.99, 0.99999]})
            for measure in ("value_at_risk", "blended_shortfall", "tail_moment", "tail_variance")
        ),
        ("median_shortfall", {"level": 0.97}),
        ("return_level", {"period": 1000}),
        ("return_period", {"loss": 2.0}),
        ("exceedance_probability", {"loss": 1.3}),
        ("exceedance_probability", {"loss": 2.0, "horizon": 10}),
        ("layer_loss", {"retention": [1.5, 1.8], "limit": [np.inf, 0.2]}),
        ("most_probable_maximum", {"horizon": 1000}),
        ("expected_maximum", {"horizon": 1000}),
    ],
    ids=str,
)
def test_stated_variances_are_the_simulated_ones(replicates, measure, arguments):
    assert_allclose(*variances(*replicates[:2], measure, **arguments), rtol=0.25)


@pytest.mark.parametrize(
    ("extrapolation", "method", "lower"),
    [("weissman", "delta", 0.95), ("weissman", "bootstrap", 0.95), ("gpd", "auto", 0.98)],
)
def test_intervals_cover(extrapolation, method, lower):
    queries, levels, hits = np.linspace(0.1, 0.9, 7)[:, None], [lower, 0.999], []
    for seed in range(40):
        data = make_conditional_tail(20_000, random_state=seed)
        model = KernelConditionalRisk(
            bandwidth=0.06, alpha=0.04, extrapolation=extrapolation, random_state=seed
        ).fit(data.X, data.y)
        low, high = model.confidence_interval(
            level=levels, X=queries, method=method, n_resamples=99
        )
        truth = data.quantile(queries, levels)
        hits.append((low <= truth) & (truth <= high))
    assert 0.88 <= np.mean(hits) <= 0.98


DATA = make_conditional_tail(5000, random_state=0)
QUERIES = np.array([[0.2], [0.3], [0.7]])


def test_the_bootstrap_agrees_with_refits_to_resampled_rows():
    model = KernelConditionalRisk(bandwidth=0.2, alpha=0.1, min_exceedances=0, random_state=0)
    rng, levels = np.random.default_rng(0), [0.5, 0.999]
    draws = [
        model.fit(DATA.X[rows], DATA.y[rows]).expected_shortfall(levels, X=QUERIES[2:])
        for rows in rng.integers(5000, size=(300, 5000))
    ]
    expected = np.quantile(draws, [0.1, 0.9], axis=0)
    found = model.fit(DATA.X, DATA.y).confidence_interval(
        "expected_shortfall", level=levels, X=QUERIES[2:], method="bootstrap", confidence=0.8
    )
    assert np.all(np.abs(found - expected) < 0.15 * (expected[1] - expected[0]))


def test_the_bootstrap_does_not_depend_on_order_or_company():
    model = KernelConditionalRisk(0.999, random_state=0)
    options = {"method": "bootstrap", "n_resamples": 100}
    together = model.fit(DATA.X, DATA.y).confidence_interval(X=QUERIES, **options)
    alone = model.fit(DATA.X[::-1], DATA.y[::-1]).confidence_interval(X=QUERIES[1:2], **options)
    assert_allclose(np.array(together)[:, 1:2], alone, rtol=1e-10)


def test_auto_resamples_where_the_formulas_do_not_hold():
    model = KernelConditionalRisk(alpha=0.1, random_state=0).fit(DATA.X, DATA.y**1.7)

    def limits(method):
        return np.array(
            model.confidence_interval(
                "expected_shortfall", level=[0.5, 0.99], X=QUERIES, method=method, n_resamples=50
            )
        )

    with pytest.warns(TailWarning, match="NaN"):  # no second moment at the first two queries
        delta = limits("delta")
    expected = limits("bootstrap")
    expected[:, 2, 1] = delta[:, 2, 1]
    assert_array_equal(limits("auto"), expected)


# A borrowed likelihood also carries the pooled tail's error, which a long tail's refits lack.
@pytest.mark.parametrize(
    ("method", "min_exceedances"),
    [("bootstrap", 0), *product(["profile", "delta", "simulation"], [0, 10])],
)
def test_gpd_tails_have_every_method(method, min_exceedances):
    model = KernelConditionalRisk(
        0.995, bandwidth=0.5, alpha=0.2, extrapolation="gpd", side="lower"
    )
    model.set_params(min_exceedances=min_exceedances).fit(DATA.X, -DATA.y)
    low, high = model.confidence_interval(X=QUERIES, method=method, random_state=0, n_resamples=300)
    assert np.all((low < model.predict(QUERIES)) & (model.predict(QUERIES) < high))
    best = model.confidence_interval(X=QUERIES)
    assert_allclose(high - low, best.high - best.low, rtol=0.25)


def test_the_lower_side_mirrors_the_limits():
    upper = KernelConditionalRisk(0.999).fit(DATA.X, DATA.y).confidence_interval(X=QUERIES)
    model = KernelConditionalRisk(0.999, side="lower").fit(DATA.X, -DATA.y)
    assert_allclose(model.confidence_interval(X=QUERIES), [-upper.high, -upper.low])
    with pytest.raises(ValueError, match="'delta' or 'bootstrap'"):
        model.confidence_interval(X=QUERIES, method="profile")
