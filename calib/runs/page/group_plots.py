"""A run's groups side by side: a forest plot, a map of tiles, and small multiples."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from calib.base.arrays import Floats, fan_of
from calib.base.names import Name
from calib.base.words import capital, chance, per_period, spoken
from calib.data.meaning.places import canonical_place
from calib.posterior.group_words import GROWING, SHRINKING, UNCLEAR, UNTOLD, by_trend, trend_of
from calib.posterior.projection import Projection
from calib.posterior.reporting_interval import reported, shifted
from calib.posterior.summary import Summary
from calib.render.drawing import (
    WIDTH,
    cut,
    dot_key,
    draw_fan,
    fan_key,
    limit_height,
    mark_one,
    places,
    time_axis,
)
from calib.render.style import BLUE, FAINT, GREY, INK, VERMILION, new_figure, plain_ticks, styled
from calib.runs.page.time_plots import PERIODS_BEFORE_FORECAST, draw_reports, usual_days
from calib.runs.store import RunFolder

MOST_DRAWN = 60  # Groups in one figure. The tables have them all.
COLUMNS, ROW = 3, 1.15  # Of small multiples, and the inches for each row: still legible on a phone.
_COLOURS = {GROWING: VERMILION, UNCLEAR: GREY, SHRINKING: BLUE, UNTOLD: GREY}
_TILE_COLOURS = {GROWING: "#F2B48A", UNCLEAR: FAINT, SHRINKING: "#9CC9E6", UNTOLD: "white"}
# North at the top, with each state beside as many of its true neighbours as a grid allows.
TILES = (
    ",Sokoto,Zamfara,Katsina,Jigawa,Yobe,Borno",
    ",Kebbi,Kaduna,Kano,Bauchi,Gombe,Adamawa",
    ",Kwara,Niger,FCT,Nasarawa,Plateau,Taraba",
    "Oyo,Osun,Ekiti,Kogi,Enugu,Benue",
    "Ogun,Ondo,Edo,Anambra,Abia,Ebonyi",
    "Lagos,,Delta,Imo,Akwa Ibom,Cross River",
    ",,Bayelsa,Rivers",
)


@styled()
def plot_forest(summary: Summary) -> Figure:
    """Each group's latest Rt."""
    groups = [*(summary.groups if summary.mixing else by_trend(summary)).items()][:MOST_DRAWN]
    drawing, (axes,) = new_figure(size=(WIDTH, 1.0 + 0.19 * len(groups)))
    for y, (_, group) in enumerate(groups):
        rt = group.Rt
        if rt and rt.median is not None:
            colour, is_told = _COLOURS[trend_of(group)], trend_of(group) != UNTOLD
            axes.plot(
                [rt.lower or rt.median, rt.upper or rt.median],
                [y, y],
                color=colour,
                ls="-" if is_told else ":",
            )
            axes.plot(rt.median, y, "o", color=colour, ms=5, mfc=colour if is_told else "white")
            said = chance(group.growing or 0) if is_told else UNTOLD
            axes.text(1.02, y, said, transform=axes.get_yaxis_transform(), va="center", color=colour)
    axes.text(1.02, 1, "chance\ngrowing", transform=axes.transAxes, va="bottom")
    axes.axvline(1, color=INK, lw=0.9, ls="--")
    axes.set_yticks(range(len(groups)), [cut(name, 20) for name, _ in groups])
    axes.set(ylim=(len(groups) - 0.4, -0.6), xlim=(0, None), xlabel="Median and 95% interval")
    axes.set_title(f"Rt on {summary.end}")
    axes.tick_params(axis="y", length=0)
    return drawing


@styled()
def plot_map(summary: Summary) -> Figure:
    drawing, (axes,) = new_figure(size=(WIDTH, 5.5))
    groups = {canonical_place(name): each for name, each in summary.groups.items()}
    for y, row in enumerate(TILES):
        for x, name in [(x, name) for x, name in enumerate(row.split(",")) if name]:
            group = groups.get(name)
            face = _TILE_COLOURS[trend_of(group)] if group else "white"
            axes.add_patch(
                Rectangle((x + 0.03, y + 0.03), 0.94, 0.94, fc=face, ec=GREY if group else FAINT, lw=0.7)
            )
            words: dict[str, Any] = {"ha": "center", "va": "center", "color": INK if group else GREY}
            axes.text(x + 0.5, y + 0.36, name.replace(" ", "\n"), size=8.5, linespacing=0.9, **words)
            if group and group.Rt and trend_of(group) != UNTOLD:
                axes.text(x + 0.5, y + 0.76, f"{group.Rt.median:.2f}", weight="bold", **words)
    axes.set(xlim=(0, 7), ylim=(len(TILES), 0), aspect="equal", title=f"Rt on {summary.end}")
    axes.axis("off")
    key = [Patch(fc=colour, ec=GREY, lw=0.7, label=capital(trend)) for trend, colour in _TILE_COLOURS.items()]
    drawing.legend(handles=key, loc="outside lower center", ncols=2)
    return drawing


