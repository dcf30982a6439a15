import numpy as np
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sktail import GPDRisk
from sktail._model.final_step import final_step
from tests.helpers import student

X = student(1000)[:, None]


def search(**options):
    inner = make_pipeline("passthrough", FunctionTransformer(np.abs), GPDRisk(0.9))
    return GridSearchCV(inner, {"gpdrisk__alpha": [0.1, 0.2]}, cv=2, **options)


def test_a_model_is_its_own_final_step():
    model = GPDRisk().fit(X)
    found, seen = final_step(model, X)
    assert found is model
    assert seen is X


def test_nested_wrappers_apply_their_steps_in_order():
    outer = make_pipeline(FunctionTransformer(lambda x: x - 1), make_pipeline(search())).fit(X)
    model, seen = final_step(FrozenEstimator(outer), X)
    assert model is outer[-1][-1].best_estimator_[-1]
    np.testing.assert_array_equal(seen, np.abs(X - 1))
    assert final_step(outer, None) == (model, None)


def test_what_holds_no_risk_model_is_refused():
    with pytest.raises(TypeError, match="DummyRegressor"):
        final_step(make_pipeline(DummyRegressor()).fit(X, X), X)
    with pytest.raises(ValueError, match="refit=True"):
        final_step(search(refit=False).fit(X), X)
    with pytest.raises(NotFittedError):
        final_step(search(), X)
