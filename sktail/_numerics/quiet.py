"""Silencing another library's warnings, on any thread."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast

import numpy as np

_IGNORE = ("ignore", None, Warning, None, 0)


@contextmanager
def silenced() -> Iterator[None]:
    """Ignore every warning for a moment.

    ``catch_warnings`` swaps the process's one list of filters, so two threads that leave it out of
    turn keep each other's for good. This takes its one filter back out of the list that it is in.
    """
    filters = cast(list[Any], warnings.filters)
    filters.insert(0, _IGNORE)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        with suppress(ValueError):  # another thread has reset the filters
            filters.remove(_IGNORE)
