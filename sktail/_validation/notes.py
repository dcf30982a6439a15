"""From the notes on a batch to one error or one warning."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sktail._numerics.batch import Array, Notes, few
from sktail.exceptions import _warn

_MOST_LINES = 10


def report_notes(notes: Notes, name: Callable[[int], Any]) -> None:
    """Raise if no series has a fit. Otherwise give at most one warning, which names the series."""
    failed, total = notes.failed, len(notes.failures)
    if total == 1:
        if failed[0]:
            raise ValueError(notes.failures[0])
        if notes.cautions[0]:
            _warn(notes.cautions[0])
        return
    if failed.all():
        lines = _lines(notes.failures, name)
        raise ValueError(f"None of the {total} series could be fitted:\n{lines}")
    cautions = np.where(failed, "", notes.cautions)
    parts = [
        f"{count} of {total} series {heading}:\n{_lines(messages, name)}"
        for heading, messages in (("got no fit, and NaN", notes.failures), ("need care", cautions))
        if (count := np.count_nonzero(messages))
    ]
    if parts:
        _warn("\n".join(parts))


def _lines(messages: Array, name: Callable[[int], Any]) -> str:
    """Give each message a line, after the names of the series that share it."""
    rows: dict[str, list[int]] = {}
    for row in messages.nonzero()[0].tolist():
        rows.setdefault(messages[row], []).append(row)
    groups = list(rows.items())

    def shown(row: int) -> str:
        return repr(name(row))

    lines = [f"  {few(who, shown)}: {message}" for message, who in groups[:_MOST_LINES]]
    if rest := [row for _, who in groups[_MOST_LINES:] for row in who]:
        lines.append(f"  and likewise {few(rest, shown)}")
    return "\n".join(lines)
