"""A DataArray is read along its dates, and its other dimensions come back."""

import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sktail
from sktail import EmpiricalRisk, FilteredRisk, GEVRisk, GPDRisk, losses_from_prices
from sktail.diagnostics import goodness_of_fit
from sktail.exceptions import TailWarning
from tests.helpers import allow_tail_warnings, student

xr = pytest.importorskip("xarray")
pytest.importorskip("cftime")

YEARS = pd.date_range("1960", periods=50, freq="YE")
CUBE = xr.DataArray(
    np.random.default_rng(0).gumbel(50, 10, (50, 2, 3)),
    {"time": YEARS, "lat": [60.0, 50.0], "lon": [10, -5, 0]},
    name="rain",
)
CALENDARS = {"360_day": 360, "noleap": 365, "all_leap": 366, "julian": 365.25, "standard": 365.25}


@pytest.mark.parametrize("dims", [("time", "lat", "lon"), ("lon", "time", "lat")])
def test_each_cell_gets_the_fit_that_it_has_alone(dims):
    cube = CUBE.transpose(*dims)
    model = pickle.loads(pickle.dumps(GEVRisk().fit(cube[::-1])))
    levels = model.summary(periods=[100, 10], confidence=0.9).to_xarray()
    grid = cube[::-1].isel(time=0)
    assert levels["return_level"].dims == (*grid.dims, "period")
    assert_array_equal(levels["return_level"].sel(period=100), model.return_level(100))
    assert model.shape_.shape == grid.shape and model.covariance_.shape == (*grid.shape, 3, 3)
    assert model.predict(cube[::-1]).shape == (50, *grid.shape)
    assert model.sample(4).shape == (4, *grid.shape)
    for cell in ({"lat": 60, "lon": -5}, {"lat": 50, "lon": 10}):
        alone = GEVRisk().fit(CUBE.sel(cell).to_series())
        limits = alone.confidence_interval("return_level", period=100, confidence=0.9)
        found = levels.sel(period=100, **cell).to_array()
        assert_allclose(found, [alone.return_level(100), *limits], rtol=1e-5)
        assert_allclose(grid.copy(data=model.shape_).sel(cell), alone.shape_, rtol=1e-5)


def test_a_table_of_sites_is_labelled_by_them():
    sites = CUBE.isel(lat=0).rename(lon="site").assign_coords(site=["c", "a", "b"]).T
    model = GEVRisk().fit(sites)
    assert model.summary().index.names == ["site", "level"]
    assert_array_equal(model.maxima_["a"], sites.sel(site="a"))
    assert list(goodness_of_fit(model, n_resamples=9).index.unique(0)) == ["c", "a", "b"]
    with pytest.raises(ValueError, match="column 0 was c, and is now b"):
        model.predict(sites[::-1])


def test_a_dimension_named_level_keeps_its_place():
    table = EmpiricalRisk().fit(CUBE.rename(lat="level")).summary([0.9])
    assert table.to_xarray()["value_at_risk"].dims == ("level_", "lon", "level")


def test_dates_may_be_any_coordinate_along_a_dimension():
    cube = CUBE.rename(time="step").drop_vars("step").assign_coords(valid=("step", YEARS)).T
    assert GEVRisk().fit(cube).shape_.shape == (3, 2)


@allow_tail_warnings
def test_with_no_dates_the_rows_are_the_first_dimension():
    yearly = CUBE.T.groupby("time.year").max().transpose("lon", "lat", "year")
    with pytest.warns(TailWarning, match=r"transpose\('year', ...\)"):
        assert EmpiricalRisk().fit(yearly).n_observations_.shape == (2, 50)
    with pytest.raises(TypeError, match=r"one of \['rain'\]"):
        GEVRisk().fit(CUBE.to_dataset())


def test_thousands_of_empty_cells_make_a_short_warning():
    sea = np.full((20, 40, 50), np.nan)
    sea[:, 0] = student(20)[:, None]
    with pytest.warns(TailWarning, match=r"1950 of 2000(.|\n)*\(1, 0\).* 1,945 more") as caught:
        model = EmpiricalRisk().fit(xr.DataArray(sea, dims=["time", "y", "x"]))
    assert len(str(caught[0].message)) < 300
    assert_array_equal(np.isnan(model.value_at_risk(0.9)), np.isnan(sea[0]))


