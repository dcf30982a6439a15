"""Encoding categories by the tail of the target."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse
from sklearn.model_selection import KFold, check_cv
from sklearn.utils import Tags, check_array
from sklearn.utils.validation import check_is_fitted

from sktail._numerics.batch import Array
from sktail._validation.losses import check_columns, forget_fit, losses_of
from sktail._validation.parameters import RandomState, check_count, check_number, check_seed
from sktail._validation.tables import to_pandas
from sktail.features._base import FeatureTransformer
from sktail.features._describer import Describer
from sktail.features._shrinkage import Encoder, Encoding


class GroupTailIndex(FeatureTransformer):
    """Encode each category by the tail of `y` within it, as ``TargetEncoder`` does with the mean.

    A category with k exceedances gets w·(its own shape) + (1 − w)·(the pooled shape), where
    w = k/(k + smooth). The shape behind its measures is drawn toward the pooled one too, and they
    are then mixed with the pooled measures. Unseen and missing categories, and those too small to
    have a tail, get the pooled values. One whose tail is all zeros or other ties gets the pooled
    shape, and its own data's measures go into the mix.

    `fit_transform` encodes each row from the other folds, so that no row sees its own `y`. It
    therefore differs from ``fit(X, y).transform(X)``, which leaks: use it on training data.

    Parameters
    ----------
    smooth : float or "auto", default="auto"
        The number of exceedances that the pooled tail is worth. ``"auto"`` finds it from how much
        more the categories differ than chance would make them (empirical Bayes). 0 gives each its
        own estimate, or NaN if it is too small for one.
    cv : int or splitter, default=5
        The folds of `fit_transform`; a number shuffles the rows. Rows that a splitter never tests,
        such as the first of ``TimeSeriesSplit``, get NaN.
    random_state : int, RandomState or Generator, optional
        Seeds that shuffle.
    outputs, method, alpha, extrapolation, level, horizon, measure_params, observations_per_year, \
