"""What the two regressions share: reading covariates, fitting in chunks, and their intervals."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sktail._fitting.covariate_fit import CovariateFit, Places
from sktail._fitting.observed import Observed
from sktail._fitting.prior import FLAT, ShapePrior
from sktail._fitting.regression import Design
from sktail._fitting.terms import Terms
from sktail._intervals.placed import PlacedLikelihood
from sktail._intervals.request import METHODS, Request
from sktail._model.base import RiskModel
from sktail._model.coefficients import coefficient_table, in_own_units
from sktail._model.incomplete import REQUESTS
from sktail._model.regression_intervals import regression_limits
from sktail._model.series_table import series_table
from sktail._numerics.batch import Array, Batch, concatenate
from sktail._numerics.parallel import chunks, run
from sktail._tails.base import Tail
from sktail._validation.covariates import read_covariates, read_terms
from sktail._validation.dependence import Events, read_events
from sktail._validation.extent import note_caps
from sktail._validation.incomplete import read_incomplete
from sktail._validation.labels import SeriesLabels
from sktail._validation.losses import check_columns, forget_fit, losses_of
from sktail._validation.notes import report_notes
from sktail._validation.prior import check_shape_prior
from sktail._validation.tables import Table

Model = TypeVar("Model", bound="RegressionRisk")

_COPIES = 8  # a row's derivatives make a fit hold this many times what a plain one does


class RegressionRisk(RiskModel):
    """A tail whose parameters are sums of terms in the covariates, by maximum likelihood."""

    __metadata_request__fit: ClassVar[dict[str, bool]] = REQUESTS | {"events": True}
    __metadata_request__score: ClassVar[dict[str, bool]] = {"sample_weight": True}

    shape: Any
    splines: Any
    cycles: dict[Any, float] | None
    shape_prior: tuple[float, float] | None

    _fit: CovariateFit
    """The fit of the series that have one."""
    _events: Events

    def fit(
        self: Model,
        X: Any,
        y: Any = None,
        events: Any = None,
        *,
        sample_weight: Any = None,
        censored: Any = None,
        truncated_below: Any = None,
    ) -> Model:
        """Fit the losses `y` on the covariates `X`.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Numbers in any units, dates, which count in years, or categories. The columns that
            are used may have none missing.
        y : array-like of shape (n_rows,) or (n_rows, n_series)
            The losses. With many series, NaN marks a row that one of them lacks.
        events : array-like of shape (n_rows,), optional
            Labels of rows that happen together, such as one storm at many stations. Intervals and
            tests take them as their units. The default is the rows' dates.
        sample_weight : float or array-like of shape (n_rows,), optional
            How many times each row counts.
        censored : array-like of shape (n_rows,), optional
            1 or True where the loss is at least `y`, −1 where it is at most `y`, and else 0.
        truncated_below : float or array-like of shape (n_rows,), optional
            The loss at or under which the row would not have been seen.

        Returns
        -------
        self
        """
        forget_fit(self, "_fit")
        self._check_parameters()
        if y is None:
            name = type(self).__name__
            raise ValueError(
                f"{name} requires y to be passed, but the target y is None. For losses with no "
                f"covariates, use {name.replace('Regression', '')}."
            )
        n_rows = check_columns(self, X, reset=True)
        losses = losses_of(X, y, gaps=True)
        incomplete = read_incomplete(losses, self._sign, sample_weight, censored, truncated_below)
        rows = Observed.of(self._sign * losses.values, incomplete)
        self._events = read_events(events, losses.dates, n_rows)
        with np.errstate(all="ignore"):
            weight = rows.weight.mean(axis=0) if rows.weight.any() else np.ones(n_rows)
            terms, columns = read_terms(X, self._choices(), self.splines, self.cycles, weight)
            if proportional := getattr(self, "proportional", False):  # the scale holds the factor
                terms = Terms(terms.parameters, ((), terms.bases[0], terms.bases[2]))
            design = Design(terms.matrices(columns), proportional)
            batch = self._prepare(rows, losses)

        parts, prior = chunks(len(rows.values), _COPIES * n_rows), self._prior()
        tasks = ((batch[part], terms, design, prior) for part in parts)
        fit = concatenate(run(self._fitter, tasks, len(parts), *self._workers))
        if censored is None:
            note_caps(losses, self._sign, fit.notes)
        report_notes(fit.notes, losses.name)
        failed = fit.notes.failed
        weights = None if incomplete is None else rows.weight
        uncapped = incomplete is None or not np.any(incomplete.censored > 0)
        self._series = SeriesLabels.of(losses, failed, weights, heaviness=uncapped)
        self._fit = fit[~failed] if failed.any() else fit
        with np.errstate(all="ignore"):
            self._describe()
        self.observations_per_year_ = self._observations_per_year(losses)
        return self

    @property
    def coefficients_(self) -> pd.DataFrame:
        """The ``estimate``, ``standard_error`` and ``pvalue`` of each (parameter, term)."""
        check_is_fitted(self)
        return coefficient_table(self._fit, self._sign, self._series)

    def predict_parameters(self, X: Any) -> pd.DataFrame:
        """Return the parameters of the tail in each row of `X`, under each series if many.

        Examples
        --------
        >>> import numpy as np
        >>> from sktail import GEVRegressionRisk
        >>> X = np.linspace(0, 1, 5000)[:, None]
        >>> y = np.random.default_rng(0).gumbel(10 + 5 * X[:, 0], 2)
        >>> GEVRegressionRisk().fit(X, y).predict_parameters([[0], [1]]).round().abs()
           location  scale  shape
        0      10.0    2.0    0.0
        1      15.0    2.0    0.0
        """
        check_is_fitted(self)
        with np.errstate(all="ignore"):
            parameters = self._fit.parameters(self._tail_at(X), self._sign)
        columns = {name: v.reshape(-1, len(self._fit.point)) for name, v in parameters.items()}
        index = X.index if isinstance(X, pd.DataFrame) else pd.RangeIndex(len(columns["scale"]))
        index = index if self._series.single else index.to_flat_index().rename("row")
        return series_table(self._series, index, columns)

    # What a regression must give.

    @abstractmethod
    def _choices(self) -> dict[str, Any]:
        """Return the columns that the caller chose for each parameter, in the design's order."""

    @staticmethod
    @abstractmethod
    def _fitter(batch: Any, terms: Terms, design: Design, prior: ShapePrior) -> CovariateFit:
        """Fit a chunk of what `_prepare` gave."""

    @abstractmethod
    def _observations_per_year(self, losses: Table) -> float | None: ...

    # What it may give.

    def _prepare(self, rows: Observed, losses: Table) -> Batch:
        return rows

    def _describe(self) -> None:
        """Set the fitted attributes."""
        fit = self._fit
        own, whole = fit.log_likelihoods()
        self.covariance_ = self._by_series(in_own_units(fit, self._sign)[1])
        self.log_likelihood_ = self._by_series(own)
        self.aic_ = self._by_series(2 * np.trace(fit.influence(), axis1=1, axis2=2) - 2 * whole)

    # The shared path.

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self._prior().fixed and self.shape is not None and np.size(self.shape):
            raise ValueError(
                f"shape_prior={self.shape_prior!r} fixes the shape, so it cannot also depend on "
                f"shape={self.shape!r}. Leave one of them out."
            )

    def _prior(self) -> ShapePrior:
        return check_shape_prior(self.shape_prior) or FLAT

    def _by_series(self, values: Array) -> Any:
        """Return an attribute with a first axis of the caller's series, or with none for one."""
        spread = self._series.spread(np.moveaxis(values, 0, -1))
        if self._series.single:
            return spread if spread.ndim else float(spread)
        return self._series.fold(np.moveaxis(spread, -1, 0), 0)

    def _places(self, X: Any, warn: bool = True) -> Places:
        if X is None:
            raise ValueError(f"{type(self).__name__} depends on covariates. Pass them as X=....")
        n_rows, terms = check_columns(self, X, reset=False), self._fit.terms
        matrices = terms.matrices(read_covariates(X, terms, warn))
        return Places.of(matrices, n_rows, len(self._fit.point))

    def _tail_at(self, X: Any) -> Tail:
        return self._fit.tail(self._places(X))

    def _arrange(self, values: Array, X: Any) -> Array:
        by_row = values.reshape(*values.shape[:-1], -1, len(self._fit.point))
        return self._series.spread(np.moveaxis(by_row, -2, 0))

    def _outcomes(self, X: Any, y: Any) -> Array:
        return losses_of(X, y, gaps=True).values.T

    def _tail_probability(self, X: Any, losses: Array, in_X: bool) -> Array:
        return self._tail_at(X).sf(losses.ravel()).reshape(losses.shape)

    def _interval_methods(self) -> Sequence[str]:
        return METHODS

    def _limits(self, request: Request, X: Any) -> Array:
        places = self._places(X, warn=False)
        placed = PlacedLikelihood((self._fit,), places.series, places.terms[:, None])
        return regression_limits(request, placed, self._events)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
