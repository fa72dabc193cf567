"""What draws of a fit's estimates lead one to expect of its data, and how likely the data then are."""

import threading
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import reduce

import numpy as np

from calib.base.arrays import Bools, Floats
from calib.base.names import Name
from calib.base.tracing import plain, put
from calib.problem.forward import Trajectories
from calib.problem.observation.observation import Observation
from calib.problem.observer import Expectation, joined
from calib.problem.observers import Observers
from calib.problem.parameters.estimate import Draws, batches
from calib.problem.stratum import Strata
from calib.solver.solver import TOLERANCE

# A report where the model expects almost nobody is judged by the logarithm of that expectation, which the
# solver's usual floor would leave to its rounding error. Such draws are solved again, with a far lower floor.
FAINT, FAINT_FLOOR = 1e-6, 1e-100


class Likelihood:
    def __init__(self, strata: Strata, observations: Iterable[Observation]) -> None:
        self.observations = {each.name: each for each in observations}
        self.observers = Observers(strata, self.observations.values())
        self.observed = {name: each.value[:, None] for name, each in self.observations.items()}
        self._need_a_mean = {
            name: each.value > 0
            for name, each in self.observations.items()
            if each.noise.counts or each.noise.positive
        }
        self.counts: Counter[str] = Counter()
        """How many points were solved (`evaluations`), and how many of them were `stiff` or `failed`."""
        self._counting = threading.Lock()

    def log_likelihood(self, draws: Draws, tolerance: float = TOLERANCE) -> Floats:
        """Of all the data, shape (draws,)."""
        terms = self.log_likelihoods(self.expect(draws, tolerance)).values()
        return reduce(np.add, (each.sum(axis=0) for each in terms))

    def expect(
        self, draws: Draws, tolerance: float = TOLERANCE, faint_too: bool = True
    ) -> dict[Name, Expectation]:
        paths = self.observers.forward.run(draws, tolerance)
        stiff, failed = _in_any(paths, "stiff"), _in_any(paths, "failed")
        with self._counting:
            self.counts.update(evaluations=len(failed), stiff=int(stiff.sum()), failed=int(failed.sum()))
        found, faint = self.observers.expect(draws, paths), np.zeros(len(failed), dtype=bool)
        for name, rows in self._need_a_mean.items():
            faint |= (plain(found[name].mean)[rows] < FAINT).any(axis=0)
        if faint_too and faint.any():
            few = {name: values[..., faint] for name, values in draws.items()}
            paths = self.observers.forward.run(few, tolerance, FAINT_FLOOR)
            for name, again in self.observers.expect(few, paths).items():
                mean = np.where(_in_any(paths, "failed"), found[name].mean[:, faint], again.mean)
                found[name] = replace(found[name], mean=put(found[name].mean, np.s_[:, faint], mean))
        return found

    def expect_many(self, draws: Draws) -> dict[Name, Expectation]:
        """As `expect`, a batch at a time, with each spread at its mean's shape."""
        parts = [self.expect(batch) for batch in batches(draws)]
        return {name: joined([part[name] for part in parts]) for name in self.observed}

    def log_likelihoods(self, expectations: dict[Name, Expectation]) -> dict[Name, Floats]:
        """Each observation's log-likelihood, shape (observations, draws), by series."""
        with np.errstate(all="ignore"):
            return {
                name: self.observations[name].noise.log_density(self.observed[name], each.mean, each.spread)
                for name, each in expectations.items()
            }

    def replicate(
        self, expectations: dict[Name, Expectation], random: np.random.Generator
    ) -> dict[Name, Floats]:
        """New data that each draw might give, shape (observations, draws), by series."""
        return {
            name: self.observations[name].noise.sample(each.mean, np.abs(each.spread), random)
            for name, each in expectations.items()
        }


def _in_any(paths: list[Trajectories], flag: str) -> Bools:
    return reduce(np.logical_or, (getattr(each, flag) for each in paths))
