"""GEV and GPD regression, against SciPy's densities, the plain models and known truths."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, special, stats
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sktail import GEVRegressionRisk, GEVRisk, GPDRegressionRisk, GPDRisk
from sktail._measures import MEASURES
from sktail.datasets import load_danish_fire, load_port_pirie
from sktail.exceptions import TailWarning
from tests.helpers import allow_tail_warnings
from tests.trends import claims, trending

YEARS, FLOODS = trending()
ENDS = YEARS.iloc[[0, -1]]
both = pytest.mark.parametrize("model", [GEVRegressionRisk(), GPDRegressionRisk(alpha=0.4)])


def gev_log_likelihood(model, X, y):
    row = model.predict_parameters(X)
    return stats.genextreme.logpdf(y, -row["shape"], row["location"], row["scale"]).sum()


@pytest.mark.parametrize("proportional", [False, True])
def test_the_table_is_the_maximum_and_its_curvature_in_the_users_units(proportional):
    x = (YEARS["year"].to_numpy() - 1900) / 100

    def loss(p):
        location = p[0] * np.exp(p[1] * x) if proportional else p[0] + p[1] * x
        scale = np.exp(p[2] + proportional * p[1] * x)
        return -stats.genextreme.logpdf(FLOODS, -p[3], location, scale).sum()

    model = GEVRegressionRisk(proportional=proportional).fit(x[:, None], FLOODS)
    table = model.coefficients_
    assert table.index.tolist()[:2] == [("location", "intercept"), ("location", "x0")]
    point, steps = table["estimate"].to_numpy(), 1e-3 * np.diag(table["standard_error"])
    assert model.log_likelihood_ == pytest.approx(-loss(point))
    assert model.aic_ == pytest.approx(8 + 2 * loss(point))
    assert_allclose([loss(point + a) - loss(point - a) for a in steps], 0, atol=1e-8)
    bends = [
        [
            loss(point + a + b) - loss(point + a - b) - loss(point - a + b) + loss(point - a - b)
            for b in steps
        ]
        for a in steps
    ]
    assert_allclose(model.covariance_, 4 * steps @ np.linalg.inv(bends) @ steps, rtol=1e-3)


@settings(max_examples=3)
@given(st.floats(-8, 8), st.floats(-8, 8), st.floats(-1e4, 1e4), st.booleans())
def test_any_units_and_either_side_give_the_same_fit(log_x, log_y, origin, lower):
    options = {"scale": "all", "splines": "all"}
    unit, X = 10**log_y * (-1) ** lower, (YEARS + origin) * 10**log_x
    model = GEVRegressionRisk(side="lower" if lower else "upper", **options).fit(X, unit * FLOODS)
    plain = GEVRegressionRisk(**options).fit(YEARS, FLOODS)
    assert_allclose(model.predict(X), unit * plain.predict(YEARS), rtol=1e-6)
    slope, expected = (m.coefficients_.loc[("location", "year")] for m in (model, plain))
    assert_allclose(slope["estimate"] * 10**log_x / unit, expected["estimate"], rtol=1e-5)
    assert_allclose(slope["pvalue"], expected["pvalue"], rtol=1e-4)


@pytest.mark.parametrize(
    ("plain", "model", "y"),
    [
        (GEVRisk(), GEVRegressionRisk(location=None), load_port_pirie().to_numpy()),
        (GPDRisk(), GPDRegressionRisk(scale=None, rate=None), load_danish_fire().to_numpy()),
    ],
)
def test_with_no_covariate_it_is_the_plain_model(plain, model, y):
    X = np.zeros((len(y), 1))
    for one in (plain, model):
        one.set_params(observations_per_year=3).fit(X, y)
    assert model.log_likelihood_ == pytest.approx(plain.log_likelihood_)
    arguments = {"level": [0.5, 0.999], "loss": [1.5, 4.2], "period": [2, 50], "horizon": [3, 90]}
    arguments |= {"retention": [1.2, 4.3], "limit": 20, "weight": 0.5, "order": 1}
    for name, takes in MEASURES.items():
        if takes and name != "tail_variance":
            own = {key: arguments[key] for key in takes}
            found, expected = (getattr(m, name)(**own, X=X[:1]) for m in (model, plain))
            assert_allclose(found, expected, rtol=1e-5, err_msg=name)
    options = {"level": 0.999, "X": X[:1], "dependence": "none"}
    assert_allclose(
        model.confidence_interval(**options), plain.confidence_interval(**options), 1e-4
    )


def test_a_profile_that_reaches_under_the_threshold_ends_among_the_data():
    y = load_danish_fire().to_numpy()
    X, options = np.zeros((len(y), 1)), {"level": [0.905, 0.91], "dependence": "none"}
    model = GPDRegressionRisk(scale=None, rate=None).fit(X, y)
    limits = np.array(model.confidence_interval(X=X[:1], **options))[:, 0]
    assert limits[0, 0] < model.threshold_
    assert limits[0, 0] in y
    ranks = stats.binom.ppf(0.025, len(y), options["level"]).astype(int)
    assert_allclose(limits[0], np.sort(y)[ranks], rtol=0.01)
    assert_allclose(limits[1], GPDRisk().fit(y).confidence_interval(**options).high, rtol=1e-4)


def test_rows_that_share_their_covariates_pool_to_the_same_answers():
    X, y = claims()
    coarse, options = X.round(1), {"X": X[:2], "dependence": 20}
    pooled = GPDRegressionRisk().fit(coarse, y).confidence_interval(**options)
    apart = GPDRegressionRisk().fit(coarse + 1e-9 * X, y).confidence_interval(**options)
    assert_allclose(pooled, apart, rtol=1e-6)


def test_peaks_are_a_gpd_and_a_logistic_rate_over_the_data():
    X, y = claims()
    model, above = GPDRegressionRisk(threshold=10).fit(X, y), y > 10
    x, excess = X[above, 0], y[above] - 10

    def loss(p):
        sizes = stats.genpareto.logpdf(excess, p[2], scale=np.exp(p[0] + p[1] * x)).sum()
        return -sizes - special.log_expit((2 * above - 1) * (p[3] + p[4] * X[:, 0])).sum()

    peer = optimize.minimize(loss, [1, 0.5, 0.3, 0, 1])
    assert_allclose(model.coefficients_["estimate"], peer.x, atol=1e-4)
    assert model.log_likelihood_ + model.rate_log_likelihood_ == pytest.approx(-peer.fun)
    rate = model.predict_parameters(X)["rate"].to_numpy()
    body = np.mean(y[~above] > y[:, None], axis=1)
    assert_allclose(model.tail_probability(X, y)[~above], (rate + (1 - rate) * body)[~above])
    grid = np.linspace(6, 30, 20_001)
    area = integrate.trapezoid(model.exceedance_probability(grid, X=X[:2]), grid)
    assert_allclose(model.layer_loss(6, limit=24, X=X[:2]), area, rtol=1e-4)


def test_a_profile_limit_lies_where_the_best_likelihood_has_fallen_by_its_quantile():
    model = GEVRegressionRisk(scale="all").fit(YEARS, FLOODS)
    x = (YEARS["year"].to_numpy() - YEARS["year"].max()) / 100

    def loss(p, level):
        location = level - stats.genextreme.isf(0.01, -p[3], scale=np.exp(p[1])) + 100 * p[0] * x
        terms = stats.genextreme.logpdf(FLOODS, -p[3], location, np.exp(p[1] + p[2] * x))
        return -np.maximum(terms, -1e3).sum()

    for limit in model.confidence_interval("return_level", period=100, X=ENDS[1:]):
        best = optimize.minimize(loss, [2, 4.6, 0, 0.1], args=(limit[0],)).fun
        assert 2 * (model.log_likelihood_ + best) == pytest.approx(3.8415, abs=2e-3)


@both
def test_the_four_intervals_agree_on_a_long_record(model):
    X, y = claims() if isinstance(model, GPDRegressionRisk) else trending(600)
    options = {"X": X[:2], "level": 0.95, "confidence": 0.8, "random_state": 0, "n_resamples": 100}
    profile = np.array(model.fit(X, y).confidence_interval(**options))
    for method in ("delta", "simulation", "bootstrap"):
        limits = model.confidence_interval(method=method, **options)
        assert np.all(np.abs(limits - profile) < 0.25 * (profile[1] - profile[0])), method


def test_a_loss_past_the_end_point_still_has_an_upper_limit():
    y = stats.genextreme.rvs(0.3, YEARS["year"] / 50, random_state=0)
    model = GEVRegressionRisk(scale="all").fit(YEARS, y)
    loss = model.value_at_risk(1 - 1e-15, X=ENDS[:1]).item() + 0.01
    assert model.exceedance_probability(loss, X=ENDS[:1]) == 0
    chance = model.confidence_interval("exceedance_probability", loss=loss, X=ENDS[:1]).high
    assert_allclose(model.confidence_interval(level=1 - chance[0], X=ENDS[:1]).high, loss, 1e-3)


@pytest.mark.parametrize("method", ["delta", "bootstrap"])
def test_copies_of_an_event_say_no_more_than_the_event(method):
    options = {"X": ENDS, "level": 0.5, "method": method, "n_resamples": 150, "random_state": 0}

    def width(X, y, **keywords):
        return np.ptp(GEVRegressionRisk().fit(X, y, **keywords).confidence_interval(**options), 0)

    order = np.random.default_rng(0).permutation(4 * len(YEARS)) % len(YEARS)
    X, y, once = YEARS.iloc[order], FLOODS[order], width(YEARS, FLOODS)
    assert_allclose(width(X, y), once / 2, rtol=0.25)
    assert_allclose(width(X, y, events=X["year"]), once, rtol=0.25)
    dated = X.set_axis(pd.to_datetime(X["year"].astype(str)))
    assert_allclose(width(dated, y), width(X, y, events=X["year"]))


def test_spells_widen_an_interval_and_a_trend_alone_does_not():
    def widening(X, y):
        model = GEVRegressionRisk().fit(X, y)
        options = {"X": X[:1], "level": 0.5, "method": "delta"}
        auto, none = (model.confidence_interval(dependence=d, **options) for d in ("auto", "none"))
        return np.ptp(auto) / np.ptp(none)

    X, y = trending(300)
    assert widening(X, y) == 1
    assert 1.6 < widening(X.loc[X.index.repeat(4)], y.repeat(4)) < 2.8  # 2 in the long run


def test_splines_find_a_curve_and_a_cycle_joins_up():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.uniform(0, 1, 1500), "hour": rng.uniform(0, 24, 1500)})
    location, scale = 3 * np.sin(7 * X["x"]), np.exp(0.5 * np.cos(X["hour"] * np.pi / 12))
    y = rng.gumbel(location, scale)
    model = GEVRegressionRisk(location=["x"], scale=["hour"], splines=["x"], cycles={"hour": 24})
    found = model.fit(X, y).predict_parameters(X)
    # Twelve free coefficients would have an error of 1.05·√(12/1500), give or take a fifth.
    assert np.std(found["location"] - location) < 0.094 * 1.5
    assert np.std(np.log(found["scale"] / scale)) < 0.05
    assert model.log_likelihood_ == pytest.approx(gev_log_likelihood(model, X, y))
    assert_allclose(model.predict(X.assign(hour=X["hour"] - 240)), model.predict(X))
    assert 8 < model.aic_ / 2 + model.log_likelihood_ < len(model.coefficients_) - 3


def test_categories_and_dates_are_indicators_and_years():
    site = np.resize(["b", "a", "c"], len(YEARS))
    dates = pd.to_datetime(YEARS["year"].astype(str))
    model = GEVRegressionRisk().fit(pd.DataFrame({"when": dates, "site": site}), FLOODS)
    by_hand = GEVRegressionRisk().fit(YEARS.assign(b=site == "b", c=site == "c"), FLOODS)
    assert model.coefficients_.loc["location"].index[1:].tolist() == ["when", "site=b", "site=c"]
    assert_allclose(model.coefficients_["estimate"], by_hand.coefficients_["estimate"], rtol=1e-2)
    assert b"pandas" not in pickle.dumps(model)
    with pytest.raises(ValueError, match="'site' of X has the category 'd'"):
        model.predict(pd.DataFrame({"when": dates[:1], "site": ["d"]}))


@both
@pytest.mark.parametrize("extra", [0.1 + 0 * YEARS["year"], 3 - YEARS["year"] / 7, "one kind"])
def test_a_column_that_adds_nothing_is_named_and_left_out(model, extra):
    expected = model.fit(YEARS, FLOODS).predict(YEARS)
    with pytest.warns(TailWarning, match="leaves out 'extra"):
        model.fit(YEARS.assign(extra=extra), FLOODS)
    assert_allclose(model.predict(YEARS.assign(extra=extra)), expected)


@both
def test_too_many_terms_missing_values_and_far_forecasts_name_their_columns(model):
    wide = pd.DataFrame(np.random.default_rng(0).random((len(YEARS), 60))).add_prefix("c")
    with pytest.warns(TailWarning, match="too few for .* leaves out 'c0'"):
        assert np.ptp(model.fit(wide, FLOODS).predict(wide)) == 0
    with pytest.warns(TailWarning, match="too few for .* leaves out 'id="):
        found = model.fit(
            named := YEARS.assign(id=YEARS["year"].astype(str))[["id", "year"]], FLOODS
        ).predict(named)
    assert_allclose(found, model.fit(YEARS, FLOODS).predict(YEARS))
    with pytest.raises(ValueError, match="'year' of X contains NaN in row 3"):
        model.fit(YEARS.mask(YEARS.iloc[3] == YEARS), FLOODS)
    with pytest.warns(TailWarning, match="'year' of X reaches 2200, far outside"):
        model.fit(YEARS, FLOODS).predict(pd.DataFrame({"year": [2000, 2200]}))


def test_a_category_that_never_exceeds_is_named_and_gets_a_small_rate():
    X, y = claims()
    X = pd.DataFrame({"kind": np.where((y < 10) & (X[:, 0] < -0.8), "safe", "other")})
    with pytest.warns(TailWarning, match="'kind=safe' in the rate, no row exceeds"):
        model = GPDRegressionRisk(threshold=10, scale=None).fit(X, y)
    assert 0 < model.predict_parameters(pd.DataFrame({"kind": ["safe"]}))["rate"].item() < 0.01


def test_the_spelling_of_sparse_categories_changes_no_number():
    X, y = claims()
    kind = np.where((y < 10) & (X[:, 0] < -0.98), "empty", np.where(X[:, 0] > 0, "high", "low"))
    found = []
    for name in ("empty", "void"):
        frame = pd.DataFrame({"kind": np.char.replace(kind, "empty", name)})
        with pytest.warns(TailWarning, match=f"At 'kind={name}' in the rate"):
            model = GPDRegressionRisk(threshold=10, scale=None).fit(frame, y)
        rows = frame.iloc[np.unique(kind, return_index=True)[1]]
        found.append(model.summary(0.999, X=rows, confidence=0.95))
    assert_allclose(*found, rtol=1e-3)


@pytest.mark.parametrize(("side", "sign"), [("upper", 1), ("lower", -1)])
def test_an_answer_far_under_the_threshold_is_warned_of(side, sign):
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 10, (3000, 1))
    model = GPDRegressionRisk(side=side).fit(X, sign * (X[:, 0] + rng.logistic(size=3000)))
    assert_allclose(model.predict([[9]]), sign * (9 + np.log(99)), rtol=0.05)
    with pytest.warns(TailWarning, match="In 1 of 2 rows the threshold is passed so seldom"):
        model.predict([[1], [9]])


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (GEVRegressionRisk(location=["yr"]), "location must list.*no column 'yr'"),
        (GEVRegressionRisk(location=None, splines=["year"]), "splines names the column 'year'"),
        (GEVRegressionRisk(cycles=["year"]), "cycles must map"),
        (GEVRegressionRisk(cycles={"year": 0}), "above 0"),
        (GEVRegressionRisk(proportional=True, scale="all"), "scale must be None"),
        (GEVRegressionRisk(shape="all", shape_prior=(0, 0)), "fixes the shape"),
        (GPDRegressionRisk(threshold=1e4), "threshold=10000 is at or beyond"),
        (GPDRegressionRisk(threshold="auto"), "threshold must be a number"),
    ],
)
def test_bad_parameters_are_refused_by_name(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(YEARS, FLOODS)


def test_a_prior_draws_the_shape_in_or_fixes_it():
    def shape(prior):
        return GEVRegressionRisk(shape_prior=prior).fit(YEARS, FLOODS).coefficients_.iloc[-1]

    free = shape(None)
    assert shape((5, np.inf)).equals(free)
    assert shape((0.25, 0))["estimate"] == 0.25
    middle = shape((free["estimate"] + 0.02, free["standard_error"]))["estimate"]
    assert middle == pytest.approx(free["estimate"] + 0.01, abs=1e-3)


@both
def test_many_series_with_gaps_are_each_fitted_alone_and_a_failure_is_nan(model):
    gappy = np.where(np.arange(len(FLOODS)) % 5, 2 * FLOODS, np.nan)
    with pytest.warns(TailWarning, match="1 of 3 series got no fit"):
        model.fit(YEARS, pd.DataFrame({"a": FLOODS, "sea": np.nan, "b": gappy}))
    limits, table = np.array(model.confidence_interval(X=ENDS)), model.coefficients_
    assert np.isnan(limits[..., 1]).all()
    assert table.loc["sea"].isna().all(axis=None)
    model.fit(YEARS[~np.isnan(gappy)], gappy[~np.isnan(gappy)])
    assert_allclose(limits[..., 2], model.confidence_interval(X=ENDS), rtol=1e-5)
    assert_allclose(table.loc["b"], model.coefficients_, rtol=1e-4)


@both
@allow_tail_warnings
def test_whole_weights_are_repeated_rows(model):
    weight = np.random.default_rng(0).integers(4, size=len(FLOODS))
    options = {"X": ENDS, "dependence": "none"}
    weighted = model.fit(YEARS, FLOODS, sample_weight=weight).confidence_interval(**options)
    model.fit(YEARS.loc[YEARS.index.repeat(weight)], FLOODS.repeat(weight))
    assert_allclose(weighted, model.confidence_interval(**options), rtol=1e-5)


def test_a_search_over_a_pipeline_finds_the_trend_and_leaves_the_data_alone():
    y = FLOODS.copy()
    pipeline = make_pipeline(StandardScaler(), GEVRegressionRisk(0.5))
    search = GridSearchCV(pipeline, {"gevregressionrisk__location": [None, "all"]}, cv=3)
    search.fit(YEARS, y, gevregressionrisk__censored=y > 1e9)
    assert_allclose(search.predict(ENDS), GEVRegressionRisk(0.5).fit(YEARS, y).predict(ENDS))
    assert_array_equal(y, FLOODS)


def test_dates_as_text_are_no_categories():
    text = pd.DataFrame({"day": YEARS["year"].astype(int).astype(str) + "-06-30"})
    parsed = text.apply(pd.to_datetime)
    assert_allclose(*(GEVRegressionRisk().fit(X, FLOODS).predict(X) for X in (text, parsed)))
