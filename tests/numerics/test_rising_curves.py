import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sktail._numerics.rising_curves import RisingSpline


def test_it_follows_a_smooth_curve_and_goes_straight_on():
    x, at = np.linspace(0, 3, 13)[None], np.linspace(0, 3, 101)[:, None]
    spline = RisingSpline.through(x, np.exp(x), np.exp(x))
    assert_allclose(spline(at), np.exp(at), rtol=1e-4)
    assert_allclose(spline(np.array([[-2], [5]])), [[-1], [3 * np.exp(3)]])


@given(seed=st.integers(0, 2**32), n_curves=st.integers(1, 3))
def test_it_rises_and_inverts_whatever_the_knots(seed, n_curves):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0.1, 2, (2, n_curves, 9)).cumsum(axis=2)
    y[:, 5], x[:, 0], x[:, 8] = y[:, 4], -np.inf, np.nan
    spline = RisingSpline.through(x, y, rng.lognormal(0, 2, x.shape))
    at = np.linspace(-5, 20, 200)[:, None] + np.zeros(n_curves)
    assert np.all(np.diff(spline(at), axis=0) > 0)
    assert_allclose(spline.inverse(spline(at)), at, atol=1e-8)
