"""Lists of names, as a warning gives them."""

from collections.abc import Iterable
from itertools import groupby


def listed(words: Iterable[str], joint: str = "and") -> str:
    """Such as `a, b and c`."""
    *others, last = words
    return f"{', '.join(others)} {joint} {last}" if others else last


def stem(name: str) -> str:
    """The estimate to which a knot such as `beta[3]` belongs."""
    return name.partition("[")[0]


def briefly(names: Iterable[str], every_name: Iterable[str], joint: str = "and") -> str:
    """A list of parameters in which each estimate's knots take a few words, however many they are."""
    stems, parts = [stem(name) for name in every_name], []
    for estimate, group in groupby(names, stem):
        knots = list(group)
        if len(knots) == stems.count(estimate):
            parts.append(estimate)
        elif len(knots) <= 2:
            parts += knots
        else:
            parts.append(f"{len(knots)} knots of {estimate} ({knots[0]} to {knots[-1]})")
    return listed(parts, joint)
