from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import gammaln
from sklearn.utils.estimator_checks import parametrize_with_checks

from sktail import DistributionRisk, MaximumRisk
from sktail.exceptions import TailWarning
from sktail.plotting import MaximumScalingDisplay
from tests.helpers import allow_tail_warnings, student


def pareto(n=2000, shape=0.4, seed=0):
    return np.random.default_rng(seed).random(n) ** -shape


def test_curve_is_that_of_every_subsample():
    x = pareto(12)
    for row in MaximumRisk().fit(x).curve_.itertuples():
        maxima = [max(subsample) for subsample in combinations(x, row.size)]
        assert (row.emr, row.spread) == pytest.approx((np.mean(maxima), np.std(maxima)))


@pytest.mark.parametrize("n", [150, 3000])
def test_mode_is_the_highest_point_of_the_weighted_density(n):
    x = np.sort(pareto(n))
    for row in MaximumRisk().fit(x).curve_.iloc[::3].itertuples():
        ranks = np.arange(row.size, n + 1)
        logs = gammaln(ranks) - gammaln(ranks - row.size + 1)
        weights, values = np.exp(logs - logs.max()), x[ranks - 1]
        low, high = np.quantile(values, [0.25, 0.75], weights=weights, method="inverted_cdf")
        bandwidth = 0.9 * min(row.spread, (high - low) / 1.34) * 600**-0.2
        grid = np.linspace(low - 5 * bandwidth, high + bandwidth, 400)
        heights = np.exp(-0.5 * ((grid[:, None] - values) / bandwidth) ** 2) @ weights
        assert row.mpmr == pytest.approx(grid[heights.argmax()], abs=0.05 * bandwidth)


def test_each_measure_follows_its_own_line():
    x = np.concatenate([pareto(1000), np.zeros(500), -pareto(500)])
    model = MaximumRisk(horizon=5000).fit(x)
    curve = np.log(model.curve_)
    assert model.curve_["size"].iloc[[0, -1]].tolist() == [1, 632]
    for column, value in [("mpmr", model.predict()), ("emr", model.expected_maximum())]:
        line = np.polyfit(curve["size"], curve[column], 1)
        assert value == pytest.approx(np.exp(np.polyval(line, np.log(2500))))
    assert model.predict() == pytest.approx(model.scale_ * 2500**model.shape_)
    assert model.value_at_risk(0.2) == np.quantile(x, 0.2, method="inverted_cdf")


def test_value_at_risk_is_that_of_the_pareto_with_this_mode():
    model, n = MaximumRisk().fit(pareto()), 1e9
    shape = model.shape_
    level = 1 - (1 + shape) / (n + shape)
    assert model.value_at_risk(level) == pytest.approx(model.most_probable_maximum(n), rel=1e-6)
    assert model.expected_shortfall() == pytest.approx(model.value_at_risk() / (1 - shape))
    loss = model.value_at_risk()
    assert model.exceedance_probability(loss) == pytest.approx(0.01)
    assert model.predict(measure="most_probable_maximum") == model.most_probable_maximum(250)


def test_lines_stay_finite_where_the_mean_does_not_exist():
    model = MaximumRisk().fit(pareto(shape=1.5))
    assert np.isfinite(model.expected_maximum(100))
    with pytest.warns(TailWarning, match="infinite"):
        assert model.expected_shortfall() == np.inf


def test_random_subsamples_converge_to_the_exact_weights():
    x = pareto(500)
    exact = MaximumRisk().fit(x).curve_
    misses = [
        (MaximumRisk(n_subsamples=m, random_state=0).fit(x).curve_ / exact - 1).abs().mean().max()
        for m in (100, 10_000, 1_000_000)
    ]
    assert misses[0] > 3 * misses[1] > 9 * misses[2]
    assert misses[2] < 0.005


def test_random_subsamples_do_not_depend_on_the_workers():
    def curve(n_jobs):
        seed = np.random.default_rng(1)
        return MaximumRisk(n_subsamples=600, random_state=seed, n_jobs=n_jobs).fit(pareto()).curve_

    with parallel_config("threading"):
        pd.testing.assert_frame_equal(curve(1), curve(2), check_exact=True)


@allow_tail_warnings
@pytest.mark.parametrize("method", ["mpmr", "auto"])
def test_series_sides_and_units(method):
    table = pd.DataFrame(student((600, 2)), columns=["a", "b"])
    options = {"method": method, "alpha": 0.2, "max_size": 40}
    model = MaximumRisk(**options).fit(table)
    for at, name in enumerate(table):
        alone = MaximumRisk(side="lower", **options).fit(-1e200 * table[name])
        assert alone.predict() == pytest.approx(-1e200 * model.predict()[at])
        assert_allclose(alone.curve_["mpmr"], -1e200 * model.curve_.loc[name, "mpmr"])
    assert model.curve_["size"].max() == 40
    low, high = model.confidence_interval(n_resamples=50, random_state=0)
    assert np.all((low < model.predict()) & (model.predict() < high))


