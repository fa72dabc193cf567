"""Find the sheets of a workbook, or the files of a zip, that hold a series."""

from pathlib import Path

from calib.base.errors import Fault, InputError, question, refusal, shorten, suggest
from calib.base.findings import Severity
from calib.base.words import some_of
from calib.data.extract import extract
from calib.data.meaning.headings import measures_named
from calib.data.meaning.places import place_key, words_of
from calib.data.messages import DataFault, answer, key, lacks_series
from calib.data.options import ReadOptions
from calib.data.periods.reports import Reports
from calib.data.reading import STATED, Choice, one_or_list
from calib.data.selection.choosing import Origin
from calib.data.sources.documents import Document
from calib.data.tables.formats import Sheet

ALL = "all"  # As a value of `sheet`, unless one has that name.
_MOST_NAMED = 3  # Sheets, in the advice to read them all.


def chosen_sheets(document: Document, options: ReadOptions) -> list[Sheet]:
    if (
        not options.sheet
        or _means_all(document, options)
        or [sheet.name for sheet in document.sheets] == [""]
    ):
        return document.sheets
    return [*dict.fromkeys(sheet for name in options.sheet for sheet in _called(document, name))]


def _means_all(document: Document, options: ReadOptions) -> bool:
    return options.sheet == (ALL,) and all(words_of(sheet.name) != (ALL,) for sheet in document.sheets)


def _called(document: Document, name: str) -> list[Sheet]:
    for spelling in (str, words_of, lambda text: words_of(Path(text).stem)):
        found = [sheet for sheet in document.sheets if spelling(sheet.name) == spelling(name)]
        if found:
            return found
    names = [sheet.name for sheet in document.sheets]
    raise refusal(
        Fault.UNKNOWN_NAME,
        f"has no sheet '{shorten(name)}'.",
        suggest(name, map(shorten, names)),
        source=document.label,
        name=name,
        choices=names,
    )


def reports_in(
    document: Document, options: ReadOptions, default_measure: str | None, default_level: bool | None
) -> list[Reports]:
    """From the one sheet that holds the series, or from each of those named that does."""
    sheets = chosen_sheets(document, options)
    found, absent = dict[str, Reports](), []
    for sheet in sheets:
        origin = origin_of(document, sheet)
        try:
            found[sheet.name] = extract(sheet.table, origin, options, default_measure, default_level)
        except InputError as error:
            if lacks_series(error):
                absent.append(error.at(origin.label))
                continue
            is_stuck = len(sheets) > 1 and error.finding.severity != Severity.QUESTION
            remedies = [("To read another sheet, set ", key("sheet"), ".")] if is_stuck else []
            raise InputError(error.finding.advising(*remedies), origin.label) from None
    if not found:
        raise max(absent, key=lambda error: error.kind == DataFault.NOT_HERE)
    most = len(sheets) if _means_all(document, options) else max(1, len(options.sheet))
    if most == 1:
        found = _likeliest(found, options)
    if len(found) > most:
        raise question(
            DataFault.WHICH_SHEET,
            f"has several sheets that could be meant: {some_of([*map(_quoted, found)])}.",
            source=document.label,
            choices=[*found],
            answers=[
                answer("To read them all", sheet=[*found] if len(found) <= _MOST_NAMED else ALL),
                *(answer(sheet=name) for name in found),
            ],
        )
    if len(document.sheets) == 1:
        return [*found.values()]
    evidence = STATED if options.sheet else "no other holds the series"
    choice = Choice("sheet", some_of([*map(_quoted, found)]), evidence, {"sheet": one_or_list([*found])})
    return [reports.choosing(choice) for reports in found.values()]


def origin_of(document: Document, sheet: Sheet) -> Origin:
    label = f"{document.label} [{shorten(sheet.name)}]" if len(document.sheets) > 1 else document.label
    # A sheet's own name outranks its file's: "Deaths" in cases.xlsx.
    name = sheet.name if measures_named(sheet.name) else f"{document.name} {sheet.name}"
    entry = document.entry
    return Origin(label, name, entry.measure, entry.place) if entry else Origin(label, name)


def _likeliest(found: dict[str, Reports], options: ReadOptions) -> dict[str, Reports]:
    """A sheet that names the place outranks one that only shares its file. A series outranks one report."""
    if options.place:
        asked = place_key(options.place)
        named = {
            name: each for name, each in found.items() if each.is_place_listed or place_key(name) == asked
        }
        found = named or found
    return {name: reports for name, reports in found.items() if len(reports.end) > 1} or found


def _quoted(name: str) -> str:
    return f"'{shorten(name)}'"
