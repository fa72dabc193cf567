"""Where the page keeps what it is given: each fit file and its data in analyses/, and the runs in runs/."""

import itertools
import json
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from calib.base.files import discard, slug, writing
from calib.base.locations import FIT_FILE, MODEL_FILE
from calib.data.tables.limits import check_size
from calib.runs.folder import RECORD, RUNS, SUMMARY

ANALYSES = Path("analyses")
LONGEST_NAME = 60  # Windows allows a path 260 letters in all.
_DEVICES = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\.|$)")


def kept(upload: Path, name: str, folder: Path) -> Path:
    """A copy in `folder`, under as much of its `name` as is safe. The name can say what a file counts."""
    check_size(upload.stat().st_size)
    given = Path(re.sub(r"[^\w.-]+", "_", PureWindowsPath(name).name).strip("._-") or "data")
    stem, suffix = given.stem[:LONGEST_NAME], given.suffix[:10]
    stem = (
        f"data_{stem}" if _DEVICES.match(given.name) or given.name.lower() in (FIT_FILE, MODEL_FILE) else stem
    )
    paths = (folder / f"{each}{suffix}" for each in _numbered(stem))
    copy = next(path for path in paths if not os.path.lexists(path))
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            shutil.copyfile(upload, copy)
        except OSError:
            discard(copy)
            raise
    return copy


def _numbered(stem: str) -> Iterator[str]:
    yield stem
    yield from (f"{stem}-{count}" for count in itertools.count(2))


def new_analysis(name: str) -> Path:
    """A folder that is not yet there."""
    stem = slug(name)[:LONGEST_NAME] or "outbreak"
    stem = f"{stem}-fit" if _DEVICES.match(stem) else stem
    names = _numbered(stem)
    return next(
        ANALYSES / each for each in names if not ((ANALYSES / each).exists() or (RUNS / each).exists())
    )


def known_runs() -> dict[str, str]:
    """Each run's path and a line about it, the newest first."""
    found = []
    for record in RUNS.glob(f"*/*/{RECORD}"):
        run = record.parent
        with suppress(OSError, ValueError, KeyError):
            created = json.loads(record.read_bytes())["created"]
            is_finished = (run / SUMMARY).exists()
            state = (
                f"data to {json.loads((run / SUMMARY).read_bytes())['end']}"
                if is_finished
                else "not finished"
            )
            found.append((created, str(run), f"{run.parent.name}: {state} (made {created[:10]})"))
    return {path: line for _, path, line in sorted(found, reverse=True)}
