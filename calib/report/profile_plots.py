"""The figure of `calib profile`."""

import math

import pandas as pd
from matplotlib.figure import Figure

from calib.report.style import BLUE, FAINT, VERMILION, new_figure, plain_ticks, styled


@styled()
def plot_profiles(table: pd.DataFrame, curves: pd.DataFrame, threshold: float) -> Figure:
    rows = list(table[table["parameter"].isin(curves["parameter"])].itertuples())
    across = 2 if len(rows) == 4 else min(3, len(rows))
    down = math.ceil(len(rows) / across)
    figure, panels = new_figure(down, across, size=(8.5, 0.7 + 2.3 * down), sharey=True)
    for axes, row in zip(panels, rows, strict=False):
        curve = curves[curves["parameter"] == row.parameter]
        axes.plot(curve["value"], curve["fall"], "o-", color=BLUE, markersize=3, label="Profile")
        axes.axhline(threshold, color=VERMILION, linestyle="--", label="Ends of its 95% interval")
        axes.axvspan(row.posterior_lower, row.posterior_upper, color=FAINT, label="95% posterior interval")
        axes.set(title=f"{row.parameter}: {row.profile}", ylim=(-0.15, 2 * threshold))
        axes.grid(False)
        if 0 < 10 * curve["value"].min() < curve["value"].max():
            axes.set_xscale("log")
            axes.locator_params(axis="x", numticks=4)
        else:
            axes.locator_params(axis="x", nbins=4)
        plain_ticks(axes.xaxis)
    for axes in panels[::across]:
        axes.set_ylabel("Fall in log-likelihood")
    for axes in panels[len(rows) :]:
        axes.remove()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
