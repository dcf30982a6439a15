"""The 100-year level of many gauges, alone and pooled, and a test for a trend that they share.

With no file it generates daily rain at 30 stations.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sktail import GEVRegressionRisk, GEVRisk
from sktail.datasets import make_station_rainfall
from sktail.diagnostics import likelihood_ratio_test
from sktail.io import read_losses

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", help="daily rows with the columns station, date and value")
parser.add_argument("--quick", action="store_true", help="5 generated stations, not 30")
arguments = parser.parse_args()

if arguments.file:
    daily = read_losses(arguments.file, column="value", by="station")
else:
    count = 5 if arguments.quick else 30
    rain = make_station_rainfall(count, n_years=28, random_state=0).y.reshape(count, -1)
    daily = pd.DataFrame(rain.T, pd.date_range("1992", periods=rain.shape[1]))

alone = GEVRisk(block="YE").fit(daily)
pooled = GEVRisk(pool="growth", method="bayes").fit(alone.maxima_)
levels = pooled.summary(periods=100, confidence=0.95).droplevel("period")
levels = levels.assign(alone=alone.return_level(100)).sort_values("return_level")
print(levels.round().tail(), end="\n\n")
print(
    f"The region's shape is {pooled.pooled_shape_:.2f}; heterogeneity {pooled.heterogeneity_:.1f}"
)

# One trend for all gauges, in proportion to each one's size. A year's storms count once.
maxima = alone.maxima_.rename_axis(index="date", columns="gauge").stack().dropna()
X = maxima.index.to_frame(index=False)
X = X.assign(year=X.pop("date").dt.year, gauge=X["gauge"].astype(str))
steady, changing = (
    GEVRegressionRisk(location=terms, proportional=True).fit(X, maxima.to_numpy(), events=X["year"])
    for terms in (["gauge"], ["gauge", "year"])
)
change = np.expm1(10 * changing.coefficients_.xs("year", level="term")["estimate"].iloc[0])
print(f"Change a decade: {change:+.1%}, p = {likelihood_ratio_test(steady, changing).pvalue:.2f}")

figure, ax = plt.subplots(figsize=(8.4, 3.8), layout="constrained")
rank = np.arange(1, len(levels) + 1)
ax.vlines(rank, levels["return_level_low"], levels["return_level_high"], color="#0072B2", alpha=0.4)
ax.plot(
    rank,
    levels["return_level"],
    "o",
    color="#0072B2",
    markersize=4,
    label="pooled, with its 95% interval",
)
ax.plot(rank, levels["alone"], "x", color="#D55E00", markersize=4, label="each gauge alone")
ax.set(xlabel="gauge, by rank", ylabel="100-year daily rainfall (mm)", ylim=(0, None))
ax.spines[["top", "right"]].set_visible(False)
ax.legend(frameon=False)
figure.savefig("design_floods.png", dpi=110)
