"""Know by its values a column that is no count, whatever one word of its heading says."""

import numpy as np

from calib.base.arrays import Floats
from calib.data.aggregate.candidates import Candidate
from calib.data.meaning.headings import MONEY_AND_WEATHER
from calib.data.meaning.numbers import read_numbers
from calib.data.tables.contents import numbers_rows
from calib.data.tables.table import Table

_FEWEST = 5  # Values above zero. Fewer may fit a pattern by chance.
_PER = (1e3, 1e4, 1e5, 1e6)  # People, that a rate may be among.
_COARSE = 2.5  # Where one case is worth this much of a rate, few whole numbers could be one.
_ROUND = 50  # Counts are seldom all multiples of this. Sums of money are.
_CURRENCIES = "₦$€£"


def is_rate(candidate: Candidate, others: list[Candidate], table: Table) -> bool:
    """Whether it is some whole count over the population, or a fixed multiple of one of the `others`."""
    values = candidate.values
    rows = values > 0
    if len(np.unique(values[rows])) < _FEWEST:
        return False
    sizes = [column for column in table.columns if column.heading.words & {"population", "pop"}]
    people = (
        read_numbers(sizes[0].texts, ".")[0][sizes[0].codes][rows] if sizes else np.full(rows.sum(), np.nan)
    )
    with np.errstate(all="ignore"):
        for worth in (per / people for per in _PER):  # Of one case.
            if np.all(worth >= _COARSE) and np.all(
                np.abs(np.round(values[rows] / worth) * worth - values[rows]) <= 0.5
            ):
                return True
            if any(_is_multiple(values[rows], other.values[rows], worth) for other in others):
                return True
        if "incidence" not in candidate.heading.words:
            return False
        counts = [other.values[rows] for other in others]
        return any(_is_multiple(values[rows], each, values[rows].sum() / each.sum()) for each in counts)


def _is_multiple(values: Floats, counts: Floats, factor: Floats) -> bool:
    return bool(np.any(values != counts) and np.all(np.abs(counts * factor - values) <= 1))


def what_else(candidate: Candidate) -> str | None:
    """What a column that is not headed as a measure seems to hold, if that is no count."""
    cells = candidate.cells
    if candidate.heading.words & MONEY_AND_WEATHER or set(candidate.name) & set(_CURRENCIES):
        return "money or a measurement"
    values = candidate.values[candidate.values > 0]
    if len(np.unique(values)) >= _FEWEST and not (values % _ROUND).any():
        return "round amounts"
    return "serial numbers" if len(cells.codes) >= 2 * _FEWEST and numbers_rows(cells) else None
