"""Fits whose numbers are unsafe, and what their readers are told."""

import math

import numpy as np
import pandas as pd
import pytest

import calib
from calib.base.findings import in_words
from calib.posterior import verdict
from calib.posterior.checks import computation
from calib.posterior.checks.assessment import Assessment
from calib.posterior.summary_words import headline, rt_sentence
from calib.runs.run import folder_of
from tests.posterior.checks.examples import warned

pytestmark = pytest.mark.usefixtures("inputs", "no_pages")


def fitted(fit, **options):
    return folder_of(calib.fit(fit, progress=False, **options)).summary


def sir(estimate, **keys):
    return {
        "format": 1,
        "model": "m.toml",
        "start": "2024-01-08",
        "population": 10_000,
        "initial": {"I": "seed"},
        "estimate": {
            name: {"prior": prior} for name, prior in ({"seed": "lognormal(5, 1.5)"} | estimate).items()
        },
        "observe": {"cases": {"data": "w.csv", "noise": "negbin", "size": 20}},
    } | keys


def test_cases_where_the_model_has_none_are_named():
    summary = fitted("mean0b.toml")
    assert summary.checks.impossible == {"cases": ["2024-01-08 to 2024-01-14"]}
    assert headline(summary).startswith("IMPOSSIBLE DATA")
    assert "12 for 2024-01-08 to 2024-01-14, where it expects none" in summary.warnings[0]


def test_a_stray_late_case_makes_no_second_mode_and_is_named():
    summary = fitted("burnout.toml")
    assert len(summary.contenders) == 1
    assert summary.parameters["gamma"].median == pytest.approx(0.15, abs=0.01)
    assert summary.checks.impossible == {"cases": ["2024-05-16"]}
    assert "Rt was below 0.01" in rt_sentence(summary)


def test_a_tiny_outbreak_gets_a_caution_and_is_not_called_assumed():
    summary = fitted("tiny_outbreak.toml")
    assert [*summary.verdict] == [verdict.FEW_CASES]
    assert warned(summary.warnings, "only 18 people")
    assert not warned(summary.warnings, "was assumed")


@pytest.mark.parametrize("method", ["least-squares", "mcmc"])
@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("unused", "did not inform unused"),
        ("bound", "press beta against its upper limit, 0.22"),
        ("at0", "press imp against its lower limit, 0"),
    ],
)
def test_both_methods_give_the_same_warning(name, warning, method):
    assert warned(fitted(f"{name}.toml", method=method).warnings, warning)


def test_a_duration_far_outside_its_prior_is_in_the_headline_and_the_first_warning():
    cases = calib.simulate("sir", 300, every=7, set={"beta": 0.1, "gamma": 0.02}, observables=True)["cases"]
    data = pd.DataFrame({"day": cases.index[1:], "cases": np.random.default_rng(1).poisson(cases.iloc[1:])})
    estimate = {"beta": {"prior": "lognormal(0.3, 1)"}, "gamma": {"prior": "lognormal(0.2, 0.25)"}}
    observe = {"cases": {"data": data, "kind": "new", "noise": "poisson"}}
    summary = fitted({"format": 1, "model": "sir", "estimate": estimate, "observe": observe})
    assert headline(summary).startswith("UNLIKELY DURATION")
    assert summary.warnings[0].startswith("The fit needs gamma to be 0.0")


def test_a_tail_that_the_budget_cut_is_not_converged(school_run):
    summary, found = folder_of(school_run).summary, Assessment()
    cut = summary.model_copy(update={"sampler": summary.sampler.model_copy(update={"cut_tail": True})})
    assert computation.check_method(found, summary, 1000)
    assert not computation.check_method(found, cut, 1000)
    assert warned(in_words(found.findings), "an interval may be cut short")


def test_a_mode_that_the_draws_lack_is_in_the_headline():
    mirrored = sir({"root": "normal(0, 1)"}, set={"beta": "root**2"})
    both, one = fitted(mirrored), fitted(mirrored, method="least-squares")
    assert both.checks.mode_shares == pytest.approx([0.5, 0.5], abs=0.1)
    assert not both.checks.lost_mode
    assert warned(both.warnings, "2 separate best fits")
    assert headline(one).startswith("INCOMPLETE")


def test_a_run_and_its_analysis_have_one_doubling_time_when_many_are_immune():
    run = calib.fit(
        sir({"beta": "lognormal(0.6, 0.5)"}, initial={"I": "seed", "R": 60_000}, population=100_000),
        progress=False,
    )
    wanted = math.log(2) / (0.4 * run.summary["parameters"]["beta"]["median"] - 0.2)
    assert run.summary["doubling_time"]["median"] == pytest.approx(wanted, rel=0.01)
    assert calib.analyse(run).to_dict()["doubling_time"] == pytest.approx(wanted, rel=0.01)


def test_the_move_in_r0_under_a_wider_prior_is_near_a_refit_s():
    def run(sd):
        return fitted(sir({"beta": "lognormal(0.5, 1)", "gamma": f"lognormal(0.6, {sd})"}, population=3000))

    narrow, wide = run(0.2), run(0.4)
    moved = math.log(wide.R0.median / narrow.R0.median)
    assert abs(moved) > 0.02
    assert math.log(narrow.checks.prior_sensitivity.if_wider["gamma"]) == pytest.approx(moved, rel=0.6)


def test_pasted_right_hand_sides_get_the_true_reason(command):
    _, said, noted = command("analyse", "rhs.toml")
    assert "look like right-hand sides of equations" in said + noted


def test_a_scenario_is_titled_by_the_day_that_was_typed():
    data = pd.DataFrame({"day": range(1, 11), "cases": [4, 7, 9, 13, 15, 24, 30, 41, 52, 77]})
    observe = {"cases": {"data": data, "kind": "new", "noise": "poisson"}}
    fit = {
        "format": 1,
        "model": "sir",
        "estimate": {"beta": {"prior": "lognormal(0.5, 1)"}},
        "observe": observe,
    }
    result = calib.fit(fit, progress=False).scenario({"beta": 0.1}, start=3)
    assert "from day 3" in result.title
