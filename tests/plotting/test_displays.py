"""The displays draw the models' own numbers, in the right places, on labelled axes."""

import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sktail import (
    DistributionRisk,
    DualRisk,
    EmpiricalBound,
    EmpiricalRisk,
    GEVRegressionRisk,
    GEVRisk,
    GPDRisk,
    KernelConditionalRisk,
    MaximumRisk,
    TailIndex,
)
from sktail.datasets import load_port_pirie, make_conditional_tail, make_station_rainfall
from sktail.model_selection import backtest
from sktail.plotting import (
    BacktestDisplay,
    BoundSensitivityDisplay,
    ConditionalRiskDisplay,
    DiagnosticsDisplay,
    HillDisplay,
    MaximumScalingDisplay,
    MeanExcessDisplay,
    PPDisplay,
    QQDisplay,
    ReturnLevelDisplay,
    SurvivalDisplay,
    ThresholdStabilityDisplay,
)


@pytest.fixture(autouse=True)
def no_screen():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def drawn(display, kind, which=0):
    """Return x and y of a line of "data" or of a "model", after a check of the axes' labels."""
    assert display.ax_.get_xlabel()
    assert display.ax_.get_ylabel()
    line = [line for line in display.ax_.lines if line.get_gid() == kind][which]
    return np.asarray(line.get_xdata()), np.asarray(line.get_ydata())


def test_survival_follows_scipy_and_the_ranks(danish):
    model = GPDRisk(threshold=10).fit(danish)
    display = SurvivalDisplay.from_estimator(model)
    x, y = drawn(display, "model")
    law = stats.genpareto(model.shape_, 10, model.scale_)
    assert y == pytest.approx(law.sf(x) * 109 / 2167)
    assert x[0] == pytest.approx(10)
    x, y = drawn(display, "data")
    assert (x[:3].tolist(), y[2]) == (danish.nlargest(3).tolist(), 3 / 2168)
    assert display.ax_.get_xscale() == display.ax_.get_yscale() == "log"


def test_overlaid_models_share_the_data_and_differ_in_more_than_colour(danish):
    ax = plt.gca()
    for model in (GPDRisk(), EmpiricalBound(), EmpiricalRisk(), DistributionRisk()):
        SurvivalDisplay.from_estimator(model.fit(danish), ax=ax)
    data, *lines = ax.lines
    assert data.get_gid() == "data"
    assert len({line.get_color() for line in lines}) == 4
    assert len({line.get_linestyle() for line in lines}) == 4
    SurvivalDisplay.from_estimator(model, danish[:100], ax=ax, c="red", name="held out")
    assert (len(ax.lines[-2].get_xdata()), ax.lines[-1].get_color()) == (100, "red")


def test_the_lower_side_of_returns_mirrors_and_that_of_levels_is_linear(dow):
    upper = SurvivalDisplay.from_estimator(GPDRisk().fit(dow))
    lower = SurvivalDisplay.from_estimator(GPDRisk(side="lower").fit(-dow))
    assert np.allclose(drawn(lower, "model"), drawn(upper, "model"))
    assert lower.ax_.get_xlabel() == "−close"
    levels = SurvivalDisplay.from_estimator(GPDRisk(side="lower").fit(100 - dow))
    assert levels.ax_.get_xscale() == "linear"
    assert drawn(levels, "data")[0][0] == 100 - dow.max()


def test_a_long_sample_is_thinned_but_keeps_its_extremes():
    losses = np.random.default_rng(0).pareto(3, 200_000)
    x, _ = drawn(SurvivalDisplay.from_estimator(GPDRisk().fit(losses)), "data")
    assert len(x) < 4000
    assert x[:500].tolist() == np.sort(losses)[::-1][:500].tolist()


@pytest.mark.parametrize("sign", [1, -1])
def test_qq_and_pp_follow_scipy(sign):
    maxima = load_port_pirie().sort_values(ascending=False).to_numpy()
    model = GEVRisk(side="upper" if sign > 0 else "lower").fit(sign * maxima)
    law = stats.genextreme(-model.shape_, sign * model.location_, model.scale_)
    positions = np.arange(65, 0, -1) / 66
    display = QQDisplay.from_estimator(model)
    assert np.allclose(drawn(display, "data"), [sign * law.ppf(positions), sign * maxima])
    limits = np.sort(sign * law.ppf(np.array([0.025, 0.975]) ** (1 / 65)))  # of the largest of 65
    assert display.points[["low", "high"]].iloc[0].tolist() == pytest.approx(limits)
    assert np.allclose(drawn(PPDisplay.from_estimator(model), "data"), [positions, law.cdf(maxima)])


