"""The bifurcation at Rc = 1: centre-manifold coefficients (Castillo-Chavez and Song, 2004) and branch."""

from dataclasses import dataclass

import numpy as np

from calib.base.arrays import Floats
from calib.base.errors import Fault, refusal
from calib.base.reproducible import one_thread
from calib.model.disease_free import solve_each, without_imports
from calib.model.next_generation import NextGeneration
from calib.model.numeric import Values
from calib.studies.analyse.equilibria import SteadyStates
from calib.studies.analyse.local_sensitivity import control_with, threshold
from calib.studies.simulate.power_series import PowerSeries

LONGEST_BRANCH = 600  # Steps of continuation: several times what the shipped models need.


@dataclass(frozen=True)
class Bifurcation:
    parameter: str
    critical: float  # The parameter's value where Rc = 1.
    direction: str
    """forward (a < 0), backward (a > 0: infection persists below Rc = 1) or degenerate (a = 0)."""
    a: float
    b: float  # Positive if raising the parameter raises Rc.
    eigenvalues: list[complex]
    right: dict[str, float]  # The right null vector, scaled to 1 in the first compartment that it infects.
    left: dict[str, float]  # The left null vector, scaled so that its product with the right one is 1.


@one_thread()
def centre_manifold(generation: NextGeneration, values: Values, name: str, critical: float) -> Bifurcation:
    """The bifurcation at `critical`. Raises `InputError` where the theorem does not apply."""
    values = {**values, name: critical}
    steady = SteadyStates(without_imports(generation.model), values)
    dynamics, infected = steady.dynamics, steady.dynamics.infected

    def linearised(value: float) -> tuple[Floats, Floats]:
        moved = {**values, name: value}
        state = dynamics.stack(generation.disease_free.equilibrium(moved))
        return state, steady.jacobian(state, moved) + infected[:, None] * (steady.laws.T @ steady.laws)

    free, matrix = linearised(critical)
    if not np.isfinite(matrix).all():
        raise refusal(Fault.UNSOLVABLE, "a rate has no derivative at the disease-free state.", parameter=name)
    healthy = matrix[np.ix_(~infected, ~infected)]
    sizes = np.abs(np.linalg.eigvals(healthy))
    if sizes.min(initial=np.inf) <= 1e-12 * max(sizes.max(initial=0), np.abs(np.diag(matrix)).max()):
        raise refusal(
            Fault.UNSOLVABLE,
            "the disease-free state is one of a continuum, as when nothing renews the susceptible, "
            "so the centre-manifold theorem does not apply.",
            parameter=name,
        )
    lefts, strengths, rights = np.linalg.svd(matrix[np.ix_(infected, infected)])
    if len(strengths) > 1 and strengths[-2] < 1e-9 * strengths[0]:
        raise refusal(
            Fault.UNSOLVABLE,
            "zero is a repeated eigenvalue at Rc = 1, so the centre-manifold theorem does not apply.",
            parameter=name,
        )
    right, left = np.zeros((2, len(free)))
    right[infected] = rights[-1] / rights[-1][np.abs(rights[-1]) > 1e-9][0]
    right[~infected] = np.linalg.solve(healthy, -matrix[~infected] @ right)
    left[infected] = lefts[:, -1] / (lefts[:, -1] @ right[infected])
    left[np.abs(left) < 1e-13 * np.abs(left).max()] = 0

    # Twice the second Taylor coefficient of each flow along w is the sum of w_i w_j d²f / dx_i dx_j.
    terms = (
        2 * PowerSeries(dynamics.model, values, 2).rates_along(free, right)[:, 2] * (dynamics.effects @ left)
    )
    a = terms.sum() if not abs(terms.sum()) <= 1e-9 * np.abs(terms).sum() else 0.0
    if not np.isfinite(a):
        raise refusal(
            Fault.UNSOLVABLE, "a rate has no second derivative at the disease-free state.", parameter=name
        )
    step = 1e-5 * (abs(critical) or 1e-3)
    b = left @ (linearised(critical + step)[1] - linearised(critical - step)[1]) @ right / (2 * step)
    direction = "backward" if a > 0 else "forward" if a < 0 else "degenerate"
    eigenvalues = steady.describe(dynamics.unstack(free), values).eigenvalues.tolist()
    vectors = (dict(zip(dynamics.names, vector.tolist(), strict=True)) for vector in (right, left))
    return Bifurcation(name, critical, direction, float(a), float(b), eigenvalues, *vectors)


