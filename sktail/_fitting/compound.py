"""The total of a random number of claims, by the fast Fourier transform.

On a grid, let T(z) be the generating function of a claim's chances of exceeding each point. The
total's is (1 − P(1 − (1 − z)·T))/(1 − z), where P is the count's. Working with those chances, and
not with masses, keeps their digits far out.

No one grid serves a heavy tail, so there is a ladder of them, each 4 times as wide as the last.
Claims past the end of a grid do not change the total's chances on it. What would wrap round is
damped by a tilt (Grübel and Hermesmeier). Past the ladder, the largest claim carries the tail.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft, special, stats

from sktail._numerics.batch import Array
from sktail._tails.base import Tail
from sktail._tails.tabulated import Tabulated

_RUNG = 4
_TILT = 12.0  # e^−12 of the tail wraps round, and rounding grows by up to e^6
_RAREST = 1e-10  # where the ladder ends, as a share of the chance of any total at all
_MOST_RUNGS, _MOST_CELLS = 250, 1 << 19
_FAR = np.r_[0.25:8:0.25, 8:70:0.5]  # the rarities of the knots past the ladder, from its end
_SPACING = 0.01  # of the knots that are kept, in log odds plus log total


@dataclass(frozen=True)
class Count:
    """A count whose variance is mean·(1 + contagion·mean): Poisson at 0, else negative binomial.

    Counting only some of the claims, at random, changes the mean and leaves the contagion.
    """

    mean: float
    contagion: float

    def log_none(self, chance: Array | float) -> Array:
        """Return log E (1 − chance)^N: that no claim is of a kind, whose chance may be complex."""
        expected = self.mean * np.asarray(chance)
        if not self.contagion:
            return -expected
        return -special.log1p(self.contagion * expected) / self.contagion

    def only(self, numbers: Array, kind: float, others: float) -> Array:
        """Return the chance of these numbers of claims of a `kind`, with none of the `others`."""
        mean = self.mean * kind / (1 + self.contagion * self.mean * others)
        if self.contagion < 1e-9:
            chances = stats.poisson.pmf(numbers, mean)
        else:
            chances = stats.nbinom.pmf(numbers, 1 / self.contagion, 1 / (1 + self.contagion * mean))
        return chances * np.exp(self.log_none(others))


@dataclass(frozen=True)
class Claim:
    """What is paid of one loss Y from a batch of one: min((Y − retention)⁺, limit)."""

    losses: Tail
    retention: float
    limit: float

    def sf(self, x: Array) -> Array:
        return np.where(x < self.limit, self.losses.sf(self.retention + x[:, None])[:, 0], 0)

    def isf(self, p: Array) -> Array:
        return np.clip(self.losses.isf(p[:, None])[:, 0] - self.retention, 0, self.limit)


def growth_of(losses: Tail) -> Array:
    """Return the shape that a sum takes from its terms: theirs if it is heavy, and else 0."""
    return np.where(np.isfinite(losses.isf(np.zeros(1))), 0.0, losses._growth(1))


def compound(claim: Claim, count: Count, cells: int = 4096) -> Tabulated:
    """Return the total, as a batch of one. `cells` sets how fine each grid is."""
    paying = float(claim.sf(np.zeros(1))[0])
    some = float(-np.expm1(count.log_none(paying)))
    if not some > 1e-200:
        return Tabulated(np.zeros((1, 2)), np.array([[0.0, 1.0]]), np.zeros(1))
    n_paying = count.mean * paying
    top, large, median = claim.isf(paying * np.array([0, min(0.5, 2 / n_paying), 0.5]))
    top = np.inf if np.isnan(top) else top
    at_top = float(claim.sf(np.array([top * (1 - 1e-9)]))[0]) if np.isfinite(top) else 0.0
    # Many claims make a narrow total, and the grid must still resolve a single one.
    fewest, doublings = cells, max(int(np.ceil(np.log2(n_paying / 100) / 2)), 0)
    cells = min(cells << doublings, _MOST_CELLS)
    least, reach = _bulk(claim, count, paying, large, cells)
    unit = top if at_top > 1e-9 * paying else median  # so that sums of full claims lie on the grid
    step = unit * 2 ** np.ceil(np.log2(reach / cells / unit) - 1e-6)

    totals, chances, covered = [np.zeros(1)], [np.array([some])], 0.0
    for width, means in _ladder(claim, step, median, cells, fewest, 64 * (least + reach)):
        start = np.floor(least / width)
        # The last cells miss the years in which one claim is past the grid and the rest are low.
        found = _exceedance(means, count, start)[: len(means) * 7 // 8]
        points = width * (start + 0.5 + np.arange(len(found)))
        new = points > covered
        totals.append(points[new])
        chances.append(found[new])
        covered = width * (start + len(found))
        if not found[-1] > _RAREST * some:
            break
    values, sf = np.concatenate(totals), np.minimum.accumulate(np.concatenate(chances))
    kept = max(np.count_nonzero(sf > _RAREST * some), 2)
    values, sf = values[:kept], sf[:kept]
    if unit == top:
        numbers = np.arange(1, min(values[-1] / top, cells))
        values, sf = _with_atoms(
            values, sf, top * numbers, count.only(numbers, at_top, max(paying - at_top, 0))
        )
    values, rarities = _extended(*_thinned(values, -np.log(sf), unit), claim, count)
    shape = np.zeros(1) if np.isfinite(top) else growth_of(claim.losses)
    return Tabulated(np.r_[0, values][None], np.r_[0, rarities][None], shape)


def _bulk(
    claim: Claim, count: Count, paying: float, large: float, cells: int
) -> tuple[float, float]:
    """Return a total that almost every year exceeds, and how far past it the first grid must go.

    The first is Chernoff's bound at e^−30. Both come from claims that are rounded down.
    """
    chances = paying * special.expit(-np.linspace(-8, 24, min(cells // 4, 8192)))
    sizes, masses = claim.isf(chances), -np.diff(chances, append=0)
    mean = count.mean * (masses @ np.minimum(sizes, large))
    rates = np.geomspace(3, 3e4, 25) / mean
    log_transform = count.log_none(-np.expm1(-np.outer(rates, sizes)) @ masses)
    least = max(float(np.max((-30 - log_transform) / rates)), 0)
    return least, max(3 * (mean - least), 2 * large)


def _ladder(
    claim: Claim, step: float, median: float, cells: int, fewest: int, far: float
) -> Iterator[tuple[float, Array]]:
    """Yield each grid's step, and the mean of the claim's sf over each of its cells.

    Those means keep the claim's own mean. The first cells are steep, so they come from the grid
    before, and the ladder starts far enough under `step` to resolve the `median` claim. Grids
    that reach `far` past the bulk of the totals need only the `fewest` cells.
    """
    means = np.empty(0)
    lowest = int(np.floor(np.log(8 * median / cells / step) / np.log(_RUNG)))
    for rung in range(min(lowest, 0), _MOST_RUNGS):
        if step * float(_RUNG) ** rung * cells > far and cells > fewest:
            means = means.reshape(-1, cells // fewest).mean(axis=1)
            step, cells = step * cells / fewest, fewest
        width = step * float(_RUNG) ** rung
        near = means.reshape(-1, _RUNG).mean(axis=1)
        means = np.r_[near, claim.sf(width * (np.arange(len(near), cells) + 0.5))]
        if rung >= 0:
            yield width, means


def _exceedance(means: Array, count: Count, start: float) -> Array:
    """Return the chance that the total exceeds each of as many steps, from `start` on."""
    size = 2 * len(means)
    damping = np.exp(-_TILT / size * np.arange(len(means)))
    log_z = -(_TILT + 2j * np.pi * np.arange(len(means) + 1)) / size
    fall = -np.expm1(log_z)
    log_total = count.log_none(fall * fft.rfft(means * damping, size)) - start * log_z
    return fft.irfft(-np.expm1(log_total) / fall)[: len(means)] / damping


def _with_atoms(values: Array, sf: Array, places: Array, masses: Array) -> tuple[Array, Array]:
    """Give two knots to each total that has a chance of its own, which the grid has smeared."""
    after = np.searchsorted(values, places)
    drop = sf[after - 1] - sf[after]
    real = (masses > 1e-3 * drop) & (np.diff(after, prepend=0) > 0)
    after, rest = after[real], np.maximum(drop - masses, 0)[real] / 2
    edges = np.column_stack([sf[after - 1] - rest, sf[after] + rest]).ravel()
    at = after.repeat(2)
    return np.insert(values, at, places[real].repeat(2)), np.insert(sf, at, edges)


def _thinned(values: Array, rarities: Array, unit: float) -> tuple[Array, Array]:
    """Keep the knots on both sides of each move of `_SPACING`, and so those of atoms and gaps."""
    position = np.log(np.expm1(rarities) + 1e-6) + np.log(values / unit + 1e-300)
    moves = np.diff(np.floor(position / _SPACING)) != 0
    kept = np.r_[True, moves] | np.r_[moves, True] | (np.diff(values, prepend=-1) == 0)
    return values[kept], rarities[kept]


def _extended(values: Array, rarities: Array, claim: Claim, count: Count) -> tuple[Array, Array]:
    """Go on by the growth of the largest claim, or exponentially where that is the faster."""
    before = max(np.searchsorted(rarities, rarities[-1] - 2) - 1, 0)
    slope = (values[-1] - values[before]) / max(rarities[-1] - rarities[before], 1)
    largest = claim.isf(np.exp(-rarities[-1] - np.r_[0, _FAR]) / count.mean)
    rise = np.fmax(largest[1:] - largest[0], slope * _FAR)
    finite = rise < 1e300
    return np.r_[values, values[-1] + rise[finite]], np.r_[rarities, rarities[-1] + _FAR[finite]]
