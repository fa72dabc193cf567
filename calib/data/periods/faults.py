"""Find the faults of surveillance in counts over periods, and treat them."""

import datetime as dt
from itertools import pairwise

import numpy as np

from calib.base.arrays import Bools, Floats
from calib.base.errors import Fault, refusal
from calib.base.findings import Finding
from calib.data.ledger import Fate
from calib.data.messages import answer, bare_key, changed_by
from calib.data.options import ReadOptions, excluded_span
from calib.data.periods.counts import NEIGHBOURS, SAME_TIME, finding
from calib.data.periods.reports import runs_of
from calib.data.periods.stray_dates import stray_dates
from calib.data.periods.sums import BLANK_AS_ZERO
from calib.data.series import Series, count_text, day_number, days_text

_DISPERSION = 10  # The negative binomial's size: counts scatter by about a third, as surveillance does.
_IMPLAUSIBLE = 0.005  # A chance small enough that a year of daily reports has few false alarms.
_BACKLOG_RATIO = 5  # Times the upper quartile nearby, which neither growth nor a weekly cycle reaches.
_SMALLEST_BACKLOG = 20  # A smaller count may be one cluster of cases.
_BACKLOG_DAYS = 28  # How far back a backlog is merged: most late reports come within four weeks.
_LAST_CASES = 5  # After a report of so few cases, transmission may well stop.
_FADED = 5  # An outbreak has faded if its recent peak was this many times its last few cases.
_FEW_REPORTS = 3  # The fewest that show a level of counts, or a silence.
_LONG_SILENCE = 28  # Days. Reports that are only late come sooner.
_CATCH_UP = 2  # A report that makes up for several is at least this many times those after it.
_LOW_LAST = 0.25  # A last count under this share of those before it falls faster than epidemics do.


def treated(series: Series, options: ReadOptions, from_totals: bool, signed: bool = False) -> Series:
    """Zeros come before exclusions, so that excluding a catch-up also removes the false zeros before it."""
    if signed and not from_totals and (series.value < 0).any():
        return _excluded(series, options, False)
    if series.is_level:
        return _not_negative(_excluded(series, options, False))
    series = series.noting(*stray_dates(series, options))
    for step in (_zeros, lambda s, o: _excluded(s, o, from_totals), _falls, _backlogs, _unfinished):
        if len(series.value):
            series = step(series, options)
    return series.noting(*_frequency_changes(series), *_fractions(series))


def _not_negative(levels: Series) -> Series:
    negative = levels.value < 0
    if negative.any():
        index = negative.argmax()
        day = days_text(levels.end[index], levels.end[index], levels.dated)
        raise refusal(
            Fault.OUT_OF_RANGE,
            f"has a level of {count_text(levels.value[index])} on {day}.",
            (
                "If that stands for no reading, leave the cell empty, or give that day to ",
                bare_key("exclude"),
                ".",
            ),
            day=day,
            value=float(levels.value[index]),
        )
    return levels


def _joined(series: Series, with_previous: Bools) -> Series:
    return series.merged(np.flatnonzero(~with_previous))


def _rate(series: Series, first: int, stop: int) -> float:
    """Counts a day over some periods."""
    which = slice(max(first, 0), stop)
    days = (series.end[which] - series.begin[which]).sum()
    return max(float(series.value[which].sum() / days), 0) if days else 0


def _zeros_implausible(rate: float, spans: Floats) -> bool:
    """Whether negative binomial counts at this daily rate would hardly ever be zero in all these periods."""
    return bool(_DISPERSION * np.log1p(rate * spans / _DISPERSION).sum() > -np.log(_IMPLAUSIBLE))


