"""What is wrong with a model is data, as well as words."""

import json

import pytest

import calib
from calib.base.errors import Fault, TrustWarning
from calib.base.findings import Finding, Severity
from calib.base.voices import Option, on_command_line, speaking
from tests.model import printed
from tests.model.test_equations import seir


def refused(function, *arguments, **options):
    with pytest.raises(calib.InputError) as raised:
        function(*arguments, **options)
    finding = raised.value.finding
    assert Finding.from_dict(json.loads(json.dumps(finding.to_dict(), allow_nan=False))) == finding
    return finding


def test_an_unknown_name_is_in_the_evidence():
    found = refused(calib.read_model, seir("R = gamma*I", "R = gama*I"))
    assert (found.kind, found.place) == (Fault.UNKNOWN_NAME, "equations.R")
    assert found.evidence == {"name": "gama", "nearest": "gamma"}
    assert str(found) == "model, equations.R: unknown name 'gama'. Did you mean 'gamma'?"


def test_an_error_in_a_definition_keeps_its_kind_and_its_place():
    found = refused(calib.read_model, seir(definitions={"a": "b", "b": "a"}))
    assert (found.kind, found.place) == (Fault.CONFLICT, "definitions.a")
    assert found.evidence["circle"] == ["a", "b", "a"]


def test_a_value_outside_an_endless_range_can_be_stored():
    found = refused(calib.simulate, "sir", 10, set={"gamma": -1})
    assert (found.kind, found.evidence["name"], found.evidence["value"]) == (Fault.OUT_OF_RANGE, "gamma", -1)


def test_a_term_with_two_readings_is_a_question():
    found = refused(calib.read_model, printed.HTLV)
    assert found.severity == Severity.QUESTION and found.evidence == {"rate": "r * y", "target": "u"}


def test_an_option_is_worded_for_whoever_asks():
    found = refused(calib.simulate, "sir")
    assert found.options == [Option("days", 100)] and "`days=100`" in str(found)
    with speaking(on_command_line):
        assert "--days 100" in str(found)


def test_a_slip_is_a_finding_and_a_note_is_its_words():
    model = calib.read_model(seir("+ mu*N", "+ mu*N - 50*h"))
    [slip] = model.findings
    assert (slip.kind, slip.evidence) == ("outflow when empty", {"rate": "50 * h", "compartment": "S"})
    assert calib.analyse(model).notes[0] == str(slip)


def test_a_warning_carries_its_finding_and_points_at_the_caller():
    with pytest.warns(TrustWarning) as issued:
        calib.simulate("sir", 20, method="rk4", step=5, every=5, set={"beta": 0.9, "gamma": 0.2})
    assert issued[-1].message.finding.kind == "inaccurate method" and issued[-1].filename == __file__
