"""The sections of a run's report that set its groups side by side."""

from collections.abc import Mapping

import pandas as pd

from calib.posterior.group_words import group_table, noun_of
from calib.render.page import fold, part, table
from calib.runs.store import RunFolder


def sections(run: RunFolder, pictures: Mapping[str, str]) -> dict[str, list[str]]:
    groups = run.summary.groups
    if not groups:
        return {}
    summary, noun = run.summary, noun_of(run.summary)
    meaning = (
        f"The {noun}s infect one another, so the Rt and R0 of each are how many one of its cases infects, in "
        f"any {noun}. It is growing if its own infections are rising."
        if summary.mixing
        else f"The {noun}s do not infect one another. Each one's R0 is for its own first day, and the Rt of "
        "all together is their mean, weighted by the number infected."
    )
    borrowed = {name: each.borrowed for name, each in groups.items() if each.borrowed is not None}
    shares = {
        name: each.share_of_transmission.median or 0
        for name, each in groups.items()
        if each.share_of_transmission
    }
    return {
        f"Each {noun}": [
            pictures.get("groups", ""),
            pictures.get("map", ""),
            meaning if summary.has("R0") else "",
            fold("As a table", table(pd.DataFrame(group_table(summary)))),
        ],
        "Who transmits": _bars(f"Each {noun}'s share of the infections caused, at the start.", shares),
        f"What each {noun} borrowed": _bars(
            f"How much of what is known of each {noun} comes from the rest. At 0% its own reports decide; at "
            "100% they add nothing to what the others show.",
            dict(sorted(borrowed.items(), key=lambda item: item[1])),
        ),
    }


def _bars(key: str, shares: Mapping[str, float]) -> list[str]:
    return (
        [key, part("bars", [(name, each, f"{each:.0%}") for name, each in shares.items()])] if shares else []
    )
