from typing import Annotated

import calib
from calib.cli import flags
from calib.cli.console import command, show_result
from calib.cli.flags import flag


@command("Check a fit")
def profile(
    run: flags.RunName,
    parameters: Annotated[
        list[str] | None,
        flag("NAME", "R0 or an estimate. May be repeated. Default: the main ones.", "--parameter"),
    ] = None,
    keep: Annotated[list[str] | None, flag("NAME", "Keep this estimate's prior. May be repeated.")] = None,
    out: flags.PageFolder = None,
    cores: flags.Cores = None,
    quiet: flags.Quiet = False,
) -> None:
    """Give profile-likelihood intervals: what the data say without the priors.

    Example: calib profile boarding-school --parameter R0
    """
    show_result(calib.profile(run, parameters or (), keep=keep or (), cores=cores, progress=not quiet), out)
