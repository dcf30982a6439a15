import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from sktail import EmpiricalRisk, GPDRisk
from sktail._measures import MEASURES
from sktail._tails.empirical import Empirical
from sktail.exceptions import TailWarning
from tests.helpers import allow_tail_warnings, student

METHODS = ["profile", "delta", "simulation", "bootstrap"]
ARGUMENTS = {"level": 0.995, "loss": 5, "period": 5, "horizon": 300, "retention": 4}


def test_rainfall_profile_interval_matches_evd(rain):
    model = GPDRisk(threshold=30, observations_per_year=365).fit(rain)
    assert_allclose(model.return_level(100), 106.33, rtol=1e-4)
    assert_allclose(model.confidence_interval("return_level", period=100), [80.86, 184.99], 5e-3)


@pytest.mark.parametrize(("shape", "k"), [(-0.3, 60), (0.1, 25), (0.8, 40)])
def test_profile_limits_have_the_critical_deviance(shape, k):
    """Hold the quantile at each limit, and let a general optimiser do the rest."""

    def deviance(point, quantile):
        xi, rate = point
        scale = quantile / stats.genpareto.isf(0.001 / rate, xi)
        value = stats.genpareto.logpdf(x, xi, 0, scale).sum() + stats.binom.logpmf(k, 10 * k, rate)
        return 2 * (model.log_likelihood_ + stats.binom.logpmf(k, 10 * k, 0.1) - value)

    x = stats.genpareto.rvs(shape, size=k, random_state=0)
    model = GPDRisk(threshold=0).fit(np.concatenate([x, -np.ones(9 * k)]))
    for limit in model.confidence_interval(level=0.999):
        best = optimize.minimize(deviance, [0.1, 0.1], (limit,), method="Nelder-Mead", tol=1e-8)
        assert_allclose(best.fun, stats.chi2.ppf(0.95, 1), rtol=1e-4)


# The coverage on t₃ lies nearest to a limit, so it takes the most samples to tell.
@pytest.mark.parametrize(
    ("law", "n_samples"),
    [
        (stats.t(3), 2000),
        (stats.genpareto(0.5), 600),
        (stats.lognorm(1), 600),
        (stats.expon(), 600),
    ],
)
def test_default_intervals_cover(law, n_samples):
    model = GPDRisk().fit(law.rvs((2000, n_samples), random_state=0))
    low, high = model.confidence_interval(level=0.999)
    assert 0.92 <= np.mean((low <= law.ppf(0.999)) & (law.ppf(0.999) <= high)) <= 0.98


@pytest.mark.parametrize("measure", MEASURES)
def test_the_methods_agree_on_a_large_sample(measure):
    model = GPDRisk(alpha=0.2, observations_per_year=100, random_state=0)
    model.fit(stats.genpareto.rvs(0.15, size=25_000, random_state=0))
    arguments = {name: ARGUMENTS[name] for name in MEASURES[measure] if name in ARGUMENTS}
    estimate = model.set_params(measure=measure, measure_params=arguments).predict()
    intervals = np.array([model.confidence_interval(method=m, n_resamples=300) for m in METHODS])
    assert np.all((intervals[:, 0] < estimate) & (estimate < intervals[:, 1]))
    assert_allclose(np.diff(intervals), np.diff(intervals[0]).item(), rtol=0.25)


def test_delta_interval_of_the_shape_is_walds(danish):
    model = GPDRisk(threshold=10).fit(danish)
    interval = model.confidence_interval("shape", method="delta", confidence=0.9)
    assert_allclose(interval, stats.norm.interval(0.9, 0.496988, 0.136283), rtol=1e-4)


@pytest.mark.parametrize("method", ["lmoments", "penalized", "hill"])
def test_every_fit_method_has_intervals(danish, method):
    model = GPDRisk(method=method, random_state=0).fit(danish)
    for kind in ("auto", "delta", "simulation", "bootstrap"):
        low, high = model.confidence_interval(method=kind, n_resamples=200)
        assert 15 < low < model.predict() < high < 45


def test_a_method_that_the_model_lacks_is_refused(danish):
    with pytest.raises(ValueError, match="Use 'bootstrap'"):
        EmpiricalRisk().fit(danish).confidence_interval(method="profile")
    model = GPDRisk.from_parameters(threshold=0, shape=0, scale=1, exceedance_rate=1)
    with pytest.raises(ValueError, match="no data"):
        model.confidence_interval()


