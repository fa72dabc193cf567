"""What a batch found: one table, and what to make of it."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from calib.report.batch_plots import plot_forest
from calib.report.result import Chart, Result
from calib.report.words import Summary, figure

FAILED, UNCONVERGED, UNINFORMED, NO_R0, POOR = "failed", "not converged", "uninformed", "no R0", "poor fit"
MOST_SEED_ERRORS = 5
"""How many Monte Carlo errors may lie between two seeds' means of R0."""
_MEANINGS = {
    UNCONVERGED: "Not converged, so no R0 is given",
    UNINFORMED: "The data did not inform R0, so none is given",
    POOR: "The model fits poorly, so R0 is doubtful",
}


@dataclass(frozen=True)
class Member:
    """One fit of a batch."""

    fit: str
    place: str
    seed: int
    count: float = math.nan
    """Of the first series: the total of counts, or the highest level."""
    folder: Path | None = None
    summary: Summary | None = None
    failure: str = ""
    reused: bool = False
    supersedes: bool = False
    """Whether it has an earlier run that no longer serves."""

    @property
    def verdict(self) -> str:
        if self.summary is None:
            return FAILED
        faults = {
            UNCONVERGED: not self.summary["converged"],
            NO_R0: (self.summary["R0"] or {}).get("median") is None,
            UNINFORMED: self.summary["checks"].get("r0_uninformed"),
            POOR: self.summary["checks"].get("poor_fit"),
        }
        return next((name for name, found in faults.items() if found), "")

    @property
    def r0(self) -> dict[str, Any]:
        """Empty unless it may be shown."""
        return self.summary["R0"] if self.summary and self.verdict in ("", POOR) else {}


def batch_result(members: Sequence[Member], own_start: bool) -> Result:
    table = pd.DataFrame(map(_row, members))
    if (table["count"].dropna() % 1 == 0).all():
        table["count"] = table["count"].astype("Int64")
    varying = [key for key in ("place", "fit", "seed") if table[key].nunique() > 1] or ["fit"]

    def name(member: Member) -> str:
        parts = {"place": member.place, "fit": member.fit, "seed": f"seed {member.seed}"}
        return " ".join(parts[key] for key in varying).strip()

    warnings = [f"{name(each)} failed: {each.failure}" for each in members if each.verdict == FAILED]
    for verdict, meaning in _MEANINGS.items():
        if names := [name(each) for each in members if each.verdict == verdict]:
            warnings.append(f"{meaning}: {', '.join(names)}. `calib show` on a run gives the reasons.")
    warnings += [
        f"{name(first)} and {name(second)} differ in R0 by more than Monte Carlo error, so use neither. "
        "Look for separate peaks in their pairs plots."
        for first, second in _disagreeing(members)
    ]
    if others := sum(bool(each.summary and each.summary["warnings"]) for each in members if not each.verdict):
        warnings.append(f"Of the fits with no note, {others} had lesser warnings. `calib show` gives them.")
    start = "Each place's window starts at its first cases, and R0 is for that day (`start`)."
    alt = "R0 for each place, as a median with its 95% interval. The table has the same numbers."
    return Result(
        f"R0 from a batch of {len(members)} fit{'s' * (len(members) > 1)}",
        table,
        [_range_sentence(members, name), *([start] if own_start else []), _work_sentence(members)],
        warnings,
        {"runs": pd.DataFrame(map(_details, members))},
        not any(each.verdict in (FAILED, UNCONVERGED) for each in members),
        {"r0": Chart("R0 by place", alt, partial(plot_forest, table))},
    )


def _row(member: Member) -> dict[str, Any]:
    summary = member.summary or {}
    ends = {"R0": "median", "lower": "lower", "upper": "upper"}
    return {
        "place": member.place,
        "fit": member.fit,
        "seed": member.seed,
        "start": summary.get("start"),
        "count": member.count,
        **{column: member.r0.get(key, math.nan) for column, key in ends.items()},
        "note": member.verdict,
    }


def _details(member: Member) -> dict[str, Any]:
    summary = member.summary or {}
    return {
        "place": member.place,
        "fit": member.fit,
        "seed": member.seed,
        "folder": None if member.folder is None else str(member.folder),
        "warnings": member.failure or " ".join(summary["warnings"]),
    }


def _range_sentence(members: Sequence[Member], name: Callable[[Member], str]) -> str:
    sound = sorted((each for each in members if not each.verdict), key=lambda each: each.r0["median"])
    if not sound:
        return "No fit gave an R0 that can be relied on."
    low, high = (f"{figure(each.r0['median'])} ({name(each)})" for each in (sound[0], sound[-1]))
    if len(sound) == 1:
        return f"R0 is {low}. `lower` and `upper` bound its 95% credible interval."
    overlap = max(each.r0["lower"] for each in sound) <= min(each.r0["upper"] for each in sound)
    return (
        f"Among the {len(sound)} fits with no note, R0 runs from {low} to {high}. "
        "`lower` and `upper` bound its 95% credible interval."
        + " The intervals all overlap, so do not read the order as a ranking."
        * overlap
    )


def _work_sentence(members: Sequence[Member]) -> str:
    counts = Counter("failed" if each.failure else "kept" if each.reused else "fitted" for each in members)
    sentence = f"Fitted now: {counts['fitted']}. Already done: {counts['kept']}. Failed: {counts['failed']}."
    if again := sum(each.supersedes and not each.failure for each in members):
        sentence += (
            f" Fitted again, as the fit file, model or data changed or the run was damaged: {again}. "
            "The earlier runs are kept."
        )
    return sentence


def _disagreeing(members: Sequence[Member]) -> list[tuple[Member, Member]]:
    groups: dict[tuple[str, str], list[Member]] = {}
    for each in members:
        if each.r0.get("mcse"):
            groups.setdefault((each.fit, each.place), []).append(each)
    pairs = []
    for group in groups.values():
        for first, second in itertools.combinations(group, 2):
            error = math.hypot(first.r0["mcse"], second.r0["mcse"])
            if abs(first.r0["mean"] - second.r0["mean"]) > MOST_SEED_ERRORS * error:
                pairs.append((first, second))
                break
    return pairs
