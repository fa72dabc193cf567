"""Find the rows of a line list that are of one person."""

import numpy as np
import pandas as pd

from calib.base.arrays import Bools, Floats, Ints
from calib.base.errors import shorten
from calib.base.findings import Finding, note, warning
from calib.data.layout.shape import CASE_WORDS, id_columns, trait_columns
from calib.data.layout.table_layout import Layout
from calib.data.meaning.headings import word_set
from calib.data.meaning.numbers import is_blank
from calib.data.meaning.places import place_key
from calib.data.messages import bare_key, changed_by
from calib.data.options import ReadOptions
from calib.data.selection.where import value_key
from calib.data.tables.column import Column, row_keys

# A heading with any other word may be a household's, a sample's or a contact's id.
_OF_A_PERSON = CASE_WORDS | word_set("id no number num code unique record person")
_ONE_ILLNESS = 21  # Days. Onsets further apart are of two illnesses.
_MOST_ROWS = 20  # An id on more is a filler, such as 0 or "pending".


def repeated_rows(
    layout: Layout, cases: Bools, times: Floats, options: ReadOptions
) -> tuple[Bools, Bools, Column | None]:
    """Which of the `cases` repeat another; which share an id but seem to be other people; and its column."""
    repeats, others = np.zeros(len(cases), dtype=bool), np.zeros(len(cases), dtype=bool)
    ids = id_columns(layout.table)
    if options.repeats == "keep" or not ids:
        return repeats, others, None
    rows = _sharing(ids[0], np.flatnonzero(cases))
    if len(rows):
        repeats[rows] = pd.Index(
            row_keys([column.take(rows).codes for column in layout.table.columns])
        ).duplicated()
    own = [column for column in ids if column.heading.words <= _OF_A_PERSON]
    column = max(own, key=lambda each: bool(each.heading.words & CASE_WORDS), default=None)
    if column is None:
        return repeats, others, ids[0]
    rows = _sharing(column, np.flatnonzero(cases & ~repeats))
    rows = rows[np.argsort(np.isnan(times[rows]), kind="stable")]  # A row with a date stands for the rest.
    _, first, person, sizes = np.unique(column.codes[rows], True, True, True)
    is_later = (first[person] != np.arange(len(rows))) & (sizes[person] <= _MOST_ROWS)
    later, earlier = rows[is_later], rows[first[person]][is_later]
    same = _are_one_person(layout, times, later, earlier) | (options.repeats == "merge")
    repeats[later[same]], others[later[~same]] = True, True
    return repeats, others, column


def _sharing(ids: Column, rows: Ints) -> Ints:
    """Those whose id is on another of them."""
    rows = rows[np.bincount(ids.codes[rows])[ids.codes[rows]] > 1]
    return rows[ids.take(rows).is_filled]


def _are_one_person(layout: Layout, times: Floats, later: Ints, earlier: Ints) -> Bools:
    """Whether they agree in age, sex and place where both are filled in, and nearly in date."""
    traits = trait_columns(layout.table)
    apart = np.nan_to_num(np.abs(times[later] - times[earlier]))
    same = apart <= (_ONE_ILLNESS if traits or layout.timing.columns[0].heading.event != "onset" else 0)
    keyed = [(column, value_key) for column in traits] + [(each.column, place_key) for each in layout.places]
    for column, key_of in keyed:
        both = column.take(np.concatenate([later, earlier]))
        keys = np.array(["" if is_blank(text) else key_of(text) for text in both.texts], dtype=object)
        one, other = np.split(keys[both.codes], 2)
        same &= (one == other) | (one == "") | (other == "")
    return same


def repeat_findings(layout: Layout, repeats: Bools, others: Bools, ids: Column | None) -> list[Finding]:
    table, found = layout.table, []
    if ids and repeats.any():
        statement = f"Rows that repeat a person's {ids.quoted} count once: {table.rows_in_words(repeats)}."
        found.append(note("repeated rows", statement, changed_by("repeats"), rows=int(repeats.sum())))
    if ids and others.any():
        first = int(others.argmax())
        statement = (
            f"Some rows share their {ids.quoted} with another, such as '{shorten(ids.text(first))}', but "
            f"differ in age, sex, place or date. Each is counted: {table.rows_in_words(others)}."
        )
        remedy = ("If one id is always one person, set ", bare_key("repeats"), " to ", '"merge"', ".")
        found.append(warning("shared ids", statement, remedy, rows=int(others.sum()), column=ids.name))
    return found
