"""Regressions on rows that are censored and truncated."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from sklearn import config_context
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sktail import GEVRegressionRisk, GPDRegressionRisk, GPDRisk
from tests.trends import claims, trending


@pytest.mark.parametrize("sign", [1, -1])
def test_maxima_have_the_likelihood_of_their_intervals(sign):
    years, y = trending()
    floor = np.where(np.arange(100) % 2, sign * y - 150, -np.inf)
    censored = np.resize([0, 0, 1, 0, -1], 100)
    model = GEVRegressionRisk(side="upper" if sign > 0 else "lower")
    row = model.fit(years, sign * y, censored=censored, truncated_below=floor).predict_parameters(
        years
    )
    law = stats.genextreme(-row["shape"], sign * row["location"], row["scale"])
    beyond = law.sf if sign > 0 else lambda x: law.cdf(-x)
    terms = np.choose(
        censored % 3, [law.pdf(y), beyond(sign * y), beyond(floor) - beyond(sign * y)]
    )
    assert model.log_likelihood_ == pytest.approx(np.log(terms / beyond(floor)).sum())


@pytest.mark.parametrize("sign", [1, -1])
def test_ranges_that_span_the_threshold_join_the_rate_to_the_tail(sign):
    """Some rows are known only to be under 14, or on the lower side are seen only under 25."""
    X, y = claims(600)
    vague = (np.arange(600) % 3 == 0) & (y < 14)
    most = np.where((np.arange(600) % 2 == 0) & (sign < 0), 25, np.inf)
    X, y, vague, most = (part[y < most] for part in (X, np.where(vague, 14, y), vague, most))

    def loss(p):
        law = stats.genpareto(p[2], 10, np.exp(p[0] + p[1] * X[:, 0]))
        rate = special.expit(p[3] + p[4] * X[:, 0])
        known = np.where(
            vague, 1 - rate * law.sf(14), np.where(y > 10, rate * law.pdf(y), 1 - rate)
        )
        return -np.log(np.maximum(known / (1 - rate * law.sf(most)), 1e-300)).sum()

    model = GPDRegressionRisk(threshold=10 * sign, side="upper" if sign > 0 else "lower")
    model.fit(X, sign * y, censored=-sign * vague, truncated_below=-most)
    peer = optimize.minimize(loss, [1, 0.5, 0.3, 0, 1])
    assert_allclose(model.coefficients_["estimate"], peer.x, atol=1e-4)
    point, steps = peer.x, 1e-3 * np.eye(5)
    bends = [
        [
            loss(point + a + b) - loss(point + a - b) - loss(point - a + b) + loss(point - a - b)
            for b in steps
        ]
        for a in steps
    ]
    assert_allclose(model.covariance_, 4e-6 * np.linalg.inv(bends), rtol=2e-3, atol=1e-6)


def policies(n):
    X, y = claims(n)
    rng = np.random.default_rng(1)
    floor = np.array([0, 2, 5, 12])[rng.binomial(3, 0.5 + 0.2 * X[:, 0])]
    limit, seen = floor + rng.choice([4, 20, np.inf], n), y > floor
    keywords = {"censored": (y > limit)[seen], "truncated_below": floor[seen]}
    return X[seen], np.minimum(y, limit)[seen], keywords


def test_limits_and_deductibles_that_follow_the_covariate_leave_the_ground_up_model():
    X, y, keywords = policies(12_000)
    model = GPDRegressionRisk(threshold=10).fit(X, y, **keywords)
    table = model.coefficients_
    assert np.all(np.abs(table["estimate"] - [1, 0.5, 0.3, 0, 1]) < 3 * table["standard_error"])
    assert_allclose(model.exceedance_probability([1, 4, 8], X=[[0]]), [[0.95, 0.8, 0.6]], atol=0.02)


def test_with_no_covariate_the_rate_and_its_error_are_the_product_limit_estimates():
    X, y, keywords = policies(2000)
    model = GPDRegressionRisk(threshold=10, scale=None, rate=None).fit(X, y, **keywords)
    plain = GPDRisk(threshold=10).fit(X, y, **keywords)
    assert model.log_likelihood_ == pytest.approx(plain.log_likelihood_)
    losses, options = [3, 9, 10.01, 30], {"loss": 10.01, "X": X[:1], "method": "delta"}
    found, expected = (m.exceedance_probability(losses, X=X[:1]) for m in (model, plain))
    assert_allclose(found, expected, rtol=1e-4)
    found, expected = (
        m.confidence_interval("exceedance_probability", **options) for m in (model, plain)
    )
    assert np.ptp(found) == pytest.approx(np.ptp(expected), rel=0.05)


@pytest.mark.parametrize("routing", [False, True])
def test_the_keywords_reach_fit_through_a_pipeline_and_a_search(routing):
    X, y, keywords = policies(600)
    keywords["events"] = np.arange(len(y)) // 2
    expected = GPDRegressionRisk(0.9, threshold=10).fit(X, y, **keywords).predict(X)
    with config_context(enable_metadata_routing=routing):
        pipeline = make_pipeline(StandardScaler(), GPDRegressionRisk(0.9))
        search = GridSearchCV(pipeline, {"gpdregressionrisk__threshold": [10]}, cv=2)
        prefix = "" if routing else "gpdregressionrisk__"
        search.fit(X, y, **{prefix + name: value for name, value in keywords.items()})
    assert_allclose(search.predict(X), expected)
