"""Rows with the same date and place: repeats that count once, or different things."""

from typing import Any

import numpy as np

from calib.base.arrays import Bools, Floats, Ints
from calib.base.errors import question, shorten
from calib.base.findings import Finding, note
from calib.base.voices import Option
from calib.data.meaning.dates import looks_like_date
from calib.data.meaning.numbers import looks_like_number
from calib.data.messages import DataFault, Parts, key, separated, where_option
from calib.data.selection.timing import Timing
from calib.data.series import count_text
from calib.data.tables.column import Column
from calib.data.tables.table import Table

_SYSTEMATIC = 0.2  # With a larger share of rows repeated, it is the table's design and not a slip.
_MOST_GROUPS = 12  # Values of a column that a message offers.
_FEW_NUMBERS = 5  # A column with no more distinct numbers than this may be a code for groups.
_KEEP_OR_ADD = (
    "Keep one, or correct the date. To add such rows, set ",
    key("reports"),
    ": ",
    Option("reports", "add"),
    ".",
)


def repeats_in(
    table: Table, timing: Timing, rows: Ints, values: Floats, cell: Ints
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
    advice = _how_to_choose(groups, rows) if groups else _KEEP_OR_ADD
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
            columns=columns,
        )
    which = table.row(rows[later[0]]) + (f" and {len(later) - 1:,} more" if len(later) > 1 else "")
    evidence: dict[str, Any] = {"first_row": int(table.row_numbers[rows[later[0]]]), "rows": len(later)}
    if systematic and np.all(values[known] == 1):
        raise question(
            DataFault.WHICH_ROWS,
            f"has a count of 1 on every row, and rows that share a date: {which}.",
            (
                "If each row is one case, set ",
                key("line_list"),
                " and no ",
                key("column"),
                ". If not, delete the repeats.",
            ),
            **evidence,
        )
    if systematic and groups:
        raise question(
            DataFault.WHICH_ROWS,
            f"has rows that share a date and a value but may not be repeats: {which}.",
            advice,
            columns=columns,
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


def _how_to_choose(groups: list[Column], rows: Ints) -> Parts:
    parts: Parts = ("Choose with ", key("where"), ", giving several values to add them.")
    for column in groups:
        texts = column.texts_in(rows)
        choices = separated((where_option(column.name, text) for text in texts[:_MOST_GROUPS]), ", ")
        parts += (
            f" The rows differ in {column.quoted}: ",
            *choices,
            ", ...." if len(texts) > _MOST_GROUPS else ".",
        )
    return parts
