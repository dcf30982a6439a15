"""Tests of a fitted model against its own data."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from sktail._fitting.covariate_fit import CovariateFit
from sktail._fitting.fit import Fit
from sktail._intervals.bootstrap import Resampler
from sktail._model.base import RiskModel
from sktail._model.regression import RegressionRisk
from sktail._model.regression_view import RegressionView, described
from sktail._model.series_table import series_table
from sktail._model.unconditional import UnconditionalRisk
from sktail._numerics.batch import Array, Notes
from sktail._numerics.parallel import run
from sktail._tails.base import Tail
from sktail._tails.empirical import Empirical
from sktail._validation.parameters import RandomState, check_count
from sktail.diagnostics._models import view_of

_TESTS = pd.Index(["anderson_darling", "cramer_von_mises", "kolmogorov_smirnov"], name="test")


def goodness_of_fit(
    model: RiskModel, *, n_resamples: int = 999, random_state: RandomState = None
) -> pd.DataFrame:
    """Test whether the model's formula describes the values that it was fitted to.

    Those are the exceedances, the cluster peaks or the block maxima. Each p-value comes from a
    parametric bootstrap: samples are drawn from the fit and refitted by the same method, which
    allows for the parameters having been estimated. A small one speaks against the model.
    Anderson-Darling weighs the far tail most. Coarse rounding alone can fail all three.

    A regression is tested by its standardised residuals, with its covariates and smoothness held.
    The tests take the values as independent, and refuse weighted, censored or truncated rows.

    Parameters
    ----------
    model : GPDRisk, DualRisk, GEVRisk, DistributionRisk or a regression
        Fitted to data. Its `n_jobs` and `verbose` apply.
    n_resamples : int, default=999
    random_state : int, RandomState or Generator, optional
        The default is the model's own.

    Returns
    -------
    DataFrame
        Rows ``anderson_darling``, ``cramer_von_mises`` and ``kolmogorov_smirnov``, under each
        series where there are many; columns ``statistic`` and ``pvalue``.

    Examples
    --------
    >>> from sktail import GEVRisk
    >>> from sktail.datasets import load_port_pirie
    >>> from sktail.diagnostics import goodness_of_fit
    >>> goodness_of_fit(GEVRisk().fit(load_port_pirie()), random_state=0).round(2)
                        statistic  pvalue
    test
    anderson_darling         0.15    0.94
    cramer_von_mises         0.02    0.93
    kolmogorov_smirnov       0.06    0.72
    """
    kinds = "GPDRisk, DualRisk, GEVRisk, DistributionRisk or regression"
    view = view_of(model, UnconditionalRisk | RegressionRisk, kinds)
    sample, tail = described(
        view, "goodness_of_fit", "To test forecasts, use model_selection.backtest."
    )
    check_count("n_resamples", n_resamples, 2)
    seed = view.seed(random_state)
    if sample.count.min() < 3:
        raise ValueError(
            f"A test needs at least 3 extreme values in every series, and one has "
            f"{sample.count.min()}. Use more data or a larger alpha."
        )
    with np.errstate(all="ignore"):
        statistics = _statistics(sample, tail)

    def tasks() -> Iterator[tuple[Resampler, int, int, Array]]:
        for member, size in enumerate(sample.count):
            one = slice(member, member + 1)
            if isinstance(model, RegressionRisk):
                draw = partial(_simulate_regression, RegressionView(model).covariate_fit[one])
            else:
                draw = partial(_simulate, view.refitter(member), tail[one], size)
            yield Resampler(draw, size), n_resamples, seed, statistics[:, member]

    pvalues = run(_pvalues, tasks(), len(sample.count), *view.workers)
    return series_table(
        view.series, _TESTS, {"statistic": statistics, "pvalue": np.transpose(pvalues)}
    )


def _statistics(sample: Empirical, tail: Tail) -> Array:
    """Return the three statistics, (3, samples). They are the same from either end."""
    count, rank = sample.count, np.arange(sample.values.shape[1])[:, None]
    # A value on a fitted end point would make Anderson-Darling infinite.
    chance = np.clip(tail.sf(sample.values.T), 1e-12, 1 - 1e-12)
    middle = np.where(rank < count, (rank + 0.5) / count, np.nan)
    logs = middle * np.log(chance) + (1 - middle) * np.log1p(-chance)
    return np.stack(
        [
            -count - 2 * np.nansum(logs, axis=0),
            1 / (12 * count) + np.nansum((chance - middle) ** 2, axis=0),
            0.5 / count + np.fmax.reduce(np.abs(chance - middle), axis=0),
        ]
    )


def _simulate(
    refit: Callable[[Empirical, Notes], Fit],
    tail: Tail,
    size: int,
    rng: np.random.Generator,
    n: int,
) -> Array:
    sample = Empirical.from_samples(
        tail.isf(rng.uniform(2**-53, 1, (n * size, 1))).reshape(n, size)
    )
    fit = refit(sample, Notes.blank(n))
    return np.where(fit.notes.failed, np.nan, _statistics(sample, fit.tail)).T


def _simulate_regression(fit: CovariateFit, rng: np.random.Generator, n: int) -> Array:
    sample, tail = fit.simulate(rng, n)
    return np.where(sample.count > 0, _statistics(sample, tail), np.nan).T


def _pvalues(resampler: Resampler, n_resamples: int, seed: int, observed: Array) -> Array:
    simulated = np.concatenate(
        [resampler.run(*task) for task in resampler.tasks(n_resamples, seed)]
    )
    return (1 + np.sum(simulated >= observed, axis=0)) / (1 + np.sum(simulated >= 0, axis=0))
