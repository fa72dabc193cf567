"""Run the command line in this process, and find where an exception came from."""

import io
import sys
import time
import traceback
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

from matplotlib.figure import Figure
from numba.core.event import Listener, install_listener

import calib
from calib.cli import main

DONE, REFUSED, NOT_CONVERGED = 0, 2, 3  # Exit statuses.
PACKAGE = Path(calib.__file__).parent
COARSE_DPI = 30


@dataclass(frozen=True)
class Answer:
    status: int
    output: str
    messages: str


def run_command(*arguments) -> Answer:
    output, messages, status = io.StringIO(), io.StringIO(), DONE
    with redirect_stdout(output), redirect_stderr(messages):
        try:
            main([str(each) for each in arguments])
        except SystemExit as stopped:
            status = stopped.code
    return Answer(status, output.getvalue(), messages.getvalue())


@contextmanager
def coarse_plots():
    """Everything is still drawn, but with few pixels and no search for the margins, which halves the time."""
    save = Figure.savefig

    def save_coarsely(figure, *arguments, **options):
        figure.set_layout_engine("none")
        return save(figure, *arguments, **options | {"dpi": COARSE_DPI})

    with mock.patch.object(Figure, "savefig", save_coarsely):
        yield


class CompileTimer(Listener):
    """The CPU time in which numba compiles, which a warm cache would save."""

    def __init__(self) -> None:
        self.seconds, self.began = 0.0, []

    def on_start(self, event) -> None:
        self.began.append(time.process_time())

    def on_end(self, event) -> None:
        began = self.began.pop()
        if not self.began:  # One compilation may start others.
            self.seconds += time.process_time() - began


def timing_compiler():
    return install_listener("numba:compiler_lock", CompileTimer())


def place_of(trace) -> str:
    """The innermost line of calib's own in a traceback, or else that of the check which failed."""
    frames = traceback.extract_tb(trace)
    own = [frame for frame in frames if Path(frame.filename).is_relative_to(PACKAGE)]
    if own:
        return f"{Path(own[-1].filename).relative_to(PACKAGE.parent).as_posix()}:{own[-1].lineno}"
    checks = [frame for frame in frames if Path(frame.filename).name in ("steps.py", "rules.py")]
    last = (checks or frames)[-1]
    return f"{Path(last.filename).name}:{last.lineno}"


def place_of_caught(arguments: list, message: str) -> str:
    """Where a command raises the exception that it catches and reports in `message`.

    It is run again under a tracer, which is slow, and so is only for a command that has failed.
    """
    places = []

    def watch(frame, event, raised):
        frame.f_trace_lines = False
        if event == "exception":
            _, error, trace = raised
            if not places and str(error) and str(error) in message:
                places.append(place_of(trace))
        return watch if frame.f_code.co_filename.startswith(str(PACKAGE)) else None

    earlier = sys.gettrace()
    sys.settrace(watch)
    try:
        run_command(*arguments)
    finally:
        sys.settrace(earlier)
    return places[0] if places else ""
