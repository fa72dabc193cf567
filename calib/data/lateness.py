"""How many reports of the newest periods are still to come.

A count's growth from one day of age to the next is taken from the periods that have reached both ages.
That is the chain ladder, or Lawless's (1994) reverse-time hazard, so delays that the present cuts off bias
nothing.
"""

from dataclasses import dataclass

import numpy as np

from calib.base.arrays import Floats, Ints
from calib.data.arrivals import Arrivals

LONGEST = 56  # Days. A later change is a revision of the record, and no late report.
HALF_LIFE = 21  # Days, of a report's weight. Delays lengthen in a wave, and at holidays.
MEMORY = LONGEST + 6 * HALF_LIFE  # Days of periods that are of any use.
WEEKDAY_REPORTS = 50  # A weekday's own rate of reporting counts for half, once it has this many.
BATCHED = 0.8  # If two weekdays have this share of the reports, they are entered in batches.
WHOLESALE = 0.02  # An edition that moves older counts by this share has changed what a case is.
NEWEST_PERIODS = 2  # Of an edition. A rise in these by the next edition is late reports, and no such change.
MOST_ODDS = 1000.0  # Of reports to come, for each one in. It keeps a day that has none finite.
TRIAL_DAYS, TRIAL_WEEKS = 84, 4  # The method is tried on so many past days, for the weeks up to each.
USUAL_SD, USUAL_TRIALS = 0.4, 4  # Of the log of what is to come: what is assumed, and the trials it is worth.
LEAST_VARIANCE = 0.01  # Delays are never steadier than to a tenth.


@dataclass(frozen=True)
class Lateness:
    ends: Floats
    odds: Floats  # For each of those periods: the reports still to come, for each one that is in.
    log_sd: float  # Of the error that all the odds share.


def lateness_of(arrivals: Arrivals) -> Lateness | None:
    """None if no report has a date."""
    recent = arrivals.rows((arrivals.end > arrivals.as_of - MEMORY) & np.isfinite(arrivals.known))
    if not len(recent.end):
        return None
    triangle = _Triangle(recent)
    odds = np.expm1(triangle.growth(recent.as_of, np.inf)).clip(0, MOST_ODDS)
    return Lateness(triangle.ends, odds, triangle.log_sd())


def odds_left(odds: Floats, then: Floats, now: Floats) -> Floats:
    """What has come since the last edition, in a file with no new period, is no longer to come."""
    risen = now > then
    return np.where(risen, (then * (1 + odds) / np.where(risen, now, 1) - 1).clip(0), odds)


