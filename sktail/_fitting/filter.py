"""Volatility filters: the recursion that GJR, GARCH and EWMA share.

    variance(t + 1) = constant + Σ weight·news(t) + memory·variance(t)

The news is the squared loss. GJR has two kinds, from positive and from negative losses, each
counted twice so that the weights and the memory sum to the persistence. A missing loss leaves the
variance as it is. Coefficients are in the order (constant, weights…, memory).
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtbtrs

from sktail._numerics.batch import Array, Batch

DECAY = 0.94
"""RiskMetrics' daily memory: that of EWMA, and of the average that starts every filter."""

_N_FIRST = 75  # rows in that average; the last of them has 1% of the first one's weight


@dataclass(frozen=True, eq=False)
class Shocks(Batch):
    """What drives the recursion, one series a row. Step t leads to the variance of row t.

    `drivers` is (series, coefficients − 1, steps): what the constant and each weight multiply.
    The first step sees `start` as both the news and the variance before it.
    """

    drivers: Array
    moves: Array
    start: Array

    @classmethod
    def from_losses(cls, losses: Array, start: Array, n_kinds: int) -> "Shocks":
        """Make one step more than there are losses: the last is the forecast."""
        moves = np.pad(~np.isnan(losses), ((0, 0), (1, 0)), constant_values=True)
        drivers = np.empty((len(losses), 1 + n_kinds, moves.shape[1]))
        drivers[:, 0] = moves
        drivers[:, 1:, 0] = start[:, None]
        if n_kinds == 1:
            drivers[:, 1, 1:] = np.fmax(losses**2, 0)
        else:
            drivers[:, 1, 1:] = 2 * np.fmax(losses, 0) ** 2
            drivers[:, 2, 1:] = 2 * np.fmin(losses, 0) ** 2
        return cls(drivers, moves, start)

    def variance(self, coefficients: Array) -> Array:
        """Return (series, steps)."""
        pushes = (coefficients[:, None, :-1] @ self.drivers)[:, 0]
        pushes[:, 0] += coefficients[:, -1] * self.start
        return self.accumulate(pushes[None], coefficients)[0]

    def slopes(self, coefficients: Array, variance: Array) -> Array:
        """Return the variance's derivatives, (coefficients, series, steps)."""
        pushes = np.empty((coefficients.shape[1], *variance.shape))
        pushes[:-1] = self.drivers.swapaxes(0, 1)
        pushes[-1, :, 0] = self.start
        pushes[-1, :, 1:] = variance[:, :-1] * self.moves[:, 1:]
        return self.accumulate(pushes, coefficients)

    def accumulate(self, pushes: Array, coefficients: Array, backward: bool = False) -> Array:
        """Solve s(t) = pushes(t) + memory·s(t − 1) for (any, series, steps), overwriting `pushes`.

        All series laid end to end are one bidiagonal system, so the loop over time is LAPACK's.
        `backward` solves the transposed system.
        """
        bands = np.zeros((*self.moves.shape, 2))
        bands[:, :-1, 1] = np.where(self.moves[:, 1:], -coefficients[:, -1:], -1)
        columns = pushes.reshape(len(pushes), -1).T
        transposed = "T" if backward else "N"
        sums, _ = dtbtrs(bands.reshape(-1, 2).T, columns, "L", transposed, "U", overwrite_b=True)
        return sums.T.reshape(pushes.shape)


def first_variance(losses: Array) -> Array:
    """Return a fading mean square of the first losses, for rows whose whole mean square is 1."""
    rank = np.cumsum(~np.isnan(losses), axis=1)
    early = ~np.isnan(losses) & (rank <= _N_FIRST)
    weights = np.where(early, DECAY ** np.minimum(rank, _N_FIRST), 0)
    start = np.vecdot(weights, np.nan_to_num(losses) ** 2) / weights.sum(axis=1)
    return np.where(start > 0, start, 1.0)


@dataclass(frozen=True, eq=False)
class Filter(Batch):
    """Fitted filters, with the losses that they have seen, oldest first.

    `start` and the constant are in squares of `unit`, the losses' root mean square.
    """

    history: Array
    unit: Array
    start: Array
    coefficients: Array

    def volatility(self, losses: Array) -> Array:
        """Return each row's volatility given the rows before it, and then the next row's."""
        return self.unit[:, None] * np.sqrt(self._shocks(losses).variance(self.coefficients))

    def residuals(self) -> Array:
        """Return the losses that were seen, each over its volatility."""
        return self.history / self.volatility(self.history)[:, :-1]

    def relative_error(self, losses: Array) -> Array:
        """Return the standard error of the log of `volatility`, by the delta method.

        An error that all rows share is left out: the tail of the ratios makes up for it.
        """
        fitted, variance = self.log_slopes(self.history)
        seen = ~np.isnan(self.history)
        count = np.maximum(seen.sum(axis=1), 1)
        fitted = fitted[..., :-1] * seen[:, None]
        squares = np.nan_to_num(self.history / self.unit[:, None]) ** 2 / variance[:, :-1]
        noise = np.sum((squares - 1) ** 2, axis=1, where=seen) / count
        # Dividing by each slope's size keeps a small one from passing for a null direction.
        sizes = np.sqrt(np.vecdot(fitted, fitted))[..., None] + 1e-300
        fitted /= sizes
        inverse = np.linalg.pinv(fitted @ fitted.mT, 1e-10, hermitian=True)
        slopes = self.log_slopes(losses)[0] / sizes - (fitted.sum(axis=2).T / count).T[..., None]
        return np.sqrt(noise[:, None] * np.abs(np.sum(slopes * (inverse @ slopes), axis=1))) / 2

    def log_slopes(self, losses: Array) -> tuple[Array, Array]:
        """Return the log variance's slopes, (series, coefficients, steps), and the variance."""
        shocks = self._shocks(losses)
        variance = shocks.variance(self.coefficients)
        return (shocks.slopes(self.coefficients, variance) / variance).swapaxes(0, 1), variance

    def _shocks(self, losses: Array) -> Shocks:
        n_kinds = self.coefficients.shape[1] - 2
        # An overflow would spread to the next series, which shares the one linear system.
        scaled = np.clip(losses / self.unit[:, None], -1e100, 1e100)
        return Shocks.from_losses(scaled, self.start, n_kinds)
