import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

from sktail import GEVRisk
from sktail.datasets import load_port_pirie
from sktail.exceptions import TailWarning
from tests.helpers import allow_tail_warnings


def gev(shape, location=0, scale=1):
    return stats.genextreme(-shape, location, scale)


def log_likelihood(model, x):
    return gev(model.shape_, model.location_, model.scale_).logpdf(x).sum()


def daily(start, end, **options):
    days = pd.date_range(start, end, **options)
    return pd.Series(np.random.default_rng(0).gumbel(size=len(days)), days)


def test_port_pirie_matches_evd():
    model = GEVRisk().fit(load_port_pirie())
    assert_allclose(
        [model.location_, model.scale_, model.shape_], [3.874751, 0.198049, -0.050117], atol=2e-5
    )
    assert_allclose(np.sqrt(np.diag(model.covariance_)), [0.027933, 0.020248, 0.098256], rtol=1e-3)
    assert_allclose(model.log_likelihood_, 4.339058, atol=1e-6)
    assert_allclose(model.return_level([10, 100]), [4.29626, 4.68844], rtol=2e-5)
    interval = model.confidence_interval("return_level", period=[10, 100])
    assert_allclose(interval, [[4.20462, 4.49044], [4.44508, 5.26062]], rtol=1e-4)


@allow_tail_warnings
@pytest.mark.filterwarnings("ignore::RuntimeWarning:scipy")
@pytest.mark.parametrize("seeds", np.arange(500).reshape(5, -1), ids=lambda seeds: str(seeds[0]))
def test_never_a_worse_likelihood_than_scipy_started_at_the_truth(seeds):
    compared = 0
    for seed in seeds:
        rng = np.random.default_rng(seed)
        shape, scale = rng.uniform(-0.5, 1), 10 ** rng.uniform(-6, 6)
        location = scale * rng.normal() * 10 ** rng.uniform(0, 4)
        x = gev(shape, location, scale).rvs(round(20 * 25 ** rng.random()), random_state=rng)
        theirs = stats.genextreme.fit(x, -shape, loc=location, scale=scale)
        if theirs[0] < 1:
            assert (
                GEVRisk().fit(x).log_likelihood_ >= stats.genextreme.logpdf(x, *theirs).sum() - 1e-7
            )
            compared += 1
    assert compared > 90


@pytest.mark.parametrize("seed", range(10))
def test_large_values_need_no_starting_point(seed):
    x = np.random.default_rng(seed).gumbel(5000, 1500, 35)
    model = GEVRisk().fit(x)
    best = stats.genextreme.fit(x, 0, loc=5000, scale=1500)
    assert abs(model.shape_) < 1
    assert_allclose(model.log_likelihood_, log_likelihood(model, x))
    assert model.log_likelihood_ >= stats.genextreme.logpdf(x, *best).sum() - 1e-9


@pytest.mark.parametrize("shape", [-0.4, 0, 0.3])
def test_lmoments_match_those_of_the_fitted_law(shape):
    x = np.sort(gev(shape).rvs(80, random_state=1))
    model = GEVRisk(method="lmoments").fit(x)
    law = gev(model.shape_, model.location_, model.scale_)
    for size in (1, 2, 3):  # equal L-moments are equal expected maxima
        weights = np.diff(special.comb(np.arange(81), size)) / special.comb(80, size)
        assert_allclose(
            law.expect(lambda y, n=size: n * y * law.cdf(y) ** (n - 1)), weights @ x, 1e-6
        )


@allow_tail_warnings
def test_the_jackknife_gives_the_spread_of_lmoment_fits():
    model = GEVRisk(method="lmoments").fit(gev(0, 10, 3).rvs((200, 1000), random_state=0))
    spread = np.cov([model.location_, model.scale_, model.shape_])
    assert_allclose(np.diag(model.covariance_.mean(axis=0)), np.diag(spread), rtol=0.15)


@allow_tail_warnings
def test_the_penalty_keeps_short_records_sane():
    x = gev(0.1).rvs((20, 2000), random_state=0)
    model = GEVRisk(method="penalized").fit(x)
    assert np.abs(model.shape_).max() < 0.8 < np.abs(GEVRisk().fit(x).shape_).max()

    def objective(p):
        return -gev(*p).logpdf(x[:, 0]).sum() - stats.norm.logpdf(p[0], 0.1, 0.3)

    best = optimize.fmin(objective, [0.1, 0, 1], xtol=1e-8, ftol=1e-12, disp=False)
    assert_allclose([model.shape_[0], model.location_[0], model.scale_[0]], best, atol=1e-6)


