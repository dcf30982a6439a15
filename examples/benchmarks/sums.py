"""Sums of losses: a year of claims, and ten days of market risk.

The truths are closed forms, or plain simulations of the process that made the data.
"""

import time
from collections.abc import Iterator

import numpy as np
import pandas as pd
from backtests import DOW, markets
from harness import Row, main, seconds, speedup
from scipy import optimize, stats

from sktail import AggregateRisk, FilteredRisk, GPDRisk
from sktail.model_selection import backtest

LEVELS = np.array([0.99, 0.995, 0.999])
RESIDUALS = stats.t(6, scale=1.5**-0.5)


def total(shape: float, rate: float, threshold: float = 0, scale: float = 1, **params):
    claim = GPDRisk.from_parameters(
        threshold=threshold, shape=shape, scale=scale, exceedance_rate=1
    )
    return AggregateRisk(severity=claim, observations_per_year=rate, **params).fit()


def by_panjer(step: float) -> np.ndarray:
    """Return the values at risk of Poisson(10) claims of 10 + GPD(0.5, 7), rounded to the step."""
    size = int(1700 / step)
    masses = np.diff(stats.genpareto.cdf(step * (np.arange(size + 1) - 0.5), 0.5, 10, 7))
    weighted, chances = (10 * np.arange(size) * masses)[::-1].copy(), np.zeros(size)
    chances[0] = np.exp(-10)
    for k in range(1, size):
        chances[k] = weighted[size - 1 - k : -1] @ chances[:k] / k
    return step * np.searchsorted(np.cumsum(chances), LEVELS)


def published(quick: bool) -> Iterator[Row]:
    whole, layer = total(0.5, 10, 10, 7), total(0.5, 10, 10, 7, retention=50, limit=50)
    found = [whole.mean_, *whole.value_at_risk(LEVELS), *whole.expected_shortfall(LEVELS)]
    found += [layer.mean_, 1 - layer.exceedance_probability(0), *layer.value_at_risk(LEVELS[:2])]
    known = [
        240,
        707.45,
        887.4,
        1651.4,
        1144.87,
        1507.7,
        3047.41,
        17.450142,
        0.5107,
        100.12,
        116.57,
    ]
    what = (
        "Poisson(10) GPD claims, whole and in a layer: worst of 11 figures against the references"
    )
    yield Row(what, 100 * np.max(np.abs(np.divide(found, known) - 1)), "%", high=0.1)
    ours = seconds(lambda: total(0.5, 10, 10, 7).summary(LEVELS), 0.1)
    yield Row("Time to fit those claims and summarise their total", ours, " s", high=0.1)
    step = 1 if quick else 0.05
    what = f"The same, against Panjer's recursion in NumPy at a step of {step}"
    yield speedup(what, ours, seconds(lambda: by_panjer(step), 0.1))


def true_quantiles(shape: float, rate: float, chances: np.ndarray, n_claims: int) -> np.ndarray:
    """Return the totals that so many years exceed, by a way that shares nothing with the model.

    With a count of 1,000 or more and a third moment, it is Cornish and Fisher's expansion. Else it
    is a simulation that integrates the largest claim out (Asmussen and Kroese).
    """
    law = stats.genpareto(shape)
    if rate >= 1000 and shape < 0.25:
        mean, variance, third = (rate * law.moment(order) for order in (1, 2, 3))
        z = stats.norm.isf(chances)
        return mean + z * np.sqrt(variance) + (z**2 - 1) * third / variance / 6
    rng, n_years = np.random.default_rng(0), max(int(n_claims / max(rate, 3)), 50)
    counts = rng.poisson(rate, n_years)
    claims, years = law.isf(1 - rng.random(counts.sum())), np.arange(n_years).repeat(counts)
    rest, largest = np.bincount(years, claims, n_years), np.zeros(n_years)
    np.maximum.at(largest, years, claims)

    def excess(log_total: float, chance: float) -> float:
        needed = np.maximum(largest, np.exp(log_total) - rest)
        return rate * np.mean(np.maximum(1 + shape * needed, 0) ** (-1 / shape)) - chance

    return np.exp([optimize.brentq(excess, -5, 40, (chance,), 1e-5) for chance in chances])


def shapes_and_counts(quick: bool) -> Row:
    errors, chances = {}, np.array([0.01, 0.001, 0.0001])
    for shape in (0.5,) if quick else (-0.3, 0.1, 0.5, 1.0, 1.5):
        for rate in (10,) if quick else (0.1, 10, 10_000):
            truth = true_quantiles(shape, rate, chances, 10**5 if quick else 6 * 10**6)
            errors[shape, rate] = np.max(
                np.abs(total(shape, rate).value_at_risk(1 - chances) / truth - 1)
            )
    worst = max(errors, key=errors.get)
    what = "Worst VaR of a total at 0.99 to 0.9999; shapes −0.3 to 1.5, 0.1 to 10,000 claims a year"
    return Row(
        what, 100 * errors[worst], "%", high=1, detail="shape {}, {:,} claims".format(*worst)
    )