def _had_faded(series: Series, first: int, stop: int) -> bool:
    """Whether a run of zeros follows an outbreak's last few cases, or a stray report, so that it is real."""
    value, spans = series.value, series.end - series.begin
    earlier = value[max(first - 2 * NEIGHBOURS, 0) : first]
    cases = earlier[earlier != 0]
    if stop - first < _FEW_REPORTS or not len(cases):
        return False
    long_silence = spans[first:stop].sum() >= _LONG_SILENCE
    if np.count_nonzero(value[:first]) < _FEW_REPORTS and (long_silence or stop - first >= 2 * NEIGHBOURS):
        return True  # A stray report or two are no habit of reporting.
    if not 0 < cases[-1] <= _LAST_CASES:
        return False
    peak = cases.max()
    if peak >= _FADED * max(cases[-1], 2) and cases[-2] <= peak / 2:
        return bool(long_silence or stop - first >= NEIGHBOURS)
    # Sporadic cases show no decline. They stopped if the report after a long silence is no catch-up.
    sporadic = earlier[-_FEW_REPORTS:].max() <= _LAST_CASES
    following = _rate(series, stop + 1, stop + 1 + _FEW_REPORTS)
    return bool(sporadic and long_silence and value[stop] / spans[stop] <= _CATCH_UP * following)


def _zeros(series: Series, options: ReadOptions) -> Series:
    """Days with no report, written as zero."""
    value, spans, size = series.value, series.end - series.begin, len(series.value)
    with_previous, notes, stop_at = np.zeros(size, dtype=bool), [], size
    merge = options.zeros == "merge"
    # Gaps that the user or the table has shown to be zeros are not doubted.
    declared = [f for f in series.findings if f.kind == "gap" and options.gaps == "zero"]
    declared += [f for f in series.findings if f.kind == BLANK_AS_ZERO]
    for first, stop in runs_of(value == 0):
        if any(gap.touches(series.begin[first], series.end[stop - 1]) for gap in declared):
            continue
        before = _rate(series, first - max(NEIGHBOURS, stop - first), first)
        zeros = f"The zeros for {days_text(series.begin[first], series.end[stop - 1], series.dated)}"
        if stop < size:
            unbroken = np.abs(series.begin[first + 1 : stop + 1] - series.end[first:stop]).max() < SAME_TIME
            rate = min(before, _rate(series, first, stop + 1))
            if (
                unbroken
                and _zeros_implausible(rate, spans[first:stop])
                and not _had_faded(series, first, stop)
            ):
                with_previous[first + 1 : stop + 1] = True
                day = days_text(series.end[stop], series.end[stop], series.dated)
                treatment = "they become one period with it" if merge else "they are kept"
                message = (
                    f"{zeros} look like missing reports, with a catch-up of "
                    f"{count_text(value[stop])} on {day}; {treatment}."
                )
                span = series.begin[first], series.end[stop]
                notes.append(
                    finding(
                        series, "no report", message, *span, changed_by("zeros"), catch_up=float(value[stop])
                    )
                )
        elif first:
            # An outbreak that is over fades out; one that is no longer reported stops dead.
            last_rate = min(_rate(series, first - NEIGHBOURS, first), _rate(series, first - 1, first))
            stopped_dead = value[first - 1] > _LAST_CASES and _zeros_implausible(
                last_rate, spans[first : first + 1]
            )
            if with_previous[first - 1] or stopped_dead:
                drop = merge and options.unfinished != "keep"
                stop_at = first if drop else size
                message = (
                    f"{zeros}, at the end, look like reports that have not come in; "
                    f"they are {'left out' if drop else 'kept'}."
                )
                span = series.begin[first], series.end[-1]
                notes.append(
                    finding(
                        series,
                        "unfinished period",
                        message,
                        *span,
                        changed_by("unfinished"),
                        is_kept=not drop,
                    )
                )
    if merge:
        series = _joined(series.keeping(slice(stop_at), Fate.UNFINISHED), with_previous[:stop_at])
    return series.noting(*notes)


