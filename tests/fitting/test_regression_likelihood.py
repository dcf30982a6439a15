"""The one likelihood, against SciPy's distributions, differences and a general optimiser."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from sktail import GEVRisk, GPDRisk
from sktail._fitting.observed import Observed
from sktail._fitting.regression import PLAIN_GEV, PLAIN_GPD, Design, Regression
from sktail._fitting.regression_fit import fit_regression


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


def law(design, point):
    *location, log_scale, shape = (part[0] for part in design.predictors(point[None]))
    if not design.gev:
        return stats.genpareto(shape, 0, np.exp(log_scale))
    growth = np.exp(log_scale - point[1]) if design.proportional else 1
    return stats.genextreme(-shape, location[0] * growth, np.exp(log_scale))


def mixed(kind, shape, n=60, seed=0):
    """Rows of every mix of censoring and truncation, and the point that they came from."""
    rng = np.random.default_rng(seed)
    line = np.stack([np.ones(n), np.linspace(-1, 1, n)])
    design, point = {
        "gev": (Design((line, line, line)), [3, 0.5, 0.2, 0.1, shape, 0]),
        "gpd": (Design((line, line)), [0.2, 0.3, shape, 0]),
        "proportional": (Design((None, line, None), True), [3, 0.2, 0.3, shape]),
        "plain gev": (PLAIN_GEV, [3, 0.2, shape]),
        "plain gpd": (PLAIN_GPD, [0.2, shape]),
    }[kind]
    point = np.array(point, dtype=float)
    chances = np.sort(rng.uniform(0.01, 0.99, (3, n)), axis=0)
    low, values, high = law(design, point).ppf(chances)
    # Some limits lie past the ends of the range, and some are absent.
    low = np.choose(rng.integers(3, size=n), [low, low - 50, -np.inf])
    high = np.choose(rng.integers(3, size=n), [high, high + 50, np.inf])
    weight = rng.integers(4, size=n) / 2
    fields = np.where(weight > 0, values, np.nan), weight, rng.integers(-1, 2, n), low, high
    return Regression(Observed(*(field[None] for field in fields)), design), point


def by_scipy(regression, point):
    x, weight, censored, low, high = (v[0] for v in list(vars(regression.rows).values())[:5])
    d = law(regression.design, point)
    inside = d.cdf(np.where(censored > 0, high, x)) - d.cdf(np.where(censored > 0, x, low))
    terms = np.where(censored == 0, d.logpdf(x), np.log(inside)) - np.log(d.cdf(high) - d.cdf(low))
    return np.sum(weight * terms, where=weight > 0)


KINDS = ["gev", "gpd", "proportional", "plain gev", "plain gpd"]


@pytest.mark.parametrize("shape", [-0.4, 0.0, 2e-4, 0.5])
@pytest.mark.parametrize("kind", KINDS)
def test_value_and_derivatives(kind, shape):
    regression, point = mixed(kind, shape)
    assert regression.log_likelihood(point[None])[0] == pytest.approx(by_scipy(regression, point))
    plain_gradient = regression.objective(point[None])[1]
    np.testing.assert_allclose(regression.scores(point[None]).sum(axis=1), -plain_gradient)

    roughness = np.arange(len(point), dtype=float)[None]
    regression = replace(regression, shape_mean=0.1, shape_sd=0.3, roughness=roughness)
    value, gradient, hessian = regression.objective(point[None])
    steps = 1e-6 * np.eye(len(point))
    points = np.stack([point + steps, point - steps])[:, :, None]
    up, down = (regression.penalty(points) - regression.log_likelihood(points))[..., 0]
    assert value[0] == pytest.approx((up[0] + down[0]) / 2)
    np.testing.assert_allclose(gradient[0], (up - down) / 2e-6, rtol=1e-5, atol=1e-6)
    up, down = (np.array([regression.objective(p)[1][0] for p in side]) for side in points)
    np.testing.assert_allclose(hessian[0], (up - down) / 2e-6, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_no_worse_than_an_optimiser_started_at_the_truth(kind):
    regression, truth = mixed(kind, 0.2, n=200)
    found = fit_regression(regression)
    peer = optimize.minimize(lambda p: -regression.log_likelihood(p[None])[0], truth)
    assert found.converged[0]
    assert found.value[0] == pytest.approx(-by_scipy(regression, found.point[0]))
    assert found.value[0] <= peer.fun + 1e-8


@pytest.mark.filterwarnings("ignore::sktail.exceptions.TailWarning")
def test_complete_rows_give_the_plain_fits_even_on_the_edge():
    rng = np.random.default_rng(0)
    x = stats.genpareto.rvs(np.linspace(-1.2, 1, 40)[:, None], size=(40, 25), random_state=rng)
    rows = Observed(1e6 * x, np.ones(x.shape))
    for design, model in ((PLAIN_GPD, GPDRisk(threshold=0)), (PLAIN_GEV, GEVRisk())):
        found = fit_regression(Regression(rows, design))
        model.fit(rows.values.T)
        settled = found.converged | found.held
        assert settled.sum() >= 38
        np.testing.assert_allclose(found.point[settled, -1], model.shape_[settled], atol=1e-4)
        np.testing.assert_allclose(np.exp(found.point[settled, -2]), model.scale_[settled], 1e-4)
        np.testing.assert_array_equal(found.held, model.shape_ == -1)


def test_a_fixed_shape_of_zero_is_gumbel_and_exponential():
    x = np.random.default_rng(0).exponential(5, (1, 50))
    rows = Observed(np.minimum(x, 8), np.ones(x.shape), (x > 8).astype(int))
    found = fit_regression(Regression(rows, PLAIN_GPD, 0.0, 0.0))
    exact = np.sum(x <= 8)
    np.testing.assert_allclose(found.point[0], [np.log(rows.values.sum() / exact), 0], atol=1e-9)
    np.testing.assert_allclose(found.covariance[0], [[1 / exact, 0], [0, 0]], rtol=1e-5)
    found = fit_regression(Regression(Observed(x, rows.weight), PLAIN_GEV, 0.0, 0.0))
    location, scale = stats.gumbel_r.fit(x[0])
    np.testing.assert_allclose(found.point[0], [location, np.log(scale), 0], atol=1e-7)
