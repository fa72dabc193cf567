"""Choose the column that holds a measure."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.base.arrays import Bools
from calib.base.errors import InputError, nearest, question, refusal, shorten
from calib.base.findings import Finding, warning
from calib.base.voices import Phrase
from calib.base.words import some_of
from calib.data.aggregate.candidates import Candidate, number_columns
from calib.data.aggregate.not_counts import is_rate, what_else
from calib.data.aggregate.totals import NEAR
from calib.data.layout.shape import OF_PEOPLE
from calib.data.layout.timing import Timing
from calib.data.meaning.headings import LEVELS, SUBGROUP_WORDS, heading_of, measures_named
from calib.data.meaning.places import words_of
from calib.data.messages import DataFault, answer, choosing, key
from calib.data.options import ReadOptions
from calib.data.reading import STATED
from calib.data.selection.where import values_asked
from calib.data.tables.table import Table

_USUALLY_NEAR = 0.8  # The share of rows on which a total is near its parts; the rest are typing errors.
_KINDS_OF_CASE = {None, "cases", "suspected", "probable"}


@dataclass(frozen=True, eq=False)
class Measure:
    """What is to be read."""

    added: list[Candidate]
    """One, unless `column` names several."""
    evidence: str
    new_counts: Candidate | None = None
    """The same measure's new counts, beside its running totals."""
    findings: tuple[Finding, ...] = ()

    @property
    def name(self) -> str:
        return " + ".join(candidate.name for candidate in self.added)


