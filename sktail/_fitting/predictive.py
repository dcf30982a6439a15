"""From the nodes of a posterior to its predictive tail."""

import numpy as np

from sktail._fitting.posterior import Nodes
from sktail._numerics.batch import Array
from sktail._numerics.rising_curves import RisingSpline
from sktail._tails.gev import GEV
from sktail._tails.gpd import GPD, off_zero
from sktail._tails.predictive import Predictive, PredictiveGEV, PredictiveGPD

# The rarities near which the knots lie: exponential ones for a GPD, and Gumbel ones for a GEV.
_UPPER = np.concatenate([2.6 * np.sinh(np.arange(19) / 8), [15, 19, 24, 32, 45]])
_LOWER = np.array([-2.6, -2.1, -1.65, -1.2, -0.8, -0.4])


def predictive_tail(nodes: Nodes, family: GPD | GEV) -> Predictive:
    """Return the weighted mean of the nodes' tails, with the rate or the blocks of `family`.

    The mean and its density are exact at some thirty knots, and a spline joins those. So a
    measure costs the same however many nodes there were.
    """
    location, log_scale, shape = nodes.parameters
    centre, log_unit, mean_shape = nodes.moments(np.stack(nodes.parameters, axis=-1))[0].T
    unit = np.nan_to_num(np.exp(log_unit))
    centre = np.where(unit > 0, centre, location[0])
    location, scale = (location - centre) / unit, np.exp(log_scale - log_unit)
    shape, maxima = off_zero(shape, 1e-8), isinstance(family, GEV)

    knots = _knots(location, scale, shape, nodes.weights, maxima)
    chance, density = np.empty((2, *knots.shape))
    slant, exponent, heights = shape / scale, -1 / shape, nodes.weights / scale
    start = 1 - slant * location
    for j, knot in enumerate(knots):
        base = np.maximum(start + slant * knot, 1e-100)
        count = np.exp(np.clip(exponent * np.log(base), -600, 5))  # expected beyond the knot
        own, fall = count, count / base * (base > 1e-100)
        if maxima:
            none = np.exp(-count)
            fall *= none
            own = np.minimum(count, (1 + 2e-16) - none)  # −expm1(−count) to 8 digits, but faster
        chance[j] = np.einsum("nb,nb->b", nodes.weights, own)
        density[j] = np.einsum("nb,nb->b", heights, fall)

    if maxima:
        count, density = -np.log1p(-chance), density / (1 - chance)
    else:
        count = chance
        count[0] = 1
    slope = count / density / np.hypot(1, knots)
    slope[-1] = np.maximum(slope[-1], mean_shape)
    curve = RisingSpline.through(-np.log(count).T, np.arcsinh(knots).T, slope.T)
    if isinstance(family, GEV):
        return PredictiveGEV(curve, centre, unit, mean_shape, family.block_size)
    return PredictiveGPD(curve, centre, unit, mean_shape, family.rate)


def _knots(location: Array, scale: Array, shape: Array, weights: Array, maxima: bool) -> Array:
    """Return values, (knots, samples), whose predictive rarities are near those wanted.

    Far out, one node outweighs the rest. So a quantile of the mean is near the farthest at which
    any node's own chance, times its weight, is the one wanted.
    """
    shape = off_zero(shape, 1e-2)  # a knot's place need not be exact, so single precision will do
    parts = np.log(weights / weights.max(axis=0)), scale / shape, location - scale / shape, shape
    lack, span, end, shape = (part.astype(np.float32) for part in parts)

    def quantile(rarity: Array) -> Array:
        return end + span * np.exp(shape * rarity)

    knots = [np.fmax.reduce(quantile(np.maximum(r + lack, -2 * maxima))) for r in _UPPER.tolist()]
    if maxima:
        counts = (np.maximum(count + lack, 0.1) for count in np.exp(-_LOWER).tolist())
        knots += [np.fmin.reduce(quantile(-np.log(count))) for count in counts]
    return np.sort(knots, axis=0).astype(float)
