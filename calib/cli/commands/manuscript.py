from pathlib import Path
from typing import Annotated

import typer

import calib
from calib.cli import flags
from calib.cli.console import NOT_CONVERGED, command, say
from calib.cli.flags import flag


@command("Read a run")
def manuscript(
    run: flags.RunName,
    out: Annotated[Path | None, flag("DIR", "A new folder. Default: `manuscript` in the run's.")] = None,
    width: Annotated[int, flag("MM", "The figures' width, in millimetres.")] = 90,
    of: flags.Of = None,
    ranges: flags.Ranges = None,
) -> None:
    """Write a run's equations, tables, figures, methods and references, as LaTeX and for Word.

    Example: calib manuscript first-wave --out paper
    """
    opened = calib.load(run)
    folder = calib.manuscript(opened, out, width=width, of=of or (), ranges=flags.ranges(ranges))
    say(
        f"LaTeX: {folder / 'manuscript.tex'}\nFor Word: {folder / 'word.html'}\nFigures: {folder / 'figures'}"
    )
    raise typer.Exit(0 if opened.converged else NOT_CONVERGED)
