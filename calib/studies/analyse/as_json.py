"""An analysis as the content of a JSON file."""

from collections.abc import Mapping, Sequence
from typing import Any

from calib.base.errors import InputError
from calib.base.files import plain
from calib.model.display.flows import flow_rows
from calib.model.notation import Text
from calib.studies.analyse.properties import Properties


def record(
    found: Properties,
    grid: Mapping[str, Sequence[float] | None] | Sequence[str] | None = None,
    bifurcation: str | None = None,
    taylor: int | None = None,
) -> dict[str, Any]:
    content: dict[str, Any] = {
        "format": 1,
        "model": found.model.title,
        "notes": found.notes,
        "parameters": found.model.values,
        **found.numbers,
        "routes": found.routes.to_dict(),
        "formulas": {number: _formula(found, number) for number in ("R0", "Rc")},
        "disease_free": found.disease_free,
        "equilibria": found.equilibria,
        "checks": found.checks,
        "sensitivity": found.sensitivity,
        "thresholds": found.thresholds,
    }
    if found.published:
        content["published"] = found.published
    if found.model.is_inferred:
        headings, *rows = flow_rows(found.model)
        content["flows"] = [dict(zip(headings, row, strict=True)) for row in rows]
    try:
        content["bifurcation"] = found.bifurcation(bifurcation)
    except InputError as error:
        content["bifurcation"] = {"direction": None, "reason": error.problem}
    if grid:
        table = found.grid(grid)
        axes = {"rows": table.index, "columns": table.columns}
        content["grid"] = {key: {"parameter": axis.name, "values": list(axis)} for key, axis in axes.items()}
        content["grid"]["Rc"] = table.to_numpy()
    if taylor is not None:
        content["taylor"] = {name: list(row) for name, row in found.taylor(taylor).iterrows()}
    if found.is_posterior:
        content |= {"converged": found.converged, "draws": found.draws, "chances": found.chances}
        groups = found.intervals.groupby("group", sort=False)
        content["intervals"] = {group: rows.droplevel("group").to_dict("index") for group, rows in groups}
    return plain(content)


def _formula(found: Properties, number: str) -> dict[str, Any]:
    try:
        formula = found.formula(number)
    except InputError as error:
        return {"total": None, "reason": error.problem}
    write = Text(found.model).write
    return {
        "total": write(formula.total),
        "routes": {name: write(term) for name, term in formula.routes.items()},
        "where": {name.name: write(body) for name, body in formula.where.items()},
    }
