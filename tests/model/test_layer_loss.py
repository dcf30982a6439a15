"""`layer_loss` and `tail_probability`, on every model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from sktail import (
    AggregateRisk,
    DistributionRisk,
    DualRisk,
    FilteredRisk,
    GEVRisk,
    GPDRisk,
)
from sktail.exceptions import TailWarning
from tests.helpers import allow_tail_warnings, student
from tests.models import COVARIATES, MODELS, QUERIES, each, fitted, losses


@allow_tail_warnings
@each()
def test_a_layer_is_the_area_under_the_exceedance_probability(model):
    model = fitted(model, np.exp(losses()))
    retention, top = model.value_at_risk([0.7, 0.999], X=QUERIES[:1])[0]
    edges = retention + (top - retention) * np.linspace(0, 1, 1501) ** 2
    chances = model.exceedance_probability((edges[1:] + edges[:-1]) / 2, X=QUERIES[:1])[0]
    found = model.layer_loss(retention, limit=top - retention, X=QUERIES[:1])
    assert_allclose(found, chances @ np.diff(edges), rtol=2e-3)


@pytest.mark.parametrize("shape", [-0.5, 0, 0.5, 1, 2])
@pytest.mark.parametrize(("retention", "limit"), [(-3, 5), (2.5, 1e-4), (3, 4), (3, 1e4)])
def test_layers_equal_quadrature_for_any_shape(shape, retention, limit):
    gpd = {"threshold": -3, "shape": shape, "scale": 4, "exceedance_rate": 1}
    for model in (
        GPDRisk.from_parameters(**gpd),
        DualRisk.from_parameters(upper_bound=1.1e4, **gpd),
        GEVRisk.from_parameters(location=1, scale=2, shape=shape),
        DistributionRisk.from_parameters(stats.genpareto(shape, -1, 3)),
    ):
        edges = retention + limit * np.append(0, np.geomspace(1e-6, 1, 100_000))
        expected = integrate.trapezoid(model.exceedance_probability(edges), edges)
        assert_allclose(model.layer_loss(retention, limit=limit), expected, rtol=2e-6)


def test_a_layer_with_no_limit_needs_a_mean():
    model = GPDRisk.from_parameters(threshold=0, shape=0.5, scale=1, exceedance_rate=0.1)
    assert_allclose(model.layer_loss([0, 2]), [0.2, 0.1])
    model = GPDRisk.from_parameters(threshold=0, shape=1.2, scale=1, exceedance_rate=0.1)
    with pytest.warns(TailWarning, match="Use a limit"):
        assert model.layer_loss(5) == np.inf


@allow_tail_warnings
@each([model for model in MODELS if not isinstance(model, AggregateRisk | FilteredRisk)])
def test_tail_probability_is_each_rows_own_exceedance_probability(model):
    model, X, y = fitted(model, losses()), COVARIATES[:4], np.array([-1, 0.5, 3, 6])
    expected = np.diag(model.exceedance_probability(y, X=X))
    assert_allclose(model.tail_probability(X, y), expected, rtol=1e-9)


def test_tail_probability_keeps_gaps_sides_and_series():
    x = student((500, 2))
    x[3, 1] = np.nan
    found = GPDRisk(side="lower").fit(x).tail_probability(x)
    assert np.isnan(found[3, 1]) and found[:, 0].argmin() == x[:, 0].argmin()
    with pytest.raises(ValueError, match="describes 2 series"):
        GPDRisk().fit(x).tail_probability(x[:, 0])


def test_a_threshold_a_series_goes_by_name_or_by_position():
    frame = pd.DataFrame(student((500, 2)), columns=["a", "b"])
    alone = GPDRisk(threshold=0.5, random_state=0).fit(frame["b"])
    for threshold in ([1, 0.5], {"b": 0.5, "a": 1}, pd.Series({"b": 0.5, "a": 1})):
        model = GPDRisk(threshold=threshold, random_state=0).fit(frame)
        assert model.threshold_.tolist() == [1, 0.5]
        assert_allclose(model.predict()[1], alone.predict())
    options = {"method": "bootstrap", "n_resamples": 50}
    found = np.array(model.confidence_interval(**options))[:, 1]
    assert_allclose(found, alone.confidence_interval(**options))
    assert DualRisk(upper_bound=99, threshold=[1, 0.5]).fit(frame).threshold_.tolist() == [1, 0.5]
    for threshold, message in (([1, 2, 3], "each of the 2 series"), ({"a": 1}, "no entry")):
        with pytest.raises(ValueError, match=message):
            GPDRisk(threshold=threshold).fit(frame)
