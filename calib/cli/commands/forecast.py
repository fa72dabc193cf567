from pathlib import Path
from typing import Annotated

import typer

import calib
from calib.base.files import can_write, write_all
from calib.base.findings import in_words, warning
from calib.base.voices import Option
from calib.cli import flags
from calib.cli.console import NOT_CONVERGED, command, note, say, warn
from calib.cli.flags import flag


@command("Read a run")
def forecast(
    run: flags.RunName,
    weeks: flags.Weeks = 4,
    member: Annotated[str | None, flag("NAME", "Only this one: model, trend, seasonal or baseline.")] = None,
    seed: flags.OwnSeed = None,
    out: Annotated[Path | None, flag("DIR", "Default: `forecast` in the run's folder.")] = None,
) -> None:
    """Print predictive quantiles as CSV in the forecast hubs' format, and save them with a fan chart.

    Example: calib forecast first-wave --weeks 4
    """
    from calib.data.csvtext import to_csv
    from calib.posterior.forecasting.ensemble import members_sentence
    from calib.posterior.forecasting.hub import hub_table
    from calib.render.style import render
    from calib.runs.page.charts import plot_forecast
    from calib.runs.run import folder_of
    from calib.runs.track_record import track_record

    opened = calib.load(run)
    source, folder = folder_of(opened), out or opened.path / "forecast"
    projection = source.forecast(weeks, seed, member)
    warn(in_words(projection.warnings))
    text = to_csv(hub_table(projection, source.fit))
    say(text.rstrip())
    for sentence in filter(None, [members_sentence(projection), "" if member else track_record(source)]):
        note(sentence)
    stem = "-".join(filter(None, [f"{weeks}-weeks", member, None if seed is None else f"seed-{seed}"]))
    if out is None and not can_write(folder):
        remedy = ("Choose a folder with ", Option("out"), ".")
        warn([str(warning("not saved", f"Nothing is saved, as {folder} cannot be written to.", remedy))])
    else:
        chart = render(plot_forecast(source, projection))
        write_all(folder, {f"{stem}.csv": text, f"{stem}.png": chart})
        note(f"Saved this as {folder / stem}.csv, and the fan chart as {stem}.png beside it.")
    raise typer.Exit(0 if opened.converged else NOT_CONVERGED)
