"""`calib compare`, `calib profile` and `calib validate`."""

from typing import Annotated

import typer

import calib
from calib.cli import options
from calib.cli.console import show_result
from calib.cli.many import Scheduler


def compare(
    runs: Annotated[
        list[str], typer.Argument(metavar="RUN...", help="Run folders, or fits' names for their newest runs.")
    ],
    out: options.PageFolder = None,
) -> None:
    """Rank runs on the same data by how well they predict it, with their R0 side by side.

    Example: calib compare first-wave first-wave-compliance --out comparison
    """
    show_result(calib.compare(runs), out)


def profile(
    run: options.RunName,
    parameters: Annotated[
        list[str] | None,
        typer.Option(
            "--parameter", metavar="NAME", help="R0 or an estimate. May be repeated. Default: the main ones."
        ),
    ] = None,
    keep: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Keep this estimate's prior. May be repeated.")
    ] = None,
    out: options.PageFolder = None,
    cores: options.Cores = None,
    quiet: options.Quiet = False,
) -> None:
    """Give profile-likelihood intervals: what the data say without the priors.

    Example: calib profile boarding-school --parameter R0
    """
    show_result(calib.profile(run, parameters or (), keep=keep or (), cores=cores, progress=not quiet), out)


def validate(
    fit: options.FitName,
    simulations: Annotated[int, typer.Option(metavar="N", help="How many epidemics to draw and fit.")] = 100,
    seed: options.Seed = 1,
    until: options.Until = None,
    data: options.Data = None,
    place: options.Place = None,
    population: options.Population = None,
    out: options.PageFolder = None,
    cores: options.Cores = None,
    scheduler: Scheduler = None,
    quiet: options.Quiet = False,
) -> None:
    """Fit epidemics simulated from the priors, and see how often the intervals hold the truth.

    Example: calib validate boarding-school --out validation
    """
    result = calib.validate(
        fit, simulations=simulations, seed=seed, until=until, data=options.sources_from(data), place=place,
        population=population, cores=cores, scheduler=scheduler, progress=not quiet,
    )  # fmt: skip
    show_result(result, out)
