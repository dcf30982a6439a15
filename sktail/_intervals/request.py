"""Running the interval methods over a batch, in chunks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from sktail._fitting.likelihood import Likelihood
from sktail._intervals.bootstrap import Resampler, percentile_limits
from sktail._intervals.dependence import Dependence
from sktail._intervals.normal import critical_value, delta_interval, simulation_interval
from sktail._intervals.profile import profile_interval
from sktail._intervals.profile_search import search_limits
from sktail._measures import Query
from sktail._numerics.batch import Array
from sktail._numerics.parallel import chunks, run
from sktail.exceptions import _warn

METHODS = ("profile", "bootstrap", "simulation", "delta")
"""The interval methods, best-covering first."""

_RESAMPLERS_AT_ONCE = 256  # bounds the draws that are held
_WIDEST = 10  # very persistent volatility widens by 3 to 6


class Interval(NamedTuple):
    """The limits of a confidence interval, each shaped as the measure is."""

    low: float | Array
    high: float | Array


@dataclass(frozen=True)
class Request:
    """The checked arguments of one call for an interval. Limits are (2, points, batch).

    `chosen` says that the caller named the method, and did not leave it to ``"auto"``. `searched`
    finds a profile's ends by the slow search alone, whose last digits a model of format 1 keeps.
    `tail_only` leaves NaN where a measure lies below the threshold.
    """

    query: Query
    method: str
    chosen: bool
    confidence: float
    n_resamples: int
    seed: int
    n_jobs: int | None
    verbose: int
    dependence: Dependence
    searched: bool = False
    tail_only: bool = False

    def from_likelihood(self, likelihood: Likelihood, widening: Array | float = 1.0) -> Array:
        """Return profile, delta or simulation limits, under a `widening` of (points, batch)."""
        size, n_samples = likelihood.estimate.shape
        z = np.full((self.query.n_points, n_samples), critical_value(self.confidence)) * widening
        if self.method == "profile" and (most := np.max(widening)) > _WIDEST:
            _warn(
                f"The rows hang together so much that about {most**2:.0f} count as one, as under a "
                "trend. A profile that is widened so far is rough, and can be much too wide. Use "
                'method="bootstrap", or a model of the trend.'
            )
        function: Callable[..., Array]
        if self.method == "profile" and self.searched:
            function, width = search_limits, 4 * likelihood.width
        elif self.method == "profile":
            function, width = profile_interval, 4 * likelihood.width + size**2
        elif self.method == "delta":
            function, width = delta_interval, 8
        else:
            function = partial(
                simulation_interval,
                confidence=self.confidence,
                n_draws=self.n_resamples,
                seed=self.seed,
            )
            width = self.n_resamples
        parts = chunks(n_samples, width * self.query.n_points)
        tasks = ((likelihood[rows], self.query, z[:, rows]) for rows in parts)
        return np.concatenate(run(function, tasks, len(parts), self.n_jobs, self.verbose), axis=-1)

    def warn_of_fallback(self) -> None:
        """Tell a caller who chose another method that the bootstrap stands in for it."""
        if self.chosen and self.method != "bootstrap":
            _warn(
                f"Below the threshold the model is the data, which method={self.method!r} cannot "
                'vary, so the bootstrap is used there, as method="auto" does.'
            )

    def from_resamples(self, resamplers: Sequence[Resampler]) -> Array:
        """Return bootstrap limits, for the members of the resamplers in their order."""
        limits, lost = [], 0.0
        for start in range(0, len(resamplers), _RESAMPLERS_AT_ONCE):
            group = resamplers[start : start + _RESAMPLERS_AT_ONCE]
            tasks = [(r, *task) for r in group for task in r.tasks(self.n_resamples, self.seed)]
            results = run(Resampler.run, tasks, len(tasks), self.n_jobs, self.verbose)
            for one, draws in zip(group, _regroup(results, self.n_resamples), strict=True):
                asked = one.blocks.percentile_confidence if one.blocks else float
                limits.append(percentile_limits(draws, asked(self.confidence)))
                lost = max(lost, np.isnan(draws).mean(axis=0).max())
        if lost > (1 - self.confidence) / 2:
            _warn(
                f"Up to {lost:.0%} of the resamples had no fit and are left out, so the interval "
                "may be too narrow. It needs more data in the tail."
            )
        return np.concatenate(limits, axis=-1)


def _regroup(results: list[Array], n_resamples: int) -> list[Array]:
    """Join the results of consecutive tasks into one array a resampler."""
    ends = np.flatnonzero(np.cumsum([len(result) for result in results]) % n_resamples == 0) + 1
    return [np.concatenate(results[a:b]) for a, b in zip([0, *ends], ends, strict=False)]
