"""Read a table of counts: choose the measure's columns, and add them up by date and part."""

from dataclasses import replace

import numpy as np
import pandas as pd

from calib.base.arrays import Bools, Floats
from calib.base.errors import question, shorten
from calib.base.findings import Finding, note
from calib.data.aggregate.blanks import likely_zeros
from calib.data.aggregate.candidates import candidates_in
from calib.data.aggregate.measures import Measure, MeasureChooser
from calib.data.aggregate.report_dates import with_report_dates
from calib.data.aggregate.rows import RowReader
from calib.data.arrivals import together
from calib.data.layout.place_columns import PlaceColumn, main_places
from calib.data.layout.table_layout import Layout
from calib.data.ledger import merged
from calib.data.meaning.dates import OPEN
from calib.data.meaning.headings import heading_of, measures_named
from calib.data.meaning.places import NIGERIA, is_state, state_populations
from calib.data.messages import DataFault, choosing
from calib.data.options import ReadOptions
from calib.data.periods.kinds import KindEvidence, trend_of
from calib.data.periods.reports import Reports
from calib.data.reading import KIND_NAMES, Choice, Settings, one_or_list
from calib.data.selection.choosing import Selection
from calib.data.selection.regions import Region, check_not_renamed
from calib.data.selection.where import values_asked
from calib.data.tables.column import Column
from calib.data.tables.table import Table


def read_counts(
    selection: Selection,
    options: ReadOptions,
    wanted: str | None,
    file_says: str,
    is_level: bool,
    unstacked: Table,
) -> Reports:
    """`unstacked` is the table before its columns for places, if any, were made into rows."""
    layout, region, chosen = selection.layout, selection.region, selection.ledger.is_counted
    table, may_be_level = layout.table, is_level or options.kind == "level"
    candidates = candidates_in(table, layout.timing, selection.kept, options)
    chooser = MeasureChooser(table, layout.timing, candidates, options, wanted, file_says, may_be_level)
    measure, strata = chooser.choose(chosen), _strata(layout, options)
    first = measure.added[0]
    own_rows = chosen if first.rows is None else chosen & first.rows
    timing, report_dates = with_report_dates(table, layout.timing, strata, own_rows, options)
    reader = RowReader(table, timing, strata, report_dates, options)

    columns = [reader.read(candidate, selection) for candidate in measure.added]
    rows = np.concatenate([values.rows for values in columns])
    frame = pd.concat([values.parts for values in columns], axis=1, ignore_index=True).sort_index()
    end, parts = frame.index.to_numpy(float), frame.to_numpy(float)
    begin = np.full(len(end), np.nan)
    if timing.begin is not None:
        begin[np.searchsorted(end, timing.end[rows[::-1]])] = timing.begin[rows[::-1]]
    new_counts, blank = _new_counts(measure, chooser, reader, selection, end)

    findings = [*timing.findings, *(finding for values in columns for finding in values.findings)]
    if columns[0].parts.shape[1] > 1:
        findings.append(_sum_finding(columns[0].parts.shape[1], region, layout.places))
    if not any(values_asked(place.column, options) for place in layout.places):
        findings += check_not_renamed(replace(region, rows=own_rows), layout.places, timing.end)
    choices = [_column_choice(measure, chooser, unstacked), timing.choice()]
    choices += [choice for values in columns for choice in values.choices]
    is_plain = options.gaps == "auto" and not (report_dates or measure.added[1:])
    reports = Reports(
        np.where(begin == OPEN, np.nan, begin),
        end,
        parts,
        new_counts,
        blank,
        timing.dated,
        _kind_evidence(measure, chooser, reader, parts, new_counts),
        column=measure.name or wanted or " and ".join(sorted(measures_named(file_says))) or "counts",
        ledger=merged([values.ledger for values in columns]),
        dated_by_start=timing.dated_by_start,
        part_names=tuple(name for values in columns for name in values.parts.columns),
        other_columns=tuple(n for n in chooser.usable() if n not in [c.name for c in measure.added]),
        label=shorten(measure.name),
        findings=tuple(dict.fromkeys([*findings, *measure.findings])),
        arrivals=together([values.arrivals for values in columns]),
        is_open_at_first=bool(begin[0] == OPEN),
        likely_zeros=likely_zeros(first, selection, timing, columns[0]) if is_plain else None,
    )
    return reports.choosing(*choices)


