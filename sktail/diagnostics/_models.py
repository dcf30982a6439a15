"""The check of the model that a diagnostic is given."""

from types import UnionType
from typing import Any

from sklearn.utils.validation import check_is_fitted

from sktail._model.base import RiskModel
from sktail._model.view import View


def view_of(model: Any, kind: type | UnionType, what: str) -> View:
    """Refuse all but a fitted model of this kind, which `what` names."""
    if not (isinstance(model, RiskModel) and isinstance(model, kind)):
        raise TypeError(f"This needs a fitted {what}; got {type(model).__name__}.")
    check_is_fitted(model)
    return View(model)
