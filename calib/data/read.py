"""Read one series from a user's file."""

import hashlib
import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calib.data.catalogue import entry_named
from calib.data.options import ReadOptions
from calib.data.places import canonical_place, is_state
from calib.data.series import Series
from calib.errors import InputError, suggest
from calib.locations import shipped_folder
from calib.text import decode

Source = Any
_DEFAULTS = ReadOptions()
_COLUMNS = {
    "doses": "total_vaccinations",
    "first_doses": "people_vaccinated",
    "completed_courses": "people_fully_vaccinated",
}


def _load(source: Source, base: Path) -> tuple[pd.DataFrame, tuple[tuple[str, str], ...]]:
    if isinstance(source, list | tuple):
        (source,) = source
    if isinstance(source, pd.DataFrame):
        return source, ()
    path = shipped_folder("data") / f"{source}.csv" if entry_named(str(source)) else base / source
    if not path.is_file():
        raise InputError("is neither a file nor a name in the catalogue. Check the path.", source)
    raw = path.read_bytes()
    return pd.read_csv(io.StringIO(decode(raw))), ((str(source), hashlib.sha256(raw).hexdigest()),)


def places_in(source: Source, options: ReadOptions = _DEFAULTS, base: Path = Path()) -> list[str]:
    return [name for name in _load(source, base)[0] if is_state(name)]


def read_series(
    source: Source,
    options: ReadOptions = _DEFAULTS,
    *,
    base: Path = Path(),
    until: float | None = None,
    default_measure: str | None = None,
    default_level: bool | None = None,
) -> Series:
    frame, checksums = _load(source, base)
    dated, names = "date" in frame, list(frame.columns[1:])
    measure = options.measure or default_measure or "cases"
    wanted = [options.column, canonical_place(options.place or ""), _COLUMNS.get(measure), measure]
    wanted += [f"cumulative_{measure}", names[0] if len(names) == 1 else None]
    column = next((name for name in wanted if name in names), None)
    if column is None:
        raise InputError(f"has no column for '{measure}'. {suggest(measure, names)}", source)
    frame = frame.dropna(subset=[column])
    time = pd.to_datetime(frame["date"]).to_numpy("datetime64[D]").astype(int) + 1 if dated else frame["day"]
    end, value = np.asarray(time, float), frame[column].to_numpy(float)
    if until is not None:
        end, value = end[end <= until], value[end <= until]
    running = column.startswith(("cumulative", "total", "people")) or is_state(column)
    kind = options.kind or ("cumulative" if running else "level" if default_level else "new")
    if kind == "level" or column == "in_bed":
        return Series(end, end, value, True, dated, f"{source}, {column}", (), checksums)
    begin = np.append(2 * end[0] - end[1], end[:-1])
    counts = np.diff(value, prepend=0) if kind == "cumulative" else value
    return Series(begin, end, counts, False, dated, f"{source}, {column}", (), checksums)
