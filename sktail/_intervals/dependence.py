"""Rows that come in spells: finding them, and how far they widen an interval.

A *unit* is a row, or an event that several rows share. Units are in time order, and those in
different blocks are taken as independent. A likelihood's interval is widened by the sandwich: the
variance of the blocks' sums of influence on the measure, over that of the rows'. The bootstrap
resamples the blocks.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtr, stdtrit

from sktail._intervals.normal import critical_value
from sktail._numerics.batch import Array

FEWEST_BLOCKS = 12
_CLEAR, _LIKELY = 0.001, 0.01  # p-values at each scale; the first comes to about 1% in all
_MEMORIES_PER_BLOCK = 12
_PULL = 0.4  # on the log scale; much more would make intervals on short spells too wide
_SHIFTS = 4  # blocks overlap, and start this often in the length of one


@dataclass(frozen=True, eq=False)
class TimeBlocks:
    """Each unit's `place` in the record, from 0 to 1, and the `count` of blocks that fill it."""

    places: Array
    count: int

    @classmethod
    def of_length(cls, n_units: int, length: float) -> "TimeBlocks":
        return cls((np.arange(n_units) + 0.5) / n_units, max(round(n_units / length), 1))

    def sums(self, values: Array) -> Array:
        """Sum the last axis in overlapping blocks, scaled as if they filled the record once."""
        n_bins = _SHIFTS * self.count
        bins = (self.places * n_bins).astype(np.intp)
        rows = [np.bincount(bins, row, n_bins) for row in values.reshape(-1, len(bins))]
        parts = np.reshape(rows, (*values.shape[:-1], n_bins))
        return sum(np.roll(parts, shift, axis=-1) for shift in range(_SHIFTS)) / np.sqrt(_SHIFTS)

    def draw(self, rng: np.random.Generator, n: int, units: Array | slice = slice(None)) -> Array:
        """Return how often each of n resamples takes each of these units, (n, units)."""
        counts = rng.multinomial(self.count, np.full(self.count, 1 / self.count), n)
        block = (self.places[units] * self.count + rng.random((n, 1))).astype(np.intp)
        return np.take_along_axis(counts, block % self.count, axis=1)

    def critical_value(self, confidence: float) -> float:
        """Return what stands for the normal's z, where a variance comes from so few blocks."""
        spare = max(self.count - 1, 1)
        return float(stdtrit(1.5 * spare, 0.5 + confidence / 2) * np.sqrt(self.count / spare))

    def percentile_confidence(self, confidence: float) -> float:
        """Return the coverage to ask of the percentiles of `draw`, so that they keep this one."""
        return float(2 * ndtr(self.critical_value(confidence)) - 1)


@dataclass(frozen=True)
class Dependence:
    """What the caller says of the rows: to test them, or a block's length in rows or seconds."""

    test: bool = False
    rows: int = 1
    seconds: float | None = None

    @property
    def is_given(self) -> bool:
        return self.rows > 1 or self.seconds is not None

    def blocks(self, signals: Array, times: Array | None = None) -> list[TimeBlocks | None]:
        """Return the blocks of each series, or None where its units are independent.

        `signals` is (series, units), and is what the test reads: the losses, or under a model with
        covariates their residuals, largest at the risky end. `times` are the units' seconds.
        """
        n_series, n_units = signals.shape
        if not self.test:
            return [self.given_blocks(n_units, times)] * n_series
        lengths = block_lengths(signals).tolist()
        return [TimeBlocks.of_length(n_units, size) if size > 1 else None for size in lengths]

    def given_blocks(self, n_units: int, times: Array | None) -> TimeBlocks | None:
        """Return the blocks of the length that the caller gave, if any."""
        if not self.is_given:
            return None
        if self.seconds is None:
            blocks = TimeBlocks.of_length(n_units, self.rows)
        elif times is None:
            raise ValueError(
                "dependence is a span of time, but the losses had no dates. Give them a "
                "DatetimeIndex, or set dependence to a number of rows."
            )
        else:
            length = np.ptp(times) * n_units / max(n_units - 1, 1) or 1.0
            places = (times - times[0]) / length + 0.5 / n_units
            blocks = TimeBlocks(places, min(round(length / self.seconds), 4 * n_units))
        if blocks.count < 3:
            raise ValueError(
                "dependence is so long that the record holds fewer than 3 blocks, which can tell "
                'no variance. Use a shorter one, or dependence="auto".'
            )
        return blocks


