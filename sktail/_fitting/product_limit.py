"""The product-limit estimate, of rows that are weighted, censored or truncated.

The chance of passing each value is the product, over the values up to it, of 1 − (the weight of
the losses there)/(the weight at risk there) (Kaplan and Meier; Lynden-Bell). A row is at risk from
its own truncation point to its value. Rows that are censored the other way too are shared out over
the values that they could have, until that and the estimate agree (Turnbull).
"""

import numpy as np

from sktail._fitting.incomplete import Incomplete
from sktail._numerics.batch import Array, Notes, concatenate
from sktail._tails.steps import Steps

_MOST_ROUNDS = 2000


def fit_steps(values: Array, rows: Incomplete, notes: Notes) -> Steps:
    """Return each series' distribution, given that a loss passes the least truncation point.

    What is left beyond the largest value, where that is censored, is put on it.
    """
    if values.strides[0]:
        parts = [_one_series(values[at], rows[at : at + 1]) for at in range(len(values))]
    else:  # resamples of one series, which differ in their weights alone
        parts = [_one_series(values[0], rows)]
    steps, gaps = map(concatenate, zip(*parts, strict=True))
    notes.caution(
        gaps,
        "Between some truncation points no row is at risk, so the data cannot say how many losses "
        "reach the higher ones. Leave out the few rows that have the lowest truncated_below.",
    )
    return steps


def _one_series(values: Array, rows: Incomplete) -> tuple[Steps, Array]:
    known = ~np.isnan(values) & rows.weight.any(axis=0)
    if not known.any():
        nothing = np.full((len(rows.weight), 1), np.nan)
        empty = np.zeros(len(nothing), dtype=np.intp)
        return Steps(nothing, empty, shares=nothing, variance=nothing), empty > 0
    values, weight = values[known], rows.weight[:, known]
    censored, low, high = (part[0, known] for part in (rows.censored, rows.low, rows.high))
    mirrored = np.isfinite(high).any() or (censored.max() < 1 and np.isinf(low).all())
    if mirrored:
        distinct, beyond, variance, gaps = _survival(-values, weight, -censored, -high)
        distinct, shares = -distinct, 1 - beyond
    else:
        distinct, beyond, variance, gaps = _survival(values, weight, censored, low)
        distinct = distinct[::-1]
        shares = np.hstack([beyond[:, -2::-1], np.ones((len(weight), 1))])
        variance = np.hstack([variance[:, -2::-1], np.zeros((len(weight), 1))])
    count = np.minimum(np.sum(shares < 1, axis=1) + 1, len(distinct))
    distinct = np.where(np.arange(len(distinct)) < count[:, None], distinct, np.nan)
    return Steps(distinct, count, shares=shares, variance=variance), gaps


def _survival(values: Array, weight: Array, censored: Array, low: Array) -> tuple[Array, ...]:
    """Return the distinct values, rising; the chance beyond each, and Greenwood's variance of that;
    and whether the risk set has a gap.
    """
    distinct, place = np.unique(values, return_inverse=True)
    size, entry = len(distinct), distinct.searchsorted(low, side="right")

    def totals(at: Array, weights: Array) -> Array:
        cells = at + (size + 1) * np.arange(len(weights))[:, None]
        sums = np.bincount(cells.ravel(), weights.ravel(), len(weights) * (size + 1))
        return sums.reshape(len(weights), -1)

    exact, under = censored == 0, censored < 0
    if under.any():  # one with no exact value in its range stands for itself
        ranks = np.concatenate([[0], np.cumsum(np.bincount(place[exact], minlength=size))])
        exact = exact | under & (ranks[place + 1] == ranks[entry])
        under &= ~exact
    losses = totals(place[exact], weight[:, exact])[:, :size]
    leaving = totals(place[~under], weight[:, ~under])[:, :size]
    late = _from_top(totals(entry, weight))[:, 1:]  # not yet at risk
    shared, support = np.zeros(losses.shape), np.bincount(place[exact], minlength=size) > 0
    masses = support + shared
    for _ in range(_MOST_ROUNDS):
        if under.any():
            ends, floors = place[under] + 1, entry[under]
            below = np.pad(np.cumsum(masses, axis=1), ((0, 0), (1, 0)))
            rates = weight[:, under] / np.maximum(below[:, ends] - below[:, floors], 1e-12)
            spread = _from_top(totals(ends, rates) - totals(floors, rates))[:, 1:]
            shared = masses * np.maximum(spread, 0)
        events, remaining = losses + shared, _from_top(leaving + shared)
        at_risk = np.maximum(remaining - late, events)
        emptied = (events > 0) & (at_risk - events <= 1e-9 * at_risk)
        gaps = emptied & (late > 1e-9 * at_risk)
        at_risk = at_risk + gaps * events  # else no loss could reach the later rows
        hazard = np.divide(events, at_risk, out=np.zeros(events.shape), where=events > 0)
        beyond = np.cumprod(1 - hazard, axis=1)
        if not under.any():
            break
        masses, last = -np.diff(beyond, prepend=1) + 1e-12 * support, masses
        if np.abs(masses - last).max() < 1e-10:
            break
    spare = np.where(emptied & ~gaps | (events == 0), np.inf, at_risk - events)
    variance = beyond**2 * np.cumsum(hazard / spare, axis=1)
    beyond[np.hstack([remaining[:, 1:] == 0, np.ones((len(beyond), 1), dtype=bool)])] = 0
    return distinct, beyond, variance, gaps.any(axis=1)


def _from_top(table: Array) -> Array:
    """Sum each row from every column to its last."""
    return np.cumsum(table[:, ::-1], axis=1)[:, ::-1]
