"""What every command prints with. Results go to standard output, and all else to standard error."""

import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from calib.report.result import Result

BAD_INPUT, NOT_CONVERGED = 2, 3

_said: set[str] = set()


def say(text: str, err: bool = False) -> None:
    """Print text that may come from a file: it cannot steer the terminal, or be more than it can encode."""
    stream = sys.stderr if err else sys.stdout
    encoding = stream.encoding or "utf-8"
    plain = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)
    print(plain.encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def note(text: str) -> None:
    say(text, err=True)


def warn(messages: Iterable[str]) -> None:
    """Each once, however many layers raise it."""
    for message in messages:
        if message not in _said:
            _said.add(message)
            note(f"Warning: {message}")


def forget_warnings() -> None:
    _said.clear()


def show_result(result: "Result", out: Path | None) -> None:
    """Print it, save it if asked, and exit with the status that it calls for."""
    from calib.report.words import table_text

    say("\n".join([result.title, "", table_text(result.table), "", *result.conclusions]).rstrip())
    warn(result.warnings)
    if out is not None:
        note(f"Report: {result.save(out)}")
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)
