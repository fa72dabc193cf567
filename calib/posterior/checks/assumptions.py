"""Warnings where the answer rests on a placeholder, or on data that were not there."""

import numpy as np

from calib.base.errors import argument
from calib.base.words import capital, figure, spoken
from calib.data.periods.kinds import is_contrary
from calib.model.generation_time import keeps_own_timing
from calib.model.hosts import immune_or_infected, kind_of, others_named, reservoir
from calib.posterior.checks.findings import Findings
from calib.posterior.checks.newest import newest_warnings, quiet_since
from calib.posterior.posterior import Posterior
from calib.posterior.summary import Summary
from calib.posterior.verdict import NO_GROWTH, NONE_IMMUNE, PLACEHOLDER
from calib.problem.fit import Fit
from calib.problem.timing import UNKNOWN

GRACE_DAYS = 1  # A level is read at the end of its day, so one dated `start` begins that late.
LEAST_DOUBT = 0.01  # The chance of no growth. A rise that only just clears a 95% interval is not clear.


def check(found: Findings, posterior: Posterior, summary: Summary) -> None:
    fit = posterior.fit
    has_growth = not summary.is_prior and summary.growth_rate and summary.growth_rate.lower is not None
    may_not_grow = has_growth and np.mean(posterior.values("growth_rate") <= 0) > LEAST_DOUBT
    if fit.generation_time and not reservoir(fit.model) and may_not_grow:
        found.note(no_growth=True)
        found.warn(
            "Cases were not clearly rising at first, and R0 can be told only from a rise. This one is for "
            "the first day, under any control then in force. If the outbreak began earlier, or with one "
            "person who infected many, its R0 may be much higher. Fit earlier counts, if there are any.",
            doubt=NO_GROWTH,
        )
    if fit.generation_time == UNKNOWN:
        found.note(placeholder=True)
        found.warn(
            "R0's durations are placeholders, so report the growth rate and not R0. In the fit file, replace "
            f'generation_time = "{UNKNOWN}" with a `disease` from `calib list`, or with the mean in days. '
            f"`calib new` takes them as {argument('disease')} and {argument('generation_time')}.",
            doubt=PLACEHOLDER,
        )
    if fit.disease and fit.disease.immunity and fit.model.infected and not _some_immune(posterior):
        found.note(none_immune=True)
        found.warn(
            f"The fit takes nobody to be immune at the start. {fit.disease.immunity} Counts cannot tell, so "
            "this R0 is the reproduction number at the start: if 9 in 10 were immune, each case would "
            "otherwise have infected ten times as many. Give the immune in step 2 of the page, to `calib "
            f"new` as {argument('immune')}, or in [initial].",
            doubt=NONE_IMMUNE,
        )
    fitted = {fit.source_of(name)[1] for name in fit.series}
    for name in [name for name in fit.file.observe if name not in fitted]:
        found.warn(
            f"There are no data on {spoken(name)} for this place and window, so they were left out. What "
            "they would have measured, such as the share of infections reported, rests on the priors."
        )
    found.note(quiet_since=quiet_since(fit, summary))
    found.warn(
        *_reading_warnings(fit),
        *(fit.groups.warnings if fit.groups else ()),
        *(f"In the model's equations: {slip}" for slip in fit.model.slips),
        *newest_warnings(fit),
        *held_warnings(fit, fit.horizon),
        *_early_warnings(fit),
        *_gap_warnings(fit),
        *_host_warnings(fit),
    )


def held_warnings(fit: Fit, until: float) -> list[str]:
    """For the covariates whose data end before the time `until`."""
    return [
        f"The data for {name} end on {fit.clock.last_day(last)}. After that it is {_held(fit, name, -1)}."
        for name, series in fit.covariates.items()
        if (last := series.end[-1] - fit.clock.origin) < until
    ]


def _reading_warnings(fit: Fit) -> list[str]:
    """A setting that suited a short file is kept as that grows, and may prove wrong."""
    return [
        f"{capital(spoken(name))}: {finding.message} If it is wrong, so is every result."
        for name, series in fit.data.items()
        for finding in series.findings
        if is_contrary(finding)
    ]


def _early_warnings(fit: Fit) -> list[str]:
    return [
        f"The data for {name} begin on {fit.clock.last_day(first + (not series.is_level))}. Before that it "
        f"is {_held(fit, name, 0)}, so any change in it then is taken for one in the epidemic, and moves R0."
        for name, series in fit.covariates.items()
        if (first := series.begin[0] - fit.clock.origin) > GRACE_DAYS * series.is_level
    ]


def _gap_warnings(fit: Fit) -> list[str]:
    return [
        f"The data for {name} have a gap after {fit.clock.last_day(ends[0])}, where the last value holds."
        for name, series in fit.covariates.items()
        if not series.is_level
        and len(ends := series.end[:-1][series.begin[1:] > series.end[:-1]] - fit.clock.origin)
        and len(ends := ends[(ends > 0) & (ends < fit.horizon)])
    ]


def _host_warnings(fit: Fit) -> list[str]:
    """Published generation times are from one person to the next."""
    if fit.generation_time in (None, UNKNOWN) or (kind := kind_of(fit.model)) == "people":
        return []
    others = others_named(fit.model)
    if kind == "vector":
        return [f"The generation time is for one step, to or from {others}. Halve one between people."]
    if kind == "reservoir":
        return [f"The generation time changes the rates of {others} too. Remove it, unless it is theirs."]
    if fit.file.generation_time is None and keeps_own_timing(fit.written_model):
        return [
            f"The disease's generation time is from person to person, and spread through {others} takes "
            "longer, so R0 may be too low. Remove `disease`, or give a `generation_time` for all routes."
        ]
    return []


def _held(fit: Fit, name: str, end: int) -> str:
    value = figure(fit.parameters.covariates[name].values[end])
    return f"held at {value}" + ("" if fit.covariates[name].is_level else " a day")


def _some_immune(posterior: Posterior) -> bool:
    """Or whether the file says that none are, by naming such a compartment in [initial]."""
    fit = posterior.fit
    immune = [name for name in immune_or_infected(fit.model) if name not in fit.model.infected]
    start = posterior.reproduction.start.values(posterior.draws(most=1))
    return any(name in fit.initial or np.any(start[name] > 0) for name in immune)
