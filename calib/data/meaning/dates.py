"""Read a column of dates, weeks or months, deciding its spelling from the whole column."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from calib.base.arrays import Floats
from calib.base.errors import Fault, InputError, question, refusal, shorten
from calib.data.meaning import period_codes
from calib.data.meaning.period_codes import FIRST_WEEKDAY, NO_DAYS, YEARS, Days
from calib.data.meaning.places import words_of
from calib.data.meaning.swapped_dates import unswapped
from calib.data.messages import DataFault, choosing, key
from calib.data.options import ReadOptions
from calib.data.reading import Settings
from calib.data.series import day_number

_MONTH_NAMES = (
    "january janvier|february fevrier|march mars|april avril|may mai|june juin|july juillet|august aout"
    "|september septembre|october octobre|november novembre|december decembre"
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES.split("|"), 1)
    for name in names.split()
    for length in range(3, 10)
}
_IGNORED = re.compile(
    r"st|nd|rd|th|er|of|(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(lun|mar|mercre|jeu|vendre|same)di|dimanche"
)
_TIME_OF_DAY = re.compile(
    r"(?i)(T|,?\s+)\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?\s*(Z|[A-Z]{3})?\s*([+-]\d\d:?(\d\d)?)?$"
)
_WEEK_WORDS = {"w", "wk", "week", "epi", "epiweek", "mmwr", "ew", "s", "se", "sem", "semaine", "semana", "kw"}
_RANGE = re.compile(r"\s+(?:-|–|—|to|au)\s+|(?<=\d{4}-\d\d-\d\d)/(?=\d{4})")
_SHORT_RANGE = re.compile(
    r"(\d\d?)(?:st|nd|rd|th)? ?([^\W\d]{3,9})? ?(?:[-–—]|to) ?"
    r"(\d\d?)(?:st|nd|rd|th)? ([^\W\d]{3,9}),? (\d{4})"
)
_MONTH_RANGE = re.compile(r"([^\W\d]{3,9}) ?(?:[-–—]|to) ?([^\W\d]{3,9}),? (\d{4})")
_WEEK_BEFORE_RANGE = re.compile(r"(?i)^(bi-? ?)?(week|wk|w) ?\d\d?( \d{4})?\W+(?=\d{4}-\d\d-\d\d)")
_OPEN_START = re.compile(r"(?i)^\s*(?:(?:unknown|start|beginning|onset|\?+)\s*(?:[-–—]|to)|up to|until)\s+")
OPEN = -np.inf
"""The first day of a period such as "unknown - 9 June 2019"."""
SERIAL = re.compile(r"\s*(\d{5}|\d{8})([.,]\d+)?\s*")
"""A number that could be a date: a spreadsheet's count of days, or 20200316."""
_SERIAL_ZERO = day_number(dt.date(1899, 12, 30))
_CENTURY_PIVOT = 69  # Two-digit years from here on are of the 1900s, as in POSIX.
_FEW_REVERSED = 0.1  # If no more than this share of dates have day and month reversed, they are slips.
_TIGHTER = 10  # Dates that span a tenth as long when read year first are probably written so.

Form = Literal["day", "either way", "week", "month"]


@dataclass(frozen=True)
class _Spelling:
    form: Form
    numbers: tuple[int, ...]
    """Year first, except where the day and month could be either way round."""


def full_year(year: int) -> int:
    return year if year >= 100 else year + (1900 if year >= _CENTURY_PIVOT else 2000)


def month_number(text: str) -> int | None:
    return _MONTHS.get("".join(words_of(text)))


@lru_cache(maxsize=16384)
def _spelling(text: str) -> _Spelling | None:
    if len(text) > 60:
        return None
    if iso := re.fullmatch(r"(\d{4})-(\d\d)-(\d\d)", text):  # By far the commonest, so it comes first.
        return _Spelling("day", tuple(map(int, iso.groups())))
    words = [w for w in words_of(_TIME_OF_DAY.sub("", text.strip())) if not _IGNORED.fullmatch(w)]
    digits = [word for word in words if word.isdecimal()]
    names = [word for word in words if not word.isdecimal()]
    numbers = [int(word) for word in digits]
    long = [len(word) == 4 for word in digits]
    if len(digits) == 2 and names and set(names) <= _WEEK_WORDS and sum(long) == 1:
        return _Spelling("week", tuple(numbers if long[0] else numbers[::-1]))
    if len(names) == 1 and names[0] in _MONTHS:
        month = _MONTHS[names[0]]
        if long == [True]:
            return _Spelling("month", (numbers[0], month))
        if len(digits) == 2:
            year, day = numbers if long[0] else numbers[::-1]
            return _Spelling("day", (year if any(long) else full_year(year), month, day))
    if names:
        return None
    if len(digits) == 3 and len(digits[1]) <= 2:
        if long[0]:
            return _Spelling("day", tuple(numbers))
        if len(digits[0]) <= 2 and (len(digits[2]) == 2 or numbers[2] in YEARS):
            return _Spelling("either way", tuple(numbers))
    if re.fullmatch(r"\d{4}[-/]\d\d?|\d\d?[-/]\d{4}", text.strip()):
        return _Spelling("month", tuple(numbers if long[0] else numbers[::-1]))
    return None


