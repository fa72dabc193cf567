import gc
import os
import shutil
import textwrap
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

import calib
from calib.cli.app import YOUNG_OBJECTS
from calib.problem.problem import Problem
from calib.problem.read import gather

ROOT = Path(__file__).parents[1]


def pytest_configure(config):
    """Give each worker its own core. Each fit would otherwise take them all, and wait on the others."""
    gc.set_threshold(YOUNG_OBJECTS)  # As the command line does.
    if hasattr(config, "workerinput") and hasattr(os, "sched_setaffinity"):
        cores, worker = (
            sorted(os.sched_getaffinity(0)),
            int(config.workerinput["workerid"].removeprefix("gw")),
        )
        os.sched_setaffinity(0, [cores[worker % len(cores)]])
        threadpool_limits(1)


def pytest_collection_modifyitems(items):
    """Begin with the files that have slow tests, so that the workers finish together."""
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: item.path not in slow)


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def inputs(here):
    """A working folder with small models, fits and data that are easy to get wrong."""
    return shutil.copytree(ROOT / "tests/inputs", here, dirs_exist_ok=True)


@pytest.fixture
def put(here):
    """Write a file in the working folder."""

    def put(name, text):
        (here / name).write_text(textwrap.dedent(text), encoding="utf-8")
        return name

    return put


@pytest.fixture
def problem_of(put):
    """The problem that a fit file's text describes."""
    return lambda text: Problem(gather(put("test.toml", text)))


@pytest.fixture
def command(capsys):
    """Run the command line in this process, and give its exit status, output and messages."""
    from calib.cli import main

    def command(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(each) for each in arguments])
        return stopped.value.code, *capsys.readouterr()

    return command


@pytest.fixture
def no_pages(monkeypatch):
    """Skip drawing reports, in tests of other things."""
    monkeypatch.setattr("calib.runs.working.write_report", lambda *_: None)


@pytest.fixture(scope="session")
def school_run(tmp_path_factory):
    return calib.fit("boarding-school", out=tmp_path_factory.mktemp("school"), progress=False)


@pytest.fixture(scope="session")
def benchmark_run(tmp_path_factory):
    return calib.fit(
        ROOT / "benchmarks/benchmark.toml", out=tmp_path_factory.mktemp("benchmark"), progress=False
    )


@pytest.fixture(scope="session")
def real_files():
    if not (folder := os.environ.get("CALIB_REAL_DATA")):
        pytest.skip("CALIB_REAL_DATA does not name a folder of publishers' files")
    return Path(folder)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        installed = [*map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))]
        found = [
            each for each in (*installed, playwright.chromium.executable_path) if each and Path(each).exists()
        ]
        if not found:
            stop = pytest.fail if os.environ.get("CALIB_REQUIRE_BROWSER") else pytest.skip
            stop("Chromium is not installed")
        yield playwright.chromium.launch(executable_path=found[0])
