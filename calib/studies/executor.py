"""Run many independent tasks, in local processes or on a Dask cluster, and keep their answers."""

import logging
import platform
import signal
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

import loky

from calib.base.errors import Fault, InputError, refusal, shorten
from calib.base.files import Location, try_writing, writing
from calib.base.findings import Finding
from calib.base.progress import POLL_SECONDS, Progress, progress_bar, silent
from calib.base.voices import VOICE, Option, Voice, speaking
from calib.runs.folder import RECORD

Task = TypeVar("Task")
Answer = TypeVar("Answer")

STAGE = "Fitting"
ATTEMPTS = 3  # A task that loses its worker this often is itself the cause.
CONNECT_SECONDS = 10  # A scheduler that is there answers sooner.
IDLE_SECONDS = 20  # A local worker whose parent was killed leaves after this long.
_SCHEDULER = Option("scheduler")
_LOST = refusal(
    "lost worker",
    "its worker was lost each time it was tried, perhaps for want of memory.",
    "Use fewer cores or workers.",
    attempts=ATTEMPTS,
).finding
_DROPPED = refusal("dropped task", "the scheduler dropped it, or has gone.").finding


@dataclass(frozen=True)
class Failure:
    """What a task gives in place of its answer."""

    finding: Finding

    @property
    def message(self) -> str:
        return str(self.finding)


