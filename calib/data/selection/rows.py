"""Read the values in a place's rows, leaving out totals and repeats."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calib.base.arrays import Bools, Floats, Ints
from calib.base.errors import Fault, InputError, located, refusal, shorten
from calib.base.findings import Finding, note
from calib.base.voices import Phrase
from calib.data.arrivals import Arrivals
from calib.data.meaning.headings import heading_of, is_summary
from calib.data.meaning.numbers import decimal_mark, looks_like_number, read_numbers
from calib.data.meaning.places import is_total, place_key
from calib.data.messages import DataFault, choose_with, key
from calib.data.options import ReadOptions, excluded_span
from calib.data.periods.kinds import Trend, trend_of
from calib.data.reading import STATED, Choice
from calib.data.selection.candidates import Candidate
from calib.data.selection.dating import date_columns
from calib.data.selection.order import check_order
from calib.data.selection.regions import Region
from calib.data.selection.repeats import repeats_in
from calib.data.selection.report_dates import ReportDates, combined
from calib.data.selection.timing import Timing
from calib.data.selection.totals import Totals
from calib.data.series import count_text
from calib.data.tables import limits
from calib.data.tables.column import Column
from calib.data.tables.table import Table

_PLACES_SAMPLED = 40  # Enough to show the kind of a file's values, without parsing all of a large one.
_STRAY_SHARE = 0.1  # With more words than this among the counts, it is not a column of counts.


@dataclass(frozen=True, eq=False)
class Values:
    """One column's values for a place."""

    parts: pd.DataFrame
    """A row for each date, indexed by its end; a column for each place or group, under its names."""
    rows: Ints
    """The table's rows that were read."""
    findings: list[Finding]
    choices: list[Choice]
    arrivals: Arrivals | None = None


