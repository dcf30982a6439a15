"""The tail index of each column, and the map from a value to its rarity."""

from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from scipy.special import log_ndtr, ndtri_exp
from sklearn.base import OneToOneFeatureMixin
from sklearn.utils.validation import check_is_fitted

from sktail._index.columns import fit_columns, fit_weighted_column
from sktail._index.fit import Recipe
from sktail._index.maxima import Subsampling
from sktail._index.methods import WEIGHTED
from sktail._numerics.batch import Array, Notes, concatenate
from sktail._numerics.parallel import chunks, run
from sktail._tails.base import tail_index
from sktail._validation.losses import forget_fit, shape_of
from sktail._validation.notes import report_notes
from sktail._validation.parameters import (
    RandomState,
    check_choice,
    check_count,
    check_seed,
    check_weights,
)
from sktail._validation.tables import read_table
from sktail.features._base import TailTransformer, make_recipe

# Each takes a rarity to that distribution, and back.
_OUTPUTS = {
    "exponential": (np.positive, np.positive),
    "uniform": (lambda r: -np.expm1(-r), lambda u: -np.log1p(-np.clip(u, 0, 1 - 2**-53))),
    "normal": (lambda r: -ndtri_exp(-r), lambda z: -log_ndtr(-z)),
}
_MOST_COUNTED, _MOST_REPEATED = 1e15, 20_000_000


