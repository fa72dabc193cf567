"""Convert between dates and a fit's time, in days from the beginning of `start`."""

import datetime as dt
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.base.arrays import Floats
from calib.base.errors import Fault, refusal, shorten

Moment = dt.date | float  # A date or, where the data have a `day` column, a day.
Day = dt.date | str | float  # A moment, as a user gives it.
EPOCH = dt.date(1970, 1, 1)


@dataclass(frozen=True)
class Clock:
    start: Moment  # A date, or the value of a `day` column at time 0.
    t_at_start: float = 0.0  # What `t` is in expressions, at time 0.

    @property
    def dated(self) -> bool:
        return isinstance(self.start, dt.date)

    @property
    def origin(self) -> float:
        """Time 0 on a `Series`' own clock."""
        return (self.start - EPOCH).days if isinstance(self.start, dt.date) else self.start

    def beginning_of(self, given: object) -> float:
        try:
            moment = as_moment(given)
        except ValueError as error:
            raise refusal(Fault.MALFORMED, str(error)) from None
        if isinstance(moment, dt.date) != self.dated:
            wanted = "a date, such as 2020-03-16" if self.dated else "a day number, as `start` is no date"
            raise refusal(Fault.MALFORMED, f"{moment} should be {wanted}.")
        return Clock(moment).origin - self.origin

    def t_of(self, given: object) -> float:
        return self.beginning_of(given) + self.t_at_start

    def end_of(self, given: object) -> float:
        return self.beginning_of(given) + self.dated

    def moments(self, times: Floats) -> Any:
        """The dates (as datetime64) in which `times` fall, or else day numbers."""
        days = np.asarray(times) + self.origin
        dates = np.floor(days).astype("int64").astype("datetime64[D]")
        return dates.astype("datetime64[ns]") if self.dated else days

    def last_days(self, ends: Floats) -> Any:
        """How a file would date periods that end, or levels that are read, at `ends`."""
        return self.moments(np.asarray(ends) - self.dated)

    def ends_of(self, days: Any) -> Floats:
        """The inverse of `last_days`."""
        days = np.asarray(days)
        return (days.astype("datetime64[D]").astype(float) + 1 if self.dated else days) - self.origin

    def typed(self, time: float) -> str:
        """The date or day number in which `time` falls, as a user would give it."""
        moment = self.moments(np.array(time))
        return str(moment)[:10] if self.dated else f"{moment:g}"

    def label(self, time: float) -> str:
        return self.typed(time) if self.dated else f"day {self.typed(time)}"

    def last_day(self, end: float) -> str:
        return self.label(end - self.dated)


def as_moment(given: Any) -> Moment:
    if isinstance(given, dt.datetime):
        return given.date()
    if isinstance(given, dt.date):
        return given
    if isinstance(given, str | int | float | np.integer) and not isinstance(given, bool):
        with suppress(ValueError):
            if "W" not in str(given):  # Python would take a week for its Monday.
                return dt.date.fromisoformat(str(given))
        with suppress(ValueError, OverflowError):
            day = float(given)
            if abs(day) < 1e6:
                return day
    raise ValueError(f"'{shorten(str(given))}' is not a date. Write it year first, as 2020-03-16.")
