"""What must hold of every risk model. Any warning but our own fails a test."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, clone, is_regressor

import sktail
from sktail._measures import MEASURES
from tests.helpers import allow_tail_warnings
from tests.models import ARGUMENTS, MODELS, QUERIES, UNCONDITIONAL, each, fitted, losses

pytestmark = allow_tail_warnings

LEVELS = np.concatenate([np.linspace(0.01, 0.98, 98), 1 - np.geomspace(0.01, 1e-7, 20)])
POWERS = dict.fromkeys(MEASURES, 1) | {"tail_moment": 2, "tail_variance": 2}
POWERS |= {"exceedance_probability": 0, "return_period": 0}
seeds = st.integers(0, 2**32)
few = settings(max_examples=3)


def measures(model, unit=1.0, shift=0.0):
    """Return every measure of data that were multiplied by `unit`, back in the plain units."""
    placed = {name: ARGUMENTS[name] * unit + shift for name in ("loss", "retention")}
    arguments, found = ARGUMENTS | placed, {}
    for name, parameters in MEASURES.items():
        if parameters and not (shift and name == "tail_moment"):
            given = {key: arguments[key] for key in parameters if parameters[key] is None}
            value = getattr(model, name)(**given, X=QUERIES)
            found[name] = (value - shift * (POWERS[name] == 1)) / unit ** POWERS[name]
            if name == "layer_loss":  # a distance, on either side
                found[name] = value / abs(unit)
    return found


def assert_same(found, expected, rtol=1e-6):
    for name in found:
        assert not np.isnan(found[name]).any(), name
        assert_allclose(found[name], expected[name], rtol=rtol, err_msg=name)


def test_the_list_holds_every_model():
    public = [getattr(sktail, name) for name in sktail.__all__]
    classes = [
        each for each in public if isinstance(each, type) and issubclass(each, BaseEstimator)
    ]
    assert {each for each in classes if is_regressor(each())} == {type(each) for each in MODELS}


@each()
@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_measures_scale_with_the_data(model, unit):
    bound = {"upper_bound": unit * model.upper_bound} if hasattr(model, "upper_bound") else {}
    scaled = fitted(model, unit * losses(), **bound)
    assert_same(measures(scaled, unit), measures(fitted(model, losses())))


@each(
    [
        m
        for m in UNCONDITIONAL
        if isinstance(m, sktail.GPDRisk | sktail.GEVRisk | sktail.EmpiricalRisk)
        and getattr(m, "method", None) != "hill"
        and getattr(m, "threshold", None) is None
    ]
)
def test_measures_shift_with_the_data(model):
    shifted = fitted(model, losses() + 1e6)
    assert_same(measures(shifted, shift=1e6), measures(fitted(model, losses())))


@each()
@few
@given(seed=seeds)
def test_measures_rise_with_the_level_and_shortfalls_lie_beyond(model, seed):
    model = fitted(model, losses(seed))
    at_risk = model.value_at_risk(LEVELS, X=QUERIES)
    for values in (
        at_risk,
        model.expected_shortfall(LEVELS, X=QUERIES),
        model.median_shortfall(LEVELS, X=QUERIES),
    ):
        assert np.all(values >= at_risk)
        assert np.all(values[:, 1:] >= values[:, :-1] - 1e-12)
    assert np.all(model.tail_variance(LEVELS, X=QUERIES) >= 0)


@each()
@few
@given(seed=seeds, level=st.sampled_from([0.3, 0.85, 0.95, 0.9999]))
def test_probability_inverts_the_quantile(model, seed, level):
    model = fitted(model, losses(seed))
    at_risk = model.value_at_risk(level, X=QUERIES[:1]).item()
    under, over = model.exceedance_probability(at_risk + np.array([-1e-7, 1e-7]), X=QUERIES[:1])[0]
    assert under + 1e-12 >= 1 - level >= over - 1e-12


@each([model for model in MODELS if model.__sklearn_tags__().target_tags.multi_output])
def test_many_series_equal_one_at_a_time(model):
    together = measures(fitted(model, np.column_stack([losses(0), 3 * losses(1)])))
    if isinstance(model, sktail.KernelConditionalRiskCV):  # it makes one choice for all series
        chosen = fitted(model, np.column_stack([losses(0), 3 * losses(1)]))
        model = clone(model).set_params(bandwidths=[chosen.bandwidth_], alphas=[chosen.alpha_])
    alone = measures(fitted(model, 3 * losses(1)))
    assert_same({name: values[..., 1] for name, values in together.items()}, alone)


@each(having="side")
def test_the_sides_are_mirrors(model):
    lower, upper = fitted(model, -losses(), side="lower"), fitted(model, losses())
    assert_same(measures(lower, unit=-1.0), measures(upper), rtol=1e-9)
    options = {"X": QUERIES, "n_resamples": 40, "random_state": 0}
    low, high = upper.confidence_interval(**options)
    assert_allclose(lower.confidence_interval(**options), (-high, -low), rtol=1e-5)


@each()
def test_a_pickle_gives_the_same_numbers(model):
    model = fitted(model, losses())
    assert_same(measures(pickle.loads(pickle.dumps(model))), measures(model), rtol=0)


@each()
@pytest.mark.parametrize(
    "y",
    [
        np.ones(600),
        np.append(np.ones(599), 8),
        np.maximum(losses() - 2, 0),
        np.round(losses()),
        np.exp(losses()) ** 1.5 / 1e3,
    ],
    ids=["constant", "one apart", "mostly zeros", "counts", "infinite mean"],
)
def test_awkward_data_give_no_nan_and_leak_no_warning(model, y):
    if getattr(model, "method", None) == "hill":
        y = y + 1  # it refuses a threshold of 0
    kept = y.copy()
    model = fitted(model, y)
    for name, values in measures(model).items():
        assert not np.isnan(values).any(), name
    assert not np.isnan(model.confidence_interval(X=QUERIES, n_resamples=20, random_state=0)).any()
    assert_array_equal(y, kept)
