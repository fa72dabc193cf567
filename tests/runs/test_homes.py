"""A name or a path leads to the right run, and a run to the right data."""

import shutil
from pathlib import Path

import pytest

import calib

pytestmark = pytest.mark.usefixtures("no_pages")


def quick(fit, **options):
    return calib.fit(fit, method="least-squares", progress=False, **options)


def gather_in(folder):
    Path(folder).mkdir(parents=True)
    shutil.copy("weekly.toml", Path(folder, "fit.toml"))
    shutil.copy("cases.csv", folder)


@pytest.mark.parametrize("relocate", [shutil.move, shutil.copytree])
@pytest.mark.parametrize("data", [None, "cases.csv"], ids=["the file's data", "--data"])
def test_a_project_that_was_moved_or_copied_reads_its_own_data(weekly, here, monkeypatch, relocate, data):
    weekly(8)
    gather_in("old")
    monkeypatch.chdir("old")
    quick("fit.toml", data=data)
    monkeypatch.chdir(here)
    relocate("old", "new")
    monkeypatch.chdir("new")
    weekly(9)
    assert calib.load("old").update(progress=False).summary["end"] == "2021-03-07"
    assert calib.load("fit.toml").summary["end"] == "2021-03-07"


def test_two_fits_of_one_name_keep_their_own_runs(weekly, monkeypatch):
    runs = {}
    for disease, weeks in (("cholera", 8), ("measles", 10)):
        weekly(weeks)
        gather_in(f"{disease}/kano")
        runs[disease] = quick(f"{disease}/kano")
    for disease, run in runs.items():
        assert calib.load(f"{disease}/kano").path == calib.load(f"{disease}/kano/fit.toml").path == run.path
        assert len(run.history().table) == 1


def test_another_place_is_named_in_the_runs_title_and_folder(here):
    run = quick("lagos", place="abuja", until="2020-05-31")
    assert (run.summary["title"][-5:], run.path.parent.name) == ("(FCT)", "lagos-fct")


def test_a_fits_runs_are_found_from_inside_its_folder(weekly, monkeypatch):
    weekly(8)
    gather_in("mine")
    path = quick("mine").path.resolve()
    monkeypatch.chdir("mine")
    assert calib.load(".").path == path


def test_updating_one_folder_twice_does_the_work_once(weekly, command):
    weekly(8)
    quick("weekly.toml", out="first")
    weekly(9)
    assert "1 period added" in command("update", "first")[1]
    assert command("update", "first")[1].startswith("Nothing changed")
    assert len(list(Path("runs/weekly").iterdir())) == 1
    assert "has since been updated" in command("show", "first")[2]


def test_a_file_of_the_new_rows_alone_is_refused_with_a_mend_that_works(weekly, put, command):
    weekly(8)
    quick("weekly.toml")
    put("new.csv", "date,new_cases\n2021-03-07,402\n2021-03-14,455\n")
    status, _, message = command("update", "weekly", "--data", "new.csv")
    assert (status, "--data OLD --data NEW" in message) == (2, True)
    assert "2 periods added" in command("update", "weekly", "--data", "cases.csv", "--data", "new.csv")[1]
