import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sktail import EmpiricalRisk, GPDRisk
from sktail.exceptions import TailWarning
from tests.helpers import allow_tail_warnings, student


@pytest.mark.parametrize(
    ("data", "threshold", "count", "parameters", "errors", "minus_log_likelihood"),
    [
        ("danish", 10, 109, (0.496988, 6.975450), (0.136283, 1.11349), 374.89299),
        ("rain", 30, 152, (0.184501, 7.440257), (0.101203, 0.958528), 485.09372),
    ],
)
def test_matches_evd(request, data, threshold, count, parameters, errors, minus_log_likelihood):
    model = GPDRisk(threshold=threshold).fit(request.getfixturevalue(data))
    assert model.n_exceedances_ == count
    assert_allclose((model.shape_, model.scale_), parameters, rtol=1e-4)
    assert_allclose(np.sqrt(np.diag(model.covariance_)), errors, rtol=1e-3)
    assert_allclose(-model.log_likelihood_, minus_log_likelihood, atol=5e-6, rtol=0)


def test_alpha_sets_the_threshold_at_an_order_statistic():
    x = student(100)
    model = GPDRisk(alpha=0.29).fit(x)  # 0.29 * 100 rounds to just under 29
    assert (model.n_exceedances_, model.threshold_) == (29, np.sort(x)[-30])


def test_below_the_threshold_the_model_is_the_data():
    x, levels = student(), [0.001, 0.3, 0.8, 0.9]
    expected = np.quantile(x, levels, method="inverted_cdf")
    assert_allclose(GPDRisk().fit(x).value_at_risk(levels), expected)


def test_a_return_level_counts_exceedances_a_year():
    model = GPDRisk.from_parameters(
        threshold=7, shape=0, scale=1, exceedance_rate=200 / 18250, observations_per_year=365
    )
    assert_allclose(model.return_level(100), 7 + np.log(400))
    assert_allclose(model.return_period(7 + np.log(400)), 100)


def test_published_parameters_warn_short_of_their_threshold():
    model = GPDRisk.from_parameters(threshold=7, shape=0, scale=1, exceedance_rate=0.01)
    with pytest.warns(TailWarning, match="under 0.99"):
        assert model.value_at_risk(0.9) == 7


@pytest.mark.parametrize("method", ["mle", "lmoments", "penalized", "hill"])
@pytest.mark.parametrize("x", [[3] * 29 + [8], [3] * 30, [3] * 20 + [8] * 10])
def test_ties_fit_with_a_warning(x, method):
    with pytest.warns(TailWarning, match="(?i)ties"):
        model = GPDRisk(method=method).fit(x)
    assert np.isfinite([model.shape_, model.scale_, model.log_likelihood_]).all()
    assert 3 <= model.value_at_risk() <= model.median_shortfall() < np.inf


@allow_tail_warnings
def test_a_constant_series_is_a_point_mass():
    model = GPDRisk().fit([3.0] * 30)
    assert_allclose([model.expected_shortfall(), model.expected_maximum(9)], 3)
    assert (model.most_probable_maximum(9), model.tail_variance()) == (3, 0)
    assert list(model.exceedance_probability([2.9, 3])) == [1, 0]


def test_coarse_rounding_is_pointed_out():
    rng = np.random.default_rng(0)
    for x in (rng.poisson(5, 2000), np.round(2 * rng.exponential(size=2000)) / 2):
        with pytest.warns(TailWarning, match="ties at the start of the tail"):
            GPDRisk().fit(x)


@pytest.mark.parametrize(
    ("params", "x", "message"),
    [
        ({}, [1.0], "1 sample"),
        ({}, [np.nan] * 9, "0 sample"),
        ({"threshold": 300}, [1, 263.25], "threshold=300 .* largest loss, 263.25"),
        ({"threshold": 0, "side": "lower"}, [1, 2], "below the smallest loss, 1"),
        ({"method": "hill"}, student() - 5, 'side, or use method="mle"'),
        ({"level": 99}, [1, 2], r"\(0, 1\).*level=0.99"),
        ({"level": 1}, [1, 2], r"\(0, 1\)"),
        ({"level": np.nan}, [1, 2], r"\(0, 1\)"),
        ({"alpha": 0}, [1, 2], r"\(0, 1\]"),
        ({"method": "mom"}, [1, 2], "'mle'"),
        ({"measure": "cvar"}, [1, 2], "'expected_shortfall'"),
        ({"measure_params": {"period": 1}}, [1, 2], "no parameter 'period'"),
    ],
)
def test_errors_name_the_cause(params, x, message):
    with pytest.raises(ValueError, match=message):
        GPDRisk(**params).fit(x)


def test_a_bad_series_costs_one_nan_and_one_warning():
    frame = pd.DataFrame({"good": student(), "empty": np.nan, "low": student() - 100})
    with pytest.warns(TailWarning, match="(?s)'empty'.*'low'") as caught:
        model = GPDRisk(threshold=1.5).fit(frame)
    assert len(caught) == 1
    alone = GPDRisk(threshold=1.5).fit(frame["good"])
    assert_allclose(model.shape_, [alone.shape_, np.nan, np.nan])
    assert_allclose(model.value_at_risk(), [alone.value_at_risk(), np.nan, np.nan])
    assert_allclose(
        model.confidence_interval().low, [alone.confidence_interval().low] + [np.nan] * 2
    )


def test_the_empirical_model_says_where_its_data_end():
    model = EmpiricalRisk().fit(range(100))
    with pytest.warns(TailWarning, match="Use GPDRisk"):
        assert model.value_at_risk(0.999) == 99
    with pytest.raises(ValueError, match="fits no shape"):
        model.predict(measure="shape")


@pytest.mark.parametrize("params", [{}, {"threshold": 0.0}, {"threshold": 4.0}])
def test_a_long_series_gives_the_numbers_of_a_fully_sorted_one(monkeypatch, params):
    def answers():
        model = GPDRisk(**params).fit(x)
        levels = [0.1, 0.999]
        return [
            *model.value_at_risk(levels),
            *model.expected_shortfall(levels),
            *model.exceedance_probability([-1, 9]),
            *model.expected_maximum([2, 1e4]),
            model.n_observations_ * np.ones(2),
            1 + model.shape_,  # near zero, a shape has no relative error to speak of
        ]

    x = student((110_000, 2))
    x[::7, 1] = np.nan
    quick = answers()
    monkeypatch.setattr("sktail._peaks.threshold_fit._LONG", np.inf)
    monkeypatch.setattr("sktail._fitting.gpd_mle._LONG", np.inf)
    assert_allclose(quick, answers(), rtol=1e-9)


@allow_tail_warnings
def test_published_parameters_put_the_rest_on_the_threshold():
    model = GPDRisk.from_parameters(threshold=7, shape=0, scale=1, exceedance_rate=0.1)
    assert_allclose(model.expected_shortfall(0.5), 7 + 0.1 / 0.5)
    assert_allclose(model.expected_maximum([1, 1e6]), [7.1, 7 + np.log(1e5) + np.euler_gamma])


def test_hill_warns_where_the_losses_are_no_power_law():
    x = stats.t.rvs(3, size=3000, random_state=0)
    with pytest.warns(TailWarning, match="no power law"):
        GPDRisk(threshold=0.6, method="hill").fit(x)


def test_draws_from_published_parameters_warn_of_the_unknown_body():
    model = GPDRisk.from_parameters(threshold=10, shape=0.5, scale=7, exceedance_rate=0.05)
    with pytest.warns(TailWarning, match="all put on it"):
        model.sample(100, random_state=0)
