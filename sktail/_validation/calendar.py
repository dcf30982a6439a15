"""Spans of time and calendar blocks, from pandas' words for them."""

from dataclasses import replace
from datetime import timedelta
from typing import Any, cast

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset
from pandas.tseries.offsets import Day, Tick, Week

from sktail._numerics.batch import Array
from sktail._peaks.blocks import Blocks
from sktail._validation.dates import DAY, YEAR, holes, seconds, typical_step, wall_seconds
from sktail._validation.model_calendars import days_per_year, model_seconds

_CYCLE = 146_097 * DAY  # 400 years, after which dates and weekdays repeat


def check_span(name: str, value: Any) -> float:
    """Return a time span such as "3D" in seconds."""
    span = np.nan
    named = isinstance(value, str) and value[-1:].isalpha()  # pandas reads "3" as nanoseconds
    if named or _is_duration(value):
        try:
            span = pd.Timedelta(value).total_seconds()
        except ValueError:
            span = np.nan
    if not span > 0:
        raise ValueError(
            f'{name} must be a whole number of rows or a time span such as "3D" or "36h"; got '
            f"{value!r}."
        )
    return span


def _is_duration(value: Any) -> bool:
    if isinstance(value, np.timedelta64):
        return np.datetime_data(value.dtype)[0] != "generic"
    return isinstance(value, timedelta)


def span_clock(dates: pd.DatetimeIndex, span: float) -> Array:
    """Return the seconds of sorted dates, on the clock by which this span is meant."""
    if days_per_year(dates):
        return model_seconds(dates)
    return seconds(dates) if span % DAY else wall_seconds(dates)  # a day may last 25 hours


def check_frequency(name: str, value: Any) -> pd.DateOffset:
    """Return a pandas frequency such as "YE"."""
    try:
        offset = to_offset(_as_frequency(value) if _is_duration(value) else value)
    except (ValueError, TypeError):
        offset = None
    if offset is None or offset.n < 1:
        raise ValueError(
            f'{name} must be a whole number of rows or a pandas frequency: "YE" for years, '
            f'"YE-SEP" for water years, "ME" for months; got {value!r}.'
        )
    return offset


def _as_frequency(span: timedelta | np.timedelta64) -> Any:
    if isinstance(span, np.timedelta64) and (unit := np.datetime_data(span.dtype)[0]) in "YM":
        return f"{span.astype(f'm8[{unit}]').astype(int)}{unit}E"
    delta = pd.Timedelta(span)
    return delta if delta.total_seconds() % DAY else f"{delta.days}D"


def require_dates(name: str, value: Any, dates: pd.DatetimeIndex | None) -> pd.DatetimeIndex:
    """Return the dates that a parameter in units of time needs."""
    if dates is None:
        raise ValueError(
            f"{name}={value!r} is in units of time, but the losses have no dates. Give them a "
            f"DatetimeIndex, or set {name} to a number of rows."
        )
    return dates


def calendar_blocks(dates: pd.DatetimeIndex, offset: pd.DateOffset) -> Blocks:
    """Cut sorted dates into the blocks that pandas' ``resample`` makes, on the local clock."""
    own_year = days_per_year(dates)
    if own_year and isinstance(offset, Tick | Day | Week):  # these count the model's own days
        blocks = calendar_blocks(_as_dates(model_seconds(dates)), offset)
        per_year = cast(float, blocks.per_year) * own_year * DAY / YEAR
        return replace(blocks, labels=dates.to_numpy()[blocks.starts], per_year=per_year)
    times = np.floor(wall_seconds(dates))
    if times[0] < -4 * _CYCLE:  # pandas 2 cannot look back from year 1, where control runs start
        blocks = calendar_blocks(_as_dates(times + 5 * _CYCLE), offset)
        return replace(blocks, labels=blocks.labels - np.timedelta64(5 * _CYCLE, "s"))
    grouper = pd.Grouper(freq=offset)
    sizes = pd.Series(0, _as_dates(times)).groupby(grouper).size()
    labels, counts = sizes.index, sizes.to_numpy()
    if grouper.closed == "right":
        edges = seconds(labels.insert(0, labels[0] - offset)) + DAY
    else:
        edges = seconds(labels.insert(len(labels), labels[-1] + offset))
    used, steps = counts > 0, np.diff(times)
    watched = _watched_share(times, edges)
    # A block with as many rows as most is full, whatever season it is closed for.
    by_rows = counts / np.quantile(counts[used], 0.75, method="higher")
    step, regular = typical_step(steps)
    # Where a row is due in each block, a block without one is missing, and not free of losses.
    one_each = regular and abs(step / np.median(np.diff(edges)) - 1) < 0.15
    known = used if one_each else used | (watched > 0.5)
    return Blocks(
        starts=(np.cumsum(counts) - counts)[used],
        labels=labels.to_numpy()[used],
        fullness=np.minimum(np.maximum(by_rows, watched), 1)[used],
        per_year=_blocks_per_year(offset, used, known, holes(steps).sum()),
        n_quiet=0 if regular else int(np.sum(~used)),
    )


def _as_dates(times: Array) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(times.astype(np.int64).view("M8[s]"))  # seconds reach any year


def _watched_share(times: Array, edges: Array) -> Array:
    """Return the share of each block in which a loss would have been recorded.

    A record of events is watched from its first row to its last. So is a regular one, over
    weekends and dry spells too, but not in a gap five times as long as all but a tenth of them.
    """
    steps = np.diff(times)
    step, regular = typical_step(steps)
    longest = 5 * np.quantile(steps[steps > 0], 0.9, method="lower") if regular else np.inf
    lasts = np.append(np.where(steps <= longest, steps, step), step)
    last = np.maximum(times.searchsorted(edges, side="right") - 1, 0)
    total = (np.cumsum(lasts) - lasts)[last] + np.clip(edges - times[last], 0, lasts[last])
    return np.diff(total) / np.diff(edges)


def _blocks_per_year(offset: pd.DateOffset, used: Array, known: Array, lost: float) -> float:
    """Count the blocks of a year that have rows: not a closed season's, nor the quiet ones.

    `known` blocks were watched, with rows or without. `lost` is the time in holes.
    """
    start = pd.Timestamp("2000-01-01").as_unit("s") + offset
    length = float(np.diff(seconds(pd.DatetimeIndex([start, start + 48 * offset])))[0] / 48)
    per_year = YEAR / length
    whole = round(per_year)
    if abs(per_year - whole) < 1e-3 * min(per_year, 12):
        per_year = len(np.unique(np.flatnonzero(known) % whole)) if len(used) >= whole else whole
    elif per_year > 1:  # such blocks, as weeks, keep no place in the year
        return per_year * min(used.sum() / (len(used) - lost / length), 1)
    return per_year * used.sum() / known.sum()
