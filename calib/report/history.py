"""How R0 and the latest Rt have moved from run to run."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from calib.checks.phrases import listed
from calib.report import words
from calib.report.drawing import mark_one, panels
from calib.report.result import Chart, Result
from calib.report.style import BLUE, VERMILION, styled

Entry = dict[str, Any]
MOST_LABELS = 6
_NUMBERS = {"R0": "R0", "Rt": "Rt on each run's last day"}


def history_result(title: str, entries: Sequence[Entry]) -> Result:
    """`entries` are the runs' headline results, the oldest first."""
    names = [name for name in _NUMBERS if any(_with_interval(entry, name) for entry in entries)]
    rows = [
        {"run": entry["folder"], "made": entry["created"][:10], "data to": entry["end"]}
        | {
            label: _with_interval(entry, name).get(key, np.nan)
            for name in names
            for key, label in (("median", name), ("lower", f"{name} 2.5%"), ("upper", f"{name} 97.5%"))
        }
        | {"converged": bool(entry["converged"])}
        for entry in entries
    ]
    table, usable = pd.DataFrame(rows), [entry for entry in entries if entry["converged"]]
    conclusions = [sentence for name in names if (sentence := _movement(usable, name))]
    failed = [entry["folder"] for entry in entries if not entry["converged"]]
    quick = [
        entry["folder"]
        for entry in usable
        if entry["R0"] and entry["R0"]["median"] and not entry["R0"]["r_hat"]
    ]
    warnings = [f"Do not use the numbers of {listed(failed)}, which did not converge."] if failed else []
    warnings += (
        [f"The posterior was not sampled in {listed(quick)}, so any intervals are approximate."]
        if quick
        else []
    )
    if doubted := [entry["folder"] for entry in usable if entry["doubted"]]:
        warnings.append(f"In {listed(doubted)}, the model fitted poorly or the data did not inform R0.")
    chart = Chart(
        "Each run's median and 95% interval." + " A cross marks a run that did not converge." * bool(failed),
        f"{listed(names or ['Nothing'])} in each of {len(entries)} runs. {' '.join(conclusions)}",
        partial(_plot, table, names),
    )
    return Result(
        f"{title}: {len(entries)} run{'s' * (len(entries) > 1)}",
        table,
        conclusions,
        warnings,
        converged=bool(entries[-1]["converged"]),
        _charts={"history": chart} if names else {},
    )


def _with_interval(entry: Entry, name: str) -> Entry:
    """Empty for a best fit with no standard errors too, whose median is not the best fit."""
    return entry[name] if entry[name] and entry[name]["lower"] is not None else {}


def _movement(entries: Sequence[Entry], name: str) -> str:
    said = [
        f"{words.interval(entry[name])} {'on' if name == 'Rt' else 'with data to'} {entry['end']}"
        for entry in entries
        if _with_interval(entry, name)
    ]
    if len(said) < 2:
        return f"{name} was {said[0]}." if said else ""
    return f"{name} was {said[-1]}, and {said[-2]} in an earlier run."


@styled()
def _plot(table: pd.DataFrame, names: list[str]) -> Figure:
    """Runs are evenly spaced, since several may end on one day."""
    figure, axes = panels([_NUMBERS[name] for name in names])
    order = np.arange(len(table))
    ticks = order[:: -int(np.ceil(len(order) / MOST_LABELS))]
    labels = [
        end if end.startswith("day") else f"{(day := pd.Timestamp(end)).day} {day:%b}\n{day.year}"
        for end in table["data to"].iloc[ticks]
    ]
    for each, name in zip(axes, names, strict=True):
        for kept, colour, marker in ((table["converged"], BLUE, "o"), (~table["converged"], VERMILION, "x")):
            rows = table[kept]
            each.vlines(order[kept], rows[f"{name} 2.5%"], rows[f"{name} 97.5%"], color=colour, linestyle="-")
            each.plot(order[kept], rows[name], color=colour, marker=marker, markersize=5, linestyle="")
        mark_one(each)
        each.set_xticks(ticks, labels)
        each.set(xlim=(-0.6, len(order) - 0.4), ylim=(0, 1.05 * each.get_ylim()[1]))
    return figure
