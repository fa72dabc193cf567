"""Take one seed's fit through every step, and say how each went."""

import re
import time
import traceback
import warnings
from collections.abc import Collection
from contextlib import chdir, nullcontext, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from tests.together import commands
from tests.together.commands import DONE, NOT_CONVERGED, REFUSED, Answer, place_of, place_of_caught
from tests.together.generator import draw
from tests.together.refusals import EXPLANATIONS
from tests.together.rules import RULES
from tests.together.steps import STEPS, WITHOUT_A_RUN, HiddenFailure, Work, assert_readable

RESULT, REFUSAL, FAULT, SKIPPED = "result", "refusal", "fault", "skipped"
FULL_RESOLUTION_EVERY = 20  # Seeds. The rest draw their plots coarsely.
EXCEPTION = re.compile(r"\b[A-Z]\w*(Error|Exception|Iteration): ")  # As a command reports a failed task.
LOG = "log.txt"  # In the seed's folder: each command, all that it printed, and any traceback.


@dataclass(frozen=True)
class Fault:
    kind: str
    place: str  # A line of calib, or of the promise or rule that was broken.
    message: str

    def __str__(self) -> str:
        return f"{self.kind} at {self.place or 'no known place'}: {self.message}"


@dataclass(frozen=True)
class Outcome:
    """Of one step."""

    status: str = SKIPPED
    refusal: str = ""  # The name of its explanation.
    faults: list[Fault] = field(default_factory=list)
    seconds: float = 0  # Of CPU time,
    compiling: float = 0  # and how many of them went on compiling models, or loading them.


@dataclass(frozen=True)
class Trial:
    seed: int
    features: list[str]
    outcomes: dict[str, Outcome]

    @property
    def faults(self) -> list[tuple[str, Fault]]:
        """Each with its step."""
        return [(step, fault) for step, outcome in self.outcomes.items() for fault in outcome.faults]


def try_seed(seed: int, folder: Path, without: Collection[str] = ()) -> Trial:
    """`folder` must be empty. It is left with the fit, all that the steps wrote, and their log."""
    work, outcomes = Work(draw(seed, without)), {}
    plots = nullcontext() if seed % FULL_RESOLUTION_EVERY == 0 else commands.coarse_plots()
    with chdir(folder), plots, warnings.catch_warnings(action="ignore"):
        _log(f"Seed {seed}: {' '.join(work.draft.features)}")
        for name in STEPS:
            began = time.process_time()
            with commands.timing_compiler() as compiler:
                outcome = _take(name, work) if work.runs or name in WITHOUT_A_RUN else Outcome()
            outcomes[name] = replace(outcome, seconds=time.process_time() - began, compiling=compiler.seconds)
    return Trial(seed, work.draft.features, outcomes)


def _take(name: str, work: Work) -> Outcome:
    step = STEPS[name](work)
    own_arguments = next(step, None)
    if own_arguments is None:
        return Outcome()
    arguments = [name, *own_arguments, *work.draft.flags[name]]
    _log(f"\n> calib {' '.join(map(str, arguments))}")
    try:
        answer = commands.run_command(*arguments)
    except Exception as error:
        return Outcome(FAULT, faults=[_fault("traceback", error)])
    _log(f"{answer.output}{answer.messages}Exit status {answer.status}")
    if answer.status not in (DONE, NOT_CONVERGED):
        return _judge_refusal(arguments, work, answer)

    work.answers[name], faults = answer, []
    try:
        with suppress(StopIteration):
            step.send(answer)
        assert_readable(answer.output + answer.messages, "what it printed")
    except HiddenFailure as failure:
        faults.append(Fault("hidden failure", _where(arguments, str(failure)), str(failure)))
    except Exception as error:
        faults.append(_fault("broken promise", error))
    for rule in RULES[name]:
        try:
            rule(work)
        except Exception as error:
            faults.append(_fault(f"broken rule {rule.__name__}", error))
    return Outcome(FAULT if faults else RESULT, faults=faults)


def _judge_refusal(arguments: list, work: Work, answer: Answer) -> Outcome:
    errors = [line for line in answer.messages.splitlines() if line.startswith("Error: ")]
    if answer.status != REFUSED or len(errors) != 1 or answer.output:
        fault = Fault("unclear refusal", "", f"exit status {answer.status}: {answer.messages}")
        return Outcome(FAULT, faults=[fault])
    message = errors[0]
    if EXCEPTION.search(message):
        return Outcome(FAULT, faults=[Fault("hidden failure", _where(arguments, message), message)])
    for explains in EXPLANATIONS:
        if explains(work, arguments[0], message):
            return Outcome(REFUSAL, explains.__name__)
    return Outcome(FAULT, faults=[Fault("unexplained refusal", _where(arguments, message), message)])


def _where(arguments: list, message: str) -> str:
    """A command may keep what it did in its `--out`, so the second try is given another."""
    again = list(arguments)
    if "--out" in again:
        again[again.index("--out") + 1] = f"{arguments[0]}-again"
    return place_of_caught(again, message)


def _fault(kind: str, error: Exception) -> Fault:
    _log("".join(traceback.format_exception(error)))
    return Fault(kind, place_of(error.__traceback__), f"{type(error).__name__}: {error}")


def _log(text: str) -> None:
    with Path(LOG).open("a", encoding="utf-8") as log:
        print(text, file=log)
