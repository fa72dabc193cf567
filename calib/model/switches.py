"""`after` and `since`. They stay whole in an expression, and so print as typed, until it is computed."""

import datetime as dt
from typing import Any

import numpy as np
import sympy

SWITCHING_DAYS = 2.0**-20  # `after` rises within a tenth of a second, so that rates stay continuous.


class Switch(sympy.Function):
    """Its arguments are the time, the day of the change and, if that was typed as a date, its ordinal."""

    nargs = (2, 3)
    is_real = is_nonnegative = True
    word: str

    @staticmethod
    def formula(elapsed: sympy.Expr) -> sympy.Expr:
        raise NotImplementedError

    @classmethod
    def eval(cls, time: sympy.Expr, day: sympy.Expr, *_: sympy.Expr) -> sympy.Expr | None:
        elapsed = time - day
        return cls.formula(elapsed) if elapsed.is_number else None

    @property
    def day(self) -> sympy.Expr:
        return self.args[1]

    @property
    def date(self) -> dt.date | None:
        return dt.date.fromordinal(int(self.args[2])) if self.args[2:] else None

    def spelt_out(self) -> sympy.Expr:
        return self.formula(without_switches(self.args[0] - self.day))

    # SymPy's hooks, for those who print, differentiate or `lambdify` a model's equations themselves.

    def _sympystr(self, printer: Any) -> str:
        return f"{self.word}({self.date or printer.doprint(self.day)})"

    def _eval_derivative(self, variable: sympy.Symbol) -> sympy.Expr:
        return self.spelt_out().diff(variable)


class After(Switch):
    """0 before the day, and 1 from its beginning."""

    word = "after"

    @staticmethod
    def formula(elapsed: sympy.Expr) -> sympy.Expr:
        return sympy.Min(1, sympy.Max(0, 1 + elapsed / SWITCHING_DAYS))

    @staticmethod
    def _imp_(time: Any, day: Any, *_: Any) -> Any:
        return np.clip(1 + (time - day) / SWITCHING_DAYS, 0, 1)


class Since(Switch):
    """0 before the day, and then the days since."""

    word = "since"

    @staticmethod
    def formula(elapsed: sympy.Expr) -> sympy.Expr:
        return sympy.Max(0, elapsed)

    @staticmethod
    def _imp_(time: Any, day: Any, *_: Any) -> Any:
        return np.maximum(0, time - day)


SWITCHES: dict[str, type[Switch]] = {each.word: each for each in (After, Since)}


def without_switches(expression: sympy.Expr) -> sympy.Expr:
    """With each switch in terms of min and max, which every evaluator and solver knows."""
    return expression.xreplace({each: each.spelt_out() for each in expression.atoms(Switch)})
