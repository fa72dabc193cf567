"""The page names its controls where the command line names flags."""

import json

import pytest

from calib.app import jobs
from calib.app.answers import ask
from calib.app.layout import CUTTING, FITTING, UPDATING
from calib.base.errors import Fault, refusal
from calib.base.findings import note, warning
from calib.base.voices import Option, on_command_line, speaking
from calib.data.api import series_from
from calib.data.messages import bare_key, key, where_option
from tests.app.test_page import User

EITHER_WAY = "date,new cases\n01/03/2020,5\n02/03/2020,3\n03/03/2020,8\n"


@pytest.mark.parametrize(
    ("phrase", "words", "ids"),
    [
        (
            (
                "Choose with ",
                bare_key("reports"),
                ": ",
                Option("reports", "add"),
                " or ",
                Option("reports", "latest"),
                ".",
            ),
            "Choose with “Rows with the same date”: “Add them” or “Take the latest”.",
            ["reports"],
        ),
        (
            ("Set ", key("gaps"), " to ", '"zero"'),
            "Set “A period with no report” to “Had no cases”",
            ["gaps"],
        ),
        (Option("totals", "ignore"), "“Ignore them” under “Rows of totals”", ["totals"]),
        (where_option("age", "60+"), "“age is 60+” under “Keep only these rows”", ["where"]),
        (Option("all_places"), "“All, side by side” under “Place”", ["place"]),
        (key("exclude"), "--exclude (on the command line)", []),
        ("'--kind' and `kind` are a user's own text.", "'--kind' and `kind` are a user's own text.", []),
    ],
)
def test_an_option_is_named_by_its_control(phrase, words, ids):
    finding = note("any", phrase)
    assert (FITTING.words(finding), FITTING.ids(finding)) == (words, ids)


def test_an_option_has_the_control_of_the_task_in_hand():
    finding = note("any", (Option("start", flag="from"), Option("weeks"), Option("data")))
    assert FITTING.ids(finding) == ["start", "weeks", "file"]
    assert UPDATING.ids(finding)[-1] == "newer" and CUTTING.ids(finding) == ["from", "ahead"]


def test_an_error_at_a_key_stands_beside_its_control(put):
    answer = ask(lambda: series_from(put("c.csv", EITHER_WAY), {"date_format": "dmy", "column": "x"}))
    assert answer.named == ("column",) and answer.error.startswith("c.csv, “Column of counts”: has no column")


def test_a_job_hands_over_findings_as_data(here):
    error = refusal(Fault.OUT_OF_RANGE, "is too early.", place=Option("until"), day="2024-01-01").finding
    job = jobs.Job("update", "run", ended=True, error=error, warnings=[warning("any", ("See ", key("kind")))])
    with speaking(on_command_line):
        job.save()
    assert jobs.latest() == job
    assert UPDATING.words(jobs.latest().error) == "“Last day to fit”: is too early."


@pytest.mark.parametrize("error", ["", "--until: is too early."])
def test_a_job_that_calib_1_1_left_is_read(here, error):
    jobs.STATUS.parent.mkdir(parents=True)
    old = {"task": "update", "subject": "run", "options": {}, "stage": "Sampling", "share": None, "run": ""}
    jobs.STATUS.write_text(
        json.dumps(old | {"ended": True, "error": error, "warnings": ["Take care."]}), encoding="utf-8"
    )
    job = jobs.latest()
    assert str(job.error or "") == error and [*map(UPDATING.words, job.warnings)] == ["Take care."]


def test_a_question_is_asked_beside_its_control_in_the_controls_words(browser, address, put):
    user = User(browser, address)
    user.upload("#file", put("cases.csv", EITHER_WAY))
    user.sees(
        "#date_format_message",
        "Choose with “Dates are written”: “Day first” (total 16, from 2020-03-01 to",
        "1-dates",
    )
    user.choose("#date_format", "Day first")
    user.sees("#reading", "How the file was read")
    assert not user.strays
