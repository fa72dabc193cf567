"""Find a line list's mistyped dates. One beyond the rest would add weeks of zeros that nobody reported."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from calib.base.arrays import Bools, Floats, Ints
from calib.data.arrivals import last_before_silence, last_report
from calib.data.meaning.swapped_dates import swapped_day
from calib.data.series import date_of, day_number

_FEW, _FEW_SHARE = 3, 0.02  # Slips are at most so many rows, or that share of a long list.
_MOST_SWAPPED, _FEWEST_MONTHS = 0.2, 3  # Swapped dates may be a larger share, but scatter over months.
_SILENCE = 2  # Days beyond the usual gap. One day with no case is common, on a Sunday.
_WEEKS_AWAY, _MONTHS_AWAY, _YEARS_AWAY = 28, 180, 730  # Days from any other date.
_APART = 4  # Times the longest silence among the rest, so that a sporadic case is not taken for a slip.
_EXPECTED, _ODD = 20, 6  # Cases that a silence should have held, for a date after it to be dropped, or named.
_LAST_WEEK, _OF_PEAK = 8, 0.3  # A last week with fewer rows, or less of the peak's, may be an outbreak's end.
_SLACK = 14  # Days by which a date with its year put right may lie beyond the rest.
_LONGEST_DELAY = 60  # Days. A report within this bears out its onset.


@dataclass(frozen=True, eq=False)
class Strays:
    mistyped: Bools
    odd: Bools  # They may be right, so they are kept, and named.


def strays_in(times: Floats, known: Floats | None, is_dated: bool) -> Strays:
    """`times` are when the days end, and NaN for other rows. `known` are their report dates."""
    mistyped, odd = np.zeros(len(times), dtype=bool), np.zeros(len(times), dtype=bool)
    borne_out = np.zeros(len(times), dtype=bool)
    if known is not None and np.isfinite(known).any():
        borne_out = (known >= times) & (known <= times + _LONGEST_DELAY)
        mistyped |= (times > known) & (times > last_report(known))
        mistyped |= (known > last_before_silence(known)) & (times > last_before_silence(known) + _SILENCE)
        # Before a list was begun, only a few cases are found, and not months back.
        too_early = (known - times > _MONTHS_AWAY) & (times < np.nanmin(known) - _LONGEST_DELAY)
        mistyped |= too_early & (too_early.sum() <= max(_FEW, _FEW_SHARE * np.isfinite(times).sum()))
    for sign in (1, -1):
        usable = np.where(mistyped, np.nan, times)
        for edge in _edges(sign * usable):
            beyond = sign * usable > edge
            side = _Side(np.sort(usable[sign * usable <= edge]), usable[beyond], is_dated)
            if (
                side.has_wrong_years
                or side.are_many_swapped
                or (sign > 0 and side.follows_a_dead_stop and not borne_out[beyond].any())
            ):
                mistyped |= beyond
                break
            if side.is_odd or (sign > 0 and side.expected_in_silence >= _ODD):
                odd |= beyond & ~borne_out
    return Strays(mistyped, odd & ~mistyped)


def _edges(times: Floats) -> list[float]:
    """Each last day before a silence that few rows follow, the earliest first."""
    days, sizes = np.unique(times[np.isfinite(times)], return_counts=True)
    if len(days) < 3:
        return []
    gaps, after = np.diff(days), sizes.sum() - np.cumsum(sizes)[:-1]
    are_few = after <= max(_MOST_SWAPPED * sizes.sum(), min(_FEW, sizes.sum() / 4))
    return days[:-1][are_few & (gaps >= np.median(gaps) + _SILENCE)].tolist()


@dataclass(frozen=True, eq=False)
class _Side:
    """Some rows beyond a silence, at one end of the rest."""

    rest: Floats  # Sorted.
    beyond: Floats
    is_dated: bool

    @property
    def distances(self) -> Floats:
        return np.maximum(self.beyond - self.rest[-1], self.rest[0] - self.beyond)

    @property
    def are_few(self) -> bool:
        return len(self.beyond) <= max(_FEW, _FEW_SHARE * len(self.rest))

    @property
    def has_wrong_years(self) -> bool:
        if not (self.are_few and self.is_dated and self.distances.min() > _MONTHS_AWAY):
            return False
        # The rest may still have a slip at their other end.
        inner = self.rest[_FEW:-_FEW] if len(self.rest) > 4 * _FEW else self.rest
        if self.distances.min() < _APART * np.diff(inner).max(initial=0):
            return False
        return all(
            far > _YEARS_AWAY or self._fits_in_another_year(time)
            for time, far in zip(self.beyond, self.distances, strict=True)
        )

    @property
    def are_many_swapped(self) -> bool:
        if not self.is_dated or self.distances.min() < _WEEKS_AWAY:
            return False
        days = np.unique(self.beyond)
        months = {date_of(time - 1).replace(day=1) for time in days}
        return len(months) >= _FEWEST_MONTHS and all(map(self._fits_swapped, days))

    @property
    def follows_a_dead_stop(self) -> bool:
        """Whether cases were still coming fast, as they are when a list is closed, and not fading out."""
        weekly = self._weekly
        return self.expected_in_silence >= _EXPECTED and weekly[-1] >= max(
            _LAST_WEEK, _OF_PEAK * weekly.max()
        )

    @property
    def _usual_gap(self) -> float:
        return float(np.median(np.diff(np.unique(self.rest)))) if self.rest[-1] > self.rest[0] else 1.0

    @property
    def _weekly(self) -> Ints:
        """The rows in the week up to each."""
        earlier = np.searchsorted(self.rest, self.rest - max(7, self._usual_gap), side="right")
        return np.arange(len(self.rest)) - earlier + 1

    @property
    def expected_in_silence(self) -> float:
        """The cases that it should have held, for each date beyond it."""
        if not self.are_few or self._weekly[-1] < _LAST_WEEK / 2:
            return 0
        usual = self._usual_gap
        week, few_days = max(7.0, usual), max(3.0, usual)
        rate = min(self._weekly[-1] / week, (self.rest > self.rest[-1] - few_days).sum() / few_days)
        return float(rate * (self.distances.min() - usual) / len(np.unique(self.beyond)))

    @property
    def is_odd(self) -> bool:
        nearest = self.distances.min()
        if not self.are_few or nearest < _WEEKS_AWAY:
            return False
        is_apart = nearest > _APART * np.diff(self.rest).max(initial=0)
        return bool(is_apart or (self.is_dated and nearest > _MONTHS_AWAY and len(self.beyond) == 1))

    def _fits_swapped(self, time: float) -> bool:
        return bool(self.rest[0] <= swapped_day(time - 1) + 1 <= self.rest[-1])

    def _fits_in_another_year(self, time: float) -> bool:
        date = date_of(time - 1)
        years = range(date_of(self.rest[0] - _SLACK).year, date_of(self.rest[-1] + _SLACK).year + 1)
        days = (day_number(dt.date(year, date.month, min(date.day, 28))) for year in years)
        return any(self.rest[0] - _SLACK <= day <= self.rest[-1] + _SLACK for day in days)
