"""`FilteredRisk` with a holding period: the sum of the next losses."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal, stats
from sklearn import clone
from sklearn.pipeline import make_pipeline

from sktail import AggregateRisk, DistributionRisk, EmpiricalRisk, FilteredRisk, GEVRisk, GPDRisk
from sktail._fitting.filter import Filter
from sktail._fitting.holding import Sums, Traits, draw_paths
from sktail._fitting.volatility import fit_filter, refit_filter
from sktail._numerics.batch import Notes
from sktail.metrics import fissler_ziegel_loss, shortfall_scorer
from sktail.model_selection import backtest
from tests.helpers import allow_tail_warnings, student

MEASURES = ["value_at_risk", "expected_shortfall"]


def test_it_is_a_plain_simulation_from_each_row(dow):
    model = FilteredRisk(holding_period=10).fit(dow[:"2020-02-21"])
    days = dow["2020-02-24":"2020-03-17"]  # from a calm day to the wildest
    constant, positive, negative, memory = model.coefficients_.values()
    starts = FilteredRisk().fit(dow[:"2020-02-21"]).predict(days) / model.tail_.predict()
    residuals = model.tail_.sample(3_000_000, random_state=0).reshape(10, -1)
    ratios = dow[:"2020-02-21"] / model.volatility_
    residuals -= 4 * ratios.sem() ** 2 / ratios.mean()  # this mean is three standard errors
    for row in (0, -1):
        variance, total = starts[row] ** 2, 0
        for residual in residuals:
            loss = np.sqrt(variance) * residual
            total += loss
            variance = (
                constant + np.where(loss > 0, positive, negative) * loss**2 + memory * variance
            )
        quantiles, unit = np.quantile(total, [0.1, 0.975, 0.99]), starts[row]
        assert_allclose(model.value_at_risk([0.1, 0.975, 0.99], X=days)[row], quantiles, rtol=0.015)
        shortfall = total[total > quantiles[1]].mean()
        assert_allclose(model.expected_shortfall(0.975, X=days)[row], shortfall, rtol=0.015)
        layer = np.clip(total - 4 * unit, 0, 3 * unit).mean()
        assert_allclose(model.layer_loss(4 * unit, limit=3 * unit, X=days)[row], layer, rtol=0.02)


@pytest.mark.parametrize("days", [2, 20])
def test_normal_losses_of_one_volatility_sum_to_a_normal(days):
    normal = DistributionRisk().fit([-0.9, 1.1])._fit.tail  # mean 0.1, sd 1
    steady = Filter(np.zeros((1, 1)), np.full(1, 2.0), np.ones(1), np.array([[0.5, 0, 0.5]]))
    with np.errstate(all="ignore"):
        tail = Sums.simulate(
            steady, normal, Traits(*np.zeros((2, 1))), 1, draw_paths(days, 0)
        ).tail(np.full((1, 1), 2.0))
        chances = np.array([[0.9], [0.1], [0.01], [1e-4]])
        assert_allclose(
            tail.isf(chances), stats.norm.isf(chances, 0.2 * days, 2 * days**0.5), rtol=0.006
        )


@pytest.mark.parametrize(("mean", "kept"), [(0.04, 0), (-0.04, 0), (0.3, 0.3 - 4 / 2000 / 0.3)])
def test_a_mean_counts_as_far_as_it_is_known(mean, kept):
    losses = stats.zscore(np.random.default_rng(0).normal(size=2000)) + mean
    model = FilteredRisk(tail=EmpiricalRisk(), holding_period=20).fit(losses)
    assert_allclose(model.expected_shortfall(1e-9) / 20, kept, atol=0.005)


@pytest.mark.parametrize("echo", [-0.25, 0.25])
def test_losses_that_echo_widen_or_narrow_the_sum(echo):
    losses = signal.lfilter([1], [1, -echo], np.random.default_rng(0).normal(size=10_000))
    model = FilteredRisk(0.95, tail=DistributionRisk(), holding_period=8).fit(losses)
    variance = linalg.toeplitz(echo ** np.arange(8)).sum() / (1 - echo**2)
    assert_allclose(np.median(model.predict(losses[:300])), 1.645 * variance**0.5, rtol=0.04)


def test_seeds_agree_and_repeat(dow):
    def measures(seed):
        model = FilteredRisk(holding_period=10, random_state=seed).fit(dow[-1000:])
        return model.value_at_risk(), model.expected_shortfall(0.975)

    found = np.array([measures(seed) for seed in (1, 2, None, None)])
    assert np.all((np.ptp(found, axis=0) > 0) & (np.ptp(found, axis=0) < 0.02 * found[0]))
    assert_array_equal(found[-1], found[-2])


@allow_tail_warnings
def test_scores_and_probabilities_meet_the_sums_that_start_at_each_row(dow):
    model, new = FilteredRisk(0.9, holding_period=3).fit(dow[:1000]), dow[1000:1040].copy()
    new.iloc[7] = np.nan
    sums = new.dropna().rolling(3).sum().shift(-2).reindex(new.index)
    known = sums.notna().to_numpy()
    found = model.tail_probability(new)
    assert_array_equal(np.isnan(found), ~known)
    assert_allclose(found[known], np.diag(model.exceedance_probability(sums[known], X=new)[known]))
    assert_allclose(model.tail_probability(new[::-1]), found[::-1])
    quantile, shortfall = (model.predict(new, measure=name)[known] for name in MEASURES)
    excess = sums[known] - quantile
    assert_allclose(model.score(new), -np.maximum(0.9 * excess, -0.1 * excess).mean())
    joint = fissler_ziegel_loss(sums[known], quantile, shortfall, level=0.9)
    assert_allclose(shortfall_scorer(model, new), -joint)


def test_a_year_holds_fewer_periods(dow):
    model = FilteredRisk(holding_period=10, observations_per_year=250).fit(dow[:1000])
    assert_allclose(model.return_level(4), model.value_at_risk(0.99))
    assert model.predict(measure="shape") == model.tail_.shape_


def test_one_scoring_step_is_near_a_refit_without_some_days(dow):
    losses = dow.to_numpy()[None, :3000]
    with np.errstate(all="ignore"):
        whole, most = (
            fit_filter(part, "gjr", Notes.blank(1)) for part in (losses, losses[:, :2500])
        )
    step = refit_filter(whole, (np.arange(3000) < 2500)[None] * 1.2).coefficients
    gap = np.abs(whole.coefficients - most.coefficients)[0, 1:]
    assert np.linalg.norm((step - most.coefficients)[0, 1:]) < 0.4 * np.linalg.norm(gap)


def test_each_series_and_row_gets_its_own_interval(dow):
    both = pd.DataFrame({"a": dow[:1000], "b": 3 * dow[1000:2000].to_numpy()})
    options = {"n_resamples": 30, "random_state": 0}
    model = FilteredRisk(holding_period=5).fit(both[:-3])
    low, high = model.confidence_interval(level=[0.9, 0.99], X=both[:-4:-1], **options)
    found = model.value_at_risk([0.9, 0.99], X=both[:-4:-1])
    assert np.all((0.6 * found < low) & (low < found) & (found < high) & (high < 1.6 * found))
    alone = FilteredRisk(holding_period=5).fit(both["b"][:-3])
    assert_allclose(
        alone.confidence_interval(**options), [low[-1, 1, 1], high[-1, 1, 1]], rtol=0.01
    )
    with pytest.raises(ValueError, match="Use 'bootstrap'"):
        model.confidence_interval(method="profile")


@pytest.mark.parametrize("days", [1, 5])
def test_spells_that_the_filter_misses_widen_the_interval(days):
    level = np.random.default_rng(0).choice([-1.5, 0, 1.5], 40).repeat(50)
    losses = pd.Series(student(2000, df=8) + 0.4 * level, pd.date_range("2000", periods=2000))
    model = FilteredRisk(0.9, volatility="ewma", holding_period=days, random_state=0).fit(losses)
    none, auto, rows, span = (
        np.ptp(model.confidence_interval(dependence=one, n_resamples=40))
        for one in ("none", "auto", 100, "100D")
    )
    assert min(auto, rows) > 1.3 * none
    assert_allclose(span, rows, rtol=0.01)


@allow_tail_warnings
@pytest.mark.parametrize(
    ("model", "step"),
    [
        (FilteredRisk(holding_period=4, side="lower"), 10),
        (FilteredRisk(holding_period=4, tail=GPDRisk(decluster=1), volatility="ewma"), 3),
        (make_pipeline(FilteredRisk(holding_period=4, tail=EmpiricalRisk(), volatility="ewma")), 3),
    ],
)
def test_a_backtest_is_a_loop_over_periods_that_do_not_overlap(model, step):
    losses = pd.Series(student(320), pd.date_range("2000", periods=320))
    losses.iloc[305] = np.nan
    result = backtest(model, losses, window=300, refit_every=step)
    starts = [300, 304, 309, 313]
    assert result.forecasts.index.equals(losses.index[starts])
    assert_allclose(
        result.forecasts["loss"], np.add.reduceat(losses[:317].fillna(0).values, starts)
    )
    for start, found in zip(starts, result.forecasts[MEASURES].to_numpy(), strict=True):
        end = start - (start - 300) % step
        fitted = clone(model).fit(losses[end - 300 : end])
        blind = losses[end : start + 1].mask(
            losses.index[end : start + 1] == losses.index[start], 0
        )
        assert_allclose(found, [fitted.predict(blind, measure=m)[-1] for m in MEASURES], rtol=1e-6)
    assert "4 sums of 4" in str(result)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"holding_period": 0}, "whole number"),
        ({"holding_period": "10D"}, "whole number"),
        ({"holding_period": 10**6}, "longer rows"),
        ({"tail": AggregateRisk()}, "Set holding_period"),
        ({"holding_period": 2, "tail": GEVRisk(block=10)}, "holding_period=2.*GEVRisk"),
    ],
)
def test_bad_periods_are_refused(params, message):
    with pytest.raises(ValueError, match=message):
        FilteredRisk(**params).fit(student())


def test_a_backtest_needs_one_whole_period():
    with pytest.raises(ValueError, match="no holding period of 10"):
        backtest(FilteredRisk(holding_period=10), student(309), window=300)
