"""Open a table's ledger, and enter the rows that `where` and `place` leave out."""

from dataclasses import dataclass, replace

import numpy as np

from calib.base.arrays import Bools
from calib.data.layout.place_columns import main_column, main_places
from calib.data.layout.table_layout import Layout
from calib.data.ledger import Fate, Ledger
from calib.data.meaning.places import NIGERIA, is_state, is_total, is_unknown, place_key
from calib.data.options import PLACE, ReadOptions
from calib.data.selection.donors import FEWEST_DONORS, donated, rough_times
from calib.data.selection.regions import Region, region_of
from calib.data.selection.where import rows_where, values_asked
from calib.data.tables.column import Column


@dataclass(frozen=True)
class Origin:
    """Where a table came from."""

    label: str
    name: str
    """The file's and sheet's own names, which may be all that says what the table holds."""
    measure: str | None = None
    place: str | None = None
    """What the catalogue says that it holds."""


@dataclass(frozen=True, eq=False)
class Sharing:
    """The rows whose cases are to be shared among the values of a column, since they have none."""

    column: Column
    known: Bools
    unknown: Bools


@dataclass(frozen=True, eq=False)
class Selection:
    layout: Layout
    ledger: Ledger
    region: Region
    kept: Bools
    """The rows of any place that `where` leaves."""
    sharing: Sharing | None
    typed: Layout
    """Before any blanks were filled in."""


def selection_of(layout: Layout, is_empty: Bools, origin: Origin, options: ReadOptions) -> Selection:
    table = layout.table
    ledger = Ledger.of(origin.label, table.row_numbers, layout.timing.end, bool(layout.people))
    ledger = ledger.entering(Fate.EMPTY, is_empty)
    if layout.people:
        ledger = ledger.entering(Fate.NOTE, ~layout.is_entry)
    typed, sharing = layout, _sharing(layout, options)
    if sharing and layout.people:
        layout, ledger = _filled_in(layout, sharing), ledger.entering(Fate.SHARED, sharing.unknown)
    kept = rows_where(layout.table, options.where)
    region = _region(layout, origin, options)
    ledger = ledger.entering(Fate.NO_PLACE, _in_no_group(layout, options) & region.rows)
    ledger = ledger.entering(Fate.FILTERED, ~kept)
    if region.column:
        names = region.column.column
        ledger = ledger.entering(Fate.NO_PLACE, _in_no_place(layout, region) & ~region.rows)
        is_note = names.where(is_total) | (~layout.is_entry & ~names.is_filled)
        ledger = ledger.entering(Fate.NOTE, is_note & ~region.rows)
    return Selection(layout, ledger.entering(Fate.OTHER_PLACE, ~region.rows), region, kept, sharing, typed)


def _region(layout: Layout, origin: Origin, options: ReadOptions) -> Region:
    place, places = options.place, main_places(layout.places)
    if layout.people:  # A list is read whole, unless a place within it is asked for.
        is_nationwide = place and place_key(place) == place_key(NIGERIA) and any(map(is_state, places))
        place = "all" if not place or is_nationwide else place
    elif place is None and len(places) > 1 and any(values_asked(c.column, options) for c in layout.places):
        place = "all"
    titled = " ".join([origin.name, layout.table.title, *options.column])
    return region_of(place, layout.places, len(layout.table), titled, origin.place)


def _in_no_place(layout: Layout, region: Region) -> Bools:
    """The rows that could be the region's, had their place been filled in."""
    assert region.column
    main = main_column(layout.places)
    unknown = region.column.column.where(is_unknown) & layout.is_entry
    if region.column is main:
        return unknown
    # In a table of counts, a country's row with no province is the country's own.
    beside = np.isin(main.column.codes, main.column.codes[region.rows]) | main.column.where(is_unknown)
    return unknown & beside & bool(layout.people)


def _in_no_group(layout: Layout, options: ReadOptions) -> Bools:
    """The rows that `where` leaves out only because their place, age or sex is unknown."""
    found = np.zeros(len(layout.table), dtype=bool)
    for heading, values in options.where.items():
        column = layout.table.column(heading, "where")
        is_of_groups = column.heading.role in ("place", "stratum") or column.is_called(
            options.share_out or ""
        )
        if is_of_groups and not any(map(is_unknown, values)):
            others = {key: each for key, each in options.where.items() if key != heading}
            found |= column.where(is_unknown) & rows_where(layout.table, others)
    return found & layout.is_entry


def _sharing(layout: Layout, options: ReadOptions) -> Sharing | None:
    if options.share_out == PLACE and not layout.table.has(PLACE):
        column = main_column(layout.places).column if layout.places else None
    else:
        column = layout.table.column(options.share_out, "share_out") if options.share_out else None
    if column is None:
        return None
    others = {key: each for key, each in options.where.items() if not column.is_called(key)}
    among = layout.is_entry & rows_where(layout.table, others)
    unknown = among & column.where(is_unknown)
    known = among & ~unknown & ~column.where(is_total)
    is_possible = unknown.any() and known.sum() >= FEWEST_DONORS and np.isfinite(layout.timing.end).any()
    return Sharing(column, known, unknown) if is_possible else None


def _filled_in(layout: Layout, sharing: Sharing) -> Layout:
    column, known, unknown = sharing.column, sharing.known, sharing.unknown
    times, codes = rough_times(layout.timing.end), column.codes.copy()
    codes[unknown] = donated(times[unknown], times[known], codes[known])
    filled = Column(column.name, column.texts, codes)
    places = [replace(each, column=filled) if each.column is column else each for each in layout.places]
    return replace(layout, table=layout.table.with_column(column, filled), places=places)
