"""Find the columns of a line list that could say who is a case."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib.base.arrays import Bools
from calib.base.errors import shorten
from calib.base.words import some_of
from calib.data.ledger import Codes
from calib.data.meaning.classes import (
    CaseClass,
    Subject,
    class_of,
    is_no,
    is_result,
    is_yes,
    legend_of,
    subject_of,
)
from calib.data.meaning.headings import word_set
from calib.data.tables.column import Column
from calib.data.tables.table import Table

OF_OTHERS = word_set("contact contacts source index infector household family previous history")
MOST_VALUES = 50  # A column with more distinct texts holds remarks.
MOST_SHOWN = 6
_CLASSIFYING = word_set("classification caseclass classi classificacao clasificacion classement definition")
_FINAL = word_set("final finale fin definitive")
_NOT_OF_CASES = word_set("age dehydration severity nutritional zone area settlement exposure group")
_WITH_A_MARK = word_set(
    "is it a by test result pcr rdt culture final y yes 0 1"
)  # As in "Confirmed by PCR (Y/N)".
_NOT_ILL = word_set("control contact")
_MOST_CODES = 6  # A test's column with more numbers holds measurements.
_DECIDED = (CaseClass.RULED_OUT, CaseClass.CONFIRMED)


@dataclass(frozen=True, eq=False)
class Classification:
    """A column of classes, or of one test's results."""

    column: Column
    meanings: list[str]  # Of each of its texts, with any codes that its heading explains spelt out.
    of_texts: list[CaseClass]

    @staticmethod
    def of(column: Column) -> "Classification":
        legend = legend_of(column.name)
        meanings = [legend.get(text.strip().removesuffix(".0").casefold(), text) for text in column.texts]
        if _is_mark(column):
            classes = [CaseClass.CONFIRMED if is_yes(text) else CaseClass.SUSPECTED for text in meanings]
            return Classification(column, meanings, classes)
        classes = [*map(class_of, meanings)]
        if CaseClass.CONFIRMED in classes:  # Beside "case", a "control" is none.
            for index, text in enumerate(meanings):
                if text.strip().casefold() in _NOT_ILL:
                    classes[index] = CaseClass.RULED_OUT
        return Classification(column, meanings, classes)

    @cached_property
    def classes(self) -> Codes:
        """Of each row."""
        return np.array(self.of_texts, dtype=np.int8)[self.column.codes]

    @property
    def is_headed_as_classes(self) -> bool:
        return bool(self.column.heading.words & _CLASSIFYING)

    @property
    def is_final(self) -> bool:
        return bool(self.column.heading.words & _FINAL) and not self.is_test

    @property
    def is_in_codes(self) -> bool:
        """Whether it is headed as a test, and has a few numbers where results should be."""
        codes = [text.strip().removesuffix(".0") for text in self.column.sample]
        are_codes = 1 < len(codes) <= _MOST_CODES and all(
            each.isdecimal() and len(each) == 1 for each in codes
        )
        is_unexplained = not {*_DECIDED} & {*self.of_texts}
        return are_codes and is_unexplained and subject_of(self.column.name) == Subject.OWN_TEST

    @cached_property
    def is_test(self) -> bool:
        results = [text for text, each in zip(self.meanings, self.of_texts, strict=True) if each in _DECIDED]
        has_results = bool(results) and all(map(is_result, results))
        return (has_results or self.is_in_codes) and not self.is_headed_as_classes

    @property
    def subject(self) -> Subject:
        """Classes are of the list's own disease, unless their heading names another."""
        subject = subject_of(self.column.name)
        return Subject.OWN if subject == Subject.UNKNOWN and not self.is_test else subject

    def has_result(self, rows: Bools) -> Bools:
        return self.column.is_filled[rows] if self.is_in_codes else np.isin(self.classes[rows], _DECIDED)

    def share(self, kind: CaseClass, rows: Bools) -> float:
        return float(np.mean(self.classes[rows] == kind))


def classifications_in(table: Table, people: Bools) -> list[Classification]:
    found = []
    for column in table.columns:
        heading = column.heading
        if not (column.name and column.sample) or heading.words & (_NOT_OF_CASES | OF_OTHERS):
            continue
        if heading.role not in ("label", "value") or len(column.first_texts(MOST_VALUES + 1)) > MOST_VALUES:
            continue
        each = Classification.of(column)
        told = (each.classes[people] > CaseClass.UNTESTED).sum()
        unknown = (each.classes[people] == CaseClass.NOT_UNDERSTOOD).sum()
        is_decisive = {*_DECIDED} & {*each.of_texts} and (told > unknown or heading.role == "label")
        if each.is_headed_as_classes or each.is_in_codes or is_decisive:
            found.append(each)
    # A column that says "case" on every row tells nobody apart.
    telling = [each for each in found if each.share(CaseClass.CONFIRMED, people) < 1 or each.is_final]
    return telling if any(not each.is_test for each in telling) else found


def _is_mark(column: Column) -> bool:
    """As "Confirmed", with yes or no below it, is."""
    heading = column.heading
    is_headed = heading.measure == "cases" and {*heading.rest} <= _WITH_A_MARK
    return is_headed and column.mostly(lambda text: is_yes(text) or is_no(text))


def value_counts(column: Column, rows: Bools) -> Counter[str]:
    counts = Counter[str]()
    for text, size in zip(column.texts, np.bincount(column.codes[rows]).tolist(), strict=False):
        if size:
            counts[text.strip()] += size
    return counts


def values_in_words(column: Column, rows: Bools) -> str:
    values = [f"{value_named(value)} {size:,}" for value, size in value_counts(column, rows).most_common()]
    return f"{column.quoted} has {some_of(values, MOST_SHOWN)}."


def value_named(value: str) -> str:
    return f"'{shorten(value, 30)}'" if value else "blank"
