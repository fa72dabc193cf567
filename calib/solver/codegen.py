"""Write a system's kernels as Python source for numba: straight-line loops over lanes.

The source is built from parsed expressions and checked names; no text of a user's file reaches it.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import sympy

from calib.model.expression import names_in, symbol
from calib.model.numeric import derivatives
from calib.model.step_limits import step_limits, without_steps
from calib.solver.printing import HEADER, Assignment, adjoint_kernel, kernel
from calib.solver.system import System

Cells = dict[tuple[int, int], sympy.Symbol]  # The entries of a matrix that are not zero.


@dataclass(frozen=True)
class Source:
    text: str
    rows: int  # Rows of memory that its first kernel fills.


class KernelWriter:
    def __init__(self, system: System) -> None:
        # The trailing underscore keeps a model's names clear of Python's and of ours.
        renamed = {symbol(name): symbol(f"{name}_") for name in [*system.states, *system.inputs]}
        self.states = [renamed[symbol(name)] for name in system.states]
        self.inputs = [renamed[symbol(name)] for name in system.inputs]
        self.rates: dict[sympy.Expr, sympy.Symbol] = {}
        self._moving = set(self.states)
        limits = step_limits(rhs for _, rhs in system.derivatives)
        self.limits = [limit.xreplace(renamed) for limit in limits]
        self.derivatives = [self._hoist(rhs.xreplace(renamed)) for _, rhs in system.derivatives]

    def explicit(self) -> Source:
        """`prepare` combines the inputs into rates, once for each stop; `rhs` is the right-hand side."""
        prepare = kernel("prepare", {"inputs": self.inputs, "unused": []}, [], [sympy.S.Zero, *self.rates])
        rhs = kernel("rhs", self._arguments(), *sympy.cse(self.derivatives, order="none"))
        return Source(HEADER + prepare + rhs + self._longest_step(), 1 + len(self.rates))

    def stiff(self) -> Source:
        """`factor` gives the LU factors of 4 I - h J, and `solve` applies them, skipping the zeros."""
        steps, cells, order = self._factors
        factor = kernel("factor", self._arguments(), steps, list(cells.values()))
        return Source(HEADER + factor + _solver("solve", cells, order), len(cells))

    def adjoint(self, varied: Collection[str]) -> Source:
        """The derivatives of `prepare` and `rhs`, by the states and by those inputs that are `varied`."""
        inputs = [each for each in self.inputs if each.name[:-1] in varied]
        arguments = {"inputs": self.inputs, "unused": []}
        prepare = adjoint_kernel("prepare_adjoint", arguments, [sympy.S.Zero, *self.rates], inputs)
        rhs = adjoint_kernel("rhs_adjoint", self._arguments(), self.derivatives, self._moved_by(varied))
        return Source(HEADER + prepare + rhs, 0)

    def stiff_adjoint(self, varied: Collection[str]) -> Source:
        """A stiff step depends on the Jacobian, so it needs the derivative of J k too. `k` follows `y`."""
        k = [symbol(f"k{row}") for row in range(len(self.states))]
        arguments = self._arguments() | {"y": [*self.states, *k]}
        product = list(self._jacobian * sympy.Matrix(k))
        second = adjoint_kernel("jacobian_adjoint", arguments, product, self._moved_by(varied))
        _, cells, order = self._factors
        return Source(HEADER + second + _solver("solve_transposed", cells, order, transposed=True), 0)

    @cached_property
    def _jacobian(self) -> sympy.Matrix:
        return derivatives(self.derivatives, [each.name for each in self.states]).applyfunc(without_steps)

    @cached_property
    def _factors(self) -> tuple[list[Assignment], Cells, list[int]]:
        """There is no pivoting. Flows make the matrix nearly diagonally dominant, and where they do not,
        the step is rejected and a shorter one is.
        """
        filled = sorted({*self._jacobian.todok(), *((row, row) for row in range(len(self.states)))})
        matrix = [4 * (row == column) - symbol("h") * self._jacobian[row, column] for row, column in filled]
        steps, entries = sympy.cse(matrix, order="none")
        cells = {cell: symbol(f"m{cell[0]}_{cell[1]}") for cell in filled}
        steps += zip(cells.values(), entries, strict=True)
        return steps, cells, _eliminate(cells, steps)

    def _moved_by(self, varied: Collection[str]) -> list[sympy.Symbol]:
        names = {f"{name}_" for name in varied}
        return [*self.states, *(rate for body, rate in self.rates.items() if names & names_in(body))]

    def _longest_step(self) -> str:
        if not self.limits:
            return ""
        steps, limits = sympy.cse(self.limits, order="none")
        names = [symbol(f"limit{index}") for index in range(len(limits))]
        arguments = {"y": self.states, "inputs": self.inputs}
        return kernel(
            "longest_step", arguments, [*steps, *zip(names, limits, strict=True)], [sympy.Min(*names)]
        )

    def _arguments(self) -> dict[str, list[sympy.Symbol]]:
        return {"y": self.states, "rates": [symbol("h"), *self.rates.values()]}

    def _hoist(self, expression: sympy.Expr) -> sympy.Expr:
        """`expression` with each part that no state affects replaced by a precomputed rate."""
        if expression.is_number or expression in self._moving:
            return expression
        if expression.free_symbols.isdisjoint(self._moving):
            if expression.could_extract_minus_sign():
                return -self._hoist(-expression)
            return self.rates.setdefault(expression, symbol(f"r{len(self.rates)}"))
        if not (expression.is_Add or expression.is_Mul):
            return expression.func(*map(self._hoist, expression.args))
        weights: dict[tuple[sympy.Expr, ...], sympy.Expr] = {}
        for term in sympy.Add.make_args(expression):
            factors = sympy.Mul.make_args(term)
            moving = tuple(factor for factor in factors if not factor.free_symbols.isdisjoint(self._moving))
            weights[moving] = weights.get(moving, 0) + sympy.Mul(*(f for f in factors if f not in moving))
        return sympy.Add(
            *(sympy.Mul(*map(self._hoist, (weight, *moving))) for moving, weight in weights.items())
        )


def _eliminate(cells: Cells, steps: list[Assignment]) -> list[int]:
    """Append Gaussian elimination to `steps` and its fill-in to `cells`; return the pivots in order.

    Pivots are chosen to fill least (Markowitz), and each is left holding its reciprocal.
    """
    waiting, order = sorted({row for row, _ in cells}), []

    def neighbours(pivot: int) -> tuple[list[int], list[int]]:
        others = [other for other in waiting if other != pivot]
        return [r for r in others if (r, pivot) in cells], [c for c in others if (pivot, c) in cells]

    while waiting:
        pivot = min(waiting, key=lambda each: len(neighbours(each)[0]) * len(neighbours(each)[1]))
        rows, columns = neighbours(pivot)
        steps.append((cells[pivot, pivot], 1 / cells[pivot, pivot]))
        for row in rows:
            steps.append((cells[row, pivot], cells[row, pivot] * cells[pivot, pivot]))
            for column in columns:
                updated = cells.get((row, column), 0) - cells[row, pivot] * cells[pivot, column]
                steps.append((cells.setdefault((row, column), symbol(f"m{row}_{column}")), updated))
        waiting.remove(pivot)
        order.append(pivot)
    return order


def _solver(name: str, cells: Cells, order: list[int], transposed: bool = False) -> str:
    """Substitution forwards and then backwards. The pivots are in the upper factor, or its transpose."""
    x, sweeps = [symbol(f"b{row}") for row in range(len(order))], []
    entries = {(column, row): cell for (row, column), cell in cells.items()} if transposed else cells
    for rows, has_pivots in ((order, transposed), (order[::-1], not transposed)):
        for position, row in enumerate(rows):
            known = sum(
                entries[row, other] * x[other] for other in rows[:position] if (row, other) in entries
            )
            sweeps.append((x[row], (x[row] - known) * (entries[row, row] if has_pivots else 1)))
    return kernel(name, {"matrix": list(cells.values()), "right": x}, sweeps, x)