def total_coverage(n_samples: int, n_resamples: int, limit: float, floors: list[int]) -> Row:
    """Each record is 10 years of 50 GPD(0.3) claims, each under one of these deductibles."""
    rng, truth = np.random.default_rng(1), total(0.3, 50, limit=limit).value_at_risk(0.995)
    model = AggregateRisk(0.995, severity=GPDRisk(alpha=0.3), limit=limit, random_state=rng)
    covered = 0
    for count in rng.poisson(500, n_samples):
        dates = pd.Timestamp("2000") + pd.to_timedelta(rng.uniform(0, 3652, count), "D")
        claims = pd.Series(stats.genpareto.rvs(0.3, size=count, random_state=rng), dates)
        floor = rng.choice(floors, count)
        seen = claims.to_numpy() > floor
        model.fit(claims[seen], truncated_below=floor[seen] if any(floors) else None)
        low, high = model.confidence_interval(n_resamples=n_resamples)
        covered += low <= truth <= high
    what = (
        f"95% interval of the total at 0.995 covers, in {n_samples} records of 500 claims; limit "
        f"{limit}, deductibles {floors}"
    )
    return Row(what, 100 * covered / n_samples, "%")


def run_gjr(residuals: np.ndarray, variance: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """Return the losses that these residuals make, a row a day, and the next variance."""
    losses = residuals.copy()
    for row in losses:
        row *= np.sqrt(variance)
        variance = 0.05 + np.where(row > 0, 0.15, 0.03) * row**2 + 0.86 * variance
    return losses, variance


def ten_days(n_rows: int, n_series: int, n_paths: int, n_resamples: int) -> Iterator[Row]:
    losses, variances = run_gjr(RESIDUALS.rvs((n_rows, n_series), random_state=2), 1.0)
    residuals, grid = RESIDUALS.rvs((10, n_paths), random_state=3), np.geomspace(0.3, 40, 12)
    table = []
    for variance in grid:
        sums = run_gjr(residuals, variance)[0].sum(axis=0)
        table.append([np.quantile(sums, 0.99), sums[sums > np.quantile(sums, 0.975)].mean()])
    truth = np.exp([np.interp(np.log(variances), np.log(grid), part) for part in np.log(table).T])

    def measures(model: FilteredRisk) -> np.ndarray:
        return np.array([model.value_at_risk(), model.expected_shortfall(0.975)])

    model = FilteredRisk(holding_period=10, random_state=0).fit(losses)
    errors = measures(model) / truth - 1
    by_root = np.median(np.abs(10**0.5 * measures(FilteredRisk().fit(losses)) / truth - 1), axis=1)
    for name, error, rule in zip(("0.99 VaR", "0.975 ES"), errors, by_root, strict=True):
        what = f"Typical error of the 10-day {name}, in {n_series} GJR series of {n_rows:,} days"
        detail = (
            f"the median; with its sign {np.median(error):+.1%}; √10 times one day's {rule:.1%}"
        )
        yield Row(what, 100 * np.median(np.abs(error)), "%", high=5, detail=detail)
    few = losses[:, : n_series // 10 + 1]
    found = [
        measures(FilteredRisk(holding_period=10, random_state=seed).fit(few)) for seed in range(5)
    ]
    what = f"Widest range of those two over 5 seeds, in {few.shape[1]} of the series"
    yield Row(what, 100 * np.max(np.ptp(found, axis=0) / found[0]), "%", high=2)
    low, high = model.confidence_interval(n_resamples=n_resamples)
    covered = np.mean((low <= truth[0]) & (truth[0] <= high))
    yield Row("95% interval of that VaR covers", 100 * covered, "%")


def backtests(quick: bool) -> Iterator[Row]:
    refit_every = 3000 if quick else 20
    for name, losses in ({"the Dow": DOW} | ({} if quick else markets())).items():
        start = time.process_time()
        result = backtest(FilteredRisk(holding_period=10), losses, refit_every=refit_every)
        middle = time.process_time()
        daily = backtest(FilteredRisk(), losses, refit_every=refit_every).forecasts
        ratio, periods = (middle - start) / (time.process_time() - middle), result.forecasts
        by_root = 10**0.5 * daily["value_at_risk"][periods.index] < periods["loss"]
        detail = (
            f"{periods['violation'].sum()} violations, {0.01 * len(periods):.1f} expected; "
            f"{by_root.sum()} of √10 times one day's"
        )
        what = f"Binomial p-value of the 10-day VaR on {name}, with `refit_every={refit_every}`"
        yield Row(what, result.tests["pvalue"]["binomial"], low=0.05, detail=detail)
        if losses is DOW:
            yield Row("Time of that backtest over the one-day backtest's", ratio, "×", high=20)


def measure(quick: bool) -> Iterator[Row]:
    yield from published(quick)
    yield shapes_and_counts(quick)
    for terms in ((np.inf, [0]), (3, [0]), (3, [0, 1])):
        yield total_coverage(*(1, 5) if quick else (100, 79), *terms)
    for n_rows in (500,) if quick else (2000, 5000):
        yield from ten_days(n_rows, *(2, 5000, 10) if quick else (100, 500_000, 79))
    yield from backtests(quick)


if __name__ == "__main__":
    main(measure)
