import datetime as dt
import json
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import calib
from calib.base.names import Name
from calib.cli import main
from calib.data.series import Series
from calib.posterior.summary import Summary
from calib.problem.observation.window import first_cases
from calib.problem.read import gather
from calib.runs.older_runs import with_findings
from calib.studies.batch.conclusions import Member, batch_result
from calib.studies.batch.planning import fingerprint, from_first_cases, plan
from tests.conftest import ROOT

batching = import_module("calib.studies.batch.study")
FIT = """format = 1
model = "seir"
start = 2020-03-16
population = 1_000_000
[initial]
infected = "seed"
[estimate]
beta = { prior = "lognormal(0.4, 0.5)" }
seed = { prior = "lognormal(10, 2)" }
[observe.cases]
data = "cases.csv"
noise = "poisson"
"""
CASES = {
    "Kano": [0, 0, 20, 40, 80, 160, 320, 640],
    "Oyo": [100, 130, 169, 220, 286, 371, 483, 627],
    "Kogi": [0, 0, 0, 2, 1, 0, 1, 1],
}


def project(folder, cases=CASES):
    days = pd.date_range("2020-03-22", periods=8, freq="7D")
    rows = [(day, place, count) for place in cases for day, count in zip(days, cases[place], strict=True)]
    pd.DataFrame(rows, columns=["week_ending", "state", "new_cases"]).to_csv(
        folder / "cases.csv", index=False
    )
    (folder / "wave.toml").write_text(FIT, encoding="utf-8")
    return folder / "wave.toml"


def run(fit, **options):
    return calib.batch(fit, **{"all_places": True, "out": fit.parent / "out", "cores": 1} | options)


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    fit = project(tmp_path_factory.mktemp("batch"))
    return fit, run(fit)


@pytest.fixture
def copied(local, tmp_path):
    return Path(shutil.copytree(local[0].parent, tmp_path / "copy")) / "wave.toml"


@pytest.fixture
def unfittable(monkeypatch):
    """Every fit fails at once, which shows which were tried."""
    monkeypatch.setattr(batching, "estimate", lambda *_, **__: 1 / 0)


def test_each_place_gets_the_r0_of_its_growth_rate(local):
    table = local[1].table.set_index("place")
    for place, weekly in (("Kano", 2), ("Oyo", 1.3)):
        rate = np.log(weekly) / 7
        assert table.loc[place, "R0"] == pytest.approx((1 + rate / 0.25) * (1 + rate / 0.2), rel=0.01)
    assert table["start"].to_dict() == {"Kano": "2020-03-30", "Oyo": "2020-03-16", "Kogi": "2020-04-06"}


def test_five_cases_give_no_number(local):
    kogi = local[1].table.set_index("place").loc["Kogi"]
    assert (kogi["count"], kogi["note"]) == (5, "few cases")
    assert kogi[["R0", "lower", "upper"]].isna().all()
    assert [text.get_text() for text in local[1].plot().axes[0].texts] == ["few cases"]


def test_a_member_is_an_ordinary_run(local, tmp_path, recwarn):
    member = calib.load(local[1].details["runs"]["folder"][0])
    data = local[0].parent / "cases.csv"
    alone = calib.fit(
        member.path / "fit.toml", data=data, place="Kano", out=tmp_path / "alone", progress=False
    )
    assert alone.posterior.equals(member.posterior)
    assert member.update() is member
    assert not [each for each in recwarn if each.category is calib.TrustWarning]


@pytest.mark.usefixtures("unfittable")
def test_again_it_fits_nothing_even_when_moved_or_commented(local, copied, capsys):
    copied.write_text("# A remark.\n" + FIT, encoding="utf-8")
    assert run(copied).table.equals(local[1].table)
    with pytest.raises(SystemExit) as stop:
        main(["batch", str(copied), "--all-places", "--out", str(copied.parent / "out")])
    assert not stop.value.code
    assert "Fitted now: 0. Already done: 3." in capsys.readouterr().out
    assert pd.read_csv(copied.parent / "out" / "table.csv")["place"].tolist() == list(CASES)


def test_changed_data_are_fitted_again_and_nothing_is_overwritten(copied):
    before = {path: path.read_bytes() for path in (copied.parent / "out").rglob("*") if path.is_file()}
    result = run(project(copied.parent, CASES | {"Oyo": [*CASES["Oyo"][:-1], 600]}))
    assert "Fitted now: 1. Already done: 2." in result.conclusions[-1]
    assert "changed" in result.conclusions[-1]
    assert all(path.read_bytes() == content for path, content in before.items())


@pytest.mark.usefixtures("unfittable")
def test_a_damaged_run_is_tried_again_and_a_failure_loses_no_other(copied):
    next((copied.parent / "out").glob("wave-oyo/*/posterior.nc")).write_bytes(b"cut short")
    result = run(project(copied.parent, CASES | {"Atlantis": CASES["Oyo"]}), cores=1)
    assert result.table["note"].tolist() == ["", "failed", "few cases", "failed"]
    assert not result.converged
    assert result.warnings[0] == "Oyo failed: ZeroDivisionError: division by zero"
    assert "populations={'Atlantis': N}" in result.warnings[1]


