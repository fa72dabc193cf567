"""Write files whole, and the JSON that goes in them."""

import hashlib
import json
import math
import os
import re
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any

from calib.base.errors import Fault, refusal
from calib.base.voices import Phrase

Location = str | os.PathLike[str]

# Seconds between tries. On Windows, a virus scanner or OneDrive holds each new file for a moment.
LOCK_PAUSES = (0.02, 0.1, 0.3, 0.6, 1.0, 2.0)


def slug(text: str) -> str:
    return re.sub(r"\W+", "-", text.casefold()).strip("-")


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
        move(part, path)
    finally:
        discard(part)
    return checksum(raw)


def move(source: Path, target: Path) -> None:
    """Put a file or folder in `target`'s place, waiting a little for any program that holds either."""
    for pause in LOCK_PAUSES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    try:
        source.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(target)) from None


def discard(leftover: Path) -> None:
    """One that another program holds is left, as it does no harm."""
    with suppress(OSError):
        leftover.unlink()


def try_writing(folder: Path) -> None:
    """Make `folder`, and raise OSError unless a file can be made in it.

    On Windows, `os.access` ignores access lists, and `tempfile` goes on trying other names for hours.
    """
    folder.mkdir(parents=True, exist_ok=True)
    probe = folder / f".{uuid.uuid4().hex[:8]}.part"
    probe.touch(exist_ok=False)
    discard(probe)


def can_write(folder: Path) -> bool:
    try:
        try_writing(folder)
    except OSError:
        return False
    return True


def checksum(raw: bytes) -> str:
    return hashlib.sha256(raw).hexdigest()


@contextmanager
def writing(place: Path, advice: Phrase = "Close any open files there, or choose another.") -> Iterator[None]:
    """Report a place that the user chose, and that refuses writing, as bad input."""
    try:
        yield
    except OSError as error:
        raise refusal(
            Fault.UNWRITABLE, f"cannot be written to ({error.strerror}).", advice, source=place
        ) from None


def write_all(folder: Path, files: Mapping[str, bytes | str]) -> None:
    with writing(folder):
        try_writing(folder)
    for name, content in files.items():
        with writing(folder / name, "Close it if it is open, or choose another folder."):
            write(folder / name, content)


def as_json(value: Any) -> str:
    return json.dumps(plain(value), indent=1, allow_nan=False) + "\n"


def plain(value: Any) -> Any:
    """In the types of strict JSON: a number that is not finite becomes None."""
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if hasattr(value, "items"):
        return {key: plain(each) for key, each in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, complex):
        return {"real": plain(value.real), "imaginary": plain(value.imag)}
    return None if isinstance(value, float) and not math.isfinite(value) else value
