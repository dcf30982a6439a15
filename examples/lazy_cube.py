"""A labelled cube of return levels, with intervals, from a lazy cube that is never loaded whole.

Each chunk holds whole series, so each is one ordinary `fit`. Only a few chunks exist at a time.
"""

import argparse

import dask.array as da
import numpy as np
import xarray as xr

from sktail import GEVRisk

PERIODS = [10, 100]


def return_levels(chunk: xr.DataArray) -> xr.Dataset:
    model = GEVRisk(block="YE").fit(chunk)
    return model.summary(periods=PERIODS, confidence=0.95).to_xarray()


def daily_rain(n_lat: int, n_lon: int) -> xr.DataArray:
    """Stand in for ``xr.open_zarr(path)["pr"].chunk(time=-1)``: 40 years of a model's calendar."""
    time = xr.date_range("1981", periods=40 * 360, calendar="360_day", use_cftime=True)
    coords = {"time": time, "lat": np.linspace(60, 40, n_lat), "lon": np.linspace(0, 30, n_lon)}
    shape = (len(time), n_lat, n_lon)
    rain = da.random.default_rng(0).exponential(size=shape, chunks=(-1, 10, 10))
    cube = xr.DataArray(rain, coords, name="pr")
    return cube * (5 + cube["lon"] / 6)  # wetter toward the east


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="40 cells, not 10,000")
    rain = daily_rain(*((2, 20) if parser.parse_args().quick else (100, 100)))

    # The template tells xarray the result's shape, so that it need not fit anything to find out.
    empty = rain.isel(time=0, drop=True).expand_dims(period=PERIODS, axis=-1)
    names = ["return_level", "return_level_low", "return_level_high"]
    lazy = rain.map_blocks(return_levels, template=xr.Dataset(dict.fromkeys(names, empty)))
    levels = lazy.compute()

    century = levels.sel(period=100)
    truth = -(5 + century["lon"] / 6) * np.log(1 - 0.99 ** (1 / 360))
    covered = (century["return_level_low"] <= truth) & (truth <= century["return_level_high"])
    print(levels)
    print(f"{rain.nbytes / 1e6:,.0f} MB of rain, read in {rain.data.npartitions} chunks")
    print(f"the 100-year level's interval holds the truth in {covered.mean():.0%} of the cells")


if __name__ == "__main__":
    main()
