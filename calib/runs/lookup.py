"""Where each fit's runs gather, and which run a name means."""

import datetime as dt
import itertools
import json
import os
from contextlib import suppress
from pathlib import Path

from calib.base.errors import Fault, refusal, suggest
from calib.base.files import Location
from calib.base.locations import FIT_FILE, name_of, shipped_names
from calib.base.voices import Phrase, command
from calib.runs.folder import POSTERIOR, RECORD, REPORT, RUNS, SUMMARY, whereabouts
from calib.runs.record import Record


def home_for(fit: Path | None, name: str, root: Path = RUNS) -> Path:
    """`root`/`name`, or `name`-2 and so on if that holds the runs of another fit file."""
    folders = (root / (name if count == 1 else f"{name}-{count}") for count in itertools.count(1))
    return next(home for home in folders if not (runs := runs_in(home)) or _could_be_of(runs[-1], fit))


def _could_be_of(run: Path, fit: Path | None) -> bool:
    other = _fit_of(run)
    if other is None or (fit and other == fit.resolve()):
        return True
    # Each install has its own copy of the shipped fits.
    return all(
        one and one.parent.name == "fits" and one.stem in shipped_names("fits") for one in (fit, other)
    )


def _fit_of(run: Path) -> Path | None:
    """A run's fit file, if that can still be found."""
    record = _record(run)
    found = record and record.fit_file and whereabouts(record.fit_file, record.from_here, run)
    return Path(found).resolve() if found and os.path.isfile(found) else None  # noqa: PTH113 (never raises)


def _runs_of(fit: Path) -> list[Path]:
    """Looked for here, beside the fit file and one folder up; and under any name, as folders get renamed."""
    for root in (RUNS, *(folder / RUNS for folder in fit.parents[:2])):
        if found := runs_in(home_for(fit, name_of(fit), root)):
            return found
        for home in sorted(root.glob("*")):
            found = runs_in(home)
            if found and _fit_of(found[-1]) == fit:
                return found
    return []


def runs_in(home: Path) -> list[Path]:
    """The run folders in `home`, finished or not, the oldest first."""

    def created(folder: Path) -> str:
        # A damaged run is placed by its age, so that it is reported and not passed over for an older one.
        record = _record(folder)
        return (
            record.created
            if record
            else dt.datetime.fromtimestamp(folder.stat().st_mtime, dt.UTC).isoformat()
        )

    with suppress(OSError, ValueError):
        return sorted((path.parent for path in home.glob(f"*/{RECORD}")), key=created)
    return []


def candidates(run: Location) -> list[Path]:
    """The folder itself, or else the runs of the fit that has that path or name."""
    path = Path(run).expanduser()
    if path.name in (RECORD, SUMMARY, REPORT, POSTERIOR):
        path = path.parent
    if any(map(os.path.isfile, (path / RECORD, path / SUMMARY))):
        return [path]
    if fit := next(filter(os.path.isfile, (path, path / FIT_FILE)), None):
        return _runs_of(fit.resolve())
    return (runs_in(RUNS / name_of(path)) if len(path.parts) == 1 else []) or runs_in(path)


def find(run: Location, finished: bool = True) -> Path:
    """The newest of the `candidates`; among several, the newest that is (or is not) `finished`."""
    found = candidates(run)
    if not found:
        known = sorted({path.parent.parent.name for path in RUNS.glob(f"*/*/{RECORD}")})
        advice: Phrase = suggest(str(run), known) if known else ("Make one with ", command("fit"), ".")
        raise refusal(
            Fault.UNKNOWN_NAME,
            f"is neither a run folder nor a fit with runs under {RUNS}{os.sep}.",
            advice,
            source=run,
        )
    return ([folder for folder in found if (folder / SUMMARY).exists() == finished] or found)[-1]


def descendants(run_id: str, home: Path) -> list[Path]:
    """The finished runs in `home` that were updated from that run, or from one that was; the oldest first."""
    finished = (folder for folder in runs_in(home) if (folder / SUMMARY).exists())
    return [run for run in finished if run_id in (entry.id for entry in getattr(_record(run), "history", ()))]


def _record(run: Path) -> Record | None:
    with suppress(OSError, ValueError):
        return Record.model_validate(json.loads((run / RECORD).read_bytes()))
    return None
