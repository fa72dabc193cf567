"""What a change of parameters would do, draw for draw against the baseline."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy

from calib.base.arrays import Floats
from calib.base.errors import InputError, argument, check_whole, listing, located, suggest
from calib.data.selection.where import value_key
from calib.model.expression import names_in, parse_expression, symbol
from calib.model.scaling import transmission_rates
from calib.posterior.ahead import drifted, expected
from calib.posterior.checks.roles import follows_infection
from calib.posterior.forecasting.table import MOST_WEEKS
from calib.posterior.posterior import Posterior
from calib.posterior.reproduction import reproduction_of
from calib.problem.fit import Fit
from calib.problem.observation.reporting import UNOBSERVED
from calib.problem.parameters.coordinates import of_group
from calib.problem.parameters.estimate import Draws, count_of
from calib.problem.parameters.parameters import SWITCH

ARMS = ("baseline", "scenario")
MOST_DRAWS = 1000  # Paired draws give a steady interval with few.


@dataclass(frozen=True)
class Effect:
    """One observable. Arrays have the two `ARMS` first and the draws last."""

    name: str
    is_level: bool
    about: str
    daily: Floats  # Its daily count or its level, as reported but with no noise. Shape (2, days, draws).
    is_whole: bool = False  # Whether it is in people, and not, say, in shares of them.

    @property
    def total(self) -> Floats:
        return self.daily.sum(axis=1)

    @property
    def peak(self) -> Floats:
        return self.daily.max(axis=1)

    @property
    def main(self) -> Floats:
        """What a change is judged by: a count's total, or a level's peak."""
        return self.peak if self.is_level else self.total


@dataclass(frozen=True)
class Contrast:
    changes: dict[str, sympy.Expr]
    ends: Floats  # The end of each day from the change on, in the fit's time.
    outcomes: list[Effect]  # The fitted observables, then the others.
    rt: Floats | None  # Shape (2, days, draws).
    draws: Draws
    lost: float  # The share of draws that could not be solved in both arms, and are left out.
    groups: Sequence[str] = ()  # Those in which the change is made, if not in all.
    by_group: Sequence[Effect] = ()  # Each has one period, of all the days.


def compared(arms: Floats) -> dict[str, Floats]:
    """Differences are taken draw for draw, so the doubt that both arms share cancels."""
    averted = arms[0] - arms[1]
    with np.errstate(all="ignore"):
        share = np.where(averted == 0, 0.0, averted / arms[0])
    return dict(zip(ARMS, arms, strict=True)) | {"averted": averted, "share averted": share}


def contrast(
    posterior: Posterior,
    changes: Mapping[str, float | str],
    start: object,
    weeks: int,
    random: np.random.Generator,
    groups: Sequence[str] | None = None,
) -> Contrast:
    """From `start` (default: the end of the data) until `weeks` after it or after the data, if later."""
    check_whole("weeks", weeks, 1, MOST_WEEKS)
    fit, horizon = posterior.fit, posterior.fit.horizon
    with located(None, argument("start", flag="from")):
        begin = horizon if start is None else fit.clock.beginning_of(start)
        if not 0 <= begin <= horizon + 2 * 365:
            raise InputError(f"should lie between {fit.clock.label(0)} and two years after the data end.")
    parsed = _parse(changes, fit)
    ends = np.arange(begin + 1, max(begin, horizon) + 7 * weeks + 1)
    chosen, fitted = _chosen(fit, groups), [*dict.fromkeys(fit.source_of(name)[1] for name in fit.ongoing)]
    shown = [name for name in fit.model.observables if name not in fit.file.observe]
    observables = {name: fit.model.observables[name] for name in (*fitted, *shown)}

    def arranged(own: Fit, day: float, changes: Mapping[str, sympy.Expr]) -> Fit:
        # Weekday effects would decide the day of the peak.
        reporting = {name: replace(own.reporting.get(name, UNOBSERVED), weekday=()) for name in observables}
        return replace(own, reporting=reporting, parameters=own.parameters.changed(changes, max(day, 0)))

    whole = fit.when_complete()
    members = (
        replace(part, fit=arranged(part.fit, begin - part.start, parsed if part.group in chosen else {}))
        for part in whole.members
    )
    changed = replace(arranged(whole, begin, parsed), members=tuple(members))
    draws = drifted(fit, posterior.draws(most=MOST_DRAWS), ends[-1], random)
    arms = [{**draws, SWITCH: np.full(count_of(draws), on)} for on in (0.0, 1.0)]
    for part in changed.parts:
        _check_ranges(part.fit, part.draws(arms[1]), (ends - part.start).clip(0))
    periods = {name: (ends if each.is_level else ends - 1, ends) for name, each in observables.items()}
    # Each group's part is given for the first fitted count.
    first = [name for name in fitted if not observables[name].is_level][:1]
    periods |= {
        of_group(name, part.group): (ends[:1] - 1, ends[-1:]) for name in first for part in fit.members
    }
    results = [expected(changed, arm, periods) for arm in arms]
    means = {name: np.array([result[name].mean for result in results]) for name in periods}
    reproduction = reproduction_of(changed) if fit.model.infected else None
    rt = np.array([reproduction.effective(arm, ends) for arm in arms]) if reproduction else None
    kept = np.all([np.isfinite(each).all(axis=(0, 1)) for each in means.values()], axis=0)
    if not kept.any():
        raise InputError("the model cannot be solved. Make a smaller change.", place=argument("changes"))
    counts = any(fit.reporting[name].noise.counts and fit.reporting[name].scale == 1 for name in fit.ongoing)
    effects = [
        Effect(k, one.is_level, one.about, means[k][..., kept], counts and follows_infection(fit, k))
        for k, one in observables.items()
    ]
    own = [Effect(name, False, "", means[name][..., kept]) for name in periods if name not in observables]
    draws = {name: each[..., kept] for name, each in draws.items()}
    return Contrast(
        parsed,
        ends,
        effects,
        None if rt is None else rt[..., kept],
        draws,
        1 - kept.mean(),
        chosen if groups else [],
        own,
    )


def cutting(fit: Fit, share: float) -> dict[str, str]:
    """The changes that cut transmission to people by that share."""
    if not (isinstance(share, int | float) and 0 < share <= 1):
        raise InputError(
            "should be a share above 0 and at most 1, such as 0.3 for 30%.", place=argument("cut")
        )
    if not (rates := transmission_rates(fit.model)):
        problem = f"no parameters of this model just scale its infections. Use {argument('changes')}."
        raise InputError(problem, place=argument("cut"))
    return {name: f"{1 - share:.12g} * {name}" for name in rates}


def _chosen(fit: Fit, groups: Sequence[str] | None) -> list[str]:
    known = {value_key(part.group): part.group for part in fit.members}
    for name in [] if groups is None else map(str, listing(groups)):
        if value_key(name) not in known:
            advice = suggest(name, known.values()) if known else "It has none, so leave this out."
            raise InputError(f"the fit has no group '{name}'. {advice}", place=argument("groups"))
    return [*dict.fromkeys(known[value_key(str(name))] for name in listing(groups or known.values()))]


def _parse(changes: Mapping[str, float | str], fit: Fit) -> dict[str, sympy.Expr]:
    if not changes:
        problem = "nothing is changed. Give a parameter a new value, as beta = 0.7 * beta."
        raise InputError(problem, place=argument("changes"))
    model, parsed = fit.model, {}
    acting = names_in(*model.equations.values())
    for _ in fit.parameters.written:
        acting |= names_in(*(body for name, body in fit.parameters.written.items() if name in acting))
    befores = {name: one.before for name, one in fit.parameters.estimates.items() if one.before is not None}
    earlier = {used: name for name, before in befores.items() for used in names_in(before)}
    for spelling, value in changes.items():
        with located(None, f"{argument('changes')} {spelling}"):
            if (name := fit.spellings.get(spelling)) is None:
                raise InputError(f"the fit has no such parameter. {suggest(spelling, fit.spellings)}")
            if name not in acting:
                raise InputError(
                    "is in none of the model's flows, so it would change nothing. Choose one that is."
                )
            if name in earlier:
                raise InputError(
                    f"is also the value of {earlier[name]} before its `from` date, so it cannot be changed. "
                    "Give that value a name of its own in the fit file."
                )
            if name in parsed:
                raise InputError(f"{name} is given twice, by name and by symbol. Remove one.")
            parsed[name] = parse_expression(str(value), {**fit.spellings, "t": "t"}, fit.clock.t_of)
    return parsed


def _check_ranges(fit: Fit, draws: Draws, ends: Floats) -> None:
    for name in fit.parameters.derived:
        if parameter := fit.model.parameters.get(name):
            values = fit.parameters.evaluator([symbol(name)])(fit.parameters.estimates_at(draws, ends))
            wrong = ~(np.isfinite(values) & (values >= parameter.low) & (values <= parameter.high))
            if wrong.any():
                raise InputError(
                    f"puts {name} at {values[wrong][0]:.4g}, outside its range of {parameter.low:g} to "
                    f"{parameter.high:g}. Make a smaller change, or cap it with min(...) or max(...).",
                    place=argument("changes"),
                )
