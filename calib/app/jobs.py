"""Fit in a process of its own, which outlives the page and its server. They share only files."""

import json
import subprocess
import sys
import time
import warnings
from collections.abc import Iterable
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from threading import Event
from typing import Any

from filelock import FileLock, Timeout

import calib
from calib.base.errors import Fault, InputError, TrustWarning, refusal
from calib.base.files import discard, plain, write
from calib.base.findings import Finding, warning
from calib.base.progress import POLL_SECONDS
from calib.base.voices import on_command_line, speaking
from calib.runs.folder import RUNS
from calib.runs.run import folder_of

STATUS, STOP, LOCK, LOG = (RUNS / ".page" / name for name in ("job.json", "stop", "job.lock", "log.txt"))
LOCK_WAIT = 5  # Seconds. The page holds the lock for a moment, whenever it looks.
EXIT_WAIT = 30  # Seconds: enough for a busy laptop to unload the libraries.
_started: list[subprocess.Popen[bytes]] = []


@dataclass(frozen=True)
class Job:
    task: str  # fit, update or resume.
    subject: str  # A fit file, or a run.
    options: dict[str, Any] = field(default_factory=dict)
    stage: str = "Starting"
    share: float | None = None
    ended: bool = False
    run: str = ""  # The finished one.
    error: Finding | None = None
    warnings: list[Finding] = field(default_factory=list)  # Those that the run does not keep.

    def save(self) -> None:
        findings = {
            "error": self.error.to_dict() if self.error else None,
            "warnings": [each.to_dict() for each in self.warnings],
        }
        write(STATUS, json.dumps(vars(self) | plain(findings)))

    @staticmethod
    def load() -> "Job":
        job = Job(**json.loads(STATUS.read_bytes()))
        return replace(
            job, error=_finding(job.error) if job.error else None, warnings=[*map(_finding, job.warnings)]
        )


def _finding(stored: Any) -> Finding:
    """Up to calib 1.1, a job kept only the words."""
    return Finding("message", stored) if isinstance(stored, str) else Finding.from_dict(stored)


def error_finding(error: InputError | OSError) -> Finding:
    if isinstance(error, InputError):
        return error.finding
    return refusal("system", str(error), errno=error.errno).finding


def warned(caught: Iterable[warnings.WarningMessage]) -> list[Finding]:
    """The findings of the `TrustWarning`s among them."""
    issued = [each.message for each in caught if isinstance(each.message, TrustWarning)]
    return [each.finding or warning("message", str(each)) for each in issued]


def start(job: Job) -> None:
    if (last := latest()) and last.ended:
        _await_exit()
    if is_running():
        raise refusal(Fault.CONFLICT, "Another fit is under way.", "Wait for it, or stop it.")
    discard(STOP)
    job.save()
    apart: dict[str, Any] = {"start_new_session": True}
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP}
    with LOG.open("wb") as log:
        command = [sys.executable, "-P", "-m", __name__]
        _started[:] = [subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **apart)]


def _await_exit() -> None:
    """A process takes a moment to go, after it has said that it ended."""
    deadline = time.monotonic() + EXIT_WAIT
    while is_running() and time.monotonic() < deadline:
        time.sleep(POLL_SECONDS)


def stop() -> None:
    STOP.touch()


def is_running() -> bool:
    if any(each.poll() is None for each in _started):
        return True
    if not LOCK.parent.exists():
        return False
    with suppress(Timeout), FileLock(LOCK, timeout=0):
        return False
    return True


def latest() -> Job | None:
    """The last job to be started. If its process has died, it has `ended`."""
    is_alive = is_running()
    with suppress(OSError, ValueError, TypeError, KeyError):
        job = Job.load()
        if job.ended or is_alive:
            return job
        died = refusal("ended early", f"The fit's process ended early. Its last words are in {LOG}.")
        return replace(job, ended=True, error=died.finding)
    return None


def _work(job: Job) -> Job:
    cancel, told = Event(), 0.0

    def progress(stage: str, done: float, total: float | None) -> None:
        nonlocal told
        if time.monotonic() > told + POLL_SECONDS:
            told = time.monotonic()
            replace(job, stage=stage, share=done / total if total else None).save()
        if STOP.exists():
            cancel.set()

    options: dict[str, Any] = job.options | {"progress": progress, "cancel": cancel}
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", TrustWarning)
            if job.task == "update":
                run = calib.load(job.subject).update(**options)
            else:
                run = (calib.fit if job.task == "fit" else calib.resume)(job.subject, **options)
    except CancelledError:
        return job
    except (InputError, OSError) as error:
        if job.task == "update" and isinstance(error, InputError):
            discard(Path(job.options["data"]))  # The page's own copy of a file that was refused.
        return replace(job, error=error_finding(error))
    kept = folder_of(run).summary.shown_findings
    news = [each for each in dict.fromkeys(warned(caught)) if each not in kept]
    return replace(job, run=str(run.path), warnings=news)


if __name__ == "__main__":
    # What a run stores is in the command line's words, so that the page's runs equal the command line's.
    with FileLock(LOCK, timeout=LOCK_WAIT), speaking(on_command_line):
        replace(_work(Job.load()), ended=True).save()
