"""The posterior of a GPD or a GEV, by nested quadrature: no chain, and no random number.

The outer rule cuts the shape's range into slices. In each, Newton's method finds the peak and the
spread of the other parameters, and the inner rule is laid over those (Naylor and Smith, 1982).
"""

from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from scipy.special import softmax, stdtrit

from sktail._fitting.belief import Belief
from sktail._fitting.charts import Chart, Parameters
from sktail._fitting.likelihood import Likelihood
from sktail._numerics.batch import Array, Batch
from sktail._numerics.laplace import Bells, find_bells

_PLACES, _WIDTHS = np.polynomial.legendre.leggauss(18)  # of the slices, in (−1, 1)
_REACH, _EVEN = 10.0, 3.0  # in errors of the shape: how far the slices go, and how far evenly
# Nodes a coordinate, by the chart's size and whether the shape is fixed. The least value's rarity
# is the nearest to normal, and one slice can afford many.
_ORDERS = {(1, False): (9,), (2, False): (3, 5), (1, True): (41,), (2, True): (9, 21)}
_CACHE = 1 << 15
_DEGREES = 6  # of Student's t, whose draws reach farther than the posterior does
_STRIDES = (0.8191725133961645, 0.6710436067037893)  # of an even sequence: x⁴ = x + 1 at 1/first


@dataclass(frozen=True, eq=False)
class Nodes:
    """Parameters and weights, (nodes, samples), over which to average. `found` is by sample.

    A sample that has no posterior has all its nodes at the likelihood's own estimate.
    """

    parameters: Parameters
    weights: Array
    found: Array

    def heaviest(self, values: Array) -> Array:
        """Return the values, (nodes, samples, d), at each sample's heaviest node."""
        return values[self.weights.argmax(axis=0), np.arange(len(self.found))]

    def moments(self, values: Array) -> tuple[Array, Array]:
        """Return the mean and the covariance of values, (nodes, samples, d)."""
        origin = self.heaviest(values)  # so that a constant is its own mean, to the last digit
        mean = origin + np.einsum("nb,nbi->bi", self.weights, values - origin)
        gaps = (values - mean).transpose(1, 2, 0)
        return mean, (gaps * self.weights.T[:, None]) @ gaps.mT


