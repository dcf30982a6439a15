"""The tail index and the maximum.

The peer is tailestim's Hill estimator, with k from its double bootstrap. An error is the RMSE of
the shape over seeded samples, leaving out any on which the peer gives up. Burr's survival function
is 1/(1 + x²), and the log-gamma is exp(Gamma(2)/2). A maximum's truth is the mode of its exact
density.
"""

import contextlib
import io
import os
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Row, main, peak_bytes, seconds, speedup
from scipy import stats
from tailestim import HillEstimator

from sktail import DistributionRisk, GPDRisk, MaximumRisk, TailIndex

Law = tuple[Callable[[np.ndarray], np.ndarray], float]  # the inverse survival function, the shape

USUAL: dict[str, Law] = {
    "folded t₃": (lambda p: stats.t(3).isf(p / 2), 1 / 3),
    "Fréchet(2)": (stats.invweibull(2).isf, 0.5),
    "Burr": (stats.burr12(2, 1).isf, 0.5),
    "log-gamma": (lambda p: np.exp(stats.gamma(2).isf(p) / 2), 0.5),
    "Pareto(2)": (stats.pareto(2).isf, 0.5),
}
OTHERS: dict[str, Law] = {
    "folded Cauchy": (stats.halfcauchy.isf, 1),
    "folded t₆": (lambda p: stats.t(6).isf(p / 2), 1 / 6),
    "GPD(0.5)": (stats.genpareto(0.5).isf, 0.5),
    "inverse gamma(3)": (stats.invgamma(3).isf, 1 / 3),
    "F(6, 4)": (stats.f(6, 4).isf, 0.5),
}


def by_tailestim(values: np.ndarray) -> float:
    peer = HillEstimator(base_seed=0)
    with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(RuntimeError):
        peer.fit(values)
        return peer.get_result().xi_star_
    return np.nan


def errors(law: Law, n_rows: int, n_samples: int) -> np.ndarray:
    """Return our error and the peer's."""
    isf, shape = law
    samples = isf(np.random.default_rng(0).random((n_rows, n_samples)))
    theirs = np.array([by_tailestim(sample) for sample in samples.T])
    found = np.stack([TailIndex("auto").fit(samples).shape_, theirs])[:, ~np.isnan(theirs)]
    return np.sqrt(np.mean((found - shape) ** 2, axis=1))


def accuracy(n_rows: int, n_samples: int) -> Iterator[Row]:
    ratios = []
    for name, law in USUAL.items():
        ours, theirs = errors(law, n_rows, n_samples)
        ratios.append(ours / theirs)
        what = (
            f'Error of `method="auto"` over the peer\'s, {n_samples} {name} samples of {n_rows:,}'
        )
        yield Row(what, ratios[-1], high=1.25, detail=f"{ours:.3f} v. {theirs:.3f}")
    yield Row("The geometric mean of those five", stats.gmean(ratios), high=0.8)


def other_laws(n_rows: int, n_samples: int) -> Row:
    ratios = {name: np.divide(*errors(law, n_rows, n_samples)) for name, law in OTHERS.items()}
    what = f"The same mean over five other laws, {n_samples} samples of {n_rows:,} each"
    detail = ", ".join(f"{name} {ratio:.2f}" for name, ratio in ratios.items())
    return Row(what, stats.gmean(list(ratios.values())), detail=detail)


def auto_speed(n_rows: int) -> Row:
    values = np.abs(np.random.default_rng(0).standard_t(3, n_rows))
    ours = seconds(lambda: TailIndex("auto").fit(values))
    what = f'`method="auto"` on {n_rows:,} values, against the peer'
    return speedup(what, ours, seconds(lambda: by_tailestim(values), 0.1), 50)


def maximum_cost(n_rows: int) -> Iterator[Row]:
    values = 1 + np.random.default_rng(0).pareto(2, n_rows)
    ours, sort = seconds(lambda: MaximumRisk().fit(values)), seconds(lambda: np.sort(values), 0.3)
    what = f"Exact `MaximumRisk` on {n_rows:,} values"
    detail = f"{1000 * ours:.3g} ms v. {1000 * sort:.3g} ms"
    yield Row(f"{what}: time, over `numpy.sort`'s", ours / sort, "×", high=60, detail=detail)
    memory = peak_bytes(lambda: MaximumRisk().fit(values)) / values.nbytes
    yield Row(f"{what}: peak memory, over the input's bytes", memory, "×")


def maximum_error(name: str, law: stats.rv_continuous, n_samples: int) -> Iterator[Row]:
    n_rows, horizon = 2000, 10_000
    samples = law.rvs((n_rows, n_samples), random_state=0)
    truth = DistributionRisk.from_parameters(law).most_probable_maximum(horizon)
    models = [one.fit(samples) for one in (MaximumRisk(method="auto"), MaximumRisk(), GPDRisk())]
    modes = np.array([model.most_probable_maximum(horizon) for model in models])
    auto, paper, gpd = np.sqrt(np.mean(np.log(modes / truth) ** 2, axis=1))
    what = (
        f'`MaximumRisk(method="auto")`, RMSE of the log most probable maximum of {horizon:,} over '
        f"that of the paper's line, from {n_samples} {name} samples of {n_rows:,}"
    )
    detail = f"{auto:.2f} v. {paper:.2f}; `GPDRisk` {gpd:.2f}"
    yield Row(what, auto / paper, high=0.5, detail=detail)
    auto, paper = (
        100 * np.mean(one.expected_maximum(horizon) < modes[at])
        for at, one in enumerate(models[:2])
    )
    yield Row("The means that lie below their mode", auto, "%", high=0, detail=f"v. {paper:.0f}%")


def earthquakes(path: Path) -> Iterator[Row]:
    model = MaximumRisk().fit(10 ** (1.5 * (pd.read_csv(path)["Magnitude"] + 3.2)))
    what = "Earthquakes of 1965 to 2016 (USGS)"
    yield Row(f"{what}: slope; the paper has 1.257", model.shape_, "", 1.197, 1.317)
    for horizon, printed in ((450, 7.91), (4500, 8.75), (45_000, 9.58)):
        magnitude = np.log10(model.most_probable_maximum(horizon)) / 1.5 - 3.2
        name = f"{what}: most probable largest magnitude of {horizon:,}; the paper has {printed}"
        yield Row(name, magnitude, "", printed - 0.15, printed + 0.15)


def measure(quick: bool) -> Iterator[Row]:
    yield from accuracy(*((100, 1) if quick else (2000, 200)))
    for sizes in ((100, 1),) if quick else ((500, 100), (10_000, 40)):
        yield other_laws(*sizes)
    yield auto_speed(500 if quick else 100_000)
    yield from maximum_cost(1000 if quick else 1_000_000)
    for name, law in (("Pareto(2)", stats.pareto(2)), ("t₃", stats.t(3)), ("t₅", stats.t(5))):
        yield from maximum_error(name, law, 2 if quick else 500)
    path = Path(os.environ.get("SKTAIL_DATA", "")) / "earthquakes.csv.gz"
    if not quick and path.exists():
        yield from earthquakes(path)


if __name__ == "__main__":
    main(measure)
