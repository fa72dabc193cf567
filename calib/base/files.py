"""Write files whole, and the JSON that goes in them."""

import errno
import hashlib
import json
import math
import os
import re
import shutil
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, is_dataclass
from functools import partial
from pathlib import Path
from typing import Any

from calib.base.errors import Fault, refusal
from calib.base.voices import Phrase

Location = str | os.PathLike[str]

# Seconds between tries. On Windows, a virus scanner or OneDrive holds each new file for a moment.
LOCK_PAUSES = (0.02, 0.1, 0.3, 0.6, 1.0, 2.0)


# What a place says that will never take the file, or not until the user frees it.
_REFUSALS = {
    errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY, errno.ETXTBSY, errno.EEXIST, errno.ENOTEMPTY,
    errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.ELOOP, errno.ENAMETOOLONG, errno.EINVAL, errno.EILSEQ,
}  # fmt: skip
_WINDOWS_FAILURES = {39, 1117, 1295}  # A full disk, a failed device and a quota, which Python calls EINVAL.


def slug(text: str) -> str:
    return re.sub(r"\W+", "-", text.casefold()).strip("-")


def write(path: Path, content: bytes | str) -> str:
    """Put `content` at `path` whole or not at all, and return its checksum."""
    raw = content.encode() if isinstance(content, str) else content
    try:
        _write_part(path, raw)
        move(_beside(path, "part"), path)
    finally:
        discard(_beside(path, "part"))
    return checksum(raw)


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(f".{path.name}.{os.getpid()}.{suffix}")


def _write_part(path: Path, raw: bytes) -> None:
    """Put `raw` on the disk beside `path`, ready to take its place."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with _beside(path, "part").open("wb") as file:
            file.write(raw)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        error.filename = str(path)
        raise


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


def is_machine_failure(error: OSError) -> bool:
    """Whether it is a full disk, a quota or the like, and no fault of the place that was chosen."""
    return error.errno not in _REFUSALS or getattr(error, "winerror", None) in _WINDOWS_FAILURES


def can_write(folder: Path) -> bool:
    """Whether `folder` allows it. A failure of the machine is raised."""
    try:
        try_writing(folder)
    except OSError as error:
        if is_machine_failure(error):
            raise
        return False
    return True


def is_usable(folder: Path) -> bool:
    """As `can_write`, for a cache, which can be kept elsewhere whatever the reason."""
    with suppress(OSError):
        return can_write(folder)
    return False


def checksum(raw: bytes) -> str:
    return hashlib.sha256(raw).hexdigest()


@contextmanager
def writing(place: Path, advice: Phrase = "Close any open files there, or choose another.") -> Iterator[None]:
    """Report a place that the user chose, and that refuses writing, as bad input.

    A failure of the machine stays an OSError.
    """
    try:
        yield
    except OSError as error:
        if is_machine_failure(error):
            raise
        statement = f"cannot be written to ({error.strerror})."
        raise refusal(Fault.UNWRITABLE, statement, advice, source=place, errno=error.errno) from None


def write_all(folder: Path, files: Mapping[str, bytes | str]) -> None:
    """Write them all, or else leave `folder` as it was. Nothing is replaced until all are on the disk."""
    paths = {folder / name: content for name, content in files.items()}
    advice = "Close it if it is open, or choose another folder."
    with ExitStack() as undo:
        for absent in _absent_folders([folder, *(path.parent for path in paths)]):
            undo.callback(_discard_if_empty, absent)
        with writing(folder):
            try_writing(folder)
        for path, content in paths.items():
            undo.callback(discard, _beside(path, "part"))
            with writing(path, advice):
                _write_part(path, content.encode() if isinstance(content, str) else content)
        for path in paths:
            with writing(path, advice):
                undo.callback(_replace(path))
        undo.pop_all()
    for path in paths:
        discard(_beside(path, "old"))


def _replace(path: Path) -> Callable[[], None]:
    """Put its part in `path`'s place, and return what undoes that."""
    old = _beside(path, "old")
    if not (path.is_file() or path.is_symlink()):
        move(_beside(path, "part"), path)
        return partial(discard, path)
    try:
        shutil.copy2(path, old, follow_symlinks=False)
        move(_beside(path, "part"), path)
    except BaseException:
        discard(old)
        raise
    return partial(_put_back, path)


def _absent_folders(folders: Iterable[Path]) -> list[Path]:
    """Those of `folders` and their parents that are yet to be made, the outermost first."""
    needed = {each for folder in folders for each in (folder, *folder.parents)}
    return sorted((each for each in needed if not os.path.lexists(each)), key=lambda each: len(each.parts))


def _discard_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _put_back(path: Path) -> None:
    """If even that fails, the old file stays beside its place."""
    with suppress(OSError):
        move(_beside(path, "old"), path)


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
