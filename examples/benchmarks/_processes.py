"""Dependent series whose margins are known, as (rows, series)."""

import numpy as np
from scipy import signal, stats

MARGIN = stats.genpareto(0.15)


def garch(rng: np.random.Generator, shape: tuple[int, int], weight, memory, df) -> np.ndarray:
    shocks = rng.standard_t(df, (shape[0] + 500, shape[1])) * np.sqrt(1 - 2 / df)
    variance = np.ones(shape[1])
    for row in shocks:
        row *= np.sqrt(variance)
        variance = 1 - weight - memory + weight * row**2 + memory * variance
    return shocks[500:]


def autoregressive(rng: np.random.Generator, shape: tuple[int, int], correlation) -> np.ndarray:
    """Return a Gaussian AR(1), carried to the `MARGIN`."""
    noise = rng.standard_normal((shape[0] + 200, shape[1])) * np.sqrt(1 - correlation**2)
    return MARGIN.isf(stats.norm.sf(signal.lfilter([1], [1, -correlation], noise, axis=0)[200:]))


def moving_maximum(rng: np.random.Generator, shape: tuple[int, int], length) -> np.ndarray:
    """Return the largest of the last `length` independent values, carried to the `MARGIN`."""
    noise = rng.random((shape[0] + length - 1, shape[1]))
    return MARGIN.ppf(np.max([noise[lag : lag + shape[0]] for lag in range(length)], 0) ** length)


PROCESSES = {
    "GARCH(0.09, 0.89), t₆": (6800, garch, (0.09, 0.89, 6)),
    "GARCH(0.05, 0.90), t₈": (6800, garch, (0.05, 0.9, 8)),
    "AR(0.9)": (10_000, autoregressive, (0.9,)),
    "AR(0.6)": (10_000, autoregressive, (0.6,)),
    "maxima of 5": (5000, moving_maximum, (5,)),
    "independent": (10_000, autoregressive, (0.0,)),
}


def draw(name: str, n_series: int, seed: int = 0) -> np.ndarray:
    n_rows, make, parameters = PROCESSES[name]
    return make(np.random.default_rng(seed), (n_rows, n_series), *parameters)


def truth(name: str, n_series: int = 3000) -> np.ndarray:
    """Return the 0.99 and 0.999 value at risk and the 0.99 expected shortfall of the margin."""
    if PROCESSES[name][1] is not garch:
        return np.append(MARGIN.isf([0.01, 0.001]), (MARGIN.isf(0.01) + 1) / (1 - 0.15))
    sizes = np.abs(draw(name, n_series, seed=1)).ravel()  # the margin is symmetric
    at_risk = np.quantile(sizes, [0.98, 0.998])
    return np.append(at_risk, sizes[sizes > at_risk[0]].mean())
