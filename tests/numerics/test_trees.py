import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sktail._numerics.ranks import counted_quantile
from sktail._numerics.trees import Bins, Grower, Tree, Trees


def grower(X, unordered=(), depth=2):
    coded, weights = np.isin(np.arange(X.shape[1]), unordered), np.ones(len(X))
    return Grower(Bins.of(X, weights, coded)(X), coded, weights, depth)


@settings(max_examples=30)
@given(seed=st.integers(0, 2**32), share=st.floats(0, 1), most=st.sampled_from([1, 4]))
def test_a_counted_quantile_is_that_of_the_repeated_values(seed, share, most):
    rng = np.random.default_rng(seed)
    values, counts = rng.normal(size=9), rng.integers(1, most + 1, 9)
    for pad, method in enumerate(["linear", "weibull"]):
        expected = np.quantile(values.repeat(counts), share, method=method)
        assert_allclose(
            counted_quantile(values, 1.0 * counts, share, pad=pad), expected, atol=1e-12
        )


def test_noise_is_seldom_split():
    rng = np.random.default_rng(0)
    noise = grower(np.column_stack([rng.random((500, 8)), rng.integers(40, size=500)]), [8])
    split = 0
    for _ in range(50):
        noise.forget()
        split += noise.grow(rng.normal(size=500), 1.0, 20) is not None
    assert split <= 15


def test_steps_gaps_and_categories_are_found_and_read_back():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.integers(100, size=600), rng.integers(6, size=600)]).astype(float)
    X[:60, 0] = np.nan
    truth = 8.0 * (X[:, 0] > 30) + 3 * np.isin(X[:, 1], [1, 4])  # a gap is like a low value
    growing = grower(X, [1])
    columns, right, leaves = growing.grow(truth - truth.mean(), 1.0, 10)
    tree = Tree(columns, right, np.bincount(leaves, truth) / np.bincount(leaves))
    assert_array_equal(Trees.of([tree] * 200, 1.0)(growing.codes), 1 + 200 * truth)
