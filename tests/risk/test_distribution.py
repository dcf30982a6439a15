import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats
from sklearn.utils.estimator_checks import parametrize_with_checks

from sktail import DistributionRisk
from sktail.exceptions import TailWarning
from tests.helpers import allow_tail_warnings, student

known = DistributionRisk.from_parameters
HORIZONS = np.array([1, 2, 10, 250, 1e4, 1e9])
FAMILIES = [None, "kde", stats.laplace]


def test_exponential_closed_forms():
    model = known(stats.expon(scale=1 / 3))
    assert_allclose(model.most_probable_maximum(HORIZONS), np.log(HORIZONS) / 3, rtol=1e-8)
    harmonic = special.digamma(HORIZONS + 1) + np.euler_gamma
    assert_allclose(model.expected_maximum(HORIZONS), harmonic / 3, rtol=1e-8)


@pytest.mark.parametrize("index", [1.1, 2, 3, 10])
def test_pareto_closed_forms(index):
    model, n = known(stats.pareto(index, scale=7)), HORIZONS
    mode = 7 * ((1 + n * index) / (1 + index)) ** (1 / index)
    assert_allclose(model.most_probable_maximum(n), mode, rtol=1e-8)
    assert_allclose(model.expected_maximum(n), 7 * n * special.beta(n, 1 - 1 / index), rtol=1e-8)


def test_normal_mode_solves_the_exact_equation_and_tends_to_lambert():
    n, law = np.array([2, 100, 1e6]), stats.norm
    mode = known(law()).most_probable_maximum(n)
    assert_allclose(mode * law.cdf(mode), (n - 1) * law.pdf(mode), rtol=1e-8)
    misses = np.abs(mode / np.sqrt(special.lambertw(n**2 / (2 * np.pi)).real) - 1)
    assert misses[0] > 0.1 > misses[1] > 1e-8 > misses[2]


@pytest.mark.parametrize(("df", "constant"), [(2, 0.70711), (3, 1.03311), (5, 1.56839)])
def test_student_limits(df, constant):
    model, n = known(stats.t(df)), 1e15
    mode = constant * ((1 + n * df) / (1 + df)) ** (1 / df)
    assert model.most_probable_maximum(n) == pytest.approx(mode, rel=1e-5)
    mean = constant * special.gamma(1 - 1 / df) * n ** (1 / df)
    assert model.expected_maximum(n) == pytest.approx(mean, rel=1e-5)
    ratio = model.expected_shortfall(1 - 1e-12) / model.value_at_risk(1 - 1e-12)
    assert ratio == pytest.approx(df / (df - 1), rel=1e-4)


def test_normal_shortfall_closes_on_the_value_at_risk():
    model, levels = known(stats.norm()), 1 - 10.0 ** -np.arange(2, 16)
    ratios = model.expected_shortfall(levels) / model.value_at_risk(levels)
    assert np.all(np.diff(ratios) < 0)
    assert 1 < ratios[-1] < 1.016


@pytest.mark.parametrize("side", ["upper", "lower"])
@pytest.mark.parametrize(
    "law",
    [stats.norm(3, 2), stats.t(df=5, loc=1), stats.lognorm(1), stats.beta(2, 3), stats.skewnorm(3)],
    ids=lambda law: law.dist.name,
)
def test_moments_match_quadrature(law, side):
    model = known(law, side=side)
    start = law.ppf(0.99 if side == "upper" else 0.01)
    assert model.value_at_risk() == pytest.approx(start)
    limit = {"lb" if side == "upper" else "ub": start}
    for order in (1, 2, 3):
        truth = law.expect(lambda x, order=order: x**order, conditional=True, **limit)
        assert model.tail_moment(order=order) == pytest.approx(truth, rel=1e-6)


@pytest.mark.parametrize(
    ("law", "shape"),
    [
        (stats.t(2.5), 0.4),
        (stats.cauchy(), 1),
        (stats.lognorm(2), 0),
        (stats.gamma(0.5), 0),
        (stats.uniform(), -1),
        (stats.genextreme(0.2), -0.2),
    ],
)
def test_shape_of_a_family(law, shape):
    assert known(law).predict(measure="shape") == pytest.approx(shape, abs=1e-6)


def test_absent_moments_are_infinite_but_modes_exist():
    with pytest.warns(TailWarning, match="infinite"):
        assert known(stats.cauchy()).expected_maximum(10) == np.inf
    with pytest.warns(TailWarning, match="infinite"):
        assert known(stats.t(2)).tail_variance() == np.inf
    assert known(stats.pareto(0.5)).most_probable_maximum(10) == pytest.approx(16)
    assert known(stats.uniform(0, 3)).most_probable_maximum(10) == 3


@pytest.mark.parametrize("family", [stats.norm, stats.t])
def test_fit_matches_scipy_in_any_units(family):
    x = student(500)
    expected = family(*family.fit(x)).ppf(0.99)
    for scale, shift in [(1, 0), (1e8, 0), (1e-8, 0), (1, 1e6)]:
        model = DistributionRisk(distribution=family).fit(scale * x + shift)
        assert (model.value_at_risk() - shift) / scale == pytest.approx(expected, rel=1e-3)
        assert model.distribution_.ppf(0.99) == pytest.approx(model.value_at_risk(), rel=1e-12)