def run_tasks(
    function: Callable[[Task], Answer],
    tasks: Iterable[Task],
    *,
    cores: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Generator[tuple[int, Answer | Failure], None, None]:
    """Yield each task's index and `function(task)`, or a `Failure`, as it finishes.

    `function` should use one core, and find its seed and data in the task. A task whose worker is lost
    is tried again. Closing the generator stops the workers, so iterate inside `contextlib.closing`.
    """
    tasks = list(tasks)
    if not tasks:
        return
    function = partial(_in_callers_words, VOICE.get(), function)
    workers = min(cores or loky.cpu_count(), len(tasks))
    if scheduler is not None:
        answers = _on_cluster(function, tasks, scheduler, progress)
    elif workers == 1:
        answers = ((index, attempt(function, task)) for index, task in enumerate(tasks))
    else:
        answers = _in_processes(function, tasks, workers)
    progress(STAGE, 0, len(tasks))
    with closing(answers):
        for done, answer in enumerate(answers, 1):
            progress(STAGE, done, len(tasks))
            yield answer


def _in_callers_words(voice: Voice, function: Callable[[Task], Answer], task: Task) -> Answer:
    with speaking(voice):
        return function(task)


def attempt(function: Callable[[Task], Answer], task: Task) -> Answer | Failure:
    """Its answer, or why it has none."""
    with warnings.catch_warnings(action="ignore"):
        try:
            return function(task)
        except Exception as error:
            return _failure(error)


def all_answers(
    function: Callable[[Task], Answer], tasks: Sequence[Task], progress: bool | Progress, **where: Any
) -> list[Answer | Failure]:
    """As `run_tasks`, but in the tasks' order, once all are done."""
    with (
        progress_bar(progress) as advance,
        closing(run_tasks(function, tasks, progress=advance, **where)) as done,
    ):
        answers = dict(done)
    return [answers[index] for index in range(len(tasks))]


def _failure(error: BaseException) -> Failure:
    if isinstance(error, InputError):
        return Failure(error.finding)
    name = type(error).__name__
    return Failure(refusal("crash", f"{name}: {error}", exception=name).finding)


def _in_processes(
    function: Callable[[Task], Answer], tasks: Sequence[Task], workers: int
) -> Generator[tuple[int, Answer | Failure], None, None]:
    """A lost worker breaks its whole pool, so each has a pool to itself.

    loky, unlike multiprocessing, does not run the user's script again in each worker.
    """
    warnings.filterwarnings("ignore", "A worker stopped while some jobs", module="loky")
    waiting = deque((index, 1) for index in range(len(tasks)))
    running: dict[Future, tuple[int, int, int]] = {}
    pools = [_pool() for _ in range(workers)]

    def fill(slot: int) -> None:
        index, tries = waiting.popleft()
        try:
            future = pools[slot].submit(attempt, function, tasks[index])
        except loky.BrokenProcessPool:
            pools[slot].shutdown(kill_workers=True)
            pools[slot] = _pool()
            future = pools[slot].submit(attempt, function, tasks[index])
        running[future] = slot, index, tries

    try:
        for slot in range(workers):
            fill(slot)
        while running:
            for future in wait(running, timeout=POLL_SECONDS, return_when=FIRST_COMPLETED).done:
                slot, index, tries = running.pop(future)
                error = future.exception()
                lost = isinstance(error, loky.BrokenProcessPool)
                again = lost and tries < ATTEMPTS
                if again:
                    waiting.appendleft((index, tries + 1))
                if waiting:
                    fill(slot)
                if again:
                    continue
                if error is None:
                    yield index, future.result()
                else:
                    yield index, Failure(_LOST) if lost else _failure(error)
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def _pool() -> loky.ProcessPoolExecutor:
    return loky.ProcessPoolExecutor(
        1,
        timeout=IDLE_SECONDS,
        # Ctrl-C is for the parent, which then ends its workers.
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
        env={"PYTHONWARNINGS": "ignore"},
    )


def _on_cluster(
    function: Callable[[Task], Answer], tasks: Sequence[Task], address: str, progress: Progress
) -> Generator[tuple[int, Answer | Failure], None, None]:
    with _connected(address) as client:
        import distributed

        with warnings.catch_warnings(action="ignore"):
            running = {client.submit(_bound(function, task), pure=False): at for at, task in enumerate(tasks)}
        checked: set[str] = set()
        while running:
            time.sleep(POLL_SECONDS)
            workers = _workers(client)
            if workers - checked:
                _check_versions(client)
                checked |= workers
            stage = STAGE if workers else "Waiting for a worker to join the cluster"
            progress(stage, len(tasks) - len(running), len(tasks))
            for future in [each for each in running if each.done()]:
                try:
                    answer = future.result()
                except distributed.KilledWorker:
                    answer = Failure(_LOST)
                except CancelledError:
                    answer = Failure(_DROPPED)
                except Exception as error:
                    answer = _failure(error)
                yield running.pop(future), answer
                future.release()


def _workers(client: Any) -> set[str]:
    with suppress(OSError):
        if client.status == "running":
            return set(client.nthreads())
    raise refusal(
        Fault.UNREADABLE, "has gone.", "Start it again, and run the same command.", place=_SCHEDULER
    )


def _bound(function: Callable[[Task], Answer], task: Task) -> Callable[[], Answer | Failure]:
    """Bound, so that Dask neither reads a task's strings as keys nor rebuilds its dataclasses.

    A closure would travel as bytecode, which crashes any other version of Python.
    """
    return partial(attempt, function, task)


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    if not address.strip():
        raise refusal(Fault.MISSING, "is empty.", "Give what `dask scheduler` prints.", place=_SCHEDULER)
    try:
        with warnings.catch_warnings(action="ignore"):
            import distributed
    except ImportError:
        raise refusal(
            Fault.MISSING,
            "needs Dask.",
            'In calib\'s folder, run: pip install ".[cluster]"',
            place=_SCHEDULER,
        ) from None
    levels = {each: each.level for each in map(logging.getLogger, ("distributed", "distributed.client"))}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        try:
            with warnings.catch_warnings(action="ignore"):
                client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError):
            raise refusal(
                Fault.UNREADABLE,
                f"no Dask scheduler answers at '{shorten(address)}'.",
                "Start one with `dask scheduler`, and give the address that it prints, such as "
                "tcp://127.0.0.1:8786.",
                place=_SCHEDULER,
                address=shorten(address),
            ) from None
        try:
            _check_versions(client)
            yield client
        finally:
            client.close()
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def _check_versions(client: Any) -> None:
    """Every machine needs this calib, and this Python but for the last part of its number."""
    for name, ask in (("Python", platform.python_version), ("calib", partial(metadata.version, "epicalib"))):
        found = client.run(ask, on_error="return")
        try:
            found["the scheduler"] = client.run_on_scheduler(ask)
        except metadata.PackageNotFoundError as error:
            found["the scheduler"] = error
        ours = _release(name, ask())
        for machine, theirs in found.items():
            # A worker that was lost while being asked gives some other error, and is no reason to stop.
            if isinstance(theirs, str | metadata.PackageNotFoundError):
                has = _release(name, theirs) if isinstance(theirs, str) else f"no {name}"
                if has != ours:
                    raise refusal(
                        Fault.CONFLICT,
                        f"{machine} has {has}.",
                        f"Install {ours} everywhere.",
                        place=_SCHEDULER,
                        machine=machine,
                        has=has,
                        needs=ours,
                    )


def _release(name: str, version: str) -> str:
    return f"{name} {version.rpartition('.')[0] if name == 'Python' else version}"


def study_folder(out: Location) -> Path:
    """Made and tried before the work, so that none is lost for want of a place to put it."""
    folder = Path(out).expanduser()
    advice = ("Choose another with ", Option("out"), ".")
    with writing(folder, advice):
        try_writing(folder)
    if (folder / RECORD).exists():
        raise refusal(Fault.CONFLICT, "is a run, and results are never overwritten.", advice, source=folder)
    return folder


@contextmanager
def resumable(saved: bool = True) -> Iterator[None]:
    """Say how to carry on after Ctrl-C or a full disk."""
    try:
        yield
    except (KeyboardInterrupt, OSError) as error:
        if saved:
            error.add_note("The finished fits are saved. The same command will do the rest.")
        raise
