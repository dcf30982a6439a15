"""The kernel model, with its bandwidth and alpha chosen by cross-validation."""

from collections.abc import Collection, Iterator
from copy import copy
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from scipy.stats import rankdata
from sklearn.model_selection import ParameterGrid, check_cv

from sktail._measures import Query
from sktail._numerics.batch import Array, concatenate
from sktail._numerics.parallel import run
from sktail._validation.parameters import RandomState, check_choice
from sktail.conditional._kernel import criteria
from sktail.conditional._kernel.base import KernelRisk
from sktail.conditional._kernel.cells import distinct_rows
from sktail.conditional._kernel.local import measure_at_alphas, scan_for, share_read
from sktail.exceptions import _warn

_BANDWIDTH_FACTORS = (0.5, 2**-0.5, 1, 2**0.5, 2, 4)
# The tail-index criterion rewards a bias that both of its estimates share, and so a large alpha.
_ALPHA_FACTORS = {"tail": (0.5, 1, 2, 4, 8), "tail_index": (0.5, 2**-0.5, 1)}
_LARGEST_ALPHA = 0.2

Pair = tuple[Any, float | None]


class KernelConditionalRiskCV(KernelRisk):
    """`KernelConditionalRisk`, with `bandwidth` and `alpha` chosen by cross-validation.

    Its scores and its choice are those of ``GridSearchCV`` with the scorer that `criterion` names.
    It is faster, because all candidates share a split's sort, and all alphas share a bandwidth's
    distances. It is then refitted to all the rows.

    Parameters
    ----------
    level : float, default=0.99
        As for `KernelConditionalRisk`. It plays no part in the choice.
    bandwidths : list, optional
        Each is a `bandwidth` of `KernelConditionalRisk`. The default is six, from half to four
        times the automatic one.
    alphas : list, optional
        Each is an `alpha`. The default runs from half the automatic one to eight times it, but
        not past 0.2. For ``"tail_index"``, which drifts upward, it stops at the automatic one.
    cv : int, splitter or iterable of splits, optional
        As in scikit-learn; the default is 5 folds. For stations, use ``LeaveOneGroupOut()`` or
        ``GroupKFold()``, and pass `groups` to `fit`.
    criterion : {"tail", "tail_index"}, default="tail"
        The best mean of `tail_scorer`, or the best median of `tail_index_scorer`.
    kernel, metric, n_quantiles, extrapolation, min_exceedances
        As for `KernelConditionalRisk`.
    measure, measure_params, observations_per_year, side, random_state, verbose
        Likewise.
    n_jobs : int, optional
        The number of joblib workers, for the splits, for many queries and for intervals.

    Attributes
    ----------
    bandwidth_ : float or ndarray of shape (n_features,)
    alpha_ : float
        The choice.
    cv_results_ : dict
        One entry a candidate in each of ``params``, ``param_alpha``, ``param_bandwidth``,
        ``split0_test_score`` and so on, ``mean_test_score``, ``std_test_score`` and
        ``rank_test_score``, as in ``GridSearchCV``. The ranks are those of the mean.
    observations_per_year_ : float or None
        As given.

    Examples
    --------
    >>> from sklearn.model_selection import LeaveOneGroupOut
    >>> from sktail import KernelConditionalRiskCV
    >>> from sktail.datasets import make_station_rainfall
    >>> rain = make_station_rainfall(40, n_years=10, random_state=0)
    >>> grid = {"bandwidths": [20, 50, 500], "alphas": [0.003, 0.03]}
    >>> model = KernelConditionalRiskCV(**grid, metric="haversine", cv=LeaveOneGroupOut())
    >>> model = model.fit(rain.X, rain.y, groups=rain.groups)
    >>> model.bandwidth_, model.alpha_
    (20.0, 0.003)
    """

    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}

    def __init__(
        self,
        level: float = 0.99,
        *,
        bandwidths: Any = None,
        alphas: Any = None,
        cv: Any = None,
        criterion: str = "tail",
        kernel: str = "biquadratic",
        metric: str = "euclidean",
        n_quantiles: int = 9,
        extrapolation: str = "weissman",
        min_exceedances: float = 10,
        measure: str = "value_at_risk",
        measure_params: dict[str, Any] | None = None,
        observations_per_year: float | None = None,
        side: str = "upper",
        n_jobs: int | None = None,
        random_state: RandomState = None,
        verbose: int = 0,
    ) -> None:
        self.level = level
        self.bandwidths = bandwidths
        self.alphas = alphas
        self.cv = cv
        self.criterion = criterion
        self.kernel = kernel
        self.metric = metric
        self.n_quantiles = n_quantiles
        self.extrapolation = extrapolation
        self.min_exceedances = min_exceedances
        self.measure = measure
        self.measure_params = measure_params
        self.observations_per_year = observations_per_year
        self.side = side
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self,
        X: Any,
        y: Any = None,
        groups: Any = None,
        events: Any = None,
        *,
        sample_weight: Any = None,
    ) -> "KernelConditionalRiskCV":
        """Score every candidate on every split, and fit the best to all the rows.

        Parameters
        ----------
        X, y
            As for `KernelConditionalRisk`.
        groups : array-like of shape (n_rows,), optional
            For the splitter, such as each row's station. With metadata routing on, the model asks
            for it by default.
        events, sample_weight
            As for `KernelConditionalRisk`. The weights count in the scores too.

        Returns
        -------
        self
        """
        points, losses, weights = self._read(X, y, sample_weight)
        check_choice("criterion", self.criterion, criteria.CRITERIA)
        scout = copy(self)  # what travels to a worker holds neither fitted rows nor splits
        scout.cv, scout.n_jobs, scout.verbose = None, None, 0
        self._keep_rows(points, losses, weights, events)
        candidates = list(ParameterGrid(self._grid()))
        pairs = [self._check_pair(**candidate) for candidate in candidates]

        splitter = check_cv(self.cv)
        n_splits = splitter.get_n_splits(X, y, groups)
        splits = splitter.split(X, y, groups)
        tasks = ((scout, pairs, points, losses.values, weights, *split) for split in splits)
        results = run(_score_split, tasks, n_splits, self.n_jobs, self.verbose)
        if not results:
            raise ValueError("cv gave no split. If it is a generator, pass a list of its splits.")
        scores = np.stack(results, axis=1)
        self.cv_results_ = _tabulate(candidates, scores)
        self._settle(*pairs[self._choose(scores)], given=False)
        return self

    def _grid(self) -> dict[str, list[Any]]:
        """Return the values to try, with the defaults laid around the automatic ones."""
        grid = {}
        for name, values in (("bandwidth", self.bandwidths), ("alpha", self.alphas)):
            if values is None:
                continue
            if isinstance(values, str) or not isinstance(values, Collection) or not len(values):
                raise ValueError(f"{name}s must be a list of values to try; got {values!r}.")
            grid[name] = list(values)
        if len(grid) < 2:
            with np.errstate(all="ignore"):
                bandwidth, alpha = self._resolve(None, None)
            alphas = {min(f * float(alpha), _LARGEST_ALPHA) for f in _ALPHA_FACTORS[self.criterion]}
            grid.setdefault("bandwidth", [f * bandwidth for f in _BANDWIDTH_FACTORS])
            grid.setdefault("alpha", sorted(alphas))
        return grid

    def _choose(self, scores: Array) -> int:
        missing = np.isnan(scores)
        by_median = self.criterion == "tail_index"
        if missing.all() if by_median else missing.any(axis=1).all():
            raise ValueError(
                "No candidate has a score. Empty balls need larger bandwidths or min_exceedances "
                'above 0, and criterion="tail_index" needs positive losses in each split.'
            )
        if missing.any():
            _warn(
                f"{missing.any(axis=1).sum()} of {len(scores)} candidates have no score on some "
                "split, from an empty ball or a held-out tail that is not positive. See "
                "cv_results_."
            )
        return criteria.best_by_median(scores) if by_median else int(np.nanargmax(scores.mean(1)))

    def _measure_candidates(
        self, pairs: list[tuple[Any, float]], queries: Array, query: Query
    ) -> Iterator[tuple[int, Array]]:
        """Yield each candidate's number and its measure, (points, queries, series)."""
        sharing: dict[Any, list[int]] = {}
        for number, (bandwidth, _) in enumerate(pairs):
            sharing.setdefault((np.ndim(bandwidth), *np.ravel(bandwidth)), []).append(number)
        for numbers in sharing.values():
            alphas = [pairs[number][1] for number in numbers]
            found = self._measure_alphas(pairs[numbers[0]][0], alphas, queries, query)
            yield from zip(numbers, found, strict=True)

    def _measure_alphas(
        self, bandwidth: Any, alphas: list[float], queries: Array, query: Query
    ) -> Array:
        """Return (alphas, points, queries, series). Alphas that widen alike share a scan."""
        neighbours, widened, _ = self._balls(queries, bandwidth, alphas)
        balls = concatenate(widened)
        owners = np.tile(np.arange(len(queries)), len(alphas))
        distinct, numbers = distinct_rows(np.stack([owners, balls.radii], axis=1))
        example = np.empty(len(distinct), dtype=np.intp)
        example[numbers] = np.arange(len(numbers))
        balls, numbers = balls[example], numbers.reshape(len(alphas), -1)
        used = np.zeros((len(alphas), len(example)), dtype=bool)
        np.put_along_axis(used, numbers, True, axis=1)
        shares = np.max(used * [[share_read(query, alpha)] for alpha in alphas], axis=0)

        values = np.full((len(alphas), query.n_points, len(queries), len(self._losses)), np.nan)
        owners = owners[example]
        for series, losses in enumerate(self._losses):
            for top in scan_for(replace(neighbours, losses=losses), balls, query, shares):
                rule = self._rule(np.array(alphas), series)
                for which, members, found in measure_at_alphas(top, balls, used, rule, query):
                    values[which, :, owners[members], series] = found.T
        return values


