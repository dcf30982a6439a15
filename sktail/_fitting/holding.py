"""The sum of the next losses of a volatility filter, by simulation.

A path draws one residual a day, and each loss moves the variance of the days after it. In units of
today's variance, day k's is carried(k) + pull·built(k), where the pull is the filter's constant
over today's variance, and the two terms depend on the residuals alone. So one set of paths gives
the sum's quantiles at a few pulls, and every row's lie between two of those.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import expit, ndtr, ndtri
from scipy.stats import qmc

from sktail._fitting.filter import Filter
from sktail._numerics.batch import Array, Batch
from sktail._numerics.parallel import chunks
from sktail._tails.base import Tail
from sktail._tails.tabulated import Tabulated

LONGEST = 2500
"""The longest holding period, whose paths take about half a gigabyte to draw."""

_MOST_DRAWS, _FEWEST_PATHS = 1 << 22, 1 << 13  # a long period has fewer paths
_STEP = 1 / 128
_SCORES = np.arange(-5, 8, _STEP)  # the normal scores at which the residuals are tabulated
# The table is even in log odds. Its last pieces are long, as their slope carries on beyond it.
_CHANCES = expit(-np.r_[-np.inf, np.arange(-8, -3, 0.25), np.arange(-3, 9, 0.1), 9:12.1:0.5, 14])


@dataclass(frozen=True, eq=False)
class Paths:
    """Each day's residual as a position among `_SCORES`, (days, paths), and each path's weight."""

    draws: Array
    weights: Array


@lru_cache(maxsize=4)
def draw_paths(days: int, seed: int, n_paths: int = 1 << 16) -> Paths:
    """Draw scrambled Sobol' points as normal scores, most of them pushed toward large sums.

    A sum is large through many bad days, or through one awful day. So a quarter of the paths are
    plain, half have every score raised, and a quarter have one raised. The weights undo that.
    """
    while n_paths * days > _MOST_DRAWS and n_paths > _FEWEST_PATHS:
        n_paths //= 2
    scores = ndtri(qmc.Sobol(days, seed=seed).random(n_paths) + 2.0**-31)
    # A reflection gives the first coordinate, the most even one, to the days' total.
    mirror = np.eye(1, days)[0] - days**-0.5
    scores -= np.outer(scores @ mirror, 2 * mirror / (mirror @ mirror))
    quarter, near, far, awful = n_paths // 4, 2 / days**0.5, 3.5 / days**0.5, 3.3
    scores[quarter : 2 * quarter] += near
    scores[2 * quarter : 3 * quarter] += far
    scores[np.arange(3 * quarter, n_paths), np.arange(quarter) * days // quarter] += awful
    total = scores.sum(axis=1)
    density = 1 + sum(np.exp(push * total - days * push**2 / 2) for push in (near, far))
    density += np.exp(awful * scores - awful**2 / 2).mean(axis=1)
    draws = np.clip(np.rint((scores.T - _SCORES[0]) / _STEP), 0, len(_SCORES) - 1)
    return Paths(draws.astype(np.int16, order="C"), 1 / density / np.sum(1 / density))


@dataclass(frozen=True, eq=False)
class Traits(Batch):
    """Two traits of the residuals that hardly touch one day, and that a sum takes once a day.

    `noise` is the part of their mean that is put down to chance. `echo` is their correlation with
    the day before, as from prices that lag. Each estimate counts only by the share 1 − (2/t)², so
    not at all within two standard errors of 0 (Breiman's garrote).
    """

    noise: Array
    echo: Array

    @classmethod
    def of(cls, fitted: Filter) -> "Traits":
        residuals = fitted.residuals()
        mean, count = np.nanmean(residuals, axis=1), np.sum(~np.isnan(residuals), axis=1)
        centred = np.nan_to_num(residuals - mean[:, None])
        squares, products = np.vecdot(centred, centred), centred[:, 1:] * centred[:, :-1]

        def kept(estimate: Array, variance: Array) -> Array:
            return np.where(estimate**2 > 4 * variance, estimate - 4 * variance / estimate, 0)

        with np.errstate(all="ignore"):
            echo = kept(products.sum(axis=1) / squares, np.vecdot(products, products) / squares**2)
            return cls(mean - kept(mean, squares / count**2), echo)

    def stretch(self, days: int) -> Array:
        """Return the factor by which an AR(1) with that echo widens a sum."""
        lags = np.arange(1, days)
        return np.sqrt(1 + 2 * self.echo[:, None] ** lags @ (1 - lags / days))


@dataclass(frozen=True, eq=False)
class Sums(Batch):
    """The quantiles of the sum over today's volatility, (series, pulls, knots), on the upper side.

    They are nearly in proportion to the sum's standard deviation, and so to √(offset + pull).
    `spreads` holds that root at each pull. `floor` is the root of the filter's constant.
    """

    quantiles: Array
    spreads: Array
    offset: Array
    floor: Array
    shape: Array
    days: int

    @classmethod
    def simulate(
        cls,
        fitted: Filter,
        residuals: Tail,
        traits: Traits,
        sign: int,
        paths: Paths,
        volatility: Array | None = None,
    ) -> "Sums":
        """Run each filter on its residuals, which are negated where `sign` is −1.

        The pulls span all that a filter can reach, or only each `volatility`, (rows, series).
        """
        days = len(paths.draws)
        constant, *weights, memory = fitted.coefficients.T
        # Day k's expected variance is persistence^k + pull·(the sum of the lower powers).
        powers = fitted.coefficients[:, 1:].sum(axis=1)[:, None] ** np.arange(days)
        offset = powers.sum(axis=1) / (powers @ np.arange(days)[::-1])
        floor, count = fitted.unit * np.sqrt(constant), 1 + days.bit_length()
        if volatility is None:  # no variance falls under both its start and constant/(1 − memory)
            reach = np.array([0 * memory, np.clip(constant / fitted.start, 1 - memory, 1)])
        else:
            reach, count = (floor / volatility) ** 2, min(count, len(volatility))
        ends = offset + reach.min(axis=0), offset + reach.max(axis=0)
        spreads = np.sqrt(np.geomspace(*ends, count, axis=1))
        pulls = np.maximum(spreads**2 - offset[:, None], 0)

        table = residuals.isf(ndtr(-_SCORES)[:, None]) - sign * traits.noise
        weight = len(weights) * np.where(sign * table > 0, weights[0], weights[-1])
        growth = memory + weight * table**2
        series = zip(table.T, growth.T, pulls, strict=True)
        quantiles = np.array([_quantiles(*one, paths) for one in series])
        median = quantiles[..., [np.abs(_CHANCES - 0.5).argmin()]]
        quantiles = median + traits.stretch(days)[:, None, None] * (quantiles - median)
        shape = np.broadcast_to(residuals._growth(1), floor.shape).copy()
        return cls(quantiles, spreads, offset, floor, shape, days)

    def measure(self, query: Callable[[Tail], Array], volatility: Array) -> Array:
        """Return (points, rows·series), from the tables of a few rows at a time."""
        parts = chunks(len(volatility), len(_CHANCES) * len(self.shape))
        return np.hstack([query(self.tail(volatility[rows])) for rows in parts])

    def beyond(self, sums: Array, volatility: Array) -> Array:
        """Return the chance beyond each of the `sums`. All three are (rows, series)."""
        parts = chunks(len(volatility), len(_CHANCES) * len(self.shape))
        chances = [self.tail(volatility[rows]).sf(sums[rows].ravel()) for rows in parts]
        return np.concatenate(chances).reshape(sums.shape)

    def tail(self, volatility: Array) -> Tabulated:
        """Return the sums that start from volatilities of (rows, series), as one flat batch."""
        series = np.arange(len(self.shape))
        spread = np.sqrt(self.offset + (self.floor / volatility) ** 2)
        below = np.sum(spread[..., None] > self.spreads[:, 1:-1], axis=-1)
        above = np.minimum(below + 1, self.spreads.shape[1] - 1)
        low, high = self.spreads[series, below], self.spreads[series, above]
        share = np.clip((spread - low) / np.maximum(high - low, 1e-300), 0, 1)
        values = (volatility * (1 - share))[..., None] * self.quantiles[series, below]
        values += (volatility * share)[..., None] * self.quantiles[series, above]
        values = values.reshape(-1, len(_CHANCES))
        rarities = np.broadcast_to(-np.log(_CHANCES), values.shape)
        return Tabulated(values, rarities, np.tile(self.shape, len(volatility)))


def _quantiles(residuals: Array, growth: Array, pulls: Array, paths: Paths) -> Array:
    """Return (pulls, knots) for one series. A residual multiplies the variance by its `growth`."""
    variance = np.ones((len(pulls), len(paths.weights)))
    sums, loss = np.zeros_like(variance), np.empty_like(variance)
    for day in paths.draws:
        day = day.astype(np.intp)
        sums += np.multiply(np.sqrt(variance, out=loss), residuals[day], out=loss)
        variance *= growth[day]
        variance += pulls[:, None]
        np.minimum(variance, 1e200, out=variance)
    quantiles = []
    for row in sums:
        order = np.argsort(-row)
        weights = paths.weights[order]
        quantiles.append(np.interp(_CHANCES, np.cumsum(weights) - weights / 2, row[order]))
    return np.array(quantiles)


def sums_ahead(losses: Array, days: int) -> Array:
    """Return each loss plus the days − 1 after it, along rows of losses in time order.

    As in the filter, a missing loss is skipped. It has no sum, and neither have the last ones.
    """
    sums = np.full(losses.shape, np.nan)
    for row, total in zip(losses, sums, strict=True):
        known = np.flatnonzero(~np.isnan(row))
        if len(known) >= days:
            total[known[: len(known) - days + 1]] = np.convolve(row[known], np.ones(days), "valid")
    return sums
