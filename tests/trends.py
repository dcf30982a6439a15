"""Annual maxima with a trend, for the tests of the regressions."""

import numpy as np
import pandas as pd
from scipy import stats


def trending(n=100, seed=0):
    """Return years up to 2020, and maxima whose location rises by 2 a year."""
    years = pd.DataFrame({"year": np.arange(2021 - n, 2021)})
    return years, stats.genextreme.rvs(-0.1, 500 + 2 * np.arange(n), 100, random_state=seed)