@pytest.mark.parametrize(
    ("model", "years"),
    [
        (GEVRisk(block="YE"), 49),
        (GPDRisk(threshold=30), 48 * 153 / 152),
        (GPDRisk(threshold=30, decluster=3), 48 * 142 / 141),
        (EmpiricalRisk(), 48),
    ],
)
def test_the_record_stands_at_about_the_length_of_the_record(rain, model, years):
    x, y = drawn(ReturnLevelDisplay.from_estimator(model.fit(rain), confidence=None), "data")
    assert (x[0], y[0]) == (pytest.approx(years, rel=1e-3), rain.max())


def test_return_levels_with_no_rate_count_observations(danish):
    model = GPDRisk().fit(danish)
    display = ReturnLevelDisplay.from_estimator(model, periods=[1000, 100])
    assert drawn(display, "model")[1] == pytest.approx(model.value_at_risk([0.99, 0.999]))
    assert "observations" in display.ax_.get_xlabel()
    assert model.observations_per_year_ is None


def test_an_infinite_limit_reaches_the_edge():
    index = pd.Index([1.0, 10, 100], name="period")
    curve = pd.DataFrame({"return_level": [2, 3, 4], "low": 1, "high": [3, 5, np.inf]}, index)
    ax = ReturnLevelDisplay(curve, curve.iloc[:0]).plot().ax_
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == ax.get_ylim()[1] > 5


@pytest.mark.parametrize("kind", [SurvivalDisplay, ReturnLevelDisplay])
def test_a_published_model_has_a_line_and_no_points(kind):
    for model in (
        GPDRisk.from_parameters(threshold=10, shape=0.5, scale=7, exceedance_rate=0.04),
        GEVRisk.from_parameters(location=87.2, scale=16.5, shape=-0.18),
        DistributionRisk.from_parameters(stats.t(3)),
    ):
        display = kind.from_estimator(model)
        assert np.isfinite(drawn(display, "model")).all()
        assert len(display.ax_.lines) == 1


@pytest.mark.parametrize(
    "model",
    [GPDRisk(), DualRisk(upper_bound=1e4), GEVRisk(block=197), DistributionRisk(), MaximumRisk()],
    ids=lambda model: type(model).__name__,
)
def test_four_diagnostics_draw_again_on_other_axes(danish, model):
    display = DiagnosticsDisplay.from_estimator(model.fit(danish), confidence=None)
    first = [drawn(panel, "model") for panel in display.displays]
    figure, axes = plt.subplots(1, 4)
    assert display.plot(axes).figure_ is figure
    for before, panel in zip(first, display.displays, strict=True):
        assert np.isfinite(before).all()
        assert np.array_equal(before, drawn(panel, "model"))


def test_threshold_plots(rain):
    model = GPDRisk(threshold=30).fit(rain)
    x, y = drawn(display := MeanExcessDisplay.from_estimator(model), "model")
    assert y == pytest.approx([rain[rain > start].mean() - start for start in x])
    assert display.ax_.lines[-1].get_xdata()[0] == 30
    for parameter, value in (("shape", 0.1845), ("modified_scale", 7.44026 - 30 * 0.1845)):
        display = ThresholdStabilityDisplay.from_losses(rain, [20, 30], parameter=parameter)
        assert drawn(display, "model")[1][1] == pytest.approx(value, abs=1e-3)


def test_hill(danish):
    display = HillDisplay.from_estimator(TailIndex(k=100).fit(danish), danish)
    x, y = drawn(display, "model")
    logs = np.log(danish.nlargest(101).to_numpy())
    assert y[x == 100] == pytest.approx(logs[:-1].mean() - logs[-1])
    assert display.k == 100


def test_the_maximums_line_counts_events_as_its_points_do(danish):
    model = MaximumRisk().fit(np.r_[danish, np.zeros(1000)])
    x, y = drawn(MaximumScalingDisplay.from_estimator(model), "model")
    assert y == pytest.approx(model.scale_ * x**model.shape_)


def test_bound_sensitivity_is_a_refit(danish):
    model = DualRisk(upper_bound=5000).fit(danish)
    display = BoundSensitivityDisplay.from_estimator(model, [1000, 5000], level=0.999)
    refitted = DualRisk(upper_bound=1000).fit(danish).expected_shortfall(0.999)
    assert drawn(display, "model")[1] == pytest.approx([refitted, model.expected_shortfall(0.999)])


