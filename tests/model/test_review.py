"""Results are held against the data: their sign, their size, and piles at their ends."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sktail import DistributionRisk, DualRisk, GEVRisk, GPDRisk, MaximumRisk
from sktail._measures import Query
from sktail._model.review import review_values
from sktail._tails.gpd import GPD
from sktail._tails.stopped import Stopped
from sktail._validation.extent import Extent, warn_of_caps
from sktail._validation.labels import SeriesLabels
from sktail._validation.tables import read_table
from sktail.conditional import GEVRegressionRisk
from sktail.exceptions import TailWarning
from tests.helpers import allow_tail_warnings, student

PARETO = np.random.default_rng(0).pareto(1.2, 2000) + 1
FLOWS = np.maximum(stats.norm(3, 2).ppf((np.arange(50) + 0.5) / 50), 0)  # three dry years


@allow_tail_warnings
def test_a_level_of_the_other_tail_suggests_its_complement():
    with pytest.warns(TailWarning, match=r"write level=0\.99\."):
        GPDRisk(0.01, side="lower").fit(student())
    with pytest.warns(TailWarning, match=r"write level=0\.975\."):
        GPDRisk(side="lower").fit(student()).expected_shortfall(0.025)


def test_levels_across_the_whole_range_are_meant():
    GPDRisk(side="lower").fit(student()).value_at_risk([0.01, 0.5, 0.99])


@pytest.mark.parametrize(
    "model", [GPDRisk(), GEVRisk(), DualRisk(upper_bound=1e6), MaximumRisk()], ids=str
)
@allow_tail_warnings
def test_capped_claims_point_to_censored(model):
    with pytest.warns(TailWarning, match="41 values are ties.*censored=losses >= limit"):
        model.fit(np.minimum(PARETO, np.sort(PARETO)[-41]))


def test_a_floor_and_one_capped_series_among_many_are_named():
    table = pd.DataFrame({"free": -PARETO, "floored": np.maximum(-PARETO, -50)})
    with pytest.warns(TailWarning, match=r"1 of 2 series(.|\n)*'floored'.*-50.*censored=-1"):
        GPDRisk(side="lower").fit(table)


def test_rounding_is_no_cap():
    rounded = np.random.default_rng(0).integers(100, size=(2000, 50))
    warn_of_caps(read_table(rounded, "X"), 1)


@allow_tail_warnings
@pytest.mark.parametrize("kind", [GEVRisk, GPDRisk, DistributionRisk])
def test_low_flows_stop_at_zero_where_dry_years_pile_up(kind):
    model = kind(side="lower", observations_per_year=1).fit(np.c_[FLOWS, FLOWS + 20])
    free = kind(side="lower", observations_per_year=1).fit(FLOWS + 20)
    assert_allclose(model.return_level(100), [0, free.return_level(100)], rtol=1e-6)
    assert model.return_level(5)[0] == pytest.approx(free.return_level(5) - 20, rel=1e-5)
    assert model.exceedance_probability(0)[0] == model.expected_shortfall(0.99)[0] == 0
    assert model.exceedance_probability(1e-9)[0] >= 3 / 50
    draws = model.sample(20_000, random_state=0)[:, 0]
    assert draws.min() == 0
    assert_allclose(model.expected_shortfall(0.8)[0], np.sort(draws)[:4000].mean(), rtol=0.08)
    low, high = model.confidence_interval("return_level", period=100, n_resamples=50)
    assert low[0] == 0 <= high[0]


@given(st.floats(-0.5, 1.5), st.floats(0, 0.3), st.floats(0.05, 0.9))
def test_a_stopped_tail_has_the_means_of_its_own_quantiles(shape, share, p):
    free = GPD(*np.array([[-3.0], [shape], [1.0], [1.0]]))
    tail, grid = Stopped(free, np.array([True]), np.array([share])), np.arange(0.5, 2e4) / 2e4
    with np.errstate(all="ignore"):
        values = tail.isf(grid[:, None])
        found = [tail.moment(np.array([p]), order, -1.0) for order in (1, 2)]
        found += [
            tail.layer(np.array([-2.0]), np.array([1.0])),
            tail.mean_of_maximum(np.ones(1) * 3),
        ]
        top = tail.isf(p * grid[:, None]) + 1
    maximum = np.mean(values[:, 0] * 3 * (1 - grid) ** 2)
    expected = [top.mean(), np.mean(top**2), np.clip(values + 2, 0, 3).mean(), maximum]
    assert_allclose(np.ravel(found), expected, atol=1e-3)


def test_a_measure_across_zero_gets_a_warning_where_the_data_never_cross():
    model = DistributionRisk(side="lower", observations_per_year=1).fit(FLOWS[3:])
    with pytest.warns(TailWarning, match="return_level reaches -0.*never cross 0"):
        assert model.return_level(100) < 0
    model.return_level(10)


def test_two_zeros_of_a_rounded_scale_are_no_pile():
    degrees = np.repeat(np.arange(7.0), [2, 6, 12, 15, 12, 6, 2])
    assert Extent.of(read_table(np.c_[degrees, np.r_[FLOWS, 9:14]], "X")).zeros.tolist() == [
        0,
        3 / 55,
    ]


def test_weights_count_as_repeated_rows():
    weight = np.random.default_rng(0).integers(4, size=50)
    weight[:3] = 2, 0, 3
    weighted = Extent.of(read_table(FLOWS, "X"), weight[None], heaviness=False)
    repeated = Extent.of(read_table(FLOWS.repeat(weight), "X"), heaviness=False)
    assert vars(weighted) == vars(repeated) and weighted.zeros > 0


def test_a_summary_of_blocks_has_levels_that_suit_them(rain):
    model = GEVRisk(block="YE").fit(rain)
    assert model.summary().index.tolist() == [0.999, 0.9999, 0.99999]
    assert GEVRisk(block=5).fit(student()).summary().index.tolist() == [0.95, 0.99, 0.999]
    with pytest.warns(TailWarning, match="level=0.95 lies far inside a block of 365.2 rows"):
        assert model.value_at_risk(0.95) >= 0


def test_a_wild_shape_from_a_short_record_points_to_bayes():
    maxima = [31, 32, 33, 35, 36, 39, 44, 52, 61, 96, 154]
    with pytest.warns(TailWarning, match='from only 11 maxima.*method="bayes"'):
        assert GEVRisk().fit(maxima).return_level(100) > 5 * 154
    GEVRisk(method="penalized").fit(maxima).return_level(100)
    GEVRisk().fit(PARETO[:100]).return_level(1000)


def test_a_tail_that_the_record_refutes_gets_a_warning():
    model = DistributionRisk(distribution=stats.cauchy).fit(student(2000, df=30))
    with pytest.warns(TailWarning, match="out of all proportion to the record"):
        model.value_at_risk(0.9999)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_same_forecast_is_absurd_for_a_light_tail_and_not_for_a_heavy_one(sign):
    def review(losses):
        forecasts = sign * losses.max() * np.array([[0.5, 60, 50]])
        query = Query("value_at_risk", {"level": np.array([[0.9999]])}, sign=sign)
        series = SeriesLabels.of(read_table(sign * losses, "y"))
        assert_array_equal(review_values(forecasts, query, series), forecasts)

    review(PARETO)
    with pytest.warns(TailWarning, match="in 2 of 3 rows, which is out of all proportion"):
        review(np.log(PARETO))


@allow_tail_warnings
def test_a_conditional_model_warns_of_an_absurd_forecast():
    X = np.linspace(0, 1, 200)[:, None]
    y = np.exp(X[:, 0]) * np.random.default_rng(0).gumbel(5, 1, 200)
    model = GEVRegressionRisk(proportional=True).fit(X, y)
    with pytest.warns(TailWarning, match="in 1 of 2 rows, which is out of all proportion"):
        model.predict([[0.0], [8.0]])