def test_the_papers_lines_warn_only_where_they_have_crossed():
    model = MaximumRisk().fit(pareto(shape=1.5))
    assert model.expected_maximum(100) > model.most_probable_maximum(100)
    with pytest.warns(TailWarning, match=r'horizon=1e\+06 .* below the most probable.*"auto"'):
        mean = model.expected_maximum([100, 1e6, 1e7])
    assert mean[1] < model.most_probable_maximum(1e6)


@allow_tail_warnings
@pytest.mark.parametrize(
    "law", [stats.pareto(2), stats.t(3), stats.t(5)], ids=["Pareto", "t3", "t5"]
)
def test_auto_halves_the_error_and_keeps_the_mean_above_the_mode(law):
    # As many positive values in each sample make one batch, which is quicker.
    upper = law.isf(law.sf(0) * np.random.default_rng(0).random((int(2000 * law.sf(0)), 40)))
    samples = np.pad(upper, ((0, 2000 - len(upper)), (0, 0)))
    truth = DistributionRisk.from_parameters(law).most_probable_maximum(10_000)
    paper, auto = (MaximumRisk(method=one, horizon=10_000).fit(samples) for one in ("mpmr", "auto"))
    errors = [np.linalg.norm(np.log(model.predict() / truth)) for model in (auto, paper)]
    assert errors[0] < errors[1] / 2
    horizons = [1, 100, 1e9]
    ratios = auto.expected_maximum(horizons) / auto.most_probable_maximum(horizons)
    assert ratios.min() > 1
    assert_allclose(ratios, np.broadcast_to(ratios[0], ratios.shape))


def test_auto_recovers_a_pareto_law_under_another_body():
    law = stats.pareto(3, scale=2)
    x = np.r_[law.isf((np.arange(2000) + 0.5) / 2000), np.linspace(0.01, 0.1, 6000), np.zeros(2000)]
    model = MaximumRisk(method="auto").fit(x)
    assert model.shape_ == pytest.approx(1 / 3, rel=0.01)
    assert model.curve_["weight"].iloc[0] == 0
    assert model.curve_["weight"].sum() == pytest.approx(1)
    truth = DistributionRisk.from_parameters(law)
    for measure in ("most_probable_maximum", "expected_maximum"):
        expected = getattr(truth, measure)(20_000)
        assert getattr(model, measure)(100_000) == pytest.approx(expected, rel=0.02)
    assert model.value_at_risk(0.9998) == pytest.approx(law.isf(0.001), rel=0.02)
    assert model.value_at_risk(0.5) == np.quantile(x, 0.5, method="inverted_cdf")
    with pytest.warns(TailWarning, match="few events"):
        model.most_probable_maximum(2)
    drawn = MaximumRisk(method="auto", n_subsamples=100_000, random_state=0).fit(x)
    assert drawn.predict() == pytest.approx(model.predict(), rel=0.02)


def test_auto_has_no_mean_where_the_law_has_none_and_takes_ties():
    with pytest.warns(TailWarning, match="infinite"):
        assert MaximumRisk(method="auto").fit(pareto(shape=1.5)).expected_maximum() == np.inf
    for tied in ([3] * 29 + [8], [3] * 30, [1, 2]):
        with pytest.warns(TailWarning, match="ties|too few"):
            model = MaximumRisk(method="auto").fit(tied)
        assert min(tied) - 1e-9 <= model.predict() < np.inf


def test_the_display_marks_the_fitted_sizes_and_an_infinite_mean():
    model = MaximumRisk(method="auto").fit(pareto(shape=1.5))
    display = MaximumScalingDisplay.from_estimator(model, ax=Figure().subplots())
    assert display.ax_.get_legend_handles_labels()[1] == [
        f"most probable maximum, slope {model.shape_:.2f}",
        "expected maximum, infinite",
        f"fitted from size {model.curve_.query('weight > 0')['size'].min()}",
    ]


def test_warnings_and_errors():
    with pytest.warns(TailWarning, match="not one power law"):
        MaximumRisk().fit(student(20_000, df=3))
    with pytest.warns(TailWarning, match="less than one event"):
        MaximumRisk(alpha=0.1).fit(pareto()).most_probable_maximum(2)
    for tied in ([3] * 29 + [8], [3] * 30):
        with pytest.warns(TailWarning, match="ties"):
            model = MaximumRisk().fit(tied)
        assert np.isfinite([model.predict(), model.expected_shortfall()]).all()
    assert model.predict() == pytest.approx(3) == model.value_at_risk()
    with pytest.raises(ValueError, match="side"):
        MaximumRisk().fit(-pareto())
    for name in ("horizon", "method", "alpha", "n_subsamples", "max_size"):
        with pytest.raises(ValueError, match=name):
            MaximumRisk(**{name: 0}).fit(pareto())


@allow_tail_warnings
@parametrize_with_checks([MaximumRisk(), MaximumRisk(method="auto")])
def test_sklearn_checks(estimator, check):
    check(estimator)
