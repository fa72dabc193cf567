"""`calib.batch`: fit many places, models and seeds, doing only what has not been done."""

import itertools
import shutil
import tempfile
import threading
import uuid
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from calib.base.clock import Day
from calib.base.errors import Fault, InputError, check_options, listing, refusal
from calib.base.files import Location, move, write
from calib.base.findings import Finding
from calib.base.progress import Progress, progress_bar
from calib.base.reproducible import DEFAULT_SEED
from calib.base.voices import Option
from calib.posterior.estimation import estimate
from calib.posterior.summary import MCMC
from calib.problem.fit import Fit
from calib.problem.problem import Problem
from calib.problem.read import FitSource
from calib.render.result import Result
from calib.runs.folder import RUNS, SUMMARY
from calib.runs.page.report import write_report
from calib.runs.record import Record, current_versions, record_of
from calib.runs.run import Run, folder_of
from calib.runs.store import RunFolder
from calib.studies.batch.conclusions import Member, batch_result
from calib.studies.batch.planning import Job, fingerprint, leading, plan
from calib.studies.executor import Failure, resumable, run_tasks, study_folder

_WRITING = threading.Lock()  # A Dask worker's threads would share matplotlib's settings.


def batch(
    fits: FitSource | Sequence[FitSource],
    *,
    data: Any = None,
    places: str | Sequence[str] = (),
    all_places: bool = False,
    seeds: int | Sequence[int] = DEFAULT_SEED,
    until: Day | None = None,
    populations: Mapping[str, float] | None = None,
    own_start: bool = True,
    out: Location | None = None,
    cores: int | None = None,
    scheduler: str | None = None,
    progress: bool | Progress = True,
) -> Result:
    """Fit every combination of fit, place and seed. Each becomes a run, and is never fitted twice.

    Args:
        fits: Shipped fits' names, the paths of fit files, or dicts.
        places: The places to fit. By default, each fit file's own.
        all_places: Fit every place in the data.
        populations: By place, for those that are not Nigerian states.
        own_start: Begin each place's window at its first cases. If False, all keep the file's `start`.
        out: Where the runs go, in a folder for each fit and place. By default, `runs/`.
        cores: How many fits to run at once on this machine. By default, one on each core.
        scheduler: The address of a Dask scheduler, whose workers then do the fitting.

    The other arguments are `calib.fit`'s. `details["runs"]` of the result gives each run's folder.
    """
    fits, places, seeds = listing(fits), listing(places), list(dict.fromkeys(listing(seeds)))
    if not (fits and seeds):
        raise refusal(Fault.MISSING, "a batch needs at least one fit and one seed.")
    if places and all_places:
        raise refusal(
            Fault.CONFLICT,
            ("cannot go with ", Option("all_places"), "."),
            "Remove one.",
            place=Option("places"),
        )
    if not all(isinstance(place, str) and place.strip() for place in places):
        raise refusal(Fault.MALFORMED, "should be the name of a place.", place=Option("places"))
    for seed in seeds:
        check_options(seed, cores)
    with progress_bar(progress) as advance:
        advance("Reading the data", 0, None)
        chosen, seeds = None if all_places else places, list(map(int, seeds))
        jobs = plan(fits, chosen, seeds, populations or {}, own_start, data=data, until=until)
        root = study_folder(RUNS if out is None else out)
        members = [_found(job, root) for job in jobs]
        tasks = {
            index: (job.fit, record_of(job.fit, member.folder, job.seed, MCMC))
            for index, (job, member) in enumerate(zip(jobs, members, strict=True))
            if isinstance(job.fit, Fit) and member.folder and not member.reused
        }
        missing = list(tasks)
        answers = run_tasks(_fit, tasks.values(), cores=cores, scheduler=scheduler, progress=advance)
        with closing(answers), resumable():
            for position, answer in answers:
                index = missing[position]
                members[index] = _stored(members[index], answer, root)
    return batch_result(members, own_start and bool(places or all_places))


def _found(job: Job, root: Path) -> Member:
    """The job's finished run, or else the folder that it will have. A damaged run is passed over."""
    member = Member(job.name, job.place, job.seed)
    if isinstance(job.fit, Finding):
        return replace(member, failure=job.fit)
    member, home = replace(member, count=leading(job.fit).size), root / job.fit.spec.name
    name = f"seed-{job.seed}-{fingerprint(job.fit)}"
    for attempt in itertools.count(1):
        folder = home / (name if attempt == 1 else f"{name}-{attempt}")
        if not folder.exists():
            break
        with suppress(InputError):
            return replace(member, folder=folder, summary=folder_of(Run(folder)).summary, reused=True)
    return replace(member, folder=folder, supersedes=any(home.glob(f"seed-{job.seed}-*")))


def _fit(task: tuple[Fit, Record]) -> dict[str, bytes]:
    """A whole run's files. The worker draws the report too, or a cluster would wait for one machine to."""
    fit, record = task
    results = estimate(Problem(fit), record.seed, record.method, cores=1)
    with _WRITING, tempfile.TemporaryDirectory(prefix="calib-") as scratch:
        folder = Path(scratch)
        run = RunFolder.create(folder, fit, record.model_copy(update={"versions": current_versions()}))
        try:
            run.finish(*results, write_report)
        except Exception:
            # A fault in drawing leaves a finished run with no page, which is worth keeping.
            if not (folder / SUMMARY).exists():
                raise
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*.*")}


def _stored(member: Member, answer: dict[str, bytes] | Failure, root: Path) -> Member:
    """The run appears whole or not at all."""
    if isinstance(answer, Failure):
        return replace(member, folder=None, failure=answer.finding)
    assert member.folder is not None
    scratch = root / f".writing-{uuid.uuid4().hex[:8]}"
    try:
        for name, content in answer.items():
            write(scratch / name, content)
        member.folder.parent.mkdir(exist_ok=True)
        try:
            move(scratch, member.folder)
        except OSError:
            # Another batch may have finished the same fit first.
            if not (member.folder / SUMMARY).exists():
                raise
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    return replace(member, summary=RunFolder(member.folder).summary)
