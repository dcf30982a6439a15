import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import integrate, stats
from sklearn import clone, config_context
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from sktail import AggregateRisk, DualRisk, EmpiricalRisk, FilteredRisk, GPDRisk
from sktail._fitting.compound import Claim, Count, compound
from sktail._intervals.dependence import Dependence
from sktail._tails.base import Tail
from sktail.exceptions import TailWarning
from sktail.metrics import tail_scorer
from sktail.model_selection import backtest
from sktail.plotting import ReturnLevelDisplay, SurvivalDisplay
from tests.helpers import allow_tail_warnings

LEVELS = np.array([0.99, 0.995, 0.999])
NEGATIVE_BINOMIAL = {"frequency": "negative_binomial"}


def published(shape, rate, threshold=0, scale=1, **params):
    claim = GPDRisk.from_parameters(
        threshold=threshold, shape=shape, scale=scale, exceedance_rate=1
    )
    return AggregateRisk(severity=claim, observations_per_year=rate, **params).fit()


def dated(counts, seed=0):
    """Return GPD(0.2) claims, so many in each year from 2000."""
    rng = np.random.default_rng(seed)
    days = np.sort(
        np.repeat(np.arange(len(counts)), counts) + rng.uniform(0.003, 0.997, sum(counts))
    )
    dates = pd.Timestamp("2000") + pd.to_timedelta(365.25 * days, "D")
    return pd.Series(stats.genpareto(0.2).rvs(len(dates), random_state=rng), dates)


@allow_tail_warnings
@parametrize_with_checks([AggregateRisk(observations_per_year=5)])
def test_sklearn_checks(estimator, check):
    check(estimator)


def test_it_gives_what_panjers_recursion_does():
    """The values at risk are those of the R package actuar."""
    model = published(0.5, 10, threshold=10, scale=7)
    assert_allclose(model.mean_, 240, rtol=1e-5)
    assert_allclose(model.value_at_risk(LEVELS), [707.45, 887.40, 1651.40], rtol=1e-4)
    assert_allclose(model.expected_shortfall(LEVELS), [1144.87, 1507.70, 3047.41], rtol=1e-4)
    layer = clone(model).set_params(retention=50, limit=50).fit()
    assert_allclose(layer.mean_, 17.450142, rtol=1e-5)
    assert_allclose(layer.exceedance_probability(0), 1 - 0.5107, rtol=1e-3)
    assert_allclose(layer.value_at_risk(LEVELS[:2]), [100.12, 116.57], rtol=1e-4)


@pytest.mark.parametrize("dispersion", [None, 3])
@pytest.mark.parametrize("rate", [0.1, 10, 10_000])
def test_exponential_claims_sum_to_a_mixture_of_gammas(rate, dispersion):
    model = published(0, rate, dispersion=dispersion, **NEGATIVE_BINOMIAL if dispersion else {})
    law = stats.nbinom(rate / 2, 1 / 3) if dispersion else stats.poisson(rate)
    counts = np.arange(max(law.ppf(1e-15), 1), law.isf(1e-15))[:, None]
    chances = np.array([0.04, 1e-4, 1e-8])
    totals = model.value_at_risk(1 - chances)
    under, over = (
        law.pmf(counts.T)[0] @ stats.gamma.sf(totals * near, counts) for near in (0.9995, 1.0005)
    )
    assert np.all((under > chances) & (chances > over))
    beyond = counts * stats.gamma.sf(totals, counts + 1) - totals * stats.gamma.sf(totals, counts)
    shortfall = totals + law.pmf(counts.T)[0] @ beyond / chances
    assert_allclose(model.expected_shortfall(1 - chances), shortfall, rtol=5e-4)
    assert_allclose(model.tail_variance(1e-12), rate * (1 + (dispersion or 1)), rtol=2e-3)


