import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn import config_context
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sktail import TailIndex
from sktail._index.methods import METHODS, WEIGHTED
from sktail.exceptions import TailWarning
from tests.helpers import allow_tail_warnings, student

ATTRIBUTES = ("shape_", "standard_error_", "k_", "threshold_", "heavy_tailed_")
COUNTS = np.random.default_rng(0).integers(0, 5, 200)


@allow_tail_warnings
@pytest.mark.parametrize(
    "options",
    [{"method": method} for method in METHODS if method not in ("mpmr", "log_maxima")]
    + [{"method": method, "alpha": 1.0, "side": "lower"} for method in WEIGHTED]
    + [{"alpha": "auto"}, {"k": 33}],
    ids=str,
)
def test_whole_weights_equal_repeated_rows(options):
    x = student(200, df=1.5)
    X = np.c_[x, x.round(), np.where(np.arange(200) % 7, x, np.nan), x > 0, np.tanh(x), x * np.nan]
    weighted = TailIndex(**options).fit(X, sample_weight=COUNTS)
    repeated = TailIndex(**options).fit(np.repeat(X, COUNTS, axis=0))
    for name in ATTRIBUTES:
        assert_allclose(getattr(weighted, name), getattr(repeated, name), rtol=1e-6, err_msg=name)
    assert_allclose(weighted.transform(2 * X), repeated.transform(2 * X), rtol=1e-6)


@pytest.mark.parametrize("method", WEIGHTED)
def test_fractions_undo_a_biased_sample(method):
    # Draws of Pareto(1), weighted by the ratio of the densities, stand for Pareto(2).
    x = stats.pareto(1).isf((np.arange(4000) + 0.5) / 4000)
    model = TailIndex(method).fit(x, sample_weight=2 / x)
    assert model.shape_[0] == pytest.approx(0.5, abs=0.01)
    assert model.heavy_tailed_[0]
    points = np.geomspace(1.1, 100, 200)
    assert_allclose(model.transform(points)[:, 0], 2 * np.log(points), rtol=0.02)
    assert_allclose(model.inverse_transform(model.transform(points))[:, 0], points)


def test_a_row_may_be_cut_in_tenths_or_count_a_billion_times():
    x = student(500, df=2)
    plain = TailIndex().fit(x)
    tenths = TailIndex().fit(np.repeat(x, 10), sample_weight=0.1)
    assert_allclose(tenths.transform(2 * x), plain.transform(2 * x))
    many = TailIndex().fit(x, sample_weight=1e9)
    assert (many.shape_, many.k_) == (pytest.approx(plain.shape_), 50e9)


def test_a_table_of_counts_still_shows_its_cap():
    values, counts = np.unique(student().clip(max=3), return_counts=True)
    with pytest.warns(TailWarning, match="cap"):
        TailIndex().fit(values, sample_weight=counts)


@pytest.mark.parametrize(
    ("options", "weights", "message"),
    [
        ({"method": "rbm"}, COUNTS / 2, "method='rbm' .* sample_weight that holds fractions"),
        ({"alpha": "auto"}, COUNTS / 2, 'alpha="auto" .* sample_weight that holds fractions'),
        ({"method": "auto"}, 1e9, "method='auto' .* sums to over"),
        ({}, COUNTS / COUNTS.sum(), "sample_weight sums to 1"),
        ({}, COUNTS - 1, "sample_weight"),
        ({}, COUNTS * np.nan, "sample_weight"),
        ({}, COUNTS[1:], "200 weights"),
    ],
)
def test_refusals(options, weights, message):
    with pytest.raises(ValueError, match=message):
        TailIndex(**options).fit(student(200), sample_weight=weights)


def test_weights_pass_through_pipelines_and_searches():
    X, y = pd.DataFrame({"x": student(200, df=2)}), student(200, seed=1)
    weighted, plain = (TailIndex(alpha=0.3).fit(X, sample_weight=w).shape_ for w in (COUNTS, None))
    pipeline = make_pipeline(TailIndex(alpha=0.3), Ridge())
    assert pipeline.fit(X, y, tailindex__sample_weight=COUNTS)[0].shape_ == weighted != plain
    with config_context(enable_metadata_routing=True):
        pipeline[1].set_fit_request(sample_weight=True)
        search = GridSearchCV(pipeline, {}, cv=2, scoring=lambda *_: 0)
        search.fit(X, y, sample_weight=COUNTS)
        assert search.best_estimator_[0].shape_ == weighted
        pipeline[0].set_fit_request(sample_weight=False)
        assert pipeline.fit(X, y, sample_weight=COUNTS)[0].shape_ == plain
