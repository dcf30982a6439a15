"""Maps of extreme daily rainfall between stations: its shape, two return levels and a shortfall.

With no files it generates the stations, and says how far the 100-year map is from the truth.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.model_selection import LeaveOneGroupOut

from sktail import KernelConditionalRiskCV
from sktail.datasets import make_station_rainfall
from sktail.plotting import ConditionalRiskDisplay

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("rain", nargs="?", help="a CSV file with the columns station and value (mm)")
parser.add_argument("stations", nargs="?", help="a CSV file with the columns station, lat and lon")
parser.add_argument(
    "--days-per-year",
    type=float,
    help="214 for April to October. The default counts them in the column date, or is 365.25",
)
parser.add_argument("--quick", action="store_true", help="few stations and a coarse grid")
arguments = parser.parse_args()
if arguments.rain and not arguments.stations:
    parser.error("the rain needs its stations: give both files")

truth, days_per_year = None, 365.25
if arguments.rain:
    rows = pd.read_csv(arguments.rain).dropna(subset="value")
    rows = rows.merge(pd.read_csv(arguments.stations)[["station", "lat", "lon"]], on="station")
    X, y, groups = rows[["lat", "lon"]].to_numpy(), rows["value"], rows["station"].factorize()[0]
    if "date" in rows:
        days = pd.to_datetime(rows["date"].unique())
        days_per_year = days.year.value_counts().median()
else:
    truth = make_station_rainfall(6 if arguments.quick else 200, n_years=20, random_state=0)
    X, y, groups = truth.X, truth.y, truth.groups
days_per_year = arguments.days_per_year or days_per_year

# Whole stations are held out, since a map is asked about places that have none.
model = KernelConditionalRiskCV(
    metric="haversine", cv=LeaveOneGroupOut(), observations_per_year=days_per_year
).fit(X, y, groups)
print(f"{len(y):,} rows at {groups.max() + 1} stations, {days_per_year:g} days a year")
print(f"Chosen: bandwidth {model.bandwidth_:.1f} km, alpha {model.alpha_:.2g}")

stations = X[np.unique(groups, return_index=True)[1]]
maps = {
    "3-year level (mm)": {"measure": "return_level", "period": 3},
    "Mean beyond it (mm)": {"measure": "expected_shortfall", "level": 1 - 1 / (3 * days_per_year)},
    "100-year level (mm)": {"measure": "return_level", "period": 100},
    "Shape ξ": {"measure": "shape"},
}
north, east = np.ptp(stations, axis=0) * [1, np.cos(np.radians(stations[:, 0].mean()))]
size = 8 * np.array([east, north]) / max(east, north) + [3, 1.5]
figure, axes = plt.subplots(2, 2, figsize=size, layout="compressed")
for ax, (title, measure) in zip(axes.flat, maps.items(), strict=True):
    grid = ConditionalRiskDisplay.from_estimator(
        model, stations, grid_resolution=30 if arguments.quick else 200, ax=ax, **measure
    ).grid
    ax.set(title=title, xlabel="", ylabel="")
    figure.axes[-1].set_ylabel("")  # the colour bar's
    if truth is not None and measure.get("period") == 100:
        levels = truth.quantile(grid.index.to_frame(), 1 - 1 / (100 * days_per_year))
        error = np.median(np.abs(grid["estimate"] / levels - 1))
        print(f"Median error of the 100-year level: {error:.0%}")
figure.savefig("rainfall_maps.png")
