"""A trial sees each kind of fault. The commands here are stand-ins that have one."""

from pathlib import Path

import pytest

import calib
from tests.together import commands
from tests.together.commands import Answer
from tests.together.trial import FAULT, SKIPPED, try_seed


def outcomes_with(run_command, folder, monkeypatch):
    monkeypatch.setattr(commands, "run_command", run_command)
    return try_seed(1, folder).outcomes


def kinds(outcome):
    return [fault.kind for fault in outcome.faults]


def test_a_traceback_is_a_fault_with_its_place(tmp_path, monkeypatch):
    def fail(*arguments, **options):
        raise KeyError("cases")

    for name in ("fit", "validate", "backtest"):
        monkeypatch.setattr(calib, name, fail)
    outcomes = try_seed(1, tmp_path).outcomes
    (fault,) = outcomes["fit"].faults
    assert (outcomes["fit"].status, fault.kind, fault.message) == (FAULT, "traceback", "KeyError: 'cases'")
    assert fault.place.startswith("calib/cli/")
    assert outcomes["forecast"].status == SKIPPED


@pytest.mark.parametrize(
    ("answer", "kind"),
    [
        (Answer(2, "", "Error: together.toml: needs a population.\n"), "unexplained refusal"),
        (Answer(2, "", "Error: no origin could be fitted. The last: KeyError: 'cases'\n"), "hidden failure"),
        (Answer(2, "", "Error: one.\nError: two.\n"), "unclear refusal"),
        (Answer(1, "", "Error: No such file.\n"), "unclear refusal"),
        (Answer(0, "Done, with nothing written.\n", ""), "broken promise"),
    ],
)
def test_an_answer_that_is_no_result_is_a_fault(answer, kind, tmp_path, monkeypatch):
    outcomes = outcomes_with(lambda *arguments: answer, tmp_path, monkeypatch)
    assert kinds(outcomes["backtest"])[0] == kind


def test_a_failed_task_is_a_fault(tmp_path, monkeypatch):
    def run_command(*arguments):
        for name, text in {
            "validation/simulations.csv": "status,reason\nconverged,\nfailed,KeyError: 'cases'\n",
            "backtest/origins.csv": "origin,failure\n7,\n14,KeyError: 'cases'\n",
        }.items():
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_text(text, encoding="utf-8")
        return Answer(3, "", "")

    outcomes = outcomes_with(run_command, tmp_path, monkeypatch)
    assert kinds(outcomes["validate"])[0] == kinds(outcomes["backtest"])[0] == "hidden failure"
