"""``method="bayes"``: against published figures, closed forms and a plain grid."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from sktail import AggregateRisk, DualRisk, FilteredRisk, GEVRisk, GPDRisk
from sktail.datasets import load_port_pirie
from sktail.diagnostics import fragility, goodness_of_fit
from sktail.exceptions import TailWarning
from sktail.model_selection import backtest
from tests.helpers import allow_tail_warnings, student

FLAT = (0, np.inf)


def test_port_pirie_has_its_published_posterior():
    model = GEVRisk(method="bayes", shape_prior=FLAT).fit(load_port_pirie())
    assert_allclose([model.location_, model.scale_], [3.873144, 0.204452], rtol=1e-4)
    assert_allclose([model.shape_, model.predict(measure="shape")], -0.030012, rtol=5e-3)
    assert_allclose(model.value_at_risk([0.9, 0.99, 0.999]), [4.31905, 4.79201, 5.46214], rtol=1e-4)
    assert_allclose(model.confidence_interval("return_level", period=100), [4.513, 5.345], 2e-3)


def test_an_exponential_tail_has_a_lomax_predictive_and_a_gamma_posterior():
    x = np.random.default_rng(0).exponential(3, 12)
    model = GPDRisk(threshold=0, method="bayes", shape_prior=(0, 0)).fit(x)
    law, levels = stats.lomax(len(x), scale=x.sum()), np.array([0.1, 0.9, 0.99, 0.99999])
    assert_allclose(model.value_at_risk(levels), law.ppf(levels), rtol=1e-5, atol=1e-4 * x.mean())
    start = law.ppf(0.99)
    assert_allclose(model.expected_shortfall(0.99), start + (start + x.sum()) / 11, rtol=1e-4)
    assert_allclose(model.layer_loss(5, limit=20), integrate.quad(law.sf, 5, 25)[0], rtol=1e-4)
    scale = stats.invgamma(len(x), scale=x.sum())
    assert_allclose([model.scale_, model.covariance_[1, 1]], scale.stats(), rtol=1e-6)
    assert_allclose(model.confidence_interval(), np.log(100) * scale.ppf([0.025, 0.975]), 3e-3)


@pytest.mark.parametrize("true", [-0.6, 0.4])
def test_the_gpd_matches_a_plain_grid(true):
    x = stats.genpareto(true).rvs(20, random_state=0)
    shape = -1 + 1.95 * (np.arange(150)[:, None] + 0.5) / 150
    scale = np.geomspace(0.15, 8, 400)
    law = stats.genpareto(shape, 0, scale)
    weights = law.pdf(x[:, None, None]).prod(axis=0) * stats.norm.pdf(shape, 0.2, 0.4)
    weights /= weights.sum()
    model = GPDRisk(threshold=0, method="bayes", shape_prior=(0.2, 0.4)).fit(x)
    assert_allclose(model.shape_, np.sum(weights * shape), atol=2e-3)
    for chance in (0.3, 1e-2, 1e-4):
        level = model.value_at_risk(1 - chance)
        assert_allclose(np.sum(weights * law.sf(level)), chance, rtol=5e-3)
    beyond = np.sum(weights * law.sf(level) * (scale + shape * level) / (1 - shape))
    assert_allclose(model.expected_shortfall(1 - chance), level + beyond / chance, rtol=0.02)


def test_the_rate_of_exceedance_is_uncertain_too():
    x = np.concatenate([np.random.default_rng(0).exponential(1, 15), -np.arange(285)])
    model = GPDRisk(threshold=0, method="bayes", shape_prior=(0, 0)).fit(x)
    rng = np.random.default_rng(1)
    chances = rng.beta(15, 286, 200_000) * np.exp(-0.5 * rng.gamma(15, 1 / x[:15].sum(), 200_000))
    found = model.confidence_interval("exceedance_probability", loss=0.5, dependence="none")
    assert_allclose(found, np.quantile(chances, [0.025, 0.975]), rtol=0.015)


def test_levels_are_exceeded_about_as_often_as_they_say():
    law = stats.genextreme(-0.1)
    maxima = law.rvs((30, 400), random_state=0)
    chances = law.sf(GEVRisk(method="bayes").fit(maxima).return_level(100))
    assert 0.75 < 100 * chances.mean() < 1.3


def test_a_long_record_gives_the_plain_fit():
    x = stats.genextreme(0.2).rvs(4000, random_state=0)
    bayes, plain = GEVRisk(method="bayes").fit(x), GEVRisk().fit(x)
    assert_allclose(bayes.return_level([2, 100]), plain.return_level([2, 100]), rtol=3e-3)
    assert_allclose(bayes.covariance_, plain.covariance_, rtol=0.05)
    assert -0.05 < bayes.log_likelihood_ - plain.log_likelihood_ < 0


def test_blocks_give_the_levels_of_their_maxima(rain):
    model = GEVRisk(method="bayes", block="YE").fit(rain)
    alone = GEVRisk(method="bayes").fit(model.maxima_.to_numpy())
    assert_allclose(model.return_level([2, 100]), alone.return_level([2, 100]), rtol=1e-4)


def test_dependent_rows_widen_a_credible_interval_as_they_do_a_profile(dow):
    def growth(method):
        model, levels = GPDRisk(method=method).fit(dow), [0.99, 0.999]
        wide, narrow = (
            np.diff(np.log(model.confidence_interval(level=levels, dependence=how)), axis=0)
            for how in ("auto", "none")
        )
        return wide / narrow

    assert np.all(growth("bayes") > 2)
    assert_allclose(growth("bayes"), growth("mle"), rtol=0.12)


def test_declustering_leaves_the_tail_of_one_row(rain):
    plain, peaks = (GPDRisk(threshold=30, method="bayes", decluster=d).fit(rain) for d in (None, 3))
    assert peaks.value_at_risk(0.9999) == plain.value_at_risk(0.9999)
    assert peaks.return_level(100) != plain.return_level(100)


def test_it_repeats_with_no_seed():
    x = student((200, 3))
    first, second = (GPDRisk(method="bayes").fit(x) for _ in range(2))
    assert_array_equal(first.confidence_interval(), second.confidence_interval())


def test_it_serves_in_backtests_fit_tests_and_other_models():
    x, model = student(320), GPDRisk(method="bayes")
    forecasts = backtest(model, x, window=250, refit_every=35).forecasts
    assert_allclose(forecasts["value_at_risk"].iloc[35], model.fit(x[35:285]).predict())
    assert FilteredRisk(0.999, tail=model).fit(x).predict() > FilteredRisk(0.999).fit(x).predict()
    wrong = np.concatenate([load_port_pirie(), load_port_pirie() + 1.5])
    for data, passes in ((load_port_pirie(), True), (wrong, False)):
        table = goodness_of_fit(GEVRisk(method="bayes").fit(data), n_resamples=39, random_state=0)
        assert np.all((table["pvalue"] > 0.05) == passes)


def test_a_shape_beyond_the_prior_gets_a_warning_and_a_finite_shortfall():
    x = stats.genpareto(1.5).rvs(300, random_state=0)
    with pytest.warns(TailWarning, match="press on the highest shape"):
        model = GPDRisk(threshold=0, method="bayes").fit(x)
    assert 0.9 < model.shape_ < 0.95
    assert np.isfinite(model.expected_shortfall())


def test_ties_that_leave_no_posterior_give_the_plain_fit():
    x = np.append(np.zeros(25), [1.0, 2, 4, 9])
    with pytest.warns(TailWarning, match="posterior cannot be found"):
        model = GEVRisk(method="bayes").fit(x)
    with pytest.warns(TailWarning):
        assert_allclose(model.return_level(100), GEVRisk().fit(x).return_level(100), rtol=1e-3)


def test_a_likelihood_that_ends_at_the_largest_loss_does_not_end_the_predictive_tail():
    x = 1 - np.random.default_rng(0).random(40) ** 1.5
    assert GPDRisk(threshold=0, method="bayes").fit(x).value_at_risk(0.999) > x.max()


@allow_tail_warnings
def test_a_series_with_no_fit_leaves_the_others_alone():
    x = stats.gumbel_r.rvs(size=(20, 3), random_state=0)
    x[:, 0], x[:, 1] = np.nan, 3
    levels = GEVRisk(method="bayes").fit(x).return_level(100)
    assert_allclose(levels, [np.nan, 3, GEVRisk(method="bayes").fit(x[:, 2]).return_level(100)])


def test_what_it_cannot_do_is_refused(danish):
    model = GPDRisk(method="bayes").fit(danish)
    with pytest.raises(ValueError, match="Use 'posterior' or 'bootstrap'"):
        model.confidence_interval(method="profile")
    with pytest.raises(ValueError, match="no posterior"):
        GPDRisk().fit(danish).confidence_interval(method="posterior")
    with pytest.raises(ValueError, match='method="bayes"'):
        fragility(model)
    with pytest.raises(ValueError, match="method must be"):
        DualRisk(upper_bound=1e4, method="bayes").fit(danish)


def test_censored_weighted_and_truncated_exponentials_have_a_lomax_predictive():
    rng = np.random.default_rng(0)
    low, weight = rng.choice([0, 1.0], 40), rng.uniform(0.5, 2, 40)
    x = np.minimum(low + rng.exponential(3, 40), 5)
    model = GPDRisk(threshold=0, method="bayes", shape_prior=(0, 0))
    model.fit(x, sample_weight=weight, censored=x == 5, truncated_below=low)
    count, total = weight @ (x < 5), weight @ (x - low)
    assert_allclose(model.value_at_risk(0.999), stats.lomax.ppf(0.999, count, scale=total), 1e-4)
    scales = stats.invgamma.ppf([0.025, 0.975], count, scale=total)
    assert_allclose(model.confidence_interval(dependence="none"), np.log(100) * scales, 3e-3)


def test_maxima_known_only_to_lie_under_a_level_match_a_plain_grid():
    """That level is above every exact maximum, so the tail may end short of it."""
    exact = stats.genextreme(0.4).rvs(25, random_state=0)
    x, censored = np.append(exact, [0.5] * 10 + [9]), np.repeat([0, -1], [25, 11])
    law = stats.genextreme(0.4, np.linspace(-1.2, 1.2, 80)[:, None], np.geomspace(0.4, 3, 300))
    weights = law.pdf(exact[:, None, None]).prod(axis=0) * law.cdf(0.5) ** 10 * law.cdf(9)
    model = GEVRisk(method="bayes", shape_prior=(-0.4, 0)).fit(x, censored=censored)
    assert_allclose(np.sum(weights * law.sf(model.predict())) / weights.sum(), 0.01, rtol=5e-3)


def test_truncated_maxima_need_some_that_are_not():
    x = np.asarray(load_port_pirie())
    with pytest.raises(ValueError, match="truncated_below"):
        GEVRisk(method="bayes").fit(x[x > 3.8], truncated_below=3.8)
    limits = np.where(np.arange(65) < 30, -np.inf, 3.8)
    x, limits = x[x > limits], limits[x > limits]
    location, scale = (
        np.linspace(3.7, 4.05, 25)[:, None, None],
        np.geomspace(0.12, 0.38, 20)[:, None],
    )
    law = stats.genextreme(np.linspace(-0.6, 0.5, 22), location, scale)
    weights = law.pdf(x[:, None, None, None]).prod(axis=0) / law.sf(3.8) ** np.sum(limits > 0)
    model = GEVRisk(method="bayes", shape_prior=FLAT).fit(x, truncated_below=limits)
    assert_allclose(model.location_, np.sum(weights * location) / weights.sum(), atol=2e-4)


def test_it_serves_as_a_severity(danish):
    severity = GPDRisk(threshold=10, method="bayes")
    total = AggregateRisk(severity=severity, retention=20, limit=50, observations_per_year=197)
    assert_allclose(total.fit(danish).mean_, 197 * severity.fit(danish).layer_loss(20, limit=50))
