import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from sktail import GPDRisk, GroupTailIndex, RollingTailIndex, RowTailIndex
from sktail._index.predictive import _mode
from sktail.datasets import load_rainfall
from tests.helpers import allow_tail_warnings, student

FAR = {"outputs": ["value_at_risk"], "level": 0.999}
LAWS = {"Pareto": stats.pareto(2), "lognormal": stats.lognorm(1), "exponential": stats.expon()}


@pytest.mark.parametrize("size", [250, 1000, 5000])
@pytest.mark.parametrize("name", LAWS)
def test_far_levels_are_exceeded_about_as_often_as_stated(name, size):
    rows = LAWS[name].rvs((500_000 // size, size), random_state=0)
    assert 0.6 < 1000 * LAWS[name].sf(RowTailIndex(**FAR).fit_transform(rows)).mean() < 1.6


def test_rain_is_no_power_law():
    rain = load_rainfall().to_numpy()
    ratios = {
        tail: 1000 * np.mean(rain[1000:] > model.fit_transform(rain)[1000:, 0])
        for tail in ("auto", "weissman")
        for model in [RollingTailIndex(1000, extrapolation=tail, **FAR)]
    }
    assert ratios["weissman"] < 0.2 < 0.6 < ratios["auto"] < 1.6


@pytest.mark.parametrize(("n_groups", "size"), [(500, 100), (100, 1000), (3, 30_000)])
def test_groups_of_different_sizes_are_exceeded_about_as_often_as_stated(n_groups, size):
    law, scales = stats.genpareto(0.1), np.linspace(1, 2, n_groups)
    codes = np.repeat(np.arange(n_groups), size)
    y = scales[codes] * law.rvs(len(codes), random_state=0)
    at_risk = GroupTailIndex(**FAR).fit(codes[:, None], y).encodings_[0][:, 0]
    assert 0.6 < 1000 * law.sf(at_risk / scales).mean() < 1.6


def test_on_a_long_pareto_sample_little_is_lost_to_the_plain_gpd():
    rows = LAWS["Pareto"].rvs((100, 5000), random_state=0)
    auto, gpd = (
        np.std(np.log(RowTailIndex(extrapolation=tail, **FAR).fit_transform(rows)))
        for tail in ("auto", "gpd")
    )
    assert auto < 0.9 * gpd


def test_rounding_hardly_moves_the_tail():
    rows = 3 * np.random.default_rng(0).exponential(size=(40, 5000))
    exact, rounded = (RowTailIndex(**FAR).fit_transform(x).mean() for x in (rows, rows.round()))
    assert rounded == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("shape", [-0.6, 0, 0.4, 2])
def test_the_search_finds_the_mode(shape):
    x = -np.sort(-stats.genpareto(shape).rvs((5, 200), random_state=0))
    x /= x[:, :1]
    found = _mode(x, np.full(5, 200), np.full(5, 0.3), 5, np.ones(5, dtype=bool))[0]
    for row, ours in zip(x, found, strict=True):

        def misfit(s, row=row):
            theta = np.expm1(s)
            xi = np.log1p(theta * row).mean()
            prior = stats.norm.logpdf(np.log1p(xi), 0.3, 5**-0.5)
            return -stats.genpareto.logpdf(row, xi, scale=xi / theta).sum() - prior

        best = optimize.minimize_scalar(misfit, bounds=(-8, 20)).x
        assert ours == pytest.approx(np.log1p(np.expm1(best) * row).mean(), abs=0.005)


@allow_tail_warnings
@given(
    st.sampled_from(["hill", "auto", "pareto_mle", "rbm", "dekkers", "emr"]),
    st.sampled_from([0.1, 1.0, "auto"]),
    st.sampled_from(["auto", "gpd"]),
    st.sampled_from([1e-8, -1, 1e8]),
    st.sampled_from([0, 9]),
)
def test_shapes_stay_and_measures_follow_the_data(method, alpha, tail, unit, digits):
    rows = [(10 * student(n, seed=n, df=3)).round(digits) for n in (60, 400)]
    options = {"method": method, "alpha": alpha}
    outputs = ["shape", "value_at_risk", "median_shortfall"]
    model = RowTailIndex(outputs, extrapolation=tail, **options)
    features = model.fit_transform(rows)
    assert_array_equal(features[:, :1], RowTailIndex(**options).fit_transform(rows))
    assert np.all(features[:, 2] >= features[:, 1])
    model.set_params(side="upper" if unit > 0 else "lower")
    scaled = model.fit_transform([unit * row for row in rows])
    assert_allclose(scaled[:, 1:], unit * features[:, 1:], rtol=1e-6)


@allow_tail_warnings
def test_the_gpd_takes_any_sign_in_rows_and_groups():
    y, codes = student(2000) - 100, np.arange(2000)[:, None] % 2
    options = {"outputs": ["shape", "value_at_risk"], "extrapolation": "gpd"}
    expected = np.c_[[np.nan] * 2, GPDRisk().fit(y.reshape(-1, 2)).predict()]
    assert_allclose(RowTailIndex(**options).fit_transform(y.reshape(-1, 2).T), expected)
    assert_allclose(GroupTailIndex(0, **options).fit(codes, y).encodings_[0], expected)


def test_a_groups_shape_does_not_depend_on_the_extrapolation():
    codes = np.arange(3000)[:, None] % 5
    y = np.random.default_rng(0).random(3000) ** -(0.1 + codes[:, 0] / 8)
    hill = GroupTailIndex().fit(codes, y).table_
    gpd = GroupTailIndex(method="gpd", **FAR).fit(codes, y).table_
    for tail in ("auto", "weissman", "gpd"):
        model = GroupTailIndex(outputs=["shape", "value_at_risk"], level=0.999, extrapolation=tail)
        assert_array_equal(model.fit(codes, y).table_[list(hill)], hill)
    assert_array_equal(model.table_["value_at_risk"], gpd["value_at_risk"])