@dataclass(frozen=True, eq=False)
class Posterior(Batch):
    """A `likelihood` with no prior of its own, raised to a `power`, times a `belief`."""

    likelihood: Likelihood
    chart: Chart
    belief: Belief
    power: Array

    def nodes(self) -> Nodes:
        """Return a rule for smooth averages: Gauss-Hermite's within each slice."""
        centre, error, bells = self._slices()
        shape, log_width = self._shapes(centre, error)
        offsets, log_weights = _hermite(_ORDERS[self.chart.size, self.belief.fixed])
        parameters, density, _ = self._weigh(shape, bells.at(offsets))
        weights = _normalize(density + log_weights[:, None, None] + log_width + bells.log_volume)
        found: Any = bells.found.all(axis=1) & np.isfinite(weights).all(axis=0)
        estimate = self.chart.unpack(self.likelihood.estimate)
        flat = (np.broadcast_to(part, density.shape).reshape(weights.shape) for part in parameters)
        kept = found & (weights > 0)  # a node of no weight may lie at infinity
        parts = (np.where(kept, *pair) for pair in zip(flat, estimate, strict=True))
        return Nodes(Parameters(*parts), np.where(found, weights, 1 / len(weights)), found)

    def best(self, nodes: Nodes) -> Parameters:
        """Return the posterior means, or the heaviest node if they leave a value out of range."""
        stacked = np.stack(nodes.parameters, axis=-1)
        mean, heaviest = nodes.moments(stacked)[0].T, nodes.heaviest(stacked).T
        return Parameters(*np.where(np.isfinite(self.fall_to(Parameters(*mean))), mean, heaviest))

    def fall_to(self, parameters: Parameters) -> Array:
        """Return how far the log likelihood at these parameters is under that at its estimate."""
        estimate = self.likelihood.estimate
        nudged = estimate.copy()
        nudged[1] += 1e-11  # a fit on the domain's edge can round past it
        points = np.stack([nudged, self.chart.pack(parameters, estimate)], axis=1)
        return np.subtract(*self.likelihood.log_likelihood(points))

    def draws(self, count: int, powers: Array) -> tuple[Array, Array]:
        """Return evenly spread points of the likelihood and their weights, for quantiles.

        They are (d, count, samples) and (count, powers, samples): one set of weights for each of
        the `powers`, which are not under the posterior's own. A sample with no posterior gets NaN.
        """
        centre, error, bells = self._slices()
        even = (np.arange(count) + 0.5) / count
        shape, log_width = self._shapes(centre, error, 2 * even - 1)
        if self.belief.fixed:
            shares = np.column_stack([even, (count * even * (5**0.5 - 1) / 2) % 1])
        else:
            shares = np.outer(count * even, _STRIDES) % 1
            bells = bells.between(_PLACES, 2 * even - 1)
        offsets = stdtrit(_DEGREES, shares)
        point = bells.centre + np.einsum("bnij,nj->bni", bells.axes, offsets[:, : self.chart.size])
        estimate = self.likelihood.estimate[:, None].repeat(count, axis=1)
        if self.chart.size == 1:  # the rate of exceedance, which is apart from the rest
            variance = self.likelihood.covariance[:, 2, 2] / self.power
            estimate[2] += offsets[:, 1:] * np.sqrt(variance)
            varied = np.stack([np.ones(len(variance)), variance > 0])
        else:
            varied = np.ones((2, 1))
        parameters, density, evidence = self._weigh(shape, point.T, estimate)
        density += (_DEGREES + 1) / 2 * np.log1p(offsets**2 / _DEGREES) @ varied
        density += log_width + bells.log_volume
        weights = np.stack(
            [_normalize(density + more * evidence) for more in powers - self.power], 1
        )
        return self.chart.pack(parameters, estimate), np.where(bells.found.all(1), weights, np.nan)

    def _weigh(
        self, shape: Array, point: Array, estimate: Array | None = None
    ) -> tuple[Parameters, Array, Array]:
        """Return the parameters at points of the chart, the log of the posterior there, and the
        part of that which `power` multiplies.
        """
        parameters, flat = self.chart.parameters(shape, point)
        estimate = self.likelihood.estimate if estimate is None else estimate
        points = self.chart.pack(parameters, estimate).reshape(3, -1, flat.shape[-1])
        step = max(1, _CACHE // (flat.shape[-1] * self.likelihood.width))
        values = [
            self.likelihood.log_likelihood(points[:, at : at + step])
            for at in range(0, points.shape[1], step)
        ]
        evidence, prior = (
            np.concatenate(values).reshape(flat.shape),
            self.belief.log_density(parameters),
        )
        if self.belief.borrowed:
            evidence, prior = evidence + prior, np.zeros(1)
        value = self.power * evidence + prior + flat + self.belief.log_jacobian(parameters)
        return parameters, np.where(np.isfinite(value), value, -np.inf), evidence

    def _shapes(
        self, centre: Array, error: Array, places: Array | None = None
    ) -> tuple[Array, Array]:
        """Return the shapes at the slices, or at even `places`, and the log of each one's width."""
        if self.belief.fixed:
            return self.belief.mean[None, :, 0], np.zeros((1, 1))
        ends = np.stack([-np.ones(len(centre)), self.belief.highest])
        low, high = np.arcsinh(np.clip((ends - centre) / error, -_REACH, _REACH) / _EVEN)
        angle = low + (high - low) * (1 + (_PLACES if places is None else places)[:, None]) / 2
        width = np.cosh(angle) * (_WIDTHS[:, None] if places is None else 1)
        return centre + _EVEN * error * np.sinh(angle), np.log(width)

    def _slices(self) -> tuple[Array, Array, Bells]:
        """Return the centre and the error that place each sample's slices, and the slices' bells.

        They are placed again until none holds half the weight, and none at an open end holds any.
        """
        centre, error = self._guess()
        bells = self._bells(centre, error)
        for _ in range(0 if self.belief.fixed else 20):
            shape, log_width = self._shapes(centre, error)
            weights = _normalize(bells.height.T + bells.log_volume + log_width)
            spills = (weights[0] > 1e-8) & (centre - _REACH * error > -1)
            spills |= (weights[-1] > 1e-8) & (centre + _REACH * error < self.belief.highest)
            again = (spills | (weights.max(axis=0) > 0.5)) & bells.found.all(axis=1)
            if not again.any():
                break
            mean = np.sum(weights * shape, axis=0)
            spread = np.sqrt(np.sum(weights * (shape - mean) ** 2, axis=0))
            error[again] = np.where(spills, 1.4 * error, np.maximum(spread, error / 3))[again]
            centre[again] = mean[again]
            bells.put(again, self[again]._bells(centre[again], error[again]))
        return centre, error, bells

    def _guess(self) -> tuple[Array, Array]:
        """Return the shape's posterior mean and deviation, were the likelihood normal."""
        axis, likelihood = self.chart.shape_axis, self.likelihood
        rough = likelihood.rough_errors[:, axis]
        own = self.power / np.fmax(likelihood.covariance[:, axis, axis], (0.6 * rough) ** 2)
        prior = self.belief.precision[:, 0, 0]
        mean = (own * likelihood.estimate[axis] + prior * self.belief.mean[:, 0]) / (own + prior)
        return np.clip(mean, -1, self.belief.highest), np.minimum((own + prior) ** -0.5, 0.4)

    def _bells(self, centre: Array, error: Array) -> Bells:
        shape = self._shapes(centre, error)[0]
        fitted = self.chart.unpack(self.likelihood.estimate)._replace(shape=shape)

        def height(point: Array, rows: Array) -> Array:
            part = self if len(rows) == len(centre) else self[rows]
            return part._weigh(shape[:, rows], point)[1]

        rough = self.likelihood.rough_errors[:, 1] / np.sqrt(self.power)
        return find_bells(height, self.chart.near(fitted).T, np.minimum(rough, 1) / 2)


@cache
def _hermite(orders: tuple[int, ...]) -> tuple[Array, Array]:
    """Return the nodes, (nodes, d), and the log weights that integrate a bell-shaped function."""
    rules = zip(*map(np.polynomial.hermite_e.hermegauss, orders), strict=True)
    nodes, weights = (np.array(list(product(*parts))) for parts in rules)
    return nodes, np.sum(np.log(weights) + nodes**2 / 2, axis=1)


def _normalize(log_weights: Array) -> Array:
    """Return weights, (nodes, samples), that sum to 1."""
    flat = log_weights.reshape(-1, log_weights.shape[-1])
    return softmax(np.where(np.isnan(flat), -np.inf, flat), axis=0)
