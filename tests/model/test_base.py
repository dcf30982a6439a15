import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import GridSearchCV, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sktail import GPDRisk
from sktail.exceptions import TailWarning
from tests.helpers import student


def test_axes_are_rows_then_levels_then_series():
    x = student((500, 3))
    one, many = GPDRisk().fit(x[:, 0]), GPDRisk().fit(x)
    assert type(one.value_at_risk()) is type(one.shape_) is float
    assert one.predict(x[:7, 0]).shape == (7,)
    assert many.value_at_risk().shape == many.shape_.shape == (3,)
    assert many.value_at_risk([0.95, 0.99], X=x[:7]).shape == (7, 2, 3)
    assert many.confidence_interval(level=[0.95, 0.99], X=x[:7]).low.shape == (7, 2, 3)
    assert one.exceedance_probability([[3], [4]], horizon=[1, 2, 3]).shape == (2, 3)
    assert many.sample(5).shape == (5, 3)


def test_predict_follows_measure_and_measure_params():
    model = GPDRisk(measure="return_level", measure_params={"period": 9}, observations_per_year=50)
    model.fit(student())
    assert model.predict() == model.return_level(9)
    assert model.predict(measure="expected_shortfall", level=0.9) == model.expected_shortfall(0.9)
    assert model.predict(measure="tail_index") == model.tail_index_
    with pytest.raises(ValueError, match="needs a loss"):
        model.predict(measure="return_period")
    with pytest.raises(ValueError, match="must be longer"):
        model.return_level(0.01)


def test_years_need_a_rate():
    with pytest.raises(ValueError, match="observations_per_year"):
        GPDRisk().fit(student()).return_level(100)


def test_score_is_minus_the_pinball_loss():
    x, weights = student(), np.arange(2000)
    for side, quantile in (("upper", 0.99), ("lower", 0.01)):
        model = GPDRisk(side=side).fit(x)
        expected = mean_pinball_loss(x, model.predict(x), alpha=quantile, sample_weight=weights)
        assert_allclose(model.score(x, sample_weight=weights), -expected)
    assert_allclose(model.score(np.append(x, np.nan)), model.score(x))
    with pytest.warns(TailWarning, match="less than one exceedance"):
        model.score(x[:50])


def test_summary_is_labelled():
    frame = pd.DataFrame(student((500, 2)), columns=["fire", "flood"])
    model = GPDRisk().fit(frame)
    assert model.summary().loc[("flood", 0.99), "value_at_risk"] == model.value_at_risk()[1]
    assert model.summary(X=frame[3:5]).index[0] == ("fire", 3, 0.95)
    assert GPDRisk().fit(frame["fire"]).summary().columns.name == "fire"


@pytest.mark.parametrize("routing", [False, True])
def test_searches_and_pipelines_with_and_without_y(routing):
    y, X, grid = student(), student((2000, 3), seed=1), {"alpha": [0.05, 0.2]}
    with sklearn.config_context(enable_metadata_routing=routing):
        alone = GridSearchCV(GPDRisk(), grid, error_score="raise").fit(y)
        with_y = GridSearchCV(GPDRisk(), grid, error_score="raise").fit(X, y)
        assert alone.best_score_ == with_y.best_score_
        pipeline = make_pipeline(StandardScaler(), GPDRisk()).fit(X, y)
        assert_allclose(pipeline.predict(X), GPDRisk().fit(y).predict())
        # With routing on, scikit-learn 1.6 fails unless it is given `params`.
        held_out = [cross_val_predict(GPDRisk(), *data, params={}) for data in ([y], [X, y])]
        assert_allclose(*held_out)


def test_one_dimensional_x_is_only_for_losses():
    x = student()
    with pytest.raises(ValueError, match="Expected 2D"):
        GPDRisk().fit(x, x)
    with pytest.raises(ValueError, match="Expected 2D"):
        GPDRisk().fit(x[:, None], x).predict(x)


def test_a_refit_leaves_nothing_of_the_last():
    model = GPDRisk().fit(pd.DataFrame(student((500, 2)), columns=["a", "b"])).fit(student())
    assert vars(model).keys() == vars(GPDRisk().fit(student())).keys()
    with pytest.raises(ValueError, match="1 sample"):
        model.fit([1.0])
    with pytest.raises(NotFittedError):
        model.predict()


def test_chunks_do_not_change_the_fit():
    x = student((400, 30))
    x[:200, ::3] = np.nan
    with sklearn.config_context(working_memory=0.1), pytest.warns(TailWarning):
        chunked = GPDRisk(n_jobs=2, alpha=0.04).fit(x)
    with pytest.warns(TailWarning):
        assert_allclose(chunked.predict(), GPDRisk(alpha=0.04).fit(x).predict())
