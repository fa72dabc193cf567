"""Choose the columns that say when each row is."""

import re
from contextlib import suppress
from itertools import permutations

import numpy as np

from calib.base.errors import Fault, InputError, refusal, shorten
from calib.data.layout.timing import MONTH_AND_YEAR, PARTS, Timing, read_timing, without_unit
from calib.data.meaning.dates import SERIAL, looks_like_date, years_in
from calib.data.meaning.headings import END_WORDS, REPORT_WORDS, START_WORDS, word_set
from calib.data.meaning.numbers import looks_like_number
from calib.data.meaning.period_codes import coded_days, is_year_or_month
from calib.data.messages import DataFault, key
from calib.data.options import ReadOptions
from calib.data.reading import STATED
from calib.data.tables.column import Column, distinct_rows
from calib.data.tables.table import Table

_NOT_THE_REPORT = word_set("death died discharge outcome recovery admission as")
_DATES_AMONG_NOTES = 0.4  # The share of dates in a column of them, which in a short table has notes too.
_DATES_AS_IDS = 0.8  # A column headed as an index needs more, since some ids look like dates.
_TOUCHING = 0.3  # The share of periods that begin the day after the last, if many reports are missing.
_DAYTIME = re.compile(r"(?<![\d:+-])(?!00?:00|23:59)\d\d?:\d\d")
_PLAIN_DAY = word_set("day jour dia of the month report onset")
_BIRTH_YEARS, _BIRTH_RATIO = 8, 3  # The fewest years of birth, and how many times those of the events.
_MOST_PAIRED = 4  # Columns of dates tried as a period's ends. Only a line list has more.


def timing_of(table: Table, options: ReadOptions) -> Timing:
    if options.date_column:
        named = tuple(table.column(name, "date_column") for name in options.date_column)
        return read_timing(table, named, options, STATED)
    dates = date_columns(table, options)
    events = [column for column in dates if not _is_form_time(column)]
    dates = events or dates
    starts = [column for column in dates if column.heading.words & START_WORDS]
    ends = [column for column in dates if column.heading.words & END_WORDS and column not in starts]
    if starts and ends:
        return read_timing(table, (starts[0], ends[0]), options, "they are headed as a start and an end")
    for pair in permutations(dates[:_MOST_PAIRED], 2):
        with suppress(InputError):
            timing = read_timing(table, pair, options, "each row's days follow on from the row before")
            if _are_periods(timing) and read_timing(table, pair[:1], options, "").begin is None:
                return timing
    if dates:
        best, *others = dict.fromkeys(ends + starts + dates)
        evidence = "it is the only column of dates"
        if others:
            evidence = "by its heading and position it is likelier than " + ", ".join(
                c.quoted for c in others
            )
        return read_timing(table, (best,), options, evidence)
    return read_timing(table, _by_heading(table), options, "of the headings, and no column has whole dates")


def read_report_dates(table: Table, timing: Timing, options: ReadOptions) -> Timing:
    column = table.column(options.report_date_column or "", "report_date_column")
    known = read_timing(table, (column,), options, STATED)
    if column in timing.columns or known.dated != timing.dated or not np.isfinite(known.end).any():
        raise refusal(
            Fault.UNSUITED,
            f"should name a second column of dates, and {column.quoted} is not one.",
            place="report_date_column",
            column=column.name,
        )
    return known


def date_columns(table: Table, options: ReadOptions) -> list[Column]:
    """The columns of whole dates, the likeliest to date an event first."""

    def holds_dates(column: Column) -> bool:
        role, words = column.heading.role, column.heading.words
        if role == "date" or (role == "week" and words & (START_WORDS | END_WORDS)):
            stated = options.date_format and column.mostly(lambda text: sum(map(str.isdecimal, text)) > 3)
            if stated or column.mostly(SERIAL.fullmatch):
                return True
        return role not in ("other", "id") and column.share(looks_like_date) > _DATES_AMONG_NOTES

    def rank(column: Column) -> tuple[bool, bool, bool]:
        role, words = column.heading.role, column.heading.words
        return bool(words & _NOT_THE_REPORT), not words & {"date", "dates", "day"}, role != "date"

    columns = [
        c
        for c in table.columns
        if not (options.report_date_column and c.is_called(options.report_date_column))
    ]
    # A quarter or other code may only group finer dates, so it waits for `_by_heading`.
    found = sorted((c for c in columns if holds_dates(c) and not c.mostly(coded_days)), key=rank)
    years = {column: len(years_in(column.sample)) for column in found} if len(found) > 1 else {}
    # Dates of birth, under any heading, span many more years than the events beside them.
    fewest = min((years[c] for c in years if years[c] and len(c.sample) >= _BIRTH_YEARS), default=np.inf)
    found = [c for c in found if years.get(c, 0) < max(_BIRTH_YEARS, _BIRTH_RATIO * fewest)]
    if any(c.heading.role == "date" and _is_coded(c) for c in columns if c not in found):
        return [column for column in found if column.heading.role in ("date", "week", "day")]
    return found or [
        c for c in columns if c.heading.role == "id" and c.share(looks_like_date) > _DATES_AS_IDS
    ]


