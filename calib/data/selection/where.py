"""Keep the rows that `where` asks for."""

from collections.abc import Mapping

import numpy as np

from calib.base.arrays import Bools
from calib.base.errors import refusal, shorten, suggest
from calib.data.meaning.places import canonical_place
from calib.data.messages import DataFault
from calib.data.options import ReadOptions
from calib.data.tables.column import Column
from calib.data.tables.table import Table

_MOST_VALUES_LISTED = 20  # Enough for age groups of five years.


def rows_where(table: Table, conditions: Mapping[str, tuple[str, ...]]) -> Bools:
    """The rows that have, in each column named, one of the values given for it."""
    kept = np.ones(len(table), dtype=bool)
    for heading, values in conditions.items():
        column = table.column(heading, "where")
        keys = np.array([value_key(text) for text in column.texts], dtype=object)
        for value in values:
            if value_key(value) not in keys:
                known = list(dict.fromkeys(shorten(text.strip()) for text in column.texts if text.strip()))
                advice = suggest(value, known, _MOST_VALUES_LISTED)
                raise refusal(
                    DataFault.NOT_HERE,
                    f"has no '{shorten(value)}' in {column.quoted}.",
                    advice,
                    place="where",
                    column=column.name,
                    value=value,
                    choices=known[:_MOST_VALUES_LISTED],
                )
        kept &= np.isin(keys, [value_key(value) for value in values])[column.codes]
    if not kept.any():
        raise refusal(
            DataFault.NOT_HERE, "has no row that meets all the conditions.", "Remove one.", place="where"
        )
    return kept


def values_asked(column: Column, options: ReadOptions) -> tuple[str, ...]:
    """The values of `column` that `where` keeps; none if it does not name the column."""
    return next((values for heading, values in options.where.items() if column.is_called(heading)), ())


def value_key(text: str) -> str:
    """Case, spaces, the spelling of a state and a spreadsheet's ".0" do not matter. "<5" is not "5+"."""
    return canonical_place(text).casefold().removesuffix(".0")
