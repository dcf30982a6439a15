"""Records that hold many samples at once, one a row."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Rows = slice | Array
Message = str | Callable[[int], str]
AnyBatch = TypeVar("AnyBatch", bound="Batch")

_MOST_NAMES = 5


class Batch:
    """A dataclass whose arrays have one row a sample. Its other fields are shared by all."""

    def __getitem__(self: AnyBatch, rows: Rows) -> AnyBatch:
        return _take(self, rows)


def _take(part: Any, rows: Rows) -> Any:
    if isinstance(part, np.ndarray):
        return part[rows]
    if isinstance(part, dict):
        return {name: _take(value, rows) for name, value in part.items()}
    if isinstance(part, Batch):
        return replace(part, **_take(vars(part), rows))  # type: ignore[type-var]
    return part


def concatenate(parts: Sequence[Any]) -> Any:
    """Join batches, dicts or arrays end to end. Tables of unequal width are padded with NaN."""
    first = parts[0]
    if len(parts) == 1:
        return first
    if isinstance(first, np.ndarray):
        if first.ndim == 2:
            width = max(part.shape[1] for part in parts)
            parts = [_widen(part, width) for part in parts]
        return np.concatenate(parts)
    if isinstance(first, dict):
        return {name: concatenate([part[name] for part in parts]) for name in first}
    if isinstance(first, Batch):
        joined = concatenate([vars(part) for part in parts])
        return replace(first, **joined)  # type: ignore[type-var]
    return first


def groups(keys: Array, where: Array) -> Iterator[Array]:
    """Yield the rows that share each key, among those that `where` marks."""
    rows = np.flatnonzero(where)
    rows = rows[np.argsort(keys[rows], kind="stable")]
    if rows.size:
        yield from np.split(rows, np.flatnonzero(np.diff(keys[rows])) + 1)


def _widen(table: Array, width: int) -> Array:
    missing = width - table.shape[1]
    return np.pad(table, ((0, 0), (0, missing)), constant_values=np.nan) if missing else table


@dataclass(frozen=True, eq=False)
class Notes(Batch):
    """What went wrong with each sample, in words; an empty string where nothing did.

    Fitters write here rather than raise or warn, so that one bad sample does not stop a batch.
    A message is a sentence, or a function that makes one from the sample's row number.
    """

    failures: Array
    cautions: Array

    @classmethod
    def blank(cls, n_samples: int) -> "Notes":
        return cls(np.full(n_samples, "", dtype=object), np.full(n_samples, "", dtype=object))

    @property
    def failed(self) -> Array:
        return self.failures != ""

    def fail(self, where: Array, message: Message) -> None:
        """Mark samples as having no answer. The first reason given is the one kept."""
        for row in where.nonzero()[0].tolist():
            if not self.failures[row]:
                self.failures[row] = message if isinstance(message, str) else message(row)

    def caution(self, where: Array, message: Message) -> None:
        """Mark samples whose answer stands on weak ground."""
        for row in where.nonzero()[0].tolist():
            sentence = message if isinstance(message, str) else message(row)
            self.cautions[row] = f"{self.cautions[row]} {sentence}".lstrip()


def few(items: Sequence[Any] | Array, name: Callable[[Any], str] = str) -> str:
    """Name the first few items, and count the rest."""
    named = ", ".join(name(item) for item in items[:_MOST_NAMES])
    return named + f" and {len(items) - _MOST_NAMES:,} more" * (len(items) > _MOST_NAMES)