def _score_split(
    scout: KernelConditionalRiskCV,
    pairs: list[Pair],
    points: Array,
    losses: Array,
    weights: Array | None,
    train: Array,
    test: Array,
) -> Array:
    """Return each candidate's score on one split."""
    model, counts = copy(scout), None
    if weights is not None:
        train, test = (np.arange(len(weights))[rows][weights[rows] > 0] for rows in (train, test))
        if not (train.size and test.size):
            raise ValueError("sample_weight is zero for one whole side of a split. Use another cv.")
        weights, counts = weights[train], weights[test]
    model._arrange_rows(points[train], losses[:, train], weights)
    settled = [model._resolve(*pair) for pair in pairs]
    queries, numbers = model._distinct(points[test])
    held_out, scores = model._sign * losses[:, test].T, np.empty(len(pairs))
    if model.criterion == "tail":
        levels = criteria.tail_levels(len(held_out) if counts is None else counts.sum())
        query = Query("value_at_risk", {"level": levels[:, None]}, levels.shape)
        for number, quantiles in model._measure_candidates(settled, queries, query):
            quantiles = quantiles.take(numbers, axis=1)
            scores[number] = criteria.tail_score(held_out, quantiles, levels, counts)
    else:
        own = criteria.hill_shapes(held_out, np.array([[alpha] for _, alpha in settled]), counts)
        for number, shapes in model._measure_candidates(settled, queries, Query("shape", {})):
            scores[number] = criteria.tail_index_score(own[number], shapes[0, numbers], counts)
    return scores


def _tabulate(candidates: list[dict[str, Any]], scores: Array) -> dict[str, Any]:
    means = scores.mean(axis=1)
    ranks = rankdata(np.where(np.isnan(means), np.inf, -means), method="min")
    table: dict[str, Any] = {}
    for name in candidates[0]:
        values = [candidate[name] for candidate in candidates]
        plain = all(np.isscalar(value) and not isinstance(value, str) for value in values)
        table[f"param_{name}"] = np.fromiter(values, dtype=float if plain else object)
    return {
        **table,
        "params": candidates,
        **{f"split{split}_test_score": column for split, column in enumerate(scores.T)},
        "mean_test_score": means,
        "std_test_score": scores.std(axis=1),
        "rank_test_score": ranks.astype(np.int32),
    }