def _range_ends(text: str) -> list[str]:
    """The one date in `text`, or both ends of a run of days. "2-8 Mar 2020" names its month once."""
    if len(text) <= 10 and " " not in text:
        return [text.strip()]
    text = _OPEN_START.sub("", text)
    if short := _SHORT_RANGE.fullmatch(text.strip()):
        day, month, last_day, last_month, year = short.groups()
        month = month or last_month
        if month_number(month) and month_number(last_month):
            over_new_year = (month_number(month), month_number(last_month)) == (12, 1)
            return [f"{day} {month} {int(year) - over_new_year}", f"{last_day} {last_month} {year}"]
    if (run := _MONTH_RANGE.fullmatch(text.strip())) and (first := month_number(run[1])):
        over_new_year = first > (month_number(run[2]) or 12)
        return [f"{run[1]} {int(run[3]) - over_new_year}", f"{run[2]} {run[3]}"]
    return _RANGE.split(_WEEK_BEFORE_RANGE.sub("", text.strip()), maxsplit=1)


def looks_like_date(text: str) -> bool:
    """Whether `text` is spelt as a date, a period or a run of days. A bare number is not."""
    if len(text) >= 130 or text.isdecimal() or text.isalpha():
        return False
    return _spelling(_range_ends(text)[0]) is not None or period_codes.coded_days(text) is not None


def _as_number(text: str) -> _Spelling | None:
    """20200316, or a spreadsheet's serial number."""
    if match := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(\.0)?", text):
        return _Spelling("day", (int(match[1]), int(match[2]), int(match[3])))
    if match := re.fullmatch(r"([1-7]\d{4})([.,]\d+)?", text):
        date = dt.date(1970, 1, 1) + dt.timedelta(int(match[1]) + _SERIAL_ZERO)
        return _Spelling("day", (date.year, date.month, date.day))
    return None


def _day(year: int, month: int, day: int) -> float:
    try:
        return day_number(dt.date(year, month, day)) if year in YEARS else np.nan
    except (ValueError, OverflowError):
        return np.nan


def _days(spelling: _Spelling | None, order: str, weeks: str) -> Days:
    if spelling is None:
        return NO_DAYS
    if spelling.form == "week":
        return period_codes.week(spelling.numbers[0], spelling.numbers[1], FIRST_WEEKDAY[weeks])
    if spelling.form == "month":
        year, month = spelling.numbers
        return period_codes.months(year, month - 1, 1) if 1 <= month <= 12 else NO_DAYS
    if spelling.form == "day":
        day = _day(*spelling.numbers)
    else:
        part = dict(zip(order, spelling.numbers, strict=True))
        day = _day(full_year(part["y"]), part["m"], part["d"])
    return day, day


def is_week_53(text: str) -> bool:
    spelling = _spelling(text)
    return spelling is not None and spelling.form == "week" and spelling.numbers[1] == 53


def read_dates(texts: Sequence[str], options: ReadOptions) -> tuple[Floats, Settings]:
    """The first and last day of each of n distinct texts, shape (n, 2), and the settings that were needed.

    A text that is not a date has NaN.
    """
    date_format = None if options.date_format in ("yw", "ym", "yq") else options.date_format
    (order, pattern), weeks = _stated_format(date_format), options.weeks or "iso"
    ends = [_range_ends(text) for text in texts]
    parts = dict.fromkeys(part for pair in ends for part in pair)
    spellings = {part: _by_pattern(part, pattern) or _spelling(part) or _as_number(part) for part in parts}
    either_way = {text: s for text, s in spellings.items() if s and s.form == "either way"}
    order = order or _day_month_order(either_way)
    days = {
        text: _days(spelling, order, weeks) if spelling else period_codes.coded_days(text) or NO_DAYS
        for text, spelling in spellings.items()
    }
    days = period_codes.without_overlap(days)
    if options.odd_dates != "keep":
        forms = {text: each.form for text, each in spellings.items() if each and np.isfinite(days[text][0])}
        given = {text: days[text][0] for text, form in forms.items() if form in ("day", "either way")}
        mended = unswapped(
            given, [text for text in given if forms[text] == "day"], options.odd_dates == "swap"
        )
        days |= {text: (day, day) for text, day in mended.items()}
    needed: Settings = {}
    if any(spelling.numbers[0] != spelling.numbers[1] for spelling in either_way.values()):
        needed["date_format"] = order
    if pattern is None:
        _check_day_is_not_year(spellings)
        days |= period_codes.years_and_months(parts)
    if long_periods := period_codes.dhis2_long_periods(parts, stated=date_format == "dhis2"):
        days |= long_periods
        needed["date_format"] = "dhis2"
    elif any(spelling and spelling.form == "week" for spelling in spellings.values()):
        needed["weeks"] = weeks
    spans = np.array([(days[pair[0]][0], days[pair[-1]][1]) for pair in ends], dtype=float).reshape(-1, 2)
    spans[np.isnan(spans).any(axis=1)] = np.nan
    is_open = np.array([len(text) > 10 and bool(_OPEN_START.match(text)) for text in texts], dtype=bool)
    spans[is_open & np.isfinite(spans[:, 1]), 0] = OPEN
    return spans, needed


