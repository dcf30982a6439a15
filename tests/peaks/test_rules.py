import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sktail import DualRisk, GPDRisk
from sktail._peaks.residual_cv import _test
from sktail._peaks.rules import RULES
from sktail.exceptions import TailWarning
from tests.helpers import allow_tail_warnings, student


@allow_tail_warnings
@pytest.mark.parametrize("with_gains", [False, True])
def test_the_dows_thresholds(dow, with_gains):
    losses = dow["2015-01-05":]
    least = losses[losses > 0].min()
    losses = losses if with_gains else losses[losses > 0]
    expected = {"clauset": 1.677, "residual_cv": least, "residual_cv_best": 1.395}
    for rule, threshold in expected.items():
        assert_allclose(GPDRisk(threshold=rule).fit(losses).threshold_, threshold, atol=5e-4)


@allow_tail_warnings
@pytest.mark.parametrize("seed", range(6))
def test_clauset_equals_a_full_scan(seed):
    x = np.sort(np.round(np.abs(student(600, seed, df=2)), 1 + seed) + 0.1)
    distances = {}
    for start in np.unique(x)[:-2]:
        tail = x[x >= start]
        fitted = stats.pareto.cdf(tail, 1 / np.log(tail / start).mean(), scale=start)
        distances[start] = np.abs(fitted - np.searchsorted(tail, tail) / len(tail)).max()
    model = GPDRisk(threshold="clauset").fit(x)
    assert model.threshold_ == min(distances, key=distances.get)
    assert_allclose(model.threshold_scores_.min(), min(distances.values()))
    assert_array_equal(model.threshold_candidates_, list(distances))


def test_the_residual_cv_test_holds_its_size(monkeypatch):
    monkeypatch.setattr("sktail._peaks.residual_cv._N_SIMULATIONS", 99)
    rng = np.random.default_rng(0)
    samples = -np.sort(-stats.genpareto.rvs(-0.1, size=(300, 3000), random_state=rng))
    assert stats.kstest([_test(x, rng)[1][0] for x in samples], "uniform").pvalue > 0.001


def test_residual_cv_says_when_the_tail_is_too_heavy(danish):
    with pytest.warns(TailWarning, match="needs a shape under about 1/4"):
        GPDRisk(threshold="residual_cv").fit(danish)


def test_auto_scores_equal_a_plain_bootstrap():
    rng, chances = np.random.default_rng(0), np.arange(1, 501) / 501
    x = rng.gamma(5, size=4000)
    model = GPDRisk(threshold="auto").fit(x)
    for threshold, score in zip(
        model.threshold_candidates_[:19:3], model.threshold_scores_[:19:3], strict=True
    ):
        excesses = x[x > threshold] - threshold
        resamples = rng.choice(excesses, (len(excesses), 200))
        fitted = GPDRisk(threshold=0).fit(resamples).value_at_risk(chances)
        assert_allclose(
            score, np.abs(fitted - np.quantile(resamples, chances, axis=0)).mean(), 0.15
        )


def test_auto_finds_a_known_splice():
    """The first case of Murphy, Tawn and Varty's own study."""
    rng = np.random.default_rng(0)
    body, tail = rng.uniform(0.5, 1, (200, 20)), stats.genpareto(0.1, 1, 0.5)
    x = np.vstack([body, tail.rvs((1000, 20), random_state=rng)])
    auto, fixed = GPDRisk(0.999, threshold="auto").fit(x), GPDRisk(0.999, alpha=0.98).fit(x)
    assert_allclose(np.median(auto.threshold_), 1, atol=0.05)
    errors = [np.abs(model.predict() - tail.isf(0.001 * 1.2)).mean() for model in (auto, fixed)]
    assert errors[0] < errors[1]


@allow_tail_warnings
@pytest.mark.parametrize("rule", RULES)
def test_many_series_either_side_and_the_dual_choose_alike(rule):
    x = student((700, 2))
    x[:100, 1] = np.nan
    alone = GPDRisk(threshold=rule, random_state=1).fit(x[:, 1])
    many = GPDRisk(threshold=rule, random_state=1, side="lower").fit(-x)
    assert many.threshold_[1] == -alone.threshold_
    assert alone.threshold_ in alone.threshold_candidates_
    assert many.threshold_scores_.shape == many.threshold_candidates_.shape
    dual = DualRisk(upper_bound=1e12, threshold=rule, random_state=1).fit(x[:, 1])
    assert dual.n_exceedances_ == alone.n_exceedances_


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("x", [[1, 2, 3], [5] * 300, [0] * 299 + [1]])
def test_with_too_little_to_go_on_alpha_stands_in(rule, x):
    with pytest.warns(TailWarning, match="alpha stands in"):
        assert np.isfinite(GPDRisk(threshold=rule).fit(x).predict())


def test_the_bootstrap_holds_the_threshold(danish):
    model = GPDRisk(threshold="clauset", random_state=0).fit(danish)
    fixed = GPDRisk(threshold=model.threshold_, random_state=0).fit(danish)
    interval = model.confidence_interval(method="bootstrap", n_resamples=50)
    assert interval == fixed.confidence_interval(method="bootstrap", n_resamples=50)
