"""What `FilteredRisk` needs for a holding period above 1: its rules, and its bootstrap."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sktail._fitting.filter import Filter
from sktail._fitting.fit import Fit
from sktail._fitting.holding import LONGEST, Sums, Traits, draw_paths
from sktail._fitting.volatility import refit_filter
from sktail._intervals.bootstrap import Resampler
from sktail._intervals.dependence import TimeBlocks
from sktail._intervals.request import Request
from sktail._measures import Query
from sktail._model.unconditional import UnconditionalRisk
from sktail._numerics.batch import Array, Notes
from sktail._tails.empirical import Empirical
from sktail._validation.parameters import check_count
from sktail.exceptions import _warn
from sktail.risk import AggregateRisk, EmpiricalBound, GEVRisk, MaximumRisk

_PATHS_A_RESAMPLE = 1 << 12  # their noise is a tenth or so of the resamples' own


def check_holding_period(days: Any, tail: Any) -> None:
    if isinstance(tail, AggregateRisk):
        raise ValueError("tail=AggregateRisk() sums a year's claims. Set holding_period instead.")
    if check_count("holding_period", days) > LONGEST:
        raise ValueError(
            f"holding_period={days} is more than the {LONGEST} rows that are simulated. Sum the "
            "losses over longer rows, such as weeks, and fit those."
        )
    if days > 1 and isinstance(tail, EmpiricalBound | GEVRisk | MaximumRisk):
        raise ValueError(
            f"holding_period={days} sums ordinary days too, and tail={type(tail).__name__}() "
            "describes only the extreme ones. Use GPDRisk, EmpiricalRisk or DistributionRisk."
        )


def sum_limits(
    request: Request,
    filters: Filter,
    tail: UnconditionalRisk,
    times: Array | None,
    losses: Array,
    steps: Array,
    days: int,
) -> Array:
    """Return (2, points, rows·series), for the rows that fall at these `steps` of the `losses`."""
    steps, rows = np.unique(steps, return_inverse=True)
    fit, found = tail._fit.of_rows or tail._fit, []
    all_blocks = request.dependence.blocks(request.query.sign * filters.residuals(), times)
    for member, blocks in enumerate(all_blocks):
        own = slice(member, member + 1)
        plan = fit.resampling(member, fit.data()[own])
        refit = tail._unfitted(plan.parameters)._fit_sorted
        draw = _SumBootstrap(filters[own], refit, blocks, losses[own], steps, days, request.query)
        found.append(Resampler(draw, max(losses.shape[1], _PATHS_A_RESAMPLE * 2), blocks))
    if plan.caution:
        _warn(plan.caution)
    limits = request.from_resamples(found).reshape(2, -1, len(found), len(steps))
    return limits[..., rows].swapaxes(2, 3).reshape(*limits.shape[:2], -1)


@dataclass(frozen=True, eq=False)
class _SumBootstrap:
    """Resamples one series' days, refits its filter and its tail, and simulates the sums again.

    The days keep their places, so each refitted filter runs over the true `losses`, and its
    forecasts are read at `steps`.
    """

    fitted: Filter
    refit_tail: Callable[[Empirical, Notes], Fit]
    blocks: TimeBlocks | None
    losses: Array
    steps: Array
    days: int
    query: Query

    def __call__(self, rng: np.random.Generator, n: int) -> Array:
        """Return (n, points, steps)."""
        counts = self._counts(rng, n)
        filters, sign = refit_filter(self.fitted, counts), self.query.sign
        residuals = sign * filters.residuals()
        drawn = np.full((n, counts.sum(axis=1).max()), np.nan)
        for resample, values, times in zip(drawn, residuals, counts, strict=True):
            resample[: times.sum()] = values.repeat(times)
        fit = self.refit_tail(Empirical.from_samples(drawn), Notes.blank(n))

        # The mean that was put down to chance may be real, so each resample keeps some of it.
        traits = Traits.of(self.fitted)
        traits = replace(traits, noise=traits.noise * rng.random(n))
        volatility = filters.volatility(self.losses.repeat(n, axis=0)).T[self.steps]
        paths = draw_paths(self.days, int(rng.integers(2**32)), _PATHS_A_RESAMPLE)
        sums = Sums.simulate(filters, fit.tail, traits, sign, paths, volatility)
        values = sums.measure(self.query, volatility).reshape(-1, len(self.steps), n)
        return np.where(fit.notes.failed, np.nan, values).transpose(2, 0, 1)

    def _counts(self, rng: np.random.Generator, n: int) -> Array:
        """Return how often each resample takes each day."""
        seen = ~np.isnan(self.fitted.history[0])
        if self.blocks is not None:
            return self.blocks.draw(rng, n) * seen
        counts = np.zeros((n, len(seen)), dtype=np.intp)
        for row, days in zip(
            counts, rng.choice(np.flatnonzero(seen), (n, seen.sum())), strict=True
        ):
            row += np.bincount(days, minlength=len(seen))
        return counts
