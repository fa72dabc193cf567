"""Containers, limits, and files that are not tables."""

import gzip
import io
import zipfile

import openpyxl
import pandas as pd
import pytest

from calib.base.errors import InputError
from calib.data.tables import limits
from tests.data.sheets import COUNTS, DOUBLE, column, days, periods, read, said, table

PLAIN = table("date,cases", "{d},{n}")


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def rows(counts):
    return [("date", "count"), *zip(days(), counts, strict=True)]


def archive(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in files.items():
            file.writestr(name, content)
    return buffer.getvalue()


def test_the_sheet_is_found_by_measure_place_or_name(load):
    by_measure = workbook(Notes=[["Read me"]], Cases=rows(COUNTS), Deaths=rows(DOUBLE))
    assert list(load(by_measure, measure="deaths").value) == DOUBLE
    by_state = workbook(Edo=rows(COUNTS), Oyo=rows(DOUBLE))
    assert list(load(by_state, place="Oyo").value) == list(load(by_state, sheet="oyo").value) == DOUBLE
    with pytest.raises(InputError, match="several sheets that could be meant: 'Edo' and 'Oyo'"):
        load(by_state)
    with pytest.raises(InputError, match=r"no sheet 'Oyoo'\. Did you mean 'Oyo'"):
        load(by_state, sheet="Oyoo")


def test_a_workbook_tells_a_number_from_text_that_looks_like_it(load):
    assert load(workbook(A=rows([1.204, *COUNTS[1:]]))).value[0] == 1.204
    with pytest.raises(InputError, match="`decimal`"):
        load(workbook(A=rows(["1.204", *COUNTS[1:]])))


def test_a_zip_with_other_things_in_it(load):
    files = {"README.txt": "Read me", "__MACOSX/._a.csv": "\0\1", "a.xlsx": workbook(A=rows(COUNTS))}
    assert list(load(archive(files)).value) == COUNTS


@pytest.mark.parametrize(
    "text", ["sep=;\n" + PLAIN.replace(",", ";"), *(PLAIN.replace(",", mark) for mark in (":", "   "))]
)
def test_unusual_separators(load, text):
    assert list(load(text).value) == COUNTS


def test_data_frames():
    dates = pd.date_range("2020-03-14", periods=8)
    frame = pd.DataFrame({"cases": COUNTS}, index=dates)
    expected = list(zip(days(), days(), COUNTS, strict=True))
    for source in (
        frame,
        frame["cases"],
        frame.tz_localize("Africa/Lagos"),
        frame.astype("Int64").reset_index(),
    ):
        assert periods(read(source)) == expected
    weekly = frame.set_axis(pd.period_range("2021-01-04", periods=8, freq="W"))
    assert periods(read(weekly))[0] == ("2021-01-04", "2021-01-10", 5)
    assert read(frame).checksums != read(frame + 1).checksums


def test_a_place_far_down_a_long_file(load):
    row = "|".join(f"{{d}},P{number},{number}" for number in range(400))
    text = table("date,district,new cases", row) + table("", "{d},Last,{n}")
    assert list(load(text, place="Last").value) == COUNTS


def test_an_edited_file_is_read_afresh(load):
    assert [load(column("new cases", [1, last])).value[1] for last in (2, 3)] == [2, 3]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"%PDF-1.7 ...", "is a PDF"),
        (b"<!DOCTYPE html><p>Sign in", "is a web page"),
        (b'[{"date": "2020-03-14"}]', "JSON"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is not text"),
        (archive({"a.csv": PLAIN})[:60], "damaged"),
        (gzip.compress(PLAIN.encode())[:40], "damaged"),
        (archive({"a.png": "x"}), "holds no table"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "not a workbook that can be read"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_are_not_tables(load, content, message):
    with pytest.raises(InputError, match=f"^sheet.csv: .*{message}"):
        load(content)


def test_sources_that_are_not_files(tmp_path):
    for source, message in [
        (tmp_path, "is a folder"),
        ("ncdc-nigeria-dayly", "Did you mean 'ncdc-nigeria-daily'"),
        (tmp_path / ("x" * 400), "neither a file nor a name"),
        ([], "empty list"),
        (7, "should be a name"),
    ]:
        with pytest.raises(InputError, match=message):
            read(source)


BULKY = PLAIN + "\n" * 1_100_000


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (BULKY, "1 MB\\."),
        (gzip.compress(BULKY.encode()), "1 MB when unpacked"),
        (archive({"a.csv": BULKY}), "1 MB when unpacked"),
    ],
    ids=["plain", "gzip", "zip"],
)
def test_the_limit_on_size(load, monkeypatch, content, message):
    monkeypatch.setattr(limits, "MOST_BYTES", 1_000_000)
    with pytest.raises(InputError, match=f"over the limit of {message}"):
        load(content)


def test_the_other_limits(load):
    book, stray = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1048576"] = "date", 1
    book.save(stray)
    for content, message in [
        ("a," * 20_001, "over 20,000 columns"),
        ("a," * 10_000 + "\n1" * 20_000, "limit of 100,000,000 cells"),
        (stray.getvalue(), "limit of 100,000,000 cells"),
        (archive({f"{number}.csv": PLAIN for number in range(201)}), "over 200 tables"),
        ("day,cases\n1,1\n200000,2\n", "over 100,000 days"),
    ]:
        with pytest.raises(InputError, match=message):
            load(content)


def test_a_row_that_lacks_a_cell_is_refused(load):
    text = table("date,tests,cases,deaths", "{d},{m},{n},1")
    with pytest.raises(InputError, match="row 4: has 3 cells under 4 headings"):
        load(text.replace(",8,4,1", ",4,1"))
    with pytest.raises(InputError, match="row 4: has 3 cells under 4 headings"):
        load(table("date;cases;deaths;source", '{d};{n};1;"a; b"').replace(";4;1;", ";1;"))


@pytest.mark.parametrize(
    "text",
    [
        table("date,cases,deaths", "{d},{n},1").replace(",4,1", ",4,"),
        table("date,cases,remarks", "{d},{n},late").replace(",4,late", ",4"),
        table("date,cases,deaths", "{d},{n}").replace(",4\n", ",4,1\n"),
        table("date,cases,deaths", "{d},{n},1").replace(",1\n", "\n", 2),
        table("date,cases,deaths", "{d},{n},1") + "Total,69\n",
    ],
)
def test_a_row_may_leave_out_its_empty_end(load, text):
    assert list(load(text).value) == COUNTS


@pytest.mark.parametrize("error", ["#REF!", "#VALUE!"])
def test_an_error_in_a_workbook_is_named(load, error):
    series = load(workbook(Notes=[["Read me"]], Cases=rows([5, 9, error, *COUNTS[3:]])))
    assert f"'{error}' in row 4" in said(series, "unreadable cell")


@pytest.mark.parametrize(("number", "style"), [(2348030000000, "[h]:mm"), (10**14, "[mm]:ss")])
def test_a_number_too_large_for_its_format_is_refused(load, number, style):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows([5, 9, number, *COUNTS[3:]]):
        book.active.append(row)
    book.active["B4"].number_format = style
    book.save(buffer)
    with pytest.raises(InputError, match="row 4: has a number that is formatted as a time"):
        load(buffer.getvalue())
