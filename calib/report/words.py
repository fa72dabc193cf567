"""Results as plain text, for the terminal and for pages."""

import math
from typing import Any

import numpy as np
import pandas as pd

from calib.predict.fitted import DERIVED

Summary = dict[str, Any]
MOST_LOST = 0.01
"""The share of draws that may have no value before a reader is told."""
COLUMNS = ("mean", "sd", "lower", "median", "upper", "r_hat", "ess_bulk", "ess_tail", "contraction")


def figure(value: float | None) -> str:
    """Three significant digits, written as people write them."""
    if value is None or not math.isfinite(value):
        return "-"
    rounded = float(f"{value:.3g}")
    if 100 <= abs(rounded) < 1e12:
        return f"{rounded:,.0f}"
    return "0" if rounded == 0 else f"{value:#.3g}"


def interval(entry: dict[str, Any]) -> str:
    """Such as `1.59 (1.08 to 2.25)`."""
    return figure(entry["median"]) + ("" if entry["lower"] is None else f" ({_ends(entry)})")


def _ends(entry: dict[str, Any]) -> str:
    return f"{figure(entry['lower'])} to {figure(entry['upper'])}"


def spread(lower: float, median: float, upper: float, *, whole: bool = False, unit: str = "") -> str:
    """As `interval`, with no ends if they are NaN or alike. `whole` numbers have no decimals."""
    low, middle, high = (
        (str(round(value)) if whole and abs(value) < 100 else figure(value)) + unit
        for value in (lower, median, upper)
    )
    return middle if math.isnan(lower) or low == high else f"{middle} ({low} to {high})"


def chance(share: float) -> str:
    """Never 0% or 100%, which a few thousand draws cannot show."""
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def spoken(name: str) -> str:
    return name.replace("_", " ")


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def per_period(days: float) -> str:
    return {1.0: "per day", 7.0: "per week"}.get(days, f"per {days:g} days")


def headline(summary: Summary) -> str:
    """One sentence with R0 and its interval, which says so if they are not to be used."""
    entry, method = summary["R0"], summary["method"]
    if entry is None or entry["median"] is None:
        sentence = "This model has no R0." if entry is None else "R0 is not finite in this model."
    elif entry["lower"] is None:
        sentence = f"R0 is {figure(summary['optima'][0]['R0'])} at the best fit, with no interval."
    else:
        kind = {"prior": "95% prior", "least-squares": "approximate 95%"}.get(method, "95% credible")
        sentence = f"R0 is {figure(entry['median'])} ({kind} interval {_ends(entry)})."
    if not summary["converged"]:
        return f"NOT CONVERGED, do not use: {sentence}"
    if summary["checks"].get("poor_fit"):
        return f"POOR FIT, see the warnings: {sentence}"
    return f"ASSUMED, see the warnings: {sentence}" if summary["checks"].get("r0_uninformed") else sentence


def growth_sentence(summary: Summary) -> str:
    doubling, generation = summary["doubling_time"], summary["generation_time"]
    if doubling is None or generation["lower"] is None:
        return ""
    if summary["method"] == "prior":
        return f"The priors give a mean generation time of {interval(generation)} days."
    if doubling["upper"] is not None:
        pace = f"doubled every {figure(doubling['median'])} days ({_ends(doubling)})"
    else:
        pace = "was not growing" if doubling["lower"] is None else "may have been growing or shrinking"
    days = figure(generation["median"])
    return f"At the start the epidemic {pace}, with a mean generation time of {days} days."


def rt_sentence(summary: Summary) -> str:
    """Empty where there is no interval, since the median is then not the best fit's Rt."""
    entry = summary["Rt"]
    if entry is None or entry["lower"] is None or summary["method"] == "prior":
        return ""
    above = f"the chance that it was above 1 is {chance(entry['above_one'])}"
    return f"On {entry['date']}, Rt was {interval(entry)}; {above}."


def entry_table(summary: Summary) -> pd.DataFrame:
    entries = {name: summary[name] for name in DERIVED if summary[name]} | summary["parameters"]
    return pd.DataFrame.from_dict(entries, orient="index").reindex(columns=COLUMNS).astype(float)


def table_text(table: pd.DataFrame) -> str:
    """Text to the left and numbers to the right, with no index."""
    columns = []
    for name, column in table.items():
        cells = [str(name), *map(cell_text, column)]
        width, numeric = max(map(len, cells)), column.dtype.kind in "iuf"
        columns.append([each.rjust(width) if numeric else each.ljust(width) for each in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def cell_text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if value is None or isinstance(value, float):
        return figure(value)
    if pd.isna(value):
        return "-"
    return f"{value:,}" if isinstance(value, int | np.integer) else str(value).removesuffix(" 00:00:00")


def run_text(summary: Summary, every_knot: bool = False) -> str:
    """A short table and the answer. Of a long row of knots it gives the first and the last."""
    entries = {name: summary[name] for name in DERIVED if summary[name]} | summary["parameters"]
    uninformed, rows = summary["checks"].get("uninformed", []), []
    for name, entry in entries.items():
        stem, _, knot = name.removesuffix("]").partition("[")
        if knot in ("", "0") or every_knot or f"{stem}[{int(knot) + 1}]" not in entries:
            row = {"": name, "median": entry["median"], "2.5%": entry["lower"], "97.5%": entry["upper"]}
            rows.append(
                row
                | trust_columns(summary, name, entry)
                | {" ": "not informed" if name in uninformed else ""}
            )
    table = pd.DataFrame(rows).astype(dict.fromkeys(("median", "2.5%", "97.5%"), float))
    if summary.get("no_standard_errors_because"):
        table = table[["", "best fit"]].dropna()
    lines = [f"{summary['title']}, {summary['start']} to {summary['end']}", "", table_text(table), ""]
    return "\n".join(
        [*lines, *filter(None, [headline(summary), growth_sentence(summary), rt_sentence(summary)])]
    )


def trust_columns(summary: Summary, name: str, entry: dict[str, Any]) -> dict[str, Any]:
    """What a table shows beside an estimate, by the method that found it."""
    if summary["method"] == "least-squares":
        best = summary["optima"][0]
        values, errors = {"R0": best["R0"], **best["parameters"]}, summary["standard_errors"] or {}
        return {"best fit": values.get(name, math.nan), "std. error": errors.get(name, math.nan)}
    if summary["method"] != "mcmc":
        return {}
    if entry["r_hat"] is None:
        return {"R-hat": "-", "ESS": 0}
    return {"R-hat": f"{entry['r_hat']:.3f}", "ESS": int(min(entry["ess_bulk"], entry["ess_tail"]))}


def forecast_warnings(summary: Summary, table: pd.DataFrame) -> list[str]:
    return trust_warnings(summary) + lost_warnings(table.attrs["lost"])


def lost_warnings(share: float) -> list[str]:
    return [f"{share:.0%} of draws left the model's range and are left out."] if share > MOST_LOST else []


def trust_warnings(summary: Summary) -> list[str]:
    """What anything built on a run must repeat."""
    warnings = summary["warnings"][:1] if not summary["converged"] or summary["method"] != "mcmc" else []
    poor = (
        "The model fits the data poorly, so what follows from it is doubtful. `calib show` gives the reasons."
    )
    return [*warnings, poor] if summary["checks"].get("poor_fit") else warnings
