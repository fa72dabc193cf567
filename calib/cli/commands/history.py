import calib
from calib.cli import flags
from calib.cli.console import command, show_result


@command("Read a run")
def history(run: flags.RunName, out: flags.PageFolder = None) -> None:
    """List a fit's runs, with R0 and the latest Rt in each.

    Example: calib history first-wave --out history
    """
    show_result(calib.load(run).history(), out)
