"""Groups with validation, updates and warnings."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import calib
from calib.base.findings import in_words, warning
from calib.base.names import Name
from calib.posterior.condensing import condensed
from calib.runs.run import folder_of
from calib.studies.validate import study
from tests.groups.examples import epidemic, long, sir

pytestmark = pytest.mark.usefixtures("here", "no_pages")


def test_validate_samples_the_simulated_data_of_groups_that_are_solved_in_blocks(monkeypatch):
    """Thirteen groups of nine knots each. The real data are all ones, which no simulation is."""
    names, problems = "abcdefghijklm", []
    beta = {"prior": "lognormal(0.4, 0.1)", "every": 7, "step_sd": 0.02, "between_groups": 0.05}
    fit = sir(long(np.ones((13, 8)), names), names, {"beta": beta})

    def sample(problem, *_, **__):
        problems.append(problem)
        raise MemoryError

    monkeypatch.setattr(study, "sample", sample)
    calib.validate(fit, simulations=10, cores=1, progress=False)
    problem = problems[0]
    assert np.concatenate([*problem.blocks.values()]).size >= 100
    point = problem.space.whitening()[0][None]
    simulated = np.hstack([*problem.observed.values()]).T
    wanted = stats.poisson.logpmf(simulated, epidemic([0.4] * 13)).sum() + problem.space.unpack(point)[1]
    assert simulated.sum() > 1000
    assert problem.log_posterior(point) == pytest.approx(wanted, rel=1e-3)


def test_a_new_state_joins_at_an_update_and_one_that_goes_is_reported(inputs, command):
    assert command("new", "w", "--data", "three_states.csv", "--all-places", "--disease", "mpox")[0] == 0
    assert command("fit", "w", "--method", "least-squares", "--out", "first")[0] == 0
    status, said, _ = command("update", "first", "--data", "then_a_fourth.csv", "--out", "second")
    assert status == 0
    before, after = (calib.load(name).summary for name in ("first", "second"))
    assert after["groups"].keys() - before["groups"].keys() == {"Lagos"}
    lagos = pd.read_csv("then_a_fourth.csv").query("state == 'Lagos'")["new cases"]
    assert after["groups"]["Lagos"]["reported"] == lagos.sum()
    assert len(after["update"]["changes"]["cases[Lagos]"]["added"]) == len(lagos)
    assert "Lagos" in said

    without = pd.read_csv("then_a_fourth.csv").query("state != 'Lagos'")
    third = calib.load("second").update(data=without, out="third", progress=False).summary
    assert len(third["update"]["changes"]["cases[Lagos]"]["gone"]) == len(lagos)


def test_groups_unlike_misfits_are_kept_apart():
    """Three groups have far more cases than the model can make, and three far fewer."""
    counts = epidemic([0.35] * 6) * np.array([[1.5]] * 3 + [[0.5]] * 3)
    fit = sir(long(counts.round(), "abcdef"), "abcdef", {"beta": {"prior": "lognormal(0.35, 1e-5)"}})
    run = calib.fit(fit, method="least-squares", progress=False)
    poor = [each for each in run.warnings if each.startswith("The model fits")]
    assert len(poor) == 2
    assert "runs below" in poor[0] and poor[0].endswith("The like holds for b and c.")
    assert "runs above" in poor[1] and poor[1].endswith("The like holds for e and f.")
    assert sum(each.kind == "poor fit" for each in folder_of(run).summary.findings) == 6


@pytest.mark.parametrize(
    ("kinds", "names", "sides", "count"),
    [
        ("aaa", "xxx", "uuu", 1),
        ("abc", "xxx", "uuu", 3),
        ("aaa", "xyx", "uuu", 3),
        ("aaa", "xxx", "udu", 3),
    ],
)
def test_only_warnings_of_one_kind_subject_and_sense_are_merged(kinds, names, sides, count):
    findings = [
        warning(kind, f"Something of {group}.", "Check it.", side=side, size=len(group)).about(
            Name(name, group)
        )
        for kind, name, side, group in zip(kinds, names, sides, ["Edo", "Kano", "Oyo"], strict=True)
    ]
    said = in_words(condensed(findings))
    assert len(said) == count
    assert said[0].endswith("The like holds for Kano and Oyo.") == (count == 1)
