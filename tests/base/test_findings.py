"""Findings are data, which each reader words in its own terms."""

import ast
import json
import pickle
from dataclasses import asdict
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import calib
from calib.base.errors import Fault, refusal
from calib.base.findings import Doubt, Finding, Quantity, warning
from calib.base.names import Name
from calib.base.voices import Option, on_command_line, speaking
from calib.posterior.checks import guesses
from calib.posterior.summary_words import headline, rt_sentence
from calib.runs.run import folder_of

SOURCE = Path(calib.__file__).parent
OPTIONS = st.builds(Option, st.sampled_from(["until", "places"]), st.none() | st.text() | st.lists(st.text()))
PHRASES = st.text(min_size=1) | OPTIONS | st.lists(st.text() | OPTIONS, min_size=1).map(tuple)
DOUBT = Doubt("odd week", (Quantity.RT,), "The last week is odd.", stamp="ODD WEEK", meaning="An odd week")


@settings(derandomize=True, max_examples=60, deadline=None)
@given(PHRASES, st.lists(PHRASES, max_size=3), st.text(), st.booleans())
def test_a_finding_is_the_same_after_a_trip_through_json(statement, remedies, group, is_doubt):
    made = (
        DOUBT.found(statement, *remedies, rows=[1, 2]) if is_doubt else warning("odd", statement, *remedies)
    )
    finding = made.about(Name("cases", group)).at("a.csv", Option("sheet")).during(1.0, 8.0)
    for stored in (finding.to_dict(), asdict(finding)):
        assert Finding.from_dict(json.loads(json.dumps(stored))) == finding


def test_one_error_is_worded_for_whoever_asks_and_survives_a_workers_trip():
    remedy = ("Give ", Option("data", {"cases": ["a b.csv", "c.csv"]}), ".")
    error = pickle.loads(
        pickle.dumps(refusal(Fault.MISSING, "is {empty}.", remedy, place=Option("first"), rows=0))
    )
    assert str(error) == "`first`: is {empty}. Give `data={'cases': ['a b.csv', 'c.csv']}`."
    with speaking(on_command_line):
        assert str(error) == '--from: is {empty}. Give --data "cases=a b.csv" --data cases=c.csv.'
    assert (error.kind, error.finding.evidence) == (Fault.MISSING, {"rows": 0})
    assert [each.name for each in error.finding.options] == ["first", "data"]


def test_a_program_can_still_raise_and_read_the_error_as_released():
    error = calib.InputError("is wrong.", Path("a.toml")).at("other", "set.beta")
    assert (error.problem, error.source, error.place) == error.args == ("is wrong.", "a.toml", "set.beta")
    assert str(error) == "a.toml, set.beta: is wrong."


def test_a_stored_warning_is_worded_for_whoever_opens_the_run(here, no_pages, command):
    assert (
        "Fit without --method."
        in command("fit", "boarding-school", "--method", "least-squares", "--out", "a")[2]
    )
    assert any(each.endswith("Fit without `method`.") for each in calib.load("a").warnings)
    assert "`calib show` gives the reasons." in command("forecast", "a")[2]
    with pytest.warns(calib.TrustWarning, match=r"`print\(run\)` gives the reasons"):
        calib.load("a").forecast(1)


@pytest.mark.parametrize("quantity", [Quantity.R0, Quantity.RT, Quantity.FORECAST])
def test_a_new_doubt_is_one_edit_and_reaches_just_the_numbers_that_it_touches(
    quantity, here, monkeypatch, recwarn
):
    doubt = Doubt("odd week", (quantity,), "The last week is odd.", stamp="ODD WEEK", meaning="An odd week")
    with monkeypatch.context() as patch:
        patch.setattr(guesses, "_unfitted", lambda _: [doubt.found("Week 9 is odd.", "Check it.", week=9)])
        calib.fit("boarding-school", out="run", progress=False)
    run = calib.load("run")
    summary = folder_of(run).summary
    assert run.warnings[0] == "Week 9 is odd. Check it."
    assert "The last week is odd." in (run.path / "report.html").read_text(encoding="utf-8")
    assert headline(summary).startswith("ODD WEEK") == (quantity == Quantity.R0)
    assert rt_sentence(summary).startswith("ODD WEEK") == (quantity == Quantity.RT)
    run.forecast(1)
    repeated = [str(each.message) for each in recwarn] + [*run.scenario(cut=0.3, weeks=1).warnings]
    assert sum(each.startswith("An odd week") for each in repeated) == (
        2 if quantity == Quantity.FORECAST else 0
    )


def calls_in_source():
    for path in SOURCE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Call):
                yield path.relative_to(SOURCE).as_posix(), ast.unparse(node.func), node


def test_the_source_gives_no_bare_text_as_an_error_or_a_warning_and_only_storage_reads_a_name():
    calls = [*calls_in_source()]
    errors = [(path, node) for path, name, node in calls if name == "InputError"]
    assert errors
    assert [path for path, node in errors if isinstance(node.args[0], ast.Constant | ast.JoinedStr)] == []
    assert {path for path, name, _ in calls if name == "warnings.warn"} == {"base/errors.py"}
    assert {path.partition("/")[0] for path, name, _ in calls if name == "Name.from_stored"} == {"runs"}
