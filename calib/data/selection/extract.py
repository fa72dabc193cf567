"""Take one place's reports of one measure from a table, and record each choice made."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calib.base.arrays import Bools, Floats, Ints
from calib.base.errors import question, shorten
from calib.base.findings import Finding, note
from calib.data.arrivals import together
from calib.data.meaning.headings import heading_of, measures_named
from calib.data.meaning.places import NIGERIA, is_state, place_key, state_populations
from calib.data.messages import DataFault, choose_with
from calib.data.options import ReadOptions
from calib.data.periods.kinds import KindEvidence, trend_of
from calib.data.periods.reports import Reports
from calib.data.reading import KIND_NAMES, STATED, Choice, Settings, one_or_list
from calib.data.selection.candidates import candidates_in
from calib.data.selection.dating import timing_of
from calib.data.selection.linelist import count_cases, line_list_evidence
from calib.data.selection.measures import Measure, MeasureChooser
from calib.data.selection.regions import (
    PlaceColumn,
    Region,
    check_not_renamed,
    main_column,
    main_places,
    place_columns,
    region_of,
)
from calib.data.selection.report_dates import with_report_dates
from calib.data.selection.rows import RowReader
from calib.data.selection.timing import Timing
from calib.data.selection.where import rows_where, values_asked
from calib.data.tables.column import Column
from calib.data.tables.reshape import dates_down, places_down
from calib.data.tables.table import Table


@dataclass(frozen=True)
class Origin:
    """Where a table came from."""

    label: str
    name: str
    """The file's and sheet's own names, which may be all that says what the table holds."""
    measure: str | None = None
    place: str | None = None
    """What the catalogue says that it holds."""


def places_of(table: Table, options: ReadOptions) -> dict[str, str]:
    """Each place, with the heading of its column."""
    table, kept = _long_form(table, options, any_place=True)
    columns = place_columns(table, np.isfinite(timing_of(table, options).end) & kept)
    if not columns:
        return {}
    main = main_column(columns)
    return dict.fromkeys(main.places, main.column.name)


def extract(
    sheet: Table,
    origin: Origin,
    options: ReadOptions,
    default_measure: str | None,
    default_level: bool | None,
) -> Reports:
    wanted = options.measure or default_measure
    file_says = origin.measure or origin.name
    file_says = file_says if measures_named(file_says) else f"{file_says} {sheet.title}"
    whole_file = heading_of(wanted or "").measure in measures_named(file_says)
    table, kept = _long_form(sheet, options, measure=None if whole_file else wanted)
    timing = timing_of(table, options)
    places = place_columns(table, np.isfinite(timing.end) & kept, options.place)
    places = [place for place in places if not any(map(place.column.is_called, options.column))]
    selection = _Selection(table, timing, places, kept, origin, options)
    if evidence := line_list_evidence(table, timing, options):
        reports = selection.cases_listed(wanted or "cases", evidence)
    else:
        candidates = candidates_in(table, timing, kept, options)
        may_be_level = bool(default_level) or options.kind == "level"
        chooser = MeasureChooser(table, timing, candidates, options, wanted, file_says, may_be_level)
        reports = selection.counts(chooser, dates_down(sheet))
    if options.where:
        reports = reports.choosing(Choice("rows", f"those where {options.conditions()}", STATED))
    return reports


def _long_form(
    table: Table, options: ReadOptions, any_place: bool = False, measure: str | None = None
) -> tuple[Table, Bools]:
    """One row for each date and place, and which rows `where` keeps."""
    # Where dates run across, the other columns of numbers are dropped, so a condition on one comes first.
    early = {
        k: values for k, values in options.where.items() if table.has(k) and not dates_down(table).has(k)
    }
    if early:
        table = table.take(np.flatnonzero(rows_where(table, early)))
    table = places_down(dates_down(table), options, any_place, measure)
    return table, rows_where(table, {k: values for k, values in options.where.items() if k not in early})


@dataclass(frozen=True, eq=False)
class _Selection:
    table: Table
    timing: Timing
    places: list[PlaceColumn]
    kept: Bools
    origin: Origin
    options: ReadOptions

    def cases_listed(self, wanted: str, evidence: str) -> Reports:
        place = self.options.place
        nationwide = place and place_key(place) == place_key(NIGERIA)
        everyone = not place or (nationwide and any(map(is_state, main_places(self.places))))
        region = self._region("all" if everyone else place)
        reports = count_cases(self.table, region.rows, self.options, wanted, evidence)
        return self._located(reports, region, np.flatnonzero(region.rows & np.isfinite(self.timing.end)), "")

    def counts(self, chooser: MeasureChooser, unstacked: Table) -> Reports:
        """`unstacked` is the table before its columns for places, if any, were made into rows."""
        table, options = self.table, self.options
        region = self._region(options.place) if options.column else None
        measure = chooser.choose(region.rows if region else self.kept)
        region = region or self._region(options.place)
        first = measure.added[0]
        strata = self._strata()
        own_rows = region.rows if first.rows is None else region.rows & first.rows
        timing, report_dates = with_report_dates(table, self.timing, strata, own_rows, options)
        reader = RowReader(table, timing, strata, report_dates, options)

        columns = [reader.read(candidate, region) for candidate in measure.added]
        rows = np.concatenate([values.rows for values in columns])
        frame = pd.concat([values.parts for values in columns], axis=1, ignore_index=True).sort_index()
        end, parts = frame.index.to_numpy(float), frame.to_numpy(float)
        begin = np.full(len(end), np.nan)
        if timing.begin is not None:
            begin[np.searchsorted(end, timing.end[rows[::-1]])] = timing.begin[rows[::-1]]
        new_counts, blank = _new_counts(measure, chooser, reader, region, end)

        findings = [*timing.findings, *(finding for values in columns for finding in values.findings)]
        if columns[0].parts.shape[1] > 1:
            findings.append(_sum_finding(columns[0].parts.shape[1], region, self.places))
        if not any(values_asked(place.column, options) for place in self.places):
            findings += check_not_renamed(replace(region, rows=own_rows), self.places, timing.end)
        choices = [_column_choice(measure, chooser, unstacked), timing.choice()]
        choices += [choice for values in columns for choice in values.choices]
        reports = Reports(
            begin,
            end,
            parts,
            new_counts,
            blank,
            timing.dated,
            _kind_evidence(measure, chooser, reader, parts, new_counts),
            column=measure.name
            or chooser.wanted
            or " and ".join(sorted(measures_named(chooser.file_says)))
            or "counts",
            dated_by_start=timing.dated_by_start,
            part_names=tuple(name for values in columns for name in values.parts.columns),
            other_columns=tuple(n for n in chooser.usable() if n not in [c.name for c in measure.added]),
            findings=tuple(dict.fromkeys([*findings, *measure.findings])),
            arrivals=together([values.arrivals for values in columns]),
        )
        return self._located(reports.choosing(*choices), region, rows, shorten(measure.name))

    def _strata(self) -> list[Column]:
        """The columns of places and groups, whose rows are added up."""
        groups = [
            column
            for column in self.table.columns
            if column.heading.role == "stratum" or len(values_asked(column, self.options)) > 1
        ]
        groups = [
            c
            for c in groups
            if c not in self.timing.columns and not any(map(c.is_called, self.options.column))
        ]
        return list(dict.fromkeys([*(place.column for place in self.places), *groups]))

    def _region(self, place: str | None) -> Region:
        """The rows for `place` that `where` keeps."""
        chosen = any(values_asked(each.column, self.options) for each in self.places)
        if place is None and chosen and len(main_places(self.places)) > 1:
            place = "all"
        titled = " ".join([self.origin.name, self.table.title, *self.options.column])
        region = region_of(place, self.places, len(self.table), titled, self.origin.place)
        return replace(region, rows=region.rows & self.kept)

    def _located(self, reports: Reports, region: Region, rows: Ints, column: str) -> Reports:
        """With its label, its place and the choice of that place. `rows` are those that were read."""
        words = region.name or _place_in_words(self.places, rows)
        if words:
            pins = {"place": region.name or "all"} if self.places else {}
            reports = reports.choosing(Choice("place", words, region.evidence, pins))
        return replace(
            reports,
            label=", ".join(filter(None, (self.origin.label, region.name, column))),
            place=region.name,
            place_in_words=words,
            is_country=region.is_country,
            findings=(*region.findings, *reports.findings),
        )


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
    measure: Measure, chooser: MeasureChooser, reader: RowReader, region: Region, end: Floats
) -> tuple[Floats, Bools]:
    """New counts beside running totals, and where they are blank. `column` alone takes only the blanks."""
    nothing = np.full(len(end), np.nan)
    if measure.new_counts:
        return reader.for_comparison(measure.new_counts, region, end)
    if len(measure.added) == 1 and (beside := chooser.new_counts_beside(measure.added[0])):
        return nothing, reader.for_comparison(beside, region, end)[1]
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
            choose_with("kind", KIND_NAMES),
            choices=list(KIND_NAMES),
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
            chooser.offer(),
            choices=chooser.usable(),
        )
    named_cumulative = heading_of(chooser.file_says).kind == "cumulative"
    return KindEvidence(heading, trend, named_cumulative, beside_new=measure.new_counts is not None)


def _accumulates(parts: Floats, new_counts: Floats) -> bool | None:
    """Whether values mostly move by the new counts beside them; None if too few can be compared."""
    steps, stated = np.diff(parts.sum(axis=1)), new_counts[1:]
    known = np.isfinite(steps + stated) & ((steps != 0) | (stated != 0))
    return bool(np.mean(steps[known] == stated[known]) >= 0.5) if known.sum() > 1 else None


def _place_in_words(places: list[PlaceColumn], rows: Ints) -> str | None:
    """Of rows that were not chosen by place: their one name, such as "World", or how many there are."""
    names = [list(filter(None, place.column.texts_in(rows))) for place in places if not place.is_code]
    if (most := max(map(len, names), default=0)) > 1:
        return f"the sum of {most:,} places"
    return ", ".join(dict.fromkeys(shorten(name) for each in names for name in each)) or None


def _sum_finding(parts: int, region: Region, places: list[PlaceColumn]) -> Finding:
    states = max((sum(map(is_state, column.places)) for column in places), default=0)
    message = f"The counts are sums over {parts} places or groups"
    if region.name == NIGERIA and 0 < states < len(state_populations()):
        message += f"; the file has only {states} of Nigeria's 37 states and FCT"
    others = [name for name in main_places(places) if not is_state(name)]
    if region.name is None and 0 < len(others) < states:
        message += ", which include " + ", ".join(f"'{shorten(name)}'" for name in others[:5])
    return note("sum", message + ".", parts=parts, states=states)