class _Triangle:
    """`counts` has each period's as it stood at `times`, both of shape (periods, days of age)."""

    def __init__(self, arrivals: Arrivals) -> None:
        self.as_of, self.editions = arrivals.as_of, np.unique(arrivals.known)
        self.by_edition, self.ends = arrivals.by_edition, np.unique(arrivals.end)
        if not self.by_edition and np.diff(self.ends).min(initial=np.inf) == 1:
            self.ends = np.arange(self.ends[0], max(self.ends[-1], self.as_of) + 1)  # Days with none yet.
        self.times = self.ends[:, None] + np.arange(LONGEST + 1)
        added = np.zeros((len(self.ends), len(self.editions)))
        cells = np.searchsorted(self.ends, arrivals.end), np.searchsorted(self.editions, arrivals.known)
        np.add.at(added, cells, arrivals.added)
        totals = added.cumsum(axis=1)
        # What came before the first report date is not known: the file may have begun with a backlog.
        self.seen = self.times[:, :-1] >= self.editions[0]
        by_weekday = np.sort(np.bincount((self.editions % 7).astype(int), added.sum(axis=0), 7))
        self.is_batched = not self.by_edition and by_weekday[-2:].sum() >= BATCHED * by_weekday.sum()
        if self.by_edition:
            self._pass_over(added, totals)
            rows = zip(self.times, totals, strict=True)
            self.counts = np.array([np.interp(times, self.editions, row) for times, row in rows])
        else:
            latest = np.searchsorted(self.editions, self.times, side="right") - 1
            self.counts = np.take_along_axis(totals, latest.clip(0), axis=1) * (latest >= 0)

    def _pass_over(self, added: Floats, totals: Floats) -> None:
        """The days before a period's first edition, and those that lead up to a wholesale revision."""
        first = self.editions[np.searchsorted(self.editions, self.ends).clip(max=len(self.editions) - 1)]
        self.seen &= self.times[:, :-1] >= first[:, None]
        # The periods that were newest in the edition before are not old, even if they are months.
        held_before = np.searchsorted(self.ends, np.append(np.inf, self.editions[:-1]), side="right")
        was_newest = np.arange(len(self.ends))[:, None] >= held_before - NEWEST_PERIODS
        old = (self.ends[:, None] < self.editions - LONGEST) & ~was_newest
        moved = np.abs((added * old).sum(axis=0)) > WHOLESALE * (totals * old).sum(axis=0)
        self.seen &= ~np.append(moved, False)[np.searchsorted(self.editions, self.times[:, 1:])]

    def growth(self, now: float, until: float) -> Floats:
        """The log of the factor by which each count is to grow by `until`, from what was known `now`."""
        times = self.times[:, 1:]
        weights = (self.seen & (times <= now)) * 0.5 ** ((now - times).clip(0) / HALF_LIFE)
        before, gains = weights * self.counts[:, :-1], weights * np.diff(self.counts)
        rates = self._rates(gains, before, (times % 7).astype(int))
        return (np.log1p(rates.clip(-0.5)) * ((times > now) & (times <= until))).sum(axis=1)

    def _rates(self, gains: Floats, before: Floats, weekday: Ints) -> Floats:
        """By age, times an effect of the weekday. With batches, each weekday has its own."""
        if self.is_batched:
            cell = weekday * LONGEST + np.arange(LONGEST)
            gained, had = (np.bincount(cell.ravel(), x.ravel()).astype(float) for x in (gains, before))
            return _ratio(gained, had)[cell]
        effects = np.ones(7)
        for _ in range(1 if self.by_edition else 3):
            rates = _ratio(gains.sum(axis=0), (before * effects[weekday]).sum(axis=0))
            if not self.by_edition:
                found, usual = (np.bincount(weekday.ravel(), x.ravel(), 7) for x in (gains, before * rates))
                effects = (found.clip(0) + WEEKDAY_REPORTS) / (usual.clip(0) + WEEKDAY_REPORTS)
        return rates * effects[weekday]

    def log_sd(self) -> float:
        """From how recent weeks' counts went on to grow, at each past day, against what was foretold."""
        days = self.editions[self.editions > max(self.editions[0], self.as_of - TRIAL_DAYS)]
        squares = []
        for now in days[days <= self.as_of - 7]:
            then, weeks = self._at(now), ((now - self.ends) // 7 == np.arange(TRIAL_WEEKS)[:, None])
            foretold = (weeks @ (then * np.expm1(self.growth(now, self.as_of)))).clip(0) + 1
            came = (weeks @ (self._at(self.as_of) - then)).clip(0) + 1
            chance = 1 / foretold + 1 / (weeks @ then + 1)  # The fit's own noise allows for this.
            squares.append(np.average(np.log(came / foretold) ** 2 - chance, weights=np.sqrt(foretold)))
        variance = (USUAL_TRIALS * USUAL_SD**2 + sum(squares)) / (USUAL_TRIALS + len(squares))
        return float(np.sqrt(np.clip(variance, LEAST_VARIANCE, 1)))

    def _at(self, time: float) -> Floats:
        ages = (time - self.ends).clip(0, LONGEST).astype(int)
        return self.counts[np.arange(len(ages)), ages]


def _ratio(gains: Floats, before: Floats) -> Floats:
    """Where nothing has ever come so soon, half a report stands in for it."""
    return gains / np.where(before > 0, before, 0.5)
