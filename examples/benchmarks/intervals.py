"""Intervals on dependent rows, and after a threshold rule.

Coverage is that of `GPDRisk`'s default 95% interval, for the value at risk at 0.99 and 0.999 and
the expected shortfall at 0.99; the least of the three is given, with all three in brackets. GARCH
series have 6,800 rows, and their truth comes from 20 million more. The others have GPD(0.15)
margins and 10,000 rows, or 5,000 for the moving maxima.
"""

from collections.abc import Iterator

import numpy as np
from _processes import PROCESSES, draw, truth
from harness import Row, main
from scipy import stats

from sktail import GPDRisk

LAWS = [stats.t(3), stats.lognorm(1), stats.genpareto(0.5), stats.norm(), stats.gamma(3)]


def limits(model: GPDRisk, **options) -> np.ndarray:
    at_risk = model.confidence_interval(level=[0.99, 0.999], **options)
    shortfall = model.confidence_interval("expected_shortfall", level=[0.99], **options)
    return np.concatenate([at_risk, shortfall], axis=1)


def coverage(found: np.ndarray, true: np.ndarray) -> np.ndarray:
    return 100 * np.mean((found[0] <= true[:, None]) & (true[:, None] <= found[1]), axis=1)


def listed(values: np.ndarray) -> str:
    return ", ".join(f"{value:.0f}" for value in values)


def dependent(name: str, quick: bool) -> Iterator[Row]:
    x, true = draw(name, 4 if quick else 500, seed=2), truth(name, 10 if quick else 3000)
    model, least = GPDRisk().fit(x), 85 if "0.89" in name else 92
    found, plain = limits(model), limits(model, dependence="none")
    covered = coverage(found, true)
    detail = f"{listed(covered)}; {listed(coverage(plain, true))} as if independent"
    yield Row(f"{name}: coverage", covered.min(), "%", least, 98, detail)
    if name == "independent":
        growth = np.median(np.diff(found, axis=0) / np.diff(plain, axis=0), axis=-1).max() - 1
        yield Row(f"{name}: growth of the median width", 100 * growth, "%", high=3)
        return
    storms = GPDRisk(decluster="auto").fit(x)
    covered = coverage(limits(storms), true)
    yield Row(f"{name}, declustered: coverage", covered.min(), "%", least, 98, listed(covered))
    bias = 100 * (np.median(storms.value_at_risk([0.99, 0.999]), axis=1) / true[:2] - 1)
    yield Row(
        f"{name}, declustered: median bias at 0.99", bias[0], "%", -3, 3, f"{bias[1]:.1f}% at 0.999"
    )


def after_rule(rule: str, n_series: int) -> Row:
    covered = []
    for law in LAWS:
        model = GPDRisk(threshold=rule).fit(law.rvs((2000, n_series), random_state=2))
        found = model.confidence_interval(level=[0.99, 0.999], n_resamples=200)
        covered.append(coverage(np.array(found), law.ppf([0.99, 0.999])))
    what = f'`threshold="{rule}"`: mean coverage of both levels, on five laws of 2,000 rows'
    return Row(what, np.mean(covered), "%", 92, 98, f"worst {np.min(covered):.0f}")


def measure(quick: bool) -> Iterator[Row]:
    for name in PROCESSES:
        yield from dependent(name, quick)
    for rule in ("auto", "clauset", "residual_cv"):
        yield after_rule(rule, 2 if quick else 100)


if __name__ == "__main__":
    main(measure)