@styled()
def plot_fits(run: RunFolder, observable: str) -> Figure:
    fit = run.fit
    names = _labelled(run, observable, fit.observations)
    lead = fit.observations[next(iter(names.values()))].series

    def draw(axes: Axes, name: Name) -> None:
        series = fit.observations[name].series
        x, scale = draw_reports(axes, fit.clock, series, usual_days(lead), small=True)
        fan = run.posterior.predictive_fans[name] * scale
        draw_fan(axes, x, fan)
        limit_height(axes, fan, series.value * scale)

    title = capital(spoken(observable)) + ("" if lead.is_level else f" {per_period(usual_days(lead))}")
    return _multiples(run, title, names, draw, [dot_key("Reported")], 0, fit.horizon)


@styled()
def plot_rts(run: RunFolder) -> Figure:
    fans = {
        group: fan_of(run.posterior.group_paths[group], run.summary.has_intervals)
        for group in run.summary.groups
    }
    top = max(1.2, 1.1 * np.nanmax([each[2] for each in fans.values()]))

    def draw(axes: Axes, name: Name) -> None:
        draw_fan(axes, places(run.fit.clock, run.posterior.rt_times), fans[name.group])
        mark_one(axes)
        axes.set_ylim(0, top)

    return _multiples(run, "Rt", {group: Name("Rt", group) for group in fans}, draw, [], 0, run.fit.horizon)


@styled()
def plot_forecasts(run: RunFolder, forecast: Projection) -> Figure:
    """Of the first series: the whole, and then each group."""
    fit, courses = run.fit, forecast.courses
    observable = next(iter(courses)).name
    names, weights = _labelled(run, observable, courses), fit.strata.weights(observable)
    days, ends = courses[Name(observable)].days, courses[Name(observable)].end
    past = (
        shifted(ends[0] + fit.clock.origin, days, np.arange(-PERIODS_BEFORE_FORECAST, 0)) - fit.clock.origin
    )
    past = past[past > 0]

    def reports(name: Name) -> Floats:
        """A count over several periods is shared among them. Before a group starts, it adds nothing."""
        if name in fit.observations:
            series, last = fit.observations[name].series, past[:, None] + fit.clock.origin
            if series.is_level:
                return np.array([reported(series, end, days) for end in last[:, 0]])
            inside = (np.minimum(series.end, last) - np.maximum(series.begin, last - days)).clip(0)
            return np.where(inside.any(axis=1), inside @ (series.value / (series.end - series.begin)), np.nan)
        if name.group:
            return past * np.nan
        own = (
            np.where(past > each.start, weights[each.group] * reports(Name(observable, each.group)), 0)
            for each in fit.strata
        )
        return np.sum([*own], axis=0)

    def draw(axes: Axes, name: Name) -> None:
        seen, fan = reports(name), courses[name].fan
        axes.plot(places(fit.clock, past), seen, "o", color=INK, ms=2)
        draw_fan(axes, places(fit.clock, ends), fan)
        limit_height(axes, fan, seen)

    counted = "" if fit.model.observables[observable].is_level else f" {per_period(days)}"
    title = f"{capital(spoken(observable))}{counted}: forecast"
    return _multiples(run, title, names, draw, [dot_key("Reported")], past.min(initial=ends[0]), ends[-1])


def _labelled(run: RunFolder, observable: str, among: Collection[Name]) -> dict[str, Name]:
    """The observable's series, by their panels' titles: the whole, and then each group."""
    names = {group: Name(observable, group) for group in ("", *run.summary.groups)}
    return {group or "All": name for group, name in names.items() if name in among}


def _multiples(
    run: RunFolder,
    title: str,
    panels: Mapping[str, Name],
    draw: Callable[[Axes, Name], None],
    key: list[Artist],
    first: float,
    last: float,
) -> Figure:
    """The margins are fixed, since an automatic layout would draw everything twice."""
    shown, columns = [*panels.items()][:MOST_DRAWN], min(COLUMNS, len(panels))
    rows = math.ceil(len(shown) / columns)
    height = 1.1 + ROW * rows
    margins = {"left": 0.09, "right": 0.98, "top": 1 - 0.85 / height, "bottom": 0.45 / height}
    drawing, every = new_figure(
        rows, columns, size=(WIDTH, height), gridspec_kw=margins | {"hspace": 0.8, "wspace": 0.38}
    )
    drawing.set_layout_engine(None)
    drawing.suptitle(cut(title, 50), x=0.02, y=1 - 0.08 / height, ha="left", size=10.5)
    handles = [*key, *fan_key(run.summary.has_intervals)]
    spacing: dict[str, Any] = {"columnspacing": 1.1, "handlelength": 1.3, "handletextpad": 0.5}
    drawing.legend(
        handles=handles, loc="upper left", bbox_to_anchor=(0, 1 - 0.22 / height), ncols=4, **spacing
    )
    for axes in every[len(shown) :]:
        axes.remove()
    for at, (axes, (label, name)) in enumerate(zip(every, shown, strict=False)):
        draw(axes, name)
        axes.set_title(cut(label, 16), y=1.0, pad=3, size=9.5)
        axes.yaxis.set_major_locator(ticker.MaxNLocator(3, steps=[1, 2, 5, 10]))
        plain_ticks(axes.yaxis)
        time_axis(axes, run.fit.clock, first, last, small=True)
        if at < len(shown) - columns:
            axes.set_xlabel("")
        axes.tick_params(labelsize=8, length=2, pad=1.5)
    return drawing
