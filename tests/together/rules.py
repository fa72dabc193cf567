"""What must agree between the commands, whatever the features. Each rule is one function.

A rule names the steps after which it is checked, and is checked only if they gave a result.
"""

import shutil
import tomllib
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np

import calib
from tests.together.commands import run_command
from tests.together.draft import GROUP, summed
from tests.together.features import LATE_TERMS
from tests.together.outputs import numbers_in, section_rows, stored_name, strict_json, summary_of, table_in

RULES: dict[str, list[Callable]] = defaultdict(list)  # By the step that they follow.


def rule(*steps):
    def register(function):
        for step in steps:
            RULES[step].append(function)
        return function

    return register


@rule("fit", "update")
def every_case_is_fitted(work):
    fitted = table_in(work.run / "data.csv").groupby("series")["count"].sum()
    for name, table in work.draft.fit["observe"].items():
        rows = summed(work.draft.known_on(name, work.day))
        if table.get("kind") == "level":
            rows = rows[(rows["day"] % table.get("every", 1) == 0) | (rows["day"] == rows["day"].max())]
        for group, own in rows.groupby(GROUP) if GROUP in rows else [(None, rows)]:
            series, total = stored_name(name, group), own[table.get("column", "count")].sum()
            # Only a part of a week whose reports editions show to be incomplete may be left out.
            total -= sum(
                each["count"] or 0 for each in _left_out(work, series) if "unfinished" in each["reason"]
            )
            found = fitted.get(series, 0)
            assert np.isclose(found, total), f"{series} adds up to {found:g}, and its file to {total:g}"


def _left_out(work, series):
    rows = strict_json((work.run / "run.json").read_text(encoding="utf-8"))["rows"]
    return rows[series]["left_out"] if work.draft.has("revised") and series in rows else []


@rule("fit", "update")
def every_row_is_accounted_for(work):
    fitted, accounts = table_in(work.run / "data.csv"), summary_of(work.run)["rows"]
    for name, table in work.draft.fit["observe"].items():
        account, rows = accounts.get(name), len(table_in(Path(f"{name}.csv")))
        own = fitted[(fitted["series"] == name) | fitted["series"].str.startswith(f"{name}[")]
        if own.empty:
            continue
        reasons = {each["reason"]: each["rows"] for each in account["left_out"]}
        assert account["read"] == rows == account["counted"] + sum(reasons.values()), f"{name}: {account}"
        assert "in no period" not in reasons, f"{name} lost rows for no reason: {account}"
        if table.get("kind") != "level" and not table.keys() & {"out_of", "interval"}:
            assert np.isclose(account["total"], own["count"].sum()), f"{name}: {account}"


@rule("fit")
def a_late_term_is_a_flow_like_any_other(work):
    if not work.draft.has("late_term"):
        return
    source = next(name for name, term in LATE_TERMS.items() if term in work.draft.texts["model.toml"])
    flows = tomllib.loads(calib.as_flows("model.toml"))["flows"].values()
    late = [(flow.get("from"), flow.get("to")) for flow in flows if "after(20)" in str(flow)]
    assert late == [(source, "R")], f"the flows with after(20) are {late}, not one from {source} to R"


@rule("show")
def show_prints_the_summary(work):
    assert strict_json(work.answers["show"].output) == summary_of(work.run), "they differ"


@rule("forecast")
def a_copied_run_forecasts_the_same(work):
    printed = table_in(work.answers["forecast"].output)
    again = calib.load(shutil.copytree(work.run, "copy")).forecast()
    assert np.allclose(again["value"], printed["value"]), "the copy's forecast differs"


@rule("validate")
def validate_fits_what_it_simulated(work):
    """Against other data, the true values would be far less likely than any draw."""
    rows = table_in(Path("validation/ranks.csv")).query("quantity == 'log-likelihood'")
    assert (rows["truth"] > rows["lower"]).any(), "the truth is less likely than the draws every time"


@rule("backtest")
def a_backtest_is_scored_against_the_data(work):
    draft = work.draft
    if draft.has("daily", "days_in_weeks"):  # Their rows are not the periods that are scored.
        return
    rows = summed(draft.known_on(draft.series, draft.last_end))
    counts = {(str(draft.moment(row["day"])), row.get(GROUP)): row["count"] for _, row in rows.iterrows()}
    scores = table_in(Path("backtest/scores.csv")).dropna(subset="observed")
    for _, row in scores[scores["target"].str.endswith(draft.series)].iterrows():
        key = (str(row["target_end_date"]).removesuffix(".0"), row["place"] if draft.populations else None)
        assert row["observed"] == counts.get(key), f"{key} is {row['observed']}, not {counts.get(key)}"


@rule("report")
def the_report_shows_the_forecast(work):
    if "forecast" not in work.answers:
        return
    table = table_in(work.answers["forecast"].output)
    medians = table[table["output_type_id"] == 0.5]
    rows = section_rows(work.run / "report.html", "Forecast")
    assert len(rows) == len(medians), f"the report has {len(rows)} forecasts of {len(medians)}"
    for end, printed in medians.groupby(medians["target_end_date"].astype(str)):
        shown = sorted(numbers_in(row[2])[0] for row in rows if row[1].removeprefix("day ") == end)
        # The report has three digits, or whole counts.
        agree = len(shown) == len(printed) and np.allclose(shown, sorted(printed["value"]), 0.006, 0.5)
        assert agree, f"for {end} the report has {shown}, and the forecast {sorted(printed['value'])}"


@rule("scenario")
def a_change_in_one_group_does_less_than_in_all(work):
    flags = work.draft.flags["scenario"]
    if "--group" not in flags:
        return
    at = flags.index("--group")
    run_command("scenario", work.run, "--weeks", 4, "--out", "everywhere", *flags[:at], *flags[at + 2 :])
    one, every = (table_in(Path(folder, "daily.csv"))["scenario"] for folder in ("scenario", "everywhere"))
    assert not np.allclose(one, every, rtol=1e-9), "it does just what it would do in all the groups"
