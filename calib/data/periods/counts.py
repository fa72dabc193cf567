"""Turn reports into counts over periods: infer spans, difference running totals, and bridge gaps."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from calib.base.arrays import Bools, Floats
from calib.base.errors import Fault, question, refusal
from calib.base.findings import Finding, note
from calib.base.voices import Phrase
from calib.data.ledger import Fate
from calib.data.messages import DataFault, bare_key, changed_by, choosing, key
from calib.data.options import ReadOptions
from calib.data.periods.reports import Reports, runs_of
from calib.data.reading import STATED, Choice, Kind
from calib.data.series import Series, count_text, date_of, days_text

NEIGHBOURS = 7  # Reports on each side that show what is usual: a whole cycle of weekdays.
SAME_TIME = 1e-6  # Days. Times closer than this differ only by rounding error.
_STEADY_RUN = 3  # Equal steps in a row that set the reporting interval; two may be chance.
_GAP_RATIO = 1.5  # A step this many intervals long is nearer to two reports than to one.
_FIRST_CLUSTER, _FIRST_RATIO = 5, 2  # A first total within 5 of twice the next counts is itself one count.
_CALENDAR_SPANS = {1: (28, 31), 3: (89, 92), 6: (181, 184), 12: (365, 366)}  # Days in so many months.


def _months_in(days: Floats) -> Floats:
    """1, 3, 6 or 12 for a span as long as so many calendar months; otherwise 0."""
    months = np.zeros(len(days))
    for count, (shortest, longest) in _CALENDAR_SPANS.items():
        months[(days >= shortest) & (days <= longest)] = count
    return months


def _usual_spans(end: Floats) -> Floats:
    """For each report, the spacing that reports keep around it. A longer step before it is a gap."""
    steps = np.diff(end)
    if not len(steps):
        return np.ones(len(end))
    interval = np.where(_months_in(steps) > 0, np.floor(_months_in(steps) * 365 / 12), np.round(steps, 6))
    starts = np.flatnonzero(np.append(True, np.diff(interval) != 0))
    lengths = np.diff(np.append(starts, len(steps)))
    steady = np.repeat(lengths >= _STEADY_RUN, lengths)
    if not steady.any():
        steady = interval == interval.min() if np.mean(interval == interval.min()) >= 0.5 else ~steady
    latest = np.maximum.accumulate(np.where(steady, np.arange(len(steps)), steady.argmax()))
    usual = np.where(steps >= _GAP_RATIO * interval[latest], interval[latest], steps)
    return np.append(usual[0], usual)


def with_spans(reports: Reports, kind: Kind, options: ReadOptions) -> Reports:
    """The reports with a beginning and an end to each."""
    spanned = _spanned(reports, kind, options)
    return replace(spanned, ledger=reports.ledger.retimed(reports.end, spanned.end))


def _spanned(reports: Reports, kind: Kind, options: ReadOptions) -> Reports:
    undecided = np.isnan(reports.begin)
    if not undecided.any():
        return _checked(reports)
    if kind == "level":
        return replace(reports, begin=reports.end - _usual_spans(reports.end))
    end, spans = reports.end, _usual_spans(reports.end)
    begin = end - spans
    if not reports.dated:
        begin[1:] = np.where(np.abs(begin[1:] - end[:-1]) < 1e-5, end[:-1], begin[1:])  # Rounding error.
        return replace(reports, begin=begin)
    by_start, evidence = reports.dated_by_start, "the heading or a week number shows it"
    if by_start is None:
        evidence = "nothing shows otherwise"
    if calendar := _calendar_periods(end, spans, kind == "new" if by_start is None else by_start):
        by_start = bool(calendar[0][0] == end[0] - 1)
        evidence = "each is the first of a month" if by_start else "each is the last of a month"
        begin, end = calendar
    elif by_start:
        begin, end = end - 1, end - 1 + _usual_spans(-end[::-1])[::-1]
    elif by_start is None and np.all(spans == 7) and all(date_of(time - 1).weekday() == 0 for time in end):
        remedy = ("If it is the first, set ", bare_key("dated_by"), " to ", '"start"', ".")
        reports = reports.noting(
            note("week dates", "Each Monday is read as the last day of its week.", remedy, weekday="Monday")
        )
    if by_start or np.median(spans) > 1:
        # A doubt is not written down as settled, so that every reading repeats it.
        doubted = any(finding.kind == "week dates" for finding in reports.findings)
        pins = {} if doubted else {"dated_by": "start" if by_start else "end"}
        value = f"each date is the {'first' if by_start else 'last'} day of its period"
        reports = reports.choosing(Choice("periods", value, STATED if options.dated_by else evidence, pins))
    begin, end = np.where(undecided, begin, reports.begin), np.where(undecided, end, reports.end)
    return _checked(replace(reports, begin=begin, end=end))


def _calendar_periods(end: Floats, spans: Floats, may_be_first: bool) -> tuple[Floats, Floats] | None:
    """The months, quarters or years that are dated by their last days, or by their first if that may be.

    New counts dated the first of each month are that month's; a running total is as of that day.
    """
    months = _months_in(spans)
    if not months[0] or np.ptp(months):
        return None
    month = (end - 1).astype("int64").astype("datetime64[D]").astype("datetime64[M]")

    def first_day(later: int) -> Floats:
        return (month + np.timedelta64(later, "M")).astype("datetime64[D]").astype(float)

    if may_be_first and np.all(end - 1 == first_day(0)):
        return first_day(0), first_day(int(months[0]))
    return (first_day(1 - int(months[0])), end) if np.all(end == first_day(1)) else None


def _checked(reports: Reports) -> Reports:
    begin, end = reports.begin, reports.end
    backwards = begin >= end
    if backwards.any():
        index = backwards.argmax()
        last = days_text(end[index], end[index], reports.dated)
        raise refusal(
            Fault.CONFLICT,
            f"has a period that ends on {last}, before it starts.",
            "Correct its dates.",
            end=last,
        )
    if len(end) > 1 and np.all(begin[1:] == end[:-1] - 1):
        statement = "Each period's end date is the next one's start, so it is not counted in the period."
        return replace(reports, end=end - 1).noting(note("period ends", statement))
    overlapping = begin[1:] < end[:-1]
    if overlapping.any():
        index = overlapping.argmax()
        one, other = (days_text(begin[i], end[i], reports.dated) for i in (index, index + 1))
        raise refusal(
            Fault.CONFLICT,
            f"has periods that overlap: {one} and {other}.",
            "Correct their dates.",
            periods=[one, other],
        )
    return reports


def finding(
    series: Series, kind: str, statement: str, begin: float, end: float, *remedies: Phrase, **evidence: Any
) -> Finding:
    """A note whose statement has the days it touches in place of {days}."""
    statement = statement.replace("{days}", days_text(begin, end, series.dated))
    return note(kind, statement, *remedies, **evidence).during(float(begin), float(end))


def as_series(reports: Reports, kind: Kind, options: ReadOptions) -> Series:
    """Counts may still be negative."""
    known = np.isfinite(reports.parts[:, 0])
    if kind == "cumulative":
        reports, known = _without_final_zeros(reports, known)
    if not known.any():
        raise refusal(
            Fault.MISSING, "has no values.", ("Choose another ", key("column"), " or ", key("place"), ".")
        )
    last, full = int(np.flatnonzero(known)[-1]), reports.keeping(known, Fate.NO_VALUE)
    series = Series(
        full.begin,
        full.end,
        full.parts[:, 0],
        kind == "level",
        full.dated,
        full.label,
        full.findings,
        ledger=full.ledger,
    )
    if last < len(known) - 1:
        message = "There is no value for {days}, so the series ends before then."
        series = series.noting(finding(series, "gap", message, reports.end[last], reports.end[-1]))
    if first := int(known.argmax()):
        message = "There is no value for {days}, so the series starts after that."
        series = series.noting(finding(series, "gap", message, reports.begin[0], reports.end[first - 1]))
    if kind == "level":
        message = "There is no reading for {days}; nothing is filled in."
        gaps = [
            finding(series, "gap", message, series.end[i - 1], series.begin[i]) for i in _after_gaps(series)
        ]
        return replace(series, begin=series.end).noting(*gaps)
    if kind == "cumulative":
        return _differenced(series, full.new_counts, options)
    series = _bridged(series, options, certain=False)
    return _with_first_total(series, np.nan, "count") if reports.is_open_at_first and known[0] else series


def _without_final_zeros(reports: Reports, known: Bools) -> tuple[Reports, Bools]:
    """A running total that drops to zero and stays there has stopped being reported."""
    totals = np.nan_to_num(reports.parts[:, 0])
    stop = int(np.flatnonzero(totals)[-1]) + 1 if totals.any() else len(totals)
    if not known[stop:].any():
        return reports, known
    begin, end = float(reports.end[stop - 1]), float(reports.end[-1])
    message = (
        f"The running total falls from {count_text(totals[stop - 1])} to 0 and stays there for "
        f"{days_text(begin, end, reports.dated)}. Reporting has stopped, so those days are left out."
    )
    stopped = note("fall", message, total=float(totals[stop - 1])).during(begin, end)
    return reports.keeping(np.arange(len(known)) < stop, Fate.NO_VALUE).noting(stopped), known[:stop]


def _after_gaps(series: Series) -> list[int]:
    return (np.flatnonzero(series.begin[1:] - series.end[:-1] > SAME_TIME) + 1).tolist()


def _differenced(series: Series, new_counts: Floats, options: ReadOptions) -> Series:
    totals = series.value
    counts = np.round(np.diff(totals, prepend=0), 9)
    notes = []
    for i in np.flatnonzero(totals[1:] < totals[:-1] / 2) + 1 if series.dated else ():
        # A week belongs to the year of its fourth day.
        new_year = any(date_of(series.end[i] - d).year > date_of(series.end[i - 1] - d).year for d in (1, 4))
        if new_year and totals[i : i + 2].max() < totals[i - 1] and totals[i] >= 0:
            counts[i] = totals[i]
            message = "The running total starts again with the new year on {days}, and is counted from zero."
            notes.append(finding(series, "restart", message, series.end[i] - 1, series.end[i]))
    after_gap = np.isin(np.arange(len(counts)), [0, *_after_gaps(series)])
    for first, stop in runs_of((np.abs(new_counts - counts) > 1e-6) & ~after_gap):
        stated, moved = float(new_counts[first:stop].sum()), float(counts[first:stop].sum())
        message = (
            f"For {{days}} the new counts add to {count_text(stated)} "
            f"but the running total moves by {count_text(moved)}. The running total is used."
        )
        remedy = ("To take the other, set ", bare_key("kind"), " to ", '"new"', ".")
        span = series.begin[first], series.end[stop - 1]
        notes.append(
            finding(series, "columns disagree", message, *span, remedy, new_counts=stated, moved_by=moved)
        )
    series = _bridged(replace(series, value=counts).noting(*notes), options, certain=True)
    return _with_first_total(series, float(new_counts[0]), "running total")


def _with_first_total(series: Series, stated: float, noun: str) -> Series:
    """A first total, or a period with no start, covers an unknown span. It counts if it has a usual size."""
    total, span = series.value[0], (series.begin[0], series.end[0])
    if total in (0, stated):
        return series
    said = f"The first {noun}, {count_text(total)} on {days_text(span[1], span[1], series.dated)},"
    if 0 <= stated < total:
        message = (
            f"{said} includes {count_text(total - stated)} from before the file starts, which are left out."
        )
        series = replace(series, value=np.append(stated, series.value[1:]))
        return series.noting(finding(series, "first total", message, *span, total=float(total)))
    if len(series.value) == 1:
        raise question(
            DataFault.WHICH_KIND,
            f"has one {noun} only, which covers an unknown span.",
            "If it is that date's own value, say so.",
            **choosing("kind", ["new", "level"]),
        )
    rates = series.value[1:4] / (series.end - series.begin)[1:4]
    expected = max(rates.mean(), 0) * (span[1] - span[0])
    if total <= _FIRST_CLUSTER + _FIRST_RATIO * expected:
        message = f"{said} is no larger than the counts after it, and is taken as the count for {{days}}."
        return series.noting(finding(series, "first total", message, *span, total=float(total)))
    message = f"{said} covers an unknown span. It is left out, and counting starts from it."
    return series.keeping(slice(1, None), Fate.FIRST_TOTAL).noting(
        finding(series, "first total", message, *span, total=float(total))
    )


def _bridged(series: Series, options: ReadOptions, certain: bool) -> Series:
    """Treat each gap. With running totals it is `certain` that the next report holds the gap's counts."""
    begin, spans = series.begin.copy(), series.end - series.begin
    keep, notes = np.ones(len(begin), dtype=bool), []
    zeros: list[tuple[float, float]] = []
    for i in _after_gaps(series):
        gap, count = (series.end[i - 1], series.begin[i]), count_text(series.value[i])
        how = options.gaps
        if how == "auto":
            how = "merge" if certain or _is_catch_up(series, i) else "missing"
        touched = series.end[i] if how == "merge" or (certain and how == "missing") else gap[1]
        if how == "merge":
            begin[i] = gap[0]
            treatment = f"They and the next report, of {count}, become one period"
        elif how == "zero":
            edges = np.linspace(*gap, max(round((gap[1] - gap[0]) / spans[i]), 1) + 1)
            zeros += pairwise(np.round(edges) if series.dated else edges)
            treatment = "They are counted as zero"
        elif certain:
            keep[i] = False
            treatment = f"They and the next report, of {count}, are left out"
        else:
            treatment = "They stay missing, and the next report covers its own period"
        message = f"There are no reports for {days_text(*gap, series.dated)}. {treatment}."
        found = note("gap", message, changed_by("gaps"), treatment=how, next_count=float(series.value[i]))
        notes.append(found.during(float(gap[0]), float(touched)))
    series = replace(series, begin=begin).keeping(keep, Fate.AFTER_GAP)
    rows = np.vstack(
        [np.column_stack([series.begin, series.end, series.value]), *[(*span, 0) for span in zeros]]
    )
    begin, end, value = rows[np.argsort(rows[:, 1])].T.copy()
    return replace(series, begin=begin, end=end, value=value).noting(*notes)


def _is_catch_up(series: Series, index: int) -> bool:
    """Whether a count after a gap is nearer to what the gap and its own period would hold together."""
    near = np.arange(max(index - NEIGHBOURS // 2, 0), min(index + NEIGHBOURS // 2 + 1, len(series.end)))
    near = near[near != index]
    spans = series.end - series.begin
    rate = max(float(np.median(series.value[near] / spans[near])), 0)
    alone, together = rate * spans[index], rate * (series.end[index] - series.end[index - 1])
    return bool(series.value[index] > max(np.sqrt(alone * together), alone + 2 * np.sqrt(alone + 1)))
