"""Copies of a model that infect one another, as one model of plain flows."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import sympy

from calib.model.expression import names_in, number, symbol
from calib.model.model import Flow, Model
from calib.model.rewriting import with_flows

Contacts = tuple[tuple[float, ...], ...]  # The share of group j's force that falls on group i, at [i][j].


def copy_of(name: str, group: int) -> str:
    """By number, since a group's name is a user's text, and these reach generated code."""
    return f"_{group}_{name}"


def copied(expression: sympy.Expr, group: int, shared: Collection[str]) -> sympy.Expr:
    own = names_in(expression) - {*shared}
    return expression.xreplace({symbol(name): symbol(copy_of(name, group)) for name in own})


@lru_cache(maxsize=4)
def mixed(model: Model, contacts: Contacts, shared: frozenset[str]) -> Model:
    """Every name is a group's own but those `shared`. Only the infection of people crosses between groups."""
    groups = range(len(contacts))

    def in_group(flow: Flow, group: int) -> Flow:
        source, target = (end and copy_of(end, group) for end in (flow.source, flow.target))
        rate = copied(flow.rate, group, shared)
        if source and _is_mixed(flow, model):
            force = sympy.factor_terms(flow.rate) / symbol(str(flow.source))
            forces = (number(contacts[group][other]) * copied(force, other, shared) for other in groups)
            rate = sympy.Add(*forces) * symbol(source)
        return Flow(flow.name and copy_of(flow.name, group), source, target, rate, rate, flow.infection)

    def copies(named: Mapping[str, Any]) -> Any:
        return {
            copy_of(name, group): replace(each, name=copy_of(name, group))
            for group in groups
            for name, each in named.items()
        }

    observables = {
        copy_of(name, group): replace(
            each,
            expression=copied(each.expression, group, shared),
            flows=tuple(copy_of(flow, group) for flow in each.flows),
            parts=tuple(in_group(flow, group) for flow in each.parts),
        )
        for group in groups
        for name, each in model.observables.items()
    }
    sizes = {copy_of("N", group): copied(model.population, group, ()) for group in groups}
    parts = {"compartments": copies(model.compartments), "parameters": copies(model.parameters)}
    flows = tuple(in_group(flow, group) for group in groups for flow in model.flows)
    whole = replace(model, **parts, definitions={}, flows=flows, observables=observables, group_sizes=sizes)
    return with_flows(whole, lambda flow: flow)


@lru_cache(maxsize=4)
def with_contacts(model: Model, factor: float) -> Model:
    """One group alone, which meets its own kind `factor` times as often."""
    return with_flows(
        model, lambda flow: replace(flow, rate=factor * flow.rate) if _is_mixed(flow, model) else flow
    )


def _is_mixed(flow: Flow, model: Model) -> bool:
    return flow.infection and flow.source in model.people
