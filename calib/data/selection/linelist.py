"""Count the rows of a table that has one row for each case."""

import re

import numpy as np

from calib.base.arrays import Bools
from calib.base.errors import Fault, question, refusal, shorten
from calib.base.findings import Finding, note, warning
from calib.data.meaning.dates import looks_like_date
from calib.data.meaning.headings import COUNT_WORDS, heading_of
from calib.data.meaning.numbers import is_blank, looks_like_number
from calib.data.meaning.places import is_total
from calib.data.messages import DataFault, choose_with, key
from calib.data.options import ReadOptions
from calib.data.periods.kinds import KindEvidence, trend_of
from calib.data.periods.reports import Reports
from calib.data.reading import STATED, Choice, Settings
from calib.data.selection.candidates import count_columns
from calib.data.selection.dating import date_columns, timing_of
from calib.data.selection.report_dates import case_arrivals
from calib.data.selection.timing import Timing, read_timing
from calib.data.selection.where import values_asked
from calib.data.tables import limits
from calib.data.tables.column import Column
from calib.data.tables.contents import numbers_rows
from calib.data.tables.table import Table

_RULED_OUT = re.compile(r"(?i)\s*(neg(ative|atif)?|-ve|not a case|non.?case|discarded)\s*")
# Often listed beside another disease's cases.
_OTHER_TESTS = {"hiv", "malaria", "pregnancy", "tb", "hepatitis"}
_DISTINCT_IDS = 0.8  # The share of rows with an id of their own, in a list with some entered twice.
_STRAY_DAYS = 180  # A mistyped year puts a case at least this far from the others.


def line_list_evidence(table: Table, timing: Timing, options: ReadOptions) -> str | None:
    """Why each row is taken for one case; None if the rows hold counts."""
    if options.line_list is not None or options.column:
        return STATED if options.line_list else None
    serial = [c for c in table.columns if c.heading.words == {"case"} and numbers_rows(c)]
    counts = [column for column in count_columns(table, timing) if column not in serial]
    if any(c.heading.measure == "cases" and not (c.heading.rest or numbers_rows(c)) for c in counts):
        return None
    values = [c for c in table.columns if c.heading.role == "value" and c not in (*serial, *timing.columns)]
    ids = [column for column in table.columns if column.heading.role == "id"]
    case_ids = serial + [column for column in ids if column.heading.words & {"case", "patient", "epid"}]
    _, rows_by_date = np.unique(timing.end[np.isfinite(timing.end)], return_counts=True)
    repeats = bool((rows_by_date > 1).any())
    by_onset = any("onset" in column.heading.words for column in date_columns(table, options))
    of_people = any(column.heading.role == "stratum" for column in table.columns)
    # A table by sex or age has as many rows for one date as for the next.
    uneven = repeats and bool(np.ptp(rows_by_date))

    own_ages = _has_own_ages(table, len(rows_by_date))
    identified = any(len(column.texts) > _DISTINCT_IDS * len(table) for column in case_ids)
    people = (identified and (of_people or by_onset or uneven)) or (own_ages and (by_onset or bool(ids)))
    if people:  # Their weights and test values are not counts.
        counts = [c for c in counts if not c.heading.rest and c.heading.measure in (None, "cases")]
        counts = values = [column for column in counts if not numbers_rows(column) and column.name]
    if any(map(_is_headed_as_counts, counts)):
        return None
    if any(c.heading.words & COUNT_WORDS or "cases" in c.heading.words for c in values):
        return None  # Counts that cannot be read are not a list of people.
    if case_ids:
        return f"{case_ids[0].quoted} identifies each case"
    if people:
        return "each row has its own age"
    if own_ages and counts:
        raise question(
            DataFault.WHICH_ROWS,
            "has an age on each row, so it may list cases one by one.",
            ("If it does, set ", key("line_list"), "."),
            choose_with("column", [column.name for column in counts]),
            choices=[column.name for column in counts],
        )
    if counts or any(c.mostly(_starts_with_digit) and not c.share(looks_like_date) for c in values):
        return "rows have an id, and an age or sex" if of_people and uneven and ids else None
    return "no column holds counts" if of_people or repeats or by_onset else None


def _has_own_ages(table: Table, dates: int) -> bool:
    """A table by age has most ages on each date. A list of people has few."""
    ages = [c for c in table.columns if c.heading.role == "stratum" and "age" in c.heading.words]
    return any(c.mostly(looks_like_number) and 2 * len(table) < dates * len(c.texts) for c in ages)


