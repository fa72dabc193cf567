"""Read when each row is, from the columns that say so."""

import re
from dataclasses import dataclass, field, replace

import epiweeks
import numpy as np
import pandas as pd

from calib.base.arrays import Bools, Floats
from calib.base.errors import Fault, InputError, refusal
from calib.base.findings import Finding, note
from calib.data.meaning.dates import (
    SERIAL,
    full_year,
    is_week_53,
    looks_like_date,
    month_number,
    order_shown,
    read_dates,
)
from calib.data.meaning.headings import END_WORDS, START_WORDS
from calib.data.meaning.numbers import decimal_mark, looks_like_number, read_numbers
from calib.data.meaning.period_codes import is_year_or_month
from calib.data.meaning.places import words_of
from calib.data.messages import DataFault, bare_key, choosing
from calib.data.options import ReadOptions
from calib.data.reading import Choice, Settings, one_or_list
from calib.data.series import date_of
from calib.data.tables.column import Column
from calib.data.tables.table import TIME_ROLES, Table

MONTH_AND_YEAR = re.compile(r"^\s*([^\W\d]{3,9})[-/ ']+(\d\d)\s*$")
PARTS = {
    "ymd": ("year", "month", "day"),
    "yw": ("year", "week"),
    "ym": ("year", "month"),
    "yq": ("year", "quarter"),
}
"""The columns that a date may be spread over, finest first, by the `date_format` that names them."""
_WEEKS_SAMPLED = 60  # Over a year of weeks.
WEEKS_AS_DAYS = note(
    "week numbers",
    "The weeks have no year, so times are given in days: week 10 is days 64 to 70.",
    "For dates, add a column of years.",
)


@dataclass(frozen=True, eq=False)
class Timing:
    """When each of a table's rows is, on the series' clock. NaN where its date cannot be read."""

    begin: Floats | None
    """None if rows have one date each, so that their spans must be inferred from the spacing."""
    end: Floats
    dated: bool
    columns: tuple[Column, ...]
    dated_by_start: bool | None = None
    """Whether a row's one date is its period's first day; None if nothing says."""
    needed: Settings = field(default_factory=dict)
    """The settings for how the dates are written, as given or as inferred."""
    no_such_week: Bools | None = None
    """The rows for week 53 of a year that has 52."""
    evidence: str = ""
    findings: tuple[Finding, ...] = ()

    def text(self, row: int) -> str:
        return " ".join(column.text(row) for column in self.columns).strip()

    def without(self, rows: Bools) -> "Timing":
        """As if those rows had no date."""
        return replace(self, end=np.where(rows, np.nan, self.end))

    @property
    def name(self) -> str:
        return " and ".join(column.quoted for column in self.columns)

    def choice(self) -> Choice:
        names = [column.name for column in self.columns]
        spelling = "".join(f", {key} {value}" for key, value in self.needed.items())
        pins = {"date_column": one_or_list(names)} if all(names) else {}
        return Choice("dates", self.name + spelling, self.evidence, pins | self.needed)


def read_timing(table: Table, columns: tuple[Column, ...], options: ReadOptions, evidence: str) -> Timing:
    """From one column, a period's two ends, or the parts of a date."""
    headings = [c.heading.words for c in table.columns if c.heading.role in TIME_ROLES or c in columns]
    if options.weeks is None and (
        "mmwr" in words_of(table.title) or any(each & {"mmwr", "cdc"} for each in headings)
    ):
        options = options.model_copy(update={"weeks": "cdc"})
    try:
        timing = (
            _from_one(table, columns[0], options) if len(columns) == 1 else _from_several(columns, options)
        )
    except InputError as error:
        # A table's dates are all written one way, so a fuller column may show which.
        others = [c for c in table.columns if c not in columns and c.mostly(looks_like_date)]
        orders = {order_shown(column.texts) for column in others} - {None}
        if error.kind != DataFault.WHICH_DATE_ORDER or options.date_format or len(orders) != 1:
            raise
        return read_timing(table, columns, options.model_copy(update={"date_format": orders.pop()}), evidence)
    return replace(timing, columns=columns, evidence=evidence)


def without_unit(text: str) -> str:
    return re.sub(
        r"(?i)^\s*(epi\W*)?(week|wk|w|semaine|semana|sem|se|s|ew|kw|day|quarter|qtr|q|t)\W*(?=\d)", "", text
    )


def _from_one(table: Table, column: Column, options: ReadOptions) -> Timing:
    role, of_weeks = column.heading.role, "week" in column.heading.words or column.heading.role == "week"
    if role == "month" and column.mostly(MONTH_AND_YEAR.fullmatch):
        texts = [MONTH_AND_YEAR.sub(lambda m: f"{m[1]} {full_year(int(m[2]))}", t) for t in column.texts]
        return _from_dates(Column(column.name, texts, column.codes), options)
    if column.mostly(lambda text: looks_like_number(without_unit(text))) and not _numbers_are_dates(
        column, options
    ):
        return _numbered(table, column, 7 if role == "week" else 1, options)
    timing = _from_dates(_as_weeks(column) if of_weeks else column, options)
    weeks = [c for c in table.columns if c.heading.role == "week" and c is not column and c.sample]
    if timing.begin is None and timing.dated_by_start is None and weeks:
        return _beside_week_numbers(timing, weeks[0], options.weeks)
    return timing


def _numbers_are_dates(column: Column, options: ReadOptions) -> bool:
    """As 20240301, 202403 and 2024 are, and not numbers of days or weeks."""
    role = column.heading.role
    if role == "day":
        return False
    if column.mostly(lambda text: len(text.strip()) <= 4):
        return role != "week" and column.mostly(is_year_or_month)
    return bool(options.date_format) or column.mostly(SERIAL.fullmatch) or column.mostly(is_year_or_month)


