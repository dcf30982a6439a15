"""A file as people save it reads as the clean one does, or the error names the flag to set."""

import bz2
import gzip
import io
import lzma
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sktail.io import _source as source

DAYS = pd.date_range("2019-12-20", periods=30)
LOSSES = np.round(np.random.default_rng(0).lognormal(6, 1.5, 30) * np.tile([1, 1, -1], 10), 2)


def table(header="date,loss", row="{date:%Y-%m-%d},{loss}", number=str, days=DAYS):
    rows = [
        row.format(date=day, loss=number(loss), n=n)
        for n, (day, loss) in enumerate(zip(days, LOSSES, strict=True), 1)
    ]
    return "\n".join([header, *rows] if header else rows) + "\n"


def european(loss):
    return f"{loss:,.2f}".translate(str.maketrans(",.", ".,"))


def with_line(text, at, line):
    lines = text.splitlines()
    return "\n".join([*lines[:at], line, *lines[at:]]) + "\n"


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


CLEAN = table()
ISO = "{date:%Y-%m-%d}"
SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    "utf-32": CLEAN.encode("utf-32"),
    "code page": table("date,loss,città", ISO + ",{loss},Köln").encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(data=CLEAN),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "end-of-file mark": CLEAN + "\x1a",
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", "   ", " , ")},
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "Markdown": with_line(table("| date | loss |", f"| {ISO} | {{loss}} |"), 1, "|---|---|"),
    "trailing separator": table(row=ISO + ",{loss},", header="date,loss,"),
    "trailing separator in rows only": table(row=ISO + ",{loss},"),
    "no header": table(""),
    "numeric name": table("date,03331500"),
    "R row names": table('"date" "loss"', f'"{{n}}" {ISO} {{loss}}'),
    "pandas index": table(",date,loss", f"{{n}},{ISO},{{loss}}"),
    "station code": table("station,date,loss", f"433,{ISO},{{loss}}"),
    "line break in a cell": table("date,remark,loss", ISO + ',"one\ntwo, three",{loss}'),
    "title": "Losses, by day\n\n" + CLEAN,
    "padded details": "Report,\nStation,433\nExported,2024-01-01\n,\n" + CLEAN,
    "dated details": "2024-01-01,export\n\n" + CLEAN,
    "table of details": "lat,lon,height\n52.5,13.4,38\n\n" + CLEAN,
    "long preamble": "Some words, and more words.\n" * 80 + CLEAN,
    "stray quote in a comment": '# the 5" gauge\n' + CLEAN,
    "comments": with_line("# a, b\n#\n" + CLEAN, 9, "# moved, 2019") + "# end\n",
    "header in a comment": table("# date loss", ISO + " {loss}"),
    "units": with_line(CLEAN, 1, ",EUR"),
    "formats": with_line(CLEAN, 1, "20d,14n").replace(",", "\t"),
    "three headers": "Price,Close\nTicker,ABC\n" + table("Date,"),
    "empty rows": with_line(with_line(CLEAN, 5, ""), 1, "  ") + ",\n,\n\n",
    "header again": with_line(CLEAN, 12, "date,loss"),
    "footer": CLEAN + "Total,123\n\nSource: a survey, 2020, page 3\n",
    "bare total": CLEAN + f",{LOSSES.sum():.2f}\n",
    "newest first": "\n".join(["date,loss", *CLEAN.splitlines()[:0:-1]]),
    "shuffled": "\n".join(["date,loss", *sorted(CLEAN.splitlines()[1:], key=lambda s: s[::-1])]),
    "thousands": table(row=ISO + ',"{loss}"', number="{:,.2f}".format),
    "European": table("date;loss", ISO + ";{loss}", european),
    "European, quoted": table(row=ISO + ',"{loss}"', number=european),
    "French": table("date;loss", ISO + ";{loss}", lambda x: european(x).replace(".", "\u202f")),
    "Swiss": table(number=lambda x: f"{x:,.2f}".replace(",", "’")),
    "exponent": table(number="{:.8E}".format),
    "minus sign": table(number=lambda x: str(x).replace("-", "−")),
    "accounts": table(number=lambda x: f"${x}" if x > 0 else f"(${-x})"),
    "trailing minus": table(number=lambda x: f"{abs(x)}{'-' * int(x < 0)}"),
    "unit": table(number="{} m3/s".format),
    "euros": table(number="{} €".format),
    "Excel text": table(number='="{}"'.format),
    **{
        form: table(row=f'"{{date:{form}}}",{{loss}}')
        for form in (
            *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y", "%m/%d/%y", "%y-%m-%d", "%Y/%m/%d"),
            *("%Y%m%d", "%Y%m%d%H", "%Y%m%dT%H%M", "%d %b %Y", "%d-%b-%y", "%d%b%Y", "%b %d, %Y"),
            *("%A, %B %d, %Y", "%Y年%m月%d日", "%m/%d/%Y %I:%M:%S %p", "%Y-%m-%dT%H:%M:%S.000Z"),
            *("%Y-%m-%d %H:%M:%S+09:00", "%Y-%m-%d %H:%M UTC"),
        )
    },
    "German months": table(row="{date:%d. %b %Y},{loss}").replace("Dec", "Dez"),
    "two spellings": table(row="{date:%m/%d/%Y},{loss}").replace("01/02/2020", "2020-01-02T00:00Z"),
    "serial days": table(row="{date},{loss}", days=range(43819, 43849)),
    "Unix time": table("time,loss", "{date},{loss}", days=range(1576800000, 1579392000, 86400)),
    "unnamed compact dates": table(",loss", "{date:%Y%m%d},{loss}"),
    "three columns": table("Año;Mes;Día;loss", "{date:%Y;%m;%d};{loss}"),
    "buoy": table("#YY MM DD hh mm loss\n#yr mo dy hr mn m", "{date:%Y %m %d %H %M} {loss}"),
    "day of year": table("YEAR,DOY,loss", "{date:%Y,%j},{loss}"),
    "date and its parts": table("date,year,month,loss", "{date:%Y-%m-%d,%Y,%m},{loss}"),
    "day of export": table("exported,date,loss", f"2024-01-01,{ISO},{{loss}}"),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_reads_as_the_clean_file(read, form):
    values = read(SAME[form]).values
    assert values.tolist() == LOSSES.tolist()
    assert values.index.tolist() == DAYS.tolist()


