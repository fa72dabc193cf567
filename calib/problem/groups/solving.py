"""Solve each of a fit's strata. Groups that do not mix are copies of one compiled model."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from calib.base.arrays import Bools, Floats
from calib.model.mixing import copy_of
from calib.problem.forward import Forward, Trajectories
from calib.problem.groups.joint import joint_of
from calib.problem.parameters.estimate import Draws
from calib.problem.stratum import Strata
from calib.solver.solver import FLOOR, TOLERANCE


class Forwards:
    """`times` and `counted` have an entry for each stratum, and times are on its own clock.

    Nothing above this class knows how the strata are solved: one by one, or together.
    """

    def __init__(
        self, strata: Strata, times: Sequence[Floats], counted: Sequence[Collection[str]], compartments: bool
    ) -> None:
        self.strata, self.counted = strata, counted
        self.joint = joint_of(strata) if strata.contacts else None
        # The solver needs some way to go, even if only time 0 is asked for.
        times = [each if each.max(initial=0) else np.append(each, 1.0) for each in times]
        if self.joint:
            every = [copy_of(name, at) for at, names in enumerate(counted) for name in names]
            self.each = [Forward(self.joint.stratum, np.concatenate(times), every, compartments, self.joint)]
        else:
            given = zip(strata, times, counted, strict=True)
            self.each = [Forward(stratum, own, names, compartments) for stratum, own, names in given]

    def run(self, draws: Draws, tolerance: float = TOLERANCE, floor: float = FLOOR) -> list[Trajectories]:
        paths = [each.run(own, tolerance, floor) for each, own in self._given(draws)]
        return [self._group(paths[0], at) for at in range(len(self.strata))] if self.joint else paths

    def allows(self, draws: Draws) -> Bools:
        return np.all([each.initial(own)[2] for each, own in self._given(draws)], axis=0)

    def _given(self, draws: Draws) -> list[tuple[Forward, Draws]]:
        own = [self.joint.draws(draws)] if self.joint else [each.draws(draws) for each in self.strata]
        return [*zip(self.each, own, strict=True)]

    def _group(self, paths: Trajectories, at: int) -> Trajectories:
        names = self.strata.model.compartments if paths.compartments else ()
        return replace(
            paths,
            compartments={name: paths.compartments[copy_of(name, at)] for name in names},
            counts={name: paths.counts[copy_of(name, at)] for name in self.counted[at]},
        )
