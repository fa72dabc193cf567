import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from calib import read_model
from calib.cli import main


@pytest.fixture
def calib(capsys, monkeypatch, tmp_path):
    def call(line):
        monkeypatch.chdir(tmp_path)
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, *capsys.readouterr()

    return call


def test_json_has_the_promised_keys_and_notes_go_to_standard_error(calib):
    status, out, err = calib("analyse awareness --set e1=0 --set e2=0 --set ψ1=0.04671 --json")
    found = json.loads(out)
    assert (status, found["Rc"]) == (0, approx(9.48720172, rel=1e-5))
    assert found["R0"] < 1
    assert sum(found["disease_free"].values()) == approx(750 / 4.32e-5)
    assert found["sensitivity"]["Lambda"] == approx(1)
    assert err.startswith("Note: Births and deaths")


def test_a_grid_is_csv(calib):
    table = pd.read_csv(io.StringIO(calib("analyse sir --grid beta=1:2:3 --grid gamma=0.5:1")[1]))
    assert (list(table), len(table)) == (["beta", "gamma", "Rc"], 150)
    assert list(table["Rc"]) == approx(list(table["beta"] / table["gamma"]))


def test_simulate_prints_csv_and_draws(calib, tmp_path):
    status, out, err = calib("simulate sir --days 14 --set beta=0 --method rk4 --plot sir.svg")
    table = pd.read_csv(io.StringIO(out))
    assert (status, list(table), list(table["day"])) == (0, ["day", "S", "I", "R"], list(range(15)))
    assert table["I"][2] == approx(0.367879, rel=1e-5)
    assert "against LSODA" in err
    assert "SIR: 14 days" in (tmp_path / "sir.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("analyse sirr", "Did you mean 'sir'?"),
        ("analyse sir --set bta=1", "Did you mean 'beta'?"),
        ("analyse sir --set beta=0,4", "such as 0.4"),
        ("analyse sir --set beta=inf", "outside its range"),
        ("analyse sir --grid beta=2:1 --grid gamma", "like e1=0:1:50"),
        ("analyse sir --grid beta", "two different"),
        ("analyse sir --bifurcation bta", "Did you mean 'beta'?"),
        ("analyse sir --taylor 0", "from 1 to"),
        ("simulate sir", "--days"),
        ("simulate sir --days 2 --plot sir.doc", ".png"),
    ],
)
def test_bad_input_exits_2_with_one_message(calib, line, words):
    status, out, err = calib(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err


def test_a_console_without_greek_still_gets_the_answer(tmp_path):
    path = tmp_path / "greek.toml"
    path.write_text(read_model("sir").text.replace('"SIR"', '"βγ\\u001b[2J"'), encoding="utf-8")
    command = [sys.executable, "-c", "from calib.cli import main; main()", "analyse", str(path)]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, check=True
    )
    assert done.stdout.startswith(b"?? [2J")
    assert b"R0 = beta / gamma" in done.stdout


def test_a_run_gets_intervals_that_agree_with_its_summary(calib):
    assert calib("fit boarding-school --out run --cores 1")[0] == 0
    found = json.loads(calib("analyse run --json")[1])
    summary = json.loads(Path("run/summary.json").read_text(encoding="utf-8"))["R0"]
    for key in ("lower", "median", "upper"):
        assert found["intervals"]["numbers"]["R0"][key] == approx(summary[key], rel=0.03)
