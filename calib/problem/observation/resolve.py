"""Check an `[observe]` table against the model, and turn its text into expressions."""

from collections.abc import Callable

import sympy

from calib.base.errors import Fault, refusal, suggest
from calib.model.model import Model, Observable, rate_of
from calib.problem.disease import Delay
from calib.problem.observation.noise import NOISES
from calib.problem.observation.reporting import Reporting
from calib.problem.schema import DelayEntry, EstimateEntry, FitFile, ObserveEntry

Parse = Callable[[str, str], sympy.Expr]  # From text, and its place for messages.

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
WEEKDAY_PRIOR = "lognormal(1, 0.7)"  # A day may have a quarter of Monday's reports, or four times as many.


def observable_of(name: str, entry: ObserveEntry, model: Model, parse: Parse) -> Observable:
    """The one that the entry defines, or else the model's."""
    place, known = f"observe.{name}", {flow.name for flow in model.flows}
    if entry.level is not None and entry.flows is not None:
        raise refusal(Fault.CONFLICT, "has both `level` and `flows`.", "Remove one.", place=place)
    if entry.level is not None:
        return Observable(name, parse(entry.level, f"{place}.level"), True, (), entry.about)
    for flow in entry.flows or ():
        if flow not in known:
            raise refusal(
                Fault.UNKNOWN_NAME, f"no flow '{flow}'.", suggest(flow, known), place=f"{place}.flows"
            )
    if entry.flows is not None:
        return Observable(name, rate_of(entry.flows, model.flows), False, tuple(entry.flows), entry.about)
    if name not in model.observables:
        advice = f"{suggest(name, model.observables)} Or define it here, with `level` or `flows`."
        raise refusal(Fault.UNKNOWN_NAME, "the model has no such observable.", advice, place=place)
    return model.observables[name]


def reporting_of(
    observable: Observable, entry: ObserveEntry, is_dated: bool, usual_delay: Delay | None, parse: Parse
) -> Reporting:
    """`usual_delay` is the disease's, which serves for counts of `cases` unless the entry gives another."""
    name, place = observable.name, f"observe.{observable.name}"
    if entry.noise not in NOISES:
        raise refusal(
            Fault.UNKNOWN_NAME, "unknown noise.", suggest(entry.noise, NOISES), place=f"{place}.noise"
        )
    spread, scale = _spread(name, entry, parse), parse(entry.scale, f"{place}.scale")
    if observable.is_level and (entry.delay or entry.weekday):
        raise refusal(
            Fault.UNSUITED, "is a level; `delay` and `weekday` are for counts.", "Remove them.", place=place
        )
    if entry.weekday and not is_dated:
        raise refusal(
            Fault.UNSUITED, "needs dated data and a `start` date.", "Remove it.", place=f"{place}.weekday"
        )
    accuracy = {"sensitivity": entry.sensitivity, "specificity": entry.specificity}
    for key, text in (accuracy | {"out_of": entry.out_of}).items():
        if text is not None and not observable.is_level:
            raise refusal(
                Fault.UNSUITED,
                "is for a share of people.",
                'Define one, as level = "R / N".',
                place=f"{place}.{key}",
            )
    given = entry.delay
    if given is None and usual_delay and name == "cases" and not observable.is_level:
        given = DelayEntry(mean=str(usual_delay.mean), sd=str(usual_delay.sd))
    delay = () if given is None else (given.mean, given.sd or f"({given.mean}) / 2")
    weekday = ("1", *_weekday_names(name)) if entry.weekday is True else entry.weekday or ()
    lag = tuple(parse(text, f"{place}.delay") for text in delay)
    return Reporting(
        NOISES[entry.noise],
        spread,
        scale=scale,
        delay=() if lag and lag[0] == 0 else lag,
        weekday=tuple(parse(text, f"{place}.weekday") for text in weekday),
        accuracy=tuple(
            parse(text or "1", f"{place}.{key}") for key, text in accuracy.items() if any(accuracy.values())
        ),
        is_survey=entry.is_survey,
        every=entry.every if entry.unfinished == "auto" else None,
    )


def _spread(name: str, entry: ObserveEntry, parse: Parse) -> sympy.Expr:
    wanted = "interval" if entry.interval and entry.noise == "normal" else NOISES[entry.noise].spread
    given = {"size": entry.size, "sd": entry.sd, "out_of": entry.out_of, "interval": entry.interval}
    noise = f"{entry.noise} noise with `interval`" if wanted == "interval" else f"{entry.noise} noise"
    for key, text in given.items():
        place = f"observe.{name}.{key}"
        if key == wanted and text is None:
            kind = "the column of the number tested" if key == "out_of" else "a number or an estimate"
            raise refusal(Fault.MISSING, f"{noise} needs `{key}`: {kind}.", place=place)
        if key != wanted and text is not None:
            raise refusal(Fault.UNSUITED, f"{noise} takes no `{key}`: remove it.", place=place)
    if entry.interval and entry.every:
        raise refusal(
            Fault.CONFLICT, "would not sum the intervals.", "Remove it.", place=f"observe.{name}.every"
        )
    if entry.is_survey or wanted is None:
        return sympy.S.One
    return parse(str(given[wanted]), f"observe.{name}.{wanted}")


def _weekday_names(observable: str) -> list[str]:
    return [f"{observable}_{day[:3]}" for day in WEEKDAYS[1:]]


def weekday_estimates(file: FitFile) -> dict[str, EstimateEntry]:
    return {
        name: file.estimate.get(name)
        or EstimateEntry(prior=WEEKDAY_PRIOR, about=f"{day}'s reports against Monday's")
        for observable, entry in file.observe.items()
        if entry.weekday is True
        for name, day in zip(_weekday_names(observable), WEEKDAYS[1:], strict=True)
    }
