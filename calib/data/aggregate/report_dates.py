"""Counts that are dated twice: by the event, and by when it became known."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.base.arrays import Bools, Floats, Ints
from calib.base.errors import InputError, question
from calib.data.arrivals import Arrivals
from calib.data.layout.dating import date_columns, read_report_dates
from calib.data.layout.timing import Timing, read_timing
from calib.data.meaning.headings import word_set
from calib.data.messages import DataFault, choosing
from calib.data.options import ReadOptions
from calib.data.reading import STATED, Choice
from calib.data.tables.column import Column
from calib.data.tables.table import Table

_EVENT_WORDS = word_set("onset event symptom symptoms specimen sample reference")
_EDITION_WORDS = word_set("as edition version issue vintage extract snapshot")
_NEARLY_ALL = 0.9  # The share of rows that must agree; the rest are typing errors.
_OFTEN_REPEATED = 0.2  # With fewer rows on a date seen before, a row may have been entered twice.
_SELDOM_FALLS = 0.2  # Editions revise a smaller share of counts downwards. Late reports dwindle far oftener.
_OFTEN_UNCHANGED = 0.3  # Editions repeat a larger share of counts, because old ones have settled.
_LONG_RISE = 4  # Late reports dwindle, so they do not rise all through this many rows of a date.
_SMALL_COUNT = 5  # Up to this, two reports are often equal by chance.


@dataclass(frozen=True, eq=False)
class ReportDates:
    """A second column of dates, which tells apart the rows of one date."""

    timing: Timing
    is_later: bool
    """False if the series was asked for by report date, so that this is the date of the event."""

    def combine(self, rows: Ints, values: Floats, cell: Ints, options: ReadOptions) -> tuple[Floats, Choice]:
        """As `combined`, by the rule that the settings or the values call for."""
        frame = _in_order(values, cell, self.timing.end[rows])
        how, evidence = (options.reports, STATED) if options.reports else self._how(frame)
        pins = {"reports": how}
        if self.is_later and self.timing.columns[0].name:
            pins["report_date_column"] = self.timing.columns[0].name
        value = f"added over {self.timing.name}" if how == "add" else f"the latest by {self.timing.name}"
        return combined(values, cell, self.timing.end[rows], how), Choice("rows", value, evidence, pins)

    def arrivals(self, rows: Ints, end: Floats, values: Floats, cell: Ints, how: str) -> Arrivals | None:
        """What each of `rows` added to its date's count. None if the series is itself by report date."""
        frame = _in_order(values, cell, self.timing.end[rows])
        if not self.is_later or frame["known"].isna().all():
            return None
        added = frame["value"] - (
            frame.groupby("cell")["value"].shift(fill_value=0) if how == "latest" else 0
        )
        known = frame["known"].to_numpy()
        return Arrivals.of(end[frame.index], known, added.to_numpy(), how == "latest", self.timing.end)

    def _how(self, frame: pd.DataFrame) -> tuple[str, str]:
        """Whether each row holds just the newly reported, or the whole count as it then stood."""
        steps = frame.groupby("cell")["value"].diff()
        moves = steps[steps.notna() & ((frame["value"] > 0) | (steps != 0))]
        if not len(moves):
            return "add", "no date has two counts"
        seldom_falls = (moves < 0).mean() < _SELDOM_FALLS
        unchanged = (moves == 0).mean() > _OFTEN_UNCHANGED
        restated = (frame.groupby("cell")["known"].max() == frame["known"].max()).mean() >= _NEARLY_ALL
        headed = bool(self.timing.columns[0].heading.words & _EDITION_WORDS)
        if self.is_later and seldom_falls and (headed or (restated and unchanged)):
            return "latest", "each later row restates the count"
        large = ((moves == 0) & (frame["value"][moves.index] > _SMALL_COUNT)).mean() > _OFTEN_UNCHANGED
        rising = (moves > 0).all() and frame["cell"].value_counts().max() >= _LONG_RISE
        if headed or rising or (seldom_falls and (restated or large)):
            raise question(
                DataFault.WHICH_ROWS,
                f"has several rows for a date, told apart by {self.timing.name}. Each may add new reports, "
                "or restate the whole count.",
                **choosing("reports", ["add", "latest"]),
            )
        return "add", "later rows do not restate earlier ones"


def combined(values: Floats, cell: Ints, known: Floats | Ints, how: str) -> Floats:
    """The sum or the latest of each `cell`'s values, in the row `known` last; NaN in the others."""
    frame = _in_order(values, cell, known)
    by_cell = frame.groupby("cell")["value"]
    last, result = by_cell.tail(1).index, np.full(len(values), np.nan)
    result[last] = (by_cell.transform("sum") if how == "add" else frame["value"])[last]
    return result


def _in_order(values: Floats, cell: Ints, known: Floats | Ints) -> pd.DataFrame:
    frame = pd.DataFrame({"cell": cell, "known": known, "value": values}).dropna(subset="value")
    return frame.sort_values("known", na_position="first", kind="stable")


def with_report_dates(
    table: Table, timing: Timing, strata: list[Column], rows: Bools, options: ReadOptions
) -> tuple[Timing, ReportDates | None]:
    """The timing to use for `rows`, which is the event's unless `date_column` says otherwise."""
    if options.report_date_column:
        return timing, ReportDates(read_report_dates(table, timing, options), True)
    others = [column for column in date_columns(table, options) if column not in timing.columns]
    rows = rows & np.isfinite(timing.end)
    if not others:
        return timing, None
    keys = pd.DataFrame(np.column_stack([timing.end[rows], *(column.codes[rows] for column in strata)]))
    repeated = keys.duplicated().sum()
    for column in others:
        if 2 * keys.assign(other=column.codes[rows]).duplicated().sum() >= repeated:
            continue
        other = None
        with suppress(InputError):
            other = read_timing(table, (column,), options, "it is the earlier date on each row")
        if other is None:
            continue
        delay = (other.end - timing.end)[rows & np.isfinite(other.end)]
        if not len(delay) or max(np.mean(delay >= 0), np.mean(delay <= 0)) < _NEARLY_ALL:
            continue
        is_later = bool(np.mean(delay) > 0)
        event, report = (timing, other) if is_later else (other, timing)
        headed = (
            event.columns[0].heading.words & _EVENT_WORDS or report.columns[0].heading.words & _EDITION_WORDS
        )
        if not (headed or options.reports or repeated >= max(2, _OFTEN_REPEATED * rows.sum())):
            raise question(
                DataFault.WHICH_ROWS,
                f"has a few rows with the same {timing.name} but another {other.name}.",
                "If they were entered twice, delete one of each. If not, add them or take the later one.",
                **choosing("reports", ["add", "latest"]),
                rows=int(repeated),
            )
        if is_later or options.date_column:
            return timing, ReportDates(other, is_later)
        return event, ReportDates(report, True)
    return timing, None
