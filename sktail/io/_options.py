"""What the user has said about a file. Each field is the flag of the same name."""

from collections.abc import Sequence
from dataclasses import dataclass

from sktail._validation.parameters import check_choice

ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class Options:
    """Answers to whatever the file itself leaves open."""

    column: Sequence[str] = ()
    by: Sequence[str] = ()
    where: Sequence[Sequence[str]] = ()
    rows: Sequence[int] | None = None
    sheet: str | None = None
    prices: bool = False
    date: Sequence[str] = ()
    date_order: str | None = None
    decimal: str | None = None
    missing: Sequence[str] = ()
    read_as: Sequence[Sequence[str]] = ()
    drop_text: bool = False
    separator: str | None = None
    header: int | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.date_order is not None:
            check_choice("date_order", self.date_order, ORDERS)
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.rows and not (len(self.rows) == 2 and 1 <= self.rows[0] <= self.rows[1]):
            raise ValueError("--rows takes a first row and a last, counted from 1.")
        if (self.header or 0) < 0 or (self.rows and (self.header or 0) >= self.rows[1]):
            raise ValueError("--header takes 0, or a row above the last of --rows.")
