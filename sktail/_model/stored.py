"""The stored format: how a model that any release has pickled opens in this one.

A pickle names each class by its module, and holds each object's fields. So a class that moves is
listed in `MOVED`, a parameter or a field that older models lack is listed in `LACKING`, and any
other change to what a model keeps raises `VERSION` and adds a step to `_UPGRADES`.
"""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from sktail._fitting.family import FamilyFit
from sktail._fitting.fit import EmpiricalFit, Fit
from sktail._index.maximum_fit import MaximumFit
from sktail._peaks.block_fit import BlockFit
from sktail._peaks.clusters import Peaks
from sktail._peaks.threshold_choice import ThresholdChoice
from sktail._peaks.threshold_fit import ThresholdFit, ThresholdFitter
from sktail._peaks.variable import DualVariable, Variable
from sktail._tails.dual import Dual
from sktail._tails.empirical import Empirical
from sktail._tails.family import Scaled
from sktail._tails.gev import GEV
from sktail._tails.scaling import ScalingTail
from sktail._tails.spliced import Spliced
from sktail._validation.labels import SeriesLabels

State = dict[str, Any]

VERSION = 2
"""Written into every model. One that has no number is of version 1."""
_VERSION_KEY = "_sktail_format"

MOVED = {
    "sktail._confidence.Interval": "sktail._intervals.request.Interval",
    "sktail._index.scaling.ScalingTail": "sktail._tails.scaling.ScalingTail",
    "sktail._parallel.run": "sktail._numerics.parallel.run",
    "sktail._prices.losses_from_prices": "sktail.io._prices.losses_from_prices",
    "sktail._tails.base.Fit": "sktail._model.stored._FitOfVersion1",
    "sktail._tails.batch.Notes": "sktail._numerics.batch.Notes",
    "sktail._tails.volatility.Filter": "sktail._fitting.filter.Filter",
}
"""Where a pickle looks for a class or a function, and where that is now."""

LACKING: dict[str, State] = {
    "ExtrapolatedRisk": {"tail_scale": "auto"},
    "FeatureTransformer": {"extrapolation": "weissman"},
    "FilteredRisk": {"holding_period": 1, "_sums": None},
    "GEVRisk": {"shape_prior": None, "pool": None},
    "GPDRisk": {"shape_prior": None, "pool": None},
    "MaximumRisk": {"method": "mpmr"},
}
"""By class, the parameters and fields that an older model lacks, at the values that it meant."""


def save_state(model: BaseEstimator) -> State:
    """Every estimator's ``__getstate__``."""
    return BaseEstimator.__getstate__(model) | {_VERSION_KEY: VERSION}


def load_state(model: BaseEstimator, state: State) -> None:
    """Every estimator's ``__setstate__``."""
    state = dict(state)
    version = state.pop(_VERSION_KEY, 1)
    if version > VERSION:
        raise ValueError(
            f"This {type(model).__name__} was saved in format {version}, by a later sktail than "
            f"this one, which reads up to format {VERSION}. Upgrade sktail."
        )
    for upgrade in _UPGRADES[version - 1 :]:
        upgrade(state)
    BaseEstimator.__setstate__(model, with_lacking(model, state))


def with_lacking(stored: Any, state: State) -> State:
    """Return an object's state, with whatever its class has gained since it was saved."""
    for kind in type(stored).__mro__:
        state = LACKING.get(kind.__name__, {}) | state
    return state


def keep_old_paths() -> None:
    """Let pickle find what has `MOVED`. Nothing is imported until a pickle asks for it."""
    for module in {path.rpartition(".")[0] for path in MOVED}:
        if module not in sys.modules:
            sys.modules[module] = ModuleType(module)
        vars(sys.modules[module])["__getattr__"] = partial(_find_moved, module)


def _find_moved(module: str, name: str) -> Any:
    if (path := MOVED.get(f"{module}.{name}")) is None:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    module, _, name = path.rpartition(".")
    return getattr(import_module(module), name)


class _FitOfVersion1:
    """One class served every model, and kept its parts among the attributes, by name."""

    tail: Any
    notes: Any
    attributes: State


def _from_version_1(state: State) -> None:
    if "_names" in state:
        has_fit = state.pop("_has_fit", None)
        if has_fit is None:  # a kernel model, all of whose series have one
            has_fit = np.ones(len(state.get("_losses", ())), dtype=bool)
        state["_series"] = SeriesLabels(state.pop("_names"), state.pop("_single"), has_fit)
    if "tail_" in state and hasattr(state["tail_"], "_series"):
        state["_series"] = state["tail_"]._series
    if isinstance(old := state.get("_fit"), _FitOfVersion1):
        state["_clock"] = old.attributes.get("clock")
        state["_fit"] = _typed_fit(old, state)


def _typed_fit(old: _FitOfVersion1, state: State) -> Fit:
    tail, parts = old.tail, old.attributes
    public = {name: value for name, value in parts.items() if name.endswith("_")}
    shared = tail, old.notes, public, parts.get("sample")
    sign = -1 if state.get("side") == "lower" else 1
    if isinstance(tail, ScalingTail):
        return MaximumFit(*shared, curve=parts["curve"], n_events=parts["n_events"])
    if isinstance(tail, Spliced):
        dual = isinstance(tail.upper, Dual)
        variable = DualVariable(float(state["upper_bound"])) if dual else Variable()
        choice = ThresholdChoice(state["alpha"], state["threshold"], sign)
        fitter = ThresholdFitter(choice, variable, state["method"])
        peaks = Peaks(parts["peak_rows"], parts["peaks"]) if "peaks" in parts else None
        return ThresholdFit(*shared, fitter=fitter, peaks=peaks)
    if isinstance(tail, GEV):
        maxima, blocks = parts.get("maxima"), parts.get("blocks")
        return BlockFit(*shared, method=state["method"], sign=sign, maxima=maxima, blocks=blocks)
    if isinstance(tail, Scaled):
        return FamilyFit(*shared, parameters=parts["parameters"])
    return (EmpiricalFit if isinstance(tail, Empirical) else Fit)(*shared)


_UPGRADES = [_from_version_1]
"""Each takes a model's state from one version to the next, in place."""
