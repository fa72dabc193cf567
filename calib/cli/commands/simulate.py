import sys
from pathlib import Path
from typing import Annotated

import typer

import calib
from calib.cli import flags
from calib.cli.console import command, note
from calib.cli.flags import flag


@command("Models and data")
def simulate(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A shipped model, or a model file.")],
    days: Annotated[float | None, flag("N", "How many days to simulate.")] = None,
    settings: flags.Settings = None,
    scenario: Annotated[str | None, flag("NAME", "Use this scenario of the model file.")] = None,
    every: Annotated[float, flag("DAYS", "The time between rows.")] = 1,
    observables: Annotated[bool, flag(None, "Add cases, deaths and the like.", "--observables")] = False,
    method: Annotated[str, flag("NAME", "lsoda, taylor (the differential transform) or rk4.")] = "lsoda",
    order: Annotated[int | None, flag("K", "The order for taylor; 10 if not given.")] = None,
    step: Annotated[float | None, flag("DAYS", "A fixed step for taylor or rk4.")] = None,
    plot: Annotated[Path | None, flag("FILE", "Also draw it: .png, .svg or .pdf.")] = None,
) -> None:
    """Solve a model, and print CSV: day, then each compartment.

    Example: calib simulate sir --days 14 --set beta=2
    """
    from calib.data.csvtext import to_csv

    values, read = flags.numbers_from(settings), calib.read_model(model)
    table = calib.simulate(
        read, days, set=values, scenario=scenario, every=every, observables=observables, method=method,
        order=order, step=step,
    )  # fmt: skip
    if plot:
        from calib.render.style import save
        from calib.studies.analyse.plots import trajectories

        save(trajectories(read, {"": table}), plot)
    sys.stdout.write(to_csv(table.reset_index(allow_duplicates=True)))
    if "error" in table.attrs:
        note(f"Largest error against LSODA: {table.attrs['error']:.2g} of a compartment's peak.")
