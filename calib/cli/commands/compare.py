from typing import Annotated

import typer

import calib
from calib.cli import flags
from calib.cli.console import command, show_result


@command("Check a fit")
def compare(
    runs: Annotated[list[str], typer.Argument(metavar="RUN...", help="Run folders, or fits' names.")],
    out: flags.PageFolder = None,
) -> None:
    """Rank runs on the same data by how well they predict it, with their R0 side by side.

    Example: calib compare first-wave first-wave-compliance --out comparison
    """
    show_result(calib.compare(runs), out)
