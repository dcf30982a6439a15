"""Every line of a file is either data or named in a note."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sktail.io import _reader

DAYS = pd.date_range("2019-12-20", periods=40)
LOSSES = np.round(np.random.default_rng(0).lognormal(3, 1, 40), 2).tolist()
ROWS = [f"{day:%Y-%m-%d},{loss}" for day, loss in zip(DAYS, LOSSES, strict=True)]
PIECES = [
    '"',
    "\n",
    "\r\n",
    "#",
    "# ",
    "//",
    "%",
    "```",
    ",",
    ", ",
    ";",
    "\t",
    "'",
    " ",
    "a",
    "b 2",
]


def text(*lines):
    return "\n".join(lines) + "\n"


@given(
    st.lists(st.lists(st.sampled_from(PIECES), max_size=5).map("".join), min_size=12, max_size=24),
    st.permutations(["note", "date", "loss"]),
    st.booleans(),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
)
def test_every_row_is_found_whatever_its_cells_hold(read, notes, names, dated, separator, quoting):
    buffer, count = io.StringIO(), len(notes)
    names = [name for name in names if dated or name != "date"]
    writer = csv.DictWriter(buffer, names, None, "ignore", delimiter=separator, quoting=quoting)
    writer.writeheader()
    for note, day, loss in zip(notes, DAYS, LOSSES, strict=False):
        writer.writerow({"note": note, "date": f"{day:%Y-%m-%d}", "loss": loss})
    values = read(buffer.getvalue(), "loss").values
    assert values.tolist() == LOSSES[:count]
    assert values.index.tolist() == list(DAYS[:count] if dated else range(2, count + 2))


@pytest.mark.parametrize("turn", [0, 1, 5, 20, 39])
@pytest.mark.parametrize("dated", [True, False])
def test_ids_may_take_a_comment_mark_midway(read, turn, dated):
    rows = [
        f"{'#' * (n >= turn)}{1200 + n},{row[11 * (not dated) :]}" for n, row in enumerate(ROWS)
    ]
    reading = read(text("id," + "date," * dated + "loss", *rows, "# moved, 2019"), "loss")
    assert reading.values.tolist() == LOSSES
    assert "comments: row 42" in reading.said


def test_a_row_that_is_commented_out_stays_out(read):
    reading = read(text("date,loss", "#" + ROWS[0], *ROWS[1:20], "#" + ROWS[20], *ROWS[21:]))
    assert reading.values.tolist() == LOSSES[1:20] + LOSSES[21:]
    assert "row 2 ('#2019-12-20'), row 22" in reading.said


@pytest.mark.parametrize("separator", "\t,")
@pytest.mark.parametrize("second", [(30, 'pipe 5"'), (30, '"big'), (6, 'pipe 5"'), (30, "none")])
@pytest.mark.parametrize("at", [0, 1, 2])
def test_stray_quotes_swallow_no_rows(read, separator, second, at):
    notes = dict([(0, "note"), (5, '"old'), second])
    rows = [row.split(",") for row in ["date,loss", *ROWS]]
    rows = [[*row[:at], notes.get(n, "ok"), *row[at:]] for n, row in enumerate(rows)]
    reading = read(text(*map(separator.join, rows)))
    assert reading.values.tolist() == LOSSES
    assert "stray quote is taken for text, in row 6" in reading.said


@pytest.mark.parametrize("at", [0, 20])
@pytest.mark.parametrize("comment", ["# " + "word " * 40_000, '# a,"' + "word " * 40_000])
def test_a_very_long_comment(read, at, comment):
    lines = ["date,loss", *ROWS]
    assert read(text(*lines[:at], comment, *lines[at:])).values.tolist() == LOSSES


def test_a_header_in_a_comment_under_prose(read):
    prose = ["Source: a survey, made in May, and June", "FG = wind (in 0.1 m/s, or so)", ""]
    rows = [f"  249,{row.replace('-', '')}, 5" for row in ROWS]
    reading = read(text(*prose, "# STN,YYYYMMDD,   RH,  FG", "", *rows), "RH")
    assert reading.values.tolist() == LOSSES
    assert "above the table: rows 1 to 2" in reading.said


def test_marks_after_numbers_and_remarks_after_the_columns(read):
    rows = [
        f"{day:%Y %m %d} {loss}{'*' * (n == 3)} 1.5#{' Provisional' * (n > 35)}"
        for n, (day, loss) in enumerate(zip(DAYS, LOSSES, strict=True))
    ]
    reading = read(text("yyyy mm dd rain sun", *rows, "Site closed"), "rain")
    assert reading.values.tolist() == LOSSES
    assert all(word in reading.said for word in ("* (1)", "row 38 ('Provisional')", "row 42"))


def test_text_after_cells_that_have_slid_is_no_remark(read):
    with pytest.raises(ValueError, match="Row 42 has more cells"):
        read(text("date,loss,note", *(row + ",ok" for row in ROWS), "2020-05-01,1,234.5,ok"))


def test_the_sections_round_a_table_are_named(read):
    above = ["[Details]", "Year Type,Water Year,Oct", "[End]", "[Gaps]", "2019-01-01,2019-02-01"]
    under = ["[End]", "[Rejected]", "1975,1979", "[End]"]
    reading = read(text(*above, "[End]", "[Values]", *(row + ",1.5" for row in ROWS), *under), "2")
    assert (reading.column, reading.values.tolist()) == ("2", LOSSES)
    assert "'[Details]', '[Gaps]'" in reading.said
    assert "under the table: rows 48 to 51" in reading.said


YEARS = [f"{year},{year % 7}.5" for year in range(2015, 2021)]


@pytest.mark.parametrize(
    "between", [["", "Annual", "date,loss"], ["", "year,total"], ["Annual"], [""], ["# Annual"]]
)
def test_a_second_table_is_left_out_and_rows_reads_it(read, between):
    content = text("date,loss", *ROWS, *between, *YEARS)
    reading = read(content)
    assert reading.values.tolist() == LOSSES
    assert "--rows" in reading.said
    last = content.count("\n")
    for first in (42, last - 5):
        assert read(content, rows=(first, last), column="2").values.size == 6


def test_the_same_dates_under_another_title_are_a_question(read):
    content = text("date,loss", *ROWS, "", "Gauge B", "date,loss", *ROWS[:30])
    with pytest.raises(ValueError, match=r"--rows 2 41 for the first, --rows 45 74 .* --rows 2 74"):
        read(content)
    assert read(content, rows=(2, 41)).values.tolist() == LOSSES
    assert read(content, rows=(45, 74)).values.tolist() == LOSSES[:30]
    assert read(content, rows=(2, 74)).values.size == 70


def test_pages_of_one_table_are_joined(read):
    reading = read(text("date,loss", *ROWS[:20], "", "Page 2", "date,loss", *ROWS[20:]))
    assert reading.values.tolist() == LOSSES
    assert all(row in reading.said for row in ("row 23", "row 24"))


def test_rows_and_header_reach_far_down(read):
    content = text("a,b,c", *["1,2,3.5"] * 1200, "", "date,loss", *ROWS)
    for options in ({"header": 1203}, {"rows": (1203, 9999)}, {"rows": (1204, 1243)}):
        reading = read(content, **options)
        assert (reading.column, reading.values.tolist()) == ("loss", LOSSES)
    assert read(content, "c", rows=(1100, 1104)).values.index.tolist() == [*range(1100, 1105)]


def test_a_title_needs_no_note_but_details_do(read):
    assert read(text("Losses in 2020", "", "date,loss", *ROWS)).said == ""
    assert "row 1, from 'Station 433'" in read(text("Station,433", "date,loss", *ROWS)).said


def test_minus_one_beside_zeros_is_kept_with_a_note(read):
    reading = read(text("rain", *map(str, range(60)), *["0", "0", "-1"] * 3))
    assert reading.values.count() == 69
    assert "--read-as -1 0" in reading.said


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y-%m-%dT%H:%M", "%d.%m.%Y", "%Y%m%d"])
@pytest.mark.parametrize("mark", ".,")
def test_the_fast_way_gives_what_the_slow_one_does(read, monkeypatch, form, mark):
    numbers = np.random.default_rng(0).normal(size=40)
    cells = ["NA", *(str(number).replace(".", mark) for number in numbers[1:])]
    rows = (f"A;{day:{form}};{cell}" for day, cell in zip(DAYS, cells, strict=True))
    content = text("site;date;loss", *rows)
    with monkeypatch.context() as patch:
        patch.setattr(_reader, "read_cells", None)
        fast = read(content, by=["site"]).values
    monkeypatch.setattr(_reader, "read_plain", lambda *_: None)
    pd.testing.assert_series_equal(fast, read(content, by=["site"]).values, check_exact=True)
    assert fast.tolist()[1:] == numbers[1:].tolist()
