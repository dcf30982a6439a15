"""What a fit keeps of its data to hold its results against: their range, and piles at its ends."""

from dataclasses import dataclass

import numpy as np

from sktail._numerics.batch import Array, Batch, Notes
from sktail._validation.notes import report_notes
from sktail._validation.tables import Table, by_series

_SURE_PILE = 10  # so many zeros, and no value past them, are no accident of rounding
_LEAST_CAP = 5
_NEIGHBOURS = 5  # a pile is compared with so many times as many of the values next to it


@dataclass(frozen=True, eq=False)
class Extent(Batch):
    """Each series' `least` and `largest` value, in the data's own sign, and its `count`.

    `zeros` is the share of the values that pile up at 0, where that is an end of the data; else 0.
    `heaviness` is a rough shape of the heavier side, for models whose own is no guide.
    """

    least: Array
    largest: Array
    count: Array
    zeros: Array
    heaviness: Array | None = None

    @classmethod
    def of(cls, losses: Table, weight: Array | None = None, heaviness: bool = True) -> "Extent":
        """Describe a table, whose rows count `weight` times."""
        values, (least, largest) = losses.values, losses.ends
        count = np.full(len(values), float(values.shape[1]))
        if weight is not None:
            values = np.where(weight > 0, values, np.nan)
        if weight is not None or np.isnan(least).any():
            least, largest = by_series(np.fmin, values), by_series(np.fmax, values)
            seen = ~np.isnan(values)
            count = 1.0 * (_count(seen) if weight is None else (seen * weight).sum(axis=1))
        zeros = np.zeros(len(values))
        if (ends := (least == 0) != (largest == 0)).any():
            at_zero = values == 0
            ties = _count(at_zero) if weight is None else (at_zero * weight).sum(axis=1)
            piled = ends & (ties >= _SURE_PILE)
            if (rows := np.flatnonzero(ends & ~piled & (ties >= 2))).size:
                usual, _ = _usual_ties(np.abs(values[rows]), _count(at_zero[rows]))
                piled[rows] = ties[rows] >= 1.5 * usual
            zeros[piled] = ties[piled] / count[piled]
        return cls(least, largest, count, zeros, _heaviness(values) if heaviness else None)


def note_caps(losses: Table, sign: int, notes: Notes) -> None:
    """Note the series whose values pile up at their risky end, unless that end is 0."""
    values, end = losses.values, losses.ends[sign > 0]
    if np.isnan(end).any():
        end = by_series(np.fmax if sign > 0 else np.fmin, values)
    at_end = values == end[:, None]
    if np.count_nonzero(at_end) - np.count_nonzero(~np.isnan(end)) < _LEAST_CAP - 1:
        return
    ties = _count(at_end)
    capped = (ties >= _LEAST_CAP) & (end != 0)
    if not capped.any():
        return
    usual, distinct = _usual_ties(-sign * values[capped], ties[capped])
    capped[capped] = (distinct > 2) & (ties[capped] >= usual + np.fmax(usual, 4 * np.sqrt(usual)))
    mark = "losses >= limit" if sign > 0 else "-1 * (losses <= limit)"
    notes.caution(
        capped,
        lambda row: (
            f"{ties[row]} values are ties at the most extreme one, {end[row]:g}, as if cut off at "
            "a limit, which makes the tail look lighter than it is. If the true losses lie beyond "
            f"it, use a model whose fit takes censored={mark}, as GPDRisk's does."
        ),
    )


def warn_of_caps(losses: Table, sign: int) -> None:
    """As `note_caps`, for a fit that has no notes of its own."""
    note_caps(losses, sign, notes := Notes.blank(len(losses.values)))
    report_notes(notes, losses.name)


def _count(marks: Array) -> Array:
    if len(marks) < 32:
        return np.array([np.count_nonzero(series) for series in marks])
    return marks.sum(axis=1)


def _usual_ties(values: Array, ties: Array) -> tuple[Array, Array]:
    """Return how often a value repeats just above the `ties` least ones, and how many differ."""
    depth = min((1 + _NEIGHBOURS) * ties.max(), values.shape[1])
    low = np.sort(np.partition(values, depth - 1, axis=1)[:, :depth], axis=1)
    rank = np.arange(1, depth) / ties[:, None]
    near = (rank >= 1) & (rank < 1 + _NEIGHBOURS) & ~np.isnan(low[:, 1:])
    distinct = np.sum(near & (np.diff(low, axis=1) > 0), axis=1)
    return near.sum(axis=1) / np.maximum(distinct, 1), distinct


def _heaviness(values: Array) -> Array:
    """Return Hill's estimate from the √n values that lie farthest from the middle."""
    n_rows = values.shape[1]
    some = np.sort(values[:, :: 1 + n_rows // 1000], axis=1)
    middle = some[np.arange(len(some)), _count(~np.isnan(some)) // 2]
    distances = np.abs(values - middle[:, None])
    np.fmax(distances, 0, out=distances)  # for NaN
    first = n_rows - min(max(int(n_rows**0.5), 10), n_rows)
    distances.partition(first, axis=1)
    logs = np.log(top := distances[:, first:], out=np.full(top.shape, np.nan), where=top > 0)
    excesses = logs - np.fmin.reduce(logs, axis=1, keepdims=True)
    return np.nansum(excesses, axis=1) / np.maximum(_count(top > 0) - 1, 1)