UNDATED = {
    "bare": table("", "{loss}"),
    "named": table("Loss amount", "{loss}"),
    "title": "Fire losses\n" + table("loss", "{loss}"),
    "decimal commas": table("loss", "{loss}", european),
    "spaced thousands": table("loss", "{loss}", lambda x: f"{x:,.2f}".replace(",", " ")),
    "pandas' names": table(",0", "{n},{loss}"),
    "claim numbers": table("claim,loss", "#{n},{loss}"),
    "details": "Policy,433\n" + table("name,loss", "Ann,{loss}"),
    "total": table("name,loss", "Ann,{loss}") + "Grand Total,5\n",
    "bare total": table("loss", "{loss}") + f"{LOSSES.sum():.2f}\n",
    "total as a category": table("damage,loss", "total,{loss}"),
    "source": table("loss", "{loss}") + "\nSource: the claims ledger\n",
    "years of a simulation": table("year,loss", "{n},{loss}"),
}


@pytest.mark.parametrize("form", UNDATED)
def test_files_with_no_dates(read, form):
    reading = read(UNDATED[form])
    assert reading.values.tolist() == LOSSES.tolist()
    assert reading.date_columns == []


@pytest.mark.parametrize("word", ["", "NA", "n/a", "NULL", "NaN", ".", "-", "—", "#N/A", "None"])
@pytest.mark.parametrize("at", [1, 9, 31])
def test_words_for_missing(read, word, at):
    values = read(with_line(CLEAN, at, f"2019-01-01,{word}")).values
    assert np.isnan(values.iloc[0])
    assert values.iloc[1:].tolist() == LOSSES.tolist()


@pytest.mark.parametrize("name", ["Höhe (m)", "HÖHE (M)", " hohe m", "3"])
def test_a_column_is_found_by_any_spelling_or_its_number(read, name):
    text = table("date,other,Höhe (m)", ISO + ",{n}.5,{loss}").encode("latin-1")
    reading = read(text, column=name)
    assert (reading.column, reading.values.tolist()) == ("Höhe (m)", LOSSES.tolist())


@pytest.mark.parametrize(
    ("header", "row", "first"),
    [
        ("Date,Time (GMT),loss", "{date:%Y/%m/%d},07:30,{loss}", "2019-12-20 07:30"),
        ("date,hour,loss", ISO + ",24,{loss}", "2019-12-21"),
        ("date,loss", ISO + " 07:30+05:30,{loss}", "2019-12-20 02:00"),
        ("date,loss", ISO + " 7:30 pm,{loss}", "2019-12-20 19:30"),
        ("month,loss", "{date:%Y-%m},{loss}", "2019-12-01"),
        ("quarter,loss", "{date:%Y}Q3,{loss}", "2019-07-01"),
        ("year,loss", "{date:%Y},{loss}", "2019-01-01"),
        (",loss", "19{n:02},{loss}", "1901-01-01"),
    ],
)
def test_times_and_coarse_dates(read, header, row, first):
    reading = read(table(header, row))
    assert reading.values.tolist() == LOSSES.tolist()
    assert reading.values.index[0] == pd.Timestamp(first)


