"""Extreme quantiles from covariates.

On real tables the figure is the held-out pinball loss at levels 0.99 and 0.999, over that of a
constant, the training quantile. `_tables.py` gives the tables and their split; those marked † had
no part in the choice of any default. Each peer learns the level itself, with 100 rows a leaf, and
the boosters with depth 3. The forest has 25 trees.

On generated designs the error is the RMSE of the log 0.9995 quantile at 500 new rows, after a fit
to 5,000, averaged over samples. Features are uniform. The step doubles a t₄ scale where the
first of 5 features passes its middle. The smooth scale is 1 + 6·φ(x₁, x₂), for φ a normal density
of correlation 0.9, among 5. The varying shape is `make_conditional_tail`'s. Our models are untuned.
Each peer is the better of its defaults and of 100 rows a leaf. The step design of Gnecco, Terefe
and Engelke's extremal forests has 10 features and 2,000 rows, and its targets are their errors.
"""

import os
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from _tables import Split, tables
from harness import Row, main, seconds
from lightgbm import LGBMRegressor
from quantile_forest import RandomForestQuantileRegressor
from scipy import stats
from sklearn import clone
from sklearn.ensemble import GradientBoostingRegressor, HistGradientBoostingRegressor
from sklearn.metrics import mean_pinball_loss

from sktail import ExtrapolatedRisk, KernelConditionalRiskCV
from sktail.datasets import make_conditional_tail

LEVELS = (0.99, 0.999)
LEVEL, N_NEW = 0.9995, 500
SCALES = {
    "a step in scale": lambda X: 1 + (X[:, 0] > 0),
    "a smooth scale": lambda X: (
        1 + 6 * stats.multivariate_normal(cov=[[1, 0.9], [0.9, 1]]).pdf(X[:, :2])
    ),
}
TARGETS = {"a step in scale": 0.16, "a smooth scale": 0.25, "a varying shape": 0.28}


