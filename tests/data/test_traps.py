"""Files that are easy to misread. traps/answers.csv gives the flags and the right answer for each."""

import csv
import io
import shlex
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from calib.base.errors import InputError
from calib.base.voices import on_command_line, speaking
from calib.cli.data import app

FOLDER = Path(__file__).parent / "traps"
ANSWERS = list(csv.DictReader(io.StringIO((FOLDER / "answers.csv").read_text(encoding="utf-8"))))


def read(answer, flags=""):
    arguments = ["read", str(FOLDER / f"{answer['file']}.csv"), *shlex.split(f"{answer['flags']} {flags}")]
    with speaking(on_command_line):
        return pd.read_csv(io.StringIO(CliRunner().invoke(app, arguments, catch_exceptions=False).stdout))


@pytest.mark.parametrize("answer", ANSWERS, ids=[answer["file"] for answer in ANSWERS])
def test_it_is_read_rightly_or_refused_with_the_flag_that_reads_it(answer):
    if answer["refusal"]:
        with pytest.raises(InputError) as refusal:
            read(answer)
        with speaking(on_command_line):
            assert answer["refusal"] in refusal.value.problem
    if answer["total"]:
        frame = read(answer, answer["refusal"])
        assert frame["count"].sum() == int(answer["total"])
        assert not answer["period"] or answer["period"] in set(frame["start"] + ".." + frame["end"])
