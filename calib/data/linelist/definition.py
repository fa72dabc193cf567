"""The case definition: which of a line list's people are counted."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib.base.arrays import Bools
from calib.base.errors import InputError, question, refusal, shorten
from calib.base.findings import Finding, note
from calib.base.words import listed, some_of
from calib.data.ledger import Codes, Fate
from calib.data.meaning.classes import DISEASES, CaseClass, class_of, is_no, is_result, is_yes
from calib.data.meaning.headings import heading_of, word_set
from calib.data.meaning.places import are_alike, words_of
from calib.data.messages import DataFault, answer, bare_key
from calib.data.options import ReadOptions
from calib.data.reading import STATED, Settings
from calib.data.selection.where import values_asked
from calib.data.tables.column import Column
from calib.data.tables.table import Table

_CLASSIFYING = word_set("classification classi classificacao clasificacion classement definition")
_FINAL = word_set("final finale fin definitive")
_NOT_OF_CASES = word_set("age dehydration severity nutritional blood rhesus zone area settlement exposure")
_OTHER_TESTS = word_set("hiv vih malaria pregnancy tb hepatitis")  # Often beside another disease's cases.
_OF_OTHERS = word_set("contact contacts source index infector household family previous history")
_WITH_A_MARK = word_set("is a by test result pcr rdt culture final")  # As in "Confirmed by PCR".
_NOT_ILL = word_set("control contact")
_OF_DISEASES = word_set("disease maladie doenca enfermedad agravo")
_BESIDE_THE_DISEASE = _OF_OTHERS | word_set("underlying chronic comorbidity comorbidities other vaccine")
_MOST_VALUES = 50  # A column with more distinct texts holds remarks.
_MOST_SHOWN, _MOST_COLUMNS_SHOWN = 6, 4
_FEW_UNKNOWN = 0.05  # The share of rows whose class may be a slip. More are asked about.
_MOSTLY_TESTED = 0.5  # With fewer tested, as in cholera, tests confirm the outbreak and not each case.
_FEW_CONFIRMED = 0.1  # Of those not ruled out. So few may not be the series that was meant.
_LEAST = {"confirmed": CaseClass.CONFIRMED, "probable": CaseClass.PROBABLE}
_EVERY_CASE = answer("To count all who are not ruled out", definition="suspected")


@dataclass(frozen=True, eq=False)
class Classification:
    """A column that says who is a case."""

    column: Column
    of_texts: list[CaseClass]

    @staticmethod
    def of(column: Column) -> "Classification":
        if _is_mark(column):
            marks = {True: CaseClass.CONFIRMED, False: CaseClass.SUSPECTED}
            return Classification(column, [marks[is_yes(text)] for text in column.texts])
        classes = [*map(class_of, column.texts)]
        if CaseClass.CONFIRMED in classes:  # Beside "case", a "control" is none.
            are_well = [text.strip().casefold() in _NOT_ILL for text in column.texts]
            classes = [
                CaseClass.RULED_OUT if well else each for well, each in zip(are_well, classes, strict=True)
            ]
        return Classification(column, classes)

    @cached_property
    def classes(self) -> Codes:
        """Of each row."""
        return np.array(self.of_texts, dtype=np.int8)[self.column.codes]

    @property
    def is_test(self) -> bool:
        decided = (CaseClass.CONFIRMED, CaseClass.RULED_OUT)
        texts = [text for text, each in zip(self.column.texts, self.of_texts, strict=True) if each in decided]
        return bool(texts) and all(map(is_result, texts)) and not self.is_headed_as_classes

    @property
    def is_headed_as_classes(self) -> bool:
        return bool(self.column.heading.words & _CLASSIFYING)

    def share(self, kind: CaseClass, rows: Bools) -> float:
        return float(np.mean(self.classes[rows] == kind))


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
        verdicts = [each.classes for each in self.deciding if not each.is_test]
        tests = [each.classes for each in self.deciding if each.is_test]
        if tests:
            verdicts.append(np.max(tests, axis=0))
        negative = (np.array(verdicts) == CaseClass.RULED_OUT).any(axis=0)
        fates[negative & (best < CaseClass.PROBABLE)] = Fate.NEGATIVE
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


def definition_of(table: Table, people: Bools, options: ReadOptions, is_of_cases: bool) -> Definition:
    """It is settled on the `people` of all places, so that every place has the same."""
    found = classifications_in(table, people)
    free = [each for each in found if not values_asked(each.column, options)]
    own = [each for each in free if not each.column.heading.words & _OTHER_TESTS]
    if is_of_cases and options.column:
        named = [Classification.of(table.column(name, "column")) for name in options.column]
        level = options.definition or "confirmed"
        for each in named:
            _check_understood(each, people, is_needed=level in _LEAST)
        chosen = Definition(level, named, STATED)
    elif options.definition in _LEAST:
        chosen = _confirmed(own, people, options.definition or "", is_asked=True)
    elif options.definition or (is_of_cases and _is_from_release_1_1(options)):
        chosen = Definition(options.definition or "suspected", own, STATED, is_by_column=False)
    elif not is_of_cases or len(free) < len(found):
        chosen = Definition("all", [], "the rows were chosen in another way")
    else:
        chosen = _confirmed(own, people, "confirmed", is_asked=False)
    deciding = [each.column for each in chosen.deciding]
    beside = tuple(each for each in found if each.column not in deciding)
    return Definition(chosen.level, chosen.deciding, chosen.evidence, chosen.is_by_column, beside)


def _is_from_release_1_1(options: ReadOptions) -> bool:
    """Its readings stated all of these, and named a `column` unless all but the negatives were counted."""
    return bool(options.line_list and options.measure and options.kind and options.date_column)


def classifications_in(table: Table, people: Bools) -> list[Classification]:
    found = []
    for column in table.columns:
        words = column.heading.words
        if not column.name or words & (_NOT_OF_CASES | _OF_OTHERS) or not column.sample:
            continue
        if (
            column.heading.role not in ("label", "value")
            or len(column.first_texts(_MOST_VALUES + 1)) > _MOST_VALUES
        ):
            continue
        each = Classification.of(column)
        told = (each.classes[people] > CaseClass.UNTESTED).sum()
        unknown = (each.classes[people] == CaseClass.NOT_UNDERSTOOD).sum()
        is_decisive = {CaseClass.CONFIRMED, CaseClass.RULED_OUT} & {*each.of_texts}
        if each.is_headed_as_classes or (is_decisive and (told > unknown or column.heading.role == "label")):
            found.append(each)
    return found


def _confirmed(found: list[Classification], people: Bools, level: str, is_asked: bool) -> Definition:
    """By the final classification, or the only one, or else by a test that most people had."""

    def confirms(each: Classification) -> bool:
        is_foreign = each.is_headed_as_classes and each.share(CaseClass.NOT_UNDERSTOOD, people) > _FEW_UNKNOWN
        return is_foreign or bool((each.classes[people] >= _LEAST[level]).any())

    candidates = [each for each in found if confirms(each) and not each.is_test]
    evidence = "it classifies the cases"
    finals = [each for each in candidates if each.column.heading.words & _FINAL]
    if finals:
        candidates, evidence = finals, "it is the final classification"
    tests = [each for each in found if each.is_test]
    if not candidates and tests:
        has_result = [np.isin(each.classes, (CaseClass.RULED_OUT, CaseClass.CONFIRMED)) for each in tests]
        if is_asked or np.any(has_result, axis=0)[people].mean() >= _MOSTLY_TESTED:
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
            f"has few confirmed cases. {_values_in_words(candidates[0].column, people)}",
            answers=[answer("To count just those", definition="confirmed"), _EVERY_CASE],
        )
    return Definition(level, candidates[:1], STATED if is_asked else evidence)


def _which_classification(candidates: list[Classification], people: Bools) -> InputError:
    names = [each.column.name for each in candidates]
    values = " ".join(_values_in_words(each.column, people) for each in candidates[:_MOST_COLUMNS_SHOWN])
    return question(
        DataFault.WHICH_CASES,
        f"has several columns that could say who is a case. {values}",
        choices=names,
        answers=[*(answer(column=name) for name in names[:_MOST_COLUMNS_SHOWN]), _EVERY_CASE],
    )


def _check_understood(classification: Classification, people: Bools, is_needed: bool) -> None:
    if not is_needed or classification.share(CaseClass.NOT_UNDERSTOOD, people) <= _FEW_UNKNOWN:
        return
    column = classification.column
    values = [value for value, _ in _counts(column, people).most_common() if value][: _MOST_SHOWN - 1]
    raise question(
        DataFault.WHICH_CASES,
        f"has classes that calib does not understand. {_values_in_words(column, people)}",
        ("To count several, give each to ", bare_key("where"), "."),
        column=column.name,
        choices=values,
        answers=[
            answer("To count every row", definition="all"),
            *(answer(where={column.name: value}, column=None) for value in values),
        ],
    )


def rows_of_disease(table: Table, people: Bools, options: ReadOptions, wanted: str) -> Bools:
    """All rows, unless the list has several diseases. Then `wanted` must name one, or `where` choose."""
    for column in table.columns:
        diseases = _diseases_in(column, people) if not values_asked(column, options) else {}
        if len(diseases) < 2:
            continue
        for spellings in diseases.values():
            asked = set(heading_of(wanted).rest)
            if asked and any(asked <= set(words_of(text)) for text in spellings):
                return column.where(lambda text, own=spellings: text.strip() in own)  # type: ignore[misc]
        every = [text for spellings in diseases.values() for text in spellings]
        raise question(
            DataFault.WHICH_CASES,
            f"lists more than one disease. {_values_in_words(column, people)}",
            ("To add several, give each to ", bare_key("where"), "."),
            column=column.name,
            choices=every,
            answers=[
                answer(where={column.name: own[0] if len(own) == 1 else own}) for own in diseases.values()
            ],
        )
    return np.ones(len(table), dtype=bool)


def _diseases_in(column: Column, people: Bools) -> dict[str, list[str]]:
    """The spellings of each, if it is a column that says what each person has."""
    words = column.heading.words
    is_headed = bool(words & _OF_DISEASES) and words <= _OF_DISEASES | {"name", "type", "of", "suspected"}
    if words & _BESIDE_THE_DISEASE or column.heading.role in ("other", "place") or not column.name:
        return {}
    if not (is_headed or column.mostly(lambda text: DISEASES & {*words_of(text)})):
        return {}
    counts, diseases = _counts(column, people), dict[str, list[str]]()
    if len(counts) > _MOST_VALUES * 4 or 2 * counts.pop("", 0) > people.sum():
        return {}
    for text, _ in counts.most_common():
        named = sorted(DISEASES & {*words_of(text)})
        if (named or is_headed) and class_of(text) != CaseClass.UNTESTED:
            name = named[0] if named else text
            diseases.setdefault(next((each for each in diseases if are_alike(each, name)), name), []).append(
                text
            )
    return diseases


def _is_mark(column: Column) -> bool:
    """As "Confirmed", with yes or no below it, is."""
    heading = column.heading
    is_headed = heading.measure == "cases" and {*heading.rest} <= _WITH_A_MARK
    return is_headed and column.mostly(lambda text: is_yes(text) or is_no(text))


def _counts(column: Column, rows: Bools) -> Counter[str]:
    counts = Counter[str]()
    for text, size in zip(column.texts, np.bincount(column.codes[rows]).tolist(), strict=False):
        if size:
            counts[text.strip()] += size
    return counts


def _tally(column: Column, rows: Bools, is_counted: Bools) -> dict[str, dict[str, int]]:
    counted = _counts(column, rows & is_counted)
    return {
        shorten(value): {"rows": size, "counted": counted[value]}
        for value, size in _counts(column, rows).most_common(_MOST_VALUES)
    }


def _tally_in_words(tally: dict[str, dict[str, int]]) -> str:
    def in_words(value: str, rows: int, counted: int) -> str:
        share = {0: "", rows: " (counted)"}.get(counted, f" ({counted:,} counted)")
        return f"{_named(value)} {rows:,}{share}"

    return some_of([in_words(value, **each) for value, each in tally.items()] or ["no rows"], _MOST_SHOWN)


def _values_in_words(column: Column, rows: Bools) -> str:
    values = [f"{_named(value)} {size:,}" for value, size in _counts(column, rows).most_common()]
    return f"{column.quoted} has {some_of(values, _MOST_SHOWN)}."


def _named(value: str) -> str:
    return f"'{shorten(value, 30)}'" if value else "blank"
