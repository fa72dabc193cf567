"""What a batch found: one table, and what to make of it."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from calib.base.findings import Finding, Severity, warning
from calib.base.voices import command
from calib.base.words import counted, figure
from calib.posterior.summary import Entry, Summary
from calib.posterior.summary_words import whose_warnings
from calib.posterior.verdict import doubts_among
from calib.render.result import Chart, Result, result_of
from calib.studies.batch.plots import plot_forest

FAILED, NO_R0 = "failed", "no R0"
MOST_SEED_ERRORS = 5  # How many Monte Carlo errors may lie between two seeds' means of R0.


@dataclass(frozen=True)
class Member:
    """One fit of a batch."""

    fit: str
    place: str
    seed: int
    count: float = math.nan  # Of the first series: the total of counts, or the highest level.
    folder: Path | None = None
    summary: Summary | None = None
    failure: Finding | None = None
    reused: bool = False
    supersedes: bool = False  # Whether it has an earlier run that no longer serves.

    @property
    def note(self) -> str:
        """Its worst doubt; of those that hide R0, if any does."""
        if self.summary is None:
            return FAILED
        doubts = sorted(self.summary.verdict, key=lambda doubt: not doubt.hides_r0)
        return doubts[0].label if doubts else "" if self.summary.has("R0") else NO_R0

    @property
    def r0(self) -> Entry:
        """Empty unless it may be shown."""
        shown = self.summary and not self.summary.verdict.hides_r0 and self.summary.R0
        return shown or Entry()


def batch_result(members: Sequence[Member], own_start: bool) -> Result:
    rows = pd.DataFrame(map(_row, members)).astype(dict.fromkeys(("R0", "lower", "upper"), float))
    table = rows.drop(columns=["folder", "warnings"])
    if (table["count"].dropna() % 1 == 0).all():
        table["count"] = table["count"].astype("Int64")
    varying = [key for key in ("place", "fit", "seed") if table[key].nunique() > 1] or ["fit"]

    def name(member: Member) -> str:
        parts = {"place": member.place, "fit": member.fit, "seed": f"seed {member.seed}"}
        return " ".join(parts[key] for key in varying).strip()

    start = "Each place's window starts at its first cases, and R0 is for that day (`start`)."
    alt = "R0 for each place, as a median with its 95% interval. The table has the same numbers."
    return result_of(
        f"R0 from a batch of {counted(len(members), 'fit')}",
        table,
        [_range_sentence(members, name), *([start] if own_start else []), _work_sentence(members)],
        [*_findings(members, name)],
        {"runs": rows[["place", "fit", "seed", "folder", "warnings"]]},
        all(each.summary and each.summary.converged for each in members),
        {"r0": Chart("R0 by place", alt, partial(plot_forest, table))},
    )


def _findings(members: Sequence[Member], name: Callable[[Member], str]) -> Iterator[Finding]:
    for each in members:
        if each.failure:
            yield replace(each.failure.introduced(f"{name(each)} failed: "), severity=Severity.WARNING)
    yield from doubts_among((name(each), each.summary.verdict) for each in members if each.summary)
    for first, second in itertools.combinations(members, 2):
        if (first.fit, first.place) == (second.fit, second.place) and _disagree(first.r0, second.r0):
            statement = (
                f"{name(first)} and {name(second)} differ in R0 by more than Monte Carlo error, so use "
                "neither."
            )
            remedy = "Look for separate modes in their pairs plots."
            yield warning("seeds disagree", statement, remedy, runs=[name(first), name(second)])
    if runs := [name(each) for each in members if not each.note and each.summary and each.summary.warnings]:
        statement = f"Of the fits with no note, {len(runs)} had lesser warnings."
        yield warning("lesser warnings", statement, (command("show"), " gives them."), runs=runs)
    yield from whose_warnings((name(each), each.summary) for each in members if each.summary)


def _range_sentence(members: Sequence[Member], name: Callable[[Member], str]) -> str:
    sound = sorted((each for each in members if not each.note), key=lambda each: each.r0.median or 0)
    if not sound:
        return "No fit gave an R0 that can be relied on."
    low, high = (f"{figure(each.r0.median)} ({name(each)})" for each in (sound[0], sound[-1]))
    if len(sound) == 1:
        return f"R0 is {low}. `lower` and `upper` bound its 95% credible interval."
    overlap = max(each.r0.lower or 0 for each in sound) <= min(each.r0.upper or 0 for each in sound)
    return (
        f"Among the {len(sound)} fits with no note, R0 runs from {low} to {high}. "
        "`lower` and `upper` bound its 95% credible interval."
        f"{' The intervals all overlap, so do not read the order as a ranking.' if overlap else ''}"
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


def _row(member: Member) -> dict[str, Any]:
    summary, r0 = member.summary, member.r0
    return {
        "place": member.place, "fit": member.fit, "seed": member.seed, "start": summary and summary.start,
        "count": member.count, "R0": r0.median, "lower": r0.lower, "upper": r0.upper, "note": member.note,
        "folder": member.folder and str(member.folder),
        "warnings": " ".join(summary.warnings) if summary else str(member.failure),
    }  # fmt: skip


def _disagree(one: Entry, other: Entry) -> bool:
    if not (one.mean and one.mcse and other.mean and other.mcse):
        return False
    return abs(one.mean - other.mean) > MOST_SEED_ERRORS * math.hypot(one.mcse, other.mcse)
