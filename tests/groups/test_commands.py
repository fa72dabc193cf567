"""Every command, on a fit with groups."""

import threading
from concurrent.futures import CancelledError
from dataclasses import replace

import numpy as np
import pytest

import calib
from calib.base.names import Name
from calib.data.meaning.places import state_populations
from calib.posterior.forecasting import ensemble
from calib.posterior.forecasting.members import with_quantiles
from calib.posterior.projection import QUANTILES
from calib.runs.page.group_plots import TILES
from tests.groups.examples import epidemic, long, sir

NAMES = ["Up/North", "<b>down</b>", "tiny"]
MEANS = epidemic([0.35, 0.22, 0.1], seeds=np.array([10, 1000, 1]))
DATA = long(np.random.default_rng(0).poisson(MEANS), NAMES)


def fit_of(data=DATA):
    beta = {"prior": "lognormal(0.3, 0.3)", "between_groups": 0.3}
    fit = sir(data, NAMES, {"beta": beta, "seed": {"prior": "lognormal(30, 3)", "each_group": True}})
    fit["observe"]["cases"]["zeros"] = "keep"
    return fit | {"initial": {"I": "seed"}}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return calib.load(calib.fit(fit_of(), out=tmp_path_factory.mktemp("groups"), progress=False).path)


def test_the_summary_and_the_report_say_which_are_growing(run, command):
    groups, page = run.summary["groups"], (run.path / "report.html").read_text(encoding="utf-8")
    assert run.converged and [*groups] == NAMES
    assert [groups[name]["R0"]["median"] for name in NAMES[:2]] == pytest.approx([1.4, 0.88], abs=0.02)
    assert (
        groups["tiny"]["doubts"] == ["few cases"]
        and groups["tiny"]["borrowed"] > groups["Up/North"]["borrowed"]
    )
    assert {"beta", "beta[tiny]", "seed[Up/North]"} <= {*run.summary["parameters"]}
    assert page.index("probably growing in Up/North (over 99%).") < page.index("R0 in the typical group")
    assert "<b>down" not in page and "&lt;b&gt;down" in page
    assert run.rt("Up/North")["median"].iloc[-1] == pytest.approx(
        groups["Up/North"]["Rt"]["median"], rel=0.01
    )
    assert "1 was probably shrinking" in command("show", run.path)[1]


def test_forecasts_of_groups_add_up_to_the_whole(run, monkeypatch, command):
    assert command("forecast", run.path)[0] == 0
    draws = {
        Name("cases", name): np.random.default_rng(at).poisson(50, (1, 4096)) * 1.0
        for at, name in enumerate(NAMES)
    }
    real = ensemble.project

    def project(*arguments):
        found = real(*arguments)
        return replace(found, courses={k: replace(each, draws=draws[k]) for k, each in found.courses.items()})

    monkeypatch.setattr(ensemble, "project", project)
    table = run.forecast(1)
    assert [*table["location"].unique()] == [*NAMES, "all"]
    assert table["value"].tail(23).tolist() == pytest.approx(np.quantile(sum(draws.values()), QUANTILES))


def test_an_ensembles_draws_keep_the_models_order():
    random = np.random.default_rng(0)
    draws = random.normal(size=(1, 4000))
    moved = with_quantiles(draws, 100 * QUANTILES[None], random)
    assert np.quantile(moved, QUANTILES) == pytest.approx(100 * QUANTILES, abs=0.1)
    assert (np.diff(moved[0, draws.argsort()[0]]) >= 0).all()


def test_a_scenario_changes_only_the_chosen_groups(run, command):
    result = run.scenario({"beta": 0}, weeks=2, groups=["up/north"])
    each = result.details["groups"].set_index(["group", "quantity"])["median"]
    assert each["Up/North", "share averted"] == pytest.approx(1)
    assert each["<b>down</b>", "averted"] == pytest.approx(0, abs=0.01)
    whole = result.details["numbers"].set_index(["series", "measure", "quantity"])["median"]
    assert whole["cases", "total", "averted"] == pytest.approx(each["Up/North", "baseline"], rel=1e-3)
    status, _, message = command("scenario", run.path, "--set", "beta=0", "--group", "tiney")
    assert status == 2 and "Did you mean 'tiny'" in message


def test_an_update_and_a_resumed_fit_give_the_whole_fits_answer(run, here, no_pages):
    early = calib.fit(fit_of(DATA[DATA["day"] < 56]), progress=False)
    later = early.update(data=DATA, progress=False)
    assert [*later.summary["update"]["forecast"]] == [f"cases[{name}]" for name in NAMES]
    assert later.summary["Rt"]["median"] == pytest.approx(run.summary["Rt"]["median"], rel=0.01)
    stop = threading.Event()
    with pytest.raises(CancelledError):
        calib.fit(
            fit_of(),
            out="stopped",
            cancel=stop,
            progress=lambda stage, *_: stage == "Sampling" and stop.set(),
        )
    assert calib.resume("stopped", progress=False).summary["groups"] == run.summary["groups"]


def test_a_backtest_scores_each_group(here):
    result = calib.backtest(fit_of(), first=42, weeks=1, method="least-squares", cores=1, progress=False)
    scores = result.details["scores"].set_index(["place", "origin"])
    assert {*result.details["places"]["place"]} == {*NAMES}
    assert scores.loc[("Up/North", 49), "q0.5"] == pytest.approx(MEANS[0, 7], rel=0.1)


@pytest.mark.slow
def test_validate_draws_groups_from_the_pooled_prior(here):
    beta = {"prior": "lognormal(0.27, 0.05)", "between_groups": 0.05}
    fit = sir(long(epidemic([0.3, 0.3]).round()), "ab", {"beta": beta})
    result = calib.validate(fit, simulations=10, cores=1, progress=False)
    assert result.converged and result.table["calibrated"].all()
    assert "beta[b]" in {*result.table["quantity"]}


def test_what_needs_one_group_says_so(run):
    for call in (
        lambda: calib.analyse(run),
        lambda: calib.profile(run),
        lambda: calib.fit("states", place="Kano"),
    ):
        with pytest.raises(calib.InputError, match="groups"):
            call()


def test_the_map_has_each_state_once():
    assert sorted(name for row in TILES for name in row.split(",") if name) == sorted(state_populations())
