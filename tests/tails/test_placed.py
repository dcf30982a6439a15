"""A placed tail's closed forms, against sums over its own quantiles and probabilities."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sktail import GPDRisk
from sktail._tails.placed import Placement
from tests.helpers import student

BASE = GPDRisk(threshold=0).fit(student(400) - 1.5)._fit.tail
PLAIN = {"location": 3.5, "scale": 1.5, "ratio": 2, "bend": -0.1, "spread": 0.8}
ENDS = {
    "free": {"lowest": -np.inf, "highest": np.inf, "step": 0},
    "held": {"lowest": 2, "highest": 9, "step": 0},
    "whole": {"lowest": 1, "highest": np.inf, "step": 1},
    "whole and held": {"lowest": 1, "highest": 7, "step": 1},
}
EDGES = np.concatenate([[0], np.geomspace(1e-14, 1e-3, 4000), np.linspace(1e-3, 1, 100_000)[1:]])
CHANCES = (EDGES[1:] + EDGES[:-1]) / 2
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # as every caller does


def placed(ends):
    fields = PLAIN | ENDS[ends]
    return Placement(**{name: np.array([1.0 * value]) for name, value in fields.items()})(BASE)


def test_its_top_is_the_stated_gpd():
    law = stats.genpareto(BASE.shape - 0.1, 3.5, 1.5 * BASE.upper.scale)
    losses = np.array([[4.0], [9.0]])
    assert_allclose(placed("free").sf(losses), 2 * BASE.rate * law.sf(losses))


@pytest.mark.parametrize("ends", ENDS)
def test_means_are_sums_over_the_quantiles(ends):
    tail = placed(ends)
    values, masses = tail.isf(CHANCES[:, None])[:, 0], np.diff(EDGES)
    for p in (0.01, 0.5, 0.99):
        shares = np.diff(np.minimum(EDGES, p)) / p
        for order in (1, 2, 1.5):
            expected = shares @ np.abs(values + 9) ** order
            assert_allclose(tail.moment(np.array([p]), order, -9.0), expected, rtol=1e-3)
    for low, high in [(0, 2.7), (2.2, 6.1), (5, np.inf), (1.5, 50)]:
        expected = masses @ (np.clip(values, low, high) - low)
        assert_allclose(tail.layer(np.array([low]), np.array([high])), expected, rtol=1e-3)
    for loss in (0.5, 2.0, 3.2, 6.0, 8.0):
        assert_allclose(tail.sf(np.array([loss])), masses @ (values > loss), atol=2e-5)
    for n in (3.0, 100.0):
        expected = -np.diff((1 - EDGES) ** n) @ values
        assert_allclose(tail.mean_of_maximum(np.array([n])), expected, rtol=2e-3)
