"""Step 1: a file, as it is read."""

from collections import defaultdict
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from shiny import Inputs, Outputs, reactive, render, ui

from calib.app.answers import Answer, ask, show_errors
from calib.app.folders import kept
from calib.app.layout import AUTOMATIC, EACH, FITTING, READING, SEVERAL_PLACES, TOGETHER
from calib.base.tomlfile import validate
from calib.base.words import capital
from calib.data.alternatives import alternatives
from calib.data.api import series_from
from calib.data.options import ReadOptions
from calib.data.series import Series, in_brief
from calib.render.page import picture
from calib.render.series_plot import plot_series
from calib.render.style import render as as_png

PLOT_DPI = 140  # The plot and the first faults then fit on a laptop's screen.
_FROM_FILE = {
    "sheet": "sheet",
    "column": "column",
    "date_column": "date_column",
    "report_date_column": "date_column",
}


class DataStep:
    """`source` is an upload's path or a catalogue name, and `settings` say how it is read."""

    def __init__(self, input: Inputs, output: Outputs, scratch: Path) -> None:
        self.scratch, self.source = scratch, reactive.value[Path | str]("")
        self.settings = reactive.value[dict[str, Any]]({})
        self._offered: dict[str, dict[str, str]] = {}
        self.read, self._found = reactive.calc(self._read), reactive.calc(self._alternatives)
        reactive.effect(self._offer)
        for key in (*READING, "place"):
            self._follow(input, key)
        show_errors(output, self.read, READING, "file")

        @reactive.effect
        @reactive.event(input.file)
        def _uploaded() -> None:
            file = input.file()[0]
            self._take(kept(Path(file["datapath"]), file["name"], Path(mkdtemp(dir=scratch))))
            ui.update_select("embedded", selected="")

        @reactive.effect
        @reactive.event(input.embedded)
        def _picked() -> None:
            if input.embedded():
                self._take(input.embedded())

        @render.ui
        def settings_shown() -> ui.Tag:
            series = self.read().value
            noted = [key for each in (series.findings if series else ()) for key in FITTING.ids(each)]
            named = [*self.settings(), *self.read().controls(READING), *dict.fromkeys(noted)]
            keys = READING if input.every_setting() else named
            keys = [
                *keys,
                *(["kind"] if series else []),
                *(key for key in ("sheet", "column") if len(self._found()[key]) > 1),
            ]
            return ui.tags.style("".join(f"#{key}_box {{ display: block }}" for key in keys))

        @render.ui
        def reading() -> ui.TagChild:
            if series := self.read().value:
                return _described(series)
            if self.source():
                return ui.p("calib needs your help to read this file. See the message on the left.")
            return ui.p("Choose a file with dates and counts of cases, or a list with one row for each case.")

    def _take(self, source: Path | str) -> None:
        self.source.set(source)
        self.settings.set({})
        for key in (*READING, "place"):
            ui.update_select(key, selected=[] if key == "where" else "")

    def _follow(self, input: Inputs, key: str) -> None:
        @reactive.effect
        @reactive.event(input[key], ignore_none=False)
        def _changed() -> None:
            others = {name: each for name, each in self.settings().items() if name != key}
            if (now := others | ({key: input[key]()} if input[key]() else {})) != self.settings():
                self.settings.set(now)

    def _read(self) -> Answer[Series]:
        """Until a place is chosen, the places are shown added up."""
        if not (source := self.source()):
            return Answer()
        settings = self.settings() | ({"place": TOGETHER} if self.settings().get("place") == EACH else {})
        found = ask(lambda: series_from(source, settings), self.scratch)
        if "place" not in settings and found.controls(["place"]):
            return ask(lambda: series_from(source, settings | {"place": TOGETHER}), self.scratch)
        return found

    def _alternatives(self) -> dict[str, list[str]]:
        settings = {key: each for key, each in self.settings().items() if key != "place"}
        if not self.source():
            return defaultdict(list)
        return alternatives(self.source(), validate(settings, ReadOptions, None))

    def _offer(self) -> None:
        found = self._found()
        choices = {
            key: {**AUTOMATIC, **{each: each for each in found[kind]}} for key, kind in _FROM_FILE.items()
        }
        choices["where"] = {each: each.replace("=", " is ", 1) for each in found["where"]}
        several = SEVERAL_PLACES if len(found["place"]) > 1 else {}
        choices["place"] = {
            "": "Choose" if several else "As the file has it",
            **several,
            **{each: each for each in found["place"]},
        }
        for key, offered in choices.items():
            if offered != self._offered.get(key):
                ui.update_select(
                    key, choices=offered, selected=self.settings().get(key, [] if key == "where" else "")
                )
        self._offered = choices


def _described(series: Series) -> ui.TagList:
    faults = in_brief(series.findings, FITTING.words) or ["None was found."]
    every = [ui.tags.li(FITTING.words(each)) for each in series.findings]
    choices = [
        f"{capital(each.about)}: {each.value}, because {each.evidence}."
        for each in (series.reading.choices if series.reading else ())
    ]
    return ui.TagList(
        ui.HTML(
            picture(
                as_png(plot_series(series), dpi=PLOT_DPI), f"The series as it was read: {series.description}"
            )
        ),
        ui.p(f"{series.account}."),
        ui.h2("Faults, and what was done about them"),
        ui.tags.ul(*map(ui.tags.li, faults)),
        ui.tags.details(ui.tags.summary("Every fault"), ui.tags.ul(*every))
        if len(every) > len(faults)
        else None,
        ui.h2("How the file was read"),
        ui.tags.ul(*map(ui.tags.li, choices)),
    )
