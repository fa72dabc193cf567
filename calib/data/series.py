"""What the data layer hands to a fit."""

import datetime as dt
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.base.arrays import Bools, Floats, Ints
from calib.base.findings import Finding, Severity, note
from calib.data.arrivals import Arrivals
from calib.data.ledger import Account, Fate, Ledger
from calib.data.reading import KIND_NAMES, Reading

if TYPE_CHECKING:
    import pandas as pd

EPOCH = dt.date(1970, 1, 1)
_FREQUENCIES = {
    "daily": (1, 1),
    "weekly": (7, 7),
    "monthly": (28, 31),
    "quarterly": (89, 92),
    "yearly": (365, 366),
}


def day_number(date: dt.date) -> int:
    """The time at the beginning of `date`, in days since `EPOCH`."""
    return (date - EPOCH).days


def date_of(time: float) -> dt.date:
    """The day in which `time` falls."""
    return EPOCH + dt.timedelta(days=int(time // 1))


def days_text(begin: float, end: float, dated: bool = True) -> str:
    """The days from time `begin` to time `end`, both named as a file would date them."""
    first, last = (str(date_of(day - 1)) if dated else f"day {day:g}" for day in (min(begin + 1, end), end))
    return last if first == last else f"{first} to {last}"


def count_text(value: float) -> str:
    return f"{value:,.13g}"


def in_brief(findings: Sequence[Finding], words: Callable[[Finding], str] = str) -> list[str]:
    """One line for each kind of finding: the first, and how many more there are."""
    by_kind: dict[str, list[Finding]] = {}
    for finding in findings:
        by_kind.setdefault(finding.kind, []).append(finding)
    return [
        words(first) + (f" And {len(rest):,} more of this kind." if rest else "")
        for first, *rest in by_kind.values()
    ]


@dataclass(frozen=True, eq=False)
class Series:
    """Surveillance data as a fit sees them: counts over periods, or levels (such as beds in use) at instants.

    `begin`, `end` and `value` are arrays with one entry for each report, in order of time. A missing
    report has no entry. `to_frame` gives the same as a table with dates.

    Times are days since 1 January 1970 if `dated`, else the file's own day numbers. A count covers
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
    """The faults that were found, and how each was treated."""
    checksums: tuple[tuple[str, str], ...] = ()
    """The name and SHA-256 of each file read."""
    place: str | None = None
    """The canonical name of the place read, if the file or the user gave one."""
    keep_unfinished: bool = False
    """Whether `summed` keeps a last period that the data do not fill."""
    is_country: bool = False
    """Whether `place` is a country, so that Niger on WHO's file is not taken for the Nigerian state."""

    reading: Reading | None = None
    """Which columns and rows were read, and why. None if the series was stored by calib 1.0."""
    arrivals: Arrivals | None = None
    """When the counts became known, if report dates or earlier editions show it."""
    ledger: Ledger | None = None
    """What became of each row of the file. A fit keeps only the `account` of it."""

    @staticmethod
    def from_dict(stored: dict[str, Any]) -> "Series":
        """The inverse of `dataclasses.asdict`, also after a trip through JSON."""
        rebuilt: dict[str, Any] = {
            key: np.array(stored[key], dtype=float) for key in ("begin", "end", "value")
        }
        rebuilt["findings"] = tuple(map(_stored_finding, stored["findings"]))
        rebuilt["checksums"] = tuple(map(tuple, stored["checksums"]))
        if stored.get("reading"):
            rebuilt["reading"] = Reading.from_dict(stored["reading"])
        if stored.get("arrivals"):
            rebuilt["arrivals"] = Arrivals.from_dict(stored["arrivals"])
        return Series(**stored | rebuilt)

    @property
    def balanced(self) -> Ledger | None:
        """The ledger, in which no row counts unless one of the periods holds it."""
        if self.ledger is None:
            return None
        in_none = np.ones(len(self.ledger.fates), dtype=bool)
        in_none[self.ledger.within(self.begin, self.end)] = False
        return self.ledger.entering(Fate.UNEXPLAINED, in_none)

    @property
    def account(self) -> Account | None:
        """The rows that were read, counted and left out."""
        ledger = self.balanced
        return ledger.account(None if self.is_level else float(self.value.sum())) if ledger else None

    @property
    def description(self) -> str:
        """One line: the place, the column, the kind, the periods, and their total. It names no file."""
        return f"{self.what_was_read}: {self.extent}"

    @property
    def what_was_read(self) -> str:
        # The place, the column and the kind.
        reading = self.reading
        if reading is None:
            chosen = [self.place, "levels" if self.is_level else "counts"]
        else:
            chosen = [reading.place, reading.column, f"read as {KIND_NAMES[reading.kind]}"]
        return ", ".join(filter(None, chosen))

    @property
    def in_full(self) -> str:
        """The files, then the `description`."""
        return f"{' + '.join(name for name, _ in self.checksums)}, {self.description}"

    @property
    def extent(self) -> str:
        # The periods, and their total.
        size = len(self.value)
        if not size:
            return "no reports"
        spans = np.diff(self.end) if self.is_level else self.end - self.begin
        frequency = ""
        for name, (shortest, longest) in _FREQUENCIES.items():
            usual = (spans >= shortest) & (spans <= longest)
            if 2 * usual.sum() > len(spans):
                frequency = f", {name}" if usual.all() else f", mostly {name}"
        noun = ("level" if self.is_level else "period") + ("s" if size > 1 else "")
        return f"{size:,} {noun}{frequency}, {self.days}, {self.amount}"

    @property
    def days(self) -> str:
        days = days_text(min(self.begin[0], self.end[0] - 1), self.end[-1], self.dated)
        return f"{'from' if ' to ' in days else 'on'} {days}"

    @property
    def amount(self) -> str:
        if self.is_level:
            return f"highest {count_text(self.value.max())}"
        return f"total {count_text(self.value.sum())}"

    def to_frame(self) -> "pd.DataFrame":
        """Columns `start`, `end` and `count`. Both days are inside the period."""
        import pandas as pd

        start, end = np.minimum(self.begin + 1, self.end), self.end
        if self.dated:
            days = [(day - 1).astype("int64").astype("datetime64[D]") for day in (start, end)]
        else:
            days = [_whole_if_possible(day) for day in (start, end)]
        return pd.DataFrame({"start": days[0], "end": days[1], "count": _whole_if_possible(self.value)})

    def between(self, begin: float, end: float) -> "Series":
        """The periods or levels wholly inside a window, with the findings that touch it."""
        inside = (self.begin >= begin) & (self.end <= end)
        if self.is_level and self.dated:
            inside &= self.end > begin  # The level at `begin` is the day before's.
        straddling = ~inside & (self.end > begin) & (self.begin < end)
        findings = [finding for finding in self.findings if finding.touches(begin, end)]
        findings += [
            self.left_out(index, "straddling period", "lies partly outside the dates asked for")
            for index in np.flatnonzero(straddling).tolist()
        ]
        return replace(self.keeping(inside, Fate.OUTSIDE), findings=tuple(findings))

    def summed(self, every: int, origin: float) -> "Series":
        """Counts summed into periods of `every` days from `origin`, or the last level in each.

        A period ends at the report nearest to its boundary, so nothing is interpolated, and it
        stops short at a stretch with no reports.
        """
        if not len(self.value):
            return self
        if self.is_level:
            period = np.ceil((self.end - origin) / every)
            return self.keeping(np.append(period[1:] != period[:-1], True), Fate.BETWEEN)
        sums = self.merged(self._first_of_each_period(every, origin))
        unfinished = sums.end[-1] - sums.begin[-1] < every and (sums.end[-1] - origin) % every != 0
        if self.keep_unfinished or not unfinished:
            return sums
        finding = sums.left_out(-1, "unfinished period", f"is shorter than {every} days")
        return sums.keeping(slice(-1), Fate.UNFINISHED).noting(finding)

    def _first_of_each_period(self, every: int, origin: float) -> Ints:
        steps = np.arange(math.floor((self.begin[0] - origin) / every), (self.end[-1] - origin) / every)
        boundaries = origin + every * steps
        holder = np.minimum(np.searchsorted(self.end, boundaries), len(self.end) - 1)
        nearer_its_end = self.end[holder] - boundaries <= boundaries - self.begin[holder]
        after_a_gap = np.flatnonzero(self.begin[1:] != self.end[:-1]) + 1
        first = np.unique(np.concatenate([[0], holder + nearer_its_end, after_a_gap]))
        return first[first < len(self.end)]

    def keeping(self, which: Bools | slice, fate: Fate) -> "Series":
        """Those periods. The ledger has the others' rows, and their count, under that `fate`."""
        out = np.ones(len(self.value), dtype=bool)
        out[which] = False
        if self.ledger is None or not out.any():
            return replace(self.view(which), ledger=self.ledger)
        rows = self.ledger.within(self.begin[out], self.end[out])
        count = 0 if self.is_level else float(self.value[out].sum())
        return replace(self.view(which), ledger=self.ledger.entering(fate, rows, count))

    def view(self, which: Bools | slice) -> "Series":
        """Those periods, to look at. It has no ledger, so it cannot be fitted."""
        begin, end, value = self.begin[which], self.end[which], self.value[which]
        return replace(self, begin=begin, end=end, value=value, ledger=None)

    def noting(self, *findings: Finding) -> "Series":
        return replace(self, findings=(*self.findings, *findings))

    def merged(self, first: Ints) -> "Series":
        """Each period from one of the indices `first` up to the next, as one."""
        last = np.append(first[1:], len(self.value)) - 1
        value = np.add.reduceat(self.value, first)
        return replace(self, begin=self.begin[first], end=self.end[last], value=value)

    def left_out(self, index: int, kind: str, reason: str) -> Finding:
        begin, end = float(self.begin[index]), float(self.end[index])
        days, count = days_text(begin, end, self.dated), count_text(self.value[index])
        statement = f"The period {days} {reason}, so its count of {count} is left out."
        return note(kind, statement, count=float(self.value[index])).during(begin, end)


def _stored_finding(stored: dict[str, Any]) -> Finding:
    """Up to calib 1.1 no evidence was stored, and only its ending marks a contrary kind."""
    finding = Finding.from_dict(stored)
    if finding.kind == "kind" and not finding.evidence and finding.message.endswith("; check `kind`."):
        return replace(finding, severity=Severity.WARNING, evidence={"contrary": True})
    return finding


def _whole_if_possible(values: Floats) -> Floats | Ints:
    return values.astype(np.int64) if np.all(values == np.round(values)) else values
