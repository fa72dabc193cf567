"""The equations that the solver integrates."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import sympy

from calib.model.expression import names_in, symbol
from calib.model.model import Model, totals_of


@dataclass(frozen=True)
class System:
    """Autonomous equations. Every name that is not a state is an input, constant between stops."""

    derivatives: tuple[tuple[str, sympy.Expr], ...]  # Each state and its rate of change.
    counters: int  # How many of the last states are running counts, set back to zero at each stop.

    @cached_property
    def states(self) -> list[str]:
        return [name for name, _ in self.derivatives]

    @cached_property
    def inputs(self) -> list[str]:
        return sorted(names_in(*(rate for _, rate in self.derivatives)) - set(self.states))


def counter_of(observable: str) -> str:
    return f"_count_{observable}"


def drift_of(parameter: str) -> str:
    """The input that holds the slope of a drifting parameter's logarithm, or of a sloping one."""
    return f"_drift_{parameter}"


def build_system(
    model: Model,
    *,
    counted: Collection[str] = (),
    replaced: Mapping[sympy.Symbol, sympy.Expr] | None = None,
    drifting: Collection[str] = (),
    sloping: Collection[str] = (),
    start_empty: Collection[str] = (),
) -> System:
    """The model's equations, with a counter for each `counted` observable.

    `replaced` writes parameters in terms of others. A `drifting` parameter becomes a state with
    p' = slope × p, which is log-linear without an `exp` in the inner loop, and a `sloping` one has
    p' = slope. Compartments that `start_empty` and that nothing can fill are left out.
    """
    derivatives = {name: rate.xreplace(replaced or {}) for name, rate in model.equations.items()}
    empty = {symbol(name): sympy.S.Zero for name in start_empty}
    while filling := [each for each in empty if derivatives[each.name].xreplace(empty) != 0]:
        empty = {each: zero for each, zero in empty.items() if each not in filling}
    counts = {counter_of(key): model.observables[key].expression.xreplace(replaced or {}) for key in counted}
    used = names_in(*derivatives.values(), *counts.values())
    derivatives = {name: rate for name, rate in derivatives.items() if symbol(name) not in empty}
    derivatives |= {name: symbol(drift_of(name)) * symbol(name) for name in drifting if name in used}
    derivatives |= {name: symbol(drift_of(name)) for name in sloping if name in used}
    if "t" in used:
        derivatives["t"] = sympy.S.One
    spelt_out = empty | {name: total.xreplace(empty) for name, total in totals_of(model).items()}
    return System(
        tuple((name, rate.xreplace(spelt_out)) for name, rate in (derivatives | counts).items()), len(counts)
    )
