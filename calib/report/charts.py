"""Which charts a run has, and what each shows, in words."""

from functools import partial

import numpy as np

from calib.checks.phrases import listed
from calib.data.series import count_text, days_text
from calib.report import posterior_plots, run_plots, words
from calib.report.result import Chart
from calib.report.run_view import FORECAST_WEEKS, RunView


def run_charts(view: RunView) -> dict[str, Chart]:
    """Those that mean something for this run. None is drawn until it is asked for."""
    charts = {"fit": _fit(view)}
    if view.has_r0:
        charts["r0"] = Chart(
            "The dashed line is what the priors alone say of R0."
            + " The further the posterior is from it, the more the data have told us."
            * (view.has_intervals and not view.is_prior),
            f"The distribution of R0. {words.headline(view.summary)}",
            partial(posterior_plots.plot_r0, view),
        )
    if view.has_rt:
        charts["rt"] = _rt(view)
    if view.forecast is not None:
        charts["forecast"] = Chart(
            "The dotted line is the end of the data.",
            f"Recent reports, and a fan of forecasts for {FORECAST_WEEKS} weeks. The table has its numbers.",
            partial(run_plots.plot_forecast, view, view.forecast),
        )
    if names := run_plots.with_knots(view):
        charts["paths"] = Chart(
            "Parameters that change over time.",
            f"The path of {listed(names)} from {view.summary['start']} to {view.summary['end']}.",
            partial(run_plots.plot_paths, view),
        )
    if view.has_intervals:
        charts["parameters"] = Chart(
            "Each parameter's prior and posterior.",
            "A histogram for each parameter, with its prior as a dashed line.",
            partial(posterior_plots.plot_parameters, view),
        )
    if view.has_intervals and not view.is_prior and view.fitted.space.size > 1:
        charts["pairs"] = Chart(
            "The most closely tied estimates, in pairs, with their rank correlations. A narrow, slanting "
            "cloud means that the data cannot tell two apart.",
            "Scatter plots of the posterior draws, for pairs of estimates.",
            partial(posterior_plots.plot_pairs, view),
        )
    if view.summary["method"] == "mcmc":
        charts["chains"] = Chart(
            "Chains that have converged mingle, with no drift, inside the grey middle half of all draws.",
            "One line for each chain, following its median as sampling went on.",
            partial(posterior_plots.plot_chains, view),
        )
    return charts


def _fit(view: RunView) -> Chart:
    observed = view.fitted.inputs.series
    source = "the priors alone" if view.is_prior else "the fitted model"
    caption = (
        f"The bands show what {source} would expect to be reported, noise included."
        if view.has_intervals
        else "The line is the best fit."
    )
    if uneven := [words.spoken(name) for name, series in observed.items() if run_plots.is_uneven(series)]:
        caption += f" The periods of {listed(uneven)} differ in length, so their counts are drawn as rates."
        caption += " A bar spans any long one."
    peaks = []
    for name, series in observed.items():
        top = np.argmax(series.value if series.is_level else series.value / (series.end - series.begin))
        when = days_text(series.begin[top], series.end[top], series.dated)
        peaks.append(f"{words.spoken(name)} peaked at {count_text(series.value[top])} ({when})")
    alt = f"The reports over time, against {source}. As reported, {listed(peaks)}."
    return Chart(caption, alt, partial(run_plots.plot_fit, view))


def _rt(view: RunView) -> Chart:
    median = view.rt()["median"]
    first, last, low, high = map(words.figure, (median.iloc[0], median.iloc[-1], median.min(), median.max()))
    caption = "Above the dashed line at 1, the epidemic grows."
    if run_plots.with_knots(view) and not view.is_prior:
        caption += " The last days are the least certain, since their infections are not yet reported."
    alt = f"Rt over time. It starts at {first} and ends at {last}, ranging from {low} to {high}."
    return Chart(caption, alt, partial(run_plots.plot_rt, view))
