"""The `fit` of a model of one distribution that takes weighted, censored and truncated rows."""

from collections.abc import Callable
from types import MethodType
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from sktail._model.unconditional import Model

REQUESTS = {"sample_weight": True, "censored": True, "truncated_below": True}
"""With metadata routing on, a model asks for these unless it is told otherwise."""


def fit(
    self: "Model",
    X: Any,
    y: Any = None,
    *,
    sample_weight: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    truncated_below: ArrayLike | None = None,
) -> "Model":
    """Fit the losses, which are `y` where it is given and `X` otherwise.

    Each keyword is one number, or one a row. The model describes the losses from the ground up.

    Parameters
    ----------
    X, y : array-like
        With no `y`, `X` is one series of losses, or one a column, and NaN is skipped.
    sample_weight : float or array-like of shape (n_rows,), optional
        How many times the row counts. Whole weights equal repeated rows.
    censored : bool, int or array-like of shape (n_rows,), optional
        1 or True where the loss is at least this, −1 where it is at most this, and else 0.
    truncated_below : float or array-like of shape (n_rows,), optional
        The row would not have been seen at or under this.

    Returns
    -------
    self
    """
    return self._fit_losses(X, y, sample_weight, censored, truncated_below)


class IncompleteFit:
    """`fit`, which shows scikit-learn its keywords only while the parameter `unless` is None.

    That parameter groups the rows in time, so no row can be weighed alone. A meta-estimator reads
    the signature to learn whether it may pass weights, and must then find that it may not.
    """

    def __init__(self, unless: str) -> None:
        self.unless = unless

    def __get__(self, model: Any, owner: type | None = None) -> Callable[..., Any]:
        if model is None:
            return fit
        return MethodType(fit if getattr(model, self.unless) is None else _fit_grouped, model)


def _fit_grouped(self: "Model", X: Any, y: Any = None, **keywords: Any) -> "Model":
    return fit(self, X, y, **keywords)


_fit_grouped.__name__, _fit_grouped.__doc__ = fit.__name__, fit.__doc__
