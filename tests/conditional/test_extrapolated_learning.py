"""What ExtrapolatedRisk learns of each row's tail, against designs whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.linear_model import QuantileRegressor
from sklearn.model_selection import PredefinedSplit, RepeatedKFold

from sktail import ExtrapolatedRisk, GPDRisk
from sktail._fitting.prior import FLAT
from sktail._fitting.ties import fit_cells
from sktail.exceptions import TailWarning
from tests.helpers import student

X = np.random.default_rng(1).random((6000, 2))
HIGH = X[:, 0] > 0.5
BOTH = np.array([[0.25, 0.5], [0.75, 0.5]])
SMALL, Y = X[:800], (1 + 2 * X[:800, 0]) * student(800)


def width(model, **options):
    return np.ptp(model.confidence_interval(X=X[:30], **options), axis=0).mean()


def test_alpha_aims_at_a_thousand_exceedances():
    assert ExtrapolatedRisk(cv=2).fit(SMALL, Y).alpha_ == 0.1
    assert ExtrapolatedRisk(cv=2).fit(X, student(6000), sample_weight=4).alpha_ == 1000 / 24_000
    assert ExtrapolatedRisk(cv=2, tail=GPDRisk(alpha=0.2)).fit(SMALL, Y).alpha_ == 0.2


def test_the_scale_is_the_tails_and_not_the_bodys():
    chances = np.random.default_rng(0).random(6000)
    excesses = np.where(HIGH, 5, 1) * np.log(0.1 / chances)
    model = ExtrapolatedRisk(0.995, cv=3).fit(X, np.where(chances < 0.1, excesses, 0.1 - chances))
    assert_allclose(model.predict(BOTH), np.log(20) * np.array([1, 5]), rtol=0.25)


def test_the_shape_varies_where_the_data_say_so():
    losses = stats.genpareto(np.where(HIGH, 0.7, 0)).rvs(random_state=0)
    light, heavy = ExtrapolatedRisk(alpha=0.3, cv=3).fit(X, losses).predict(BOTH, measure="shape")
    assert light < 0.2 and heavy > 0.5


def test_a_tail_far_from_the_prior_is_believed():
    for losses, shape in [(stats.pareto(1).rvs(size=6000, random_state=0), 1), (X[:, 1], -1)]:
        model = ExtrapolatedRisk(cv=2).fit(X[:, :1], losses)
        assert abs(model.tail_.shape_ - shape) < 0.2


def test_a_regressor_that_learns_noise_falls_back_to_the_pooled_tail():
    losses, wild = student(800), GradientBoostingRegressor(loss="quantile", n_estimators=10)
    model = ExtrapolatedRisk(estimator=wild.set_params(learning_rate=0.5), quantile_param="alpha")
    forecasts = model.set_params(cv=2).fit(SMALL, losses).predict(X[800:1800])
    assert np.std(forecasts) < 0.03 * GPDRisk().fit(losses).predict()
    assert_allclose(forecasts.mean(), GPDRisk().fit(losses).predict(), rtol=0.1)


def test_scales_that_multiply():
    rng = np.random.default_rng(0)
    scale = np.exp(4 * X.sum(axis=1))
    model = ExtrapolatedRisk(0.999, cv=3).fit(X[:4000], scale[:4000] * rng.gamma(3, size=4000))
    errors = np.log(model.predict(X[4000:]) / (scale[4000:] * stats.gamma(3).ppf(0.999)))
    assert np.sqrt(np.mean(errors**2)) < 0.4


def test_the_rate_is_learned_where_nearly_all_is_zero():
    rng = np.random.default_rng(0)
    rain = rng.exponential(size=6000) * (rng.random(6000) < np.where(HIGH, 0.07, 0.003))
    model = ExtrapolatedRisk(cv=3).fit(X, rain)
    assert_allclose(model.predict(BOTH), [0, np.log(7)], atol=0.35)


def test_counts_get_counts():
    law = stats.poisson(np.where(HIGH, 1.5, 0.05))
    model = ExtrapolatedRisk(cv=3).fit(X, law.rvs(random_state=0))
    truth = stats.poisson([0.05, 1.5])
    assert_array_equal(model.value_at_risk(0.99, X=BOTH), truth.ppf(0.99))
    assert_allclose(model.exceedance_probability(0, X=BOTH), truth.sf(0), rtol=0.3)
    low, high = model.confidence_interval(X=BOTH)
    assert np.all((low % 1 == 0) & (high % 1 == 0) & (low <= [1, 5]) & (high >= [1, 5]))


def test_the_shape_of_coarse_excesses_is_that_of_the_exact_ones():
    exact = stats.genpareto(0.5, scale=0.5).rvs(4000, random_state=0)
    shape, scale, spread = fit_cells(np.floor(exact) + np.array([[0], [1]]), np.ones(4000), FLAT)
    assert_allclose([shape, scale], [0.5, 0.5], atol=0.07)
    assert_array_equal(np.floor(spread), np.floor(exact))
    assert_allclose(stats.genpareto.fit(spread, floc=0)[0], shape, atol=0.02)


def test_no_forecast_passes_a_limit():
    with pytest.warns(TailWarning, match="cut off at a limit"):
        model = ExtrapolatedRisk(0.9999, cv=2).fit(SMALL, np.minimum(Y, 6))
    assert_array_equal(model.expected_shortfall(X=BOTH), 6)
    assert_array_equal(model.confidence_interval(X=BOTH).high, 6)


@pytest.mark.parametrize(
    "params", [{}, {"tail_scale": "spread"}, {"estimator": QuantileRegressor(alpha=0)}], ids=str
)
def test_whole_weights_equal_repeated_rows(params):
    counts, folds = np.random.default_rng(0).integers(0, 4, 800), np.arange(800) % 2
    rows = np.arange(800).repeat(counts)
    weighted = ExtrapolatedRisk(cv=PredefinedSplit(folds), **params)
    repeated = ExtrapolatedRisk(cv=PredefinedSplit(folds[rows]), **params).fit(X[rows], Y[rows])
    found = weighted.fit(SMALL, Y, sample_weight=counts).value_at_risk([0.5, 0.999], X=X[:20])
    assert np.ptp(found[:, 1]) > 1
    assert_allclose(found, repeated.value_at_risk([0.5, 0.999], X=X[:20]), rtol=1e-4)


def test_margins_from_like_rows_are_nearly_each_rows_own(monkeypatch):
    model = ExtrapolatedRisk(cv=2).fit(SMALL, Y)
    options = {"level": [0.99, 0.999], "X": X[:10]}
    quick = model.confidence_interval("expected_shortfall", **options)
    monkeypatch.setattr(model, "_limits_of_like_rows", model._limits_in_place)
    assert_allclose(quick, model.confidence_interval("expected_shortfall", **options), rtol=0.08)


def test_repeated_folds_leave_an_interval_about_as_wide():
    folds = RepeatedKFold(n_splits=3, n_repeats=6, random_state=0)
    once, often = (width(ExtrapolatedRisk(cv=cv).fit(SMALL, Y), level=0.95) for cv in (3, folds))
    assert 0.6 < often / once < 1.5


def test_rows_of_one_event_count_once():
    rng = np.random.default_rng(0)
    days = rng.permutation(np.arange(300).repeat(10))
    losses = rng.exponential(size=300)[days] * rng.uniform(0.9, 1.1, 3000)
    alone, told = (ExtrapolatedRisk(cv=3).fit(X[:3000], losses, None, e) for e in (None, days))
    for method in ("profile", "bootstrap"):
        options = {"method": method, "n_resamples": 100, "random_state": 0}
        assert width(told, **options) > 1.5 * width(alone, **options)
    dated = pd.Series(losses, pd.Timestamp("2000") + pd.to_timedelta(days, "D"))
    model = ExtrapolatedRisk(cv=3).fit(X[:3000], dated)
    assert_allclose(width(model), width(told), rtol=1e-4)
    # In blocks of 12, no day lies on an edge, where rounding would choose its side.
    assert_allclose(width(model, dependence="12D"), width(told, dependence=12), rtol=1e-4)
    with pytest.raises(ValueError, match="only 2 distinct"):
        model.fit(X[:3000], losses, events=days % 2)


def test_spells_widen_an_interval():
    rng = np.random.default_rng(0)
    losses = rng.exponential(size=300).repeat(10) * rng.uniform(0.9, 1.1, 3000)
    model = ExtrapolatedRisk(cv=3).fit(X[:3000], losses)
    assert width(model) > 1.5 * width(model, dependence="none")
    shuffled = model.fit(X[:3000], rng.permutation(losses))
    assert width(shuffled) == width(shuffled, dependence="none")
