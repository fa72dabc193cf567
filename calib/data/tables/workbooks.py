"""Read the sheets of a spreadsheet's workbook."""

import io
import re
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import PurePosixPath
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np

from calib.base.errors import Fault, InputError, refusal
from calib.data.tables import limits
from calib.data.tables.column import cell_text
from calib.data.tables.table import Table, table_from

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,8})"[^>/]*>')
_ERROR_CELL = re.compile(
    rb'<c r="([A-Z]{1,3})(\d{1,8})"[^>]* t="e"[^>/]*>(?:<f[^>]*/>|<f[^<]*</f>)?<v>([^<]+)'
)

_Errors = dict[tuple[int, int], str]
"""The text of each cell such as #REF!, by row and column from 0."""


def worksheets(raw: bytes, archive: zipfile.ZipFile | None) -> dict[str, Callable[[], Table]]:
    """What loads each sheet, by its name. `archive` is `raw` opened, if that is a zip."""
    import python_calamine as calamine

    errors = _errors_by_sheet(archive) if archive else {}

    def load(name: str) -> Table:
        try:
            rows = _rows(workbook.get_sheet_by_name(name))
        except calamine.CalamineError:
            raise _unreadable() from None
        columns = [np.array(list(map(cell_text, cells)), dtype=object) for cells in zip(*rows, strict=True)]
        for (row, column), text in errors.get(name, {}).items():
            if row < len(rows) and column < len(columns):
                columns[column][row] = text
        return table_from(columns, None)

    try:
        workbook = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
    except calamine.CalamineError:
        raise _unreadable() from None
    return {name: partial(load, name) for name in workbook.sheet_names}


def _unreadable() -> InputError:
    return refusal(
        Fault.UNREADABLE,
        "is not a workbook that can be read; it may have a password.",
        "Save the table as CSV or xlsx.",
    )


def _rows(sheet: "CalamineSheet") -> list[list]:
    try:
        return sheet.to_python(skip_empty_area=False)
    except OverflowError:
        readable = 0
        with suppress(OverflowError):
            for _ in sheet.iter_rows():
                readable += 1
        raise refusal(
            Fault.MALFORMED,
            "has a number that is formatted as a time, and is too large to be one. Format it as a number.",
            place=f"row {readable + 1}",
            row=readable + 1,
        ) from None


def _errors_by_sheet(archive: zipfile.ZipFile) -> dict[str, _Errors]:
    """calamine gives an error as an empty cell, which would pass for a missing report."""
    paths = [path for path in archive.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", path)]
    by_file = {PurePosixPath(path).name: _scan(archive, path) for path in paths}
    if not any(by_file.values()):
        return {}
    try:
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet")
    except (KeyError, ElementTree.ParseError):
        raise _unreadable() from None
    by_link = {link.get("Id"): by_file.get(PurePosixPath(link.get("Target", "")).name, {}) for link in links}
    return {
        sheet.get("name", ""): by_link.get(link, {})
        for sheet in sheets
        for attribute, link in sheet.items()
        if attribute.endswith("}id")
    }


def _scan(archive: zipfile.ZipFile, path: str) -> _Errors:
    """A sheet's errors. Its extent is checked too: one stray cell makes calamine allocate all between."""
    rows, letters, errors = 0, set(), {}
    with archive.open(path) as file:
        while chunk := file.read(1 << 24):
            filled = _FILLED_CELL.findall(chunk)
            letters |= {column for column, _ in filled}
            rows = max(rows, int(filled[-1][1]) if filled else 0)
            for column, row, text in _ERROR_CELL.findall(chunk) if b't="e"' in chunk else ():
                errors[int(row) - 1, _column_number(column) - 1] = text.decode(errors="replace")
    limits.check_shape(rows, max(map(_column_number, letters), default=0))
    return errors


def _column_number(letters: bytes) -> int:
    """A is 1, and AA is 27."""
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
