import errno
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import xarray as xr

import calib
from calib.runs import folder
from calib.runs.checkpoint import CHECKPOINT

KILLED_FIT = """
import os, sys
from pathlib import Path
import calib

name, times = sys.argv[1], int(sys.argv[2])
replace = Path.replace

def die_before_placing(part, target):
    global times
    if (times := times - (Path(target).name == name)) == 0:
        os._exit(9)  # As sudden as a kill: no handler runs, and the lock is still held.
    return replace(part, target)

Path.replace = die_before_placing
calib.fit("boarding-school", out="killed", progress=False)
"""


def assert_same_run(one, other):
    xr.testing.assert_identical(one.draws, other.draws)
    assert {**one.summary, "checksums": None} == {**other.summary, "checksums": None}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "times"), [("checkpoint.npz", 1), ("checkpoint.npz", 4), ("summary.json", 1)]
)
def test_a_killed_fit_is_not_shown_as_finished_and_resumes_to_the_same_draws(
    here, command, school_run, name, times
):
    assert subprocess.run([sys.executable, "-c", KILLED_FIT, name, str(times)], check=False).returncode == 9
    status, output, message = command("show", "killed")
    assert (status, output, "calib resume" in message) == (2, "", True)
    assert command("resume", "killed", "--cores", 1)[0] == 0
    assert_same_run(calib.load("killed"), school_run)
    assert not [path.name for path in here.rglob("*") if path.suffix in (".npz", ".part", ".lock")]


def fail_at(monkeypatch, call, error):
    """Raise `error` in that call of fsync, which each write makes once."""
    calls, fsync = iter(range(1, 10**6)), os.fsync

    def failing(descriptor):
        if next(calls) == call:
            raise error
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", failing)


@pytest.mark.parametrize("call", [6, 8, 10, 11])
@pytest.mark.parametrize(
    ("error", "status"), [(KeyboardInterrupt(), 130), (OSError(errno.ENOSPC, "No space left"), 1)]
)
def test_ctrl_c_or_a_full_disk_says_how_to_resume(
    here, command, monkeypatch, no_pages, school_run, call, error, status
):
    fail_at(monkeypatch, call, error)
    stopped, output, message = command("fit", "boarding-school")
    assert (stopped, output, "calib resume" in message) == (status, "", True)
    assert_same_run(calib.resume("boarding-school", progress=False), school_run)


@pytest.mark.parametrize("call", [1, 3, 5])
def test_a_full_disk_before_a_run_can_be_resumed_leaves_its_folder_free(
    here, command, monkeypatch, no_pages, call
):
    fail_at(monkeypatch, call, OSError(errno.ENOSPC, "No space left"))
    arguments = "fit", "boarding-school", "--method", "least-squares", "--out", "run"
    assert command(*arguments)[0] == 1
    assert command(*arguments)[0] == 0


def test_a_damaged_checkpoint_costs_only_time(here, command, monkeypatch, no_pages, school_run):
    fail_at(monkeypatch, 9, KeyboardInterrupt())
    command("fit", "boarding-school", "--out", "run")
    checkpoint = here / "run" / CHECKPOINT
    checkpoint.write_bytes(checkpoint.read_bytes()[:999])
    assert_same_run(calib.resume("run", progress=False), school_run)


def test_an_update_resumes_without_its_parent(weekly, monkeypatch, no_pages):
    weekly(9)
    parent = calib.fit("weekly.toml", out="parent", progress=False)
    weekly(10)
    unbroken = parent.update(out="unbroken", progress=False)
    fail_at(monkeypatch, 7, KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        parent.update(out="broken", progress=False)
    shutil.rmtree("parent")
    assert_same_run(calib.resume("broken", progress=False), unbroken)


def test_a_run_in_progress_cannot_be_resumed_a_second_time(here, command, school_run):
    shutil.copytree(school_run.path, "run", ignore=shutil.ignore_patterns("summary.json"))
    with folder.working_in(Path("run")):
        status, _, message = command("resume", "run")
    assert (status, "another process" in message) == (2, True)


def test_a_run_is_never_overwritten(command, school_run):
    before = {path: path.read_bytes() for path in school_run.path.rglob("*") if path.is_file()}
    status, _, message = command("fit", "boarding-school", "--out", school_run.path, "--seed", 2)
    assert (status, "never overwritten" in message) == (2, True)
    assert {path: path.read_bytes() for path in before} == before


def test_fits_that_begin_at_once_get_folders_of_their_own(here):
    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(lambda _: folder.claim(None, here), range(40)))) == 40


def test_one_seed_gives_one_result_on_any_number_of_cores(here, no_pages, school_run):
    assert_same_run(calib.fit("boarding-school", cores=1, progress=False), school_run)
    assert calib.fit("boarding-school", seed=2, progress=False).summary["R0"] != school_run.summary["R0"]


@pytest.mark.parametrize(
    "name", ["run.json", "summary.json", "posterior.nc", "fit.toml", "model.toml", "data.json"]
)
@pytest.mark.parametrize("harm", [lambda raw: raw[: len(raw) // 2], lambda _: b"{}", lambda _: b"[1]"])
def test_a_damaged_run_is_named_as_such(here, command, school_run, name, harm):
    shutil.copytree(school_run.path, "run")
    Path("run", name).write_bytes(harm(Path("run", name).read_bytes()))
    status, output, message = command("show", "run")
    assert (status, output) == (2, "")
    assert f"{name}: is damaged" in message


def test_a_newer_run_asks_for_a_newer_calib(here, school_run):
    shutil.copytree(school_run.path, "run")
    Path("run/run.json").write_text(json.dumps({"format": 2}), encoding="utf-8")
    with pytest.raises(calib.InputError, match="Upgrade calib"):
        calib.load("run")


def test_a_fit_that_runs_out_of_budget_says_so_everywhere(weekly, put, command, here):
    weekly(16)
    put("weekly.toml", (here / "weekly.toml").read_text(encoding="utf-8") + "[sampler]\nbudget = 100\n")
    status, output, message = command("fit", "weekly.toml", "--out", "run")
    assert (status, "NOT CONVERGED" in output, "did not converge" in message) == (3, True, True)
    assert "did not converge" in Path("run/report.html").read_text(encoding="utf-8")
    for arguments in (["show"], ["forecast"], ["scenario", "--set", "beta=0.1"]):
        status, _, message = command(arguments[0], "run", *arguments[1:])
        assert (status, "did not converge" in message) == (3, True)
    with pytest.warns(calib.TrustWarning, match="did not converge"):
        assert not calib.load("run").converged