def test_dates_that_cannot_be_read_are_not_dropped_in_silence(read):
    assert "'week 1' is not read as a date" in read(table(row="week {n},{loss}")).notes[0]


def test_dates_before_the_range_of_nanoseconds(read):
    index = read("date,flow\n0622-08-01,3.5\n1284-08-01,4.5\n1469-08-01,1.5\n").values.index
    assert index.year.tolist() == [622, 1284, 1469]


def test_rows_that_share_a_date_are_reversed_with_the_file(read):
    text = "date,loss\n2020-01-02,4.5\n2020-01-02,3.5\n2020-01-01,2.5\n2020-01-01,1.5\n"
    assert read(text).values.tolist() == [1.5, 2.5, 3.5, 4.5]


AMOUNTS = "loss\n" + "".join(f"{n}.5\n" for n in range(60))
DOUBTS = [
    ("a,b\n1.5,2.5\n3.5,1.5\n", "'a', 'b'.*--column", {"column": "b"}, [2.5, 1.5]),
    ("a,a\n1.5,2.5\n3.5,1.5\n", "--column", {"column": "2"}, [2.5, 1.5]),
    ('loss\n"1,234"\n12\n', "'1,234' in row 2.*1234 or 1.234", {"decimal": "."}, [1234, 12]),
    ("loss\n1,234\n5,678\n", "--decimal", {"decimal": ","}, [1.234, 5.678]),
    ("loss\n1.234\n12\n", "--decimal", {"decimal": ","}, [1234, 12]),
    ("1,5\n7,25\n3,1\n", "--separator none", {"separator": "none"}, [1.5, 7.25, 3.1]),
    ("d,x\n01/03/2020,5\n02/01/2020,7\n", "--date-order dmy", {"date_order": "dmy"}, [7, 5]),
    ("d,x\n01/03/2020,5\n02/01/2020,7\n", "--date-order mdy", {"date_order": "mdy"}, [5, 7]),
    ("x\n1.5\nIp\n2\n", "'Ip' in row 3.*--read-as Ip 0", {"read_as": [("ip", "0")]}, [1.5, 0, 2]),
    ("x\n1.5\n#DIV/0!\n2\n", "row 3.*--missing", {"missing": ["#DIV/0!"]}, [1.5, 2]),
    ("x\n1.5\ninf\n2\n1_0\n3\n", "2 cells.*--drop-text", {"drop_text": True}, [1.5, 2, 3]),
    ("x\n1.5\n2\n3\n>500\n", "'>500' in row 5", {"drop_text": True}, [1.5, 2, 3]),
    ("x\n1.5M\n500\n2.5M\n", "'500' in row 3", {"drop_text": True}, [1.5, 2.5]),
    ("a;x\nu;1.5\nu;2,5\nu;3.25\n", "'2,5' in row 3.*--decimal", {"drop_text": True}, [1.5, 3.25]),
    ("d,x\n2020-01-01,a\n2020-01-02,5\n2020-01-03,7\n", "row 2", {"missing": ["a"]}, [5, 7]),
    ("d,x\n2020-01-01,3\n2020-02-30,5\n2020-03-03,9\n", "Row 3", {"date": ["none"]}, [3, 5, 9]),
    ("d,x\n2020-01-01,3\n2020-02-03,5\n,9\n", "Row 4.*no date", {"date": ["none"]}, [3, 5, 9]),
    ("x\n1.5\n-999.0\n-999.0\n2\n", "-999 in 2.*row 3", {"missing": ["-999"]}, [1.5, 2]),
    ("x\n1.5\n-999\n2\n", "--read-as -999 -999", {"read_as": [("-999", "-999")]}, [1.5, -999, 2]),
    ("x\n1.5\n9999.9\n2\n", "--missing 9999.9", {"missing": ["9999.9"]}, [1.5, 2]),
    ("x\n-5000\n-999\n-999\n-999\n7\n", "--missing -999", {"missing": ["-999"]}, [-5000, 7]),
    (AMOUNTS + "-1\n" * 3, "--missing -1", {"missing": ["-1"]}, list(np.arange(60) + 0.5)),
]


