"""Gather everything that a fit reads from disk, so that the rest can run anywhere."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from calib import tomlfile
from calib.data.places import canonical_place, population_of
from calib.data.read import read_series
from calib.data.series import Series, days_text
from calib.errors import InputError, located, suggest
from calib.locations import locate
from calib.model.read import parse_model
from calib.problem.fitfile import build_setup
from calib.problem.schema import FitFile
from calib.problem.setup import Setup

LONGEST_WINDOW = 40_000
MOST_KNOTS = 400


@dataclass(frozen=True)
class Overrides:
    """What a command changes in a fit file."""

    until: str | None = None
    place: str | None = None
    population: float | None = None
    data: Mapping[str, Any] = field(default_factory=dict)
    """For some observables, other sources: catalogue names, absolute paths or DataFrames."""


@dataclass(frozen=True, eq=False)
class Inputs:
    """Plain values only: they can be stored, or sent to another machine."""

    name: str
    fit_text: str
    fit_origin: str
    model_text: str
    model_origin: str
    folder: str
    """Where the fit file's relative paths start."""
    overrides: Overrides = field(default_factory=Overrides)
    series: Mapping[str, Series] = field(default_factory=dict)
    """As fitted: inside the window, and summed into periods."""

    @property
    def setup(self) -> Setup:
        return _setup(
            self.fit_text, self.fit_origin, self.model_text, self.model_origin, self.overrides.population
        )

    @property
    def fit_path(self) -> Path:
        return Path(self.folder, Path(self.fit_origin).name)

    @property
    def horizon(self) -> float:
        """The time at which the data end."""
        return float(max(each.end[-1] for each in self.series.values()) - self.setup.clock.origin)

    def sources(self, observable: str) -> Any:
        return self.overrides.data.get(observable, self.setup.file.observe[observable].data)


@lru_cache(maxsize=16)
def _setup(
    fit_text: str, fit_origin: str, model_text: str, model_origin: str, population: float | None
) -> Setup:
    file = tomlfile.parse(fit_text, FitFile, fit_origin)
    return build_setup(file, parse_model(model_text, model_origin), fit_origin, population)


def read_fit(fit: str | os.PathLike[str]) -> Inputs:
    """A fit file and its model, with no data yet."""
    inside = Path(fit) / "fit.toml"
    path = locate("fits", inside if os.path.isfile(inside) else fit)  # noqa: PTH113 (raises on a long name)
    text = tomlfile.read_text(path)
    file = tomlfile.parse(text, FitFile, path)
    with located(path, "model"):
        model = locate("models", file.model, path.parent)
    return Inputs(
        name_of(path), text, str(path), tomlfile.read_text(model), str(model), str(path.parent.resolve())
    )


def name_of(fit: Path) -> str:
    """A file called fit.toml goes by its folder's name."""
    return fit.resolve().parent.name or fit.stem if fit.name == "fit.toml" else fit.name.removesuffix(".toml")


def with_overrides(
    inputs: Inputs,
    *,
    until: object = None,
    data: Any = None,
    place: str | None = None,
    population: float | None = None,
) -> Inputs:
    """`inputs` with a command's options applied, and with no data until `with_data` reads them."""
    overrides = inputs.overrides
    if population is not None:
        if not 0 < population < np.inf:
            raise InputError("should be a number above 0.", place="--population")
        overrides = replace(overrides, population=float(population))
    if place is not None:
        overrides = replace(overrides, place=place.strip())
    inputs = replace(inputs, overrides=overrides, series={})
    if until is not None:
        with located(None, "--until"):
            end = inputs.setup.clock.end_of(until)
        until = inputs.setup.clock.last_day(end).removeprefix("day ")
    sources = {**overrides.data, **({} if data is None else _assign(data, inputs))}
    return replace(inputs, overrides=replace(overrides, until=until, data=sources))


def with_data(inputs: Inputs) -> Inputs:
    """`inputs` with each observed series read afresh."""
    series = {}
    for name in inputs.setup.reporting:
        try:
            series[name] = _read(name, inputs)
        except InputError as error:
            # A fault in a data file keeps its own file and place, after the entry that led to it.
            own = error.source not in (None, inputs.fit_origin)
            raise (InputError(str(error)) if own else error).at(
                inputs.fit_origin, f"observe.{name}"
            ) from None
    inputs = replace(inputs, series=series)
    place, setup = inputs.overrides.place, inputs.setup
    if place is not None and inputs.overrides.population is None and setup.population is not None:
        inputs = replace(inputs, overrides=replace(inputs.overrides, population=_population(place, inputs)))
    horizon = inputs.horizon
    if not 0 < horizon <= LONGEST_WINDOW:
        raise InputError(f"the data end {horizon:,.0f} days after it. Check the date.", setup.origin, "start")
    for name, estimate in setup.estimates.items():
        if estimate.onset >= horizon and inputs.overrides.until is None:
            problem = (
                f"is after the data, which end on {setup.clock.last_day(horizon)}. Give an earlier date."
            )
            raise InputError(problem, setup.origin, f"estimate.{name}.from")
        if estimate.every and horizon / estimate.every > MOST_KNOTS:
            raise InputError(
                f"gives over {MOST_KNOTS} knots. Raise `every`.", setup.origin, f"estimate.{name}"
            )
    return inputs


