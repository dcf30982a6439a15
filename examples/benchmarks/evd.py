"""Fits and profile intervals beside the R package evd, the fastest peer.

A profile is that of the 0.999 quantile. evd's time for one is the mean over 20 samples, with its
fit left out. With no evd installed there are no rows.
"""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import Row, main, seconds, speedup
from scipy import stats

from sktail import GEVRisk, GPDRisk

# R times itself, so that starting it and reading the file do not count.
SCRIPT = """
library(evd)
samples <- as.matrix(read.csv(commandArgs(TRUE)[1], header = FALSE))
fit_all <- function(columns) for (j in columns) fpot(samples[, j], threshold = 0)
least <- function(columns) min(replicate(3, system.time(fit_all(columns))[["elapsed"]]))
cat(least(seq_len(ncol(samples))), least(rep(1, 200)) / 200)
"""
PROFILES = """
library(evd)
samples <- as.matrix(read.csv(commandArgs(TRUE)[1], header = FALSE))
each <- function(fit, which) {
    fits <- lapply(seq_len(ncol(samples)), function(j) try(fit(samples[, j]), silent = TRUE))
    fits <- Filter(function(one) !inherits(one, "try-error"), fits)
    work <- function() for (one in fits) try(confint(profile(one, which = which)), silent = TRUE)
    min(replicate(2, system.time(capture.output(work()))[["elapsed"]])) / length(fits)
}
gpd <- function(x) fpot(x, threshold = 0, npp = 1, mper = 1000)
gev <- function(x) fgev(x, prob = 0.001)
cat(suppressWarnings(if (min(samples) >= 0) each(gpd, "rlevel") else each(gev, "quantile")))
"""


def has_evd() -> bool:
    command = ["Rscript", "-e", "library(evd)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def in_r(code: str, samples: np.ndarray) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        data, script = Path(folder, "samples.csv"), Path(folder, "time.R")
        np.savetxt(data, samples, delimiter=",")
        script.write_text(code)
        return [float(time) for time in subprocess.check_output(["Rscript", script, data]).split()]


def measure(quick: bool) -> Iterator[Row]:
    if not has_evd():
        return
    n_samples = 20 if quick else 1000
    samples = stats.genpareto.rvs(0.2, size=(150, n_samples), random_state=0)
    batch, one = in_r(SCRIPT, samples)
    model = GPDRisk(threshold=0)
    what = f"Whole `fit` of {n_samples:,} GPD samples of 150, with standard errors, against `fpot`"
    yield speedup(what, seconds(lambda: model.fit(samples)), batch, 30)
    yield speedup("The same, of one sample", seconds(lambda: model.fit(samples[:, 0])), one, 1)

    maxima = stats.genextreme.rvs(-0.1, size=(60, n_samples), random_state=0)
    for name, model, data in (
        ("GPD", GPDRisk(0.999, threshold=0), samples),
        ("GEV", GEVRisk(0.999), maxima),
    ):
        [one] = in_r(PROFILES, data[:, : 2 if quick else 20])
        what = (
            f"Profile intervals of {n_samples:,} {name} samples of {len(data)}, against `profile`"
        )
        yield speedup(what, seconds(model.fit(data).confidence_interval), n_samples * one, 100)
        ours = seconds(model.fit(data[:, 0]).confidence_interval)
        yield speedup("The same, of one sample", ours, one, 5 if name == "GPD" else 1)


if __name__ == "__main__":
    main(measure)
