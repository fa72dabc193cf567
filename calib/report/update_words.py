"""What an update changed, in words and tables."""

from typing import Any

import pandas as pd

from calib.data.series import count_text
from calib.report.words import Summary, interval, table_text

MOST_LISTED = 8


def change_sentences(summary: Summary) -> list[str]:
    """For each series, what was added, revised and is gone."""
    sentences = []
    for name, changes in summary["update"]["changes"].items():
        parts = [_counted(kind, rows) for kind, rows in changes.items() if rows]
        sentences.append(f"{name}: {'; '.join(parts) or 'no change'}.")
    return sentences


def forecast_sentences(summary: Summary) -> list[str]:
    sentences = []
    for name, rows in summary["update"]["forecast"].items():
        above = sum(row["observed"] > row["upper"] for row in rows)
        below = sum(row["observed"] < row["lower"] for row in rows)
        missed = "".join(
            f", {count} {side} it" for count, side in ((above, "above"), (below, "below")) if count
        )
        inside = len(rows) - above - below
        sentences.append(
            f"{name}: {inside} of {len(rows)} new periods fell inside the earlier 95% forecast{missed}."
        )
    return sentences


def forecast_check_table(summary: Summary) -> pd.DataFrame:
    """The first few new periods of each series, beside what the parent run expected."""
    rows = [
        (name, row["period"], count_text(row["observed"]), interval(row), round(row["percentile"]))
        for name, checked in summary["update"]["forecast"].items()
        for row in checked[:MOST_LISTED]
    ]
    return pd.DataFrame(rows, columns=["series", "period", "observed", "forecast (95%)", "percentile"])


def before_and_after(summary: Summary) -> pd.DataFrame:
    before = summary["update"]["before"]
    old, new = (
        {key: each[key] for key in ("R0", "Rt") if each[key]} | each["parameters"]
        for each in (before, summary)
    )
    rows = [
        (
            "latest Rt" if name == "Rt" else name,
            *(
                interval(each[name]) if each.get(name, {}).get("lower") is not None else "-"
                for each in (old, new)
            ),
        )
        for name in new | old
    ]
    return pd.DataFrame(rows, columns=["", "before (95%)", "after (95%)"])


def update_text(summary: Summary) -> str:
    """Empty for a run that has no parent."""
    if not summary["update"]:
        return ""
    parent, checked = summary["update"]["parent"], forecast_check_table(summary)
    blocks = [
        "\n".join(
            [
                f"Changes since run {parent['folder']}, which ended on {parent['end']}",
                *change_sentences(summary),
            ]
        )
    ]
    if len(checked):
        blocks.append("\n".join([table_text(checked), *forecast_sentences(summary)]))
    return "\n\n".join([*blocks, table_text(before_and_after(summary))])


def unchanged_sentence(summary: Summary, end: object) -> str:
    """`end` is the fit file's, if that is what closed the window."""
    limit = "" if end is None else f" The fit file ends on {end}; to go further, give --until."
    return f"Nothing changed in the data up to {summary['end']}, so there is no new run.{limit}"


def _counted(kind: str, rows: list[dict[str, Any]]) -> str:
    count = f"{len(rows):,} period{'s' if len(rows) > 1 else ''} {kind}"
    if kind != "revised":
        first, last = rows[0]["period"].split(" to ")[0], rows[-1]["period"].split(" to ")[-1]
        return f"{count} ({first if first == last else f'{first} to {last}'})"
    largest = sorted(rows, key=lambda row: -abs(row["after"] - row["before"]))[:3]
    listed = ", ".join(
        f"{row['period']}: {count_text(row['before'])} became {count_text(row['after'])}" for row in largest
    )
    return f"{count} ({'most of all ' if len(rows) > 3 else ''}{listed})"
