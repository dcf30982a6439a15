"""Censored, truncated and weighted losses.

The generated claims follow a GPD of shape 0.4 and scale 10. Each has a deductible of 0, 5 or 40 and
a limit of 60, 150 or none, drawn at random, and 2,000 of them pass the threshold of 10. The layer
is 200 over 100. The references are those of SciPy, fitdistrplus, ReIns and nsRFA.
"""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Row, main, seconds, speedup
from scipy import stats

from sktail import GEVRisk, GPDRisk

LAW = stats.genpareto(0.4, 0, 10)


def generated(n_series: int) -> Iterator[Row]:
    rng, size = np.random.default_rng(0), (2900, n_series)
    floor, limit = rng.choice([0, 5, 40], size), rng.choice([60, 150, np.inf], size)
    losses = LAW.isf(rng.random(size) * LAW.sf(floor))
    paid = np.minimum(losses, limit)
    model = GPDRisk(threshold=10).fit(paid, censored=losses > limit, truncated_below=floor)
    bias = np.mean(model.shape_) - 0.4
    as_exact = np.mean(GPDRisk(threshold=10).fit(paid).shape_) - 0.4
    detail = f"{as_exact:.2f} if fitted as exact"
    yield Row(f"Bias of the shape, over {n_series} samples", bias, "", -0.02, 0.02, detail)
    layer = LAW.expect(lambda y: min(y - 100, 200), lb=100)
    for name, truth, arguments in (
        ("shape", 0.4, {}),
        ("layer_loss", layer, {"retention": 100, "limit": 200}),
    ):
        low, high = model.confidence_interval(name, **arguments)
        coverage = 100 * np.mean((low <= truth) & (truth <= high))
        yield Row(f"Coverage of the 95% interval of `{name}`", coverage, "%", 92, 98)


def published(folder: Path) -> Iterator[Row]:
    claims = pd.read_csv(folder / "loss_alae.csv")
    capped = GPDRisk(threshold=100).fit(claims["loss"] / 1000, censored=claims["censored"])
    motor = GPDRisk(threshold=2_580_026).fit(pd.read_csv(folder / "secura.csv")["size"])
    floods = pd.read_csv(folder / "ardeche.csv")
    unseen = floods["below"].notna()
    river = GEVRisk().fit(floods["below"].fillna(floods["peak"]), censored=-1 * unseen)
    layers = motor.layer_loss([3e6, 5e6], limit=[np.inf, 5e6])
    pairs = [
        ([capped.scale_, capped.shape_, capped.exceedance_rate_], [118.9416, 0.46929, 0.097134]),
        ([motor.scale_, motor.shape_, *layers], [682_020, 0.29611, 166_620, 36_914]),
        ([river.location_, river.scale_, river.shape_], [1520.56, 852.29, 0.082475]),
    ]
    worst = max(np.abs(np.divide(*pair) - 1).max() for pair in pairs)
    yield Row(
        "Largest error on liability claims, Secura and the Ardèche", 100 * worst, "%", high=0.1
    )
    miss = max(abs(capped.log_likelihood_ + 732.828), abs(river.log_likelihood_ + 679.31911))
    yield Row("The same, in the log likelihood", miss, high=1e-4)


def measure(quick: bool) -> Iterator[Row]:
    for size in (150, 2000):
        x = LAW.rvs(size, random_state=0)
        paid, capped, model = np.minimum(x, 60), x > 60, GPDRisk(threshold=0)
        data, budget = stats.CensoredData.right_censored(paid, capped), 0.01 if quick else 1
        ours = seconds(lambda: model.fit(paid, censored=capped), budget)  # noqa: B023
        theirs = seconds(lambda: stats.genpareto.fit(data, floc=0), budget)  # noqa: B023
        yield speedup(f"A censored GPD fit of {size:,} excesses, against SciPy", ours, theirs, 50)
    yield from generated(10 if quick else 1000)
    if folder := os.environ.get("SKTAIL_DATA"):
        yield from published(Path(folder))


if __name__ == "__main__":
    main(measure)
