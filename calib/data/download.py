"""Fetch a publisher's file into the cache, and fall back on the last good copy."""

from dataclasses import dataclass
from pathlib import Path

from calib.base.errors import Fault, InputError, refusal, shorten, suggest
from calib.base.files import is_machine_failure
from calib.base.findings import Finding, warning
from calib.base.locations import shipped_folder
from calib.base.progress import Progress, silent
from calib.base.voices import worded
from calib.data.sources import editions
from calib.data.sources.catalogue import entries, entry_named

TIMEOUT = 30.0
"""Seconds of silence before an attempt is given up."""


@dataclass(frozen=True)
class Download:
    path: Path
    changed: bool
    """Whether this is a new edition."""
    failure: Finding | None = None
    """Why the download failed, if the last good copy is in use."""

    @property
    def message(self) -> str | None:
        return self.failure.message if self.failure else None


def download(
    name_or_address: str, *, address: str | None = None, progress: Progress = silent, timeout: float = TIMEOUT
) -> Download:
    """Get the newest edition. `address` replaces the catalogue's, for a source that has moved."""
    from calib.data.sources.transfer import LONGEST_TRANSFER, Failed, Transfer  # httpx is slow to import.

    source, entry = name_or_address, entry_named(name_or_address)
    if entry and entry.embedded:
        if address:
            raise refusal(
                Fault.UNSUITED,
                "ships with calib and is never replaced. Download the address by itself.",
                source=source,
            )
        return Download(shipped_folder("data") / f"{source}.csv", changed=False)
    if not entry and not editions.is_address(source):
        advice = suggest(source, [entry.name for entry in entries() if not entry.embedded])
        raise refusal(
            Fault.UNKNOWN_NAME,
            f"'{shorten(source)}' is neither in the catalogue nor an https:// address.",
            advice,
            name=shorten(editions.public(source)),
        )
    address = address or (entry.address if entry else None) or source
    shown = editions.public(address)
    if not address.lower().startswith(("http://", "https://")):
        raise refusal(
            Fault.MALFORMED, "is not a web address.", "Give one that starts with https://.", source=shown
        )
    if not 0 < timeout <= LONGEST_TRANSFER:
        raise refusal(
            Fault.OUT_OF_RANGE,
            f"should be above 0 and at most {LONGEST_TRANSFER:g} seconds.",
            place="timeout",
            most=LONGEST_TRANSFER,
        )
    last, previous = editions.newest(source) or (None, b"")
    folder = editions.folder_of(source)
    try:
        etag = last.etag if last and last.asked == editions.digest(address) else None
        unfinished = folder / f"{editions.digest(address)}.unfinished"
        content, etag = Transfer(address, previous, etag, unfinished, progress).run(timeout)
        if last and content == previous:
            editions.renew(source, last, address, etag)
            return Download(folder / last.file, changed=False)
        problem = _why_not_data(content)
        if problem:
            raise Failed(f"what came {problem}")
        try:
            return Download(folder / editions.keep(source, content, address, etag).file, changed=True)
        except OSError as error:
            if last is None and is_machine_failure(error):
                raise
            raise Failed(
                f"it cannot be saved in {folder}: {error.strerror}; CALIB_CACHE moves the cache"
            ) from None
    except Failed as failure:
        if last is None:
            raise refusal(
                Fault.UNREADABLE,
                f"could not be downloaded ({failure}), and there is no earlier copy.",
                f"{failure.advice}, or save the file with a browser and give its path.",
                source=shown,
                reason=str(failure),
            ) from None
        day = last.downloaded[:10]
        statement = (
            f"{shown} could not be downloaded ({failure}). The last good copy, from {day}, stays in use."
        )
        stale = warning("not downloaded", statement, address=shown, reason=str(failure), copy_from=day)
        return Download(folder / last.file, changed=False, failure=stale)


def _why_not_data(content: bytes) -> str | None:
    """Servers and hotel networks send error pages with the status of success."""
    from calib.data.layout.dating import date_columns
    from calib.data.options import ReadOptions
    from calib.data.tables.formats import sheets_in
    from calib.data.tables.reshape import dates_down
    from calib.data.tables.table import TIME_ROLES

    problem = "has no dates"
    try:
        sheets = sheets_in(content)
    except InputError as error:
        sheets, problem = [], worded(error.finding.statement)
    for sheet in sheets:
        try:
            table = dates_down(sheet.table)
        except InputError as error:
            problem = worded(error.finding.statement)
            continue
        timed = len(table.columns) > 1 and any(column.heading.role in TIME_ROLES for column in table.columns)
        if timed or date_columns(table, ReadOptions()):
            return None
    return problem.rstrip(".")
