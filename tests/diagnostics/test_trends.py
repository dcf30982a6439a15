"""The likelihood ratio, the risk ratio, the design-life level and the checks of a regression."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sktail import GEVRegressionRisk, GEVRisk, GPDRegressionRisk, GPDRisk, KernelConditionalRisk
from sktail.diagnostics import design_life_level, goodness_of_fit, likelihood_ratio_test, risk_ratio
from sktail.exceptions import TailWarning
from sktail.plotting import PPDisplay, QQDisplay
from tests.helpers import allow_tail_warnings
from tests.trends import trending

YEARS, FLOODS = trending()
FIRST, LAST = YEARS[:1], YEARS[-1:]
TREND = GEVRegressionRisk().fit(YEARS, FLOODS)


def law(model, X):
    row = model.predict_parameters(X)
    return stats.genextreme(-row["shape"], row["location"], row["scale"])


@pytest.mark.parametrize(
    ("simple", "rich", "freedom"),
    [
        (GEVRisk(), GEVRegressionRisk(scale="all"), 2),
        (GEVRegressionRisk(location=None), GEVRegressionRisk(proportional=True), 1),
        (GEVRegressionRisk(shape_prior=(0, 0)), GEVRegressionRisk(), 1),
        (GEVRisk(side="lower"), GEVRegressionRisk(side="lower"), 1),
        (GPDRisk(alpha=0.5), GPDRegressionRisk(alpha=0.5, rate=None), 1),
    ],
)
def test_the_statistic_is_twice_the_gain(simple, rich, freedom):
    found = likelihood_ratio_test(
        simple.fit(YEARS, FLOODS), rich.fit(YEARS, FLOODS), dependence="none"
    )
    gain = 2 * (rich.log_likelihood_ - simple.log_likelihood_)
    assert found == pytest.approx((gain, stats.chi2.sf(gain, freedom)), rel=1e-6)


def test_a_trend_in_the_rate_counts():
    simple, rich = (GPDRegressionRisk(alpha=0.5, rate=r).fit(YEARS, FLOODS) for r in (None, "all"))
    gain = 2 * (rich.rate_log_likelihood_ - 100 * np.log(0.5))
    assert likelihood_ratio_test(simple, rich).statistic == pytest.approx(gain)


def test_copies_of_an_event_are_no_more_evidence():
    once = likelihood_ratio_test(GEVRisk().fit(FLOODS), TREND).statistic
    X, y = pd.concat([YEARS] * 5), np.tile(FLOODS, 5)
    copied = likelihood_ratio_test(GEVRisk().fit(y), GEVRegressionRisk().fit(X, y, X["year"]))
    assert copied.statistic == pytest.approx(once, rel=0.05)


@pytest.mark.parametrize(
    "simple",
    [
        GEVRegressionRisk(scale="all").fit(YEARS, FLOODS),
        GEVRegressionRisk(proportional=True).fit(YEARS, FLOODS),
        GEVRegressionRisk().fit(YEARS % 7, FLOODS),
        GEVRisk().fit(FLOODS[1:]),
        GPDRisk(alpha=0.5).fit(FLOODS),
        TREND,
    ],
)
def test_models_that_are_not_nested_are_refused(simple):
    with pytest.raises(ValueError, match="special case"):
        likelihood_ratio_test(simple, TREND)


def test_the_risk_ratio_and_its_profile_limits():
    row = risk_ratio(TREND, 1000, X=LAST, reference=FIRST).iloc[0]
    now, then = law(TREND, LAST), law(TREND, FIRST)
    assert row["risk_ratio"] == pytest.approx(now.sf(1000)[0] / then.sf(1000)[0])
    assert row["change"] == pytest.approx(1000 - then.isf(now.sf(1000))[0])

    def loss(p, ratio):
        unit = stats.genextreme(-p[2], scale=np.exp(p[1]))
        first = 1000 - unit.isf(unit.sf(1000 - 100 * p[0]) / ratio)
        return -np.fmax(unit.logpdf(FLOODS - np.linspace(first, 100 * p[0], 100)), -1e3).sum()

    best = optimize.minimize(loss, [7, 4.6, 0.1], args=(row["risk_ratio_low"],)).fun
    assert 2 * (TREND.log_likelihood_ + best) == pytest.approx(3.8415, abs=2e-3)
    slope, error, _ = 99 * TREND.coefficients_.loc[("location", "year")]
    row = risk_ratio(TREND, 1000, X=LAST, reference=FIRST, method="delta").iloc[0]
    assert_allclose(row[["change_low", "change_high"]], stats.norm.interval(0.95, slope, error))


def test_an_infinite_ratio_has_a_finite_lower_limit():
    model = GEVRegressionRisk().fit(
        YEARS, stats.genextreme.rvs(0.3, YEARS["year"] / 50, random_state=0)
    )
    loss = model.value_at_risk(0.999, X=LAST).item()
    with pytest.warns(TailWarning, match="quote risk_ratio_low"):
        row = risk_ratio(model, loss, X=LAST, reference=FIRST).iloc[0]
    assert row["risk_ratio"] == row["risk_ratio_high"] == np.inf
    assert 5 < row["risk_ratio_low"] < np.inf


@allow_tail_warnings
def test_the_lower_limit_is_infinite_only_where_no_likely_tail_reaches_the_loss():
    model = GEVRegressionRisk().fit(
        YEARS, stats.genextreme.rvs(0.4, YEARS["year"] / 25, random_state=0)
    )
    end = model.confidence_interval(level=1 - 1e-15, X=FIRST).high[0]
    low = risk_ratio(model, [end - 0.01, end + 0.01], X=LAST, reference=FIRST)["risk_ratio_low"]
    assert 100 < low[0] < low[1] == np.inf


def test_a_cube_gives_a_map_with_a_loss_for_each_cell():
    xr = pytest.importorskip("xarray")
    factors = np.array([[1, 2, np.nan], [3, 4, 5]])
    cube = xr.DataArray(FLOODS[:, None, None] * factors, dims=("year", "lat", "lon"))
    with pytest.warns(TailWarning, match="1 of 6 series got no fit"):
        model = GEVRegressionRisk().fit(YEARS, cube)
    maps = risk_ratio(model, 1000 * factors, X=LAST, reference=FIRST).to_xarray().squeeze()
    alone = risk_ratio(TREND, 1000, X=LAST, reference=FIRST).iloc[0]
    assert_allclose(maps["risk_ratio_low"], alone["risk_ratio_low"] + 0 * factors, rtol=1e-5)
    assert_allclose(maps["change"], alone["change"] * factors, rtol=1e-6)
    assert_allclose(design_life_level(model, YEARS), design_life_level(TREND, YEARS) * factors)
    assert model.log_likelihood_.shape == (2, 3)


@allow_tail_warnings
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("kind", [GPDRegressionRisk, KernelConditionalRisk])
def test_any_model_with_covariates_serves_through_a_pipeline(kind, sign):
    rng = np.random.default_rng(0)
    X = rng.random((3000, 1))
    y = sign * (1 + X) * rng.pareto(4, (3000, 2)) * [1, 2]
    model = make_pipeline(StandardScaler(), kind(side="upper" if sign > 0 else "lower")).fit(X, y)

    def chances(loss, rows):
        return model[-1].exceedance_probability(loss, X=model[0].transform(rows))

    level = design_life_level(model, X[:50], level=0.9)
    assert_allclose(np.prod(1 - chances(level[1], X[:50])[:, 1]), 0.9)
    table = risk_ratio(model, [4 * sign, 8 * sign], X=[[0.9], [0.5]], reference=[[0.1]]).loc[1]
    now, then = np.split(chances(8 * sign, [[0.9], [0.5], [0.1]])[:, 1], [2])
    assert_allclose(table["risk_ratio"], now / then)
    assert np.all((sign * table["change"] > 0) == (table["risk_ratio"] > 1))
    for name in ("risk_ratio", "change"):
        assert np.all((table[f"{name}_low"] < table[name]) & (table[name] < table[f"{name}_high"]))


def test_the_design_life_level_is_not_exceeded_with_its_chance():
    future = YEARS[50:] + 50
    assert np.prod(law(TREND, future).cdf(design_life_level(TREND, future))) == pytest.approx(0.95)
    plain = GEVRisk().fit(FLOODS)
    assert design_life_level(plain, np.zeros(50)) == pytest.approx(plain.value_at_risk(0.95**0.02))


def test_fit_tests_and_plots_read_the_standardised_residuals():
    chances = law(TREND, YEARS).cdf(FLOODS)
    table = goodness_of_fit(TREND, n_resamples=49, random_state=0)
    expected = stats.cramervonmises(chances, "uniform").statistic
    assert table.loc["cramer_von_mises", "statistic"] == pytest.approx(expected)
    assert table["pvalue"].min() > 0.05
    assert_allclose(PPDisplay.from_estimator(TREND).points["model"], np.sort(chances)[::-1])
    gumbel = QQDisplay.from_estimator(TREND).points["data"]
    assert_allclose(stats.gumbel_r.cdf(gumbel), np.sort(chances)[::-1])
    wrong = GPDRegressionRisk(threshold=0, rate=None).fit(YEARS, np.exp(FLOODS / 300) + 5)
    assert goodness_of_fit(wrong, n_resamples=19, random_state=0)["pvalue"].max() == 0.05


@pytest.mark.parametrize("check", [goodness_of_fit, PPDisplay.from_estimator])
@pytest.mark.parametrize(
    "keyword", [{"sample_weight": 2}, {"censored": FLOODS > 900}, {"truncated_below": 100}]
)
def test_fit_tests_and_plots_refuse_incomplete_rows_by_name(check, keyword):
    with pytest.raises(ValueError, match=f"cannot use {next(iter(keyword))}"):
        check(GEVRegressionRisk().fit(YEARS, FLOODS, **keyword))
