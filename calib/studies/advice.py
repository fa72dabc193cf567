"""Work out from a model what a first fit of it should estimate."""

import math
from dataclasses import dataclass

import sympy

from calib.analysis.reproduction import NextGeneration
from calib.model.expression import names_in, symbol
from calib.model.model import Model

LIKELY_R0 = 1.8
MOST_DURATIONS = 3


@dataclass(frozen=True)
class Advice:
    transmission: dict[str, float]
    """The parameters that together scale every infection, at values that give `LIKELY_R0`."""
    durations: list[str]
    """The rates on which the generation time depends most."""
    switched_off: list[str]
    """Rates, such as vaccination's, that would empty the susceptible compartments."""
    generation_time: float


def advise(model: Model, population: float) -> Advice:
    """For a model with infected compartments."""
    linear = NextGeneration(model)
    share = population / (sum(model.initial[name] for name in model.people) or 1)
    values = model.values | {name: size * share for name, size in model.initial.items()}
    rates = _scaling([flow.rate for flow in model.flows if flow.infection], model)
    r0 = float(linear.basic(values))
    factor = LIKELY_R0 / r0 if 0 < r0 < math.inf else 1.0

    def generation_time(name: str | None = None) -> float:
        return float(linear.growth(values | ({name: 1.01 * values[name]} if name else {})).generation_time)

    usual = generation_time()
    free = [name for name in _rates(model) if name not in rates and name in linear.names]
    weights = {name: 100 * abs(generation_time(name) / usual - 1) for name in free} if usual > 0 else {}
    durations = sorted((name for name in weights if weights[name] > 0.1), key=lambda name: -weights[name])
    protecting = [
        flow.rate
        for flow in model.flows
        if flow.source in model.susceptible and flow.target not in (None, *model.susceptible, *model.infected)
    ]
    return Advice(
        {name: factor * values[name] for name in rates},
        durations[:MOST_DURATIONS],
        [name for name in _scaling(protecting, model) if name not in linear.names],
        usual if 0 < usual < math.inf else 7.0,
    )


def _rates(model: Model) -> list[str]:
    """The parameters that are above 0 and are not fractions."""
    return [name for name, each in model.parameters.items() if each.value > 0 and each.high > 1]


def _scaling(rates: list[sympy.Expr], model: Model) -> list[str]:
    """As few parameters as will, when doubled together, double each of `rates`."""
    usable = _rates(model)

    def factors(expression: sympy.Expr) -> list[str] | None:
        if expression.is_Symbol:
            return [expression.name] if expression.name in usable else None
        if not (expression.is_Mul or expression.is_Add):
            return None
        found = [factors(part) for part in expression.args]
        if expression.is_Mul:
            return min(
                filter(None, found), key=lambda names: (len(names), -_uses(names[0], rates)), default=None
            )
        return list(dict.fromkeys(name for names in found for name in names or ())) if all(found) else None

    return list(dict.fromkeys(name for rate in rates if names_in(rate) for name in factors(rate) or ()))


def _uses(name: str, rates: list[sympy.Expr]) -> int:
    return sum(rate.has(symbol(name)) for rate in rates)
