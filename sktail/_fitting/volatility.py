"""Fitting volatility filters by the normal quasi-likelihood, a batch at a time.

The weights and the memory are at least 0 and sum to at most 1, and the best fit often lies on that
edge. So each is a share sin²θ of what the ones before it leave: in the angles θ there is no edge,
and Newton's method ends on one as quickly as anywhere else.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from sktail._fitting.filter import DECAY, Filter, Shocks, first_variance
from sktail._fitting.filter_notes import note_overlap
from sktail._numerics.batch import Array, Notes
from sktail._numerics.newton import minimize

N_KINDS = {"gjr": 2, "garch": 1, "ewma": 1}
"""The filters, and how many kinds of news each has."""

# As (all weights together, memory). Short or calm series have several maxima.
_STARTS = np.array([(0.08, 0.88), (0.15, 0.3), (0.01, 0.985)])
_LEAST_CONSTANT, _MOST_CONSTANT = 1e-12, 4.0
_FEWEST_ROWS = 100
_CACHE = 1 << 15


def fit_filter(losses: Array, kind: str, notes: Notes) -> Filter:
    """Fit rows of losses in time order, with NaN for what is missing."""
    count = np.count_nonzero(~np.isnan(losses), axis=1)
    sizes = np.abs(np.nan_to_num(losses))
    largest = sizes.max(axis=1)
    sizes /= largest[:, None]
    unit = np.where(largest > 0, largest * np.sqrt(np.vecdot(sizes, sizes) / count), 1.0)
    scaled = losses / unit[:, None]
    start = first_variance(scaled)

    coefficients = np.zeros((len(losses), N_KINDS[kind] + 2))
    coefficients[:, 0] = 1  # a constant series keeps a constant volatility
    varied = np.flatnonzero(np.fmax.reduce(scaled, axis=1) > np.fmin.reduce(scaled, axis=1))
    if kind == "ewma":
        coefficients[varied] = _LEAST_CONSTANT, 1 - DECAY, DECAY
    else:
        converged = np.ones(len(losses), dtype=bool)
        step = max(1, _CACHE // losses.shape[1])
        for rows in (varied[at : at + step] for at in range(0, len(varied), step)):
            coefficients[rows], converged[rows] = _fit(scaled[rows], start[rows], N_KINDS[kind])
        notes.caution(
            ~converged,
            "The search for the volatility's coefficients stopped short of a maximum. Look for "
            'wrong values among the losses, or use volatility="ewma", which fits none.',
        )
        notes.caution(
            (count < _FEWEST_ROWS) & (count > 1),
            lambda row: (
                f"{count[row]} losses are too few to fit a volatility filter well. Use several "
                'hundred, or volatility="ewma", which fits no coefficient.'
            ),
        )
    note_overlap(losses, notes)
    return Filter(losses.copy(), unit, start, coefficients)


def refit_filter(fitted: Filter, counts: Array) -> Filter:
    """Return one filter as it would be if each loss counted so often, for each row of `counts`.

    It is one step of Fisher's scoring, to the nearest coefficients that are allowed.
    """
    slopes, variance = (part[0, ..., :-1] for part in fitted.log_slopes(fitted.history))
    seen = ~np.isnan(fitted.history[0])
    squares = np.nan_to_num(fitted.history[0] / fitted.unit) ** 2 / variance
    scores = slopes * seen * (squares - 1)
    scores -= seen * scores.sum(axis=1, keepdims=True) / seen.sum()
    sizes = np.linalg.norm(slopes * seen, axis=1) + 1e-300
    unit_slopes = slopes * seen / sizes[:, None]
    # Where volatility does not cluster the memory is free, and the ridge holds it in place.
    root = np.linalg.cholesky(unit_slopes @ unit_slopes.T + 1e-6 * np.eye(len(sizes)))
    steps = np.linalg.solve(root, scores @ counts.T / sizes[:, None]).T
    aims = (fitted.coefficients * sizes) @ root + steps
    coefficients = np.array([nnls(root.T, aim)[0] for aim in aims]) / sizes
    coefficients[:, 0] = np.maximum(coefficients[:, 0], _LEAST_CONSTANT)
    coefficients[:, 1:] /= np.maximum(coefficients[:, 1:].sum(axis=1, keepdims=True), 1)
    return replace(fitted[np.zeros(len(counts), dtype=int)], coefficients=coefficients)


def _fit(losses: Array, start: Array, n_kinds: int) -> tuple[Array, Array]:
    """Return the best coefficients that any start leads to, and whether they are a maximum."""
    shocks = Shocks.from_losses(losses[:, :-1], start, n_kinds)
    seen, squares = ~np.isnan(losses), np.nan_to_num(losses) ** 2

    def objective(angles: Array, rows: Array) -> tuple[Array, Array, Array]:
        coefficients, rise, bend = _from_angles(angles)
        value, gradient, hessian = _deviance(coefficients, shocks[rows], squares[rows], seen[rows])
        hessian = rise.mT @ hessian @ rise + np.einsum("rk,rkij->rij", gradient, bend)
        return value, np.einsum("rk,rki->ri", gradient, rise), hessian

    found = [
        minimize(objective, np.tile(_to_angles(weight, memory, n_kinds), (len(losses), 1)))
        for weight, memory in _STARTS
    ]
    angles, values, converged = map(np.array, zip(*found, strict=True))
    # Among maxima that differ by rounding alone, the first wins.
    best = (values <= values.min(axis=0) + 1e-6).argmax(axis=0), np.arange(len(losses))
    return _from_angles(angles[best])[0], converged[best]


def _deviance(
    coefficients: Array, shocks: Shocks, squares: Array, seen: Array
) -> tuple[Array, Array, Array]:
    """Return Σ log h + x²/h over the variances h, with its gradient and its Hessian."""
    variance = shocks.variance(coefficients)
    slopes = shocks.slopes(coefficients, variance).swapaxes(0, 1)
    precision = seen / variance
    ratios = squares * precision
    value = np.vecdot(np.log(variance), seen) + ratios.sum(axis=1)
    pull = precision * (1 - ratios)
    gradient = np.vecdot(slopes, pull[:, None])
    hessian = (slopes * (precision**2 * (2 * ratios - 1))[:, None]) @ slopes.mT
    # h is linear in all but the memory. One backward pass sums its second derivatives.
    later = shocks.accumulate(pull[None], coefficients, backward=True)[0] * shocks.moves
    cross = np.vecdot(slopes[..., :-1], later[:, None, 1:])
    hessian[:, -1] += cross
    hessian[:, :, -1] += cross
    return value, gradient, hessian


def _to_angles(weight: float, memory: float, n_kinds: int) -> Array:
    """Return the angles of a filter whose long-run variance is 1."""
    parts = np.array([*[weight / n_kinds] * n_kinds, memory])
    shares = parts / (1 - np.cumsum(parts) + parts)
    return np.arcsin(np.sqrt([(1 - weight - memory) / _MOST_CONSTANT, *shares]))


def _from_angles(angles: Array) -> tuple[Array, Array, Array]:
    """Return the coefficients (rows, k), and their first and second derivatives by the angles.

    Coefficient k is a product over the angles: sin² of its own, cos² of the weights' before it.
    """
    size = angles.shape[1]
    own, before = np.eye(size), np.tri(size, k=-1)
    before[:, 0] = 0
    sines = np.sin(angles)[:, None] ** 2
    factors = np.stack(
        [
            1 - own + (own - before) * sines,
            (own - before) * np.sin(2 * angles)[:, None],
            (own - before) * 2 * np.cos(2 * angles)[:, None],
        ]
    )
    factors[:, :, 0, 0] *= _MOST_CONSTANT
    factors[0, :, 0, 0] += _LEAST_CONSTANT
    # Each derivative takes, for every angle, the factor that is differentiated as often.
    each, once = np.arange(size), np.eye(size, dtype=int)
    rise = factors[once, :, :, each].prod(axis=1)
    bend = factors[once[:, None] + once, :, :, each].prod(axis=2)
    return factors[0].prod(axis=2), rise.transpose(1, 2, 0), bend.transpose(2, 3, 0, 1)
