"""A run's report: the answer first, then the evidence for it."""

from collections.abc import Collection

import pandas as pd
from markupsafe import Markup

from calib.report import run_evidence, run_origins, words
from calib.report.charts import run_charts
from calib.report.page import DPI, Page, notice, part, picture, table, warnings_notice
from calib.report.run_plots import forecast_fans
from calib.report.run_view import FORECAST_WEEKS, RunView
from calib.report.style import render

__all__ = ["run_charts", "run_files", "run_fragment"]

SAVED = ("fit", "r0", "rt")
"""The plots that are kept beside the page as well."""
_IN_PAGE = (*SAVED, "forecast", "paths", "pairs")


def run_files(view: RunView) -> dict[str, bytes]:
    """report.html and the plots, by their paths in the run folder."""
    pngs, pictures = _drawn(view, _IN_PAGE if view.summary["converged"] else (*_IN_PAGE, "chains"))
    sections = {
        "": _answer(view),
        "The priors against the data" if view.is_prior else "The fit to the data": [
            pictures["fit"],
            *run_evidence.fit_to_data(view),
        ],
        "R0": [pictures["r0"], run_evidence.companions_of_r0(view)] if view.has_r0 else [],
        "Rt over time": [pictures.get("rt", "")],
        "Forecast": _forecast(view, pictures.get("forecast", "")),
        "Parameters": run_evidence.parameters(view, pictures.get("paths", ""), pictures.get("pairs", "")),
        "Sensitivity": run_evidence.sensitivity(view),
        "Diagnostics": [*run_evidence.diagnostics(view), pictures.get("chains", "")],
        "The model": run_origins.model(view),
        "The data": run_origins.data(view),
        "Changes since the last run": run_origins.changes(view),
        "To reproduce this": run_origins.reproduction(view),
    }
    plots = {f"plots/{name}.png": pngs[name] for name in SAVED if name in pngs}
    return plots | {"report.html": Page(view.summary["title"], _subtitle(view), sections).html().encode()}


def run_fragment(view: RunView) -> str:
    """For Jupyter: the answer, the fit and the parameters."""
    _, pictures = _drawn(view, ["fit"])
    sections = {"": [*_answer(view), pictures["fit"], run_evidence.parameter_list(view)]}
    return Page(view.summary["title"], _subtitle(view), sections).fragment()


def _drawn(view: RunView, names: Collection[str]) -> tuple[dict[str, bytes], dict[str, Markup]]:
    charts = {name: chart for name, chart in run_charts(view).items() if name in names}
    pngs = {name: render(chart.draw(), dpi=DPI) for name, chart in charts.items()}
    return pngs, {name: picture(pngs[name], chart.alt, chart.title) for name, chart in charts.items()}


def _subtitle(view: RunView) -> str:
    places = dict.fromkeys(series.place for series in view.fitted.inputs.series.values() if series.place)
    window = f"{view.summary['start']} to {view.summary['end']}"
    return words.capital(f"{', '.join([*places, window])}. Run on {view.created[:10]}.")


def _answer(view: RunView) -> list[str]:
    summary = view.summary
    sound = summary["converged"] and not summary["checks"].get("poor_fit")
    meanings = [
        "R0 is how many people each case infects at the start, when everyone is susceptible.",
        "Rt is how many on a given day: above 1, the epidemic grows.",
        "Brackets hold 95% intervals." * view.has_intervals,
    ]
    leads = [words.headline(summary), _rt_sentence(view)]
    sentences: list[str] = [part("lead", each) for each in leads if each]
    if sound:
        sentences.append(" ".join(filter(None, [_trend(view), words.growth_sentence(summary)])))
    trust = [_verdict(view), warnings_notice([view.without_paths(each) for each in summary["warnings"]])]
    return [
        *([*sentences, *trust] if sound else [*trust, *sentences]),
        part("aside", " ".join(meanings)) if view.has_r0 else "",
    ]


def _rt_sentence(view: RunView) -> str:
    if view.has_intervals or not view.has_rt:
        return words.rt_sentence(view.summary)
    latest = words.figure(view.rt()["median"].iloc[-1])
    return f"On {view.summary['end']}, Rt was {latest} at the best fit, with no interval."


def _trend(view: RunView) -> str:
    if not words.rt_sentence(view.summary) or view.summary["checks"].get("r0_uninformed"):
        return ""
    above = view.summary["Rt"]["above_one"]
    doubt = min(above, 1 - above)
    if doubt > 0.25:
        return "The data do not show whether the epidemic was then growing or shrinking."
    sureness = "very likely" if doubt < 0.05 else "probably"
    return f"The epidemic was then {sureness} {'growing' if above > 0.5 else 'shrinking'}."


def _verdict(view: RunView) -> Markup:
    summary, checks = view.summary, view.summary["checks"]
    if not summary["converged"]:
        return notice("bad", "Do not use these numbers: the fit did not converge.")
    if checks.get("poor_fit"):
        return notice("bad", "Do not rely on these numbers: the model fits the data poorly.")
    if view.is_prior:
        return notice("caution", "This page shows what was assumed, and no findings.")
    if checks.get("r0_uninformed"):
        return notice(
            "caution", "The fit converged, but its R0 comes from assumptions and not from the data."
        )
    if summary["method"] != "mcmc":
        return notice("caution", "This is a quick fit. Make a full one before deciding on it.")
    limits = "The numbers hold as far as the model and its assumptions do."
    return notice(
        "good",
        "The fit converged and follows the data." + " Read the warnings with it." * bool(summary["warnings"]),
        [limits],
    )


def _forecast(view: RunView, fan_chart: str) -> list[str]:
    if view.is_prior:
        return []
    if view.forecast is None:
        solved = f"the model could not be solved {FORECAST_WEEKS} weeks ahead"
        return [f"There is none, since {solved if view.has_intervals else 'this fit has no intervals'}."]
    clock, rows = view.fitted.setup.clock, []
    for name, (_, ends, fan) in forecast_fans(view, view.forecast).items():
        counts = view.fitted.setup.reporting[name].noise.counts
        for end, (lower, _, median, _, upper) in zip(ends, fan.T, strict=True):
            rows.append(
                (words.spoken(name), clock.last_day(end), words.spread(lower, median, upper, whole=counts))
            )
    levels = [series.is_level for series in view.fitted.inputs.series.values()]
    dated = "on" if all(levels) else "on, or period to" if any(levels) else "period to"
    inherited = ["The warnings above hold for this forecast too."] * bool(words.trust_warnings(view.summary))
    drifting = any(each.every for each in view.fitted.setup.estimates.values())
    return [
        warnings_notice(inherited + words.lost_warnings(view.forecast.attrs["lost"])),
        "What is likely to be reported next, if "
        + ("conditions drift about as much as the fit allows" if drifting else "conditions stay as they were")
        + ". It cannot foresee a new variant, policy or way of testing.",
        fan_chart,
        table(pd.DataFrame(rows, columns=["", dated, "forecast (95% interval)"])),
    ]