def test_prices_that_run_newest_first_keep_their_signs():
    days = pd.date_range("2020", periods=3)[::-1]
    prices = xr.DataArray([[45, 90, 100], [2, 1, 1]], {"stock": ["a", "b"], "time": days})
    losses = losses_from_prices(prices, kind="simple")
    assert losses.dims == prices.dims and list(losses["time"]) == list(prices["time"][1::-1])
    assert_allclose(losses, [[10, 50], [0, -100]])


@allow_tail_warnings
def test_a_conditional_model_takes_a_cube():
    days = pd.date_range("2020", periods=300)
    cube = xr.DataArray(student(600).reshape(2, 1, 300), {"a": [1, 2], "b": [3], "time": days})
    forecast = FilteredRisk(volatility="ewma").fit(cube).summary([0.99]).to_xarray()
    alone = FilteredRisk(volatility="ewma").fit(cube[1, 0].to_numpy()).predict()
    assert_allclose(forecast["value_at_risk"].sel(a=2, b=3), alone)


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize("start", [1, 1890])
def test_a_models_calendar_gives_its_own_years_and_days(calendar, start):
    days = xr.date_range(
        f"{start:04}-01-01", f"{start + 12:04}-01-01", calendar=calendar, use_cftime=True
    )[:-1]
    rain = xr.DataArray(np.random.default_rng(1).exponential(size=len(days)), {"time": days})
    model = GEVRisk(block="YE", method="penalized").fit(rain)
    assert_array_equal(model.maxima_, rain.groupby("time.year").max())
    assert model.observations_per_year_ == pytest.approx(CALENDARS[calendar], abs=0.2)
    plain = GEVRisk(method="penalized").fit(model.maxima_.to_numpy())
    assert_allclose(model.return_level(100), plain.return_level(100))
    by_span, by_rows = (GPDRisk(alpha=0.3, decluster=run).fit(rain) for run in ("2D", 2))
    assert by_span.n_clusters_ == by_rows.n_clusters_
    by_span, by_rows = (GEVRisk(block=size, min_coverage=0).fit(rain) for size in ("10D", 10))
    assert_array_equal(by_span.maxima_, by_rows.maxima_)
    assert_allclose(by_span.return_level(50), by_rows.return_level(50), rtol=1e-4)


def test_the_package_never_imports_xarray_or_cftime():
    sources = (path.read_text("utf-8") for path in Path(sktail.__file__).parent.rglob("*.py"))
    assert not any(re.search(r"^\s*(import|from) (xarray|cftime)", s, re.M) for s in sources)


def test_a_cube_of_thresholds_is_matched_by_its_labels():
    threshold = CUBE.median("time")
    shuffled = threshold.sortby(["lat", "lon"]).T
    for given in (shuffled, shuffled.to_series()):
        assert_array_equal(GPDRisk(threshold=given).fit(CUBE).threshold_, threshold)
    by_lon = shuffled.min("lat")
    assert_array_equal(GPDRisk(threshold=by_lon).fit(CUBE).threshold_, [threshold.min("lat")] * 2)
    table = CUBE[:, 0].to_pandas()
    assert_array_equal(GPDRisk(threshold=by_lon).fit(table).threshold_, threshold.min("lat"))
    for wrong in (threshold.assign_coords(lat=[1, 2]), threshold.rename(lat="y"), threshold[:1]):
        with pytest.raises(ValueError, match=r"threshold and the losses differ along '(lat|y)'"):
            GPDRisk(threshold=wrong).fit(CUBE)


@allow_tail_warnings
def test_a_masked_cell_needs_no_threshold():
    masked, threshold = CUBE.where(CUBE.lon != 0), CUBE.median("time").where(CUBE.lon != 0)
    assert_array_equal(GPDRisk(threshold=threshold).fit(masked).threshold_, threshold)
    with pytest.raises(ValueError, match=r"NaN for the series \(60.0, 0\), which has losses"):
        GPDRisk(threshold=threshold).fit(CUBE)
