"""What reading has to say is data, from which a program can answer it."""

import json

import pytest

from calib.base.errors import InputError, located
from calib.base.findings import Finding, Severity
from calib.base.voices import on_command_line, speaking
from calib.data.api import series_from
from calib.data.messages import DataFault
from calib.data.periods.kinds import is_contrary
from calib.data.series import Series

DAYS = "\n".join(f"2024-01-{day:02},{{0}}{count}" for day, count in enumerate([5, 9, 4, 8, 3, 9], 1)) + "\n"


@pytest.mark.parametrize(
    ("text", "kind", "name"),
    [
        (
            "date,new cases\n01/03/2020,5\n02/03/2020,3\n03/03/2020,8",
            DataFault.WHICH_DATE_ORDER,
            "date_format",
        ),
        ("date,cases\n2024-01-01,2\n2024-01-02,5\n2024-01-03,9", DataFault.NEW_OR_CUMULATIVE, "kind"),
        (
            "date,north cases,south cases\n" + DAYS.format("").replace("\n", ",2\n"),
            DataFault.WHICH_COLUMN,
            "column",
        ),
        (
            "date,state,new cases\n" + DAYS.format("Edo,") + DAYS.format("Oyo,"),
            DataFault.WHICH_PLACE,
            "place",
        ),
    ],
)
def test_a_question_names_its_setting_and_its_first_choice_answers_it(put, text, kind, name):
    with pytest.raises(InputError) as raised:
        series_from(put("cases.csv", text), {})
    asked = raised.value.finding
    assert (asked.kind, asked.severity) == (kind, Severity.QUESTION)
    assert asked.options[0].name == name and "--" not in str(asked)
    with speaking(on_command_line):
        assert f"--{name.replace('_', '-')}" in str(asked)
    assert Finding.from_dict(json.loads(json.dumps(asked.to_dict()))) == asked
    assert len(series_from("cases.csv", {name: asked.evidence["choices"][0]}).value)


def test_an_error_keeps_its_kind_and_evidence_wherever_it_is_located(put):
    with pytest.raises(InputError) as raised, located("fit.toml", "observe.cases"):
        series_from(put("cases.csv", "date,new cases\n" + DAYS.format("")), {"column": "deaths"})
    assert (raised.value.kind, raised.value.place) == (DataFault.NOT_HERE, "column")
    assert raised.value.finding.evidence == {"name": "deaths", "choices": ["date", "new cases"]}


def test_a_cell_that_is_no_number_is_evidence(put):
    with pytest.raises(InputError) as raised:
        series_from(put("cases.csv", "date,new cases\n" + DAYS.format("") + "2024-01-07,1o"), {})
    assert raised.value.finding.evidence == {"row": 8, "value": "1o"}
    assert [each.name for each in raised.value.finding.options] == ["exclude"]


def test_a_contrary_kind_is_known_in_a_series_that_calib_1_1_stored():
    said = [
        "The values are read as new counts, but rise like running totals; check `kind`.",
        "The values are read as running totals, because they seldom or never fall; `kind` changes that.",
    ]
    stored = {"begin": [0], "end": [1], "value": [1], "is_level": False, "checksums": []}
    stored["findings"] = [{"kind": "kind", "message": each, "begin": None, "end": None} for each in said]
    assert [*map(is_contrary, Series.from_dict(stored).findings)] == [True, False]