@dataclass(frozen=True, eq=False)
class RowReader:
    table: Table
    timing: Timing
    strata: list[Column]
    """The columns that tell apart the rows of one date."""
    report_dates: ReportDates | None
    options: ReadOptions

    def read(self, candidate: Candidate, region: Region) -> Values:
        rows = np.flatnonzero(region.rows if candidate.rows is None else region.rows & candidate.rows)
        values, unreadable, choices = self._values(candidate.column, rows)
        dated = np.isfinite(self.timing.end[rows])
        self._check_one_table(candidate, rows, dated)
        findings = self._undated(rows, values, dated)
        rows, values, unreadable = rows[dated], values[dated], unreadable[dated]
        findings += self._unreadable(candidate, rows, unreadable)
        if not np.isfinite(values).any():
            name = f"'{shorten(candidate.name)}'" if candidate.name else ""
            what = " for ".join(filter(None, (name, region.name)))
            raise refusal(
                DataFault.NOT_HERE,
                f"has no dated values in {what or 'it'}.",
                ("Choose another ", key("column"), " or ", key("place"), "."),
                column=candidate.name,
            )
        limits.check_span(float(np.ptp(self.timing.end[rows])))

        totals = Totals([c.take(rows) for c in self.strata], self.timing.end[rows], values, self.options)
        keep = totals.rows_to_keep()
        rows, values = rows[keep], values[keep]
        if self._is_grand_total(rows, values):
            statement, row = (
                f"The total in {self.table.row(rows[-1])} is left out.",
                int(self.table.row_numbers[rows[-1]]),
            )
            findings.append(note("total rows", statement, row=row, value=float(values[-1])))
            rows, values = rows[:-1], values[:-1]
        read = self._by_date_and_part(rows, values, region)
        findings = findings + totals.findings + read.findings
        return replace(read, findings=findings, choices=choices + totals.choices + read.choices)

    def _by_date_and_part(self, rows: Ints, values: Floats, region: Region) -> Values:
        end, first, time = np.unique(self.timing.end[rows], return_index=True, return_inverse=True)
        part = self._parts(rows)
        if region.name and len(first) == len(rows):
            part[:] = 0  # One row for each date is one series, even if its code or region was respelt.
        limits.check_shape(len(first) * (int(part.max()) + 1), 1)
        if not self.report_dates:
            commonest = (part == np.bincount(part).argmax()) & np.isfinite(values)
            check_order(self.table, self.timing, rows[commonest])
        values, findings, choices, arrivals = self._one_for_each(time * (part.max() + 1) + part, rows, values)
        parts, known = np.full((len(first), part.max() + 1), np.nan), np.isfinite(values)
        parts[time[known], part[known]] = values[known]
        examples = rows[np.unique(part, return_index=True)[1]]
        names = [tuple(column.text(row) for column in self.strata) for row in examples]
        return Values(
            pd.DataFrame(parts, end, pd.Index(names, tupleize_cols=False)), rows, findings, choices, arrivals
        )

    def _one_for_each(
        self, cell: Ints, rows: Ints, values: Floats
    ) -> tuple[Floats, list[Finding], list[Choice], Arrivals | None]:
        """The values, such that the rows of each `cell` (a date and a part) have only one among them."""
        if self.report_dates:
            reported = self.report_dates.timing.columns[0].take(rows).codes
            again, findings = repeats_in(
                self.table, self.timing, rows, values, cell * (reported.max() + 1) + reported
            )
            if len(blank := self.timing.end[rows[np.isnan(values)]]):
                message = f"{len(blank):,} of the rows by report date have no count, and are left out."
                span = float(blank.min()) - 1, float(blank.max())
                findings.append(note("incomplete sum", message, rows=len(blank)).during(*span))
            values = np.where(again, np.nan, values)
            one_each, choice = self.report_dates.combine(rows, values, cell, self.options)
            ends, rule = self.timing.end[rows], choice.settings["reports"]
            return one_each, findings, [choice], self.report_dates.arrivals(rows, ends, values, cell, rule)
        if how := self.options.reports:
            rule = "added" if how == "add" else "the last in the file"
            choice = Choice("rows", f"of those with one date, {rule}", STATED)
            return combined(values, cell, rows, how), [], [choice], None
        return values, repeats_in(self.table, self.timing, rows, values, cell)[1], [], None

    def for_comparison(self, candidate: Candidate, region: Region, end: Floats) -> tuple[Floats, Bools]:
        """A second column's sums at the times `end`, and where it is blank. Its faults stop nothing."""
        try:
            parts = self.read(candidate, region).parts
        except InputError:
            return np.full(len(end), np.nan), np.zeros(len(end), dtype=bool)
        sums, blank = parts.sum(axis=1, skipna=False), parts.isna().all(axis=1)
        return sums.reindex(end).to_numpy(), blank.reindex(end, fill_value=False).to_numpy()

    def trend_across_places(self, candidate: Candidate, own: Trend) -> Trend:
        """A small place's values say little about their kind; its neighbours' say more."""
        rows = np.flatnonzero(
            np.isfinite(self.timing.end) & (True if candidate.rows is None else candidate.rows)
        )
        part = self._parts(rows)
        if part.max() == 0:
            return own
        rows, part = rows[part < _PLACES_SAMPLED], part[part < _PLACES_SAMPLED]
        order = np.lexsort((self.timing.end[rows], part))
        column = candidate.column.take(rows[order])
        digits = pd.Series(column.texts, dtype=object).str.replace(r"[,.'’\s](?=\d{3}\b)", "", regex=True)
        values = pd.to_numeric(digits, errors="coerce").to_numpy(float)[column.codes]
        return trend_of(np.split(values, np.flatnonzero(np.diff(part[order])) + 1))

    def _values(self, whole: Column, rows: Ints) -> tuple[Floats, Bools, list[Choice]]:
        """The numbers, which cells are unreadable, and the decimal mark if that had to be chosen."""
        column = whole.take(rows)
        with located(None, f"column {whole.quoted}" if whole.name else None):
            texts = column.texts + whole.first_texts(300)
            mark = self.options.decimal or decimal_mark(texts, self.table.separator)
        values, unreadable = read_numbers(column.texts, mark)
        choices = []
        if any(looks_like_number(text) for text in column.texts if "." in text or "," in text):
            evidence = STATED if self.options.decimal else "of how the column's numbers are written"
            choices.append(Choice("numbers", f"'{mark}' is the decimal mark", evidence, {"decimal": mark}))
        return values[column.codes], unreadable[column.codes], choices

    def _parts(self, rows: Ints) -> Ints:
        part = np.zeros(len(rows), dtype=np.int64)
        for column in self.strata:
            # Spellings of one place are one part; "<5" and "5+" are not.
            of_groups = column.heading.role == "stratum" or column.share(
                lambda t: bool(set(t) & set("<>+≥≤"))
            )
            keys = [text.strip().casefold() if of_groups else place_key(text) for text in column.texts]
            codes = pd.factorize(np.array(keys, dtype=object))[0][column.codes[rows]]
            part = pd.factorize(part * len(keys) + codes)[0]
        return part

    def _check_one_table(self, candidate: Candidate, rows: Ints, dated: Bools) -> None:
        """Headings may be repeated further down, but not changed."""
        below = np.cumsum(dated[::-1])[::-1] > 0
        for row in rows[~dated & below & (np.cumsum(dated) > 0)][:1000].tolist():
            again, heading = heading_of(candidate.column.text(row)), candidate.column.heading
            changed = again.measure and (again.measure, again.kind) != (heading.measure, heading.kind)
            if changed and candidate.column.name and not set(again.words) <= heading.words:
                raise refusal(
                    Fault.MALFORMED,
                    f"starts another table, with '{shorten(candidate.column.text(row))}' in place of '"
                    f"{shorten(candidate.column.name)}'.",
                    "Put each table in its own sheet or file.",
                    place=self.table.row(row),
                    **self.table.cell(row, candidate.column.text(row)),
                )

    def _is_grand_total(self, rows: Ints, values: Floats) -> bool:
        """Whether the last row, though dated, is marked as a total and is the sum of those above."""
        marked = any(is_total(c.text(rows[-1])) and not is_total(c.text(rows[0])) for c in self.table.columns)
        return marked and bool(values[-1] == np.nansum(values[:-1]) > 0)

    def _undated(self, rows: Ints, values: Floats, dated: Bools) -> list[Finding]:
        skipped = []
        for index in np.flatnonzero(~dated & np.isfinite(values)):
            row, text = rows[index], self.timing.text(rows[index])
            if self.timing.no_such_week is not None and self.timing.no_such_week[row]:
                self._check_is_padding(row, values[index])
                continue
            cells = [column.text(row) for column in self.table.columns]
            summary = any(is_total(cell) or is_summary(cell) for cell in cells)
            placeless = bool(self.strata) and not any(column.text(row) for column in self.strata)
            sums = values[index] == np.nansum(values[dated]) and np.count_nonzero(values[dated]) > 1
            if not (summary or self._is_footnote(row, rows[dated]) or (not text and (placeless or sums))):
                raise self._undated_refusal(row, values[index]).at(None, self.table.row(row))
            skipped.append(row)
        if not skipped:
            return []
        which = self.table.row(skipped[0]) + (f" and {len(skipped) - 1:,} more" if len(skipped) > 1 else "")
        statement, first = (
            f"Undated totals and notes are left out: {which}.",
            int(self.table.row_numbers[skipped[0]]),
        )
        return [note("total rows", statement, first_row=first, rows=len(skipped))]

    def _check_is_padding(self, row: int, value: float) -> None:
        """A form with 53 weeks to each year has nothing in the week that a year lacks."""
        if value:
            year = next(
                (number for number in re.findall(r"\d{2,4}", self.timing.text(row)) if number != "53"), "53"
            )
            calendar = self.timing.needed["weeks"].upper()
            raise refusal(
                Fault.OUT_OF_RANGE,
                f"{year} has no week 53 in the {calendar} calendar.",
                (
                    "Correct the week, or set ",
                    key("weeks"),
                    " to ",
                    '"iso"',
                    " (Monday to Sunday) or ",
                    '"cdc"',
                    " (Sunday to Saturday).",
                ),
                place=self.table.row(row),
                **self.table.cell(row, self.timing.text(row)),
            )

    def _undated_refusal(self, row: int, value: float) -> InputError:
        text = self.timing.text(row)
        if text:
            remedy = ("Correct it, delete the row, or set ", key("date_format"), ".")
            return refusal(
                Fault.MALFORMED, f"'{shorten(text)}' is not a date.", remedy, **self.table.cell(row, text)
            )
        others = [column.name for column in date_columns(self.table, self.options) if column.text(row)]
        remedies: list[Phrase] = ["Fill it in, or delete the row."]
        if others:
            remedies = ["Fill it in, or date the rows by another column.", choose_with("date_column", others)]
        statement = f"the count {count_text(value)} has no date in {self.timing.name}."
        return refusal(
            Fault.MISSING,
            statement,
            *remedies,
            row=int(self.table.row_numbers[row]),
            value=float(value),
            choices=others,
        )

    def _is_footnote(self, row: int, dated_rows: Ints) -> bool:
        """Words in place of a date, below the table and apart from it, as in "Phone, 0803..."."""
        text = self.timing.text(row)
        if not len(dated_rows) or not text or any(map(str.isdecimal, text)):
            return False
        between = range(dated_rows.max() + 1, row)
        return any(not any(column.text(other) for column in self.table.columns) for other in between[:20])

    def _unreadable(self, candidate: Candidate, rows: Ints, unreadable: Bools) -> list[Finding]:
        """A stray letter is a missing report. Anything with a digit in it was meant as a count."""
        findings = []
        excluded = [excluded_span(span)[1:] for span in self.options.exclude]
        for row in rows[unreadable]:
            text, end = candidate.column.text(row), float(self.timing.end[row])
            if any(first < end <= last for first, last in excluded):
                continue
            if any(map(str.isdecimal, text)) or unreadable.sum() > max(1, _STRAY_SHARE * len(rows)):
                raise refusal(
                    Fault.MALFORMED,
                    f"'{shorten(text)}', dated {shorten(self.timing.text(row))}, is not a number.",
                    ("Correct it, leave the cell empty, or give that date to ", key("exclude"), "."),
                    place=self.table.row(row),
                    **self.table.cell(row, text),
                )
            message = (
                f"'{shorten(text)}' in {self.table.row(row)}, dated {shorten(self.timing.text(row))}, "
                "is not a number and is read as no report."
            )
            findings.append(
                note("unreadable cell", message, **self.table.cell(row, text)).during(end - 1, end)
            )
        return findings
