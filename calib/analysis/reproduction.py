"""Reproduction numbers by the next-generation matrix (van den Driessche and Watmough, 2002).

Every method takes parameters and compartments by name, as numbers or as arrays that broadcast
to a shape (...), and returns that shape. Where a number does not exist it is NaN.
"""

from dataclasses import dataclass

import numpy as np
import sympy

from calib.analysis.disease_free import DiseaseFree, all_susceptible, flows_without_imports, solve_each
from calib.arrays import Floats
from calib.errors import InputError
from calib.model.expression import names_in, symbol
from calib.model.model import Model
from calib.model.numeric import Values, matrix_evaluator


@dataclass(frozen=True)
class Growth:
    """How an epidemic starts among people who are all susceptible."""

    rate: Floats
    """Per day; negative if it dies out."""
    generation_time: Floats
    """Mean days from being infected to infecting."""

    @property
    def doubling_time(self) -> Floats:
        """Days; negative for a halving time."""
        with np.errstate(divide="ignore"):
            return np.log(2) / self.rate


class NextGeneration:
    """The infected compartments x, linearised as x' = (F - V) x with `N` held fixed."""

    def __init__(self, model: Model) -> None:
        if not model.infected:
            raise InputError("has no R0, since no compartment is marked `infected = true`.", model.origin)
        self.model = model
        flows = flows_without_imports(model)
        gains = model.net_flows(tuple(flow for flow in flows if flow.infection))
        moves = model.net_flows(tuple(flow for flow in flows if not flow.infection))
        infected = [symbol(name) for name in model.infected]
        self.new_infections = sympy.Matrix([gains[name] for name in model.infected]).jacobian(infected)
        self.transitions = -sympy.Matrix([moves[name] for name in model.infected]).jacobian(infected)
        self.entries = [row for row in range(len(infected)) if any(self.new_infections[row, :])]
        """The rows of F that are not zero: the compartments in which infections begin."""
        self.names = names_in(*self.new_infections, *self.transitions)
        self._evaluate = matrix_evaluator(self.new_infections.col_join(self.transitions))

    def matrices(self, point: Values) -> tuple[Floats, Floats]:
        """F and V at a point, each of shape (..., infected, infected)."""
        people = sum(point[name] for name in self.model.people)
        both = self._evaluate({"t": 0.0, **point, "N": people})
        return both[..., : both.shape[-1], :], both[..., both.shape[-1] :, :]

    def basic(self, values: Values) -> Floats:
        """R0: with everyone in the initial population susceptible."""
        return self._radius(*self.matrices({**values, **all_susceptible(self.model, values)}))

    def control(self, values: Values) -> Floats:
        """Rc: at the disease-free equilibrium reached from the initial population."""
        return self._radius(*self.matrices({**values, **DiseaseFree(self.model).equilibrium(values)}))

    def effective(self, point: Values) -> Floats:
        """Rt: at a state that the epidemic has reached."""
        if self.names.isdisjoint(self.model.infected):
            return self._radius(*self.matrices(point))
        # Where rates saturate, averaging F and V from no infection to the present gives matrices that
        # reproduce the present flows, so Rt crosses 1 when growth stops. Tangents would cross too soon.
        people = sum(point[name] for name in self.model.people)
        nodes, weights = np.polynomial.legendre.leggauss(24)
        both = sum(
            weight
            * share
            * self._evaluate({"t": 0.0, **point, **self._thinned(point, share**2), "N": people})
            for share, weight in zip((nodes + 1) / 2, weights, strict=True)
        )
        return self._radius(*np.split(both, 2, axis=-2))

    def growth(self, values: Values) -> Growth:
        new, moves = self.matrices({**values, **all_susceptible(self.model, values)})
        stays = solve_each(moves, np.eye(moves.shape[-1])[:, self.entries])
        offspring = new[..., self.entries, :] @ stays
        aged = new[..., self.entries, :] @ solve_each(moves, stays)
        radius, right = _dominant(offspring)
        _, left = _dominant(offspring.swapaxes(-1, -2))
        with np.errstate(all="ignore"):
            mean_age = np.einsum("...i,...ij,...j", left, aged, right) / (
                radius * (left * right).sum(axis=-1)
            )
        # Compartments that lead to no one being infected only drain; their rates are not the epidemic's.
        cycle = np.array(self._transmitting())
        return Growth(_dominant((new - moves)[..., cycle[:, None], cycle])[0], mean_age)

    def _thinned(self, point: Values, share: float) -> Values:
        return {name: point[name] * share for name in self.model.infected}

    def _transmitting(self) -> list[int]:
        links = np.array([[entry != 0 for entry in row] for row in self.transitions.tolist()])
        reached = np.array([any(self.new_infections[:, column]) for column in range(len(links))])
        for _ in links:
            reached = reached | (reached @ links)
        return list(np.flatnonzero(reached)) or list(range(len(links)))

    def _radius(self, new: Floats, moves: Floats) -> Floats:
        """The spectral radius of F V⁻¹, from the rows and columns where infections begin."""
        if not self.entries:
            return np.zeros(new.shape[:-2])
        kept = np.array(sorted({*self._transmitting(), *self.entries}))
        starts = np.eye(moves.shape[-1])[kept][:, self.entries]
        offspring = new[..., self.entries, :][..., kept] @ solve_each(moves[..., kept[:, None], kept], starts)
        return offspring[..., 0, 0] if len(self.entries) == 1 else _dominant(offspring)[0]


def _dominant(matrices: Floats) -> tuple[Floats, Floats]:
    """The eigenvalue with the largest real part, shape (...), and its eigenvector, shape (..., n)."""
    finite = np.isfinite(matrices).all(axis=(-1, -2))
    values, vectors = np.linalg.eig(np.where(finite[..., None, None], matrices, 0))
    top = values.real.argmax(axis=-1)[..., None]
    value = np.take_along_axis(values.real, top, axis=-1)[..., 0]
    vector = np.take_along_axis(vectors.real, top[..., None], axis=-1)[..., 0]
    return np.where(finite, value, np.nan), vector