def _strata(layout: Layout, options: ReadOptions) -> list[Column]:
    """The columns of places and groups, whose rows are added up."""
    groups = [
        column
        for column in layout.table.columns
        if column.heading.role == "stratum" or len(values_asked(column, options)) > 1
    ]
    groups = [
        c for c in groups if c not in layout.timing.columns and not any(map(c.is_called, options.column))
    ]
    return list(dict.fromkeys([*(place.column for place in layout.places), *groups]))


def _column_choice(measure: Measure, chooser: MeasureChooser, unstacked: Table) -> Choice:
    names, first = [candidate.name for candidate in measure.added], measure.added[0]
    # Beside "Edo cases" and "Oyo cases", the name "cases" may belong to another column.
    taken = unstacked.has(first.name) and first.column not in unstacked.columns
    pins: Settings = {"measure": chooser.wanted} if chooser.wanted else {}
    if all(names) and not taken:
        pins = {"column": one_or_list(names)}
        pins |= {"new_column": measure.new_counts.name} if measure.new_counts else {}
    value = " + ".join(f"'{shorten(name)}'" for name in names if name) or "the counts"
    return Choice("column", value, measure.evidence, pins)


def _new_counts(
    measure: Measure, chooser: MeasureChooser, reader: RowReader, selection: Selection, end: Floats
) -> tuple[Floats, Bools]:
    """New counts beside running totals, and where they are blank. `column` alone takes only the blanks."""
    nothing = np.full(len(end), np.nan)
    if measure.new_counts:
        return reader.for_comparison(measure.new_counts, selection, end)
    beside = chooser.new_counts_beside(measure.added[0]) if len(measure.added) == 1 else None
    if beside:
        return nothing, reader.for_comparison(beside, selection, end)[1]
    return nothing, np.zeros(len(end), dtype=bool)


def _kind_evidence(
    measure: Measure, chooser: MeasureChooser, reader: RowReader, parts: Floats, new_counts: Floats
) -> KindEvidence:
    first, stated = measure.added[0], chooser.options.kind
    heading, trend = first.heading, trend_of(list(parts.T))
    if not stated and len({c.heading.kind for c in measure.added} - {None}) > 1:
        raise question(
            DataFault.WHICH_KIND,
            f"has different kinds of value in '{shorten(measure.name)}', by their headings.",
            "Add only columns of one kind, or say which they are.",
            **choosing("kind", KIND_NAMES),
            columns=[c.name for c in measure.added],
        )
    if reader.strata and not (heading.kind or stated or reader.report_dates or measure.added[1:]):
        trend = reader.trend_across_places(first, trend)
    accumulates = _accumulates(parts, new_counts)
    if not accumulates and chooser.sums_others(first):
        heading = replace(heading, says_total=False)
    sure = heading.kind or stated or (trend.looks_cumulative and heading == first.heading)
    if measure.new_counts and accumulates is False and not sure:
        raise question(
            DataFault.WHICH_COLUMN,
            f"has '{shorten(first.name)}', which is not the running total of '"
            f"{shorten(measure.new_counts.name)}', so either could be meant.",
            **chooser.offer(),
        )
    named_cumulative = heading_of(chooser.file_says).kind == "cumulative"
    return KindEvidence(heading, trend, named_cumulative, beside_new=measure.new_counts is not None)


def _accumulates(parts: Floats, new_counts: Floats) -> bool | None:
    """Whether values mostly move by the new counts beside them; None if too few can be compared."""
    steps, stated = np.diff(parts.sum(axis=1)), new_counts[1:]
    known = np.isfinite(steps + stated) & ((steps != 0) | (stated != 0))
    return bool(np.mean(steps[known] == stated[known]) >= 0.5) if known.sum() > 1 else None


def _sum_finding(parts: int, region: Region, places: list[PlaceColumn]) -> Finding:
    states = max((sum(map(is_state, column.places)) for column in places), default=0)
    message = f"The counts are sums over {parts} places or groups"
    if region.name == NIGERIA and 0 < states < len(state_populations()):
        message += f"; the file has only {states} of Nigeria's 37 states and FCT"
    others = [name for name in main_places(places) if not is_state(name)]
    if region.name is None and 0 < len(others) < states:
        message += ", which include " + ", ".join(f"'{shorten(name)}'" for name in others[:5])
    return note("sum", message + ".", parts=parts, states=states)
