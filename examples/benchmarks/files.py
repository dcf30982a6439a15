"""The command on a long file, beside a process that only imports sktail and reads it with pandas.

It also counts the warnings of the reader, and those of a trend, on clean generated series.
"""

import os
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Row, main

from sktail import GEVRisk, losses_from_prices
from sktail._cli.trend import warn_of_trend
from sktail.io._options import Options
from sktail.io._reader import read_file

BASELINE = "import sys, sktail, pandas; pandas.read_csv(sys.argv[1])"


def cost(*arguments: object) -> tuple[float, float]:
    """Return the processor's seconds and the peak megabytes of one run of Python."""
    with subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL) as run:
        _, status, usage = os.wait4(run.pid, 0)
    assert status == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def clean_series(rng: np.random.Generator) -> dict[str, tuple[pd.Series, bool]]:
    """Return one series of each ordinary kind, and whether it is of prices."""
    days, years = pd.bdate_range("2000-01-03", periods=3000), np.arange(1960, 2020)
    floods = pd.to_datetime(years.astype(str)) + pd.to_timedelta(rng.integers(0, 360, 60), "D")
    claims = days[0] + pd.to_timedelta(np.sort(rng.integers(0, 4000, 1000)), "D")
    rain = rng.gamma(0.7, 8, 4383).round(1) * (rng.random(4383) < 0.4)
    prices = 100 * np.exp(np.cumsum(rng.standard_t(4, 3000)) / 100)
    return {
        "prices": (pd.Series(prices.round(4), days), True),
        "annual peaks": (pd.Series(rng.gumbel(5000, 1500, 60).round(), floods), False),
        "claims": (pd.Series((1000 * rng.pareto(3, 1000)).round(2), claims), False),
        "daily rain": (pd.Series(rain, pd.date_range("2000-01-01", periods=4383)), False),
    }


def false_warnings(path: Path, count: int) -> Iterator[Row]:
    warned: Counter[str] = Counter()
    for seed in range(count):
        for kind, (series, prices) in clean_series(np.random.default_rng(seed)).items():
            series.rename("value").rename_axis("date").to_csv(path)
            reading = read_file(str(path), Options(prices=prices))
            said = [note for note in reading.notes if "repeat an earlier date" not in note]
            losses = losses_from_prices(series) if prices else series
            maxima = GEVRisk(block=None if kind == "annual peaks" else "YE").fit(losses).maxima_
            said += warn_of_trend(maxima.set_axis(maxima.index.year), "upper")
            warned[kind] += bool(said or reading.warnings)
    for kind, found in warned.items():
        yield Row(f"{count} clean files of {kind}: warned of a trend or the layout", found, high=0)


def measure(quick: bool) -> Iterator[Row]:
    size = 2000 if quick else 2_000_000
    dates = pd.date_range("1990-01-01", periods=size, freq="5min", name="date")
    losses = pd.Series(np.random.default_rng(0).standard_t(4, size).round(5), dates, name="loss")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "losses.csv")
        if not quick:
            losses.to_csv(path)
            runs = [(cost("-m", "sktail", path), cost("-c", BASELINE, path)) for _ in range(3)]
            (ours, memory), (theirs, _) = np.min(runs, axis=0)
            what, detail = f"The report on {size:,} dated rows", f"{ours:.2f} s v. {theirs:.2f} s"
            yield Row(f"{what}: time over pandas'", ours / theirs, "×", high=2.5, detail=detail)
            yield Row(f"{what}: memory", memory, " MB", high=700)
        yield from false_warnings(path, 1 if quick else 200)


if __name__ == "__main__":
    main(measure)