class TailIndex(OneToOneFeatureMixin, TailTransformer):
    """Estimate the weight of each column's tail, and map values to how rare they are.

    `transform` gives −log P(X > x): by the ranks in the body, and by the fitted Pareto tail beyond
    the threshold, so that new records keep their order. A column with no tail (binary, constant,
    or of the wrong sign) is mapped by its ranks alone, and has NaN for its index. NaN is skipped
    in `fit` and kept in `transform`.

    Parameters
    ----------
    method : str, default="hill"
        - ``"auto"``: the most accurate for heavy tails. It averages many models of Hill's bias,
          and ignores `alpha` and `k`.
        - ``"hill"``; ``"corrected_hill"`` (Caeiro, Gomes and Pestana); ``"rbm"`` (Wager).
        - ``"dekkers"``, ``"pickands"``, ``"gpd"``: for a shape of any sign. The last two also take
          values of any sign; all other methods read only positive ones.
        - ``"mpmr"``, ``"emr"``, ``"log_maxima"``: slopes of the subsample maxima, as in
          `MaximumRisk`.
        - ``"pareto_mle"``, ``"least_squares"``, ``"weighted_least_squares"``, ``"percentiles"``,
          ``"modified_percentiles"``, ``"geometric_percentiles"``, ``"pareto_moments"``.
    alpha : float or "auto", default=0.1
        The share of the sample that is its tail, k = floor(alpha·n). ``"auto"`` picks the k that
        balances the method's bias and variance.
    k : int, optional
        The number of values in the tail. It overrides `alpha`.
    n_subsamples : int, optional
        For the slopes of the maxima, the number of random subsamples. The default is exact.
    output_distribution : {"exponential", "uniform", "normal"}, default="exponential"
        The law of transformed values. ``"uniform"`` rounds to 1 past a chance of 1e-16.
    side : {"upper", "lower"}, default="upper"
        Which end is the tail. For the lower, the rarity is −log P(X < x).
    n_jobs : int, optional
        The number of joblib workers, for many columns and for random subsamples.
    random_state : int, RandomState or Generator, optional
        Seeds random subsamples and resampled standard errors. Without `n_subsamples`, None is a
        fixed seed, so a fit is repeatable.

    Attributes
    ----------
    shape_, tail_index_ : ndarray of shape (n_features,)
        ξ and the Pareto exponent 1/ξ, which is infinite where ξ ≤ 0.
    standard_error_ : ndarray of shape (n_features,)
        Of the shape, for independent values: asymptotic where a formula holds, else from resamples
        of the fitted tail. Only that of ``method="auto"`` allows for bias.
    k_, threshold_ : ndarray of shape (n_features,)
        The number of values in the tail, and the next one, at which it starts. For
        ``method="auto"``, k is the number that would make Hill's estimator as precise.
    heavy_tailed_ : ndarray of shape (n_features,)
        Whether a test at 1% finds ξ > 0. Check it first: Hill's shape is positive on any data.

    Examples
    --------
    >>> from sktail import TailIndex
    >>> from sktail.datasets import load_danish_fire
    >>> model = TailIndex(method="auto").fit(load_danish_fire())
    >>> model.shape_.round(2), model.heavy_tailed_
    (array([0.71]), array([ True]))
    >>> model.transform([2, 200, 2000]).round(1)
    array([[ 0.9],
           [ 7.3],
           [10.6]])
    """

    __metadata_request__fit: ClassVar[dict[str, bool]] = {"sample_weight": True}

    def __init__(
        self,
        method: str = "hill",
        *,
        alpha: float | str = 0.1,
        k: int | None = None,
        n_subsamples: int | None = None,
        output_distribution: str = "exponential",
        side: str = "upper",
        n_jobs: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.method = method
        self.alpha = alpha
        self.k = k
        self.n_subsamples = n_subsamples
        self.output_distribution = output_distribution
        self.side = side
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> "TailIndex":
        """Estimate each column's tail.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features), or (n_rows,) with no `y`
        y : ignored
        sample_weight : float or array-like of shape (n_rows,), optional
            How many times each row counts, in `k` and the standard errors too: whole weights equal
            repeated rows. Fractions need ``"hill"``, ``"dekkers"`` or ``"gpd"``, at a given `alpha`
            or `k`.

        Returns
        -------
        self
        """
        forget_fit(self, "_maps")
        recipe, sign = self._recipe(), self._sign
        table = self._read(X, reset=True, series=y is None)
        n_columns, n_rows = table.values.shape
        weights = _read_weights(sample_weight, n_rows, recipe)
        if weights is not None:
            tasks = ((recipe, column, sign, weights) for column in table.values)
            fits = run(fit_weighted_column, tasks, n_columns, self.n_jobs)
        elif n_rows < 2:
            raise ValueError(f"A fit needs at least 2 values, and got {n_rows} sample(s).")
        else:
            parts = chunks(n_columns, n_rows)
            batches = ((recipe, table.values[rows], sign) for rows in parts)
            fits = run(fit_columns, batches, len(parts), self.n_jobs)
        estimates, heavy, notes, maps = zip(*fits, strict=True)
        report_notes(_as_cautions(concatenate(notes)), table.name)
        estimate = concatenate(estimates)
        found = ~np.isnan(estimate.shape)
        self.shape_ = estimate.shape
        self.tail_index_ = tail_index(estimate.shape)
        self.standard_error_ = estimate.error
        self.k_ = np.where(found, estimate.k, 0)
        self.threshold_ = np.where(found, sign * estimate.threshold + 0.0, np.nan)
        self.heavy_tailed_ = np.concatenate(heavy) & found
        self._takes_series = table.single
        self._maps = [one for part in maps for one in part]
        return self

    def transform(self, X: Any) -> Array:
        """Return how rare each value is, on the scale of `output_distribution`.

        Values short of the least that `fit` saw are mapped as that one.

        Returns
        -------
        ndarray of shape (n_rows, n_features)

        Examples
        --------
        >>> from sktail import TailIndex
        >>> model = TailIndex(output_distribution="uniform").fit(range(1, 101))
        >>> model.transform([50, 90]).round(2).ravel()
        array([0.5, 0.9])
        """
        check_is_fitted(self)
        columns = self._read(X, reset=False, series=self._takes_series).values
        pairs = zip(self._maps, columns, strict=True)
        with np.errstate(all="ignore"):
            return self._output[0](np.stack([m.rarity(self._sign * x) for m, x in pairs], axis=1))

    def inverse_transform(self, X: Any) -> Array:
        """Return the values that have these rarities.

        Returns
        -------
        ndarray of shape (n_rows, n_features)

        Examples
        --------
        >>> from sktail import TailIndex
        >>> model = TailIndex().fit(range(1, 101))
        >>> model.inverse_transform(model.transform([50, 1000])).round(6).ravel()
        array([  50., 1000.])
        """
        check_is_fitted(self)
        columns = read_table(X, "X").values
        if len(columns) != self.n_features_in_:
            raise ValueError(
                f"X has shape {shape_of(X)}, but TailIndex is expecting {self.n_features_in_} "
                "features as input."
            )
        with np.errstate(all="ignore"):
            pairs = zip(self._maps, self._output[1](columns), strict=True)
            return self._sign * np.stack([m.value(rarity) for m, rarity in pairs], axis=1) + 0.0

    @property
    def _output(self) -> tuple[Any, Any]:
        return _OUTPUTS[check_choice("output_distribution", self.output_distribution, _OUTPUTS)]

    def _recipe(self) -> Recipe:
        check_choice("output_distribution", self.output_distribution, _OUTPUTS)
        k = None if self.k is None else check_count("k", self.k)
        if self.n_subsamples is None:
            subsampling = Subsampling(seed=check_seed(self.random_state or 0))
        else:
            count, seed = check_count("n_subsamples", self.n_subsamples, 2), self.random_state
            subsampling = Subsampling(count, check_seed(seed), run=partial(run, n_jobs=self.n_jobs))
        return replace(make_recipe(self.method, self.alpha), k=k, subsampling=subsampling)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_maps")


def _read_weights(sample_weight: Any, n_rows: int, recipe: Recipe) -> Array | None:
    """Return the weights, or None where they are all 1."""
    if sample_weight is None:
        return None
    given = np.full(n_rows, sample_weight) if np.isscalar(sample_weight) else sample_weight
    weights = check_weights(given, n_rows)
    if (weights == 1).all():
        return None
    total = weights.sum()
    if not 2 <= total <= _MOST_COUNTED:
        raise ValueError(
            f"sample_weight sums to {total:g}, but it is how many times each row counts, so the "
            f"sum must be from 2 to {_MOST_COUNTED:g}. Scale shares to sum to the number of rows."
        )
    fractions = (weights % 1).any()
    if not recipe.takes_weights and (fractions or total > _MOST_REPEATED):
        what = 'alpha="auto"' if recipe.method in WEIGHTED else f"method={recipe.method!r}"
        fault = "holds fractions" if fractions else f"sums to over {_MOST_REPEATED:,}"
        raise ValueError(
            f"{what} repeats each row by its weight, so it cannot use a sample_weight that "
            f'{fault}. Use method="hill", "dekkers" or "gpd", with a number for alpha or k.'
        )
    return weights


def _as_cautions(notes: Notes) -> Notes:
    """A column with no index still goes through `transform`, so it stops nothing."""
    ranked = notes.failures + " Its shape_ is NaN, and it is mapped by its ranks."
    return Notes(np.full_like(ranked, ""), np.where(notes.failed, ranked, notes.cautions))