def window_end(inputs: Inputs) -> float | None:
    """The time at which the fit is to stop, if not at the end of the data."""
    setup, until = inputs.setup, inputs.overrides.until
    last = setup.file.end if until is None else until
    if last is None:
        return None
    with located(setup.origin, "end" if until is None else "--until"):
        end = setup.clock.end_of(last)
        if end <= 0:
            raise InputError(f"{last} is before `start`, {setup.clock.label(0)}. Correct one of them.")
    return end


def _population(place: str, inputs: Inputs) -> float | None:
    """A new place needs its own population: keeping the file's would give confident nonsense."""
    named = {canonical_place(entry.place or "") for entry in inputs.setup.file.observe.values()}
    population = population_of(place)
    if named == {place := canonical_place(place)}:
        return None
    if population is None or any(each.is_country and place != "Nigeria" for each in inputs.series.values()):
        raise InputError(
            f"the population of {place} is not known to calib. Add --population N.", place="--place"
        )
    return population


def _assign(data: Any, inputs: Inputs) -> dict[str, Any]:
    """Which observables take `data`. Unless told, the first and any that share its source."""
    observed = list(inputs.setup.file.observe)
    if not isinstance(data, Mapping):
        data = {None: data}
    for name in data.keys() - {None, *observed}:
        raise InputError(f"the fit does not observe '{name}'. {suggest(name, observed)}", place="--data")
    sharing = [name for name in observed if repr(inputs.sources(name)) == repr(inputs.sources(observed[0]))]
    assigned = dict.fromkeys(sharing, data[None]) if None in data else {}
    return {name: _anchored(source) for name, source in {**assigned, **data}.items() if name is not None}


def _anchored(source: Any) -> Any:
    """Paths on a command line start at the working folder, not at the fit file."""
    if isinstance(source, list | tuple):
        return [_anchored(each) for each in source]
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        looks_like_path = isinstance(source, os.PathLike) or (path.suffix and "://" not in source)
        return str(path.resolve()) if looks_like_path or os.path.exists(path) else source  # noqa: PTH110
    return source


def _read(name: str, inputs: Inputs) -> Series:
    setup, clock = inputs.setup, inputs.setup.clock
    entry, is_level = setup.file.observe[name], setup.model.observables[name].is_level
    if inputs.overrides.place is not None:
        entry = entry.model_copy(update={"place": inputs.overrides.place})
    end = window_end(inputs)
    until = None if end is None else clock.origin + end
    whole = read_series(
        inputs.sources(name),
        entry,
        base=Path(inputs.folder),
        until=until,
        default_measure=name,
        default_level=is_level,
    )
    if whole.dated != clock.dated:
        mend = (
            "has dates, so the fit needs a `start` date" if whole.dated else "has day numbers. Remove `start`"
        )
        raise InputError(f"{whole.label} {mend}.")
    if whole.is_level != is_level:
        given, wanted = ("levels", "a count of flows") if whole.is_level else ("counts", "a level")
        raise InputError(
            f"{whole.label} holds {given}, but the model's {name} is {wanted}. Check `column` and `kind`."
        )
    series = whole.between(clock.origin, np.inf if until is None else until)
    if entry.every is not None:
        series = series.summed(entry.every, clock.origin)
    if not len(series.value):
        covered = (
            days_text(whole.begin[0], whole.end[-1], whole.dated) if len(whole.value) else "later days only"
        )
        raise InputError(
            f"no whole period lies in the fit's window, from {clock.label(0)}: "
            f"{whole.label} covers {covered}. Move `start` and `end` onto the data."
        )
    _check_noise(series, name, setup)
    return series


def _check_noise(series: Series, name: str, setup: Setup) -> None:
    reporting, value = setup.reporting[name], series.value
    noise = setup.file.observe[name].noise
    faults = {
        "negbin or normal": reporting.noise.positive & (value <= 0),
        "normal or lognormal": reporting.noise.counts
        & ((value < 0) | (np.abs(value - value.round()) > 1e-6)),
    }
    for others, wrong in faults.items():
        for index in np.flatnonzero(wrong):
            when = days_text(series.begin[index], series.end[index], series.dated)
            raise InputError(
                f"{series.label} has {value[index]:g} for {when}, which {noise} noise cannot give. "
                f"Use {others} noise."
            )
    if reporting.delay and ((series.end - setup.clock.origin) % 1).any():
        raise InputError("`delay` needs whole days, and the data have fractions of a day. Remove it.")