def years_in(texts: Sequence[str]) -> set[int]:
    spellings = filter(None, map(_spelling, texts))
    return {each.numbers[-1 if each.form == "either way" else 0] for each in spellings}


def order_shown(texts: Sequence[str]) -> str | None:
    """ "dmy" or "mdy", if these dates leave no doubt."""
    spellings = {text: s for text in texts if (s := _spelling(text)) and s.form == "either way"}
    try:
        order = _day_month_order(spellings)
    except InputError:
        return None
    return order if any(each.numbers[0] != each.numbers[1] for each in spellings.values()) else None


def _stated_format(stated: str | None) -> tuple[str | None, str | None]:
    """The order of day, month and year that a `date_format` gives, and its strptime pattern if it is one."""
    if stated is None or stated == "dhis2":
        return None, None
    if "%" in stated:
        letters = "".join(re.findall(r"%([dmyYbB])", stated)).lower().replace("b", "m")
        return letters if sorted(letters) == list("dmy") else None, stated
    squeezed = "".join(words_of(stated))
    order = {"dayfirst": "dmy", "monthfirst": "mdy", "yearfirst": "ymd"}.get(squeezed)
    order = order or re.sub(r"(.)\1+", r"\1", squeezed)
    if order not in ("dmy", "mdy", "ymd"):
        raise refusal(
            Fault.MALFORMED,
            f"'{shorten(stated)}' is not a date format.",
            "Write dmy, mdy, ymd, dhis2 or a pattern such as %d/%m/%Y.",
            place="date_format",
            value=stated,
        )
    return order, None


def _by_pattern(text: str, pattern: str | None) -> _Spelling | None:
    if pattern is None or not re.search("%[yYG]", pattern):
        return None
    try:
        if text.isdecimal():
            # A spreadsheet takes 01032023 for a number, and drops its zero.
            width = len(dt.date(2000, 10, 10).strftime(pattern))
            if len(text) not in (width, width - 1):
                return None
            text = text.zfill(width)
        date = dt.datetime.strptime(text, pattern)
    except (ValueError, re.error):
        return None
    return _Spelling("day", (date.year, date.month, date.day))


def _day_month_order(spellings: dict[str, _Spelling]) -> str:
    if not spellings:
        return "dmy"
    texts = list(spellings)
    dmy, mdy, ymd = (
        np.array([_days(spelling, order, "iso")[0] for spelling in spellings.values()])
        for order in ("dmy", "mdy", "ymd")
    )
    only_dmy, only_mdy = np.isnan(mdy) & ~np.isnan(dmy), np.isnan(dmy) & ~np.isnan(mdy)
    fewer, more = sorted((only_dmy.sum(), only_mdy.sum()))
    if fewer > _FEW_REVERSED * more:
        raise refusal(
            Fault.CONFLICT,
            f"has dates with the day first ('{texts[only_dmy.argmax()]}') and with the month first ('"
            f"{texts[only_mdy.argmax()]}').",
            "Write them all one way, best as 2020-03-16.",
            day_first=texts[only_dmy.argmax()],
            month_first=texts[only_mdy.argmax()],
            **choosing("date_format", ["dmy", "mdy"]),
        )
    order, days = ("mdy", mdy) if only_mdy.sum() > only_dmy.sum() else ("dmy", dmy)
    if not np.isnan(ymd).any() and not np.ptp(ymd) * _TIGHTER >= np.ptp(days):
        raise question(
            DataFault.WHICH_DATE_ORDER,
            f"has dates such as '{texts[0]}' that may begin with the year.",
            value=texts[0],
            **choosing("date_format", ["ymd", "dmy", "mdy"]),
        )
    if not (only_dmy.any() or only_mdy.any() or np.array_equal(dmy, mdy, equal_nan=True)):
        example = texts[(np.abs(dmy - mdy) > 0).argmax()]
        raise question(
            DataFault.WHICH_DATE_ORDER,
            f"has dates such as '{example}', and none shows whether the day or the month comes first.",
            value=example,
            **choosing("date_format", ["dmy", "mdy"]),
        )
    return order


def _check_day_is_not_year(spellings: dict[str, _Spelling | None]) -> None:
    """20-Mar-14, 20-Mar-15 and 20-Mar-16 are days of 2020, not the same day in three years."""
    short = {
        t: s.numbers for t, s in spellings.items() if s and s.form == "day" and not re.search(r"\d{4}", t)
    }
    years, months, days = (len({numbers[part] for numbers in short.values()}) for part in range(3))
    if days <= 2 and years > max(months, 2):
        raise question(
            DataFault.WHICH_DATE_ORDER,
            f"has dates such as '{next(iter(short))}' that may begin with the year.",
            ("Set ", key("date_format"), " to a pattern such as %y-%b-%d."),
            value=next(iter(short)),
        )
