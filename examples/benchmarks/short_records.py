"""Short records: predictive levels, credible intervals and pooling.

"Exceeded" is the true chance of a fitted level over the stated one, averaged over samples. The
simulated sites have a scale of 0.35 times their location.
"""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Row, main, seconds, speedup
from pyextremes import EVA
from scipy import stats

from sktail import GEVRisk, GPDRisk
from sktail.datasets import load_port_pirie

DATA = Path(os.environ.get("SKTAIL_DATA", ""))
POOLS = ("shape", "growth")
REGIONS = {  # the sites' shapes, and the correlation of their years' normal scores
    "like sites": (np.full(20, 0.1), 0),
    "sites of ξ from −0.3 to 0.45": (np.linspace(-0.3, 0.45, 20), 0),
    "like sites that share storms (correlation 0.7)": (np.full(20, 0.1), 0.7),
}


def port_pirie() -> Row:
    model = GEVRisk(method="bayes", shape_prior=(0, np.inf)).fit(load_port_pirie())
    ours = [model.location_, model.scale_, model.shape_, *model.value_at_risk([0.9, 0.99, 0.999])]
    ours += model.confidence_interval("return_level", period=100)
    theirs = [3.873144, 0.204452, -0.030012, 4.31905, 4.79201, 5.46214, 4.513, 5.345]
    what = "Port Pirie, flat prior: worst error of 3 means, 3 predictive levels and an interval"
    return Row(what, 100 * np.abs(np.divide(ours, theirs) - 1).max(), "%", high=0.5)


