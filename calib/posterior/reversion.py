"""Beyond the data, draw transmission towards the level at which Rt would be 1."""

from collections.abc import Iterator, Mapping

import numpy as np

from calib.base.arrays import Floats
from calib.base.findings import Finding, warning
from calib.base.names import Name
from calib.base.words import listed
from calib.model.model import Model
from calib.posterior.reproduction import Reproduction
from calib.problem.fit import Fit
from calib.problem.groups.joint import joint_of
from calib.problem.parameters.estimate import Draws, Estimate
from calib.problem.stratum import Stratum
from calib.problem.time_scaling import transmission_paths

CLOSE = 1e-4  # To the log of the Rt that is wanted. It is far inside any forecast's interval.
NUDGE = -1e-3  # In the log of a rate, for a slope. Downwards, since a share may be at its upper limit.
FURTHEST = 20.0  # In the log of a rate. Whatever this does not reach, the rates cannot reach.
LONGEST_STEP = 5.0  # Of the search, so that a flat stretch does not throw it to that limit.
MOST_STEPS = 25  # One is enough where Rt is a power of the rate, and under ten almost anywhere else.
SHORT = 0.1  # Of the log of Rt. A typical draw that ends further than this from its course is a warning.


class _LastDay:
    """One population as the data end, whose Rt can be had for other rates of transmission."""

    def __init__(
        self, reproduction: Reproduction, draws: Draws, time: float, copies: Mapping[str, list[str]]
    ) -> None:
        """`copies` are what each rate is called in its model."""
        self.reproduction, self.copies, times = reproduction, copies, np.array([time])
        self.model: Model = reproduction.stratum.model
        self.parameters = reproduction.stratum.parameters
        states = [*reproduction.states(draws, times)]
        self.state = {name: np.hstack([each[name] for each in states]) for name in self.model.compartments}
        last_knots = {name: draws[name][-1:] for names in copies.values() for name in names}
        self.estimates = self.parameters.estimates_at(draws, times) | last_knots
        self.infected = np.sum([self.state[name][0] for name in self.model.infected], axis=0)

    def rt(self, shifts: Mapping[str, Floats]) -> Floats:
        """With the log of each rate moved so far. NaN where that puts a parameter outside its range."""
        estimates, knots = dict(self.estimates), self.parameters.knots
        for rate, shift in shifts.items():
            for name in self.copies[rate]:
                estimates[name] = np.clip(estimates[name] * np.exp(shift), *knots[name].range)
        every, shape = self.parameters.values_from(estimates) | self.state, (1, len(self.infected))
        values = {name: np.broadcast_to(each, shape)[0] for name, each in every.items()}
        rt = np.concatenate(
            [*map(self.reproduction.next_generation.effective, self.reproduction.batches(values))]
        )
        for name in self.parameters.derived.keys() & self.model.parameters.keys():
            limits = self.model.parameters[name]
            rt = np.where((values[name] >= limits.low) & (values[name] <= limits.high), rt, np.nan)
        return rt


class _Search:
    """Moves all the rates at once, each in the direction that raises Rt, by one amount for each draw."""

    def __init__(self, populations: list[_LastDay], rates: list[str]) -> None:
        self.populations, self.shift = populations, np.zeros(len(populations[0].infected))
        self.first = self.log_rt = self._log_rt({})
        slopes = {
            rate: np.nan_to_num((self._log_rt({rate: self.shift + NUDGE}) - self.first) / NUDGE)
            for rate in rates
        }
        self.directions = {rate: np.sign(slope) for rate, slope in slopes.items()}
        self.slope = np.sum(np.abs([*slopes.values()]), axis=0)
        self.is_stuck = ~np.isfinite(self.first) | (self.slope == 0)

    def shifts_for(self, target: Floats) -> dict[str, Floats]:
        """Of the log of each rate, for a log Rt as near to `target` as can be. A damped secant search."""
        damping = np.ones_like(target)
        for _ in range(MOST_STEPS):
            gap = target - self.log_rt
            is_open = ~self.is_stuck & (np.abs(gap) > CLOSE)
            if not is_open.any():
                break
            step = np.where(is_open, damping * np.clip(gap / self.slope, -LONGEST_STEP, LONGEST_STEP), 0)
            tried = self._log_rt(self._shifts(self.shift + step))
            is_nearer = is_open & (np.abs(target - tried) < np.abs(gap))
            secant = (tried - self.log_rt) / step
            self.is_stuck |= is_open & ((secant == 0) | (np.abs(self.shift) > FURTHEST))
            self.slope = np.where(is_nearer, secant, self.slope)
            self.shift = np.where(is_nearer, self.shift + step, self.shift)
            self.log_rt = np.where(is_nearer, tried, self.log_rt)
            damping = np.where(is_nearer, 1.0, damping / 2)
        else:
            self.is_stuck |= np.abs(target - self.log_rt) > CLOSE
        return self._shifts(self.shift)

    def _shifts(self, shift: Floats) -> dict[str, Floats]:
        return {rate: direction * shift for rate, direction in self.directions.items()}

    def _log_rt(self, shifts: Mapping[str, Floats]) -> Floats:
        """Of populations that do not mix, the mean Rt is weighted by the infected."""
        if len(self.populations) == 1:
            return np.log(self.populations[0].rt(shifts))
        caused = sum(each.infected * each.rt(shifts) for each in self.populations)
        return np.log(caused / sum(each.infected for each in self.populations))


