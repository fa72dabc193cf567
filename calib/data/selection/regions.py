"""Choose the rows of a table that belong to a place."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations

import numpy as np
import pandas as pd

from calib.base.arrays import Bools, Floats
from calib.base.errors import question, refusal, shorten, suggest
from calib.base.findings import Finding, note, warning
from calib.data.meaning.dates import looks_like_date
from calib.data.meaning.headings import COUNTRY_WORDS, SITE_WORDS, heading_of
from calib.data.meaning.numbers import is_blank, looks_like_number
from calib.data.meaning.places import (
    NIGER_REPUBLIC,
    NIGERIA,
    are_alike,
    canonical_place,
    is_state,
    is_total,
    is_unassigned,
    place_key,
    state_populations,
    words_of,
)
from calib.data.messages import DataFault, bare_key, key, where_option
from calib.data.tables.column import Column
from calib.data.tables.table import Table

_NEIGHBOURS = {"Algeria", "Burkina Faso", "Cameroon", "Chad", "Ghana", "Libya", "Mali", "Senegal", "Togo"}
_REGULAR = 0.8  # A place listed on a smaller share of dates comes and goes, so its last row means little.
_TALLIES = 0.3  # With this share of numbers or lists, a column counts places and does not name them.


@dataclass(frozen=True, eq=False)
class PlaceColumn:
    column: Column
    dated: Bools
    """The rows that have a date. The others are totals, notes and repeated headings."""

    @cached_property
    def of_countries(self) -> bool:
        """By its heading or, failing that, by the company that Niger keeps in it."""
        words = self.column.heading.words
        names = {canonical_place(text) for text in self.column.texts}
        if words & COUNTRY_WORDS:
            return True
        if any(is_state(name) and name != "Niger" for name in names) or words & {"state", "states"}:
            return False
        # Our World in Data heads its countries "location" or "Entity".
        return bool(names & {NIGERIA, *_NEIGHBOURS} or ("Niger" in names and words & {"location", "entity"}))

    @cached_property
    def names(self) -> list[str]:
        """The canonical name of each of the column's texts."""
        names = [canonical_place(text) for text in self.column.texts]
        return [NIGER_REPUBLIC if self.of_countries and name == "Niger" else name for name in names]

    @cached_property
    def places(self) -> list[str]:
        used = np.flatnonzero(np.bincount(self.column.codes[self.dated], minlength=1))
        by_key = {place_key(self.names[code]): self.names[code] for code in used[::-1]}
        places = [name for name in by_key.values() if not is_total(name) and not is_unassigned(name)][::-1]
        return [name for name in places if name != NIGERIA] if sum(map(is_state, places)) > 1 else places

    @property
    def is_code(self) -> bool:
        return bool(self.column.heading.words & {"code", "iso", "pcode"})

    def rows_of(self, place: str) -> Bools:
        key = place_key(place)
        return np.array([place_key(name) == key for name in self.names], dtype=bool)[self.column.codes]


@dataclass(frozen=True, eq=False)
class Region:
    name: str | None
    rows: Bools
    findings: tuple[Finding, ...] = ()
    is_country: bool = False
    evidence: str = ""


def place_columns(table: Table, dated: Bools, asked: str | None = None) -> list[PlaceColumn]:
    """The columns that their headings or their names show to hold places, or that hold the place `asked`."""

    def holds_places(column: Column) -> bool:
        if column.heading.role == "place":
            # A situation report's "States affected" holds a number or a list.
            tally = column.share(lambda text: looks_like_number(text) or "," in text) > _TALLIES
            return not (tally and column.heading.words & {"states", "affected", "reporting"})
        if column.heading.role not in ("value", "id"):
            return False
        if column.heading.words & SITE_WORDS and not column.heading.measure:
            return column.share(looks_like_number) < 0.5 and column.share(looks_like_date) < 0.5
        return column.mostly(_is_nigerian)

    found = [column for column in table.columns if column.sample and holds_places(column)]
    if not found and not (first := table.columns[0]).name:
        is_data = first.share(lambda text: looks_like_number(text) or looks_like_date(text)) >= 0.5
        found = [] if is_data else [first]
    columns = [PlaceColumn(column, dated) for column in found]
    if asked is None or any(column.rows_of(asked).any() for column in columns):
        return columns
    others = [PlaceColumn(c, dated) for c in table.columns if c not in found and _holds_names(c)]
    if is_total(asked):
        unexplained = [other for other in others if other.column.heading.role == "value"]
        return columns or [other for other in unexplained if _recur(other.column)][:1]
    return columns + [c for c in others if any(c.rows_of(name).any() for name in (asked, *asked.split(",")))]


def _recur(column: Column) -> bool:
    """Whether a few names fill the column, as places do and remarks do not."""
    return 1 < len(column.texts) <= len(column.codes) / 2 and not column.where(is_blank).any()


