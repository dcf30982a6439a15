"""Archives, workbooks and Parquet."""

import bz2
import gzip
import io
import lzma
import sys
import tarfile

import numpy as np
import pandas as pd
import pytest

FIRST, SECOND = b"x\n1.5\n2.5\n", b"7.5\n3.5\n"


def tar(*names):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name in names:
            member = tarfile.TarInfo(name)
            member.size = len(FIRST)
            archive.addfile(member, io.BytesIO(FIRST))
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_a_tar_of_one_file_is_read_and_of_several_refused(read, pack):
    assert read(pack(tar("data/._a.csv", "data/a.csv"))).values.tolist() == [1.5, 2.5]
    with pytest.raises(ValueError, match="2 files"):
        read(pack(tar("a.csv", "b.csv")))


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_every_stream_is_read_or_the_damage_is_named(read, pack):
    first, second = pack(FIRST), pack(SECOND)
    for padding in (b"", bytes(8)):
        assert read(first + padding + second + padding).values.tolist() == [1.5, 2.5, 7.5, 3.5]
    for damaged in (b"?" + second[1:], second[:12] + b"???" + second[15:], second[:-6]):
        with pytest.raises(ValueError, match="cut short"):
            read(first + damaged)


TABLE = pd.DataFrame(
    {
        "date": pd.date_range("2020-01-01", periods=12, freq="36h"),
        "note": ["a\tb", 'c "d"', "#e\nf"] * 4,
        "loss": [1.234, 12, np.nan, 5.678] * 3,
    }
)


def workbook(**sheets):
    openpyxl = pytest.importorskip("openpyxl")
    book, buffer = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def rows_of(table):
    return [list(table), *table.astype(object).where(table.notna(), None).to_numpy().tolist()]


def test_a_workbook_and_parquet_read_as_the_csv_does(read):
    pytest.importorskip("pyarrow")
    expected = read(TABLE.to_csv(index=False)).values
    rows = rows_of(TABLE)
    rows[2][2] = "12"
    for content in (
        workbook(Data=[["Losses by day"], [], *rows]),
        TABLE.to_parquet(),
        TABLE.set_index("date").to_parquet(),
    ):
        reading = read(content)
        pd.testing.assert_series_equal(reading.values, expected, check_exact=True)
        assert reading.said == ""


def test_sheets(read):
    about, rows = [["Made in"], [2020]], rows_of(TABLE)
    assert "'Data' is read, and not 'About'" in read(workbook(About=about, Data=rows)).said
    content = workbook(A=rows, B=rows[:6])
    with pytest.raises(ValueError, match=r"'A', 'B'.*--sheet"):
        read(content)
    assert read(content, sheet="b").values.size == read(content, sheet="2").values.size == 5
    assert read(content, sheet="A", rows=(3, 6)).values.size == 4
    for options, message in [({"sheet": "C"}, "No sheet"), ({"separator": ";"}, "for text")]:
        with pytest.raises(ValueError, match=message):
            read(content, **options)
    with pytest.raises(ValueError, match="--sheet is for a workbook"):
        read(FIRST, sheet="A")


def test_without_the_extra_the_message_gives_the_command(read, monkeypatch):
    content = workbook(A=rows_of(TABLE))
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r'pip install "sktail\[files\]"'):
        read(content)
