"""The Python twins of `calib data read`, `check` and `download`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.base.errors import warn
from calib.base.progress import progress_bar
from calib.base.tomlfile import validate
from calib.data.download import TIMEOUT, download
from calib.data.ledger import Fate
from calib.data.options import ReadOptions
from calib.data.reading import Kind
from calib.data.series import Series, date_of, in_brief

if TYPE_CHECKING:
    import pandas as pd

    from calib.data.read import Source
    from calib.data.tables.table import Table


def series_from(source: "Source", settings: dict[str, Any]) -> Series:
    """Read with the settings that are not None."""
    from calib.data.read import read_series

    given = {key: value for key, value in settings.items() if value is not None}
    return read_series(source, validate(given, ReadOptions, None))


def reading_as_dict(series: Series) -> dict[str, Any]:
    """The reading, with its one-line description and the account of its rows."""
    reading = asdict(series.reading) if series.reading else {}
    account = series.account
    return {"description": series.description, **reading, **({"rows": asdict(account)} if account else {})}


def rows_frame(source: "Source", series: Series) -> "pd.DataFrame":
    """The file's own rows that were left out or completed, each after its number and the reason."""
    import pandas as pd

    from calib.data.read import documents_of
    from calib.data.sheets import origin_of

    ledger, frames = series.balanced, []
    assert ledger is not None
    sheets = {
        origin_of(each, sheet).label: sheet for each in documents_of(source, Path()) for sheet in each.sheets
    }
    sources, numbers, fates = ledger.by_row()
    for index, label in enumerate(ledger.sources):
        shown, table = (sources == index) & (fates != Fate.COUNTED), sheets[label].table
        rows = np.searchsorted(table.row_numbers, numbers[shown])
        reasons = {
            "file": label,
            "row": numbers[shown],
            "reason": [Fate(each).words for each in fates[shown]],
        }
        cells = pd.DataFrame(
            [[column.text(row) for column in table.columns] for row in rows.tolist()],
            columns=_distinct(table, reasons),
        )
        frames.append(pd.concat([pd.DataFrame(reasons), cells], axis=1))
    return pd.concat(frames, ignore_index=True)


def _distinct(table: "Table", taken: Iterable[str]) -> list[str]:
    """Its headings, with a number after any that is used twice."""
    names = [*taken]
    for position, column in enumerate(table.columns, 1):
        names.append(f"{column.name} ({position})" if column.name in names else column.name)
    return names[-len(table.columns) :]


def findings_frame(series: Series) -> "pd.DataFrame":
    import pandas as pd

    def day(time: float) -> Any:
        return date_of(time - 1) if series.dated else time

    rows = []
    for found in series.findings:
        begin, end = found.begin, found.end
        days = (None, None) if begin is None or end is None else (day(min(begin + 1, end)), day(end))
        rows.append((found.kind, *days, found.message))
    frame = pd.DataFrame(rows, columns=["kind", "start", "end", "message"])
    return frame.astype(dict.fromkeys(["start", "end"], "datetime64[s]" if series.dated else "float64"))


def read_data(
    source: "Source",
    *,
    place: str | None = None,
    measure: str | None = None,
    column: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    kind: Kind | None = None,
    **settings: Any,
) -> "pd.DataFrame":
    """A series as a fit sees it: columns `start`, `end` (both inclusive) and `count`.

    The result's `attrs["reading"]` says which column, place and kind were read, and why, and its `rows`
    how many were counted. What was found and treated is in `attrs["findings"]`, and in full from
    `check_data`.

    Args:
        source: A catalogue name, a path, a DataFrame, or a list of them to join end to end.
        place: A state or country, or "all" for the sum of every place.
        measure: What is counted, such as "cases" (the default) or "deaths".
        column: The heading of the column to read, whatever it means; or several, to add them.
        where: The rows to keep, as in `{"age": "60+"}`. The rows of a list of values are added.
        kind: "new", "cumulative" or "level", if the file leaves it unclear.
        **settings: The other reading keys of a fit file, such as `date_format`, `exclude` and `gaps`.
    """
    series = series_from(
        source, dict(settings, place=place, measure=measure, column=column, where=where, kind=kind)
    )
    frame = series.to_frame()
    frame.attrs |= {"findings": in_brief(series.findings), "reading": reading_as_dict(series)}
    return frame


def check_data(
    source: "Source",
    *,
    place: str | None = None,
    measure: str | None = None,
    column: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    kind: Kind | None = None,
    rows: bool = False,
    **settings: Any,
) -> "pd.DataFrame":
    """The faults in a series and their treatments: columns `kind`, `start`, `end` and `message`.

    The result's `attrs["reading"]` says which column, place and kind were checked, and why.

    Args:
        source: A catalogue name, a path, a DataFrame, or a list of them to join end to end.
        place: A state or country, or "all" for the sum of every place.
        measure: What is counted, such as "cases" (the default) or "deaths".
        column: The heading of the column to read, whatever it means; or several, to add them.
        where: The rows to keep, as in `{"age": "60+"}`. The rows of a list of values are added.
        kind: "new", "cumulative" or "level", if the file leaves it unclear.
        rows: Whether to list instead the rows that were left out or completed, each with its reason.
        **settings: The other reading keys of a fit file, as for `read_data`.
    """
    series = series_from(
        source, dict(settings, place=place, measure=measure, column=column, where=where, kind=kind)
    )
    frame = rows_frame(source, series) if rows else findings_frame(series)
    frame.attrs["reading"] = reading_as_dict(series)
    return frame


def download_data(
    source: str, *, address: str | None = None, timeout: float = TIMEOUT, progress: bool = True
) -> Path:
    """Download a catalogue source or an address into the cache, and return the copy to use.

    If the download fails and there is an earlier copy, that is returned, with a warning.

    Args:
        source: A name from the catalogue, or a web address.
        address: Where to get a catalogue source, if its publisher has moved it.
        timeout: Seconds of silence after which an attempt is given up.
        progress: Whether to show a progress bar.
    """
    with progress_bar(progress) as advance:
        result = download(source, address=address, progress=advance, timeout=timeout)
    if result.failure:
        warn(result.failure, stacklevel=2)
    return result.path