def _holds_names(column: Column) -> bool:
    if (
        column.heading.role == "other"
        or not column.sample
        or column.mostly(lambda text: heading_of(text).measure)
    ):
        return False
    return not column.mostly(lambda text: looks_like_number(text) or looks_like_date(text))


def _is_nigerian(text: str) -> bool:
    return is_state(text) or canonical_place(text) == NIGERIA


def main_places(columns: list[PlaceColumn]) -> list[str]:
    return main_column(columns).places if columns else []


def main_column(columns: list[PlaceColumn]) -> PlaceColumn:
    """That of the places that a table is about: its countries, or if it has one, its states."""

    def rank(column: PlaceColumn) -> tuple[bool, ...]:
        country = bool(column.column.heading.words & COUNTRY_WORDS) or NIGERIA in column.places
        return len(column.places) < 2, column.is_code, not country, not any(map(is_state, column.places))

    return min(columns, key=rank)


def region_of(
    place: str | None, columns: list[PlaceColumn], rows: int, name: str, own_place: str | None
) -> Region:
    """The rows for `place`. `name` is the file's name and title, which may be all that names a place.

    `own_place` is the one that the catalogue gives.
    """
    everything = np.ones(rows, dtype=bool)
    if not columns:
        return Region(_unlisted_place(place, name, own_place), everything, evidence="the file lists no other")
    if place is not None and is_total(place):
        return Region(None, everything, evidence="all places were asked for")
    places = main_places(columns)
    wanted = place or _whole(columns)
    if wanted is None:
        if len(places) > 1 and not any((c.column.where(is_total) & c.dated).any() for c in columns):
            raise question(
                DataFault.WHICH_PLACE,
                f"holds {len(places)} places.",
                ("Set ", key("place"), " to one, or to ", '"all"', " for their sum."),
                suggest("", map(shorten, places)),
                choices=places,
            )
        return Region(None, everything, evidence="no place was asked for")
    if region := _matching(wanted, columns):
        return (
            region if place else replace(region, evidence="no place was asked for, and it covers every row")
        )
    parts = wanted.split(",")  # As in "Georgia, US".
    for chosen in permutations(columns[:6], len(parts)) if len(parts) > 1 else ():
        inside = np.all([column.rows_of(part) for column, part in zip(chosen, parts, strict=True)], axis=0)
        if inside.any():
            return Region(wanted, inside, evidence="these rows have each of its names")
    if canonical_place(wanted) == NIGERIA and (states := sum(map(is_state, places))) > len(places) / 2:
        if _whole(columns) == NIGERIA or any((c.column.where(is_total) & c.dated).any() for c in columns):
            return Region(NIGERIA, everything, evidence="the table covers all its states")
        raise refusal(
            DataFault.NOT_HERE,
            f"holds only {states} of Nigeria's 37 states and FCT.",
            ("Set ", key("place"), " to one of them, or to ", '"all"', " for their sum."),
            choices=places,
        )
    known = list(dict.fromkeys(name for c in columns if not c.is_code for name in c.places))
    # Offering Niger for Nigeria, or the reverse, would invite the very mistake.
    like = "" if _is_nigerian(wanted) or "niger" in words_of(wanted) else wanted
    advice = suggest(like, map(shorten, known))
    raise refusal(
        DataFault.NOT_HERE,
        f"has no rows for '{shorten(wanted)}'.",
        advice,
        place="place",
        name=wanted,
        choices=known,
    )


def _whole(columns: list[PlaceColumn]) -> str | None:
    """The one place that holds every row, if there is one."""
    single = [c for c in columns if len(c.places) == 1 and c.rows_of(c.places[0])[c.dated].all()]
    if single:
        best = min(single, key=lambda c: (c.is_code, not is_state(c.places[0]), c.places != [NIGERIA]))
        return best.places[0]
    for column in columns:
        states = sum(map(is_state, column.places))
        complete = states == len(state_populations()) == len(column.places)
        if complete or (states > 1 and NIGERIA in column.names):
            return NIGERIA
    return None


