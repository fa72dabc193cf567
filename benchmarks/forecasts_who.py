"""Backtest `calib new`'s file on WHO's weekly COVID-19 cases, from 2021 to February 2022.

    python benchmarks/forecasts_who.py WHO_WEEKLY.csv [METHOD[:MEMBER] [DRAW | COUNTRY ...]]

DRAW 1, the default, is Nigeria and twelve countries drawn by a seed, and 2 is twelve more. The baseline is
that of calib 1.0, whose spread is that of past changes over the same horizon. With a MEMBER, such as
`least-squares:trend`, that one forecasts alone.
"""

import sys
import tempfile

import numpy as np
import pandas as pd
import tomlkit

import calib
from calib.posterior.projection import QUANTILES
from calib.studies.backtest.scoring import weighted_interval_score as score

FIRST, LAST = "2021-01-03", "2022-02-27"
NO_LIMIT = 1e9  # As a population. Reported cases use up few of any country's people.


def drawn(weekly, draw):
    """From those with 50,000 cases, and with some in every week from June 2020."""
    steady = (weekly.sum() >= 50_000) & (weekly["2020-06":] > 0).all()
    left, random = {*weekly.columns[steady]} - {"Nigeria"}, np.random.default_rng(1)
    for _ in range(draw):
        left -= {*(names := random.choice(sorted(left), 12, replace=False))}
    return ["Nigeria"] * (draw == 1) + sorted(names)


def first_baseline(past, horizon):
    changes = past.diff(horizon).dropna().to_numpy()
    return np.maximum(past.iloc[-1] + np.quantile(np.append(changes, -changes), QUANTILES), 0)


def backtested(cases, method):
    """A row for each forecast."""
    frame = pd.DataFrame({"week ending": cases.index, "new cases": cases.to_numpy()})
    with tempfile.TemporaryDirectory() as folder:
        people = 213e6 if cases.name == "Nigeria" else NO_LIMIT
        fit = calib.new(folder, data=frame, population=people, disease="covid-19")
        method, _, member = method.partition(":")
        if member:
            file = tomlkit.parse(fit.read_text(encoding="utf-8"))
            file["forecast"]["members"] = [member]
            fit.write_text(tomlkit.dumps(file), encoding="utf-8")
        result = calib.backtest(fit, first=FIRST, every=14, method=method, cores=1, progress=False)
    scores, past = result.details["scores"], cases["2020-03-22":]
    simple = np.array([first_baseline(past[: row.origin], row.horizon) for row in scores.itertuples()])
    observed, origins = scores["observed"].to_numpy(), result.details["origins"]
    return scores.assign(
        simple=score(observed, simple),
        log_simple=score(np.log1p(observed), np.log1p(simple)),
        settled=origins["converged"].mean(),
    )


def show(name, rows):
    counts, logs = rows["wis"].sum() / rows["simple"].sum(), rows["log_wis"].sum() / rows["log_simple"].sum()
    held, settled = rows["in_95"].mean(), rows["settled"].mean()
    print(f"| {name} | {len(rows)} | {settled:.0%} | {counts:.2f} | {logs:.2f} | {held:.0%} |", flush=True)
    return counts


def main(path, method="mcmc", first="1", *others):
    table = pd.read_csv(path, parse_dates=["Date_reported"], keep_default_na=False, na_values=[""])
    weekly = table.pivot(index="Date_reported", columns="Country", values="New_cases")[:LAST]
    print(
        "| country | forecasts | converged | counts | log scale | 95% coverage |\n|---|--:|--:|--:|--:|--:|"
    )
    found, ratios = {}, {}
    for name in drawn(weekly, int(first)) if first.isdigit() else (first, *others):
        found[name] = backtested(weekly[name].dropna(), method)
        ratios[name] = show(name, found[name])
    if others := [name for name in found if name != "Nigeria"]:
        show("The others, pooled", pd.concat(found[name] for name in others))
        print(f"Their mean ratio on counts is {np.mean([ratios[name] for name in others]):.2f}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
