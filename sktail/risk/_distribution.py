"""Risk under one distribution for all the data."""

from typing import Any, cast

import numpy as np
from scipy import stats
from sklearn.utils.validation import check_is_fitted

from sktail._fitting.family import FamilyFit, fit_family
from sktail._fitting.fit import Fit, note_constants
from sktail._model.unconditional import UnconditionalRisk
from sktail._numerics.batch import Array, Notes
from sktail._tails.empirical import Empirical
from sktail._tails.family import family_tail
from sktail._tails.kde import KernelDensity
from sktail._validation.parameters import RandomState, check_count


class DistributionRisk(UnconditionalRisk):
    """Any continuous SciPy family, or a kernel density, fitted to all the losses.

    The default, the normal, is the usual baseline. The body of the data decides the fit, so far
    quantiles are only as good as the choice of family. The most probable maximum of n losses
    solves f'·F + (n − 1)·f² = 0 (Chen and Cheng, "Measuring Tail Risks"). Intervals come from the
    bootstrap.

    Parameters
    ----------
    distribution : scipy.stats.rv_continuous or "kde", optional
        A family such as ``scipy.stats.t``; None is the normal. All its parameters are fitted by
        maximum likelihood, to the data in their own sign whatever the `side`. The normal has a
        closed form; other families go through SciPy's search, one series at a time. ``"kde"`` is
        a Gaussian kernel density with Silverman's bandwidth, which ends soon after the data do.
    level, measure, measure_params, observations_per_year, side, n_jobs, random_state, verbose
        As for `GPDRisk`.

    Attributes
    ----------
    n_observations_ : int or ndarray of shape (n_series,)
        The number of losses that are not missing.
    observations_per_year_ : float or None
        As given, or else from the dates.

    Examples
    --------
    >>> from scipy import stats
    >>> from sktail import DistributionRisk, losses_from_prices
    >>> from sktail.datasets import load_dow_jones
    >>> losses = losses_from_prices(load_dow_jones())
    >>> round(DistributionRisk().fit(losses).value_at_risk(0.999), 1)
    3.6
    >>> round(DistributionRisk(distribution=stats.t).fit(losses).value_at_risk(0.999), 1)
    7.7
    """

    def __init__(
        self,
        level: float = 0.99,
        *,
        distribution: Any = None,
        measure: str = "value_at_risk",
        measure_params: dict[str, Any] | None = None,
        observations_per_year: float | None = None,
        side: str = "upper",
        n_jobs: int | None = None,
        random_state: RandomState = None,
        verbose: int = 0,
    ) -> None:
        self.level = level
        self.distribution = distribution
        self.measure = measure
        self.measure_params = measure_params
        self.observations_per_year = observations_per_year
        self.side = side
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @classmethod
    def from_parameters(cls, distribution: Any, **params: Any) -> "DistributionRisk":
        """Make a fitted model from a frozen SciPy distribution. `params` go to the constructor.

        Examples
        --------
        >>> from scipy import stats
        >>> from sktail import DistributionRisk
        >>> model = DistributionRisk.from_parameters(stats.t(3))
        >>> round(model.value_at_risk(0.99), 3), round(model.most_probable_maximum(250), 3)
        (4.541, 5.747)
        """
        _refuse_random_variable(distribution)
        family = getattr(distribution, "dist", None)
        if not isinstance(family, stats.rv_continuous):
            raise ValueError(
                "from_parameters takes a continuous SciPy distribution with its parameters, such "
                f"as scipy.stats.t(3); got {distribution!r}."
            )
        names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = {"loc": 0, "scale": 1} | dict(zip(names, distribution.args, strict=False))
        values = [(given | distribution.kwds)[name] for name in names]
        valid = not any(np.ndim(value) for value in values) and np.isfinite(values[-2:]).all()
        if not valid or values[-1] <= 0 or np.isnan(family.support(*values[:-2])).any():
            raise ValueError(
                f"{family.name} needs one valid number each for {', '.join(names)}; got {values}."
            )
        model = cls(distribution=family, **params)
        model._check_parameters()
        with np.errstate(all="ignore"):
            fit = model._family_fit(np.array([values], dtype=float), Notes.blank(1), None)
        return model._adopt(fit, model.observations_per_year)

    @property
    def distribution_(self) -> Any:
        """The fitted distribution: a frozen SciPy one, or a ``scipy.stats.gaussian_kde``.

        With many series it is an array of them. A constant series, or one with no fit, has None.

        Examples
        --------
        >>> from sktail import DistributionRisk
        >>> print(DistributionRisk().fit([1.0, 3.0]).distribution_.std())
        1.0
        """
        check_is_fitted(self)
        found = np.full(len(self._series), None)
        for member, series in enumerate(np.flatnonzero(self._series.has_fit)):
            found[series] = self._frozen(self._fit[member : member + 1])
        return found[0] if self._series.single else self._series.fold(found)

    def sample(self, n_samples: int, *, random_state: RandomState = None) -> Array:
        """Draw independent losses from the fitted distribution.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_series)

        Examples
        --------
        >>> from sktail import DistributionRisk
        >>> DistributionRisk(distribution="kde").fit([1, 2, 4]).sample(5, random_state=0).shape
        (5,)
        """
        check_is_fitted(self)
        tail = self._fit.tail
        if not isinstance(tail, KernelDensity):
            return super().sample(n_samples, random_state=random_state)
        # Each quantile of a kernel density is a search over all the data, and needless here.
        rng = np.random.default_rng(self._seed(random_state))
        size = (check_count("n_samples", n_samples), len(tail.bandwidth))
        draws = tail.sample.isf(rng.random(size)) + tail.bandwidth * rng.standard_normal(size)
        return self._series.spread(self._sign * draws)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        given = self.distribution
        _refuse_random_variable(given)
        kde = isinstance(given, str) and given == "kde"
        if not (given is None or kde or isinstance(given, stats.rv_continuous)):
            raise ValueError(
                'distribution must be None, "kde" or a continuous SciPy family such as '
                f"scipy.stats.t; got {given!r}. For one with known parameters, such as "
                "scipy.stats.t(3), use DistributionRisk.from_parameters."
            )

    @property
    def _family(self) -> Any:
        return stats.norm if self.distribution is None else self.distribution

    def _fit_sorted(self, sample: Empirical, notes: Notes) -> Fit:
        largest = sample.values[:, 0]
        note_constants(largest == sample.at(sample.count), self._sign * largest, notes)
        if isinstance(self.distribution, str):
            return Fit(KernelDensity.of(sample), notes)
        parameters = fit_family(self._family, sample, self._sign, notes)
        return self._family_fit(parameters, notes, sample)

    def _family_fit(self, parameters: Array, notes: Notes, sample: Empirical | None) -> FamilyFit:
        tail = family_tail(self._family, parameters, self._sign)
        return FamilyFit(tail, notes, sample=sample, parameters=parameters)

    def _frozen(self, fit: Fit) -> Any:
        if isinstance(fit, FamilyFit):
            *forms, location, scale = fit.parameters[0].tolist()
            family: Any = getattr(fit.tail.standard, "family", stats.norm)
            return family(*forms, loc=location, scale=scale) if scale else None
        sample, bandwidth = fit.data(), cast(KernelDensity, fit.tail).bandwidth[0]
        values = self._sign * sample.values[0, : sample.count[0]]
        return stats.gaussian_kde(values, bandwidth / values.std(ddof=1)) if bandwidth else None


def _refuse_random_variable(given: Any) -> None:
    if hasattr(given, "iccdf"):
        raise ValueError(
            f"{given!r} is of SciPy's newer kind, a random variable, which DistributionRisk does "
            "not take. Use a classic family, with a lower-case name: distribution=scipy.stats.norm "
            "to fit one, or from_parameters(scipy.stats.norm(1, 2)) for known parameters."
        )
