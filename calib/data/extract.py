"""Take one place's reports of one measure from a table."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calib.arrays import Bools, Floats, Ints
from calib.data import limits
from calib.data.catalogue import Entry
from calib.data.headings import heading_of, measures_named
from calib.data.kinds import Clues, Shape, shape_of
from calib.data.linelist import count_cases, is_line_list
from calib.data.measures import Offer, choose, offers_in
from calib.data.numbers import decimal_mark, read_numbers
from calib.data.options import ReadOptions, excluded_span
from calib.data.places import NIGERIA, is_state, is_total, place_key, state_populations, words_of
from calib.data.regions import PlaceColumn, Region, main_places, place_columns, region_of
from calib.data.reports import Reports
from calib.data.reshape import long_form
from calib.data.series import Finding, count_text
from calib.data.table import Column, NotHere, Table
from calib.data.timing import Timing, timing_of
from calib.errors import InputError, shorten

_SUMMARY_WORDS = {
    "total",
    "totals",
    "subtotal",
    "sum",
    "average",
    "mean",
    "overall",
    "source",
    "note",
    "notes",
}
_PLACES_SAMPLED = 40


@dataclass(frozen=True)
class Origin:
    """Where a table came from."""

    label: str
    name: str
    """The file's and sheet's own names, which may be all that says what the table holds."""
    entry: Entry | None = None


def places_of(table: Table, options: ReadOptions) -> list[str]:
    table = long_form(table, options, any_place=True)
    return main_places(place_columns(table, np.isfinite(timing_of(table, options).end)))


def extract(table: Table, origin: Origin, options: ReadOptions, default_measure: str | None) -> Reports:
    table = long_form(table, options)
    timing = timing_of(table, options)
    places = place_columns(table, np.isfinite(timing.end))
    if not options.column and is_line_list(table, timing):
        nationwide = options.place and place_key(options.place) == place_key(NIGERIA)
        everyone = not options.place or (nationwide and any(map(is_state, main_places(places))))
        region = region_of(
            "all" if everyone else options.place, places, len(table), origin.name, origin.entry
        )
        label = ", ".join(filter(None, (origin.label, region.name)))
        reports = count_cases(
            table, region.rows, options, options.measure or default_measure or "cases", label
        )
        return replace(reports, place=region.name, is_country=region.is_country).noting(*region.findings)

    named = (origin.entry.measure if origin.entry else None) or origin.name
    named = named if measures_named(named) else f"{named} {table.title}"
    choice = choose(table, offers_in(table, timing), options, default_measure, named)
    offer = choice.offer
    region = region_of(options.place, places, len(table), origin.name, origin.entry)
    label = ", ".join(filter(None, (origin.label, region.name, shorten(offer.name))))
    strata = [place.column for place in places] + [c for c in table.columns if c.heading.role == "stratum"]

    reader = _Reader(table, timing, strata, options)
    rows, parts, findings = reader.read(offer, region)
    end = timing.end[rows]
    new_counts = np.full(len(end), np.nan)
    if choice.new_counts:
        new_counts = reader.for_comparison(choice.new_counts, region, end)
    if parts.shape[1] > 1:
        findings.append(_sum_finding(parts.shape[1], region, places))

    clues = Clues(offer.heading, heading_of(named).kind == "cumulative", choice.new_counts is not None)
    shape = shape_of(list(parts.T))
    if strata and not (offer.heading.kind or options.kind):
        shape = reader.shape_across_places(offer, shape)
    begin = np.full(len(end), np.nan) if timing.begin is None else timing.begin[rows]
    notes = (*region.findings, *findings)
    return Reports(
        begin,
        end,
        parts,
        new_counts,
        timing.dated,
        timing.dated_by_start,
        clues,
        shape,
        label,
        region.name,
        notes,
        region.is_country,
    )


def _sum_finding(parts: int, region: Region, places: list[PlaceColumn]) -> Finding:
    states = max((sum(map(is_state, column.places)) for column in places), default=0)
    message = f"The counts are sums over {parts} places or groups"
    if region.name == NIGERIA and 0 < states < len(state_populations()):
        message += f"; the file has only {states} of Nigeria's 37 states and FCT"
    return Finding("sum", message + ".")


@dataclass(frozen=True, eq=False)
class _Reader:
    table: Table
    timing: Timing
    strata: list[Column]
    """The columns that tell apart the rows of one date."""
    options: ReadOptions

    def read(self, offer: Offer, region: Region) -> tuple[Ints, Floats, list[Finding]]:
        """A row for each of n dates, the values by part (n, p), and what was odd."""
        rows = np.flatnonzero(region.rows if offer.rows is None else region.rows & offer.rows)
        values, unreadable = self._values(offer.column, rows)
        dated = np.isfinite(self.timing.end[rows])
        findings = self._undated(rows, values, dated)
        rows, values, unreadable = rows[dated], values[dated], unreadable[dated]
        findings += self._unreadable(offer, rows, unreadable)
        if not np.isfinite(values).any():
            what = " for ".join(filter(None, (f"'{shorten(offer.name)}'" if offer.name else "", region.name)))
            raise NotHere(f"has no dated values in {what or 'it'}. Choose another `column` or `place`.")
        limits.check_span(float(np.ptp(self.timing.end[rows])))
        totals = self._own_totals(rows, values, region.name)
        rows, values = rows[totals], values[totals]
        _, first, time = np.unique(self.timing.end[rows], return_index=True, return_inverse=True)
        part = self._parts(rows)
        limits.check_shape(len(first) * (int(part.max()) + 1), 1)
        findings += self._repeated(rows, values, time * (part.max() + 1) + part)
        parts = np.full((len(first), part.max() + 1), np.nan)
        known = np.isfinite(values)
        parts[time[known], part[known]] = values[known]
        return rows[first], parts, findings

    def for_comparison(self, offer: Offer, region: Region, end: Floats) -> Floats:
        """A second column's values at the times `end`. It is only a check, so its faults stop nothing."""
        try:
            rows, parts, _ = self.read(offer, region)
        except InputError:
            return np.full(len(end), np.nan)
        return pd.Series(parts.sum(axis=1), self.timing.end[rows]).reindex(end).to_numpy()

    def shape_across_places(self, offer: Offer, own: Shape) -> Shape:
        """A small place's values say little about their kind; its neighbours' say more."""
        rows = np.flatnonzero(np.isfinite(self.timing.end) & (True if offer.rows is None else offer.rows))
        part = self._parts(rows)
        if part.max() == 0:
            return own
        rows, part = rows[part < _PLACES_SAMPLED], part[part < _PLACES_SAMPLED]
        order = np.lexsort((self.timing.end[rows], part))
        column = offer.column.take(rows[order])
        values = pd.to_numeric(
            pd.Series(column.texts).str.replace(r"[,. ](?=\d{3}\b)", "", regex=True), errors="coerce"
        )
        return shape_of(
            np.split(values.to_numpy(float)[column.codes], np.flatnonzero(np.diff(part[order])) + 1)
        )

    def _values(self, whole: Column, rows: Ints) -> tuple[Floats, Bools]:
        column = whole.take(rows)
        try:
            mark = self.options.decimal or decimal_mark(
                column.texts + whole.texts[:300], self.table.separator
            )
        except InputError as error:
            raise error.at(None, f"column '{shorten(whole.name)}'" if whole.name else None) from None
        values, unreadable = read_numbers(column.texts, mark)
        return values[column.codes], unreadable[column.codes]

    def _parts(self, rows: Ints) -> Ints:
        part = np.zeros(len(rows), dtype=np.int64)
        for column in self.strata:
            # Spellings of one place are one part; "<5" and "5+" are not.
            keys = [
                text.strip().casefold() if column.heading.role == "stratum" else place_key(text)
                for text in column.texts
            ]
            codes = pd.factorize(np.array(keys, dtype=object))[0][column.codes[rows]]
            part = pd.factorize(part * len(keys) + codes)[0]
        return part

    def _own_totals(self, rows: Ints, values: Floats, place: str | None) -> Bools:
        """Where a table gives its own totals beside their parts, the totals; adding both would count twice."""
        keep = np.ones(len(rows), dtype=bool)
        for whole in self.strata:
            column = whole.take(rows)
            total = column.where(
                lambda text: is_total(text) or place_key(text) in ("both", place_key(place or "-") or None)
            )
            blank = column.where(lambda text: not text.strip())
            if not (total & keep).any() and np.nansum(values[blank & keep]) >= np.nansum(
                values[~blank & keep]
            ):
                total = blank
            dates = self.timing.end[rows]
            # A label on some dates only is a place that was respelt or left blank, not a total.
            if np.isin(dates[total & keep], dates[~total & keep]).any():
                covers = np.isin(dates[keep], dates[total & keep]).mean() > 0.5
                keep &= total if covers else ~total
        return keep

    def _undated(self, rows: Ints, values: Floats, dated: Bools) -> list[Finding]:
        skipped = []
        for index in np.flatnonzero(~dated & np.isfinite(values)):
            row, text = rows[index], self.timing.text(rows[index])
            cells = [column.text(row) for column in self.table.columns]
            summary = any(is_total(cell) or set(words_of(cell)[:2]) & _SUMMARY_WORDS for cell in cells)
            placeless = bool(self.strata) and not any(column.text(row) for column in self.strata)
            sums = values[index] == np.nansum(values[dated]) and np.count_nonzero(values[dated]) > 1
            if not (summary or (not text and (placeless or sums))):
                problem = (
                    f"'{shorten(text)}' is not a date"
                    if text
                    else f"the count {count_text(values[index])} has no date"
                )
                raise InputError(
                    f"{problem}. Correct the date, delete the row, or set `date_format` (--date-format).",
                    place=self.table.row(row),
                )
            skipped.append(row)
        if not skipped:
            return []
        which = self.table.row(skipped[0]) + (f" and {len(skipped) - 1:,} more" if len(skipped) > 1 else "")
        return [Finding("total rows", f"Undated totals are left out: {which}.")]

    def _unreadable(self, offer: Offer, rows: Ints, unreadable: Bools) -> list[Finding]:
        """A stray letter is a missing report. Anything with a digit in it was meant as a count."""
        findings = []
        excluded = [excluded_span(span)[1:] for span in self.options.exclude]
        for row in rows[unreadable]:
            text, end = offer.column.text(row), float(self.timing.end[row])
            if any(first < end <= last for first, last in excluded):
                continue
            if any(map(str.isdecimal, text)) or unreadable.sum() > max(1, len(rows) / 10):
                raise InputError(
                    f"'{shorten(text)}', dated {shorten(self.timing.text(row))}, is not a number. Correct it, "
                    "leave the cell empty, or `exclude` that date.",
                    place=self.table.row(row),
                )
            message = (
                f"'{shorten(text)}' in {self.table.row(row)}, dated {shorten(self.timing.text(row))}, "
                "is not a number and is read as no report."
            )
            findings.append(Finding("unreadable cell", message, end - 1, end))
        return findings

    def _repeated(self, rows: Ints, values: Floats, cell: Ints) -> list[Finding]:
        known = np.flatnonzero(np.isfinite(values))
        order = known[np.argsort(cell[known], kind="stable")]
        again = np.flatnonzero(np.diff(cell[order]) == 0)
        earlier, later = order[again], order[again + 1]
        for first, second in zip(earlier, later, strict=True):
            if values[first] != values[second]:
                raise InputError(
                    f"{shorten(self.timing.text(rows[first]))} has two values, {count_text(values[first])} and "
                    f"{count_text(values[second])}. Keep one, add them up, or correct the date.",
                    place=" and ".join(
                        dict.fromkeys(self.table.row(rows[index]) for index in (first, second))
                    ),
                )
        if not len(later):
            return []
        ends = self.timing.end[rows[later]]
        which = self.table.row(rows[later[0]]) + (f" and {len(later) - 1:,} more" if len(later) > 1 else "")
        message = f"Rows that repeat an earlier date and value count once: {which}."
        return [Finding("repeated rows", message, float(ends.min()) - 1, float(ends.max()))]
