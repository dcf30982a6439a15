"""Long tables, whose rows a label tells apart: --where, --by, and a warning to set them."""

import shlex
from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from sktail._numerics.batch import Array, few
from sktail.io._cells import Kind, quote, tidy, words
from sktail.io._layout import Column
from sktail.io._numbers import value_of

_SERIES_WORDS = {"station", "site", "gauge", "ticker", "symbol", "parameter", "variable", "element"}
_SERIES_WORDS |= {"param", "measure", "metric", "quantity", "series"}
_MOST_CANDIDATES = 12


def selected(cells: pd.DataFrame, where: Sequence[tuple[Column, str]]) -> Array:
    """Return the rows that have, in each of these columns, any of the labels given for it."""
    found: dict[Column, Array] = {}
    for column, wanted in where:
        codes, labels = pd.factorize(cells[column.position].to_numpy())
        text, number = tidy(wanted), value_of(tidy(wanted), ".")
        same = (
            [at for at, label in enumerate(labels) if label == text]
            or [at for at, label in enumerate(labels) if label.casefold() == text.casefold()]
            # A spreadsheet drops the zeros of 00060.
            or [at for at, label in enumerate(labels) if _bare_number(label, text) == number]
        )
        if not same:
            raise ValueError(
                f"No row has {wanted!r} in column {column.name!r}, which has "
                f"{few(labels, quote)}. Give --where one of these."
            )
        found[column] = np.isin(codes, same) | found.get(column, False)
    rows = np.all(list(found.values()), axis=0)
    if not rows.any():
        raise ValueError("No row meets every --where at once. Leave one out.")
    return rows


def _bare_number(label: str, wanted: str) -> float:
    return value_of(label, ".") if label[-1:].isdigit() and wanted[-1:].isdigit() else np.nan


def groups(cells: pd.DataFrame, by: Sequence[Column]) -> dict[tuple[str, ...], Array | slice]:
    """Return the positions of each label's rows, in the order in which the labels first come."""
    if not by:
        return {(): slice(None)}
    found = cells.groupby([column.position for column in by], sort=False).indices
    ordered = sorted(found.items(), key=lambda pair: pair[1][0])
    return {(key if isinstance(key, tuple) else (key,)): rows for key, rows in ordered}


def repeats(keys: Iterable[Array]) -> int:
    """Count the rows that are like an earlier one in every key."""
    return int(pd.DataFrame(dict(enumerate(keys))).duplicated().sum())


def candidates(columns: list[Column], dates_repeat: bool) -> list[Column]:
    """Return the columns that may name series, the likeliest first."""
    named = [column for column in columns if _SERIES_WORDS.intersection(words(column.name))]
    if not dates_repeat:
        return named
    others = [
        column
        for column in columns
        if column not in named
        and (column.kind is Kind.TEXT or 2 * len(set(column.sample)) <= len(column.sample))
    ]
    others.sort(key=lambda column: (len(set(column.sample)), column.kind is Kind.NUMBER))
    return (named + others)[:_MOST_CANDIDATES]


def stacked(labels: dict[Column, Array], keys: list[Array], n_repeats: int) -> str | None:
    """Name the column, or the two, whose labels part the rows into series that are now pooled.

    They undo the `n_repeats` of the `keys`; or, with no repeats, each has one stretch of rows.
    """
    codes = {column: pd.factorize(cells)[0] for column, cells in labels.items()}
    codes = {column: code for column, code in codes.items() if 0 < code.max() < len(code) / 4}
    if n_repeats:
        trials = (
            trial for size in (1, 2) for trial in combinations(list(codes)[: 12 // size], size)
        )
        parting = (
            t for t in trials if repeats([*keys, *(codes[one] for one in t)]) <= n_repeats / 50
        )
    else:
        parting = ((column,) for column, code in codes.items() if (np.diff(code) >= 0).all())
    if (found := next(parting, None)) is None:
        return None
    distinct = {column: pd.unique(labels[column]) for column in found}
    named = " and ".join(f"{column.name!r} ({few(distinct[column], quote)})" for column in found)
    where = " ".join(f"--where {shlex.join([c.name, distinct[c][0]])}" for c in found)
    by = " ".join(f"--by {shlex.quote(column.name)}" for column in found)
    return (
        f"The rows look like several series, told apart by column {named}. Set {where} for one of "
        f"them, or {by} for each."
    )