def widening(
    scores: Array,
    blocks: TimeBlocks | None,
    confidence: float,
    *,
    directions: Array | None = None,
    variance: Array | None = None,
    steady: Array | None = None,
) -> Array:
    """Return the factor, at least 1, by which dependence widens the interval of each measure.

    `scores` is (measures, units): each unit's influence on each measure, in any scale. With
    `directions`, (measures, d), it is (d, units), and the influences are their product. Where units
    are events, `variance` is each measure's sum of squared influences over the single rows.

    A record that happens to lack a great spell understates how far its few largest values hang
    together. So any excess of variance is drawn up toward that of a `steady` score, which many
    units share.
    """
    scores = scores - scores.mean(axis=-1, keepdims=True)

    def squares(sums: Array) -> Array:
        if directions is None:
            return np.vecdot(sums, sums)
        return np.vecdot(directions @ (sums @ sums.T), directions)

    variance = squares(scores) if variance is None else variance
    blocks_or_units = blocks or TimeBlocks.of_length(scores.shape[-1], 1)
    ratio = squares(blocks.sums(scores) if blocks else scores) / variance
    if steady is not None and blocks:
        steady = steady - steady.mean()
        others = np.sum(blocks.sums(steady) ** 2) / np.sum(steady**2)
        pulled = np.maximum(ratio - 1, 0) ** (1 - _PULL) * max(others - 1, 0) ** _PULL
        ratio = np.where(ratio > 1, np.maximum(ratio, 1 + pulled), ratio)
    student = blocks_or_units.critical_value(confidence) / critical_value(confidence)
    return np.fmax(np.sqrt(ratio) * student, 1)


def block_lengths(signals: Array) -> Array:
    """Return a block length for each row of signals, which is 1 where no dependence shows.

    The test counts the extreme values in blocks of 2, 4, 8… units, and asks whether the counts vary
    more than chance allows. It does so for the risky end, and, where that is only likely, for
    both ends together, since volatility moves both. The *memory* is the length at which half of
    that excess has built up.
    """
    n_series, n_units = signals.shape
    lengths = np.ones(n_series)
    if n_units < 2 * FEWEST_BLOCKS:
        return lengths
    sizes = 2 ** np.arange(1, int(np.log2(n_units / FEWEST_BLOCKS)) + 1)
    with np.errstate(all="ignore"):  # a constant series has no variance, and shows nothing
        ratios = _variance_ratios(_extremes(signals), ~np.isnan(signals), len(sizes))
    degrees = ((n_units // sizes - 1) * sizes / (sizes - 1))[:, None, None]
    clear, likely = (
        (ratios > chdtri(degrees, chance) / degrees).any(axis=0) for chance in (_CLEAR, _LIKELY)
    )
    found = clear[0] | clear[1] & likely[0]
    for series in np.flatnonzero(found):
        if not _is_sorted(signals[series]):
            excess = np.nanmax(ratios[..., series], axis=1) - 1
            memory = sizes[np.argmax(excess >= excess.max() / 2)]
            lengths[series] = min(_MEMORIES_PER_BLOCK * memory, n_units / FEWEST_BLOCKS)
    return lengths


def _extremes(signals: Array) -> Array:
    """Mark the top of each row, and both its ends: (2, series, units). Short rows need more."""
    n_units = signals.shape[1]
    share = np.clip(30 / n_units, 0.1, 0.3)
    # An odd stride keeps step with no week or year, and quantiles need no more than this.
    ordered = np.sort(signals[:, :: n_units // 20_000 * 22 + 1], axis=1)
    last = np.count_nonzero(~np.isnan(ordered), axis=1) - 1
    low, high = (
        ordered[np.arange(len(last)), (part * last).astype(int), None]
        for part in (share, 1 - share)
    )
    top = signals > high
    return np.stack([top, top | (signals < low)])


def _variance_ratios(marks: Array, seen: Array, n_scales: int) -> Array:
    """Return the variance of the counts in blocks over that under independence, (scales, ...)."""
    sums = marks.astype(np.float32)
    share = sums.mean(axis=-1, keepdims=True) / seen.mean(axis=-1, keepdims=True, dtype=np.float32)
    sums -= share * seen
    variance, ratios = np.vecdot(sums, sums) / sums.shape[-1], []
    for scale in range(1, n_scales + 1):
        count = sums.shape[-1] // 2
        sums = sums[..., : 2 * count : 2] + sums[..., 1 : 2 * count : 2]
        ratios.append(np.vecdot(sums, sums) / ((count - 1) * 2**scale * variance))
    return np.array(ratios)


def _is_sorted(values: Array) -> bool:
    """Whether values were put in order of size: all of them, in two parts, or within groups."""
    values = values[~np.isnan(values)]
    steps = np.sign(np.diff(values))
    back = np.flatnonzero(steps == (-1 if steps.sum() > 0 else 1))
    if len(back) <= 0.05 * np.count_nonzero(steps):
        # A new group starts from the other end of the range, where a river rises by degrees.
        middle = np.median(values)
        across = (values[back] - middle) * (values[back + 1] - middle) <= 0
        if np.count_nonzero(across) >= 0.9 * len(back):
            return True
    margin = max(len(values) // 100, 10)
    for run in (values, -values):
        parted = np.minimum.accumulate(run)[:-1] > np.maximum.accumulate(run[::-1])[-2::-1]
        if (cuts := np.flatnonzero(parted[margin - 1 : 1 - margin])).size:
            parts = np.split(values, [margin + cuts[len(cuts) // 2]])
            return all(block_lengths(part[None]) == 1 for part in parts)
    return False
