"""The series of a fit, and the way from a batch's results back to the caller's columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sktail._numerics.batch import Array
from sktail._validation.tables import Table


@dataclass(frozen=True, eq=False)
class SeriesLabels:
    """The series' `names`, if any, and which of them have a fit. The batch holds only those.

    `single` says that the input had one dimension, and so that results have no axis of series.
    """

    names: list[Any] | None
    single: bool
    has_fit: Array

    @classmethod
    def of(cls, losses: Table, failed: Array | None = None) -> "SeriesLabels":
        has_fit = np.ones(len(losses.values), dtype=bool) if failed is None else ~failed
        return cls(losses.names, losses.single, has_fit)

    def __len__(self) -> int:
        return len(self.has_fit)

    @property
    def name(self) -> Any:
        """The name of the first series, or None."""
        return self.names[0] if self.names else None

    def index(self) -> pd.Index:
        return pd.Index(self.names or range(len(self)), name="series", tupleize_cols=False)

    def spread(self, values: Array) -> Array:
        """Turn a last axis of the batch into the caller's series, with NaN where one has no fit."""
        result = np.full((*values.shape[:-1], len(self)), np.nan)
        result[..., self.has_fit] = values
        return result[..., 0] if self.single else result