@pytest.mark.parametrize("shape", [-0.5, -1e-9, 0, 0.3])
def test_measures_equal_scipys(shape):
    model, law = GEVRisk.from_parameters(location=5, scale=2, shape=shape), gev(shape, 5, 2)
    assert_allclose(model.value_at_risk([0.01, 0.99]), law.ppf([0.01, 0.99]))
    assert_allclose(model.exceedance_probability([-99, 7, 99]), law.sf([-99, 7, 99]))
    for level in (0.001, 0.99):
        shortfall = integrate.quad(law.isf, 0, 1 - level)[0] / (1 - level)
        assert_allclose(model.expected_shortfall(level), shortfall)
    largest = integrate.quad(lambda u: law.ppf(u**0.1), 0, 1)[0]
    assert_allclose(model.expected_maximum(10), largest)
    mode = optimize.fminbound(lambda y: -law.pdf(y) * law.cdf(y) ** 9, 5, law.isf(0.01), xtol=1e-9)
    assert_allclose(model.most_probable_maximum(10), mode, rtol=1e-6)


@allow_tail_warnings
@pytest.mark.parametrize("shape", [-0.2, 0.2])
def test_profile_intervals_cover(shape):
    model = GEVRisk().fit(gev(shape).rvs((50, 1000), random_state=0))
    low, high = model.confidence_interval("return_level", period=100)
    assert 0.91 <= np.mean((low <= gev(shape).isf(0.01)) & (gev(shape).isf(0.01) <= high)) <= 0.98


@allow_tail_warnings
@pytest.mark.parametrize("side", ["upper", "lower"])
def test_the_four_intervals_agree_on_a_long_record(side):
    model = GEVRisk(block=10, side=side, observations_per_year=20, random_state=0)
    model.fit(np.random.default_rng(0).laplace(size=10_000))
    options = {"measure": "return_level", "period": 20, "n_resamples": 400}
    widths = [
        np.diff(model.confidence_interval(method=method, **options))
        for method in ("profile", "delta", "simulation", "bootstrap")
    ]
    assert_allclose(widths, widths[0].item(), rtol=0.2)


def test_calendar_years_leave_the_part_years_out():
    x = daily("1950-07-01", "2000-03-31")
    with pytest.warns(TailWarning, match="2 of 51 blocks.*1950-12-31, 2000-12-31"):
        model = GEVRisk(block="YE").fit(x[::-1])
    assert model.maxima_.to_dict() == x["1951":"1999"].resample("YE").max().to_dict()
    assert_allclose(model.return_level(100), GEVRisk().fit(model.maxima_).return_level(100))
    assert_allclose(model.value_at_risk(0.99 ** (1 / 365.2425)), model.return_level(100))


@pytest.mark.parametrize(("block", "per_year"), [("YE-SEP", 1), ("YS-OCT", 1), ("ME", 12)])
def test_water_years_and_months(block, per_year):
    x = daily("1950-10-01", "2000-09-30", tz="America/Denver")
    model = GEVRisk(block=block, min_coverage=1).fit(x)
    assert_allclose(model.maxima_, x.resample(block).max())
    law = gev(model.shape_, model.location_, model.scale_)
    assert_allclose(model.return_level(50), law.isf(1 / (50 * per_year)))
    with pytest.raises(ValueError, match="longer than one block"):
        model.return_level(0.05)


def test_a_year_of_nan_has_no_maximum():
    x = daily("1950", "1999-12-31")
    with pytest.warns(TailWarning, match="1970-12-31"):
        model = GEVRisk(block="YE").fit(x.mask(x.index.year == 1970))
    assert (len(model.maxima_), 1970 in model.maxima_.index.year) == (49, False)
    assert_allclose(model.observations_per_year_, 365.2425)


@pytest.mark.parametrize(("block", "per_year"), [("YE", 1), ("ME", 7)])
def test_closed_seasons_and_weekends_are_no_gaps(block, per_year):
    x = daily("1960", "1999-12-31", freq="B")
    model = GEVRisk(block=block).fit(x[(x.index.month >= 4) & (x.index.month <= 10)])
    assert len(model.maxima_) == 40 * per_year
    law = gev(model.shape_, model.location_, model.scale_)
    assert_allclose(model.return_level(50), law.isf(1 / (50 * per_year)))


