"""Step 2: what the fit assumes. It is `calib new`, with its flags as controls."""

import shutil
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from shiny import Inputs, Outputs, reactive, render, ui

import calib
from calib.app import jobs
from calib.app.answers import Answer, alert, ask, number, show_errors
from calib.app.data_step import DataStep
from calib.app.folders import kept, new_analysis
from calib.app.layout import ASSUMING, EACH, days_written
from calib.base.errors import Fault, InputError, refusal
from calib.problem.fit import Fit
from calib.problem.read import gather
from calib.studies.new.assumptions import Assumption, assumptions_of


def assumptions_step(input: Inputs, output: Outputs, data: DataStep) -> None:
    objection = reactive.value("")

    def options() -> dict[str, Any]:
        given = data.settings() | {
            key: input[key]().strip()
            for key in ("disease", "start", "end", "generation_time", "event", "model")
        }
        immune = number(input.immune(), "immune")
        given |= {"seasons": input.seasons(), "immune": None if immune is None else immune / 100}
        if given.get("place") == EACH:
            lines = (line.rpartition("=") for line in input.populations().splitlines() if line.strip())
            people = {name.strip(): number(count, "populations") or 0 for name, _, count in lines}
            given |= {"place": None, "all_places": True, "populations": people}
        else:
            given["population"] = number(input.population(), "population")
        return {key: each for key, each in given.items() if each not in ("", None)}

    @reactive.calc
    def draft() -> Answer[Fit]:
        if not data.read().value:
            return Answer()
        return ask(
            lambda: gather(calib.new(mkdtemp(dir=data.scratch), data=data.source(), **options())),
            data.scratch,
        )

    show_errors(output, draft, ASSUMING, "assumed")

    @reactive.effect
    @reactive.event(data.source)
    def _afresh() -> None:
        """Another file is another outbreak."""
        for key in ("population", "populations", "immune", "start", "end", "generation_time", "name"):
            ui.update_text(key, value="")
        for key in ("disease", "event", "model"):
            ui.update_select(key, selected="")
        ui.update_checkbox("seasons", value=False)

    @reactive.effect
    def _name_days() -> None:
        series = data.read().value
        ui.update_text("start", label=f"{ASSUMING['start']}, {days_written(not series or series.dated)}")

    @render.ui
    def assumed() -> ui.TagChild:
        if (fit := draft().value) is None:
            if data.read().error:
                return alert(f"Go back to step 1, which has a question: {data.read().error}")
            if not data.read().value:
                return ui.p("Choose your data first, in step 1.")
            return ui.p("See the message on the left.") if draft().controls(ASSUMING) else None
        return ui.TagList(
            ui.h2(f"A fit of {Path(data.source()).name} will assume"),
            *(alert(each, "caution") for each in draft().warnings),
            ui.tags.ul(*map(_item, assumptions_of(fit))),
            ui.p(ui.tags.small("This list changes when you leave a box, or press Enter in it.")),
            ui.tags.details(ui.tags.summary("The fit file, which has every detail"), ui.pre(fit.spec.text)),
        )

    @render.ui
    def fit_message() -> ui.Tag | None:
        return alert(objection())

    @reactive.effect
    @reactive.event(draft)
    def _changed() -> None:
        objection.set("")

    def begin() -> None:
        if not draft().value:
            remedy = "Mend what the message says." if draft().error else "Choose your data in step 1."
            raise refusal(Fault.MISSING, "Nothing can be fitted yet.", remedy)
        source, folder = data.source(), new_analysis(input.name() or Path(data.source()).stem)
        try:
            path = calib.new(
                folder,
                data=kept(source, source.name, folder) if isinstance(source, Path) else source,
                **options(),
            )
            jobs.start(jobs.Job("fit", str(path)))
        except (InputError, OSError):
            shutil.rmtree(folder, ignore_errors=True)
            raise

    @reactive.effect(priority=-1)
    @reactive.event(input.fit)
    def _fit() -> None:
        error = ask(begin).error
        objection.set(error)
        if not error:
            ui.update_navset("step", selected="result")


def _item(assumption: Assumption) -> ui.Tag:
    words = ui.tags.mark(assumption.words) if assumption.is_guess else assumption.words
    return ui.tags.li(words, ui.tags.small(assumption.source) if assumption.source else None)
