"""Series that borrow strength from each other."""

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn import config_context

from sktail import GEVRisk, GPDRisk
from sktail._fitting.random_effects import Estimates
from sktail.diagnostics import goodness_of_fit
from sktail.exceptions import TailWarning
from sktail.model_selection import backtest
from tests.helpers import allow_tail_warnings, student

pytestmark = allow_tail_warnings  # of a site or two that are wild when alone


def region(shapes, n_years=30):
    locations = np.linspace(50, 200, len(shapes))
    law = stats.genextreme(-np.asarray(shapes), locations, 0.35 * locations)
    return law, law.rvs((n_years, len(shapes)), random_state=0)


def error(model, law):
    return np.sqrt(np.mean((model.return_level(100) / law.isf(0.01) - 1) ** 2))


def test_random_effects_match_a_plain_grid():
    values, errors = np.array([0.3, -0.1, 0.05, 0.5, 0.1]), np.array([0.1, 0.15, 0.2, 0.12, 0.3])
    mean, spread = np.linspace(-3, 3, 601)[:, None, None], np.linspace(0.001, 3, 400)[:, None]
    weights = stats.norm.pdf(values, mean, np.hypot(errors, spread)).prod(axis=2, keepdims=True)
    weights *= stats.halfcauchy.pdf(spread, scale=0.2)
    weights /= weights.sum()
    kept = spread**2 / (spread**2 + errors**2)
    given = mean + kept * (values - mean)
    first, second = (np.sum(weights * x, axis=(0, 1)) for x in (given, given**2 + kept * errors**2))
    estimates = Estimates(values[:, None], errors[:, None, None] ** 2)
    drawn, regional = estimates.shrink(np.zeros(1), np.zeros(1))
    assert_allclose(drawn.values[:, 0], first, atol=3e-3)
    assert_allclose(drawn.covariance.ravel(), second - first**2, rtol=0.02)
    assert_allclose(regional, np.sum(weights * mean), atol=2e-3)


def test_like_sites_borrow_and_unlike_ones_keep_their_own():
    law, maxima = region([0.1] * 25)
    alone, shape, growth = (GEVRisk(pool=pool).fit(maxima) for pool in (None, "shape", "growth"))
    assert error(growth, law) < error(shape, law) < 0.75 * error(alone, law)
    assert max(shape.heterogeneity_, growth.heterogeneity_) < 2
    assert not hasattr(alone, "pooled_shape_")

    law, maxima = region(np.linspace(-0.3, 0.45, 8), 500)
    alone, pooled = GEVRisk().fit(maxima), GEVRisk(pool="growth").fit(maxima)
    assert pooled.heterogeneity_ > 10
    assert_allclose(pooled.shape_, alone.shape_, atol=0.02)


def test_the_bias_of_short_records_stays_out_of_the_regional_shape():
    excesses = stats.genpareto(0.2).rvs((12, 500), random_state=0)
    assert GPDRisk(threshold=0).fit(excesses).shape_.mean() < 0
    assert_allclose(GPDRisk(threshold=0, pool="shape").fit(excesses).pooled_shape_, 0.2, atol=0.04)


def test_a_shape_above_1_is_not_cut_short():
    excesses = stats.genpareto(1.5).rvs((200, 10), random_state=0)
    assert_allclose(GPDRisk(threshold=0, pool="shape").fit(excesses).pooled_shape_, 1.5, atol=0.15)


@pytest.mark.parametrize(
    ("model", "x"),
    [(GEVRisk(), region([0.1], 60)[1]), (GPDRisk(), student((800, 1)))],
    ids=["GEV", "GPD"],
)
def test_copies_of_one_site_teach_nothing_but_other_years_do(model, x):
    def width(table, **params):
        low, high = model.set_params(**params).fit(table).confidence_interval("shape")
        return np.mean(high - low)

    alone = width(x, method="bayes")
    assert width(np.tile(x, 6), pool="shape") > 0.9 * alone
    shuffled = np.random.default_rng(0).permuted(np.tile(x, 6), axis=0)
    assert width(shuffled, pool="shape") < 0.75 * alone


