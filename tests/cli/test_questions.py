"""Many series, annual peaks, trends, methods and dependence, in the command's report."""

import io
import time

import numpy as np
import pandas as pd
import pytest

from sktail import GEVRisk, GPDRisk
from sktail._cli import figures, progress
from sktail.conditional import GEVRegressionRisk

QUICK = ("--level", 0.99, "--period", 50)


def annual(seed=0, slope=0.0, n=50):
    """Peaks of water years, so that some calendar years have two."""
    rng = np.random.default_rng(seed)
    starts = pd.date_range("1959-10-01", periods=n, freq="12MS")
    dates = starts + pd.to_timedelta(rng.integers(0, 300, n), "D")
    return pd.Series(rng.gumbel(100, 20, n) + slope * np.arange(n), dates)


def test_annual_peaks_with_gaps_are_one_a_year_in_every_column(report):
    old = pd.Series([np.nan, 190.0], pd.to_datetime(["1790-03-01", "1850-04-01"]))
    peaks = pd.concat([old, annual()])
    found = report("--threshold", 100, "--period", 10, data=peaks)
    assert found["data"]["observations_per_year"] == 1
    values = peaks.dropna().to_numpy()
    levels = {name: one["return_level"][0]["estimate"] for name, one in found["models"].items()}
    assert levels["GEV"] == pytest.approx(GEVRisk().fit(values).return_level(10))
    assert levels["GPD"] == pytest.approx(GPDRisk(threshold=100).fit(values).value_at_risk(0.9))
    assert levels["empirical"] == pytest.approx(np.sort(values)[-6])


def test_events_at_random_are_not_annual_maxima(report):
    rng = np.random.default_rng(0)
    dates = pd.Timestamp("1900") + pd.to_timedelta(np.sort(rng.integers(0, 40_000, 100)), "D")
    assert next(iter(report(*QUICK, data=pd.Series(rng.pareto(3, 100), dates))["models"])) == "GPD"


def test_each_of_many_series_gets_the_report_that_it_would_alone(run, report):
    parts = {"A": annual(1), "B": annual(2, n=30), "C": annual(3, n=1)}
    table = pd.concat(parts, names=["place", "date"]).to_frame("flow")
    found = report("--by", "place", *QUICK, data=table)["series"]
    alone = report("--where", "place", "B", *QUICK, data=table)
    assert [one["name"] for one in found] == ["A", "B", "C"]
    assert (found[1]["data"], found[1]["models"]["GEV"]) == (alone["data"], alone["models"]["GEV"])
    assert (found[2]["models"], found[2]["data"].keys()) == ({}, alone["data"].keys())
    lines = run("--by", "place", *QUICK, data=table)[1].splitlines()
    assert [line.split()[:2] for line in lines if line[1:2] == " " != line[0]] == [
        ["A", "50"],
        ["B", "30"],
        ["C", "-"],
    ]
    assert any(line.startswith("Warning: C: It has no fit") for line in lines)


def test_several_columns_take_a_threshold_each_before_the_file(report):
    table = pd.DataFrame(np.random.default_rng(0).exponential(size=(200, 2)), columns=["a", "b"])
    found = report("--column", "b", "a", "--threshold", 1, 2, data=table)["series"]
    assert [(one["name"], one["models"]["GPD"]["threshold"]) for one in found] == [
        ("b", 1),
        ("a", 2),
    ]


@pytest.mark.parametrize(("side", "sign"), [("upper", 1), ("lower", -1)])
def test_a_trend_is_measured_or_warned_of(run, report, side, sign):
    peaks, flags = sign * annual(slope=1.5), ("--side", side, *QUICK)
    found = report("--trend", *flags, data=peaks)
    trend, change = found["trend"], found["trend"]["change_per_decade"]
    assert change["low"] < sign * 15 < change["high"]
    assert trend["pvalue"] < 1e-4
    years = peaks.index.year.to_numpy()[:, None]
    model = GEVRegressionRisk(side=side).fit(years, peaks.to_numpy())
    for end, year in (("first_year", years[:1]), ("last_year", years[-1:])):
        level = trend[end]["return_level"][0]["estimate"]
        assert (trend[end]["year"], level) == pytest.approx(
            (year.item(), model.return_level(50, X=year).item())
        )
    assert "--trend" not in " ".join(found["warnings"])
    assert (
        f"{'rise' if sign > 0 else 'fall'} by {abs(change['estimate']):.3g}"
        in run(*flags, data=peaks)[1]
    )


