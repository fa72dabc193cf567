"""The names of what is sampled. A knot is one coordinate, whose name, `beta[3]`, is never parsed."""

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

from calib.base.words import listed

if TYPE_CHECKING:  # It needs SymPy, which showing a run does not.
    from calib.problem.parameters.estimate import Estimate

MOST_NAMED = 4  # Groups, in a sentence.


class Coordinate(NamedTuple):
    estimate: str  # Its label.
    knot: int | None = None

    def __str__(self) -> str:
        return self.estimate if self.knot is None else f"{self.estimate}[{self.knot}]"

    @property
    def is_step(self) -> bool:
        """Whether it is a later knot, whose prior is a step from the one before."""
        return bool(self.knot)


def steps_of(estimate: str) -> str:
    """The name of the prior on all of an estimate's steps together."""
    return f"{estimate} steps"


def briefly(
    chosen: Iterable[Coordinate],
    every: Iterable[Coordinate],
    estimates: Mapping[str, "Estimate"],
    joint: str = "and",
) -> str:
    """A list in which each estimate's knots, and many groups' copies of one estimate, take a few words."""
    sizes = Counter(each.estimate for each in every)
    knots = {label: [*map(str, own)] for label, own in groupby(chosen, lambda each: each.estimate)}
    copies = {
        label: estimates[label].name
        for label, own in knots.items()
        if len(own) == sizes[label] and label in estimates and estimates[label].group
    }
    counts, parts = Counter(copies.values()), []
    for label, own in knots.items():
        if label in copies and counts[copies[label]] > MOST_NAMED:
            parts.append(f"{copies[label]} in {counts[copies[label]]} groups")
        elif len(own) == sizes[label]:
            parts.append(label)
        elif len(own) <= 2:
            parts += own
        else:
            parts.append(f"{len(own)} knots of {label} ({own[0]} to {own[-1]})")
    return listed(dict.fromkeys(parts), joint)
