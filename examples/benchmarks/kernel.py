"""Kernel conditional risk.

Data are generated, but for the last rows. Those are two numeric columns of the tables of
`_tables.py`, and GHCN-Daily rainfall at 64 Colorado stations, each forecast from the other 63. The
tuned parameters are chosen on those same 64 splits.
"""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from _tables import tables
from harness import Row, growth, main, peak_bytes, seconds, speedup
from scipy.special import ndtr
from sklearn.base import clone
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut

from sktail import KernelConditionalRisk, KernelConditionalRiskCV
from sktail.datasets import make_conditional_tail, make_station_rainfall
from sktail.metrics import tail_scorer

BANDWIDTHS = [15, 20, 30, 45, 70, 100]
ALPHAS = [0.001, 0.002, 0.003, 0.005, 0.01, 0.02]
COLORADO_DAYS = 214


def in_sorts(what: str, time: float, n_rows: int, target: float) -> Row:
    floats = np.random.default_rng(0).random(n_rows)
    sort = seconds(floats.argsort, min(2, n_rows / 1e6))
    what += ", over `argsort` of as many floats as rows"
    return Row(what, time / sort, "×", high=target, detail=f"{time:.3g} s v. {sort:.3g} s")


def station_maps(n_years: float, side: int, budget: float) -> Iterator[Row]:
    rain, short = (make_station_rainfall(523, n_years=n_years / k, random_state=0) for k in (1, 10))
    axes = np.linspace(rain.stations.min(axis=0), rain.stations.max(axis=0), side).T
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    model = KernelConditionalRisk(
        1 - 1 / 36525, bandwidth=24, alpha=1 / (3 * 365.25), metric="haversine"
    )

    def work(data=rain) -> object:
        return clone(model).fit(data.X, data.y).predict(grid)

    what = f"Kernel fit to {len(rain.y):,} rows at 523 stations, and a map of {len(grid):,} points"
    yield in_sorts(what, seconds(work, budget), len(rain.y), 4)
    extra = peak_bytes(work) / (rain.X.nbytes + rain.y.nbytes)
    yield Row("The same: peak extra memory, over the input's bytes", extra, "×", high=3)
    yield from growth("Ten times the rows at those stations", lambda: work(short), work, budget)


