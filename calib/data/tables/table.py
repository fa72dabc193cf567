"""A sheet of text cells, and the search for its row of headings."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from calib.base.arrays import Bools, Ints
from calib.base.errors import Fault, nearest, refusal, shorten, suggest
from calib.base.words import listed, some_of
from calib.data.meaning.dates import looks_like_date
from calib.data.meaning.headings import heading_of, is_summary, is_tag
from calib.data.meaning.numbers import looks_like_number
from calib.data.meaning.period_codes import is_year_or_month
from calib.data.meaning.places import is_state
from calib.data.messages import DataFault
from calib.data.tables.column import Cells, Column

TIME_ROLES = ("date", "day", "week", "month", "quarter", "year")
_HEADER_ROWS = 60  # Titles and notes above the headings fill less than a page.
_REGULAR = 0.6  # The share of steps of a day or a week that tells serial dates from other numbers.
_LABEL_COLUMNS = 4  # Before the dates there may be a province, a country and two coordinates.
_FEW_SHORT_ROWS = 0.25  # If more rows than this share stop early, that is how the file is written.
_MOST_COLUMNS_NAMED, _ROWS_NAMED = 12, 3
_REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks"}


@dataclass(frozen=True, eq=False)
class Table:
    columns: list[Column]
    row_numbers: Ints
    """Where each row is in the file, from 1."""
    separator: str | None
    """None if numbers were stored as numbers."""
    title: str = ""
    """The text above the headings."""
    reshaped: dict[object, "Table"] = field(default_factory=dict)
    """Long forms of a wide table, kept because a batch reads it once for each place."""

    def __len__(self) -> int:
        return len(self.row_numbers)

    @cached_property
    def empty_rows(self) -> Ints:
        """Their numbers in the file."""
        rows = np.flatnonzero(~self.columns[0].where(str.strip))
        for column in self.columns[1:]:
            rows = rows[~column.take(rows).where(str.strip)] if len(rows) else rows
        return self.row_numbers[rows]

    def has(self, name: str) -> bool:
        return any(column.is_called(name) for column in self.columns)

    def column(self, name: str, key: str) -> Column:
        """The column that the setting `key` names."""
        found = [column for column in self.columns if column.name == name]
        found = found or [column for column in self.columns if column.is_called(name)]
        found = [column for column in found if column.sample] or found
        if not found:
            names = [shorten(column.name) for column in self.columns if column.name]
            advice = [suggest(name, names, _MOST_COLUMNS_NAMED)]
            if nearest(name, names):
                advice.append(f"Its columns are: {some_of(names, _MOST_COLUMNS_NAMED)}.")
            raise refusal(
                DataFault.NOT_HERE,
                f"has no column '{shorten(name)}'.",
                *advice,
                place=key,
                name=name,
                choices=names,
            )
        if len(found) > 1:
            raise refusal(
                Fault.CONFLICT,
                f"has {len(found)} columns called '{shorten(name)}'.",
                "Rename all but one.",
                name=name,
            )
        return found[0]

    def take(self, rows: Ints) -> "Table":
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, row_numbers=self.row_numbers[rows], reshaped={})

    def with_column(self, old: Column, new: Column) -> "Table":
        return replace(self, columns=[new if each is old else each for each in self.columns], reshaped={})

    def row(self, index: int) -> str:
        return f"row {self.row_numbers[index]}"

    def rows_in_words(self, which: Bools) -> str:
        """Such as "rows 7, 9 and 12"."""
        numbers = np.unique(self.row_numbers[which])
        named = [*map(str, numbers[: _ROWS_NAMED + 1])]
        if len(numbers) > len(named):
            named[-1] = f"{len(numbers) - _ROWS_NAMED:,} more"
        return f"{'row' if len(numbers) == 1 else 'rows'} {listed(named)}"

    def cell(self, index: int, text: str) -> dict[str, Any]:
        """As a finding's evidence: the row's number in the file, and the text that is at fault."""
        return {"row": int(self.row_numbers[index]), "value": shorten(text)}


def table_from(
    columns: list[Cells], separator: str | None, count_cells: Callable[[], list[int]] | None = None
) -> Table:
    """The table in a grid of text, given column by column, less any title above it.

    `count_cells` gives the length that each row had before the short ones were padded.
    """
    top = [[cell.strip() for cell in row] for row in zip(*(c[:_HEADER_ROWS] for c in columns), strict=True)]
    if not any(any(row) for row in top):
        raise refusal(DataFault.NO_SERIES, "is empty.", "Check that it was saved.")
    at = _header_row(top)
    names, first = ([""] * len(columns), 0) if at is None else _names(top, at)
    if at is not None and first < len(top) and _is_tags(top[first]):
        names, first = list(map(_with_tag, names, top[first])), first + 1
    body = [Column.of(name, cells[first:]) for name, cells in zip(names, columns, strict=True)]
    title = " ".join(cell for row in top[: at or 0] for cell in row if cell)
    table = Table(body, np.arange(first, len(columns[0])) + 1, separator, title)
    if not any(column.sample for column in body):
        raise refusal(
            DataFault.NO_SERIES, "has headings but no rows.", "Check that the whole table was saved."
        )
    if at is not None:
        _check_dates_across(table, at + 1)
        body = _without_overflow(table)
        if count_cells:
            _check_short_rows(replace(table, columns=body), columns[len(body) - 1][first:] == "", count_cells)
    return replace(table, columns=[column for column in body if column.name or column.sample])


def _is_data(cell: str) -> bool:
    return looks_like_number(cell) or looks_like_date(cell)


def _is_tags(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    return len(cells) > 1 and all(map(is_tag, cells))


def _with_tag(name: str, tag: str) -> str:
    """An HXL tag explains a heading that means nothing by itself, as in another language."""

    def explains(text: str) -> bool:
        return heading_of(text).role != "value" or bool(heading_of(text).measure)

    adds_kind = heading_of(tag).kind and not heading_of(name).kind and heading_of(name).role == "value"
    return f"{name} {tag}".strip() if adds_kind or (explains(tag) and not explains(name)) else name


def date_headings(names: list[str]) -> list[int]:
    """Which of a row's cells are dates, if dates run across the table."""
    spelt = [index for index, name in enumerate(names) if looks_like_date(name)]
    serial = [index for index, name in enumerate(names) if name.isdecimal() and len(name) in (5, 8)]
    steps = np.diff([int(names[index]) for index in serial])
    if len(steps) >= 2 and np.mean(np.isin(steps, (1, 7))) > _REGULAR:
        spelt = sorted(spelt + serial)
    numbers = [index for index, name in enumerate(names) if name.isdecimal() and is_year_or_month(name)]
    steps = np.abs(np.diff([int(names[index]) for index in numbers]))
    in_turn = len(steps) >= 2 and np.isin(steps, (1, 202401 - 202312)).all()
    if in_turn and not spelt and not any(heading_of(name).role in TIME_ROLES for name in names):
        spelt = numbers
    return spelt if len(spelt) >= 2 and 2 * len(spelt) >= sum(map(bool, names)) - _LABEL_COLUMNS else []


