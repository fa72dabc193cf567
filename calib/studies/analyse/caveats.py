"""What a reader must be told about a model before using its analysis."""

import math
from collections.abc import Iterator, Mapping

import sympy

from calib.base.findings import Finding, note, warning
from calib.base.words import listed
from calib.model.disease_free import flows_without_imports
from calib.model.expression import names_in
from calib.model.model import Flow, Model
from calib.model.numeric import Values, evaluator

NOTABLE_CHANGE = 0.1  # Of the population's size. Less makes little difference between Rc and R0.


def caveats(model: Model, numbers: Mapping[str, float], free: Values) -> Iterator[Finding]:
    yield from model.findings
    if "t" in names_in(*model.equations.values()):
        yield note(
            "rates change in time",
            "Rates change with t. Reproduction numbers, equilibria and stability hold them at the start.",
        )
    if not model.infected:
        yield note(
            "nobody infected",
            "No compartment is marked `infected = true`, so there is no R0 and no disease-free state.",
        )
        return
    pasted = [flow.name for flow in model.flows if flow.target in model.infected and _takes_back(flow)]
    if pasted:
        yield warning(
            "equations as flows",
            f"The flows {listed(pasted)} look like right-hand sides of equations: they take from the "
            "compartment that they lead to. R0 cannot be found from that.",
            'Put them under [equations] in place of [flows], as S = "-force * S".',
            flows=pasted,
        )
        return
    size = sum(model.initial[name] for name in model.people)
    yield from _imports(model, size)
    yield from _unmarked_infections(model)
    if math.isnan(numbers["R0"]):
        yield warning(
            "no finite R0",
            "R0 has no finite value: an infectious compartment has no way out, or a rate is undefined.",
        )
    yield from _demography(model, size, free)


def _imports(model: Model, size: float) -> Iterator[Finding]:
    pairs = zip(model.flows, flows_without_imports(model), strict=True)
    imported = {flow.name: flow.rate - kept.rate for flow, kept in pairs if flow.rate != kept.rate}
    amounts = evaluator(imported.values())({**model.values, **model.initial, "N": size, "t": 0.0})
    imports = [name for name, amount in zip(imported, amounts, strict=True) if amount]
    if imports:
        yield note(
            "imported infection",
            f"Infection arrives from outside ({', '.join(imports)}), so it never dies out. Arrivals are "
            "switched off for R0, Rc, the disease-free state and the bifurcation, and on for endemic states.",
            flows=imports,
        )


def _unmarked_infections(model: Model) -> Iterator[Finding]:
    for flow in model.flows:
        catches = flow.source and flow.source not in model.infected and flow.target in model.infected
        if catches and not (flow.infection or model.is_inferred) and names_in(flow.rate) & {*model.infected}:
            yield warning(
                "unmarked infection",
                f"The flow '{flow.name}' looks like an infection but lacks `infection = true`.",
                "If it is one, mark it: R0 and Rc are wrong until then.",
                flows=[flow.name],
            )


def _demography(model: Model, size: float, free: Values) -> Iterator[Finding]:
    settled = sum(float(free[name]) for name in model.people if name not in model.tallies)
    if math.isnan(settled):
        yield warning(
            "no disease-free state",
            "Without infection the population reaches no equilibrium (it grows for ever, dies out or "
            "turns negative), so there is no disease-free state to take Rc at.",
            "Balance births and deaths.",
        )
    elif not {*model.people} & {*model.tallies} and abs(settled - size) > NOTABLE_CHANGE * size:
        yield note(
            "population changes",
            f"Births and deaths take the population from {size:,.0f} to {settled:,.0f}. "
            "R0 is for the first size; Rc and the equilibria are for the second.",
            initial=float(size),
            settled=settled,
        )


def _takes_back(flow: Flow) -> bool:
    losses = [term for term in sympy.Add.make_args(flow.rate) if term.could_extract_minus_sign()]
    return flow.source is None and flow.target in names_in(*losses)