def _is_form_time(column: Column) -> bool:
    """KoBo and ODK note the minute at which each form was begun and finished."""
    is_bare = column.heading.words <= START_WORDS | END_WORDS | {"time"}
    return bool(column.name) and is_bare and column.mostly(_DAYTIME.search)


def _tells_days(table: Table, column: Column, month: Column) -> bool:
    """Whether it holds the day of the month. "T2M" is a temperature, and "rainy days" a count."""
    numbers = [text.strip().removesuffix(".0") for text in column.sample]
    if np.mean([text.isdecimal() and len(text) < 3 and int(text) <= 31 for text in numbers]) <= 0.5:
        return False
    if column.heading.words <= _PLAIN_DAY:
        return True
    labels = [c for c in table.columns if c.heading.role == "year" or not c.mostly(looks_like_number)]
    return 2 * distinct_rows([month, *labels]) < len(table)


def _is_coded(column: Column) -> bool:
    if column.heading.role in ("date", "month", "year") and column.mostly(is_year_or_month):
        return True
    return column.mostly(coded_days)


def _are_periods(timing: Timing) -> bool:
    """Whether two columns are the ends of periods, and not the dates of an event and its report."""
    first, last = (column.heading.words for column in timing.columns)
    if timing.begin is None or first & END_WORDS or (last & REPORT_WORDS and not first & REPORT_WORDS):
        return False
    known = np.isfinite(timing.end)
    begin, end = np.unique(np.column_stack([timing.begin[known], timing.end[known]]), axis=0).T
    if len(end) < 2 or np.any(end <= begin) or np.median(end - begin) <= 1:
        return False
    between = begin[1:] - end[:-1]
    return bool(np.all(between >= 0) and np.mean(between == 0) >= _TOUCHING)


def _by_heading(table: Table) -> tuple[Column, ...]:
    """The parts of a date, or else a column of codes or numbers; the finest that there is."""
    part: dict[str, Column] = {c.heading.role: c for c in table.columns[::-1] if c.sample}
    if {"month", "day"} <= set(part) and not _tells_days(table, part["day"], part["month"]):
        del part["day"]
    if {"date", "year"} <= set(part) and part["date"].mostly(lambda text: looks_like_date(f"{text} 2000")):
        return part["date"], part["year"]
    if "month" in part and "year" not in part and part["month"].mostly(MONTH_AND_YEAR.fullmatch):
        return (part["month"],)
    for roles in PARTS.values():
        if all(role in part for role in roles) and not _is_coded(part[roles[1]]):
            if roles[1] == "week" and part["week"].mostly(is_year_or_month):
                return (part["week"],)
            return tuple(part[role] for role in roles)
    if "month" in part and "day" in part:
        raise refusal(DataFault.NO_SERIES, "has months and days but no year.", "Add a column of years.")
    for role in ("day", "week"):
        if role in part and part[role].mostly(lambda text: looks_like_number(without_unit(text))):
            return (part[role],)
    if coded := sorted(filter(_is_coded, table.columns), key=lambda column: column.heading.role == "year"):
        return (coded[0],)
    if "date" in part:
        raise refusal(
            DataFault.NO_SERIES,
            f"has '{shorten(part['date'].sample[0])}' where a date should be.",
            ("Write dates with their year, as in 2020-03-16, or give their ", key("date_format"), "."),
            place=f"column {part['date'].quoted}",
            value=shorten(part["date"].sample[0]),
        )
    raise refusal(
        DataFault.NO_SERIES,
        "has no dates, so it is not a series; a table of totals on one day cannot be fitted.",
        (
            "Use a file with a column of dates, of years with weeks or months, or of day numbers headed "
            "'day'. If it has one, name it with ",
            key("date_column"),
            ".",
        ),
    )
