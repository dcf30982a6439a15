"""Maxima and claims that follow a covariate, for the tests of the regressions."""

import numpy as np
import pandas as pd
from scipy import special, stats


def trending(n=100, seed=0):
    """Return years up to 2020, and maxima whose location rises by 2 a year."""
    years = pd.DataFrame({"year": np.arange(2021 - n, 2021)})
    return years, stats.genextreme.rvs(-0.1, 500 + 2 * np.arange(n), 100, random_state=seed)


def claims(n=1500, seed=0):
    """Half are uniform under 10. The rest are 10 + GPD, whose scale and rate rise with x."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, n)
    large = 10 + stats.genpareto.rvs(0.3, scale=np.exp(1 + 0.5 * x), random_state=rng)
    return x[:, None], np.where(rng.random(n) < special.expit(x), large, rng.uniform(0, 10, n))
