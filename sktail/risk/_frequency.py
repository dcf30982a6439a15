"""How many claims come in a year, from their dates, and how well that is known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from sktail._fitting.incomplete import Incomplete
from sktail._intervals.dependence import Dependence
from sktail._numerics.batch import Array, Notes
from sktail._tails.base import Tail
from sktail._validation.dates import YEAR, seconds, typical_step
from sktail._validation.notes import report_notes
from sktail._validation.rows import date_order
from sktail._validation.tables import Table

FEWEST_YEARS = 3
NO_RATE = (
    "A year's total needs the number of claims a year. Give the claims their dates, as a "
    "DatetimeIndex, or set observations_per_year."
)
_SIGNIFICANCE = 0.01


@dataclass(frozen=True, eq=False)
class Calendar:
    """The claims' `times` in seconds, and the number of `years` over which they were recorded.

    `year` numbers each claim's calendar year among the `n_whole` that the record covers. It is
    `n_whole` for a claim of a part year.
    """

    times: Array
    years: float
    year: Array
    n_whole: int

    @classmethod
    def of(cls, dates: pd.DatetimeIndex) -> "Calendar | None":
        """Read sorted dates, which tell nothing if they are all one."""
        times = seconds(dates)
        step, _ = typical_step(np.diff(times))
        if not step:
            return None
        span, first, last = times[-1] - times[0] + step, dates[0], dates[-1]
        # A year is whole if no more of it is bare than may lie between two claims.
        slack = np.clip(5 * span / len(np.unique(times)) / YEAR, 0.02, 0.5)
        start = first.year + ((first.day_of_year - 1) / 365 > slack and step < 0.9 * YEAR)
        stop = last.year + (1 - last.day_of_year / 365 - step / YEAR <= slack)
        n_whole, year = int(max(stop - start, 0)), dates.year.to_numpy() - start
        return cls(
            times, span / YEAR, np.where((year < 0) | (year > n_whole), n_whole, year), n_whole
        )

    def by_year(self, values: Array) -> Array:
        """Sum one value a claim over each whole year."""
        return np.bincount(self.year, values, self.n_whole + 1)[:-1]


@dataclass(frozen=True)
class Scatter:
    """Counts in blocks of time, which vary `ratio` times as much as Poisson's of mean `size`."""

    ratio: float
    size: float
    n_blocks: int

    @property
    def contagion(self) -> float:
        return max(self.ratio - 1, 0) / self.size

    @property
    def is_clear(self) -> bool:
        return bool(chdtrc(self.n_blocks - 1, self.ratio * (self.n_blocks - 1)) < _SIGNIFICANCE)

    def contagions(self, rng: np.random.Generator, n: int) -> Array:
        """Draw contagions that could have given this ratio."""
        degrees = self.n_blocks - 1
        return np.maximum(self.ratio * degrees / rng.chisquare(degrees, n) - 1, 0) / self.size


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The claims of one series that were recorded in so many `years`, with any dates.

    Each has an amount, a weight and a deductible. `per_year` is the rate, if it was given.
    `comparable` says that the totals of the years on record are draws of the model: no amount is
    hidden or unknown, and the dates gave the rate.
    """

    years: float
    per_year: float | None
    calendar: Calendar | None
    amounts: Array
    weights: Array
    floors: Array
    comparable: bool

    def rate(self, losses: Tail) -> float:
        """Return the claims a year from the ground up."""
        return self.per_year or float(self.weights @ self._stands_for(losses) / self.years)

    def scatter(self, losses: Tail, n_blocks: int | None = None) -> Scatter | None:
        """Return the scatter between so many spans of time, or between years, if 3 can show it."""
        if self.calendar is None:
            return None
        each = self._stands_for(losses)
        counted = self.weights * (self.amounts != 0) * each
        if n_blocks is None:
            sums = self.calendar.by_year(counted)
        else:
            sums = np.histogram(self.calendar.times, n_blocks, weights=counted)[0]
        if len(sums) < FEWEST_YEARS or not sums.any():
            return None
        size = sums.mean() * counted.sum() / (counted @ each)
        return Scatter(size * sums.var(ddof=1) / sums.mean() ** 2, size, len(sums))

    def spells(self, losses: Tail, dependence: Dependence) -> Scatter | None:
        """Return the scatter that the rate's error must allow for, beyond that of its model."""
        if self.calendar and (
            blocks := dependence.given_blocks(len(self.weights), self.calendar.times)
        ):
            return self.scatter(losses, blocks.count)
        yearly = self.scatter(losses) if dependence.test else None
        return yearly if yearly and yearly.is_clear else None

    def _stands_for(self, losses: Tail) -> Array:
        """Return 1/P(loss > deductible): each claim and those like it that the deductible hid."""
        if not np.isfinite(self.floors).any():
            return np.ones(len(self.floors))
        floors, which = np.unique(self.floors, return_inverse=True)
        with np.errstate(all="ignore"):
            seen = np.where(np.isfinite(floors), losses.sf(floors[:, None])[:, 0], 1)
        # A resample may hold no loss above a high deductible, where the record has one at least.
        return 1 / np.where(seen > 0, seen, 1 / self.weights.sum())[which]


def read_arrivals(claims: Table, rows: Incomplete | None, per_year: float | None) -> list[Arrivals]:
    """Return each series' arrivals. They span the dates, unless `per_year` says how long."""
    shape, order = claims.values.shape, date_order(claims)
    weights, floors = (rows.weight, rows.low) if rows else (np.ones(shape), np.full(shape, -np.inf))
    order = order[weights[:, order].any(axis=0)]
    calendar = None if claims.dates is None else Calendar.of(claims.dates[order])
    if per_year is not None:
        years = weights.sum(axis=1) / per_year
    elif calendar is not None:
        years = np.full(len(weights), calendar.years)
    else:
        raise ValueError(NO_RATE)
    known = per_year is None and (rows is None or rows.keywords == ["sample_weight"])
    _review(claims, counted=per_year is None)
    parts = (part[:, order] for part in (claims.values, weights, floors))
    return [
        Arrivals(
            float(span),
            per_year,
            calendar,
            amounts,
            weight,
            floor,
            known and not np.isnan(amounts).any(),
        )
        for span, amounts, weight, floor in zip(years, *parts, strict=True)
    ]


def _review(claims: Table, counted: bool) -> None:
    notes = Notes.blank(len(claims.values))
    negative, unknown = np.sum([claims.values < 0, np.isnan(claims.values)], axis=-1)
    notes.caution(
        negative > 0,
        lambda row: (
            f"{negative[row]} claims are negative, and add nothing to the total. Take recoveries "
            "off their own claims. For sums of gains and losses, use FilteredRisk(holding_period=)."
        ),
    )
    notes.caution(
        (unknown > 0) & counted,
        lambda row: (
            f"{unknown[row]} rows are NaN, and count as claims of unknown size. If they are no "
            "claims, drop them or set them to 0."
        ),
    )
    report_notes(notes, claims.name)