@pytest.mark.parametrize("rate", [0.1, 30, 3000])
def test_claims_with_no_mean_follow_levys_closed_form(rate):
    """The sum of n of these claims, whose shape is 2, is n² times one."""

    class Levy(Tail):
        shape = np.full(1, 2.0)
        sf, isf = staticmethod(stats.levy.sf), staticmethod(stats.levy.isf)

    chances, counts = np.array([0.05, 1e-4, 1e-9, 1e-20]), np.arange(1, 2 * rate + 40)
    with np.errstate(all="ignore"):
        totals = compound(Claim(Levy(), 0, np.inf), Count(rate, 0)).isf(chances[:, None])
    found = stats.levy.sf(totals / counts**2) @ stats.poisson.pmf(counts, rate)
    assert_allclose(found, chances, rtol=1e-3)


@allow_tail_warnings
@pytest.mark.parametrize(
    "severity",
    [EmpiricalRisk(), GPDRisk(decluster=2), GPDRisk(method="bayes"), DualRisk(upper_bound=300)],
    ids=repr,
)
def test_any_severity_agrees_with_simulation(danish, severity):
    model = AggregateRisk(severity=severity, retention=1.5, observations_per_year=3).fit(danish)
    years = np.repeat(np.arange(200_000), np.random.default_rng(0).poisson(3, 200_000))
    claims = model.severity_.sample(len(years), random_state=0)
    totals = np.bincount(years, np.maximum(claims - 1.5, 0))
    levels = [0.5, 0.9, 0.99]
    assert_allclose(model.value_at_risk(levels), np.quantile(totals, levels), rtol=0.02)
    assert_allclose(model.mean_, 3 * model.severity_.layer_loss(1.5), rtol=2e-4)


@pytest.mark.parametrize("dispersion", [None, 2])
def test_full_claims_make_atoms(dispersion):
    params = NEGATIVE_BINOMIAL if dispersion else {}
    model = published(0, 2, threshold=5, limit=3, dispersion=dispersion, **params)
    law = stats.nbinom(2, 0.5) if dispersion else stats.poisson(2)
    assert_allclose(model.value_at_risk(LEVELS), 3 * law.ppf(LEVELS))
    assert_allclose(model.exceedance_probability([0, 2.999, 3, 7]), law.sf([0, 0, 1, 2]), rtol=1e-4)


@allow_tail_warnings
@settings(max_examples=12)
@example(0.0, -2.0, 0.0, 0.7)
@given(st.floats(-0.5, 2), st.floats(-2, 2), st.floats(0, 1), st.sampled_from([0.7, 20, np.inf]))
def test_the_mean_and_a_stop_loss_are_integrals(shape, log_rate, retention, limit):
    model = published(shape, 10**log_rate, retention=retention, limit=limit)
    each = model.severity_.layer_loss(retention, limit=limit)
    assert_allclose(model.mean_, 10**log_rate * each, rtol=2e-4)
    totals = np.linspace(1, 4, 3001) * (model.value_at_risk(0.9) + 0.1)
    area = integrate.trapezoid(model.exceedance_probability(totals), totals)
    assert_allclose(model.layer_loss(totals[0], limit=np.ptp(totals)), area, rtol=5e-3)


def test_an_infinite_mean_is_said_to_be_so():
    model = published(1.5, 10)
    with pytest.warns(TailWarning, match="infinite"):
        assert model.expected_shortfall() == model.mean_ == np.inf
    assert_allclose(model.value_at_risk(1 - 1e-12), stats.genpareto.isf(1e-13, 1.5), rtol=1e-3)


