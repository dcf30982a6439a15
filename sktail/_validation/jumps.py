"""What a run of prices holds that is no day's loss: moves across long gaps, splits and slips."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sktail._numerics.batch import Array
from sktail._validation.dates import DAY

_HOLIDAY_SECONDS, _HOLIDAY_ROWS = 15 * DAY, 10
_AROUND = 30  # the moves on each side that show how lively the market is at the time

LEAST_JUMP = np.log(1.4)
"""No smaller move is doubted. A split of three for two is just over it."""


def longest_holiday(dated: bool) -> float:
    """Return the longest wait between two prices, in seconds or in rows, that is never a gap."""
    return _HOLIDAY_SECONDS if dated else _HOLIDAY_ROWS


def long_gaps(waits: Array, dated: bool) -> Array:
    """Mark the waits between one series' prices that are far longer than its own usual ones."""
    return waits > max(longest_holiday(dated), 5 * np.quantile(waits, 0.9, method="lower"))


def doubtful_jumps(moves: Array) -> Array:
    """Return the positions of the log moves that look like a split or a wrong price.

    Markets crash too. So such a move must dwarf those around it, and also be by a whole factor,
    or be undone at once, or dwarf the largest ordinary move of the record.
    """
    sizes = np.abs(moves)
    jumps, ordinary = np.flatnonzero(sizes > LEAST_JUMP), (sizes > 0) & (sizes <= LEAST_JUMP)
    if not jumps.size or ordinary.sum() < max(5, len(jumps)):
        return jumps[:0]
    others, size = sizes[ordinary], sizes[jumps]
    windows = sliding_window_view(others, min(2 * _AROUND, len(others)))
    starts = np.clip(np.cumsum(ordinary)[jumps] - _AROUND, 0, len(windows) - 1)
    usual = np.median(windows[starts], axis=1)
    slack = 6 * usual  # about four standard deviations of the day's own move
    whole = np.abs(size - np.log(np.maximum(np.rint(np.exp(size)), 2))) < slack
    beside = np.pad(moves, 1)[[jumps, jumps + 2]]
    undone = np.any(np.abs(beside + moves[jumps]) < slack, axis=0)
    alone = size > np.minimum(7 * others.max(), np.log(4))
    return jumps[(size > 25 * usual) & (whole | undone | alone)]
