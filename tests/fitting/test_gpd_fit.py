import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from sktail import GPDRisk
from sktail._fitting.gpd_mle import fit_mle
from sktail.exceptions import TailWarning
from tests.helpers import allow_tail_warnings


def gpd_sample(shape, n, seed=0):
    return stats.genpareto.rvs(shape, size=n, random_state=seed)


@allow_tail_warnings
@pytest.mark.filterwarnings("ignore::RuntimeWarning:scipy")
@pytest.mark.parametrize("seeds", np.arange(500).reshape(5, -1), ids=lambda seeds: str(seeds[0]))
def test_never_a_worse_likelihood_than_scipy(seeds):
    compared = 0
    for seed in seeds:
        rng = np.random.default_rng(seed)
        n = round(15 * (5000 / 15) ** rng.random())
        x = gpd_sample(rng.uniform(-0.9, 2), n, rng) * 10 ** rng.uniform(-8, 8)
        shape, _, scale = stats.genpareto.fit(x, floc=0)
        if shape > -1:
            model = GPDRisk(threshold=0).fit(x)
            ours = stats.genpareto.logpdf(x, model.shape_, 0, model.scale_).sum()
            assert ours >= stats.genpareto.logpdf(x, shape, 0, scale).sum() - 1e-7
            assert_allclose(model.log_likelihood_, ours, rtol=1e-9)
            compared += 1
    assert compared > 80


@pytest.mark.parametrize("n", [4, 8, 15, 40])
def test_the_best_of_several_valleys_is_found(n):
    rng = np.random.default_rng(n)
    x = stats.genpareto.rvs(rng.uniform(-1, 2, (1000, 1)), size=(1000, n), random_state=rng)
    x /= x.max(axis=1, keepdims=True)
    shape, scale = fit_mle(x, np.full(1000, n))
    ours = stats.genpareto.logpdf(x, shape[:, None], 0, scale[:, None]).mean(axis=1)
    scanned = np.zeros(1000)  # the uniform fit
    for theta in np.expm1(np.linspace(-15, 30, 1500)):
        shapes = np.log1p(theta * x).mean(axis=1)
        value = np.where(shapes > -1, -np.log(shapes / theta) - shapes - 1, -np.inf)
        scanned = np.maximum(scanned, value)
    assert np.all(ours >= scanned - 1e-9)


def test_weights_equal_repeated_values():
    x = gpd_sample(0.3, 60)
    repeats = np.random.default_rng(0).integers(1, 5, 60)
    weighted = fit_mle(x[None], np.array([60]), repeats[None] / repeats.sum())
    assert_allclose(weighted, fit_mle(np.repeat(x, repeats)[None], repeats.sum(keepdims=True)))


@pytest.mark.parametrize("seed", range(10))
def test_shape_is_held_at_minus_one(seed):
    x = 1 - np.random.default_rng(seed).random(40) ** 1.5
    with pytest.warns(TailWarning, match="held at -1"):
        model = GPDRisk(threshold=0).fit(x)
    assert model.shape_ == -1
    assert model.scale_ >= x.max()


def test_lmoments_and_their_jackknife_match_a_plain_loop():
    def estimate(x):
        spread = np.abs(x[:, None] - x).sum() / (2 * len(x) * (len(x) - 1))
        shape = 2 - x.mean() / spread
        return shape, (1 - shape) * x.mean()

    x = gpd_sample(0.2, 50)
    model = GPDRisk(threshold=0, method="lmoments").fit(x)
    assert_allclose((model.shape_, model.scale_), estimate(x))
    left_out = np.array([estimate(np.delete(x, i)) for i in range(50)])
    assert_allclose(model.covariance_, 49 * np.cov(left_out.T, ddof=0))


@pytest.mark.parametrize("shape", [-0.6, 0, 0.5, 1.5])
def test_penalized_fit_matches_a_general_optimiser(shape):
    def objective(point):
        prior = stats.norm.logpdf(point[0], 0.1, 0.3)
        return -stats.genpareto.logpdf(x, point[0], 0, np.exp(point[1])).sum() - prior

    x = gpd_sample(shape, 25)
    best = optimize.fmin(objective, [0.1, 0], xtol=1e-9, ftol=1e-12, disp=False)
    model = GPDRisk(threshold=0, method="penalized").fit(x)
    assert_allclose((model.shape_, np.log(model.scale_)), best, atol=1e-6)


def test_hill_is_weissmans_tail(danish):
    top = np.sort(danish)[::-1][:217]
    shape = np.log(top[:-1] / top[-1]).mean()
    model = GPDRisk(method="hill").fit(danish)
    assert_allclose(model.value_at_risk(0.9999), top[-1] * (216 / 2167 / 1e-4) ** shape)
    assert_allclose(model.covariance_[0, 0], shape**2 / 216)


@pytest.mark.parametrize("method", ["mle", "lmoments"])
@pytest.mark.parametrize("size", [30, 50_000])
def test_the_log_likelihood_is_the_sum_of_log_densities(method, size):
    x = stats.genpareto.rvs(0.2, size=size, random_state=0)
    model = GPDRisk(threshold=0, method=method).fit(x)
    expected = stats.genpareto.logpdf(x, model.shape_, scale=model.scale_).sum()
    assert model.log_likelihood_ == pytest.approx(expected, rel=1e-11)
