"""Place a directed graph in rows, from the top down (Sugiyama, Tagawa and Toda, 1981).

Boxes take even rows. An arrow has a waypoint in each row that it crosses, and one of them holds its label.
"""

import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from itertools import combinations, pairwise

import numpy as np
from scipy.optimize import isotonic_regression

GAP, ROW = 12, 46  # Pixels between neighbours in a row, and between rows.
SPREADING_SWEEPS = 40  # Enough for the largest diagram to come to rest.
PULL = 0.97  # Towards its neighbours. The rest draws a spot to the middle, which keeps a diagram narrow.


@dataclass(eq=False)
class Spot:
    row: int
    width: float
    x: float = 0.0
    y: float = 0.0
    above: list["Spot"] = field(default_factory=list)
    below: list["Spot"] = field(default_factory=list)


@dataclass(frozen=True)
class Route:
    spots: list[Spot]  # From the top down.
    label: Spot
    upward: bool


Arrow = tuple[str | None, str | None]


def lay_out(boxes: Mapping[str, float], arrows: Mapping[Arrow, float]) -> tuple[dict[str, Spot], list[Route]]:
    """Positions from the widths of boxes and of arrows' labels. An arrow's open end, None, is its label."""
    levels = _levels(list(boxes), [(source, target) for source, target in arrows if source and target])
    placed = {name: Spot(2 * levels[name], width) for name, width in boxes.items()}
    routes = []
    for (source, target), width in arrows.items():
        if source and target:
            top, bottom = sorted((placed[source], placed[target]), key=lambda spot: spot.row)
            between = [Spot(row, 2) for row in range(top.row + 1, bottom.row)]
            label = between[0 if top is placed[source] else -1]
            label.width = width
            routes.append(Route([top, *between, bottom], label, top is not placed[source]))
        else:
            box = placed[str(source or target)]
            label = Spot(box.row + (1 if source else -1), width)
            routes.append(Route([box, label] if source else [label, box], label, False))
        for upper, lower in pairwise(routes[-1].spots):
            upper.below.append(lower)
            lower.above.append(upper)
    spots = list(dict.fromkeys([*placed.values(), *(spot for route in routes for spot in route.spots)]))
    rows = [[spot for spot in spots if spot.row == row] for row in sorted({spot.row for spot in spots})]
    _spread(_untangle(rows))
    for upper_row, row in pairwise(rows):
        # Lines that travel far sideways need depth, or they run together.
        reach = max((abs(spot.x - other.x) for spot in row for other in spot.above), default=0)
        for spot in row:
            spot.y = upper_row[0].y + round(max(ROW, 24 + 0.45 * reach))
    return placed, routes


def _levels(names: Sequence[str], links: list[tuple[str, str]]) -> dict[str, int]:
    """Each box one level below the lowest that feeds it. In a cycle, the file's order decides."""
    feeders: dict[str, set[str]] = {name: set() for name in names}

    def upstream(name: str) -> set[str]:
        found, waiting = {name}, [name]
        while waiting:
            fresh = feeders[waiting.pop()] - found
            found |= fresh
            waiting += fresh
        return found

    for source, target in sorted(links, key=lambda link: names.index(link[0]) > names.index(link[1])):
        if target in upstream(source):
            source, target = target, source
        feeders[target].add(source)
    levels: dict[str, int] = {}
    for name in TopologicalSorter(feeders).static_order():
        levels[name] = max((levels[feeder] + 1 for feeder in feeders[name]), default=0)
    return levels


def _untangle(rows: list[list[Spot]]) -> list[list[Spot]]:
    """The order with the fewest crossings, from sweeps that sort each row by its neighbours' positions."""
    shuffler, tried = random.Random(0), []
    for _ in range(max(2, min(40, 3000 // sum(map(len, rows))))):
        for sweep in range(6):
            for row in rows[:: -1 if sweep % 2 else 1]:
                for spot in row:
                    near = spot.below if sweep % 2 else spot.above
                    if near:
                        spot.x = sum(other.x for other in near) / len(near)
                row.sort(key=lambda spot: spot.x)
                for position, spot in enumerate(row):
                    spot.x = position - len(row) / 2
            tried.append((_crossings(rows), [list(row) for row in rows]))
        for row in rows:
            for spot in row:
                spot.x = shuffler.random()
    return min(tried, key=lambda attempt: attempt[0])[1]


def _crossings(rows: list[list[Spot]]) -> int:
    lines = ([(spot.x, lower.x) for spot in row for lower in spot.below] for row in rows)
    return sum((a - c) * (b - d) < 0 for row in lines for (a, b), (c, d) in combinations(row, 2))


def _spread(rows: list[list[Spot]]) -> None:
    """Draw each spot towards its neighbours, as near as its row's order and widths allow."""
    for sweep in range(SPREADING_SWEEPS):
        for row in rows[:: -1 if sweep % 2 else 1]:
            widths = np.array([spot.width + GAP for spot in row])
            packed = np.cumsum(widths) - widths / 2
            near = [(spot.above + spot.below) or [spot] for spot in row]
            pull = PULL if sweep else 0  # The first sweep only centres each row.
            wanted = np.array([pull * sum(other.x for other in each) / len(each) for each in near])
            shifts = isotonic_regression(wanted - packed, weights=[len(each) for each in near]).x
            for spot, x in zip(row, packed + shifts, strict=True):
                spot.x = float(x)