def calibration(kind, law, size: int, n_samples: int, name: str, targets: dict) -> Iterator[Row]:
    samples = law.rvs((size, n_samples), random_state=1)
    bayes, plain = (kind(method=method).fit(samples) for method in ("bayes", "mle"))
    for level, limits in targets.items():
        ours, mle = (law.sf(m.value_at_risk(level)).mean() / (1 - level) for m in (bayes, plain))
        what = f"{n_samples:,} samples of {name}: the level at {level} is exceeded"
        yield Row(what, ours, "×", *limits, detail=f"{mle:.2g}× by `mle`")
    levels, fewer = np.array(list(targets)), samples[:, : n_samples // 4]
    low, high = kind(method="bayes").fit(fewer).confidence_interval(level=levels)
    true = law.ppf(levels)[:, None]
    for level, share in zip(levels, np.mean((low <= true) & (true <= high), axis=1), strict=True):
        what = f"In {fewer.shape[1]:,} of them, its 95% credible interval at {level} covers"
        yield Row(what, 100 * share, "%", 92, 98)


def region(name: str, n_regions: int) -> Iterator[Row]:
    (shapes, shared), rng = REGIONS[name], np.random.default_rng(1)
    locations = np.linspace(50, 200, len(shapes))
    law = stats.genextreme(-shapes, locations, 0.35 * locations)
    true, found = law.isf(0.01), {pool: [] for pool in (None, *POOLS)}
    for _ in range(n_regions):
        scores = rng.normal(size=(30, 1)) * shared**0.5
        maxima = law.ppf(stats.norm.cdf(scores + rng.normal(size=(30, 20)) * (1 - shared) ** 0.5))
        for pool, rows in found.items():
            model = GEVRisk(pool=pool).fit(maxima)
            low, high = model.confidence_interval("return_level", period=100) if pool else (0, 0)
            error = model.return_level(100) / true - 1
            rows.append([np.mean(error**2), np.mean((low <= true) & (true <= high))])
    alone = np.mean(found[None], axis=0)[0] ** 0.5
    for pool, target in zip(POOLS, (0.16, 0.11), strict=True):
        square, share = np.mean(found[pool], axis=0)
        what = f'{n_regions} regions of 20 {name}, 30 years, `"{pool}"`: 100-year relative RMSE'
        target = target if name == "like sites" else round(1.05 * alone, 3)
        yield Row(what, square**0.5, high=target, detail=f"{alone:.3f} alone")
        yield Row("Its 95% interval covers", 100 * share, "%", low=90)


def colorado() -> Iterator[Row]:
    rain = pd.read_csv(DATA / "colorado_rain.csv.gz", parse_dates=["date"])
    years = rain.groupby([rain["date"].dt.year, "station"])["value"]
    maxima = years.max().where(years.count() >= 0.8 * 214).unstack().to_numpy()
    splits = {
        "first 15 years": slice(15),
        "last 15 years": slice(15, None),
        "even years": slice(0, None, 2),
        "odd years": slice(1, None, 2),
    }
    for name, rows in splits.items():
        seen, unseen = maxima[rows], np.delete(maxima, rows, axis=0)
        loss = {}
        for pool in (None, *POOLS):
            excess = unseen - GEVRisk(pool=pool).fit(seen).value_at_risk(0.95)
            loss[pool] = np.nanmean(np.maximum(0.95 * excess, -0.05 * excess))
        for pool in POOLS:
            what = f'Colorado, fitted on its {name}: pinball loss at 0.95, `"{pool}"` over none'
            yield Row(what, loss[pool] / loss[None], "×", high=1)


def winds() -> Iterator[Row]:
    table = pd.read_csv(DATA / "maxwind.csv")
    table["year"] = table.groupby("site").cumcount()
    for pool in POOLS:
        model = GEVRisk(pool=pool).fit(table.pivot(index="year", columns="site", values="speed"))
        what = f'Winds at 12 sites, `"{pool}"`: the regional shape, which lmomRFA has at 0.1251'
        detail = f"heterogeneity {model.heterogeneity_:.2f}"
        yield Row(what, model.pooled_shape_, "", 0.0751, 0.1751, detail)


def speed(quick: bool) -> Iterator[Row]:
    maxima, budget = load_port_pirie(), 0.01 if quick else 1.0
    dated = pd.Series(np.asarray(maxima), pd.date_range("1923", periods=len(maxima), freq="YS"))

    def sampler() -> None:
        peer = EVA.from_extremes(dated, method="BM", block_size="365.2425D")
        peer.fit_model("Emcee", "genextreme", **{"n_walkers": 10, "n_samples": 20} if quick else {})
        peer.get_return_value(100)

    yield speedup(
        "One Bayesian fit with a return level, against pyextremes' sampler",
        seconds(lambda: GEVRisk(method="bayes").fit(maxima).return_level(100), budget),
        seconds(sampler, budget),
        300,
    )
    count = 10 if quick else 1000
    for kind, law, size in [
        (GEVRisk, stats.genextreme(-0.1), 30),
        (GEVRisk, stats.genextreme(-0.1), 65),
        (GPDRisk, stats.t(4), 250),
        (GPDRisk, stats.t(4), 2000),
    ]:
        samples = law.rvs((size, count), random_state=0)
        bayes, plain = (
            seconds(partial(kind(method=method).fit, samples), 3 * budget)
            for method in ("bayes", "mle")
        )
        what = f"`{kind.__name__}` on {count:,} series of {size:,}: `bayes` over the plain fit"
        yield Row(what, bayes / plain, "×", high=30, detail=f"{bayes:.2g} s")


def measure(quick: bool) -> Iterator[Row]:
    yield port_pirie()
    many, targets = 8 if quick else 4000, {0.99: (0.75, 1.3), 0.999: (0.5, 1.7)}
    for shape in (-0.1, 0.1, 0.3):
        law = stats.genextreme(-shape)
        yield from calibration(GEVRisk, law, 30, many, f"30 maxima, ξ = {shape}", targets)
    yield from calibration(GPDRisk, stats.t(4), 250, many, "250 t₄ losses", {0.999: (0.6, 1.5)})
    for name in list(REGIONS)[: 1 if quick else None]:
        yield from region(name, 1 if quick else 80)
    if not quick and (DATA / "colorado_rain.csv.gz").exists():
        yield from colorado()
    if (DATA / "maxwind.csv").exists():
        yield from winds()
    yield from speed(quick)


if __name__ == "__main__":
    main(measure)
