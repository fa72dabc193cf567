"""Warnings about what a fit was given: a window, population or reported fraction that cannot be meant."""

import numpy as np

from calib.predict.fitted import Fitted
from calib.predict.reproduction import values_at_start
from calib.problem.inputs import Inputs
from calib.problem.observed import window_end
from calib.problem.start import Start

FEW_DRAWS = 200
LEAST_PEOPLE = 10
"""A model with fewer is written in fractions, and its `scale` is a population."""


def size_warnings(fitted: Fitted) -> list[str]:
    setup, draws, warnings = fitted.setup, fitted.draws(most=FEW_DRAWS), []
    start = values_at_start(Start(setup), draws)
    people = float(np.median(sum(start[name] for name in setup.model.people)))
    if setup.model.susceptible and setup.population and abs(people / setup.population - 1) > 0.01:
        warnings.append(
            f"The compartments start with {people:,.0f} people, not {setup.population:,.0f} as `population` "
            "says. Leave a susceptible compartment out of [initial], so that it takes the remainder."
        )
    if people < LEAST_PEOPLE or not setup.model.infected:
        return warnings
    for name, series in fitted.inputs.series.items():
        ends = series.end - setup.clock.origin
        scales = setup.evaluator([setup.reporting[name].scale])(setup.estimates_at(draws, ends))
        if (most := np.median(scales, axis=1).max()) > 1.05:
            warnings.append(
                f"The `scale` of {name} reaches {most:.3g}, so more are reported than occur. If it is the "
                "fraction reported, write 30% as 0.3, and give an estimate of it `range = [0, 1]`."
            )
        elif (count := series.value.max() if series.is_level else series.value.sum()) > people:
            warnings.append(
                f"The data count {count:,.0f} for {name}, among {people:,.0f} people. Check `population`."
            )
    return warnings


def window_warnings(inputs: Inputs) -> list[str]:
    """Data that start late or stop early, by more than a period's rounding could explain."""
    clock, end, warnings = inputs.setup.clock, window_end(inputs), []
    firsts = {name: series.begin[0] - clock.origin for name, series in inputs.series.items()}
    if inputs.setup.model.infected and min(firsts.values()) > max(14, 0.1 * inputs.horizon):
        warnings.append(
            f"The data begin {min(firsts.values()):g} days after `start`, the day for which R0 is given, "
            "so R0 is an extrapolation. Move `start` to the data."
        )
    for name, series in inputs.series.items():
        last, period = series.end[-1] - clock.origin, np.diff(series.end).max(initial=1)
        if (end or inputs.horizon) - last >= max(7, period):
            warnings.append(
                f"The data for {name} end on {clock.last_day(last)}, before the fit's end on "
                f"{clock.last_day(end or inputs.horizon)}. Check that the file is the newest."
            )
    return warnings
