"""`calib data`: read, check and download case data."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calib.cli import reading_flags
from calib.cli.console import say

if TYPE_CHECKING:
    from calib.data.series import Series

app = typer.Typer(help="Read, check and download case data.", no_args_is_help=True)

_READ = """Print a series as a fit sees it, as CSV: start,end,count. Both dates are inside the period.

Example: calib data read ncdc-states-weekly --place Lagos
"""
_CHECK = """List the faults in a series, and how each is treated.

Example: calib data check ncdc-nigeria-daily --measure recovered
"""


def _say(text: str, err: bool = False) -> None:
    """On one line, whatever a file's cells hold."""
    say(text.replace("\n", " "), err)


@app.command("check", help=_CHECK)
@app.command("read", help=_READ)
def read_or_check(
    context: typer.Context,
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Paths, or names from `calib list`.")],
    place: Annotated[
        str | None, reading_flags.setting("NAME", "A state or country, or 'all' for the sum.")
    ] = None,
    measure: reading_flags.Measure = None,
    column: reading_flags.Column = None,
    where: reading_flags.Where = None,
    kind: reading_flags.Kind = None,
    sheet: reading_flags.Sheet = None,
    new_column: reading_flags.NewColumn = None,
    totals: reading_flags.Totals = None,
    line_list: reading_flags.LineList = None,
    date_column: reading_flags.DateColumn = None,
    report_date_column: reading_flags.ReportDateColumn = None,
    reports: reading_flags.Reports = None,
    date_format: reading_flags.DateFormat = None,
    dated_by: reading_flags.DatedBy = None,
    weeks: reading_flags.Weeks = None,
    decimal: reading_flags.Decimal = None,
    definition: reading_flags.Definition = None,
    repeats: reading_flags.Repeats = None,
    undated: reading_flags.Undated = None,
    share_out: reading_flags.ShareOut = None,
    gaps: reading_flags.Gaps = None,
    zeros: reading_flags.Zeros = None,
    backlogs: reading_flags.Backlogs = None,
    falls: reading_flags.Falls = None,
    unfinished: reading_flags.Unfinished = None,
    odd_dates: reading_flags.OddDates = None,
    exclude: reading_flags.Exclude = None,
    rows: Annotated[
        bool, typer.Option("--rows", help="Print the rows that were left out or completed, with the reasons.")
    ] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the reading, the faults and the series as JSON.")
    ] = False,
    plot: Annotated[
        Path | None, reading_flags.setting("FILE", "Draw the series and its faults: .png, .svg or .pdf.")
    ] = None,
) -> None:
    from calib.data.api import rows_frame, series_from
    from calib.data.csvtext import to_csv
    from calib.data.options import ReadOptions

    series = series_from(files, {key: context.params[key] for key in ReadOptions.model_fields})
    if plot is not None:
        from calib.render.series_plot import plot_series
        from calib.render.style import save

        _say(f"Plot: {save(plot_series(series), plot)}", err=True)
    if rows:
        sys.stdout.write(to_csv(rows_frame(files, series)))
        _say(f"{series.account}.", err=True)
    elif as_json:
        _print_json(series)
    elif context.command.name == "read":
        _print_series(series)
    else:
        _print_check(series)


def _print_series(series: "Series") -> None:
    from calib.data.csvtext import to_csv
    from calib.data.series import in_brief

    sys.stdout.write(to_csv(series.to_frame()))
    _say(f"Read {series.in_full}.", err=True)
    _say(_account(series), err=True)
    for label, are_warnings in (("Note", False), ("Warning", True)):
        for line in in_brief([each for each in series.findings if each.is_warning == are_warnings]):
            _say(f"{label}: {line}", err=True)
    if len(series.findings) > len(in_brief(series.findings)):
        _say("`calib data check` lists them all.", err=True)


def _print_check(series: "Series") -> None:
    read = series.reading
    assert read is not None
    _say(f"Read {series.in_full}.")
    _say(_account(series))
    _print_table([(each.about, f"{each.value}, because {each.evidence}.") for each in read.choices])
    if read.other_columns:
        _say(f"Not read: {', '.join(map(repr, read.other_columns))}. --column chooses another.")
    if series.findings:
        _print_table([(finding.kind, finding.message) for finding in series.findings])
    else:
        _say("")
        _say(f"No faults found in {read.column}. Check above that it is what you meant to read.")


def _account(series: "Series") -> str:
    account = series.account
    assert account is not None
    return f"{account}.{' --rows lists them.' if account.left_out or account.estimated else ''}"


def _print_table(rows: list[tuple[str, str]]) -> None:
    width = max(len(name) for name, _ in rows)
    _say("")
    for name, text in rows:
        _say(f"{name:<{width}}  {text}")


def _print_json(series: "Series") -> None:
    from calib.data.api import findings_frame, reading_as_dict

    content = reading_as_dict(series)
    for key, frame in (("findings", findings_frame(series)), ("periods", series.to_frame())):
        if series.dated:
            frame = frame.assign(**{end: frame[end].dt.strftime("%Y-%m-%d") for end in ("start", "end")})
        content[key] = frame.astype(object).where(frame.notna(), None).to_dict("records")
    print(json.dumps(content, indent=2))


@app.command()
def download(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A name from `calib list`, or a web address.")],
    address: Annotated[
        str | None, reading_flags.setting("URL", "Where to get NAME, if its publisher has moved it.")
    ] = None,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", help="How long to wait for an answer.")] = 30,
) -> None:
    """Get the newest edition of a source into the cache, and print its path.

    Example: calib data download who-global-weekly
    """
    from calib.base.progress import progress_bar
    from calib.data.download import download
    from calib.data.sources.catalogue import entry_named

    with progress_bar() as progress:
        result = download(name, address=address, progress=progress, timeout=timeout)
    _say(str(result.path))
    entry = entry_named(name)
    if result.failure:
        _say(f"Warning: {result.failure}", err=True)
    elif entry and entry.embedded:
        _say(f"{name} ships with calib, so there is nothing to download.", err=True)
    else:
        _say("Saved a new edition." if result.changed else "Unchanged since the last download.", err=True)
    if entry:
        _say(f"Credit: {entry.credit}. Terms: {entry.terms}.", err=True)
