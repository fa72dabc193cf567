"""Choose the rows of a table that belong to a place."""

from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from calib.base.arrays import Bools, Floats
from calib.base.errors import question, refusal, shorten, suggest
from calib.base.findings import Finding, note, warning
from calib.data.layout.place_columns import NEIGHBOURS, PlaceColumn, is_nigerian, main_places
from calib.data.meaning.places import (
    NIGER_REPUBLIC,
    NIGERIA,
    are_alike,
    canonical_place,
    is_state,
    is_total,
    place_key,
    state_populations,
    words_of,
)
from calib.data.messages import DataFault, answer, bare_key, key

_REGULAR = 0.8  # A place listed on a smaller share of dates comes and goes, so its last row means little.


@dataclass(frozen=True, eq=False)
class Region:
    name: str | None
    rows: Bools
    findings: tuple[Finding, ...] = ()
    is_country: bool = False
    evidence: str = ""
    column: PlaceColumn | None = None
    """The one that names it, if it is a part of the table."""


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
                **_choosing_among(places),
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
            **_choosing_among(places),
        )
    known = list(dict.fromkeys(name for c in columns if not c.is_code for name in c.places))
    # Offering Niger for Nigeria, or the reverse, would invite the very mistake.
    like = "" if is_nigerian(wanted) or "niger" in words_of(wanted) else wanted
    advice = suggest(like, map(shorten, known))
    raise refusal(
        DataFault.NOT_HERE,
        f"has no rows for '{shorten(wanted)}'.",
        advice,
        place="place",
        name=wanted,
        choices=known,
    )


def _choosing_among(places: list[str]) -> dict[str, Any]:
    answers = [answer("For their sum", place="all"), *(answer(place=place) for place in places)]
    return {"choices": places, "answers": answers}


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
    evidence = f"{column.column.quoted} holds that name"
    return Region(name, rows, tuple(notes), column.of_countries, evidence, column)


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
                    answers=[
                        answer("If they are one place", where={column.name: [name, other]}, place=None),
                        answer("If they are not", where={column.name: name}, place=None),
                    ],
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
        if not size or is_nigerian(other) or other == NIGER_REPUBLIC or place_key(other) == key:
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
            and not any(is_state(one) or one.title() in NEIGHBOURS | {NIGERIA} for one in named)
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
