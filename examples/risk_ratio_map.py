"""How much likelier has warming made each cell's hottest day? A map, from a generated cube."""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import LogNorm
from scipy import stats

from sktail import GEVRegressionRisk
from sktail.diagnostics import risk_ratio

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="12 cells, not 1,200")
n_lat, n_lon = (3, 4) if parser.parse_args().quick else (30, 40)

# Annual maxima that follow global temperature: not at all in the west, and threefold in the east.
rng = np.random.default_rng(0)
years = xr.DataArray(np.arange(1901, 2021), dims="year")
lat = xr.DataArray(lat := np.linspace(36, 60, n_lat), {"lat": lat})
lon = xr.DataArray(lon := np.linspace(-10, 30, n_lon), {"lon": lon})
warming = 1.2 * ((years - 1901) / 119) ** 2
usual = warming * (0 * lat + (lon + 10) * 3 / 40) + 55 - 0.45 * lat
heat = stats.genextreme.rvs(0.05, usual, 1.5, random_state=rng)
heat = usual.copy(data=heat).assign_coords(year=years)

model = GEVRegressionRisk().fit(pd.DataFrame({"warming": warming}), heat)
now, before = pd.DataFrame({"warming": [1.2]}), pd.DataFrame({"warming": [0.0]})
event = model.return_level(20, X=now)  # each cell's own
maps = risk_ratio(model, event, X=now, reference=before).to_xarray().squeeze("row", drop=True)
clear = maps["risk_ratio_low"] > 1
print(
    f"Today's 20-year heat is clearly likelier than before in {int(clear.sum())} of {clear.size} "
    f"cells: there, {float(maps['risk_ratio'].where(clear).median()):.1f} times as likely in the "
    f"median, and {float(maps['change'].where(clear).median()):.1f} degrees hotter."
)

figure, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained", sharey=True)
titles = {"risk_ratio": "estimate", "risk_ratio_low": "lower limit of the 95% interval"}
for ax, (name, title) in zip(axes, titles.items(), strict=True):
    values = maps[name].clip(1 / 30, 30)
    mesh = ax.pcolormesh(lon, lat, values, norm=LogNorm(1 / 30, 30), cmap="RdBu_r")
    ax.set(title=title, xlabel="longitude")
axes[0].set_ylabel("latitude")
bar = figure.colorbar(mesh, ax=axes, extend="both", ticks=[0.1, 0.3, 1, 3, 10], format="%g")
bar.set_label("times as likely as before warming")
figure.savefig("risk_ratio_map.png")
