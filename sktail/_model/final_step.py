"""The risk model inside scikit-learn's wrappers, which pass on `predict` but not the measures."""

from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from sktail._model.base import RiskModel


def final_step(estimator: Any, X: Any) -> tuple[RiskModel, Any]:
    """Return the risk model that a fitted estimator ends in, and `X` as that model sees it.

    It looks through pipelines, searches and frozen estimators, nested in any order. With no `y`
    the returned `X` is the losses, in the model's own units.
    """
    while not isinstance(estimator, RiskModel):
        if isinstance(estimator, Pipeline):
            for _, step in estimator.steps[:-1]:
                if X is not None and step is not None and step != "passthrough":
                    X = step.transform(X)
            estimator = estimator.steps[-1][1]
        elif isinstance(estimator, FrozenEstimator):
            estimator = estimator.estimator
        elif hasattr(estimator, "refit"):
            check_is_fitted(estimator)
            if not hasattr(estimator, "best_estimator_"):
                raise ValueError(
                    f"This {type(estimator).__name__} kept no model to measure. Set refit=True."
                )
            estimator = estimator.best_estimator_
        else:
            raise TypeError(
                "This needs a risk model of sktail, or a pipeline or a search that ends in one; "
                f"got {estimator!r}."
            )
    return estimator, X
