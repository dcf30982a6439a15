"""What tails with a smooth density share: the mode of their maximum."""

from abc import abstractmethod

import numpy as np

from sktail._numerics.batch import Array
from sktail._tails.base import Tail


class SmoothTail(Tail):
    """A tail that also gives its density f."""

    @abstractmethod
    def log_density(self, x: Array) -> Array:
        """Return log f(x)."""

    def _height(self, x: Array, n: Array) -> Array:
        """Return the log density of the largest of n, but for a constant."""
        height = self.log_density(x) + np.where(n > 1, (n - 1) * np.log1p(-self.sf(x)), 0)
        return np.where(np.isnan(height), -np.inf, height)

    def _solve_for_mode(self, low: Array, high: Array, n: Array, step: Array) -> Array:
        """Bisect f'·F + (n − 1)·f² = 0, equation (2) of Chen and Cheng, divided by f·F.

        SciPy gives no f', so (log f)' is a five-point difference of this `step`.
        """
        offsets = self._leading(np.arange(-2.0, 3.0), low) * step
        for _ in range(45):
            x = (low + high) / 2
            logs = self.log_density(x + offsets)
            slope = (8 * (logs[3] - logs[1]) - (logs[4] - logs[0])) / (12 * step)
            rising = slope + (n - 1) * np.exp(logs[2]) / (1 - self.sf(x)) > 0
            low, high = np.where(rising, x, low), np.where(rising, high, x)
        return (low + high) / 2


def normal_integral(z: Array, start: Array, scale: Array, order: int, above: Array) -> Array:
    """Return E[(start + scale·Z)^order; Z > z] for a standard normal Z. `above` is P(Z > z)."""
    density = np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi)
    edge = np.where(density > 0, start + scale * z, 0)
    before, integral = np.zeros(1), above
    for j in range(order):  # by parts
        rest = scale * (j * scale * before + edge**j * density)
        before, integral = integral, start * integral + rest
    return integral