def test_the_dates_give_the_count():
    counts = [60, 140, 90, 75, 160, 100]
    claims = dated(counts)
    model = AggregateRisk(**NEGATIVE_BINOMIAL).fit(claims.sample(frac=1, random_state=0))
    assert_allclose(model.observations_per_year_, np.mean(counts), rtol=0.01)
    assert_allclose(model.dispersion_, np.var(counts, ddof=1) / np.mean(counts), rtol=0.01)
    given = {"observations_per_year": model.observations_per_year_, "dispersion": model.dispersion_}
    undated = AggregateRisk(**NEGATIVE_BINOMIAL, **given).fit(claims.to_numpy())
    assert_allclose(undated.predict(), model.predict())
    assert_allclose(model.return_level(100), model.predict())
    assert_allclose(model.tail_probability([model.predict(), np.nan]), [0.01, np.nan])
    # Part years count toward the rate, and not toward its scatter.
    cut = clone(model).fit(claims["2000-06":"2005-06"])
    scatter = (np.var(counts[1:5], ddof=1) / np.mean(counts[1:5]) - 1) / np.mean(counts[1:5])
    assert_allclose(cut.dispersion_, 1 + scatter * cut.observations_per_year_)
    assert AggregateRisk().fit(claims).dispersion_ == 1
    assert clone(model).fit(dated([50] * 4)).dispersion_ == 1


def test_claims_that_carry_only_their_year_fill_it():
    claims = dated([20, 50, 30, 60])
    claims.index = claims.index.to_period("Y")
    model = AggregateRisk(severity=EmpiricalRisk(), **NEGATIVE_BINOMIAL).fit(claims)
    assert_allclose([model.observations_per_year_, model.dispersion_], [40, 25 / 3], rtol=0.01)


def test_a_fitted_severity_is_kept_and_the_dates_are_still_read():
    claims, known = dated([30] * 4), published(0.1, 1).severity_
    for severity in (known, FrozenEstimator(known)):
        model = clone(AggregateRisk(severity=severity)).fit(claims)
        assert_allclose(model.predict(), published(0.1, model.observations_per_year_).predict())
    with pytest.raises(ValueError, match="no interval"):
        model.confidence_interval()
    short = GPDRisk.from_parameters(threshold=10, shape=0.5, scale=7, exceedance_rate=0.05)
    AggregateRisk(severity=short, retention=10, observations_per_year=197).fit()
    with pytest.warns(TailWarning, match="short of the threshold"):
        AggregateRisk(severity=short, observations_per_year=197).fit()


def test_the_rate_has_poissons_error_or_else_students():
    counts = [60, 140, 90, 75, 160, 100]
    [book] = AggregateRisk().fit(dated(counts))._books

    def width(dependence):
        drawn = book.counts(np.random.default_rng(0), [book.claim.losses] * 4000, dependence)
        return np.ptp(np.quantile([count.mean for count in drawn], [0.025, 0.975]))

    assert_allclose(width(Dependence()), 2 * 1.96 * np.sqrt(sum(counts)) / 6, rtol=0.05)
    for dependence in (Dependence(test=True), Dependence(seconds=365 * 86400)):
        student = stats.t.interval(0.95, 5, 0, stats.sem(counts))
        assert_allclose(width(dependence), np.ptp(student), rtol=0.05)


def test_an_undated_count_has_its_error_too():
    """Every claim fills the limit, so the mean total is the rate: 4, give or take 4/√100."""
    model = AggregateRisk(severity=EmpiricalRisk(), limit=1, observations_per_year=4)
    options = {"confidence": 0.68, "n_resamples": 60, "random_state": 0}
    found = model.fit(range(2, 102)).confidence_interval("layer_loss", retention=0, **options)
    assert_allclose(found, [3.6, 4.4], atol=0.2)


def test_the_interval_of_a_rare_claim_is_the_severitys_own(danish):
    model = AggregateRisk(observations_per_year=0.001, random_state=0).fit(danish)
    resampling = {"method": "bootstrap", "n_resamples": 20, "dependence": 50}
    found = model.confidence_interval(level=1 - 1e-6, **resampling)
    own = model.severity_.confidence_interval(level=0.999, **resampling)
    assert_allclose(found, own, rtol=0.05)


