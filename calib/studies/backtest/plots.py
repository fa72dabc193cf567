"""A backtest's forecasts against the reports, and its scores over time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calib.render.style import BLUE, GREY, INK, ORANGE, VERMILION, new_figure, plain_ticks, styled

MOST_PANELS = 4  # Horizons that fit on one page.


@styled()
def plot_forecasts(scores: pd.DataFrame, split: Any) -> Figure:
    """One series' forecasts, each at the date that it was for, with a panel for each horizon."""
    known = np.sort(scores["horizon"].unique())
    horizons = known[np.unique(np.linspace(0, len(known) - 1, MOST_PANELS).round().astype(int))]
    size = (7.5, 1.1 + 1.7 * len(horizons))
    figure, panels = new_figure(len(horizons), size=size, sharex=True, sharey=True)
    target = scores["target"].iloc[0]
    for axes, horizon in zip(panels, horizons, strict=True):
        part = scores[scores["horizon"] == horizon]
        days, missed = part["target_end_date"], ~part["in_95"]
        for low, high, alpha, label in (("q0.025", "q0.975", 0.18, "95%"), ("q0.25", "q0.75", 0.35, "50%")):
            axes.fill_between(days, part[low], part[high], color=BLUE, alpha=alpha, lw=0, label=label)
            if len(part) == 1:
                axes.vlines(days, part[low], part[high], color=BLUE, alpha=alpha, lw=8)
        axes.plot(days, part["q0.5"], color=BLUE, lw=1.1, label="Median")
        axes.plot(days[~missed], part["observed"][~missed], "o", color=INK, ms=2.5, label="Reported")
        axes.plot(days[missed], part["observed"][missed], "D", color=VERMILION, ms=3.5, label="Outside 95%")
        if not scores["converged"].all():
            _mark_unconverged(axes, days[~part["converged"]], part["q0.5"][~part["converged"]])
        unit = {"wk": "week", "mo": "month"}.get(target.split()[0], "period")
        axes.set_title(f"{horizon} {unit}{'s' if horizon > 1 else ''} ahead")
        _time_axis(axes, scores, split)
    _value_axis(panels[0], scores[["q0.025", "observed"]].min().min(), scores["q0.975"].max())
    figure.supylabel(target, fontsize="medium")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return figure


@styled()
def plot_scores(scores: pd.DataFrame, split: Any) -> Figure:
    means = scores.groupby("origin")[["wis", "baseline_wis", "converged"]].mean()
    figure, (axes,) = new_figure(size=(7.5, 3.4))
    axes.plot(means.index, means["wis"], "o-", color=BLUE, ms=3, label="Model")
    axes.plot(means.index, means["baseline_wis"], "s--", color=ORANGE, ms=3, label="Last-value baseline")
    doubtful = means[means["converged"] < 1]
    if len(doubtful):
        _mark_unconverged(axes, doubtful.index, doubtful["wis"])
    _time_axis(axes, scores, split)
    axes.set(title="Mean over horizons; lower is better", xlabel="Origin", ylabel="Weighted interval score")
    axes.set_ylim(bottom=0)
    plain_ticks(axes.yaxis)
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def _mark_unconverged(axes: Axes, days: Any, values: Any) -> None:
    axes.plot(days, values, "x", color=INK, ms=7, label="Not converged")


def _time_axis(axes: Axes, scores: pd.DataFrame, split: Any) -> None:
    if scores["origin"].dtype.kind == "M":
        locator = dates.AutoDateLocator(minticks=3, maxticks=9)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    if split is not None and scores["origin"].min() < split <= scores["target_end_date"].max():
        axes.axvline(split, color=GREY, lw=0.8, ls=":")


def _value_axis(axes: Axes, low: float, high: float) -> None:
    """Logarithmic if waves and troughs would not both show otherwise."""
    if low > 0 and high > 30 * low:
        axes.set_yscale("log")
    elif low == 0 and high > 300:
        axes.set_yscale("symlog", linthresh=1, linscale=0.4)
        axes.set_ylim(bottom=0)
    plain_ticks(axes.yaxis)
