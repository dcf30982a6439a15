import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sktail._tails.gev import GEV
from sktail._tails.gpd import GPD

CHANCES = np.array([[0.5], [1e-2], [1e-9]])


@pytest.mark.parametrize("shape", [-0.4, 0, 1e-12, 0.3, 2])
def test_the_gpd_and_the_gev_are_scipys(shape):
    pairs = (
        (GPD(*np.array([[1.0], [shape], [2], [1]])), stats.genpareto(shape, 1, 2)),
        (GEV(*np.array([[1.0], [2], [shape], [1]])), stats.genextreme(-shape, 1, 2)),
    )
    for tail, scipys in pairs:
        with np.errstate(all="ignore"):
            assert_allclose(tail.isf(CHANCES), scipys.isf(CHANCES), rtol=1e-9)
            assert_allclose(tail.sf(scipys.isf(CHANCES)), CHANCES, rtol=1e-9)