def draw(problem: str, n_rows: int, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return features, losses and true quantiles."""
    if problem not in SCALES:
        data = make_conditional_tail(n_rows, random_state=seed)
        return data.X, data.y, data.quantile(data.X, LEVEL)
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 1, (n_rows, 5))
    law = stats.t(4, scale=SCALES[problem](X))
    return X, law.rvs(random_state=rng), law.ppf(LEVEL)


def peers(n_trees: int) -> dict[str, list]:
    models = {
        "histogram booster": HistGradientBoostingRegressor(
            loss="quantile", quantile=LEVEL, max_iter=n_trees
        ),
        "booster": GradientBoostingRegressor(loss="quantile", alpha=LEVEL, n_estimators=n_trees),
        "forest": RandomForestQuantileRegressor(n_trees, default_quantiles=LEVEL),
    }
    large = {name: {"min_samples_leaf": 100} for name in models}
    large["forest"]["max_samples_leaf"] = None
    return {
        name: [clone(model).set_params(random_state=0, **own) for own in ({}, large[name])]
        for name, model in models.items()
    }


def accuracy(problem: str, n_rows: int, n_samples: int, n_trees: int) -> Row:
    samples = [draw(problem, N_NEW + n_rows, seed) for seed in range(n_samples)]

    def error(model) -> float:
        ratios = [
            model.fit(X[N_NEW:], y[N_NEW:]).predict(X[:N_NEW]) / truth[:N_NEW]
            for X, y, truth in samples
        ]
        return np.sqrt(np.mean(np.log(np.maximum(ratios, 1e-3)) ** 2, axis=1)).mean()

    ours = {
        "extrapolated": error(ExtrapolatedRisk(LEVEL)),
        "kernel": error(KernelConditionalRiskCV(LEVEL)),
    }
    theirs = {name: min(map(error, models)) for name, models in peers(n_trees).items()}
    detail = ", ".join(f"{name} {value:.2f}" for name, value in (ours | theirs).items())
    ratio = min(ours.values()) / min(theirs.values())
    what = f"Our better error over the best peer's, on {problem}, in {n_samples} samples"
    return Row(what, ratio, high=0.6, detail=detail)


def own_figures(problem: str, n_rows: int, n_samples: int, target: float) -> Iterator[Row]:
    errors, covered = [], []
    for seed in range(n_samples):
        X, y, truth = draw(problem, N_NEW + n_rows, seed)
        model, truth = ExtrapolatedRisk(LEVEL).fit(X[N_NEW:], y[N_NEW:]), truth[:N_NEW]
        errors.append(np.sqrt(np.mean(np.log(model.predict(X[:N_NEW]) / truth) ** 2)))
        low, high = model.confidence_interval(X=X[:N_NEW])
        covered.append((low <= truth) & (truth <= high))
    where = f"on {problem}, in {n_samples} samples"
    yield Row(f"`ExtrapolatedRisk`'s error {where}", np.mean(errors), high=target)
    yield Row(f"Its 95% interval covers, {where}", 100 * np.mean(covered), "%", low=90)


def published_step(n_rows: int, n_samples: int) -> Iterator[Row]:
    targets, errors = {0.99: 0.63, 0.999: 1.83, 0.9995: 2.48}, []
    levels = list(targets)
    for seed in range(n_samples):
        rng = np.random.default_rng(1000 + seed)
        X = rng.uniform(-1, 1, (N_NEW + n_rows, 10))
        scale = SCALES["a step in scale"](X)
        model = ExtrapolatedRisk().fit(X[N_NEW:], scale[N_NEW:] * rng.standard_t(4, n_rows))
        truth = np.outer(scale[:N_NEW], stats.t(4).ppf(levels))
        errors.append(np.mean((model.value_at_risk(levels, X=X[:N_NEW]) - truth) ** 2, axis=0))
    for level, error in zip(levels, np.sqrt(np.mean(errors, axis=0)), strict=True):
        what = f"RMSE of the {level} quantile on the published step design, in {n_samples} samples"
        yield Row(what, error, high=targets[level])


def challenge() -> Iterator[Row]:
    folder = Path(os.environ.get("SKTAIL_DATA", ""))
    if (folder / "eva2023_amaurot_test.csv").exists():
        X = pd.read_csv(folder / "eva2023_amaurot_train.csv.gz")
        new = pd.read_csv(folder / "eva2023_amaurot_test.csv")
        y, truth = X.pop("Y"), new.pop("true_q9999")
        errors = ExtrapolatedRisk(0.9999).fit(X, y).predict(new) - truth
        what = "RMSE of the 100 true 0.9999 quantiles of the EVA 2023 challenge"
        yield Row(what, np.sqrt(np.mean(errors**2)), high=11, detail="the best entry known: 10.17")


def forecasts(data: Split, n_trees: int) -> dict[str, np.ndarray]:
    """Return each model's held-out quantiles, (rows, levels)."""
    X, y, new, _ = data
    shallow = {"max_depth": 3, "min_samples_leaf": 100, "max_iter": n_trees, "random_state": 0}
    boosters = {
        "LightGBM": lambda level: LGBMRegressor(
            objective="quantile",
            alpha=level,
            max_depth=3,
            min_child_samples=100,
            n_estimators=n_trees,
            verbose=-1,
        ),
        "booster": lambda level: HistGradientBoostingRegressor(
            loss="quantile", quantile=level, early_stopping=False, **shallow
        ),
    }
    found = {
        "ours": ExtrapolatedRisk().fit(X, y).value_at_risk(LEVELS, X=new),
        "constant": np.tile(np.quantile(y, LEVELS), (len(new), 1)),
    }
    for name, make in boosters.items():
        found[name] = np.column_stack([make(level).fit(X, y).predict(new) for level in LEVELS])
    words = X.select_dtypes("category")
    X, new = (part.assign(**{name: part[name].cat.codes for name in words}) for part in (X, new))
    forest = RandomForestQuantileRegressor(
        n_trees // 4, min_samples_leaf=100, max_samples_leaf=100, random_state=0
    )
    gaps = X.median()
    found["forest"] = forest.fit(X.fillna(gaps), y).predict(new.fillna(gaps), list(LEVELS))
    return found


def calibration(y: np.ndarray, forecast: np.ndarray, level: float) -> Row:
    fifths = np.array_split(np.argsort(forecast), 5)
    ratios = np.array([np.mean(y[rows] > forecast[rows]) / (1 - level) for rows in fifths])
    what = f"Flights at {level}: the worst factor between violations and those due, by fifth"
    worst = np.maximum(ratios, 1 / np.maximum(ratios, 1e-3)).max()
    return Row(what, worst, "×", high=2, detail=", ".join(f"{ratio:.2f}" for ratio in ratios))


def real_tables(quick: bool) -> Iterator[Row]:
    chosen = {"card spending": tables()["card spending"]} if quick else tables()
    over_lightgbm = {}
    for name, table in chosen.items():
        data = table.split()
        found = forecasts(data, 4 if quick else 100)
        losses = pd.DataFrame(
            {
                model: [
                    mean_pinball_loss(data.y_test, quantile, alpha=level)
                    for quantile, level in zip(quantiles.T, LEVELS, strict=True)
                ]
                for model, quantiles in found.items()
            }
        )
        ratios = losses.div(losses.pop("constant"), axis=0)
        over_lightgbm[name] = ratios["ours"] / ratios["LightGBM"]
        detail = "; ".join(f"{model} {a:.2f}, {b:.2f}" for model, (a, b) in ratios.items())
        what = f"{name}{' †' * table.reserved}, {table.n_train:,} rows: our worse level"
        yield Row(what, ratios["ours"].max(), high=1.05, detail=detail)
        if name == "flights":
            for quantile, level in zip(found["ours"].T, LEVELS, strict=True):
                yield calibration(data.y_test, quantile, level)
    logs = np.log(pd.DataFrame(over_lightgbm, dtype=float))
    reserved = [name for name, table in chosen.items() if table.reserved]
    for at, target in enumerate((0.97, 0.8)):
        what = f"Our loss over LightGBM's at {LEVELS[at]}, geometric mean of {len(chosen)} tables"
        detail = f"{np.exp(logs.loc[at, reserved].mean()):.2f} on the {len(reserved)} marked †"
        yield Row(what, np.exp(logs.loc[at].mean()), high=target, detail=detail * bool(reserved))


def speed(n_rows: int) -> Iterator[Row]:
    """The peer is the same model on scikit-learn's booster, with the scale u − m."""
    X, y, _ = draw("a smooth scale", n_rows, 0)
    booster = HistGradientBoostingRegressor(
        loss="quantile", max_depth=3, min_samples_leaf=100, max_iter=n_rows // 50
    )
    times = []
    for model in (ExtrapolatedRisk(), ExtrapolatedRisk(estimator=booster, alpha=0.1)):
        start = time.process_time()
        model.fit(X, y)
        times.append([time.process_time() - start, seconds(lambda m=model: m.predict(X[:1]), 0.2)])
    jobs = {f"A fit to {n_rows:,} rows": 2, "One row's forecast": 0.2}
    for (what, target), ours, theirs in zip(jobs.items(), *times, strict=True):
        detail = f"{1000 * ours:,.1f} ms v. {1000 * theirs:,.1f} ms"
        what += ", over the time on scikit-learn's booster"
        yield Row(what, ours / theirs, "×", high=target, detail=detail)


def measure(quick: bool) -> Iterator[Row]:
    yield from real_tables(quick)
    yield from published_step(*((300, 1) if quick else (2000, 50)))
    if not quick:
        yield from challenge()
    for problem, target in list(TARGETS.items())[: 1 if quick else 3]:
        yield accuracy(problem, *((500, 1, 3) if quick else (5000, 3, 100)))
        yield from own_figures(problem, *((300, 1) if quick else (5000, 30)), target)
    yield from speed(300 if quick else 5000)


if __name__ == "__main__":
    main(measure)
