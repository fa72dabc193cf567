"""The kinds of refusal and question that reading has of its own, and how a message names a setting."""

from collections.abc import Iterable
from dataclasses import replace
from enum import StrEnum
from typing import Any

from calib.base.errors import InputError
from calib.base.voices import Option
from calib.data.reading import one_or_list

Parts = tuple[str | Option, ...]


class DataFault(StrEnum):
    NO_SERIES = "no series"  # A sheet holds none, though another in its file may.
    NOT_HERE = "not here"  # It holds others than the one asked for, which another sheet or file may hold.
    # The rest are questions. Where the answers can be listed, their evidence has them as `choices`.
    WHICH_SHEET = "which sheet"
    WHICH_COLUMN = "which column"
    WHICH_PLACE = "which place"
    WHICH_ROWS = "which rows"  # Those of one date may be groups, repeats, editions, cases or a total.
    WHICH_CASES = "which cases"  # Of a line list's classes or diseases.
    ODD_DATES = "odd dates"  # They may be mistyped or swapped, or right.
    WHICH_DATES = "which dates"  # Of several columns.
    WHICH_DATE_ORDER = "which date order"
    WHICH_DECIMAL_MARK = "which decimal mark"
    WHICH_KIND = "which kind"  # What the file says of it is at odds, or there is only one value.
    NEW_OR_CUMULATIVE = "new or cumulative"  # Nothing in the file says.


def lacks_series(error: InputError) -> bool:
    """Whether another sheet may hold what this one does not."""
    return error.kind in (DataFault.NO_SERIES, DataFault.NOT_HERE)


def key(name: str) -> Option:
    """A reading setting, which is both a flag and a key of the fit file.

    Where a sentence goes on to give a value, make that a part of its own, as in
    `(key("weeks"), " to ", '"iso"')`. The page can then put the choice's label there.
    """
    return Option(name, is_key=True)


def bare_key(name: str) -> Option:
    """A reading setting without its flag. It suits notes, which `calib fit` shows with no such flags."""
    return replace(key(name), is_flag=False)


def where_option(heading: str, *values: str) -> Option:
    """Keeps the rows with any of these values."""
    return Option("where", {heading: one_or_list(list(values))})


def separated(parts: Iterable[str | Option], separator: str) -> Parts:
    """As `str.join`, with the options still data."""
    return tuple(each for part in parts for each in (separator, part))[1:]


def answer(when: str = "", **settings: Any) -> dict[str, Any]:
    """Settings that may get past a refusal. List them as its `answers`, and `advice.py` tries and words them.

    `when` is such as "If each row is one case". A setting of None is to be left out.
    """
    return {"settings": settings, "when": when}


def choosing(name: str, values: Iterable[str]) -> dict[str, Any]:
    """The evidence for a question whose answer is one of these values of one setting."""
    choices = list(values)
    return {"choices": choices, "answers": [answer(**{name: value}) for value in choices]}


def changed_by(name: str) -> Parts:
    """The remedy for a treatment that was not wanted."""
    return "To change that, set ", bare_key(name), "."
