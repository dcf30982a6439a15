"""Dates in every type and spelling that has one reading, and labels that only look like them."""

import re
from typing import Any

import numpy as np
import pandas as pd

from sktail._validation.model_calendars import from_cftime, is_cftime

_YEAR_FIRST = re.compile(r"\d{4}([-/])\d\d?\1\d\d?(?:[T ][\d:.]+ ?(Z|[+-][\d:]+)?)?")
_PERIODS = {"M": re.compile(r"\d{4}[-/M](0[1-9]|1[0-2])"), "Q": re.compile(r"\d{4}-?Q[1-4]")}
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_LIKE_A_DATE = re.compile(
    r"\d+[-/.年]\d+[-/.月]\d+.*|\d\d?[-/.]\d{4}"
    r"|(1[6-9]|2\d)\d\d([-/.年 ]?[A-Z]?\d\d?月?|\d{4,})"
    rf"|(\d+[- /]?)?({_MONTH})[a-z]*[-. /]*\d.*|\d{{4}}[- /]?({_MONTH}).*|Q[1-4][- /]?\d\d+",
    re.IGNORECASE,
)
_TIME_WORDS = re.compile(
    r"(.*[_ ])?(time|date|year|season|quarter|month|week|day|hour|minute)s?", re.IGNORECASE
)


def holds_dates(labels: pd.Series | pd.Index) -> bool:
    """Whether the type is one of dates: NumPy's, pyarrow's, Python's, cftime's, or periods."""
    if labels.dtype == object:
        kind = pd.api.types.infer_dtype(labels)
        return kind in ("date", "datetime") or (kind == "mixed" and is_cftime(_first(labels)))
    return labels.dtype.kind == "M" or isinstance(labels.dtype, pd.PeriodDtype)


def as_dates(labels: pd.Series | pd.Index) -> pd.DatetimeIndex:
    """Convert what `holds_dates`, and keep what is missing."""
    index = pd.Index(labels)
    if isinstance(index, pd.DatetimeIndex):
        return index
    if isinstance(index, pd.PeriodIndex):  # by way of seconds, which reach any year
        return pd.DatetimeIndex(index.asfreq("s", how="start").asi8.view("datetime64[s]"))
    if zone := getattr(getattr(index.dtype, "pyarrow_dtype", None), "tz", None):
        return pd.DatetimeIndex(pd.to_datetime(index.astype(object), utc=True)).tz_convert(zone)
    cells, first = index.to_numpy(object, copy=True), _first(index)
    cells[index.isna()] = None
    if is_cftime(first):
        return from_cftime(cells)
    if getattr(first, "tzinfo", None):
        return pd.DatetimeIndex(pd.to_datetime(cells, utc=True), name=index.name)
    return pd.DatetimeIndex(cells.astype("datetime64[us]"), name=index.name)


def read_dates(labels: pd.Series | pd.Index) -> pd.DatetimeIndex | None:
    """Return the labels as dates, if they are.

    Text counts too, as ``read_csv`` leaves it, but only with the year first, which has one reading.
    """
    if labels.dtype.kind in "biuf" or isinstance(labels, pd.MultiIndex):
        return None
    if isinstance(labels.dtype, pd.CategoricalDtype):
        labels = pd.Index(np.asarray(labels), name=labels.name)
    if holds_dates(labels):
        return as_dates(labels)
    if not isinstance(first := _first(labels), str):
        return None
    try:
        return _read_text(pd.Index(labels), first)
    except (ValueError, TypeError):
        return None


def _read_text(index: pd.Index, first: str) -> pd.DatetimeIndex | None:
    if match := _YEAR_FIRST.fullmatch(first):
        return pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601", utc=bool(match[2])))
    for unit, form in _PERIODS.items():
        if form.fullmatch(first) and all(map(form.fullmatch, known := index.dropna().unique())):
            if all(text[-2:] == f"{(int(text[:4]) + 1) % 100:02}" for text in known):
                return None  # seasons, such as 2010-11
            if unit == "M":
                index = index.str.replace("[/M]", "-", regex=True)
            return as_dates(pd.PeriodIndex(index, freq=unit))
    return None


def looks_dated(labels: pd.Index) -> bool:
    """Whether labels that are not read as dates seem to tell times within a year apart."""
    if isinstance(labels, pd.MultiIndex):
        levels = [labels.get_level_values(at) for at in range(labels.nlevels)]
        if all(map(_may_be_time, levels)):
            return any(map(looks_dated, levels))
        # Beside a level of stations, years that repeat are each station's annual maxima.
        return any(looks_dated(level.unique()) for level in levels)
    if isinstance(labels, pd.RangeIndex) or len(labels := labels.dropna()) < 2:
        return False
    if labels.dtype.kind in "iuf":
        return _numbers_look_dated(labels.to_numpy(float))
    if labels.dtype.kind == "m" or holds_dates(labels):
        return True
    ends = [str(label) for label in labels[[0, len(labels) // 2, -1]]]
    seasons = all(text[:4].isdigit() and text[-2:] == str(int(text[:4]) + 1)[-2:] for text in ends)
    return not seasons and all(map(_LIKE_A_DATE.fullmatch, ends))


def _may_be_time(level: pd.Index) -> bool:
    return level.dtype.kind in "iu" if level.name is None else names_time(level.name)


def _numbers_look_dated(numbers: Any) -> bool:
    """Take years that repeat or have fractions, and whole numbers such as 202401 or 20240131."""
    low, high = numbers.min(), numbers.max()
    if low >= 1600 and high < 2400:
        return len(numbers) > 1.5 * (high - low + 1) > 1.5
    for scale in (1, 100):
        if low >= 160_000 * scale and high < 240_000 * scale:
            months = numbers // scale % 100
            return bool(months.min() >= 1 and months.max() <= 12)
    return False


def may_run_backward(labels: pd.Index) -> bool:
    """Whether labels look like dates, and do not plainly end later than they start."""
    if not looks_dated(labels):
        return False
    ends = labels[[0, -1]].tolist()
    if not isinstance(ends[0], str):
        return not labels.is_monotonic_increasing
    years = [re.search(r"(?<!\d)(1[6-9]|2\d)\d\d", str(end)) for end in ends]
    return not (years[0] and years[1] and years[0][0] < years[1][0])


def names_time(name: Any) -> bool:
    """Whether a dimension or a level is named for a unit of time, as "water_year" is."""
    return bool(_TIME_WORDS.fullmatch(str(name)))


def _first(labels: pd.Series | pd.Index) -> Any:
    """Return the first label that is not missing, or None."""
    return next((label for label in labels.array if pd.isna(label) is not True), None)