@pytest.mark.parametrize(("text", "message", "answer", "expected"), DOUBTS)
def test_a_doubt_names_the_flag_that_settles_it(read, text, message, answer, expected):
    with pytest.raises(ValueError, match=message):
        read(text)
    assert read(text, **answer).values.dropna().tolist() == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x\n1.234\n5.678\n", [1.234, 5.678]),
        ("x\n0,234\n5,678\n", [0.234, 5.678]),
        ('x\n"1,234"\n"1,234,567"\n', [1234, 1234567]),
        ('x\n"12,34,567"\n5\n', [1234567, 5]),
        ("x;y\n1,234;0,5\n5,678;1,5\n", [1.234, 5.678]),
        ("x\n-5000\n-999\n999\n7000\n", [-5000, -999, 999, 7000]),
    ],
)
def test_what_the_file_settles_is_not_asked(read, text, expected):
    assert read(text, column="x").values.tolist() == expected


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("\n \n", {}, "empty"),
        ("date,loss\n", {}, "no rows of numbers"),
        ("<html><body>404</body></html>", {}, "HTML"),
        ('{"loss": [1, 2]}', {}, "JSON"),
        (bytes(range(256)), {}, "not a text file"),
        (zipped(**{"[Content_Types].xml": ""}), {}, "workbook"),
        (zipped(a="1", b="2"), {}, "2 files"),
        (gzip.compress(CLEAN.encode())[:-20], {}, "cut short"),
        (CLEAN, {"column": "los"}, "'date', 'loss'"),
        (CLEAN, {"encoding": "western"}, "unknown"),
        (CLEAN, {"separator": "ab"}, "one character"),
        (CLEAN, {"header": 99}, "--header"),
        (CLEAN, {"read_as": [("Ip", "none")]}, "a number"),
        ("a,a\n1,2\n3,1\n", {"column": "a"}, "Columns 1, 2"),
        ("a,b\n1,\n3,\n", {"column": "b"}, "no values"),
        (with_line(CLEAN, 20, "2020-05-01,1,234.5"), {}, "Row 21 has more cells"),
        (table(number=european), {}, "2 names.*3 cells"),
        (with_line(CLEAN, 20, "2020-05-01").replace(",", " "), {}, "Row 21 has fewer"),
        (with_line(CLEAN, 20, '2020-05-01,"3'), {}, "Row 21 opens a quote"),
    ],
)
def test_refusals(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_flags_for_the_layout(read):
    text = table("год:месяц:день:убыток", "{date:%Y:%m:%d}:{loss}").encode("cp1251")
    dates = ["год", "месяц", "день"]
    reading = read(text, separator=":", encoding="cp1251", date=dates)
    assert (reading.column, reading.values.index.tolist()) == ("убыток", DAYS.tolist())
    assert read("1,2,3\n5,7,1\n2,9,4\n", header=1, column="2").values.tolist() == [7, 9]


def test_rows_left_out_are_named(read):
    notes = read(with_line(CLEAN, 1, ",EUR") + "Total,123\n").notes
    assert re.search(r"row 2 \('EUR'\).*row 33 \('123'\)", " ".join(notes))


def test_a_doubt_far_down_a_long_file_is_found(read):
    with pytest.raises(ValueError, match="'nb' in row 50002"):
        read("loss\n" + "1.5\n2.5\n" * 25_000 + "nb\n3\n")


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lambda data: zipped(a=data)])
def test_the_size_limit_is_of_the_unpacked_text(read, monkeypatch, pack):
    monkeypatch.setattr(source, "SIZE_LIMIT", 2000)
    assert len(read(pack(b"1.5\n" * 500)).values) == 500
    with pytest.raises(ValueError, match="more than the limit"):
        read(pack(b"1.5\n" * 501))


@given(
    st.lists(st.floats(-1e9, 1e9), min_size=3, max_size=20),
    st.sampled_from([".,", ",.", ", ", ".'"]),
    st.sampled_from([";", "\t", ","]),
)
def test_numbers_come_back_in_any_notation(read, numbers, marks, separator):
    numbers = [round(number) + 0.25 for number in numbers]
    cells = [f"{number:,.2f}".translate(str.maketrans(".,", marks)) for number in numbers]
    text = f"name{separator}x\n" + "".join(f'a{separator}"{cell}"\n' for cell in cells)
    assert read(text).values.tolist() == numbers


@given(st.text('019.,;-/: "\n\nae#\t', max_size=60))
def test_any_text_is_read_or_refused_in_words(read, text):
    try:
        assert read(text).values.notna().any()
    except ValueError as error:
        assert re.search(r"--[a-z]|empty|quote", str(error))
