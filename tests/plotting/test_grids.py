"""Where a conditional model is asked, to draw its curve or its map."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.transforms import Bbox
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder

from sktail import KernelConditionalRisk
from sktail.plotting import ConditionalRiskDisplay
from tests.helpers import allow_tail_warnings, student

pytestmark = allow_tail_warnings


def drawn(model, X, y):
    plt.switch_backend("agg")
    display = ConditionalRiskDisplay.from_estimator(model.fit(X, y), X, grid_resolution=8)
    plt.close("all")
    return display


def test_codes_are_drawn_only_where_they_occur():
    X = pd.DataFrame({"age": np.arange(2000) % 5})
    model = make_pipeline(OneHotEncoder(sparse_output=False), KernelConditionalRisk(bandwidth=1))
    grid = drawn(model, X, (1 + X["age"]) * student()).grid
    assert_allclose(grid["estimate"], model.predict(X[:5]))


def test_a_map_finds_the_latitude_and_crosses_the_date_line():
    rng = np.random.default_rng(0)
    east = rng.uniform(175, 185, 2000)
    X = pd.DataFrame({"lon": (east + 180) % 360 - 180, "lat": rng.uniform(-20, -15, 2000)})
    reorder = make_column_transformer(("passthrough", ["lat", "lon"]))
    ax = drawn(make_pipeline(reorder, KernelConditionalRisk(metric="haversine")), X, student()).ax_
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("lon", "lat")
    assert_allclose(ax.get_xlim(), [175, 185], atol=1)
    assert {"180°", "176°W"} <= {label.get_text() for label in ax.get_xticklabels()}


def test_a_narrow_map_fills_its_figure_and_its_labels_do_not_touch():
    X = np.random.default_rng(0).uniform([37, -106], [41, -104], (2000, 2))
    display = drawn(KernelConditionalRisk(metric="haversine"), X, student())
    display.figure_.draw_without_rendering()
    assert display.ax_.get_position().size.prod() > 0.45
    for ax in (display.ax_, display.plot(plt.subplots(2, 2)[1][0, 0]).ax_):
        ax.figure.draw_without_rendering()
        boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
        assert boxes and not any(map(Bbox.overlaps, boxes, boxes[1:]))
    plt.close("all")


def test_dates_are_a_feature():
    X = pd.DataFrame({"day": pd.date_range("2000", periods=2000)})
    years = FunctionTransformer(lambda X: X.apply(lambda days: days.dt.year))
    grid = drawn(make_pipeline(years, KernelConditionalRisk()), X, student()).grid
    assert grid.index.get_level_values(0)[[0, -1]].tolist() == X["day"].iloc[[0, -1]].tolist()
