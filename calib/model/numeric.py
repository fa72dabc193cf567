"""Evaluate symbolic expressions over arrays."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
import sympy

from calib.arrays import Floats
from calib.model.expression import names_in, symbol

Values = Mapping[str, Floats | float]
"""Names to numbers, or to arrays that broadcast together: one entry for each draw, say."""


def evaluator(expressions: Iterable[sympy.Expr]) -> Callable[[Values], Floats]:
    """A function from values of shape (...) to the expressions' values, of shape (..., expressions)."""
    expressions = [sympy.S(expression) for expression in expressions]
    names = sorted(names_in(*expressions))
    # Positional stand-ins keep users' names (`lambda`, `exp`) out of the generated code.
    arguments = {symbol(name): symbol(f"v{index}") for index, name in enumerate(names)}
    filled = [index for index, expression in enumerate(expressions) if expression != 0]
    bodies = [expressions[index].xreplace(arguments) for index in filled]
    function = sympy.lambdify(list(arguments.values()), bodies, "numpy", docstring_limit=0)

    def evaluate(values: Values) -> Floats:
        with np.errstate(all="ignore"):
            columns = function(*[np.asarray(values[name], dtype=float) for name in names])
        result = np.zeros((*shape_of(values), len(expressions)))
        for index, column in zip(filled, columns, strict=True):
            result[..., index] = column
        return result

    return evaluate


def matrix_evaluator(matrix: sympy.Matrix) -> Callable[[Values], Floats]:
    """As `evaluator`, giving shape (..., rows, columns)."""
    evaluate = evaluator(list(matrix))
    return lambda values: evaluate(values).reshape(*shape_of(values), *matrix.shape)


def shape_of(values: Values) -> tuple[int, ...]:
    return np.broadcast_shapes(*{getattr(value, "shape", ()) for value in values.values()})
