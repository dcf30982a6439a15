"""Risk read off the data, with no model."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from sktail._fitting.fit import EmpiricalFit, Fit, Record
from sktail._fitting.incomplete import Incomplete
from sktail._fitting.product_limit import fit_steps
from sktail._measures import Query
from sktail._model import incomplete
from sktail._model.unconditional import UnconditionalRisk
from sktail._numerics.batch import Array, Notes
from sktail._tails.empirical import Empirical
from sktail._validation.parameters import RandomState
from sktail.exceptions import _warn


class EmpiricalRisk(UnconditionalRisk):
    """Historical simulation: the losses are their own distribution.

    It assumes nothing, and knows nothing beyond the largest loss; it warns when asked to go there.
    Its intervals come from the bootstrap. On rows that are weighted, censored or truncated it is
    the product-limit estimate.

    Parameters
    ----------
    level, measure, measure_params, observations_per_year, side, n_jobs, random_state, verbose
        As for `GPDRisk`.

    Attributes
    ----------
    n_observations_ : int or ndarray of shape (n_series,)
        The number of losses that are not missing.
    observations_per_year_ : float or None
        As given, or else from the dates.

    Examples
    --------
    >>> from sktail import EmpiricalRisk
    >>> from sktail.datasets import load_danish_fire
    >>> round(EmpiricalRisk().fit(load_danish_fire()).value_at_risk(0.99), 2)
    26.21
    """

    fit = incomplete.fit
    __metadata_request__fit: ClassVar[dict[str, bool]] = incomplete.REQUESTS
    __metadata_request__score: ClassVar[dict[str, bool]] = {"sample_weight": True}

    def __init__(
        self,
        level: float = 0.99,
        *,
        measure: str = "value_at_risk",
        measure_params: dict[str, Any] | None = None,
        observations_per_year: float | None = None,
        side: str = "upper",
        n_jobs: int | None = None,
        random_state: RandomState = None,
        verbose: int = 0,
    ) -> None:
        self.level = level
        self.measure = measure
        self.measure_params = measure_params
        self.observations_per_year = observations_per_year
        self.side = side
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def _fit_sorted(self, sample: Empirical, notes: Notes) -> Fit:
        return EmpiricalFit(sample, notes)

    def _fit_incomplete(
        self, values: Array, rows: Incomplete, dates: pd.DatetimeIndex | None
    ) -> Fit:
        notes, count = Notes.blank(len(values)), rows.count(values)
        notes.fail(count < 2, lambda row: f"A fit needs at least 2 values, and got {count[row]}.")
        steps = fit_steps(values, rows, notes)
        return EmpiricalFit(
            steps, notes, {"n_observations_": count}, record=Record.of(values, rows)
        )

    def _values(self, query: Query, X: Any) -> Array:
        if query.measure in ("shape", "tail_index"):
            raise ValueError(f"EmpiricalRisk fits no {query.measure}. Use GPDRisk.")
        sample = self._fit.data()
        if np.any(sample.rank_at(query.probability(sample)) < 1):
            count = self._fit.attributes["n_observations_"].min()
            _warn(
                f"This {query.measure} lies beyond what {count} observations can "
                "show, so it understates the risk. Use GPDRisk, which extrapolates."
            )
        return query(sample)
