"""Compile kernels, and keep the machine code in the user's cache folder."""

import atexit
import hashlib
import importlib.util
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from filelock import FileLock

from calib.base.files import is_usable
from calib.base.locations import cache_folder
from calib.solver.lanes import OPTIONS

_compiling = threading.RLock()


def compile_kernel(function: Callable[..., Any], signature: Any, *, by_address: bool) -> Any:
    """`function` as machine code: for other kernels to call by its `.address`, or for Python to call."""
    with _compiling:
        return _compile(function, signature, by_address)


def import_source(text: str) -> ModuleType:
    """Generated source as a module. It is kept in a file, for numba's cache and for people to read."""
    with _compiling:
        return _import(text)


@cache
def _compile(function: Callable[..., Any], signature: Any, by_address: bool) -> Any:
    folder = _folder() / f"{function.__module__}.{function.__name__}"
    decorate: Callable[[Any], Any]
    if by_address:
        decorate = numba.cfunc(signature, cache=True, **OPTIONS)
    else:
        decorate = numba.njit(signature, cache=True, nogil=True, **OPTIONS)
    config: Any = numba.config
    users_setting = config.CACHE_DIR
    # The lock makes a second process wait for the first one's result instead of writing over it.
    with FileLock(f"{folder}.lock"):
        config.CACHE_DIR = str(folder)
        try:
            return decorate(function)
        except Exception:
            # A cache cut short by a crash raises whatever unpickling happens to. A real fault recurs.
            shutil.rmtree(folder, ignore_errors=True)
            return decorate(function)
        finally:
            config.CACHE_DIR = users_setting


@cache
def _import(text: str) -> ModuleType:
    name = f"calib_model_{_digest(text.encode())}"
    path = _folder() / f"{name}.py"
    with FileLock(f"{path}.lock"):
        # Rewriting a sound file would change its date, and numba would compile it again.
        if not path.exists() or path.read_bytes() != text.encode():
            path.write_bytes(text.encode())
        specification = importlib.util.spec_from_file_location(name, path)
        assert specification is not None and specification.loader is not None
        sys.modules[name] = module = importlib.util.module_from_spec(specification)
        specification.loader.exec_module(module)
    return module


@cache
def _folder() -> Path:
    """One folder for each version of the solver: numba would not notice a change in a shared constant."""
    solver = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    edition = f"{__file__} {sys.version} {numba.__version__}".encode()
    folder = cache_folder() / "compiled" / _digest(solver + edition)
    if not is_usable(folder):
        folder = Path(tempfile.mkdtemp(prefix="calib-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _digest(content: bytes) -> str:
    # Short, because numba nests long names below it and Windows paths stop at 260 characters.
    return hashlib.sha256(content).hexdigest()[:16]