@pytest.mark.parametrize(
    "index", [lambda d: d, lambda d: d.to_period("D"), lambda d: d.astype(str)]
)
def test_a_backtest_marks_its_violations(dow, index):
    losses = dow[:1500].set_axis(index(dow.index[:1500]))
    result = backtest(EmpiricalRisk(level=0.95), losses)
    display = BacktestDisplay.from_result(result)
    loss, forecast = drawn(display, "data")[1], drawn(display, "model")[1]
    assert display.ax_.lines[-1].get_ydata().tolist() == loss[loss > forecast].tolist()
    assert (loss > forecast).any()


def test_a_curve_through_a_pipeline_holds_the_other_features():
    data = make_conditional_tail(3001, n_features=2, random_state=0)
    X = pd.DataFrame(data.X, columns=["size", "age"]).assign(kind=["a", "b", "b"] * 1000 + ["b"])
    encode = make_column_transformer((OneHotEncoder(), ["kind"]), remainder=StandardScaler())
    model = make_pipeline(encode, KernelConditionalRisk()).fit(X, data.y)
    display = ConditionalRiskDisplay.from_estimator(
        model, X, data.y, features="size", confidence=0.9, grid_resolution=7
    )
    x, y = drawn(display, "model")
    rows = pd.DataFrame({"size": x, "age": X["age"].median(), "kind": "b"})
    assert y == pytest.approx(model.predict(rows))
    assert (display.grid["low"] < y).all()
    assert display.ax_.get_xlabel() == "size"


@pytest.mark.parametrize("features", [None, [1, 0]])
def test_a_map_has_north_up(features):
    rain = make_station_rainfall(20, n_years=3, random_state=0)
    model = KernelConditionalRisk(metric="haversine").fit(rain.X, rain.y)
    ax = ConditionalRiskDisplay.from_estimator(
        model, rain.X, features=features, grid_resolution=4
    ).ax_
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("longitude", "latitude")
    assert ax.get_aspect() == pytest.approx(1.4, abs=0.01)
    mesh, places = ax.collections
    north_west = [[rain.X[:, 0].max(), rain.X[:, 1].min()]]
    assert mesh.get_array()[-1, 0] == pytest.approx(model.predict(north_west)[0])
    assert np.array_equal(places.get_offsets(), rain.stations[:, ::-1])


def test_refusals_leave_no_figure(danish):
    fitted, X = GPDRisk().fit(danish), np.random.default_rng(0).random((len(danish), 3))
    kernel = KernelConditionalRisk().fit(X, danish)
    for error, message, kind, arguments, options in [
        (NotFittedError, "not fitted", SurvivalDisplay, [GPDRisk()], {}),
        (ValueError, "one series", QQDisplay, [GPDRisk().fit(np.c_[danish, danish])], {}),
        (ValueError, "no formula", DiagnosticsDisplay, [EmpiricalRisk().fit(danish)], {}),
        (TypeError, "one distribution", SurvivalDisplay, [kernel], {}),
        (TypeError, "needs DualRisk", BoundSensitivityDisplay, [fitted], {}),
        (ValueError, "0.95", PPDisplay, [fitted], {"confidence": 95}),
        (ValueError, "4 axes", DiagnosticsDisplay, [fitted], {"ax": [None]}),
        (ValueError, "modified_scale", ThresholdStabilityDisplay, [fitted], {"parameter": "x"}),
        (ValueError, "Set features", ConditionalRiskDisplay, [kernel, X], {}),
        (ValueError, "no feature", ConditionalRiskDisplay, [kernel, X], {"features": "age"}),
    ]:
        with pytest.raises(error, match=message):
            kind.from_estimator(*arguments, **options)
    assert not plt.get_fignums()


def test_a_missing_matplotlib_is_named(danish, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        MeanExcessDisplay.from_losses(danish)


def test_importing_loads_no_matplotlib():
    code = "import sys, sktail.plotting, sktail._cli.main; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_a_few_values_past_zero_do_not_hide_the_rest():
    lows = np.random.default_rng(0).normal(28, 10, 3000)
    display = SurvivalDisplay.from_estimator(GPDRisk(side="lower").fit(lows))
    assert 0 < (lows < 0).sum() < 20
    assert display.ax_.get_xscale() == "linear"
    assert (display.points["loss"] < np.quantile(lows, 0.1)).sum() == 300


def test_a_curve_shows_every_cycle():
    X = pd.DataFrame({"date": pd.date_range("1960", "2020", freq="MS")})
    y = np.random.default_rng(0).gumbel(5 * np.sin(X["date"].dt.month * np.pi / 6))
    model = GEVRegressionRisk(cycles={"date": 1}, observations_per_year=12).fit(X, y)
    curve = ConditionalRiskDisplay.from_estimator(model, X).grid["estimate"].to_numpy()
    assert np.sum(np.diff(np.sign(np.diff(curve))) < 0) == 60
