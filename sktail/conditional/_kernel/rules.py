"""The rules behind ``bandwidth="auto"`` and ``alpha="auto"``.

A ball should hold m = max(500, n^(4/(4+p))) effective rows, the rate that balances bias and
variance for a smooth function of p features. Its tail should hold max(30, m^0.4) of them.
"""

import numpy as np

from sktail._numerics.batch import Array
from sktail.conditional._kernel.balls import Neighbours
from sktail.conditional._kernel.cells import Sites
from sktail.conditional._kernel.weights import Kernel

_N_PROBES, _N_FOR_SPREAD = 63, 4000
_LEAST_BALL, _LEAST_TAIL, _LARGEST_ALPHA = 500, 30, 0.1
_GOLDEN = (5**0.5 - 1) / 2


def feature_spreads(sites: Sites) -> Array:
    """Return each feature's spread; infinity for a constant one, which is ignored.

    It is the standard deviation, but at most the interquartile range, or, where ties close that,
    the middle 98%. Else one outlier would squeeze all other rows together, and hide the feature.
    """
    shares = sites.counts / sites.counts.sum()
    spreads = np.sqrt([shares @ (column - shares @ column) ** 2 for column in sites.points.T])
    rows = _spread_rows(sites, _N_FOR_SPREAD)
    least, low, high, most = np.quantile(rows, [0.01, 0.25, 0.75, 0.99], axis=0)
    ranges = np.where(high > low, high - low, most - least)
    spreads = np.where(ranges > 0, np.minimum(spreads, ranges), spreads)
    return np.where(sites.low.min(axis=0) < sites.high.max(axis=0), spreads, np.inf)


def ball_size(n_rows: float, n_features: int, alpha: float | None) -> float:
    """Return the effective rows that a ball should hold: enough for a given `alpha`'s tail too."""
    size = max(_LEAST_BALL, n_rows ** (4 / (4 + n_features)), _LEAST_TAIL / (alpha or 1))
    return float(min(size, n_rows))


def auto_alpha(size: float) -> float:
    """Return the tail's share of a ball of `size` effective rows."""
    return min(_LARGEST_ALPHA, max(_LEAST_TAIL, size**0.4) / size)


def auto_radius(sites: Sites, kernel: Kernel, size: float, n_features: int) -> float:
    """Return the radius that typically holds `size` effective rows, or at most all the rows.

    It is measured around training rows, but without those at the very centre: a query between
    stations has none there.
    """
    share = min(size / kernel.efficiency(n_features) / sites.counts.sum(), 1)
    n_sampled = int(max(5000, 30 / share))
    points, counts = sites.points, sites.counts
    if len(points) > n_sampled:
        points, counts = _spread_rows(sites, n_sampled), np.ones(n_sampled)
    wanted, radii = share * counts.sum(), []
    enough = int(min(wanted / min(counts.min(), 1), len(points)))  # sites, to hold those rows
    for probe in _spread_rows(sites, _N_PROBES):
        squares = kernel.squared_distances(probe[None], points)[0]
        others = np.flatnonzero(squares)
        if len(others) > enough + 1:
            others = others[squares[others].argpartition(enough)[: enough + 1]]
        others = others[squares[others].argsort()]
        last = min(np.cumsum(counts[others]).searchsorted(wanted), len(others) - 1)
        radii.append(squares[others[last]] if others.size else np.inf)
    # Just short of the next site, which the uniform kernel would take in whole.
    return float(np.sqrt(np.median(radii))) * (1 - 1e-9)


def typical_size(neighbours: Neighbours, radius: float) -> float:
    """Return the effective rows that a ball of this radius typically holds."""
    probes = _spread_rows(neighbours.sites, _N_PROBES)
    return float(np.median(neighbours.weigh(probes, np.full(_N_PROBES, radius)).n_effective))


def _spread_rows(sites: Sites, count: int) -> Array:
    """Return the points of rows from all over the data. Golden steps keep time with no grid."""
    ends = np.cumsum(sites.counts)
    places = np.sort((0.5 + _GOLDEN * np.arange(count)) % 1)
    return sites.points[ends.searchsorted(places * ends[-1])]
