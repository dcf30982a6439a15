import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sktail import EmpiricalRisk, GPDRisk, KernelConditionalRisk
from sktail.datasets import make_conditional_tail
from sktail.exceptions import TailWarning
from sktail.metrics import tail_index_scorer, tail_scorer
from tests.helpers import allow_tail_warnings, student

TRAIN, TEST = student(seed=0), student(1000, seed=1)
both = pytest.mark.parametrize("scorer", [tail_scorer, tail_index_scorer])


def hill(losses, k):
    top = np.sort(losses)[::-1]
    return np.log(top[:k] / top[k]).mean()


def test_tail_scorer_is_the_scaled_pinball_loss():
    train, test = (make_conditional_tail(2000, random_state=seed) for seed in (0, 1))
    model = make_pipeline(StandardScaler(), KernelConditionalRisk()).fit(train.X, train.y)
    losses = [
        mean_pinball_loss(test.y, model.predict(test.X, level=1 - p), alpha=1 - p) / p
        for p in np.geomspace(0.05, 1 / 2000, 5)
    ]
    assert_allclose(tail_scorer(model, test.X, test.y), -np.mean(losses))
    shape = model.predict(test.X, measure="shape").mean()
    expected = -((hill(test.y, int(2000 * model[-1].alpha_)) - shape) ** 2)
    assert_allclose(tail_index_scorer(model, test.X, test.y), expected)


def test_hill_uses_the_share_that_the_model_did():
    for model in (GPDRisk(alpha=0.05), GPDRisk(threshold=2)):
        model.fit(TRAIN)
        expected = -((hill(TEST, int(1000 * model.exceedance_rate_)) - model.shape_) ** 2)
        assert_allclose(tail_index_scorer(model, TEST), expected)


@both
def test_sides_series_gaps_and_y(scorer):
    plain = scorer(GPDRisk().fit(TRAIN), TEST)
    assert_allclose(scorer(GPDRisk(side="lower").fit(-TRAIN), -TEST), plain)
    assert_allclose(
        scorer(GPDRisk().fit(np.ones((2000, 3)), TRAIN), np.ones((1000, 3)), TEST), plain
    )
    assert_allclose(scorer(GPDRisk().fit(TRAIN), np.append(TEST, [np.nan] * 500)), plain)

    other = scorer(GPDRisk().fit(-2 * TRAIN), -2 * TEST)
    with pytest.warns(TailWarning, match="no fit"):
        many = GPDRisk().fit(TRAIN[:, None] * [1, -2, np.nan])
    assert_allclose(scorer(many, TEST[:, None] * [1, -2, 1]), (plain + other) / 2)


@both
def test_a_pipeline_with_no_y_is_scored_in_its_own_units(scorer):
    pipeline = make_pipeline(FunctionTransformer(np.square), GPDRisk()).fit(TRAIN[:, None])
    assert_allclose(scorer(pipeline, TEST[:, None]), scorer(GPDRisk().fit(TRAIN**2), TEST**2))


@both
@allow_tail_warnings
@pytest.mark.parametrize("routing", [False, True])
def test_searches_with_no_y(scorer, routing):
    with config_context(enable_metadata_routing=routing):
        search = GridSearchCV(GPDRisk(), {"alpha": [0.05, 0.2]}, scoring=scorer, cv=2).fit(TRAIN)
        assert search.score(TEST) == scorer(search, TEST) == scorer(search.best_estimator_, TEST)
        halves = cross_val_score(GPDRisk(alpha=0.05), TRAIN, scoring=scorer, cv=2, params={})
    assert halves[0] == search.cv_results_["split0_test_score"][0]
    assert halves[0] == scorer(GPDRisk(alpha=0.05).fit(TRAIN[1000:]), TRAIN[:1000])


def test_few_rows_are_scored_at_the_first_level():
    model = EmpiricalRisk().fit(range(1, 101))
    assert_allclose(tail_scorer(model, [85.0]), -10)


def test_a_model_cannot_gain_by_not_answering():
    data = make_conditional_tail(1000, random_state=0)
    model = KernelConditionalRisk(bandwidth=0.3, min_exceedances=0).fit(data.X, data.y)
    with pytest.warns(TailWarning, match="NaN"):
        assert np.isnan(tail_scorer(model, [[0.5], [9]], [1, 1]))


def test_hill_stops_at_zero():
    model = GPDRisk(alpha=0.1).fit(TRAIN)
    losses = np.append([1.0, 2, 8], np.zeros(97))
    with pytest.warns(TailWarning, match="reaches zero"):
        assert_allclose(tail_index_scorer(model, losses), -((np.log(4) - model.shape_) ** 2))
    with pytest.warns(TailWarning, match="reaches zero"):
        assert np.isnan(tail_index_scorer(model, -losses))


def test_what_cannot_be_scored():
    with pytest.raises(ValueError, match="no shape"):
        tail_index_scorer(EmpiricalRisk().fit(TRAIN), TEST)
    with pytest.raises(ValueError, match="losses as y"):
        tail_scorer(GPDRisk().fit(np.ones((2000, 3)), TRAIN), np.ones((10, 3)))


@pytest.mark.parametrize("scorer", [tail_scorer, tail_index_scorer])
def test_whole_weights_score_as_repeated_rows(scorer):
    x, counts = np.random.default_rng(0).pareto(2, 500) + 1, np.arange(500) % 3
    model = GPDRisk().fit(x)
    assert_allclose(scorer(model, x, sample_weight=counts), scorer(model, np.repeat(x, counts)))