def test_lower_side_fits_the_data_in_their_own_sign():
    flows = np.random.default_rng(0).gumbel(10, 2, 300)
    model = DistributionRisk(distribution=stats.gumbel_r, side="lower").fit(flows)
    expected = stats.gumbel_r(*stats.gumbel_r.fit(flows)).ppf(0.01)
    assert model.value_at_risk() == pytest.approx(expected)


def test_kernel_density_matches_scipy():
    x = student(200)
    model = DistributionRisk(distribution="kde").fit(x)
    kde = model.distribution_

    def cdf(t):
        return kde.integrate_box_1d(-np.inf, t)

    def density_of_maximum(t):
        return 20 * kde(t)[0] * cdf(t) ** 19

    start, end = model.value_at_risk(0.95), x.max() + 5
    assert cdf(start) == pytest.approx(0.95, abs=1e-12)
    beyond = integrate.quad(lambda t: t * kde(t)[0], start, end, limit=200)[0]
    assert model.expected_shortfall(0.95) == pytest.approx(beyond / 0.05, rel=1e-8)
    mean = integrate.quad(lambda t: t * density_of_maximum(t), -2, end, limit=200)[0]
    assert model.expected_maximum(20) == pytest.approx(mean, rel=1e-7)
    best = max(np.arange(0, end, 0.02), key=density_of_maximum)
    mode = optimize.minimize_scalar(lambda t: -density_of_maximum(t), (best - 0.02, best + 0.02)).x
    assert model.most_probable_maximum(20) == pytest.approx(mode, rel=1e-6)
    assert np.mean(model.sample(100_000, random_state=0) > start) == pytest.approx(0.05, abs=0.003)


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: getattr(family, "name", family))
def test_many_series_are_fitted_alone(family):
    table = student((150, 3))
    table[:40, 1], table[:, 2] = np.nan, 3
    with pytest.warns(TailWarning, match="all ties"):
        model = pickle.loads(pickle.dumps(DistributionRisk(distribution=family).fit(table)))
    alone = [DistributionRisk(distribution=family).fit(x) for x in table.T[:2]]
    calls = {"expected_shortfall": 0.9, "most_probable_maximum": 30, "expected_maximum": 30}
    for name, argument in calls.items():
        expected = [getattr(one, name)(argument) for one in alone]
        assert_allclose(getattr(model, name)(argument), [*expected, 3], rtol=1e-8)
    assert model.distribution_[2] is None


def test_bootstrap_of_the_normal_has_the_textbook_width():
    model = DistributionRisk(random_state=0).fit(np.random.default_rng(0).normal(size=2000))
    low, high = model.confidence_interval()
    assert high - low == pytest.approx(3.92 * np.sqrt((1 + 2.326**2 / 2) / 2000), rel=0.1)


def test_bad_distributions_are_refused():
    for wrong in (stats.t(3), stats.poisson, "normal"):
        with pytest.raises(ValueError, match="continuous SciPy family"):
            DistributionRisk(distribution=wrong).fit(student())
    for wrong in (stats.t, stats.poisson(3), stats.t(-1), stats.t([3, 4]), stats.norm(0, 0)):
        with pytest.raises(ValueError, match=r"continuous SciPy|valid number"):
            known(wrong)


@allow_tail_warnings
@parametrize_with_checks([DistributionRisk(distribution=family) for family in FAMILIES[:2]])
def test_sklearn_checks(estimator, check):
    check(estimator)


@allow_tail_warnings
@pytest.mark.parametrize(
    "law",
    [
        stats.genpareto(0.5),
        stats.genpareto(-0.2, 100, 5),
        stats.lomax(2),
        stats.gamma(2),
        stats.lognorm(1.5, scale=1e6),
        stats.weibull_max(2),
        stats.genextreme(-0.3),
    ],
    ids=lambda law: law.dist.name,
)
def test_a_family_with_an_end_is_fitted_no_worse_than_the_truth(law):
    samples = law.rvs((500, 3), random_state=0)
    fits = DistributionRisk(distribution=law.dist).fit(samples).distribution_
    for fit, x in zip(fits, samples.T, strict=True):
        assert fit.logpdf(x).sum() >= law.logpdf(x).sum()


def test_a_family_whose_shapes_are_its_ends_is_fitted():
    law = stats.loguniform(1, 100)
    model = DistributionRisk(distribution=stats.loguniform).fit(law.ppf(np.linspace(0, 1, 100)))
    assert_allclose(model.value_at_risk([0.5, 0.99]), law.ppf([0.5, 0.99]), rtol=0.1)


def test_rounding_gives_no_mean_to_a_tail_that_has_none():
    model = DistributionRisk.from_parameters(stats.skewcauchy(0.5), side="lower")
    with pytest.warns(TailWarning, match="infinite"):
        assert model.expected_shortfall() == -np.inf


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="SciPy has no random variables yet")
def test_scipys_random_variables_are_refused_as_such():
    with pytest.raises(ValueError, match=r"newer kind.*scipy\.stats\.norm\(1, 2\)"):
        DistributionRisk.from_parameters(stats.Normal(mu=1, sigma=2))
    with pytest.raises(ValueError, match="newer kind"):
        DistributionRisk(distribution=stats.Normal).fit([1, 2, 3])
