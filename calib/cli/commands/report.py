from pathlib import Path
from typing import Annotated

import calib
from calib.base.files import can_write
from calib.cli import flags
from calib.cli.console import command, note, say
from calib.cli.flags import flag


@command("Read a run")
def report(
    run: flags.RunName,
    plots: Annotated[Path | None, flag("DIR", "Also save every plot here.")] = None,
    kind: Annotated[str, flag("KIND", "Of the plots: png, svg or pdf.", "--format")] = "png",
    browse: Annotated[bool, flag(None, "Open the page in the browser.", "--open")] = False,
) -> None:
    """Write a run's report again, and print its path.

    Example: calib report first-wave --plots figures --format pdf
    """
    from calib.render.style import save_all

    opened = calib.load(run)
    if plots is not None:
        save_all(opened.plot, opened.plots, plots, kind)
        note(f"Saved {len(opened.plots)} plots in {plots}.")
    page = opened.path / "report.html"
    say(str(page if page.exists() and not can_write(opened.path) else opened.report()))
    if browse:
        import webbrowser

        webbrowser.open(page.resolve().as_uri())
