"""The states, free of disease, at which reproduction numbers are taken."""

from functools import cached_property

import numpy as np
import sympy

from calib.arrays import Floats
from calib.model.expression import symbol
from calib.model.model import Flow, Model, N
from calib.model.numeric import Values, evaluator, matrix_evaluator, shape_of


def flows_without_imports(model: Model) -> tuple[Flow, ...]:
    """The flows, less any part that would bring infection to a population that has none."""
    healthy = {symbol(name): sympy.S.Zero for name in model.infected}
    flows = []
    for flow in model.flows:
        imported = flow.rate.xreplace(healthy) if flow.target in model.infected else sympy.S.Zero
        rate = flow.rate if imported.has(sympy.nan, sympy.zoo) else flow.rate - imported
        flows.append(Flow(flow.name, flow.source, flow.target, rate, flow.written, flow.infection))
    return tuple(flows)


def gather_in_susceptible(model: Model, state: Values, moved: list[str]) -> dict[str, Floats]:
    """`state` with the `moved` compartments emptied and their people made susceptible.

    Several susceptible compartments (age groups, say) share them in proportion to their sizes.
    """
    result = {name: np.asarray(state[name], dtype=float) for name in model.compartments}
    arriving = sum(result[name] for name in moved if name in model.people)
    present = sum(result[name] for name in model.susceptible)
    for name in model.susceptible:
        share = np.where(present > 0, result[name] / np.maximum(present, 1e-300), 1 / len(model.susceptible))
        result[name] = result[name] + share * arriving
    return result | {name: np.zeros_like(result[name]) for name in moved}


def all_susceptible(model: Model, initial: Values) -> dict[str, Floats]:
    """The state at which R0 is taken. Uninfected things that are not people (vectors) stay as they are."""
    moved = [
        name
        for name, compartment in model.compartments.items()
        if not compartment.susceptible and (compartment.people or compartment.infected)
    ]
    return gather_in_susceptible(model, initial, moved)


class DiseaseFree:
    """The equilibrium that the population reaches when no one is infected."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.uninfected = [name for name in model.compartments if name not in model.infected]

    @cached_property
    def equations(self) -> sympy.Matrix:
        """The uninfected compartments' rates of change."""
        healthy = {symbol(name): sympy.S.Zero for name in self.model.infected}
        healthy[N] = self.model.population.xreplace(healthy)
        rates = self.model.net_flows(flows_without_imports(self.model))
        return sympy.Matrix([rates[name].xreplace(healthy) for name in self.uninfected])

    def equilibrium(self, values: Values) -> dict[str, Floats]:
        """Every compartment, from parameters and initial compartments; NaN where there is no equilibrium.

        Implicit Euler steps of growing length follow the population to its limit. Unlike Newton's method
        they conserve what the flows conserve, so a closed population keeps its size.
        """
        slope = evaluator(self.equations)
        jacobian = matrix_evaluator(self.equations.jacobian([symbol(name) for name in self.uninfected]))
        moving = {N, *map(symbol, self.uninfected)}
        may_grow = any(flow.source is None and flow.rate.free_symbols & moving for flow in self.model.flows)
        shape, identity = shape_of(values), np.eye(len(self.uninfected))
        start = gather_in_susceptible(self.model, values, self.model.infected)
        state = np.stack([np.broadcast_to(start[name], shape) for name in self.uninfected], axis=-1)
        days = np.ones(shape)
        for _ in range(300):
            point = {"t": 0.0, **values, **dict(zip(self.uninfected, np.moveaxis(state, -1, 0), strict=True))}
            matrix = jacobian(point)
            if may_grow:
                # A step longer than the time-scale of growth would land on the unstable, empty state.
                growth = np.linalg.eigvals(np.nan_to_num(matrix, posinf=0, neginf=0)).real.max(axis=-1)
                days = np.minimum(days, 0.5 / np.maximum(growth, 1e-12))
            change = solve_each(identity / days[..., None, None] - matrix, slope(point)[..., None])[..., 0]
            size = np.maximum(np.abs(state).sum(axis=-1, keepdims=True), 1e-30)
            state = state + change
            settled = (days >= 1e8) & ~(np.abs(change) > 1e-7 * size).any(axis=-1)
            days = np.minimum(days * 4, 1e8)
            if settled.all():
                break
        state = np.where(settled[..., None], np.maximum(state, 0), np.nan)
        found = dict(zip(self.uninfected, np.moveaxis(state, -1, 0), strict=True))
        return {name: found.get(name, np.zeros(shape)) for name in self.model.compartments}


def solve_each(matrices: Floats, columns: Floats) -> Floats:
    """`numpy.linalg.solve`, but a singular or non-finite matrix gives NaN and spares the others."""
    with np.errstate(all="ignore"):
        try:
            return np.linalg.solve(matrices, columns)
        except np.linalg.LinAlgError:
            usable = np.isfinite(np.linalg.slogdet(matrices).logabsdet)[..., None, None]
            solved = np.linalg.solve(np.where(usable, matrices, np.eye(matrices.shape[-1])), columns)
            return np.where(usable, solved, np.nan)