def _matching(place: str, columns: list[PlaceColumn]) -> Region | None:
    names = [canonical_place(place), *([NIGER_REPUBLIC] if words_of(place) == ("niger",) else [])]
    found = [(name, c, rows) for name in names for c in columns if (rows := c.rows_of(name)).any()]
    if is_state(place):  # Local government areas share names with states: there is a Nasarawa in Kano.
        of_states = [c for c in columns if c.column.heading.words & {"state", "states"}]
        if of_states and any("lga" in c.column.heading.words for _, c, _ in found):
            found = [match for match in found if match[1] in of_states]
            if not found:
                raise refusal(
                    DataFault.NOT_HERE,
                    f"has an LGA called {shorten(place)}, but not that state.",
                    f'For the LGA, add its state, as in "{shorten(place)}, {of_states[0].column.text(0)}".',
                    place="place",
                    name=place,
                )
    if not found:
        return None
    name, column, rows = max(
        found, key=lambda match: (match[2].sum(), match[1].of_countries, not match[1].is_code)
    )
    if any((other & ~rows & column.dated).any() for _, _, other in found):
        remedy = 'it with its country, as in "Georgia, US"'
        remedy = '"Niger State" or "Niger Republic"' if len(names) > 1 else remedy
        raise question(
            DataFault.WHICH_PLACE,
            f"has more than one place called '{shorten(place)}'.",
            f"Write {remedy}.",
            place="place",
            name=place,
        )
    name = column.names[column.column.codes[rows.argmax()]]
    notes = _lookalikes(name, column, rows)
    if len(names) > 1 and name == NIGER_REPUBLIC:
        notes.append(note("place", "'Niger' in this file is the country, not the Nigerian state."))
    return Region(name, rows, tuple(notes), column.of_countries, f"{column.column.quoted} holds that name")


def check_not_renamed(region: Region, columns: list[PlaceColumn], end: Floats) -> list[Finding]:
    """A place whose rows stop just as another's start, or the reverse, may have changed its name."""
    own = end[region.rows & np.isfinite(end)]
    if region.name is None or not len(own) or (own.min(), own.max()) == (np.nanmin(end), np.nanmax(end)):
        return []
    dates, notes = np.unique(end[np.isfinite(end)]), []
    if np.isin(dates[(dates >= own.min()) & (dates <= own.max())], own).mean() < _REGULAR:
        return []
    before, after = dates[dates < own.min()][-1:], dates[dates > own.max()][:1]
    for place in columns:
        column, mine = place.column, place.rows_of(region.name)
        if not mine.any():
            continue
        spans = pd.Series(end[place.dated]).groupby(column.codes[place.dated]).agg(["min", "max"])
        adjoining = spans.index[spans["min"].isin(after) | spans["max"].isin(before)]
        for other in (column.texts[code].strip() for code in adjoining):
            name = column.text(int(mine.argmax()))
            said = f"'{shorten(name)}' and '{shorten(other)}' in {column.quoted}"
            if are_alike(name, other) and not (is_state(name) and is_state(other)):
                raise question(
                    DataFault.WHICH_PLACE,
                    f"has {said}, one after the other in time.",
                    (
                        "If they are one place, leave ",
                        bare_key("place"),
                        " out and give ",
                        where_option(column.name, name, other),
                        ". If not, give just ",
                        where_option(column.name, name),
                        ".",
                    ),
                    column=column.name,
                    choices=[name, other],
                )
            if len(adjoining) == 1:
                remedy = ("If they are one place, give both to ", bare_key("where"), ".")
                notes.append(
                    warning(
                        "place",
                        f"{said} follow one another in time.",
                        remedy,
                        column=column.name,
                        places=[name, other],
                    )
                )
    return notes


def _lookalikes(name: str, column: PlaceColumn, rows: Bools) -> list[Finding]:
    """Rare spellings close to `name`. A real neighbour, such as Guinea-Bissau, has as many rows."""
    key, notes = place_key(name), []
    sizes = np.bincount(column.column.codes[column.dated], minlength=len(column.names))
    usual = min(rows.sum(), np.median(sizes[sizes > 0])) if sizes.any() else 0
    for other, size in zip(column.names, sizes, strict=True):
        if not size or _is_nigerian(other) or other == NIGER_REPUBLIC or place_key(other) == key:
            continue
        if not (is_state(name) or 2 * size < usual):
            continue
        if are_alike(name, other):
            statement = f"Rows for '{shorten(other)}' ({size:,}) are not counted as {shorten(name)}."
            remedy = "If they are the same place, correct the spelling."
            notes.append(warning("place", statement, remedy, places=[name, other], rows=int(size)))
    return notes[:5]


def _unlisted_place(place: str | None, name: str, own_place: str | None) -> str | None:
    """A table with no places in it serves the place in its name, or else Nigeria as a whole."""
    if place is None or is_total(place):
        return own_place
    words = words_of(name)
    named = {canonical_place(" ".join(words[i : i + n])) for i in range(len(words)) for n in (1, 2, 3)}
    wanted = canonical_place(place)
    if own_place:
        serves = wanted == own_place
    else:
        among_others = is_state(wanted) and sum(map(is_state, named)) > 1
        serves = (place_key(wanted) in map(place_key, named) and not among_others) or (
            wanted == NIGERIA
            and not any(is_state(one) or one.title() in _NEIGHBOURS | {NIGERIA} for one in named)
        )
    if not serves:
        raise refusal(
            DataFault.NOT_HERE,
            "has no column of places, and no cell with that name, so nothing shows that it is about "
            f"{shorten(wanted)}.",
            ("Check the spelling, or leave ", key("place"), " out."),
            name=wanted,
        )
    return wanted
