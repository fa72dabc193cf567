"""Rows with the same date and place: repeats that count once, or different things."""

from typing import Any

import numpy as np

from calib.base.arrays import Bools, Floats, Ints
from calib.base.errors import question, shorten
from calib.base.findings import Finding, note
from calib.base.voices import Phrase
from calib.base.words import some_of
from calib.data.layout.shape import OF_PEOPLE
from calib.data.layout.timing import Timing
from calib.data.meaning.dates import looks_like_date
from calib.data.meaning.headings import COUNT_WORDS
from calib.data.meaning.numbers import looks_like_number
from calib.data.messages import DataFault, answer, key
from calib.data.series import count_text
from calib.data.tables.column import Column
from calib.data.tables.contents import holds_codes
from calib.data.tables.table import Table

_SYSTEMATIC = 0.2  # With a larger share of rows repeated, it is the table's design and not a slip.
_MOST_GROUPS = 12  # Values of a column that a message offers.
_FEW_NUMBERS = 5  # A column with no more distinct numbers than this may be a code for groups.


def repeats_in(
    table: Table, timing: Timing, rows: Ints, counts: Column, values: Floats, cell: Ints
) -> tuple[Bools, list[Finding]]:
    """Which of `rows` repeat an earlier one's `cell` and value. If they may not be repeats, it refuses."""
    known = np.flatnonzero(np.isfinite(values))
    order = known[np.argsort(cell[known], kind="stable")]
    again = np.flatnonzero(np.diff(cell[order]) == 0)
    earlier, later = order[again], order[again + 1]
    repeats = np.isin(np.arange(len(rows)), later)
    if not len(later):
        return repeats, []
    systematic = len(later) >= max(2, _SYSTEMATIC * len(known))
    differing = [c for c in table.columns if np.mean(c.codes[rows[earlier]] != c.codes[rows[later]]) > 0.5]
    groups = [c for c in differing if c not in timing.columns and _names_groups(c, rows)]
    advice, answers = _how_to_choose(groups, rows, counts)
    columns = [column.name for column in groups]
    unequal = values[earlier] != values[later]
    if unequal.any():
        index = unequal.argmax()
        pair = [earlier[index], later[index]]
        one, other = map(count_text, values[pair])
        raise question(
            DataFault.WHICH_ROWS,
            f"{shorten(timing.text(rows[pair[0]]))} has two values, {one} and {other}.",
            advice,
            place=" and ".join(dict.fromkeys(map(table.row, rows[pair]))),
            rows=table.row_numbers[rows[pair]].tolist(),
            values=values[pair].tolist(),
            answers=[OF_PEOPLE, *answers] if systematic and not _is_headed(counts) else answers,
            columns=columns,
        )
    which = table.row(rows[later[0]]) + (f" and {len(later) - 1:,} more" if len(later) > 1 else "")
    evidence: dict[str, Any] = {"first_row": int(table.row_numbers[rows[later[0]]]), "rows": len(later)}
    if systematic and np.all(values[known] == 1):
        raise question(
            DataFault.WHICH_ROWS,
            f"has a count of 1 on every row, and rows that share a date: {which}.",
            "If they are repeats, delete them.",
            answers=[answer(OF_PEOPLE["when"], line_list=True, column=None)],
            **evidence,
        )
    ids = [column for column in differing if column.name and holds_codes(column)]
    if systematic and ids and not _is_headed(counts):
        raise question(
            DataFault.WHICH_ROWS,
            f"has rows that share a date and a value, but not their {ids[0].quoted}: {which}.",
            "If they are repeats, delete them.",
            answers=[OF_PEOPLE, *answers],
            **evidence,
        )
    if systematic and groups:
        raise question(
            DataFault.WHICH_ROWS,
            f"has rows that share a date and a value but may not be repeats: {which}.",
            advice,
            columns=columns,
            answers=answers,
            **evidence,
        )
    ends = timing.end[rows[later]]
    message = f"Rows that repeat an earlier date and value count once: {which}."
    return repeats, [
        note("repeated rows", message, **evidence).during(float(ends.min()) - 1, float(ends.max()))
    ]


def _names_groups(whole: Column, rows: Ints) -> bool:
    column = whole.take(rows)
    if not column.name or column.heading.role == "other" or column.mostly(looks_like_date):
        return False
    if column.mostly(looks_like_number):
        return len(column.texts) <= min(_FEW_NUMBERS, len(rows) / 4) and not column.heading.measure
    return 2 * len(column.texts) <= len(rows)


def _is_headed(counts: Column) -> bool:
    """Whether its heading says that it holds counts. Another may hold ages, which must not be added."""
    heading = counts.heading
    return bool(heading.measure or heading.is_generic or heading.words & COUNT_WORDS)


def _how_to_choose(groups: list[Column], rows: Ints, counts: Column) -> tuple[Phrase, list[dict[str, Any]]]:
    """A remedy, and the answers to try."""
    if not groups:
        when = (
            "To add such rows" if _is_headed(counts) else f"If {counts.quoted} holds counts, and they add up"
        )
        return "Keep one, or correct the date.", [answer(when, reports="add")]
    names = some_of([column.quoted for column in groups], 3)
    answers = [
        answer(where={each.name: text}) for each in groups for text in each.texts_in(rows)[:_MOST_GROUPS]
    ]
    if _is_headed(counts):
        answers.insert(0, answer("If they are all parts of one count", reports="add"))
    return (f"The rows differ in {names}. To add some, give each to ", key("where"), "."), answers
