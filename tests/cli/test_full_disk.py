"""A failure of the machine is exit status 1, leaves the folder as it was, and does not block a retry."""

import errno
import itertools
import os
import shutil
from pathlib import Path

import pytest

import calib
from calib.base import files


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def fail(monkeypatch):
    """Make the n-th call from now of a function of `os` fail, and no other."""

    def fail(name, nth, code=errno.ENOSPC):
        real, calls = getattr(os, name), itertools.count(1)

        def failing(*arguments, **options):
            if next(calls) == nth:
                raise OSError(code, os.strerror(code))
            return real(*arguments, **options)

        monkeypatch.setattr(os, name, failing)

    return fail


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EDQUOT, errno.EIO])
@pytest.mark.parametrize("name", ["fsync", "replace"])
@pytest.mark.parametrize("nth", [1, 2, 3, 4])
def test_a_set_of_files_is_written_whole_or_not_at_all(here, put, fail, name, nth, code):
    for old in ("a.csv", "c.csv", "mine.txt"):
        put(old, "old")
    before, wanted = contents(here), dict.fromkeys(["a.csv", "deep/er/b.csv", "c.csv", "d.csv"], "new")
    fail(name, nth, code)
    with pytest.raises(OSError) as raised:
        files.write_all(here, wanted)
    assert raised.value.errno == code and contents(here) == before
    files.write_all(here, wanted)
    written = {path.relative_to(here).as_posix(): each for path, each in contents(here).items() if each}
    assert written == dict.fromkeys(wanted, b"new") | {"mine.txt": b"old"}


@pytest.mark.parametrize("folder", [".", "a.csv/out"])
def test_a_place_that_can_never_be_written_is_bad_input_and_loses_nothing(here, put, folder):
    (here / "b.csv").mkdir()
    put("a.csv", "old")
    put("b.csv/mine.txt", "old")
    before = contents(here)
    with pytest.raises(calib.InputError, match="cannot be written to"):
        files.write_all(here / folder, {"a.csv": "new", "b.csv": "new"})
    assert contents(here) == before


@pytest.mark.parametrize(
    ("typed", "nth"),
    [
        ("report run", 1),
        ("report run --plots out/figures", 2),
        ("manuscript run", 5),
        ("new out --copy-model", 2),
        ("forecast run --weeks 1", 2),
        ("scenario run --cut 0.3 --weeks 1 --out out", 2),
        ("analyse sir --out out", 2),
        ("flows sir --out out/flows.toml", 1),
        ("simulate sir --days 3 --plot plot.png", 1),
    ],
)
def test_a_command_exits_with_1_and_can_be_tried_again(school_run, here, command, fail, typed, nth):
    shutil.copytree(school_run.path, here / "run")
    before = contents(here)
    fail("fsync", nth)
    status, _, said = command(*typed.split())
    assert status == 1 and f"Error: {os.strerror(errno.ENOSPC)} (" in said
    assert {path: each for path, each in contents(here).items() if each} == {
        path: each for path, each in before.items() if each
    }
    assert command(*typed.split())[0] == 0


@pytest.mark.parametrize("name", ["report", "forecast"])
def test_a_disk_too_full_for_an_empty_file_is_not_taken_for_a_read_only_run(
    school_run, here, command, monkeypatch, name
):
    shutil.copytree(school_run.path, here / "run")

    def touch(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "touch", touch)
    assert command(name, "run")[0] == 1
    assert not files.is_usable(here)
