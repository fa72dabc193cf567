"""The flags that say how a data file is read."""

from typing import Annotated, Any

import typer


def setting(metavar: str, about: str, panel: str | None = None) -> Any:
    return typer.Option(metavar=metavar, help=about, rich_help_panel=panel, show_default=False)


_LISTS = "Line lists"
_SPELT, _FAULTS = "How the file is written", "Treatment of faults (the first choice is the default)"


Measure = Annotated[str | None, setting("NAME", "cases (default), deaths, recovered, doses, ...")]
Column = Annotated[
    list[str] | None, setting("NAME", "The heading of the column to read. Repeat it to add columns.")
]
Where = Annotated[list[str] | None, setting("COLUMN=VALUE", "Keep only these rows. May be repeated.")]
Kind = Annotated[str | None, setting("KIND", "new, cumulative or level, if the file is unclear.")]
Sheet = Annotated[
    list[str] | None,
    setting("NAME", "A workbook's sheet or a zip's file. Repeat it to join several.", _SPELT),
]
NewColumn = Annotated[
    str | None, setting("NAME", "The new counts beside the running totals in --column.", _SPELT)
]
Totals = Annotated[str | None, setting("HOW", "read or ignore the file's total rows.", _SPELT)]
LineList = Annotated[
    bool | None,
    typer.Option(
        "--line-list/--no-line-list",
        help="Whether each row is one case.",
        rich_help_panel=_SPELT,
        show_default=False,
    ),
]
DateColumn = Annotated[
    list[str] | None,
    setting("NAME", "The heading of the dates. Repeat it for a start and an end.", _SPELT),
]
ReportDateColumn = Annotated[
    str | None, setting("NAME", "The heading of the dates on which counts became known.", _SPELT)
]
Reports = Annotated[str | None, setting("HOW", "add the reports of one date, or take the latest.", _SPELT)]
DateFormat = Annotated[str | None, setting("FORMAT", "dmy, mdy, ymd, dhis2 or %d/%m/%Y.", _SPELT)]
DatedBy = Annotated[str | None, setting("DAY", "A period's date is its end or start.", _SPELT)]
Weeks = Annotated[str | None, setting("SYSTEM", "iso (from Monday) or cdc (Sunday).", _SPELT)]
OddDates = Annotated[str | None, setting("HOW", "auto; keep them as typed; or swap day and month.", _FAULTS)]
Definition = Annotated[str | None, setting("CLASS", "Count confirmed, probable, suspected or all.", _LISTS)]
Repeats = Annotated[str | None, setting("HOW", "Rows with one id: auto, merge or keep.", _LISTS)]
Undated = Annotated[str | None, setting("HOW", "Cases with no date: auto, estimate or exclude.", _LISTS)]
ShareOut = Annotated[
    str | None, setting("COLUMN", "Share the cases that are blank in it among its values, as in 'place'.")
]
Gaps = Annotated[str | None, setting("HOW", "auto, merge, missing or zero.", _FAULTS)]
Zeros = Annotated[str | None, setting("HOW", "merge or keep.", _FAULTS)]
Backlogs = Annotated[str | None, setting("HOW", "keep, merge or exclude.", _FAULTS)]
Falls = Annotated[str | None, setting("HOW", "merge, exclude or refuse.", _FAULTS)]
Unfinished = Annotated[str | None, setting("HOW", "auto, exclude or keep.", _FAULTS)]
Exclude = Annotated[
    list[str] | None, setting("DAYS", "Leave out 2020-08-04 or 2020-08-01..2020-08-07. May be repeated.")
]
Decimal = Annotated[str | None, setting("MARK", "The decimal mark, '.' or ','.", _SPELT)]
