"""The case definition: which of a line list's people are counted."""

from dataclasses import dataclass

import numpy as np

from calib.base.arrays import Bools
from calib.base.errors import InputError, question, refusal, shorten
from calib.base.findings import Finding, note
from calib.base.words import listed, some_of
from calib.data.layout.shape import trait_columns
from calib.data.layout.table_layout import Layout
from calib.data.ledger import Codes, Fate
from calib.data.linelist.classifications import (
    MOST_SHOWN,
    MOST_VALUES,
    Classification,
    classifications_in,
    value_counts,
    value_named,
    values_in_words,
)
from calib.data.meaning.classes import CaseClass, Subject, is_no, is_yes
from calib.data.messages import DataFault, answer, bare_key
from calib.data.options import ReadOptions
from calib.data.reading import STATED, Settings
from calib.data.selection.where import values_asked
from calib.data.tables.column import Column
from calib.data.tables.table import Table

_MOST_COLUMNS_SHOWN = 4
_FEW_UNKNOWN = 0.05  # The share of rows whose class may be a slip. More are asked about.
_MOSTLY_TESTED = 0.5  # With fewer tested, as in cholera, tests confirm the outbreak and not each case.
_FEW_CONFIRMED = 0.1  # Of those not ruled out. So few may not be the series that was meant.
_LEAST = {"confirmed": CaseClass.CONFIRMED, "probable": CaseClass.PROBABLE}
_EVERY_CASE = answer("To count all who are not ruled out", definition="suspected")


@dataclass(frozen=True, eq=False)
class Definition:
    level: str  # A value of the setting `definition`.
    deciding: list[Classification]
    evidence: str
    is_by_column: bool = True  # False if every column is heard, so that none need be named.
    beside: tuple[Classification, ...] = ()  # The list's other classifications.

    @property
    def settings(self) -> Settings:
        names = [each.column.name for each in self.deciding]
        column = {"column": names[0] if len(names) == 1 else names} if self.is_by_column and names else {}
        return {"definition": self.level, **column}

    @property
    def name(self) -> str:
        names = {
            "probable": "confirmed and probable",
            "suspected": "all who are not ruled out",
            "all": "every row",
        }
        return names.get(self.level, self.level)

    @property
    def words(self) -> str:
        """They follow "each row"."""
        if self.level not in _LEAST:
            return ""
        names = listed((each.column.quoted for each in self.deciding), "or")
        return f" that is {'confirmed' if self.level == 'confirmed' else 'confirmed or probable'} in {names}"

    def fates(self, size: int) -> Codes:
        fates = np.full(size, Fate.COUNTED, dtype=np.int8)
        if self.level == "all" or not self.deciding:
            return fates
        best = np.max([each.classes for each in self.deciding], axis=0)
        if self.level in _LEAST:
            fates[best < _LEAST[self.level]] = Fate.UNCONFIRMED
        # One negative test rules out nobody who has another that is positive, or still awaited.
        tests = [each.classes for each in self.deciding if each.is_test]
        if tests:
            fates[(np.max(tests, axis=0) == CaseClass.RULED_OUT) & (best < CaseClass.PROBABLE)] = (
                Fate.NEGATIVE
            )
        verdicts = [each for each in self.deciding if not each.is_test]
        for each in [each for each in verdicts if each.is_final] or verdicts:
            fates[each.classes == CaseClass.RULED_OUT] = Fate.NEGATIVE
        return fates

    def shown(self, rows: Bools) -> list[Finding]:
        """Each classification's values among those rows, and how many of each are counted."""
        every = [*self.deciding, *self.beside]
        if not every:
            return []
        is_counted = self.fates(len(rows)) == Fate.COUNTED
        tallies = {each.column.name: _tally(each.column, rows, is_counted) for each in every}
        sentences = [
            f"'{shorten(name)}' has {_tally_in_words(tally)}."
            for name, tally in [*tallies.items()][:_MOST_COLUMNS_SHOWN]
        ]
        remedy = ("To count others, set ", bare_key("definition"), ", ", bare_key("column"), " or ")
        return [
            note("case definition", " ".join(sentences), (*remedy, bare_key("where"), "."), columns=tallies)
        ]


def unknown_labels(layout: Layout, people: Bools) -> list[Finding]:
    """Where no column is known to classify the cases, those that sort people in words that calib lacks."""
    known = [*trait_columns(layout.table), *(place.column for place in layout.places)]
    labels = [
        column
        for column in layout.table.columns
        if column.name and column not in known and 1 < len(column.sample) <= MOST_SHOWN
        if column.heading.role == "value" and not column.heading.measure
        if column.mostly(lambda text: not (is_yes(text) or is_no(text)) and text.strip()[:1].isalpha())
    ]
    if not labels:
        return []
    values = " ".join(values_in_words(column, people) for column in labels[:_MOST_COLUMNS_SHOWN])
    remedy = ("If one of them says who is a case, choose its values with ", bare_key("where"), ".")
    statement = f"No column is known to classify the cases, so none is ruled out. {values}"
    return [note("case definition", statement, remedy, labels=[column.name for column in labels])]