def is_year(text: str) -> bool:
    return text.isdecimal() and len(text) == 4 and text.startswith(("19", "20"))


def _heads_years(row: list[str]) -> bool:
    """As in "Week, 2020, 2021"."""
    words = [cell for cell in row if cell and not is_year(cell)]
    timed = any(heading_of(cell).role in ("week", "month", "quarter") for cell in words)
    has_digits = any(character.isdecimal() for cell in words for character in cell)
    return timed and any(map(is_year, row)) and not has_digits


def _header_row(top: list[list[str]]) -> int | None:
    has_data = [any(map(_is_data, row[:40])) for row in top]
    last_data = max((index for index, data in enumerate(has_data) if data), default=len(top))

    def score(index: int) -> tuple[bool, int, int]:
        cells = [cell for cell in top[index][:100] if cell]
        headings = [heading_of(cell) for cell in cells]
        known = sum(h.role != "value" or bool(h.measure) for h in headings) + sum(map(is_state, cells))
        return len(cells) > 1 and any(h.role in TIME_ROLES for h in headings), len(cells), known

    worded = [i for i in range(last_data) if any(top[i]) and not has_data[i]]
    # HXL tags are the headings only if there is no row of headings above them.
    tags = [i for i in worded if _is_tags(top[i])]
    if tags and tags[0] - 1 in worded and sum(map(bool, top[tags[0] - 1])) >= sum(map(bool, top[tags[0]])):
        worded = [i for i in worded if i not in tags]
    # Of equals, the last one above the data: the others are titles, or repeats at a page break.
    run = [i for i in worded if not any(has_data[worded[0] : i])]
    best = max(run[::-1] + worded, key=score, default=None)
    for index in range(last_data):
        if not has_data[index]:
            continue
        if best is not None and index > best and 2 * score(best)[1] >= sum(map(bool, top[index][:100])):
            break
        if _heads_years(top[index]):
            return index
        if dated := date_headings(top[index]):
            below = next(row for row in top[index + 1 :] if any(row))
            if not any(looks_like_date(below[position]) for position in dated):
                return index
    if best is not None and not score(best)[0] and sum(has_data[:best]) > sum(has_data[best:]):
        return None
    return best