def test_a_short_record_borrows_most_and_one_with_no_fit_lends_nothing():
    maxima = region([0.1] * 6, 60)[1]
    maxima[8:, 0] = maxima[10:25, 1] = np.nan
    model = GEVRisk(pool="growth", method="bayes").fit(maxima)
    gains = GEVRisk(method="bayes").fit(maxima).covariance_[:, 2, 2] / model.covariance_[:, 2, 2]
    assert gains.argmax() == 0 and gains.min() > 1
    more = np.column_stack([maxima, np.full(60, np.nan), np.full(60, 3.0)])
    expected = [*model.return_level(100), np.nan, 3]
    assert_allclose(model.fit(more).return_level(100), expected)


def test_neither_chunks_nor_workers_nor_order_matter():
    x, model = student((130, 130)), GPDRisk(alpha=0.1, pool="shape")
    expected = model.fit(x).predict()
    with config_context(working_memory=1), parallel_config(backend="threading"):
        assert_array_equal(model.set_params(n_jobs=2).fit(x).predict(), expected)
    assert_allclose(model.set_params(n_jobs=None).fit(x[:, ::-1]).predict()[::-1], expected)


def test_units_and_sides():
    maxima, units = region([0.1] * 4)[1], np.array([1e-8, 1, 5, 1e8])
    upper = GEVRisk(pool="growth").fit(maxima)
    lower = GEVRisk(pool="growth", side="lower").fit(-units * maxima)
    assert_allclose(lower.return_level(100), -units * upper.return_level(100), rtol=1e-6)


def test_a_prior_is_on_the_regional_shape():
    maxima = region([0.1] * 4)[1]
    drawn = GEVRisk(pool="shape", method="penalized", shape_prior=(-0.3, 0.001)).fit(maxima)
    assert_allclose(drawn.pooled_shape_, -0.3, atol=1e-3)
    gumbel, alone = (GEVRisk(pool=p, shape_prior=(0, 0)).fit(maxima) for p in ("growth", None))
    assert_array_equal(gumbel.shape_, 0)
    assert np.std(gumbel.scale_ / gumbel.location_) < np.std(alone.scale_ / alone.location_)


def test_a_pooled_series_is_refitted_alone_where_it_can_be():
    model = GPDRisk(pool="shape", decluster=2).fit(student((300, 3)))
    low, high = model.confidence_interval(level=0.5, n_resamples=50, random_state=0)
    assert np.all((low < model.value_at_risk(0.5)) & (model.value_at_risk(0.5) < high))
    assert goodness_of_fit(model, n_resamples=39, random_state=0)["pvalue"].median() > 0.05
    with pytest.raises(ValueError, match='pool="growth"'):
        goodness_of_fit(GEVRisk(pool="growth").fit(region([0.1] * 2)[1]))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (GPDRisk(pool="growth"), "only maxima"),
        (GEVRisk(pool=True), "pool must be"),
        (GEVRisk(pool="shape", method="lmoments"), "likelihoods"),
        (GEVRisk(pool="shape", shape_prior=(0, 0)), "nothing to share"),
        (GEVRisk(pool="shape"), "at least 2"),
    ],
)
def test_what_cannot_be_pooled_is_refused(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(student(40))


def test_the_windows_of_a_backtest_are_not_pooled_with_their_future():
    with pytest.raises(ValueError, match="at least 2"):
        backtest(GPDRisk(pool="shape"), student(300), window=200, refit_every=50)


def test_censored_sites_are_pooled_as_censored():
    excesses = stats.genpareto(0.4).rvs((150, 8), random_state=0)
    capped, model = np.minimum(excesses, 5), GPDRisk(threshold=0, pool="shape")
    assert model.fit(capped).pooled_shape_ < 0.4 - 0.15
    assert_allclose(model.fit(capped, censored=excesses > 5).pooled_shape_, 0.4, atol=0.15)


@pytest.mark.parametrize("pool", ["shape", "growth"])
def test_an_odd_site_ends_between_its_own_shape_and_the_regions(pool):
    chances = (np.arange(30)[:, None] + 0.5) / 30
    shapes = np.append(np.full(19, 0.15), -0.5)
    maxima = np.random.default_rng(0).permuted(stats.genextreme.ppf(chances, -shapes, 9, 3), axis=0)
    model = GEVRisk(pool=pool).fit(maxima)
    assert -0.5 < model.shape_[-1] < model.pooled_shape_


def test_a_site_of_many_zeros_is_named():
    maxima = region([0.1] * 6, 100)[1]
    maxima[:, 4] = np.maximum(maxima[:, 4] - np.quantile(maxima[:, 4], 0.35), 0)
    with pytest.warns(TailWarning, match="4: The shape rests on the highest"):
        GEVRisk(pool="shape").fit(maxima)