def test_a_cluster_that_loses_a_worker_gives_the_local_results(local, tmp_path):
    import distributed

    def start(name, *arguments):
        (tmp_path / name).mkdir()
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *loopback]
        process = stack.enter_context(
            subprocess.Popen(command, cwd=tmp_path / name, stderr=subprocess.DEVNULL)
        )
        stack.callback(process.kill)
        return process

    def eventually(find):
        deadline = time.monotonic() + 120
        while not (found := find()):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return found

    notice = tmp_path / "scheduler.json"
    with ThreadPoolExecutor(1) as thread, ExitStack() as stack:
        start("scheduler", "scheduler", "--port", "0", "--scheduler-file", str(notice))
        eventually(lambda: notice.exists() and notice.read_bytes().rstrip().endswith(b"}"))
        address = json.loads(notice.read_bytes())["address"]
        workers = [start(name, "worker", address, "--nthreads", "1", "--no-nanny") for name in "ab"]
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        ids = client.run(os.getpid)
        batch = thread.submit(run, local[0], out=tmp_path / "out", scheduler=address, progress=False)
        busy = eventually(lambda: [worker for worker, tasks in client.processing().items() if tasks])
        next(worker for worker in workers if worker.pid == ids[busy[0]]).kill()
        assert not batch.done()
        remote = batch.result(timeout=300)
        assert len(client.nthreads()) == 1
    assert remote.warnings == local[1].warnings
    assert remote.table.equals(local[1].table)
    for here, there in zip(local[1].details["runs"]["folder"], remote.details["runs"]["folder"], strict=True):
        assert calib.load(here).posterior.equals(calib.load(there).posterior)


@pytest.mark.parametrize(
    ("weekly", "first"),
    [
        ([0, 0, 1, 35, 41], 2),
        ([0, 2, 0, 0, 3, 2, 3, 73], 4),
        ([1, 0, 1, 0, 1, 5, 9], 0),
        ([0, 20, 0, 0, 30], 1),
        ([0, 2, 1, 0, 0, 1, 1], 1),
        ([0, 0, 0], None),
    ],
)
def test_first_cases_pass_over_early_ones_that_led_nowhere(weekly, first):
    end = 7 * np.arange(1.0, len(weekly) + 1)
    assert first_cases(Series(end - 7, end, np.array(weekly, dtype=float), is_level=False), 14) == first


def test_a_moved_start_keeps_the_same_weeks():
    whole = gather("lagos", place="Kano")
    moved = from_first_cases(whole)
    assert moved.clock.start == dt.date(2020, 4, 6)
    assert (
        moved.observations[Name("cases")].value.tolist()
        == np.trim_zeros(whole.observations[Name("cases")].value, "f").tolist()
    )
    assert plan(["lagos"], ["Kano"], [1], {}, own_start=False)[0].fit.clock == whole.clock


def test_a_batch_is_fits_by_places_by_seeds():
    jobs = plan(["lagos", "first-wave"], [], [1, 2], {}, True)
    assert [(job.place, job.seed) for job in jobs] == [
        ("Lagos", 1),
        ("Lagos", 2),
        ("Nigeria", 1),
        ("Nigeria", 2),
    ]
    assert [job.place for job in plan(["lagos"], ["Abuja", "FCT", "kano"], [1], {}, True)] == ["FCT", "Kano"]


def test_what_changes_the_draws_changes_the_fingerprint(tmp_path):
    fit = project(tmp_path)
    marks = [fingerprint(gather(fit, place="Oyo", **each)) for each in ({}, {"population": 9e6})]
    marks.append(fingerprint(gather(fit, place="Oyo", until="2020-05-03")))
    fit.write_text(FIT.replace("0.4, 0.5", "0.4, 0.6"), encoding="utf-8")
    assert len({*marks, fingerprint(gather(fit, place="Oyo"))}) == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"places": ["Kano", "Lagoss"]}, "Lagos"),
        ({"places": "Kano", "all_places": True}, "cannot go with"),
        ({"places": [""]}, "name of a place"),
        ({"seeds": [1, -1]}, "`seed`"),
        ({"places": "Kano", "populations": {"Oyo": 5e6}}, "not among"),
        ({"all_places": True, "data": "absent.csv"}, "absent.csv"),
        ({"fits": ["lagos", "lagos"]}, "another fit"),
    ],
)
def test_bad_input_stops_before_any_work(options, message, tmp_path):
    with pytest.raises(calib.InputError, match=message):
        calib.batch(**{"fits": "lagos", "out": tmp_path / "out"} | options)
    assert not (tmp_path / "out").exists()


def member(seed, r0, converged=True, **checks):
    entry = {"mean": r0, "median": r0, "lower": r0 - 0.5, "upper": r0 + 0.5, "mcse": 0.01}
    stored = json.loads((ROOT / "tests/runs/released/format-1/summary.json").read_bytes())
    stored |= {"converged": converged, "R0": entry, "checks": checks, "knots": {}}
    summary = with_findings(Summary(**stored | {"warnings": [] if converged else ["It did not converge."]}))
    return Member("wave", "Kano", seed, 100, Path("run"), summary)


def test_doubtful_fits_are_labelled():
    result = batch_result([member(1, 2, converged=False), member(2, 2, poor_fit=True)], False)
    assert result.table["note"].tolist() == ["not converged", "poor fit"]
    assert result.table["R0"].isna().tolist() == [True, False]
    assert not result.converged


def test_overlapping_intervals_are_no_ranking():
    assert "ranking" in batch_result([member(1, 2), member(2, 2.9)], False).conclusions[0]
    assert "ranking" not in batch_result([member(1, 2), member(2, 3.1)], False).conclusions[0]


def test_seeds_that_disagree_are_reported():
    assert not batch_result([member(1, 2), member(2, 2.03)], False).warnings
    assert "seed 1 and seed 2 differ" in batch_result([member(1, 2), member(2, 2.2)], False).warnings[0]


def test_heras_file_gives_a_job_for_each_state(real_files):
    data = real_files / "ncdc" / "hera_2022-02-02.csv"
    jobs = {job.place: job.fit for job in plan(["lagos"], None, [1], {}, True, data=data)}
    assert len(jobs) == 37
    assert jobs["Kogi"].observations[Name("cases")].value.sum() == 5
    assert jobs["Cross River"].clock.start == dt.date(2020, 7, 6)