@dataclass(frozen=True, eq=False)
class MeasureChooser:
    table: Table
    timing: Timing
    candidates: list[Candidate]
    options: ReadOptions
    wanted: str | None
    """The measure that was asked for, or else the model's observable."""
    file_says: str
    """The catalogue's measure, the file's name or its title."""
    may_be_level: bool

    def choose(self, in_place: Bools) -> Measure:
        if self.options.column:
            added = [self._named(name, "column", in_place) for name in self.options.column]
            beside = self.options.new_column and self._named(self.options.new_column, "new_column", in_place)
            return Measure(added, STATED, beside or None)
        if not self.candidates:
            offer = self.offer()
            offer["answers"].insert(0, OF_PEOPLE)
            raise refusal(DataFault.NO_SERIES, "has dates but no column of counts.", "Add one.", **offer)
        return self._among(self.candidates)

    def usable(self) -> list[str]:
        """The name of everything that `column` could choose."""
        split = [candidate.column for candidate in self.candidates]
        others = [column.name for column in number_columns(self.table, self.timing) if column not in split]
        return list(dict.fromkeys(filter(None, [*(c.name for c in self.candidates), *others])))

    def offer(self, first: Sequence[Candidate] = ()) -> dict[str, Any]:
        """The evidence for a refusal that another column may answer."""
        of_people = [each.name for each in self.table.columns if each.heading.role in ("id", "stratum")]
        names = [each.name for each in first] or [name for name in self.usable() if name not in of_people]
        return choosing("column", names)

    def _not_here(self, statement: str, *remedies: Phrase, place: str | None = None) -> InputError:
        """With the columns that could be chosen instead."""
        return refusal(DataFault.NOT_HERE, statement, *remedies, place=place, **self.offer())

    def new_counts_beside(self, totals: Candidate) -> Candidate | None:
        """The one other column of the same measure, if it could hold the steps of these running totals."""
        subject = totals.heading.measure, totals.heading.rest
        same = [c for c in self.candidates if (c.heading.measure, c.heading.rest) == subject]
        new = [c for c in same if c.heading.kind == "new" and c.name != totals.name]
        return new[0] if len(new) == 1 else None

    def sums_others(self, total: Candidate) -> bool:
        """Whether a "total" is the sum of the columns beside it, and so says nothing of running totals."""
        related = {None, total.heading.measure, "suspected", "probable"}
        parts = [c for c in self.candidates if c.heading.measure in related and not c.heading.says_total]
        parts = [c for c in parts if c.heading.kind != "cumulative" and not c.has_decimals]
        if not total.heading.says_total or len(parts) < 2 or total.rows is not None:
            return False
        whole, *values = (c.values for c in (total, *parts))
        near = np.abs(np.nansum(values, axis=0) - whole) <= NEAR * whole
        return bool(np.mean(near) > _USUALLY_NEAR)

    def _named(self, name: str, setting: str, in_place: Bools) -> Candidate:
        for candidate in self.candidates:
            if candidate.rows is not None and words_of(candidate.name) == words_of(name):
                return candidate
        if not self.table.has(name) and any(c.rows is not None for c in self.candidates):
            raise self._not_here(f"has no column '{shorten(name)}'.", place=setting)
        column = self.table.column(name, setting)
        labelled = [candidate for candidate in self.candidates if candidate.column is column]
        if len(labelled) == 1:
            return labelled[0]
        if not labelled or self._are_one_series(labelled, in_place):
            return Candidate(column.name, column)
        return self._among(labelled).added[0]

    def _are_one_series(self, labelled: list[Candidate], in_place: Bools) -> bool:
        """Whether labels such as "suspected" and "confirmed" only say how a place defined its cases."""
        own = [(c, rows) for c in labelled if c.rows is not None and (rows := c.rows & in_place).any()]
        if self.options.measure or heading_of(self.wanted or "").measure not in (None, "cases") or not own:
            return False
        dates = np.concatenate([np.unique(self.timing.end[rows]) for _, rows in own])
        of_cases = all(candidate.heading.measure in _KINDS_OF_CASE for candidate, _ in own)
        return of_cases and len(np.unique(dates)) == len(dates)

    def _among(self, candidates: list[Candidate]) -> Measure:
        wanted = self.wanted or "cases"
        matches = _matches(candidates, wanted)
        if matches:
            chosen, new_counts = self._by_kind(self._without_rates(matches))
            self._check_is_not_flag(chosen)
            evidence, doubts = f"its heading means {shorten(wanted)}", []
        else:
            chosen, new_counts = self._by_kind(self._only_measure(candidates))
            evidence, doubts = (
                "it is the table's only measure, or their total",
                self._check_stands_for(chosen),
            )
        if set(chosen.heading.rest) & SUBGROUP_WORDS - set(words_of(wanted)):
            statement = f"The column read is '{shorten(chosen.name)}', which may not count everyone."
            doubts.append(warning("column", statement, column=chosen.name))
        if new_counts:
            evidence += f", and publishers correct running totals but seldom '{shorten(new_counts.name)}'"
        return Measure([chosen], evidence, new_counts, tuple(doubts))

    def _without_rates(self, matches: list[Candidate]) -> list[Candidate]:
        """ "Incidence" heads counts as often as it heads rates."""
        whole = [c for c in matches if not c.has_decimals] or matches
        doubtful = [
            c for c in whole if "incidence" in c.heading.words or (c.heading.kind == "new" and c.heading.rest)
        ]
        rates = [
            c for c in doubtful if is_rate(c, [each for each in self.candidates if each is not c], self.table)
        ]
        counts = [c for c in whole if c not in rates]
        if (
            rates
            and all(c.heading.kind == "cumulative" for c in counts)
            and (self.options.kind == "new" or not counts)
        ):
            raise self._not_here(
                f"has no column of new counts: '{shorten(rates[0].name)}' seems to be a rate."
            )
        return counts

    def _only_measure(self, candidates: list[Candidate]) -> list[Candidate]:
        """A table's only measure, if nothing says that it is another than the one wanted."""
        if all(not c.heading.measure and set(c.heading.rest) <= SUBGROUP_WORDS for c in candidates):
            candidates = [c for c in candidates if not c.heading.rest] or candidates  # Male, female, total.
        if not any(candidate.heading.measure for candidate in candidates):  # Places, and their total.
            candidates = [c for c in candidates if c.heading.is_generic and self.sums_others(c)] or candidates
        counts = [c for c in candidates if c.heading.measure or not c.has_decimals]
        if counts and all(candidate.heading.is_generic for candidate in counts):
            candidates = counts
        first = candidates[0]
        several = len({(c.heading.measure, c.heading.rest) for c in candidates}) > 1
        if several or (self.wanted and (first.heading.measure or first.rows is not None)):
            known = {candidate.heading.measure or candidate.name for candidate in candidates}
            close = nearest(self.wanted or "", known)
            advice = [f"Did you mean '{close}'?"] if close else []
            raise self._not_here(f"has no column of {shorten(self.wanted or 'cases')}.", *advice)
        return candidates

    def _check_stands_for(self, only: Candidate) -> list[Finding]:
        """Refuse a column whose heading does not name the measure, if it is likely to hold another."""
        heading, wanted = only.heading, shorten(self.wanted or "cases")
        asked, stated = heading_of(self.wanted or ""), measures_named(self.file_says)
        stated -= {"cases"} if len(stated) > 1 and "and" not in words_of(self.file_says) else set()
        of_cases = asked.measure in LEVELS and stated == {"cases"}
        if asked.measure and stated and asked.measure not in stated and not of_cases:
            raise refusal(
                DataFault.NOT_HERE,
                f"holds {' and '.join(sorted(stated))}, going by its name or title, and not {wanted}.",
                f"Use the file of {wanted}.",
                **choosing("measure", sorted(stated)),
            )
        marks = [
            c for c in self.table.columns if c.heading.role == "value" and c.heading.measure == asked.measure
        ]
        if asked.measure not in (None, "cases") and marks and not values_asked(marks[0], self.options):
            raise self._not_here(
                f"has no counts of {wanted}: {marks[0].quoted} does not hold numbers.",
                ("If it marks the rows to read, choose them with ", key("where"), "."),
            )
        if heading.measure or not any(len(word) > 1 for word in heading.rest):
            return []  # A heading such as "count" or "y" names nothing else.
        name = f"'{shorten(only.name)}'"
        if not self.may_be_level and asked.measure in (None, "cases") and not asked.rest:
            held = "decimals" if only.has_decimals else what_else(only)
            if held:
                raise self._not_here(f"has {held} in {name}, so it does not hold counts of {wanted}.")
        in_title = asked.measure in stated or (
            asked.rest and set(asked.rest) <= set(words_of(self.file_says))
        )
        if not self.wanted or asked.measure == "cases" or in_title:
            return []
        if self.options.measure:
            raise self._not_here(f"has no column of {wanted}: nothing shows that {name} is one.")
        statement = f"{name} is read as {wanted}, though nothing in the file says that it is."
        return [warning("column", statement, column=only.name, measure=wanted)]

    def _check_is_not_flag(self, chosen: Candidate) -> None:
        counts = [c for c in self.candidates if c.heading.is_generic and c.name and not c.heading.says_total]
        counts = [c for c in counts if c.rows is None and not c.is_flag and not c.heading.kind]
        if counts and chosen.is_flag:
            raise question(
                DataFault.WHICH_COLUMN,
                f"has only 0 or 1 in '{shorten(chosen.name)}', which may be counts, or may mark the rows of "
                f"'{shorten(counts[0].name)}'.",
                answers=[
                    answer("For counts", column=chosen.name),
                    answer("For marks", column=counts[0].name, where={chosen.name: "1"}),
                ],
                choices=[chosen.name, counts[0].name],
            )

    def _by_kind(self, matches: list[Candidate]) -> tuple[Candidate, Candidate | None]:
        """Running totals come first, because publishers correct them and leave old new counts alone."""
        filled = [c for c in matches if c.column.sample] or matches
        new = [c for c in filled if c.heading.kind == "new"]
        totals = [c for c in filled if c.heading.kind == "cumulative"]
        totals = totals or [c for c in filled if c.heading.says_total]
        plain = [c for c in filled if c not in new + totals]
        others: list[Candidate] = []
        if (self.options.kind or heading_of(self.options.measure or "").kind) == "new" and (new or plain):
            chosen = new or plain
        elif self.options.kind == "level" and plain:
            chosen = plain
        else:
            chosen = totals or plain or new
            others = [c for c in new + plain if c not in chosen and c.heading.kind != "level"]
        if len(chosen) > 1:
            names = some_of([f"'{shorten(candidate.name)}'" for candidate in chosen])
            same = len({candidate.name for candidate in chosen}) == 1
            raise question(
                DataFault.WHICH_COLUMN,
                f"has several columns that could be meant: {names}.",
                "Rename all but one." if same else "Name several to add them.",
                **self.offer(chosen),
            )
        return chosen[0], others[0] if others else None


def _matches(candidates: list[Candidate], wanted: str) -> list[Candidate]:
    """The candidates of the measure that narrow no other: "cases", and not "cases, female"."""
    asked = heading_of(wanted)
    if asked.is_generic:
        return [c for c in candidates if words_of(c.name) == words_of(wanted)]
    of_subject = [c for c in candidates if set(asked.rest) <= set(c.heading.rest)]
    found = [c for c in of_subject if c.heading.measure == asked.measure]
    if not found and not asked.measure:  # A disease's name alone means its cases.
        found = [c for c in of_subject if c.heading.measure == "cases"]
    if "confirmed" in asked.words:  # Beside "confirmed", plain "cases" include the others.
        confirmed = [c for c in found if "confirmed" in c.heading.words]
        same_kind = {(c.heading.kind, c.heading.says_total) for c in confirmed}
        found = [
            c for c in found if c in confirmed or (c.heading.kind, c.heading.says_total) not in same_kind
        ]
    further = {frozenset(candidate.heading.rest) for candidate in found}
    return [c for c in found if not any(words < set(c.heading.rest) for words in further)]
