from typing import Annotated

import calib
from calib.cli import flags
from calib.cli.console import command, show_result
from calib.cli.flags import flag


@command("Check a fit")
def validate(
    fit: flags.FitName,
    simulations: Annotated[int, flag("N", "How many epidemics to draw and fit.")] = 100,
    seed: flags.Seed = 1,
    until: flags.Until = None,
    data: flags.Data = None,
    place: flags.Place = None,
    population: flags.Population = None,
    out: flags.PageFolder = None,
    cores: flags.Cores = None,
    scheduler: flags.Scheduler = None,
    quiet: flags.Quiet = False,
) -> None:
    """Fit epidemics simulated from the priors, and measure the coverage of their intervals.

    Example: calib validate boarding-school --out validation
    """
    result = calib.validate(
        fit, simulations=simulations, seed=seed, until=until, data=flags.sources_from(data), place=place,
        population=population, cores=cores, scheduler=scheduler, progress=not quiet,
    )  # fmt: skip
    show_result(result, out)
