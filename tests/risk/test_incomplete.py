"""Weighted, censored and truncated rows in the models of one distribution."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sktail import EmpiricalRisk, GEVRisk, GPDRisk
from sktail.diagnostics import goodness_of_fit
from sktail.plotting import MeanExcessDisplay, QQDisplay, ReturnLevelDisplay, SurvivalDisplay
from tests.helpers import allow_tail_warnings

LAW = stats.genpareto(0.4, 0, 10)


def claims(n=1500, seed=0, law=LAW):
    """Return claims that passed their deductibles, capped at their limits, and their keywords."""
    rng = np.random.default_rng(seed)
    floor, limit = rng.choice([0, 5, 40], n), rng.choice([60, 150, np.inf], n)
    losses = law.isf(rng.random(n) * law.sf(floor))
    return np.minimum(losses, limit), {"censored": losses > limit, "truncated_below": floor}


def test_censored_fits_are_scipys():
    x = LAW.rvs(300, random_state=0)
    flags = (x > 50).astype(int) - (x < 2)
    x = x.clip(2, 50)
    data = stats.CensoredData(x[flags == 0], left=x[flags < 0], right=x[flags > 0])
    shape, _, scale = stats.genpareto.fit(data, floc=0)
    model = GPDRisk(threshold=0).fit(x, censored=flags)
    assert_allclose([model.shape_, model.scale_], [shape, scale], rtol=1e-3)
    shape, location, scale = stats.genextreme.fit(data, -0.5, loc=5, scale=5)
    model = GEVRisk().fit(x, censored=flags)
    assert_allclose([model.shape_, model.location_, model.scale_], [-shape, location, scale], 1e-3)


def test_any_mix_has_the_maximum_of_a_plain_likelihood():
    x, keywords = claims()
    weight = np.random.default_rng(1).uniform(0.5, 2, len(x))

    def cost(point):
        law, above = stats.genpareto(point[0], 20, point[1]), x > 20
        terms = np.where(keywords["censored"], law.logsf(x), law.logpdf(x))
        return -weight[above] @ (terms - law.logsf(keywords["truncated_below"]))[above]

    best = optimize.minimize(cost, [0.3, 15], method="Nelder-Mead", tol=1e-6)
    model = GPDRisk(threshold=20).fit(x, sample_weight=weight, **keywords)
    assert_allclose([model.shape_, model.scale_, -model.log_likelihood_], [*best.x, best.fun], 1e-5)


@allow_tail_warnings
@given(st.lists(st.tuples(st.integers(1, 8), st.booleans()), min_size=2, max_size=30))
def test_the_product_limit_estimate_is_scipys(pairs):
    x, flags = np.array([(4, False), *pairs]).T
    grid = np.arange(0.5, x.max())
    expected = stats.ecdf(stats.CensoredData.right_censored(x, flags)).sf.evaluate(grid)
    upper = EmpiricalRisk().fit(x, censored=flags)
    assert_allclose(upper.exceedance_probability(grid), expected, atol=1e-12)
    lower = EmpiricalRisk(side="lower").fit(x, censored=flags)
    assert_allclose(lower.exceedance_probability(grid), 1 - expected, atol=1e-12)


def test_truncation_enters_the_risk_set_as_in_a_plain_loop():
    x, keywords = claims(300)
    survival = 1.0
    for value in np.unique(x[x <= 45]):
        at_risk = np.sum((keywords["truncated_below"] < value) & (x >= value))
        survival *= 1 - np.sum(x == value) / at_risk
    assert_allclose(GPDRisk(threshold=45).fit(x, **keywords).exceedance_rate_, survival)
    assert_allclose(EmpiricalRisk().fit(x, **keywords).exceedance_probability(45), survival)


def test_rows_censored_both_ways_get_turnbulls_estimate():
    """His 1974 example, whose chances of passing each age are published."""
    counts = [12, 6, 2, 3, 3, 2, 0, 3, 2, 4, 2, 5]
    ages, flags = np.tile([1.0, 2, 3, 4], 3), np.repeat([0, 1, -1], 4)
    model = EmpiricalRisk().fit(ages + 0.5 * (flags > 0), censored=flags, sample_weight=counts)
    assert_allclose(
        model.exceedance_probability([1, 2, 3, 4]), [0.538, 0.295, 0.21, 0.095], atol=1e-3
    )


@pytest.mark.parametrize("model", [EmpiricalRisk(), GPDRisk(), GEVRisk()], ids=repr)
@pytest.mark.parametrize("incomplete", [False, True])
def test_whole_weights_equal_repeated_rows(model, incomplete):
    x, keywords = claims(600)
    keywords, counts = keywords if incomplete else {}, np.random.default_rng(0).integers(0, 4, 600)
    repeated = {name: np.repeat(value, counts) for name, value in keywords.items()}
    expected = model.fit(np.repeat(x, counts), **repeated).summary([0.5, 0.9])
    assert_allclose(model.fit(x, sample_weight=counts, **keywords).summary([0.5, 0.9]), expected)


@pytest.mark.parametrize("model", [GPDRisk(), GEVRisk()], ids=repr)
def test_a_table_of_counts_has_the_interval_of_its_rows(model):
    values, counts = np.unique(LAW.rvs(3000, random_state=0).round(1), return_counts=True)
    expected = model.fit(np.repeat(values, counts)).confidence_interval(dependence="none")
    assert_allclose(model.fit(values, sample_weight=counts).confidence_interval(), expected)
    nearly = model.fit(values, sample_weight=counts + 1e-9)  # through the one likelihood
    assert_allclose(nearly.confidence_interval(), expected, rtol=1e-3)


def test_every_kind_of_interval_agrees_and_holds_the_truth():
    x, keywords = claims(4000)
    model = GPDRisk(threshold=10, random_state=0).fit(x, **keywords)
    layer = {"retention": 100, "limit": 200, "n_resamples": 200}
    found = np.array(
        [
            model.confidence_interval("layer_loss", method=method, **layer)
            for method in ("profile", "delta", "simulation", "bootstrap")
        ]
    )
    truth = LAW.expect(lambda y: min(y - 100, 200), lb=100)
    assert np.all((found[:, 0] < truth) & (truth < found[:, 1]))
    assert_allclose(np.diff(found), np.diff(found[0]).item(), rtol=0.25)
    blocks = model.confidence_interval("layer_loss", dependence=50, **layer)
    assert_allclose(np.diff(blocks), np.diff(found[0]), rtol=0.25)


def test_many_series_shuffled_dates_and_the_lower_side():
    (x, keywords), (other, others) = claims(), claims(seed=1)
    both = {name: np.column_stack([keywords[name], others[name]]) for name in keywords}
    alone = GPDRisk().fit(other, **others)
    many = GPDRisk().fit(np.column_stack([x, other]), **both)
    assert_allclose(np.array(many.confidence_interval())[:, 1], alone.confidence_interval(), 1e-6)
    dates = np.random.default_rng(0).permutation(pd.date_range("2000", periods=len(x)))
    assert_allclose(GPDRisk().fit(pd.Series(other, dates), **others).predict(), alone.predict())
    for kind in (GPDRisk, GEVRisk):
        lower = kind(side="lower").fit(-x, censored=-keywords["censored"].astype(int))
        assert_allclose(lower.predict(), -kind().fit(x, censored=keywords["censored"]).predict())


def test_keywords_labelled_in_another_order_are_refused():
    x, keywords = claims(100)
    frame = pd.DataFrame({"loss": x, **keywords})
    shuffled = frame.sample(frac=1, random_state=0)
    for losses, flags in ((frame, shuffled), (shuffled, frame)):
        with pytest.raises(ValueError, match="another order"):
            GPDRisk().fit(losses["loss"], censored=flags["censored"])


def test_a_year_holds_the_claims_that_deductibles_hide():
    x, keywords = claims(20_000)
    dated = pd.Series(x, pd.date_range("2000", periods=len(x), freq="h"))
    expected = 24 * 365.2425 * np.mean(1 / LAW.sf(keywords["truncated_below"]))
    assert_allclose(GPDRisk().fit(dated, **keywords).observations_per_year_, expected, rtol=0.1)


@pytest.mark.parametrize("routing", [False, True])
def test_the_keywords_pass_through_pipelines_and_searches(routing):
    x, keywords = claims(600)
    keywords |= {"sample_weight": np.linspace(1, 2, len(x))}
    expected = GPDRisk(0.9, alpha=0.3).fit(x, **keywords).shape_
    named = keywords if routing else {f"gpdrisk__{k}": v for k, v in keywords.items()}
    with sklearn.config_context(enable_metadata_routing=routing):
        pipeline = make_pipeline(GPDRisk(0.9, alpha=0.3)).fit(x[:, None], x, **named)
        search = GridSearchCV(GPDRisk(0.9), {"alpha": [0.3]}, cv=2).fit(x, **keywords)
    assert pipeline[-1].shape_ == search.best_estimator_.shape_ == expected


@pytest.mark.parametrize(
    ("model", "keywords", "message"),
    [
        (GPDRisk(), {"censored": True}, "Every row is censored"),
        (GPDRisk(), {"censored": 2}, "censored must be"),
        (GPDRisk(), {"truncated_below": 3}, "under its own truncated_below"),
        (GEVRisk(), {"sample_weight": -1}, "at least 0"),
        (EmpiricalRisk(), {"sample_weight": [1, 2]}, "one a row"),
        (GPDRisk(method="hill"), {"sample_weight": 0.5}, "'hill' cannot use sample_weight"),
        (GEVRisk(method="lmoments"), {"truncated_below": 0}, "cannot use truncated_below"),
        (GPDRisk(threshold="auto"), {"truncated_below": 0}, "'auto' cannot use"),
        (GPDRisk(decluster=2), {"sample_weight": 2}, "decluster=2 cannot use"),
        (GEVRisk(block=5), {"sample_weight": 2}, "block=5 cannot use"),
        (GPDRisk(threshold=50), {"censored": np.arange(100) >= 50}, "known exactly"),
    ],
)
def test_bad_rows_are_refused_by_name(model, keywords, message):
    with pytest.raises(ValueError, match=message):
        model.fit(np.arange(1.0, 101), **keywords)


def test_plots_and_tests_allow_for_incomplete_rows_or_refuse():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    x, keywords = claims(6000)
    model = GPDRisk(alpha=0.3).fit(x, **keywords)
    points = SurvivalDisplay.from_estimator(model, ax=figure.subplots()).points.query("loss < 200")
    assert_allclose(points.index, LAW.sf(points["loss"]), rtol=0.3)
    levels = ReturnLevelDisplay.from_estimator(model, ax=figure.subplots()).points
    levels = levels.query("return_level < 200")
    assert_allclose(1 / levels.index, LAW.sf(levels["return_level"]), rtol=0.3)
    for use in (goodness_of_fit, QQDisplay.from_estimator, MeanExcessDisplay.from_estimator):
        with pytest.raises(ValueError, match="censored or truncated_below"):
            use(model)


def test_a_limit_is_no_record_and_no_point_of_a_plot():
    losses = LAW.rvs(3000, random_state=0)
    model = GPDRisk(threshold=0).fit(np.minimum(losses, 40), censored=losses > 40)
    data = stats.CensoredData.right_censored(np.minimum(losses, 40), losses > 40)
    scipys = stats.genpareto(*stats.genpareto.fit(data, floc=0))
    assert_allclose(model.value_at_risk(0.999), scipys.isf(0.001), rtol=1e-3)
    for points in (
        SurvivalDisplay.from_estimator(model).points["loss"],
        ReturnLevelDisplay.from_estimator(model, confidence=None).points["return_level"],
    ):
        assert points.max() == losses[losses < 40].max()


def test_rows_of_one_weight_are_plotted_as_plain_ones():
    losses = LAW.rvs(200, random_state=0)
    models = GPDRisk().fit(losses), GPDRisk().fit(losses, sample_weight=np.full(200, 1.5))
    plain, weighted = (SurvivalDisplay.from_estimator(model).points for model in models)
    assert_allclose(weighted.reset_index(), plain.reset_index())
