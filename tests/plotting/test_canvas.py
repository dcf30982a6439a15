import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from sktail import GPDRisk
from sktail.plotting import ReturnLevelDisplay
from sktail.plotting._canvas import log_scale
from tests.helpers import student


def test_a_users_text_stays_text_and_their_style_wins():
    name = "US$ % of US$"
    model = GPDRisk(observations_per_year=50).fit(pd.Series(student(500), name=name))
    ax = Figure().subplots()
    ax.set_title(r"$\xi$")
    ReturnLevelDisplay.from_estimator(model, ax=ax, name="$1_^$", zorder=7, confidence=None)
    ReturnLevelDisplay.from_estimator(model, ax=ax, label=r"$\alpha$", confidence=None)
    ax.figure.savefig(io.BytesIO(), format="svg")
    assert r"US\$ % of US\$" in ax.get_ylabel() and ax.get_title() == r"$\xi$"
    assert {r"\$1_^\$", r"$\alpha$"} <= set(ax.get_legend_handles_labels()[1])
    assert [line.get_zorder() for line in ax.lines if line.get_gid() == "model"] == [7, 3]


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ((1e5, 1e6), ["100,000", "1,000,000"]),
        ((1e5, 1e9), ["1e5", "1e6"]),
        ((1e-5, 1e-3), ["0.00001", "0.0001"]),
        ((1e-7, 1), ["1e-7", "1e-6"]),
    ],
)
def test_an_axis_has_one_notation(limits, expected):
    ax = Figure().subplots()
    log_scale(ax, "x")
    ax.set_xlim(limits)
    assert ax.xaxis.get_major_formatter().format_ticks(limits[0] * np.array([1, 10])) == expected