def _names(top: list[list[str]], at: int) -> tuple[list[str], int]:
    """The headings, joined where they take two rows ("Cases" over "New" and "Total"), and the next row."""
    for upper in (at, at - 1):
        if not 0 <= upper < len(top) - 1:
            continue
        above, below = top[upper : upper + 2]
        spans = any(
            a and b and not c and d for a, b, c, d in zip(above, below, above[1:], below[1:], strict=False)
        )
        repeats = len({cell for cell in below if cell}) < sum(map(bool, below))
        # pandas writes the upper heading over every column that it spans.
        pairs = list(zip(above, below, strict=True))
        spans = spans or (repeats and len(set(pairs)) == len(pairs) and all(above[1:]) and upper < at)
        stacked = upper == at or (repeats and sum(map(bool, above)) > 1)
        if spans and stacked and not any(map(_is_data, above + below)):
            names, group = [], ""
            for over, under in zip(above, below, strict=True):
                group = over or group
                names.append(f"{group if under else over} {under}".strip())
            return names, upper + 2
    return top[at], at + 1


def _check_dates_across(table: Table, row: int) -> None:
    """Among dates that run across a table, a column of counts whose heading is not a date would be lost."""
    dated = date_headings([column.name for column in table.columns])
    for position in sorted(set(range(dated[0], len(table.columns))) - set(dated)) if dated else ():
        column = table.columns[position]
        if column.share(looks_like_number) < 0.5:
            continue
        if column.name[:1].isdecimal() and column.heading.role == "value" and not column.heading.says_total:
            statement = f"'{shorten(column.name)}' is not a date, as the headings beside it are."
            remedy = "Correct it."
        elif not column.name and position < dated[-1]:
            statement = "has counts with no date above them."
            remedy = "Give each date one column, and each measure a row."
        else:
            continue
        place = f"row {row}, column {position + 1}"
        raise refusal(Fault.MALFORMED, statement, remedy, place=place, row=row, value=column.name)


def _without_overflow(table: Table) -> list[Column]:
    """Remarks to the right of the last heading are harmless; numbers mean that cells have shifted."""
    width = max(index for index, column in enumerate(table.columns) if column.name) + 1
    if table.separator is not None:
        spilt = np.zeros(len(table), dtype=bool)
        if width < len(table.columns):
            spilt = table.columns[width].where(looks_like_number)
        if table.separator == "," and table.columns[width - 1].heading.words & _REMARKS:
            spilt |= table.columns[width - 1].where(lambda text: len(text) == 3 and text.isdecimal())
        if spilt.any():
            spilt &= np.any([column.where(_is_data) for column in table.columns[:width]], axis=0)
        if spilt.any():
            raise refusal(
                Fault.MALFORMED,
                "has more cells than there are headings.",
                "Add the missing heading, or put quotation marks round any cell that holds the separator, "
                'as in "1,234".',
                place=table.row(int(spilt.argmax())),
                row=int(table.row_numbers[spilt.argmax()]),
            )
    return table.columns[:width]


def _check_short_rows(table: Table, ends_empty: Bools, count_cells: Callable[[], list[int]]) -> None:
    """A row that lacks a cell may lack one in the middle, which moves the rest to the wrong columns."""
    if not 0 < ends_empty.sum() < len(table) or len(table.columns) < 3:
        return
    lengths = count_cells()
    if len(lengths) < table.row_numbers[-1]:
        return
    length = np.array(lengths)[table.row_numbers - 1]
    short = np.flatnonzero((length > 1) & (length < len(table.columns)))
    before_a_column_was_added = len(short) > 1 and short[-1] == len(short) - 1
    if before_a_column_was_added or len(short) > max(1, _FEW_SHORT_ROWS * len(table)):
        return
    for row in short.tolist():
        cells = [column.text(row) for column in table.columns[: length[row]]]
        fits_the_end = looks_like_number(cells[-1]) == table.columns[-1].mostly(looks_like_number)
        if cells[-1] and fits_the_end and any(map(_is_data, cells)) and not is_summary(cells[0]):
            raise refusal(
                Fault.MALFORMED,
                f"has {len(cells)} cells under {len(table.columns)} headings, so its values may be in the "
                "wrong columns.",
                "Add a separator where the cell is missing.",
                place=table.row(row),
                row=int(table.row_numbers[row]),
                cells=len(cells),
                headings=len(table.columns),
            )