def definition_of(table: Table, people: Bools, options: ReadOptions, is_of_cases: bool) -> Definition:
    """It is settled on the `people` of all places, so that every place has the same."""
    found = classifications_in(table, people)
    free = [each for each in found if not values_asked(each.column, options)]
    possible = [each for each in free if each.subject != Subject.OTHER]
    own = [each for each in possible if each.subject != Subject.UNKNOWN]
    if is_of_cases and options.column:
        named = [Classification.of(table.column(name, "column")) for name in options.column]
        level = options.definition or "confirmed"
        for each in named:
            _check_understood(each, people, is_needed=level in _LEAST)
        chosen = Definition(level, named, STATED)
    elif options.definition in _LEAST:
        chosen = _confirmed(own or possible, people, options.definition or "", is_asked=True)
    elif options.definition:
        chosen = Definition(options.definition, own, STATED, is_by_column=False)
    elif is_of_cases and _is_from_release_1_1(options):
        chosen = Definition("suspected", possible, STATED, is_by_column=False)
    elif not is_of_cases or len(free) < len(found):
        chosen = Definition("all", [], "the rows were chosen in another way")
    else:
        chosen = _confirmed(own, people, "confirmed", is_asked=False)
        if chosen.level not in _LEAST:
            _check_no_unknown_test([each for each in possible if each not in own], people)
    deciding = [each.column for each in chosen.deciding]
    beside = tuple(each for each in found if each.column not in deciding)
    return Definition(chosen.level, chosen.deciding, chosen.evidence, chosen.is_by_column, beside)


def _check_no_unknown_test(tests: list[Classification], people: Bools) -> None:
    """A list often has a test for something else, whose negatives are still cases."""
    for test in tests:
        if test.has_result(people).mean() > _FEW_UNKNOWN:
            raise question(
                DataFault.WHICH_CASES,
                f"has a test that may be for another disease. {values_in_words(test.column, people)}",
                choices=[test.column.name],
                answers=[
                    answer("If it is for another", definition="suspected"),
                    answer("To count its positives", column=test.column.name),
                    answer("To count all but its negatives", column=test.column.name, definition="suspected"),
                ],
            )


def _is_from_release_1_1(options: ReadOptions) -> bool:
    """Its readings stated all of these, and named a `column` unless all but the negatives were counted."""
    return bool(options.line_list and options.measure and options.kind and options.date_column)


def _confirmed(found: list[Classification], people: Bools, level: str, is_asked: bool) -> Definition:
    """By the final classification, or the only one, or else by a test that most people had."""

    def confirms(each: Classification) -> bool:
        is_foreign = each.share(CaseClass.NOT_UNDERSTOOD, people) > _FEW_UNKNOWN
        is_foreign &= each.is_headed_as_classes or each.is_in_codes
        return is_foreign or bool((each.classes[people] >= _LEAST[level]).any())

    candidates = [each for each in found if confirms(each) and not each.is_test]
    evidence = "it classifies the cases"
    finals = [each for each in candidates if each.is_final]
    if finals:
        candidates, evidence = finals, "it is the final classification"
    tests = [each for each in found if each.is_test]
    tested = np.any([each.has_result(people) for each in tests], axis=0).mean()
    if not candidates and (is_asked or tested >= _MOSTLY_TESTED):
        candidates, evidence = [*filter(confirms, tests)], "most people have a result"
    if not candidates and is_asked:
        statement = "has no column that shows a confirmed case."
        raise refusal(DataFault.WHICH_CASES, statement, place="definition", answers=[_EVERY_CASE])
    if not candidates:
        why = (
            "few or none are confirmed, so only the negatives are left out" if found else "none is classified"
        )
        return Definition("suspected", found, why, is_by_column=False)
    chosen = [each.classes[people] >= _LEAST[level] for each in candidates]
    if any((each != chosen[0]).any() for each in chosen[1:]):
        raise _which_classification(candidates, people)
    _check_understood(candidates[0], people, is_needed=True)
    possible = (candidates[0].classes[people] != CaseClass.RULED_OUT).sum()
    if not is_asked and chosen[0].sum() < _FEW_CONFIRMED * possible:
        raise question(
            DataFault.WHICH_CASES,
            f"has few confirmed cases. {values_in_words(candidates[0].column, people)}",
            answers=[answer("To count just those", definition="confirmed"), _EVERY_CASE],
        )
    return Definition(level, candidates[:1], STATED if is_asked else evidence)


def _which_classification(candidates: list[Classification], people: Bools) -> InputError:
    names = [each.column.name for each in candidates]
    values = " ".join(values_in_words(each.column, people) for each in candidates[:_MOST_COLUMNS_SHOWN])
    return question(
        DataFault.WHICH_CASES,
        f"has several columns that could say who is a case. {values}",
        choices=names,
        answers=[
            *(answer(column=name) for name in names[:_MOST_COLUMNS_SHOWN]),
            answer("To count those confirmed in any of them", column=names),
            _EVERY_CASE,
        ],
    )


def _check_understood(classification: Classification, people: Bools, is_needed: bool) -> None:
    if not is_needed or classification.share(CaseClass.NOT_UNDERSTOOD, people) <= _FEW_UNKNOWN:
        return
    column = classification.column
    values = [value for value, _ in value_counts(column, people).most_common() if value][: MOST_SHOWN - 1]
    raise question(
        DataFault.WHICH_CASES,
        f"has classes that calib does not understand. {values_in_words(column, people)}",
        ("To count several, give each to ", bare_key("where"), "."),
        column=column.name,
        choices=values,
        answers=[
            answer("To count every row", definition="all"),
            *(answer(where={column.name: value}, column=None) for value in values),
        ],
    )


def _tally(column: Column, rows: Bools, is_counted: Bools) -> dict[str, dict[str, int]]:
    counted = value_counts(column, rows & is_counted)
    return {
        shorten(value): {"rows": size, "counted": counted[value]}
        for value, size in value_counts(column, rows).most_common(MOST_VALUES)
    }


def _tally_in_words(tally: dict[str, dict[str, int]]) -> str:
    def in_words(value: str, rows: int, counted: int) -> str:
        share = {0: "", rows: " (counted)"}.get(counted, f" ({counted:,} counted)")
        return f"{value_named(value)} {rows:,}{share}"

    return some_of([in_words(value, **each) for value, each in tally.items()] or ["no rows"], MOST_SHOWN)
