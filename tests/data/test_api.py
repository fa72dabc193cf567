"""The commands, their Python twins, and the CSV that they write."""

import csv
import io

import pandas as pd
import pytest
from typer.testing import CliRunner

from calib.base.errors import InputError
from calib.cli.data import app
from calib.data.api import check_data, read_data
from calib.data.csvtext import to_csv
from calib.data.options import ReadOptions
from tests.data.sheets import column, table


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_read_keeps_results_and_notes_apart(save):
    result = run("read", save(column("total cases", [0, 5, 9, 12, None, 20])))
    assert result.stdout.splitlines()[::5] == ["start,end,count", "2020-03-18,2020-03-19,8"]
    assert "sheet.csv, total cases" in result.stderr
    assert "Note: There are no reports for 2020-03-18" in result.stderr


def test_check_lists_faults():
    assert "11,188 for 2020-08-04" in run("check", "ncdc-nigeria-daily", "--measure", "recovered").stdout
    school = run("check", "boarding-school-1978").stdout
    assert "14 levels, daily, from 1978-01-22 to 1978-02-04, highest 298." in school
    assert "No faults found in in_bed." in school


def test_every_setting_is_a_flag():
    from typer.main import get_command

    flags = {parameter.name for parameter in get_command(app).commands["read"].params}
    assert flags == {"files", "as_json", "plot", "rows", *ReadOptions.model_fields}


def test_a_bad_setting_is_named():
    with pytest.raises(InputError, match="kind: should be 'new', 'cumulative' or 'level'"):
        run("read", "ncdc-nigeria-daily", "--kind", "daily")
    with pytest.raises(InputError, match="Did you mean 'gaps'"):
        read_data("ncdc-nigeria-daily", gap="zero")


def test_a_file_cannot_steer_the_terminal(save):
    assert "\x1b" not in run("check", save(table("date,cases \x1b[J", "{d},{n}"))).stdout


def test_python_twins():
    frame = read_data("ncdc-nigeria-daily", measure="recovered")
    assert to_csv(frame) == run("read", "ncdc-nigeria-daily", "--measure", "recovered").stdout
    assert any("11,188" in line for line in frame.attrs["findings"])
    faults = check_data("ncdc-nigeria-daily", measure="recovered").set_index("kind")
    assert pd.Timestamp("2020-08-04") in list(faults.loc[["backlog"], "end"])


@pytest.mark.parametrize(
    ("name", "setting"),
    [
        ("who-nigeria-weekly", {}),
        ("owid-nigeria-vaccination", {"measure": "doses"}),
        ("ncdc-nigeria-daily", {}),
    ],
)
def test_what_read_prints_can_be_read_again(save, name, setting):
    frame = read_data(name, **setting)
    assert to_csv(read_data(save(to_csv(frame)))) == to_csv(frame)


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1", "a;=1", "a\r=1"])
def test_text_cannot_run_as_a_formula(text):
    written = to_csv(pd.DataFrame({text: [text], "kind": pd.Categorical([text])}))
    for separator in ",;\t":
        cells = [cell for row in csv.reader(io.StringIO(written), delimiter=separator) for cell in row]
        assert not any(cell.strip().startswith(tuple("=+-@")) for cell in cells)


def test_numbers_and_plain_text_are_left_alone():
    assert (
        to_csv(pd.DataFrame({"a": [-1.5], "b": ["-2"], "c": ["Akwa-Ibom"]})) == "a,b,c\n-1.5,-2,Akwa-Ibom\n"
    )
