"""What a change of parameters would do, draw for draw against the baseline."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import sympy

from calib.arrays import Floats
from calib.errors import InputError, located, suggest
from calib.model.expression import names_in, parse_expression, symbol
from calib.predict.ahead import drifted, expected
from calib.predict.fitted import Fitted
from calib.predict.forecast import check_weeks
from calib.predict.reproduction import Reproduction
from calib.problem.estimate import Draws, count_of
from calib.problem.noise import NOISES
from calib.problem.setup import SWITCH, Reporting, Setup

MOST_DRAWS = 1000
_UNOBSERVED = Reporting(NOISES["poisson"], sympy.S.One, sympy.S.One, (), ())


@dataclass(frozen=True)
class Contrast:
    """Each array has shape (2, days, draws): the baseline, then the scenario."""

    changes: dict[str, sympy.Expr]
    ends: Floats
    """The end of each day from the change on, in the fit's time."""
    expected: dict[str, Floats]
    """Each observable's count on the day, or its level: as reported, but with no noise."""
    rt: Floats | None
    draws: Draws


def contrast(
    fitted: Fitted, changes: Mapping[str, float | str], start: object, weeks: int, random: np.random.Generator
) -> Contrast:
    """From `start` (default: the end of the data) until `weeks` after it or after the data, if later."""
    check_weeks(weeks)
    setup, horizon = fitted.setup, fitted.inputs.horizon
    with located(None, "--from"):
        begin = horizon if start is None else setup.clock.beginning_of(start)
        if not 0 <= begin <= horizon + 730:
            raise InputError(f"should lie between {setup.clock.label(0)} and two years after the data end.")
    parsed = _parse(changes, setup)
    ends = np.arange(begin + 1, max(begin, horizon) + 7 * weeks + 1)
    observables = setup.model.observables
    reporting = {name: _smooth(setup.reporting.get(name, _UNOBSERVED)) for name in observables}
    changed = replace(setup, reporting=reporting).changed(parsed, begin)
    draws = drifted(setup, fitted.draws(most=MOST_DRAWS), ends[-1], random)
    arms = [{**draws, SWITCH: np.full(count_of(draws), on)} for on in (0.0, 1.0)]
    _check_ranges(changed, arms[1], ends)
    periods = {name: (ends if each.is_level else ends - 1, ends) for name, each in observables.items()}
    results = [expected(changed, arm, periods) for arm in arms]
    means = {name: np.array([result[name].mean for result in results]) for name in observables}
    reproduction = Reproduction(changed) if setup.model.infected else None
    rt = np.array([reproduction.effective(arm, ends) for arm in arms]) if reproduction else None
    return Contrast(parsed, ends, means, rt, draws)


def _smooth(reporting: Reporting) -> Reporting:
    """Without weekday effects, which would decide the day of the peak."""
    return replace(reporting, weekday=())


def _parse(changes: Mapping[str, float | str], setup: Setup) -> dict[str, sympy.Expr]:
    if not changes:
        raise InputError('nothing is changed. Give a change such as --set "beta=0.7*beta".', place="--set")
    model, parsed = setup.model, {}
    acting = names_in(*model.equations.values())
    for _ in setup.written:
        acting |= names_in(*(body for name, body in setup.written.items() if name in acting))
    for spelling, value in changes.items():
        with located(None, f"--set {spelling}"):
            if (name := setup.spellings.get(spelling)) is None:
                raise InputError(f"the fit has no such parameter. {suggest(spelling, setup.spellings)}")
            if name not in acting:
                raise InputError(
                    "is in none of the model's flows, so it would change nothing. Choose one that is."
                )
            parsed[name] = parse_expression(str(value), setup.spellings)
    return parsed


def _check_ranges(setup: Setup, draws: Draws, ends: Floats) -> None:
    for name in setup.derived:
        if parameter := setup.model.parameters.get(name):
            values = setup.evaluator([symbol(name)])(setup.estimates_at(draws, ends))
            wrong = ~(np.isfinite(values) & (values >= parameter.low) & (values <= parameter.high))
            if wrong.any():
                raise InputError(
                    f"puts {name} at {values[wrong][0]:.4g}, outside its range of {parameter.low:g} to "
                    f"{parameter.high:g}. Make a smaller change, or cap it with min(...) or max(...).",
                    place="--set",
                )
