"""Maximum likelihood for a batch of GPD samples, as a search in one dimension.

For θ = ξ/β the best shape is ξ(θ) = mean log(1 + θx), which leaves f = log(ξ/θ) + ξ to minimise
(Grimshaw, 1993). Excesses are divided by their largest, and the search runs in s = log(1 + θ),
which covers the whole line and is close to ξ·log(count).
"""

import numpy as np

from sktail._numerics.batch import Array

# The scan that picks the deepest valley, as values of s / log(2·count).
_SCAN = np.array([-1.5, -1.05, -0.8, -0.6, -0.42, -0.2, 0.05, 0.3, 0.6, 1, 1.6, 2.6, 4.5, 8])
_LOWEST, _HIGHEST = -30.0, 300.0  # below, 1 + θ has no digits left; above, θ² overflows
_NEAR_ZERO = 1e-6  # f's derivatives cancel at θ = 0
_CACHE = 1 << 16
_LONG, _N_BLOCKS = 4096, 2000


def fit_mle(excesses: Array, count: Array, weights: Array | None = None) -> tuple[Array, Array]:
    """Return the shapes and scales of rows of positive excesses, largest first, then zeros.

    Below ξ = −1 the likelihood has no bound, so the shape is held there: the fit is then uniform
    up to the largest excess. `weights`, if given, sum to 1 in each row.
    """
    largest = excesses.max(axis=1)
    x = excesses / largest[:, None]
    shares = (x > 0) / count[:, None] if weights is None else weights
    if x.shape[1] > _LONG:  # find the valley on block means, and finish on the data
        blocks = _pool(x, shares)
        start = _descend(*blocks, *_scan(*blocks, count))[0]
        bracket = np.maximum(start - 2, _LOWEST), start, start + 2
    else:
        bracket = _scan(x, shares, count)
    s, shape = _descend(x, shares, *bracket)
    theta = np.expm1(s)
    uniform = _profile(shape, theta) >= -1
    return np.where(uniform, -1, shape), largest * np.where(uniform, 1, shape / theta)


def _pool(x: Array, shares: Array) -> tuple[Array, Array]:
    """Return the means and the shares of blocks that grow from one value at the top."""
    starts = np.unique(np.geomspace(1, x.shape[1], _N_BLOCKS).astype(int)) - 1
    totals = np.add.reduceat(shares, starts, axis=1)
    return np.nan_to_num(np.add.reduceat(x * shares, starts, axis=1) / totals), totals


def _profile(shape: Array, theta: Array) -> Array:
    """Return f with the shape held at −1 or above. The uniform fit has f = −1."""
    shape = np.maximum(shape, -1)
    return np.log(shape / theta) + shape


def _scan(x: Array, shares: Array, count: Array) -> tuple[Array, Array, Array]:
    """Return the scan's deepest local minimum and its two neighbours, as (low, start, high)."""
    grid = np.empty((len(x), len(_SCAN) + 2))
    grid[:, 0], grid[:, -1] = _LOWEST, _HIGHEST
    grid[:, 1:-1] = np.log(2 * count)[:, None] * _SCAN
    theta = np.expm1(grid[:, 1:-1])
    shape = np.empty_like(theta)
    # Single precision can rank valleys, and its logarithm is several times faster. To keep its
    # digits, 1 + θx is taken as (1 − x) + (1 + θ)·x. It cannot hold a huge θ or a tiny mean x.
    growth, rest = 1 + theta, 1 - x
    if theta.max() < 1e37 and np.vecdot(x, shares).min() > 1e-4:
        growth, rest, x, shares = (part.astype(np.float32) for part in (growth, rest, x, shares))
    stride = max(1, _CACHE // x.size)
    for at in range(0, len(_SCAN), stride):
        terms = growth[:, at : at + stride, None] * x[:, None]
        terms += rest[:, None]
        shape[:, at : at + stride] = np.vecdot(np.log(terms, out=terms), shares[:, None])
    f = _profile(shape, theta)
    # The first point is on the way down to the uniform fit, so it serves only as a last resort.
    valley = np.zeros(f.shape, dtype=bool)
    valley[:, 1:] = f[:, 1:] <= f[:, :-1]
    best = np.where(valley, f, np.inf).argmin(axis=1)
    rows = np.arange(len(x))
    return grid[rows, best], grid[rows, best + 1], grid[rows, best + 2]


def _descend(x: Array, shares: Array, low: Array, s: Array, high: Array) -> Array:
    """Take Newton steps on f, and halve the bracket instead where a step would leave it.

    Return s and the shape there, as two rows.
    """
    found, rows = np.empty((2, len(s))), np.arange(len(s))
    for _ in range(100):
        theta = np.expm1(s)
        terms = theta[:, None] * x
        ratios = x / (1 + terms)
        shape = np.vecdot(np.log1p(terms, out=terms), shares)
        rise = np.vecdot(ratios, shares)  # dξ/dθ
        bend = np.vecdot(np.square(ratios, out=ratios), shares)  # −d²ξ/dθ²
        slope = rise / shape + rise - 1 / theta
        curvature = theta**-2 - bend / shape - bend - (rise / shape) ** 2
        curvature = curvature * (1 + theta) + slope

        left = slope < 0
        low, high = np.where(left, s, low), np.where(left, high, s)
        new = s - slope / np.abs(curvature)
        inside = (new >= low) & (new <= high)
        new = np.where(inside, new, (low + high) / 2)
        new = np.where(np.abs(new) < _NEAR_ZERO, _NEAR_ZERO, new)
        # Newton's step leaves an error of about its own square.
        going = (np.abs(new - s) > np.where(inside, 1e-5, 3e-7)) & (left | (shape > -1))
        step = np.expm1(new) - theta
        found[:, rows] = new, shape + step * (rise - step * bend / 2)
        s = new
        if not going.all():
            if not going.any():
                break
            rows, x, shares = rows[going], x[going], shares[going]
            low, s, high = low[going], s[going], high[going]
    return found
