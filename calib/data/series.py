"""What the data layer hands to a fit."""

import datetime as dt
from dataclasses import dataclass

from calib.arrays import Floats

EPOCH = dt.date(1970, 1, 1)


def day_number(date: dt.date) -> int:
    """The time at the beginning of `date`, in days since `EPOCH`."""
    return (date - EPOCH).days


def date_of(time: float) -> dt.date:
    """The day in which `time` falls."""
    return EPOCH + dt.timedelta(days=int(time // 1))


@dataclass(frozen=True)
class Finding:
    """A fault in the data, and what was done about it."""

    kind: str
    message: str
    """A whole sentence, with the dates and the treatment."""
    begin: float | None = None
    end: float | None = None
    """The times it touches, on the series' clock; None if it touches the whole series."""


@dataclass(frozen=True, eq=False)
class Series:
    """Counts over periods, or levels at instants, in order. A missing report has no row.

    Times are days since `EPOCH` if `dated`, else the file's own `day` values. A count covers
    `begin` to `end`, so one dated d has `end` = d + 1. A level has `begin` equal to `end`.
    """

    begin: Floats
    end: Floats
    value: Floats
    is_level: bool
    dated: bool = True
    label: str = ""
    """The file, place and column, for messages."""
    findings: tuple[Finding, ...] = ()
    checksums: tuple[tuple[str, str], ...] = ()
    """The name and SHA-256 of each file read."""
