from typing import Annotated

import calib
from calib.cli import flags
from calib.cli.console import command, show_run
from calib.cli.flags import flag


@command("Read a run")
def show(
    run: flags.RunName,
    every_knot: Annotated[bool, flag(None, "List every knot.", "--all")] = False,
    as_json: Annotated[bool, flag(None, "Print summary.json.", "--json")] = False,
) -> None:
    """Print a run's results and warnings.

    Example: calib show first-wave
    """
    show_run(calib.load(run), every_knot, as_json)
