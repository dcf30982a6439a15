"""What the transformers share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sktail._index.fit import Recipe
from sktail._index.methods import LINES, METHODS
from sktail._measures import MEASURES
from sktail._model.stored import load_state, save_state
from sktail._numerics.batch import Array
from sktail._validation.losses import check_columns
from sktail._validation.parameters import (
    RandomState,
    check_choice,
    check_number,
    check_side,
    warn_of_other_tail,
)
from sktail._validation.query import make_query
from sktail._validation.tables import Table, read_table
from sktail.exceptions import _warn
from sktail.features._describer import OF_SHAPE, Describer

_EXTRAPOLATIONS = ("auto", "weissman", "gpd")


def make_recipe(method: Any, alpha: Any) -> Recipe:
    """Check a method and its share of the sample."""
    check_choice("method", method, METHODS)
    if not isinstance(alpha, str):
        return Recipe(method, check_number("alpha", alpha, 0, 1, "right"))
    if alpha != "auto":
        raise ValueError(f'alpha must be "auto" or a number in (0, 1]; got {alpha!r}.')
    return Recipe(method, None)


class TailTransformer(TransformerMixin, BaseEstimator):
    """A transformer built on an estimator of the tail index."""

    method: str
    alpha: float | str
    side: str
    n_jobs: int | None
    random_state: RandomState

    __getstate__ = save_state
    __setstate__ = load_state

    @property
    def _sign(self) -> int:
        return check_side(self.side)

    def _read(self, X: Any, *, reset: bool, series: bool = False) -> Table:
        """Check the columns of `X`, and read its numbers. `series` allows one bare series."""
        check_columns(self, X, reset=reset, series=series)
        return read_table(X, "X")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


class FeatureTransformer(TailTransformer):
    """A transformer that turns many samples into the features that `outputs` names."""

    outputs: Sequence[str]
    extrapolation: str
    level: float
    horizon: float
    measure_params: dict[str, Any] | None
    observations_per_year: float | None

    _describer: Describer
    """The checked parameters, which `fit` sets last of all."""

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the features, such as ``loss_shape``.

        Examples
        --------
        >>> from sktail import RollingTailIndex
        >>> model = RollingTailIndex(outputs=["shape", "value_at_risk"]).fit([[1.0], [2.0]])
        >>> model.get_feature_names_out(["loss"]).tolist()
        ['loss_shape', 'loss_value_at_risk']
        """
        check_is_fitted(self)
        prefixes = self._prefixes(input_features)
        names = [prefix + output for prefix in prefixes for output in self._describer.names]
        return np.array(names, dtype=object)

    def _prefixes(self, input_features: Any) -> list[str]:
        """Return what comes before the outputs' names, for each column that has features."""
        names = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        return [f"{name}_" for name in names]

    def _check_parameters(self) -> Describer:
        outputs = [self.outputs] if isinstance(self.outputs, str) else self.outputs
        if not np.iterable(outputs) or not 0 < len(outputs) == len(set(outputs)):
            raise ValueError(f"outputs must list one or more distinct names; got {outputs!r}.")
        takes = {name: MEASURES[check_choice("outputs", name, MEASURES)] for name in outputs}
        given = {} if self.measure_params is None else self.measure_params
        known = {parameter for parameters in takes.values() for parameter in parameters}
        if not isinstance(given, dict) or not known.issuperset(given):
            raise ValueError(
                f"measure_params must be a dict of arguments that the outputs take, which are "
                f"{sorted(known)}; got {given!r}."
            )
        defaults = given.copy()
        defaults.setdefault("level", check_number("level", self.level, 0, 1))
        defaults.setdefault("horizon", check_number("horizon", self.horizon, 1, closed="left"))
        if (per_year := self.observations_per_year) is not None:
            check_number("observations_per_year", per_year, 0)
        queries = tuple(make_query(name, {}, defaults, self._sign, per_year) for name in takes)
        if any(query.axes for query in queries):
            raise ValueError(f"measure_params must hold single numbers; got {given!r}.")
        if "level" in known:
            warn_of_other_tail(defaults["level"])
        recipe = make_recipe(self.method, self.alpha)
        extrapolation = check_choice("extrapolation", self.extrapolation, _EXTRAPOLATIONS)
        if set(OF_SHAPE).issuperset(takes):
            return Describer(recipe, queries, self._sign)
        is_pareto = not (METHODS[self.method].general or self.method in LINES)
        if extrapolation == self.method == "gpd" or (extrapolation == "auto" and not is_pareto):
            extrapolation = "weissman"
        recipe = replace(recipe, modes=extrapolation == "weissman")
        return Describer(recipe, queries, self._sign, extrapolation)

    def _warn_of_gaps(self, gaps: Array, what: str, more: str = "") -> None:
        """Give the call's one warning. `gaps` marks the NaN features of each of `what`."""
        if gaps.any():
            names = np.array(self._describer.names)[gaps.any(axis=0)]
            _warn(
                f"{gaps.any(axis=1).sum()} of {len(gaps)} {what} get NaN for {' or '.join(names)}. "
                "Their tails are too short, tied, of the wrong sign for side, or such that the "
                "feature is infinite. Use more data or a larger alpha, or impute the NaN." + more
            )

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_describer")
