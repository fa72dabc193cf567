"""Read a fit's data group by group, and settle which groups there are and when each starts."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from calib.base.errors import InputError, located, suggest
from calib.base.findings import Finding
from calib.base.words import some_of
from calib.data.contacts import contacts_from, reciprocity_findings, rows_of
from calib.data.groups import Choices, group_choices
from calib.data.meaning.places import is_state, state_populations
from calib.data.series import Series, count_text
from calib.model.hosts import reservoir
from calib.problem.entries import read_entries, reading_entry
from calib.problem.fit import Fit
from calib.problem.observation.series import QUIET_DAYS, first_cases
from calib.problem.parameters.coordinates import of_group
from calib.problem.parameters.groups import Groups
from calib.problem.schema import GroupsEntry

Read = dict[str, Series]


def read_groups(fit: Fit, before: Mapping[str, Series], hindsight: bool) -> tuple[Read, Read, Groups]:
    """A `Fit`'s `series`, `inputs` and `groups`."""
    entry = fit.file.groups
    assert entry is not None
    populations, chosen, others = _choices(fit, entry)
    series, inputs = read_entries(
        fit, [name for name in fit.entries if name not in chosen], before, hindsight
    )
    for name, total in series.items():
        _check_total(fit, name, total, populations)
    is_whole = bool(series) or entry.mixing is not None  # Whether the groups must be everyone.
    owns = {}
    for group in populations:
        names = [name for name in chosen if group in chosen[name]]
        earlier = {name: before[key] for name in names if (key := of_group(name, group)) in before}
        owns[group] = read_entries(_narrowed(fit, chosen, group), names, earlier, hindsight)
    is_apart = entry.mixing is None and fit.model.infected and not reservoir(fit.model)
    starts = (
        _starts(fit, {key: own for key, (own, _) in owns.items()}) if is_apart and entry.own_start else {}
    )
    for group, (own, more) in owns.items():
        own = {name: _from(each, fit.clock.origin + starts.get(group, 0)) for name, each in own.items()}
        series |= {of_group(name, group): each for name, each in own.items() if len(each.value)}
        inputs |= {of_group(name, group): each for name, each in more.items()}
    groups = Groups(populations, starts)
    if others and entry.population and is_whole:
        groups.warnings.append(
            f"The data also have {some_of(others)}, which [groups] does not name. They are left out, so the "
            "groups are not the whole. Add any that belong to it."
        )
    elif others and not entry.population:
        groups.warnings.append(
            f"The rows for {some_of(others)} are left out, since no state has such a name. Correct any that "
            "is misspelt."
        )
    if entry.mixing is None:
        return series, inputs, groups
    if not fit.model.infections:
        raise InputError(
            "needs a model in which people are infected. Remove it.", fit.origin, "groups.mixing"
        )
    with located(*((entry.mixing,) if isinstance(entry.mixing, str) else (fit.origin, "groups.mixing"))):
        rows = rows_of(entry.mixing, fit.folder) if isinstance(entry.mixing, str) else entry.mixing
        contacts = contacts_from(rows, [*populations])
    groups.warnings.extend(map(str, reciprocity_findings(contacts, np.array([*populations.values()]))))
    return series, inputs, replace(groups, contacts=contacts.tolist())