def _is_headed_as_counts(column: Column) -> bool:
    heading = column.heading
    if heading.words <= COUNT_WORDS or heading.says_total or heading.kind or heading.measure == "cases":
        return True
    return bool(heading.measure and set(column.sample) - {"0", "1"})


def count_cases(table: Table, in_place: Bools, options: ReadOptions, wanted: str, evidence: str) -> Reports:
    """Rows counted by day, with zero for the days of the whole list on which the place has none."""
    measure = heading_of(wanted).measure or "cases"
    timing = _event_timing(table, in_place, options, measure)
    status, which = None, ""
    if measure != "cases" and timing.columns[0].heading.measure == measure and not options.column:
        counted = ~timing.columns[0].where(is_blank)
    else:
        status, counted, which = _with_status(table, measure, wanted, options)
    counted = counted & in_place & _is_a_case(table, timing)
    negatives: list[Finding] = []
    if measure == "cases" and not status:
        counted, negatives = _without_negatives(table, counted, options)
    repeated = counted & _repeats(table)
    counted &= ~repeated
    undated = counted & np.isnan(timing.end)
    for row in np.flatnonzero(undated).tolist():
        if any(map(str.isdecimal, timing.text(row))):
            raise refusal(
                Fault.MALFORMED,
                f"'{shorten(timing.text(row))}' is not a date.",
                ("Correct it, or set ", key("date_format"), "."),
                place=table.row(row),
                **table.cell(row, timing.text(row)),
            )
    ends = timing.end[np.isfinite(timing.end)]
    if not len(ends):
        raise refusal(
            DataFault.NOT_HERE,
            f"has no dates in '{shorten(timing.columns[0].name)}'.",
            ("Choose another with ", key("date_column"), "."),
            column=timing.columns[0].name,
        )
    limits.check_span(float(np.ptp(ends)))
    if timing.begin is None:
        end = np.arange(np.ceil(ends.min()), np.ceil(ends.max()) + 1)
        begin = end - 1
    else:
        end, first = np.unique(ends, return_index=True)
        begin = timing.begin[np.isfinite(timing.end)][first]
        if np.all(end - begin == 7):
            end = np.arange(end[0], end[-1] + 1, 7)
            begin = end - 7
    values = np.bincount(np.searchsorted(end, timing.end[counted & ~undated]), minlength=len(end))
    by = timing.name
    notes = [note("line list", f"Each row{which} counts as one, dated by {by}; a day with no row is zero.")]
    notes += negatives + _strays(table, timing)
    if undated.any():
        first_row = table.row(int(undated.argmax()))
        message = f"{undated.sum():,} rows have no {by} and are left out; the first is {first_row}."
        notes.append(
            note(
                "undated rows",
                message,
                rows=int(undated.sum()),
                first_row=int(table.row_numbers[undated.argmax()]),
            )
        )
    if repeated.any():
        message = f"{repeated.sum():,} rows repeat another, id and all, and count once."
        notes.append(note("repeated rows", message, rows=int(repeated.sum())))
    pins: Settings = {"line_list": True, "measure": wanted}
    pins |= {"column": status.name} if status else {}
    arrivals, reported = case_arrivals(table, timing, counted & ~undated, options, infer=measure == "cases")
    reports = Reports(
        begin,
        end,
        parts=values[:, None].astype(float),
        new_counts=np.full(len(end), np.nan),
        blank_new_counts=np.zeros(len(end), dtype=bool),
        dated=timing.dated,
        evidence=KindEvidence(heading_of(""), trend_of([]), counts_rows=True),
        column=f"one case for each row{which}"
        if measure == "cases"
        else f"{wanted}, one for each row{which}",
        findings=tuple(notes),
        arrivals=arrivals,
    )
    return reports.choosing(Choice("column", reports.column, evidence, pins), timing.choice(), *reported)


def _event_timing(table: Table, in_place: Bools, options: ReadOptions, measure: str) -> Timing:
    """By the measure's own date, such as that of death; or else by onset."""
    if options.kind not in (None, "new"):
        raise refusal(
            Fault.CONFLICT,
            "has one row for each case, so it holds new counts.",
            ("Leave ", key("kind"), " out."),
            kind_given=options.kind,
        )
    dates = [] if options.date_column else date_columns(table, options)
    own = [column for column in dates if measure != "cases" and column.heading.measure == measure]
    onset = [column for column in dates if "onset" in column.heading.words]
    if own or onset:
        event = "that event" if own else "onset, the nearest to infection"
        timing = read_timing(table, ((own + onset)[0],), options, f"it is the date of {event}")
    else:
        timing = timing_of(table, options)
    filled = {column: int((~column.where(is_blank) & in_place).sum()) for column in dates}
    chosen = filled.get(timing.columns[0])
    if not own and chosen is not None and 2 * chosen < max(filled.values()):
        sizes = ", ".join(f"{size:,} in {column.quoted}" for column, size in filled.items())
        raise question(
            DataFault.WHICH_DATES,
            f"has few cases with a date in {timing.name}: {sizes}.",
            choose_with("date_column", [column.name for column in dates]),
            choices=[column.name for column in dates],
            filled=list(filled.values()),
        )
    return timing


