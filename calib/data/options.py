"""The settings for reading a series: keys of a fit file's `[observe]` tables, and flags of `calib data`."""

import datetime as dt
import re
from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from calib.base.errors import Fault, refusal, shorten
from calib.base.tomlfile import Table
from calib.data.messages import where_option
from calib.data.reading import Kind, Settings, one_or_list
from calib.data.series import day_number

# A heading may have its own "=" in brackets, as "IgM (1=Pos, 2=Neg)" has.
_CONDITION = re.compile(r"((?:\([^()]*\)|[^=])*+)=(.*)", re.DOTALL)


def _day(text: str) -> tuple[bool, float]:
    """Whether `text` is a date, and the time at the end of that day."""
    if re.fullmatch(r"-?\d{1,6}(\.\d+)?", text):
        return False, float(text)
    return True, day_number(dt.date.fromisoformat(text)) + 1


def excluded_span(text: str) -> tuple[bool, float, float]:
    """Whether an entry of `exclude` is dated, and the times at which it begins and ends."""
    try:
        days = [_day(part.strip()) for part in re.split(r"\.\.| to ", text)]
    except ValueError:
        days = []
    if len(days) not in (1, 2) or days[0][0] != days[-1][0] or days[0][1] > days[-1][1]:
        raise refusal(
            Fault.MALFORMED,
            f"'{shorten(text)}' is not a day or a run of days.",
            'Write 2020-08-04, or "2020-08-01..2020-08-07" with the earlier day first.',
            value=shorten(text),
        )
    return days[0][0], days[0][1] - 1, days[-1][1]


def _as_spans(given: object) -> tuple[str, ...]:
    def text(entry: object) -> str:
        if isinstance(entry, list | tuple):
            return "..".join(map(text, entry))
        return str(entry.date() if isinstance(entry, dt.datetime) else entry)

    spans = tuple(map(text, given if isinstance(given, list | tuple) else [given]))
    for span in spans:
        excluded_span(span)
    return spans


def _as_name(given: object) -> object:
    """A sheet or column called 2020 is easily typed without quotes."""
    return str(given) if type(given) is int else given


def _as_names(given: object) -> tuple[str, ...]:
    names = list(given) if isinstance(given, list | tuple) else [] if given is None else [given]
    if not all(isinstance(name, str | int) for name in names):
        raise refusal(
            Fault.MALFORMED, f"should be a heading or a list of headings, not {shorten(repr(given))}."
        )
    if len(set(names)) < len(names):
        raise refusal(Fault.CONFLICT, "names one column or sheet twice.", "Give each once.", columns=names)
    return tuple(str(name) for name in names if name != "")


def _as_conditions(given: object) -> dict[str, tuple[str, ...]]:
    """From a table of values by heading, or from texts such as "age=60+"."""
    if isinstance(given, Mapping):
        pairs = [
            (name, value)
            for name, values in given.items()
            for value in (values if isinstance(values, list | tuple) else [values]) or [None]
        ]
    else:
        texts = given if isinstance(given, list | tuple) else [given]
        matches = [(text, _CONDITION.fullmatch(str(text))) for text in texts]
        pairs = [(match[1], match[2]) if match else (text, None) for text, match in matches]
    conditions: dict[str, tuple[str, ...]] = {}
    for name, value in pairs:
        heading = str(name).strip()
        if not heading or not isinstance(value, str | int | float | dt.date):
            raise refusal(
                Fault.MALFORMED, ("needs a heading and a value, as in ", where_option("age", "60+"), ".")
            )
        conditions[heading] = (*conditions.get(heading, ()), str(value))
    return conditions


PLACE = "place"  # As a value of `share_out`, the column of places, whatever its heading.

Name = Annotated[str | None, BeforeValidator(_as_name)]
Names = Annotated[tuple[str, ...], BeforeValidator(_as_names)]


class ReadOptions(Table):
    """Which series to take from a file, and how to treat its faults. docs/data.md describes each."""

    place: Name = None
    measure: Name = None
    column: Names = ()
    new_column: Name = None
    where: Annotated[dict[str, tuple[str, ...]], BeforeValidator(_as_conditions)] = Field(default={})
    kind: Kind | None = None
    totals: Literal["read", "ignore"] | None = None
    line_list: bool | None = None
    definition: Literal["confirmed", "probable", "suspected", "all"] | None = None
    repeats: Literal["auto", "merge", "keep"] = "auto"
    undated: Literal["auto", "estimate", "exclude"] = "auto"
    share_out: Name = None
    sheet: Names = ()
    date_column: Names = ()
    report_date_column: Name = None
    reports: Literal["add", "latest"] | None = None
    date_format: str | None = None
    odd_dates: Literal["auto", "keep", "swap"] = "auto"
    dated_by: Literal["start", "end"] | None = None
    weeks: Literal["iso", "cdc"] | None = None
    decimal: Literal[".", ","] | None = None
    exclude: Annotated[tuple[str, ...], BeforeValidator(_as_spans)] = ()
    gaps: Literal["auto", "merge", "missing", "zero"] = "auto"
    zeros: Literal["merge", "keep"] = "merge"
    backlogs: Literal["keep", "merge", "exclude"] = "keep"
    falls: Literal["merge", "exclude", "refuse"] = "merge"
    unfinished: Literal["auto", "exclude", "keep"] = "auto"

    def given(self) -> Settings:
        """The reading keys that differ from their defaults, as a fit file would have them."""
        given = self.model_dump(mode="json", include=set(ReadOptions.model_fields), exclude_defaults=True)
        for name in {"column", "date_column", "sheet"} & set(given):
            given[name] = one_or_list(given[name])
        if self.where:
            given["where"] = {heading: one_or_list(values) for heading, values in given["where"].items()}
        return given

    def conditions(self) -> str:
        """`where` in words."""
        return " and ".join(f"{heading} is {' or '.join(values)}" for heading, values in self.where.items())
