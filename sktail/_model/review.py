"""Warnings on a result: why it does not exist, or why it should not be trusted."""

from collections.abc import Callable

import numpy as np

from sktail._fitting.fit import Fit
from sktail._intervals.request import METHODS
from sktail._measures import Query
from sktail._numerics.batch import Array, few
from sktail._peaks.block_fit import BlockFit
from sktail._peaks.covariate_fit import PeaksFit
from sktail._tails.base import Tail
from sktail._tails.spliced import Spliced
from sktail._tails.stopped import Stopped
from sktail._validation.extent import Extent
from sktail._validation.labels import SeriesLabels
from sktail._validation.parameters import warn_of_other_tail
from sktail.exceptions import _warn

_UNSEEN = 15  # values that a fit expects past the record: none comes with a chance of 3e-7
_FAR_UNDER = 4  # times as likely as passing the threshold


def review_values(values: Array, query: Query, series: SeriesLabels | None) -> Array:
    """Warn of a measure that does not exist or does not suit the data, and return it.

    `values` are (points, …), with the series that have a fit varying fastest. Where the data pile
    up at 0, what is returned does not cross it.
    """
    values = hold_at_zero(values, query, series)
    _review_existence(values, query)
    # On the upper side a low level is a fair question about the whole distribution.
    if query.sign < 0 and "level" in query.arguments:
        warn_of_other_tail(query.arguments["level"])
    if series is not None and series.extent is not None and query.is_loss and values.size:
        by_series = values.reshape(len(values), -1, len(series.extent.count))
        if np.any((by_series < series.extent.least) | (by_series > series.extent.largest)):
            _review_sign(by_series, query, series, series.extent)
            _review_size(by_series, query, series, series.extent)
    return values


def hold_at_zero(values: Array, query: Query, series: SeriesLabels | None) -> Array:
    """Keep losses, or their limits, on the data's side of 0 where the data pile up there."""
    extent = None if series is None else series.extent
    if extent is None or not query.is_loss or not extent.zeros.any():
        return values
    by_series = values.reshape(-1, len(extent.zeros))
    crossed = np.where(extent.least == 0, by_series < 0, by_series > 0) & (extent.zeros > 0)
    return np.where(crossed, 0.0, by_series).reshape(values.shape)


def stop_at_zero(tail: Tail, series: SeriesLabels, sign: int) -> Tail:
    """Return the tails of a model of one distribution, ended where the data pile up at 0."""
    extent = series.extent
    if extent is None or not extent.zeros.any() or not np.any(tail.parametric_share):
        return tail
    stops = (extent.zeros > 0) & (_record(extent, sign) == 0)
    # A dry spell is many rows but one block or cluster, so there the rows' share says nothing.
    singly = np.isclose(tail.wait_of_probability(np.array([0.5])), 2)
    return Stopped(tail, stops, extent.zeros * singly) if stops.any() else tail


def review_against_fit(values: Array, query: Query, series: SeriesLabels, fit: Fit) -> None:
    """Warn of a level far inside a block, and of a loss from a tail that the record refutes."""
    if fit.has_data and "level" in query.arguments and (size := block_size(fit)) > 1:
        level = query.arguments["level"].min()
        if level**size < 1e-3:
            _warn(
                f"level={level:g} lies far inside a block of {size:.4g} rows: "
                f"{(1 - level) * size:.3g} of them exceed it, and the maxima say nothing of such "
                f"losses. Use a level above {1 - 1 / size:.6g}, return_level, or GPDRisk."
            )
    if (extent := series.extent) is None or not query.is_loss:
        return
    far = _reach(values, extent, query.sign) > 2
    if fit.record is not None and (rows := fit.record.incomplete) is not None:
        far &= ~np.any(rows.censored > 0, axis=1)  # their record is not known
    if not far.any():
        return
    record = _record(extent, query.sign)
    with np.errstate(all="ignore"):
        expected = extent.count / fit.tail.wait_of_probability(fit.tail.sf(query.sign * record))
    _report(
        (far & (expected > _UNSEEN))[:, None],
        values[:, None],
        query,
        series,
        lambda member: (
            f"which is out of all proportion to the record, {record[member]:g}: by this fit "
            f"{expected[member]:.0f} of the losses should have passed that. The tail does not suit "
            "the data. Use a shorter one, or another model."
        ),
    )


