"""What a backtest found: its scores by horizon, and what to make of them."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from calib.base.errors import Fault, refusal
from calib.base.findings import Finding, warning
from calib.base.voices import Option
from calib.base.words import counted
from calib.posterior.verdict import APPROXIMATE, NOT_CONVERGED
from calib.render.result import Chart, Result, result_of
from calib.render.text_tables import cell_text
from calib.studies.backtest.plots import plot_forecasts, plot_scores

FEW_ORIGINS = 10  # With fewer, one wave decides the score.
LEAST_COVERAGE = 0.88  # Of 95% intervals: about two standard errors below that, over 40 origins.
_MEANS = {
    "wis": "wis",
    "baseline_wis": "baseline_wis",
    "cover_50": "in_50",
    "cover_95": "in_95",
    "baseline_50": "baseline_in_50",
    "baseline_95": "baseline_in_95",
    "log_wis": "log_wis",
    "baseline_log_wis": "baseline_log_wis",
}


def backtest_result(
    title: str,
    scores: pd.DataFrame,
    hub: pd.DataFrame,
    origins: pd.DataFrame,
    split: Any,
    approximate: bool,
    skipped: list[Finding],
) -> Result:
    """`scores` has a row for each forecast. One that lacks either score counts for neither side."""
    usable = scores.dropna(subset=["wis", "baseline_wis"]).reset_index(drop=True)
    if usable.empty:
        raise refusal(
            Fault.UNSUITED,
            "no forecast could be scored: the baseline needs earlier weeks, and the score a whole report "
            "after the origin.",
            "Choose a later date, or a series with regular reports.",
            place=Option("first"),
        )
    table = _table(usable, split)
    totals = table[table["horizon"] == "all"]
    findings = [*skipped, *_fit_warnings(origins), *_score_warnings(totals, scores, usable, approximate)]
    first, last = map(cell_text, origins["origin"].agg(["min", "max"]))
    places, count = _by_place(usable), usable["place"].nunique()
    conclusions = [
        # The whole comes first, and the early weeks, on which settings are chosen, last.
        *map(_sentence, totals[::-1].sort_values("target", kind="stable").itertuples()),
        *([f"The table is of {count} places together. `places` has each."] if count > 1 else []),
        f"{len(origins)} origins, from {first} to {last}; {origins['converged'].sum()} converged.",
        "`wis` is the mean weighted interval score, and lower is better. `ratio` is `wis` over the "
        "baseline's, and `log_ratio` is that for log(1 + count). `cover_50` and `cover_95` are the coverage: "
        "the share of reports in those intervals.",
    ]
    details = {"origins": origins, "scores": usable, "forecasts": hub, "places": places}
    converged = bool(origins["converged"].all())
    return result_of(
        f"Backtest: {title}", table, conclusions, findings, details, converged, _charts(usable, split)
    )


def _table(scores: pd.DataFrame, split: Any) -> pd.DataFrame:
    parts = {"all": scores}
    if split is not None:
        early, day = scores["target_end_date"] < split, cell_text(pd.Series([split]).iloc[0])
        if early.any() and not early.all():
            parts = {f"before {day}": scores[early], f"from {day}": scores[~early], **parts}
    rows = []
    for target in scores["target"].unique():
        for period, part in parts.items():
            chosen = part[part["target"] == target]
            for horizon, group in [*chosen.groupby("horizon"), ("all", chosen)] if len(chosen) else []:
                row = {"target": target, "period": period, "horizon": str(horizon), "n": len(group)}
                rows.append(row | {name: float(group[column].mean()) for name, column in _MEANS.items()})
    table = pd.DataFrame(rows)
    table.insert(6, "ratio", table["wis"] / table["baseline_wis"])
    table["log_ratio"] = table.pop("log_wis") / table.pop("baseline_log_wis")
    return table


def _by_place(scores: pd.DataFrame) -> pd.DataFrame:
    table = pd.concat(
        {place: _table(own, None) for place, own in scores.groupby("place", sort=False)}, names=["place"]
    )
    return (
        table[table["horizon"] == "all"]
        .drop(columns=["period", "horizon"])
        .reset_index(0)
        .reset_index(drop=True)
    )


def record_sentence(scores: pd.DataFrame, approximate: bool) -> str:
    """For a forecast to quote. Empty if nothing was scored."""
    usable = scores.dropna(subset=["wis", "baseline_wis"])
    if usable.empty:
        return ""
    table, (first, last) = _table(usable, None), map(cell_text, usable["origin"].agg(["min", "max"]))
    found = " ".join(map(_sentence, table[table["horizon"] == "all"].itertuples()))
    origins, how = usable["origin"].nunique(), " by least squares" if approximate else ""
    chance = " So few origins leave much to chance." if origins < FEW_ORIGINS else ""
    return (
        f"This fit was backtested{how} from {counted(origins, 'origin')}, {first} to {last}. {found}{chance}"
    )


def _subject(row: Any) -> str:
    return row.target if row.period == "all" else f"{row.target}, {row.period}"


def _sentence(row: Any) -> str:
    def against(ratio: float) -> str:
        return f"{abs(1 - ratio):.0%} {'better' if ratio < 1 else 'worse'}"

    on_logs = f", and {against(row.log_ratio)} on the log scale" if row.log_ratio >= 0 else ""
    verdict = (
        f"the score is {against(row.ratio)} than the baseline's{on_logs}"
        if row.baseline_wis > 0
        else "the series never changed, so the baseline was exact"
    )
    return (
        f"{_subject(row)}: {verdict}. Coverage is {row.cover_50:.0%} for the 50% intervals, and "
        f"{row.cover_95:.0%} for the 95% intervals."
    )


def _fit_warnings(origins: pd.DataFrame) -> Iterator[Finding]:
    failed = origins["failure"] != ""
    if days := [*map(cell_text, origins["origin"][~origins["converged"] & ~failed])]:
        yield NOT_CONVERGED.found(
            f"{len(days)} of {len(origins)} origins did not converge: {', '.join(days)}. They are scored, "
            "since leaving out hard weeks would make the model look better.",
            "Raise `budget` under [sampler].",
            origins=days,
        )
    if days := [*map(cell_text, origins["origin"][failed])]:
        statement = (
            f"{len(days)} of {len(origins)} origins could not be fitted, and are not scored: "
            f"{', '.join(days)}. The first: {origins['failure'][failed].iloc[0]}"
        )
        yield warning("failed origins", statement, origins=days)


def _score_warnings(
    totals: pd.DataFrame, scores: pd.DataFrame, usable: pd.DataFrame, approximate: bool
) -> Iterator[Finding]:
    for row in totals.itertuples():
        if row.cover_95 < LEAST_COVERAGE:
            statement = (
                f"{_subject(row)}: the coverage of the 95% intervals is only {row.cover_95:.0%}, so they "
                "are too narrow."
            )
            yield warning(
                "low coverage", statement, "Try a larger `step_sd`, or closer knots.", coverage=row.cover_95
            )
    if left_out := len(scores) - len(usable):
        statement = (
            f"{left_out} of {len(scores)} forecasts are not scored, as their period's reports are missing "
            "or incomplete, or the baseline had too few weeks to go on."
        )
        yield warning("not scored", statement, count=left_out)
    if usable["origin"].nunique() < FEW_ORIGINS:
        yield warning("few origins", f"With under {FEW_ORIGINS} origins, these scores may be due to chance.")
    if approximate:
        yield APPROXIMATE.found(
            "These forecasts are approximate, from best fits.", ("Leave out ", Option("method"), ".")
        )


def _charts(scores: pd.DataFrame, split: Any) -> dict[str, Chart]:
    charts = {}
    for index, (target, part) in enumerate(scores.groupby("target", sort=False)):
        largest = part.groupby("place")["observed"].sum().idxmax()
        where = f" in {largest}" if scores["place"].nunique() > 1 else ""
        suffix = f"-{str(target).split()[-1]}" if index else ""
        charts[f"forecasts{suffix}"] = Chart(
            f"Forecasts of {target}{where}, and the reports",
            "For each horizon, the forecasts' medians and intervals over time, with the reports as dots.",
            partial(plot_forecasts, part[part["place"] == largest], split),
        )
        charts[f"scores{suffix}"] = Chart(
            f"Scores for {target}, by origin",
            "The weighted interval score of the model and of the baseline at each origin.",
            partial(plot_scores, part, split),
        )
    return charts
