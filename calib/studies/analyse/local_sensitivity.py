"""How Rc answers to the parameters: indices, thresholds and grids.

`values` holds every parameter and initial compartment, as a number or an array of shape (draws,).
"""

from functools import partial

import numpy as np
from scipy.optimize.elementwise import find_root

from calib.base.arrays import Floats
from calib.base.reproducible import one_thread
from calib.model.expression import names_in
from calib.model.next_generation import MOST_MATRIX_CELLS, NextGeneration
from calib.model.numeric import Values, elasticities, shape_of


def influential(generation: NextGeneration) -> list[str]:
    """The parameters that can affect Rc."""
    used = generation.names | names_in(*generation.disease_free.equations)
    return [name for name in generation.model.parameters if name in used]


@one_thread()
def control_with(generation: NextGeneration, values: Values, changed: Values) -> Floats:
    """Rc with `changed` put in, a slice of the first axis at a time so that memory stays small."""
    shape = shape_of({**values, **changed})
    rows = max(1, int(MOST_MATRIX_CELLS / len(generation.model.compartments) ** 2 / np.prod(shape[1:])))
    full = {name: np.broadcast_to(value, shape) for name, value in changed.items()}
    return np.concatenate(
        [
            generation.control({**values, **{name: value[at : at + rows] for name, value in full.items()}})
            for at in range(0, shape[0], rows)
        ]
    )


def indices(generation: NextGeneration, values: Values) -> dict[str, Floats]:
    """(p / Rc) dRc/dp for every parameter, by central differences, the equilibrium moving too."""
    found = dict.fromkeys(generation.model.parameters, 0 * generation.control(values))
    names = influential(generation)
    return found | (elasticities(partial(control_with, generation, values), values, names) if names else {})


def threshold(generation: NextGeneration, values: Values, name: str, level: float = 1.0) -> Floats:
    """The value of a parameter, in its range and nearest its present one, at which Rc crosses `level`.

    NaN where no change of up to twelve orders of magnitude makes it cross.
    """
    parameter = generation.model.parameters[name]
    present = np.broadcast_to(values[name], shape_of(values))
    reach = np.array([0, 0.1, 0.3, 0.6, 1, 1.5, 2, 3, 4, 6, 9, 12])
    steps = np.multiply.outer(10 ** np.concatenate([-reach[:0:-1], reach]), abs(present) + (present == 0))
    parts = [steps, 0 * steps[:1], -steps if parameter.low < 0 else steps[:0]]
    if np.isfinite(parameter.high - parameter.low):
        parts.append(np.add.outer(np.linspace(parameter.low, parameter.high, 11), 0 * present))
    grid = np.sort(np.clip(np.concatenate(parts), parameter.low, parameter.high), axis=0)
    gaps = control_with(generation, values, {name: grid}) - level
    with np.errstate(invalid="ignore"):
        crosses = (gaps[:-1] * gaps[1:] <= 0) & (np.abs(np.diff(gaps, axis=0)) > 1e-9)
    if not crosses.any():
        return np.full(present.shape, np.nan)
    distance = np.where(crosses, np.abs((grid[:-1] + grid[1:]) / 2 - present), np.inf)
    nearest = distance.argmin(axis=0)[None]
    bracket = [np.take_along_axis(grid, nearest + side, axis=0).ravel() for side in (0, 1)]
    names, columns = list(values), [np.broadcast_to(each, present.shape).ravel() for each in values.values()]

    def gap(value: Floats, *others: Floats) -> Floats:
        return control_with(generation, dict(zip(names, others, strict=True)), {name: value}) - level

    found = find_root(gap, bracket, args=columns, tolerances={"xrtol": 1e-13, "fatol": 1e-13})
    # A jump across the level is no root.
    is_root = crosses.any(axis=0).ravel() & (np.abs(found.f_x) < 1e-7)
    return np.where(is_root, found.x, np.nan).reshape(present.shape)
