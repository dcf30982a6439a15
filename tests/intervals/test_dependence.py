"""Intervals on rows that come in spells."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

from sktail import EmpiricalRisk, GEVRisk, GPDRisk
from sktail._intervals.block_bootstrap import BlockSample
from sktail._intervals.dependence import TimeBlocks, block_lengths, widening
from sktail._validation.dependence import read_events
from sktail.exceptions import TailWarning
from tests.helpers import student

MARGIN = stats.genpareto(0.15)


def spells(shape, correlation=0.9, seed=0):
    noise = np.random.default_rng(seed).standard_normal(shape) * np.sqrt(1 - correlation**2)
    noise[0] /= np.sqrt(1 - correlation**2)
    return MARGIN.isf(stats.norm.sf(signal.lfilter([1], [1, -correlation], noise, axis=0)))


def width(model, **options):
    return np.diff(model.confidence_interval(random_state=0, **options), axis=0)[0]


@pytest.mark.parametrize("decluster", [None, "auto"])
def test_intervals_cover_and_a_declustered_level_has_no_bias(decluster):
    model, truth = GPDRisk(decluster=decluster).fit(spells((5000, 200))), MARGIN.isf(0.01)

    def coverage(dependence):
        low, high = model.confidence_interval(dependence=dependence)
        return np.mean((low <= truth) & (truth <= high))

    assert coverage("none") < 0.7 and 0.9 <= coverage("auto") <= 0.99
    assert_allclose(np.median(model.predict()), truth, rtol=0.03)


@pytest.mark.parametrize(
    ("model", "method"),
    [
        *((GPDRisk(0.95), method) for method in ("profile", "delta", "simulation", "bootstrap")),
        (GPDRisk(0.95, method="hill"), "profile"),
        (GEVRisk(0.95), "profile"),
        (EmpiricalRisk(0.95), "bootstrap"),
    ],
    ids=str,
)
def test_each_value_given_four_times_tells_no_more_than_once(model, method):
    x = MARGIN.rvs(1500, random_state=0)
    options = {"method": method, "n_resamples": 300}
    once = width(model.fit(x), dependence="none", **options)
    model.fit(np.repeat(x, 4))
    assert_allclose(width(model, dependence="none", **options), once / 2, rtol=0.25)
    for dependence in ("auto", 40):
        assert_allclose(width(model, dependence=dependence, **options), once, rtol=0.25)


def test_independent_rows_are_seldom_widened():
    for n_rows in (60, 500, 3000):
        assert np.mean(block_lengths(student((1000, n_rows))) > 1) < 0.03


@pytest.mark.parametrize(
    "arrange",
    [
        np.sort,
        lambda x: -np.sort(-x.round(1)),
        lambda x: np.sort(x.reshape(10, -1)).ravel(),
        lambda x: np.concatenate([x[x < 1], x[x >= 1]]),
    ],
    ids=["rising", "falling, with ties", "within groups", "body and then tail"],
)
def test_data_sorted_by_size_are_no_time_series(arrange):
    assert block_lengths(arrange(student())[None]) == 1


def test_a_river_that_falls_on_most_days_is_one():
    rng = np.random.default_rng(0)
    rain = rng.exponential(size=5000) * (rng.random(5000) < 0.03)
    assert block_lengths(signal.lfilter([1], [1, -0.98], rain)[None]) > 1


def test_a_span_of_time_is_its_number_of_rows_and_gaps_do_no_harm():
    x = pd.Series(spells(3000), pd.date_range("2000", periods=3000))
    x.iloc[::7] = np.nan
    model = GPDRisk().fit(x[::-1])
    assert_allclose(width(model, dependence="60D"), width(model, dependence=60))
    assert width(model) > 1.5 * width(model, dependence="none") == 1.5 * width(model, dependence=1)


@pytest.mark.parametrize(
    ("dependence", "message"),
    [("30D", "no dates"), (1500, "fewer than 3"), ("yes", '"auto", "none"'), (0, "at least 1")],
)
def test_a_dependence_that_cannot_be_used_is_refused(dependence, message):
    with pytest.raises(ValueError, match=message):
        GPDRisk().fit(student()).confidence_interval(dependence=dependence)


def test_the_sandwich_finds_the_long_run_variance():
    scores = signal.lfilter([1], [1, -0.5], student((1, 200_000), df=20))
    factor = widening(scores, TimeBlocks.of_length(200_000, 100), 0.95)
    assert_allclose(factor**2, (1 + 0.5) / (1 - 0.5), rtol=0.07)


def test_the_top_of_a_block_resample_is_that_of_the_whole():
    x, blocks = spells(2000), TimeBlocks.of_length(2000, 100)
    top = BlockSample.of(x, blocks, 150).resample(np.random.default_rng(0), 20, 150)
    counts = blocks.draw(np.random.default_rng(0), 20)
    assert_array_equal(top.values[:, :150], [np.sort(x.repeat(c))[:-151:-1] for c in counts])


def test_events_run_in_the_order_of_their_dates():
    dates = pd.to_datetime(["2000-03-01", "2000-01-01", "2000-03-01", "2000-02-01"])
    assert read_events(None, dates, 4).numbers.tolist() == [2, 0, 2, 1]
    assert read_events(["a", "b", "a", "b"], dates, 4).sums(np.arange(4.0)).tolist() == [4, 2]
    with pytest.raises(ValueError, match="one a row"):
        read_events([1, 2], None, 4)


def test_an_interval_after_a_rule_spans_that_of_a_higher_threshold():
    x = student()
    chosen = GPDRisk(0.999, threshold="auto").fit(x)
    starts = chosen.threshold_, np.sort(x)[-1 - chosen.n_exceedances_ // 4]
    given = np.array([GPDRisk(0.999, threshold=u).fit(x).confidence_interval() for u in starts])
    assert_allclose(chosen.confidence_interval(), [given.min(), given.max()])


def test_one_observation_is_measured_on_all_exceedances_and_a_wait_on_the_peaks():
    x = spells(5000)
    storms = GPDRisk(threshold=2, decluster=5, observations_per_year=100).fit(x)
    rows = GPDRisk(threshold=2).fit(x)
    assert storms.summary().equals(rows.summary())
    assert_array_equal(storms.tail_probability(x), rows.tail_probability(x))
    peaks = GPDRisk(threshold=2, observations_per_year=storms.n_clusters_ / 50)
    assert_allclose(storms.return_level(100), peaks.fit(storms.peaks_.to_numpy()).return_level(100))
    assert np.all(np.diff(storms.exceedance_probability(15, horizon=[1, 2, 3, 100])) >= 0)


def test_a_profile_over_a_trend_is_called_rough():
    losses = np.random.default_rng(0).exponential(size=20_000) * np.geomspace(1, 1000, 20_000)
    with pytest.warns(TailWarning, match="count as one, as under a trend"):
        GPDRisk(level=0.95).fit(losses).confidence_interval()
