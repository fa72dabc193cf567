"""What looks wrong in a model that was typed as equations."""

from collections import Counter
from collections.abc import Collection
from difflib import SequenceMatcher
from itertools import product

import sympy

from calib.base.findings import Finding, warning
from calib.base.words import listed
from calib.model.expression import names_in, symbol
from calib.model.model import Flow, Model, vanishes, when_empty
from calib.model.notation import Text

ALIKE_NAMES = 0.5  # difflib's ratio for k1 and k2.
MOST_DIFFERING = 2  # Factors of two terms that nearly match: one changed, or one added.


def suspect_terms(model: Model, stated: Collection[str]) -> tuple[Finding, ...]:
    """The flows that are `stated` under [terms] are meant as they are."""
    findings = (_suspicion(flow, model, flow.name in stated) for flow in model.flows)
    return tuple(dict.fromkeys(filter(None, findings)))


def _suspicion(flow: Flow, model: Model, is_stated: bool) -> Finding | None:
    text = Text(model)
    rate = text.quote(flow.written)
    if flow.source and when_empty(flow.rate, [flow.source], model) not in (0, sympy.nan):
        return warning(
            "outflow when empty",
            f"{rate} leaves {flow.source} even when that is empty, so it can drive {flow.source} below zero.",
            "Check the term's sign, and its compartment.",
            rate=rate,
            compartment=flow.source,
        )
    if is_stated:
        return None
    if flow.target is None and _needs_infected(flow, model) and flow.source in model.people:
        return warning(
            "lost on infection",
            f"Infection takes more from {flow.source} than it gives to any compartment: {rate} is lost.",
            "Check that its terms match, as they do not if one has p where another has 1 - p.",
            rate=rate,
            compartment=flow.source,
        )
    unmarked = _unmarked(flow, model) if flow.infection else []
    if unmarked:
        return warning(
            "unmarked source of infection",
            f"Infection comes from {listed(unmarked)}, which the infected fill.",
            "R0 leaves that out, and is too low, until you mark it `infected = true`.",
            compartments=unmarked,
        )
    if flow.source is not None:
        return None
    loss = nearest_loss(flow, model)
    if loss:
        lost = text.quote(loss.written)
        return warning(
            "nearly matching terms",
            f"{rate} enters {flow.target} and leaves no compartment, while {lost} leaves {loss.source} and "
            "enters none.",
            "They nearly match: if they are one flow, correct one.",
            rate=rate,
            compartment=flow.target,
            loss=lost,
            loser=loss.source,
        )
    if _is_from_people(flow, model):
        return warning(
            "people created",
            f"{rate} enters {flow.target} and leaves no compartment, so people are created.",
            "Unless they are born, a term is missing from another equation, or has the wrong sign.",
            rate=rate,
            compartment=flow.target,
        )
    return None


def _needs_infected(flow: Flow, model: Model) -> bool:
    return flow.source not in model.infected and vanishes(flow.rate, model.infected, model)


def _unmarked(infection: Flow, model: Model) -> list[str]:
    """The compartments that keep an infection going once the infected are gone."""
    if vanishes(infection.rate, model.infected, model):
        return []
    filled = {flow.target for flow in model.flows if vanishes(flow.rate, model.infected, model)}
    named = sorted(names_in(infection.rate) & filled - {*model.infected, infection.source})
    return named if vanishes(infection.rate, [*model.infected, *named], model) else []


def nearest_loss(gain: Flow, model: Model) -> Flow | None:
    """A loss that is all but the same as a gain from nowhere. The deaths that all share are no such thing."""
    if not (names_in(gain.rate) & model.compartments.keys() and _has_members(gain.target, model)):
        return None
    losses = [flow for flow in model.flows if flow.source and not flow.target]
    hazards = Counter(flow.written / symbol(str(flow.source)) for flow in losses)
    scores = {}
    for flow in losses:
        differing = {*sympy.Mul.make_args(flow.written)} ^ {*sympy.Mul.make_args(gain.written)}
        is_common = hazards[flow.written / symbol(str(flow.source))] > max(2, len(model.people) / 2)
        is_same_species = (flow.source in model.people) == (gain.target in model.people)
        is_alike = is_same_species and flow.source != gain.target
        shared = {*sympy.Mul.make_args(flow.written)} - differing
        if is_alike and shared and not is_common and len(differing) <= MOST_DIFFERING:
            scores[flow] = SequenceMatcher(None, str(flow.written), str(gain.written)).ratio()
    return max(scores, key=scores.__getitem__, default=None)


def is_mistyped(gain: Flow, loss: Flow, model: Model) -> bool:
    """Not if the two have parameters with unlike names, which may be two different rates."""
    one, other = (names_in(each.written) & model.parameters.keys() for each in (gain, loss))
    pairs = product(one - other, other - one)
    return all(SequenceMatcher(None, *pair).ratio() >= ALIKE_NAMES for pair in pairs)


def _has_members(name: str | None, model: Model) -> bool:
    """People or animals, unlike water or a tally."""
    return name in model.people or any(name in group and len(group) > 1 for group in model.groups)


def _is_from_people(flow: Flow, model: Model) -> bool:
    """In proportion to some compartments, unlike births, which follow them all."""
    named = names_in(flow.rate) & {*model.people}
    return flow.target in model.people and 0 < len(named) < len(model.people)
