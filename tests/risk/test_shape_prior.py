"""`shape_prior`, and a fixed shape, against SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from sktail import GEVRisk, GPDRisk
from sktail.datasets import load_port_pirie
from sktail.exceptions import TailWarning

MAXIMA = np.asarray(load_port_pirie())
EXCESSES = stats.genpareto(0.2, scale=3).rvs(40, random_state=0)


@pytest.mark.parametrize("shape", [-0.7, 0, 0.3, 1.2])
@pytest.mark.parametrize("method", ["mle", "penalized"])
def test_a_fixed_shape_leaves_the_rest_at_their_maximum(shape, method):
    gev = GEVRisk(method=method, shape_prior=(shape, 0)).fit(MAXIMA)
    gpd = GPDRisk(threshold=0, method=method, shape_prior=(shape, 0)).fit(EXCESSES)
    steps = 1 + 1e-4 * np.array([[0], [1], [-1]])
    around = stats.genextreme.logpdf(
        MAXIMA, -shape, gev.location_ * steps[:, None], gev.scale_ * steps
    )
    for model, logs in (
        (gev, around.sum(axis=-1).ravel()),
        (gpd, stats.genpareto.logpdf(EXCESSES, shape, 0, gpd.scale_ * steps).sum(axis=-1)),
    ):
        assert model.shape_ == shape and logs.argmax() == 0
        assert_allclose(model.log_likelihood_, logs[0])
        assert model.confidence_interval("shape") == (shape, shape)


def test_an_exponential_tail_has_the_mean_for_its_scale_and_its_own_profile():
    model = GPDRisk(threshold=0, shape_prior=(0, 0)).fit(EXCESSES)
    assert_allclose(model.covariance_, [[0, 0], [0, EXCESSES.mean() ** 2 / 40]], rtol=1e-4)
    ratios = [
        optimize.brentq(lambda r: 80 * (np.log(r) + 1 / r - 1) - stats.chi2.ppf(0.95, 1), *ends)
        for ends in ((0.3, 1), (1, 3))
    ]
    assert_allclose(model.confidence_interval(), np.multiply(ratios, model.predict()), rtol=1e-4)


def test_gumbel_by_lmoments():
    model = GEVRisk(method="lmoments", shape_prior=(0, 0)).fit(MAXIMA)
    scale = np.abs(MAXIMA[:, None] - MAXIMA).sum() / (2 * 65 * 64 * np.log(2))
    assert_allclose(
        [model.location_, model.scale_], [MAXIMA.mean() - np.euler_gamma * scale, scale]
    )


def test_lmoments_are_widened_to_reach_the_data():
    for model, x in ((GEVRisk(), MAXIMA), (GPDRisk(threshold=0), EXCESSES)):
        with pytest.warns(TailWarning, match="scale is raised"):
            model.set_params(method="lmoments", shape_prior=(-0.6, 0)).fit(x)
        assert model.exceedance_probability(x.max()) > 0


def test_a_penalty_is_the_prior_that_is_given():
    def objective(point):
        shape, location, scale = point
        logs = stats.genextreme.logpdf(MAXIMA, -shape, location, scale)
        return -logs.sum() - stats.norm.logpdf(shape, 0.3, 0.1)

    best = optimize.minimize(objective, [0.1, 3.85, 0.2], method="Nelder-Mead", tol=1e-6).x
    model = GEVRisk(method="penalized", shape_prior=(0.3, 0.1)).fit(MAXIMA)
    assert_allclose([model.shape_, model.location_, model.scale_], best, rtol=1e-4)


@pytest.mark.parametrize("kind", [GEVRisk, GPDRisk])
def test_the_default_and_the_flat_prior(kind, danish):
    x = danish.to_numpy()[:400]
    for method, prior in (("penalized", (0.1, 0.3)), ("mle", (5, np.inf))):
        given = kind(method="penalized", shape_prior=prior).fit(x)
        assert_array_equal(given.predict(), kind(method=method).fit(x).predict())


@pytest.mark.parametrize(
    ("method", "prior", "message"),
    [
        ("mle", (0.1, 0.3), "has no prior"),
        ("hill", (0.5, 0), "takes no shape_prior"),
        ("lmoments", (1, 0), "no L-moment"),
        ("bayes", 0.1, r"must be \(mean, sd\)"),
        ("bayes", (0.1, 0.2, 0.3), r"must be \(mean, sd\)"),
        ("bayes", (-1, 0), "mean of shape_prior"),
        ("bayes", (0, -1), "sd of shape_prior"),
        ("bayes", (0, np.nan), "sd of shape_prior"),
    ],
)
def test_bad_priors_are_refused(method, prior, message):
    with pytest.raises(ValueError, match=message):
        GPDRisk(method=method, shape_prior=prior).fit(EXCESSES)
