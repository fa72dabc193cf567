"""What a fit expects of several series, each of which may be a group's or a total over groups."""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from calib.base.arrays import Bools, Floats
from calib.base.names import Name
from calib.problem.forward import Trajectories
from calib.problem.groups.solving import Forwards
from calib.problem.observation.noise import Binomial
from calib.problem.observation.observation import Periods
from calib.problem.observer import Expectation, Observer, joined
from calib.problem.parameters.estimate import Draws, batches
from calib.problem.stratum import Strata


class _Part(NamedTuple):
    """What one stratum adds to a series."""

    at: int  # Its place among the strata.
    observer: Observer
    weight: float


class Observers:
    def __init__(self, strata: Strata, wanted: Iterable[Periods]) -> None:
        self.strata, self.wanted = strata, {each.name: each for each in wanted}
        self._places = {stratum.group: at for at, stratum in enumerate(strata)}
        self._parts = {name: self._parts_of(periods) for name, periods in self.wanted.items()}
        owns: list[list[Observer]] = [[] for _ in strata]
        for parts in self._parts.values():
            for part in parts:
                owns[part.at].append(part.observer)
        self.forward = Forwards(
            strata,
            [np.concatenate([np.zeros(1), *(each.stops for each in own)]) for own in owns],
            counted=[[*dict.fromkeys(each.name for each in own if not each.is_level)] for own in owns],
            compartments=any(each.is_level for own in owns for each in own),
        )

    def expect(self, draws: Draws, paths: list[Trajectories]) -> dict[Name, Expectation]:
        owns, found = [stratum.draws(draws) for stratum in self.strata], {}
        for name, parts in self._parts.items():
            periods = self.wanted[name]
            lateness = draws[str(periods.late_estimate)] if periods.late else 1.0
            each = [part.observer.expect(owns[part.at], paths[part.at], lateness) for part in parts]
            mean, spread = each[0].mean, each[0].spread
            if len(parts) > 1 or parts[0].weight != 1:
                mean = reduce(np.add, (part.weight * one.mean for part, one in zip(parts, each, strict=True)))
            if periods.survey_spread is not None:
                spread = periods.survey_spread[:, None]
                if isinstance(periods.noise, Binomial):
                    mean = mean * spread  # The share positive, times the number tested.
            found[name] = Expectation(np.atleast_2d(mean), spread)
        return found

    def spread(self, name: Name, draws: Draws) -> Floats:
        periods, first = self.wanted[name], self._parts[name][0]
        if periods.survey_spread is not None:
            return periods.survey_spread[:, None]
        return first.observer.spread(self.strata.each[first.at].draws(draws))

    def allows(self, draws: Draws) -> Bools:
        every = [
            part.observer.allows(self.strata.each[part.at].draws(draws))
            for parts in self._parts.values()
            for part in parts
        ]
        return np.all(np.broadcast_arrays(self.forward.allows(draws), *every), axis=0)

    def _parts_of(self, periods: Periods) -> list[_Part]:
        """The earliest first, whose periods are all whole, and whose spread therefore serves a total."""
        name, strata = periods.name, self.strata.each
        if name.group in self._places:
            at = self._places[name.group]
            return [_Part(at, Observer(strata[at], periods), 1.0)]
        weights = self.strata.weights(name.name)
        return [
            _Part(at, Observer(stratum, periods), weights[stratum.group])
            for at, stratum in sorted(enumerate(strata), key=lambda pair: pair[1].start)
            if not stratum.start or periods.end.max() > stratum.start
        ]


def expected(strata: Strata, draws: Draws, wanted: Iterable[Periods]) -> dict[Name, Expectation]:
    """For any number of draws, a batch at a time."""
    observers = Observers(strata, wanted)
    parts = [observers.expect(batch, observers.forward.run(batch)) for batch in batches(draws)]
    return {name: joined([part[name] for part in parts]) for name in observers.wanted}
