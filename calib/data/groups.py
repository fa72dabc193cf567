"""Find how a source tells groups apart: by a column, by place, by heading or by sheet."""

from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from calib.base.errors import Fault, refusal
from calib.base.words import listed
from calib.data.meaning.places import is_total, is_unassigned
from calib.data.options import PLACE, ReadOptions
from calib.data.read import Source, places_in, sheets_of
from calib.data.selection.where import value_key

Choices = dict[str, dict[str, Any]]  # For each group that has rows, the settings that take them.


def group_choices(
    source: Source, options: ReadOptions, base: Path, column: str | None, groups: Collection[str]
) -> tuple[Choices, list[str]] | None:
    """With the other groups that the source holds. None if it does not tell groups apart."""
    by_key, sheets = {value_key(name): name for name in groups}, sheets_of(source, options, base)

    def among(texts: Iterable[str]) -> dict[str, str]:
        """Each group's name as the source has it."""
        return {by_key[value_key(text)]: text for text in texts if value_key(text) in by_key}

    def others(texts: Iterable[str]) -> list[str]:
        rest = (text for text in texts if value_key(text) not in by_key)
        return [*dict.fromkeys(text for text in rest if not (is_total(text) or is_unassigned(text)))]

    def sharing(heading: str | None) -> dict[str, Any]:
        """A case in no group must still count towards the whole."""
        return {"share_out": heading} if options.share_out is None else {}

    asked = next((each for key, each in options.where.items() if key.lower() == str(column).lower()), ())
    if stated := among([options.place or "", *options.sheet, *options.column, *asked]):
        if 1 < len(stated) < len(groups):
            raise refusal(
                Fault.CONFLICT,
                f"adds up {listed(stated)}.",
                "A series is of one group, of each, or of all.",
                groups=list(stated),
            )
        return ({name: {} for name in stated}, []) if len(stated) == 1 else None
    if named := [
        sheet.table.column(column, "groups") for sheet in sheets if column and sheet.table.has(column)
    ]:
        texts = [text.strip() for each in named for text in each.texts]
        wheres = {name: {**options.where, column: (text,)} for name, text in among(texts).items()}
        if wheres or others(texts):
            return {name: {"where": where, **sharing(column)} for name, where in wheres.items()}, others(
                texts
            )
    places = [] if options.place else places_in(source, options, base)
    if found := among(places):
        return {name: {"place": text, **sharing(PLACE)} for name, text in found.items()}, others(places)
    if found := among(each.name for sheet in sheets for each in sheet.table.columns):
        return {name: {"column": (text,)} for name, text in found.items()}, []
    if found := among(sheet.name for sheet in sheets):
        return {name: {"sheet": (text,)} for name, text in found.items()}, []
    return None
