"""`read_losses`, and long tables of many series."""

import numpy as np
import pandas as pd
import pytest

from sktail import GEVRisk, losses_from_prices
from sktail.exceptions import TailWarning
from sktail.io import read_losses
from sktail.io._losses import _in_keywords

DAYS = pd.date_range("2020-01-01", periods=30, unit="ms", name="date")
WIDE = pd.DataFrame(np.random.default_rng(0).lognormal(size=(30, 2)), DAYS, ["00060", "00065"])
LONG = WIDE.melt(var_name="code", ignore_index=False).assign(quality=["A", "P", "A"] * 20)


def same(found, expected):
    assert found.index.tolist() == expected.index.tolist()
    assert np.array_equal(found, expected, equal_nan=True)


@pytest.mark.parametrize("table", [LONG, LONG.sort_index(kind="stable")])
def test_stacked_series_are_named_and_can_be_parted(save, table):
    path = save(table.to_csv())
    with pytest.warns(TailWarning) as caught:
        assert len(read_losses(path, column="value")) == 60
    assert "where={'code': '00060'} for one of them, or by='code'" in str(caught[-1].message)
    same(read_losses(path, where={"code": 65}), WIDE["00065"])
    same(found := read_losses(path, by="code"), WIDE)
    assert found.columns.tolist() == ["00060", "00065"]
    same(read_losses(path, by="code", prices=True), losses_from_prices(WIDE))
    with pytest.raises(ValueError, match=r"share their date.*by='code'"):
        read_losses(path, column="value", prices=True)


def test_two_columns_may_be_needed_to_tell_series_apart(read, save):
    content = pd.concat([LONG.assign(place="X"), LONG.assign(place="Y")]).to_csv()
    assert "--by place --by code" in read(content, "value").said
    assert "--by place" in read(content, by=["code"]).said
    assert read_losses(save(content), by=["place", "code"])["Y", "00065"].size == 30
    assert read(content, where=[("place", "y"), ("code", "00060")]).said == ""


def test_claims_that_share_dates_are_no_stack(read):
    rng = np.random.default_rng(0)
    claims = pd.DataFrame({"line": rng.choice(list("abc"), 200), "loss": rng.pareto(2, 200)})
    assert read(claims.set_axis(DAYS[rng.integers(0, 30, 200)]).to_csv()).warnings == []


def test_stations_with_no_dates(read, save):
    content = LONG.rename(columns={"code": "station"})[:50].to_csv(index=False)
    assert "--by station" in read(content, "value").said
    assert read_losses(save(content), by="station").count().tolist() == [30, 20]


def test_events_on_different_dates_get_a_warning_about_their_rate(save):
    with pytest.warns(TailWarning, match="observations_per_year"):
        found = read_losses(save(LONG[:30].to_csv()), by="quality", column="value")
    assert found.count().tolist() == [20, 10]


def test_a_list_of_columns_gives_a_table(save):
    path = save(WIDE.set_axis(["a", "b"], axis=1).to_csv())
    same(read_losses(path, column=["b", 2]), WIDE.iloc[:, ::-1])
    assert read_losses(path, column=["b"]).shape == (30, 1)


def test_keywords_take_python_values(save):
    path = save("d;x\n01/02/2020;Ip\n02/02/2020;-999\n03/02/2020;1,5\n")
    found = read_losses(path, date_order="dmy", missing=-999, read_as={"Ip": 0.05})
    assert found.dropna().tolist() == [0.05, 1.5]
    assert found.index[0] == pd.Timestamp("2020-02-01")


def test_a_models_calendar_reaches_the_model(save):
    months = pd.period_range("2001-01", "2006-12", freq="M")
    days = [f"{month}-{day:02}" for month in months for day in range(1, 31)]
    with pytest.warns(TailWarning, match="climate model"):
        found = read_losses(
            save(pd.Series(np.random.default_rng(0).exponential(size=2160), days).to_csv())
        )
    assert found.index.name == "360_day"
    model = GEVRisk(block="ME", method="lmoments").fit(found)
    assert (len(model.maxima_), round(model.observations_per_year_)) == (72, 360)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": {"code": "7"}}, "No row has '7'.*'00060', '00065'"),
        ({"where": "code"}, "where must be a dict"),
        ({"by": "nope"}, "Give by one of"),
        ({"by": "code", "column": "code"}, "both column and by"),
        ({"rows": (9, 2)}, "rows takes a first"),
        ({"rows": 5}, "whole numbers"),
        ({"rows": (500, 600)}, "no rows of numbers from row 500"),
        ({"date_order": "day"}, "date_order"),
    ],
)
def test_refusals(save, options, message):
    with pytest.raises(ValueError, match=message):
        read_losses(save(LONG.to_csv()), **options)


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("Set --date-order dmy or --date-order mdy.", "Set date_order='dmy' or date_order='mdy'."),
        ("--decimal . for one, --decimal , for", "decimal='.' for one, decimal=',' for"),
        (
            "--read-as 'a b' 0 to give, or --drop-text to",
            "read_as={'a b': 0} to give, or drop_text=True to",
        ),
        ("set --rows 2 41.", "set rows=(2, 41)."),
        ("--missing -999 if it is (see --decimal)", "missing=-999 if it is (see decimal)"),
        ("--column 'Adj Close'.", "column='Adj Close'."),
    ],
)
def test_messages_name_keywords(flags, keywords):
    assert _in_keywords(flags) == keywords


def test_adjusted_prices_are_offered_first(read):
    with pytest.raises(ValueError, match="--column 'Adj Close'"):
        read(WIDE.set_axis(["Close", "Adj Close"], axis=1).to_csv())