def test_a_quiet_year_of_events_is_a_whole_year():
    x = daily("1960", "1999-12-31")
    events = x[np.random.default_rng(1).random(len(x)) < np.linspace(0.05, 0.2, len(x))]
    assert len(GEVRisk(block="YE").fit(events).maxima_) == 40


def test_a_thousand_years_and_a_ten_thousand_year_level():
    model = GEVRisk(block="YE").fit(daily("1000-01-01", "1999-12-31", unit="s"))
    assert len(model.maxima_) == 1000
    assert_allclose(model.return_level(10_000), np.log(365.25 * 10_000), rtol=0.1)


def test_no_row_is_lost_when_the_clocks_go_back():
    x = daily("2020-01-01", "2021-12-31 23:00", freq="h", tz="Europe/Paris")
    aware, naive = (GEVRisk(block="ME").fit(each) for each in (x, x.tz_localize(None)))
    assert aware.n_observations_ == naive.n_observations_ == len(x)
    assert aware.maxima_.equals(naive.maxima_)


def test_minima_by_count():
    x = np.random.default_rng(0).normal(size=3000)
    model = GEVRisk(block=100, side="lower").fit(x)
    assert_allclose(model.maxima_, x.reshape(30, 100).min(axis=1))
    assert model.value_at_risk(0.999) < model.location_ < 0


def test_ragged_gauges_and_a_bad_one():
    x = pd.DataFrame(gev(0.1).rvs((60, 4), random_state=0), columns=list("abcd"))
    x.loc[:20, "b"], x["c"] = np.nan, np.nan
    with pytest.warns(TailWarning, match="'c'") as caught:
        model = GEVRisk().fit(x)
    assert len(caught) == 1
    alone = [GEVRisk().fit(x[name].dropna()).return_level(100) for name in "abd"]
    assert_allclose(model.return_level(100), np.insert(alone, 2, np.nan))
    assert model.maxima_.equals(x)


@pytest.mark.parametrize("method", ["mle", "lmoments", "penalized"])
@pytest.mark.parametrize("x", [[3] * 29 + [8], [3] * 30, [3] + [8] * 29, [3, 8] * 15])
def test_ties_fit_with_a_warning(x, method):
    with pytest.warns(TailWarning, match="Ties"):
        model = GEVRisk(method=method).fit(x)
    assert np.isfinite([model.location_, model.scale_, model.shape_, model.log_likelihood_]).all()
    assert 3 <= model.value_at_risk() < 100


def test_raw_data_with_no_block_is_pointed_out(rain):
    with pytest.warns(TailWarning, match='block="YE"'):
        GEVRisk().fit(daily("2000", "2003"))
    with pytest.raises(ValueError, match="no dates"):
        GEVRisk(block="YE").fit(rain.to_numpy())
    with pytest.raises(ValueError, match="water years"):
        GEVRisk(block="year").fit(rain)


@allow_tail_warnings
@pytest.mark.parametrize("method", ["mle", "lmoments", "penalized"])
@pytest.mark.parametrize("n", [2, 3, 4])
def test_a_handful_of_maxima_gives_no_nan(method, n):
    model = GEVRisk(method=method).fit(gev(0).rvs((n, 200), random_state=0))
    assert np.isfinite(model.return_level(100)).all()


def test_a_maximum_at_a_shape_of_almost_zero_is_reached():
    x = gev(np.linspace(-0.02, 0.02, 10_000)).ppf((np.arange(60)[:, None] + 0.5) / 60)
    model = GEVRisk().fit(x)
    assert np.abs(model.shape_).min() < 1e-5
    assert_allclose(np.diff(model.shape_), 4e-6, atol=2e-5)


@pytest.mark.parametrize(("block", "per_year"), [("YE", 1), ("ME", 12)])
def test_a_gap_in_a_record_of_one_row_a_block_is_missing_and_not_quiet(block, per_year):
    maxima = daily("1900", None, periods=120, freq=block)
    maxima = maxima[np.arange(120) % 7 != 3]
    expected = GEVRisk(observations_per_year=per_year).fit(maxima.to_numpy()).return_level(100)
    assert_allclose(GEVRisk(block=block).fit(maxima).return_level(100), expected)


def test_blocks_that_all_fall_short_name_the_remedy():
    flow = daily("2000", "2019-12-31")
    summers = flow.where(flow.index.quarter == 3)
    with pytest.raises(ValueError, match=r"min_coverage=0\.8.*drop them"):
        GEVRisk(block="YE").fit(summers)
    assert len(GEVRisk(block="YE").fit(summers.dropna()).maxima_) == 20