def _with_status(
    table: Table, measure: str, wanted: str, options: ReadOptions
) -> tuple[Column | None, Bools, str]:
    """The column of outcomes or classifications, the rows in which it is the measure, and words for that."""
    named = [table.column(name, "column") for name in options.column]
    columns = named or [c for c in table.columns if not c.heading.words & _OTHER_TESTS]
    if measure == "cases" and not named:
        # Whoever says what the rows are, or which to keep, has defined the cases.
        columns = [] if options.line_list else [c for c in columns if not values_asked(c, options)]
    for column in columns:
        role = column.heading.role
        if (named or role == "label") and (rows := column.where(lambda text: _status(text) == measure)).any():
            return column, rows, f" whose {column.quoted} is '{shorten(column.text(int(rows.argmax())))}'"
        if (named or (role == "value" and column.heading.measure == measure)) and not numbers_rows(column):
            yes = column.where(lambda text: text.strip().casefold() in ("1", "y", "yes", "true"))
            if yes.any() or column.heading.measure == measure:
                return column, yes, f" marked {column.quoted}"
    if named or measure != "cases":
        raise refusal(
            DataFault.NOT_HERE,
            f"lists cases, with no date or outcome that shows {shorten(wanted)}.",
            ("Add such a column, or leave out the measure and choose the rows with ", key("where"), "."),
            measure=wanted,
        )
    return None, np.ones(len(table), dtype=bool), ""


def _without_negatives(table: Table, counted: Bools, options: ReadOptions) -> tuple[Bools, list[Finding]]:
    """A row is ruled out only if every test listed is negative."""
    columns = [column for column in table.columns if not values_asked(column, options)]
    results = {c: rows for c in columns if (rows := c.where(_RULED_OUT.fullmatch) & counted).any()}
    if not results:
        return counted, []
    own = {column: rows for column, rows in results.items() if not column.heading.words & _OTHER_TESTS}
    negative = np.all(list((own or results).values()), axis=0)
    names = " and ".join(f"'{shorten(column.name)}'" for column in own or results)
    treatment = "left out" if own else "counted; delete them if they are not cases"
    statement = f"Rows that are negative in {names} ({negative.sum():,}) are {treatment}."
    found = note("line list", statement, rows=int(negative.sum()), is_kept=not own)
    return counted & ~negative if own else counted, [found]


def _strays(table: Table, timing: Timing) -> list[Finding]:
    """A mistyped year at either end would add months of zeros."""
    ends = np.unique(timing.end[np.isfinite(timing.end)])
    rows = [
        int(np.argmax(timing.end == ends[edge]))
        for edge, inner in ((0, 1), (-1, -2))
        if len(ends) > 2 and abs(ends[edge] - ends[inner]) > _STRAY_DAYS
    ]
    return [
        warning(
            "stray date",
            f"'{shorten(timing.text(row))}' in {table.row(row)} is months from any other date; check it.",
            **table.cell(row, timing.text(row)),
        )
        for row in rows
    ]


def _status(text: str) -> str | None:
    heading = heading_of(text)
    return None if heading.words & {"not", "non", "no"} else heading.measure


def _is_a_case(table: Table, timing: Timing) -> Bools:
    """Not a blank row, a total, a footnote or a repeat of the headings."""
    filled = np.sum([column.where(str.strip) for column in table.columns], axis=0)
    first = table.columns[0]
    other = first.where(lambda text: text.strip() == first.name or is_total(text.split(":")[0]))
    return np.isfinite(timing.end) | ((filled > 1) & ~other) | timing.columns[0].where(_starts_with_digit)


def _starts_with_digit(text: str) -> bool:
    return text.strip()[:1].isdecimal()


def _repeats(table: Table) -> Bools:
    """Two people can match in everything but their id."""
    ids: list[Column] = [column for column in table.columns if column.heading.role == "id"]
    repeats = np.zeros(len(table), dtype=bool)
    if ids:
        _, first = np.unique(np.column_stack([c.codes for c in table.columns]), axis=0, return_index=True)
        repeats = ~ids[0].where(is_blank)
        repeats[first] = False
    return repeats
