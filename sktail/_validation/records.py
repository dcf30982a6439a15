"""Warnings on what the dates say of a record: holes, a change of step, several records in one."""

import numpy as np
import pandas as pd

from sktail._numerics.batch import Array
from sktail._validation.date_types import looks_dated, names_time, read_dates
from sktail._validation.dates import DAY, holes, seconds, typical_step
from sktail._validation.tables import Table
from sktail.exceptions import _warn

_RUN = 9  # so many steps show what the step is at the time


def review_dates(losses: Table, skipped: bool = False) -> None:
    """Warn of what spoils a rate or blocks that come from the dates of a sorted table.

    `skipped` says that the model leaves a hole out, and does not count it as time with no loss.
    """
    if (dates := losses.dates) is None or len(dates) < 2 or warn_of_stacking(losses):
        return
    steps = np.diff(seconds(dates))
    if steps.max() > 1.5 * steps.min():
        _warn_of_holes(dates, steps, skipped)
        _warn_of_new_step(dates, steps)


def _warn_of_holes(dates: pd.DatetimeIndex, steps: Array, skipped: bool) -> None:
    """Name the longest hole, and say how it is counted."""
    lost = holes(steps)
    if not lost.any():
        return
    effect = (
        "is left out as missing data. If it had no losses, fill it with zeros."
        if skipped
        else "counts as time with no losses and lengthens every return period. If the record is "
        "missing there, fill the hole with NaN (asfreq does) or set observations_per_year."
    )
    start = lost.argmax()
    _warn(f"The dates have a hole from {dates[start]} to {dates[start + 1]}, which {effect}")


def warn_of_stacking(losses: Table) -> bool:
    """Warn where one column holds several series over the same dates, and say whether it does."""
    dates, labels = losses.dates, losses.labels
    if dates is None or labels is None or len(dates) < 1.3 * _count_distinct(dates):
        return False
    if (level := _stacked_level(labels)) is not None:
        cause, remedy = f"once for each {level!r}", f"Call unstack({level!r})"
    elif labels.nlevels > 1:
        return False
    elif _starts_again(read_dates(labels.get_level_values(0))) or _repeats_evenly(dates):
        cause, remedy = "as in a long table of stations", "If it is one, pivot it"
    else:
        return False
    _warn(
        f"The dates repeat, {cause}, so several series are taken for one, whose extremes are those "
        f"of all together. {remedy} to give each a column, and a fit of its own."
    )
    return True


def _count_distinct(dates: pd.DatetimeIndex) -> int:
    if not dates.is_monotonic_increasing:
        return dates.nunique()
    return 1 + int(np.count_nonzero(np.diff(dates.asi8)))


def _stacked_level(labels: pd.Index) -> object:
    """Return the level, or the levels, each of whose labels has many rows, and one a date."""
    if not isinstance(labels, pd.MultiIndex) or not labels.is_unique:
        return None
    others = [
        at
        for at, level in enumerate(labels.levels)
        if len(level) > 1 and read_dates(level) is None and not names_time(level.name)
    ]
    codes = pd.DataFrame({at: labels.codes[at] for at in others})
    if not others or not 1 < len(codes.drop_duplicates()) <= len(labels) / _RUN:
        return None
    names = [at if labels.names[at] is None else labels.names[at] for at in others]
    return names[0] if len(names) == 1 else names


def _starts_again(dates: pd.DatetimeIndex | None) -> bool:
    """Whether the dates are a few regular records, one after another."""
    if dates is None:
        return False
    steps = np.diff(seconds(dates))
    steps = steps * np.sign(np.median(steps))
    return (
        0 < np.sum(steps < 0) <= np.sum(steps <= 0) < len(steps) / _RUN and typical_step(steps)[1]
    )


def _repeats_evenly(dates: pd.DatetimeIndex) -> bool:
    """Whether regular dates each have about as many rows, which events at random do not."""
    times, rows = np.unique(seconds(dates), return_counts=True)
    even = len(rows) > 3 * _RUN and rows.mean() > 1.8 and rows.var() < 0.2 * rows.mean()
    return bool(even and typical_step(np.diff(times))[1])


def _warn_of_new_step(dates: pd.DatetimeIndex, steps: Array) -> None:
    """Name the date at which a record goes over from one regular step to another."""
    rows = np.flatnonzero(steps > 0)
    steps = steps[rows]
    if len(steps) < 2 * _RUN:
        return
    runs = np.sort(steps[: len(steps) // _RUN * _RUN].reshape(-1, _RUN), axis=1)
    usual = runs[:, _RUN // 2]
    steady = np.flatnonzero((np.abs(runs / usual[:, None] - 1) < 0.15).sum(axis=1) > 0.7 * _RUN)
    # Events at random have steady runs by chance, but those cover little of the time.
    if usual[steady].sum() < 0.8 * usual.sum():
        return
    if (change := _largest_change(usual[steady])) is None:
        return
    before, after = steady[change : change + 2]
    old, new = usual[before], usual[after]
    between = np.log(steps[before * _RUN : (after + 1) * _RUN])
    fits_old = np.abs(between - np.log(new)) - np.abs(between - np.log(old))
    when = dates[rows[before * _RUN + np.cumsum(fits_old).argmax()] + 1]
    _warn(
        f"The rows come every {_duration(old)} until {when}, and then every {_duration(new)}. "
        "Every row counts alike, so return periods are wrong. Fit one part, or put all on the "
        "shorter step with NaN between the readings (asfreq does)."
    )


def _largest_change(steps: Array) -> int | None:
    """Return the last of the steps before a change, if a twentieth of the time has another step."""
    if steps.max() < 1.5 * steps.min():
        return None
    order = np.argsort(steps)
    time = np.cumsum(steps[order])
    short, long = steps[order[np.searchsorted(time, time[-1] * np.array([0.05, 0.95]))]]
    if long < 1.5 * short:
        return None
    return int(np.flatnonzero(np.diff(steps > np.sqrt(short * long)))[0])


def _duration(span: float) -> str:
    units = (("day", DAY), ("hour", 3600), ("minute", 60), ("second", 1))
    name, length = next((unit for unit in units if span >= 0.9 * unit[1]), units[-1])
    return name if abs(span / length - 1) < 0.1 else f"{span / length:.3g} {name}s"


def warn_of_unread_dates(losses: Table, effect: str) -> None:
    """Warn where a table has no dates, but labels that seem meant for them."""
    if losses.dates is None and (labels := losses.labels) is not None and looks_dated(labels):
        _warn(
            f"The rows' labels, such as {labels[:1].tolist()[0]!r}, were not read as dates, so "
            f"{effect}. If they date the losses, make them a DatetimeIndex (pd.to_datetime does)."
        )


def warn_of_lapse(past: Array, first: float) -> None:
    """Warn where new rows, from the `first` second on, do not follow on from the sorted `past`."""
    steps = np.diff(past[-1000:])
    if len(steps := steps[steps > 0]) < 20:
        return
    if (lapse := first - past[-1]) > max(steps.max(), 2 * np.quantile(steps, 0.99)):
        _warn(
            f"X starts {lapse / DAY:.4g} days after the training rows before it end, so its first "
            "rows get answers that are as old. Pass the rows between them too, or fit again."
        )
