"""`calib analyse` and `calib simulate`."""

import json
import re
import sys
import warnings
from pathlib import Path
from typing import Annotated, TextIO

import typer

from calib.errors import InputError, shorten

Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Change a parameter or a starting size. May be repeated."
    ),
]


def analyse(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A shipped model, a model file, or a run.")],
    settings: Settings = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print everything as JSON.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write a page and every plot, scenarios included.")
    ] = None,
    grid: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=LOW:HIGH[:COUNT]]", help="Give twice for Rc over two parameters, as CSV."
        ),
    ] = None,
    bifurcation: Annotated[
        str | None, typer.Option(metavar="NAME", help="The parameter that takes Rc through 1.")
    ] = None,
    taylor: Annotated[
        int | None, typer.Option(metavar="ORDER", help="Add the differential transform's coefficients.")
    ] = None,
) -> None:
    """Give a model's R0 and Rc, equilibria, sensitivity and bifurcation; for a run, with intervals.

    Example: calib analyse awareness --set b2=0.001
    """
    from calib.data.csvtext import to_csv
    from calib.errors import located
    from calib.report.analysis_page import as_text
    from calib.report.analysis_record import record
    from calib.report.analysis_sections import sections
    from calib.studies.analyse import analyse

    values, axes = _values(settings), dict(map(_axis, grid or ()))
    found = analyse(model, set=values)
    if bifurcation is not None:
        with located(found.model.origin, "--bifurcation"):
            found.model.parameter(bifurcation)
    if as_json:
        result = json.dumps(record(found, axes, bifurcation, taylor), indent=2)
    elif axes and out is None:
        result = to_csv(found.grid(axes).melt(value_name="Rc", ignore_index=False).reset_index()).rstrip()
    else:
        result = as_text(sections(found, bifurcation, taylor), notes=False)
    page = None if out is None else found.save(out, grid=axes, bifurcation=bifurcation, taylor=taylor)
    _write(result, sys.stdout)
    for note in found.notes:
        _write(f"Note: {note}", sys.stderr)
    if page:
        _write(f"Wrote {page}, with its numbers and plots beside it.", sys.stderr)


def simulate(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A shipped model, or a model file.")],
    days: Annotated[float | None, typer.Option(metavar="N", help="How many days to simulate.")] = None,
    settings: Settings = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME", help="Take values and days from the model file's scenario.")
    ] = None,
    every: Annotated[float, typer.Option(metavar="DAYS", help="The time between rows.")] = 1,
    observables: Annotated[
        bool, typer.Option("--observables", help="Add cases, deaths and the like.")
    ] = False,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="lsoda, taylor (the differential transform) or rk4.")
    ] = "lsoda",
    order: Annotated[
        int | None, typer.Option(metavar="K", help="The order for taylor; 10 if not given.")
    ] = None,
    step: Annotated[
        float | None, typer.Option(metavar="DAYS", help="A fixed step for taylor or rk4.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw it: .png, .svg or .pdf.")
    ] = None,
) -> None:
    """Solve a model, and print CSV: day, then each compartment.

    Example: calib simulate sir --days 14 --set beta=2
    """
    from calib.data.csvtext import to_csv
    from calib.studies.simulate import read_model, simulate

    values, read = _values(settings), read_model(model)
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", UserWarning)
        table = simulate(
            read,
            days,
            set=values,
            scenario=scenario,
            every=every,
            observables=observables,
            method=method,
            order=order,
            step=step,
        )
    if plot:
        from calib.report.analysis_plots import trajectories
        from calib.report.style import save

        save(trajectories(read, {"": table}), plot)
    sys.stdout.write(to_csv(table.reset_index(allow_duplicates=True)))
    for warning in raised:
        if warning.category is UserWarning:
            _write(f"Warning: {warning.message}", sys.stderr)
    if "error" in table.attrs:
        _write(
            f"Largest error against LSODA: {table.attrs['error']:.2g} of a compartment's peak.", sys.stderr
        )


def _values(settings: list[str] | None) -> dict[str, float]:
    values = {}
    for setting in settings or ():
        name, _, value = setting.partition("=")
        try:
            values[name.strip()] = float(value.replace("−", "-"))
        except ValueError:
            problem = (
                f"'{shorten(setting)}' should be a name and a number with a decimal point, as in beta=0.4."
            )
            raise InputError(problem, place="--set") from None
    return values


def _axis(text: str) -> tuple[str, list[float] | None]:
    name, _, span = text.partition("=")
    if not span:
        return name.strip(), None
    try:
        first, last, *more = span.split(":")
        (count,), low, high = map(int, more or ["50"]), float(first), float(last)
    except ValueError:
        count, low, high = 0, 0, 0
    if not (2 <= count <= 500 and low < high):
        problem = f"'{shorten(text)}' should be like e1=0:1:50: low, high, and if you wish 2 to 500 values."
        raise InputError(problem, place="--grid")
    return name.strip(), [low + (high - low) * index / (count - 1) for index in range(count - 1)] + [high]


def _write(text: str, stream: TextIO) -> None:
    """Print what the console can, and nothing that could steer it."""
    encoding = stream.encoding or "utf-8"
    plain = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)
    print(plain.encode(encoding, "replace").decode(encoding), file=stream)
