"""What a run found: posterior.nc, the report, and summary.json."""

import io
import json
import sys
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from calib.data.places import canonical_place
from calib.predict.fitted import Fitted
from calib.report.run_view import RunView
from calib.runs.estimation import FORECASTING, Outcome, stream
from calib.runs.folder import SUMMARY, as_json, write
from calib.runs.record import FORMAT, Record, read_checked, reading

POSTERIOR, REPORT = "posterior.nc", "report.html"


def write_results(folder: Path, record: Record, outcome: Outcome) -> None:
    """Finish a run. Until the last line, it is still unfinished and can be resumed."""
    buffer = io.BytesIO()
    with _local_locks():
        xr.DataTree.from_dict(dict(outcome.fitted.groups)).to_netcdf(buffer, engine="h5netcdf")
    checksums = {POSTERIOR: write(folder / POSTERIOR, buffer.getvalue())}
    inputs = record.inputs
    title = inputs.setup.file.title or inputs.name
    title += f" ({canonical_place(inputs.overrides.place)})" if inputs.overrides.place else ""
    heading = {"format": FORMAT, "name": inputs.name, "title": title}
    window = {"start": inputs.setup.clock.label(0), "end": inputs.setup.clock.last_day(inputs.horizon)}
    details = {"data": _data_used(record), "update": record.update, "checksums": checksums}
    text = as_json(heading | window | outcome.summary | details)
    try:
        write_pages(folder, view_of(record, outcome.fitted, json.loads(text)))
    except OSError:
        raise
    except Exception:
        # A fault in drawing would recur on every resume, and must not cost the fit.
        write(folder / SUMMARY, text)
        raise
    write(folder / SUMMARY, text)


def write_pages(folder: Path, view: RunView) -> None:
    from calib.report.run_page import run_files

    for name, content in run_files(view).items():
        write(folder / name, content)


def view_of(record: Record, fitted: Fitted, summary: dict[str, Any]) -> RunView:
    forecasting = partial(stream, record.seed, FORECASTING)
    return RunView(fitted, summary, record.id, record.created, record.versions, record.history, forecasting)


def read_fitted(folder: Path, record: Record, summary: Mapping[str, Any]) -> Fitted:
    raw = read_checked(folder, POSTERIOR, summary["checksums"])
    with reading(folder, POSTERIOR), xr.open_datatree(io.BytesIO(raw), engine="h5netcdf") as tree:
        return Fitted(record.inputs, {name: node.to_dataset().load() for name, node in tree.children.items()})


def _local_locks() -> AbstractContextManager[Any]:
    """With Dask about, xarray would ask its scheduler to lock a file that is only in memory, and fail."""
    dask = sys.modules.get("dask")
    return dask.config.set(scheduler="synchronous") if dask else nullcontext()


def _data_used(record: Record) -> dict[str, Any]:
    return {
        name: {
            "source": series.label,
            "place": series.place,
            "periods": len(series.value),
            "findings": [{"kind": each.kind, "message": each.message} for each in series.findings],
        }
        for name, series in record.inputs.series.items()
    }
