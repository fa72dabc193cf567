"""Bar charts of partial rank correlations and Sobol indices."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from calib.render.drawing import WIDTH, cut
from calib.render.style import BLUE, GREY, INK, SKY, VERMILION, new_figure, styled

MOST_BARS = 20  # The largest. The table has them all.


@styled()
def plot_prcc(rows: pd.DataFrame) -> Figure:
    """Of one output."""
    shown = rows.loc[rows["prcc"].abs().sort_values(kind="stable").index[-MOST_BARS:]]
    figure, (axes,) = new_figure(size=(WIDTH, 1.1 + 0.22 * len(shown)))
    y, colours = np.arange(len(shown)), [VERMILION if each > 0 else BLUE for each in shown["prcc"]]
    axes.barh(y, shown["prcc"], color=colours, tick_label=[cut(name, 20) for name in shown["parameter"]])
    axes.hlines(y, shown["prcc_lower"], shown["prcc_upper"], color=INK, linewidth=1, linestyle="-")
    axes.axvline(0, color=GREY, linewidth=0.8, linestyle="-")
    axes.grid(axis="y", visible=False)
    axes.set(xlim=(-1.03, 1.03), title=_title(rows), xlabel="Partial rank correlation, with its 95% interval")
    return figure


@styled()
def plot_sobol(rows: pd.DataFrame) -> Figure:
    shown = rows.sort_values("total", kind="stable").tail(MOST_BARS)
    figure, (axes,) = new_figure(size=(WIDTH, 1.4 + 0.3 * len(shown)))
    y = np.arange(len(shown))
    for key, label, colour, shift in (
        ("first", "Alone (first order)", SKY, 0.2),
        ("total", "With others (total)", BLUE, -0.2),
    ):
        axes.barh(y + shift, shown[key], 0.4, color=colour, label=label)
        axes.hlines(
            y + shift, shown[f"{key}_lower"], shown[f"{key}_upper"], color=INK, linewidth=1, linestyle="-"
        )
    axes.set_yticks(y, [cut(name, 20) for name in shown["parameter"]])
    axes.grid(axis="y", visible=False)
    axes.set(xlim=(0, None), title=_title(rows), xlabel="Share of the variance, with its 95% interval")
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def _title(rows: pd.DataFrame) -> str:
    return cut(f"Sensitivity of {rows['output'].iloc[0]}", 34) + (
        f": the {MOST_BARS} largest" if len(rows) > MOST_BARS else ""
    )
