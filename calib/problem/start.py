"""The state at time 0."""

from functools import cached_property

import numpy as np
import sympy

from calib.base.arrays import Floats
from calib.model.expression import symbol
from calib.model.hosts import susceptibles_of
from calib.model.model import N
from calib.model.next_generation import next_generation_of
from calib.model.numeric import Values
from calib.problem.initial import Initial
from calib.problem.parameters.estimate import Draws, count_of
from calib.problem.parameters.parameters import AT_START, Evaluator
from calib.problem.stratum import Stratum
from calib.solver.seeding import growing_proportions


class Start:
    def __init__(self, stratum: Stratum) -> None:
        self.stratum, model = stratum, stratum.model
        initial = Initial(model, stratum.population, stratum.initial, stratum.infected is not None)
        self._seeded, self.expressions = initial.seeded, initial.expressions
        self.empty = [
            name for name, start in self.expressions.items() if start == 0 and name not in self._seeded
        ]
        """The compartments that start empty in every draw."""
        self._evaluate = stratum.parameters.evaluator(
            [*self.expressions.values(), stratum.infected or sympy.S.Zero]
        )
        names = list(model.compartments)
        self._moves = np.eye(len(names))[[names.index(name) for name in self._seeded]]
        for group in (
            initial.animals if stratum.population else ()
        ):  # Seeded vectors leave their susceptibles.
            self._moves[np.isin(self._seeded, group), names.index(susceptibles_of(model, group)[0])] = -1
        self._is_person = np.array([[name in model.people] for name in self._seeded], dtype=float)
        self._shares = np.array([initial.shares.get(name, 0.0) for name in names])

    def state(self, estimates: Values) -> Floats:
        """The compartments, shape (draws, compartments), from estimates of shape (draws,) at time 0."""
        values = self._evaluate(estimates)
        state, seed = values[:, :-1], values[:, -1:]
        if self.stratum.infected is not None:
            size = len(self._seeded)
            matrices = self._matrices(estimates).reshape(-1, 2, size, size)
            proportions = growing_proportions(matrices[:, 0], matrices[:, 1])
            with np.errstate(all="ignore"):
                state = state + (seed * proportions / (proportions @ self._is_person)) @ self._moves
            state = state - seed * self._shares
        return state

    def values(self, draws: Draws) -> dict[str, Floats]:
        """Every parameter and compartment at time 0, each of shape (draws,)."""
        values, shape = self.stratum.parameters.values_at(draws, AT_START), (1, count_of(draws))
        found = {name: np.broadcast_to(each, shape)[0] for name, each in values.items()}
        return found | dict(zip(self.stratum.model.compartments, self.state(found).T, strict=True))

    @cached_property
    def _matrices(self) -> Evaluator:
        linear = next_generation_of(self.stratum.model)
        state = {symbol(name): start for name, start in self.expressions.items()}
        state[N] = self.stratum.model.population.xreplace(state)
        rows = [self.stratum.model.infected.index(name) for name in self._seeded]
        both = [each.extract(rows, rows) for each in (linear.new_infections, linear.transitions)]
        return self.stratum.parameters.evaluator([entry.xreplace(state) for each in both for entry in each])