def test_top_only_resamples_have_the_law_of_whole_ones():
    sample = Empirical.from_samples(np.arange(200.0)[None])
    rng = np.random.default_rng(0)
    top = sample.resample(rng, 20_000, 10).values
    whole = np.sort(rng.integers(0, 200, (20_000, 200)))[:, :-11:-1]
    assert_allclose(top.mean(axis=0), whole.mean(axis=0), atol=0.1)
    assert_allclose(top.std(axis=0), whole.std(axis=0), rtol=0.05)


@pytest.mark.parametrize("model", [EmpiricalRisk(), GPDRisk()])
def test_a_quantile_among_the_data_gets_the_order_statistics_interval(model):
    x = np.sort(student())
    ranks = np.array(stats.binom.interval(0.95, 2000, 0.5), dtype=int)
    assert_allclose(
        model.fit(x).confidence_interval(level=0.5, random_state=0), x[ranks], atol=0.02
    )


def test_a_named_method_says_where_it_does_not_reach():
    with pytest.warns(TailWarning, match="Below the threshold"):
        GPDRisk().fit(student()).confidence_interval(level=0.5, method="delta")


def test_an_upper_limit_is_infinite_where_the_mean_may_not_exist():
    model = GPDRisk(threshold=0).fit(stats.genpareto.ppf(np.linspace(0.01, 0.99, 50), 0.8))
    low, high = model.confidence_interval("expected_shortfall")
    assert low < model.expected_shortfall() < high == np.inf


@allow_tail_warnings
def test_fits_with_no_standard_errors_still_have_an_interval():
    model = GPDRisk(threshold=0).fit(1 - np.random.default_rng(0).random(40) ** 1.5)
    low, high = model.confidence_interval("shape")
    assert -1 - 1e-9 <= low < high < -0.5
    with pytest.warns(TailWarning, match="no standard errors"):
        assert np.isnan(model.confidence_interval("shape", method="delta")).all()
    assert GPDRisk().fit([2.0] * 50).confidence_interval() == (2, 2)


@pytest.mark.parametrize("method", METHODS)
def test_many_series_and_levels_equal_one_at_a_time(method):
    x, levels = student((1000, 2)), [0.99, 0.999]
    options = {"method": method, "random_state": 1, "n_resamples": 100}
    together = np.array(GPDRisk().fit(x).confidence_interval(level=levels, **options))
    alone = GPDRisk().fit(x[:, 1]).confidence_interval(level=0.999, **options)
    assert_allclose(together[:, 1, 1], alone, rtol=1e-6)


def test_a_seed_gives_the_same_numbers_for_every_n_jobs(danish):
    one, two = (
        GPDRisk(n_jobs=n_jobs, random_state=3).fit(danish).confidence_interval(method="bootstrap")
        for n_jobs in (1, 2)
    )
    assert_array_equal(one, two)


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState, int])
def test_every_kind_of_random_state_repeats(danish, make):
    model = GPDRisk().fit(danish)
    one, two = (model.confidence_interval(method="simulation", random_state=make(0)) for _ in "ab")
    assert one == two


def test_progress_is_shown_on_request(danish, capsys):
    GPDRisk(verbose=1).fit(danish).confidence_interval(method="bootstrap")
    assert "sktail" in capsys.readouterr().err


@pytest.mark.parametrize("seed", range(5))
@allow_tail_warnings
def test_a_fit_held_at_minus_one_has_its_whole_profile(seed):
    x = 1 - np.random.default_rng(seed).random(20) ** 1.5
    model = GPDRisk(threshold=0).fit(x)
    shapes = np.linspace(-1, 1, 1000)[:, None]
    scales = model.confidence_interval().high / stats.genpareto.isf(0.01, shapes)
    profile = stats.genpareto.logpdf(x, shapes, 0, scales).sum(axis=1).max()
    assert_allclose(2 * (model.log_likelihood_ - profile), stats.chi2.ppf(0.95, 1), rtol=0.1)


@allow_tail_warnings
def test_a_fit_on_the_edge_of_both_shape_and_rate_has_an_interval():
    model = GPDRisk(threshold=-100).fit(student())
    assert_allclose(model.confidence_interval(), model.predict(), rtol=0.05)
