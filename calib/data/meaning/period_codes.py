"""Numbered weeks, quarters, half years, and the other codes by which DHIS2 names a period."""

import datetime as dt
import re
from collections.abc import Collection

import numpy as np

from calib.data.series import day_number

Days = tuple[float, float]
"""A period's first and last day."""
NO_DAYS: Days = (np.nan, np.nan)
YEARS = range(1800, 2200)  # Any other year is a typing error.
FIRST_WEEKDAY = {"iso": 0, "cdc": 6}

_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
# Months from January to the start of a financial year. DHIS2 names November's after the year it ends in.
_YEAR_STARTS = {"": 0, "feb": 1, "april": 3, "july": 6, "aug": 7, "sep": 8, "oct": 9, "nov": -2}
_MONTHS_IN = {"b": 2, "q": 3, "t": 3, "s": 6, "h": 6}

_WEEK = re.compile(rf"(\d{{4}})({'|'.join(_WEEKDAYS)}|bi)w(\d\d?)")
_PARTS_OF_YEAR = (
    re.compile(r"(?P<year>\d{4})(?P<start>april|nov)(?P<unit>[qs])(?P<number>\d)"),
    re.compile(r"(?P<year>\d{4})(?P<number>\d\d)(?P<unit>b)"),
    re.compile(r"(?P<year>\d{4})\W*(?P<unit>[qth])(?:uarter|tr)?\W*(?P<number>\d)"),
    re.compile(r"(?P<unit>[qth])(?:uarter|tr)?\W*(?P<number>\d)\W+(?P<year>\d{4})"),
)
_HALF_YEAR = re.compile(r"(\d{4})s([12])")
_FINANCIAL_YEAR = re.compile(rf"(\d{{4}})({'|'.join(filter(None, _YEAR_STARTS))})")
_YEAR_OR_MONTH = re.compile(r"((?:18|19|20)\d\d)(\d\d)?(?:\.0)?")


def months(year: int, first: int, count: int) -> Days:
    """`count` months, from the one that is `first` months after January of `year`."""
    if year not in YEARS:
        return NO_DAYS
    begin, end = (dt.date(year + month // 12, month % 12 + 1, 1) for month in (first, first + count))
    return day_number(begin), day_number(end) - 1


def week(year: int, number: int, first_weekday: int) -> Days:
    """In every calendar of weeks, week 1 is the one that holds 4 January."""
    if year not in YEARS:
        return NO_DAYS
    fourths = (dt.date(each, 1, 4) for each in (year, year + 1))
    begin, end = (day_number(date) - (date.weekday() - first_weekday) % 7 for date in fourths)
    first = begin + 7 * (number - 1)
    return (first, first + 6) if begin <= first < end else NO_DAYS


def coded_days(text: str) -> Days | None:
    """The days of a code that can mean only one thing, such as 2024SunW5 or 2024Q1."""
    text = text.strip().casefold()
    if match := _WEEK.fullmatch(text):
        year, number = int(match[1]), int(match[3])
        if match[2] != "bi":
            return week(year, number, _WEEKDAYS.index(match[2]))
        first, _ = week(year, 2 * number - 1, FIRST_WEEKDAY["iso"])
        return first, first + 13
    for pattern in _PARTS_OF_YEAR:
        if match := pattern.fullmatch(text):
            length, start = _MONTHS_IN[match["unit"]], _YEAR_STARTS[match.groupdict().get("start", "")]
            before = length * (int(match["number"]) - 1)
            return months(int(match["year"]), start + before, length) if 0 <= before < 12 else NO_DAYS
    return None


def without_overlap(days: dict[str, Days]) -> dict[str, Days]:
    """In a year of 53 weeks, DHIS2's last fortnight runs into the next year's first, if that is there too."""
    firsts = {first for first, _ in days.values()}
    last_fortnights = {text: each[0] for text, each in days.items() if text.casefold().endswith("biw27")}
    return days | {text: (first, first + 6) for text, first in last_fortnights.items() if first + 7 in firsts}


def is_year_or_month(text: str) -> bool:
    """As 2024 and 202401 are."""
    return bool(_YEAR_OR_MONTH.fullmatch(text.strip()))


def years_and_months(texts: Collection[str]) -> dict[str, Days]:
    """The days of 2024 or 202401, in a column of such numbers. Among dates, one is a mistake."""
    numbers = {text: match for text in texts if (match := _YEAR_OR_MONTH.fullmatch(text))}
    if 2 * len(numbers) <= sum(text[:1].isdecimal() for text in texts):
        return {}
    by_month = {text: (int(match[1]), int(match[2])) for text, match in numbers.items() if match[2]}
    if by_month:
        return {text: months(y, m - 1, 1) for text, (y, m) in by_month.items() if 1 <= m <= 12}
    return {text: months(int(match[1]), 0, 12) for text, match in numbers.items()}


def dhis2_long_periods(texts: Collection[str], stated: bool) -> dict[str, Days]:
    """The days of half years (2024S1) and financial years (2024April), if the column has nothing else.

    Beside 2024S3 the first is a French week, and beside 2024May the second is a month.
    """
    codes = {text: text.casefold() for text in texts if text[:1].isdecimal()}
    halves = {text: match for text, code in codes.items() if (match := _HALF_YEAR.fullmatch(code))}
    years = {text: match for text, code in codes.items() if (match := _FINANCIAL_YEAR.fullmatch(code))}
    one_start = len({match[2] for match in years.values()}) == 1
    if not (stated or len(halves) == len(codes) or (len(years) == len(codes) and one_start)):
        return {}
    days = {text: months(int(match[1]), 6 * (int(match[2]) - 1), 6) for text, match in halves.items()}
    return days | {text: months(int(match[1]), _YEAR_STARTS[match[2]], 12) for text, match in years.items()}