def _from_several(columns: tuple[Column, ...], options: ReadOptions) -> Timing:
    by_role: dict[str, Column] = {column.heading.role: column for column in columns}
    if len(columns) == 2 and set(by_role) == {"date", "year"}:  # "14 Mar" beside a year.
        rows = range(len(columns[0].codes))
        cells = [f"{by_role['date'].text(row)} {by_role['year'].text(row)}" for row in rows]
        return _from_dates(Column.of("date", np.array(cells, dtype=object)), options)
    whole_dates = all(c.mostly(looks_like_date) or c.mostly(SERIAL.fullmatch) for c in columns)
    for form, roles in PARTS.items():
        if set(roles) == set(by_role):
            return _from_parts([by_role[role] for role in roles], form, options)
    if options.date_format in PARTS and len(options.date_format) == len(columns) and not whole_dates:
        return _from_parts(list(columns), options.date_format, options)
    if len(columns) == 2 and not any(c.mostly(lambda text: len(text.strip()) <= 4) for c in columns):
        return _from_dates(columns[0], options, columns[1])
    raise refusal(
        Fault.MALFORMED,
        "should name one column, a start and an end, or the parts of a date.",
        ("For parts, give the year first, and say what follows with ", bare_key("date_format"), "."),
        place="date_column",
        columns=[column.name for column in columns],
        **choosing("date_format", PARTS),
    )


def _from_dates(first: Column, options: ReadOptions, last: Column | None = None) -> Timing:
    """From one column of dates, or a start and an end, which are spelt the same way."""
    columns = (first, last) if last else (first,)
    last = last or first
    texts = [text for column in columns for text in column.texts]
    days, needed = read_dates(texts, options)
    begin, end = days[first.codes, 0], days[len(days) - len(last.texts) + last.codes, 1] + 1
    end[np.isnan(begin)] = np.nan
    padding = first.where(is_week_53) & np.isnan(end) if "weeks" in needed else None
    timing = Timing(begin, end, True, columns, needed=needed, no_such_week=padding)
    if first is not last or np.any(end - begin > 1):
        return timing
    words = first.heading.words
    by_start = True if words & START_WORDS else False if words & END_WORDS else None
    by_start = options.dated_by == "start" if options.dated_by else by_start
    return replace(timing, begin=None, dated_by_start=by_start)


def _as_weeks(column: Column) -> Column:
    """Under a heading of weeks, 2020-05, 202005 and 2020S5 are the fifth week."""
    texts = [re.sub(r"^\s*(\d{4})[-/Ss]?(\d\d?)\s*$", r"\1-W\2", text) for text in column.texts]
    texts = [re.sub(r"^\s*(\d\d?)[-/](\d{4})\s*$", r"\2-W\1", text) for text in texts]
    return Column(column.name, texts, column.codes)


def _beside_week_numbers(timing: Timing, week: Column, system: str | None) -> Timing:
    """Each row's date may be the first day of the week numbered beside it, and not the last."""
    numbers = _whole_numbers(week)
    rows = np.flatnonzero(np.isfinite(timing.end + numbers))[:_WEEKS_SAMPLED]
    dates = [(date_of(timing.end[row] - 1), numbers[row]) for row in rows]
    if not dates:
        return timing
    in_iso_week = all(date.isocalendar().week == number for date, number in dates)
    if in_iso_week and all(date.weekday() == 0 for date, _ in dates):
        return replace(timing, dated_by_start=True)
    if not all(d.weekday() == 6 and epiweeks.Week.fromdate(d, "cdc").week == n for d, n in dates):
        return timing
    if system == "cdc" or not in_iso_week:
        return replace(timing, dated_by_start=True)
    doubt = note(
        "week dates",
        "Each Sunday is read as the last day of the ISO week beside it. It is also the first day of that "
        "MMWR week.",
        ("If those are meant, set ", bare_key("dated_by"), " to ", '"start"', "."),
        weekday="Sunday",
    )
    return timing if system else replace(timing, findings=(doubt,))


def _whole_numbers(column: Column) -> Floats:
    texts = [str(month_number(text) or without_unit(text)) for text in column.texts]
    values = read_numbers(texts, ".")[0]
    whole = (values == np.round(values)) & (values >= 0) & (values < 10_000)
    return np.where(whole, values, np.nan)[column.codes]


def _from_parts(parts: list[Column], form: str, options: ReadOptions) -> Timing:
    """From the columns that `PARTS` lists for `form`."""
    years, *finer = parts
    # A year is often written once, in a merged cell.
    year = pd.Series(_whole_numbers(years)).ffill().to_numpy()
    year = np.where(years.where(lambda text: not text.strip() or looks_like_number(text)), year, np.nan)
    year[years.where(lambda text: text.strip().startswith("00") and len(text.strip()) == 4)] = np.nan
    numbers = np.nan_to_num(np.column_stack([year, *map(_whole_numbers, finer)]), nan=-1)
    distinct, codes = np.unique(numbers.astype(int), axis=0, return_inverse=True)
    joint = {"yw": "-W", "yq": "-Q"}.get(form, "-")
    texts = [
        joint.join(map(str, [full_year(y), *rest])) if min(y, *rest) >= 0 else "" for y, *rest in distinct
    ]
    return _from_dates(Column("date", texts, codes.ravel()), options)


def _numbered(table: Table, column: Column, days: int, options: ReadOptions) -> Timing:
    texts = [without_unit(text) for text in column.texts]
    mark = options.decimal or decimal_mark(texts, table.separator)
    end = days * read_numbers(texts, mark)[0][column.codes]
    if days == 1:
        return Timing(None, end, False, (column,))
    return Timing(end - days, end, False, (column,), findings=(WEEKS_AS_DAYS,))
