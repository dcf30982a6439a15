"""One table for a model of one series or of many."""

import pandas as pd

from sktail._numerics.batch import Array
from sktail._validation.labels import SeriesLabels


def series_table(series: SeriesLabels, index: pd.Index, columns: dict[str, Array]) -> pd.DataFrame:
    """Tabulate columns of shape (index, series with a fit). Many series get outer levels."""
    full = {name: series.spread(values).T.ravel() for name, values in columns.items()}
    return pd.DataFrame(full, index if series.single else series.product(index))
