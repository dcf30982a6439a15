"""Dates that need more than their own cell: centuries, models' calendars and code pages."""

import numpy as np
import pandas as pd
import pytest

from sktail.io._calendar import spell


def table(dates, header="date,loss"):
    return header + "\n" + "".join(f"{date},{n % 17}.5\n" for n, date in enumerate(dates))


MONTHS = pd.date_range("1900-01-01", "2019-12-31", freq="SMS")[1::6]


@pytest.mark.parametrize(
    "dates",
    [MONTHS, MONTHS[::-1], MONTHS[:20].append(MONTHS[150:]), MONTHS[200:].append(MONTHS[200:])],
    ids=["oldest first", "newest first", "a gap of decades", "two stations"],
)
@pytest.mark.parametrize(("form", "header"), [("%m/%d/%y", "date"), ("%y,%m,%d", "yy,mm,dd")])
def test_centuries_come_from_the_order_of_the_rows(read, dates, form, header):
    reading = read(table(dates.strftime(form), header + ",loss"))
    assert reading.values.index.tolist() == sorted(dates)
    assert ("from 1900 to 2019" in reading.said) == (dates.min().year == 1900)


def test_rows_in_no_order_keep_the_latest_century(read):
    dates = np.random.default_rng(0).permutation(MONTHS[250:])
    reading = read(table(pd.DatetimeIndex(dates).strftime("%m/%d/%y")))
    assert reading.values.index.tolist() == MONTHS[250:].tolist()


@pytest.mark.parametrize(
    ("form", "header"),
    [
        ("{}-{:02}-{:02} 12:00", "date"),
        ("{2}/{1}/{0}", "date"),
        ("{}{:02}{:02}", "date"),
        ("{},{},{}", "year,month,day"),
    ],
)
def test_thirty_days_in_every_month(read, form, header):
    days = [(y, m, d) for y in (2099, 2100) for m in range(1, 13) for d in range(1, 31)]
    reading = read(table([form.format(*day) for day in days], header + ",loss"))
    assert reading.values.tolist() == [n % 17 + 0.5 for n in range(720)]
    assert reading.values.index.is_unique
    assert spell(reading.values.index[59], reading.calendar).startswith("2099-02-30")
    assert "30 days in every month" in reading.said


def test_a_leap_day_in_every_year(read):
    days = pd.date_range("2000-01-01", "2000-12-31").strftime("%m-%d")
    reading = read(table(f"{year}-{day}" for year in (2001, 2002, 2003) for day in days))
    assert (reading.calendar, reading.values.size) == ("all_leap", 3 * 366)


@pytest.mark.parametrize("slip", ["2001-02-30", "2001-02-29"])
def test_one_impossible_day_in_a_real_calendar_is_refused(read, slip):
    with pytest.raises(ValueError, match=f"'{slip}' is not a date"):
        read(table([*pd.date_range("2000-01-01", periods=400).strftime("%Y-%m-%d"), slip]))


def test_an_unknown_day_is_the_first(read):
    reading = read(table(["1874-00-00", "1900-04-00", "1905-02-13", "1906-03-23"]))
    assert reading.values.index[:2].tolist() == [pd.Timestamp("1874"), pd.Timestamp("1900-04")]
    assert "in 2 of the dates" in reading.said


DAYS = pd.date_range("1958-01-01", periods=40)


@pytest.mark.parametrize(
    ("form", "encoding"),
    [
        *(("{}年{}月{}日", name) for name in ("utf-8", "gbk", "shift_jis", "big5")),
        ("{}년 {}월 {}일", "euc_kr"),
    ],
)
def test_eastern_dates_in_their_code_pages(read, form, encoding):
    content = table((form.format(day.year, day.month, day.day) for day in DAYS), "日,雨量")
    reading = read(content.encode(encoding))
    assert (reading.column, reading.values.index.tolist()) == ("雨量", DAYS.tolist())


@pytest.mark.parametrize(
    ("form", "encoding"), [("{} января 1958", "cp1251"), ("昭和33年1月{}日", "utf-8")]
)
def test_dates_in_an_unknown_language_get_a_note(read, form, encoding):
    reading = read(table(map(form.format, range(1, 29)), "a,b").encode(encoding))
    assert "is not read as a date" in reading.said


@pytest.mark.parametrize("word", ["不详", "出错", "故障", "极少"])
def test_garbled_words_are_not_numbers(read, word):
    with pytest.raises(ValueError, match="not a number"):
        read(f"x\n0\n1.5\n{word}\n2\n".encode("gbk"))
    assert read(f"a,x\n{word},1.5\n{word},2\n{word},7\n".encode("gbk")).column == "x"


@pytest.mark.parametrize("form", ["{}/{:02}", "{}-{:02}", "{0}-{2}", "{0}/{2}"])
def test_a_water_year_is_the_one_that_it_ends_in(read, form):
    years = range(1980, 2020)
    found = read(table([form.format(year, (year + 1) % 100, year + 1) for year in years], "wy,q"))
    assert found.values.index.year.tolist() == [year + 1 for year in years]
    assert "ends in" in found.said


def test_months_and_bands_are_no_water_years(read):
    months = pd.period_range("2009-10", periods=30, freq="M")
    assert read(table(months)).values.index.to_period("M").equals(months)
    bands = [f"{low}-{low + 500}" for low in range(1000, 9000, 500)]
    assert not isinstance(read(table(bands, "band,loss")).values.index, pd.DatetimeIndex)


@pytest.mark.parametrize(("form", "order"), [("%y%m%d", None), ("%d%m%y", "dmy")])
def test_dates_of_six_digits(read, form, order):
    days = pd.date_range("1980-01-02", periods=900)
    assert (read(table(days.strftime(form)), date_order=order).values.index == days).all()