side, n_jobs
        As for `RowTailIndex`.

    Attributes
    ----------
    categories_ : list of ndarray
        The sorted categories of each column.
    encodings_ : list of ndarray of shape (n_categories, n_outputs)
        Their features.
    pooled_ : ndarray of shape (n_outputs,)
        The features of all of `y`.

    Examples
    --------
    >>> import numpy as np
    >>> from sktail import GroupTailIndex
    >>> line = np.repeat(["fire", "motor"], 5000)[:, None]
    >>> claims = np.random.default_rng(0).random(10_000) ** -np.repeat([0.7, 0.3], 5000)
    >>> GroupTailIndex().fit(line, claims).transform([["fire"], ["motor"], ["new"]]).round(2)
    array([[0.69],
           [0.28],
           [0.68]])
    """

    def __init__(
        self,
        smooth: float | str = "auto",
        *,
        cv: Any = 5,
        outputs: Sequence[str] = ("shape",),
        method: str = "hill",
        alpha: float | str = 0.1,
        extrapolation: str = "auto",
        level: float = 0.99,
        horizon: float = 5,
        measure_params: dict[str, Any] | None = None,
        observations_per_year: float | None = None,
        side: str = "upper",
        n_jobs: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.outputs = outputs
        self.method = method
        self.alpha = alpha
        self.extrapolation = extrapolation
        self.level = level
        self.horizon = horizon
        self.measure_params = measure_params
        self.observations_per_year = observations_per_year
        self.side = side
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.smooth = smooth
        self.cv = cv

    def fit(self, X: Any, y: Any) -> "GroupTailIndex":
        """Find the tail of `y` in each category of each column.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Categories: strings, numbers or any other labels.
        y : array-like of shape (n_rows,)
            The losses, with none missing.

        Returns
        -------
        self
        """
        self._fit(X, y)
        tables = [encoding.features for encoding in self._encodings]
        self._warn_of_gaps(np.isnan(np.vstack([*(t[:-1] for t in tables), self.pooled_])), "groups")
        return self

    def fit_transform(self, X: Any, y: Any) -> Array:
        """Fit, and return the features of each row as found without that row's fold.

        Returns
        -------
        ndarray of shape (n_rows, n_features * n_outputs)
        """
        codes, losses = self._fit(X, y)
        features = np.full((len(losses), len(codes), len(self.pooled_)), np.nan)
        tested = np.zeros(len(losses), dtype=bool)
        for train, test in self._splitter().split(losses[:, None], losses):
            encodings = self._encode(self._describer, codes[:, train], losses[train])
            features[test] = _look_up(encodings, codes[:, test])
            tested[test] = True
        self._warn_of_gaps(np.isnan(features[tested]).any(axis=1), "rows")
        return features.reshape(len(losses), -1)

    def transform(self, X: Any) -> Array:
        """Return the features of each row's categories.

        Returns
        -------
        ndarray of shape (n_rows, n_features * n_outputs)
        """
        check_is_fitted(self)
        codes = []
        for column, categories in zip(self._columns(X, False), self.categories_, strict=True):
            own, labels = _factorize(column)
            # As objects, labels match by value: True and 1.0 are both 1.
            known = pd.Index(categories, dtype=object).get_indexer(pd.Index(labels, dtype=object))
            codes.append(np.append(known, -1)[own])
        return _look_up(self._encodings, codes).reshape(len(codes[0]), -1)

    @property
    def table_(self) -> pd.DataFrame:
        """One row a category: its counts, the ``weight`` of its own shape, and its features.

        With several columns, the index is (``feature``, ``category``).

        Examples
        --------
        >>> from sktail import GroupTailIndex
        >>> from sktail.datasets import load_rainfall
        >>> rain = load_rainfall()
        >>> GroupTailIndex(smooth=0).fit(rain.index.year.to_frame(), rain).table_.head(2).round(2)
                  n_observations  n_exceedances  weight  shape
        category
        1914                 365             36     1.0   0.44
        1915                 365             36     1.0   0.43
        """
        check_is_fitted(self)
        tables = [
            pd.DataFrame(
                {"n_observations": found.count, "n_exceedances": found.k, "weight": found.weight}
                | dict(zip(self._describer.names, found.features[:-1].T, strict=True)),
                index=pd.Index(categories, name="category"),
            )
            for categories, found in zip(self.categories_, self._encodings, strict=True)
        ]
        names = [prefix[:-1] for prefix in self._prefixes(None)]
        return tables[0] if len(tables) == 1 else pd.concat(tables, keys=names, names=["feature"])

    def _fit(self, X: Any, y: Any) -> tuple[Array, Array]:
        """Fit, and return the codes of each column and the losses."""
        forget_fit(self, "_describer")
        describer = self._check_parameters()
        columns = self._columns(X, True)
        if y is None:
            raise ValueError("GroupTailIndex requires y to be passed, but the target y is None.")
        losses, *others = losses_of(X, y).values
        if others:
            raise ValueError(f"y must be one series of losses; got {len(others) + 1} columns.")
        factors = [_factorize(column) for column in columns]
        codes = np.array([own for own, _ in factors])
        self.categories_ = [labels for _, labels in factors]
        self._encodings = self._encode(describer, codes, losses)
        self.encodings_ = [encoding.features[:-1] for encoding in self._encodings]
        self.pooled_ = self._encodings[0].features[-1]
        self._describer = describer
        return codes, losses

    def _encode(self, describer: Describer, codes: Array, losses: Array) -> list[Encoding]:
        smooth = None if isinstance(self.smooth, str) else self.smooth
        with np.errstate(all="ignore"):
            encoder = Encoder.of(describer, smooth, losses)
            pairs = zip(codes, self.categories_, strict=True)
            return [encoder.encode(own, len(labels), self.n_jobs) for own, labels in pairs]

    def _check_parameters(self) -> Describer:
        if self.smooth != "auto":
            check_number('smooth, if not "auto",', self.smooth, 0, closed="left")
        if isinstance(self.cv, Integral):
            check_count("cv", self.cv, 2)
        elif "Group" in type(self.cv).__name__:
            raise ValueError(
                f"cv={self.cv!r} needs groups, which fit_transform does not take. Pass its splits: "
                "cv=list(splitter.split(X, groups=groups))."
            )
        return super()._check_parameters()

    def _splitter(self) -> Any:
        if not isinstance(self.cv, Integral):
            return check_cv(self.cv)
        return KFold(self.cv, shuffle=True, random_state=check_seed(self.random_state) % 2**32)

    def _columns(self, X: Any, reset: bool) -> list[pd.Series]:
        if issparse(X):
            raise TypeError("X must be dense, not sparse. Call toarray() on it.")
        check_columns(self, X, reset=reset)
        frame = to_pandas(X)
        if not isinstance(frame, pd.DataFrame):
            dtype = object if isinstance(X, list | tuple) else None  # or numbers would become text
            frame = pd.DataFrame(check_array(X, dtype=dtype, ensure_all_finite=False))
        return [column for _, column in frame.items()]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.input_tags.categorical = True
        return tags


def _factorize(column: pd.Series) -> tuple[Array, Array]:
    """Return each row's code, −1 where it is missing, and the sorted labels."""
    try:
        codes, labels = pd.factorize(column, sort=True)
    except TypeError as error:
        raise TypeError(
            f"Each category of the X argument must be a string, a number or the like, but column "
            f"{column.name!r} holds others: {error}."
        ) from None
    return codes, np.asarray(labels)


def _look_up(encodings: list[Encoding], codes: Sequence[Array] | Array) -> Array:
    pairs = zip(encodings, codes, strict=True)
    return np.stack([encoding.features[own] for encoding, own in pairs], axis=1)
