"""The parts of an `AggregateRisk`: what one series' total is made of, and its bootstrap."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.special import expit

from sktail._fitting.compound import Claim, Count, compound, growth_of
from sktail._fitting.fit import Fit
from sktail._intervals.bootstrap import Resampler
from sktail._intervals.dependence import Dependence
from sktail._intervals.request import Request
from sktail._measures import Query
from sktail._numerics.batch import Array, Notes, concatenate
from sktail._numerics.parallel import run
from sktail._tails.base import Tail
from sktail._tails.empirical import Empirical
from sktail._tails.tabulated import Tabulated
from sktail.risk._frequency import FEWEST_YEARS, NO_RATE, Arrivals

_CELLS_A_RESAMPLE = 256
_CHANCES = expit(-np.r_[-20, -8:-3:0.25, -3:9:0.03, 9:25:0.1, 25:46])


class CountParameters(Protocol):
    frequency: str
    dispersion: float | None
    observations_per_year: float | None


@dataclass(frozen=True, eq=False)
class Book:
    """One series' claim and count, with the `arrivals` that the count came from, if any."""

    claim: Claim
    count: Count
    arrivals: Arrivals | None
    fits_contagion: bool

    @classmethod
    def of(cls, claim: Claim, arrivals: Arrivals | None, given: CountParameters) -> "Book":
        """Take the count from the arrivals, and from what is `given` where they do not tell it."""
        rate = arrivals.rate(claim.losses) if arrivals else given.observations_per_year
        if rate is None:
            raise ValueError(NO_RATE)
        if given.frequency == "poisson" or given.dispersion is not None:
            contagion = ((given.dispersion or 1) - 1) / rate
            return cls(claim, Count(float(rate), contagion), arrivals, False)
        if not (arrivals and arrivals.calendar and arrivals.calendar.n_whole >= FEWEST_YEARS):
            raise ValueError(
                f'frequency="negative_binomial" needs dated claims of {FEWEST_YEARS} whole '
                "calendar years or more, to see how their counts vary. Else set dispersion."
            )
        yearly = arrivals.scatter(claim.losses)
        return cls(claim, Count(rate, yearly.contagion if yearly else 0.0), arrivals, True)

    def past_totals(self) -> Array:
        """Return the totals of the whole years, where they are of the kind that is modelled."""
        arrivals, claim = self.arrivals, self.claim
        if not (arrivals and arrivals.calendar and arrivals.comparable):
            return np.empty(0)
        paid = np.clip(arrivals.amounts - claim.retention, 0, claim.limit)
        return arrivals.calendar.by_year(arrivals.weights * paid)

    def resampler(self, losses: Resampler, request: Request) -> Resampler:
        """Turn a resampler of the severity, asked for its `Quantiles`, into one of the total."""
        return replace(losses, draw=_Bootstrap(self, losses, request.query, request.dependence))

    def counts(
        self, rng: np.random.Generator, losses: list[Tail], dependence: Dependence
    ) -> list[Count]:
        """Draw a count for each resampled severity."""
        n, arrivals, fitted = len(losses), self.arrivals, self.claim.losses
        if arrivals is None:
            return [self.count] * n
        contagions = np.full(n, self.count.contagion)
        if self.fits_contagion and (yearly := arrivals.scatter(fitted)):
            contagions = yearly.contagions(rng, n)
        extra, spells = contagions / arrivals.years, arrivals.spells(fitted, dependence)
        if spells and (dependence.is_given or not self.fits_contagion):
            extra = np.maximum(extra, spells.contagions(rng, n) / spells.n_blocks)
        variance = 1 / arrivals.weights.sum() + extra  # of the rate, over its square
        rates = rng.gamma(1 / variance, variance) * [arrivals.rate(one) for one in losses]
        return [Count(*pair) for pair in zip(rates, contagions, strict=True)]


def fit_totals(books: list[Book], n_jobs: int | None, verbose: int) -> Fit:
    """Return the totals' tails, with the totals on record as their sample."""
    tables = run(
        compound, ((book.claim, book.count) for book in books), len(books), n_jobs, verbose
    )
    tail = Tabulated.stack(tables)
    rate, contagion = np.array([(book.count.mean, book.count.contagion) for book in books]).T
    with np.errstate(all="ignore"):
        mean = tail.moment(np.ones(1), 1)
    attributes = {
        "mean_": mean,
        "dispersion_": 1 + contagion * rate,
        "observations_per_year_": rate,
    }
    past = concatenate([np.r_[book.past_totals(), np.nan][None] for book in books])
    return Fit(tail, Notes.blank(len(books)), attributes, Empirical.from_samples(past))


class Quantiles(Query):
    """Asks a severity for all that a total needs: a table of quantiles, and then its shape."""

    def __call__(self, tail: Tail) -> Array:
        values = tail.isf(_CHANCES[:, None])
        return np.vstack([values, np.broadcast_to(growth_of(tail), values.shape[1:])])

    def probability(self, tail: Tail) -> Array:
        return np.ones((1, 1))


@dataclass(frozen=True, eq=False)
class _Bootstrap:
    book: Book
    losses: Resampler
    query: Query
    dependence: Dependence

    def __call__(self, rng: np.random.Generator, n: int) -> Array:
        tables = self.losses.draw(rng, n)[..., 0]
        found = np.full((n, self.query.n_points, 1), np.nan)
        if (good := ~np.isnan(tables).any(axis=1)).any():
            rarities = np.r_[0, -np.log(_CHANCES[1:])][None]
            losses: list[Tail] = [Tabulated(t[None, :-1], rarities, t[-1:]) for t in tables[good]]
            counts = self.book.counts(rng, losses, self.dependence)
            totals = [
                compound(replace(self.book.claim, losses=one), count, _CELLS_A_RESAMPLE)
                for one, count in zip(losses, counts, strict=True)
            ]
            found[good, :, 0] = self.query(Tabulated.stack(totals)).T
        return found
