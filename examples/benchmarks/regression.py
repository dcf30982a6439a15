"""GEV and GPD regression: published fits, the maximum, calibration, and speed beside R.

The published fits need the folder SKTAIL_DATA, and the peers need R's evd and mgcv.
"""

import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Job, Row, main, speedup
from scipy import optimize, special, stats

from sktail import GEVRegressionRisk, GPDRegressionRisk
from sktail.diagnostics import design_life_level, likelihood_ratio_test, risk_ratio

# R times itself, so that starting it and reading the file do not count.
EVD = """
x <- data.frame(t = seq(-1, 1, length.out = nrow(data)))
cat(system.time(for (y in data) try(evd::fgev(y, nsloc = x), silent = TRUE))[[1]])
"""
MGCV = """
library(mgcv)
cat(system.time(gam(list(V7 ~ V1 + V2 + V3 + V4, ~ V5 + V6, ~1), gevlss, data))[[1]])
"""


def processor_time(work: Job, repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def in_r(script: str, table: np.ndarray) -> float | None:
    """Return what the script prints, or None with no R or without its package."""
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        data, file = Path(folder, "data.csv"), Path(folder, "time.R")
        np.savetxt(data, table, delimiter=",", fmt="%.8g")
        file.write_text(f"data <- read.csv(commandArgs(TRUE)[1], header = FALSE)\n{script}")
        done = subprocess.run(["Rscript", file, data], capture_output=True)
    return None if done.returncode else float(done.stdout)


def published(folder: Path) -> Iterator[Row]:
    """Against ismev and extRemes, evgam, and World Weather Attribution's package."""
    likelihoods, estimates, errors = [], [], []
    sea = pd.read_csv(folder / "fremantle.csv")
    X, y = sea.assign(c=(sea["year"] - 1896) / 100), sea["sea_level"]
    for location, scale, value, point in (
        (None, None, 43.56663, [1.482342, np.log(0.141272), -0.217428]),
        (["c"], None, 49.91281, [1.380190, 0.203218, np.log(0.124326), -0.125308]),
        (["c", "soi"], None, 53.89875, [1.382214, 0.211398, 0.054518, np.log(0.120733), -0.149989]),
        (["c"], ["c"], 50.75242, [1.389987, 0.185630, -1.916492, -0.355478, -0.136235]),
    ):
        model = GEVRegressionRisk(location=location, scale=scale).fit(X, y)
        likelihoods.append(model.log_likelihood_ - value)
        estimates += list(model.coefficients_["estimate"] - point)
    years = np.arange(1897, 2040)[:, None]
    flat, trend = (
        GEVRegressionRisk(location=k).fit(sea[["year"]].values, y) for k in (None, "all")
    )
    test = likelihood_ratio_test(flat, trend)
    likelihoods += [trend.log_likelihood_ - 49.91281, (test.statistic - 12.69237) / 2]
    estimates += [trend.return_level(100, X=[[1989]]).item() - 2.00381]
    estimates += [design_life_level(trend, years[-50:]) - 2.201346]
    errors += list(trend.coefficients_["standard_error"].iloc[[1, 3]] / [0.00051771, 0.069736])
    limits = trend.confidence_interval("return_level", period=100, X=[[1989]])
    errors += list(np.ravel(limits) / [1.906, 2.194])
    errors += [risk_ratio(trend, 1.8, X=[[1989]], reference=[[1897]]).iloc[0, 0] / 8.9828]

    heat = pd.read_csv(folder / "phoenix_tmax_gmst.csv")
    model = GEVRegressionRisk().fit(heat[["gmst"]].values, heat["tmax"])
    estimates += list(
        model.coefficients_["estimate"] - [112.2963, 7.2186, np.log(1.9485), -0.24538]
    )
    ratios = risk_ratio(model, 116, X=[[0.3554]], reference=[[-0.1446], [-0.8446]])["risk_ratio"]
    errors += [ratios[0] / 17.11, float(ratios[1] == np.inf)]
    wet = pd.read_csv(folder / "fort_collins_rx1day_gmst.csv")
    model = GEVRegressionRisk(proportional=True).fit(wet[["gmst"]], wet.iloc[:, 1])
    likelihoods.append(model.log_likelihood_ + 104.5240)
    estimates += list(model.coefficients_["estimate"] - [1.36341, 0.18424, np.log(0.53936), 0.1598])

    rain = pd.read_csv(folder / "fort_collins.csv.gz")
    days, y = rain[["day_of_year"]].values, rain["precipitation"]
    waves = np.hstack([wave(2 * np.pi * days / 365.25) for wave in (np.sin, np.cos)])
    model = GPDRegressionRisk(threshold=0.395).fit(waves, y)
    likelihoods.append(model.log_likelihood_ + 72.91497)
    point = [-1.23823, 0.08479, -0.30361, 0.18079, -3.692619, 0.219385, -0.874294]
    estimates += list(model.coefficients_["estimate"] - point)
    model = GPDRegressionRisk(threshold=0.395, cycles={0: 365.25}).fit(days, y)
    scales = model.predict_parameters([[15], [105], [196], [288]])["scale"]

    what = "Fremantle, Phoenix and Fort Collins, against published fits: worst gap in "
    yield Row(what + "a log likelihood", np.abs(likelihoods).max(), high=1e-4)
    yield Row("The same, in an estimate", np.abs(estimates).max(), high=1e-3)
    gap = 100 * np.abs(np.array(errors) - 1).max()
    yield Row("The same, in a standard error, a profile limit or a risk ratio", gap, "%", high=1)
    gap = 100 * np.abs(scales / [0.216, 0.342, 0.358, 0.259] - 1).max()
    yield Row("The same, in a periodic spline of the scale, against evgam", gap, "%", high=5)


def shortfall_from_optimiser(seed: int) -> tuple[float, float]:
    """Draw a design in odd units. Return how far BFGS gets above our fit, and its shape there."""
    rng = np.random.default_rng(seed)
    n, k, shape = rng.choice([30, 60, 200]), rng.integers(1, 4), rng.uniform(-0.4, 0.7)
    x, gev, varies = rng.normal(size=(n, k)), seed % 3 > 0, seed % 2
    truth = np.r_[rng.normal(0, 2, k + 1), 0, rng.normal(0, 0.3), shape]

    def parameters(p: np.ndarray) -> tuple:
        return gev * (p[0] + x @ p[1:-3]), np.exp(p[-3] + varies * p[-2] * x[:, 0]), p[-1]

    def loss(p: np.ndarray) -> float:
        location, scale, xi = parameters(p)
        t = np.log1p(xi * (y - location) / scale) / xi
        total = np.sum(np.log(scale) + (1 + xi) * t + gev * np.exp(-t))
        return total if xi >= -1 and np.isfinite(total) else 1e10

    location, scale, _ = parameters(truth)
    y = (
        location
        + scale * np.expm1(shape * (rng.gumbel if gev else rng.exponential)(size=n)) / shape
    )
    X, unit = (
        10 ** rng.uniform(-3, 3, k) * (x + rng.uniform(-100, 100, k)),
        10 ** rng.uniform(-4, 4),
    )
    columns = [0] if varies else None
    if gev:
        model = GEVRegressionRisk(scale=columns).fit(X, unit * (y + 1000))
    else:
        model = GPDRegressionRisk(threshold=0, scale=columns, rate=None).fit(X, unit * y)
    peer = optimize.minimize(loss, truth)
    return -peer.fun - n * np.log(unit) - model.log_likelihood_, peer.x[-1]


def calibration(n_series: int) -> Iterator[Row]:
    X = np.arange(1961, 2021)[:, None]
    for shape in (-0.2, 0.0, 0.2):
        noise = stats.genextreme.rvs(-shape, size=(60, n_series), random_state=0)
        flat, trend = (GEVRegressionRisk(location=k).fit(X, noise) for k in (None, "all"))
        rejected = 100 * np.mean(likelihood_ratio_test(flat, trend).pvalue < 0.05)
        what = f"{n_series:,} series of 60 maxima, shape {shape:g}"
        yield Row(f"{what}: trends found at 5% where there is none", rejected, "%", 3, 8)
        model = GEVRegressionRisk().fit(X, noise + (X - 2020) / 60)
        low, high = model.confidence_interval("return_level", period=100, X=X[-1:])
        truth = stats.genextreme.isf(0.01, -shape)
        covered = 100 * np.mean((low <= truth) & (truth <= high))
        yield Row(f"{what}: coverage of the last year's 100-year level", covered, "%", 91, 98)


def incomplete_claims(n_samples: int, n: int) -> Iterator[Row]:
    """Deductibles and limits lie on both sides of the threshold, and follow the covariate."""
    shapes, covered = [], []
    scale, rate = 3 * np.exp(0.4 * 0.5), special.expit(-1 + 0.5)
    law = stats.genpareto(0.3, 10, scale)
    truth = {"shape": 0.3, "layer_loss": rate * law.expect(lambda y: min(y - 15, 30), lb=15)}
    for seed in range(n_samples):
        rng = np.random.default_rng(seed)
        x = rng.uniform(-1, 1, n)
        large = 10 + 3 * np.exp(0.4 * x) * np.expm1(0.3 * rng.exponential(size=n)) / 0.3
        y = np.where(rng.random(n) < special.expit(x - 1), large, rng.uniform(0, 10, n))
        floor = np.array([0, 2, 5, 12])[rng.binomial(3, 0.5 + 0.2 * x)]
        limit, seen = floor + rng.choice([4, 20, 60, np.inf], n), y > floor
        keywords = {"censored": (y > limit)[seen], "truncated_below": floor[seen]}
        model = GPDRegressionRisk(threshold=10)
        model.fit(x[seen, None], np.minimum(y, limit)[seen], **keywords)
        shapes.append(model.predict([[0.5]], measure="shape").item())
        limits = (
            model.confidence_interval("shape", X=[[0.5]]),
            model.confidence_interval("layer_loss", retention=15, limit=30, X=[[0.5]]),
        )
        covered.append([a <= t <= b for (a, b), t in zip(limits, truth.values(), strict=True)])
    what = f"GPD regression on {n_samples} sets of {n:,} claims, with limits and deductibles"
    yield Row(f"{what}: bias of the shape", np.mean(shapes) - 0.3, "", -0.02, 0.02)
    for name, share in zip(truth, 100 * np.mean(covered, axis=(0, 2)), strict=True):
        yield Row(f"The same: coverage of `{name}`", share, "%", 92, 98)


def speed(quick: bool) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    n_series, n_rows = (100, 1000) if quick else (10_000, 100_000)
    years = np.linspace(-1, 1, 70)[:, None]
    cells = stats.genextreme.rvs(-0.1, 10 + years, 2, size=(70, n_series), random_state=rng)
    X = rng.normal(size=(n_rows, 6))
    y = stats.genextreme.rvs(-0.1, X[:, :4].sum(1), np.exp(X[:, 4:].sum(1) / 5), random_state=rng)
    many, wide = GEVRegressionRisk(), GEVRegressionRisk(location=[0, 1, 2, 3], scale=[4, 5])

    ours = processor_time(lambda: many.fit(years, cells))
    if not quick and (theirs := in_r(EVD, cells[:, :1000])):
        what = "10,000 series of 70 maxima with a trend, against 10 times 1,000 of evd's `fgev`"
        yield speedup(what, ours, 10 * theirs, 30)
    tenth = processor_time(lambda: many.fit(years, cells[:, : n_series // 10]))
    yield Row(f"{n_series:,} series over a tenth as many: time", ours / tenth, "×", high=15)
    ours = processor_time(lambda: wide.fit(X, y))
    if not quick and (theirs := in_r(MGCV, np.column_stack([X, y]))):
        yield speedup("100,000 rows and 9 parameters, against mgcv's `gevlss`", ours, theirs, 10)
    tenth = processor_time(lambda: wide.fit(X[: n_rows // 10], y[: n_rows // 10]))
    yield Row(f"{n_rows:,} rows over a tenth as many: time", ours / tenth, "×", high=15)


def measure(quick: bool) -> Iterator[Row]:
    if not quick and (folder := os.environ.get("SKTAIL_DATA")):
        yield from published(Path(folder))
    gaps, shapes = np.transpose([shortfall_from_optimiser(k) for k in range(3 if quick else 500)])
    what = f"Of {len(gaps)} designs, those where BFGS from the truth finds a higher likelihood"
    runaway = (
        f"{np.sum((gaps > 1e-4) & (shapes > 3))} with no maximum, where it runs past a shape of 3"
    )
    yield Row(what, np.sum(gaps > 1e-4), high=0, detail=runaway)
    yield from calibration(10 if quick else 2000)
    yield from incomplete_claims(*((2, 1000) if quick else (300, 10_000)))
    yield from speed(quick)


if __name__ == "__main__":
    main(measure)