def review_body(chances: Array, tail: Spliced, fit: PeaksFit) -> None:
    """Warn of a level that is in the tail of all the rows, but far under that of some."""
    if not np.any(far_under := chances > _FAR_UNDER * tail.rate):
        return
    weight, beyond = fit.rows.weight, fit.rows.values > fit.threshold[:, None]
    overall = np.sum(weight * beyond, axis=1) / weight.sum(axis=1)
    overall = np.tile(overall, len(tail.rate) // len(overall))
    under = np.any(far_under & (chances <= overall), axis=0)
    if rows := np.count_nonzero(under.reshape(-1, len(fit.threshold)).any(axis=1)):
        _warn(
            f"In {rows:,} of {len(under) // len(fit.threshold):,} rows the threshold is passed so "
            f"seldom, down to {tail.rate[under].min():.1g} of the time, that the answer lies well "
            "under it. There it is read from the losses of all the rows, whatever their "
            "covariates. Use a larger alpha, fit such rows apart, or use ExtrapolatedRisk."
        )


def block_size(fit: Fit | None) -> float:
    """Return how many rows give one of the values that a fit describes."""
    if not isinstance(fit, BlockFit):
        return 1.0
    with np.errstate(divide="ignore"):
        return float(np.fmax.reduce(fit.tail.wait_of_probability(np.ones(1)), initial=1))


def _review_sign(values: Array, query: Query, series: SeriesLabels, extent: Extent) -> None:
    slack = 1e-9 * (extent.largest - extent.least)
    crossed = (extent.least >= 0) & (values < -slack) | (extent.largest <= 0) & (values > slack)
    _report(
        crossed & np.isfinite(values),
        values,
        query,
        series,
        lambda member: (
            f"but the data, from {extent.least[member]:g} to {extent.largest[member]:g}, never "
            "cross 0. If they cannot, read it as 0, or fit their logarithms."
        ),
    )


def _review_size(values: Array, query: Query, series: SeriesLabels, extent: Extent) -> None:
    """Allow ten times the growth, beyond the record, of a tail as heavy as the data's own.

    The record of n values is rarer than 1 in 30·n only by an accident.
    """
    if extent.heaviness is None:
        return
    arguments = query.arguments
    if "level" in arguments:
        wait = 1 / (1 - arguments["level"])
    else:
        wait = arguments.get("horizon", 1) * arguments.get("period", 1)
        wait = wait * (query.observations_per_year if "period" in arguments else 1)
    allowed = 10 * (1 + 30 * wait / extent.count) ** np.maximum(extent.heaviness, 0.3)
    record = _record(extent, query.sign)
    _report(
        _reach(values, extent, query.sign) > allowed[:, None],
        values,
        query,
        series,
        lambda member: (
            f"which is out of all proportion to the data, whose record is {record[member]:g}. "
            "Check that X lies among the training rows, and compare with GPDRisk on all the losses."
        ),
    )


def _record(extent: Extent, sign: int) -> Array:
    return extent.largest if sign > 0 else extent.least


def _reach(values: Array, extent: Extent, sign: int) -> Array:
    """Return how far finite values lie from the data's safe end, in ranges of the data."""
    width = np.where(extent.largest > extent.least, extent.largest - extent.least, np.inf)
    return sign * (np.where(np.isinf(values), np.nan, values) - _record(extent, -sign)) / width


def _report(
    wrong: Array, values: Array, query: Query, series: SeriesLabels, why: Callable[[int], str]
) -> None:
    """Give one warning, on the largest of the `wrong` values, which are (points, rows, series)."""
    if not wrong.any():
        return
    worst = np.unravel_index(np.where(wrong, np.abs(values), -1).argmax(), wrong.shape)
    member, where = int(worst[-1]), ""
    if len(rows := np.flatnonzero(wrong.any(axis=(0, 2)))) < wrong.shape[1]:
        where = f" in {len(rows):,} of {wrong.shape[1]:,} rows"
    if not series.single:
        names = series.index()[series.has_fit].tolist()
        others = [at for at in np.flatnonzero(wrong.any(axis=(0, 1))) if at != member]
        where += f" for series {few([member, *others], lambda at: repr(names[at]))}"
    _warn(f"{query.measure} reaches {values[worst]:.4g}{where}, {why(member)}")


def _review_existence(values: Array, query: Query) -> None:
    order = query.order
    if order % 1 and np.isnan(values).any():
        raise ValueError(
            f"order={order:g} is a fraction, but the tail holds negative values, which have no "
            "such power. Use a whole order, or a higher level."
        )
    if order and np.isinf(values).any():
        instead = "most_probable_maximum" if "maximum" in query.measure else "median_shortfall"
        instead = "a limit" if query.measure == "layer_loss" else instead
        _warn(
            f"{query.measure} is infinite: a tail whose shape is {1 / order:.3g} or more has no "
            f"moment of order {order:g}, nor has a posterior that allows such a shape. Use "
            f"{instead}, or DualRisk if the losses have a bound."
        )
    if query.measure == "return_period" and np.isinf(values).any():
        _warn(
            "return_period is infinite: the loss lies past the end of the fitted tail. That end "
            "is an estimate, so see confidence_interval before ruling the loss out."
        )


def review_limits(limits: Array, estimate: Array, method: str) -> None:
    if (np.isnan(limits) & ~np.isnan(estimate)).any():
        others = " or ".join(f'"{name}"' for name in METHODS[:2] if name != method)
        _warn(
            f"method={method!r} gives NaN where the measure is infinite or the fit has no "
            f"standard errors. Use method={others}."
        )
