"""Warnings for the times at which a covariate has no data, and a value is held in their place."""

from collections.abc import Iterator

from calib.base.findings import Finding, warning
from calib.base.names import Name
from calib.base.words import figure
from calib.problem.fit import Fit

GRACE_DAYS = 1  # A level is read at the end of its day, so one dated `start` begins that late.


def held_covariates(fit: Fit, until: float) -> Iterator[Finding]:
    """Those whose data end before the time `until`."""
    for name, series in fit.data.covariates.items():
        last = series.end[-1] - fit.clock.origin
        if last < until:
            day = fit.clock.last_day(last)
            statement = f"The data for {name} end on {day}. After that it is {_held(fit, name, -1)}."
            yield warning("covariate ends", statement, day=day).about(name)


def late_covariates(fit: Fit) -> Iterator[Finding]:
    for name, series in fit.data.covariates.items():
        first = series.begin[0] - fit.clock.origin
        if first > (GRACE_DAYS if series.is_level else 0):
            day = fit.clock.last_day(first if series.is_level else first + 1)
            statement = (
                f"The data for {name} begin on {day}. Before that it is {_held(fit, name, 0)}, so any change "
                "in it then is taken for one in the epidemic, and moves R0."
            )
            yield warning("covariate begins late", statement, day=day).about(name)


def broken_covariates(fit: Fit) -> Iterator[Finding]:
    for name, series in fit.data.covariates.items():
        ends = series.end[:-1][series.begin[1:] > series.end[:-1]] - fit.clock.origin
        ends = ends[(ends > 0) & (ends < fit.horizon)]
        if len(ends) and not series.is_level:
            day = fit.clock.last_day(ends[0])
            statement = f"The data for {name} have a gap after {day}, where the last value holds."
            yield warning("covariate gap", statement, day=day).about(name)


def _held(fit: Fit, name: Name, at: int) -> str:
    value = figure(fit.strata.of(name.group).parameters.covariates[name.name].values[at])
    return f"held at {value}" if fit.data.covariates[name].is_level else f"held at {value} a day"
