from pathlib import Path
from typing import Annotated

import typer

import calib
from calib.cli import flags
from calib.cli.console import command, show_result
from calib.cli.flags import flag


@command("Fit")
def batch(
    fits: Annotated[list[str], typer.Argument(metavar="FIT...", help="Shipped fits, or fit files.")],
    data: flags.Data = None,
    places: Annotated[list[str] | None, flag("NAME", "A place to fit. May be repeated.", "--place")] = None,
    all_places: Annotated[bool, flag(None, "Every place in the data.", "--all-places")] = False,
    seeds: Annotated[list[int] | None, flag("N", "May be repeated. Default: 1.", "--seed")] = None,
    until: flags.Until = None,
    populations: Annotated[
        list[str] | None, flag("PLACE=N", "For a place that is not a Nigerian state.", "--population")
    ] = None,
    same_start: Annotated[
        bool, flag(None, "Keep the file's `start`, not each place's first cases.", "--same-start")
    ] = False,
    out: Annotated[Path | None, flag("DIR", "For the runs, table and page. Default: under runs/.")] = None,
    cores: flags.Cores = None,
    scheduler: flags.Scheduler = None,
    quiet: flags.Quiet = False,
) -> None:
    """Fit many places, models and seeds. Run again, it does only what is missing.

    Example: calib batch lagos --place Kano --place Oyo --out states
    """
    result = calib.batch(
        fits, data=flags.sources_from(data), places=places or (), all_places=all_places, seeds=seeds or 1,
        until=until, populations=dict(map(flags.population_of_place, populations or ())),
        own_start=not same_start, out=out, cores=cores, scheduler=scheduler, progress=not quiet,
    )  # fmt: skip
    show_result(result, out or Path("runs", f"batch-{Path(fits[0]).stem}"))
