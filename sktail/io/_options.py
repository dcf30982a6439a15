"""What the user has said about a file. Each field is the flag of the same name."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    """Answers to whatever the file itself leaves open."""

    column: str | None = None
    date: Sequence[str] = ()
    date_order: str | None = None
    decimal: str | None = None
    missing: Sequence[str] = ()
    read_as: Sequence[Sequence[str]] = ()
    drop_text: bool = False
    separator: str | None = None
    header: int | None = None
    encoding: str | None = None