def _excluded(series: Series, options: ReadOptions, from_totals: bool) -> Series:
    for text in options.exclude:
        dated, begin, end = excluded_span(text)
        if dated != series.dated:
            clock = "dates, as in 2020-08-04" if series.dated else "day numbers"
            raise refusal(
                Fault.UNSUITED,
                f"has {text}, but the data are timed by {clock}.",
                "Write it that way.",
                place="exclude",
                value=text,
            )
        out = (series.end > begin) & (series.end <= end if series.is_level else series.begin < end)
        if not out.any():
            message = "There is no report for {days} to exclude."
            series = series.noting(finding(series, "excluded", message, begin, end))
            continue
        last = int(np.flatnonzero(out)[-1])
        pair = series.value[last : last + 2]
        if from_totals and len(pair) == 2 and pair.min() < 0 <= pair.sum() and abs(pair.min()) > pair.sum():
            out[last + 1] = True  # A mistyped running total spoils the next difference too.
        held = "" if series.is_level else f", with a count of {count_text(series.value[out].sum())},"
        first = min(series.begin[out][0], series.end[out][0] - 1) if series.is_level else series.begin[out][0]
        message = f"The data for {{days}}{held} are excluded as asked."
        found = finding(series, "excluded", message, first, series.end[out][-1], periods=int(out.sum()))
        series = series.keeping(~out, Fate.EXCLUDED).noting(found)
    return series


def _falls(series: Series, options: ReadOptions) -> Series:
    """Negative counts, and running totals that fall."""
    excluded = [(f.begin or 0, f.end or 0) for f in series.findings if f.kind == "excluded"]
    while (series.value < 0).any():
        index = int((series.value < 0).argmax())
        day = days_text(series.end[index], series.end[index], series.dated)
        size = float(-series.value[index])
        fall = f"The total falls by {count_text(size)} on {day}"
        if options.falls == "refuse":
            raise refusal(
                Fault.OUT_OF_RANGE,
                f"{fall}.",
                "Correct it.",
                answers=[
                    answer("To join it to its neighbours", falls="merge"),
                    answer("To leave it out", falls="exclude"),
                ],
                day=day,
                fall=size,
            )
        window = _absorbing(series, index, excluded) if options.falls == "merge" else None
        position = np.arange(len(series.value))
        if index == position[-1] and 2 * series.value.sum() < series.value[:-1].sum():
            window = None  # No later report bears it out, and merging would swallow most of the series.
        if window is None:
            why = "" if options.falls == "exclude" else ", more than the counts around it"
            message = f"{fall}{why}. That report is left out, which raises the sum by as much."
            span = series.begin[index], series.end[index]
            found = finding(series, "fall", message, *span, changed_by("falls"), fall=size)
            series = series.keeping(position != index, Fate.FALL).noting(found)
            continue
        first, last = window
        series = _joined(series, (position > first) & (position <= last))
        series.value[first] = max(series.value[first], 0)  # Rounding error only.
        message = f"{fall}, so {{days}} become one period, of {count_text(series.value[first])}."
        span = series.begin[first], series.end[first]
        series = series.noting(finding(series, "fall", message, *span, changed_by("falls"), fall=size))
    return series


def _absorbing(series: Series, index: int, excluded: list[tuple[float, float]]) -> tuple[int, int] | None:
    """The ends of the shortest run of periods that absorbs a fall, earlier ones for choice."""
    earliest = max((end for _, end in excluded if end <= series.begin[index]), default=-np.inf)
    latest = min((begin for begin, _ in excluded if begin >= series.end[index]), default=np.inf)
    totals = np.append(0, np.cumsum(series.value))
    firsts = np.flatnonzero(series.begin[: index + 1] >= earliest)
    # The highest total so far after the fall never drops, so it can be searched.
    reach = np.maximum.accumulate(totals[index + 1 : np.searchsorted(series.end, latest, side="right") + 1])
    lasts = index + np.searchsorted(reach, totals[firsts] - 1e-9)
    possible = lasts < index + len(reach)
    if not possible.any():
        return None
    best = np.argmin((lasts - firsts)[possible])
    return int(firsts[possible][best]), int(lasts[possible][best])