@one_thread()
def endemic_branch(
    generation: NextGeneration, values: Values, bifurcation: Bifurcation, highest: float
) -> dict[str, Floats]:
    """The endemic equilibria that grow out of the bifurcation, in order, up to Rc = `highest`.

    The keys are `value` (of the parameter), `Rc`, `infected` (their sum) and `stable`.
    """
    name, critical = bifurcation.parameter, bifurcation.critical
    model, values = without_imports(generation.model), {**values, name: critical}
    steady = SteadyStates(model, values)
    dynamics, parameter = steady.dynamics, model.parameters[name]
    end = float(threshold(generation, values, name, highest))
    span = abs(end - critical) if np.isfinite(end) else 3 * abs(critical) or 1.0
    low = max(parameter.low, end if end < critical else critical - 10 * span)
    high = min(parameter.high, end if end > critical else critical + 10 * span)

    free = dynamics.stack(generation.disease_free.equilibrium(values))
    right = dynamics.stack(bifurcation.right)
    room = np.where(right < 0, free, dynamics.group_totals(free))
    nudge = 1e-3 * right / np.abs(right / np.maximum(room, 1e-300)).max()
    point, tangent = np.append(free + nudge, critical), np.append(nudge, 0)
    floor, points, length = 1e-3 * np.abs(nudge).max(), [np.append(free, critical)], 0.0
    for _ in range(LONGEST_BRANCH):
        # Pseudo-arclength, measured relative to each compartment: they differ by orders of magnitude.
        scale = np.append(np.abs(point[:-1]) + floor, 0.2 * min(span, abs(point[-1]) + 0.1 * span))
        tangent = tangent / np.abs(tangent / scale).max()
        found = _correct(steady, values, name, point + length * tangent, tangent / scale**2, scale)
        if found is None or (found[:-1] < -1e-9 * floor).any() or not low <= found[-1] <= high:
            length /= 3
            if length < 1e-3:
                break
            continue
        tangent = found - point if length else tangent
        point, length = found, min(0.2, 2 * length or 0.2)
        points.append(point)
    states, along = np.array(points)[:, :-1], np.array(points)[:, -1]
    stable = [
        steady.describe(dynamics.unstack(state), {**values, name: value}).stability == "stable"
        for state, value in zip(states, along, strict=True)
    ]
    stable[0] = stable[:2][-1]
    control = control_with(generation, values, {name: along})
    infected = states[:, dynamics.infected].sum(axis=-1)
    return {"value": along, "Rc": control, "infected": infected, "stable": np.array(stable)}


def _correct(
    steady: SteadyStates, values: Values, name: str, point: Floats, normal: Floats, scale: Floats
) -> Floats | None:
    """The equilibrium (state, then parameter) in the plane through `point`, if there is one nearby."""
    for _ in range(8):
        state, step = point[:-1], 1e-6 * scale[-1]
        below, here, above = steady.residual(state, {**values, name: point[-1] + step * np.array([-1, 0, 1])})
        matrix = np.c_[steady.jacobian(state, {**values, name: point[-1]}), (above - below) / (2 * step)]
        change = solve_each(np.vstack([matrix, normal]) * scale, -np.append(here, 0)[:, None])[:, 0]
        if not np.abs(change).max() < 0.25:
            return None
        point = point + change * scale
        if np.abs(change).max() < 1e-6:
            return point
    return None