def distinct_points(n_rows: int, budget: float) -> Iterator[Row]:
    data = make_conditional_tail(n_rows, n_features=2, random_state=0)
    queries = np.random.default_rng(1).random((n_rows // 100, 2))
    model = KernelConditionalRisk(0.9999, bandwidth=(0.01 / np.pi) ** 0.5)

    def work(size=n_rows) -> object:
        return clone(model).fit(data.X[:size], data.y[:size]).predict(queries)

    what = (
        f"Kernel fit to {n_rows:,} rows at distinct points, and {len(queries):,} queries whose "
        "balls hold 1% of them"
    )
    yield in_sorts(what, seconds(work, budget), n_rows, 40)
    yield from growth(
        "Ten times the rows at distinct points", lambda: work(n_rows // 10), work, budget
    )


def search_speed(n_stations: int, n_years: float) -> Row:
    rain = make_station_rainfall(n_stations, n_years=n_years, random_state=0)
    ours = KernelConditionalRiskCV(
        bandwidths=BANDWIDTHS, alphas=ALPHAS, metric="haversine", cv=LeaveOneGroupOut()
    )
    theirs = GridSearchCV(
        KernelConditionalRisk(metric="haversine"),
        {"bandwidth": BANDWIDTHS, "alpha": ALPHAS},
        scoring=tail_scorer,
        cv=LeaveOneGroupOut(),
    )
    return speedup(
        f"`KernelConditionalRiskCV` against `GridSearchCV`: a 6×6 grid, {len(rain.y):,} rows, each "
        f"of {n_stations} stations left out",
        *(
            seconds(lambda s=s: s.fit(rain.X, rain.y, groups=rain.groups), 0.1)
            for s in (ours, theirs)
        ),
        10,
    )


def coverage(n_samples: int) -> Iterator[Row]:
    queries, levels = np.array([[0.1], [0.35], [0.6], [0.85]]), np.array([0.95, 0.9999])
    covered: dict[tuple[str, str], list[np.ndarray]] = {}
    for seed in range(n_samples):
        data = make_conditional_tail(20_000, random_state=seed)
        model = KernelConditionalRisk(bandwidth=0.06, alpha=0.04, random_state=seed)
        model.fit(data.X, data.y)
        quantiles = data.quantile(queries, levels)
        shortfalls = quantiles / (1 - data.shape(queries)[:, None])
        for measure, truth in (("value_at_risk", quantiles), ("expected_shortfall", shortfalls)):
            for method in ("delta", "bootstrap"):
                low, high = model.confidence_interval(
                    measure, level=levels, X=queries, method=method, n_resamples=400
                )
                covered.setdefault((measure, method), []).append((low <= truth) & (truth <= high))
    for (measure, method), hits in covered.items():
        for level, share in zip(levels, 100 * np.mean(hits, axis=(0, 1)), strict=True):
            what = (
                f"Kernel 95% {method} interval of `{measure}({level})` covers, at 4 points of "
                f"{n_samples} Pareto samples of 20,000 (bandwidth 0.06, alpha 0.04)"
            )
            yield Row(what, share, "%", 88, 98)


def shared_storms(n_samples: int, n_days: int) -> Iterator[Row]:
    places = np.stack(np.divmod(np.arange(25), 5), axis=1).repeat(n_days, axis=0)
    days, levels, hits = np.tile(np.arange(n_days), 25), np.array([0.99, 0.999]), {}
    truth = (1 - levels) ** -0.3
    for seed in range(n_samples):
        common, own = np.split(np.random.default_rng(seed).normal(size=(26, n_days)), [1])
        y = ndtr(0.9**0.5 * common + 0.1**0.5 * own).ravel() ** -0.3
        for name, extrapolation, method, events in (
            ("delta interval, with no `events`,", "weissman", "delta", None),
            ("delta interval", "weissman", "delta", days),
            ("bootstrap interval", "weissman", "bootstrap", days),
            ("GPD profile interval", "gpd", "profile", days),
        ):
            model = KernelConditionalRisk(bandwidth=2.5, alpha=0.04, extrapolation=extrapolation)
            low, high = model.fit(places, y, events).confidence_interval(
                level=levels, X=[[2, 2]], method=method, n_resamples=200, random_state=seed
            )
            hits.setdefault(name, []).append((low[0] <= truth) & (truth <= high[0]))
    for name, found in hits.items():
        what = (
            f"Kernel 95% {name} covers the 0.99 and 0.999 VaR, at 25 stations whose {n_days:,} "
            f"days correlate at 0.9, in {n_samples} samples: the lower share"
        )
        shares = 100 * np.mean(found, axis=0)
        low = -np.inf if "no `events`" in name else 88
        yield Row(what, shares.min(), "%", low, detail="{:.0f}%, {:.0f}%".format(*shares))


def real_tables(quick: bool) -> Iterator[Row]:
    levels = [0.99, 0.999]
    for name, table in tables().items():
        if quick and name != "card spending":
            continue
        X, y, X_test, y_test = table.split(numeric=True)
        ratios, largest = [], 0.0
        for extrapolation in ("weissman", "gpd"):
            model = KernelConditionalRisk(extrapolation=extrapolation).fit(X, y)
            forecasts = model.value_at_risk(levels, X=X_test)
            largest = max(largest, forecasts.max() / y.max())
            for level, found in zip(levels, forecasts.T, strict=True):
                ours, constant = (
                    mean_pinball_loss(y_test, q + 0 * found, alpha=level)
                    for q in (found, np.quantile(y, level))
                )
                ratios.append(ours / constant)
        what = (
            f"Kernel defaults on {name}{' (reserved)' * table.reserved}, {len(y):,} rows: held-out "
            "pinball loss over a constant's, the worst of two levels and both extrapolations"
        )
        detail = "0.99 and 0.999: Weissman {:.2f}, {:.2f}; GPD {:.2f}, {:.2f}".format(*ratios)
        detail += f"; largest forecast {largest:.1f} of the record"
        yield Row(what, max(ratios), "×", high=1.2, detail=detail)


def default_error(n_rows: int, n_features: int, n_samples: int) -> Row:
    units = 1000.0 ** np.linspace(-1, 1, n_features)
    queries = np.random.default_rng(1).random((200, n_features))
    errors = []
    for seed in range(n_samples):
        data = make_conditional_tail(n_rows, n_features=n_features, random_state=seed)
        found = KernelConditionalRisk(0.999).fit(data.X * units, data.y).predict(queries * units)
        pooled = np.quantile(data.y, 0.999)
        errors.append(np.log([found, np.full(200, pooled)] / data.quantile(queries, 0.999)))
    ours, pooled = np.sqrt(np.mean(np.square(errors), axis=(0, 2)))
    what = (
        f"Kernel defaults, RMSE of the log 0.999 VaR: {n_rows:,} Pareto rows, {n_features} "
        "feature(s) of mixed scales, of which one matters"
    )
    return Row(what, ours, detail=f"pooled quantile {pooled:.3g}")


def colorado(folder: Path) -> Iterator[Row]:
    stations = pd.read_csv(folder / "colorado_stations.csv")
    rows = pd.read_csv(folder / "colorado_rain.csv.gz").dropna().merge(stations, on="station")
    X, y, groups = rows[["lat", "lon"]].to_numpy(), rows["value"].to_numpy(), rows["station"]
    groups = groups.factorize()[0]
    levels = 1 - 1 / (COLORADO_DAYS * np.array([10, 100]))
    search = KernelConditionalRiskCV(metric="haversine", cv=LeaveOneGroupOut()).fit(X, y, groups)
    tuned = {"bandwidth": search.bandwidth_, "alpha": search.alpha_}
    forecasts, pooled = np.empty((2, len(y), 2)), np.empty(len(y))
    for train, test in LeaveOneGroupOut().split(X, y, groups):
        pooled[test] = np.quantile(y[train], levels[0])
        for forecast, parameters in zip(forecasts, (tuned, {}), strict=True):
            model = KernelConditionalRisk(metric="haversine", **parameters).fit(X[train], y[train])
            forecast[test] = model.value_at_risk(levels, X=X[test[:1]])

    counts, expected = (y[:, None] > forecasts).sum(axis=1), len(y) * (1 - levels)
    chosen = f"tuned (bandwidth {search.bandwidth_:.3g} km, alpha {search.alpha_:.2g})"
    for name, at, low, high in (
        (chosen, (0, 0), 0.75, 1.25),
        ("defaults", (1, 0), 0.7, 1.3),
        ("defaults", (1, 1), 0.5, 2),
    ):
        what = (
            f"Colorado rain, each station left out, {name}: exceedances of the "
            f"{(10, 100)[at[1]]}-year level, over those expected"
        )
        detail = f"{counts[at]} v. {expected[at[1]]:.0f}"
        yield Row(what, counts[at] / expected[at[1]], "×", low, high, detail)
    ours, theirs = (mean_pinball_loss(y, q, alpha=levels[0]) for q in (forecasts[0, :, 0], pooled))
    what = "Colorado rain, tuned: pinball loss of the 10-year level, below the pooled quantile's"
    yield Row(what, 100 * (1 - ours / theirs), "%", low=3)


def measure(quick: bool) -> Iterator[Row]:
    yield from station_maps(*((0.5, 10, 0.01) if quick else (28.8, 200, 3)))
    yield from distinct_points(*((10_000, 0.01) if quick else (1_000_000, 3)))
    yield search_speed(*((2, 1) if quick else (40, 20)))
    yield from coverage(2 if quick else 250)
    for n_rows, n_features in ((200, 1), (20_000, 1), (20_000, 3), (20_000, 10), (1_000_000, 2)):
        yield default_error(min(n_rows, 1000) if quick else n_rows, n_features, 1 if quick else 5)
    yield from shared_storms(*((1, 500) if quick else (200, 2000)))
    yield from real_tables(quick)
    folder = Path(os.environ.get("SKTAIL_DATA", ""))
    if not quick and (folder / "colorado_rain.csv.gz").exists():
        yield from colorado(folder)


if __name__ == "__main__":
    main(measure)
