"""Extreme risk as a function of covariates."""

from typing import Any

from numpy.typing import ArrayLike

from sktail._validation.parameters import RandomState
from sktail.conditional._kernel.base import KernelRisk


class KernelConditionalRisk(KernelRisk):
    """Extreme risk at any covariates x, from the losses of the rows near x.

    Each training row has the weight K(distance from x / bandwidth). Down to the tail probability
    `alpha`, a measure is that of the weighted losses. At a smaller probability β, the tail at
    `alpha` is stretched by Weissman's factor (alpha/β)^ξ(x), with the kernel Hill shape
    ξ(x) = Σⱼ log(VaR(alpha/j) / VaR(alpha)) / log(J!), j = 1…J.

    Unless `min_exceedances` is 0, that shape also borrows strength from the other rows: see Notes.
    Every measure needs `X`, and ``predict(X, measure="shape")`` gives ξ(x).

    Parameters
    ----------
    level : float, default=0.99
        The probability of not exceeding that `predict`, `score` and the measures default to.
    bandwidth : "auto", float or array-like of shape (n_features,), default="auto"
        The radius of the ball around x, in the features' units, or one half-axis a feature, where
        infinity ignores that feature. ``"auto"`` is in proportion to each feature's standard
        deviation, or its interquartile range if that is less, and typically holds
        max(500, n^(4/(4+p)), 30/alpha) effective rows, (Σw)²/Σw².
    alpha : "auto" or float, default="auto"
        The share of each ball that is its tail. ``"auto"`` is max(30, m^0.4)/m for a typical ball
        of m effective rows, and at most 0.1.
    kernel : {"biquadratic", "epanechnikov", "triangular", "uniform"}, default="biquadratic"
        K(u) = (1 − u²)², 1 − u², 1 − u or 1, for u ≤ 1.
    metric : {"euclidean", "haversine"}, default="euclidean"
        With ``"haversine"``, `X` is latitude and longitude in degrees, and `bandwidth` is in km.
    n_quantiles : int, default=9
        J, the number of quantiles in the shape. 9 gives it the least variance.
    extrapolation : {"weissman", "gpd"}, default="weissman"
        ``"gpd"`` puts a generalised Pareto tail above VaR(alpha), for light tails and losses of any
        sign. With ``min_exceedances=0`` it is the weighted maximum of the likelihood. Rows whose
        VaR(alpha) is not positive get it in any case, with a warning.
    min_exceedances : float, default=10
        A ball is widened until alpha times its effective rows is at least this. A warning counts
        such rows if you set the bandwidth, or if they lie far from all the data. A ball with few
        distinct points, as between stations, is also widened until their weights sum to 0.9, so
        that maps are smooth. With 0, the estimators are the published ones: nothing is borrowed,
        no ball is widened, and an empty one gives NaN.
    measure, measure_params, side, random_state, verbose
        As for `GPDRisk`.
    observations_per_year : float, optional
        At one place, such as 365.25 for daily data. Return levels need it; dates do not set it.
    n_jobs : int, optional
        The number of joblib workers, for many queries and for intervals.

    Attributes
    ----------
    bandwidth_ : float or ndarray of shape (n_features,)
        As given, or else from the rule.
    alpha_ : float
        Likewise.
    observations_per_year_ : float or None
        As given.

    See Also
    --------
    KernelConditionalRiskCV : Chooses `bandwidth` and `alpha` by cross-validation.

    Notes
    -----
    The estimators are those of El Methni, Gardes and Girard. A moment of order a is infinite, at
    every level, where a·ξ(x) ≥ 1.

    To borrow, a ball's Hill estimate is taken of −log P(Y > y), the rarity of its losses among all
    the rows. That is 1 if the ball's tail is proportional to theirs, and is drawn toward 1 unless
    it is far from it. It gives the loss that is 50 times rarer than VaR(alpha), and the tail is
    laid through that. Where a power law would be exceeded 1.4 times too often on the way, or would
    pass what all the rows together allow, it is bent into a GPD.

    In `confidence_interval`, ``"auto"`` is ``"delta"`` for Weissman's tail and ``"profile"`` for a
    GPD, from the tail probability `alpha` on. It is the bootstrap at lower levels, and where a
    variance below does not exist. With k = (effective rows)·max(p, alpha) at the tail probability
    p, ``"delta"`` takes these variances of the logarithm, over k:

    - value at risk: ξ²;
    - a moment of order a, for aξ < 1/2: 2a²ξ²·(1 − aξ)/(1 − 2aξ);
    - blended shortfall of weight λ, for ξ < 1/2: ξ²·(1 + b²/(1 − 2ξ)), b = (1 − λ)/(1 − λξ);
    - tail variance, for ξ < 1/4: 8(1 − ξ)(1 − 2ξ)(1 + 2ξ + 3ξ²)/((1 − 3ξ)(1 − 4ξ));
    - shape: J(J − 1)(2J − 1)/(6·log²(J!)), which is 1.245 at J = 9.

    Beyond `alpha`, the shape adds (a·log(alpha/p))² times its variance, and its covariance with the
    measure at `alpha`. A borrowed shape has the variance that borrowing leaves, plus the error of
    the pooled tail. No method allows for the bias of smoothing.

    Examples
    --------
    >>> from sktail import KernelConditionalRisk
    >>> from sktail.datasets import make_conditional_tail
    >>> data = make_conditional_tail(50_000, random_state=0)
    >>> model = KernelConditionalRisk(level=0.999).fit(data.X, data.y)
    >>> model.predict([[0.25], [0.75]]).round(1)
    array([13.6,  4.7])
    >>> data.quantile([[0.25], [0.75]], 0.999).round(1)
    array([15.8,  4. ])
    """

    def __init__(
        self,
        level: float = 0.99,
        *,
        bandwidth: ArrayLike | str = "auto",
        alpha: float | str = "auto",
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
        self.bandwidth = bandwidth
        self.alpha = alpha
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
        self, X: Any, y: Any = None, events: Any = None, *, sample_weight: Any = None
    ) -> "KernelConditionalRisk":
        """Sort the rows for the queries to come, and settle `bandwidth_` and `alpha_`.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The covariates, with none missing. Rows may repeat, as a station's do.
        y : array-like of shape (n_rows,) or (n_rows, n_series)
            The losses, with none missing.
        events : array-like of shape (n_rows,), optional
            Labels of rows that happen together, such as one day's storm at many stations. Intervals
            count an event once, under any `dependence`; estimates do not change. The default is the
            rows' dates, where they repeat.
        sample_weight : float or array-like of shape (n_rows,), optional
            How many times each row counts. Whole weights equal repeated rows.

        Returns
        -------
        self
        """
        points, losses, weights = self._read(X, y, sample_weight)
        bandwidth, alpha = self._check_pair(self.bandwidth, self.alpha)
        self._keep_rows(points, losses, weights, events)
        self._settle(bandwidth, alpha, given=bandwidth is not None)
        return self
