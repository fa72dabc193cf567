"""Read the series and covariates that a fit's entries name."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from calib.base.errors import InputError
from calib.data.messages import DataFault
from calib.data.read import read_series
from calib.data.reading import Settings
from calib.data.series import Series
from calib.problem.fit import Fit
from calib.problem.observation.late import late_inputs, with_editions
from calib.problem.observation.series import (
    as_fitted,
    check_clock,
    check_distinct,
    options_for,
    read_as_before,
)
from calib.problem.observation.survey import as_survey, covers_periods, spread_name
from calib.problem.parameters.covariate import covariate_of, unstated_kind


def read_entries(
    fit: Fit, names: Collection[str], before: Mapping[str, Series], hindsight: bool
) -> tuple[dict[str, Series], dict[str, Series]]:
    """A `Fit`'s `series` and `inputs`, for the entries with these `names`."""
    series, inputs = dict[str, Series](), dict[str, Series]()
    for name in [name for name in fit.file.observe if name in names]:
        with reading_entry(fit, name):
            if _is_absent(fit, name):
                continue
            if fit.reporting[name].is_survey:
                read, inputs[spread_name(name)] = _survey(fit, name)
            else:
                read, late = _observed(fit, name, before.get(name), hindsight)
                inputs |= late
            check_distinct(name, read, series)
            series[name] = read
    for name in [name for name in names if name not in fit.file.observe]:
        with reading_entry(fit, name):
            inputs[name] = _covariate(fit, name, before.get(name))
    return series, inputs


@contextmanager
def reading_entry(fit: Fit, name: str) -> Iterator[None]:
    """A fault in a data file keeps its own file and place, after the entry that led to it."""
    try:
        yield
    except InputError as error:
        place = f"{'observe' if name in fit.file.observe else 'covariates'}.{name}"
        own = error.source not in (None, fit.origin)
        raise (InputError(str(error)) if own else error).at(fit.origin, place) from None


def _whole(fit: Fit, name: str, settled: Settings, until: float = math.inf, hindsight: bool = True) -> Series:
    entry, observable = fit.entries[name], fit.model.observables[name] if name in fit.reporting else None
    # A covariate of the whole country stays so for a state.
    place = fit.overrides.place if observable or entry.place else None
    return read_series(
        fit.sources(name),
        options_for(entry, place, settled),
        base=fit.folder,
        until=None if until == math.inf else until,
        known_by=None if hindsight or fit.overrides.until is None else until,
        default_measure=name,
        default_level=observable.is_level if observable else None,
        signed=observable is None,
    )


def _end(fit: Fit) -> float:
    """On the data's own clock."""
    return math.inf if fit.end is None else fit.clock.origin + fit.end


def _is_absent(fit: Fit, name: str) -> bool:
    """Whether an optional series has nothing for this place and window, or a survey is yet to be made."""
    entry = fit.file.observe[name]
    if not (entry.optional or (entry.is_survey and fit.overrides.until is not None)):
        return False
    try:
        whole = _whole(fit, name, {})
    except InputError as error:
        if entry.optional and error.kind == DataFault.NOT_HERE:
            return True
        raise
    begin = fit.clock.origin if entry.optional else -math.inf
    return whole.dated == fit.clock.dated and not len(whole.between(begin, _end(fit)).value)


def _observed(
    fit: Fit, name: str, before: Series | None, hindsight: bool
) -> tuple[Series, dict[str, Series]]:
    """The series, and what says how incomplete it is."""
    entry, is_level, wholes = fit.file.observe[name], fit.model.observables[name].is_level, []

    def read(settled: Settings) -> Series:
        wholes.append(_whole(fit, name, settled, _end(fit), hindsight or not entry.late_reports))
        return as_fitted(wholes[-1], name, entry, is_level, fit.clock, _end(fit))

    series = read_as_before(read, before)
    if fit.reporting[name].delay and ((series.end - fit.clock.origin) % 1).any():
        raise InputError("`delay` needs whole days, and the data have fractions of a day. Give delay = 0.")
    if not entry.late_reports:
        return replace(series, arrivals=None), {}
    series = with_editions(series, before)
    return series, late_inputs(name, series, wholes[-1])


def _survey(fit: Fit, name: str) -> tuple[Series, Series]:
    entry, is_level = fit.file.observe[name], fit.model.observables[name].is_level
    whole = _whole(fit, name, {"zeros": "keep"})  # None positive is a finding, and no missing report.
    if entry.kind is None and whole.is_level and (entry.every or covers_periods(whole)):
        whole = _whole(fit, name, {"zeros": "keep", "kind": "new"})
    same: Settings = {"zeros": "keep"} | ({"kind": whole.reading.kind} if whole.reading else {})

    def column(heading: str) -> Series:
        other = _whole(fit, name, same | {"column": heading}).between(fit.clock.origin, _end(fit))
        return other if entry.every is None else other.summed(entry.every, fit.clock.origin)

    series = as_fitted(whole, name, entry, is_level and whole.is_level, fit.clock, _end(fit))
    return as_survey(series, column, entry, is_level)


def _covariate(fit: Fit, name: str, before: Series | None) -> Series:
    """Reports after the file's `end` serve forecasts, but those after `until` were not yet known."""
    until, every = math.inf if fit.overrides.until is None else _end(fit), fit.entries[name].every
    usual = _usual_settings(fit, name)
    series = read_as_before(lambda settled: _whole(fit, name, usual | settled, until), before)
    check_clock(series, fit.clock)
    series = series if every is None else series.summed(every, fit.clock.origin)
    if not len(series.value):
        raise InputError(f"{series.label} has no whole period of {every} days. Lower `every`.")
    if parameter := fit.model.parameters.get(name):
        for value in covariate_of(series, 0).values:
            parameter.check(value)
    return series


def _usual_settings(fit: Fit, name: str) -> Settings:
    """A covariate need not be a count, and a dry day is no missing report."""
    entry = fit.entries[name]
    settings: Settings = {} if "zeros" in entry.model_fields_set else {"zeros": "keep"}
    try:
        levels = None if entry.kind else _whole(fit, name, {"kind": "level"})
    except InputError:
        return settings  # The reading proper finds the fault, if it is one.
    return settings | (unstated_kind(levels, name) if levels else {})
