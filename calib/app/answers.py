"""Ask calib, and keep its answer or its message, with the control that would mend that."""

import re
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from shiny import Outputs, render, ui

from calib.app.jobs import error_finding, warned
from calib.app.layout import FITTING
from calib.app.voice import PageVoice
from calib.base.errors import Fault, InputError, TrustWarning, refusal, shorten
from calib.base.findings import Finding
from calib.base.voices import Option, speaking
from calib.base.words import people_typed

Value = TypeVar("Value")


@dataclass(frozen=True)
class Answer(Generic[Value]):
    value: Value | None = None
    error: str = ""
    warnings: tuple[str, ...] = ()
    named: tuple[str, ...] = ()  # The controls that the error names, in its order.

    def controls(self, among: Collection[str]) -> list[str]:
        return [each for each in self.named if each in among]


def refused(finding: Finding, voice: PageVoice, scratch: Path | None = None) -> Answer[Any]:
    return Answer(error=_without(scratch, voice.words(finding)), named=tuple(voice.ids(finding)))


def show_errors(
    output: Outputs, answer: Callable[[], Answer[Any]], controls: Collection[str], otherwise: str
) -> None:
    """Put an error beside the first of `controls` that it names, or else beside `otherwise`."""

    def beside(control: str) -> None:
        @output(id=f"{control}_message", suspend_when_hidden=False)
        @render.ui
        def _message() -> ui.Tag | None:
            return alert(answer().error) if [*answer().controls(controls), otherwise][0] == control else None

    for control in {*controls, otherwise}:
        beside(control)


def ask(
    question: Callable[[], Value], scratch: Path | None = None, voice: PageVoice = FITTING
) -> Answer[Value]:
    """Messages are in the page's words, less the folder `scratch`, which means nothing to a reader."""
    with speaking(voice), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TrustWarning)
        try:
            value = question()
        except (InputError, OSError) as error:
            return refused(error_finding(error), voice, scratch)
    said = (_without(scratch, voice.words(finding)) for finding in warned(caught))
    return Answer(value, warnings=tuple(dict.fromkeys(said)))


def _without(folder: Path | None, message: str) -> str:
    return re.sub(re.escape(str(folder)) + r"[^ ,:]*[/\\]", "", message) if folder else message


def alert(message: str, tone: str = "bad") -> ui.Tag | None:
    return ui.div(message, class_=f"message {tone}", role="alert") if message else None


def number(text: str, option: str) -> float | None:
    """As typed in a box. None if that is empty."""
    try:
        if option in ("population", "populations") and text.strip():
            return people_typed(text)
        return float(re.sub(r"[, ](?=\d{3}\b)", "", text).strip().removesuffix("%")) if text.strip() else None
    except ValueError:
        statement = f"'{shorten(text)}' is not a number."
        raise refusal(
            Fault.MALFORMED, statement, "Write it in digits.", place=Option(option), value=text
        ) from None
