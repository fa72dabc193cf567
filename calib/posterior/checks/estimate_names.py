"""Estimates as a warning names them, for a reader who has not seen the fit file."""

from collections.abc import Iterable, Sequence
from itertools import groupby

from calib.base.names import Name
from calib.base.words import glossed, listed
from calib.problem.fit import Fit
from calib.problem.parameters.coordinates import Coordinate, briefly
from calib.problem.parameters.space import Space


def estimates_named(fit: Fit, space: Space, chosen: Sequence[Coordinate], joint: str = "and") -> str:
    """Each with its meaning, and with dates for its knots. Groups have too many for that."""
    if fit.groups:
        return briefly(chosen, space.coordinates, space.estimates, joint)
    parts = (
        glossed(name, fit.meaning(name)) + _when(fit, name, [each.knot or 0 for each in own])
        for name, own in groupby(chosen, lambda each: each.estimate)
    )
    return listed(parts, joint)


def names_of(space: Space, chosen: Iterable[Coordinate]) -> list[Name]:
    """Of the estimates that these coordinates belong to."""
    estimates = (space.estimates[each.estimate] for each in chosen)
    return [*dict.fromkeys(Name(each.name, each.group) for each in estimates)]


def _when(fit: Fit, name: str, knots: list[int]) -> str:
    path = fit.estimates[name].knots
    if path is None or len(knots) == len(times := path.times(fit.horizon)):
        return ""
    if knots == [0]:
        return " at first"
    first, last = (fit.clock.label(min(times[knots[at]], fit.horizon - 1)) for at in (0, -1))
    if knots == [*range(knots[0], len(times))]:
        return f" from {first} on"
    return f" about {first}" if first == last else f" at times from {first} to {last}"