def test_limits_and_deductibles_are_seen_through():
    claims, rng = dated([300] * 10), np.random.default_rng(1)
    floors, caps = rng.choice([0, 1, 2], 3000), rng.choice([4, np.inf], 3000)
    seen = (claims > floors).to_numpy()
    rows = {"censored": (claims > caps)[seen], "truncated_below": floors[seen]}
    whole = AggregateRisk(limit=8).fit(claims)
    with config_context(enable_metadata_routing=True):
        model = make_pipeline(clone(whole)).fit(claims.clip(upper=caps)[seen], **rows)[-1]
    assert seen.mean() < 0.55
    assert_allclose(model.observations_per_year_, 300, rtol=0.08)  # 3 standard errors
    low, high = model.confidence_interval(n_resamples=20, random_state=0)
    assert 0.85 * model.predict() < low < whole.predict() < high < 1.15 * model.predict()
    with pytest.raises(ValueError, match=r"DualRisk.*cannot use censored or truncated_below"):
        AggregateRisk(severity=DualRisk(upper_bound=99)).fit(claims[seen], **rows)


def test_whole_weights_are_repeated_claims():
    claims = dated([40, 90, 60, 120])
    times = np.random.default_rng(0).integers(0, 4, len(claims))
    model = AggregateRisk(**NEGATIVE_BINOMIAL)
    weighted, repeated = (
        clone(model).fit(claims, sample_weight=times),
        model.fit(claims.repeat(times)),
    )
    assert_allclose(weighted.dispersion_, repeated.dispersion_)
    assert_allclose(weighted.value_at_risk(LEVELS), repeated.value_at_risk(LEVELS))


def test_plots_show_the_years_on_record():
    claims = dated([40, 50, 45, 55])
    model, totals = AggregateRisk().fit(claims), claims.groupby(claims.index.year).sum()
    levels = ReturnLevelDisplay.from_estimator(model, confidence=None, ax=Figure().subplots())
    assert_allclose(levels.points["return_level"], np.sort(totals)[::-1])
    assert_allclose(levels.points.index, 5 / np.arange(1, 5))
    undated = AggregateRisk(observations_per_year=50).fit(claims.to_numpy())
    for one in (model, undated, published(0.5, 10)):
        curve = SurvivalDisplay.from_estimator(one, ax=Figure().subplots()).curve
        assert_allclose(one.exceedance_probability(curve["loss"]), curve.index)


def test_odd_claims_are_named():
    claims = dated([100] * 3)
    with pytest.warns(TailWarning, match="claims are negative"):
        AggregateRisk().fit(claims - 0.1)
    with pytest.warns(TailWarning, match="claims of unknown size"):
        model = AggregateRisk().fit(claims.mask(claims < 0.1))
    assert_allclose(model.observations_per_year_, 100, rtol=0.02)
    assert published(-0.5, 10, retention=3).value_at_risk() == 0


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"observations_per_year": None}, "set observations_per_year"),
        (NEGATIVE_BINOMIAL, "Else set dispersion"),
        ({"frequency": "binomial"}, "'poisson', 'negative_binomial'"),
        ({"dispersion": 2}, "negative_binomial"),
        ({"dispersion": 0.5, **NEGATIVE_BINOMIAL}, "at least 1"),
        ({"retention": -1}, "retention"),
        ({"limit": 0}, "limit"),
        ({"severity": FilteredRisk()}, "one claim's distribution"),
        ({"severity": AggregateRisk()}, "one claim's distribution"),
        ({"severity": GPDRisk(side="lower")}, "positive amounts"),
    ],
)
def test_bad_parameters_are_refused(danish, params, message):
    with pytest.raises(ValueError, match=message):
        AggregateRisk(**{"observations_per_year": 197} | params).fit(danish)


def test_single_claims_cannot_judge_a_year(danish):
    model = AggregateRisk(observations_per_year=197)
    with pytest.raises(ValueError, match="needs the claims"):
        model.fit()
    with pytest.raises(ValueError, match="Backtest its severity"):
        backtest(model, danish)
    with pytest.raises(ValueError, match="a year's total"):
        tail_scorer(model.fit(danish), danish)
