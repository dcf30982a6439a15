import numpy as np
import pandas as pd
import polars as pl
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_union
from sklearn.utils.estimator_checks import parametrize_with_checks

from sktail import GPDRisk, MaximumRisk, RowTailIndex, TailIndex
from sktail._index.methods import METHODS
from sktail._measures import MEASURES
from sktail.exceptions import TailWarning
from tests.helpers import allow_tail_warnings, student

ROWS = [student(n, seed=n, df=3) for n in (150, 400, 151, 900)]


def padded(rows):
    return np.array([np.pad(row, (0, 900 - len(row)), constant_values=np.nan) for row in rows])


@allow_tail_warnings
@pytest.mark.parametrize("alpha", [0.1, "auto"])
@pytest.mark.parametrize("method", METHODS)
def test_shape_is_that_of_the_row_alone(method, alpha):
    options = {"method": method, "alpha": alpha, "side": "lower"}
    expected = TailIndex(**options).fit(padded(ROWS).T).shape_
    for X in (ROWS, padded(ROWS)):
        assert_allclose(RowTailIndex(**options).fit_transform(X)[:, 0], expected, rtol=1e-7)


@allow_tail_warnings
@pytest.mark.parametrize("side", ["upper", "lower"])
@pytest.mark.parametrize(
    ("options", "model"),
    [
        ({"extrapolation": "weissman"}, GPDRisk(method="hill")),
        ({"extrapolation": "gpd"}, GPDRisk()),
        ({"method": "gpd"}, GPDRisk()),
        ({"method": "mpmr"}, MaximumRisk(alpha=0.1)),
    ],
)
def test_measures_are_those_of_the_risk_model(options, model, side):
    shared = {"level": 0.8, "side": side, "observations_per_year": 50}
    given = {"loss": 3, "period": 10, "retention": 2, "horizon": 30}
    model.set_params(**shared).fit(padded(ROWS).T)
    names = [name for name in MEASURES if name not in ("shape", "tail_index")]
    features = RowTailIndex(names, measure_params=given, **options, **shared).fit_transform(ROWS)
    for name, found in zip(names, features.T, strict=True):
        taken = {key: value for key, value in given.items() if key in MEASURES[name]}
        expected = model.set_params(measure=name, measure_params=taken).predict()
        expected[np.isinf(expected)] = np.nan
        assert_allclose(found, expected, rtol=1e-6, err_msg=name)


def test_every_form_of_ragged_rows():
    expected = RowTailIndex().fit_transform(padded(ROWS))
    lists = [row.tolist() for row in ROWS]
    forms = [lists, tuple(ROWS), pd.Series(ROWS), pd.DataFrame({"paid": lists})]
    forms += [pl.DataFrame({"paid": lists}), pl.Series(lists), [pd.Series(row) for row in ROWS]]
    forms += [[[*row, None] for row in lists], np.ma.masked_invalid(padded(ROWS))]
    for X in forms:
        model = RowTailIndex().fit(X)
        assert_allclose(model.transform(X), expected)
        assert_allclose(model.transform(lists[:1]), expected[:1])
    assert_allclose(RowTailIndex().fit(lists).transform(ROWS[0][None]), expected[:1])


def test_short_rows_and_infinite_features_are_nan_with_one_warning():
    rows = [ROWS[1], [], None, [1.0, 2.0], [3.0] * 99, -np.abs(ROWS[1]), np.abs(ROWS[1]) ** 5]
    with pytest.warns(TailWarning, match="6 of 7 rows") as caught:
        features = RowTailIndex(["shape", "expected_shortfall"]).fit_transform(rows)
    assert len(caught) == 1
    assert_array_equal(np.isnan(features).sum(axis=1), [0, 2, 2, 2, 2, 2, 1])
    with pytest.warns(TailWarning, match="tail_index"):
        bounded = RowTailIndex(["tail_index"], method="gpd").fit_transform([np.arange(300)])
    assert np.isnan(bounded).all()


def test_a_level_of_the_other_tail_warns_only_where_it_is_used():
    RowTailIndex(level=0.01).fit(ROWS)
    with pytest.warns(TailWarning, match="level=0.99"):
        RowTailIndex(["value_at_risk"], level=0.01, side="lower").fit(ROWS)


def test_composition_and_output():
    frame = pd.DataFrame({"paid": ROWS, "age": 1}, index=list("abcd"))
    union = make_union(RowTailIndex(["shape", "value_at_risk"]), RowTailIndex(side="lower"))
    step = make_column_transformer((union, ["paid"]), verbose_feature_names_out=False)
    features = step.set_output(transform="pandas").fit_transform(frame)
    assert list(features.index) == list("abcd")
    assert list(features)[1:] == ["rowtailindex-1__value_at_risk", "rowtailindex-2__shape"]
    polars = RowTailIndex().set_output(transform="polars").fit_transform(ROWS)
    assert_allclose(polars["shape"], features.iloc[:, 0])


def test_chunks_and_workers_change_nothing():
    table = student((40, 200))
    with config_context(working_memory=0.1), parallel_config("threading"):
        spread = RowTailIndex(n_jobs=2).fit_transform(table)
    assert_array_equal(spread, RowTailIndex().fit_transform(table))


@pytest.mark.parametrize(
    ("options", "X", "message"),
    [
        ({"outputs": ["var"]}, ROWS, "outputs must be one of"),
        ({"outputs": []}, ROWS, "outputs"),
        ({"outputs": ["shape", "shape"]}, ROWS, "distinct"),
        ({"outputs": ["exceedance_probability"]}, ROWS, "needs a loss"),
        ({"measure_params": {"loss": 1}}, ROWS, "measure_params"),
        ({"extrapolation": "pareto"}, ROWS, "extrapolation must be one of"),
        ({"level": 99}, ROWS, "0.99"),
        ({}, [[1, 2], [1, np.inf, 3]], "Row 1 of X contains infinity"),
        ({}, [[1, 2], [1, "two"]], "Row 1 of X contains the text"),
        ({}, [[1, 2], [[1], [2, 3]]], "Row 1 of X"),
        ({}, [[1, 2], 3], "Row 1 of X"),
        ({}, np.array([[1, 2], [-np.inf, 3]]), "Row 1 of X contains infinity"),
    ],
)
def test_errors(options, X, message):
    with pytest.raises(ValueError, match=message):
        RowTailIndex(**options).fit_transform(X)


@allow_tail_warnings
@parametrize_with_checks([RowTailIndex(["shape", "value_at_risk"], alpha=0.9)])
def test_sklearn_checks(estimator, check):
    check(estimator)
