from typing import Annotated

import typer

import calib
from calib.cli import flags
from calib.cli.console import NOT_CONVERGED, command, say
from calib.cli.flags import flag


@command("Read a run")
def nowcast(
    run: flags.RunName,
    days: Annotated[int | None, flag("N", "Sum each row over so many days, such as 7.")] = None,
    seed: flags.OwnSeed = None,
) -> None:
    """Print as CSV what the newest counts will come to, once their late reports are in.

    Example: calib nowcast outbreak --days 7
    """
    from calib.data.csvtext import to_csv

    opened = calib.load(run)
    say(to_csv(opened.nowcast(days, seed=seed)).rstrip())
    raise typer.Exit(0 if opened.converged else NOT_CONVERGED)
