"""The command prints what the library gives, and fails in one line."""

import gzip
import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from sktail import DualRisk, GEVRisk, GPDRisk
from sktail.datasets import load_dow_jones, load_port_pirie


def warned(report, words):
    return any(words in warning for warning in report["warnings"])


def test_the_danish_report_has_the_published_fit(report):
    found = report()
    gpd = found["models"]["GPD"]
    assert (gpd["threshold"], gpd["n_exceedances"]) == (10, 109)
    assert gpd["shape"]["estimate"] == pytest.approx(0.496988, abs=1e-5)
    assert found["warnings"] == []
    assert found == report()


def test_the_figures_are_the_librarys(report, dow):
    found = report("--prices", "--period", 50, "--level", 0.99, 0.9999, data=load_dow_jones())
    assert found["data"]["n_losses"] == len(dow)
    assert found["data"]["extreme_date"] == "2020-03-16"
    model, gpd = GPDRisk().fit(dow), found["models"]["GPD"]
    low, high = model.confidence_interval("expected_shortfall", level=0.9999)
    assert gpd["expected_shortfall"][1] == pytest.approx(
        {"level": 0.9999, "estimate": model.expected_shortfall(0.9999), "low": low, "high": high}
    )
    assert gpd["return_level"][0]["estimate"] == pytest.approx(model.return_level(50))
    level = GEVRisk(block="YE").fit(dow).return_level(50)
    assert found["models"]["GEV"]["return_level"][0]["estimate"] == pytest.approx(level)
    empirical = found["models"]["empirical"]
    assert ([row["level"] for row in empirical["value_at_risk"]], empirical["return_level"]) == (
        [0.99],
        [],
    )


def test_the_sides_mirror(report, danish):
    upper = report(data=danish)["models"]["GPD"]["value_at_risk"][0]
    lower = report("--side", "lower", data=-danish)["models"]["GPD"]["value_at_risk"][0]
    assert (lower["estimate"], lower["low"]) == pytest.approx((-upper["estimate"], -upper["high"]))


def test_annual_rows_are_maxima(report):
    found = report(data=load_port_pirie())
    assert list(found["models"]) == ["GEV", "empirical"]
    assert found["models"]["GEV"]["return_level"][1]["estimate"] == pytest.approx(4.68844, abs=1e-4)
    assert "annual maxima" in found["notes"][0]


def test_an_infinite_mean_is_strict_json_and_a_bound_mends_it(report):
    losses = np.random.default_rng(0).pareto(0.6, 1000)
    found = report("--upper-bound", 1e12, data=losses)
    assert found["models"]["GPD"]["expected_shortfall"][0]["estimate"] == "inf"
    assert warned(found, "mean is infinite")
    shortfall = DualRisk(upper_bound=1e12).fit(losses).expected_shortfall()
    assert found["models"]["dual"]["expected_shortfall"][0]["estimate"] == pytest.approx(shortfall)


def test_warnings(report):
    rng = np.random.default_rng(0)
    two_humps = rng.permutation(np.r_[rng.normal(0, 1, 950), rng.normal(20, 1, 50)])
    assert warned(report(data=two_humps), "fit is poor")
    assert warned(report(data=load_dow_jones()[:500]), "--prices")
    clustered = np.repeat(rng.exponential(size=300), 5) + rng.uniform(0, 0.01, 1500)
    assert warned(report(data=clustered), "--decluster")
    assert not warned(report("--decluster", 3, data=clustered), "--decluster")
    assert warned(report("--per-year", 365, data=two_humps), "long extrapolation")
    assert warned(report(data=[3.0] * 29 + [8.0]), "ies")


def test_hill_is_shown_only_near_a_power_law(report):
    rng = np.random.default_rng(0)
    assert "Hill" in report(data=1 + rng.pareto(2, 3000))["models"]
    assert "Hill" not in report(data=100 + rng.pareto(2, 3000))["models"]


def test_the_text_says_what_was_read(run, rain):
    status, out, _ = run(data=rain[:1000].mask(np.arange(1000) < 7))
    assert status == 0
    assert "1,000, of which 7 missing" in out
    assert "1914-01-01 to 1916-09-26" in out


def test_a_narrow_interval_far_from_zero_keeps_its_digits(run):
    out = run("--level", 0.99, data=5000 + np.random.default_rng(0).exponential(0.1, 1000))[1]
    assert "5000.4" in out.split("value at risk")[1]


def test_standard_input_may_be_compressed(report, danish, monkeypatch):
    packed = gzip.compress(danish.to_csv().encode())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(packed)))
    assert report("-")["models"] == report(data=danish)["models"]


def test_the_plot_is_saved_whatever_the_column_is_named(run, tmp_path, danish):
    danish.rename("$_$").to_csv(tmp_path / "fire.csv")
    status, out, err = run(tmp_path / "fire.csv", "--plot", tmp_path / "fit.png")
    assert (status, err) == (0, "")
    assert "shape" in out
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


TWO_TICKERS = pd.Series(np.arange(20.0) % 7 + 1, pd.date_range("2020-01-01", periods=10).repeat(2))


@pytest.mark.parametrize(
    ("flags", "data", "message"),
    [
        (["--level", "99"], None, "--level 0.99"),
        (["--level", "high"], None, "takes numbers"),
        (["--period", "nan"], None, "above 0"),
        (["--per-year", "0"], None, "--per-year"),
        (["--side", "left"], None, "invalid choice"),
        (["--threshold", "300"], None, "--threshold 300 is at or above"),
        (["--upper-bound", "3"], None, "largest is 263.25"),
        (["--upper-bound", "1e9", "--side", "lower"], None, "upper side"),
        (["--plot", "losses.csv"], None, ".png"),
        (["--column", "loss"], None, "FILE"),
        (["absent.csv"], None, "absent.csv: No such file"),
        (["--period", "10"], [1.5, 2.5, 7], "--per-year"),
        (["--prices"], [1.5, 0, 7], "--missing"),
        (["--prices"], TWO_TICKERS, "share their date"),
        (["--trend"], [1.5, 2.5, 7], "--per-year"),
        (["--trend", "--per-year", "1"], [1.5, 2.5, 7, 3, 4], "at least 10 full years"),
        (["--method", "hill", "--per-year", "1"], [1.5, 2.5, 7], "needs a --threshold"),
        (["--method", "bayes", "--upper-bound", "1e9"], None, "--upper-bound has no --method"),
        (["--by", "1", "--plot", "a.png"], None, "--by"),
        (["--threshold", "1", "2"], None, "2 values for 1 series"),
        (["--column", "loss"], [1.5, np.nan], "at least 2"),
    ],
)
def test_an_error_is_one_line(run, flags, data, message):
    status, out, err = run(*flags, data=data)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_the_module_runs_where_the_terminal_is_ascii(tmp_path, danish, monkeypatch):
    danish.rename("Schäden").to_csv(tmp_path / "fire.csv")
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    command = [sys.executable, "-m", "sktail", str(tmp_path / "fire.csv")]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stderr == ""
    assert r"Sch\xe4den" in done.stdout
