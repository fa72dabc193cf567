"""Find, claim and write to run folders, so that nothing is overwritten or left half written."""

import datetime as dt
import hashlib
import itertools
import json
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from calib.errors import InputError, suggest
from calib.problem.inputs import name_of

RUNS = Path("runs")
RECORD, SUMMARY = "run.json", "summary.json"
"""The first is written when a run begins. The second is written last, and marks it as finished."""
FIRST_FILE = "fit.toml"

Location = str | os.PathLike[str]


def slug(text: str) -> str:
    return re.sub(r"\W+", "-", text.casefold()).strip("-")


def claim(out: Location | None, home: Path) -> Path:
    """A folder that no other fit has: `out`, or else a new one in `home`, named after the time."""
    stamp = dt.datetime.now().strftime("%Y%m%d-%H%M%S")
    numbered = (home / f"{stamp}-{count}" for count in itertools.count(2))
    for folder in itertools.chain([home / stamp], numbered) if out is None else [Path(out).expanduser()]:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if not any(folder.iterdir()):
                with suppress(FileExistsError):
                    (folder / FIRST_FILE).touch(exist_ok=False)
                    return folder
        except OSError as error:
            raise InputError(
                f"cannot be written to ({error.strerror}). Choose another with --out.", folder
            ) from None
    stopped = (folder / RECORD).exists() and not (folder / SUMMARY).exists()
    mend = "Finish the run in it with `calib resume`, or choose" if stopped else "Choose"
    raise InputError(
        f"is not empty, and results are never overwritten. {mend} a new folder for --out.", folder
    )


@contextmanager
def working_in(folder: Path) -> Iterator[None]:
    """Hold the folder against a second process. The system frees the lock if this one is killed."""
    lock = FileLock(folder / "working.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            "is being fitted by another process. Wait for it, or stop it first.", folder
        ) from None
    try:
        yield
    except (KeyboardInterrupt, OSError) as error:
        if (folder / RECORD).exists():
            error.add_note(f'The work so far is saved. To carry on: calib resume "{folder}"')
        raise
    finally:
        lock.release()
    with suppress(OSError):
        Path(lock.lock_file).unlink()


def write(path: Path, content: bytes | str) -> str:
    """Put `content` at `path` whole or not at all, and return its checksum."""
    raw = content.encode() if isinstance(content, str) else content
    path.parent.mkdir(parents=True, exist_ok=True)
    part = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with part.open("wb") as file:
            file.write(raw)
            file.flush()
            os.fsync(file.fileno())
        part.replace(path)
    finally:
        part.unlink(missing_ok=True)
    return checksum(raw)


def checksum(raw: bytes) -> str:
    return hashlib.sha256(raw).hexdigest()


def as_json(value: Any) -> str:
    """Strict JSON: a number that is not finite becomes null."""
    return json.dumps(_plain(value), indent=1, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def runs_in(home: Path) -> list[Path]:
    """The run folders in `home`, finished or not, the oldest first."""

    def created(folder: Path) -> str:
        try:
            return str(json.loads((folder / RECORD).read_bytes())["created"])
        except (OSError, ValueError, LookupError, TypeError):
            # Placed by its age, so that a damaged run is reported and not passed over for an older one.
            return dt.datetime.fromtimestamp(folder.stat().st_mtime, dt.UTC).isoformat()

    with suppress(OSError, ValueError):
        return sorted((path.parent for path in home.glob(f"*/{RECORD}")), key=created)
    return []


def candidates(run: Location) -> list[Path]:
    """The folder itself, or else the runs of the fit of that name."""
    path = Path(run).expanduser()
    if path.name in (RECORD, SUMMARY, "report.html", "posterior.nc"):
        path = path.parent
    if any(os.path.isfile(path / name) for name in (RECORD, SUMMARY)):  # noqa: PTH113 (raises on a long name)
        return [path]
    named = [] if path.suffix != ".toml" and len(path.parts) > 1 else runs_in(RUNS / name_of(path))
    return named or runs_in(path)


def find(run: Location, finished: bool = True) -> Path:
    """The newest of the `candidates`; among several, the newest that is (or is not) `finished`."""
    found = candidates(run)
    if not found:
        known = sorted({path.parent.parent.name for path in RUNS.glob(f"*/*/{RECORD}")})
        advice = suggest(str(run), known) if known else "Make one with `calib fit`."
        raise InputError(f"is neither a run folder nor a fit with runs under {RUNS}{os.sep}. {advice}", run)
    return ([folder for folder in found if (folder / SUMMARY).exists() == finished] or found)[-1]
