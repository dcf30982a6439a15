import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from sktail import RollingTailIndex, RowTailIndex, TailIndex
from tests.helpers import student

VALUES = student((500, 4), df=3)


def cube(calendar="standard"):
    days = xr.date_range("2000", periods=500, calendar=calendar)
    return xr.DataArray(VALUES.T, dims=("site", "time"), coords={"time": days})


@pytest.mark.parametrize("calendar", ["standard", "360_day", "noleap"])
def test_a_span_counts_the_days_of_the_calendar(calendar):
    days, expected = cube(calendar), RollingTailIndex(120).fit_transform(VALUES)
    model = RollingTailIndex("120D", min_periods=120)
    assert_allclose(model.fit_transform(days), expected)
    assert_allclose(model.fit(days[:, :300]).transform(days[:, 300:]), expected[300:])
    assert_allclose(model.fit_transform(days[0], VALUES[:, 1]), expected[:, :1])


def test_windows_do_not_reach_back_into_another_calendar():
    model = RollingTailIndex(120).fit(cube("360_day")[:, :200])
    assert np.isnan(model.transform(cube()[:, 300:])[:120]).all()


def test_each_site_is_read_along_time():
    shapes = TailIndex().fit(VALUES).shape_
    assert_allclose(TailIndex().fit(cube()).shape_, shapes)
    assert_allclose(RowTailIndex().fit_transform(cube())[:, 0], shapes)


def test_months_as_text_are_dates():
    months = pd.Series(VALUES[:, 0], pd.period_range("1980", periods=500, freq="M").astype(str))
    with pytest.raises(ValueError, match="out of order"):
        RollingTailIndex().fit(months[::-1])
