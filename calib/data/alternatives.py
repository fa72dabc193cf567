"""What each reading setting could be, for one file."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from calib.base.errors import InputError
from calib.data.meaning.classes import CaseClass, class_of
from calib.data.meaning.dates import looks_like_date
from calib.data.meaning.numbers import looks_like_number
from calib.data.options import ReadOptions
from calib.data.read import Source, places_in, sheets_of
from calib.data.tables.table import TIME_ROLES

MOST_VALUES = 60  # A column with more holds names or measurements, and does not sort rows into kinds.
MOST_OFFERED = 500


def alternatives(source: Source, options: ReadOptions) -> dict[str, list[str]]:
    """For `sheet`, `column`, `date_column`, `where` and `place`. A file that cannot be read has none."""
    found: dict[str, Any] = {key: [] for key in ("sheet", "column", "date_column", "where", "place")}
    with suppress(InputError):
        found["sheet"] = [each.name for each in sheets_of(source, ReadOptions(), Path()) if each.name]
        for column in (each for sheet in sheets_of(source, options, Path()) for each in sheet.table.columns):
            if column.heading.role in TIME_ROLES or column.mostly(looks_like_date):
                found["date_column"].append(column.name)
                continue
            is_numeric = column.mostly(looks_like_number)
            if is_numeric or column.mostly(lambda text: class_of(text) > CaseClass.UNTESTED):
                found["column"].append(column.name)
            if 1 < len(column.texts) <= (2 if is_numeric else MOST_VALUES):
                found["where"] += [
                    f"{column.name}={text.strip()}" for text in sorted(column.texts) if text.strip()
                ]
        found["place"] = places_in(source, options)
    return {key: [*dict.fromkeys(filter(None, each))][:MOST_OFFERED] for key, each in found.items()}