def _choices(fit: Fit, entry: GroupsEntry) -> tuple[dict[str, float], dict[str, Choices], list[str]]:
    """The groups; how to take each from the entries that tell them apart; and others that those hold."""
    populations, chosen, others = dict(entry.population or state_populations()), {}, []
    for name, each in fit.entries.items():
        with reading_entry(fit, name):
            if found := group_choices(fit.sources(name), each, fit.folder, entry.column, populations):
                chosen[name] = found[0]
                others += found[1] * (name in fit.file.observe and not fit.reporting[name].is_survey)
    observed = [name for name in chosen if name in fit.file.observe]
    if entry.population is None:
        held = {group for name in observed if not fit.reporting[name].is_survey for group in chosen[name]}
        populations = {name: float(people) for name, people in populations.items() if name in held}
        if len(populations) < 2:
            found_only = f"only {next(iter(populations))}" if populations else "none of Nigeria's states"
            problem = (
                f"the data give {found_only}. Give data by state, and remove any `place` from [observe]. "
                "If they are by state, `calib data read` says what keeps the file from being read."
            )
            raise InputError(problem, fit.origin, "groups.population")
    if entry.column and not chosen:
        problem = f"no data have a column '{entry.column}', or the groups' names as headings."
        raise InputError(
            f"{problem} Correct it; or remove it, to fit totals alone.", fit.origin, "groups.column"
        )
    needed = [
        name for name in observed if not (fit.file.observe[name].optional or fit.reporting[name].is_survey)
    ]
    for group in populations:
        # Where a series is one group's by its own `place`, the others were not meant to have it.
        if any(any(chosen[name].values()) or not chosen[name] for name in needed) and not any(
            group in chosen[name] for name in observed
        ):
            advice = suggest(group, others) if others else "Check its spelling."
            problem = (
                f"the data have no '{group}'. {advice} If it has no data, add optional = true to [observe]."
            )
            raise InputError(problem, fit.origin, "groups.population")
        for name in [name for name in chosen if name not in observed and group not in chosen[name]]:
            if getattr(fit.entries[name], "otherwise", None) is None:
                problem = (
                    f"has nothing for {group}. Add its rows, or give such groups a value, as otherwise = 1."
                )
                raise InputError(problem, fit.origin, f"covariates.{name}")
    return populations, chosen, [*dict.fromkeys(others)]


def _narrowed(fit: Fit, chosen: Mapping[str, Choices], group: str) -> Fit:
    """With entries that take that group's rows. It may have none in the window."""
    observe = {
        name: each.model_copy(update=chosen.get(name, {}).get(group, {}) | {"optional": True})
        for name, each in fit.file.observe.items()
    }
    covariates = {
        key: each.model_copy(update=chosen.get(fit.spellings.get(key, key), {}).get(group, {}))
        for key, each in fit.file.covariates.items()
    }
    return replace(fit, file=fit.file.model_copy(update={"observe": observe, "covariates": covariates}))


def _check_total(fit: Fit, name: str, series: Series, populations: Mapping[str, float]) -> None:
    place, parameters = f"observe.{name}", fit.parameters
    if all(map(is_state, populations)) and series.place:
        if is_state(series.place) and not series.is_country:
            problem = (
                f"is for {series.place}, which is not one of the groups. Add it to them, or remove this."
            )
            raise InputError(problem, fit.origin, place)
        if len(populations) < len(state_populations()):
            problem = (
                f"is for all {series.place}, but would be fitted to the sum of {len(populations)} states."
            )
            raise InputError(f"{problem} Give all 37, or remove it.", fit.origin, place)
    for each in map(parameters.estimates.__getitem__, parameters.estimates_in(fit.reporting[name].spread)):
        if each.each_group or each.pool:
            problem = f"is a sum over groups, so its noise needs one {each.name} for all. Give it its own."
            raise InputError(problem, fit.origin, place)


def _starts(fit: Fit, owns: Mapping[str, Read]) -> dict[str, float]:
    """A group whose first cases come after the earliest group's starts with them."""
    firsts = {}
    for group, own in owns.items():
        counts = next((each for name, each in own.items() if not fit.reporting[name].is_survey), None)
        if counts and (first := first_cases(counts, QUIET_DAYS)) is not None:
            firsts[group] = float((counts.begin[first] - counts.is_level - fit.clock.origin) // 1)
    return {group: day for group, day in firsts.items() if day > max(0, min(firsts.values()))}


def _from(series: Series, time: float) -> Series:
    kept = series.rows(series.begin >= time)
    if not (stray := 0 if series.is_level else series.value.sum() - kept.value.sum()):
        return kept
    message = f"Stray cases before growth began ({count_text(stray)}) are taken as imported, and left out."
    return kept.noting(Finding("stray cases", f"{message} `own_start = false` keeps them."))
