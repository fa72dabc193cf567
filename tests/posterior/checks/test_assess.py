import re

import numpy as np
import pytest

import calib
from tests.posterior.checks.examples import (
    ALPHA_AND_E1,
    E1_FROM_CASES,
    LINE,
    line_fit,
    shipped_text,
    summary_of,
    warned,
)

CONSTANT = re.sub(r", every = .* }", " }", shipped_text("four-waves"))


def test_the_boarding_school_draws_no_warning(school_run):
    checks = school_run.summary["checks"]
    assert school_run.warnings == []
    assert not any(
        checks[key] for key in ("poor_fit", "r0_uninformed", "uninformed", "at_bound", "combinations")
    )
    assert checks["prior_sensitivity"]["prior"] < 0.05 < checks["prior_sensitivity"]["likelihood"]
    assert len(checks["fit"]["in_bed"]["pit"]) == 14
    # log R0 is log beta - log gamma, and the two are nearly uncorrelated.
    beta, gamma = (float(np.log(school_run.posterior[name]).var()) for name in ("beta", "gamma"))
    shares = {"gamma": gamma / (beta + gamma), "beta": beta / (beta + gamma)}
    assert checks["r0_variance"] == pytest.approx(shares, abs=0.06)


def test_a_fit_with_knots_follows_the_wave_and_informs_r0(benchmark_run):
    checks = benchmark_run.summary["checks"]
    assert not any(checks[key] for key in ("poor_fit", "r0_uninformed", "uninformed", "combinations"))
    assert checks["r0_variance"] == {"beta[0]": 1}
    assert checks["prior_sensitivity"]["if_wider"]["beta steps"] < 0.9


def test_step_sd_is_warned_of_only_where_it_moves_r0_far(here, no_pages):
    kano = calib.fit("lagos", place="Kano", progress=False)
    lagos = calib.fit("lagos", progress=False)
    assert warned(kano.warnings, "If the `step_sd` of beta were twice as large, R0 would move from")
    assert not warned(lagos.warnings, "`step_sd` of beta were")


def test_alpha_and_e1_move_only_together(put):
    summary = summary_of(put("fit.toml", ALPHA_AND_E1))
    (group,) = summary["checks"]["combinations"]
    assert group["names"] == ["e1", "alpha"]
    assert group["correlation"] < -0.7
    assert warned(summary["warnings"], "inform e1 (", ") and alpha (", "only in combination")


def test_cases_alone_do_not_inform_e1(put):
    summary = summary_of(put("fit.toml", E1_FROM_CASES))
    assert (summary["checks"]["uninformed"], summary["checks"]["combinations"]) == (["e1"], [])
    assert warned(summary["warnings"], "The data did not inform e1 (")


@pytest.mark.parametrize("method", ["mcmc", "least-squares"])
def test_constant_transmission_fits_two_waves_poorly_though_its_noise_covers_them(put, method):
    assert "every" not in CONSTANT
    summary = summary_of(put("fit.toml", CONSTANT), method, until="2021-04-25")
    assert summary["checks"]["fit"]["cases"]["coverage_95"] > 0.9
    assert summary["checks"]["poor_fit"] is True
    assert warned(summary["warnings"], "fits cases poorly", "Let transmission change over time")
    assert summary["checks"]["r0_uninformed"] is False


def test_five_cases_are_too_few_for_r0_or_late_knots(put):
    days = np.datetime64("2020-03-22") + 7 * np.arange(32)
    put("five.csv", "date,cases\n" + "".join(f"{day},{int(2 < at < 8)}\n" for at, day in enumerate(days)))
    text = (
        shipped_text("lagos")
        .partition("[observe.antibodies]")[0]
        .replace('"ncdc-states-weekly"', '"five.csv"')
        .replace('place = "Lagos"', 'kind = "new"')
    )
    summary = summary_of(put("fit.toml", text.replace("every = 14", "every = 28")))
    assert summary["checks"]["few_cases"] is True
    assert summary["checks"]["poor_fit"] is False
    assert warned(summary["warnings"], "only 5 people")
    assert {"beta[8]", "size"} <= set(summary["checks"]["uninformed"])
    assert not warned(summary["warnings"], "did not inform", "size")


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ('size = "1 / spread"', 'size = "0.0001 / spread"', "barely narrow it, or the growth rate"),
        (
            'beta = { prior = "normal(2, 1)" }\ngamma = { prior = "normal(0.4, 0.5)" }',
            "",
            "none of the estimates",
        ),
    ],
)
def test_r0_from_priors_or_fixed_values_is_said_to_be(put, old, new, reason):
    text = shipped_text("boarding-school").replace(old, new).replace("exponential(5)", "lognormal(0.1, 0.1)")
    summary = summary_of(put("fit.toml", text))
    assert summary["checks"]["r0_uninformed"] is True
    assert warned(summary["warnings"], "did not inform R0", reason)


def test_a_limit_that_holds_an_estimate_back(here):
    summary = summary_of(line_fit(here, estimates=LINE.replace("normal(2, 0.25)", "uniform(1, 1.9)")))
    assert summary["checks"]["at_bound"] == {"slope": {"side": "upper", "limit": 1.9}}
    assert warned(summary["warnings"], "slope against its upper limit, 1.9")


def test_a_narrow_prior_in_the_wrong_place_is_in_conflict_and_not_uninformed(here):
    summary = summary_of(line_fit(here, estimates=LINE.replace("normal(10, 1)", "normal(6, 0.15)")))
    assert summary["parameters"]["base"]["contraction"] < 0.2
    assert summary["checks"]["prior_conflict"] == {"base": "above"}
    assert summary["checks"]["uninformed"] == []


def test_the_priors_alone_are_not_judged():
    summary = summary_of("boarding-school", "prior")
    assert len(summary["warnings"]) == 1
    assert not any(summary["checks"].values())
