"""The reading: what it says, how it is stored and shown, and that its settings hold as a file grows."""

import json
import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pytest
from typer.testing import CliRunner

from calib.base.errors import InputError
from calib.cli.data import app
from calib.data.api import check_data, read_data
from calib.data.options import ReadOptions
from calib.data.read import read_series
from calib.data.series import Series
from calib.render.series_plot import plot_series
from tests.data.sheets import COUNTS, assert_pinned, column, days, periods, read, table

STATES = table(
    "date,state,new cases,total cases,tests", "{k}/03/2020,Edo,{n},{c},{s}|{k}/03/2020,Oyo,1,{i},2"
)


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def stored(series):
    return json.loads(json.dumps(asdict(series), default=np.ndarray.tolist))


def test_each_choice_has_its_evidence_and_its_settings(load):
    reading = load(STATES, place="edo", gaps="zero").reading
    assert [choice.about for choice in reading.choices] == ["column", "place", "dates", "kind"]
    assert reading.choices[1].evidence == "'state' holds that name"
    assert reading.other_columns == ("new cases", "tests")
    assert reading.settings == {
        "column": "total cases",
        "new_column": "new cases",
        "place": "edo",
        "date_column": "date",
        "date_format": "dmy",
        "kind": "cumulative",
        "gaps": "zero",
    }


def test_the_description_follows_the_series(load):
    series = load(STATES, place="Edo")
    chosen = "Edo, total cases, read as running totals"
    assert series.description == f"{chosen}: 8 periods, daily, from 2020-03-14 to 2020-03-21, total 69"
    start = series.begin[0]
    assert (
        series.summed(7, start).description == f"{chosen}: 2 periods, from 2020-03-14 to 2020-03-21, total 69"
    )
    assert (
        series.between(start, start + 1).description == f"{chosen}: 1 period, daily, on 2020-03-14, total 5"
    )
    assert series.between(0, 1).description == f"{chosen}: no reports"


def test_a_place_that_was_not_asked_for_is_named(load):
    text = table("date,location,cases", "{d},Ghana,{n}|{d},Mali,{m}")
    assert load(text + table("", "{d},World,{s}")).description.startswith("World, cases")
    assert load(text, place="all").description.startswith("the sum of 2 places, cases")


def test_a_series_is_rebuilt_from_json(load):
    series = load(STATES + "22/03/2020,Edo,5,70,1\n", where={"state": ["Edo", "Oyo"]})
    again = Series.from_dict(stored(series))
    assert (again.reading, again.findings, again.checksums) == (
        series.reading,
        series.findings,
        series.checksums,
    )
    assert periods(again) == periods(series)


def test_a_series_stored_without_a_reading(load):
    old = stored(load(STATES, place="Edo"))
    del old["reading"]
    assert Series.from_dict(old).reading is None
    assert Series.from_dict(old).description.startswith("Edo, counts: 8 periods")


def more(row, dates=None):
    return table("", row, COUNTS * 2, dates or days(16, "2020-03-22"))


GROWN = {
    "the kind": (column("cases", [3, 1]), column("cases", range(4, 200, 4), days(49, "2020-03-16"))[11:]),
    "the column": (table("date,cases,cumulative cases", "{d},{n},"), more("{d},{n},{c}")),
    "the total rows": (
        table("date,sex,cases", "{d},M,{n}|{d},F,{m}"),
        more("{d},M,{n}|{d},F,{m}|{d},All,{s}"),
    ),
    "the cases of a line list": (
        table("epid,onset,status", "A{i},{d},Suspected"),
        more("B{i},{d},Confirmed"),
    ),
    "the dates of a line list": (table("epid,date,onset", "A{i},{d},"), more("B{i},{d},2020-03-01")),
    "the decimal mark": ('date,new cases\n2020-03-14,"1,204"\n2020-03-15,7\n', '2020-03-16,"2,5"\n'),
}


@pytest.mark.parametrize("name", GROWN)
def test_a_longer_file_is_not_read_another_way(load, name):
    text, added = GROWN[name]
    first = load(text)
    expected = periods(first)
    assert periods(load(text + added))[: len(expected)] != expected, "left to itself, the reading changes"
    try:
        assert periods(load(text + added, **first.reading.settings))[: len(expected)] == expected
    except InputError as error:
        assert (name, error.place) == ("the decimal mark", "row 4")


def test_the_settings_suit_every_file_of_a_list(save):
    later = column("confirmed", [3, 8, 2], ["22/03/2020", "23/03/2020", "24/03/2020"])
    joined = [save(column("cases", COUNTS), "a.csv"), save(later, "b.csv")]
    assert_pinned(joined, read(joined))
    by_name = [save(column("count", COUNTS), "cases.csv"), save(column("count", COUNTS[::-1]), "deaths.csv")]
    assert_pinned(by_name, read_series(by_name, default_measure="deaths"))


def test_the_settings_need_no_model(save):
    path = save(table("date,cases,deaths,boys", "{d},{m},{n},{s}"))
    assert_pinned(path, read_series(path, default_measure="deaths"))
    assert_pinned(path, read_series(path, default_measure="boys", default_level=True))


def test_the_settings_serve_another_place(save):
    path = save(table("date,Edo cases,Oyo cases,Total cases", "{d},{n},{m},{s}"))
    settings = read(path, place="Edo").reading.settings | {"place": "Oyo"}
    assert read_series(path, ReadOptions(**settings)).value.sum() == 2 * sum(COUNTS)


def test_check_shows_which_column_it_found_no_faults_in(save):
    shown = run("check", save(table("date,value,population", "{d},{n},900"))).stdout
    assert "'value', because it is the table's only measure" in shown
    assert "Not read: 'population'" in shown
    assert "No faults found in value." in shown


def test_json_and_python_give_the_reading(save):
    path = save(STATES.replace("Edo,4,18", "Edo,,"))
    shown = json.loads(run("read", path, "--where", "state=Edo", "--json").stdout)
    assert shown["periods"][2] == {"start": "2020-03-16", "end": "2020-03-17", "count": 16}
    assert (shown["findings"][0]["kind"], shown["findings"][0]["start"]) == ("gap", "2020-03-16")
    for frame in (read_data(path, where={"state": "Edo"}), check_data(path, where={"state": "Edo"})):
        assert json.loads(json.dumps(frame.attrs["reading"])).items() <= shown.items()


def test_the_plot_shows_a_long_period_by_its_average_and_marks_the_fault(save, tmp_path):
    path = save(column("cumulative cases", [0, 5, 9, 12, None, 20]))
    values, faults = plot_series(read(path)).axes
    assert list(values.patches[0].get_data().values[::2]) == [0, 5, 4, 3, 4]
    assert [label.get_text() for label in faults.get_yticklabels()] == ["gap (1)"]
    run("read", path, "--plot", tmp_path / "series.png")
    assert (tmp_path / "series.png").read_bytes().startswith(b"\x89PNG")


def test_the_light_modules_load_neither_pandas_nor_httpx():
    modules = ", ".join(f"calib.data.{name}" for name in ("series", "reading", "options", "meaning.places"))
    code = f"import sys, {modules}; print(sorted({{'pandas', 'httpx'}} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
