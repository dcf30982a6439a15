"""Losses that a volatility filter takes without complaint, and forecasts wrongly."""

import numpy as np

from sktail._numerics.batch import Array, Notes

_LONG_RUN = 10  # zeros; at a daily memory they take some two thirds off the variance
_RARE = 0.01  # runs as long that the other zeros would make by chance
_ECHO = 0.35  # markets stay under this correlation, and sums of two days have 0.5
_SURE = 4.5  # standard errors


def note_stale_prices(losses: Array, notes: Notes, since: int = 0) -> None:
    """Note zeros that drain the volatility, in runs that reach position `since` or a later one."""
    zero, count = losses == 0, np.count_nonzero(~np.isnan(losses), axis=1)
    if not zero[:, since:].any():
        return
    so_far = np.cumsum(zero, axis=1)
    runs = so_far - np.maximum.accumulate(np.where(np.abs(losses) > 0, so_far, 0), axis=1)
    longest, zeros = runs[:, since:].max(axis=1), so_far[:, -1]
    most = (zeros > count / 2) & (zeros < count) & (since == 0)
    notes.caution(
        most,
        "Most losses are exactly 0, and over a run of them the volatility fades to nothing. If "
        "they are days with no trade, set them to NaN; if not, use the tail model alone.",
    )
    by_chance = count * ((zeros - longest) / np.maximum(count - longest, 1)) ** longest
    notes.caution(
        (longest >= _LONG_RUN) & (by_chance < _RARE) & (zeros < count) & ~most,
        lambda row: (
            f"{longest[row]} losses in a row are exactly 0, as from a repeated price. The "
            "volatility fades over them, so the forecasts that follow are too low. Set the days "
            "with no trade to NaN."
        ),
    )


def note_overlap(losses: Array, notes: Notes) -> None:
    """Note losses that repeat most of the one before.

    The correlation is read from the signs about the median, by Sheppard's formula, so that neither
    a crash nor a wild spell can make it.
    """
    moves = np.where(losses == 0, np.nan, losses)
    count = np.count_nonzero(~np.isnan(moves), axis=1)
    median = np.sort(moves, axis=1)[np.arange(len(moves)), count // 2]
    signs = np.nan_to_num(np.sign(moves - median[:, None]))
    products = signs[:, 1:] * signs[:, :-1]
    pairs = np.maximum(np.count_nonzero(products, axis=1), 1)
    # Ties at the median may leave more signs of one kind, which then agree by chance.
    lean = signs.sum(axis=1) / np.maximum(np.count_nonzero(signs, axis=1), 1)
    agreement = products.sum(axis=1) / pairs - lean**2
    correlation = np.sin(np.pi / 2 * agreement)
    notes.caution(
        (correlation > _ECHO) & (agreement * np.sqrt(pairs) > _SURE),
        lambda row: (
            f"Each loss has a correlation of {correlation[row]:.2f} with the one before, as "
            "overlapping sums and prices do. The filter then sees most of what it forecasts, and "
            "a backtest flatters it. Fit single changes, and set holding_period for their sums."
        ),
    )
