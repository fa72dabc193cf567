"""The commands that make, open and build on runs."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import calib
from calib.cli import options
from calib.cli.console import NOT_CONVERGED, note, say, show_result, warn

if TYPE_CHECKING:
    from calib.runs.run import Run


def fit(
    fit: options.FitName,
    out: options.RunFolder = None,
    seed: options.Seed = 1,
    until: options.Until = None,
    data: options.Data = None,
    place: options.Place = None,
    population: options.Population = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="mcmc, or least-squares for the best fit.")
    ] = "mcmc",
    prior_only: Annotated[
        bool, typer.Option("--prior-only", help="Show what the priors imply; fit nothing.")
    ] = False,
    cores: options.Cores = None,
    quiet: options.Quiet = False,
) -> None:
    """Fit a model to data, and give R0 with its uncertainty.

    Example: calib fit first-wave
    """
    run = calib.fit(
        fit,
        out=out,
        seed=seed,
        until=until,
        data=options.sources_from(data),
        place=place,
        population=population,
        method=method,
        prior_only=prior_only,
        cores=cores,
        progress=not quiet,
    )
    _show(run)


def update(
    run: options.RunName,
    out: options.RunFolder = None,
    seed: options.OwnSeed = None,
    until: options.Until = None,
    data: options.Data = None,
    download: Annotated[bool, typer.Option("--download", help="First download the sources again.")] = False,
    cores: options.Cores = None,
    quiet: options.Quiet = False,
) -> None:
    """Fit a run's data as they are now, and say what changed. If nothing did, do nothing.

    Example: calib update first-wave --data new-cases.xlsx
    """
    from calib.report.update_words import unchanged_sentence

    parent, sources = calib.load(run), options.sources_from(data)
    known = (parent.path, parent._latest_update)
    child = parent.update(
        out=out, seed=seed, until=until, data=sources, download=download, cores=cores, progress=not quiet
    )
    if child.path not in known:
        return _show(child)
    inputs = child._fitted.inputs
    say(unchanged_sentence(child.summary, inputs.setup.file.end if until is None else None))
    note(f"The newest run is {child.path}, of {inputs.fit_path}.")
    raise typer.Exit(0 if child.converged else NOT_CONVERGED)


def resume(run: options.RunName, cores: options.Cores = None, quiet: options.Quiet = False) -> None:
    """Finish a run that was stopped, with the draws that it would have had.

    Example: calib resume first-wave
    """
    _show(calib.resume(run, cores=cores, progress=not quiet))


def show(
    run: options.RunName,
    every_knot: Annotated[bool, typer.Option("--all", help="List every knot.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print summary.json.")] = False,
) -> None:
    """Print a run's results and warnings.

    Example: calib show first-wave
    """
    _show(calib.load(run), every_knot, as_json)


def report(
    run: options.RunName,
    plots: Annotated[Path | None, typer.Option(metavar="DIR", help="Also save every plot here.")] = None,
    kind: Annotated[
        str, typer.Option("--format", metavar="KIND", help="Of the plots: png, svg or pdf.")
    ] = "png",
    browse: Annotated[bool, typer.Option("--open", help="Open the page in the browser.")] = False,
) -> None:
    """Write a run's report again, and print its path.

    Example: calib report first-wave --plots figures --format pdf
    """
    from calib.report.style import save

    opened = calib.load(run)
    if plots is not None:
        for name in opened.plots:
            save(opened.plot(name), plots / f"{name}.{kind}")
        note(f"Saved {len(opened.plots)} plots in {plots}.")
    page = opened.path / "report.html"
    say(str(page if page.exists() and not os.access(opened.path, os.W_OK) else opened.report()))
    if browse:
        import webbrowser

        webbrowser.open(page.resolve().as_uri())


def history(run: options.RunName, out: options.PageFolder = None) -> None:
    """List a fit's runs, with R0 and the latest Rt in each.

    Example: calib history first-wave --out history
    """
    show_result(calib.load(run).history(), out)


def forecast(
    run: options.RunName,
    weeks: options.Weeks = 4,
    seed: options.OwnSeed = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: `forecast` in the run's folder.")
    ] = None,
) -> None:
    """Print predictive quantiles as CSV in the forecast hubs' format, and save them with a fan chart.

    Example: calib forecast first-wave --weeks 4
    """
    from calib.data.csvtext import to_csv
    from calib.report.run_plots import plot_forecast
    from calib.report.style import render
    from calib.runs.folder import write

    opened = calib.load(run)
    table, folder = opened.forecast(weeks, seed=seed), out or opened.path / "forecast"
    say((text := to_csv(table)).rstrip())
    stem = f"{weeks}-weeks" if seed is None else f"{weeks}-weeks-seed-{seed}"
    try:
        write(folder / f"{stem}.csv", text)
        write(folder / f"{stem}.png", render(plot_forecast(opened._view, table)))
        note(f"Saved this as {folder / stem}.csv, and the fan chart as {stem}.png beside it.")
    except OSError as error:
        warn(
            [f"The fan chart could not be saved in {folder} ({error.strerror}). Choose a folder with --out."]
        )
    raise typer.Exit(0 if opened.converged else NOT_CONVERGED)


def scenario(
    run: options.RunName,
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help="A number, or an expression such as 0.7*beta. May be repeated.",
        ),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="DATE", help="When the change begins. Default: after the data."),
    ] = None,
    weeks: options.Weeks = 8,
    seed: options.OwnSeed = None,
    out: options.PageFolder = None,
) -> None:
    """Give what a change of parameters would avert, against the baseline on the same draws.

    Example: calib scenario first-wave --set rho1=0.3 --from 2020-05-04
    """
    values = options.assignments(changes)
    show_result(calib.load(run).scenario(values, start=start, weeks=weeks, seed=seed), out)


def _show(run: "Run", every_knot: bool = False, as_json: bool = False) -> None:
    from calib.data.api import in_brief
    from calib.report.update_words import update_text
    from calib.report.words import run_text
    from calib.runs.folder import as_json as json_text

    if as_json:
        say(json_text(run.summary).rstrip())
    else:
        say("\n\n".join(filter(None, [update_text(run.summary), run_text(run.summary, every_knot)])))
    for name, series in run._fitted.inputs.series.items():
        note(f"Data for {name}: {series.label}; {len(series.value):,} reports.")
        for line in in_brief(series.findings):
            note(f"Note on {name}: {line}")
    warn(run.warnings)
    if latest := run._latest_update:
        note(f"This run has since been updated: see {latest}")
    note(f"Report: {run.path / 'report.html'}")
    if not run.converged:
        raise typer.Exit(NOT_CONVERGED)
