"""Run calib from a checkout with nothing but Python: the first call makes `.venv` and installs into it.

python start.py fit first-wave     any calib command
python start.py test               the tests; further arguments go to pytest
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extras: str) -> None:
    """Once for each version of pyproject.toml, so that later calls need no connection."""
    stamp = ENVIRONMENT / f"installed{extras}"
    version = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text(encoding="ascii") == version:
        return
    print(f"Installing calib in {ENVIRONMENT}. This takes a few minutes, once.", file=sys.stderr)
    if not PYTHON.exists() or subprocess.call([PYTHON, "-m", "pip", "--version"], stdout=subprocess.DEVNULL):
        try:
            venv.create(ENVIRONMENT, with_pip=True)
        except subprocess.CalledProcessError:
            sys.exit(
                "This Python cannot make a virtual environment. On Debian or Ubuntu, install python3-venv."
            )
    patient = ["--disable-pip-version-check", "--retries", "10", "--timeout", "60"]
    command = [str(PYTHON), "-m", "pip", "install", "--quiet", *patient, "--editable", f".{extras}"]
    if subprocess.call(command, cwd=ROOT, stdout=sys.stderr):
        sys.exit("The install did not finish. Check the connection and try again; downloads are kept.")
    stamp.write_text(version, encoding="ascii")


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 (this file is run by whatever Python is there)
        sys.exit("calib needs Python 3.11 or newer.")
    testing = arguments[:1] == ["test"]
    install("[test]" if testing else "")
    command = (
        ["pytest", "--numprocesses=auto", "--dist=loadfile", *arguments[1:]]
        if testing
        else ["calib", *arguments]
    )
    with subprocess.Popen([str(PYTHON), "-m", *command], cwd=ROOT if testing else None) as process:
        while True:
            try:
                return process.wait()
            except KeyboardInterrupt:
                continue  # The child got the same Ctrl-C, and is saying how to resume.


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