def _backlogs(series: Series, options: ReadOptions) -> Series:
    """One report far above those on both sides of it."""
    size = len(series.value)
    if size <= NEIGHBOURS:
        return series
    rates = series.value / (series.end - series.begin)
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(rates, NEIGHBOURS, constant_values=np.nan), 2 * NEIGHBOURS + 1
    )
    around = np.sort(np.delete(windows, NEIGHBOURS, axis=1), axis=1)
    upper_quartile = around[np.arange(size), 3 * np.isfinite(around).sum(axis=1) // 4]
    adjacent = np.fmin(windows[:, NEIGHBOURS - 1], windows[:, NEIGHBOURS + 1])
    usual = np.maximum(upper_quartile, adjacent)
    backlogs = (rates > _BACKLOG_RATIO * usual) & (series.value >= _SMALLEST_BACKLOG)
    with_previous, notes = np.zeros(size, dtype=bool), []
    for index in np.flatnonzero(backlogs):
        first = index
        while (
            options.backlogs == "merge"
            and first
            and series.begin[first] == series.end[first - 1]
            and series.begin[index] - series.begin[first] < _BACKLOG_DAYS
        ):
            first -= 1
        with_previous[first + 1 : index + 1] = True
        treatment = {
            "keep": "It is kept as reported",
            "merge": "It is merged into one period, {days}",
            "exclude": "It is left out",
        }[options.backlogs]
        message = (
            f"The count of {count_text(series.value[index])} for "
            f"{days_text(series.begin[index], series.end[index], series.dated)} "
            f"is far above those around it and may be a backlog. {treatment}."
        )
        span, count = (series.begin[first], series.end[index]), float(series.value[index])
        evidence = {"count": count, "is_kept": options.backlogs == "keep"}
        notes.append(finding(series, "backlog", message, *span, changed_by("backlogs"), **evidence))
    series = (
        series.keeping(~backlogs, Fate.BACKLOG)
        if options.backlogs == "exclude"
        else _joined(series, with_previous)
    )
    return series.noting(*notes)


def _unfinished(series: Series, options: ReadOptions) -> Series:
    spans, last = series.end - series.begin, (series.begin[-1], series.end[-1])
    value = float(series.value[-1])
    count = count_text(value)
    if series.dated and last[0] <= day_number(dt.date.today()) < last[1] - 1:
        keep = options.unfinished == "keep"
        message = (
            f"The last period, {{days}}, is not over; its count of {count} is "
            f"{'kept' if keep else 'left out'}."
        )
        found = finding(
            series, "unfinished period", message, *last, changed_by("unfinished"), count=value, is_kept=keep
        )
        return (series if keep else series.keeping(slice(-1), Fate.UNFINISHED)).noting(found)
    if len(spans) < 4:
        return series
    if spans[-1] < spans[-2] == spans[-3] == spans[-4] == 7:
        message = "The last period, {days}, is less than a week; its count is kept for just those days."
        return series.noting(finding(series, "unfinished period", message, *last, count=value, is_kept=True))
    usual = (series.value / spans)[-4:-1].min() * spans[-1]
    if usual >= _SMALLEST_BACKLOG and series.value[-1] < _LOW_LAST * usual:
        message = (
            f"The last count, {count} for {{days}}, is far below those before it and may be incomplete. "
            "It is kept."
        )
        remedy = ("To drop it, give its date to ", bare_key("exclude"), ".")
        return series.noting(
            finding(series, "unfinished period", message, *last, remedy, count=value, is_kept=True)
        )
    return series


def _frequency_changes(series: Series) -> list[Finding]:
    spans = series.end - series.begin
    stretches = sorted(
        (first, name)
        for days, name, fewest in ((1, "daily", 7), (7, "weekly", 3))
        for first, stop in runs_of(spans == days)
        if stop - first >= fewest
    )
    return [
        finding(
            series,
            "reporting change",
            f"Reports change from {before} to {after} with {{days}}; each count covers its own period.",
            series.begin[first],
            series.end[first],
            before=before,
            after=after,
        )
        for (_, before), (first, after) in pairwise(stretches)
        if before != after
    ]


def _fractions(series: Series) -> list[Finding]:
    broken = np.flatnonzero(series.value != np.round(series.value))
    if not len(broken):
        return []
    example = float(series.value[broken[0]])
    message = f"Some counts are not whole numbers, such as {count_text(example)}; they are kept as they are."
    return [
        finding(
            series, "fractions", message, series.begin[broken[0]], series.end[broken[-1]], example=example
        )
    ]
