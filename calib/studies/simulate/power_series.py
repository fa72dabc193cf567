"""Power series of a model's flows, by the recurrences of the differential transform.

Each operation gives its k-th coefficient from its operands' first k (Griewank and Walther, 2008, ch. 13),
so the cost grows with the square of the order, where repeated differentiation would explode.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np
import sympy

from calib.base.arrays import Floats
from calib.model.dynamics import Dynamics
from calib.model.expression import names_in, symbol
from calib.model.model import TIME, Model, N
from calib.model.numeric import Values, evaluator
from calib.model.switches import without_switches

Rule = Callable[[int], float | Floats]


class PowerSeries:
    """A model's flows at fixed parameters, as a tape of operations on arrays of coefficients."""

    def __init__(self, model: Model, values: Values, order: int) -> None:
        self.order, self._values = order, values
        self._effects = Dynamics(model).effects
        self._moving = {*model.compartments, "N", "t"}
        self._tape: list[tuple[Floats, Rule]] = []
        self._state, self._time = np.zeros((len(model.compartments), order + 1)), np.zeros(order + 1)
        self._known = {
            TIME: self._time,
            **dict(zip(map(symbol, model.compartments), self._state, strict=True)),
        }
        self.switches: list[Floats] = []
        """Series whose sign picks the branch of a min, max or abs. The rest hold only while these keep it."""
        self._known[N] = self._series(model.population)
        self._rates = [self._series(without_switches(flow.rate)) for flow in model.flows]

    def solution(self, state: Floats, time: float) -> Floats:
        """The solution's Taylor coefficients about `time`, shape (compartments, order + 1)."""
        self._state[:, 0], self._time[:2] = state, (time, 1)
        with np.errstate(all="ignore"):
            for k in range(self.order):
                self._advance(k)
                self._state[:, k + 1] = np.array([rate[k] for rate in self._rates]) @ self._effects / (k + 1)
        return self._state.copy()

    def rates_along(self, state: Floats, direction: Floats) -> Floats:
        """The flows at state + s direction as series in s, shape (flows, order + 1)."""
        self._state[:], self._time[:] = 0, 0
        self._state[:, 0], self._state[:, 1] = state, direction
        with np.errstate(all="ignore"):
            for k in range(self.order + 1):
                self._advance(k)
        return np.array(self._rates)

    def _advance(self, k: int) -> None:
        for result, rule in self._tape:
            result[k] = rule(k)

    def _record(self, rule: Rule, result: Floats | None = None) -> Floats:
        result = np.zeros(self.order + 1) if result is None else result
        self._tape.append((result, rule))
        return result

    def _series(self, expression: sympy.Expr) -> Floats:
        if expression not in self._known:
            self._known[expression] = self._build(expression)
        return self._known[expression]

    def _constant(self, expression: sympy.Expr) -> float | None:
        if not self._moving.isdisjoint(names_in(expression)):
            return None
        if expression.is_Symbol:
            return float(self._values[expression.name])
        return float(evaluator([expression])(self._values)[0])

    def _build(self, expression: sympy.Expr) -> Floats:
        constant = self._constant(expression)
        if constant is not None:
            return np.append(constant, np.zeros(self.order))
        if expression.is_Pow:
            return self._power(*expression.args)
        parts = [self._series(part) for part in expression.args]
        u = parts[0]
        match type(expression):
            case sympy.Add:
                return self._record(lambda k: sum([part[k] for part in parts]))
            case sympy.Mul:
                return reduce(self._product, parts)
            case sympy.exp:
                w = np.zeros_like(u)  # Its own slope.
                return self._chain(np.exp, u, w, w)
            case sympy.log:
                return self._chain(np.log, u, self._series(1 / expression.args[0]))
            case sympy.sin | sympy.cos:
                sine, cosine, minus_sine = np.zeros((3, self.order + 1))
                self._chain(np.sin, u, cosine, sine)
                self._chain(np.cos, u, minus_sine, cosine)
                self._record(lambda k: -sine[k], minus_sine)
                return sine if isinstance(expression, sympy.sin) else cosine
            case sympy.tanh:
                slope = np.zeros_like(u)
                w = self._chain(np.tanh, u, slope)
                self._record(lambda k: (k == 0) - w[: k + 1] @ w[k::-1], slope)
                return w
            case sympy.Abs:
                return self._choose(u, self._record(lambda k: -u[k]), 1)
        sign = {sympy.Max: 1, sympy.Min: -1}[type(expression)]
        return reduce(lambda first, second: self._choose(first, second, sign), parts)

    def _product(self, u: Floats, v: Floats) -> Floats:
        return self._record(lambda k: float(u[: k + 1] @ v[k::-1]))

    def _chain(
        self, function: Callable[[float], float], u: Floats, slope: Floats, result: Floats | None = None
    ) -> Floats:
        """w = function(u), from w' = slope u'. The slope's k-th coefficient is not needed for w's."""
        ramp = np.arange(self.order + 1)
        return self._record(
            lambda k: (ramp * u)[1 : k + 1] @ slope[k - 1 :: -1] / k if k else function(u[0]), result
        )

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> Floats:
        power = self._constant(exponent)
        if power is None:
            return self._series(sympy.exp(exponent * sympy.log(base, evaluate=False), evaluate=False))
        u = self._series(base)
        if power.is_integer() and 0 <= power <= 100:
            # The recurrence below divides by the base, which may be an empty compartment.
            return reduce(self._product, [u] * int(power), self._series(sympy.S.One))
        w, ramp = np.zeros_like(u), np.arange(self.order + 1)
        return self._record(
            lambda k: (
                ((power * ramp + ramp - k) * u)[1 : k + 1] @ w[k - 1 :: -1] / (k * u[0])
                if k
                else u[0] ** power
            ),
            w,
        )

    def _choose(self, u: Floats, v: Floats, sign: int) -> Floats:
        """The larger series, or with a `sign` of -1 the smaller. The first term that differs decides."""
        lead = self._record(lambda k: sign * (u[k] - v[k]))
        self.switches.append(lead)
        return self._record(lambda k: u[k] if next(filter(None, lead[: k + 1]), 0) >= 0 else v[k])