def test_a_trend_in_raw_rows_is_that_of_their_annual_maxima(run, report):
    rows = np.random.default_rng(0).gumbel(size=(20, 12)) + np.arange(20)[:, None] / 10
    dated = pd.Series(rows.ravel(), pd.date_range("2000-01", periods=240, freq="MS"))
    plain = report("--trend", "--per-year", 1, *QUICK, data=rows.max(axis=1))["trend"]
    found = report("--trend", "--per-year", 12, *QUICK, data=rows.ravel())["trend"]
    assert found == plain
    out = run("--trend", *QUICK, data=dated)[1]
    assert f"p = {plain['pvalue']:.2g}" in out
    assert "in year 2019" in out


@pytest.mark.parametrize("method", ["lmoments", "penalized", "hill", "bayes"])
def test_the_method_is_the_librarys(report, method):
    losses = 1 + np.random.default_rng(0).pareto(4, 400)
    found = report("--method", method, "--level", 0.999, data=losses)["models"]["GPD"]
    expected = GPDRisk(method=method, random_state=0).fit(losses).value_at_risk(0.999)
    assert (found["method"], found["value_at_risk"][0]["estimate"]) == (
        method,
        pytest.approx(expected),
    )


def test_the_report_says_when_it_widens_its_intervals(report):
    rng = np.random.default_rng(0)
    spells = np.repeat(rng.exponential(size=60), 10) * rng.uniform(0.5, 1, 600)
    found = report("--level", 0.99, data=spells)
    gpd = found["models"]["GPD"]
    low, high = GPDRisk().fit(spells).confidence_interval(level=0.99, dependence="none")
    assert gpd["widened"]
    assert gpd["value_at_risk"][0]["high"] - gpd["value_at_risk"][0]["low"] > 1.3 * (high - low)
    assert "widened" in found["notes"][0]
    assert report("--level", 0.99, data=rng.permutation(spells))["notes"] == []


def test_a_sampled_test_of_a_long_record_still_finds_a_poor_fit(monkeypatch):
    monkeypatch.setattr(figures, "MOST_TESTED", 100)
    rng = np.random.default_rng(0)
    good = pd.Series(rng.exponential(size=5000))
    for losses, is_poor in ((good, False), (good + 3 * (good > 3), True)):
        found = figures.figures_of(GPDRisk(random_state=0).fit(losses), [], [], losses)
        assert (found["fit_pvalue"] < 0.05) == is_poor


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_only_on_a_terminal_and_is_wiped(monkeypatch, is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(progress, "PATIENCE", 0.001)
    line = progress.Progress(stream)
    line.show("reading")
    with line:
        for _ in range(500 if is_terminal else 3):
            if not stream.getvalue():
                time.sleep(0.01)
    shown = stream.getvalue()
    assert (
        (shown.startswith("\rsktail: reading") and shown.endswith(" \r"))
        if is_terminal
        else not shown
    )


def test_a_trend_counts_the_years_that_have_no_event(report):
    rng = np.random.default_rng(0)
    days = np.sort(rng.choice(150 * 365, 90, replace=False))
    floods = pd.Series(rng.gumbel(100, 20, 90), pd.Timestamp("1870") + pd.to_timedelta(days, "D"))
    maxima = floods.groupby(floods.index.year).max()
    share = len(maxima) / (np.ptp(maxima.index) + 1)
    model = GEVRegressionRisk().fit(maxima.index.to_numpy()[:, None], maxima.to_numpy())
    last = report("--trend", *QUICK, data=floods)["trend"]["last_year"]
    expected = model.value_at_risk(1 - 1 / (50 * share), X=[[last["year"]]]).item()
    assert last["return_level"][0]["estimate"] == pytest.approx(expected)


def test_the_report_says_which_levels_ignore_the_clusters(run):
    losses = np.random.default_rng(0).exponential(size=600)
    out = run("--decluster", 2, "--per-year", 10, *QUICK, data=losses)[1]
    assert "empirical return levels count rows" in out
