"""Notice a register that lists several diseases."""

import numpy as np

from calib.base.arrays import Bools
from calib.base.errors import question, refusal, shorten
from calib.data.linelist.classifications import OF_OTHERS, value_counts, values_in_words
from calib.data.meaning.classes import DISEASES, CaseClass, class_of
from calib.data.meaning.headings import heading_of, word_set
from calib.data.meaning.places import are_alike, words_of
from calib.data.messages import DataFault, answer, bare_key
from calib.data.options import ReadOptions
from calib.data.reading import one_or_list
from calib.data.selection.where import values_asked
from calib.data.tables.column import Column
from calib.data.tables.table import Table

_HEADINGS = word_set("disease maladie doenca enfermedad agravo")
_BESIDE_THE_DISEASE = OF_OTHERS | word_set("underlying chronic comorbidity comorbidities other vaccine")
_MOST_SPELLINGS = 200  # A column with more holds remarks.


def rows_of_disease(table: Table, people: Bools, options: ReadOptions, wanted: str) -> Bools:
    """All rows, unless the list has several diseases. Then `wanted` must name one, or `where` choose."""
    asked = {*heading_of(wanted).rest}
    for column in table.columns:
        diseases = [] if values_asked(column, options) else _diseases_in(column, people)
        own = [each for each in diseases if asked and any(asked <= {*words_of(text)} for text in each)]
        if own and len(diseases) > 1:
            return np.isin([text.strip() for text in column.texts], own[0])[column.codes]
        if len(diseases) > 1:
            raise question(
                DataFault.WHICH_CASES,
                f"lists more than one disease. {values_in_words(column, people)}",
                ("To add several, give each to ", bare_key("where"), "."),
                column=column.name,
                choices=[text for each in diseases for text in each],
                answers=[answer(where={column.name: one_or_list(each)}) for each in diseases],
            )
        if diseases and not own and asked & DISEASES:
            statement = f"lists no {shorten(wanted)}. {values_in_words(column, people)}"
            raise refusal(DataFault.NOT_HERE, statement, answers=[answer("To read it", measure=None)])
    return np.ones(len(table), dtype=bool)


def _diseases_in(column: Column, people: Bools) -> list[list[str]]:
    """The spellings of each, if it is a column that says what each person has."""
    words = column.heading.words
    if words & _BESIDE_THE_DISEASE or column.heading.role in ("other", "place") or not column.name:
        return []
    share = column.share(lambda text: bool(DISEASES & {*words_of(text)}))
    is_headed = bool(words & _HEADINGS) and (share > 0 or words <= _HEADINGS | {"name", "type", "of"})
    if not (is_headed or share > 0.5):
        return []
    counts, diseases = value_counts(column, people), dict[str, list[str]]()
    if len(counts) > _MOST_SPELLINGS or 2 * counts.pop("", 0) > people.sum():
        return []
    for text, _ in counts.most_common():
        named = sorted(DISEASES & {*words_of(text)})
        if (named or is_headed) and class_of(text) != CaseClass.UNTESTED:
            name = named[0] if named else text
            name = next((each for each in diseases if are_alike(each, name)), name)
            diseases.setdefault(name, []).append(text)
    return [*diseases.values()]
