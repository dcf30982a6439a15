import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from sktail import DualRisk, GPDRisk
from sktail._measures import MEASURES


def published(upper_bound, threshold, shape, scale, rate=1):
    return DualRisk.from_parameters(
        upper_bound=upper_bound, threshold=threshold, shape=shape, scale=scale, exceedance_rate=rate
    )


@pytest.mark.parametrize(
    ("parameters", "level", "value_at_risk", "shortfall"),
    [
        ((1e8, 400.28, 1.19, 774, 42 / 423), 0.99, 9738.239, 200388.81),
        ((1e8, 193, 1.17, 254, 512 / 5132), 0.99, 3178.129, 73796.20),
        ((1e8, 110, 1.23, 107, 187 / 1852), 0.99, 1518.011, 52370.30),
        ((1e8, 235, 0.85, 314, 107 / 1109), 0.99, 2402.412, 14248.32),
        ((1e8, 193, 1.17, 254, 512 / 5132), 0.999, 47329.79, 647937.65),
        ((5e7, 400.28, 1.19, 774, 42 / 423), 0.99, 9737.766, 173861.54),
    ],
)
def test_the_operational_risk_table(parameters, level, value_at_risk, shortfall):
    model = published(*parameters)
    assert_allclose(model.value_at_risk(level), value_at_risk, rtol=1e-6)
    assert_allclose(model.expected_shortfall(level), shortfall, rtol=1e-6)


@pytest.mark.parametrize("shape", [-0.3, 0, 0.1, 0.5, 1, 1.2, 3])
@pytest.mark.parametrize("bound", [2, 1e3, 1e12])
def test_moments_equal_quadrature(shape, bound):
    """Integrate the survival function in the logarithm of the dual excess w."""

    def sf(w):
        return mpmath.exp(-w) if shape == 0 else max(1 + shape * w, 0) ** (-1 / mpmath.mpf(shape))

    def moment(order):
        def integrand(log_w):
            w = start + mpmath.exp(log_w)
            loss = 1 - (bound - 1) * mpmath.expm1(-w / bound)
            slope = (bound - 1) / bound * mpmath.exp(log_w - w / bound)
            return order * loss ** (order - 1) * slope * sf(w)

        end = min(
            60 * bound, stats.genpareto.support(shape)[1] - start, 900 if shape == 0 else 1e99
        )
        edges = np.linspace(-30, np.log(end), 31)
        integral = mpmath.fp.quad(lambda log_w: float(integrand(log_w)), list(edges))
        return model.value_at_risk(0.99) ** order + integral / 0.1

    model, start = published(bound, 1, shape, 1, 0.1), stats.genpareto.isf(0.1, shape)
    for order in (1, 2.5):
        assert_allclose(model.tail_moment(0.99, order=order), moment(order), rtol=1e-9)
    assert model.value_at_risk() <= model.expected_shortfall() <= bound
    assert model.median_shortfall() <= bound
    assert model.expected_maximum(1e6) <= bound * (1 + 1e-12)


@pytest.mark.parametrize("shape", [0.2, 0.5, 1, 2.5])
@pytest.mark.parametrize("bound", [1e2, 1e9])
def test_the_shadow_mean_is_the_incomplete_gamma_formula(shape, bound):
    c = mpmath.mpf(3) / (bound * shape)
    mean = 5 + (bound - 5) * mpmath.exp(c) * c ** (1 / shape) * mpmath.gammainc(1 - 1 / shape, c)
    assert_allclose(published(bound, 5, shape, 3).shadow_mean_, float(mean), rtol=1e-10)


@pytest.mark.parametrize("measure", MEASURES)
def test_with_a_remote_bound_it_is_the_gpd(rain, measure):
    given = {"loss": 90, "period": 50, "horizon": 1000, "retention": 60}
    params = {"level": 0.999, "threshold": 30, "measure": measure}
    params["measure_params"] = {name: given[name] for name in MEASURES[measure] if name in given}
    dual, plain = DualRisk(upper_bound=1e14, **params).fit(rain), GPDRisk(**params).fit(rain)
    assert_allclose(dual.predict(), plain.predict(), rtol=1e-8)
    assert_allclose(
        dual.confidence_interval(method="delta"), plain.confidence_interval(method="delta"), 1e-6
    )


def test_the_maximum_near_the_bound():
    def density(y):
        low, high = (1 - model.exceedance_probability(y + step, horizon=20) for step in (0, 1e-4))
        return high - low

    model = published(100, 0, 0.7, 1)
    mode = optimize.fminbound(lambda y: -density(y), 1, 50)
    assert_allclose(model.most_probable_maximum(20), mode, rtol=1e-4)
    maxima = model.sample(2_000_000, random_state=0).reshape(-1, 20).max(axis=1)
    assert_allclose(model.expected_maximum(20), maxima.mean(), rtol=0.01)


def test_a_fit_recovers_the_dual_and_its_intervals_stay_under_the_bound():
    truth = published(1e7, 100, 1.2, 120)
    model = DualRisk(upper_bound=1e7, threshold=100, random_state=0)
    model.fit(truth.sample(1000, random_state=0))
    assert abs(model.shape_ - 1.2) < 3 * np.sqrt(model.covariance_[0, 0])
    for method in ("profile", "delta", "simulation", "bootstrap"):
        low, high = model.confidence_interval("expected_shortfall", method=method, n_resamples=200)
        assert low < model.expected_shortfall() < high < 1e7


def test_a_missing_or_broken_bound_is_an_error(danish):
    with pytest.raises(ValueError, match="needs upper_bound"):
        DualRisk().fit(danish)
    for threshold in (None, "auto", "clauset", "residual_cv"):
        with pytest.raises(ValueError, match=r"263.25, is at or above upper_bound=263.25"):
            DualRisk(upper_bound=danish.max(), threshold=threshold).fit(danish)


def test_a_symmetric_interval_stops_at_the_bound(danish):
    model = DualRisk(0.9999, upper_bound=300, threshold=10).fit(danish)
    assert model.confidence_interval("expected_shortfall", method="delta").high == 300
