"""Numbers that may be codes for a gap, such as −999."""

import re

import numpy as np
import pandas as pd

from sktail._numerics.batch import Array

_CODE = re.compile(r"9{2,}(\.9+)?|9\.9{2,}|8{4,}|7{4,}|3276[78]|1e\+(20|3\d)|9\.9692\d*e\+36")


def check_codes(values: Array, rows: pd.Index, column: str, notes: list[str]) -> None:
    """Ask about a number that stands apart or repeats, as codes do."""
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    size = np.abs(levels)
    lead = size / 10 ** np.floor(np.log10(np.maximum(size, 1)))
    maybe = (size >= 1e19) | (
        (size >= 9.99) & (size == size.round(2)) & ((lead > 9.8) | (size % 1 == 0))
    )
    maybe[maybe] = [bool(_CODE.fullmatch(f"{level:.10g}")) for level in size[maybe].tolist()]
    rest = levels[~maybe]
    if not rest.size:
        return
    commonest = counts[~maybe & (levels != 0)].max(initial=0)
    reach = np.abs(rest).max()
    outside = (levels < rest[0]) | (levels > rest[-1])
    apart = outside & ((size > 2 * reach) | ((levels < 0) & (rest[0] >= 0)))
    repeated = (counts >= 3) & (outside | ((levels <= -999) & (counts >= commonest)))
    suspect = maybe & (apart | repeated)
    # A lone negative value that repeats among amounts, as −1 and −9 do, is a code as well.
    if len(levels) > 50 and levels[0] in (-1, -9) and levels[1] >= 0 and counts[0] >= 3:
        # Beside a greater pile of zeros, −1 is as often a trace, and no upper tail feels it.
        if levels[0] == -1 and levels[1] == 0 and counts[1] > counts[0]:
            notes.append(
                f"Column {column!r} has -1 in {counts[0]:,} rows, which are taken as they are. Set "
                "--read-as -1 0 if that marks a trace, or --missing -1 if a gap."
            )
        else:
            suspect[0] = True
    if suspect.any():
        code, count = levels[suspect][0], counts[suspect][0]
        raise ValueError(
            f"Column {column!r} has {code:.10g} in {count:,} of its rows, from row "
            f"{rows[np.argmax(values == code)]}, and that looks like a code for a gap. Set "
            f"--missing {code:.10g} if it is, or --read-as {code:.10g} {code:.10g} if it is real."
        )
