"""How often the warnings on data and results come on clean data, and what the checks cost."""

import re
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from harness import Row, main
from scipy import signal, stats

import sktail
from sktail import datasets, losses_from_prices
from sktail._model.review_fit import review_fit
from sktail._validation.labels import SeriesLabels
from sktail._validation.records import review_dates
from sktail._validation.tables import read_table

ALARMS = re.compile(
    "out of all proportion|never cross 0|as if cut off|far inside a block|harmless end|long gap"
    "|unadjusted split|dates repeat|rows come every|not read as dates"
)
LEVELS, PERIODS = [0.95, 0.99, 0.999, 0.9999], [10, 100, 1000]
Generator = np.random.Generator


def alarms(work: Callable[[], object]) -> list[str]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        work()
    return [found[0] for one in caught if (found := ALARMS.search(str(one.message)))]


def daily(values: np.ndarray, step: str = "D") -> pd.Series:
    return pd.Series(values, pd.date_range("1980", periods=len(values), freq=step))


def rain(rng: Generator) -> pd.Series:
    wet = signal.lfilter([0.8], [1, -0.6], rng.standard_normal(7305)) > 0.5
    return daily(np.round(wet * stats.genpareto(0.15, scale=6).rvs(7305, rng), 1))


def garch(rng: Generator) -> pd.Series:
    losses, variance = [], 1.0
    for shock in (rng.standard_t(6, 2500) / 1.5**0.5).tolist():
        losses.append(shock * variance**0.5)
        variance = 0.02 + 0.09 * losses[-1] ** 2 + 0.89 * variance
    return daily(np.array(losses), "B")


def claims(rng: Generator) -> pd.Series:
    days = np.sort(rng.integers(3650, size=int(rng.choice([2000, 8000]))))
    dates = pd.Timestamp("2000") + pd.to_timedelta(days, "D")
    return pd.Series(np.round(rng.lognormal(7, 1.5, len(days))), dates)


def maxima(shape: float, size: int, rng: Generator) -> pd.Series:
    return daily(stats.genextreme(-shape, 50, 10).rvs(size, rng), "YE")


SERIES: dict[str, Callable[[Generator], pd.Series]] = {
    **{
        f"2,000 GPD losses, shape {shape}": lambda rng, shape=shape: daily(
            stats.genpareto(shape).rvs(2000, rng)
        )
        for shape in (-0.2, 0, 0.5, 1, 1.5)
    },
    "normal, rounded to a third of its sd": lambda rng: daily(np.round(rng.normal(20, 3, 2000))),
    "Poisson counts": lambda rng: daily(1.0 * rng.poisson(4, 2000)),
    "rain with zeros, to 0.1 mm": rain,
    "claims on random days, in whole units": claims,
    "GARCH": garch,
}
MAXIMA = {
    f"{size} annual maxima, shape {shape}": partial(maxima, shape, size)
    for size, shape in ((30, -0.2), (30, 0.2), (60, 0.1), (60, 1))
}
PRICES = {
    "GARCH": garch,
    "t₄ returns of 1%": lambda rng: daily(rng.standard_t(4, 2500) / 2**0.5, "B"),
    "t₃ returns of 2%": lambda rng: daily(2 * rng.standard_t(3, 2500) / 3**0.5, "B"),
    "monthly returns of 8%": lambda rng: daily(8 * rng.standard_t(5, 300) * 0.6**0.5, "ME"),
}


def use_plain(losses: pd.Series) -> None:
    for model, levels in ((sktail.GPDRisk(), LEVELS), (sktail.GEVRisk(block=100), LEVELS[1:])):
        model.fit(losses).value_at_risk(levels)
        model.return_level(PERIODS)


def use_maxima(losses: pd.Series) -> None:
    sktail.GEVRisk().fit(losses).return_level(PERIODS)


def use_kernel(rng: Generator, losses: pd.Series) -> None:
    X = rng.random((len(losses), 1))
    sktail.KernelConditionalRisk().fit(X, losses * (1 + X[:, 0])).value_at_risk(LEVELS, X=X[:20])


def use_bundled() -> None:
    dow, wet = losses_from_prices(datasets.load_dow_jones()), datasets.load_rainfall()
    sktail.GPDRisk().fit(datasets.load_danish_fire()).summary(LEVELS)
    for losses in (dow, wet):
        use_plain(losses)
        sktail.GEVRisk(block="YE").fit(losses).summary()
    sktail.GPDRisk(side="lower").fit(-dow).summary(LEVELS)
    sktail.FilteredRisk().fit(dow[:3000]).summary(LEVELS, X=dow[3000:])
    use_maxima(datasets.load_port_pirie())
    X, y = datasets.load_medical_expenses()
    sktail.ExtrapolatedRisk(cv=2, random_state=0).fit(X, y).summary(LEVELS, X=X[::10])


def count(what: str, use: Callable[[Generator], object], n_series: int) -> Row:
    found = [alarms(partial(use, np.random.default_rng([16, seed]))) for seed in range(n_series)]
    kinds = ", ".join(sorted({kind for some in found for kind in some}))
    return Row(
        f"Of {n_series} clean series, warned: {what}", sum(map(bool, found)), high=0, detail=kinds
    )


def cost(what: str, losses: np.ndarray | pd.Series, repeats: int) -> Row:
    def cpu(work: Callable[[], object]) -> float:
        times = []
        for _ in range(repeats):
            start = time.process_time()
            work()
            times.append(time.process_time() - start)
        return min(times)

    def checks() -> None:
        vars(table).pop("ends", None)
        review_dates(table)
        review_fit(fit, table, 1)
        SeriesLabels.of(table, heaviness=False)

    table, fit = read_table(losses, "X"), sktail.GPDRisk().fit(losses)._fit
    share = cpu(checks) / cpu(lambda: sktail.GPDRisk().fit(losses))
    return Row(f"The checks' share of a GPD fit's time: {what}", 100 * share, "%")


def measure(quick: bool) -> Iterator[Row]:
    n = 1 if quick else 200
    if not quick:
        yield Row("Warnings on the bundled data", len(alarms(use_bundled)), high=0)
    for name, draw in SERIES.items():
        yield count(name, lambda rng, draw=draw: use_plain(draw(rng)), n)
        yield count(f"{name}, by a kernel", lambda rng, draw=draw: use_kernel(rng, draw(rng)), n)
    for name, draw in MAXIMA.items():
        yield count(name, lambda rng, draw=draw: use_maxima(draw(rng)), n)
    yield count("GARCH, filtered", lambda rng: sktail.FilteredRisk().fit(garch(rng)).summary(), n)
    for name, draw in PRICES.items():
        yield count(
            f"prices with {name}",
            lambda rng, draw=draw: losses_from_prices(np.exp(-draw(rng).cumsum() / 100)),
            n,
        )
    rng, scale = np.random.default_rng(0), 100 if quick else 1
    yield cost("1,500 values", rng.pareto(3, 1500), 200 // scale)
    yield cost("6,800 business days", daily(rng.pareto(3, 6800), "B"), 200 // scale)
    yield cost("5 million values", rng.pareto(3, 5_000_000 // scale), 3)
    yield cost("10,000 series of 500", rng.pareto(3, (500, 10_000 // scale)), 3)


if __name__ == "__main__":
    main(measure)
