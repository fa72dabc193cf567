"""Tell a gain from a loss, by trying a term at many times, states and values.

A term has the sign that it has where it first acts. One point is not enough: `v * after(100) * S` is 0 for
100 days, and `r * max(0, I - K)` until there are many cases.
"""

from collections.abc import Iterable
from functools import reduce

import numpy as np
import sympy

from calib.base.arrays import Floats
from calib.model.expression import expand_definitions, symbol
from calib.model.model import TIME, Model, N, Parameter
from calib.model.numeric import evaluator
from calib.model.switches import Switch

NUDGE = 1e-6  # Moves a value of 0 or 1, so that p and 1 - p both have a sign. Too small to turn another.
ROUNDING = 1e-9  # A sum that is below this share of its parts is 0.
SIZES = (0.01, 10.0, 1e4, 1e10)  # Of compartments: below, near and above any threshold in a min or max.
SHRINKING = (0.98, 0.99)  # Of every value, so that 1 - p - q is above 0 where p and q add up to 1.
SCATTERED, SCATTER = 8, 2.0  # Sets of values, and the sd of their logs, for such as max(0, a - b).
DAYS = np.append(0, np.geomspace(0.1, 40_000, 120))  # Up to a century, and in step with no season.
AROUND_SWITCH = (-0.5, 0.0, 0.5)  # Days. A window may be too short for `DAYS` to fall in.


class Trials:
    """Arrays have shape (sets of values, times). The first set is the model's own, and times are in order."""

    def __init__(self, model: Model, expressions: Iterable[sympy.Expr]) -> None:
        """The times include those at which any of `expressions`, or a definition, switches."""
        self._definitions = expand_definitions(model.definitions)
        random = np.random.default_rng(0)
        sizes = np.array([*SIZES, *np.resize(SIZES, 1 + SCATTERED)])[:, None]
        self._known = {symbol(name): _tried(each, random) for name, each in model.parameters.items()}
        self._known |= {symbol(name): sizes * random.uniform(1, 2) for name in model.compartments}
        self._known[N] = sum((self._known[symbol(name)] for name in model.people), 0 * sizes)
        switches = {
            switch
            for expression in (*expressions, *model.definitions.values())
            for switch in expression.xreplace(self._definitions).atoms(Switch)
        }
        days = [self.value(switch.day) for switch in switches if not switch.day.has(TIME)]
        times = np.hstack([DAYS + 0 * sizes, *(day + 0 * sizes + AROUND_SWITCH for day in days)])
        # A fit's `t` may start below 0, but a model's own days come first.
        order = np.lexsort((np.abs(times), times < 0))
        self._known[TIME] = np.take_along_axis(times, order, axis=1)

    def value(self, expression: sympy.Expr) -> Floats:
        """Of a shape that broadcasts to (sets of values, times)."""
        if expression not in self._known:
            with np.errstate(all="ignore"):
                self._known[expression] = self._computed(expression)
        return self._known[expression]

    def total(self, terms: Iterable[sympy.Expr]) -> Floats:
        """Their sum, which is 0 where it is mere rounding error or has no value."""
        total, gross = np.zeros((2, *self._known[TIME].shape))
        with np.errstate(all="ignore"):
            for term in terms:
                total, gross = total + self.value(term), gross + np.abs(self.value(term))
            return np.where(np.abs(total) > ROUNDING * gross, total, 0)

    def sign(self, terms: Iterable[sympy.Expr]) -> int:
        """Of their sum, where it first acts. If it never does, that of the simplest term as it is written."""
        terms = list(terms)
        total = self.total(terms)
        if total.any():
            return int(np.sign(total[first_acting(total)]))
        simplest = min(terms, key=lambda term: len(sympy.Mul.make_args(term.as_coeff_Mul()[1])))
        return -1 if simplest.as_coeff_Mul()[0] < 0 else 1

    def keeps_sign(self, terms: Iterable[sympy.Expr]) -> bool:
        """Whether, at the model's own values, their sum acts and always does so in the same direction."""
        own = self.total(terms)[0]
        return bool((own > 0).any() != (own < 0).any())

    def _computed(self, expression: sympy.Expr) -> Floats:
        # Compiling every product would take far longer than this does.
        if expression in self._definitions:
            return self.value(self._definitions[expression])
        if expression.is_number:
            return np.array(float(expression))
        if expression.is_Add:
            return reduce(np.add, map(self.value, expression.args))
        if expression.is_Mul:
            return reduce(np.multiply, map(self.value, expression.args))
        if expression.is_Pow:
            return self.value(expression.base) ** self.value(expression.exp)
        values = {name.name: self.value(name) for name in expression.free_symbols}
        return evaluator([expression])(values)[..., 0]


def first_acting(values: Floats) -> tuple[int, int]:
    """The index of the first trial at which `values` are not 0."""
    row, column = divmod(int(np.argmax(values != 0)), values.shape[1])
    return row, column


def _tried(parameter: Parameter, random: np.random.Generator) -> Floats:
    """Shape (sets of values, 1): its own value at each of `SIZES`, a little less, and then far from it."""
    own = {0.0: NUDGE, 1.0: 1 - NUDGE}.get(parameter.value, parameter.value)
    scattered = (parameter.value or 1) * np.exp(random.normal(0, SCATTER, SCATTERED))
    others = np.clip([own * random.uniform(*SHRINKING), *scattered], parameter.low, parameter.high)
    return np.append(np.full(len(SIZES), own), others)[:, None]
