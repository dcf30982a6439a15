"""What the kernel models share: the fit at given parameters, and every answer from it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from sklearn.utils import Tags

from sktail._intervals.request import METHODS, Request
from sktail._measures import Query
from sktail._model.base import RiskModel
from sktail._model.review import review_values
from sktail._numerics.batch import Array
from sktail._tails.base import Tail
from sktail._tails.weighted import forgiving
from sktail._validation.dependence import Events, read_events
from sktail._validation.extent import warn_of_caps
from sktail._validation.incomplete import read_incomplete
from sktail._validation.labels import SeriesLabels
from sktail._validation.losses import check_columns, forget_fit, losses_of
from sktail._validation.parameters import check_choice, check_count, check_number, check_numbers
from sktail._validation.tables import Table, read_table
from sktail.conditional._kernel import rules
from sktail.conditional._kernel.balls import Balls, Neighbours
from sktail.conditional._kernel.cells import Losses, Sites, distinct_rows
from sktail.conditional._kernel.intervals import DependentBalls, ball_limits
from sktail.conditional._kernel.local import (
    CAUTIONS,
    EXTRAPOLATIONS,
    TailRule,
    measure_balls,
    own_chances,
    share_read,
)
from sktail.conditional._kernel.pooled import Pooled
from sktail.conditional._kernel.record import Record
from sktail.conditional._kernel.weights import KERNELS, METRICS, Kernel, on_globe
from sktail.conditional._kernel.widening import widen
from sktail.exceptions import _warn

_NODES_PER_BANDWIDTH = 4  # of the lattice on which dependence is measured


class KernelRisk(RiskModel):
    """A model that weighs the training rows by their distance from each query.

    A subclass gives `fit`, which calls `_read`, `_keep_rows` and `_settle`.
    """

    kernel: str
    metric: str
    n_quantiles: int
    extrapolation: str
    min_exceedances: float
    n_jobs: int | None
    verbose: int

    __metadata_request__fit: ClassVar[dict[str, bool]] = {"events": True, "sample_weight": True}
    __metadata_request__score: ClassVar[dict[str, bool]] = {"sample_weight": True}

    # One a series. None with min_exceedances=0, and in a model saved before balls borrowed.
    _pooled: list[Pooled] | None = None
    _record: Record | None = None  # None in a model saved before intervals read the rows' order

    # Fitting.

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("kernel", self.kernel, KERNELS)
        check_choice("metric", self.metric, METRICS)
        check_choice("extrapolation", self.extrapolation, EXTRAPOLATIONS)
        check_count("n_quantiles", self.n_quantiles, 2)
        check_number("min_exceedances", self.min_exceedances, 0, closed="left")

    def _read(self, X: Any, y: Any, sample_weight: Any) -> tuple[Array, Table, Array | None]:
        """Forget the last fit, and return the checked covariates, losses and weights."""
        forget_fit(self, "_sites", "_losses", "_pooled", "_record")
        self._check_parameters()
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None. Pass "
                "the covariates as X and the losses as y. With no covariates, use GPDRisk."
            )
        points, losses = self._read_points(X, reset=True), losses_of(X, y)
        stated = read_incomplete(losses, self._sign, sample_weight)
        weights = None if stated is None else stated.weight[0]
        if stated is not None and np.any(stated.weight != weights):
            raise ValueError("The series share their balls, so sample_weight must be one a row.")
        if (len(points) if weights is None else np.count_nonzero(weights)) < 2:
            raise ValueError("A fit needs at least 2 rows, and got 1 sample.")
        warn_of_caps(losses, self._sign)
        self._series = SeriesLabels.of(losses, weight=None if stated is None else stated.weight)
        return points, losses, weights

    def _read_points(self, X: Any, reset: bool = False) -> Array:
        if X is None:
            raise ValueError(
                f"{type(self).__name__} measures risk at given covariates. Pass them as X=..."
            )
        check_columns(self, X, reset=reset)
        points = read_table(X, "X", complete=True).values.T
        if self.metric == "haversine" and (points.shape[1] != 2 or np.abs(points[:, 0]).max() > 90):
            raise ValueError(
                'metric="haversine" takes two columns in degrees: the latitude, from -90 to 90, '
                f"and then the longitude. X has {points.shape[1]}, and its first runs from "
                f"{points[:, 0].min():g} to {points[:, 0].max():g}."
            )
        return points

    def _keep_rows(self, points: Array, losses: Table, weights: Array | None, events: Any) -> None:
        """Keep the rows twice: sorted for the scans, and as they came for the intervals."""
        kept = slice(None) if weights is None else np.flatnonzero(weights)
        units = read_events(events, losses.dates, len(points))
        if weights is not None:
            used, numbers = np.unique(units.numbers[kept], return_inverse=True)
            times = None if units.times is None else units.times[used]
            units = Events(numbers.astype(units.numbers.dtype), times, len(used) < len(numbers))
            weights = weights[kept]
        numbers = self._arrange_rows(points[kept], losses.values[:, kept], weights)
        self._record = Record(numbers, self._sign * losses.values[:, kept], weights, units)

    def _arrange_rows(self, points: Array, losses: Array, weights: Array | None) -> Array:
        """Sort the rows, and return their sites' numbers. No tuned parameter plays a part."""
        embed = on_globe if self.metric == "haversine" else None
        self._sites, numbers = Sites.from_rows(points, embed, weights)
        self._losses = [
            Losses.from_rows(series, numbers, self._sites, self._sign, weights) for series in losses
        ]
        with np.errstate(all="ignore"):
            borrows = self.min_exceedances > 0
            self._pooled = [Pooled.from_losses(one) for one in self._losses] if borrows else None
        return numbers

    def _check_pair(self, bandwidth: Any, alpha: Any) -> tuple[Any, float | None]:
        """Return a bandwidth and an alpha as numbers, with None for ``"auto"``."""
        for name, value in (("bandwidth", bandwidth), ("alpha", alpha)):
            if isinstance(value, str) and value != "auto":
                raise ValueError(f'{name} must be "auto" or a number; got {value!r}.')
        alpha = None if isinstance(alpha, str) else check_number("alpha", alpha, 0, 1)
        if isinstance(bandwidth, str):
            return None, alpha
        widths = check_numbers("bandwidth", bandwidth, 0, closed="right")
        if widths.ndim and self.metric == "haversine":
            raise ValueError(f'With metric="haversine", bandwidth is one number, in km: {widths}.')
        if widths.ndim and widths.shape != (self.n_features_in_,):
            raise ValueError(
                f"bandwidth must be one number, or one for each of the {self.n_features_in_} "
                f"features; got {bandwidth!r}."
            )
        return widths if widths.ndim else float(widths), alpha

    def _resolve(self, bandwidth: Any, alpha: float | None) -> tuple[Any, float]:
        """Fill in what `_check_pair` left to the rules."""
        if bandwidth is None:
            spreads = None if self.metric == "haversine" else rules.feature_spreads(self._sites)
            n_features = 2 if spreads is None else max(1, int(np.isfinite(spreads).sum()))
            size = rules.ball_size(self._sites.sizes.sum(), n_features, alpha)
            kernel = Kernel(self.kernel, spreads, self.metric == "haversine")
            radius = rules.auto_radius(self._sites, kernel, size, n_features)
            bandwidth = radius if spreads is None else radius * spreads
        if alpha is None:
            alpha = rules.auto_alpha(rules.typical_size(*self._neighbours(bandwidth)))
        return bandwidth, alpha

    def _settle(self, bandwidth: Any, alpha: float | None, given: bool) -> None:
        """End the fit. A caller who has `given` the bandwidth will be told where it is widened."""
        with np.errstate(all="ignore"):
            self.bandwidth_, self.alpha_ = self._resolve(bandwidth, alpha)
        self._bandwidth_given = given
        n_rows = self._sites.sizes.sum()
        if n_rows * self.alpha_ < self.min_exceedances - 1e-9:
            light = self._losses[0].unit < 1
            _warn(
                f"At alpha={self.alpha_:.3g}, all {n_rows:.0f} rows together expect fewer than "
                f"min_exceedances={self.min_exceedances} tail points, so the model ignores X. Use "
                "more data, a larger alpha or a smaller min_exceedances."
                + light
                * " A weight counts rows, so scale sample_weight to a mean of 1."
            )
        self.observations_per_year_ = self.observations_per_year

    # Answering.

    def _neighbours(self, bandwidth: Any) -> tuple[Neighbours, float]:
        """Return the data under this bandwidth's kernel, and the radius in that kernel's units."""
        units, radius = (bandwidth, 1.0) if np.ndim(bandwidth) else (None, bandwidth)
        kernel = Kernel(self.kernel, units, self.metric == "haversine")
        return Neighbours(self._sites, kernel, None, *self._workers), radius

    def _distinct(self, points: Array) -> tuple[Array, Array]:
        """Return the distinct queries as the sites are kept, and each row's number among them."""
        queries, numbers = distinct_rows(points)
        return on_globe(queries) if self.metric == "haversine" else queries, numbers

    def _balls(
        self, queries: Array, bandwidth: Any, alphas: Sequence[float]
    ) -> tuple[Neighbours, list[Balls], Array]:
        """Return the data, the widened balls for each alpha, and two marks on each query.

        They say which balls had too few tail points, and which lie far from all the data.
        """
        neighbours, radius = self._neighbours(bandwidth)
        balls = neighbours.weigh(queries, np.full(len(queries), radius))
        needs = self.min_exceedances / np.array(alphas)
        widened, far = widen(neighbours, balls, needs, self.n_features_in_, bool(self._pooled))
        return neighbours, widened, np.stack([forgiving(balls.n_effective) < needs.max(), far])

    def _rule(self, alpha: Array | float, series: int) -> TailRule:
        pooled = self._pooled[series] if self._pooled else None
        return TailRule(alpha, self.n_quantiles, self.extrapolation, pooled)

    def _tail_at(self, X: Any) -> Tail:
        raise NotImplementedError("The tails of all rows are never held at once.")

    def _checked_values(self, query: Query, X: Any) -> Array:
        with np.errstate(all="ignore"):
            values, filled = self._measure_rows(query, X)
        # An empty ball's NaN has had its own warning.
        values[:, filled] = review_values(values[:, filled], query, self._series)
        return values.reshape(query.n_points, -1)

    def _measure_rows(self, query: Query, X: Any) -> tuple[Array, Array]:
        """Return the measure, (points, rows, series), and which rows' balls are not empty."""
        queries, numbers = self._distinct(self._read_points(X))
        neighbours, (balls,), marks = self._balls(queries, self.bandwidth_, [self.alpha_])
        values = np.empty((query.n_points, len(queries), len(self._losses)))
        cautions = np.zeros((len(CAUTIONS), len(queries)), dtype=bool)
        share = share_read(query, self.alpha_)
        for series, losses in enumerate(self._losses):
            data, rule = replace(neighbours, losses=losses), self._rule(self.alpha_, series)
            for rows, (found, weak) in data.spread(measure_balls, balls, rule, query, share=share):
                values[:, rows, series] = found
                cautions[:, rows] |= weak
        self._report(balls, marks, cautions, np.bincount(numbers))
        return values[:, numbers], balls.total[numbers] > 0

    def _tail_probability(self, X: Any, losses: Array, in_X: bool) -> Array:
        queries, numbers = self._distinct(self._read_points(X))
        neighbours, (balls,), marks = self._balls(queries, self.bandwidth_, [self.alpha_])
        chances = np.empty(losses.shape)
        cautions = np.zeros((len(CAUTIONS), len(queries)), dtype=bool)
        for series, own in enumerate(losses.T):
            data = replace(neighbours, losses=self._losses[series])
            rule = self._rule(self.alpha_, series)
            chances[:, series], weak = own_chances(data, balls, rule, numbers, own)
            cautions |= weak
        self._report(balls, marks, cautions, np.bincount(numbers))
        return chances

    def _report(self, balls: Balls, marks: Array, cautions: Array, repeats: Array) -> None:
        """Give at most one warning, which counts the rows of each weak kind."""
        thin, far = marks
        kinds = {
            "have no training row within the bandwidth, and get NaN. Raise the bandwidth, or set "
            "min_exceedances=10 to widen such balls.": balls.total == 0,
            f"expect fewer than min_exceedances={self.min_exceedances} tail points within the "
            "bandwidth, so their balls are widened. To avoid that, raise the bandwidth or "
            "alpha.": thin & ~far & self._bandwidth_given,
            "lie far from every training row, so their balls are widened, and their answers rest "
            "on distant data. Check their units.": far,
            **dict(zip(CAUTIONS, cautions, strict=True)),
        }
        lines = [
            f"{repeats[rows].sum()} of {repeats.sum()} rows of X {message}"
            for message, rows in kinds.items()
            if rows.any()
        ]
        if lines:
            _warn("\n".join(lines))

    def _interval_methods(self) -> Sequence[str]:
        return METHODS if self.extrapolation == "gpd" else ("delta", "bootstrap")

    def _limits(self, request: Request, X: Any) -> Array:
        if self._record is None:
            if request.dependence.is_given:
                raise ValueError(
                    "This model was saved without the order of its rows, which dependence needs. "
                    "Fit it again."
                )
            request = replace(request, searched=True)
        queries, numbers = self._distinct(self._read_points(X))
        neighbours, (balls,), _ = self._balls(queries, self.bandwidth_, [self.alpha_])
        limits = []
        for series, losses in enumerate(self._losses):
            data, rule = replace(neighbours, losses=losses), self._rule(self.alpha_, series)
            factors, of_pooled = self._widenings(series, queries, rule, request)
            widened = DependentBalls(**vars(balls), widening=factors, pooled_widening=of_pooled)
            limits.append(ball_limits(data, widened, rule, request))
        return np.stack(limits, axis=-1)[:, :, numbers].reshape(2, request.query.n_points, -1)

    def _widenings(
        self, series: int, queries: Array, rule: TailRule, request: Request
    ) -> tuple[Array, float]:
        """Return how far dependence widens each limit, (queries, points), and the pooled tail's.

        That reads every row of a ball, so it is done at the nearest node of a fine lattice.
        """
        sandwich = self._record.sandwich(series, self._sites, request) if self._record else None
        if sandwich is None:
            return np.ones((len(queries), request.query.n_points)), 1.0
        step = self.bandwidth_ / _NODES_PER_BANDWIDTH
        nodes, numbers = distinct_rows(np.nan_to_num(np.round(queries / step) * step))
        neighbours, (balls,), _ = self._balls(nodes, self.bandwidth_, [self.alpha_])
        factors = sandwich.of_balls(neighbours, balls, self.alpha_).T[numbers]
        return factors, sandwich.of_all(rule.pooled.top.threshold) if rule.pooled else 1.0

    def _arrange(self, values: Array, X: Any) -> Array:
        values = np.moveaxis(values.reshape(*values.shape[:-1], -1, len(self._losses)), -2, 0)
        return self._series.spread(values)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
