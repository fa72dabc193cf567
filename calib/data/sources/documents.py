"""Find the file that a catalogue name, path or address means, and open it once."""

import hashlib
import os
import stat
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from calib.base.errors import Fault, located, nearest, refusal, shorten
from calib.base.locations import shipped_folder
from calib.base.voices import Phrase, command
from calib.data.sources import editions
from calib.data.sources.catalogue import Entry, entries, entry_named
from calib.data.tables import limits
from calib.data.tables.formats import Sheet, frame_table, sheets_in

OneSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame


@dataclass(frozen=True, eq=False)
class Document:
    label: str
    """As the user named it."""
    name: str
    """The file's own name, without its folders."""
    sha256: str
    sheets: list[Sheet]
    entry: Entry | None = None


@dataclass(frozen=True)
class _Content:
    """Equal if the checksums are, so that an edited file is never served from memory."""

    sha256: str
    raw: bytes = field(compare=False)


@lru_cache(maxsize=3)
def _sheets(content: _Content) -> list[Sheet]:
    return sheets_in(content.raw)


def open_source(source: OneSource, base: Path) -> Document:
    if isinstance(source, pd.DataFrame | pd.Series):
        with located("DataFrame"):
            table = frame_table(source)
        digest = hashlib.sha256()
        for column in table.columns:
            digest.update(repr((column.name, column.texts)).encode() + column.codes.astype("<i8").tobytes())
        return Document("DataFrame", "", digest.hexdigest(), [Sheet("", lambda: table)])
    if not isinstance(source, str | os.PathLike):
        raise refusal(
            Fault.MALFORMED, f"data should be a name, a path or a DataFrame, not {shorten(repr(source))}."
        )
    given = os.fspath(source)
    label = editions.public(given) if editions.is_address(given) else given
    with located(shorten(label, 200)):
        name, raw, entry = _find(given, base)
        checksum = hashlib.sha256(raw).hexdigest()
        return Document(label, name, checksum, _sheets(_Content(checksum, raw)), entry)


def _find(source: str, base: Path) -> tuple[str, bytes, Entry | None]:
    path = base / os.path.expanduser(source)  # noqa: PTH111 (Path.expanduser raises on "~typo")
    entry = None if os.path.isfile(path) else entry_named(source)  # noqa: PTH113 (raises on a long name)
    if entry and entry.embedded:
        return source, _read(shipped_folder("data") / f"{source}.csv"), entry
    if entry or editions.is_address(source):
        if found := editions.newest(source):
            return Path(found[0].file).name, found[1], entry
        which = source if entry else "ADDRESS"
        raise refusal(Fault.MISSING, "has not been downloaded.", f"Run `calib data download {which}` first.")
    if os.name != "nt" and not os.path.exists(path):  # noqa: PTH110
        path = base / source.replace("\\", "/")  # A fit file written on Windows.
    if not os.path.exists(path):  # noqa: PTH110
        nearby = [str(Path(source).parent / name) for name in _listing(path.parent)]
        close = nearest(source, [*(entry.name for entry in entries()), *nearby])
        listed_by = ("Check the path; ", command("list"), " shows the catalogue.")
        advice: Phrase = f"Did you mean '{close}'?" if close else listed_by
        raise refusal(Fault.MISSING, "is neither a file nor a name in the catalogue.", advice, nearest=close)
    return path.name, _read(path), None


def _listing(folder: Path) -> list[str]:
    try:
        return [path.name for path in folder.iterdir()][:1000]
    except (OSError, ValueError):
        return []


def _read(path: Path) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise refusal(Fault.UNSUITED, "is a folder.", "Name the file in it.")
        limits.check_size(status.st_size)
        with path.open("rb") as file:
            raw = file.read() if stat.S_ISREG(status.st_mode) else file.read(limits.MOST_BYTES + 1)
    except OSError as error:
        raise refusal(
            Fault.UNREADABLE,
            f"cannot be read ({error.strerror}).",
            "Close any program that has it open.",
            errno=error.errno,
        ) from None
    limits.check_size(len(raw))
    return raw
