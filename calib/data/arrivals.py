"""When a series' counts became known: from report dates, or from one edition to the next."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calib.base.arrays import Bools, Floats

STRAY_DAYS = 60  # A report date this long after all others has a mistyped year.
STRAY_RATIO = 10  # So are those after a silence, if as long a time before it had this many times as many.
SILENCE = 3  # Times the usual gap between report dates, for those that are far apart anyway.


@dataclass(frozen=True, eq=False)
class Arrivals:
    """At each time `known`, so many were `added` to the count of the period that has this `end`."""

    end: Floats
    known: Floats  # NaN if a report has no date.
    added: Floats  # A revision may be below zero.
    by_edition: bool  # If so, a count is seen only at the times `known`, and not on every day between.
    as_of: float  # The time at which the data stand.

    @staticmethod
    def of(end: Floats, known: Floats, added: Floats, by_edition: bool, all_known: Floats) -> "Arrivals":
        """`all_known` has the report dates of the whole file, since a quiet place has none of the latest."""
        as_of = last_report(all_known)
        # An event that follows every other report bears out its own.
        as_of = float(known[(end > as_of) & (known >= end) & (known <= end + STRAY_DAYS)].max(initial=as_of))
        known = np.where(known <= as_of, known, np.nan)
        # Where the newest rows have no report date, their events show how far the data go.
        beyond = np.unique(end[np.isnan(known) & (added > 0) & (end > as_of)])
        return Arrivals(end, known, added, by_edition, float(beyond[-1]) if len(beyond) > 1 else as_of)

    @property
    def spacing(self) -> float:
        """The usual days from one report date to the next."""
        return _spacing(self.known[np.isfinite(self.known)])

    @staticmethod
    def from_dict(stored: dict[str, Any]) -> "Arrivals":
        arrays: dict[str, Any] = {key: np.array(stored[key], float) for key in ("end", "known", "added")}
        return Arrivals(**stored | arrays)

    def rows(self, which: Bools) -> "Arrivals":
        return replace(self, end=self.end[which], known=self.known[which], added=self.added[which])

    def until(self, time: float) -> "Arrivals":
        """Those that were known by then."""
        kept = self.rows(~(self.known > time))
        last = np.nanmax(kept.known, initial=-np.inf) if self.by_edition else time
        return replace(kept, as_of=min(self.as_of, float(last)))

    def dated_as(self, given: Floats, meant: Floats) -> "Arrivals":
        """Those of the periods whose ends were `given`, which are sorted, at the ends that those `meant`."""
        kept = self.rows(np.isin(self.end, given))
        end = meant[np.searchsorted(given, kept.end)]
        # Where a week is dated by its first day, an edition may be dated so too.
        later = max(0.0, float(np.nanmax(end - kept.known, initial=0))) if self.by_edition else 0.0
        return replace(kept, end=end, known=kept.known + later, as_of=self.as_of + later)

    def totals(self, ends: Floats) -> Floats:
        """For each of the sorted `ends`. By edition, it is NaN if none has that period."""
        inside = np.isin(self.end, ends)
        at = np.searchsorted(ends, self.end[inside])
        sums = np.bincount(at, self.added[inside], len(ends)).astype(float)
        return np.where(np.isin(ends, self.end) | (not self.by_edition), sums, np.nan)

    def with_edition(self, ends: Floats, values: Floats) -> "Arrivals":
        """With the counts as they now stand. An edition is dated by its last period."""
        if ends[-1] <= self.as_of:
            return self
        revised = values - np.nan_to_num(self.totals(ends))
        edition = Arrivals(ends, np.full(len(ends), ends[-1]), revised, True, float(ends[-1]))
        return together([self, edition.rows((revised != 0) | ~np.isin(ends, self.end))]) or self


NO_EDITION = Arrivals(np.empty(0), np.empty(0), np.empty(0), by_edition=True, as_of=-np.inf)


def _spacing(times: Floats) -> float:
    gaps = np.diff(np.unique(times))
    return float(np.median(gaps)) if len(gaps) else np.inf


def last_before_silence(known: Floats) -> float:
    """Of these times, less a few that follow a silence which began while reports were coming fast."""
    known = np.sort(known[np.isfinite(known)])
    times = np.unique(known)
    gaps, reached = np.diff(times), np.searchsorted(known, times[:-1], side="right")
    before, after = reached - np.searchsorted(known, times[:-1] - gaps, side="right"), len(known) - reached
    sudden = (gaps > _spacing(known)) & (before >= STRAY_RATIO * after)
    return float(times[np.append(sudden, True).argmax()])


def last_report(known: Floats) -> float:
    """Of these times, less a few that lie so far beyond the rest that they were mistyped."""
    times = np.unique(known[known <= last_before_silence(known)])
    usual = _spacing(known[np.isfinite(known)])
    while len(times) > 2 and times[-1] - times[-2] > max(STRAY_DAYS, SILENCE * usual):
        times = times[:-1]
    return float(times[-1])


def together(given: Sequence[Arrivals | None]) -> Arrivals | None:
    """With one entry for each period and time known. None if any is."""
    if len(parts := [each for each in given if each]) < len(given):
        return None
    end, known, added = (
        np.concatenate([vars(each)[key] for each in parts]) for key in ("end", "known", "added")
    )
    cells, which = np.unique([end, np.nan_to_num(known, nan=-np.inf)], axis=1, return_inverse=True)
    return Arrivals(
        cells[0],
        np.where(np.isfinite(cells[1]), cells[1], np.nan),
        np.bincount(which.ravel(), added, cells.shape[1]).astype(float),
        any(each.by_edition for each in parts),
        max(each.as_of for each in parts),
    )
