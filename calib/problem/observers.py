"""What a fit expects of several series, each of which may be a group's or a sum over groups."""

from collections.abc import Mapping

import numpy as np
import sympy

from calib.base.arrays import Bools, Floats
from calib.model.expression import symbol
from calib.model.model import totals_of
from calib.problem.fit import Fit, Part
from calib.problem.forward import Trajectories
from calib.problem.groups.forward import Forwards
from calib.problem.observer import Expectation, Observer
from calib.problem.parameters.coordinates import split_group
from calib.problem.parameters.estimate import Draws

Periods = Mapping[str, tuple[Floats, Floats]]  # By series, the times at which periods begin and end.


class Observers:
    def __init__(self, fit: Fit, periods: Periods) -> None:
        self.parts, self.each = fit.parts, dict[str, list[tuple[int, Observer, float]]]()
        """For each series: the parts that add to it, their observers and their weights."""
        places = {part.group: at for at, part in enumerate(self.parts)}
        owns: list[list[Observer]] = [[] for _ in self.parts]
        for series, (begin, end) in periods.items():
            name, group = split_group(series) if fit.members else (series, "")
            chosen = [places[group]] if group in places else places.values()
            weights, self.each[series] = weights_of(fit, name) if len(chosen) > 1 else {}, []
            # The earliest first, whose periods are all whole, and whose spread therefore serves a sum.
            for at in sorted(chosen, key=lambda at: self.parts[at].start):
                part = self.parts[at]
                if not part.start or end.max() > part.start:
                    owns[at].append(Observer(part.fit, name, *(_own(each, part) for each in (begin, end))))
                    self.each[series].append((at, owns[at][-1], weights.get(part.group, 1.0)))
        self.forward = Forwards(
            fit,
            [np.concatenate([np.zeros(1), *(each.stops for each in own)]) for own in owns],
            counted=[[*dict.fromkeys(each.name for each in own if not each.is_level)] for own in owns],
            compartments=any(each.is_level for own in owns for each in own),
        )

    def expect(self, draws: Draws, paths: list[Trajectories]) -> dict[str, Expectation]:
        owns, found = [part.draws(draws) for part in self.parts], {}
        for series, adding in self.each.items():
            each = [(observer.expect(owns[at], paths[at]), weight) for at, observer, weight in adding]
            mean = each[0][0].mean if len(each) == 1 == each[0][1] else sum(w * one.mean for one, w in each)
            found[series] = Expectation(np.atleast_2d(mean), each[0][0].spread)
        return found

    def spread(self, series: str, draws: Draws) -> Floats:
        at, observer, _ = self.each[series][0]
        return observer.spread(self.parts[at].draws(draws))

    def allows(self, draws: Draws) -> Bools:
        every = [one.allows(self.parts[at].draws(draws)) for own in self.each.values() for at, one, _ in own]
        return np.all(np.broadcast_arrays(self.forward.allows(draws), *every), axis=0)


def weights_of(fit: Fit, observable: str) -> dict[str, float]:
    """Of the groups, in the whole. People add up, but a share of them, such as R / N, is a mean."""
    model, populations = fit.model, fit.groups.populations if fit.groups else {}
    level = model.observables[observable].expression.xreplace(totals_of(model))
    names = {*model.compartments, "population"}
    doubled = level.xreplace({symbol(name): 2 * symbol(name) for name in names})
    if model.observables[observable].is_level and sympy.cancel(doubled - level) == 0:
        return {group: people / sum(populations.values()) for group, people in populations.items()}
    return dict.fromkeys(populations, 1.0)


def _own(times: Floats, part: Part) -> Floats:
    return (times - part.start).clip(0) if part.start else times
