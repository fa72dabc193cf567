"""A series as its file gives it, before running totals are differenced and faults are treated."""

from dataclasses import dataclass, replace

import numpy as np

from calib.base.arrays import Bools, Floats, Ints
from calib.base.findings import Finding
from calib.data.arrivals import Arrivals
from calib.data.ledger import Fate, Ledger
from calib.data.periods.kinds import KindEvidence
from calib.data.reading import Choice

BY_REPORT = ("begin", "end", "parts", "new_counts", "blank_new_counts")
"""The fields of `Reports` that have an entry for each report."""


@dataclass(frozen=True, eq=False)
class LikelyZeros:
    """Periods with no value, in a table that never writes a zero. If it holds new counts, they had none."""

    begin: Floats
    end: Floats
    evidence: str


@dataclass(frozen=True, eq=False)
class Reports:
    """n reports in order of time, from p parts (states, age groups) that are to be added up."""

    begin: Floats
    """(n,), NaN where the file gives a report one date and no span."""
    end: Floats
    parts: Floats
    """(n, p), NaN where a part has no value."""
    new_counts: Floats
    """(n,), from a second column beside running totals; NaN where there is none."""
    blank_new_counts: Bools
    """(n,), where there is such a column and it is empty."""
    dated: bool
    evidence: KindEvidence
    column: str
    """What was read, in words."""
    ledger: Ledger
    dated_by_start: bool | None = None
    part_names: tuple[tuple[str, ...], ...] = ()
    """(p,), what each part has in the columns of places and groups."""
    other_columns: tuple[str, ...] = ()
    label: str = ""
    place: str | None = None
    place_in_words: str | None = None
    is_country: bool = False
    is_place_listed: bool = False
    """Whether its rows name the place, and not just the file's name or title."""
    findings: tuple[Finding, ...] = ()
    choices: tuple[Choice, ...] = ()
    arrivals: Arrivals | None = None
    is_open_at_first: bool = False
    """Whether the file gives its first period no start."""
    likely_zeros: LikelyZeros | None = None

    def keeping(self, which: Bools, fate: Fate) -> "Reports":
        """Those reports. The ledger has the others' rows under that `fate`."""
        dropped = self.end[~which]
        ledger = (
            self.ledger.entering(fate, self.ledger.within(dropped, dropped)) if len(dropped) else self.ledger
        )
        return replace(self.in_order(np.flatnonzero(which)), ledger=ledger)

    def in_order(self, order: Ints) -> "Reports":
        return replace(self, **{name: getattr(self, name)[order] for name in BY_REPORT})

    def as_known_at(self, time: float) -> "Reports":
        """As they stood then, if the file says when each became known."""
        if self.arrivals is None or self.arrivals.as_of <= time:
            return self
        arrivals = self.arrivals.until(time)
        totals = arrivals.totals(self.end)
        ledger = self.ledger
        known = ledger.known
        if known is not None:
            # An edition that has since been replaced counted then.
            ledger = ledger.restoring(Fate.COUNTED, (ledger.fates == Fate.SUPERSEDED) & (known <= time))
            ledger = ledger.entering(Fate.REPORTED_LATER, known > time)
        then = replace(self, parts=totals[:, None], part_names=(), arrivals=arrivals, ledger=ledger)
        return then.keeping(np.isfinite(totals) & np.isfinite(self.parts).any(axis=1), Fate.REPORTED_LATER)

    def noting(self, *findings: Finding) -> "Reports":
        return replace(self, findings=(*self.findings, *findings))

    def choosing(self, *choices: Choice) -> "Reports":
        """With those of the choices that it does not have yet."""
        made = list(self.choices)
        for choice in choices:
            if choice not in made:
                made.append(choice)
        return replace(self, choices=tuple(made))


def runs_of(flags: Bools) -> list[tuple[int, int]]:
    """The start, and one past the end, of each run of true values."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], flags, [0]]))).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
