"""Make a wide table long, so that one reader serves every layout."""

from collections import Counter
from dataclasses import replace

import numpy as np

from calib.data.headings import heading_of
from calib.data.numbers import looks_like_number
from calib.data.options import ReadOptions
from calib.data.places import is_state, is_total, place_key, words_of
from calib.data.table import Column, Table, date_headings
from calib.errors import InputError, shorten


def long_form(table: Table, options: ReadOptions, any_place: bool = False) -> Table:
    """One row for each date and place. With `any_place`, headings that mean nothing else are places."""
    if "dates" not in table.reshaped:
        dated = [table.columns[i] for i in date_headings([column.name for column in table.columns])]
        table.reshaped["dates"] = (
            _stacked(table, "date", [column.name for column in dated], {"": list(dated)}, dated)
            if dated
            else replace(table, columns=list(map(_filled_down, table.columns)), reshaped={})
        )
    table = table.reshaped["dates"]
    counts = list(filter(_may_be_a_place, table.columns))
    places = [_place_in(column.name) for column in counts]
    asked = options.place and place_key(options.place) in {place_key(place) for place in places if place}
    nameless = sum(map(bool, places)) > 1 and not any(column.heading.measure for column in counts)
    if options.column or not (
        asked or (any_place and nameless) or 2 * sum(map(is_state, places)) > len(counts)
    ):
        return table
    if "places" not in table.reshaped:
        table.reshaped["places"] = _places_stacked(table, counts, places)
    return table.reshaped["places"]


def _may_be_a_place(column: Column) -> bool:
    if is_state(column.name):
        return column.share(looks_like_number) > 0.5 or not column.sample
    return column.heading.role == "value" and column.share(looks_like_number) > 0.5


def _place_in(name: str) -> str:
    """The place in a heading such as "Lagos" or "Lagos deaths"."""
    heading = heading_of(name)
    if is_state(name) or (not heading.measure and (is_total(name) or heading.kind != "cumulative")):
        return name if heading.rest or is_total(name) else ""
    return " ".join(heading.rest).title()


def _places_stacked(table: Table, counts: list[Column], places: list[str]) -> Table:
    found = [
        (" ".join(word for word in words_of(column.name) if word not in words_of(place)), place, column)
        for place, column in zip(places, counts, strict=True)
        if place
    ]
    ((_, key), times), *_ = Counter((measure, place_key(place)) for measure, place, _ in found).most_common(1)
    if times > 1:
        place = next(place for place in places if place_key(place) == key)
        raise InputError(
            f"has {times} columns for {shorten(place)}. Keep one, or choose with `column` (--column)."
        )
    names = list(dict.fromkeys(place for _, place, _ in found))
    blank = Column("", [""], np.zeros(len(table), dtype=np.int64))
    groups = {measure: [blank] * len(names) for measure, _, _ in found}
    for measure, place, column in found:
        groups[measure][names.index(place)] = column
    return _stacked(table, "place", names, groups, counts)


def _stacked(
    table: Table, key: str, labels: list[str], groups: dict[str, list[Column]], used: list[Column]
) -> Table:
    """Each group's columns end to end, beside a new column `key` that holds their `labels`."""
    stacked = set(used)
    kept = [column for column in table.columns if column not in stacked]
    if key == "date":  # Any other numbers, such as a total for the row, are not counts by date.
        kept = [c for c in kept if c.heading.role != "date" and c.share(looks_like_number) <= 0.5]
    columns = [replace(column, codes=np.tile(column.codes, len(labels))) for column in kept]
    columns.append(Column(key, labels, np.repeat(np.arange(len(labels)), len(table))))
    for name, parts in groups.items():
        joined = Column.of(name, np.concatenate([np.array(c.texts, dtype=object)[c.codes] for c in parts]))
        columns.append(joined)
    return replace(table, columns=columns, row_numbers=np.tile(table.row_numbers, len(labels)), reshaped={})


def _filled_down(column: Column) -> Column:
    """A place written once at the top of its block of rows, as merged cells are saved."""
    if column.heading.role != "place" or not column.text(0) or all(map(str.strip, column.texts)):
        return column
    written = column.where(str.strip)
    if 2 * written.sum() > len(written) or np.bincount(column.codes[written]).max() > 1:
        return column
    return replace(column, codes=column.codes[np.maximum.accumulate(written * np.arange(len(written)))])