def reverted(fit: Fit, draws: Draws, carried: Draws, half_life: float) -> tuple[Draws, list[Finding]]:
    """`carried` are `draws` with later knots. Those are moved so that log Rt halves in each `half_life`.

    That is the Rt of the last day's susceptibles. The walk's own steps fade at the same rate.
    """
    moved, findings = dict(carried), []
    with np.errstate(all="ignore"):
        for group, populations, paths in _units(fit, draws):
            rates = [*dict.fromkeys(each.name for each in paths)]
            search = _Search(populations, rates)
            days = sorted({float(day) for each in paths for day in _days_ahead(each, draws, carried)})
            targets = {day: search.first * 0.5 ** (day / half_life) for day in days}
            shifts = {day: search.shifts_for(target) for day, target in targets.items()}
            for path in paths:
                own = [shifts[day][path.name] for day in _days_ahead(path, draws, carried)]
                moved[path.label] = _shifted(path, carried[path.label], own, half_life)
            if days and np.mean(np.abs(search.log_rt - targets[days[-1]]) > SHORT) > 0.5:
                findings.append(_out_of_reach(rates, group))
    return moved, findings


def _units(fit: Fit, draws: Draws) -> Iterator[tuple[str, list[_LastDay], list[Estimate]]]:
    """Whatever has one Rt to bring to 1: its group if it is just one, its populations, and their paths."""
    strata, estimates = fit.strata, fit.parameters.estimates
    rates = transmission_paths(fit.model, fit.parameters)
    own_rates = [rate for rate in rates if strata.are_groups and estimates[rate].differs_by_group]
    every_path = [each for each in fit.estimates.values() if each.name in rates]

    def alone(stratum: Stratum, moving: list[str]) -> _LastDay:
        copies = {rate: [rate] for rate in moving}
        return _LastDay(Reproduction(stratum), stratum.draws(draws), fit.horizon - stratum.start, copies)

    if strata.contacts:
        joint = joint_of(strata)
        copies = {rate: joint.copies(rate) for rate in rates}
        yield (
            "",
            [_LastDay(Reproduction(joint.stratum, joint), joint.draws(draws), fit.horizon, copies)],
            every_path,
        )
    elif own_rates:
        for stratum in strata:
            paths = [fit.estimates[stratum.labels[rate]] for rate in own_rates]
            yield stratum.group, [alone(stratum, own_rates)], paths
    else:
        yield "", [alone(stratum, rates) for stratum in strata], every_path


def _days_ahead(path: Estimate, draws: Draws, carried: Draws) -> Floats:
    """From the last knot that was fitted, to each later one."""
    assert path.knots
    return path.knots.every * np.arange(1.0, len(carried[path.label]) - len(draws[path.label]) + 1)


def _shifted(path: Estimate, values: Floats, shifts: list[Floats], half_life: float) -> Floats:
    """`values`, of shape (knots, draws), with a shift for each of the last few."""
    assert path.knots
    logs, fitted, kept = np.log(values), len(values) - len(shifts), 0.5 ** (path.knots.every / half_life)
    drift, later = 0.0, []
    for step, shift in zip(np.diff(logs[fitted - 1 :], axis=0), shifts, strict=True):
        drift = kept * drift + step
        later.append(np.clip(np.exp(logs[fitted - 1] + shift + drift), *path.knots.range))
    return np.array([*values[:fitted], *later])


def _out_of_reach(rates: list[str], group: str) -> Finding:
    names = [Name(rate, group) for rate in rates]
    return warning(
        "half-life out of reach",
        f"No value of {listed(map(str, names), 'or')} would bring Rt to 1, so the forecast's growth or "
        "decline does not fade as `half_life` asks.",
        "Give knots to a rate that all transmission depends on.",
    ).about(*names)
